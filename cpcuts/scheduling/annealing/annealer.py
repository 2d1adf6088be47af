"""Cooling a schedule: the temperature, and the prices and fines that adapt between rounds."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.mine.cones import Adjacency
from cpcuts.scheduling.annealing import moves
from cpcuts.scheduling.annealing.ground import no_ground
from cpcuts.scheduling.annealing.state import (
    NONE,
    Aims,
    AnnealingRun,
    Dice,
    Footing,
    Journal,
    Labels,
    MoveScratch,
    Site,
    Timetable,
)
from cpcuts.scheduling.order import LaggedArcs
from cpcuts.scheduling.units import UnitPlan, Units

# Prices and fines adapt between rounds. They need this many, however little the time.
_LEAST_ROUNDS, _MOST_SWEEPS_A_ROUND, _LONGEST_ROUND_SECONDS = 600, 20, 0.2
_FIRST_STEP, _ROUNDS_A_RECOUNT = 400, 20
# The last share of a run, in which the temperature falls to nothing.
_QUENCH = 0.03
_PRICE_STEP = 0.1
_FINE_GROWTH, _FINE_DECAY, _FIRST_FINE, _GREATEST_FINE = 1.3, 0.97, 0.01, 1e6
# Past this point of a run no fine on a limit eases, so that all come to hold at once.
_UNFORGIVING, _CLOSING_ROUNDS = 0.93, 100
_PRESSURE_GROWTH, _PRESSURE_DECAY, _GREATEST_PRESSURE = 1.015, 0.998, 300.0
# The fine for bad shapes: its range, and the most that its logarithm can move in a whole run.
_LEAST_SHAPE_FINE, _GREATEST_SHAPE_FINE, _SHAPE_FINE_GAIN = 0.02, 30.0, 15.0
# The share of misfits that is allowed however many blocks fit no cut at all.
_LEAST_MISFITS = 0.0025
# More than sums drift by between recounts, and less than any checker would notice.
_ROUNDING = 1e-7


@dataclass(frozen=True)
class Regime:
    """Each pair is for the start and for the end of a run.

    Energies count in what it costs to delay a typical node by a period, and loads in typical nodes.

    Attributes:
        temperature: The least. It is higher where `heat` says so.
        give: The share of a side's typical load by which it is overrun for one unit of price.
        heat: The temperature, in fines for a block that lacks one cell.
        aimed_misfits: The share of misfits that this fine is steered to. With none, it is held.
        misfits: The share of blocks that may be misfits before the pressure on them grows.
        strict_from: How far through the run an excess over a limit begins to be fined.
        sweeps: The most moves worth making, for each node.
    """

    temperature: tuple[float, float] = (1e-9, 1e-9)
    give: tuple[float, float] = (0.05, 0.02)
    heat: tuple[float, float] = (1e-9, 1e-9)
    aimed_misfits: tuple[float, float] | None = None
    misfits: tuple[float, float] = (1.0, 1.0)
    strict_from: float = 0.75
    sweeps: int = 100_000


_FIXED_CUTS = Regime(temperature=(3.0, 0.03), sweeps=200_000)


class Arrangement(NamedTuple):
    """Each node's label, period and destination."""

    label: Ints
    period: Ints
    destination: Ints


class Annealed(NamedTuple):
    """An arrangement that keeps to the limits, and its misfits beyond those allowed."""

    arrangement: Arrangement
    npv: float
    misfits: int

    @property
    def merit(self) -> tuple[int, float]:
        return -self.misfits, self.npv


