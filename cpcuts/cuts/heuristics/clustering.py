"""Clustering of blocks as points: k-means (Lloyd, 1982), fuzzy c-means (Bezdek, 1981), and Ward's
minimum-variance method (1963). All three ignore the size and shape of a cut.
"""

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.base.components import components
from cpcuts.cuts.heuristics.agglomerate import cut_count
from cpcuts.cuts.parameters import CLUSTERING, ClusteringParameters
from cpcuts.cuts.problem import Problem, blocks_by_cut
from cpcuts.cuts.settings import Search


class Clustering:
    """One problem's blocks as points, with a method for each mode that gives their labels."""

    def __init__(
        self,
        problem: Problem,
        search: Search,
        budget: Budget,
        parameters: ClusteringParameters = CLUSTERING,
    ) -> None:
        self._problem, self._budget, self._parameters = problem, budget, parameters
        self._count, self._restarts = cut_count(problem, search), search.restarts
        self._rng = np.random.default_rng(search.seed)
        self.points = _features(problem, parameters.max_classes)

    def kmeans(self) -> Ints:
        """Kernel k-means with random restarts, after Tabesh and Askari-Nasab.

        Their kernel is the polynomial of degree 1, under which distances are those of the features
        themselves. So no kernel matrix is needed, and a k-d tree finds each block's nearest mean.
        """
        best, least_inertia = np.zeros(len(self.points), dtype=np.int64), np.inf
        for _ in range(self._restarts):
            clusters, inertia = self.lloyd(self._random_centres())
            if inertia < least_inertia:
                best, least_inertia = clusters, inertia
            if self._budget.expired():
                break
        return self._within_zones(best)

    def lloyd(self, centres: Floats) -> tuple[Ints, float]:
        """Each point's cluster at a local minimum, and the sum of squared distances."""
        points, clusters = self.points, np.full(len(self.points), -1)
        for _ in range(self._parameters.max_iterations):
            previous = clusters
            distances, clusters = KDTree(centres).query(points)
            if np.array_equal(clusters, previous) or self._budget.expired():
                break
            centres = _weighted_means(points, centres, clusters[:, None], np.ones((len(points), 1)))
        return clusters, float(distances @ distances)

    def fuzzy(self) -> Ints:
        """Greatest membership, by which the first scheduling models on mining cuts made theirs."""
        centres = self.fuzzy_centres(self._random_centres())
        return self._within_zones(KDTree(centres).query(self.points)[1])

    def fuzzy_centres(self, centres: Floats) -> Floats:
        """Update memberships and centres in turn, until the centres converge."""
        parameters, fuzziness = self._parameters, self._parameters.fuzziness
        ranks = np.arange(1, min(parameters.nearest_centres, len(centres)) + 1)
        for _ in range(parameters.max_iterations):
            distances, nearest = KDTree(centres).query(self.points, k=ranks)
            closeness = np.maximum(distances, 1e-12) ** (-2 / (fuzziness - 1))
            memberships = closeness / closeness.sum(axis=1, keepdims=True)
            previous = centres
            centres = _weighted_means(self.points, centres, nearest, memberships**fuzziness)
            if np.abs(centres - previous).max() < parameters.tolerance or self._budget.expired():
                break
        return centres

    def ward(self) -> Ints:
        """Connected clusters of least variance, from scikit-learn.

        It would join a bench's islands, so each gets its own tree, and the cheapest merges of all
        the trees are made. A tree cannot be cut short, but none is begun once time is up.
        """
        blocks, edges = len(self.points), self._problem.edges()
        touching = csr_array((np.ones(len(edges[0])), edges), shape=(blocks, blocks))
        merges = [
            _merges(self.points, touching, island)
            for island in blocks_by_cut(components(blocks, *edges))
            if len(island) > 1 and not self._budget.expired()
        ]
        if not merges:
            return np.arange(blocks)
        pairs, costs = map(np.concatenate, zip(*merges, strict=True))
        made = np.argsort(costs, kind="stable")[: blocks - self._count]
        return components(blocks, pairs[made, 0], pairs[made, 1])

    def _random_centres(self) -> Floats:
        return self._rng.choice(self.points, self._count, replace=False)

    def _within_zones(self, clusters: Ints) -> Ints:
        """Clusters as cuts: divided at the boundaries, and numbered from 0 without gaps."""
        zone = self._problem.zone
        return np.unique(clusters * (zone.max() + 1) + zone, return_inverse=True)[1]


def _features(problem: Problem, max_classes: int) -> Floats:
    """One row a block, with the terms of the similarity as weighted axes.

    A cut's diameter, the bench's range of grade, and a change of class with a penalty of 0 each
    count as a distance of 1. The papers give no scales; these make a term matter at a cut's size.
    """
    terms = problem.similarity
    position = problem.cells * problem.spacing / problem.rules.diameter_for(problem.spacing)
    axes = [terms.distance_weight * position]
    for level, _, weight in problem.difference_terms():
        if not np.isnan(level).all():
            axes.append(weight * np.nan_to_num(level, nan=np.nanmin(level) - 1)[:, None])
    for kind, penalty in (
        (problem.rock, terms.rock_penalty),
        (problem.apriori, terms.destination_penalty),
    ):
        if kind is not None:
            # An axis a class, so that any two classes lie 1 apart.
            _, which, counts = np.unique(kind, return_inverse=True, return_counts=True)
            rank = np.argsort(np.argsort(-counts, kind="stable")).clip(max=max_classes - 1)
            axes.append((1 - penalty) * (np.eye(rank.max() + 1)[rank[which]] / np.sqrt(2)))
    if problem.below is not None:
        middle_of_cut_below = pd.DataFrame(position).groupby(problem.below).transform("mean")
        axes.append((1 - terms.below_penalty) * middle_of_cut_below.to_numpy())
    points = np.hstack(axes)
    points = np.column_stack([points, problem.zone * (1 + np.ptp(points, axis=0).sum())])
    return points - points.mean(axis=0)


def _weighted_means(points: Floats, centres: Floats, clusters: Ints, weights: Floats) -> Floats:
    """New centres, from each point's weights in a few clusters. An empty cluster's stays put."""
    starts = np.arange(len(points) + 1) * clusters.shape[1]
    shares = csr_array((weights.ravel(), clusters.ravel(), starts), (len(points), len(centres))).T
    total = shares.sum(axis=1)[:, None]
    return np.divide(shares @ points, total, out=centres.copy(), where=total > 0)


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
