"""Compiled branch and bound over the valid cuts that hold a given block, the anchor.

The blocks within the diameter of the anchor are its candidates, and a set of them is one machine
word. A cut's profit is its score less the prices of its blocks.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.jit import hot_kernel, inlined
from cpcuts.cuts.graph import Graph

WORD = 64
MAX_CANDIDATES = WORD - 1
_LAST_RANK = -1 << MAX_CANDIDATES
_UNLIMITED = 2**62
# As a set, more than all the candidates: what a frame needs if one of its blocks is no candidate.
_UNATTAINABLE = -1
# In `Workspace.number`, while candidates are gathered.
_NO_CANDIDATE, _WITHIN_DIAMETER = -1, -2
# The entries of `Query.tally`. Another thread may set `HALT`.
FOUND, NODES, HALT, _NEXT_TO_REPLACE = range(4)


class PricingTask(NamedTuple):
    """What to look for at each anchor.

    Attributes:
        rising: Whether each cut found raises the profit that the next must exceed.
        lowest: Whether the anchor must be the lowest-numbered block of the cut.
        lifting: Whether each cut found raises its blocks' prices until its profit is gone.
        keep: How many cuts to keep for an anchor: the last if `rising`, else the first.
    """

    rising: bool
    lowest: bool
    lifting: bool = False
    keep: int = _UNLIMITED
    nodes_each: int = _UNLIMITED
    nodes_in_all: int = _UNLIMITED


class Query(NamedTuple):
    """A task, and room for its answer.

    Attributes:
        floors: For each anchor, the profit to exceed.
        finished: For each anchor, whether its search ran to the end.
        cuts: One row for each cut found, anchor first, padded with -1. `scores` are theirs.
    """

    task: PricingTask
    prices: Floats
    anchors: Ints
    floors: Floats
    finished: Bools
    cuts: Ints
    scores: Floats
    tally: Ints


class Workspace(NamedTuple):
    """One anchor's candidates, numbered from 0 (the anchor), and the stack of the search.

    Attributes:
        ranked_weights: For each candidate, the weights of its pairs, heaviest first. The last is 0.
        rank_bits: At [partner, candidate], the set of the partner's one place in that list.
        undecided_ranks: For each candidate, the set of the places of those in `ranked_for`.
        compatible, edges, around, frame: Sets of candidates, for each candidate.
        links: By depth: what each candidate would add to the profit of the blocks chosen.
        chosen, open, profit: By depth: the blocks in the cut, those undecided, and its profit.
    """

    blocks: Ints
    weights: Floats
    ranked_weights: Floats
    rank_bits: Ints
    undecided_ranks: Ints
    ranked_for: Ints
    compatible: Ints
    edges: Ints
    around: Ints
    frame: Ints
    links: Floats
    chosen: Ints
    open: Ints
    profit: Floats
    hopes: Floats
    best_hopes: Floats
    number: Ints


@hot_kernel
def search(graph: Graph, query: Query, space: Workspace) -> None:
    """Answer the query for each anchor, until the room for cuts runs out."""
    for turn in range(len(query.anchors)):
        spent = query.tally[NODES]
        last_node = min(spent + query.task.nodes_each, query.task.nodes_in_all)
        if query.tally[HALT] or query.tally[FOUND] == len(query.cuts) or spent > last_node:
            return
        count = _gather(graph, space, query.anchors[turn], query.task.lowest)
        if count > MAX_CANDIDATES:
            continue
        _relate(graph, space, count)
        first_row, finished = query.tally[FOUND], True
        for destination in range(graph.values.shape[1]):
            for candidate in range(count):
                block = space.blocks[candidate]
                space.links[0, candidate] = graph.values[block, destination] - query.prices[block]
            space.open[0] = _all_below(count)
            finished = finished and _branch(
                graph, query, space, turn, destination, first_row, last_node
            )
        query.finished[turn] = finished


@inlined
def _branch(
    graph: Graph,
    query: Query,
    space: Workspace,
    turn: int,
    destination: int,
    first_row: int,
    last_node: int,
) -> bool:
    """Depth first: take the most hopeful block, then do without it. False if cut short."""
    count = _size(space.open[0])
    depth = taken = count - count  # A literal 0 would compile every callee twice.
    while query.tally[NODES] <= last_node and not query.tally[HALT]:
        query.tally[NODES] += 1
        if taken >= 0:
            _take(space, depth, taken, count)
            depth += 1
            wanted = space.profit[depth] > query.floors[turn] and _valid(
                graph, space, depth, destination
            )
            if wanted and not _record(query, space, turn, depth, first_row):
                return False
            if wanted and query.task.lifting:
                _lift(query.prices, space, depth, query.floors[turn])
        elif depth == 1:
            return True
        else:
            depth -= 1
        taken = _next_block(graph, space, depth, query.floors[turn])
    return False


@inlined
def _take(space: Workspace, depth: int, taken: int, count: int) -> None:
    space.open[depth] &= ~(1 << taken)
    space.open[depth + 1] = space.open[depth] & space.compatible[taken]
    space.chosen[depth + 1] = space.chosen[depth] | 1 << taken
    space.profit[depth + 1] = space.profit[depth] + space.links[depth, taken]
    for candidate in range(count):
        space.links[depth + 1, candidate] = (
            space.links[depth, candidate] + space.weights[taken, candidate]
        )


@inlined
def _next_block(graph: Graph, space: Workspace, depth: int, floor: float) -> int:
    """The block to branch on, or -1 if no larger cut from here can exceed the floor."""
    chosen, room = space.chosen[depth], graph.limits.max_size - depth
    undecided = _usable(graph, space, chosen, space.open[depth]) if room else 0
    while undecided and depth + _size(undecided) >= graph.limits.min_size:
        hope, last_place = _hope(space, depth, undecided, room)
        spare = space.profit[depth] + hope - floor
        if spare <= 0:
            return -1
        hopeless, best, rest = 0, -1, undecided
        while rest:
            candidate = _first(rest)
            rest = _without_first(rest)
            if space.hopes[candidate] <= last_place - spare:
                hopeless |= 1 << candidate
            elif (space.edges[candidate] & chosen or not graph.limits.connected) and (
                best < 0 or space.hopes[candidate] > space.hopes[best]
            ):
                best = candidate
        if not hopeless:
            space.open[depth] = undecided
            return best
        undecided = _usable(graph, space, chosen, undecided & ~hopeless)
    return -1


@inlined
def _hope(space: Workspace, depth: int, undecided: int, room: int) -> tuple[float, float]:
    """The most that `room` more blocks can add, and the share in it of the last of them.

    A block adds at most its links to the chosen, and half its heaviest pairs with the others.
    """
    _update_ranks(space, undecided)
    best = space.best_hopes
    for place in range(room):
        best[place] = 0.0
    rest = undecided
    while rest:
        candidate = _first(rest)
        rest = _without_first(rest)
        heaviest, ranks = space.ranked_weights[candidate], space.undecided_ranks[candidate]
        pairs = 0.0
        for _ in range(room - 1):  # The same count for all, which the processor can foresee.
            pairs += heaviest[np.uint64(_first(ranks | _LAST_RANK))]
            ranks = _without_first(ranks)
        hope = space.hopes[candidate] = space.links[depth, candidate] + pairs / 2
        if hope > best[room - 1]:
            for place in range(room):
                best[place], hope = max(best[place], hope), min(best[place], hope)
    total = 0.0
    for place in range(room):
        total += best[place]
    return total, best[room - 1]


@inlined
def _update_ranks(space: Workspace, undecided: int) -> None:
    changed, space.ranked_for[0] = undecided ^ space.ranked_for[0], undecided
    while changed:
        bits = space.rank_bits[_first(changed)]
        changed = _without_first(changed)
        for candidate in range(WORD):
            space.undecided_ranks[candidate] ^= bits[candidate]


@inlined
def _lift(prices: Floats, space: Workspace, depth: int, floor: float) -> None:
    """Spread the chosen cut's profit over its blocks' prices. What was pruned stays pruned."""
    rise, rest = (space.profit[depth] - floor) / depth, space.chosen[depth]
    for level in range(depth + 1):
        space.profit[level] -= level * rise
    while rest:
        member = _first(rest)
        rest = _without_first(rest)
        prices[space.blocks[member]] += rise
        for level in range(depth + 1):
            space.links[level, member] -= rise


@inlined
def _usable(graph: Graph, space: Workspace, chosen: int, undecided: int) -> int:
    """The undecided blocks that could still join; none if a chosen block can never be valid."""
    possible = chosen | undecided
    if graph.limits.connected:
        reached = frontier = chosen
        while frontier:
            fresh = space.edges[_first(frontier)] & possible & ~reached
            frontier = _without_first(frontier) | fresh
            reached |= fresh
        possible = reached
    supported = _supported(graph, space, possible)
    return 0 if chosen & ~supported else supported & undecided


@inlined
def _supported(graph: Graph, space: Workspace, members: int) -> int:
    """Those of a set that meet the smoothness and width rules within it."""
    smooth, wide, rest = 0, 0, members
    while rest:
        member = _first(rest)
        rest = _without_first(rest)
        enough = (_size(space.edges[member] & members) >= graph.limits.edge_neighbours) & (
            _size(space.around[member] & members) >= graph.limits.all_neighbours
        )
        smooth |= int(enough) << member
        whole = space.frame[member] & ~members == 0
        wide |= space.frame[member] if whole else 0
    return smooth & wide


@inlined
def _valid(graph: Graph, space: Workspace, depth: int, destination: int) -> bool:
    """Whether the chosen blocks are a cut, and this the first of its best destinations."""
    chosen, limits = space.chosen[depth], graph.limits
    if depth < limits.min_size or _supported(graph, space, chosen) != chosen:
        return False
    tonnes, best, best_value = 0.0, 0, -np.inf
    for other in range(graph.values.shape[1]):
        tonnes, value, rest = 0.0, 0.0, chosen
        while rest:
            block = space.blocks[_first(rest)]
            rest = _without_first(rest)
            tonnes += graph.tonnes[block]
            value += graph.values[block, other]
        if value > best_value:
            best, best_value = other, value
    return best == destination and limits.min_tonnes <= tonnes <= limits.max_tonnes


@inlined
def _record(query: Query, space: Workspace, turn: int, depth: int, first: int) -> bool:
    """Write the chosen cut down, and say whether there is room to go on."""
    row = query.tally[FOUND]
    if row - first < query.task.keep:
        query.tally[FOUND] += 1
    else:
        row = first + query.tally[_NEXT_TO_REPLACE] % query.task.keep
    query.tally[_NEXT_TO_REPLACE] = row - first + 1
    score, rest = space.profit[depth], space.chosen[depth]
    for place in range(query.cuts.shape[1]):
        query.cuts[row, place] = -1
        if rest:
            query.cuts[row, place] = space.blocks[_first(rest)]
            score += query.prices[query.cuts[row, place]]
            rest = _without_first(rest)
    query.scores[row] = score
    if query.task.rising:
        query.floors[turn] = space.profit[depth]
    if query.task.rising or query.task.lifting:
        return True
    return query.tally[FOUND] - first < query.task.keep and query.tally[FOUND] < len(query.cuts)


@inlined
def _gather(graph: Graph, space: Workspace, anchor: int, lowest: bool) -> int:
    """List the anchor's candidates and return their number."""
    space.blocks[0], count = anchor, 1
    start = anchor
    while not lowest and start and _in_reach(graph, anchor, start - 1):
        start -= 1
    for block in range(start, len(graph.key)):
        if not _in_reach(graph, anchor, block):
            break
        if block != anchor and _weight(graph, anchor, block) > -np.inf:
            space.number[block] = _WITHIN_DIAMETER
    head = 0
    while head < count and graph.limits.connected:
        for side in range(0, 8, 2):
            block = graph.ring[space.blocks[head], side]
            if block >= 0 and space.number[block] == _WITHIN_DIAMETER:
                space.blocks[count], space.number[block] = block, _NO_CANDIDATE
                count += 1
        head += 1
    for block in range(start, len(graph.key)):
        if not _in_reach(graph, anchor, block):
            break
        if space.number[block] == _WITHIN_DIAMETER and not graph.limits.connected:
            space.blocks[count] = block
            count += 1
        space.number[block] = _NO_CANDIDATE
    return count


