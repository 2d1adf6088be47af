"""Blocks as points, for the methods that cluster by distance: k-means, fuzzy c-means and Ward."""

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Floats, Ints
from cpcuts.cuts.parameters import CLUSTERING, ClusteringParameters
from cpcuts.cuts.problem import Problem


def features(problem: Problem, parameters: ClusteringParameters = CLUSTERING) -> Floats:
    """One row a block, with the terms of the similarity as weighted axes.

    A cut's diameter, the bench's range of grade, and a change of class with a penalty of 0 each
    count as a distance of 1. The papers give no scales; these make a term matter at a cut's size.
    """
    terms = problem.similarity
    position = problem.cells * problem.spacing / problem.rules.diameter_for(problem.spacing)
    axes = [terms.distance_weight * position]
    for level, weight in (
        (problem.grade, terms.grade_weight),
        (problem.advance, terms.direction_weight),
    ):
        if level is not None and not np.isnan(level).all():
            axes.append(weight * np.nan_to_num(level, nan=np.nanmin(level) - 1)[:, None])
    for kind, penalty in (
        (problem.rock, terms.rock_penalty),
        (problem.apriori, terms.destination_penalty),
    ):
        if kind is not None:
            axes.append((1 - penalty) * _class_axes(kind, parameters.max_classes))
    if problem.below is not None:
        middle_of_cut_below = pd.DataFrame(position).groupby(problem.below).transform("mean")
        axes.append((1 - terms.below_penalty) * middle_of_cut_below.to_numpy())
    points = np.hstack(axes)
    points = np.column_stack([points, problem.zone * (1 + np.ptp(points, axis=0).sum())])
    return points - points.mean(axis=0)


def within_zones(problem: Problem, clusters: Ints) -> Ints:
    """Clusters as cuts: divided at the boundaries, and numbered from 0 without gaps."""
    return np.unique(clusters * (problem.zone.max() + 1) + problem.zone, return_inverse=True)[1]


def _class_axes(kind: Ints, most: int) -> Floats:
    """An axis a class, so that any two classes lie 1 apart."""
    _, which, counts = np.unique(kind, return_inverse=True, return_counts=True)
    rank = np.argsort(np.argsort(-counts, kind="stable")).clip(max=most - 1)
    return np.eye(rank.max() + 1)[rank[which]] / np.sqrt(2)
