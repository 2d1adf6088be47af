"""The search for a schedule: annealing finds them, and branching lowers the bound to meet them."""

import heapq
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

import numpy as np

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.base.kept import KeptPlan
from cpcuts.base.progress import Listener, Progress, ignore
from cpcuts.base.status import Status
from cpcuts.caving.anneal import anneal
from cpcuts.caving.diagnosis import explain_infeasible
from cpcuts.caving.options import CaveSearch
from cpcuts.caving.problem import CaveProblem
from cpcuts.caving.tree import Node, Tree
from cpcuts.errors import InfeasibleError, NoSolutionError, require
from cpcuts.milp.backends import Answer, solve
from cpcuts.milp.program import ABSENT, values_of
from cpcuts.milp.search import improve

MAX_CLUSTER_PERIODS = 100_000

_SWEEPS = 30
_MARGINS = (0.03, 0.01, 0.1, 0.0)
_MOST_LAPS = 8
_ANNEALS_A_ROUND = 2
_BRANCHES_A_ROUND = 4
# SCIP takes over a node with no more free opening variables than this.
_SMALL = 150
# Windows are slow, and worth it only where a narrow gap is asked for.
_ROUNDS_BEFORE_WINDOWS = 8


@dataclass(frozen=True, eq=False)
class ClusterSchedule:
    """`shares[c, t]` is the share of cluster `c` drawn in period `t`.

    Attributes:
        resumed_from: The NPV of the schedule that an earlier run had left, if there was one.
    """

    shares: Floats
    status: Status
    npv: float
    bound: float
    resumed_from: float | None = None


def schedule_clusters(
    problem: CaveProblem,
    aim: CaveSearch,
    budget: Budget,
    listener: Listener = ignore,
    checkpoint: Path | None = None,
) -> ClusterSchedule:
    """The best schedule known once it is near enough to the bound, or the budget has ended.

    Each better schedule is kept in the folder `checkpoint`, and a later search starts from it.
    """
    require(
        len(problem) * problem.limits.periods <= MAX_CLUSTER_PERIODS,
        f"{len(problem):,} clusters times {problem.limits.periods} periods is past the limit of "
        f"{MAX_CLUSTER_PERIODS:,}. Lower --max-clusters, or use fewer and longer periods.",
    )
    tree = Tree(problem)
    search = _OpeningSearch(tree, aim, budget, listener, checkpoint)
    resumed_from = search.resume()
    search.run()
    if search.best is not None:
        answer = Answer.of(tree.program, search.best, search.bound)
        shares = tree.variables.shares(search.best, problem.least)
        return ClusterSchedule(shares, answer.status, answer.objective, answer.bound, resumed_from)
    if search.bound == -math.inf:
        search.listener(Progress("No schedule exists. Finding the limits that conflict"))
        raise InfeasibleError(explain_infeasible(tree, budget))
    raise NoSolutionError(
        "No schedule was found in the time given, though one may exist. Raise --time-limit, or "
        "loosen a limit: most often --min-capacity or --min-grade."
    )


