"""The best schedule of given cuts with stockpiles. Every plan that it keeps has true mixing.

It starts from a schedule that uses no pile, so a pile never costs NPV. It then settles in turn
where the rock goes, for known shares to reclaim, and those shares, for known rock. On a small
model it goes on to a proof, by halving the ranges of the shares.
"""

import heapq
import math
from dataclasses import replace
from functools import partial
from itertools import count

import numpy as np

from cpcuts.base.arrays import Floats
from cpcuts.base.budget import Budget
from cpcuts.base.progress import Listener, Progress
from cpcuts.base.status import is_proven
from cpcuts.errors import InfeasibleError
from cpcuts.milp.backends import solve, solve_relaxation
from cpcuts.milp.search import holding, improve
from cpcuts.scheduling.diagnosis import conflict_in, nothing_found
from cpcuts.scheduling.nested_pits import relax
from cpcuts.scheduling.options import ScheduleOptions
from cpcuts.scheduling.reductions import Reductions
from cpcuts.scheduling.search import EASY, PROVABLE, FoundSchedule, Keeper
from cpcuts.scheduling.stockpiling.formulation import PileFormulation, Ranges
from cpcuts.scheduling.stockpiling.stock import Lots, Reclaiming, without_mixing
from cpcuts.scheduling.units import Units

# A range is split no nearer to its end than this share of it.
_LEAST_SPLIT = 0.05
# Close enough for a step whose shares to reclaim will change again.
_ROUTING_GAP = 2e-4


