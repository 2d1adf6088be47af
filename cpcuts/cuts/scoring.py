"""The objective as the solvers see it. The checker computes its own."""

import numpy as np

from cpcuts.base.arrays import Ints
from cpcuts.cuts.problem import REMNANT, Problem


def score(problem: Problem, labels: Ints) -> float:
    """The objective of any labelling, valid or not."""
    placed = np.flatnonzero(labels != REMNANT)
    placed = placed[np.argsort(labels[placed], kind="stable")]
    total = 0.0
    if problem.objective.similarity:
        total += problem.objective.similarity * _similarity(problem, placed, labels[placed])
    if problem.objective.value and problem.values is not None and len(placed):
        starts = np.unique(labels[placed], return_index=True)[1]
        by_destination = np.add.reduceat(problem.values[placed], starts)
        total += problem.objective.value * float(by_destination.max(axis=1).sum())
    return total


def _similarity(problem: Problem, blocks: Ints, cuts: Ints) -> float:
    """With the blocks sorted by cut, pair each with the next, the next but one, and so on."""
    total = 0.0
    for apart in range(1, len(blocks)):
        together = cuts[apart:] == cuts[:-apart]
        if not together.any():
            break
        total += problem.pair_similarity(blocks[:-apart][together], blocks[apart:][together]).sum()
    return float(total)
