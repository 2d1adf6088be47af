"""The compiled core of the tabu search. A move takes one block to a cut that it touches."""

from typing import NamedTuple

import numpy as np

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.jit import hot_kernel, inlined
from cpcuts.cuts.graph import Graph
from cpcuts.cuts.parameters import TabuParameters
from cpcuts.cuts.problem import REMNANT

# Of a block's neighbours as bits, in the order of the ring: an edge, a corner and the next edge.
_EDGE_TO_EDGE = 0b111


class CutLists(NamedTuple):
    """Cut c holds the blocks `members[c, : size[c]]`."""

    labels: Ints
    members: Ints
    size: Ints
    tonnes: Floats


class Needs(NamedTuple):
    """The lower cuts that need each block, and the blocks that each needs, as sparse rows."""

    arc_price: float
    block_starts: Ints
    lower_cuts: Ints
    lower_starts: Ints
    blocks: Ints


class Memory(NamedTuple):
    """What the search remembers.

    Attributes:
        left, tabu_until: The cut that each block last left, and when it may go back.
        trail: The moves since the best state, as (block, the cut it left).
        unsettled: The cuts that have changed since their last turn began.
        clock, spare_arcs: One entry each: the moves made, and the arcs saved since the start.
    """

    left: Ints
    tabu_until: Ints
    trail: Ints
    unsettled: Bools
    clock: Ints
    spare_arcs: Ints


@hot_kernel
def take_turns(
    graph: Graph,
    cuts: CutLists,
    needs: Needs,
    memory: Memory,
    order: Ints,
    parameters: TabuParameters,
) -> None:
    """Around each cut, make the best move though it be for the worse, then return to the best."""
    for focus in order:
        if not memory.unsettled[focus]:
            continue
        memory.unsettled[focus] = False
        memory.clock[0] += parameters.tenure
        moves, new_arcs, gained, stake = 0, 0, 0.0, 0.0
        while moves < parameters.tenure:
            block, target, gain, arcs = _best_move(graph, cuts, needs, memory, focus)
            if block < 0:
                break
            memory.trail[moves, 0] = block
            memory.trail[moves, 1] = memory.left[block] = cuts.labels[block]
            memory.clock[0] += 1
            memory.tabu_until[block] = memory.clock[0] + parameters.tenure
            _move(cuts, block, target, graph.tonnes[block])
            moves, new_arcs, gained = moves + 1, new_arcs + arcs, gained + gain
            stake += _pull(graph, cuts, block, target)[0] + needs.arc_price
            if gained > parameters.least_gain * stake and new_arcs <= memory.spare_arcs[0]:
                for step in range(moves):
                    memory.unsettled[cuts.labels[memory.trail[step, 0]]] = True
                    memory.unsettled[memory.trail[step, 1]] = True
                memory.spare_arcs[0] -= new_arcs
                moves, new_arcs, gained, stake = 0, 0, 0.0, 0.0
        while moves:
            moves -= 1
            block = memory.trail[moves, 0]
            _move(cuts, block, memory.trail[moves, 1], graph.tonnes[block])


@inlined
def _best_move(
    graph: Graph, cuts: CutLists, needs: Needs, memory: Memory, focus: int
) -> tuple[int, int, float, int]:
    """The best move out of a cut or into it: the block, its new cut, the gain and the new arcs."""
    best = (-1, -1, -np.inf, 0)
    for place in range(cuts.size[focus]):
        inner = cuts.members[focus, place]
        for option in range(8):
            edge, outwards = divmod(option, 2)
            outer = graph.ring[inner, 2 * edge]
            if outer < 0 or cuts.labels[outer] == focus or cuts.labels[outer] == REMNANT:
                continue
            block, target = (inner, cuts.labels[outer]) if outwards else (outer, focus)
            if memory.left[block] == target and memory.tabu_until[block] > memory.clock[0]:
                continue
            if not _keeps_sizes(graph, cuts, block, target):
                continue
            gain, within_diameter = _pull(graph, cuts, block, target)
            if not within_diameter:
                continue
            arcs = _new_arcs(needs, cuts.labels, block, target)
            gain -= _pull(graph, cuts, block, cuts.labels[block])[0] + needs.arc_price * arcs
            if gain > best[2] and _keeps_shapes(graph, cuts, block, target):
                best = (block, target, gain, arcs)
    return best


