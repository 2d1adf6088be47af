"""From a block model's problem to a checked life-of-mine plan: pit, cuts, schedule and bounds."""

import math
import threading
import time
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Bools, Ints
from cpcuts.base.budget import Budget, stop_on_interrupt
from cpcuts.base.parallel import available_cores
from cpcuts.base.progress import Listener, Progress, counting_down, ignore, too_short
from cpcuts.base.status import checked_bound
from cpcuts.base.tolerances import AGREEMENT
from cpcuts.cuts.driver import cut_mine
from cpcuts.cuts.kernels import compile_kernels
from cpcuts.cuts.result import CheckedCuts, InvalidResultError
from cpcuts.cuts.settings import Settings
from cpcuts.errors import InfeasibleError, NoSolutionError, require
from cpcuts.mine.model import BlockModel
from cpcuts.scheduling.annealing.annealer import anneal_schedule
from cpcuts.scheduling.drafts import Draft, Drafts
from cpcuts.scheduling.nested_pits import follow, relax
from cpcuts.scheduling.options import ScheduleOptions
from cpcuts.scheduling.passes import Passes
from cpcuts.scheduling.pit import Pits, nothing_pays, refuse_pits, widened
from cpcuts.scheduling.problem import ScheduleProblem
from cpcuts.scheduling.result import Scheduled
from cpcuts.scheduling.search import EASY, FoundSchedule, can_be_built, first_schedule, solve_cuts
from cpcuts.scheduling.stockpiling.search import PileSearch
from cpcuts.scheduling.stockpiling.stock import without_mixing
from cpcuts.scheduling.units import Units

# The work that no time limit cuts short is mostly on the arcs of the pit.
_LEAST_SECONDS_AN_ARC = 4e-6


def default_time_limit(pit_blocks: int) -> float:
    return 10 + pit_blocks / 200


def plan_mine(
    problem: ScheduleProblem,
    settings: Settings,
    options: ScheduleOptions,
    listener: Listener = ignore,
    given: CheckedCuts | None = None,
    checkpoint: Path | None = None,
    start: pd.DataFrame | None = None,
) -> Scheduled:
    """Cut the pit, or take the `given` cuts as they are, and schedule them.

    The best plan so far is kept in the folder `checkpoint`, and taken up from there. `start` is
    an earlier plan for the given cuts.
    """
    listener(Progress("finding the ultimate pit"))
    if problem.phases is not None and given is None:
        boundaries = tuple(dict.fromkeys((*settings.rules.boundaries, problem.phases.column)))
        settings = replace(settings, rules=replace(settings.rules, boundaries=boundaries))
    planner = _Planner(problem, settings, options, listener, given, checkpoint)
    with stop_on_interrupt(planner.budget.stop):
        try:
            return planner.run(start)
        except NoSolutionError:
            if planner.budget.stop.is_set():
                raise KeyboardInterrupt from None
            raise


