"""Depth-first branch and bound for the pricing problem, compiled.

It looks for valid cuts that hold a given block, the anchor. A cut's reduced cost is its score less
the dual values of its blocks. Each node bounds what the undecided blocks can add, fixes out those
that cannot be in a good enough cut, and branches on the one that may add most.
"""

from typing import NamedTuple

import numpy as np

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.jit import hot_kernel, inlined
from cpcuts.cuts.exact.candidates import (
    MAX_CANDIDATES,
    WORD,
    Workspace,
    first_member,
    gather_candidates,
    is_valid_cut,
    joinable,
    relate_candidates,
    set_size,
    without_first,
)
from cpcuts.cuts.graph import Graph

_LAST_RANK = -1 << MAX_CANDIDATES
_UNLIMITED = 2**62
# The entries of `Results.counters`. Another thread may set `HALT`.
FOUND, NODES, HALT, _NEXT_TO_REPLACE = range(4)


class PricingTask(NamedTuple):
    """What to look for at each anchor.

    Attributes:
        thresholds: For each anchor, the reduced cost to exceed.
        maximising: Whether each cut found raises its anchor's threshold to its own reduced cost.
        repairing: Whether each cut found raises its blocks' duals until it is at the threshold.
        anchor_lowest: Whether the anchor must be the lowest-numbered block of the cut.
        keep: How many cuts to keep for an anchor: the last if `maximising`, else the first.
    """

    duals: Floats
    anchors: Ints
    thresholds: Floats
    maximising: bool = False
    repairing: bool = False
    anchor_lowest: bool = True
    keep: int = _UNLIMITED
    nodes_each: int = _UNLIMITED
    nodes_in_all: int = _UNLIMITED


class Results(NamedTuple):
    """Whether each anchor's search ran to the end, and the cuts found, as in `Columns`."""

    finished: Bools
    cuts: Ints
    scores: Floats
    counters: Ints


@hot_kernel
def search(graph: Graph, task: PricingTask, results: Results, space: Workspace) -> None:
    """Search at each anchor in turn, until `results` is full."""
    for turn in range(len(task.anchors)):
        spent = results.counters[NODES]
        last_node = min(spent + task.nodes_each, task.nodes_in_all)
        is_full = results.counters[FOUND] == len(results.cuts)
        if results.counters[HALT] or is_full or spent > last_node:
            return
        count = gather_candidates(graph, space, task.anchors[turn], task.anchor_lowest)
        if count > MAX_CANDIDATES:
            continue
        relate_candidates(graph, space, count)
        first_row, finished = results.counters[FOUND], True
        for destination in range(graph.values.shape[1]):
            for candidate in range(count):
                block = space.blocks[candidate]
                space.gains[0, candidate] = graph.values[block, destination] - task.duals[block]
            space.open[0] = ~(-1 << count)
            finished = finished and _branch(
                graph, task, results, space, turn, destination, first_row, last_node
            )
        results.finished[turn] = finished


@inlined
def _branch(
    graph: Graph,
    task: PricingTask,
    results: Results,
    space: Workspace,
    turn: int,
    destination: int,
    first_row: int,
    last_node: int,
) -> bool:
    """Depth first: take the block that may gain most, then do without it. False if cut short."""
    count = set_size(space.open[0])
    depth = taken = count - count  # A literal 0 would compile every callee twice.
    while results.counters[NODES] <= last_node and not results.counters[HALT]:
        results.counters[NODES] += 1
        if taken >= 0:
            _take(space, depth, taken, count)
            depth += 1
            wanted = space.reduced_cost[depth] > task.thresholds[turn] and is_valid_cut(
                graph, space, depth, destination
            )
            if wanted and not _record(task, results, space, turn, depth, first_row):
                return False
            if wanted and task.repairing:
                _raise_duals(task.duals, space, depth, task.thresholds[turn])
        elif depth == 1:
            return True
        else:
            depth -= 1
        taken = _next_block(graph, space, depth, task.thresholds[turn])
    return False


@inlined
def _take(space: Workspace, depth: int, taken: int, count: int) -> None:
    space.open[depth] &= ~(1 << taken)
    space.open[depth + 1] = space.open[depth] & space.compatible[taken]
    space.chosen[depth + 1] = space.chosen[depth] | 1 << taken
    space.reduced_cost[depth + 1] = space.reduced_cost[depth] + space.gains[depth, taken]
    for candidate in range(count):
        space.gains[depth + 1, candidate] = (
            space.gains[depth, candidate] + space.weights[taken, candidate]
        )


