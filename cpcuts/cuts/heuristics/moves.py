"""The Metropolis sweep of simulated annealing: proposing moves, and what each one gains.

A move shifts a block to a neighbouring cut, perhaps with a whole frame or with an ejection from a
full cut. The diameter, the boundaries and connectedness are hard constraints. Size, tonnes,
smoothness, width and must-links are soft, with a penalty that grows wherever a violation lasts.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from cpcuts.base.arrays import Ints
from cpcuts.base.jit import hot_kernel, inlined
from cpcuts.base.random import random_bits, random_share
from cpcuts.cuts.graph import Graph
from cpcuts.cuts.heuristics.cut_state import (
    EDGE_BITS,
    AnnealingState,
    breaks_link,
    has_width,
    is_rough,
    move_block,
    pair_weight,
    violates_shape,
    would_disconnect,
)
from cpcuts.cuts.problem import REMNANT

# The fields of one random draw: a side of the block, whether to take a whole frame, whether to
# eject a block (1 time in 8, or in 2 while repairing), and where the bits left over start.
_SIDE, _TAKE_FRAME, _EJECT, _EJECT_TO_REPAIR = 0b11, 0b100, 0b111000, 0b1000
_AFTER_SIDE, _AFTER_TAKE_FRAME, _AFTER_EJECT = 2, 3, 6


class SweepParameters(NamedTuple):
    """One step of the cooling schedule, as `AnnealingParameters` describes it.

    While `repairing`, only remnants and blocks that violate a rule start a move.
    """

    temperature: float
    shape_penalty: float
    size_penalty: float
    remnant_penalty: float
    growth: float
    decay: float
    repairing: bool = False
    max_multiplier: float = 1e9
    scale_smoothing: float = 0.1  # A cut's scale moves this far towards a random member's.


@hot_kernel
def sweep(
    graph: Graph,
    state: AnnealingState,
    cooling: SweepParameters,
    sweeps: int,
    links: Ints | None = None,
) -> None:
    """Offer every block a move to a neighbouring cut, so many times.

    `links` is `graph.linked`, or None where there are no must-links. That case is compiled apart,
    as the code for links slows a sweep by a quarter even where it never runs.
    """
    repairing = cooling.repairing
    for _ in range(sweeps):
        for block in range(len(state.labels)):
            draw = random_bits(state.random)
            neighbour = graph.ring[block, 2 * (draw & _SIDE)]
            target = state.labels[neighbour] if neighbour >= 0 else REMNANT
            if target == state.labels[block]:
                continue
            if (target == REMNANT or repairing) and not _has_violation(graph, state, block, links):
                continue
            steps = 1
            state.step_block[0], state.step_cut[0] = block, target
            eject = draw & _EJECT == 0 or (repairing and draw & _EJECT_TO_REPAIR != 0)
            if target != REMNANT and has_width(graph) and draw & _TAKE_FRAME:
                steps = _propose_frame(graph, state, block, target, draw >> _AFTER_TAKE_FRAME)
            elif target != REMNANT and eject:
                steps = _propose_ejection(graph, state, target, draw >> _AFTER_EJECT)
            chance = random_share(state.random)
            least_gain = cooling.temperature * state.scale[block] * math.log(chance)
            _attempt(graph, state, cooling, steps, least_gain, links)
        _adapt_penalties(graph, state, cooling, links)


@inlined
def _propose_ejection(graph: Graph, state: AnnealingState, full: int, draw: int) -> int:
    """An ejection chain of two steps: a full cut passes one of its blocks on, to make room."""
    if state.size[full] < graph.limits.max_size:
        return 1
    ejected = state.members[full, (draw >> _AFTER_SIDE) % state.size[full]]
    for turn in range(4):
        neighbour = graph.ring[ejected, 2 * ((draw + turn) & _SIDE)]
        if neighbour >= 0 and state.labels[neighbour] != full:
            state.step_block[1], state.step_cut[1] = ejected, state.labels[neighbour]
            return 2
    return 1


@inlined
def _propose_frame(graph: Graph, state: AnnealingState, block: int, target: int, draw: int) -> int:
    """Let a cut take a whole frame, as a wide cut cannot grow one block at a time."""
    frame = graph.frames_over[block, draw % graph.frames.shape[1]]
    steps = 1
    if frame >= 0:
        for other in graph.frames[frame]:
            if other != block and state.labels[other] != target:
                state.step_block[steps], state.step_cut[steps] = other, target
                steps += 1
    return steps if steps <= max(graph.limits.frame) + 1 else 1


@inlined
def _attempt(
    graph: Graph,
    state: AnnealingState,
    cooling: SweepParameters,
    steps: int,
    least_gain: float,
    links: Ints | None,
) -> None:
    """Make the steps of a compound move, and take them back unless they gain enough together."""
    gain, made = 0.0, 0
    while made < steps:
        block, target = state.step_block[made], state.step_cut[made]
        gain += _gain(graph, state, cooling, block, target)
        if links is not None and gain > -np.inf:
            gain += cooling.shape_penalty * _links_saved(graph, state, block, target)
        is_final = made == steps - 1 and not has_width(graph)
        if gain == -np.inf or (is_final and gain < least_gain):
            gain = -np.inf
            break
        state.step_cut[made] = state.labels[block]
        gain += cooling.shape_penalty * move_block(graph, state, block, target)
        made += 1
    if gain < least_gain:
        for step in range(made - 1, -1, -1):
            move_block(graph, state, state.step_block[step], state.step_cut[step])


@inlined
def _gain(
    graph: Graph, state: AnnealingState, cooling: SweepParameters, block: int, target: int
) -> float:
    """What a move adds to the objective less the penalties but for width and links, or -inf."""
    source = state.labels[block]
    with_source, with_target, saved = _ring_change(graph, state, block, target)
    gain = cooling.shape_penalty * saved
    if source == REMNANT:
        gain += cooling.remnant_penalty
    else:
        if graph.limits.connected and would_disconnect(with_source):
            return -np.inf
        if state.size[source] == 1 and state.open_cuts[0] <= graph.limits.min_cuts:
            return -np.inf
    if target == REMNANT:
        gain -= cooling.remnant_penalty
    elif with_target & EDGE_BITS == 0 or state.size[target] == state.members.shape[1]:
        return -np.inf
    else:
        pairs_made = pair_weight(graph, state, block, target)
        gain += pairs_made + _cut_change(graph, state, cooling, block, target, 1)
    if source != REMNANT:
        pairs_broken = pair_weight(graph, state, block, source)
        gain += _cut_change(graph, state, cooling, block, source, -1) - pairs_broken
    return gain


@inlined
def _links_saved(graph: Graph, state: AnnealingState, block: int, target: int) -> float:
    """A must-link's penalty is the steps from one block's cut to the other block.

    So a cut is drawn towards a linked block that it does not touch yet.
    """
    source, saved = state.labels[block], 0.0
    for cut in (source, target):
        for place in range(0 if cut == REMNANT else state.size[cut]):
            member = state.members[cut, place]
            partner = graph.linked[member]
            if partner < 0 or member == block:
                continue
            if partner == block or state.labels[partner] != cut:
                without = _steps_to_cut(graph, state, partner, cut, block)
                nearer = max(0, without - _steps(graph, partner, block))
                weight = state.shape_penalty[member] * state.scale[member]
                saved += weight * (nearer if cut == target else -nearer)
    partner = graph.linked[block]
    if partner >= 0:
        alone = _steps(graph, partner, block)
        before = after = alone + 1  # As a remnant.
        if source != REMNANT:
            before = min(alone, _steps_to_cut(graph, state, partner, source, block))
        if target != REMNANT:
            after = min(alone, _steps_to_cut(graph, state, partner, target, block))
        saved += state.shape_penalty[block] * state.scale[block] * (before - after)
    return saved


@inlined
def _steps_to_cut(graph: Graph, state: AnnealingState, block: int, cut: int, moving: int) -> int:
    """To its nearest member but the one that is moving."""
    least = np.iinfo(np.int64).max
    for place in range(state.size[cut]):
        if state.members[cut, place] != moving:
            least = min(least, _steps(graph, block, state.members[cut, place]))
    return least


@inlined
def _steps(graph: Graph, block: int, other: int) -> int:
    across = abs(graph.cells[other, 0] - graph.cells[block, 0])
    return int(across + abs(graph.cells[other, 1] - graph.cells[block, 1]))


@inlined
def _cut_change(
    graph: Graph, state: AnnealingState, cooling: SweepParameters, block: int, cut: int, sign: int
) -> float:
    """The gain in a cut's value and penalty when a block joins it (1) or leaves it (-1)."""
    before = after = -np.inf
    for destination in range(graph.values.shape[1]):
        value = state.values[cut, destination]
        before = max(before, value)
        after = max(after, value + sign * graph.values[block, destination])
    size, tonnes = state.size[cut], state.tonnes[cut]
    saved = _size_violation(graph, state, size, tonnes)
    saved -= _size_violation(graph, state, size + sign, tonnes + sign * graph.tonnes[block])
    penalty_saved = saved * cooling.size_penalty * state.size_penalty[cut] * state.cut_scale[cut]
    return after - before + penalty_saved


