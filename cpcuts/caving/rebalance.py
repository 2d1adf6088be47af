"""Bringing connected clusters within their quotas by shortest augmenting paths.

A cluster that is over its quota passes a border column to a neighbour, and that to the next, as far
as the nearest cluster with room. No move may disconnect a cluster.
"""

from collections import deque
from itertools import pairwise

import numpy as np

from cpcuts.base.arrays import Ints
from cpcuts.base.budget import Budget
from cpcuts.cuts.heuristics.agglomerate import Links

Border = tuple[int, int]


def rebalance(labels: Ints, quotas: Ints, links: Links, budget: Budget) -> Ints | None:
    """Labels with no cluster over its quota and each still connected, or `None` if stuck."""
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
