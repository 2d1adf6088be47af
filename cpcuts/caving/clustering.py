"""Draw columns into clusters, in three nested stages: by advance, by draw rate, by grade."""

from dataclasses import dataclass

import numpy as np

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.base.components import components
from cpcuts.caving.columns import DrawColumns
from cpcuts.caving.options import STAGES, Clustering
from cpcuts.caving.quotas import plan_quotas
from cpcuts.caving.rebalance import rebalance
from cpcuts.cuts.heuristics.agglomerate import agglomerate, links_of_pairs
from cpcuts.errors import InfeasibleError, NoSolutionError

# A difference below this share of the greatest counts as this share, so none divides by zero.
FLOOR = 0.1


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


def cluster_columns(columns: DrawColumns, rules: Clustering, budget: Budget) -> Clusters:
    """Connected, nested clusters within all their limits, or an error that names the limit."""
    pairs, advance = columns.neighbours(rules.radius), columns.ahead(rules.advance)
    parents = components(len(columns), pairs[:, 0], pairs[:, 1])
    _refuse_impossible(np.bincount(parents), rules)
    stages, counts, moves = [], [], []
    for stage, similarity in enumerate(similarities(columns, advance, pairs)):
        inside = parents[pairs[:, 0]] == parents[pairs[:, 1]]
        merged, labels = _split(parents, pairs[inside], similarity[inside], rules, stage, budget)
        parents = _numbered_along(advance, labels)
        stages.append(parents)
        counts.append(int(merged.max()) + 1)
        moves.append(int((merged != labels).sum()))
    return Clusters(np.array(stages), tuple(counts), tuple(moves))


def similarities(columns: DrawColumns, advance: Floats, pairs: Ints) -> list[Floats]:
    """Each stage's similarity for these pairs of neighbours. No term has a weight."""

    def unlike(*values: Floats) -> Floats:
        difference = np.linalg.norm(
            [value[pairs[:, 0]] - value[pairs[:, 1]] for value in values], axis=0
        )
        return np.maximum(difference / (difference.max(initial=0) or 1), FLOOR)

    rate = np.nan_to_num(columns.draw_rate, posinf=0)  # Not known for one is not known for any.
    nearness = 1 / (unlike(*columns.positions.T) * unlike(advance))
    return [nearness, nearness / unlike(rate), nearness / unlike(columns.grade)]


def _split(
    parents: Ints, pairs: Ints, similarity: Floats, rules: Clustering, stage: int, budget: Budget
) -> tuple[Ints, Ints]:
    """One stage's clusters as merging leaves them, and as they are once within the limits."""
    links = links_of_pairs(len(parents), pairs[:, 0], pairs[:, 1], similarity)
    counts, sizes = rules.max_clusters[stage:], rules.max_columns[stage:]
    # Merging to a smaller size leaves more clusters, and so more ways to meet the limits.
    full, half = sizes[0], (sizes[0] + 1) // 2
    in_whole_last_clusters = full - full % sizes[-1]
    for size in dict.fromkeys([full, in_whole_last_clusters, half]):
        merged = agglomerate(links, linkage="average", target=counts[0], max_size=size)
        quotas = plan_quotas(merged, parents, counts, sizes, budget)
        labels = None if quotas is None else rebalance(merged, quotas, links, budget)
        if labels is not None:
            return merged, labels
    if budget.expired():
        raise NoSolutionError("The time ran out while clustering. Raise --time-limit.")
    later = ", and that the later stages can split within their limits" if counts[1:] else ""
    raise NoSolutionError(
        f"Stage {stage + 1} ({STAGES[stage]}) found no {counts[0]} connected clusters of at most "
        f"{sizes[0]} columns that hold all {len(parents):,}{later}. "
        "Raise --max-clusters, --max-columns or --radius."
    )


def _refuse_impossible(islands: Ints, rules: Clustering) -> None:
    """`islands` are the sizes of the groups of columns that no pair of neighbours joins."""
    for stage, (most, size) in enumerate(zip(rules.max_clusters, rules.max_columns, strict=True)):
        needed = int(np.ceil(islands / size).sum())
        if needed <= most:
            continue
        apart = (
            f" With --radius {rules.radius:g} they lie in {len(islands):,} separate groups, "
            "which a larger radius would join."
            if len(islands) > 1
            else ""
        )
        raise InfeasibleError(
            f"Stage {stage + 1} ({STAGES[stage]}) allows {most:,} clusters of {size:,} columns, "
            f"but {islands.sum():,} columns need at least {needed:,}. "
            f"Raise --max-clusters or --max-columns.{apart}"
        )


def _numbered_along(advance: Floats, labels: Ints) -> Ints:
    labels = np.unique(labels, return_inverse=True)[1]
    centre = np.bincount(labels, advance) / np.bincount(labels)
    return np.argsort(np.argsort(centre, kind="stable"))[labels]