class _OpeningSearch:
    def __init__(
        self,
        tree: Tree,
        aim: CaveSearch,
        budget: Budget,
        listener: Listener,
        checkpoint: Path | None = None,
    ) -> None:
        self.tree, self.gap, self.budget, self.listener = tree, aim.gap, budget, listener
        self._seed, self._random = aim.seed, np.random.default_rng(aim.seed)
        self._kept = KeptPlan(checkpoint, tree.problem)
        self._anneals = 0
        self.best: Floats | None = None
        self.npv = -math.inf
        self._root = tree.root()
        self._open: list[tuple[float, int, Node]] = []
        self._arrivals = count()
        self._settled_bound = -math.inf
        self._improved: Floats | None = None
        self._push(self._root)

    @property
    def bound(self) -> float:
        """Every schedule lies in a node that is open or settled.

        That goes for the best one too. So its NPV has no part here, and can expose a false bound.
        """
        open_bound = self._open[0][2].bound if self._open else -math.inf
        return max(self._settled_bound, open_bound)

    @property
    def finished(self) -> bool:
        near = self.best is not None and self.bound - self.npv <= self.gap * abs(self.npv)
        return near or not self._open or self.budget.expired()

    def resume(self) -> float | None:
        """Start from the schedule that an earlier run kept, if it holds, and return its NPV."""
        kept, program = self._kept.load(), self.tree.program
        if kept is None:
            return None
        if kept["point"].shape != program.value.shape or not program.accepts(kept["point"]):
            self._kept.forget()
            return None
        # The same random numbers would only repeat the earlier run.
        self._anneals = int(kept["anneals"])
        self._random = np.random.default_rng([self._seed, self._anneals])
        self._offer(kept["point"])
        return self.npv

    def run(self) -> None:
        self.listener(Progress("Scheduling"))
        for step in self._steps():
            if self.finished:
                return
            step()
            self._report()

    def _steps(self) -> Iterator[Callable[[], None]]:
        for rounds_done in count():
            yield from [self._anneal] * _ANNEALS_A_ROUND
            yield from [self._branch] * _BRANCHES_A_ROUND
            if rounds_done >= _ROUNDS_BEFORE_WINDOWS:
                yield self._improve

    def _anneal(self) -> None:
        """Take the margins in turn, with more sweeps on each lap."""
        lap, turn = divmod(self._anneals, len(_MARGINS))
        self._anneals += 1
        sweeps, margin = _SWEEPS * min(lap + 1, _MOST_LAPS), _MARGINS[turn]
        self._try_openings(anneal(self.tree.problem, sweeps, margin, self._random, self.budget))

    def _try_openings(self, opening: Ints) -> None:
        """With the openings fixed, SCIP settles the closings and the draws in a moment."""
        program = self.tree.program_of(replace(self._root, earliest=opening, latest=opening))
        gap = self.gap / 20 + 1e-4  # Well within the gap that is asked for, but never a proof.
        self._offer(solve(program, "scip", self.budget.share(0.5), gap=gap).point)

    def _branch(self) -> None:
        """Work on the node that holds the bound up."""
        node = heapq.heappop(self._open)[2]
        if node.choices <= _SMALL:
            program = self.tree.program_of(node)
            answer = solve(program, "scip", self.budget, hint=self.best, gap=self.gap)
            self._offer(answer.point)
            self._settle(min(node.bound, answer.bound))
            return
        # The root has no relaxation yet, and so nothing to branch on.
        children = [node] if node is self._root else self.tree.branch(node)
        for child in children:
            self._push(self.tree.relax(child, self.budget))

    def _improve(self) -> None:
        if self.best is None or self.best is self._improved:
            return
        budget = self.budget.at_most(60)
        self._offer(improve(self.tree.program, self.best, self._windows, "scip", budget, gap=1e-3))
        self._improved = self.best

    def _windows(self, point: Floats) -> Iterator[Bools]:
        """Any cluster may open a period later, or then earlier, and close a period either way."""
        v = self.tree.variables

        def near(switches: Ints, *offsets: int) -> Bools:
            first = (values_of(switches, point) < 0.5).sum(axis=1, keepdims=True)
            return np.isin(np.arange(switches.shape[1]) - first, offsets)

        for offset in (0, -1):
            free = ~self.tree.program.integer
            free[v.opened[near(v.opened, offset)]] = True
            free[v.closed[near(v.closed, -1, 0) & (v.closed != ABSENT)]] = True
            yield free

    def _push(self, node: Node) -> None:
        if node.bound > self.npv:
            heapq.heappush(self._open, (-node.bound, next(self._arrivals), node))
        else:
            self._settle(node.bound)

    def _settle(self, bound: float) -> None:
        self._settled_bound = max(self._settled_bound, bound)

    def _offer(self, point: Floats | None) -> None:
        if point is not None and self.tree.program.objective(point) > self.npv:
            self.best, self.npv = point, self.tree.program.objective(point)
            self._kept.offer(self.npv, point=point, anneals=self._anneals)

    def _report(self) -> None:
        npv = None if self.best is None else self.npv
        self.listener(Progress("Scheduling", objective=npv, bound=self.bound))
