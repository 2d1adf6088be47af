"""The LP of a schedule, solved by maximum closures: a bound, and the order that it mines in.

NPV is a weighted sum of what has been earned by the end of each period. Each of those earnings is
at most the value of the best pit within the limits pooled up to that period. Prices on the limits
make that a maximum closure, so any prices give a bound, and column generation finds the best.
With a single capacity this is exactly the schedule's LP (Chicoisne and others, 2012); with more,
it is a little looser. A sinking rate counts only in how deep each period can reach.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.milp.backends import solve_relaxation
from cpcuts.milp.program import Builder
from cpcuts.scheduling.closure import PitFinder
from cpcuts.scheduling.sides import pooled
from cpcuts.scheduling.units import UnitPlan, Units, totals

_GAP = 1e-4
# A limit that cannot be met is missed, at this many times the mine's value for the whole of it.
_FINE = 100.0


@dataclass(frozen=True, eq=False)
class PitRelaxation:
    """The LP's answer.

    Attributes:
        mined_by: The share of each unit that is out by the end of each period.
        prices: Of the measures, pooled up to each period.
    """

    bound: float
    mined_by: Floats
    prices: Floats


def relax(
    units: Units, budget: Budget, on_bound: Callable[[float], None] | None = None
) -> PitRelaxation:
    """The bound is valid whenever the budget ends."""
    pits = _Pits(units)
    weight = _weights(units)
    best = np.full(len(weight), pits.price(np.zeros(units.usage.shape[2]), len(weight) - 1))
    while True:
        if on_bound is not None:
            on_bound(float(weight @ best))
        mix, multipliers, reached = pits.mix()
        prices = np.einsum("ts,tsm->tm", multipliers, pits.weights)
        gaps = weight * (best - reached)
        if gaps.sum() <= _GAP * abs(weight @ best) or budget.expired():
            break
        period = int(gaps.argmax())
        bounds = pits.price(prices[period], period) + pits.room @ multipliers[period]
        best = np.where(pits.bounded_with(period), np.minimum(best, bounds), best)
        if pits.repeated:  # Rounding hides what is left of the gap.
            break
    mined_by = np.transpose(pits.found[: mix.shape[1]]) @ mix.T
    return PitRelaxation(float(weight @ best), mined_by, prices)


def follow(units: Units, relaxation: PitRelaxation, blending: bool = False) -> UnitPlan:
    """Mine in the LP's order, in each period for as long as the capacities allow.

    With `blending` the head grades hold too, even if that leaves most of the pit unmined.
    """
    periods, weight = units.problem.periods, _weights(units)
    lateness = (1 - relaxation.mined_by).sum(axis=1).round(9)
    queue = units.top_down[np.argsort(lateness[units.top_down], kind="stable")]
    period = np.full(len(units), periods)
    destination = units.open_values.argmax(axis=1)
    loads = np.zeros((periods, units.usage.shape[2]))
    for now in range(periods):
        ready = (period == periods) & (units.earliest(np.minimum(period, now)) <= now)
        order = queue[ready[queue]]
        # What a period uses up is missed in every later one.
        price = np.average(relaxation.prices[now:], axis=0, weights=weight[now:])
        routes = _routes(units, price)
        usage = totals(units.unit_of_parcel, units.usage[np.arange(len(routes)), routes])
        running = usage[order].cumsum(axis=0)
        wanted = (relaxation.mined_by[order, : now + 1] > 1e-9).any(axis=1)
        fits = wanted | (units.latest[order] < periods)
        blends = np.ones(len(order), dtype=bool)
        for side in (side for side in units.sides if now in side.periods):
            holds = (loads[side.periods].sum(axis=0) + running) @ side.weights <= side.room
            if (side.weights >= 0).all():
                fits &= holds
            elif blending and side.room >= 0:
                blends &= holds
        ends = np.flatnonzero(np.logical_and.accumulate(fits) & blends)
        taken = order[: ends.max(initial=-1) + 1]
        period[taken], loads[now] = now, usage[taken].sum(axis=0)
        destination = np.where(period[units.unit_of_parcel] == now, routes, destination)
    return UnitPlan(np.minimum(period, units.latest.clip(min=0)), destination)


def _weights(units: Units) -> Floats:
    """What the earnings up to the end of each period count for in the NPV."""
    return -np.diff(units.problem.discount, append=0)


def _routes(units: Units, prices: Floats) -> Ints:
    return (units.open_values - units.usage @ prices).argmax(axis=1)


class _Pits:
    """The pits found so far, and the pooled limits of each period that they are mixed to meet."""

    def __init__(self, units: Units) -> None:
        self._units, self._finder = units, PitFinder(units.inherited_arcs)
        self._earliest = units.earliest()
        periods, measures = units.problem.periods, units.usage.shape[2]
        names = list(dict.fromkeys(side.name for side in units.sides))
        self.weights = np.zeros((periods, len(names), measures))
        self.room = np.zeros((periods, len(names)))
        for period in range(periods):
            for side in pooled(units.sides, range(period + 1), units.signed):
                place = period, names.index(side.name)
                self.weights[place], self.room[place] = side.weights, side.room
        self._extent = np.abs(self.weights) @ np.abs(units.usage).max(axis=1).sum(axis=0) + 1
        self._extent += np.abs(self.room)
        self.found: list[Bools] = [np.zeros(len(units), dtype=bool)]
        self._sums = [np.zeros(1 + measures)]  # Each pit's value, then its measures.
        self._reached_in = [0]
        self.repeated = False

    def bounded_with(self, period: int) -> Bools:
        """The periods that this one's prices bound too: with its limits, and no more reach."""
        alike = (self.weights == self.weights[period]).all(axis=(1, 2))
        reach = np.minimum(np.arange(len(alike)), self._earliest.max())
        return np.asarray(alike & (reach <= reach[period]))

    def price(self, prices: Floats, period: int) -> float:
        """Add the best pit within this period's reach, and return its priced value."""
        units = self._units
        routed = np.arange(len(units.values)), _routes(units, prices)
        amounts = np.column_stack([units.values[routed], units.usage[routed]])
        amounts = totals(units.unit_of_parcel, amounts)
        priced = amounts @ np.append(1, -prices)
        pit = self._finder.best_pit(np.where(self._earliest <= period, priced, -np.inf))
        sums = amounts[pit].sum(axis=0)
        self.repeated = any(
            (sums == known).all() and reached_in <= period
            for known, reached_in in zip(self._sums, self._reached_in, strict=True)
        )
        self._reached_in.append(self._earliest[pit].max(initial=0))
        self.found.append(pit)
        self._sums.append(sums)
        return float(priced[pit].sum())

    def mix(self) -> tuple[Floats, Floats, Floats]:
        """For each period: the best mix of pits, the prices of its limits, and its value."""
        sums = np.array(self._sums)
        fine = _FINE * (np.abs(sums[:, 0]).max() + 1)
        builder = Builder()
        in_reach = np.arange(len(self.room))[:, None] >= self._reached_in
        mix = builder.variables(in_reach.shape, upper=2 * in_reach)
        missed = builder.variables(self.room.shape, upper=2)
        builder.maximise(mix, sums[:, 0])
        builder.maximise(missed, -fine)
        builder.constrain("mix", (mix, 1), lower=1, upper=1)
        builder.constrain(
            "pooled",
            (mix.repeat(self.room.shape[1], axis=0), np.vstack(self.weights @ sums[:, 1:].T)),
            (missed.ravel(), -self._extent.ravel()),
            upper=self.room.ravel(),
        )
        answer = solve_relaxation(builder.build(), Budget())
        assert answer.point is not None and answer.prices is not None
        reached = answer.point[mix] @ sums[:, 0] - fine * answer.point[missed].sum(axis=1)
        multipliers = answer.prices[len(mix) :].reshape(self.room.shape).clip(min=0)
        return answer.point[mix], multipliers, reached
