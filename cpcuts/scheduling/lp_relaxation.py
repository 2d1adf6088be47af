"""The LP relaxation of a schedule, by column generation over maximum closures, and TopoSort.

NPV is a weighted sum of what has been earned by the end of each period. Each of those earnings is
at most the value of the best pit within the limits, aggregated up to that period. The restricted
master takes a convex combination of known pits. The pricing problem is a maximum closure, and gives
a Lagrangian bound at any dual values. With a single capacity this is exactly the schedule's LP
(Chicoisne and others, 2012). With more it is a little looser. A sinking rate counts only in how
deep each period can reach.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.milp.backends import solve_relaxation
from cpcuts.milp.program import Builder
from cpcuts.scheduling.closure import PitFinder
from cpcuts.scheduling.parameters import DEFAULTS, RelaxationParameters
from cpcuts.scheduling.units import UnitPlan, Units, aggregated, totals


@dataclass(frozen=True, eq=False)
class LpSolution:
    """The LP's bound, and its primal and dual solutions."""

    bound: float
    mined_by: Floats  # The share of each unit that is out by the end of each period.
    duals: Floats  # Of the resources, aggregated up to each period.


def relax(
    units: Units,
    budget: Budget,
    on_bound: Callable[[float], None] | None = None,
    parameters: RelaxationParameters = DEFAULTS.search.relaxation,
) -> LpSolution:
    """The bound is valid whenever the budget ends."""
    master = _Master(units)
    weight = _weights(units)
    best = np.full(len(weight), master.price(np.zeros(units.usage.shape[2]), len(weight) - 1))
    while True:
        if on_bound is not None:
            on_bound(float(weight @ best))
        shares, multipliers, reached = master.solve(parameters.violation_cost)
        duals = np.einsum("ts,tsm->tm", multipliers, master.weights)
        gaps = weight * (best - reached)
        if gaps.sum() <= parameters.gap * abs(weight @ best) or budget.expired():
            break
        period = int(gaps.argmax())
        bounds = master.price(duals[period], period) + master.rhs @ multipliers[period]
        best = np.where(master.bounded_with(period), np.minimum(best, bounds), best)
        if master.repeated:  # Rounding hides what is left of the gap.
            break
    mined_by = np.transpose(master.found[: shares.shape[1]]) @ shares.T
    return LpSolution(float(weight @ best), mined_by, duals)


def toposort(units: Units, relaxation: LpSolution, blending: bool = False) -> UnitPlan:
    """The TopoSort heuristic: fill each period in the LP's order while the capacities allow.

    With `blending` the head grades hold too, even if that leaves most of the pit unmined.
    """
    periods, weight = units.problem.periods, _weights(units)
    lateness = (1 - relaxation.mined_by).sum(axis=1).round(9)
    queue = units.topological_order[np.argsort(lateness[units.topological_order], kind="stable")]
    period = np.full(len(units), periods)
    destination = units.open_values.argmax(axis=1)
    loads = np.zeros((periods, units.usage.shape[2]))
    for now in range(periods):
        ready = (period == periods) & (units.earliest(np.minimum(period, now)) <= now)
        order = queue[ready[queue]]
        # What a period uses up is missed in every later one.
        duals = np.average(relaxation.duals[now:], axis=0, weights=weight[now:])
        routes = _routes(units, duals)
        usage = totals(units.unit_of_parcel, units.usage[np.arange(len(routes)), routes])
        running = usage[order].cumsum(axis=0)
        wanted = (relaxation.mined_by[order, : now + 1] > 1e-9).any(axis=1)
        fits = wanted | (units.latest[order] < periods)
        blends = np.ones(len(order), dtype=bool)
        for constraint in (one for one in units.constraints if now in one.periods):
            used = loads[constraint.periods].sum(axis=0) + running
            holds = used @ constraint.weights <= constraint.rhs
            if (constraint.weights >= 0).all():
                fits &= holds
            elif blending and constraint.rhs >= 0:
                blends &= holds
        ends = np.flatnonzero(np.logical_and.accumulate(fits) & blends)
        taken = order[: ends.max(initial=-1) + 1]
        period[taken], loads[now] = now, usage[taken].sum(axis=0)
        destination = np.where(period[units.unit_of_parcel] == now, routes, destination)
    return UnitPlan(np.minimum(period, units.latest.clip(min=0)), destination)