class _Planner:
    """The stages in turn, within one budget. Each offers what it finds to `drafts`."""

    def __init__(
        self,
        problem: ScheduleProblem,
        settings: Settings,
        options: ScheduleOptions,
        listener: Listener,
        given: CheckedCuts | None,
        checkpoint: Path | None,
    ) -> None:
        self.settings, self.options, self.listener, self.given = settings, options, listener, given
        self.pits = Pits.of(problem, options.processing, given)
        self.problem = problem = replace(problem, outside=~self.pits.reserve)
        refuse_pits(problem, options.processing, self.pits)
        listener(Progress("compiling, which only a first run waits for"))
        _compile()
        if given is None:
            compile_kernels(settings.search, listener)
            compile_kernels(replace(settings.search, mode="anneal"), listener)
        self.drafts = Drafts(problem, settings, options, given, checkpoint)
        self.block_bound, self._shapes = math.inf, given is None and options.schedule_aware
        seconds = settings.search.time_limit or default_time_limit(int(problem.reserve.sum()))
        cores = settings.search.workers or available_cores()
        self.budget, self.started = Budget.of(seconds, threading.Event(), cores), time.monotonic()
        self.listener = counting_down(listener, self.budget.deadline)
        needed = _LEAST_SECONDS_AN_ARC * np.count_nonzero(problem.reserve[problem.arcs[:, 0]])
        if needed > seconds:
            listener(too_short("A first plan", needed))

    def run(self, start: pd.DataFrame | None) -> Scheduled:
        given = None if self.given is None else self.drafts.of_given(self.given, self.pits.covered)
        resumed = self.drafts.resume(given)
        if given is not None and start is not None:
            self.drafts.adopt(given, start)
        draft = self.drafts.best or self._first_plan(given or self._similarity_draft())
        period, _ = self.block_schedule
        # A bound below the worst conceivable NPV proves that no cuts can meet the limits.
        hopeless = self.block_bound < -self.problem.magnitude
        if self._shapes and not hopeless:
            # Ground that not even the LP mines would only trap the annealer in too deep a pit.
            self._shape(draft, self.pits.ultimate | (period < self.problem.periods))
        draft = self.drafts.best or draft
        is_partial = len(draft.rows) < len(self.problem.model)
        confined = is_partial and given is None and not self.problem.only_caps
        try:
            draft = replace(draft, found=self._solve(draft))
        except InfeasibleError as error:
            raise InfeasibleError(f"{error}{self._only_within(draft) * confined}") from None
        return self._result(draft, confined, resumed)

    @cached_property
    def ground(self) -> Bools:
        """The pit that is cut. It is no larger than need be, as cuts across its wall cost NPV."""
        if self.problem.only_caps or self.pits.is_small:
            return self.pits.scope
        return self.pits.ultimate | (self.block_schedule[0] < self.problem.periods)

    @cached_property
    def block_schedule(self) -> tuple[Ints, Ints]:
        """Each block's period and destination, by the LP of single blocks. Sets the bound."""
        problem, rows = self.problem, np.flatnonzero(self.pits.scope)
        if self.given is not None:  # Their reserve is their own, and binds no other cuts.
            problem = replace(problem, mine_everything=False, process_all_ore=False, phases=None)
        period = np.full(len(problem.model), problem.periods)
        destination = np.where(problem.is_pile, -np.inf, problem.values).argmax(axis=1)
        if not len(rows):
            self.block_bound = 0.0
            return period, destination

        def report(bound: float) -> None:
            self.listener(Progress("bounding the mine", objective=self.drafts.npv, bound=bound))

        blocks = Units.of_blocks(problem.subset(rows))
        relaxation = relax(blocks, self.budget.share(0.2), None if problem.piles else report)
        self.block_bound = relaxation.bound
        if problem.piles:
            self.block_bound = relax(without_mixing(blocks), self.budget.share(0.1), report).bound
        period[rows], destination[rows] = blocks.by_row(follow(blocks, relaxation))
        return period, destination

    def _similarity_draft(self) -> Draft:
        rows = np.flatnonzero(self.ground)
        require(len(rows) > 0, nothing_pays(self.problem))
        search, quick = self.settings.search, self.options.schedule_aware
        seconds = min(0.04 * self.budget.remaining(), 1 + len(rows) / 20_000)
        seconds = seconds if quick else 0.3 * self.budget.remaining()
        settings = replace(self.settings, search=replace(search, time_limit=max(seconds, 1e-3)))
        pit = self.problem.subset(rows)

        def tell(progress: Progress) -> None:  # Its objective is no NPV, and its limit is ours.
            self.listener(replace(progress, objective=None, bound=None, notice=""))

        cuts = cut_mine(pit.model, settings, listener=tell, arcs=pit.arcs)
        if cuts.interrupted:
            self.budget.stop.set()
        return self.drafts.draft(rows, replace(cuts, settings=self.settings), "similarity")

    def _first_plan(self, draft: Draft) -> Draft:
        """Something valid to show and to keep, before the long work starts."""
        self.listener(Progress("seeking a first schedule"))
        units = draft.units
        if (choice := first_schedule(units, relax(units, self.budget.share(0.05)))) is not None:
            self.drafts.offer(replace(draft, found=FoundSchedule(units.shares(choice))))
        if self._shapes and len(units) * self.problem.periods <= EASY:
            # Shaping must then beat the best that these cuts allow.
            with suppress(InfeasibleError, NoSolutionError):
                found = solve_cuts(units, self.options, self.budget.share(0.2), ignore)
                self.drafts.offer(replace(draft, found=FoundSchedule(found.shares)))
        return self.drafts.best or draft

    def _shape(self, first: Draft, ground: Bools) -> None:
        rules = self.settings.rules
        frame = rules.frame(self.problem.model.grid.size[:2])
        # The count of a bench's cuts includes those left unmined, so then every block needs one.
        free_edge = max(frame) > 1 and not rules.limits_count
        if free_edge:
            ground = widened(self.problem, ground, (frame[0] - 1, frame[1] - 1))
        rows = first.rows if rules.limits_count else np.flatnonzero(ground)

        def report(stage: str) -> None:
            self.listener(Progress(stage, objective=self.drafts.npv, bound=self.block_bound))

        passes = Passes(
            self.problem, rows, self.settings, self.options, free_edge, self.drafts, report
        )
        later_work = self.problem.piles or self.options.max_fractions > 1
        passes.run(
            first,
            *self.block_schedule,
            self.block_bound,
            self.budget.share(0.6 if later_work else 0.9),
        )

    def _solve(self, draft: Draft) -> FoundSchedule:
        """First with no pile, so that allowing one never loses."""
        units, found, piles = draft.units, draft.found, self.problem.piles

        def keep(better: FoundSchedule) -> None:
            self.drafts.offer(replace(draft, found=better))

        with_piles = bool(piles) and can_be_built(units)
        if found is None or found.reclaimed is None:
            try:
                found = solve_cuts(
                    units,
                    self.options,
                    self.budget.share(0.4 if with_piles else 1),
                    self.listener,
                    self.settings.search.seed,
                    None if found is None else found.shares,
                    keep,
                    anneal=draft.cutting != "schedule-aware",
                )
            except (InfeasibleError, NoSolutionError):
                if not with_piles:
                    raise
        if with_piles:
            return PileSearch(units, self.options, self.listener, keep).run(found, self.budget)
        assert found is not None
        # Where the model is too large for its piles, only the block bound allows for them.
        return replace(found, bound=math.inf) if piles else found

    def _only_within(self, draft: Draft) -> str:
        return (
            f" That is proven only within the pit of {len(draft.rows):,} blocks that was cut, of "
            f"{len(self.pits.scope):,}. To try them all, pass the cuts of 'cpcuts solve' as --cuts."
        )

    def _result(self, draft: Draft, confined: bool, resumed: bool) -> Scheduled:
        assert draft.found is not None
        found, npv = draft.found, self.drafts.checked_npv(draft)
        claimed = draft.units.npv(found.shares) + found.earned_from_piles
        if abs(npv - claimed) > AGREEMENT * max(abs(npv), 1):
            raise InvalidResultError(f"it is worth {npv}, not {claimed}")
        ultimate, scope = self.pits.ultimate, self.pits.scope
        whole_mine = self.problem.only_caps or bool(scope.all())
        covers_cuts = whole_mine or bool(scope[draft.rows].all())
        bound = min(found.bound, self.block_bound) if covers_cuts else found.bound
        block_bound = self.block_bound if covers_cuts else max(self.block_bound, found.bound)
        rounding = 1e-3 * self.problem.magnitude
        return Scheduled(
            draft.units.problem,
            self.options,
            draft.cuts,
            draft.cutting,
            draft.plan,
            npv,
            bound=checked_bound(bound, npv, rounding),
            block_bound=checked_bound(block_bound, npv, rounding),
            block_bound_for="the mine" if whole_mine else "this pit",
            ultimate_pit=(int(ultimate.sum()), self.problem.values[ultimate].max(axis=1).sum()),
            sizes=found.sizes,
            seconds=time.monotonic() - self.started,
            interrupted=self.budget.stop.is_set(),
            confined=confined,
            reclaimed=found.reclaimed,
            resumed=resumed,
        )


@cache
def _compile() -> None:
    """Schedule two blocks before the clock starts. It takes no time once the code is on disk."""
    model = BlockModel("toy", np.arange(2), np.array([(0, 0, 0), (0, 0, 1)]), np.ones(2))
    units = Units.of_blocks(ScheduleProblem(model, np.ones((2, 2)), np.array([(0, 1)]), 1, 0.1))
    anneal_schedule(units, follow(units, relax(units, Budget())), Budget(), 0, lambda _: None)
