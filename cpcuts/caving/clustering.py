"""Agglomerative clustering of draw columns, in three nested stages: advance, draw rate, grade.

Each stage merges touching clusters by average linkage, within those of the stage before. That
leaves too many part-filled clusters, and ignores later stages: 40 clusters of 62 columns need 120
of at most 25, where 109 are allowed. So a CP-SAT model gives each cluster a quota of columns, and
shortest augmenting paths move border columns until every quota is met.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from ortools.sat.python import cp_model

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.base.components import components
from cpcuts.caving.columns import DrawColumns
from cpcuts.caving.options import STAGES, Clustering
from cpcuts.caving.parameters import DEFAULTS, ClusteringParameters
from cpcuts.cuts.heuristics.agglomerate import Links, agglomerate, links_of_pairs
from cpcuts.errors import InfeasibleError, Message, NoSolutionError
from cpcuts.milp.cpsat import run_cp_sat

Border = tuple[int, int]  # A cluster, and one that it touches.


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


def plan_quotas(
    labels: Ints,
    parents: Ints,
    counts: Sequence[int],
    sizes: Sequence[int],
    budget: Budget,
    work: float,
) -> Ints | None:
    """Each cluster's quota, with few columns over theirs, or `None`. A quota of 0 dissolves it.

    `counts` and `sizes` are the limits of this stage and of each later one. `work` limits CP-SAT.
    """
    held = np.bincount(labels)
    parent_of = parents[np.unique(labels, return_index=True)[1]]
    model = cp_model.CpModel()
    # How many clusters each one is at this stage, 1 or 0, and becomes at each later stage.
    parts = np.array(
        [[model.new_int_var(0, math.ceil(sizes[0] / size), "") for size in sizes] for _ in held]
    )
    quotas = np.array([model.new_int_var(0, sizes[0], "") for _ in held])
    excess = [model.new_int_var(0, columns, "") for columns in held.tolist()]
    for own_parts, quota, over, columns in zip(parts, quotas, excess, held.tolist(), strict=True):
        model.add_min_equality(quota, _capacities(own_parts, sizes))
        model.add(over >= columns - quota)
        for count, size in zip(own_parts, sizes, strict=True):
            # Implied, but it gives the solver its bound: dropping a part sheds at least the last.
            needed = math.ceil(columns / size)
            model.add(over >= (columns - size * (needed - 1)) * (needed - count))
    for parent, columns in enumerate(np.bincount(parents).tolist()):
        model.add(quotas[parent_of == parent].sum() >= columns)
        for family, size in zip(parts[parent_of == parent].T, sizes, strict=True):
            model.add(family.sum() >= math.ceil(columns / size))
    for stage, most in zip(parts.T, counts, strict=True):
        model.add(stage.sum() <= most)
    model.minimize(sum(excess))
    solver, status = run_cp_sat(model, budget, max_deterministic_time=work)
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return None
    return np.array([solver.value(quota) for quota in quotas])


def _capacities(
    parts: Sequence[cp_model.IntVar], sizes: Sequence[int]
) -> list[cp_model.LinearExpr]:
    """Limits on the columns of a cluster that splits into these numbers of nested parts."""
    capacities = [size * count for count, size in zip(parts, sizes, strict=True)]
    if len(sizes) == 3:
        # A part of 80 holds 3 full parts of 25. A fourth adds only 5.
        full, rest = divmod(sizes[1], sizes[2])
        capacities.append(full * sizes[2] * parts[1] + rest * (parts[2] - full * parts[1]))
    return capacities


def rebalance(labels: Ints, quotas: Ints, links: Links, budget: Budget) -> Ints | None:
    """Labels with no cluster over its quota and each still connected, or `None` if stuck.

    A cluster that is over its quota passes a border column to a neighbour, and that to the next, as
    far as the nearest cluster with room.
    """
    membership = _Membership(labels, links)
    blocked: set[Border] = set()
    while (excess := membership.sizes() - quotas).max() > 0:
        path = membership.path_to_room(int(excess.argmax()), excess, blocked)
        if path is None or budget.expired():
            return None
        stuck = next((step for step in pairwise(path) if not membership.move_column(*step)), None)
        # Each round lowers the excess or blocks one more border, so the loop ends.
        blocked = set() if stuck is None else blocked | {stuck}
    return np.array(membership.labels)


class _Membership:
    def __init__(self, labels: Ints, links: Links) -> None:
        self.labels: list[int] = labels.tolist()
        self._members: list[set[int]] = [set() for _ in range(labels.max() + 1)]
        for column, cluster in enumerate(self.labels):
            self._members[cluster].add(column)
        partner, similarity = links.partner.tolist(), links.similarity.tolist()
        self._neighbours: list[dict[int, float]] = [
            dict(zip(partner[start:end], similarity[start:end], strict=True))
            for start, end in pairwise(links.starts.tolist())
        ]

    def sizes(self) -> Ints:
        return np.array([len(members) for members in self._members])

    def path_to_room(self, start: int, excess: Ints, blocked: set[Border]) -> list[int] | None:
        """The shortest path of touching clusters from `start` to one below its quota."""
        paths, queue = {start: [start]}, deque([start])
        while queue:
            cluster = queue.popleft()
            if excess[cluster] < 0:
                return paths[cluster]
            for other in sorted(self._touching(cluster), key=lambda other: (excess[other], other)):
                if other not in paths and (cluster, other) not in blocked:
                    paths[other] = [*paths[cluster], other]
                    queue.append(other)
        return None

    def move_column(self, donor: int, receiver: int) -> bool:
        """Move the border column that is most like the receiver and least like the donor."""
        loss = {
            column: self._affinity(column, donor) - self._affinity(column, receiver)
            for column in self._members[donor]
            if not self._members[receiver].isdisjoint(self._neighbours[column])
        }
        border = sorted(loss, key=lambda column: (loss[column], column))
        column = next(filter(self._stays_connected_without, border), None)
        if column is None:
            return False
        self._members[donor].remove(column)
        self._members[receiver].add(column)
        self.labels[column] = receiver
        return True

    def _touching(self, cluster: int) -> set[int]:
        members = self._members[cluster]
        return {self.labels[other] for column in members for other in self._neighbours[column]}

    def _affinity(self, column: int, cluster: int) -> float:
        links = self._neighbours[column].items()
        return sum(similarity for other, similarity in links if self.labels[other] == cluster)

    def _stays_connected_without(self, column: int) -> bool:
        """Whether the column's neighbours in its cluster still reach each other without it."""
        members = self._members[self.labels[column]]
        unreached = members.intersection(self._neighbours[column])
        queue = deque([unreached.pop()] if unreached else [])
        seen = {column, *queue}
        while queue and unreached:
            found = members.intersection(self._neighbours[queue.popleft()]) - seen
            seen |= found
            unreached -= found
            queue.extend(found)
        return not unreached
