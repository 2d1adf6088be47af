"""From any labelling to a valid one near it."""

import numpy as np

from cpcuts.base.arrays import Ints
from cpcuts.base.budget import Budget
from cpcuts.cuts.graph import build_graph
from cpcuts.cuts.heuristics.anneal import Annealer, move_scale
from cpcuts.cuts.heuristics.windows import place_remnants
from cpcuts.cuts.layout import Incumbent
from cpcuts.cuts.placeable import placeable
from cpcuts.cuts.problem import Problem
from cpcuts.cuts.solution import Solution

_TRIES = 16


def repair(problem: Problem, labels: Ints, seed: int = 0, budget: Budget | None = None) -> Solution:
    """Move blocks where a rule is broken, then recut around the remnants that this leaves."""
    blocks = placeable(problem)
    if not len(blocks):
        return Solution.all_remnants(problem)
    graph = build_graph(problem.subset(blocks))
    scale, rng = move_scale(graph), np.random.default_rng(seed)
    best = Incumbent(graph, Annealer(graph, scale, rng).mended(labels[blocks]))
    place_remnants(best, scale, _TRIES, rng, budget or Budget())
    if best.layout.missing:
        return Solution.none(len(problem), "unknown")
    found = Solution(best.layout.labels, "feasible", best.layout.objective)
    return found.spread(blocks, len(problem))
