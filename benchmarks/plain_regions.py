"""The whole frame model on CP-SAT, with no prices: what the engine is measured against."""

import numpy as np

from cpcuts.base.budget import Budget
from cpcuts.regions.core import Core
from cpcuts.regions.ground import Ground
from cpcuts.regions.model import FrameModel
from cpcuts.regions.problem import RegionProblem, Regions
from cpcuts.regions.standing import Standing


def solve_plain(problem: RegionProblem, budget: Budget) -> Regions:
    ground = Ground.of(problem)
    places = np.sort(ground.places)
    labels = ground.spread(ground.values.argmax(axis=0)[ground.places])
    free_choice = ground.worth(labels)
    model = FrameModel(Core.whole(ground), labels, places)
    model.keep_limits()
    mend = model.solve(budget, ground.tolerance(0.0), num_workers=budget.threads)
    standing = Standing(ground)
    standing.cap(free_choice + min(mend.most_gain, 0.0))
    if mend.labels is not None:
        labels[places] = mend.labels
        standing.offer(labels)
    return standing.answer()