def anneal_schedule(
    units: Units, start: UnitPlan, budget: Budget, seed: int, report: Callable[[float], None]
) -> UnitPlan | None:
    """The best schedule of these cuts that was met, if any kept to the limits."""
    if not units.keeps_order(start):
        return None
    terms, ground = Terms(units, units.arcs), no_ground(len(units.values))
    unit = units.unit_of_parcel
    arrangement = Arrangement(1 + unit, start.period[unit], start.destination)

    def run(number: int) -> Annealed | None:
        annealer = ScheduleAnnealer(terms, ground, arrangement, (seed, number))
        annealer.relabel(Aims(), arrangement.label, np.zeros_like(unit))
        return annealer.cool(_FIXED_CUTS, budget, report)

    if (best := best_of_runs(run, budget)) is None:
        return None
    return UnitPlan(best.arrangement.period[units.first_parcel], best.arrangement.destination)


def best_of_runs(run: Callable[[int], Annealed | None], budget: Budget) -> Annealed | None:
    """One run on each core."""
    with ThreadPoolExecutor(budget.threads) as threads:
        found = filter(None, threads.map(run, range(budget.threads)))
        return max(found, key=lambda annealed: annealed.merit, default=None)


class Terms:
    """The parcels of some units as a `Site`, in the annealer's own units of energy and load.

    Attributes:
        scale: The money that is one unit of energy.
        room, discount, throughput: By side. The last is about what a period loads on it.
    """

    def __init__(self, units: Units, arcs: Ints) -> None:
        problem, values, sides = units.problem, units.open_values, units.sides
        delay = max(problem.discount_rate / (1 + problem.discount_rate), 0.02)
        self.scale = _typical(values.max(axis=1)) * delay
        usage = units.usage[np.isfinite(values)]
        sizes = np.array([_typical(usage @ side.weights) for side in sides])
        weights = np.reshape([side.weights for side in sides], (len(sides), usage.shape[1]))
        entries = [(period, place) for place, side in enumerate(sides) for period in side.periods]
        by_period = Adjacency.of(np.reshape(entries, (-1, 2)), problem.periods + 1 + len(sides))
        self.room = [side.room for side in sides] / sizes + _ROUNDING
        self.discount = problem.discount[[side.periods[-1] for side in sides]]
        self.throughput = len(values) / problem.periods
        arcs, lagged = units.first_parcel[arcs], units.first_parcel[units.lagged]
        self.site = Site(
            above=LaggedArcs.of(arcs, lagged, len(values)),
            below=LaggedArcs.of(arcs[:, ::-1], lagged[:, ::-1], len(values)),
            values=np.ascontiguousarray(values / self.scale),
            usage=np.ascontiguousarray(units.usage),
            latest=units.latest[units.unit_of_parcel],
            routable=np.isfinite(values).sum(axis=1) > 1,
            discount=np.append(problem.discount, 0),
            sides=by_period,
            weights=(weights / sizes[:, None])[by_period.nodes],
        )


