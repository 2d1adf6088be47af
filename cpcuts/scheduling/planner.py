"""From a block model's problem to a checked life-of-mine plan: pit, cuts, schedule and bounds."""

import threading
import time
from dataclasses import replace
from functools import cache

import numpy as np

from cpcuts.base.arrays import Ints
from cpcuts.base.budget import Budget, stop_on_interrupt
from cpcuts.base.parallel import available_cores
from cpcuts.base.progress import Listener, Progress, ignore
from cpcuts.cuts.driver import cut_mine
from cpcuts.cuts.kernels import compile_kernels
from cpcuts.cuts.result import (
    AGREEMENT,
    CheckedCuts,
    InvalidResultError,
    check_labels,
    check_outcome,
)
from cpcuts.cuts.settings import Settings
from cpcuts.errors import InputError, NoSolutionError, require
from cpcuts.mine.lookup import CellIndex
from cpcuts.mine.model import BlockModel
from cpcuts.scheduling import shaping
from cpcuts.scheduling.anneal import Arrangement, anneal_schedule
from cpcuts.scheduling.checker import check_plan
from cpcuts.scheduling.closure import ultimate_pit
from cpcuts.scheduling.nested_pits import follow, relax
from cpcuts.scheduling.options import ScheduleOptions
from cpcuts.scheduling.problem import ScheduleProblem
from cpcuts.scheduling.result import Cutting, Scheduled
from cpcuts.scheduling.search import FoundSchedule, solve_cuts
from cpcuts.scheduling.units import Units, routing_kinds, totals

# Blocks of the pit times destinations times periods, where each block is routed on its own.
MAX_ROUTES = 50_000_000


def default_time_limit(pit_blocks: int) -> float:
    return 10 + pit_blocks / 200


def plan_mine(
    problem: ScheduleProblem,
    settings: Settings,
    options: ScheduleOptions,
    listener: Listener = ignore,
    given: CheckedCuts | None = None,
) -> Scheduled:
    """Cut the ultimate pit, or take the `given` cuts as they are, and schedule them."""
    listener(Progress("finding the ultimate pit"))
    planner = _Planner(problem, settings, options, listener, given)
    with stop_on_interrupt(planner.budget.stop):
        try:
            return planner.run()
        except NoSolutionError:
            if planner.budget.stop.is_set():
                raise KeyboardInterrupt from None
            raise


