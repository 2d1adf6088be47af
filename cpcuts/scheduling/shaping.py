"""Schedule-aware cuts.

A cut inherits the predecessors of all its blocks, so cuts that ignore the schedule flatten every
pit wall. So periods come first. From a schedule of single blocks, each bench's period regions are
annealed until they are wide enough. They are then tiled with cuts, and annealed on until those
have the right shapes and sizes too. What is still amiss is left to the cut engine: see `recutting`.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cpcuts.base.arrays import Bools, Ints
from cpcuts.base.budget import Budget
from cpcuts.cuts.placeable import placeable
from cpcuts.cuts.problem import Problem
from cpcuts.cuts.settings import Settings
from cpcuts.scheduling.annealing.annealer import (
    Annealed,
    Arrangement,
    Regime,
    ScheduleAnnealer,
    Terms,
    best_of_runs,
)
from cpcuts.scheduling.annealing.ground import aims_of, ground_of, tiles
from cpcuts.scheduling.annealing.state import UNMINED, Aims
from cpcuts.scheduling.options import Processing
from cpcuts.scheduling.units import UnitPlan, Units, routing_kinds, totals

_REGIONS = Regime(
    heat=(1.5, 0.45), aimed_misfits=(0.2, 0.02), misfits=(1.0, 0.012), strict_from=1.0
)
_SETTLING = Regime(heat=(0.5, 0.3), strict_from=1.0, sweeps=300)
_CUTS = Regime(give=(0.02, 0.005), heat=(0.5, 0.15), aimed_misfits=(0.08, 0.01))
_SHARE_FOR_REGIONS, _SHARE_FOR_SETTLING = 0.5, 0.12
# The share of mined blocks that shaping aims to leave in no cut. Mending adds a few more.
_MISFITS = 0.0105
# The first temperature, in what the start falls short of its bound by, for each block.
_HEAT_FOR_SHORTFALL, _HOTTEST, _COOLING = 5.0, 2.0, 5.0


def allowed_remnants(mined: int, shapeless: int) -> float:
    """How many of the mined blocks may be remnants, when so many of them fit no cut at all."""
    return max(0.015 * mined, shapeless + 0.01 * mined)


class Shaper:
    """Anneals single `blocks` into cuts. With a `free_edge`, unmined ground needs no shape.

    `shortfall` is how far the first schedule of blocks lies below its bound. One that is nearly the
    best needs only its shapes mended, and heat would undo it.
    """

    def __init__(
        self,
        blocks: Units,
        settings: Settings,
        processing: Processing,
        free_edge: bool,
        shortfall: float,
    ) -> None:
        model, self._rules = blocks.problem.model, settings.rules
        self._blocks, self._model = blocks, model
        self._terms = Terms(blocks, blocks.inherited_arcs)
        loose, zone = np.zeros(len(blocks.values), dtype=bool), np.zeros(len(model), dtype=np.int64)
        for bench in model.benches:
            problem = Problem.of_bench(model, bench, settings)
            loose[problem.rows[placeable(problem)]], zone[problem.rows] = True, problem.zone
        loose &= ~blocks.knotted[blocks.unit_of_parcel]
        self._ground = ground_of(model, self._rules, loose, zone, _routes(blocks, processing))
        self._aims = aims_of(model, self._rules, free_edge)
        heat = _HEAT_FOR_SHORTFALL * shortfall / (self._terms.scale * len(model))
        heat = float(np.clip(heat, 1e-6, _HOTTEST))
        self._regions = replace(_REGIONS, temperature=(heat, heat / _COOLING))
        self._cuts = replace(
            _CUTS,
            temperature=(heat / _COOLING, heat / _COOLING**2.5),
            misfits=(2 * _MISFITS, _MISFITS),
        )

    @property
    def shapeless(self) -> Bools:
        """The blocks that no cut could hold."""
        return ~self._ground.loose[: len(self._model)]

    def shape(
        self,
        start: UnitPlan,
        cuts: Ints | None,
        budget: Budget,
        seed: tuple[int, ...],
        tick: Callable[[], None],
    ) -> Annealed | None:
        """The best that was met within the limits. `cuts`, by row, take the regions' place."""
        if not self._blocks.keeps_order(start):
            return None

        def report(_: float) -> None:  # It is no plan yet.
            tick()

        period, aim = start.period[self._blocks.unit_of_parcel], self._aim_for(start.destination)
        if cuts is not None:
            cuts = np.pad(cuts, (0, len(period) - len(cuts)))
            aim = aim[np.unique(cuts, return_index=True)[1]][cuts]
        routes, destination = self._ground.routes, start.destination
        if routes.shape[1]:
            destination = np.where(
                self._ground.loose, routes[np.arange(len(aim)), aim], destination
            )
        first = Arrangement(period, period, destination)

        def run(number: int) -> Annealed | None:
            annealer = ScheduleAnnealer(self._terms, self._ground, first, (*seed, number))
            labels, aims = cuts, aim
            if labels is None:
                labels, aims = self._tiled_regions(annealer, aim, budget, report)
            held = self._aims._replace(periods_held=True)
            annealer.relabel(held, self._labelled(labels, annealer.plan.period), aims)
            annealer.cool(_SETTLING, budget.share(_SHARE_FOR_SETTLING), report)
            annealer.search = annealer.search._replace(aims=self._aims)
            return annealer.cool(self._cuts, budget, report)

        return best_of_runs(run, budget)

    def _tiled_regions(
        self, annealer: ScheduleAnnealer, aim: Ints, budget: Budget, report: Callable[[float], None]
    ) -> tuple[Ints, Ints]:
        period, aims = annealer.plan.period, max(self._ground.routes.shape[1], 1)
        aim = np.where(period < self._blocks.problem.periods, aim, 0)
        in_regions = Aims(free_edge=self._aims.free_edge)
        annealer.relabel(in_regions, self._labelled(period * aims + aim, period), aim)
        annealer.cool(self._regions, budget.share(_SHARE_FOR_REGIONS), report)
        region = annealer.labels.of
        return tiles(self._model, self._rules, self._ground, region), annealer.labels.aim[region]

    def _labelled(self, groups: Ints, period: Ints) -> Ints:
        """Labels for these groups of loose blocks, and after those for each unit that is not."""
        problem, unit = self._blocks.problem, self._blocks.unit_of_parcel
        taken = max(groups.max(), (problem.periods + 1) * problem.values.shape[1])
        unmined = self._aims.free_edge & (period == problem.periods)
        return np.where(
            self._ground.loose, np.where(unmined, UNMINED, 1 + groups), 2 + taken + unit
        )

    def _aim_for(self, destination: Ints) -> Ints:
        routes = self._ground.routes
        return (
            (routes == destination[:, None]).argmax(axis=1) if routes.shape[1] else 0 * destination
        )


def _routes(blocks: Units, processing: Processing) -> Ints:
    """For each aim of a cut, where its blocks go: there, or to a dump if their rock is refused."""
    problem, values = blocks.problem, blocks.values
    if processing == "block" or problem.destinations_are_fixed:
        return np.zeros((len(values), 0), dtype=np.int64)
    kinds = routing_kinds(problem, "cut")
    worth = totals(kinds, problem.values)
    is_dump = ~problem.model.is_plant & ~problem.is_pile & np.isfinite(worth)
    fallback = np.where(is_dump | ~is_dump.any(axis=1, keepdims=True), worth, -np.inf).argmax(
        axis=1
    )
    aims = np.flatnonzero(~problem.is_pile)
    routes = np.where(np.isfinite(worth)[:, aims], aims, fallback[:, None])
    return np.pad(np.unique(routes, axis=1)[kinds], ((0, len(values) - len(kinds)), (0, 0)))
