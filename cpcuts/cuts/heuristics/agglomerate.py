"""Agglomerative clustering of anything, with capped sizes. Only touching clusters merge."""

import math
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.jit import hot_kernel, inlined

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
    leaves = 1 << count.bit_length()  # The last is spare, and wins the matches of no cluster.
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
    bracket = _Bracket(np.full(leaves, _NO_MERGE), winner)
    terms = _Terms(_LINKAGES[linkage], int(max_size or count), float(max_weight), bool(cliques))
    _merge_greedily(links, terms, clusters, tally, bracket, count - int(target))
    return np.unique(clusters.of_item, return_inverse=True)[1]


class _Terms(NamedTuple):
    linkage: int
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


class _Bracket(NamedTuple):
    """A knock-out tournament among each cluster's best merge. `winner[1]` is the champion."""

    score: Floats
    winner: Ints


@hot_kernel
def _merge_greedily(
    links: Links, terms: _Terms, clusters: _Clusters, tally: _Tally, bracket: _Bracket, merges: int
) -> None:
    """Scores go stale as neighbours merge, so a champion merges only if its score still stands."""
    for cluster in range(len(clusters.size)):
        _enter(bracket, cluster, np.inf)
    while merges > 0 and bracket.score[bracket.winner[1]] != _NO_MERGE:
        cluster = bracket.winner[1]
        linked = _gather(links, terms.linkage, clusters, tally, cluster)
        mate, score = _best_mate(terms, clusters, tally, cluster, linked)
        if score < bracket.score[cluster]:
            _enter(bracket, cluster, score)
            continue
        kept, absorbed = min(cluster, mate), max(cluster, mate)
        _absorb(clusters, kept, absorbed)
        _enter(bracket, absorbed, _NO_MERGE)
        _enter(bracket, kept, np.inf)
        merges -= 1


@inlined
def _gather(links: Links, linkage: int, clusters: _Clusters, tally: _Tally, cluster: int) -> int:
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
def _best_mate(
    terms: _Terms, clusters: _Clusters, tally: _Tally, cluster: int, linked: int
) -> tuple[int, float]:
    """The most similar cluster that this one may merge with. The tally is left empty."""
    mate, best = -1, _NO_MERGE
    for place in range(linked):
        other = tally.met[place]
        score, pairs = tally.similarity[other], clusters.size[cluster] * clusters.size[other]
        all_linked = tally.pairs[other] == pairs
        if terms.linkage == AVERAGE:
            score /= pairs
        elif terms.linkage == COMPLETE and not all_linked:
            score = 0.0
        if (
            tally.touches[other]
            and other != cluster
            and (score > best or (score == best and other < mate))
            and (all_linked or not terms.cliques)
            and clusters.size[cluster] + clusters.size[other] <= terms.max_size
            and clusters.weight[cluster] + clusters.weight[other] <= terms.max_weight
        ):
            mate, best = other, score
        tally.pairs[other], tally.touches[other] = 0, False
    return mate, best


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
def _enter(bracket: _Bracket, cluster: int, score: float) -> None:
    bracket.score[cluster] = score
    match = (len(bracket.score) + cluster) // 2
    while match:
        left, right = bracket.winner[2 * match], bracket.winner[2 * match + 1]
        bracket.winner[match] = left if bracket.score[left] >= bracket.score[right] else right
        match //= 2
