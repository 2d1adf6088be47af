"""Large-neighbourhood search with CP-SAT, for the must-links that annealing leaves unmet."""

from dataclasses import replace

import numpy as np

from cpcuts.base.budget import Budget
from cpcuts.cuts.layout import BenchLayout, Incumbent
from cpcuts.cuts.parameters import LINKS, LinkParameters
from cpcuts.cuts.problem import REMNANT, Problem


def place_links(
    problem: Problem, best: Incumbent, budget: Budget, parameters: LinkParameters = LINKS
) -> None:
    """Recut around each linked remnant, in windows that grow. One that stays ends the attempt."""
    for block in np.flatnonzero(problem.is_linked).tolist():
        for cuts in parameters.window_cuts:
            if best.layout.labels[block] == REMNANT and not budget.expired():
                _recut(problem, best, block, cuts, budget, parameters.window_work)
        if best.layout.labels[block] == REMNANT:
            return


def _recut(
    problem: Problem, best: Incumbent, centre: int, cuts: int, budget: Budget, work: float
) -> None:
    from cpcuts.cuts.exact.direct_remnants import fewest_remnants  # OR-Tools is slow to import.

    window = best.window(centre, cuts)
    limits, part = window.graph.limits, problem.subset(window.blocks)
    if limits.max_cuts < max(limits.min_cuts, 1):
        return
    most = None if problem.rules.max_cuts is None else limits.max_cuts
    rules = replace(problem.rules, min_cuts=limits.min_cuts, max_cuts=most)
    labels, _ = fewest_remnants(replace(part, rules=rules), budget, None, work)
    if labels is not None:
        best.replace(window, BenchLayout.of(window.graph, labels))
