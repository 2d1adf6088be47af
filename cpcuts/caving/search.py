"""Best-first branch and bound for a cave's schedule, with simulated annealing as its heuristic.

Annealing proposes the opening periods, and SCIP completes the schedule. Branching lowers the bound,
and hands small nodes to SCIP. Later rounds add a large-neighbourhood search around the incumbent.
"""

import heapq
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

import numpy as np

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.base.checkpoint import PlanCheckpoint
from cpcuts.base.progress import Listener, Progress, ignore
from cpcuts.base.status import Status
from cpcuts.caving.annealing import anneal
from cpcuts.caving.branching import Branching, Node, explain_infeasible
from cpcuts.caving.options import CaveSearch
from cpcuts.caving.parameters import DEFAULTS, SearchParameters
from cpcuts.caving.problem import CaveProblem
from cpcuts.errors import InfeasibleError, Message, NoSolutionError, require
from cpcuts.milp.backends import Answer, solve
from cpcuts.milp.program import ABSENT, values_of
from cpcuts.milp.search import fix_and_optimise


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


class BranchAndBound:
    """The open nodes, and the incumbent: `best`, which is worth `npv`.

    Each better schedule is kept in the folder `checkpoint`, and a later search starts from it.
    """

    def __init__(
        self,
        problem: CaveProblem,
        options: CaveSearch,
        budget: Budget,
        checkpoint: Path | None = None,
        parameters: SearchParameters = DEFAULTS.search,
    ) -> None:
        periods, most = problem.limits.periods, parameters.most_cluster_periods
        require(
            len(problem) * periods <= most,
            f"{len(problem):,} clusters times {periods} periods is past the limit of {most:,}. "
            + Message("Lower {--max-clusters}, or use fewer and longer periods."),
        )
        self.tree = Branching(problem, parameters.branching)
        self.gap, self.budget, self.parameters = options.gap, budget, parameters
        self._seed, self._random = options.seed, np.random.default_rng(options.seed)
        self._kept = PlanCheckpoint(checkpoint, problem)
        self._anneals = 0
        self.best: Floats | None = None
        self.npv = -math.inf
        self._root = self.tree.root()
        self._open: list[tuple[float, int, Node]] = []
        self._arrivals = count()
        self._pruned_bound = -math.inf
        self._improved: Floats | None = None
        self._push(self._root)

    @property
    def bound(self) -> float:
        """Every schedule lies in a node that is open or pruned.

        That goes for the best one too. So its NPV has no part here, and can expose a false bound.
        """
        open_bound = self._open[0][2].bound if self._open else -math.inf
        return max(self._pruned_bound, open_bound)

    def run(self, listener: Listener = ignore) -> ClusterSchedule:
        """The best schedule known once it is near enough to the bound, or the budget has ended."""
        resumed_from = self._resume()
        listener(Progress("Scheduling"))
        for step in self._steps():
            near = self.best is not None and self.bound - self.npv <= self.gap * abs(self.npv)
            if near or not self._open or self.budget.expired():
                break
            step()
            npv = None if self.best is None else self.npv
            listener(Progress("Scheduling", objective=npv, bound=self.bound))
        if self.best is not None:
            found = Answer.of(self.tree.program, self.best, self.bound)
            shares = self.tree.variables.shares(self.best)
            return ClusterSchedule(shares, found.status, found.objective, found.bound, resumed_from)
        if self.bound == -math.inf:
            listener(Progress("No schedule exists. Finding the limits that conflict"))
            budget = self.budget.at_most(self.parameters.conflict_seconds)
            raise InfeasibleError(explain_infeasible(self.tree, budget))
        raise NoSolutionError(
            Message(
                "No schedule was found in the time given, though one may exist. Raise "
                "{--time-limit}, or loosen a limit: most often {--min-capacity} or {--min-grade}."
            )
        )

    def _resume(self) -> float | None:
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

    def _steps(self) -> Iterator[Callable[[], None]]:
        for rounds_done in count():
            yield from [self._anneal] * self.parameters.anneals_a_round
            yield from [self._branch] * self.parameters.nodes_a_round
            if rounds_done >= self.parameters.rounds_before_neighbourhoods:
                yield self.improve

    def _anneal(self) -> None:
        """Take the margins in turn, with more sweeps on each cycle of them."""
        cycle, turn = divmod(self._anneals, len(self.parameters.margins))
        self._anneals += 1
        base, factor = self.parameters.annealing, min(cycle + 1, self.parameters.most_sweep_factor)
        annealing = replace(base, sweeps=base.sweeps * factor, margin=self.parameters.margins[turn])
        self.complete(anneal(self.tree.problem, self._random, self.budget, annealing))

    def complete(self, opening: Ints) -> None:
        """With the openings fixed, SCIP chooses the closings and the draws in a moment."""
        program = self.tree.program_of(replace(self._root, earliest=opening, latest=opening))
        gap = self.gap * self.parameters.completion_gap_share + self.parameters.completion_least_gap
        budget = self.budget.share(self.parameters.completion_time_share)
        self._offer(solve(program, "scip", budget, gap=gap).point)

    def _branch(self) -> None:
        """Solve or split the node with the greatest bound."""
        node = heapq.heappop(self._open)[2]
        if node.free_openings <= self.parameters.small_node:
            program = self.tree.program_of(node)
            answer = solve(program, "scip", self.budget, hint=self.best, gap=self.gap)
            self._offer(answer.point)
            self._prune(min(node.bound, answer.bound))
            return
        # The root has no relaxation yet, and so nothing to branch on.
        children = [node] if node is self._root else self.tree.branch(node)
        for child in children:
            self._push(self.tree.relax(child, self.budget))

    def improve(self) -> None:
        if self.best is None or self.best is self._improved:
            return
        program, gap = self.tree.program, self.parameters.neighbourhood_gap
        budget = self.budget.at_most(self.parameters.neighbourhood_seconds)
        self._offer(
            fix_and_optimise(program, self.best, self._neighbourhoods, "scip", budget, gap=gap)
        )
        self._improved = self.best

    def _neighbourhoods(self, point: Floats) -> Iterator[Bools]:
        """Any cluster may open a period later, or then earlier, and close a period either way."""
        opened, closed = self.tree.variables.opened, self.tree.variables.closed

        def near(switches: Ints, *offsets: int) -> Bools:
            first = (values_of(switches, point) < 0.5).sum(axis=1, keepdims=True)
            return np.isin(np.arange(switches.shape[1]) - first, offsets)

        for offset in (0, -1):
            free = ~self.tree.program.integer
            free[opened[near(opened, offset)]] = True
            free[closed[near(closed, -1, 0) & (closed != ABSENT)]] = True
            yield free

    def _push(self, node: Node) -> None:
        if node.bound > self.npv:
            heapq.heappush(self._open, (-node.bound, next(self._arrivals), node))
        else:
            self._prune(node.bound)

    def _prune(self, bound: float) -> None:
        self._pruned_bound = max(self._pruned_bound, bound)

    def _offer(self, point: Floats | None) -> None:
        if point is not None and self.tree.program.objective(point) > self.npv:
            self.best, self.npv = point, self.tree.program.objective(point)
            self._kept.offer(self.npv, point=point, anneals=self._anneals)
