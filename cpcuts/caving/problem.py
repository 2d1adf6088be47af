"""The scheduling problem on clusters, and errors for the limits that arithmetic shows must fail."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.tolerances import LIMIT_TOLERANCE
from cpcuts.caving.columns import DrawColumns
from cpcuts.caving.options import CaveLimits, CaveSettings
from cpcuts.errors import Flag, InfeasibleError, InputError, Message
from cpcuts.mine.cones import transitive_reduction

_ROUNDED_UP = 1 + LIMIT_TOLERANCE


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


def refuse_undrawable(problem: CaveProblem, columns: DrawColumns, cluster: Ints) -> None:
    """A cluster that can never be drawn would silently strand all that lie ahead of it."""
    limits, first, last = problem.limits, problem.reach[:, 0], problem.reach[:, -1]
    if (stuck := problem.least > first * _ROUNDED_UP).any():
        worst = np.argmin(first / problem.least)
        members = np.flatnonzero(cluster == worst)
        lightest = members[columns.tonnes[members].argmin()]
        most = first[worst] * columns.tonnes[lightest]
        raise InputError(
            f"{stuck.sum()} of {len(problem)} clusters cannot start at "
            + as_given(limits, "min_draw_rate", ",.10g")
            + ". A cluster gives the same share of each of its columns, so in its first period the "
            f"rate curve lets draw column {columns.ids[lightest]} give only {most:,.0f} t. "
            + Message("Lower {--min-draw-rate} to {rate}, or raise ", rate=_rounded_down(most))
            + Message("{--ramp-floor}, or allow more and smaller clusters. ")
            + "All amounts are in t, not kt."
        )
    if limits.periods > problem.life and (stuck := last * _ROUNDED_UP < limits.min_drawn).any():
        raise InputError(
            f"{stuck.sum()} of {len(problem)} clusters cannot reach "
            + as_given(limits, "min_drawn", "g")
            + f" within {problem.life} periods. Lower it to {_rounded_down(last.min())}, "
            + Message("or raise {--max-life}.")
        )


def refuse_impossible(problem: CaveProblem) -> None:
    """The conflicts that arithmetic shows."""
    limits = problem.limits
    least, ore = limits.min_capacity, problem.reach[:, -1] @ problem.tonnes
    first = np.sort(problem.reach[:, 0] * problem.tonnes)[-limits.max_active :].sum()
    low, high = problem.grade.min(), problem.grade.max()
    capacity = as_given(limits, "min_capacity", ",.0f")
    if (needed := least * limits.periods) > ore * _ROUNDED_UP:
        raise InfeasibleError(
            Message("{count} periods at {capacity} need ", count=limits.periods, capacity=capacity)
            + Message("{tonnes:,.0f} t, but the rate curve and {--max-life} let at ", tonnes=needed)
            + f"most {ore:,.0f} t be drawn from these clusters. "
            + Message("Lower {--min-capacity} or {--periods}.")
        )
    if least > first * _ROUNDED_UP:
        raise InfeasibleError(
            f"In the first period, {min(limits.max_active, len(problem))} of these clusters give "
            + Message("at most {first:,.0f} t, short of {least}. ", first=first, least=capacity)
            + Message("Lower it, or raise {--max-active} or {--ramp-floor}.")
        )
    if least and (high * _ROUNDED_UP < limits.min_grade or low > limits.max_grade * _ROUNDED_UP):
        grades = Message(" and ").join(
            as_given(limits, name, "g") for name in ("min_grade", "max_grade")
        )
        raise InfeasibleError(
            f"The clusters grade from {low:.3g}% to {high:.3g}%, "
            + Message("so no blend lies between {grades}. Widen them.", grades=grades)
        )
    if limits.min_new * limits.periods > len(problem):
        raise InfeasibleError(
            f"{len(problem)} clusters are too few to open {limits.min_new} in each of "
            + Message("{count} periods. Lower {--min-new}.", count=limits.periods)
        )


def _rounded_down(amount: float) -> str:
    """To three digits, and as it can be typed."""
    step = 10.0 ** (math.floor(math.log10(amount)) - 2)
    return f"{math.floor(amount / step) * step:.10g}"


def as_given(limits: CaveLimits, name: str, spec: str) -> Message:
    """A limit's flag, with its value in this format."""
    return Message.of(Flag(name, format(getattr(limits, name), spec)))
