from itertools import combinations

import numpy as np
import pytest
from scipy.cluster import hierarchy

from cpcuts.cuts.heuristics.agglomerate import agglomerate, links_of_pairs
from cpcuts.cuts.problem import blocks_by_cut

LINKAGES = {"single": np.max, "average": np.mean, "complete": np.min}


def partition(labels):
    return sorted(group.tolist() for group in blocks_by_cut(labels))


def by_the_book(similarity, touches, linkage, target, fits):
    clusters = [[item] for item in range(len(similarity))]
    while len(clusters) > target:
        merges = [
            (LINKAGES[linkage](similarity[np.ix_(one, other)]), one, other)
            for one, other in combinations(clusters, 2)
            if touches[np.ix_(one, other)].any() and fits(one, other)
        ]
        if not merges:
            break
        _, one, other = max(merges, key=lambda merge: merge[0])
        one += other
        clusters.remove(other)
    return sorted(map(sorted, clusters))


@pytest.mark.parametrize("linkage", LINKAGES)
def test_without_constraints_it_agrees_with_scipy(linkage):
    first, second = np.triu_indices(60, 1)
    distance = np.random.default_rng(0).random(len(first))
    expected = hierarchy.fcluster(hierarchy.linkage(distance, linkage), 7, "maxclust")
    found = agglomerate(links_of_pairs(60, first, second, 1 - distance), linkage=linkage, target=7)
    assert partition(found) == partition(expected)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("linkage", LINKAGES)
def test_with_constraints_it_agrees_with_the_textbook_loop(linkage, seed):
    random = np.random.default_rng(seed)
    points, weights = random.random((24, 2)), random.uniform(1, 3, 24)
    distance = np.linalg.norm(points[:, None] - points, axis=2)
    linked, touches, cliques = distance < 0.6, distance < 0.3, seed % 2 == 1
    similarity = np.triu(random.random((24, 24)) * linked, 1)
    first, second = np.nonzero(similarity)

    def fits(one, other):
        close = linked[np.ix_(one, other)].all() or not cliques
        return close and len(one + other) <= 5 and weights[one + other].sum() <= 9

    links = links_of_pairs(24, first, second, similarity[first, second], touches[first, second])
    caps = {"max_size": 5, "weights": weights, "max_weight": 9, "cliques": cliques}
    assert partition(agglomerate(links, linkage=linkage, target=6, **caps)) == by_the_book(
        similarity + similarity.T, touches, linkage, 6, fits
    )


def test_items_with_no_links_stay_alone():
    nothing = np.empty(0, dtype=int)
    assert agglomerate(links_of_pairs(3, nothing, nothing, np.empty(0))).tolist() == [0, 1, 2]
