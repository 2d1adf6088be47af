"""Where annealing starts and ends: cuts loaded or grown breadth first, and then made valid."""

import numpy as np

from cpcuts.base.arrays import Ints
from cpcuts.base.jit import hot_kernel, inlined, subroutine
from cpcuts.cuts.graph import Graph
from cpcuts.cuts.heuristics.cut_state import (
    AnnealingState,
    move_block,
    pair_weight,
    violates_shape,
    within_reach,
)
from cpcuts.cuts.problem import REMNANT


@hot_kernel
def load_labels(graph: Graph, state: AnnealingState, labels: Ints) -> None:
    """Fill an empty state. Blocks that would break a hard constraint stay remnants."""
    for block in range(len(labels)):
        cut = labels[block]
        if cut != REMNANT and _has_room(graph, state, block, cut):
            move_block(graph, state, block, cut)
            state.cut_scale[cut] = state.scale[block]
    for cut in range(len(state.size)):
        _keep_connected(graph, state, cut)


@hot_kernel
def grow_from_seeds(graph: Graph, state: AnnealingState, seeds: Ints) -> None:
    """Fill an empty state with cuts that spread from these blocks, a step at a time."""
    queue = state.step_block
    for cut, block in enumerate(seeds):
        move_block(graph, state, block, cut)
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
                move_block(graph, state, other, cut)
                queue[tail] = other
                tail += 1
        head += 1


@subroutine
def _has_room(graph: Graph, state: AnnealingState, block: int, cut: int) -> bool:
    for member in state.members[cut, : state.size[cut]]:
        if not within_reach(graph, block, member):
            return False
    return (
        state.size[cut] < state.members.shape[1] and pair_weight(graph, state, block, cut) > -np.inf
    )


@hot_kernel
def drop_violations(graph: Graph, state: AnnealingState) -> float:
    """Turn blocks into remnants until every cut is valid, and return the objective."""
    objective = 0.0
    for cut in range(len(state.size)):
        while True:
            dropped = _block_to_drop(graph, state, cut)
            if dropped < 0:
                break
            move_block(graph, state, dropped, int(REMNANT))
            _keep_connected(graph, state, cut)
        for block in state.members[cut, : state.size[cut]]:
            objective += pair_weight(graph, state, block, cut) / 2
        if state.size[cut]:
            best = -np.inf
            for value in state.values[cut]:
                best = max(best, value)
            objective += best
    return objective


@inlined
def _block_to_drop(graph: Graph, state: AnnealingState, cut: int) -> int:
    """The block that an invalid cut should give up first, or -1 if the cut is valid."""
    limits, size, tonnes = graph.limits, state.size[cut], state.tonnes[cut]
    loosest = -1
    for block in state.members[cut, :size]:
        if violates_shape(graph, state, block):
            return block
        if loosest < 0 or state.all_neighbours[block] < state.all_neighbours[loosest]:
            loosest = block
    fits = limits.min_size <= size <= limits.max_size
    return -1 if fits and limits.min_tonnes <= tonnes <= limits.max_tonnes else loosest


@subroutine
def _keep_connected(graph: Graph, state: AnnealingState, cut: int) -> None:
    """Make remnants of the blocks that are not connected to the block with most neighbours."""
    if not graph.limits.connected or state.size[cut] == 0:
        return
    members = state.members[cut]
    for block in members[: state.size[cut]]:
        if state.all_neighbours[block] > state.all_neighbours[members[0]]:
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
        move_block(graph, state, members[state.size[cut] - 1], int(REMNANT))


@inlined
def _swap_places(state: AnnealingState, cut: int, block: int, place: int) -> None:
    other = state.members[cut, place]
    state.members[cut, state.place[block]], state.place[other] = other, state.place[block]
    state.members[cut, place], state.place[block] = block, place
