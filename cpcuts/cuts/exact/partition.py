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
    # Variables are numbers: one for each cut, and then one for each block that may be a remnant.
    chosen = range(len(columns))
    remnant = range(len(columns), len(columns) + (len(prices) if start.remnants else 0))
    model = cp_model.CpModel()
    proto = model.proto  # Filled in directly, as an object a variable takes longer than the solve.
    for _ in (*chosen, *remnant):
        proto.variables.add().domain.extend((0, 1))

    for block, cuts in enumerate(rows_of(columns.incidence(len(prices)))):
        places = [*cuts.tolist(), *remnant[block : block + 1]]
        proto.constraints.add().exactly_one.literals.extend(places)
    for cuts in rows_of(triples.incidence(columns, len(prices))) if triples else ():
        proto.constraints.add().at_most_one.literals.extend(cuts.tolist())
    if remnant:
        _limit_count(model, remnant, 0, start.remnants)
    if graph.limits.min_cuts or graph.limits.max_cuts * graph.limits.min_size < len(prices):
        _limit_count(model, chosen, graph.limits.min_cuts, graph.limits.max_cuts)
    _maximise(model, np.append(columns.profits(prices), -prices[: len(remnant)]))
    hint = np.append(np.array(chosen) < start.cuts, (start.labels == REMNANT)[: len(remnant)])
    proto.solution_hint.vars.extend(range(len(hint)))
    proto.solution_hint.values.extend(hint.astype(int).tolist())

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


def _limit_count(model: cp_model.CpModel, variables: range, least: int, most: int) -> None:
    row = model.proto.constraints.add().linear
    row.vars.extend(variables)
    row.coeffs.extend([1] * len(variables))
    row.domain.extend((least, most))


def _maximise(model: cp_model.CpModel, profits: Floats) -> None:
    coefficients = np.rint(profits * _RESOLUTION / (np.abs(profits).max(initial=0) or 1))
    counted, objective = np.flatnonzero(coefficients), model.proto.objective
    objective.vars.extend(counted.tolist())
    objective.coeffs.extend((-coefficients[counted]).astype(int).tolist())  # CP-SAT minimises.
