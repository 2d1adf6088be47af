"""The objective as the solvers see it. The checker computes its own."""

import numpy as np

from cpcuts.base.arrays import Ints
from cpcuts.cuts.problem import REMNANT, Problem


def score(problem: Problem, labels: Ints) -> float:
    """The objective of any labelling, valid or not."""
    placed = np.flatnonzero(labels != REMNANT)
    placed = placed[np.argsort(labels[placed], kind="stable")]
    cuts, similarity, value = labels[placed], 0.0, 0.0
    # With the blocks sorted by cut, pair each with the next, the next but one, and so on.
    for apart in range(1, len(placed)) if problem.objective.similarity else ():
        together = np.flatnonzero(cuts[apart:] == cuts[:-apart])
        if not len(together):
            break
        similarity += problem.pair_similarity(placed[together], placed[together + apart]).sum()
    if problem.objective.value and problem.values is not None and len(placed):
        starts = np.unique(cuts, return_index=True)[1]
        value = np.add.reduceat(problem.values[placed], starts).max(axis=1).sum()
    return float(problem.objective.similarity * similarity + problem.objective.value * value)
