"""A repair heuristic: from any labelling to a valid one near it, by a quench and then windows."""

import numpy as np

from cpcuts.base.arrays import Ints
from cpcuts.base.budget import Budget
from cpcuts.cuts.graph import build_graph
from cpcuts.cuts.heuristics.anneal import Annealer, move_scale
from cpcuts.cuts.heuristics.windows import place_remnants
from cpcuts.cuts.layout import Incumbent
from cpcuts.cuts.parameters import WINDOWS, WindowParameters
from cpcuts.cuts.placeable import placeable_blocks
from cpcuts.cuts.problem import Problem
from cpcuts.cuts.solution import Solution


def repair(
    problem: Problem,
    labels: Ints,
    seed: int = 0,
    budget: Budget | None = None,
    parameters: WindowParameters = WINDOWS,
) -> Solution:
    """Move blocks where a rule is broken, then recut around the remnants that this leaves."""
    blocks = placeable_blocks(problem)
    if not len(blocks):
        return Solution.all_remnants(problem)
    graph = build_graph(problem.subset(blocks))
    scale, rng = move_scale(graph), np.random.default_rng(seed)
    annealer = Annealer(graph, scale, rng, parameters=parameters.annealing)
    best = Incumbent(graph, annealer.repaired(labels[blocks]))
    place_remnants(best, scale, rng, budget or Budget(), parameters)
    return best.layout.solution().expanded(blocks, len(problem))