@inlined
def _size_violation(graph: Graph, state: AnnealingState, size: int, tonnes: float) -> float:
    """By about how many blocks a cut is too large, or too small to keep and too large to drop."""
    limits = graph.limits
    excess, lack = float(size - limits.max_size), float(limits.min_size - size)
    if tonnes > limits.max_tonnes:
        excess = max(excess, 0.5 + size * (1 - limits.max_tonnes / tonnes))
    if tonnes < limits.min_tonnes and size > 0:
        lack = max(lack, 0.5 + size * (limits.min_tonnes / tonnes - 1))
    if state.open_cuts[0] > limits.min_cuts:
        lack = min(lack, float(size))
    return max(excess, lack, 0.0)


@inlined
def _ring_change(
    graph: Graph, state: AnnealingState, block: int, target: int
) -> tuple[int, int, float]:
    """Which neighbours lie in the source and the target, as bits, and the penalties saved."""
    source = state.labels[block]
    with_source = with_target = by_edge = in_all = 0
    saved = 0.0
    for side in range(8):
        other: Any = np.uint64(graph.ring[block, side])
        if graph.ring[block, side] < 0 or state.labels[other] == REMNANT:
            continue
        # Sums, not branches: no processor can foresee which cut a neighbour is in.
        left, joined = int(state.labels[other] == source), int(state.labels[other] == target)
        edge, change = 1 - side % 2, joined - left
        with_source |= left << side
        with_target |= joined << side
        by_edge, in_all = by_edge + joined * edge, in_all + joined
        saved += _smoothness_saved(graph, state, other, change * edge, change)
    was_rough = is_rough(graph, state.edge_neighbours[block], state.all_neighbours[block])
    before = source != REMNANT and was_rough
    after = target != REMNANT and is_rough(graph, by_edge, in_all)
    saved += (int(before) - int(after)) * state.shape_penalty[block] * state.scale[block]
    return with_source, with_target, saved


