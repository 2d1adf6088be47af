"""The restricted master problem: set partitioning over the columns that are known so far.

Each block is in one column, or is a remnant. `solve_master` solves the LP relaxation for its dual
values, and `solve_partitioning` solves the integer problem on CP-SAT.

The dual values give a Lagrangian bound. Each cut has one anchor, and no two cuts of a solution
have the same one. So for any dual values, no solution scores more than the dual objective plus each
anchor's best reduced cost, where that is positive.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from ortools.sat.python import cp_model
from scipy import sparse

from cpcuts.base.arrays import Floats
from cpcuts.base.budget import Budget
from cpcuts.base.status import checked_bound
from cpcuts.base.tolerances import PROOF_TOLERANCE, SET_PARTITIONING_SCALE
from cpcuts.cuts.exact.columns import Columns, SubsetRows, rows_of
from cpcuts.cuts.exact.direct_cpsat import set_hint, set_objective
from cpcuts.cuts.exact.interior_point import maximise
from cpcuts.cuts.exact.parameters import DEFAULTS, InteriorPointParameters
from cpcuts.cuts.graph import Graph, RuleLimits
from cpcuts.cuts.layout import BenchLayout
from cpcuts.cuts.problem import REMNANT
from cpcuts.milp.cpsat import run_cp_sat


@dataclass(frozen=True, eq=False)
class Duals:
    """The dual values of the blocks' rows, the limit on the number of cuts, and the subset rows."""

    blocks: Floats
    cut_count: float = 0.0
    subset_rows: SubsetRows = field(default_factory=SubsetRows)

    @property
    def magnitude(self) -> float:
        """The size to which tolerances are relative."""
        return float(np.abs(self.blocks).sum())

    def reduced_costs(self, columns: Columns) -> Floats:
        """Without `cut_count`, which is the same for every column."""
        charges = self.subset_rows.charges(columns, len(self.blocks))
        return columns.reduced_costs(self.blocks) - charges

    def objective(self, limits: RuleLimits, remnants: int) -> float:
        """The dual objective, which is a bound if no column has a positive reduced cost."""
        cuts = limits.max_cuts if self.cut_count > 0 else limits.min_cuts
        blocks = self.blocks.sum() - np.sort(self.blocks)[:remnants].clip(max=0).sum()
        return float(blocks + self.cut_count * cuts + self.subset_rows.duals.sum())


@dataclass(frozen=True, eq=False)
class Certificate:
    """What proves a bound: dual values, and each anchor's best reduced cost or else 0."""

    duals: Duals
    best_reduced_costs: Floats

    @classmethod
    def of(cls, duals: Duals, improving: Columns) -> Self:
        """From columns that include all with a positive reduced cost."""
        best = np.zeros(len(duals.blocks))
        np.maximum.at(best, improving.anchors, duals.reduced_costs(improving) - duals.cut_count)
        return cls(duals, best)

    def bound(self, graph: Graph, remnants: int) -> float:
        """No solution with at most so many remnants scores more."""
        return self.duals.objective(graph.limits, remnants) + float(self.best_reduced_costs.sum())

    def bound_over(self, graph: Graph, layout: BenchLayout) -> float:
        """The bound for as many remnants as a layout has, which that layout must not beat."""
        bound = self.bound(graph, layout.remnants)
        return checked_bound(bound, layout.objective, self.duals.magnitude, PROOF_TOLERANCE)


