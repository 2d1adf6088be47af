"""The compiled core of the annealer: moving blocks between cuts, and what each move gains.

The diameter, the boundaries and connectedness always hold. Size, tonnes, smoothness and width may
be broken, for a fine that grows wherever a breach lasts.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.jit import hot_kernel, inlined, subroutine
from cpcuts.cuts.graph import Graph
from cpcuts.cuts.problem import REMNANT

# The fields of one random draw: a side of the block, whether to take a whole frame, whether to
# exchange blocks (1 time in 8, or in 2 while mending), and where the bits left over start.
_SIDE, _TAKE_FRAME, _EXCHANGE, _EXCHANGE_TO_MEND = 0b11, 0b100, 0b111000, 0b1000
_AFTER_SIDE, _AFTER_TAKE_FRAME, _AFTER_EXCHANGE = 2, 3, 6
_DRAW_BITS = 31
# Of a block's 8 neighbours as bits, in the order of the ring, those that share an edge with it.
_RING, _EDGES = 8, 0b01010101


class CutState(NamedTuple):
    """A labelling, with the sums that make a move quick to judge.

    Attributes:
        members, place: Each cut's blocks, and where each block stands in that list.
        edge_mates, mates: How many of a block's 4 and 8 neighbours share its cut.
        whole, cover: Whether a frame lies in one cut; how many such hold a block.
        scale: What a typical move is worth around each block.
        block_fine, cut_fine: What a breach costs just now, in units of `scale` and `cut_scale`.
        census: In its one entry, the number of cuts that are not empty.
    """

    labels: Ints
    members: Ints
    place: Ints
    size: Ints
    tonnes: Floats
    values: Floats
    edge_mates: Ints
    mates: Ints
    whole: Ints
    cover: Ints
    scale: Floats
    block_fine: Floats
    cut_scale: Floats
    cut_fine: Floats
    census: Ints
    random: NDArray[np.uint64]
    trail: Ints


class Climate(NamedTuple):
    """The temperature and the least fines, in units of `CutState.scale`, and how fines adapt.

    While `mending`, only remnants and blocks in breach of a rule start a move.
    """

    temperature: float
    block_fine: float
    cut_fine: float
    growth: float
    decay: float
    remnant_fine: float
    mending: bool


@hot_kernel
def sweep(graph: Graph, state: CutState, climate: Climate, sweeps: int) -> None:
    """Offer every block a move to a neighbouring cut, so many times."""
    for _ in range(sweeps):
        for block in range(len(state.labels)):
            draw = _draw(state)
            neighbour = graph.ring[block, 2 * (draw & _SIDE)]
            target = state.labels[neighbour] if neighbour >= 0 else REMNANT
            if target == state.labels[block]:
                continue
            if (target == REMNANT or climate.mending) and not _in_breach(graph, state, block):
                continue
            steps = 1
            state.trail[0, 0], state.trail[0, 1] = block, target
            exchange = draw & _EXCHANGE == 0 or (climate.mending and draw & _EXCHANGE_TO_MEND != 0)
            if target != REMNANT and _has_width(graph) and draw & _TAKE_FRAME:
                steps = _plan_frame(graph, state, block, target, draw >> _AFTER_TAKE_FRAME)
            elif target != REMNANT and exchange:
                steps = _plan_exchange(graph, state, target, draw >> _AFTER_EXCHANGE)
            chance = (_draw(state) + 1) / 2.0**_DRAW_BITS
            least_gain = climate.temperature * state.scale[block] * math.log(chance)
            _attempt(graph, state, climate, steps, least_gain)
        _adapt_fines(graph, state, climate)


@inlined
def _plan_exchange(graph: Graph, state: CutState, full: int, draw: int) -> int:
    """Let a full cut pass one of its blocks on, to make room."""
    if state.size[full] < graph.limits.max_size:
        return 1
    leaver = state.members[full, (draw >> _AFTER_SIDE) % state.size[full]]
    for turn in range(4):
        neighbour = graph.ring[leaver, 2 * ((draw + turn) & _SIDE)]
        if neighbour >= 0 and state.labels[neighbour] != full:
            state.trail[1, 0], state.trail[1, 1] = leaver, state.labels[neighbour]
            return 2
    return 1


@inlined
def _plan_frame(graph: Graph, state: CutState, block: int, target: int, draw: int) -> int:
    """Let a cut take a whole frame, as a wide cut cannot grow one block at a time."""
    frame = graph.frames_over[block, draw % graph.frames.shape[1]]
    steps = 1
    if frame >= 0:
        for other in graph.frames[frame]:
            if other != block and state.labels[other] != target:
                state.trail[steps, 0], state.trail[steps, 1] = other, target
                steps += 1
    return steps if steps <= max(graph.limits.frame) + 1 else 1


@inlined
def _attempt(
    graph: Graph, state: CutState, climate: Climate, steps: int, least_gain: float
) -> None:
    """Make the moves in `state.trail`, and take them back unless they gain enough together."""
    gain, made = 0.0, 0
    while made < steps:
        block, target = state.trail[made, 0], state.trail[made, 1]
        gain += _gain(graph, state, climate, block, target)
        settled = made == steps - 1 and not _has_width(graph)
        if gain == -np.inf or (settled and gain < least_gain):
            gain = -np.inf
            break
        state.trail[made, 1] = state.labels[block]
        gain += climate.block_fine * _move(graph, state, block, target)
        made += 1
    if gain < least_gain:
        for step in range(made - 1, -1, -1):
            _move(graph, state, state.trail[step, 0], state.trail[step, 1])


@inlined
def _gain(graph: Graph, state: CutState, climate: Climate, block: int, target: int) -> float:
    """What a move adds to the objective less the fines, width apart; minus infinity if barred."""
    source = state.labels[block]
    with_source, with_target, relief = _ring_change(graph, state, block, target)
    gain = climate.block_fine * relief
    if source == REMNANT:
        gain += climate.remnant_fine
    else:
        if graph.limits.connected and _splits(with_source):
            return -np.inf
        if state.size[source] == 1 and state.census[0] <= graph.limits.min_cuts:
            return -np.inf
    if target == REMNANT:
        gain -= climate.remnant_fine
    elif with_target & _EDGES == 0 or state.size[target] == state.members.shape[1]:
        return -np.inf
    else:
        pairs_made = _link(graph, state, block, target)
        gain += pairs_made + _cut_change(graph, state, climate, block, target, 1)
    if source != REMNANT:
        pairs_broken = _link(graph, state, block, source)
        gain += _cut_change(graph, state, climate, block, source, -1) - pairs_broken
    return gain


@inlined
def _link(graph: Graph, state: CutState, block: int, cut: int) -> float:
    """The weight of a block's pairs with a cut that it is in, or touches."""
    shift = len(graph.slots) // 2 - graph.key[block]
    link = 0.0
    for place in range(state.size[cut]):
        member = np.uint64(state.members[cut, place])  # Unsigned indices compile to less.
        link += graph.weights[block, np.uint64(graph.slots[np.uint64(graph.key[member] + shift)])]
    return link


