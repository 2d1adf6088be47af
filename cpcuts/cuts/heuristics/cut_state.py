"""Cuts as the compiled local searches hold them, with the sums that make a move quick to judge.

A move updates those sums incrementally. Simulated annealing and tabu search share the lists of
members and the tests of shape.
"""

from typing import NamedTuple

import numpy as np

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.jit import inlined, subroutine
from cpcuts.base.random import RandomState
from cpcuts.cuts.graph import Graph
from cpcuts.cuts.problem import REMNANT

# Of a block's 8 neighbours as bits, in the order of the ring, those that share an edge with it.
EDGE_BITS = 0b01010101


class CutLists(NamedTuple):
    """Cut c holds the blocks `members[c, : size[c]]`, and `place` is each block's index there."""

    labels: Ints
    members: Ints
    place: Ints
    size: Ints
    tonnes: Floats


class AnnealingState(NamedTuple):
    """The fields of `CutLists`, and what the annealer keeps besides.

    Attributes:
        values: Each cut's value at each destination.
        edge_neighbours, all_neighbours: How many of a block's 4 and 8 neighbours share its cut.
        frame_is_full, cover: Whether a frame lies in one cut; how many such hold a block.
        scale, cut_scale: What a typical move is worth around each block, and each cut.
        shape_penalty, size_penalty: Each block's and each cut's adaptive multiplier.
        open_cuts: In its one entry, the number of cuts that are not empty.
        step_block, step_cut: A compound move's blocks, and where each goes or came from.
    """

    labels: Ints
    members: Ints
    place: Ints
    size: Ints
    tonnes: Floats
    values: Floats
    edge_neighbours: Ints
    all_neighbours: Ints
    frame_is_full: Ints
    cover: Ints
    scale: Floats
    cut_scale: Floats
    shape_penalty: Floats
    size_penalty: Floats
    open_cuts: Ints
    random: RandomState
    step_block: Ints
    step_cut: Ints


@inlined
def reassign(graph: Graph, cuts: CutLists | AnnealingState, block: int, target: int) -> None:
    """Move a block between the lists of members."""
    source = cuts.labels[block]
    cuts.labels[block] = target
    if source != REMNANT:
        cuts.size[source] -= 1
        last = cuts.members[source, cuts.size[source]]
        cuts.members[source, cuts.place[block]], cuts.place[last] = last, cuts.place[block]
        cuts.tonnes[source] -= graph.tonnes[block]
    if target != REMNANT:
        cuts.members[target, cuts.size[target]], cuts.place[block] = block, cuts.size[target]
        cuts.size[target] += 1
        cuts.tonnes[target] += graph.tonnes[block]


@inlined
def would_disconnect(in_cut: int) -> bool:
    """Whether a block's edge neighbours in its cut, as bits, are not all joined around it."""
    twice_round = in_cut | in_cut << 8
    joined_to_next_edge = twice_round & twice_round >> 1 & twice_round >> 2
    run_ends = in_cut & ~joined_to_next_edge & EDGE_BITS
    all_but_one = run_ends & (run_ends - 1)
    return all_but_one != 0


@inlined
def is_rough(graph: Graph, by_edge: int, in_all: int) -> bool:
    """Whether a block with so many neighbours in its cut violates the smoothness rules."""
    return (by_edge < graph.limits.edge_neighbours) | (in_all < graph.limits.all_neighbours)


@inlined
def within_reach(graph: Graph, block: int, other: int) -> bool:
    """Whether `Graph.weights` has an entry for this pair."""
    across = abs(graph.cells[other, 0] - graph.cells[block, 0])
    along = abs(graph.cells[other, 1] - graph.cells[block, 1])
    return bool(across <= graph.reach[0] and along <= graph.reach[1])


@inlined
def has_width(graph: Graph) -> bool:
    return max(graph.limits.frame) > 1


@inlined
def breaks_link(graph: Graph, state: AnnealingState, block: int) -> bool:
    partner, cut = graph.linked[block], state.labels[block]
    return bool(partner >= 0 and (cut == REMNANT or state.labels[partner] != cut))


@inlined
def violates_shape(graph: Graph, state: AnnealingState, block: int) -> bool:
    narrow = has_width(graph) and state.cover[block] == 0
    return narrow or is_rough(graph, state.edge_neighbours[block], state.all_neighbours[block])


@inlined
def pair_weight(graph: Graph, state: AnnealingState, block: int, cut: int) -> float:
    """The weight of a block's pairs with a cut that it is in, or touches."""
    shift = len(graph.slots) // 2 - graph.key[block]
    total = 0.0
    for place in range(state.size[cut]):
        member = np.uint64(state.members[cut, place])  # Unsigned indices compile to less.
        total += graph.weights[block, np.uint64(graph.slots[np.uint64(graph.key[member] + shift)])]
    return total


@subroutine
def move_block(graph: Graph, state: AnnealingState, block: int, target: int) -> float:
    """Move a block, and return the width penalties that this saves."""
    source = state.labels[block]
    reassign(graph, state, block, target)
    state.edge_neighbours[block] = state.all_neighbours[block] = 0
    for side in range(8):
        other = graph.ring[block, side]
        if other >= 0 and state.labels[other] != REMNANT:
            joins = int(state.labels[other] == target)
            change, edge = joins - int(state.labels[other] == source), 1 - side % 2
            state.all_neighbours[other] += change
            state.edge_neighbours[other] += change * edge
            state.all_neighbours[block] += joins
            state.edge_neighbours[block] += joins * edge
    if source != REMNANT:
        state.open_cuts[0] -= state.size[source] == 0
        for destination in range(graph.values.shape[1]):
            state.values[source, destination] -= graph.values[block, destination]
    if target != REMNANT:
        state.open_cuts[0] += state.size[target] == 1
        for destination in range(graph.values.shape[1]):
            state.values[target, destination] += graph.values[block, destination]
    return _update_cover(graph, state, block, source) if has_width(graph) else 0.0


@inlined
def _update_cover(graph: Graph, state: AnnealingState, block: int, source: int) -> float:
    target = state.labels[block]
    saved = 0.0
    if source != REMNANT and state.cover[block] == 0:
        saved += state.shape_penalty[block] * state.scale[block]
    for frame in graph.frames_over[block]:
        if frame < 0:
            continue
        full = int(target != REMNANT)
        for other in graph.frames[frame]:
            if state.labels[other] != target:
                full = 0
                break
        change = full - state.frame_is_full[frame]
        if change:
            state.frame_is_full[frame] = full
            for other in graph.frames[frame]:
                state.cover[other] += change
                if other != block and state.cover[other] == full:
                    saved += change * state.shape_penalty[other] * state.scale[other]
    if target != REMNANT and state.cover[block] == 0:
        saved -= state.shape_penalty[block] * state.scale[block]
    return saved
