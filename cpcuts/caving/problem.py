"""The scheduling problem on clusters, with each column's limits turned into its cluster's."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from cpcuts.base.arrays import Floats, Ints
from cpcuts.caving.columns import DrawColumns
from cpcuts.caving.options import CaveLimits, CaveSettings
from cpcuts.mine.cones import transitive_reduction


@dataclass(frozen=True, eq=False)
class CaveProblem:
    """One entry a cluster. In a period, a cluster gives the same share of each of its columns.

    Attributes:
        value: The undiscounted value of the whole cluster.
        least: The share that takes the least draw rate from the lightest column.
        steady: The share at which the first column reaches its greatest draw rate.
        arcs: Pairs of (cluster, neighbour behind it), of shape (m, 2).
    """

    tonnes: Floats
    grade: Floats
    value: Floats
    least: Floats
    steady: Floats
    arcs: Ints
    limits: CaveLimits
    discount_rate: float

    @classmethod
    def of(cls, columns: DrawColumns, cluster: Ints, settings: CaveSettings) -> Self:
        """With `cluster` counting up from 0. A cluster for each column is the drawpoint model."""
        limits, economics = settings.limits, settings.economics
        account = columns.account().by(cluster)
        tonnes, grade = account.tonnes, account.grades()["grade"]
        value = tonnes * (grade / 100 * economics.recovery * economics.price - economics.cost)
        least, steady = np.zeros(len(tonnes)), np.full(len(tonnes), np.inf)
        np.maximum.at(least, cluster, limits.min_draw_rate / columns.tonnes)
        rates = columns.draw_rate.clip(max=limits.max_draw_rate)
        np.minimum.at(steady, cluster, rates / columns.tonnes)
        arcs = _precedence(columns, cluster, settings)
        return cls(tonnes, grade, value, least, steady, arcs, limits, economics.discount_rate)

    def __len__(self) -> int:
        return len(self.tonnes)

    @property
    def life(self) -> int:
        return min(self.limits.max_life, self.limits.periods)

    @property
    def rise(self) -> Floats:
        """From the ends of the production rate curve to its steady part."""
        return self.steady * (1 - self.limits.ramp_floor)

    @cached_property
    def reach(self) -> Floats:
        """The most of each cluster that the rate curve lets be drawn within 1, 2, ... periods."""
        limits, floor = self.limits, self.limits.ramp_floor * self.steady
        drawn, reach = np.zeros(len(self)), []
        for _ in range(self.life):
            draws = [self.steady, 1 - drawn]
            if limits.ramp_up > 0:
                draws.append(floor + self.rise / limits.ramp_up * drawn)
            if limits.ramp_down < 1:
                slope = self.rise / (1 - limits.ramp_down)
                draws.append((floor + slope * (1 - drawn)) / (1 + slope))
            drawn = drawn + np.min(draws, axis=0)
            reach.append(drawn)
        return np.column_stack(reach)


def _precedence(columns: DrawColumns, cluster: Ints, settings: CaveSettings) -> Ints:
    rules = settings.clustering
    centre = np.bincount(cluster, columns.ahead(rules.advance)) / np.bincount(cluster)
    touching = cluster[columns.neighbours(rules.radius)]
    arcs = np.unique(np.vstack([touching, touching[:, ::-1]]), axis=0)
    behind = centre[arcs[:, 0]] - centre[arcs[:, 1]] > rules.level_within
    return transitive_reduction(arcs[behind], len(centre))
