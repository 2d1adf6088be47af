"""The whole frame model on CP-SAT, with no multipliers: what the engine is measured against."""

import numpy as np

from cpcuts.base.budget import Budget
from cpcuts.regions.incumbent import Incumbent
from cpcuts.regions.model import FrameModel
from cpcuts.regions.packed_grid import PackedGrid
from cpcuts.regions.problem import RegionProblem, Regions
from cpcuts.regions.reduced_costs import Core


def solve_plain(problem: RegionProblem, budget: Budget) -> Regions:
    grid = PackedGrid.of(problem)
    places = np.sort(grid.places)
    labels = grid.by_place(grid.values.argmax(axis=0)[grid.places])
    free_choice = grid.total_value(labels)
    nothing_fixed = Core(
        grid,
        grid.corners,
        np.ones(len(grid.rim), dtype=bool),
        np.isfinite(grid.values),
        grid.depth >= 0,
    )
    model = FrameModel(nothing_fixed, labels, places)
    model.keep_limits()
    solved = model.solve(budget, grid.tolerance(0.0), num_workers=budget.threads)
    incumbent = Incumbent(grid)
    incumbent.tighten_bound(free_choice + min(solved.most_gain, 0.0))
    if solved.labels is not None:
        labels[places] = solved.labels
        incumbent.offer(labels)
    return incumbent.answer()