def solve_master(
    columns: Columns,
    limits: RuleLimits,
    remnants: int,
    centre: Duals,
    box: Floats,
    gap: float,
    budget: Budget,
    parameters: InteriorPointParameters = DEFAULTS.column_generation.interior_point,
    overfill: float = 0.0,
) -> tuple[Duals, Floats, Floats]:
    """Solve to within `gap`, with the subset rows of `centre`, each relaxed by `overfill`.

    Box-step stabilisation: an artificial variable keeps each block's dual value at most `box` below
    `centre`. Costs are stated against the centre, so that precision goes to what is still open.
    Returns the dual values, the levels of those artificial variables, and the columns' levels.
    """
    blocks, cuts, subset_rows = len(box), len(columns), centre.subset_rows
    each_block = sparse.eye_array(blocks, format="csc")
    parts = [columns.incidence(blocks), each_block]
    gains = [columns.reduced_costs(centre.blocks), -box]
    # Side constraints: the variables that are counted, the sign of the slack, and the limit.
    sides: list[tuple[slice, float, float]] = []
    if remnants:
        parts.append(each_block)
        gains.append(-centre.blocks)
        sides.append((slice(cuts + blocks, cuts + 2 * blocks), 1, remnants))
    if limits.max_cuts * limits.min_size < blocks:
        sides.append((slice(cuts), 1, limits.max_cuts))
    if limits.min_cuts:
        sides.append((slice(cuts), -1, limits.min_cuts))

    matrix = sparse.hstack(parts, format="csc")
    # Each subset row stands among the rows of its blocks, which keeps the band narrow.
    order = np.argsort(np.append(np.arange(blocks), subset_rows.blocks[:, 1]), kind="stable")
    if len(subset_rows):
        held = subset_rows.incidence(columns, blocks)
        held.resize((len(subset_rows), matrix.shape[1]))
        rows = [[matrix, None], [held, sparse.eye_array(len(subset_rows))]]
        matrix = sparse.block_array(rows, format="csr")[order].tocsc()
    side_rows = np.zeros((len(sides), matrix.shape[1]))
    for row, (counted, _, _) in zip(side_rows, sides, strict=True):
        row[counted] = 1
    if sides:
        slacks = np.diag([float(sign) for _, sign, _ in sides])
        matrix = sparse.block_array([[matrix, None], [side_rows, slacks]], format="csc")
    totals = np.append(np.where(order < blocks, 1, 1 + overfill), [limit for *_, limit in sides])
    all_gains = np.concatenate([*gains, np.zeros(len(subset_rows) + len(sides))])
    point = maximise(matrix, totals, all_gains, len(sides), gap, budget, parameters)
    rises, of_rows = np.split(point.duals[np.argsort(order)], [blocks])
    of_count = float(point.duals[len(order) + bool(remnants) :].sum())
    subset_rows = SubsetRows(subset_rows.blocks, of_rows.clip(min=0))
    duals = Duals(centre.blocks + rises, of_count, subset_rows)
    return duals, point.levels[cuts : cuts + blocks], point.levels[:cuts]


def solve_partitioning(
    graph: Graph, columns: Columns, duals: Duals, start: BenchLayout, work: float, budget: Budget
) -> tuple[BenchLayout, bool, float]:
    """The best layout of these cuts and `start`'s, whether that is proven, and the work spent.

    It has no more remnants than `start`. Reduced costs rank the layouts as scores do, and are
    small and alike. The subset rows only tighten CP-SAT's relaxation.
    """
    blocks, rows = len(duals.blocks), duals.subset_rows
    columns = Columns.joined(Columns.of(graph, start.labels), columns).distinct()
    # Variables are numbers: one for each cut, and then one for each block that may be a remnant.
    chosen = range(len(columns))
    remnant = range(len(columns), len(columns) + (blocks if start.remnants else 0))
    model = cp_model.CpModel()
    proto = model.proto  # Filled in directly, as an object a variable takes longer than the solve.
    for _ in (*chosen, *remnant):
        proto.variables.add().domain.extend((0, 1))

    for block, cuts in enumerate(rows_of(columns.incidence(blocks))):
        places = [*cuts.tolist(), *remnant[block : block + 1]]
        proto.constraints.add().exactly_one.literals.extend(places)
    if remnant and graph.limits.has_must_links:
        _limit_count(model, [remnant[block] for block in np.flatnonzero(graph.linked >= 0)], 0, 0)
    for cuts in rows_of(rows.incidence(columns, blocks)) if rows else ():
        proto.constraints.add().at_most_one.literals.extend(cuts.tolist())
    if remnant:
        _limit_count(model, remnant, 0, start.remnants)
    if graph.limits.min_cuts or graph.limits.max_cuts * graph.limits.min_size < blocks:
        _limit_count(model, chosen, graph.limits.min_cuts, graph.limits.max_cuts)
    gains = np.append(columns.reduced_costs(duals.blocks), -duals.blocks[: len(remnant)])
    gains = np.rint(gains * SET_PARTITIONING_SCALE / (np.abs(gains).max(initial=0) or 1))
    set_objective(model, np.flatnonzero(gains), gains[gains != 0])
    hint = np.append(np.array(chosen) < start.cuts, (start.labels == REMNANT)[: len(remnant)])
    set_hint(model, hint)

    solver, status = run_cp_sat(
        model,
        budget,
        max_deterministic_time=work,
        linearization_level=2,
        cp_model_presolve=False,
        cp_model_probing_level=0,
        symmetry_level=0,
    )
    best = start
    if status in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        picked = np.flatnonzero(list(solver.response_proto.solution)[: len(chosen)])
        labels = np.full(blocks + 1, REMNANT)
        labels[columns.blocks[picked]] = np.arange(len(picked))[:, None]
        found = BenchLayout.of(graph, labels[:-1])
        best = found if found.beats(start) else start
    return best, status == cp_model.OPTIMAL, solver.deterministic_time


def _limit_count(model: cp_model.CpModel, variables: Sequence[int], least: int, most: int) -> None:
    row = model.proto.constraints.add().linear
    row.vars.extend(variables)
    row.coeffs.extend([1] * len(variables))
    row.domain.extend((least, most))