@inlined
def _cut_change(
    graph: Graph, state: CutState, climate: Climate, block: int, cut: int, sign: int
) -> float:
    """The gain in a cut's value and fine when a block joins it (1) or leaves it (-1)."""
    before = after = -np.inf
    for destination in range(graph.values.shape[1]):
        value = state.values[cut, destination]
        before = max(before, value)
        after = max(after, value + sign * graph.values[block, destination])
    size, tonnes = state.size[cut], state.tonnes[cut]
    misfit_after = _misfit(graph, state, size + sign, tonnes + sign * graph.tonnes[block])
    relief = _misfit(graph, state, size, tonnes) - misfit_after
    return after - before + relief * climate.cut_fine * state.cut_fine[cut] * state.cut_scale[cut]


@inlined
def _misfit(graph: Graph, state: CutState, size: int, tonnes: float) -> float:
    """By about how many blocks a cut is too large, or too small to keep and too large to drop."""
    limits = graph.limits
    excess, lack = float(size - limits.max_size), float(limits.min_size - size)
    if tonnes > limits.max_tonnes:
        excess = max(excess, 0.5 + size * (1 - limits.max_tonnes / tonnes))
    if tonnes < limits.min_tonnes and size > 0:
        lack = max(lack, 0.5 + size * (limits.min_tonnes / tonnes - 1))
    if state.census[0] > limits.min_cuts:
        lack = min(lack, float(size))
    return max(excess, lack, 0.0)


@inlined
def _ring_change(graph: Graph, state: CutState, block: int, target: int) -> tuple[int, int, float]:
    """Which neighbours lie in the source and the target, as bits, and the fines saved."""
    source = state.labels[block]
    with_source = with_target = edge_mates = mates = 0
    relief = 0.0
    for side in range(8):
        other: Any = np.uint64(graph.ring[block, side])
        if graph.ring[block, side] < 0 or state.labels[other] == REMNANT:
            continue
        # Sums, not branches: no processor can foresee which cut a neighbour is in.
        left, joined = int(state.labels[other] == source), int(state.labels[other] == target)
        edge, change = 1 - side % 2, joined - left
        with_source |= left << side
        with_target |= joined << side
        edge_mates, mates = edge_mates + joined * edge, mates + joined
        relief += _relief(graph, state, other, change * edge, change)
    before = source != REMNANT and _rough(graph, state.edge_mates[block], state.mates[block])
    after = target != REMNANT and _rough(graph, edge_mates, mates)
    relief += (int(before) - int(after)) * state.block_fine[block] * state.scale[block]
    return with_source, with_target, relief


