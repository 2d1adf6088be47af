"""Sets of candidates as bit sets, and the rules of a cut as compiled tests on them."""

from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic

from cpcuts.base.jit import inlined
from cpcuts.cuts.exact.candidates import Workspace
from cpcuts.cuts.graph import Graph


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
    supported = _supported(graph, space, possible)
    return 0 if chosen & ~supported else supported & undecided


@inlined
def _supported(graph: Graph, space: Workspace, members: int) -> int:
    """Those of a set that meet the smoothness and width rules within it."""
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
    return smooth & wide


@inlined
def is_valid_cut(graph: Graph, space: Workspace, depth: int, destination: int) -> bool:
    """Whether the chosen blocks are a cut, and this the first of its best destinations."""
    chosen, limits = space.chosen[depth], graph.limits
    if depth < limits.min_size or _supported(graph, space, chosen) != chosen:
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
