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
class Iterate:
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
) -> Iterate:
    """Maximise `gains @ x` with `matrix @ x == totals` and `x >= 0`, to within about `gap`.

    Only the last `dense_rows` rows may leave the band.
    """
    unit = max(float(np.median(np.abs(gains))), gap, 1e-300)
    costs = gains / unit
    system = _NewtonSystem(matrix, dense_rows, parameters)
    slacks = np.maximum(-costs, 0) + 2 * max(costs.max(), 1)
    point = Iterate(slacks.min() / slacks / 2, np.zeros(len(totals)), slacks)
    for _ in range(parameters.max_steps):
        primal_residual = totals - matrix @ point.levels
        dual_residual = costs + point.slacks - matrix.T @ point.duals
        error = max(point.levels @ point.slacks, np.abs(dual_residual).max() * len(totals))
        is_feasible = np.abs(primal_residual).max() < parameters.max_residual
        if (error <= gap / unit and is_feasible) or budget.expired():
            break
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                point = system.step(point, primal_residual, dual_residual)
        except (np.linalg.LinAlgError, FloatingPointError):
            break  # As near to the optimum as doubles allow.
    return Iterate(point.levels, point.duals * unit, point.slacks * unit)


class _NewtonSystem:
    """Solved by its normal equations, `matrix @ diag(ratio) @ matrix.T`: a band and dense rows."""

    def __init__(self, matrix: csc_array, dense_rows: int, tuning: InteriorPointParameters) -> None:
        self._matrix, self._tuning, rows = matrix, tuning, matrix.shape[0] - dense_rows
        self._banded, self._dense = matrix[:rows], matrix[rows:].toarray()
        self._banded.sort_indices()
        self._starts = self._banded.indptr.astype(np.int64)
        self._rows = self._banded.indices.astype(np.int64)
        used = np.diff(self._starts) > 0
        spans = self._rows[self._starts[1:][used] - 1] - self._rows[self._starts[:-1][used]]
        self._shape = (rows, int(spans.max()) + 1)

    def step(self, at: Iterate, primal_residual: Floats, dual_residual: Floats) -> Iterate:
        ratio = at.levels / at.slacks
        matrix, solve = self._matrix, self._factor(ratio)

        def newton(products: Floats, fraction: float) -> tuple[Iterate, Floats]:
            shift = products / at.slacks - at.levels
            duals = solve(matrix @ (shift + ratio * dual_residual) - primal_residual)
            slacks = matrix.T @ duals - dual_residual
            levels = shift - ratio * slacks
            primal, dual = (
                fraction / max(fraction, float((-change / now).max()))
                for now, change in ((at.levels, levels), (at.slacks, slacks))
            )
            reached = Iterate(
                at.levels + primal * levels, at.duals + dual * duals, at.slacks + dual * slacks
            )
            return reached, primal * levels * dual * slacks

        predicted, second_order = newton(np.zeros(len(ratio)), 1.0)
        gap = at.levels @ at.slacks
        left = float(predicted.levels @ predicted.slacks / gap)
        centring = max(left**2, self._tuning.min_centring)
        return newton(centring * gap / len(ratio) - second_order, self._tuning.step_fraction)[0]

    def _factor(self, ratio: Floats) -> Callable[[Floats], Floats]:
        band = np.zeros(self._shape)
        _add_products(band, self._starts, self._rows, self._banded.data, ratio)
        band[:, 0] *= 1 + self._tuning.regularisation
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
