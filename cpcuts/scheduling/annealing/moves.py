"""The Metropolis loop of the schedule's annealer, its random moves and their ejection chains.

A move gives a few nodes another period, destination or label, and drags along whatever the slopes
demand, so the precedence always holds. It is made as it is evaluated, and undone from its log if it
is refused. Limits and shapes may be violated, at penalties that the caller adapts.
"""

import math

import numpy as np

from cpcuts.base.arrays import Ints
from cpcuts.base.jit import hot_kernel, inlined
from cpcuts.base.random import RandomState, random_below, random_share
from cpcuts.scheduling.annealing.shapes import is_violating, relabel_within
from cpcuts.scheduling.annealing.state import (
    NONE,
    UNMINED,
    AnnealingRun,
    Geometry,
    MoveProbabilities,
    ScheduleData,
    ScheduleState,
    ShapeRules,
    UndoLog,
)

_EDGES = 4
# The kinds of move, in the order of `MoveProbabilities`.
_MOVE_CUT, _MERGE_CUT, _REROUTE, _MOVE_STENCIL, _MERGE_STENCIL, _MERGE_BLOCK = range(6)


@hot_kernel
def anneal(run: AnnealingRun, temperature: float, moves: int, violations: Ints) -> None:
    """Try so many moves, some of them at or beside these blocks."""
    data, labels, state, undo = run.data, run.labels, run.state, run.undo
    for _ in range(moves):
        node = random_below(run.random, len(state.period))
        if len(violations) and random_share(run.random) <= run.probabilities.at_violation:
            block = violations[random_below(run.random, len(violations))]
            node = _near(run.geometry, run.random, block)
        undo.length[0], before = 0, state.period[node]
        _propose(run, node)
        if undo.length[0] == 0:
            continue
        # A discounted temperature makes all periods freeze together.
        discounted = temperature * data.discount[min(before, state.period[node])]
        if _drag_cones(run):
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


@inlined
def _near(geometry: Geometry, random: RandomState, block: int) -> int:
    """The block itself, or one up to two edges away."""
    for _ in range(random_below(random, 3)):
        other = _neighbour(geometry, block, random_below(random, _EDGES))
        block = block if other == NONE else other
    return block


@inlined
def _propose(run: AnnealingRun, node: int) -> None:
    """Write a random move's periods, destinations and proposed labels. Nothing is booked yet."""
    data, state, undo, random = run.data, run.state, run.undo, run.random
    period, movable = state.period[node], run.geometry.movable[node]
    kind = _draw_kind(run.probabilities, random)
    if data.routable[node] and (kind == _REROUTE if movable else random_below(random, 2) == 0):
        destination = random_below(random, data.values.shape[1])
        is_open = data.values[node, destination] > -np.inf and data.discount[period] > 0
        if is_open and destination != state.destination[node]:
            _set_period(undo, state, node, period)
            state.destination[node] = destination
    elif not movable:
        period += 2 * random_below(random, 2) - 1
        if 0 <= period <= data.latest[node]:
            _shift_fixed_label(run, node, period)
    else:
        if kind in (_MOVE_CUT, _MOVE_STENCIL):
            label, period = _new_label(run, node)
        else:
            label, period = _neighbours_label(run, node)
        if label != NONE:
            _assign_around(run, node, label, period, kind)


@inlined
def _draw_kind(chance: MoveProbabilities, random: RandomState) -> int:
    """The kind is the number of cumulative probabilities that a draw exceeds."""
    draw, cuts = random_share(random), chance.move_cut + chance.merge_cut
    rerouting = cuts + chance.reroute
    stencils = rerouting + chance.move_stencil
    if draw > stencils:
        return _MERGE_BLOCK if draw > stencils + chance.merge_stencil else _MERGE_STENCIL
    return (draw > chance.move_cut) + (draw > cuts) + (draw > rerouting)


@inlined
def _neighbour(geometry: Geometry, block: int, edge: int) -> int:
    return geometry.grid[geometry.place[block] + geometry.edges[edge]]


@inlined
def _neighbours_label(run: AnnealingRun, block: int) -> tuple[int, int]:
    """A label for the block to join, or `NONE`, and its period."""
    geometry, rules, labels, state = run.geometry, run.rules, run.labels, run.state
    other, own = _neighbour(geometry, block, random_below(run.random, _EDGES)), labels.of[block]
    if other == NONE:
        return UNMINED if rules.free_edge and own != UNMINED else NONE, len(run.data.discount) - 1
    label, period = labels.of[other], state.period[other]
    if label == own or (label != UNMINED and geometry.zone[other] != geometry.zone[block]):
        return NONE, period
    neutral = period == state.period[block] and labels.routing[label] == labels.routing[own]
    if neutral and not (is_violating(rules, labels, block) or is_violating(rules, labels, other)):
        return label if random_share(run.random) <= run.probabilities.neutral else NONE, period
    return label, period