@inlined
def _smoothness_saved(
    graph: Graph, state: AnnealingState, block: int, edge_change: int, change: int
) -> float:
    by_edge, in_all = state.edge_neighbours[block], state.all_neighbours[block]
    before = is_rough(graph, by_edge, in_all)
    after = is_rough(graph, by_edge + edge_change, in_all + change)
    return (int(before) - int(after)) * state.shape_penalty[block] * state.scale[block]


@inlined
def _has_violation(graph: Graph, state: AnnealingState, block: int, links: Ints | None) -> bool:
    if links is not None and breaks_link(graph, state, block):
        return True
    cut = state.labels[block]
    if cut == REMNANT or violates_shape(graph, state, block):
        return True
    return _size_violation(graph, state, state.size[cut], state.tonnes[cut]) > 0


@inlined
def _adapt_penalties(
    graph: Graph, state: AnnealingState, cooling: SweepParameters, links: Ints | None
) -> None:
    for block in range(len(state.labels)):
        violated = state.labels[block] != REMNANT and violates_shape(graph, state, block)
        if links is not None:
            violated = violated or breaks_link(graph, state, block)
        state.shape_penalty[block] = _adapted(cooling, state.shape_penalty[block], violated)
    for cut in range(len(state.size)):
        violated = _size_violation(graph, state, state.size[cut], state.tonnes[cut]) > 0
        state.size_penalty[cut] = _adapted(cooling, state.size_penalty[cut], violated)
        if state.size[cut]:
            member = state.members[cut, random_bits(state.random) % state.size[cut]]
            difference = state.scale[member] - state.cut_scale[cut]
            state.cut_scale[cut] += cooling.scale_smoothing * difference


@inlined
def _adapted(cooling: SweepParameters, multiplier: float, violated: bool) -> float:
    if violated:
        return min(multiplier * cooling.growth, cooling.max_multiplier)
    return max(multiplier * cooling.decay, 1.0)
