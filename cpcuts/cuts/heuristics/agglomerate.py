"""Agglomerative hierarchical clustering, with a contiguity constraint and capped sizes.

The best merge comes from a tournament tree whose scores are updated lazily. `hierarchical` applies
it to a bench, after Askari-Nasab, Tabesh and Badiozamani (2010).
"""

import math
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.jit import hot_kernel, inlined
from cpcuts.cuts.graph import Graph, build_graph
from cpcuts.cuts.problem import Problem
from cpcuts.cuts.settings import Search
from cpcuts.cuts.similarity import Objective

Linkage = Literal["single", "average", "complete"]
SINGLE, AVERAGE, COMPLETE = range(3)
_LINKAGES = {"single": SINGLE, "average": AVERAGE, "complete": COMPLETE}
_NO_MERGE = -1.0


class Links(NamedTuple):
    """The pairs whose similarity counts, listed under both their items. Others count as 0.

    Attributes:
        starts: Item i has the entries from `starts[i]` up to `starts[i + 1]`.
        partner: The other item, or -1 for an entry to pass over.
        touches: Whether the two are adjacent.
    """

    starts: Ints
    partner: NDArray[np.int32]
    similarity: Floats
    touches: Bools


def hierarchical(problem: Problem, search: Search) -> Ints:
    """Connected cuts within the greatest size and tonnes, and within the boundaries.

    With `search.raw` the method is as published: it stops at a set number of cuts, and pairs
    beyond the diameter may share one, though they count as wholly unlike. Otherwise it keeps the
    diameter and merges all it can, as repair would undo the one and search would do the other.
    """
    graph = similarity_graph(problem)
    # The links are the graph's weights as they lie, one entry for each block and offset.
    partner = np.full(graph.weights.shape, -1, dtype=np.int32)
    touches = np.zeros(graph.weights.shape, dtype=bool)
    for slot, offset in enumerate(problem.offsets):
        partner[:, slot] = problem.partners(offset)
    touches[:, np.flatnonzero(np.abs(problem.offsets).sum(axis=1) == 1)] = True
    starts = np.arange(len(problem) + 1) * len(partner[0])
    counted = search.raw or search.target_cuts is not None
    target = cut_count(problem, search) if counted else max(problem.rules.min_cuts, 1)
    return agglomerate(
        Links(starts, partner.ravel(), graph.weights.ravel(), touches.ravel()),
        linkage=search.linkage,
        target=target,
        max_size=problem.rules.max_size,
        weights=problem.tonnes,
        max_weight=graph.limits.max_tonnes,
        cliques=not search.raw,
    )


def cut_count(problem: Problem, search: Search) -> int:
    """For methods that must be told: the target, else as many as cuts of middling size make."""
    if search.target_cuts is not None:
        return min(search.target_cuts, len(problem))
    rules, block_tonnes = problem.rules, problem.tonnes.mean()
    least = max(rules.min_size, rules.min_tonnes / block_tonnes)
    most = min(rules.max_size, (rules.max_tonnes or math.inf) / block_tonnes)
    count = max(round(2 * len(problem) / (least + most)), rules.min_cuts, 1)
    return min(count, rules.max_cuts or count, len(problem))


def similarity_graph(problem: Problem) -> Graph:
    """The clustering heuristics go by similarity, whatever the objective."""
    by_similarity = problem.objective == Objective()
    return build_graph(problem if by_similarity else replace(problem, objective=Objective()))


def links_of_pairs(
    count: int, first: Ints, second: Ints, similarity: Floats, touches: Bools | None = None
) -> Links:
    """Links among `count` items, from each pair given once. By default all those pairs touch."""
    owner, partner = np.concatenate([first, second]), np.concatenate([second, first])
    order = np.argsort(owner, kind="stable")
    return Links(
        np.searchsorted(owner[order], np.arange(count + 1)),
        partner[order].astype(np.int32),
        np.tile(similarity, 2)[order].astype(float),
        np.ones(len(order), dtype=bool) if touches is None else np.tile(touches, 2)[order],
    )


def agglomerate(
    links: Links,
    *,
    linkage: Linkage = "complete",
    target: int = 1,
    max_size: int | None = None,
    weights: Floats | None = None,
    max_weight: float = math.inf,
    cliques: bool = False,
) -> Ints:
    """Merge the two most similar touching clusters, until `target` are left or none can merge.

    Args:
        max_size, max_weight: Caps on a cluster's items, and on the sum of their `weights`.
        cliques: Merge two clusters only if every pair between them is linked.

    Returns:
        Each item's cluster, numbered in the order of their first items. Ties go to the first too.
    """
    count = len(links.starts) - 1
    leaves = 1 << count.bit_length()  # The last is spare, and stands for empty subtrees.
    clusters = _Clusters(
        of_item=np.arange(count),
        next_item=np.full(count, -1),
        last_item=np.arange(count),
        size=np.ones(count, dtype=np.int64),
        weight=np.zeros(count) if weights is None else np.array(weights, dtype=float),
    )
    met, pairs = np.zeros((2, count), dtype=np.int64)
    tally = _Tally(met, pairs, np.zeros(count), np.zeros(count, dtype=bool))
    winner = np.r_[np.full(leaves, leaves - 1), np.arange(leaves)]
    tree = _TournamentTree(np.full(leaves, _NO_MERGE), winner)
    caps = int(max_size or count), float(max_weight)
    rules = _MergeRules(_LINKAGES[linkage], int(target), *caps, bool(cliques))
    _merge_greedily(links, rules, clusters, tally, tree)
    return np.unique(clusters.of_item, return_inverse=True)[1]


