"""The cave's schedule as a time-indexed mixed-integer program. `docs/caving.md` has its symbols.

It is the "by" formulation: every variable is a running total by period t. Precedence, continuous
draw and the active life are then comparisons of two variables.
"""

import numpy as np
from numpy.typing import ArrayLike

from cpcuts.base.arrays import Floats, Ints
from cpcuts.caving.problem import CaveProblem
from cpcuts.milp.program import ABSENT, Builder, Program, values_of

Terms = list[tuple[Ints, ArrayLike]]


def binary_count(clusters: int, periods: int) -> int:
    """The binary variables of the program, without building it."""
    return clusters * (2 * periods - 1)


def formulate(problem: CaveProblem) -> tuple[Program, "Formulation"]:
    model = Builder()
    formulation = Formulation(model, problem)
    return model.build(), formulation


class Formulation:
    """Adds the variables, as arrays of clusters by periods, and the constraints to a model.

    Attributes:
        opened: 1 from the cluster's first active period on.
        closed: 1 after its last.
        drawn: The share of it drawn by the period's end.
    """

    def __init__(self, model: Builder, problem: CaveProblem) -> None:
        self._model, self._problem, self._limits = model, problem, problem.limits
        shape = (len(problem), problem.limits.periods)
        self.opened = model.variables(shape, integer=True)
        self.closed = model.variables(shape, integer=True, where=np.arange(shape[1]) > 0)
        self.drawn = model.variables(shape)
        self._net_present_value()
        self._continuous_draw()
        self._precedence()
        self._production_rate_curve()
        self._reserves()
        self._capacity_and_head_grade()
        self._cluster_counts()

    def shares(self, point: Floats) -> Floats:
        """The share drawn in each period, rid of noise: exactly 0, or else the least or more."""
        active = values_of(self.opened, point) - values_of(self.closed, point) > 0.5
        shares = np.diff(point[self.drawn], axis=1, prepend=0)
        return shares.clip(min=self._problem.least[:, None]) * active

    def _net_present_value(self) -> None:
        discount = (1 + self._problem.discount_rate) ** -np.arange(1.0, self._limits.periods + 1)
        for term in self._draw(np.outer(self._problem.value, discount)):
            self._model.maximise(*term)

    def _continuous_draw(self) -> None:
        """A cluster opens once, is active for one period up to its whole life, and closes once."""
        opened, closed = self.opened, self.closed
        self._at_most_zero("opens once", [(_earlier(opened), 1), (opened, -1)])
        self._at_most_zero("closes once", [(_earlier(closed), 1), (closed, -1)])
        self._at_most_zero("opens first", [(closed, 1), (_earlier(opened), -1)])
        self._at_most_zero("active life", [(_earlier(opened, self._problem.life), 1), (closed, -1)])

    def _precedence(self) -> None:
        ahead, behind = self._problem.arcs.T
        self._at_most_zero("precedence", [(self.opened[ahead], 1), (self.opened[behind], -1)])

    def _production_rate_curve(self) -> None:
        """The curve is concave, so a period's rate is under it if it is so at both of its ends."""
        problem, limits = self._problem, self._limits
        least, steady, rise = problem.least[:, None], problem.steady[:, None], problem.rise[:, None]
        self._at_most_zero("least draw rate", self._active(least) + self._draw(-1))
        self._at_most_zero("greatest draw rate", self._draw() + self._active(-steady))
        above_floor = self._draw() + self._active(-steady * limits.ramp_floor)
        if limits.ramp_up > 0:
            slope = rise / limits.ramp_up
            self._at_most_zero("ramp-up", [*above_floor, (_earlier(self.drawn), -slope)])
        if limits.ramp_down < 1:
            slope = rise / (1 - limits.ramp_down)
            left: Terms = [(self.drawn, slope), (self.opened, -slope)]
            self._at_most_zero("ramp-down", above_floor + left)

    def _reserves(self) -> None:
        """No more is drawn than a cluster holds, nor than its age allows, which tightens the LP."""
        gains = np.diff(self._problem.reach, axis=1, prepend=0).T[:, :, None]
        by_age: Terms = [(_earlier(self.opened, age), -gain) for age, gain in enumerate(gains)]
        self._at_most_zero("reserves", [(self.drawn, 1), *by_age])
        if share := self._limits.min_drawn:
            self._at_most_zero("least drawn", [(self.closed, share), (_earlier(self.drawn), -1)])

    def _capacity_and_head_grade(self) -> None:
        limits = self._limits
        tonnes, grade = self._problem.tonnes[:, None], self._problem.grade[:, None]
        self._each_period("min_capacity", self._draw(tonnes), lower=limits.min_capacity)
        self._each_period("max_capacity", self._draw(tonnes), upper=limits.max_capacity)
        self._each_period("min_grade", self._draw(tonnes * (grade - limits.min_grade)), lower=0)
        self._each_period("max_grade", self._draw(tonnes * (grade - limits.max_grade)), upper=0)

    def _cluster_counts(self) -> None:
        limits = self._limits
        new: Terms = [(self.opened, 1), (_earlier(self.opened), -1)]
        most_new = np.where(np.arange(limits.periods) > 0, limits.max_new, np.inf)
        self._each_period("max_active", self._active(), upper=limits.max_active)
        self._each_period("max_new", new, upper=most_new)
        if limits.min_new:
            self._each_period("min_new", new, lower=limits.min_new)

    def _draw(self, weight: ArrayLike = 1.0) -> Terms:
        return [(self.drawn, weight), (_earlier(self.drawn), np.negative(weight))]

    def _active(self, weight: ArrayLike = 1.0) -> Terms:
        return [(self.opened, weight), (self.closed, np.negative(weight))]

    def _at_most_zero(self, name: str, terms: Terms) -> None:
        """A row for each cluster, or arc, in each period."""
        flat = [(part.ravel(), np.broadcast_to(by, part.shape).ravel()) for part, by in terms]
        self._model.constrain(name, *flat, upper=0)

    def _each_period(self, option: str, terms: Terms, **side: ArrayLike) -> None:
        """A sum over the clusters, labelled so that a conflict can name the option and period."""
        sums = [(part.T, np.broadcast_to(weight, part.shape).T) for part, weight in terms]
        self._model.constrain(option, *sums, labels=range(1, len(sums[0][0]) + 1), **side)


def _earlier(variables: Ints, periods: int = 1) -> Ints:
    """Each running total as it stood some periods before, which is 0 before the start."""
    padded = np.pad(variables, ((0, 0), (periods, 0)), constant_values=ABSENT)
    return padded[:, : variables.shape[1]]