@inlined
def _in_reach(graph: Graph, first: int, second: int) -> bool:
    """Whether two blocks are near enough along the axis that they are sorted by."""
    return abs(graph.cells[first, 0] - graph.cells[second, 0]) <= graph.reach[0]


@inlined
def _weight(graph: Graph, first: int, second: int) -> float:
    across = abs(graph.cells[first, 1] - graph.cells[second, 1])
    if across > graph.reach[1] or not _in_reach(graph, first, second):
        return -np.inf
    slot = graph.slots[graph.key[second] - graph.key[first] + len(graph.slots) // 2]
    return graph.weights[first, slot]


@inlined
def _relate(graph: Graph, space: Workspace, count: int) -> None:
    """Fill in the candidates' weights and sets."""
    for candidate in range(count):
        space.number[space.blocks[candidate]] = candidate
        _weigh_pairs(graph, space, candidate)
    for candidate in range(count):
        block = space.blocks[candidate]
        edges = around = frame = 0
        for side in range(8):
            other = graph.ring[block, side]
            if other >= 0 and space.number[other] >= 0:
                around |= 1 << space.number[other]
                edges |= (1 - side % 2) << space.number[other]
        for other in graph.frames[block]:
            is_candidate = other >= 0 and space.number[other] >= 0
            frame |= 1 << space.number[other] if is_candidate else _UNATTAINABLE
        space.edges[candidate], space.around[candidate] = edges, around
        space.frame[candidate] = frame
    _rank_partners(space, count)
    for candidate in range(count):
        space.number[space.blocks[candidate]] = _NO_CANDIDATE


@inlined
def _weigh_pairs(graph: Graph, space: Workspace, candidate: int) -> None:
    """With the candidates before it."""
    compatible, space.weights[candidate, candidate] = 1 << candidate, 0.0
    for other in range(candidate):
        weight = _weight(graph, space.blocks[candidate], space.blocks[other])
        space.weights[candidate, other] = space.weights[other, candidate] = max(weight, 0.0)
        compatible |= int(weight >= 0) << other
        space.compatible[other] |= int(weight >= 0) << candidate
    space.compatible[candidate] = compatible


@inlined
def _rank_partners(space: Workspace, count: int) -> None:
    """Count the heavier pairs. That is more steps than sorting, but they run several at once."""
    weights, ranks = space.weights, space.rank_bits
    for partner in range(count):
        for candidate in range(WORD):
            ranks[partner, candidate] = partner
        for earlier in range(partner):
            for candidate in range(WORD):
                overtakes = weights[partner, candidate] > weights[earlier, candidate]
                ranks[earlier, candidate] += overtakes
                ranks[partner, candidate] -= overtakes
    for candidate in range(count):
        space.undecided_ranks[candidate] = 0
        for partner in range(count):
            rank = ranks[partner, candidate]
            space.ranked_weights[candidate, rank] = weights[partner, candidate]
            ranks[partner, candidate] = 1 << rank
    space.ranked_for[0] = 0


@inlined
def _all_below(count: int) -> int:
    return ~(-1 << count)


@inlined
def _without_first(members: int) -> int:
    return members & (members - 1)


def _popcount(_: Any, members: Any) -> Any:
    """The number of set bits, as one machine instruction."""
    return members(members), lambda _context, builder, _signature, bits: builder.ctpop(bits[0])


_first: Any = trailing_zeros
_size: Any = intrinsic(_popcount)