@inlined
def _relief(graph: Graph, state: CutState, block: int, edge_change: int, change: int) -> float:
    edge_mates, mates = state.edge_mates[block], state.mates[block]
    before = _rough(graph, edge_mates, mates)
    after = _rough(graph, edge_mates + edge_change, mates + change)
    return (int(before) - int(after)) * state.block_fine[block] * state.scale[block]


@inlined
def _rough(graph: Graph, edge_mates: int, mates: int) -> bool:
    return (edge_mates < graph.limits.edge_neighbours) | (mates < graph.limits.all_neighbours)


@inlined
def _splits(ring: int) -> bool:
    """Whether a block's edge neighbours in its cut are not all joined around it."""
    twice_round = ring | ring << _RING
    joined_to_next_edge = twice_round & twice_round >> 1 & twice_round >> 2
    run_ends = ring & ~joined_to_next_edge & _EDGES
    all_but_one = run_ends & (run_ends - 1)
    return all_but_one != 0


@inlined
def _has_width(graph: Graph) -> bool:
    return max(graph.limits.frame) > 1


@inlined
def _in_breach(graph: Graph, state: CutState, block: int) -> bool:
    cut = state.labels[block]
    if cut == REMNANT or _misshapen(graph, state, block):
        return True
    return _misfit(graph, state, state.size[cut], state.tonnes[cut]) > 0


@inlined
def _misshapen(graph: Graph, state: CutState, block: int) -> bool:
    narrow = _has_width(graph) and state.cover[block] == 0
    return narrow or _rough(graph, state.edge_mates[block], state.mates[block])


@subroutine
def _move(graph: Graph, state: CutState, block: int, target: int) -> float:
    """Move a block, and return the width fines that this saves."""
    source = state.labels[block]
    state.labels[block] = target
    state.edge_mates[block] = state.mates[block] = 0
    for side in range(8):
        other = graph.ring[block, side]
        if other >= 0 and state.labels[other] != REMNANT:
            joins = int(state.labels[other] == target)
            change, edge = joins - int(state.labels[other] == source), 1 - side % 2
            state.mates[other] += change
            state.edge_mates[other] += change * edge
            state.mates[block] += joins
            state.edge_mates[block] += joins * edge
    if source != REMNANT:
        last = state.members[source, state.size[source] - 1]
        state.members[source, state.place[block]], state.place[last] = last, state.place[block]
        _tally(graph, state, block, source, -1)
    if target != REMNANT:
        state.members[target, state.size[target]], state.place[block] = block, state.size[target]
        _tally(graph, state, block, target, 1)
    return _update_cover(graph, state, block, source) if _has_width(graph) else 0.0


@inlined
def _tally(graph: Graph, state: CutState, block: int, cut: int, sign: int) -> None:
    born, emptied = state.size[cut] == 0, state.size[cut] + sign == 0
    state.census[0] += int(born) - int(emptied)
    state.size[cut] += sign
    state.tonnes[cut] += sign * graph.tonnes[block]
    for destination in range(graph.values.shape[1]):
        state.values[cut, destination] += sign * graph.values[block, destination]


@inlined
def _update_cover(graph: Graph, state: CutState, block: int, source: int) -> float:
    target = state.labels[block]
    relief = 0.0
    if source != REMNANT and state.cover[block] == 0:
        relief += state.block_fine[block] * state.scale[block]
    for frame in graph.frames_over[block]:
        if frame < 0:
            continue
        whole = int(target != REMNANT)
        for other in graph.frames[frame]:
            if state.labels[other] != target:
                whole = 0
                break
        change = whole - state.whole[frame]
        if change:
            state.whole[frame] = whole
            for other in graph.frames[frame]:
                state.cover[other] += change
                if other != block and state.cover[other] == whole:
                    relief += change * state.block_fine[other] * state.scale[other]
    if target != REMNANT and state.cover[block] == 0:
        relief -= state.block_fine[block] * state.scale[block]
    return relief


@inlined
def _adapt_fines(graph: Graph, state: CutState, climate: Climate) -> None:
    for block in range(len(state.labels)):
        breach = state.labels[block] != REMNANT and _misshapen(graph, state, block)
        state.block_fine[block] = _adapted(climate, state.block_fine[block], breach)
    for cut in range(len(state.size)):
        breach = _misfit(graph, state, state.size[cut], state.tonnes[cut]) > 0
        state.cut_fine[cut] = _adapted(climate, state.cut_fine[cut], breach)
        if state.size[cut]:
            member = state.members[cut, _draw(state) % state.size[cut]]
            state.cut_scale[cut] += 0.1 * (state.scale[member] - state.cut_scale[cut])