def _weights(units: Units) -> Floats:
    """What the earnings up to the end of each period count for in the NPV."""
    return -np.diff(units.problem.discount, append=0)


def _routes(units: Units, duals: Floats) -> Ints:
    return (units.open_values - units.usage @ duals).argmax(axis=1)


class _Master:
    """The restricted master: the pits found so far, and each period's aggregated limits."""

    def __init__(self, units: Units) -> None:
        self._units, self._finder = units, PitFinder(units.inherited_arcs)
        self._earliest = units.earliest()
        periods, resources = units.problem.periods, units.usage.shape[2]
        names = list(dict.fromkeys(constraint.name for constraint in units.constraints))
        self.weights = np.zeros((periods, len(names), resources))
        self.rhs = np.zeros((periods, len(names)))
        for period in range(periods):
            for constraint in aggregated(units.constraints, range(period + 1), units.signed):
                place = period, names.index(constraint.name)
                self.weights[place], self.rhs[place] = constraint.weights, constraint.rhs
        self._extent = np.abs(self.weights) @ np.abs(units.usage).max(axis=1).sum(axis=0) + 1
        self._extent += np.abs(self.rhs)
        self.found: list[Bools] = [np.zeros(len(units), dtype=bool)]
        self._sums = [np.zeros(1 + resources)]  # Each pit's value, then its resources.
        self._reached_in = [0]
        self.repeated = False

    def bounded_with(self, period: int) -> Bools:
        """The periods that this one's duals bound too: with its limits, and no more reach."""
        alike = (self.weights == self.weights[period]).all(axis=(1, 2))
        reach = np.minimum(np.arange(len(alike)), self._earliest.max())
        return np.asarray(alike & (reach <= reach[period]))

    def price(self, duals: Floats, period: int) -> float:
        """The pricing problem: add the best pit in this period's reach, and return its value."""
        units = self._units
        routed = np.arange(len(units.values)), _routes(units, duals)
        amounts = np.column_stack([units.values[routed], units.usage[routed]])
        amounts = totals(units.unit_of_parcel, amounts)
        reduced = amounts @ np.append(1, -duals)
        pit = self._finder.best_pit(np.where(self._earliest <= period, reduced, -np.inf))
        sums = amounts[pit].sum(axis=0)
        self.repeated = any(
            (sums == known).all() and reached_in <= period
            for known, reached_in in zip(self._sums, self._reached_in, strict=True)
        )
        self._reached_in.append(self._earliest[pit].max(initial=0))
        self.found.append(pit)
        self._sums.append(sums)
        return float(reduced[pit].sum())

    def solve(self, violation_cost: float) -> tuple[Floats, Floats, Floats]:
        """For each period: the best combination of pits, the duals of its limits, and its value."""
        sums = np.array(self._sums)
        penalty = violation_cost * (np.abs(sums[:, 0]).max() + 1)
        builder = Builder()
        in_reach = np.arange(len(self.rhs))[:, None] >= self._reached_in
        shares = builder.variables(in_reach.shape, upper=2 * in_reach)
        violation = builder.variables(self.rhs.shape, upper=2)
        builder.maximise(shares, sums[:, 0])
        builder.maximise(violation, -penalty)
        builder.constrain("convexity", (shares, 1), lower=1, upper=1)
        used = shares.repeat(self.rhs.shape[1], axis=0), np.vstack(self.weights @ sums[:, 1:].T)
        relief = violation.ravel(), -self._extent.ravel()
        builder.constrain("aggregated", used, relief, upper=self.rhs.ravel())
        answer = solve_relaxation(builder.build(), Budget())
        assert answer.point is not None and answer.duals is not None
        penalties = penalty * answer.point[violation].sum(axis=1)
        reached = answer.point[shares] @ sums[:, 0] - penalties
        multipliers = answer.duals[len(shares) :].reshape(self.rhs.shape).clip(min=0)
        return answer.point[shares], multipliers, reached
