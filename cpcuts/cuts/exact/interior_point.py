"""Mehrotra's (1992) predictor-corrector interior-point method, with banded normal equations.

Blocks in raster order make the normal equations a narrow band, which LAPACK factors in
milliseconds where a general solver takes seconds. It stops early on purpose: dual values from
well inside the feasible region make column generation converge in few rounds.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.sparse import csc_array

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.base.jit import hot_kernel
from cpcuts.cuts.exact.parameters import InteriorPointParameters


@dataclass(frozen=True, eq=False)
class InteriorPoint:
    """The primal levels of the columns, the dual values of the rows, and the dual slacks."""

    levels: Floats
    duals: Floats
    slacks: Floats


def maximise(
    matrix: csc_array,
    totals: Floats,
    gains: Floats,
    dense_rows: int,
    gap: float,
    budget: Budget,
    parameters: InteriorPointParameters,
) -> InteriorPoint:
    """Maximise `gains @ x` with `matrix @ x == totals` and `x >= 0`, to within about `gap`.

    Only the last `dense_rows` rows may leave the band.
    """
    unit = max(float(np.median(np.abs(gains))), gap, 1e-300)
    costs = gains / unit
    normal = _NormalEquations(matrix, dense_rows, parameters.regularisation)
    slacks = np.maximum(-costs, 0) + 2 * max(costs.max(), 1)
    point = InteriorPoint(slacks.min() / slacks / 2, np.zeros(len(totals)), slacks)
    for _ in range(parameters.max_steps):
        primal_residual = totals - matrix @ point.levels
        dual_residual = costs + point.slacks - matrix.T @ point.duals
        error = max(point.levels @ point.slacks, np.abs(dual_residual).max() * len(totals))
        is_feasible = np.abs(primal_residual).max() < parameters.max_residual
        if (error <= gap / unit and is_feasible) or budget.expired():
            break
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                point = _step(matrix, normal, point, primal_residual, dual_residual, parameters)
        except (np.linalg.LinAlgError, FloatingPointError):
            break  # As near to the optimum as doubles allow.
    return InteriorPoint(point.levels, point.duals * unit, point.slacks * unit)


def _step(
    matrix: csc_array,
    normal: "_NormalEquations",
    at: InteriorPoint,
    primal_residual: Floats,
    dual_residual: Floats,
    parameters: InteriorPointParameters,
) -> InteriorPoint:
    ratio = at.levels / at.slacks
    solve = normal.factor(ratio)

    def newton_step(products: Floats, fraction: float) -> tuple[InteriorPoint, Floats]:
        shift = products / at.slacks - at.levels
        duals = solve(matrix @ (shift + ratio * dual_residual) - primal_residual)
        slacks = matrix.T @ duals - dual_residual
        levels = shift - ratio * slacks
        primal, dual = (
            fraction / max(fraction, float((-change / now).max()))
            for now, change in ((at.levels, levels), (at.slacks, slacks))
        )
        reached = InteriorPoint(
            at.levels + primal * levels,
            at.duals + dual * duals,
            at.slacks + dual * slacks,
        )
        return reached, primal * levels * dual * slacks

    predicted, second_order = newton_step(np.zeros(len(ratio)), 1.0)
    gap = at.levels @ at.slacks
    centring = max(float(predicted.levels @ predicted.slacks / gap) ** 2, parameters.min_centring)
    return newton_step(centring * gap / len(ratio) - second_order, parameters.step_fraction)[0]


class _NormalEquations:
    """`matrix @ diag(ratio) @ matrix.T`, as a band with a few dense rows after it."""

    def __init__(self, matrix: csc_array, dense_rows: int, regularisation: float) -> None:
        rows, self._regularisation = matrix.shape[0] - dense_rows, regularisation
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
        band[:, 0] *= 1 + self._regularisation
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