@inlined
def _new_label(run: AnnealingRun, block: int) -> tuple[int, int]:
    """A label of another period or routing than the block's, or `NONE`, and its period."""
    data, rules, labels, random = run.data, run.rules, run.labels, run.random
    routing, period = labels.routing[labels.of[block]], run.state.period[block]
    choices = run.geometry.routes.shape[1]
    if choices > 1 and random_below(random, 2):
        routing, period = random_below(random, choices), period + random_below(random, 3) - 1
    elif not (rules.in_cuts and is_violating(rules, labels, block) and random_below(random, 2)):
        period += 2 * random_below(random, 2) - 1
    if not 0 <= period <= data.latest[block]:
        return NONE, period
    label = _region(rules, period, data.discount[period] == 0, routing, choices)
    while label == NONE or (rules.in_cuts and label != UNMINED and labels.size[label] > 0):
        label = 1 + random_below(random, len(labels.size) - 1)
    if rules.in_cuts and label != UNMINED:
        labels.routing[label], labels.label_weight[label] = routing, labels.weight[block]
    return label, period


@inlined
def _region(rules: ShapeRules, period: int, never: bool, routing: int, choices: int) -> int:
    """The label of all ground of this period and routing, or `NONE` where labels are cuts."""
    if never and rules.free_edge:
        return UNMINED
    return NONE if rules.in_cuts else 1 + period * max(choices, 1) + (0 if never else routing)


@inlined
def _assign_around(run: AnnealingRun, block: int, label: int, period: int, kind: int) -> None:
    """The block takes the label: with its whole cut, with a stencil or a few, or alone."""
    geometry, rules, labels, undo = run.geometry, run.rules, run.labels, run.undo
    if kind in (_MOVE_STENCIL, _MERGE_STENCIL):
        least = rules.min_size if label != UNMINED and labels.size[label] == 0 else 0
        for _ in range(1 + least):
            stencil = random_below(run.random, len(geometry.stencils))
            for step in range(geometry.stencils.shape[1] * geometry.fits[block, stencil]):
                other = geometry.grid[geometry.place[block] + geometry.stencils[stencil, step]]
                _assign(run, other, label, period)
            if not 0 < undo.length[0] < least:
                return
            block = undo.node[random_below(run.random, undo.length[0])]
        return
    whole = kind in (_MOVE_CUT, _MERGE_CUT) and rules.in_cuts and labels.of[block] != UNMINED
    member = labels.head[labels.of[block]] if whole else block
    while member != NONE:
        _assign(run, member, label, period)
        member = labels.following[member] if whole else NONE


@inlined
def _assign(run: AnnealingRun, block: int, label: int, period: int) -> None:
    labels, routes = run.labels, run.geometry.routes
    if labels.proposed[block] != label:
        _set_period(run.undo, run.state, block, period)
        labels.proposed[block] = label
        if routes.shape[1]:
            run.state.destination[block] = routes[block, labels.routing[label]]


@inlined
def _shift_fixed_label(run: AnnealingRun, node: int, period: int) -> None:
    member = run.labels.head[run.labels.of[node]]
    while member != NONE:
        _set_period(run.undo, run.state, member, period)
        member = run.labels.following[member]


@inlined
def _set_period(undo: UndoLog, state: ScheduleState, node: int, period: int) -> None:
    entry = undo.length[0]
    undo.length[0] += 1
    undo.node[entry], undo.destination[entry] = node, state.destination[node]
    undo.period[entry], state.period[node] = state.period[node], period


@inlined
def _drag_cones(run: AnnealingRun) -> bool:
    """Move whatever must go along, unless that is too much, or a node would have to move twice."""
    data, state, undo, chance = run.data, run.state, run.undo, run.probabilities
    most = undo.length[0]
    if most > 1 or random_share(run.random) <= chance.dragging:
        most += chance.min_drag + chance.drag_a_node * min(most, run.geometry.stencils.shape[1])
    entry, never = 0, len(data.discount) - 1
    while entry < undo.length[0]:
        node, before = undo.node[entry], undo.period[entry]
        period, entry = state.period[node], entry + 1
        if period == before:
            continue
        if run.rules.periods_held or period > data.latest[node]:
            return False
        links, sign = (data.above, -1) if period < before else (data.below, 1)
        for arc in range(links.start[node], links.start[node + 1]):
            other, bound = links.nodes[arc], min(period + sign * links.lag[arc], never)
            if sign * state.period[other] >= sign * bound:
                continue
            if bound < 0 or undo.length[0] >= most or not _drag(run, other, bound):
                return False
    return True


@inlined
def _drag(run: AnnealingRun, node: int, period: int) -> bool:
    """Give a node this period. Among cuts, a block must find one of that period to join."""
    geometry, labels, state, undo = run.geometry, run.labels, run.state, run.undo
    if not geometry.movable[node]:
        for entry in range(undo.length[0]):
            if undo.node[entry] == node:
                return False
        _shift_fixed_label(run, node, period)
        return True
    never, routing = run.data.discount[period] == 0, labels.routing[labels.of[node]]
    label = _region(run.rules, period, never, routing, geometry.routes.shape[1])
    first, zone = random_below(run.random, _EDGES), geometry.zone
    for turn in range(_EDGES):
        other = _neighbour(geometry, node, (first + turn) % _EDGES)
        if other != NONE and state.period[other] == period and zone[other] == zone[node]:
            label = labels.proposed[other]
    if label == NONE or labels.proposed[node] != labels.of[node]:
        return False
    _assign(run, node, label, period)
    return True
