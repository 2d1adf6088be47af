"""The best schedule of fixed cuts with stockpiles, a bilinear pooling problem.

The search starts from a schedule that uses no pile, so a pile never costs NPV. It then alternates
between where the rock goes, for known shares to reclaim, and those shares, for known rock. On a
small model, spatial branch and bound on the ranges of the shares goes on to a proof. Every plan
that is kept has true mixing.
"""

import heapq
import math
from dataclasses import replace
from functools import partial
from itertools import count

import numpy as np
from scipy.optimize import minimize

from cpcuts.base.arrays import Floats
from cpcuts.base.budget import Budget
from cpcuts.base.progress import Progress
from cpcuts.base.status import is_proven
from cpcuts.base.tolerances import ROW_TOLERANCE
from cpcuts.errors import InfeasibleError
from cpcuts.milp.backends import solve, solve_relaxation
from cpcuts.milp.search import fix_and_optimise, with_fixed
from cpcuts.scheduling.formulation import Reductions
from cpcuts.scheduling.lp_relaxation import relax
from cpcuts.scheduling.parameters import StockpileParameters
from cpcuts.scheduling.search import FoundSchedule, ScheduleSearch, conflict_in, nothing_found
from cpcuts.scheduling.stockpiling.formulation import Lots, PileFormulation, Ranges, without_mixing
from cpcuts.scheduling.units import Units


