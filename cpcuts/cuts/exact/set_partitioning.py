"""The set-partitioning formulation on CP-SAT: each block is in one column, or is a remnant."""

import numpy as np
from ortools.sat.python import cp_model

from cpcuts.base.budget import Budget
from cpcuts.base.tolerances import SET_PARTITIONING_SCALE
from cpcuts.cuts.exact.columns import Columns, rows_of
from cpcuts.cuts.exact.direct_cpsat import set_hint, set_objective
from cpcuts.cuts.exact.master import Duals
from cpcuts.cuts.graph import Graph
from cpcuts.cuts.layout import BenchLayout
from cpcuts.cuts.problem import REMNANT
from cpcuts.milp.cpsat import run_cp_sat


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


def _limit_count(model: cp_model.CpModel, variables: range, least: int, most: int) -> None:
    row = model.proto.constraints.add().linear
    row.vars.extend(variables)
    row.coeffs.extend([1] * len(variables))
    row.domain.extend((least, most))
