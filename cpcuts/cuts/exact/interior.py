"""An interior-point method for linear programs whose rows meet only their near neighbours.

Blocks in raster order make the normal equations a narrow band, which LAPACK factors in
milliseconds where a general solver takes seconds. Stopping early is a feature: prices from well
inside the feasible region make column generation converge in few rounds.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.sparse import csc_array

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.base.jit import hot_kernel

_MOST_STEPS = 60
_STEP_FRACTION = 0.95
_REGULARISATION = 1e-13


@dataclass(frozen=True, eq=False)
class InteriorPoint:
    """Levels of the columns, prices of the rows, and by how much each column falls short."""

    levels: Floats
    prices: Floats
    shortfalls: Floats


def maximise(
    matrix: csc_array, totals: Floats, gains: Floats, dense_rows: int, gap: float, budget: Budget
) -> InteriorPoint:
    """Maximise `gains @ x` with `matrix @ x == totals` and `x >= 0`, to within about `gap`.

    Mehrotra's predictor and corrector. Only the last `dense_rows` rows may leave the band.
    """
    unit = max(float(np.median(np.abs(gains))), gap, 1e-300)
    costs = gains / unit
    normal = _NormalEquations(matrix, dense_rows)
    shortfalls = np.maximum(-costs, 0) + 2 * max(costs.max(), 1)
    point = InteriorPoint(shortfalls.min() / shortfalls / 2, np.zeros(len(totals)), shortfalls)
    for _ in range(_MOST_STEPS):
        uncovered = totals - matrix @ point.levels
        mispriced = costs + point.shortfalls - matrix.T @ point.prices
        close = max(point.levels @ point.shortfalls, np.abs(mispriced).max() * len(totals))
        if (close <= gap / unit and np.abs(uncovered).max() < 1e-3) or budget.expired():
            break
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                point = _step(matrix, normal, point, uncovered, mispriced)
        except (np.linalg.LinAlgError, FloatingPointError):
            break  # As near to the optimum as doubles allow.
    return InteriorPoint(point.levels, point.prices * unit, point.shortfalls * unit)


def _step(
    matrix: csc_array,
    normal: "_NormalEquations",
    at: InteriorPoint,
    uncovered: Floats,
    mispriced: Floats,
) -> InteriorPoint:
    ratio = at.levels / at.shortfalls
    solve = normal.factor(ratio)

    def towards(products: Floats, fraction: float) -> tuple[InteriorPoint, Floats]:
        pull = products / at.shortfalls - at.levels
        prices = solve(matrix @ (pull + ratio * mispriced) - uncovered)
        shortfalls = matrix.T @ prices - mispriced
        levels = pull - ratio * shortfalls
        primal, dual = (
            fraction / max(fraction, float((-change / now).max()))
            for now, change in ((at.levels, levels), (at.shortfalls, shortfalls))
        )
        reached = InteriorPoint(
            at.levels + primal * levels,
            at.prices + dual * prices,
            at.shortfalls + dual * shortfalls,
        )
        return reached, primal * levels * dual * shortfalls

    predicted, curvature = towards(np.zeros(len(ratio)), 1.0)
    gap = at.levels @ at.shortfalls
    centring = max(float(predicted.levels @ predicted.shortfalls / gap) ** 2, 0.03)
    return towards(centring * gap / len(ratio) - curvature, _STEP_FRACTION)[0]


class _NormalEquations:
    """`matrix @ diag(ratio) @ matrix.T`, as a band with a few dense rows after it."""

    def __init__(self, matrix: csc_array, dense_rows: int) -> None:
        rows = matrix.shape[0] - dense_rows
        self._banded, self._dense = matrix[:rows], matrix[rows:].toarray()
        self._banded.sort_indices()
        self._starts = self._banded.indptr.astype(np.int64)
        self._rows = self._banded.indices.astype(np.int64)
        used = np.diff(self._starts) > 0
        spans = self._rows[self._starts[1:][used] - 1] - self._rows[self._starts[:-1][used]]
        self._shape = (rows, int(spans.max()) + 1)

    def factor(self, ratio: Floats) -> Callable[[Floats], Floats]:
        band = np.zeros(self._shape)
        _add_products(band, self._starts, self._rows, self._banded.data, ratio)
        band[:, 0] *= 1 + _REGULARISATION
        factor = cholesky_banded(band.T, lower=True, overwrite_ab=True, check_finite=False), True
        if not len(self._dense):
            return lambda side: cho_solve_banded(factor, side, check_finite=False)
        border = self._banded @ (self._dense * ratio).T
        solved_border = cho_solve_banded(factor, border, check_finite=False)
        corner = np.linalg.pinv((self._dense * ratio) @ self._dense.T - border.T @ solved_border)

        def solve(side: Floats) -> Floats:
            head = cho_solve_banded(factor, side[: len(band)], check_finite=False)
            tail = corner @ (side[len(band) :] - border.T @ head)
            return np.concatenate([head - solved_border @ tail, tail])

        return solve


@hot_kernel
def _add_products(band: Floats, starts: Ints, rows: Ints, entries: Floats, ratio: Floats) -> None:
    for column in range(len(ratio)):
        for first in range(starts[column], starts[column + 1]):
            weight, row = ratio[column] * entries[first], rows[first]
            for second in range(first, starts[column + 1]):
                band[np.uint64(row), np.uint64(rows[second] - row)] += weight * entries[second]
