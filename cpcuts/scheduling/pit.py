"""The ground that a schedule may mine: the ultimate pit, and more where that can pay."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cpcuts.base.arrays import Bools
from cpcuts.cuts.result import CheckedCuts
from cpcuts.errors import InputError, Message, require
from cpcuts.mine.cones import strong_components
from cpcuts.mine.lookup import CellIndex
from cpcuts.scheduling.closure import ultimate_pit, with_cones
from cpcuts.scheduling.incumbent import Request
from cpcuts.scheduling.options import Processing
from cpcuts.scheduling.precedence import PrecedenceGraph
from cpcuts.scheduling.problem import ScheduleProblem
from cpcuts.scheduling.units import Units, totals


@dataclass(frozen=True, eq=False)
class Pits:
    """Masks of the mine's blocks."""

    ultimate: Bools  # The most valuable pit of single blocks.
    covered: Bools  # The blocks that have a given cut. With none given, the ultimate pit.
    reserve: Bools  # The most valuable pit that takes each given cut whole, else the ultimate pit.
    scope: Bools  # What the LP of single blocks may mine, and so what the block bound is for.

    @classmethod
    def of(cls, request: Request) -> Self:
        problem, given, parameters = request.problem, request.given, request.parameters.pit
        ultimate = np.zeros(len(problem.model), dtype=bool)
        ultimate[ultimate_pit(problem.values, problem.arcs)] = True
        covered = reserve = ultimate
        if given is not None:
            covered, reserve = _given_pit(problem, given, request.options.processing)
        if problem.only_capacities:
            scope = ultimate
        elif (~ultimate).sum() <= parameters.max_blocks_beyond:
            scope = np.ones_like(ultimate)
        else:
            scope = widened(problem, ultimate | reserve, parameters.margin)
        return cls(ultimate, covered, reserve, scope)


def widened(problem: ScheduleProblem, inside: Bools, margin: tuple[int, int]) -> Bools:
    """The pit with each wall pushed back by so many blocks along x and along y."""
    cells, inside = problem.model.cells, inside.copy()
    index = CellIndex(cells)
    for direction, blocks in zip(np.eye(3, dtype=np.int64), margin, strict=False):
        from_pit = cells[inside]
        for step in range(-blocks, blocks + 1):
            found = index.find(from_pit + step * direction)
            inside[found[found >= 0]] = True
    return with_cones(problem.arcs, inside)


def _given_pit(
    problem: ScheduleProblem, given: CheckedCuts, processing: Processing
) -> tuple[Bools, Bools]:
    """The blocks that have cuts, and the most valuable pit that takes each cut whole or not."""
    place = CellIndex(given.model.cells).find(problem.model.cells)
    cut_of_row = np.where(place >= 0, given.cut_of_row[place], -1)
    block, needed = cut_of_row[problem.arcs.T]
    for row in problem.arcs[(block >= 0) & (needed < 0), 1][:1]:
        raise InputError(
            "These cuts lie under blocks that have none, as on bench "
            f"{problem.model.cells[row, 2]}. " + Message("Cut every bench, or leave out {--cuts}.")
        )
    covered = cut_of_row >= 0
    by_slopes = replace(problem, phases=None).subset(np.flatnonzero(covered))
    units = Units.of(by_slopes, cut_of_row[covered], processing)
    worth = totals(units.unit_of_parcel, units.values.max(axis=1, keepdims=True))
    inside = covered.copy()
    paying = ultimate_pit(worth, units.inherited_arcs)
    inside[covered] = np.isin(units.unit_of_parcel[units.parcel_of_row], paying)
    return covered, inside


def nothing_pays(problem: ScheduleProblem) -> str:
    return (
        f"No part of {problem.model.name} pays for the rock above it, so there is nothing to "
        "schedule. Check its values and its slope."
    )


def refuse_pits(request: Request, pits: Pits) -> None:
    """Before any search: a pit that is empty, too large to route, or at odds with its phases."""
    problem, processing = request.problem, request.options.processing
    most = request.parameters.pit.max_routes
    pit = pits.reserve if problem.only_capacities else pits.scope
    require(bool(pit.any()), nothing_pays(problem))
    by_block = processing == "block" and not problem.destinations_are_fixed
    routes = pit.sum() * problem.values.shape[1] * problem.periods
    require(
        not by_block or routes <= most,
        f"Routing {pit.sum():,} blocks one by one takes {routes:,} choices; the limit is "
        f"{most:,}. " + Message("Use {--processing:cut}, or fewer periods."),
    )
    _refuse_crossed_phases(problem.subset(np.flatnonzero(pits.reserve | pits.scope)))


def _refuse_crossed_phases(problem: ScheduleProblem) -> None:
    """Phases that wait for each other through the slopes could only be mined all at once."""
    if (phases := problem.phases) is None:
        return
    order, blocks = PrecedenceGraph.of(problem), len(problem.model)
    cycle = strong_components(order.arcs, order.nodes)
    tied = np.isin(cycle[:blocks], cycle[blocks:]) & (phases.of_row >= 0)
    if tied.any():
        first, last = (phases.names[end(phases.of_row[tied])] for end in (np.min, np.max))
        raise InputError(
            f"Phase {first} cannot keep its lead on phase {last}, as the slopes put rock of a "
            f"later phase above it, on bench {problem.model.cells[tied, 2].max()}. Give "
            f"'{phases.column}' phases whose walls keep to the slopes, or lower 'min_lead'."
        )
