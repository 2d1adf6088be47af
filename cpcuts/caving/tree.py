"""Branch and bound on the periods in which clusters open.

The relaxation reaches rich ore early by opening a fraction of everything behind it. Fixing whether
one cluster has opened by one period fixes the same for all behind it, or for all ahead. A dozen
such branches, well chosen, remove most of the slack.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.caving.formulation import formulate
from cpcuts.caving.problem import CaveProblem
from cpcuts.milp.backends import solve_relaxation
from cpcuts.milp.program import Program
from cpcuts.mine.cones import cone_sums

# A rough LP is enough to branch on, and its prices give a valid bound however rough they are.
_TOLERANCE = 1e-3
_ITERATIONS = 8000
# A relaxed value this near 0 or 1 counts as decided.
_DECIDED = 0.03


@dataclass(frozen=True, eq=False)
class Node:
    """The schedules in which each cluster opens from its `earliest` period to its `latest`.

    The period after the last stands for "never".

    Attributes:
        opened: The relaxation's value of `Variables.opened`.
    """

    earliest: Ints
    latest: Ints
    opened: Floats
    bound: float

    @property
    def choices(self) -> int:
        """How many opening variables are still free."""
        return int((self.latest - self.earliest).sum())


class Tree:
    """The program of a cave, and the ways to narrow it."""

    def __init__(self, problem: CaveProblem) -> None:
        self.problem = problem
        self.program, self.variables = formulate(problem)
        self._periods = np.arange(problem.limits.periods)

    def root(self) -> Node:
        """No cluster opens before there has been time to open all that lie behind it."""
        problem, limits = self.problem, self.problem.limits
        cone = 1 + cone_sums(problem.arcs, np.ones((len(problem), 1)))
        opened_by = limits.max_active + min(limits.max_new, limits.max_active) * self._periods
        possible = cone <= opened_by
        never = np.full(len(problem), limits.periods)
        return Node((~possible).sum(axis=1), never, possible / 2, self.program.priced_bound())

    def program_of(self, node: Node) -> Program:
        v, life = self.variables, self.problem.life
        may = self._periods >= node.earliest[:, None]
        must = self._periods >= node.latest[:, None]
        lower, upper = self.program.lower.copy(), self.program.upper.copy()
        lower[v.opened], upper[v.opened] = must, may
        upper[v.drawn] = may
        lower[v.closed[:, life:]] = must[:, :-life]  # Closed a whole life after it must open,
        upper[v.closed[:, 1:]] = may[:, :-1]  # and no sooner than a period after it may.
        return replace(self.program, lower=lower, upper=upper)

    def relax(self, node: Node, budget: Budget) -> Node:
        """The node with its relaxation. The bound is minus infinity if it holds no schedule."""
        program = self.program_of(node)
        free = program.lower != program.upper
        rest = program.fixing(~free, program.lower)
        answer = solve_relaxation(
            rest, budget, "first-order", tolerance=_TOLERANCE, iterations=_ITERATIONS
        )
        point = program.lower.copy()
        point[self.variables.opened] = node.opened  # Stands in, if the LP ends without a point.
        if answer.point is not None:
            point[free] = answer.point
        opened = point.clip(program.lower, program.upper)[self.variables.opened]
        bound = min(node.bound, answer.bound)
        return replace(node, opened=opened, bound=bound if bound >= self._worst else -math.inf)

    def branch(self, node: Node) -> tuple[Node, Node]:
        """Two nodes that share out the schedules, each as far as can be from the relaxation."""
        arcs = self.problem.arcs
        # Early periods weigh more, but later ones still decide what is feasible.
        weight = (1 + self.problem.discount_rate) ** (-self._periods / 2)
        raised = ((1 - node.opened) * weight)[:, ::-1].cumsum(axis=1)[:, ::-1]
        lowered = (node.opened * weight).cumsum(axis=1)
        # How far each side moves the relaxation: opening all behind, or holding back all ahead.
        if_opened = raised + cone_sums(arcs, raised)
        if_held = lowered + cone_sums(arcs[:, ::-1], lowered)
        score = if_opened * if_held
        free = (node.earliest[:, None] <= self._periods) & (self._periods < node.latest[:, None])
        undecided = free & (np.abs(node.opened - 0.5) < 0.5 - _DECIDED)
        candidates = undecided if undecided.any() else free
        score[~candidates] = -1
        cluster, period = np.unravel_index(score.argmax(), score.shape)

        itself = (np.arange(len(self.problem)) == cluster).astype(float)[:, None]
        ahead = (itself + cone_sums(arcs, itself))[:, 0] > 0
        behind = (itself + cone_sums(arcs[:, ::-1], itself))[:, 0] > 0
        latest = np.where(behind, node.latest.clip(max=period), node.latest)
        earliest = np.where(ahead, node.earliest.clip(min=period + 1), node.earliest)
        return replace(node, latest=latest), replace(node, earliest=earliest)

    @property
    def _worst(self) -> float:
        """Less than any schedule is worth."""
        value = self.problem.value
        losses, rounding = value.clip(max=0).sum(), 1e-6 * np.abs(value).sum() + 1
        return float(losses - rounding)
