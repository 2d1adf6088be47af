"""Hierarchical clustering of a bench, after Askari-Nasab, Tabesh and Badiozamani (2010)."""

import math
from dataclasses import replace

import numpy as np

from cpcuts.base.arrays import Ints
from cpcuts.cuts.graph import Graph, build_graph
from cpcuts.cuts.heuristics.agglomerate import Links, agglomerate
from cpcuts.cuts.problem import Problem
from cpcuts.cuts.settings import Search
from cpcuts.cuts.similarity import Objective


def hierarchical(problem: Problem, search: Search) -> Ints:
    """Connected cuts within the greatest size and tonnes, and within the boundaries.

    With `search.raw` the method is as published: it stops at a set number of cuts, and pairs
    beyond the diameter may share one, though they count as wholly unlike. Otherwise it keeps the
    diameter and merges all it can, as repair would undo the one and search would do the other.
    """
    graph = similarity_graph(problem)
    counted = search.raw or search.target_cuts is not None
    target = cut_count(problem, search) if counted else max(problem.rules.min_cuts, 1)
    return agglomerate(
        _links(problem, graph),
        linkage=search.linkage,
        target=target,
        max_size=problem.rules.max_size,
        weights=problem.tonnes,
        max_weight=graph.limits.max_tonnes,
        cliques=not search.raw,
    )


def cut_count(problem: Problem, search: Search) -> int:
    """For methods that must be told: the target, else as many as cuts of middling size make."""
    if search.target_cuts is not None:
        return min(search.target_cuts, len(problem))
    rules, block_tonnes = problem.rules, problem.tonnes.mean()
    least = max(rules.min_size, rules.min_tonnes / block_tonnes)
    most = min(rules.max_size, (rules.max_tonnes or math.inf) / block_tonnes)
    count = max(round(2 * len(problem) / (least + most)), rules.min_cuts, 1)
    return min(count, rules.max_cuts or count, len(problem))


def similarity_graph(problem: Problem) -> Graph:
    """The clustering heuristics go by similarity, whatever the objective."""
    by_similarity = problem.objective == Objective()
    return build_graph(problem if by_similarity else replace(problem, objective=Objective()))


def _links(problem: Problem, graph: Graph) -> Links:
    """The graph's weights as they lie, one entry for each block and offset."""
    partner = np.full(graph.weights.shape, -1, dtype=np.int32)
    touches = np.zeros(graph.weights.shape, dtype=bool)
    for slot, offset in enumerate(problem.offsets):
        partner[:, slot] = problem.partners(offset)
    touches[:, np.flatnonzero(np.abs(problem.offsets).sum(axis=1) == 1)] = True
    starts = np.arange(len(problem) + 1) * len(partner[0])
    return Links(starts, partner.ravel(), graph.weights.ravel(), touches.ravel())
