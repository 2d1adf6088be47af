"""The compiled core of the annealer: moving blocks between cuts, and what each move gains.

The diameter, the boundaries and connectedness always hold. Size, tonnes, smoothness and width may
be broken, for a fine that grows wherever a breach lasts.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.jit import hot_kernel, inlined, subroutine
from cpcuts.cuts.graph import Graph
from cpcuts.cuts.problem import REMNANT


class CutState(NamedTuple):
    """A labelling, with the sums that make a move quick to judge.

    Attributes:
        members, place: Each cut's blocks, and where each block stands in that list.
        edge_mates, mates: How many of a block's 4 and 8 neighbours share its cut.
        whole, cover: Whether a minimum-width square lies in one cut; how many such hold a block.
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
    """The temperature and the least fines, in units of `State.scale`, and how fines adapt.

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
    wide = graph.limits.min_width > 1
    for _ in range(sweeps):
        for block in range(len(state.labels)):
            draw = _draw(state)
            neighbour = graph.ring[block, 2 * (draw & 3)]
            target = state.labels[neighbour] if neighbour >= 0 else REMNANT
            if target == state.labels[block]:
                continue
            if (target == REMNANT or climate.mending) and not _in_breach(graph, state, block):
                continue
            steps = 1
            state.trail[0, 0], state.trail[0, 1] = block, target
            if wide and target != REMNANT and draw & 4:
                steps = _plan_square(graph, state, block, target, draw >> 3)
            elif target != REMNANT and (draw & 56 == 0 or (climate.mending and draw & 8)):
                steps = _plan_exchange(graph, state, target, draw >> 6)
            chance = (_draw(state) + 1) / 2.0**31
            least_gain = climate.temperature * state.scale[block] * math.log(chance)
            _attempt(graph, state, climate, steps, least_gain)
        _adapt_fines(graph, state, climate)


@inlined
def _plan_exchange(graph: Graph, state: CutState, full: int, draw: int) -> int:
    """Let a full cut pass one of its blocks on, to make room."""
    if state.size[full] < graph.limits.max_size:
        return 1
    leaver = state.members[full, (draw >> 2) % state.size[full]]
    for turn in range(4):
        neighbour = graph.ring[leaver, 2 * ((draw + turn) & 3)]
        if neighbour >= 0 and state.labels[neighbour] != full:
            state.trail[1, 0], state.trail[1, 1] = leaver, state.labels[neighbour]
            return 2
    return 1


@inlined
def _plan_square(graph: Graph, state: CutState, block: int, target: int, draw: int) -> int:
    """Let a cut take a whole square, as a wide cut cannot grow one block at a time."""
    square = graph.squares_over[block, draw % graph.squares.shape[1]]
    steps = 1
    if square >= 0:
        for other in graph.squares[square]:
            if other != block and state.labels[other] != target:
                state.trail[steps, 0], state.trail[steps, 1] = other, target
                steps += 1
    return steps if steps <= graph.limits.min_width + 1 else 1


@inlined
def _attempt(
    graph: Graph, state: CutState, climate: Climate, steps: int, least_gain: float
) -> None:
    """Make the moves in `state.trail`, and take them back unless they gain enough together."""
    gain, made = 0.0, 0
    while made < steps:
        block, target = state.trail[made, 0], state.trail[made, 1]
        gain += _gain(graph, state, climate, block, target)
        settled = made == steps - 1 and graph.limits.min_width == 1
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
    elif with_target & 0b01010101 == 0 or state.size[target] == state.members.shape[1]:
        return -np.inf
    else:
        gain += _link(graph, state, block, target) + _cut_change(
            graph, state, climate, block, target, 1
        )
    if source != REMNANT:
        gain += _cut_change(graph, state, climate, block, source, -1) - _link(
            graph, state, block, source
        )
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
    relief = _misfit(graph, state, size, tonnes) - _misfit(
        graph, state, size + sign, tonnes + sign * graph.tonnes[block]
    )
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
        other = graph.ring[block, side]
        if other < 0 or state.labels[other] == REMNANT:
            continue
        edge = 1 - (side & 1)
        if state.labels[other] == source:
            with_source |= 1 << side
            relief += _relief(graph, state, other, -edge, -1)
        elif state.labels[other] == target:
            with_target |= 1 << side
            edge_mates, mates = edge_mates + edge, mates + 1
            relief += _relief(graph, state, other, edge, 1)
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
    twice = ring | ring << 8
    joined = twice & twice >> 1 & twice >> 2
    run_ends = ring & ~joined & 0b01010101
    return run_ends & (run_ends - 1) != 0


@inlined
def _in_breach(graph: Graph, state: CutState, block: int) -> bool:
    cut = state.labels[block]
    if cut == REMNANT or _misshapen(graph, state, block):
        return True
    return _misfit(graph, state, state.size[cut], state.tonnes[cut]) > 0


@inlined
def _misshapen(graph: Graph, state: CutState, block: int) -> bool:
    narrow = graph.limits.min_width > 1 and state.cover[block] == 0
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
            change, edge = joins - int(state.labels[other] == source), 1 - (side & 1)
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
    return _update_cover(graph, state, block, source) if graph.limits.min_width > 1 else 0.0


@inlined
def _tally(graph: Graph, state: CutState, block: int, cut: int, sign: int) -> None:
    state.census[0] += int(state.size[cut] == 0) - int(state.size[cut] == -sign)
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
    for square in graph.squares_over[block]:
        if square < 0:
            continue
        whole = int(target != REMNANT)
        for other in graph.squares[square]:
            if state.labels[other] != target:
                whole = 0
                break
        change = whole - state.whole[square]
        if change:
            state.whole[square] = whole
            for other in graph.squares[square]:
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
            state.cut_scale[cut] += 0.1 * (
                state.scale[state.members[cut, _draw(state) % state.size[cut]]]
                - state.cut_scale[cut]
            )


@inlined
def _adapted(climate: Climate, fine: float, breach: bool) -> float:
    return min(fine * climate.growth, 1e9) if breach else max(fine * climate.decay, 1.0)


@inlined
def _draw(state: CutState) -> int:
    """31 random bits, from Knuth's MMIX generator."""
    state.random[0] = state.random[0] * np.uint64(6364136223846793005) + np.uint64(
        1442695040888963407
    )
    return np.int64(state.random[0] >> np.uint64(33))  # type: ignore[return-value]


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
