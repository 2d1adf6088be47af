"""Tabu search (Glover, 1986) on cut borders, after Askari-Nasab et al. (2010).

The paper maximises similarity over a power of the number of arcs to the benches below. Near the
start, that makes an arc cost `arc_weight` times the similarity per arc. The cuts take turns, those
with most arcs first, and each turn is a short search among the moves into and out of one cut.
A move shifts one block to a cut that it touches.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cpcuts.base.arrays import Bools, Ints
from cpcuts.base.budget import Budget
from cpcuts.base.jit import hot_kernel, inlined
from cpcuts.cuts.graph import Graph
from cpcuts.cuts.heuristics.agglomerate import similarity_graph
from cpcuts.cuts.heuristics.cut_state import (
    CutLists,
    is_rough,
    reassign,
    within_reach,
    would_disconnect,
)
from cpcuts.cuts.parameters import TABU, TabuParameters
from cpcuts.cuts.problem import REMNANT, Problem
from cpcuts.cuts.scoring import score
from cpcuts.cuts.settings import Search
from cpcuts.cuts.similarity import Objective


class Precedences(NamedTuple):
    """The lower cuts that need each block, and the blocks that each needs, as sparse rows."""

    arc_cost: float
    block_starts: Ints
    lower_cuts: Ints
    lower_starts: Ints
    blocks: Ints


class TabuMemory(NamedTuple):
    """The tabu list, and what else the search remembers.

    Attributes:
        left, tabu_until: The cut that each block last left, and when it may go back.
        undo_block, undo_cut: The moves since the best state: each block, and the cut it left.
        active: The cuts that have changed since their last turn began.
        clock, spare_arcs: One entry each: the moves made, and the arcs saved since the start.
    """

    left: Ints
    tabu_until: Ints
    undo_block: Ints
    undo_cut: Ints
    active: Bools
    clock: Ints
    spare_arcs: Ints


def tabu(
    problem: Problem,
    labels: Ints,
    search: Search,
    budget: Budget,
    needed_by: Ints | None = None,
    parameters: TabuParameters = TABU,
) -> Ints:
    """Better cuts that break no rule anew, with the same remnants and no more arcs.

    Args:
        needed_by: Rows of (block, cut of a lower bench that needs it). Without them, or with an
            `arc_weight` of 0, only similarity counts.
    """
    if (labels == REMNANT).all():
        return labels.copy()
    if needed_by is None or not search.arc_weight:
        needed_by = np.empty((0, 2), dtype=np.int64)
    graph = similarity_graph(problem)
    cuts = _cuts(graph, labels)
    needed_by = np.unique(needed_by[labels[needed_by[:, 0]] != REMNANT], axis=0)
    arcs = _arcs_by_cut(cuts, needed_by)
    similarity = score(replace(problem, objective=Objective()), labels) if arcs.any() else 0.0
    arc_cost = search.arc_weight * similarity / max(arcs.sum(), 1)
    needs = _precedences(len(problem), needed_by, arc_cost)
    memory = TabuMemory(
        tabu_until=np.zeros(len(problem), dtype=np.int64),
        left=np.full(len(problem), REMNANT),
        undo_block=np.zeros(parameters.tenure, dtype=np.int64),
        undo_cut=np.zeros(parameters.tenure, dtype=np.int64),
        active=cuts.size > 0,
        clock=np.zeros(1, dtype=np.int64),
        spare_arcs=np.zeros(1, dtype=np.int64),
    )
    turns = parameters.turns_between_clock_checks
    for _ in range(math.ceil(parameters.rounds * (search.effort or 1))):
        order = np.argsort(-_arcs_by_cut(cuts, needed_by), kind="stable")
        for first in range(0, len(order), turns):
            if budget.expired() or not memory.active.any():
                return cuts.labels
            take_turns(graph, cuts, needs, memory, order[first:][:turns], parameters)
    return cuts.labels


def _cuts(graph: Graph, labels: Ints) -> CutLists:
    placed = np.flatnonzero(labels != REMNANT)
    placed = placed[np.argsort(labels[placed], kind="stable")]
    cut = labels[placed]
    size = np.bincount(cut)
    members = np.zeros((len(size), max(size.max(), graph.limits.max_size)), dtype=np.int64)
    place = np.zeros(len(labels), dtype=np.int64)
    place[placed] = np.arange(len(cut)) - np.searchsorted(cut, cut)
    members[cut, place[placed]] = placed
    tonnes = np.bincount(cut, graph.tonnes[placed]).astype(float)
    return CutLists(labels.astype(np.int64), members, place, size, tonnes)


def _precedences(blocks: int, needed_by: Ints, arc_cost: float) -> Precedences:
    """`needed_by` is sorted by block."""
    block = needed_by[:, 0]
    lower_cuts, lower = np.unique(needed_by[:, 1], return_inverse=True)
    by_lower = np.argsort(lower, kind="stable")
    return Precedences(
        float(arc_cost),
        np.searchsorted(block, np.arange(blocks + 1)),
        lower,
        np.searchsorted(lower[by_lower], np.arange(len(lower_cuts) + 1)),
        block[by_lower].astype(np.int64),
    )


def _arcs_by_cut(cuts: CutLists, needed_by: Ints) -> Ints:
    count = len(cuts.size)
    arcs = np.unique(needed_by[:, 1] * count + cuts.labels[needed_by[:, 0]])
    return np.bincount(arcs % count, minlength=count)


@hot_kernel
def take_turns(
    graph: Graph,
    cuts: CutLists,
    needs: Precedences,
    memory: TabuMemory,
    order: Ints,
    parameters: TabuParameters,
) -> None:
    """Around each cut, make the best move even if it loses, then return to the best."""
    for focus in order:
        if not memory.active[focus]:
            continue
        memory.active[focus] = False
        memory.clock[0] += parameters.tenure
        moves, new_arcs, gained, magnitude = 0, 0, 0.0, 0.0
        while moves < parameters.tenure:
            block, target, gain, arcs = _best_move(graph, cuts, needs, memory, focus)
            if block < 0:
                break
            memory.undo_block[moves] = block
            memory.undo_cut[moves] = memory.left[block] = cuts.labels[block]
            memory.clock[0] += 1
            memory.tabu_until[block] = memory.clock[0] + parameters.tenure
            reassign(graph, cuts, block, target)
            moves, new_arcs, gained = moves + 1, new_arcs + arcs, gained + gain
            magnitude += _similarity_to(graph, cuts, block, target)[0] + needs.arc_cost
            if gained > parameters.least_gain * magnitude and new_arcs <= memory.spare_arcs[0]:
                for step in range(moves):
                    memory.active[cuts.labels[memory.undo_block[step]]] = True
                    memory.active[memory.undo_cut[step]] = True
                memory.spare_arcs[0] -= new_arcs
                moves, new_arcs, gained, magnitude = 0, 0, 0.0, 0.0
        while moves:
            moves -= 1
            reassign(graph, cuts, memory.undo_block[moves], memory.undo_cut[moves])


@inlined
def _best_move(
    graph: Graph, cuts: CutLists, needs: Precedences, memory: TabuMemory, focus: int
) -> tuple[int, int, float, int]:
    """The best move out of a cut or into it: the block, its new cut, the gain and the new arcs."""
    best, best_gain = (-1, -1, -np.inf, 0), -np.inf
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
            if graph.linked[block] >= 0 or not _keeps_sizes(graph, cuts, block, target):
                continue
            gain, within_diameter = _similarity_to(graph, cuts, block, target)
            if not within_diameter:
                continue
            arcs = _new_arcs(needs, cuts.labels, block, target)
            lost = _similarity_to(graph, cuts, block, cuts.labels[block])[0]
            gain -= lost + needs.arc_cost * arcs
            if gain > best_gain and _keeps_shapes(graph, cuts, block, target):
                best, best_gain = (block, target, gain, arcs), gain
    return best


@inlined
def _similarity_to(graph: Graph, cuts: CutLists, block: int, cut: int) -> tuple[float, bool]:
    """A block's similarity to the members of a cut, and whether it may share a cut with all."""
    shift = len(graph.slots) // 2 - graph.key[block]
    total, near = 0.0, 0
    for place in range(cuts.size[cut]):
        member = cuts.members[cut, place]
        if within_reach(graph, block, member):
            weight = graph.weights[block, graph.slots[graph.key[member] + shift]]
            if weight >= 0:
                total += weight
                near += 1
    return total, near == cuts.size[cut]


