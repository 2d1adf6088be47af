"""The candidates of the pricing problem at one anchor, and the rules of a cut on them, compiled.

The blocks within the diameter of the anchor are its candidates. A set of them is one machine word,
so each rule is a test on bits.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.jit import inlined
from cpcuts.cuts.graph import Graph

WORD = 64
MAX_CANDIDATES = WORD - 1
# As a set, more than all the candidates: what a frame needs if one of its blocks is no candidate.
_UNATTAINABLE = -1
# In `Workspace.number`, while candidates are gathered.
_NO_CANDIDATE, _WITHIN_DIAMETER = -1, -2


class Workspace(NamedTuple):
    """One anchor's candidates, numbered from 0 (the anchor), and the stack of the search.

    Attributes:
        ranked_weights: For each candidate, the weights of its pairs, heaviest first. The last is 0.
        rank_bits: At [partner, candidate], the set of the partner's one place in that list.
        undecided_ranks: For each candidate, the set of the places of those in `ranked_for`.
        compatible, edges, around, frame, linked: Sets of candidates, for each candidate.
        gains: By depth: what each candidate would add to the chosen blocks' reduced cost.
        chosen, open, reduced_cost: By depth: the cut, the undecided blocks, the reduced cost.
        gain_bounds: The most that each candidate can add. The greatest are `best_gain_bounds`.
        number: For each block of the graph, its number as a candidate.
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
    linked: Ints
    gains: Floats
    chosen: Ints
    open: Ints
    reduced_cost: Floats
    gain_bounds: Floats
    best_gain_bounds: Floats
    number: Ints


def new_workspace(graph: Graph) -> Workspace:
    relations = ("compatible", "edges", "around", "frame", "linked")
    sets = ("undecided_ranks", "chosen", "open", *relations)
    arrays: dict[str, Any] = {name: np.zeros(WORD, dtype=np.int64) for name in sets}
    arrays |= {name: np.zeros((WORD, WORD)) for name in ("weights", "ranked_weights", "gains")}
    return Workspace(
        **arrays,
        blocks=np.zeros(graph.weights.shape[1], dtype=np.int64),
        rank_bits=np.zeros((WORD, WORD), dtype=np.int64),
        ranked_for=np.zeros(1, dtype=np.int64),
        reduced_cost=np.zeros(WORD),
        gain_bounds=np.zeros(WORD),
        best_gain_bounds=np.zeros(graph.limits.max_size),
        number=np.full(len(graph.key), _NO_CANDIDATE),
    )


@inlined
def gather_candidates(graph: Graph, space: Workspace, anchor: int, anchor_lowest: bool) -> int:
    """List the anchor's candidates and return their number."""
    space.blocks[0], count = anchor, 1
    start = anchor
    while not anchor_lowest and start and _in_reach(graph, anchor, start - 1):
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
def relate_candidates(graph: Graph, space: Workspace, count: int) -> None:
    """Fill in the candidates' weights, neighbours, frames and must-links."""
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
        space.frame[candidate], space.linked[candidate] = frame, 0
        other = graph.linked[block]
        if other >= 0:
            is_candidate = space.number[other] >= 0
            space.linked[candidate] = 1 << space.number[other] if is_candidate else _UNATTAINABLE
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
def joinable(graph: Graph, space: Workspace, chosen: int, undecided: int) -> int:
    """The undecided blocks that could still join; none if a chosen block can never be valid."""
    possible = chosen | undecided
    if graph.limits.connected:
        reached = frontier = chosen
        while frontier:
            fresh = space.edges[first_member(frontier)] & possible & ~reached
            frontier = without_first(frontier) | fresh
            reached |= fresh
        possible = reached
    kept = supported(graph, space, possible)
    return 0 if chosen & ~kept else kept & undecided


@inlined
def supported(graph: Graph, space: Workspace, members: int) -> int:
    """Those of a set that meet the smoothness, width and must-link rules within it."""
    smooth, wide, rest = 0, 0, members
    while rest:
        member = first_member(rest)
        rest = without_first(rest)
        enough = (set_size(space.edges[member] & members) >= graph.limits.edge_neighbours) & (
            set_size(space.around[member] & members) >= graph.limits.all_neighbours
        )
        smooth |= int(enough) << member
        whole = space.frame[member] & ~members == 0
        wide |= space.frame[member] if whole else 0
    rest = members if graph.limits.has_must_links else 0
    while rest:
        member = first_member(rest)
        rest = without_first(rest)
        smooth &= ~(int(space.linked[member] & ~members != 0) << member)
    return smooth & wide


@inlined
def is_valid_cut(graph: Graph, space: Workspace, depth: int, destination: int) -> bool:
    """Whether the chosen blocks are a cut, and this the first of its best destinations."""
    chosen, limits = space.chosen[depth], graph.limits
    if depth < limits.min_size or supported(graph, space, chosen) != chosen:
        return False
    tonnes, best, best_value = 0.0, 0, -np.inf
    for other in range(graph.values.shape[1]):
        tonnes, value, rest = 0.0, 0.0, chosen
        while rest:
            block = space.blocks[first_member(rest)]
            rest = without_first(rest)
            tonnes += graph.tonnes[block]
            value += graph.values[block, other]
        if value > best_value:
            best, best_value = other, value
    return best == destination and limits.min_tonnes <= tonnes <= limits.max_tonnes


@inlined
def without_first(members: int) -> int:
    return members & (members - 1)


def _popcount(_: Any, members: Any) -> Any:
    """The number of set bits, as one machine instruction."""
    return members(members), lambda _context, builder, _signature, bits: builder.ctpop(bits[0])


first_member: Any = trailing_zeros
set_size: Any = intrinsic(_popcount)
