"""The perturbations of the search for large cuts, each of which changes many blocks at once.

They work on plain labels, and the result need not be valid. The annealer drops what breaks a hard
constraint, and mends the rest.
"""

import math

import numpy as np

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.jit import inlined, subroutine
from cpcuts.base.random import RandomState, random_below, random_share
from cpcuts.cuts.graph import Graph
from cpcuts.cuts.heuristics.cut_state import within_reach
from cpcuts.cuts.large.triangles import WHOLE, Bytes
from cpcuts.cuts.problem import REMNANT


@subroutine
def round_levels(
    graph: Graph,
    levels: Bytes,
    labels: Ints,
    cuts: int,
    draws: int,
    held: Floats,
    random: RandomState,
) -> None:
    """Pivot rounding of the LP (Ailon, Charikar and Newman, 2008), into at most so many cuts.

    Each pivot is the best of some `draws` among the blocks that are with no earlier one. Every
    block goes with the pivot that it is most with, and `held` gets that level.
    """
    for block in range(len(labels)):
        labels[block], held[block] = REMNANT, 0
    together = WHOLE * (0.2 + 0.4 * random_share(random))
    for cut in range(cuts):
        pivot, most = -1, -np.inf
        for _ in range(draws):
            drawn = _loose_block(held, together, random)
            if drawn < 0:
                return
            merit = _merit_as_pivot(graph, levels, drawn, held)
            if merit > most:
                pivot, most = drawn, merit
        for block in range(len(labels)):
            level = _level(graph, levels, pivot, block)
            if level > held[block]:
                labels[block], held[block] = cut, level


@inlined
def _loose_block(held: Floats, together: float, random: RandomState) -> int:
    """One at random of those that are held by less than `together`, or -1."""
    found, loose = -1, 0
    for block in range(len(held)):
        if held[block] < together:
            loose += 1
            found = block if random_below(random, loose) == 0 else found
    return found


@inlined
def _merit_as_pivot(graph: Graph, levels: Bytes, pivot: int, held: Floats) -> float:
    """High where its levels are nearly whole, and its partners are not yet taken."""
    merit = 0.0
    for block in range(len(held)):
        level = _level(graph, levels, pivot, block)
        merit += level * (level - held[block])
    return merit


@subroutine
def insert_partners(
    graph: Graph, levels: Bytes, labels: Ints, pivot: int, cut: int, random: RandomState
) -> None:
    """A new cut of a block and its partners in the LP."""
    together = WHOLE * (0.2 + 0.4 * random_share(random))
    for block in range(len(labels)):
        if _level(graph, levels, pivot, block) > together:
            labels[block] = cut


@subroutine
def insert_disc(graph: Graph, labels: Ints, centre: int, cut: int, area: float) -> None:
    """A new cut of the blocks around one."""
    for block in range(len(labels)):
        across, along = _step(graph, centre, block)
        if math.pi * (across**2 + along**2) <= area:
            labels[block] = cut


@subroutine
def split(graph: Graph, labels: Ints, through: int, cut: int, random: RandomState) -> None:
    """A line through a block, at a random bearing, parts a new cut from that block's."""
    old, east, north = labels[through], random_share(random) - 0.5, random_share(random) - 0.5
    for block in range(len(labels)):
        across, along = _step(graph, through, block)
        if labels[block] == old and across * east + along * north >= 0:
            labels[block] = cut


@subroutine
def dissolve(labels: Ints, cut: int) -> None:
    """Its blocks become remnants, which annealing merges into the cuts around."""
    for block in range(len(labels)):
        if labels[block] == cut:
            labels[block] = REMNANT


@subroutine
def pull(graph: Graph, labels: Ints, towards: int, cut: int) -> None:
    """A cut gives up its blocks that could not share it with this one, and takes the way there.

    Annealing alone cannot move a cut that is as long as the diameter allows.
    """
    nearest, least = towards, np.iinfo(np.int64).max
    for block in range(len(labels)):
        if labels[block] == cut:
            across, along = _step(graph, towards, block)
            if across**2 + along**2 < least:
                nearest, least = block, across**2 + along**2
            if _weight(graph, towards, block) == -np.inf:
                labels[block] = REMNANT
    for block in range(len(labels)):
        across, along = _step(graph, towards, block)
        to_cut = _step(graph, nearest, block)
        if across * to_cut[0] + along * to_cut[1] <= 0:
            labels[block] = cut


@inlined
def _step(graph: Graph, start: int, end: int) -> tuple[int, int]:
    return graph.cells[end, 0] - graph.cells[start, 0], graph.cells[end, 1] - graph.cells[start, 1]


@inlined
def _slot(graph: Graph, block: int, other: int) -> int:
    """The pair's column in the weights and the levels. The last is for all that is too far."""
    if not within_reach(graph, block, other):
        return graph.weights.shape[1] - 1
    return int(graph.slots[graph.key[other] - graph.key[block] + len(graph.slots) // 2])


@inlined
def _weight(graph: Graph, block: int, other: int) -> float:
    return graph.weights[block, _slot(graph, block, other)]


@inlined
def _level(graph: Graph, levels: Bytes, block: int, other: int) -> int:
    return WHOLE if block == other else int(levels[block, _slot(graph, block, other)])