@inlined
def _next_block(graph: Graph, space: Workspace, depth: int, threshold: float) -> int:
    """The block to branch on, or -1 if no larger cut from here can exceed the threshold."""
    chosen, vacancies = space.chosen[depth], graph.limits.max_size - depth
    undecided = joinable(graph, space, chosen, space.open[depth]) if vacancies else 0
    while undecided and depth + set_size(undecided) >= graph.limits.min_size:
        most, last_place = _gain_bound(space, depth, undecided, vacancies)
        margin = space.reduced_cost[depth] + most - threshold
        if margin <= 0:
            return -1
        fixed_out, best, rest = 0, -1, undecided
        while rest:
            candidate = first_member(rest)
            rest = without_first(rest)
            if space.gain_bounds[candidate] <= last_place - margin:
                fixed_out |= 1 << candidate
            elif (space.edges[candidate] & chosen or not graph.limits.connected) and (
                best < 0 or space.gain_bounds[candidate] > space.gain_bounds[best]
            ):
                best = candidate
        if not fixed_out:
            space.open[depth] = undecided
            return best
        undecided = joinable(graph, space, chosen, undecided & ~fixed_out)
    return -1


@inlined
def _gain_bound(
    space: Workspace, depth: int, undecided: int, vacancies: int
) -> tuple[float, float]:
    """An upper bound on what `vacancies` more blocks add, and the last one's share in it.

    A block adds at most its gain with the chosen, and half its heaviest pairs with the others.
    """
    _update_ranks(space, undecided)
    best = space.best_gain_bounds
    for place in range(vacancies):
        best[place] = 0.0
    rest = undecided
    while rest:
        candidate = first_member(rest)
        rest = without_first(rest)
        heaviest, ranks = space.ranked_weights[candidate], space.undecided_ranks[candidate]
        pairs = 0.0
        for _ in range(vacancies - 1):  # The same count for all, which the processor can foresee.
            pairs += heaviest[np.uint64(first_member(ranks | _LAST_RANK))]
            ranks = without_first(ranks)
        gain = space.gain_bounds[candidate] = space.gains[depth, candidate] + pairs / 2
        if gain > best[vacancies - 1]:
            for place in range(vacancies):
                best[place], gain = max(best[place], gain), min(best[place], gain)
    total = 0.0
    for place in range(vacancies):
        total += best[place]
    return total, best[vacancies - 1]


@inlined
def _update_ranks(space: Workspace, undecided: int) -> None:
    changed, space.ranked_for[0] = undecided ^ space.ranked_for[0], undecided
    while changed:
        bits = space.rank_bits[first_member(changed)]
        changed = without_first(changed)
        for candidate in range(WORD):
            space.undecided_ranks[candidate] ^= bits[candidate]


@inlined
def _raise_duals(duals: Floats, space: Workspace, depth: int, threshold: float) -> None:
    """Spread the cut's reduced cost over its blocks' duals. What was pruned stays pruned."""
    rise, rest = (space.reduced_cost[depth] - threshold) / depth, space.chosen[depth]
    for level in range(depth + 1):
        space.reduced_cost[level] -= level * rise
    while rest:
        member = first_member(rest)
        rest = without_first(rest)
        duals[space.blocks[member]] += rise
        for level in range(depth + 1):
            space.gains[level, member] -= rise


@inlined
def _record(
    task: PricingTask, results: Results, space: Workspace, turn: int, depth: int, first: int
) -> bool:
    """Write the chosen cut down, and say whether there is room to go on."""
    row = results.counters[FOUND]
    if row - first < task.keep:
        results.counters[FOUND] += 1
    else:
        row = first + results.counters[_NEXT_TO_REPLACE] % task.keep
    results.counters[_NEXT_TO_REPLACE] = row - first + 1
    score, rest = space.reduced_cost[depth], space.chosen[depth]
    for place in range(results.cuts.shape[1]):
        results.cuts[row, place] = -1
        if rest:
            results.cuts[row, place] = space.blocks[first_member(rest)]
            score += task.duals[results.cuts[row, place]]
            rest = without_first(rest)
    results.scores[row] = score
    if task.maximising:
        task.thresholds[turn] = space.reduced_cost[depth]
    if task.maximising or task.repairing:
        return True
    found = results.counters[FOUND]
    return found - first < task.keep and found < len(results.cuts)
