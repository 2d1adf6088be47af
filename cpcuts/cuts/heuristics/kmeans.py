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
from cpcuts.cuts.problem import Problem
from cpcuts.cuts.settings import Search

MAX_STEPS = 100


def kmeans(problem: Problem, search: Search, budget: Budget) -> Ints:
    """The tightest clusters from `search.restarts` random starts. They know no size or shape."""
    points, count = features(problem), cut_count(problem, search)
    random = np.random.default_rng(search.seed)
    best, least_scatter = np.zeros(len(problem), dtype=np.int64), np.inf
    for _ in range(search.restarts):
        clusters, scatter = descend(points, random.choice(points, count, replace=False), budget)
        if scatter < least_scatter:
            best, least_scatter = clusters, scatter
        if budget.expired():
            break
    return within_zones(problem, best)


def descend(points: Floats, centres: Floats, budget: Budget) -> tuple[Ints, float]:
    """Lloyd's steps to a local minimum: each point's cluster, and the sum of squared distances."""
    clusters = np.full(len(points), -1)
    for _ in range(MAX_STEPS):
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