@inlined
def _new_arcs(needs: Precedences, labels: Ints, block: int, target: int) -> int:
    """A move adds the arcs that the new cut lacks, and removes those that only this block made."""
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
    if would_disconnect(_neighbours_in_cut(graph, cuts.labels, block)[0]):
        return False
    cuts.labels[block] = target
    kept = _has_shape(graph, cuts.labels, block)
    for place in range(cuts.size[source]):
        member = cuts.members[source, place]
        across = abs(graph.cells[member, 0] - graph.cells[block, 0])
        along = abs(graph.cells[member, 1] - graph.cells[block, 1])
        if kept and max(across, along) <= max(graph.limits.frame):
            kept = _has_shape(graph, cuts.labels, member)
    cuts.labels[block] = source
    return kept


@inlined
def _has_shape(graph: Graph, labels: Ints, block: int) -> bool:
    """Whether a block meets the smoothness rules and the minimum width."""
    _, by_edge, in_all = _neighbours_in_cut(graph, labels, block)
    if is_rough(graph, by_edge, in_all):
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
def _neighbours_in_cut(graph: Graph, labels: Ints, block: int) -> tuple[int, int, int]:
    """The neighbours that share a block's cut: as bits, and counted among 4 and among 8."""
    bits = by_edge = in_all = 0
    for side in range(8):
        if graph.ring[block, side] >= 0 and labels[graph.ring[block, side]] == labels[block]:
            bits, by_edge, in_all = bits | 1 << side, by_edge + 1 - side % 2, in_all + 1
    return bits, by_edge, in_all