class PileSearch:
    """Holds the best schedule and the bound so far. Its models are continuous, so SCIP has them."""

    def __init__(self, search: ScheduleSearch, parameters: StockpileParameters) -> None:
        """It goes on from `search`, which uses no pile."""
        self._units = units = replace(search.units, piles_open=True)
        self._search, self._options, self._parameters = search, search.options, parameters
        self._lots = [Lots.of(units, pile) for pile in units.problem.piles]
        self._reductions = Reductions.of(units, whole=self._options.max_fractions == 1)
        nothing = np.zeros((len(self._lots), units.problem.periods))
        self._any_shares = Ranges(nothing, nothing + 1)
        self._best: FoundSchedule | None = None
        self._npv, self._bound = -math.inf, math.inf

    def run(self, start: FoundSchedule | None, budget: Budget) -> FoundSchedule:
        self._report("bounding the schedule with its stockpiles")
        tuning, general = self._parameters, self._search.parameters
        work = budget.share(tuning.relaxation_share)
        self._bound = relax(without_mixing(self._units), work, None, general.relaxation).bound
        relaxed = self._model(self._any_shares)
        full = self._model(self._any_shares, Reductions.none(self._units))
        sizes = full.program.size, relaxed.program.size
        if start is not None:
            # The start is valid as it is, by a solver's rounding if not by that of `_offer`.
            taken = self._any_shares.least if start.reclaimed is None else start.reclaimed
            npv = Reclaiming(self._units, self._lots, start.shares).npv(taken)
            self._take(start.shares, npv, taken)
            self._offer(start.shares, taken, budget)
        if sizes[1].binaries > general.easy_binaries and self._best is not None:
            work = budget.share(tuning.model_lp_share)
            lp = solve_relaxation(relaxed.program, work, "first-order")
            if lp.status != "infeasible":
                self._bound = min(self._bound, lp.bound)
            is_provable = sizes[1].binaries <= general.provable_binaries
            self._alternate(relaxed, budget.share(tuning.alternation_share if is_provable else 1))
        self._branch_and_bound(budget)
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

    def _alternate(self, relaxed: PileFormulation, budget: Budget) -> None:
        """Route the rock anew, then re-time it a few periods at once, until nothing is gained."""
        for width in range(2, max(self._units.problem.periods, 3)):
            before = -math.inf
            while not is_proven(before, self._npv) or before == -math.inf:
                if budget.expired() or self._best is None:
                    return
                before = self._npv
                self._report("routing rock through the stockpiles")
                work = budget.share(self._parameters.reroute_share)
                self._reroute(relaxed, self._best.shares, work)
                self._retime(width, budget.share(self._parameters.retime_share))

    def _reroute(self, relaxed: PileFormulation, shares: Floats, budget: Budget) -> None:
        """With the mining as it is. The LP says what shares to reclaim, were it routed freely."""
        timing = np.isin(np.arange(len(relaxed.program)), relaxed.mined_by)
        program = with_fixed(relaxed.program, timing, relaxed.point(shares))
        work = budget.share(self._parameters.reroute_lp_share)
        if (point := solve_relaxation(program, work).point) is None:
            return
        reclaimed = relaxed.mixing(point)[0]
        model = self._model(Ranges(reclaimed, reclaimed))
        hint = model.point(shares)
        program = with_fixed(model.program, timing, hint)
        point = solve(program, "scip", budget, hint=hint, gap=self._parameters.reroute_gap).point
        if point is not None:
            self._offer(model.shares(point), reclaimed, budget)

    def _retime(self, width: int, budget: Budget) -> None:
        assert self._best is not None and self._best.reclaimed is not None
        reclaimed = self._best.reclaimed
        model = self._model(Ranges(reclaimed, reclaimed))
        point, windows = model.point(self._best.shares), partial(model.windows, width)
        least = self._search.parameters.min_window_seconds
        each = max(least, budget.remaining() / self._units.problem.periods)
        point = fix_and_optimise(model.program, point, windows, "scip", budget, seconds_each=each)
        self._offer(model.shares(point), reclaimed, budget)

    def _branch_and_bound(self, budget: Budget) -> None:
        """Best-first search over the ranges. Bounds are negated for the heap."""
        serial = count()
        waiting, closed_bound = [(-self._bound, next(serial), self._any_shares)], -math.inf
        while waiting and not self._can_prune(-waiting[0][0]) and not budget.expired():
            self._report("solving the whole model with its stockpiles")
            negated, _, ranges = heapq.heappop(waiting)
            model = self._model(ranges)
            answer = solve(model.program, "scip", budget.share(self._parameters.node_share))
            bound, branches = min(-negated, answer.bound), [ranges]
            if answer.point is not None:
                reclaimed, violation = model.mixing(answer.point)
                self._offer(model.shares(answer.point), reclaimed, budget)
                branches = _branches(ranges, reclaimed, violation, self._parameters.min_split)
            if answer.status == "infeasible" or self._can_prune(bound) or not branches:
                closed_bound = max(closed_bound, bound)
            else:
                for branch in branches:
                    heapq.heappush(waiting, (-bound, next(serial), branch))
            self._bound = max(closed_bound, -waiting[0][0] if waiting else -math.inf)

    def _can_prune(self, bound: float) -> bool:
        return self._best is not None and is_proven(self._npv, bound)

    def _offer(self, shares: Floats, guess: Floats, budget: Budget) -> None:
        reclaiming = Reclaiming(self._units, self._lots, shares)
        found = reclaiming.best(guess, budget, self._parameters.reclaim_iterations)
        if found is not None and found[0] > self._npv:
            self._take(shares, *found)

    def _take(self, shares: Floats, npv: float, reclaimed: Floats) -> None:
        self._npv, earned = npv, npv - self._units.npv(shares)
        self._best = FoundSchedule(shares, reclaimed=reclaimed, earned_from_piles=earned)
        self._search.keep(self._best)

    def _model(self, ranges: Ranges, reductions: Reductions | None = None) -> PileFormulation:
        fractions, reductions = self._options.max_fractions, reductions or self._reductions
        return PileFormulation(self._units, fractions, reductions, ranges)

    def _report(self, stage: str) -> None:
        npv, bound = (None if math.isinf(figure) else figure for figure in (self._npv, self._bound))
        self._search.listener(Progress(stage, objective=npv, bound=bound))


