"""Fuzzy c-means, by which the first scheduling models on mining cuts made their cuts."""

import numpy as np
from scipy.spatial import KDTree

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.cuts.heuristics.features import features, within_zones
from cpcuts.cuts.heuristics.hierarchical import cut_count
from cpcuts.cuts.heuristics.kmeans import MAX_STEPS, weighted_means
from cpcuts.cuts.problem import Problem
from cpcuts.cuts.settings import Search

FUZZINESS = 2.0
# A block's weight in a centre falls with the fourth power of distance, so far ones are left out.
NEAREST_CENTRES = 12
SETTLED = 1e-4


def fuzzy(problem: Problem, search: Search, budget: Budget) -> Ints:
    """Each block goes to the cluster that it belongs to most. They know no size or shape."""
    points = features(problem)
    random = np.random.default_rng(search.seed)
    start = random.choice(points, cut_count(problem, search), replace=False)
    return within_zones(problem, KDTree(fuzzy_centres(points, start, budget)).query(points)[1])


def fuzzy_centres(points: Floats, centres: Floats, budget: Budget) -> Floats:
    """Update memberships and centres in turn, until the centres settle."""
    ranks = np.arange(1, min(NEAREST_CENTRES, len(centres)) + 1)
    for _ in range(MAX_STEPS):
        distances, nearest = KDTree(centres).query(points, k=ranks)
        closeness = np.maximum(distances, 1e-12) ** (-2 / (FUZZINESS - 1))
        memberships = closeness / closeness.sum(axis=1, keepdims=True)
        previous = centres
        centres = weighted_means(points, centres, nearest, memberships**FUZZINESS)
        if np.abs(centres - previous).max() < SETTLED or budget.expired():
            break
    return centres
