"""A repair heuristic: from any labelling to a valid one near it, by a quench and then windows."""

import numpy as np

from cpcuts.base.arrays import Ints
from cpcuts.base.budget import Budget
from cpcuts.cuts.graph import build_graph
from cpcuts.cuts.heuristics.anneal import Annealer, move_scale
from cpcuts.cuts.heuristics.linking import place_links
from cpcuts.cuts.heuristics.windows import place_remnants
from cpcuts.cuts.layout import BenchLayout, Incumbent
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
    layout = repaired(problem.subset(blocks), labels[blocks], seed, budget or Budget(), parameters)
    return layout.solution().expanded(blocks, len(problem))


def repaired(
    problem: Problem,
    labels: Ints,
    seed: int,
    budget: Budget,
    parameters: WindowParameters = WINDOWS,
) -> BenchLayout:
    """Likewise with no presolve, as a layout, which may still be missing cuts."""
    graph = build_graph(problem)
    scale, rng = move_scale(graph), np.random.default_rng(seed)
    annealer = Annealer(graph, scale, rng, parameters=parameters.annealing)
    best = Incumbent(graph, annealer.repaired(labels))
    place_remnants(best, scale, rng, budget, parameters)
    place_links(problem, best, budget)
    return best.layout