class PileSearch:
    """Holds the best schedule and the bound so far. Its models are continuous, so SCIP has them."""

    def __init__(
        self, units: Units, options: ScheduleOptions, listener: Listener, keep: Keeper
    ) -> None:
        self._units = units = replace(units, piling=True)
        self._options, self._listener, self._keep = options, listener, keep
        self._lots = [Lots.of(units, pile) for pile in units.problem.piles]
        self._reductions = Reductions.with_piles(units, whole=options.max_fractions == 1)
        nothing = np.zeros((len(self._lots), units.problem.periods))
        self._any_shares = Ranges(nothing, nothing + 1)
        self._best: FoundSchedule | None = None
        self._npv, self._bound = -math.inf, math.inf

    def run(self, start: FoundSchedule | None, budget: Budget) -> FoundSchedule:
        self._report("bounding the schedule with its stockpiles")
        self._bound = relax(without_mixing(self._units), budget.share(0.1)).bound
        loose = self._model(self._any_shares)
        full = self._model(self._any_shares, Reductions.none(self._units))
        sizes = full.program.size, loose.program.size
        if start is not None:
            # The start is valid as it is, by a solver's rounding if not by that of `_offer`.
            taken = self._any_shares.least if start.reclaimed is None else start.reclaimed
            npv = Reclaiming(self._units, self._lots, start.shares).npv(taken)
            self._take(start.shares, npv, taken)
            self._offer(start.shares, taken, budget)
        if sizes[1].binaries > EASY and self._best is not None:
            self._tighten_bound(loose, budget.share(0.15))
            self._alternate(loose, budget.share(0.6 if sizes[1].binaries <= PROVABLE else 1))
        self._halve_ranges(budget)
        if self._best is not None:
            return replace(self._best, bound=self._bound, sizes=sizes)
        if self._bound > -math.inf:
            raise nothing_found(self._options)
        if solve(full.program, "scip", budget).status == "infeasible":
            raise conflict_in(full, self._options, budget)
        raise InfeasibleError(
            "No schedule of these cuts meets the limits, as a stockpile mixes what it holds. "
            "Loosen the limits on its plant, or add a pile for each grade."
        )

    def _tighten_bound(self, loose: PileFormulation, budget: Budget) -> None:
        answer = solve_relaxation(loose.program, budget, "first-order")
        if answer.status != "infeasible":
            self._bound = min(self._bound, answer.bound)

    def _alternate(self, loose: PileFormulation, budget: Budget) -> None:
        """Route the rock anew, then re-time it a few periods at once, until nothing is gained."""
        for width in range(2, max(self._units.problem.periods, 3)):
            before = -math.inf
            while not is_proven(before, self._npv) or before == -math.inf:
                if budget.expired() or self._best is None:
                    return
                before = self._npv
                self._report("routing rock through the stockpiles")
                self._reroute(loose, self._best.shares, budget.share(0.25))
                self._retime(width, budget.share(0.5))

    def _reroute(self, loose: PileFormulation, shares: Floats, budget: Budget) -> None:
        """With the mining as it is. The LP says what shares to reclaim, were it routed freely."""
        timing = np.isin(np.arange(len(loose.program)), loose.mined_by)
        program = holding(loose.program, timing, loose.point(shares))
        if (point := solve_relaxation(program, budget.share(0.5)).point) is None:
            return
        reclaimed = loose.mixing(point)[0]
        model = self._model(Ranges(reclaimed, reclaimed))
        hint = model.point(shares)
        program = holding(model.program, timing, hint)
        point = solve(program, "scip", budget, hint=hint, gap=_ROUTING_GAP).point
        if point is not None:
            self._offer(model.shares(point), reclaimed, budget)

    def _retime(self, width: int, budget: Budget) -> None:
        assert self._best is not None and self._best.reclaimed is not None
        reclaimed = self._best.reclaimed
        model = self._model(Ranges(reclaimed, reclaimed))
        point = improve(
            model.program,
            model.point(self._best.shares),
            partial(model.windows, width),
            "scip",
            budget,
            seconds_each=max(0.5, budget.remaining() / self._units.problem.periods),
        )
        self._offer(model.shares(point), reclaimed, budget)

    def _halve_ranges(self, budget: Budget) -> None:
        """Branch and bound, the most promising ranges first. Bounds are negated for the heap."""
        serial = count()
        waiting, settled = [(-self._bound, next(serial), self._any_shares)], -math.inf
        while waiting and not self._beats(-waiting[0][0]) and not budget.expired():
            self._report("solving the whole model with its stockpiles")
            negated, _, ranges = heapq.heappop(waiting)
            model = self._model(ranges)
            answer = solve(model.program, "scip", budget.share(0.5))
            bound, halves = min(-negated, answer.bound), [ranges]
            if answer.point is not None:
                reclaimed, unfair = model.mixing(answer.point)
                self._offer(model.shares(answer.point), reclaimed, budget)
                halves = _halves(ranges, reclaimed, unfair)
            if answer.status == "infeasible" or self._beats(bound) or not halves:
                settled = max(settled, bound)
            else:
                for half in halves:
                    heapq.heappush(waiting, (-bound, next(serial), half))
            self._bound = max(settled, -waiting[0][0] if waiting else -math.inf)

    def _beats(self, bound: float) -> bool:
        return self._best is not None and is_proven(self._npv, bound)

    def _offer(self, shares: Floats, guess: Floats, budget: Budget) -> None:
        found = Reclaiming(self._units, self._lots, shares).best(guess, budget)
        if found is not None and found[0] > self._npv:
            self._take(shares, *found)

    def _take(self, shares: Floats, npv: float, reclaimed: Floats) -> None:
        self._npv, earned = npv, npv - self._units.npv(shares)
        self._best = FoundSchedule(shares, reclaimed=reclaimed, earned_from_piles=earned)
        self._keep(self._best)

    def _model(self, ranges: Ranges, reductions: Reductions | None = None) -> PileFormulation:
        fractions, reductions = self._options.max_fractions, reductions or self._reductions
        return PileFormulation(self._units, fractions, reductions, self._lots, ranges)

    def _report(self, stage: str) -> None:
        npv, bound = (None if math.isinf(figure) else figure for figure in (self._npv, self._bound))
        self._listener(Progress(stage, objective=npv, bound=bound))


def _halves(ranges: Ranges, reclaimed: Floats, unfair: Floats) -> list[Ranges]:
    """Split where the most tonnes were picked unfairly, at the share that was taken in all."""
    place = np.unravel_index(unfair.argmax(), unfair.shape)
    width = ranges.most[place] - ranges.least[place]
    if unfair[place] == 0 or width < 1e-9:
        return []
    lower, upper = ranges.most.copy(), ranges.least.copy()
    margin = _LEAST_SPLIT * width
    lower[place] = upper[place] = np.clip(
        reclaimed[place], ranges.least[place] + margin, ranges.most[place] - margin
    )
    return [Ranges(ranges.least, lower), Ranges(upper, ranges.most)]