@inlined
def _pull(graph: Graph, cuts: CutLists, block: int, cut: int) -> tuple[float, bool]:
    """A block's similarity to the members of a cut, and whether it may share a cut with all."""
    shift = len(graph.slots) // 2 - graph.key[block]
    pull, near = 0.0, 0
    for place in range(cuts.size[cut]):
        member = cuts.members[cut, place]
        across = abs(graph.cells[member, 0] - graph.cells[block, 0])
        along = abs(graph.cells[member, 1] - graph.cells[block, 1])
        if across <= graph.reach[0] and along <= graph.reach[1]:
            weight = graph.weights[block, graph.slots[graph.key[member] + shift]]
            if weight >= 0:
                pull += weight
                near += 1
    return pull, near == cuts.size[cut]


@inlined
def _new_arcs(needs: Needs, labels: Ints, block: int, target: int) -> int:
    """A move adds the arcs that the new cut lacks, and removes those that hung on this block."""
    arcs, source = 0, labels[block]
    for entry in range(needs.block_starts[block], needs.block_starts[block + 1]):
        lower = needs.lower_cuts[entry]
        in_source = in_target = 0
        for place in range(needs.lower_starts[lower], needs.lower_starts[lower + 1]):
            in_source += labels[needs.blocks[place]] == source
            in_target += labels[needs.blocks[place]] == target
        arcs += (in_target == 0) - (in_source == 1)
    return arcs


@inlined
def _keeps_sizes(graph: Graph, cuts: CutLists, block: int, target: int) -> bool:
    source = cuts.labels[block]
    return bool(
        cuts.size[target] < graph.limits.max_size
        and cuts.size[source] > graph.limits.min_size
        and cuts.tonnes[target] + graph.tonnes[block] <= graph.limits.max_tonnes
        and cuts.tonnes[source] - graph.tonnes[block] >= graph.limits.min_tonnes
    )


@inlined
def _keeps_shapes(graph: Graph, cuts: CutLists, block: int, target: int) -> bool:
    """Whether the old cut stays in one piece, and no block of either is left too thin."""
    source = cuts.labels[block]
    if _would_split(graph.ring, cuts.labels, block):
        return False
    cuts.labels[block] = target
    kept = _well_embedded(graph, cuts.labels, block)
    for place in range(cuts.size[source]):
        member = cuts.members[source, place]
        across = abs(graph.cells[member, 0] - graph.cells[block, 0])
        along = abs(graph.cells[member, 1] - graph.cells[block, 1])
        if kept and max(across, along) <= max(graph.limits.frame):
            kept = _well_embedded(graph, cuts.labels, member)
    cuts.labels[block] = source
    return kept


@inlined
def _would_split(ring: Ints, labels: Ints, block: int) -> bool:
    """Whether the block's edge neighbours in its cut fall apart, going round it."""
    mates = 0
    for side in range(8):
        if ring[block, side] >= 0 and labels[ring[block, side]] == labels[block]:
            mates |= 1 << side
    twice_round = mates | mates << ring.shape[1]
    arcs_of_ring = 0
    for side in range(0, 8, 2):
        is_mate = mates >> side & 1 == 1
        joined_to_next_edge = twice_round >> side & _EDGE_TO_EDGE == _EDGE_TO_EDGE
        arcs_of_ring += is_mate and not joined_to_next_edge
    return arcs_of_ring > 1


@inlined
def _well_embedded(graph: Graph, labels: Ints, block: int) -> bool:
    """Whether a block meets the smoothness rules and the minimum width."""
    edge_mates = mates = 0
    for side in range(8):
        if graph.ring[block, side] >= 0 and labels[graph.ring[block, side]] == labels[block]:
            mates += 1
            edge_mates += side % 2 == 0
    if edge_mates < graph.limits.edge_neighbours or mates < graph.limits.all_neighbours:
        return False
    area = graph.frames.shape[1]
    for corner in range(area):
        frame, place = graph.frames_over[block, corner], 0
        while frame >= 0 and labels[graph.frames[frame, place]] == labels[block]:
            place += 1
            if place == area:
                return True
    return False


@inlined
def _move(cuts: CutLists, block: int, target: int, tonnes: float) -> None:
    source, place = cuts.labels[block], 0
    while cuts.members[source, place] != block:
        place += 1
    cuts.size[source] -= 1
    cuts.members[source, place] = cuts.members[source, cuts.size[source]]
    cuts.members[target, cuts.size[target]] = block
    cuts.size[target] += 1
    cuts.tonnes[source] -= tonnes
    cuts.tonnes[target] += tonnes
    cuts.labels[block] = target
