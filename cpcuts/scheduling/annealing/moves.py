"""The Metropolis loop of the schedule's annealer, with the NPV and the penalties on its limits.

A move is made as it is evaluated, and undone from its log if it is refused. The precedence always
holds. Limits and shapes may be violated, at penalties that the caller adapts.
"""

import math

from cpcuts.base.arrays import Ints
from cpcuts.base.jit import hot_kernel, inlined
from cpcuts.base.random import random_below, random_share
from cpcuts.scheduling.annealing.proposals import drag_cones, near, propose
from cpcuts.scheduling.annealing.shapes import relabel_within
from cpcuts.scheduling.annealing.state import AnnealingRun, ScheduleData, ScheduleState, UndoLog


@hot_kernel
def anneal(run: AnnealingRun, temperature: float, moves: int, violations: Ints) -> None:
    """Try so many moves, some of them at or beside these blocks."""
    data, labels, state, undo = run.data, run.labels, run.state, run.undo
    for _ in range(moves):
        node = random_below(run.random, len(state.period))
        if len(violations) and random_share(run.random) <= run.probabilities.at_violation:
            block = violations[random_below(run.random, len(violations))]
            node = near(run.geometry, run.random, block)
        undo.length[0], before = 0, state.period[node]
        propose(run, node)
        if undo.length[0] == 0:
            continue
        # A discounted temperature makes all periods freeze together.
        discounted = temperature * data.discount[min(before, state.period[node])]
        if drag_cones(run):
            allowance = -discounted * math.log(random_share(run.random))
            allowance += _book_move(data, state, undo, 1.0)
            if relabel_within(run, allowance):
                continue
            _book_move(data, state, undo, -1.0)
        for entry in range(undo.length[0]):
            node = undo.node[entry]
            state.period[node], labels.proposed[node] = undo.period[entry], labels.of[node]
            state.destination[node] = undo.destination[entry]


@hot_kernel
def recount(data: ScheduleData, state: ScheduleState) -> None:
    """Add every node's loads to the constraints' excess, and its value to the NPV."""
    for node in range(len(state.period)):
        _book(data, state, node, state.period[node], state.destination[node], 1.0)


@inlined
def _book_move(data: ScheduleData, state: ScheduleState, undo: UndoLog, sign: float) -> float:
    """Enter the move in the NPV and the limits, and return the gain. A `sign` of -1 undoes it."""
    gain = 0.0
    for entry in range(undo.length[0]):
        node, before = undo.node[entry], (undo.period[entry], undo.destination[entry])
        after = state.period[node], state.destination[node]
        if before != after:
            gain += _book(data, state, node, before[0], before[1], -sign)
            gain += _book(data, state, node, after[0], after[1], sign)
    return gain


@inlined
def _book(
    data: ScheduleData, state: ScheduleState, node: int, period: int, destination: int, sign: float
) -> float:
    gain = sign * data.values[node, destination] * data.discount[period]
    state.npv[0] += gain
    for entry in range(data.constraints.start[period], data.constraints.start[period + 1]):
        constraint, load = data.constraints.nodes[entry], 0.0
        for resource in range(data.weights.shape[1]):
            load += data.weights[entry, resource] * data.usage[node, destination, resource]
        if load:
            gain += _penalty(state, constraint)
            state.excess[constraint] += sign * load
            gain -= _penalty(state, constraint)
    return gain


@inlined
def _penalty(state: ScheduleState, constraint: int) -> float:
    """An augmented Lagrangian, which lets periods trade blocks freely, and an exact penalty."""
    excess, quadratic = state.excess[constraint], state.quadratic[constraint]
    marginal = max(0.0, state.multiplier[constraint] + quadratic * excess)
    exact = state.exact_penalty[constraint] * max(0.0, excess)
    return marginal * marginal / (2 * quadratic) + exact
