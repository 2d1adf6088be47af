"""Branch and bound on the periods in which clusters open.

The LP relaxation reaches rich ore early by opening a fraction of everything behind it. Fixing
whether one cluster has opened by one period fixes the same for all behind it, or for all ahead. A
dozen such branches, well chosen, close most of the integrality gap.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.base.tolerances import AGREEMENT
from cpcuts.caving.formulation import formulate
from cpcuts.caving.parameters import DEFAULTS, BranchingParameters
from cpcuts.caving.problem import CaveProblem, as_given
from cpcuts.errors import Message
from cpcuts.milp.backends import solve_relaxation
from cpcuts.milp.conflict import find_conflict, name_periods
from cpcuts.milp.program import Program
from cpcuts.mine.cones import cone_sums


@dataclass(frozen=True, eq=False)
class Node:
    """The schedules in which each cluster opens from its `earliest` period to its `latest`.

    The period after the last stands for "never".

    Attributes:
        opened: The relaxation's value of `Formulation.opened`.
    """

    earliest: Ints
    latest: Ints
    opened: Floats
    bound: float

    @property
    def free_openings(self) -> int:
        return int((self.latest - self.earliest).sum())


class Branching:
    """The program of a cave, and its restriction to each node of the search tree."""

    def __init__(
        self, problem: CaveProblem, parameters: BranchingParameters = DEFAULTS.search.branching
    ) -> None:
        self.problem, self.parameters = problem, parameters
        self.program, self.variables = formulate(problem)
        self._periods = np.arange(problem.limits.periods)

    def root(self) -> Node:
        """No cluster opens before there has been time to open all that lie behind it."""
        problem, limits = self.problem, self.problem.limits
        cone = 1 + cone_sums(problem.arcs, np.ones((len(problem), 1)))
        opened_by = limits.max_active + min(limits.max_new, limits.max_active) * self._periods
        possible = cone <= opened_by
        never = np.full(len(problem), limits.periods)
        return Node((~possible).sum(axis=1), never, possible / 2, self.program.lagrangian_bound())

    def program_of(self, node: Node) -> Program:
        variables, life = self.variables, self.problem.life
        may = self._periods >= node.earliest[:, None]
        must = self._periods >= node.latest[:, None]
        lower, upper = self.program.lower.copy(), self.program.upper.copy()
        lower[variables.opened], upper[variables.opened] = must, may
        upper[variables.drawn] = may
        # It has closed a whole life after it must open, and no sooner than a period after it may.
        lower[variables.closed[:, life:]] = must[:, :-life]
        upper[variables.closed[:, 1:]] = may[:, :-1]
        return replace(self.program, lower=lower, upper=upper)

    def relax(self, node: Node, budget: Budget) -> Node:
        """The node with its relaxation. The bound is minus infinity if it holds no schedule."""
        program = self.program_of(node)
        free = program.lower != program.upper
        rest = program.fixing(~free, program.lower)
        tolerance, iterations = self.parameters.lp_tolerance, self.parameters.lp_iterations
        answer = solve_relaxation(
            rest, budget, "first-order", tolerance=tolerance, iterations=iterations
        )
        point = program.lower.copy()
        point[self.variables.opened] = node.opened  # Stands in, if the LP ends without a point.
        if answer.point is not None:
            point[free] = answer.point
        opened = point.clip(program.lower, program.upper)[self.variables.opened]
        bound = min(node.bound, answer.bound)
        # A bound below the losses of all unprofitable clusters together proves it infeasible.
        value = self.problem.value
        worst = value.clip(max=0).sum() - AGREEMENT * np.abs(value).sum() - 1
        return replace(node, opened=opened, bound=bound if bound >= worst else -math.inf)

    def branch(self, node: Node) -> tuple[Node, Node]:
        """Two nodes that partition the schedules, each as far as can be from the relaxation."""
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
        fractional = free & (np.abs(node.opened - 0.5) < 0.5 - self.parameters.integrality)
        score[~(fractional if fractional.any() else free)] = -1
        cluster, period = np.unravel_index(score.argmax(), score.shape)

        itself = (np.arange(len(self.problem)) == cluster).astype(float)[:, None]
        ahead = (itself + cone_sums(arcs, itself))[:, 0] > 0
        behind = (itself + cone_sums(arcs[:, ::-1], itself))[:, 0] > 0
        latest = np.where(behind, node.latest.clip(max=period), node.latest)
        earliest = np.where(ahead, node.earliest.clip(min=period + 1), node.earliest)
        return replace(node, latest=latest), replace(node, earliest=earliest)


def explain_infeasible(tree: Branching, budget: Budget) -> Message:
    """Name an infeasible subsystem of the limits, for a cave that is proven to have no schedule."""
    limits, tree = tree.problem.limits, _first_periods_that_fail(tree, budget)
    named = Message("; ").join(
        as_given(limits, name, ",.10g") + f" in {name_periods(periods, '-')}"
        for name, periods in find_conflict(tree.program_of(tree.root()), budget).items()
    )
    return Message(
        "No schedule of these clusters exists. Given the draw rates, the order of advance and "
        "how many clusters may open, these limits cannot all hold: {named}. "
        "Loosen one. With {--min-capacity:0} and {--min-new:0} there is always a schedule.",
        named=named,
    )


def _first_periods_that_fail(tree: Branching, budget: Budget) -> Branching:
    """The start of a schedule is a schedule, and a conflict is found far sooner in a short one."""
    problem, periods = tree.problem, 1
    while periods < problem.limits.periods and not budget.expired():
        limits = replace(problem.limits, periods=periods)
        short = Branching(replace(problem, limits=limits), tree.parameters)
        if short.relax(short.root(), budget).bound == -math.inf:
            return short
        periods *= 2
    return tree