def _branches(
    ranges: Ranges, reclaimed: Floats, violation: Floats, min_split: float
) -> list[Ranges]:
    """Branch where the most tonnes violate mixing, at the share that was taken in all."""
    place = np.unravel_index(violation.argmax(), violation.shape)
    width = ranges.most[place] - ranges.least[place]
    if violation[place] == 0 or width < 1e-9:
        return []
    lower, upper = ranges.most.copy(), ranges.least.copy()
    margin = min_split * width
    ends = ranges.least[place] + margin, ranges.most[place] - margin
    lower[place] = upper[place] = np.clip(reclaimed[place], *ends)
    return [Ranges(ranges.least, lower), Ranges(upper, ranges.most)]


class Reclaiming:
    """The best shares to reclaim for known rock, by sequential quadratic programming (SLSQP).

    With what is mined and piled fixed, the NPV and the limits depend on few numbers.
    """

    def __init__(self, units: Units, lots: list[Lots], shares: Floats) -> None:
        self._problem, self._mined = units.problem, units.npv(shares)
        # Each pile's start, then what each period adds: tonnes, ore, earnings and the resources.
        added = []
        for lot in lots:
            ore = np.append(units.ore[lot.parcels], False)
            traits = np.column_stack([lot.tonnes, ore, lot.earnings, lot.loads])
            piled = shares[lot.parcels, lot.pile.destination]
            added.append(np.vstack([traits[-1], piled.T @ traits[:-1]]))
        self._added = np.array(added)
        self._capacity = np.array([lot.pile.capacity for lot in lots])
        self._direct = np.einsum("pdm,pdt->tm", units.usage, shares)
        self._weights = np.zeros((len(units.constraints), *self._direct.shape))
        for weights, constraint in zip(self._weights, units.constraints, strict=True):
            weights[constraint.periods] = constraint.weights
        self._rhs = np.array([constraint.rhs for constraint in units.constraints])

    def best(self, guess: Floats, budget: Budget, iterations: int) -> tuple[float, Floats] | None:
        """The NPV and the shares of a local optimum within the limits, if one is found."""
        scale = np.abs(self._added[:, :, 2]).sum() + 1

        def stop_if_late(_: Floats) -> None:
            if budget.expired():
                raise StopIteration

        found = minimize(
            lambda flat: (self._mined - self.npv(flat.reshape(guess.shape))) / scale,
            guess.ravel(),
            method="SLSQP",
            bounds=[(0, 1)] * guess.size,
            constraints={
                "type": "ineq",
                "fun": lambda flat: self._slack(flat.reshape(guess.shape)),
            },
            callback=stop_if_late,
            options={"maxiter": iterations, "ftol": 1e-12},
        )
        tried = found.x.reshape(guess.shape).round(12).clip(0, 1), guess
        valid = [shares for shares in tried if (self._slack(shares) >= -ROW_TOLERANCE).all()]
        best = max(valid, key=self.npv, default=None)
        return None if best is None else (self.npv(best), best)

    def npv(self, reclaimed: Floats) -> float:
        return float(self._mined + self._flows(reclaimed)[0][:, 2] @ self._problem.discount)

    def _flows(self, reclaimed: Floats) -> tuple[Floats, Floats]:
        """What all piles feed in each period, and what each holds at its end."""
        held = self._added.copy()
        for period, taken in enumerate(reclaimed.T):
            held[:, period + 1] += held[:, period] * (1 - taken[:, None])
        return np.einsum("kt,ktm->tm", reclaimed, held[:, :-1]), held[:, 1:]

    def _slack(self, reclaimed: Floats) -> Floats:
        """What is left of each limit, as a share of the amounts in play."""
        fed, held = self._flows(reclaimed)
        loads = np.einsum("stm,tm->s", self._weights, self._direct + fed[:, 3:])
        in_play = np.abs(self._direct) + np.abs(self._added[:, :, 3:]).max(axis=(0, 1))
        sizes = np.einsum("stm,tm->s", np.abs(self._weights), in_play) + 1e-9
        capped = np.isfinite(self._capacity)
        spare = (self._capacity - held[:, :, 0])[capped] / (self._capacity[capped] + 1e-9)
        return np.concatenate([(self._rhs - loads) / sizes, spare, -held[:, -1, 1]])
