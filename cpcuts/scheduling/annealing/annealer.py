"""Simulated annealing of a schedule, with adaptive penalties.

Limits enter through an augmented Lagrangian, and late in a stage through an exact penalty too. A
block whose shape stays wrong gains weight, as in the breakout method (Morris, 1993). Energies count
in what it costs to delay a typical node by a period, and loads count in typical nodes.
"""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.base.random import random_state
from cpcuts.base.tolerances import ROW_TOLERANCE
from cpcuts.mine.cones import Adjacency
from cpcuts.scheduling.annealing import moves, shapes
from cpcuts.scheduling.annealing.state import (
    NONE,
    AnnealingRun,
    Geometry,
    Labels,
    ScheduleData,
    ScheduleState,
    Scratch,
    ShapeRules,
    UndoLog,
)
from cpcuts.scheduling.parameters import DEFAULTS, AnnealingParameters, CoolingSchedule
from cpcuts.scheduling.precedence import LaggedArcs
from cpcuts.scheduling.units import UnitPlan, Units

Reporter = Callable[[float], None]  # It is told the NPV from time to time.
Seed = tuple[int, ...]


class Assignment(NamedTuple):
    """Each node's label, period and destination."""

    label: Ints
    period: Ints
    destination: Ints


class Annealed(NamedTuple):
    """An assignment that meets the limits, and its violating blocks beyond those allowed."""

    assignment: Assignment
    npv: float
    violations: int

    @property
    def rank(self) -> tuple[int, float]:
        return -self.violations, self.npv


def anneal_schedule(
    units: Units,
    start: UnitPlan,
    budget: Budget,
    seed: int,
    report: Reporter,
    parameters: AnnealingParameters = DEFAULTS.search.annealing,
) -> UnitPlan | None:
    """The best schedule of these cuts that was met, if any met the limits."""
    if not units.meets_precedence(start):
        return None
    scaled, unit = ScaledProblem(units, units.arcs, parameters), units.unit_of_parcel
    geometry = Geometry(np.zeros(len(unit), dtype=bool), np.zeros((len(unit), 0), dtype=np.int64))
    assignment = Assignment(1 + unit, start.period[unit], start.destination)

    def run(number: int) -> Annealed | None:
        annealer = ScheduleAnnealer(scaled, geometry, assignment, (seed, number))
        annealer.relabel(ShapeRules(), assignment.label, np.zeros_like(unit))
        return annealer.cool(parameters.fixed_cuts, budget, report)

    if (best := best_of_runs(run, budget)) is None:
        return None
    return UnitPlan(best.assignment.period[units.first_parcel], best.assignment.destination)


def best_of_runs(run: Callable[[int], Annealed | None], budget: Budget) -> Annealed | None:
    """One run on each core."""
    with ThreadPoolExecutor(budget.threads) as threads:
        found = filter(None, threads.map(run, range(budget.threads)))
        return max(found, key=lambda annealed: annealed.rank, default=None)


class ScaledProblem:
    """Some parcels as `ScheduleData`. `scale` is the money that is one unit of energy."""

    def __init__(self, units: Units, arcs: Ints, parameters: AnnealingParameters) -> None:
        problem, values, constraints = units.problem, units.open_values, units.constraints
        delay = max(problem.discount_rate / (1 + problem.discount_rate), parameters.min_delay_cost)
        self.parameters, self.scale = parameters, _typical(values.max(axis=1)) * delay
        usage, count = units.usage[np.isfinite(values)], len(constraints)
        weights = np.reshape([one.weights for one in constraints], (count, usage.shape[1]))
        sizes = np.array([_typical(usage @ row) for row in weights])
        entries = [(period, at) for at, one in enumerate(constraints) for period in one.periods]
        by_period = Adjacency.of(np.reshape(entries, (-1, 2)), problem.periods + 1 + count)
        # The tolerance is more than sums drift by between recounts.
        self.rhs = [one.rhs for one in constraints] / sizes + ROW_TOLERANCE
        self.discount = problem.discount[[one.periods[-1] for one in constraints]]
        self.period_load = len(values) / problem.periods
        arcs, lagged = units.first_parcel[arcs], units.first_parcel[units.lagged]
        self.data = ScheduleData(
            above=LaggedArcs.of(arcs, lagged, len(values)),
            below=LaggedArcs.of(arcs[:, ::-1], lagged[:, ::-1], len(values)),
            values=np.ascontiguousarray(values / self.scale),
            usage=np.ascontiguousarray(units.usage),
            latest=units.latest[units.unit_of_parcel],
            routable=np.isfinite(values).sum(axis=1) > 1,
            discount=np.append(problem.discount, 0),
            constraints=by_period,
            weights=(weights / sizes[:, None])[by_period.nodes],
        )