class _Planner:
    """`rows` are the blocks that are cut, and `pit` is the problem on them alone."""

    def __init__(
        self,
        problem: ScheduleProblem,
        settings: Settings,
        options: ScheduleOptions,
        listener: Listener,
        given: CheckedCuts | None,
    ) -> None:
        self.problem, self.settings, self.options = problem, settings, options
        self.listener, self.given = listener, given
        self.ultimate = ultimate_pit(problem.values, problem.arcs)
        self.rows = self.ultimate if given is None else _pit_of_cuts(problem, options, given)
        _refuse_pit(problem, options, len(self.rows))
        self.pit = problem.subset(self.rows)
        listener(Progress("compiling, which only a first run waits for"))
        _compile()
        if given is None:
            compile_kernels(settings.search, listener)
            compile_kernels(replace(settings.search, mode="anneal"), listener)
        seconds = settings.search.time_limit or default_time_limit(len(self.rows))
        cores = settings.search.workers or available_cores()
        self.budget, self.started = Budget.of(seconds, threading.Event(), cores), time.monotonic()

    def run(self) -> Scheduled:
        options, seed = self.options, self.settings.search.seed
        cutting: Cutting = "similarity" if self.given is None else "given"
        cuts = self._similarity_cuts() if self.given is None else self._within_pit(self.given)
        self.listener(Progress("bounding the mine"))
        whole_mine = self._optimum_lies_in_ultimate_pit()
        blocks = Units.of_blocks(self.problem.subset(self.ultimate) if whole_mine else self.pit)
        block_bound = relax(blocks, self.budget.share(0.2)).bound
        # A bound below the worst conceivable NPV proves that no cuts can meet the limits.
        hopeless = block_bound < -np.abs(self.pit.values[self.pit.allowed]).sum()
        futile, layout = hopeless or cuts.remnant.all() or self.budget.expired(), None
        if self.given is None and options.schedule_aware and not futile:
            layout = self._reshape(blocks, cuts, block_bound)
        if layout is not None:
            cuts, cutting = self._recut(cuts, layout), "schedule-aware"
        units = Units.of(self.pit, cuts.cut_of_row, options.processing)
        start = layout and units.choice(layout.period, layout.destination)
        solved = solve_cuts(units, options, self.budget, self.listener, seed, start)
        npv = self._checked_npv(units, solved, cuts, min(solved.bound, block_bound))
        return Scheduled(
            self.pit,
            options,
            cuts,
            cutting,
            units.plan(solved.shares),
            npv,
            bound=max(npv, min(solved.bound, block_bound)),
            block_bound=max(npv, block_bound),
            block_bound_for="the mine" if whole_mine else "this pit",
            ultimate_pit=(len(self.ultimate), self.problem.values[self.ultimate].max(axis=1).sum()),
            sizes=solved.sizes,
            seconds=time.monotonic() - self.started,
            interrupted=self.budget.stop.is_set(),
        )

    def _optimum_lies_in_ultimate_pit(self) -> bool:
        """A least tonnage or a blend can make it pay to mine beyond it (Caccetta and Hill)."""
        problem = self.problem
        reserves = problem.mine_everything or problem.process_all_ore
        return not reserves and all(limit.only_caps for limit in problem.limits)

    def _similarity_cuts(self) -> CheckedCuts:
        share = 0.12 if self.options.schedule_aware else 0.3
        search = replace(
            self.settings.search, time_limit=max(share * self.budget.remaining(), 1e-3)
        )
        model, settings = self.pit.model, replace(self.settings, search=search)
        outcome = cut_mine(model, settings, listener=self.listener, arcs=self.pit.arcs)
        if outcome.interrupted:
            self.budget.stop.set()
        return replace(check_outcome(model, settings, outcome), settings=self.settings)

    def _within_pit(self, given: CheckedCuts) -> CheckedCuts:
        rows = CellIndex(given.model.cells).find(self.pit.model.cells)
        labels = np.where(given.remnant, -1, given.cut_of_row)[rows]
        cuts = check_labels(self.pit.model, given.settings, labels)
        names = np.empty(cuts.cut_of_row.max() + 1, dtype=object)
        names[cuts.cut_of_row] = given.names[given.cut_of_row[rows]]
        return replace(cuts, given_names=names)

    def _reshape(self, blocks: Units, cuts: CheckedCuts, bound: float) -> Arrangement | None:
        def report(npv: float) -> None:
            self.listener(Progress("shaping cuts to the schedule", objective=npv, bound=bound))

        self.listener(Progress("shaping cuts to the schedule"))
        units = Units.of(self.pit, cuts.cut_of_row, self.options.processing)
        period, destination = follow(units, relax(units, self.budget.share(0.1)))
        parcel = units.parcel_of_row
        start = Arrangement(
            cuts.cut_of_row, period[units.unit_of_parcel[parcel]], destination[parcel]
        )
        kinds = routing_kinds(self.pit, self.options.processing)
        return shaping.reshape(blocks, cuts, kinds, start, self.budget.share(0.7), report)

    def _recut(self, cuts: CheckedCuts, layout: Arrangement) -> CheckedCuts:
        self.listener(Progress("recutting each period for similarity"))
        by_cut = self.options.processing == "cut" and not self.pit.destinations_are_fixed
        zone = shaping.zones(layout, routing_kinds(self.pit, "cut"), by_cut)
        labels = shaping.recut_within(cuts, layout.cut, zone, self.budget.share(0.5))
        shaped = check_labels(cuts.model, cuts.settings, labels)
        if shaped.broken:
            raise InvalidResultError(f"its cuts break the rules {shaped.broken}")
        return shaped

    def _checked_npv(
        self, units: Units, solved: FoundSchedule, cuts: CheckedCuts, bound: float
    ) -> float:
        """The checker sees the whole mine, so that it judges the pit as well."""
        plan = units.plan(solved.shares)
        cut_of_row = np.full(len(self.problem.model), -1)
        cut_of_row[self.rows] = cuts.cut_of_row
        in_mine = plan._replace(row=self.rows[plan.row])
        audit = check_plan(self.problem, in_mine, cut_of_row, self.options)
        if audit.faults:
            raise InvalidResultError("; ".join(audit.faults))
        claimed, slack = units.npv(solved.shares), AGREEMENT * max(abs(audit.npv), 1)
        if abs(audit.npv - claimed) > slack or audit.npv > bound + slack:
            raise InvalidResultError(f"it is worth {audit.npv}, not {claimed} of at most {bound}")
        return audit.npv


def _pit_of_cuts(problem: ScheduleProblem, options: ScheduleOptions, given: CheckedCuts) -> Ints:
    """The most valuable pit that takes each of these cuts whole or not at all."""
    place = CellIndex(given.model.cells).find(problem.model.cells)
    cut_of_row = np.where(place >= 0, given.cut_of_row[place], -1)
    block, needed = cut_of_row[problem.arcs.T]
    for row in problem.arcs[(block >= 0) & (needed < 0), 1][:1]:
        raise InputError(
            "These cuts lie under blocks that have none, as on bench "
            f"{problem.model.cells[row, 2]}. Cut every bench, or leave out --cuts."
        )
    rows = np.flatnonzero(cut_of_row >= 0)
    units = Units.of(problem.subset(rows), cut_of_row[rows], options.processing)
    worth = totals(units.unit_of_parcel, units.values.max(axis=1, keepdims=True))
    inside = ultimate_pit(worth, units.inherited_arcs)
    return rows[np.isin(units.unit_of_parcel[units.parcel_of_row], inside)]


def _refuse_pit(problem: ScheduleProblem, options: ScheduleOptions, blocks: int) -> None:
    require(
        blocks > 0,
        f"No part of {problem.model.name} pays for the rock above it, so there is nothing to "
        "schedule. Check its values and its slope.",
    )
    by_block = options.processing == "block" and not problem.destinations_are_fixed
    routes = blocks * problem.values.shape[1] * problem.periods
    require(
        not by_block or routes <= MAX_ROUTES,
        f"Routing {blocks:,} blocks one by one takes {routes:,} choices; the limit is "
        f"{MAX_ROUTES:,}. Use --processing cut, or fewer periods.",
    )


@cache
def _compile() -> None:
    """Schedule two blocks before the clock starts. It takes no time once the code is on disk."""
    model = BlockModel("toy", np.arange(2), np.array([(0, 0, 0), (0, 0, 1)]), np.ones(2))
    units = Units.of_blocks(ScheduleProblem(model, np.ones((2, 2)), np.array([(0, 1)]), 1, 0.1))
    anneal_schedule(units, follow(units, relax(units, Budget())), Budget(), 0, lambda _: None)