class _MergeRules(NamedTuple):
    linkage: int
    target: int
    max_size: int
    max_weight: float
    cliques: bool


class _Clusters(NamedTuple):
    """A cluster is named after its first item, from which `next_item` chains the rest."""

    of_item: Ints
    next_item: Ints
    last_item: Ints
    size: Ints
    weight: Floats


class _Tally(NamedTuple):
    """Scratch space: the clusters that one cluster is linked to, and its links to each."""

    met: Ints
    pairs: Ints
    similarity: Floats
    touches: Bools


class _TournamentTree(NamedTuple):
    """A tournament tree of each cluster's best merge. `winner[1]` is the root."""

    score: Floats
    winner: Ints


@hot_kernel
def _merge_greedily(
    links: Links, rules: _MergeRules, clusters: _Clusters, tally: _Tally, tree: _TournamentTree
) -> None:
    """Scores go stale as neighbours merge, so the root is scored again before it merges."""
    for cluster in range(len(clusters.size)):
        _set_score(tree, cluster, np.inf)
    remaining = len(clusters.size)
    while remaining > rules.target and tree.score[tree.winner[1]] != _NO_MERGE:
        cluster = tree.winner[1]
        linked = _tally_links(links, rules.linkage, clusters, tally, cluster)
        partner, score = _best_partner(rules, clusters, tally, cluster, linked)
        if score < tree.score[cluster]:
            _set_score(tree, cluster, score)
            continue
        kept, absorbed = min(cluster, partner), max(cluster, partner)
        _absorb(clusters, kept, absorbed)
        _set_score(tree, absorbed, _NO_MERGE)
        _set_score(tree, kept, np.inf)
        remaining -= 1


@inlined
def _tally_links(
    links: Links, linkage: int, clusters: _Clusters, tally: _Tally, cluster: int
) -> int:
    """Tally a cluster's links by the cluster at their other end, and count those."""
    linked, item = 0, cluster
    while item >= 0:
        for entry in range(links.starts[item], links.starts[item + 1]):
            if links.partner[entry] < 0:
                continue
            other, similarity = clusters.of_item[links.partner[entry]], links.similarity[entry]
            if tally.pairs[other] == 0:
                tally.met[linked] = other
                linked += 1
                tally.similarity[other] = similarity
            elif linkage == AVERAGE:
                tally.similarity[other] += similarity
            elif (similarity > tally.similarity[other]) == (linkage == SINGLE):
                tally.similarity[other] = similarity
            tally.pairs[other] += 1
            tally.touches[other] |= links.touches[entry]
        item = clusters.next_item[item]
    return linked


@inlined
def _best_partner(
    rules: _MergeRules, clusters: _Clusters, tally: _Tally, cluster: int, linked: int
) -> tuple[int, float]:
    """The most similar cluster that this one may merge with. The tally is left empty."""
    partner, best = -1, _NO_MERGE
    for place in range(linked):
        other = tally.met[place]
        score, pairs = tally.similarity[other], clusters.size[cluster] * clusters.size[other]
        all_linked = tally.pairs[other] == pairs
        if rules.linkage == AVERAGE:
            score /= pairs
        elif rules.linkage == COMPLETE and not all_linked:
            score = 0.0
        if (
            tally.touches[other]
            and other != cluster
            and (score > best or (score == best and other < partner))
            and (all_linked or not rules.cliques)
            and clusters.size[cluster] + clusters.size[other] <= rules.max_size
            and clusters.weight[cluster] + clusters.weight[other] <= rules.max_weight
        ):
            partner, best = other, score
        tally.pairs[other], tally.touches[other] = 0, False
    return partner, best


@inlined
def _absorb(clusters: _Clusters, kept: int, absorbed: int) -> None:
    clusters.size[kept] += clusters.size[absorbed]
    clusters.weight[kept] += clusters.weight[absorbed]
    clusters.next_item[clusters.last_item[kept]] = absorbed
    clusters.last_item[kept] = clusters.last_item[absorbed]
    item = absorbed
    while item >= 0:
        clusters.of_item[item] = kept
        item = clusters.next_item[item]


@inlined
def _set_score(tree: _TournamentTree, cluster: int, score: float) -> None:
    tree.score[cluster] = score
    node = (len(tree.score) + cluster) // 2
    while node:
        left, right = tree.winner[2 * node], tree.winner[2 * node + 1]
        tree.winner[node] = left if tree.score[left] >= tree.score[right] else right
        node //= 2