class ScheduleAnnealer:
    """One run. Its periods, multipliers and weights last from one labelling to the next."""

    def __init__(
        self, scaled: ScaledProblem, geometry: Geometry, start: Assignment, seed: Seed
    ) -> None:
        nodes, period, destination = len(start.period), start.period, start.destination
        self._scaled, self._geometry, self._parameters = scaled, geometry, scaled.parameters
        routed_by_label = geometry.movable & (geometry.routes.shape[1] > 0)
        self._data = scaled.data._replace(routable=scaled.data.routable & ~routed_by_label)
        excess, multiplier, exact_penalty = np.zeros((3, len(scaled.rhs)))
        limits = excess, multiplier, scaled.discount.copy(), exact_penalty
        self.state = ScheduleState(period.copy(), destination.copy(), *limits, npv=np.zeros(1))
        self._undo = UndoLog(*(np.zeros(size, dtype=np.int64) for size in (1, *[nodes] * 3)))
        sizes = 2 * nodes, nodes, nodes, geometry.masks.shape[1]
        self._scratch = Scratch(np.zeros(nodes, bool), *(np.zeros(size, int) for size in sizes))
        self._random = random_state(np.random.default_rng(seed))
        self.shape_penalty = self._parameters.first_shape_penalty
        self._weight, self._violating = np.ones(nodes), np.zeros(nodes, dtype=bool)

    def relabel(self, rules: ShapeRules, label: Ints, routing: Ints) -> None:
        """Start from these labels, each node with the routing of its label."""
        nodes, count = len(label), max(int(label.max()), len(label)) + 2
        count += len(self._data.discount) * self._data.values.shape[1]
        self.labels = Labels(
            of=np.full(nodes, NONE),
            proposed=np.append(label, NONE),
            head=np.full(count, NONE),
            following=np.full(nodes, NONE),
            preceding=np.full(nodes, NONE),
            size=np.zeros(count, dtype=np.int64),
            tonnes=np.zeros(count),
            routing=(np.arange(count) - 1) % max(self._geometry.routes.shape[1], 1),
            cuts_on_bench=np.zeros(self._geometry.bench.max(initial=0) + 1, dtype=np.int64),
            stencil=np.zeros(nodes, dtype=np.int64),
            missing=np.zeros(nodes, dtype=np.int64),
            weight=np.zeros(nodes),
            label_weight=np.zeros(count),
        )
        self.labels.routing[label] = routing
        changing = self.labels, self.state, self._undo, self._scratch, self._parameters.moves
        self.run = AnnealingRun(self._data, self._geometry, rules, *changing, self._random)
        shapes.load(self._geometry, self.labels, self._scratch)

    def cool(self, cooling: CoolingSchedule, budget: Budget, report: Reporter) -> Annealed | None:
        """Cool over the budget, or sooner where more moves would find nothing more."""
        nodes, allowed, tuning = len(self.state.period), budget.remaining(), self._parameters
        total = nodes * min(cooling.sweeps, tuning.max_sweeps_a_node * nodes)
        step = tuning.first_round_moves
        longest = max(step, min(total // tuning.min_rounds, tuning.max_round_sweeps * nodes))
        seconds = min(allowed / tuning.min_rounds, tuning.max_round_seconds)
        self._recount()
        best, rounds, done, progress = self._better_of(None, cooling), 0, 0, 0.0
        while done < total and not budget.expired():
            before, late = progress, 1 - budget.remaining() / allowed if budget.timed else 0
            progress = max(done / total, late)
            if cooling.target_violations is not None:
                self._steer(_between(cooling.target_violations, progress), progress - before)
            self._adapt_to_limits(cooling, progress)
            self._adapt_to_shapes(cooling, progress)
            for_shapes = self.shape_penalty * _between(cooling.shape_temperature, progress)
            temperature = max(_between(cooling.temperature, progress), for_shapes)
            started = time.monotonic()
            self._anneal(temperature * min(1.0, (1 - progress) / tuning.quench_share), step)
            rounds, done = rounds + 1, done + step
            pace = seconds / max(time.monotonic() - started, 1e-6) if budget.timed else longest
            step = int(np.clip(step * min(pace, 2), 1 + step // 2, longest))
            if rounds % tuning.rounds_a_recount == 0:
                self._recount()
                report(self.state.npv[0] * self._scaled.scale if best is None else best.npv)
            best = self._better_of(best, cooling)
        for _ in range(tuning.closing_rounds * (cooling.strict_from < 1 and rounds > 0)):
            if best is not None or budget.stop.is_set():
                break
            self._adapt_to_limits(cooling, 1.0)
            self._anneal(0.0, step)
            best = self._better_of(best, cooling)
        return best

    def _anneal(self, temperature: float, step: int) -> None:
        moves.anneal(self.run, temperature, step, np.flatnonzero(self._violating))

    def _adapt_to_limits(self, cooling: CoolingSchedule, progress: float) -> None:
        """The multipliers tend to the duals. Near the end, penalties grow where an excess lasts."""
        state, scaled, tuning = self.state, self._scaled, self._parameters
        if self.run.rules.periods_held:
            return
        overrun = max(_between(cooling.overrun, progress) * scaled.period_load, tuning.min_overrun)
        state.quadratic[:] = scaled.discount / overrun
        change = tuning.multiplier_step * state.quadratic * state.excess
        state.multiplier[:] = np.maximum(state.multiplier + change, 0)
        if progress > cooling.strict_from:
            penalty, least = state.exact_penalty, tuning.first_penalty * scaled.discount
            raised = np.minimum((penalty + least) * tuning.penalty_growth, tuning.max_penalty)
            decay = tuning.penalty_decay if progress < tuning.penalty_decays_until else 1
            penalty[:] = np.where(state.excess > 0, raised, decay * penalty)

    def _steer(self, target_share: float, advance: float) -> None:
        """The shape penalty that it takes differs a hundredfold between mines and rules."""
        target, tuning = self._allowed_violations(target_share), self._parameters
        error = np.clip(np.log((self._violating.sum() + 1) / (target + 1)), -1, 1)
        steered = self.shape_penalty * np.exp(tuning.shape_penalty_gain * advance * error)
        self.shape_penalty = float(np.clip(steered, *tuning.shape_penalty_range))

    def _adapt_to_shapes(self, cooling: CoolingSchedule, progress: float) -> None:
        """While too many blocks are violating, their weights grow."""
        if not self._geometry.movable.any():
            return
        weight, tuning = self._weight, self._parameters
        tightened = min(1.0, progress / tuning.allowance_ends_at)
        if self._surplus_violations(_between(cooling.allowed_violations, tightened)):
            weight[self._violating] *= tuning.weight_growth / tuning.weight_decay
        np.clip(weight * tuning.weight_decay, 1.0, tuning.max_weight, out=weight)
        # These are discounted as the temperature is. A label's weight is the mean of its blocks'.
        labels, penalties = self.labels, self.shape_penalty * self._data.discount
        penalties[-1] = penalties[-2]
        labels.weight[:] = weight * penalties[self.state.period]
        summed = np.bincount(labels.of, labels.weight, len(labels.size))
        np.divide(summed, labels.size.clip(min=1), out=labels.label_weight)

    def violations(self) -> Bools:
        """The blocks in no full stencil, and the cuts of the wrong size with or without them."""
        rules, labels = self.run.rules, self.labels
        shapes.find_violations(rules, labels, self._geometry.movable, self._violating)
        if rules.in_cuts:
            label, count = labels.of[self._violating], len(labels.size)
            lost = np.bincount(label, minlength=count)
            lost_tonnes = np.bincount(label, self._geometry.tonnes[self._violating], count)
            too_light = labels.tonnes - lost_tonnes < rules.min_tonnes - ROW_TOLERANCE
            too_small = too_light | (labels.size - lost < rules.min_size)
            self._violating |= (too_small & (lost > 0))[labels.of]
        return self._violating

    def _surplus_violations(self, share: float) -> int:
        return max(0, int(np.count_nonzero(self.violations())) - self._allowed_violations(share))

    def _allowed_violations(self, share: float) -> int:
        """Blocks that fit no cut at all count against the share."""
        mined = self.state.period[: len(self._geometry.place)] < len(self._data.discount) - 1
        least = self._parameters.min_violations
        unplaceable = np.count_nonzero(mined & ~self._geometry.movable[: len(mined)])
        return int(max(share * mined.sum() - unplaceable, least * mined.sum()))

    def _better_of(self, best: Annealed | None, cooling: CoolingSchedule) -> Annealed | None:
        state = self.state
        if (state.excess > 0).any():
            return best
        npv = state.npv[0] * self._scaled.scale
        violations = self._surplus_violations(cooling.allowed_violations[1])
        if best is not None and best.rank >= (-violations, npv):
            return best
        now = Assignment(self.labels.of.copy(), state.period.copy(), state.destination.copy())
        return Annealed(now, npv, violations)

    def _recount(self) -> None:
        self.state.excess[:], self.state.npv[:] = -self._scaled.rhs, 0
        moves.recount(self._data, self.state)


def _between(ends: tuple[float, float], progress: float) -> float:
    return float(ends[0] * (ends[1] / ends[0]) ** progress)


def _typical(amounts: Floats) -> float:
    return float(np.abs(amounts[amounts != 0]).mean()) if amounts.any() else 1.0