@inlined
def _adapted(climate: Climate, fine: float, breach: bool) -> float:
    return min(fine * climate.growth, 1e9) if breach else max(fine * climate.decay, 1.0)


@inlined
def _draw(state: CutState) -> int:
    """Random bits, from Knuth's MMIX generator."""
    multiplier, increment = np.uint64(6364136223846793005), np.uint64(1442695040888963407)
    state.random[0] = state.random[0] * multiplier + increment
    return np.int64(state.random[0] >> np.uint64(64 - _DRAW_BITS))  # type: ignore[return-value]


@hot_kernel
def load(graph: Graph, state: CutState, labels: Ints) -> None:
    """Fill an empty state. Blocks that would break a rule that always holds stay remnants."""
    for block in range(len(labels)):
        cut = labels[block]
        if cut != REMNANT and _has_room(graph, state, block, cut):
            _move(graph, state, block, cut)
            state.cut_scale[cut] = state.scale[block]
    for cut in range(len(state.size)):
        _keep_one_piece(graph, state, cut)


@hot_kernel
def grow(graph: Graph, state: CutState, seeds: Ints) -> None:
    """Fill an empty state with cuts that spread from these blocks, a step at a time."""
    queue = state.trail[:, 0]
    for cut, block in enumerate(seeds):
        _move(graph, state, block, cut)
        state.cut_scale[cut] = state.scale[block]
        queue[cut] = block
    head, tail = 0, len(seeds)
    while head < tail:
        cut = state.labels[queue[head]]
        for side in range(0, 8, 2):
            other = graph.ring[queue[head], side]
            if (
                other >= 0
                and state.labels[other] == REMNANT
                and _has_room(graph, state, other, cut)
            ):
                _move(graph, state, other, cut)
                queue[tail] = other
                tail += 1
        head += 1


@subroutine
def _has_room(graph: Graph, state: CutState, block: int, cut: int) -> bool:
    for member in state.members[cut, : state.size[cut]]:
        for axis in range(2):
            if abs(graph.cells[member, axis] - graph.cells[block, axis]) > graph.reach[axis]:
                return False
    return state.size[cut] < state.members.shape[1] and _link(graph, state, block, cut) > -np.inf


@hot_kernel
def settle(graph: Graph, state: CutState) -> float:
    """Turn blocks into remnants until every cut is valid, and return the objective."""
    objective = 0.0
    for cut in range(len(state.size)):
        while True:
            offender = _offender(graph, state, cut)
            if offender < 0:
                break
            _move(graph, state, offender, int(REMNANT))
            _keep_one_piece(graph, state, cut)
        for block in state.members[cut, : state.size[cut]]:
            objective += _link(graph, state, block, cut) / 2
        if state.size[cut]:
            best = -np.inf
            for value in state.values[cut]:
                best = max(best, value)
            objective += best
    return objective


@inlined
def _offender(graph: Graph, state: CutState, cut: int) -> int:
    """The block that an invalid cut should give up first, or -1 if the cut is valid."""
    limits, size, tonnes = graph.limits, state.size[cut], state.tonnes[cut]
    loosest = -1
    for block in state.members[cut, :size]:
        if _misshapen(graph, state, block):
            return block
        if loosest < 0 or state.mates[block] < state.mates[loosest]:
            loosest = block
    fits = limits.min_size <= size <= limits.max_size
    return -1 if fits and limits.min_tonnes <= tonnes <= limits.max_tonnes else loosest


@subroutine
def _keep_one_piece(graph: Graph, state: CutState, cut: int) -> None:
    """Make remnants of the blocks that are cut off from the cut's best-embedded block."""
    if not graph.limits.connected or state.size[cut] == 0:
        return
    members = state.members[cut]
    for block in members[: state.size[cut]]:
        if state.mates[block] > state.mates[members[0]]:
            _swap_places(state, cut, block, 0)
    head, reached = 0, 1
    while head < reached:
        for side in range(0, 8, 2):
            other = graph.ring[members[head], side]
            if other >= 0 and state.labels[other] == cut and state.place[other] >= reached:
                _swap_places(state, cut, other, reached)
                reached += 1
        head += 1
    while state.size[cut] > reached:
        _move(graph, state, members[state.size[cut] - 1], int(REMNANT))


@inlined
def _swap_places(state: CutState, cut: int, block: int, place: int) -> None:
    other = state.members[cut, place]
    state.members[cut, state.place[block]], state.place[other] = other, state.place[block]
    state.members[cut, place], state.place[block] = block, place
