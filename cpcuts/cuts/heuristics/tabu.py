"""Tabu search (Glover, 1986) on cut borders, after Askari-Nasab et al. (2010).

The paper maximises similarity over a power of the number of arcs to the benches below. Near the
start, that makes an arc cost `arc_weight` times the similarity per arc. The cuts take turns, those
with most arcs first, and each turn is a short search among the moves into and out of one cut.
"""

import math
from dataclasses import replace

import numpy as np

from cpcuts.base.arrays import Ints
from cpcuts.base.budget import Budget
from cpcuts.cuts.graph import Graph
from cpcuts.cuts.heuristics.cut_state import CutLists
from cpcuts.cuts.heuristics.hierarchical import similarity_graph
from cpcuts.cuts.heuristics.tabu_moves import Precedences, TabuMemory, take_turns
from cpcuts.cuts.parameters import TABU, TabuParameters
from cpcuts.cuts.problem import REMNANT, Problem
from cpcuts.cuts.scoring import score
from cpcuts.cuts.settings import Search
from cpcuts.cuts.similarity import Objective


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
    needs = _precedences(
        len(problem), needed_by, search.arc_weight * similarity / max(arcs.sum(), 1)
    )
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
