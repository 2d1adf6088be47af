"""Agglomerative clustering of draw columns, in three nested stages: advance, draw rate, grade.

Each stage merges touching clusters by average linkage, within those of the stage before. Merging
alone leaves too many, so `quotas.py` chooses their sizes and `rebalance.py` moves columns to fit.
"""

from dataclasses import dataclass

import numpy as np

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.base.components import components
from cpcuts.caving.columns import DrawColumns
from cpcuts.caving.options import STAGES, Clustering
from cpcuts.caving.parameters import DEFAULTS, ClusteringParameters
from cpcuts.caving.quotas import plan_quotas
from cpcuts.caving.rebalance import rebalance
from cpcuts.cuts.heuristics.agglomerate import Links, agglomerate, links_of_pairs
from cpcuts.errors import InfeasibleError, Message, NoSolutionError


@dataclass(frozen=True, eq=False)
class Clusters:
    """The clusters of each stage.

    Attributes:
        stages: `stages[s, i]` is the cluster of column `i`, counted from 0 along the advance.
        merged: How many clusters merging alone left at each stage.
        moved: How many columns then changed cluster, so that all the limits hold.
    """

    stages: Ints
    merged: tuple[int, ...]
    moved: tuple[int, ...]

    @property
    def final(self) -> Ints:
        return self.stages[-1]


def cluster_columns(
    columns: DrawColumns,
    rules: Clustering,
    budget: Budget,
    parameters: ClusteringParameters = DEFAULTS.clustering,
) -> Clusters:
    """Connected, nested clusters within all their limits, or an error that names the limit."""
    pairs, advance = columns.neighbours(rules.radius), columns.ahead(rules.advance)
    parents = components(len(columns), pairs[:, 0], pairs[:, 1])
    _refuse_impossible(np.bincount(parents), rules)
    stages, counts, moves = [], [], []
    by_stage = _similarities(columns, advance, pairs, parameters.least_difference)
    for stage, similarity in enumerate(by_stage):
        inside = parents[pairs[:, 0]] == parents[pairs[:, 1]]
        links = links_of_pairs(len(parents), pairs[inside, 0], pairs[inside, 1], similarity[inside])
        merged, labels = _split(parents, links, rules, stage, budget, parameters.quota_work)
        parents = _numbered_along(advance, labels)
        stages.append(parents)
        counts.append(int(merged.max()) + 1)
        moves.append(int((merged != labels).sum()))
    return Clusters(np.array(stages), tuple(counts), tuple(moves))


def _similarities(columns: DrawColumns, advance: Floats, pairs: Ints, floor: float) -> list[Floats]:
    """Each stage's similarity for these pairs of neighbours. No term has a weight."""

    def difference_in(*values: Floats) -> Floats:
        difference = np.linalg.norm([np.subtract(*value[pairs.T]) for value in values], axis=0)
        return np.maximum(difference / (difference.max(initial=0) or 1), floor)

    rate = np.nan_to_num(columns.draw_rate, posinf=0)  # Either all rates are known or none.
    nearness = 1 / (difference_in(*columns.positions.T) * difference_in(advance))
    return [nearness, nearness / difference_in(rate), nearness / difference_in(columns.grade)]


def _split(
    parents: Ints, links: Links, rules: Clustering, stage: int, budget: Budget, work: float
) -> tuple[Ints, Ints]:
    """One stage's clusters as merging leaves them, and as they are once within the limits."""
    counts, sizes = rules.max_clusters[stage:], rules.max_columns[stage:]
    # Merging to a smaller size leaves more clusters, and so more ways to meet the limits.
    full, half = sizes[0], (sizes[0] + 1) // 2
    in_whole_last_clusters = full - full % sizes[-1]
    for size in dict.fromkeys([full, in_whole_last_clusters, half]):
        merged = agglomerate(links, linkage="average", target=counts[0], max_size=size)
        quotas = plan_quotas(merged, parents, counts, sizes, budget, work)
        labels = None if quotas is None else rebalance(merged, quotas, links, budget)
        if labels is not None:
            return merged, labels
    if budget.expired():
        raise NoSolutionError(Message("The time ran out while clustering. Raise {--time-limit}."))
    later = ", and that the later stages can split within their limits" if counts[1:] else ""
    raise NoSolutionError(
        f"Stage {stage + 1} ({STAGES[stage]}) found no {counts[0]} connected clusters of at most "
        f"{sizes[0]} columns that hold all {len(parents):,}{later}. "
        + Message("Raise {--max-clusters}, {--max-columns} or {--radius}.")
    )


def _refuse_impossible(groups: Ints, rules: Clustering) -> None:
    """`groups` are the sizes of the connected components of the graph of neighbours."""
    remedy = Message("Raise {--max-clusters} or {--max-columns}.")
    if len(groups) > 1:
        remedy += Message(" With {--radius:{radius:g}} they lie in ", radius=rules.radius)
        remedy += f"{len(groups):,} separate groups, which a larger radius would join."
    for stage, (most, size) in enumerate(zip(rules.max_clusters, rules.max_columns, strict=True)):
        if (needed := int(np.ceil(groups / size).sum())) > most:
            raise InfeasibleError(
                f"Stage {stage + 1} ({STAGES[stage]}) allows {most:,} clusters of {size:,} "
                f"columns, but {groups.sum():,} columns need at least {needed:,}. " + remedy
            )


def _numbered_along(advance: Floats, labels: Ints) -> Ints:
    labels = np.unique(labels, return_inverse=True)[1]
    centre = np.bincount(labels, advance) / np.bincount(labels)
    return np.argsort(np.argsort(centre, kind="stable"))[labels]
