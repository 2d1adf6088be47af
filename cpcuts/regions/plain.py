"""The whole frame model on CP-SAT, with no prices: what the engine is measured against."""

import numpy as np

from cpcuts.base.budget import Budget
from cpcuts.milp.backends import solve
from cpcuts.regions.ground import Ground
from cpcuts.regions.model import FrameModel
from cpcuts.regions.problem import RegionProblem, Regions


def solve_plain(problem: RegionProblem, budget: Budget, seed: int = 0) -> Regions:
    ground = Ground.of(problem)
    places = np.sort(ground.places)
    labels = ground.spread(problem.values.argmax(axis=1))
    model = FrameModel.of(ground, labels, places, np.isfinite(ground.values[:, places].T))
    answer = solve(model.program, "cp-sat", budget, seed=seed)
    if answer.point is None:
        return Regions(answer.status, None, ground.remnants, answer.objective, answer.bound)
    labels[places] = model.labels(answer.point)
    found = labels[ground.places]
    return Regions(answer.status, found, ground.remnants, answer.objective, answer.bound)
