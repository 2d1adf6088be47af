"""Kernel k-means with restarts, after Tabesh and Askari-Nasab.

Their kernel is the polynomial of degree 1, under which distances are those of the features
themselves. So no kernel matrix is needed, and a k-d tree finds each block's nearest mean.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.cuts.heuristics.features import features, within_zones
from cpcuts.cuts.heuristics.hierarchical import cut_count
from cpcuts.cuts.parameters import CLUSTERING, ClusteringParameters
from cpcuts.cuts.problem import Problem
from cpcuts.cuts.settings import Search


def kmeans(
    problem: Problem, search: Search, budget: Budget, parameters: ClusteringParameters = CLUSTERING
) -> Ints:
    """The tightest clusters from `search.restarts` random starts. Size and shape are ignored."""
    points, count = features(problem, parameters), cut_count(problem, search)
    rng = np.random.default_rng(search.seed)
    best, least_inertia = np.zeros(len(problem), dtype=np.int64), np.inf
    for _ in range(search.restarts):
        start = rng.choice(points, count, replace=False)
        clusters, inertia = lloyd(points, start, budget, parameters)
        if inertia < least_inertia:
            best, least_inertia = clusters, inertia
        if budget.expired():
            break
    return within_zones(problem, best)


def lloyd(
    points: Floats, centres: Floats, budget: Budget, parameters: ClusteringParameters = CLUSTERING
) -> tuple[Ints, float]:
    """Lloyd's algorithm. Returns each point's cluster, and the sum of squared distances."""
    clusters = np.full(len(points), -1)
    for _ in range(parameters.max_iterations):
        previous = clusters
        distances, clusters = KDTree(centres).query(points)
        if np.array_equal(clusters, previous) or budget.expired():
            break
        centres = weighted_means(points, centres, clusters[:, None], np.ones((len(points), 1)))
    return clusters, float(distances @ distances)


def weighted_means(points: Floats, centres: Floats, clusters: Ints, weights: Floats) -> Floats:
    """New centres, from each point's weights in a few clusters. An empty cluster's stays put."""
    starts = np.arange(len(points) + 1) * clusters.shape[1]
    shares = csr_array((weights.ravel(), clusters.ravel(), starts), (len(points), len(centres))).T
    total = shares.sum(axis=1)[:, None]
    return np.divide(shares @ points, total, out=centres.copy(), where=total > 0)
