"""The cave's schedule as a mixed-integer program. `docs/caving.md` states it in symbols.

Every variable is a running total, "by period t". Precedence, continuous draw and the active life
are then comparisons of two variables.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cpcuts.base.arrays import Floats, Ints
from cpcuts.caving.problem import CaveProblem
from cpcuts.milp.program import ABSENT, Builder, Program, values_of

Terms = list[tuple[Ints, ArrayLike]]


@dataclass(frozen=True, eq=False)
class Variables:
    """Arrays of clusters by periods.

    Attributes:
        opened: 1 from the cluster's first active period on.
        closed: 1 after its last.
        drawn: The share of it drawn by the period's end.
    """

    opened: Ints
    closed: Ints
    drawn: Ints

    def draw(self, weight: ArrayLike = 1.0) -> Terms:
        return [(self.drawn, weight), (_earlier(self.drawn), np.negative(weight))]

    def active(self, weight: ArrayLike = 1.0) -> Terms:
        return [(self.opened, weight), (self.closed, np.negative(weight))]

    def new(self) -> Terms:
        return [(self.opened, 1), (_earlier(self.opened), -1)]

    def shares(self, point: Floats, least: Floats) -> Floats:
        """The share drawn in each period, rid of noise: exactly 0, or else `least` or more."""
        active = values_of(self.opened, point) - values_of(self.closed, point) > 0.5
        return np.diff(point[self.drawn], axis=1, prepend=0).clip(min=least[:, None]) * active


def binary_count(clusters: int, periods: int) -> int:
    """The binary variables of the program, without building it."""
    return clusters * (2 * periods - 1)


def formulate(problem: CaveProblem) -> tuple[Program, Variables]:
    model, shape = Builder(), (len(problem), problem.limits.periods)
    variables = Variables(
        opened=model.variables(shape, integer=True),
        closed=model.variables(shape, integer=True, where=np.arange(shape[1]) > 0),
        drawn=model.variables(shape),
    )
    for add in (
        _net_present_value,
        _continuous_draw,
        _active_life,
        _precedence,
        _draw_rates,
        _rate_curve,
        _reserves,
        _least_drawn,
        _capacity,
        _head_grade,
        _cluster_counts,
    ):
        add(model, variables, problem)
    return model.build(), variables


def _net_present_value(model: Builder, v: Variables, problem: CaveProblem) -> None:
    discount = (1 + problem.discount_rate) ** -np.arange(1.0, problem.limits.periods + 1)
    for term in v.draw(np.outer(problem.value, discount)):
        model.maximise(*term)


def _continuous_draw(model: Builder, v: Variables, problem: CaveProblem) -> None:
    """A cluster opens once, is active for at least a period, and closes once."""
    _at_most_zero(model, "opens once", [(_earlier(v.opened), 1), (v.opened, -1)])
    _at_most_zero(model, "closes once", [(_earlier(v.closed), 1), (v.closed, -1)])
    _at_most_zero(model, "opens first", [(v.closed, 1), (_earlier(v.opened), -1)])


def _active_life(model: Builder, v: Variables, problem: CaveProblem) -> None:
    _at_most_zero(model, "active life", [(_earlier(v.opened, problem.life), 1), (v.closed, -1)])


def _precedence(model: Builder, v: Variables, problem: CaveProblem) -> None:
    ahead, behind = problem.arcs.T
    _at_most_zero(model, "precedence", [(v.opened[ahead], 1), (v.opened[behind], -1)])


def _draw_rates(model: Builder, v: Variables, problem: CaveProblem) -> None:
    _at_most_zero(model, "least draw rate", v.active(problem.least[:, None]) + v.draw(-1))
    _at_most_zero(model, "greatest draw rate", v.draw() + v.active(-problem.steady[:, None]))


def _rate_curve(model: Builder, v: Variables, problem: CaveProblem) -> None:
    """The curve is concave, so a period's rate is under it if it is so at both of its ends."""
    limits, rise = problem.limits, problem.rise[:, None]
    above_floor = v.draw() + v.active(-problem.steady[:, None] * limits.ramp_floor)
    if limits.ramp_up > 0:
        slope = rise / limits.ramp_up
        _at_most_zero(model, "ramp-up", [*above_floor, (_earlier(v.drawn), -slope)])
    if limits.ramp_down < 1:
        slope = rise / (1 - limits.ramp_down)
        _at_most_zero(model, "ramp-down", [*above_floor, (v.drawn, slope), (v.opened, -slope)])


def _reserves(model: Builder, v: Variables, problem: CaveProblem) -> None:
    """No more is drawn than the cluster holds, nor than its age allows, which tightens the LP."""
    gains = np.diff(problem.reach, axis=1, prepend=0)
    by_age: Terms = [(_earlier(v.opened, age), -gains[:, [age]]) for age in range(problem.life)]
    _at_most_zero(model, "reserves", [(v.drawn, 1), *by_age])


def _least_drawn(model: Builder, v: Variables, problem: CaveProblem) -> None:
    if share := problem.limits.min_drawn:
        _at_most_zero(model, "least drawn", [(v.closed, share), (_earlier(v.drawn), -1)])


def _capacity(model: Builder, v: Variables, problem: CaveProblem) -> None:
    tonnes = v.draw(problem.tonnes[:, None])
    _each_period(model, "min_capacity", tonnes, lower=problem.limits.min_capacity)
    _each_period(model, "max_capacity", tonnes, upper=problem.limits.max_capacity)


def _head_grade(model: Builder, v: Variables, problem: CaveProblem) -> None:
    def metal_above(grade: float) -> Terms:
        return v.draw((problem.tonnes * (problem.grade - grade))[:, None])

    _each_period(model, "min_grade", metal_above(problem.limits.min_grade), lower=0)
    _each_period(model, "max_grade", metal_above(problem.limits.max_grade), upper=0)


def _cluster_counts(model: Builder, v: Variables, problem: CaveProblem) -> None:
    limits = problem.limits
    most_new = np.where(np.arange(limits.periods) > 0, limits.max_new, np.inf)
    _each_period(model, "max_active", v.active(), upper=limits.max_active)
    _each_period(model, "max_new", v.new(), upper=most_new)
    if limits.min_new:
        _each_period(model, "min_new", v.new(), lower=limits.min_new)


def _earlier(variables: Ints, periods: int = 1) -> Ints:
    """Each running total as it stood some periods before, which is 0 before the start."""
    padded = np.pad(variables, ((0, 0), (periods, 0)), constant_values=ABSENT)
    return padded[:, : variables.shape[1]]


def _at_most_zero(model: Builder, name: str, terms: Terms) -> None:
    """A row for each cluster, or arc, in each period."""
    flat = [(part.ravel(), np.broadcast_to(weight, part.shape).ravel()) for part, weight in terms]
    model.constrain(name, *flat, upper=0)


def _each_period(model: Builder, option: str, terms: Terms, **side: ArrayLike) -> None:
    """A sum over the clusters, labelled so that a conflict can name the option and the period."""
    sums = [(part.T, np.broadcast_to(weight, part.shape).T) for part, weight in terms]
    model.constrain(option, *sums, labels=range(1, len(sums[0][0]) + 1), **side)
