"""Ward's minimum-variance clustering (1963), from scikit-learn. Merged blocks share an edge."""

import numpy as np
from scipy.sparse import csr_array

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.base.components import components
from cpcuts.cuts.heuristics.features import features
from cpcuts.cuts.heuristics.hierarchical import cut_count
from cpcuts.cuts.parameters import CLUSTERING, ClusteringParameters
from cpcuts.cuts.problem import Problem, groups
from cpcuts.cuts.settings import Search


def ward(
    problem: Problem, search: Search, budget: Budget, parameters: ClusteringParameters = CLUSTERING
) -> Ints:
    """Connected clusters of least variance. Size and diameter are ignored.

    scikit-learn would join a bench's islands, so each gets its own tree, and the cheapest merges
    of all the trees are made. A tree cannot be cut short, but none is begun once time is up.
    """
    points = features(problem, parameters)
    first, second = problem.edges()
    touching = csr_array((np.ones(len(first)), (first, second)), shape=(len(problem),) * 2)
    islands = groups(components(len(problem), first, second))
    merges = [
        _merges(points, touching, blocks)
        for blocks in islands
        if len(blocks) > 1 and not budget.expired()
    ]
    if not merges:
        return np.arange(len(problem))
    pairs, costs = map(np.concatenate, zip(*merges, strict=True))
    made = np.argsort(costs, kind="stable")[: len(problem) - cut_count(problem, search)]
    return components(len(problem), pairs[made, 0], pairs[made, 1])


def _merges(points: Floats, touching: csr_array, blocks: Ints) -> tuple[Ints, Floats]:
    """An island's merges in order: a block from either side, and the highest cost so far."""
    from sklearn.cluster import ward_tree

    children, *_, costs = ward_tree(
        points[blocks], connectivity=touching[blocks][:, blocks], return_distance=True
    )
    block_of_node = blocks.tolist()
    for child in children[:, 0]:
        block_of_node.append(block_of_node[child])
    return np.array(block_of_node)[children], np.maximum.accumulate(costs)
