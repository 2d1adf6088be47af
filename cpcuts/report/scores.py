"""Cluster validity indices: silhouette, Calinski-Harabasz and Davies-Bouldin.

They are taken on standardised x, y and grade. They agree with scikit-learn's, which take longer to
import than a small bench takes to prove.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.cuts.result import CheckedCuts

SCORES = ("silhouette", "calinski_harabasz", "davies_bouldin")


@dataclass(frozen=True)
class ScoreParameters:
    sample_blocks: int = 2500  # Two scores take quadratic time, so a larger bench is sampled.
    seed: int = 0  # Of the sample. It is fixed, so that the same cuts always score the same.
    pairs_at_once: int = 50_000  # Distances are taken in batches, so that memory stays linear.


SCORING = ScoreParameters()


@dataclass(frozen=True)
class BenchScores:
    """The scores of one bench's `blocks` that lie in cuts. An undefined score is `None`."""

    blocks: int
    sampled: bool = False
    silhouette: float | None = None
    calinski_harabasz: float | None = None
    davies_bouldin: float | None = None


def scores_by_bench(
    checked: CheckedCuts, parameters: ScoreParameters = SCORING
) -> dict[int, BenchScores]:
    return {each.bench: _score_bench(checked, each.bench, parameters) for each in checked.benches}


def mean_scores(benches: Mapping[int, BenchScores]) -> dict[str, float | None]:
    """Each score's mean over the benches where it is defined, weighted by their blocks."""
    scored = [bench for bench in benches.values() if bench.silhouette is not None]
    if not scored:
        return dict.fromkeys(SCORES)
    weights = [bench.blocks for bench in scored]
    return {
        name: float(np.average([getattr(bench, name) for bench in scored], weights=weights))
        for name in SCORES
    }


def _score_bench(checked: CheckedCuts, bench: int, parameters: ScoreParameters) -> BenchScores:
    rows = checked.model.benches[bench]
    rows = rows[~checked.remnant[rows]]
    labels = np.unique(checked.cut_of_row[rows], return_inverse=True)[1]
    if not _can_be_scored(labels):
        return BenchScores(len(rows))
    sample = _sample(checked.model.centres[rows, :2], labels, parameters)
    if not _can_be_scored(labels[sample]):
        return BenchScores(len(rows))

    features = _features(checked, rows)
    sampled = features[sample], np.unique(labels[sample], return_inverse=True)[1]
    return BenchScores(
        len(rows),
        not sample.all(),
        _silhouette(*sampled, parameters.pairs_at_once),
        _calinski_harabasz(features, labels),
        _davies_bouldin(*sampled),
    )


def _silhouette(features: Floats, labels: Ints, pairs_at_once: int) -> float:
    """A block that is alone in its cut scores 0."""
    order, sizes = np.argsort(labels, kind="stable"), np.bincount(labels)
    features, labels, scores = features[order], labels[order], np.zeros(len(labels))
    for rows in np.array_split(np.arange(len(labels)), 1 + len(labels) ** 2 // pairs_at_once):
        sums = np.add.reduceat(_distances(features[rows], features), sizes.cumsum() - sizes, axis=1)
        own, others = (np.arange(len(rows)), labels[rows]), sizes[labels[rows]] - 1
        within, sums[own] = sums[own] / others.clip(min=1), np.inf
        nearest = (sums / sizes).min(axis=1)
        scores[rows] = (others > 0) * (nearest - within) / np.maximum(nearest, within)
    return float(scores.mean())


def _calinski_harabasz(features: Floats, labels: Ints) -> float:
    centres = _centroids(features, labels)
    between = np.square(centres[labels] - features.mean(axis=0)).sum() / (len(centres) - 1)
    within = np.square(features - centres[labels]).sum() / (len(labels) - len(centres))
    return float(between / within)


def _davies_bouldin(features: Floats, labels: Ints) -> float:
    centres = _centroids(features, labels)
    spreads = _centroids(np.linalg.norm(features - centres[labels], axis=1)[:, None], labels)
    apart = _distances(centres, centres)
    return float(((spreads + spreads.T) / np.where(apart > 0, apart, np.inf)).max(axis=1).mean())


def _centroids(points: Floats, labels: Ints) -> Floats:
    return np.column_stack([np.bincount(labels, axis) / np.bincount(labels) for axis in points.T])


def _distances(first: Floats, second: Floats) -> Floats:
    squares = np.zeros((len(first), len(second)))
    for one, other in zip(first.T, second.T.copy(), strict=True):
        squares += np.square(one[:, None] - other)
    return np.sqrt(squares)


def _can_be_scored(labels: Ints) -> bool:
    return 1 < len(np.unique(labels)) < len(labels)


def _features(checked: CheckedCuts, rows: Ints) -> Floats:
    """A missing grade counts as the mean, and a feature that never varies as 0."""
    model = checked.model
    columns = [*model.centres[rows, :2].T]
    if model.grade is not None and not np.isnan(model.grade[rows]).all():
        columns.append(model.grade[rows])
    features = np.column_stack(columns)
    varies = np.nanmax(features, axis=0) > np.nanmin(features, axis=0)
    spread = np.where(varies, np.nanstd(features, axis=0), np.inf)
    return np.nan_to_num((features - np.nanmean(features, axis=0)) / spread)


def _sample(points: Floats, labels: Ints, parameters: ScoreParameters) -> Bools:
    """The whole cuts nearest to a seeded one. Scattered blocks would leave no cut to score."""
    sizes, centres = np.bincount(labels), _centroids(points, labels)
    middle = np.random.default_rng(parameters.seed).choice(centres)
    nearest_first = np.argsort(np.hypot(*(centres - middle).T), kind="stable")
    taken = max(2, (sizes[nearest_first].cumsum() <= parameters.sample_blocks).sum())
    return np.isin(labels, nearest_first[:taken])
