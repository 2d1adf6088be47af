"""Life-of-mine planning: the ultimate pit, cuts, a checked schedule, and its bounds.

Similarity cuts and TopoSort give a first plan. The LP of single blocks gives a bound for any cuts,
and a start for the annealing that shapes cuts to the schedule. The mixed-integer model then
schedules the best cuts, first without stockpiles and then with them.
"""

import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Bools, Ints
from cpcuts.base.budget import Budget, stop_on_interrupt
from cpcuts.base.parallel import available_cores
from cpcuts.base.progress import Listener, Progress, counting_down, too_short
from cpcuts.base.status import checked_bound
from cpcuts.base.tolerances import AGREEMENT, PROOF_GAP, PROOF_TOLERANCE
from cpcuts.cuts.driver import cut_mine
from cpcuts.cuts.kernels import compile_kernels
from cpcuts.cuts.result import InvalidResultError
from cpcuts.errors import InfeasibleError, Message, NoSolutionError, require
from cpcuts.mine.model import BlockModel
from cpcuts.scheduling.annealing.annealer import anneal_schedule
from cpcuts.scheduling.incumbent import Candidate, CheckedSchedule, Incumbent, Request
from cpcuts.scheduling.lp_relaxation import LpSolution, relax, toposort
from cpcuts.scheduling.pit import Pits, nothing_pays, refuse_pits, widened
from cpcuts.scheduling.problem import ScheduleProblem
from cpcuts.scheduling.search import FoundSchedule, ScheduleSearch, first_schedule
from cpcuts.scheduling.shaping import ShapingPasses
from cpcuts.scheduling.stockpiling.formulation import without_mixing
from cpcuts.scheduling.stockpiling.search import PileSearch
from cpcuts.scheduling.units import Units