class ScheduleAnnealer:
    """One run. Its periods, prices and pressures last from one labelling to the next."""

    def __init__(
        self, terms: Terms, ground: Footing, start: Arrangement, seed: tuple[int, ...]
    ) -> None:
        nodes, sides = len(start.period), len(terms.room)
        self._terms, self._ground = terms, ground
        routed_by_label = ground.loose & (ground.routes.shape[1] > 0)
        self._site = terms.site._replace(routable=terms.site.routable & ~routed_by_label)
        by_side = np.zeros(sides), np.zeros(sides), terms.discount.copy(), np.zeros(sides)
        self.plan = Timetable(start.period.copy(), start.destination.copy(), *by_side, np.zeros(1))
        self._journal = Journal(*(np.zeros(size, dtype=np.int64) for size in (1, *[nodes] * 3)))
        room = (
            np.zeros(size, dtype=np.int64)
            for size in (2 * nodes, nodes, nodes, ground.masks.shape[1])
        )
        self._scratch = MoveScratch(np.zeros(nodes, dtype=bool), *room)
        self._random = np.random.default_rng(seed).integers(1, 2**63, size=1, dtype=np.uint64)
        self.shape_fine = 0.3
        self._pressure, self._misfit = np.ones(nodes), np.zeros(nodes, dtype=bool)

    def relabel(self, aims: Aims, label: Ints, aim: Ints) -> None:
        """Start from these labels, each node with the aim of its label."""
        nodes, count = len(label), max(int(label.max()), len(label)) + 2
        count += len(self._site.discount) * self._site.values.shape[1]
        self.labels = Labels(
            of=np.full(nodes, NONE),
            wanted=np.append(label, NONE),
            head=np.full(count, NONE),
            following=np.full(nodes, NONE),
            preceding=np.full(nodes, NONE),
            size=np.zeros(count, dtype=np.int64),
            tonnes=np.zeros(count),
            aim=(np.arange(count) - 1) % max(self._ground.routes.shape[1], 1),
            census=np.zeros(self._ground.bench.max(initial=0) + 1, dtype=np.int64),
            foothold=np.zeros(nodes, dtype=np.int64),
            lack=np.zeros(nodes, dtype=np.int64),
            weight=np.zeros(nodes),
            label_weight=np.zeros(count),
        )
        self.labels.aim[label] = aim
        changing = self.labels, self.plan, self._journal, self._scratch
        self.search = AnnealingRun(self._site, self._ground, aims, *changing, Dice(), self._random)
        moves.load(self._ground, self.labels, self._scratch)

    def cool(
        self, regime: Regime, budget: Budget, report: Callable[[float], None]
    ) -> Annealed | None:
        """Cool over the budget, or sooner where more moves would find nothing more."""
        nodes, allowed = len(self.plan.period), budget.remaining()
        total = nodes * min(regime.sweeps, 200 * nodes)
        longest = max(_FIRST_STEP, min(total // _LEAST_ROUNDS, _MOST_SWEEPS_A_ROUND * nodes))
        seconds = min(allowed / _LEAST_ROUNDS, _LONGEST_ROUND_SECONDS)
        self._recount()
        best, rounds, done, step = self._better_of(None, regime), 0, 0, _FIRST_STEP
        progress = 0.0
        while done < total and not budget.expired():
            before, late = progress, 1 - budget.remaining() / allowed if budget.timed else 0
            progress = max(done / total, late)
            self._steer_shape_fine(regime, progress, progress - before)
            self._adapt_to_limits(regime, progress)
            self._adapt_to_shapes(regime, progress)
            for_shapes = self.shape_fine * _between(regime.heat, progress)
            temperature = max(_between(regime.temperature, progress), for_shapes)
            started = time.monotonic()
            self._anneal(temperature * min(1.0, (1 - progress) / _QUENCH), step)
            rounds, done = rounds + 1, done + step
            pace = seconds / max(time.monotonic() - started, 1e-6) if budget.timed else longest
            step = int(np.clip(step * min(pace, 2), 1 + step // 2, longest))
            if rounds % _ROUNDS_A_RECOUNT == 0:
                self._recount()
                report(self.plan.npv[0] * self._terms.scale if best is None else best.npv)
            best = self._better_of(best, regime)
        for _ in range(_CLOSING_ROUNDS * (regime.strict_from < 1 and rounds > 0)):
            if best is not None or budget.stop.is_set():
                break
            self._adapt_to_limits(regime, 1.0)
            self._anneal(0.0, step)
            best = self._better_of(best, regime)
        return best

    def _anneal(self, temperature: float, step: int) -> None:
        moves.anneal(self.search, temperature, step, np.flatnonzero(self._misfit))

    def _adapt_to_limits(self, regime: Regime, progress: float) -> None:
        """Prices tend to the limits' duals. Near the end, fines grow wherever an excess lasts."""
        plan, terms = self.plan, self._terms
        if self.search.aims.periods_held:
            return
        give = max(_between(regime.give, progress) * terms.throughput, 2.5)
        plan.stiffness[:] = terms.discount / give
        plan.price[:] = np.maximum(plan.price + _PRICE_STEP * plan.stiffness * plan.excess, 0)
        if progress > regime.strict_from:
            raised = (plan.fine + _FIRST_FINE * terms.discount) * _FINE_GROWTH
            eased = plan.fine * (_FINE_DECAY if progress < _UNFORGIVING else 1)
            plan.fine[:] = np.where(plan.excess > 0, raised.clip(max=_GREATEST_FINE), eased)

    def _steer_shape_fine(self, regime: Regime, progress: float, advance: float) -> None:
        """What it takes to give blocks a shape differs a hundredfold between mines and rules."""
        if regime.aimed_misfits is not None:
            aimed = self._allowed_misfits(_between(regime.aimed_misfits, progress))
            error = np.clip(np.log((self._misfit.sum() + 1) / (aimed + 1)), -1, 1)
            steered = self.shape_fine * np.exp(_SHAPE_FINE_GAIN * advance * error)
            self.shape_fine = float(np.clip(steered, _LEAST_SHAPE_FINE, _GREATEST_SHAPE_FINE))

    def _adapt_to_shapes(self, regime: Regime, progress: float) -> None:
        """While there are too many misfits, the pressure grows on those that last."""
        if not self._ground.loose.any():
            return
        pressure = self._pressure
        if self._surplus_misfits(_between(regime.misfits, min(1.0, progress / 0.8))):
            pressure[self._misfit] *= _PRESSURE_GROWTH / _PRESSURE_DECAY
        np.clip(pressure * _PRESSURE_DECAY, 1.0, _GREATEST_PRESSURE, out=pressure)
        # Fines are discounted as the heat is. A label's weight is the mean of its blocks'.
        labels, fines = self.labels, self.shape_fine * self._site.discount
        fines[-1] = fines[-2]
        labels.weight[:] = pressure * fines[self.plan.period]
        summed = np.bincount(labels.of, labels.weight, len(labels.size))
        np.divide(summed, labels.size.clip(min=1), out=labels.label_weight)

    def misfits(self) -> Bools:
        """The blocks that have no foothold, and the cuts of the wrong size with or without them."""
        aims, labels = self.search.aims, self.labels
        moves.find_misfits(aims, labels, self._ground.loose, self._misfit)
        if aims.in_cuts:
            label, count = labels.of[self._misfit], len(labels.size)
            lost = np.bincount(label, minlength=count)
            lost_tonnes = np.bincount(label, self._ground.tonnes[self._misfit], count)
            stunted = (labels.size - lost < aims.min_size) | (
                labels.tonnes - lost_tonnes < aims.min_tonnes - _ROUNDING
            )
            self._misfit |= (stunted & (lost > 0))[labels.of]
        return self._misfit

    def _surplus_misfits(self, share: float) -> int:
        return max(0, int(np.count_nonzero(self.misfits())) - self._allowed_misfits(share))

    def _allowed_misfits(self, share: float) -> int:
        """Blocks that fit no cut at all count against the share."""
        mined = self._mined()
        shapeless = np.count_nonzero(mined & ~self._ground.loose[: len(mined)])
        return int(max(share * mined.sum() - shapeless, _LEAST_MISFITS * mined.sum()))

    def _mined(self) -> Bools:
        return self.plan.period[: len(self._ground.place)] < len(self._site.discount) - 1

    def _better_of(self, best: Annealed | None, regime: Regime) -> Annealed | None:
        plan = self.plan
        if (plan.excess > 0).any():
            return best
        npv, misfits = plan.npv[0] * self._terms.scale, self._surplus_misfits(regime.misfits[1])
        if best is not None and best.merit >= (-misfits, npv):
            return best
        now = Arrangement(self.labels.of.copy(), plan.period.copy(), plan.destination.copy())
        return Annealed(now, npv, misfits)

    def _recount(self) -> None:
        self.plan.excess[:], self.plan.npv[:] = -self._terms.room, 0
        moves.recount(self._site, self.plan)


def _between(ends: tuple[float, float], progress: float) -> float:
    return float(ends[0] * (ends[1] / ends[0]) ** progress)


def _typical(amounts: Floats) -> float:
    return float(np.abs(amounts[amounts != 0]).mean()) if amounts.any() else 1.0
