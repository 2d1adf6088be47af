"""Fuzzy c-means (Bezdek, 1981), which the first scheduling models on mining cuts used."""

import numpy as np
from scipy.spatial import KDTree

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.cuts.heuristics.features import features, within_zones
from cpcuts.cuts.heuristics.hierarchical import cut_count
from cpcuts.cuts.heuristics.kmeans import weighted_means
from cpcuts.cuts.parameters import CLUSTERING, ClusteringParameters
from cpcuts.cuts.problem import Problem
from cpcuts.cuts.settings import Search


def fuzzy(
    problem: Problem, search: Search, budget: Budget, parameters: ClusteringParameters = CLUSTERING
) -> Ints:
    """Each block goes to its cluster of greatest membership. Size and shape are ignored."""
    points = features(problem, parameters)
    rng = np.random.default_rng(search.seed)
    start = rng.choice(points, cut_count(problem, search), replace=False)
    centres = fuzzy_centres(points, start, budget, parameters)
    return within_zones(problem, KDTree(centres).query(points)[1])


def fuzzy_centres(
    points: Floats, centres: Floats, budget: Budget, parameters: ClusteringParameters = CLUSTERING
) -> Floats:
    """Update memberships and centres in turn, until the centres converge."""
    ranks = np.arange(1, min(parameters.nearest_centres, len(centres)) + 1)
    for _ in range(parameters.max_iterations):
        distances, nearest = KDTree(centres).query(points, k=ranks)
        closeness = np.maximum(distances, 1e-12) ** (-2 / (parameters.fuzziness - 1))
        memberships = closeness / closeness.sum(axis=1, keepdims=True)
        previous = centres
        centres = weighted_means(points, centres, nearest, memberships**parameters.fuzziness)
        if np.abs(centres - previous).max() < parameters.tolerance or budget.expired():
            break
    return centres
