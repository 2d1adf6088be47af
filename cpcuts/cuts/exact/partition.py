"""CP-SAT choosing among whole cuts: each block lies in exactly one, or is a remnant."""

from dataclasses import dataclass

import numpy as np
from ortools.sat.python import cp_model

from cpcuts.base.arrays import Floats
from cpcuts.base.budget import Budget
from cpcuts.cuts.exact.columns import Columns, rows_of
from cpcuts.cuts.exact.triples import Triples
from cpcuts.cuts.graph import Graph
from cpcuts.cuts.layout import BenchLayout
from cpcuts.cuts.problem import REMNANT
from cpcuts.milp.cpsat import run_cp_sat

# The largest coefficient. Sums stay far below 2^53, and rounding far below any reported digit.
_RESOLUTION = 2.0**36


@dataclass(frozen=True, eq=False)
class ChosenCuts:
    """The best layout found, whether no better one can be made of the cuts, and the work spent."""

    layout: BenchLayout
    proven: bool
    work: float


def choose_cuts(
    graph: Graph,
    columns: Columns,
    prices: Floats,
    start: BenchLayout,
    work: float,
    budget: Budget,
    triples: Triples | None = None,
) -> ChosenCuts:
    """The best layout of these cuts and those of `start`, with no more remnants than it has.

    Subtracting block prices changes no ranking, and leaves coefficients that are small and alike.
    `work` is in CP-SAT's deterministic seconds, so that the answer is repeatable. `triples` only
    tighten its relaxation.
    """
    columns = Columns.joined(Columns.of(graph, start.labels), columns).distinct()
    model = cp_model.CpModel()
    chosen = [model.new_bool_var("") for _ in range(len(columns))]
    remnant = [model.new_bool_var("") for _ in range(len(prices) if start.remnants else 0)]

    _cover_each_block_once(model, columns, chosen, remnant, len(prices))
    for cuts in rows_of(triples.incidence(columns, len(prices))) if triples else ():
        model.add_at_most_one([chosen[cut] for cut in cuts.tolist()])
    if remnant:
        model.add(cp_model.LinearExpr.sum(remnant) <= start.remnants)
    if graph.limits.min_cuts or graph.limits.max_cuts * graph.limits.min_size < len(prices):
        count = cp_model.LinearExpr.sum(chosen)
        model.add_linear_constraint(count, graph.limits.min_cuts, graph.limits.max_cuts)
    profits = np.append(columns.profits(prices), -prices[: len(remnant)])
    coefficients = np.rint(profits * _RESOLUTION / (np.abs(profits).max(initial=0) or 1))
    model.maximize(
        cp_model.LinearExpr.weighted_sum(chosen + remnant, coefficients.astype(int).tolist())
    )
    hint = np.append(np.arange(len(chosen)) < start.cuts, start.labels == REMNANT)
    for variable, value in zip(chosen + remnant, hint.tolist(), strict=False):
        model.add_hint(variable, value)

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
        labels = np.full(len(prices) + 1, REMNANT)
        labels[columns.blocks[picked]] = np.arange(len(picked))[:, None]
        found = BenchLayout.of(graph, labels[:-1])
        best = found if found.beats(start) else start
    return ChosenCuts(best, status == cp_model.OPTIMAL, solver.deterministic_time)


def _cover_each_block_once(
    model: cp_model.CpModel,
    columns: Columns,
    chosen: list[cp_model.IntVar],
    remnant: list[cp_model.IntVar],
    blocks: int,
) -> None:
    for block, cuts in enumerate(rows_of(columns.incidence(blocks))):
        model.add_exactly_one([chosen[cut] for cut in cuts.tolist()] + remnant[block : block + 1])