class Planner:
    """Cuts the pit, or takes the given cuts as they are, and schedules them within one budget.

    The best plan so far is kept in the folder `checkpoint`, and taken up from there.
    """

    def __init__(self, request: Request, listener: Listener, checkpoint: Path | None) -> None:
        problem, settings, given = request.problem, request.settings, request.given
        options, parameters = request.options, request.parameters
        listener(Progress("finding the ultimate pit"))
        if problem.phases is not None and given is None:
            boundaries = tuple(dict.fromkeys((*settings.rules.boundaries, problem.phases.column)))
            settings = replace(settings, rules=replace(settings.rules, boundaries=boundaries))
        self.settings, self.options, self.given, self.tuning = settings, options, given, parameters
        self.pits = Pits.of(request)
        self.problem = problem = replace(problem, outside=~self.pits.reserve)
        request = replace(request, problem=problem, settings=settings)
        refuse_pits(request, self.pits)
        listener(Progress("compiling, which only a first run waits for"))
        _compile()
        if given is None:
            compile_kernels(settings.search, listener)
            compile_kernels(replace(settings.search, mode="anneal"), listener)
        self.incumbent = Incumbent(request, checkpoint)
        self.block_bound, self._shapes = math.inf, given is None and options.schedule_aware
        usual = parameters.base_seconds + int(problem.reserve.sum()) / parameters.blocks_a_second
        seconds = settings.search.time_limit or usual
        cores = settings.search.workers or available_cores()
        self.budget, self.started = Budget.of(seconds, threading.Event(), cores), time.monotonic()
        self.listener = counting_down(listener, self.budget.deadline)
        arcs = np.count_nonzero(problem.reserve[problem.arcs[:, 0]])
        if (needed := parameters.min_seconds_an_arc * arcs) > seconds:
            listener(too_short("A first plan", needed))

    def run(self, start: pd.DataFrame | None) -> CheckedSchedule:
        """`start` is an earlier plan for the given cuts."""
        with stop_on_interrupt(self.budget.stop):
            try:
                return self._run_stages(start)
            except NoSolutionError:
                if self.budget.stop.is_set():
                    raise KeyboardInterrupt from None
                raise

    def _run_stages(self, start: pd.DataFrame | None) -> CheckedSchedule:
        given = self.incumbent.of_given(self.given, self.pits.covered) if self.given else None
        resumed = self.incumbent.resume(given)
        if given is not None and start is not None:
            self.incumbent.adopt(given, start)
        candidate = self.incumbent.best or self._first_plan(given or self._similarity_cuts())
        ground = self._lp_ground()
        # A bound below the worst conceivable NPV proves that no cuts can meet the limits.
        if self._shapes and self.block_bound >= -self.problem.magnitude:
            # Ground that not even the LP mines would only trap the annealer in too deep a pit.
            self._shape(candidate, ground)
        candidate = self.incumbent.best or candidate
        is_partial = len(candidate.rows) < len(self.problem.model)
        confined = is_partial and given is None and not self.problem.only_capacities
        try:
            candidate = replace(candidate, found=self._solve(candidate))
        except InfeasibleError as error:
            if not confined:
                raise
            raise InfeasibleError(
                error.message + f" That is proven only within the pit of {len(candidate.rows):,} "
                f"blocks that was cut, of {len(self.pits.scope):,}. "
                + Message("To try them all, pass the cuts of 'cpcuts solve' as {--cuts}.")
            ) from None
        return self._result(candidate, confined, resumed)

    def _lp_ground(self) -> Bools:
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
            self.listener(Progress("bounding the mine", objective=self.incumbent.npv, bound=bound))

        blocks, share = Units.of_blocks(problem.subset(rows)), self.tuning.block_relaxation_share
        relaxation = self._relax(blocks, share, None if problem.piles else report)
        self.block_bound = relaxation.bound
        if problem.piles:
            share = self.tuning.stockpile_relaxation_share
            self.block_bound = self._relax(without_mixing(blocks), share, report).bound
        period[rows], destination[rows] = blocks.by_row(toposort(blocks, relaxation))
        return period, destination

    def _relax(
        self, units: Units, share: float, on_bound: Callable[[float], None] | None = None
    ) -> LpSolution:
        return relax(units, self.budget.share(share), on_bound, self.tuning.search.relaxation)

    def _similarity_cuts(self) -> Candidate:
        """The pit that is cut is no larger than need be, as cuts across its wall cost NPV."""
        ground, problem = self.pits.scope, self.problem
        if not problem.only_capacities and ground.sum() > self.tuning.pit.max_blocks_cut_whole:
            ground = self._lp_ground()
        rows = np.flatnonzero(ground)
        require(len(rows) > 0, nothing_pays(self.problem))
        search, tuning, left = self.settings.search, self.tuning, self.budget.remaining()
        quick = min(tuning.quick_cuts_share * left, 1 + len(rows) / tuning.quick_blocks_a_second)
        seconds = quick if self.options.schedule_aware else tuning.similarity_share * left
        settings = replace(self.settings, search=replace(search, time_limit=max(seconds, 1e-3)))
        pit = self.problem.subset(rows)

        def tell(progress: Progress) -> None:  # Its objective is no NPV, and its limit is ours.
            self.listener(replace(progress, objective=None, bound=None, notice=""))

        cuts = cut_mine(pit.model, settings, listener=tell, arcs=pit.arcs)
        if cuts.interrupted:
            self.budget.stop.set()
        return self.incumbent.candidate(rows, replace(cuts, settings=self.settings), "similarity")

    def _first_plan(self, candidate: Candidate) -> Candidate:
        """Something valid to show and to keep, before the long work starts."""
        self.listener(Progress("seeking a first schedule"))
        units, tuning = candidate.units, self.tuning
        if plan := first_schedule(units, self._relax(units, tuning.first_relaxation_share)):
            self.incumbent.offer(replace(candidate, found=FoundSchedule(units.shares(plan))))
        if self._shapes and len(units) * self.problem.periods <= tuning.search.easy_binaries:
            # Shaping must then beat the best that these cuts allow.
            with suppress(InfeasibleError, NoSolutionError):
                search = ScheduleSearch(units, self.options, tuning.search)
                found = search.run(self.budget.share(tuning.easy_model_share))
                self.incumbent.offer(replace(candidate, found=FoundSchedule(found.shares)))
        return self.incumbent.best or candidate

    def _shape(self, first: Candidate, ground: Bools) -> None:
        rules = self.settings.rules
        frame = rules.frame(self.problem.model.grid.size[:2])
        # The count of a bench's cuts includes those left unmined, so then every block needs one.
        free_edge = max(frame) > 1 and not rules.limits_count
        if free_edge:
            ground = widened(self.problem, ground, (frame[0] - 1, frame[1] - 1))
        rows = first.rows if rules.limits_count else np.flatnonzero(ground)

        def report(stage: str, *_: float) -> None:
            self.listener(Progress(stage, objective=self.incumbent.npv, bound=self.block_bound))

        has_more = self.problem.piles or self.options.max_fractions > 1
        share = self.tuning.shaping_share_before_more if has_more else self.tuning.shaping_share
        passes = ShapingPasses(self.incumbent, rows, free_edge, report)
        passes.run(first, *self.block_schedule, self.block_bound, self.budget.share(share))

    def _solve(self, candidate: Candidate) -> FoundSchedule:
        """First with no pile, so that allowing one never loses."""
        units, found, piles = candidate.units, candidate.found, self.problem.piles

        def keep(better: FoundSchedule) -> None:
            self.incumbent.offer(replace(candidate, found=better))

        seed, tuning = self.settings.search.seed, self.tuning
        search = ScheduleSearch(units, self.options, tuning.search, self.listener, seed, keep)
        with_piles = bool(piles) and search.can_be_built
        if found is None or found.reclaimed is None:
            work = self.budget.share(tuning.without_piles_share if with_piles else 1)
            start = None if found is None else found.shares
            try:
                found = search.run(work, start, anneal=candidate.cutting != "schedule-aware")
            except (InfeasibleError, NoSolutionError):
                if not with_piles:
                    raise
        if with_piles:
            return PileSearch(search, tuning.stockpiles).run(found, self.budget)
        assert found is not None
        # Where the model is too large for its piles, only the block bound allows for them.
        return replace(found, bound=math.inf) if piles else found

    def _result(self, candidate: Candidate, confined: bool, resumed: bool) -> CheckedSchedule:
        assert candidate.found is not None
        found, npv = candidate.found, self.incumbent.checked_npv(candidate)
        claimed = candidate.units.npv(found.shares) + found.earned_from_piles
        if abs(npv - claimed) > AGREEMENT * max(abs(npv), 1):
            raise InvalidResultError(f"it is worth {npv}, not {claimed}")
        ultimate, scope = self.pits.ultimate, self.pits.scope
        whole_mine = self.problem.only_capacities or bool(scope.all())
        covers_cuts = whole_mine or bool(scope[candidate.rows].all())
        bound = min(found.bound, self.block_bound) if covers_cuts else found.bound
        block_bound = self.block_bound if covers_cuts else max(self.block_bound, found.bound)
        rounding = PROOF_TOLERANCE / PROOF_GAP * self.problem.magnitude
        return CheckedSchedule(
            candidate.units.problem,
            self.options,
            candidate.cuts,
            candidate.cutting,
            candidate.plan,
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
    anneal_schedule(units, toposort(units, relax(units, Budget())), Budget(), 0, lambda _: None)
