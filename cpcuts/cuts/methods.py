"""Every way to cut a problem, behind one function."""

import math
from dataclasses import dataclass, field, replace
from itertools import count

from cpcuts.base.arrays import Ints
from cpcuts.base.budget import Budget
from cpcuts.base.progress import Listener, Progress, ignore, too_short
from cpcuts.cuts.carving.limits import can_carve
from cpcuts.cuts.conflicts import WIDTH_ADVICE, WidthAdviceParameters
from cpcuts.cuts.exact.parameters import DEFAULTS, EngineParameters
from cpcuts.cuts.graph import seconds_to_build
from cpcuts.cuts.heuristics.agglomerate import hierarchical
from cpcuts.cuts.heuristics.local_search import LocalSearch
from cpcuts.cuts.heuristics.repair import repair
from cpcuts.cuts.heuristics.tabu import tabu
from cpcuts.cuts.parameters import CLUSTERING, ClusteringParameters
from cpcuts.cuts.placeable import placeable_blocks
from cpcuts.cuts.problem import Problem
from cpcuts.cuts.scoring import score
from cpcuts.cuts.settings import Search
from cpcuts.cuts.solution import Solution


@dataclass(frozen=True)
class CutParameters:
    """Everything that a `Method` is tuned by. A build is the time to build the graph once."""

    builds_for_first_cuts: float = 8  # The time that the warm start and the repair take.
    builds_for_wide_cuts: float = 3  # Likewise, where they can start from carved cuts.
    carving_seconds_per_block: float = 5e-5
    carving_time_share: float = 0.5
    clustering_time_share: float = 0.8  # The rest is for the repair.
    least_pairs_to_time: int = 2_000_000  # Fewer fit any time limit.
    poll_seconds: float = 0.1  # How often the workers' progress is read.
    # With fewer blocks outside the largest piece, processes cost more than they save.
    blocks_for_processes: dict[str, int] = field(
        default_factory=lambda: {"cop": 150, "anneal": 2_000, "kmeans": 5_000, "fuzzy": 5_000}
    )
    merging_blocks_for_processes: int = 15_000  # For the other modes, which merge clusters.
    clustering: ClusteringParameters = CLUSTERING
    engine: EngineParameters = DEFAULTS  # The heuristic modes share its `local_search`.
    width_advice: WidthAdviceParameters = WIDTH_ADVICE


CUTTING = CutParameters()


def solve_problem(
    problem: Problem, search: Search, budget: Budget, listener: Listener = ignore
) -> Solution:
    """Cut one bench, or one piece of it, by the method that `search` names."""
    return Method(search, CUTTING).solve(problem, budget, listener)


@dataclass(frozen=True)
class Method:
    """A mode with its options and its tuning, as it is sent to a worker."""

    search: Search
    parameters: CutParameters

    def solve(self, problem: Problem, budget: Budget, listener: Listener) -> Solution:
        search = self.search
        if self._has_no_time_for_pairs(problem, budget):
            listener(Progress("carving"))
            return self._carved(_two_blocks_wide(problem), budget)
        if search.mode == "anneal":
            return self._annealed(problem, budget, listener)
        if search.mode not in ("cop", "csp"):
            listener(Progress(search.mode))
            start = self._clustered(problem, budget)
            return self.refine(problem, start, budget) if search.mode == "tabu" else start
        if search.formulation == "direct":
            return self._direct(problem, budget, listener)
        from cpcuts.cuts.engine import optimise  # OR-Tools is slow to import.

        return optimise(problem, search, budget, listener, self.parameters.engine)

    def refine(
        self, problem: Problem, start: Solution, budget: Budget, needed_by: Ints | None = None
    ) -> Solution:
        """Tabu search, which keeps valid cuts valid."""
        parameters = self.parameters.engine.local_search.tabu
        labels = tabu(problem, start.labels, self.search, budget, needed_by, parameters)
        return Solution(labels, start.status, score(problem, labels), start.bound)

    def warn_if_too_short(self, benches: list[Problem], processes: int, listener: Listener) -> None:
        """Estimate how long the first valid cuts take, which no time limit can shorten."""
        largest, parameters = max(benches, key=len), self.parameters
        blocks = max(len(largest), sum(map(len, benches)) / processes)
        if blocks * len(largest.offsets) < parameters.least_pairs_to_time:
            return
        builds = parameters.builds_for_first_cuts * blocks / len(largest)
        needed = builds * seconds_to_build(largest)
        if self._may_carve(largest):
            needed = min(needed, parameters.carving_seconds_per_block * blocks)
        if needed > (self.search.time_limit or math.inf):
            listener(too_short("A first set of cuts", needed))

    def _has_no_time_for_pairs(self, problem: Problem, budget: Budget) -> bool:
        """Annealing starts by weighing all pairs, which for large cuts can outlast a time limit."""
        wide, parameters = can_carve(problem), self.parameters
        by_regions = wide and self.search.mode == "cop" and not problem.objective.similarity
        if by_regions or not (budget.timed and self._may_carve(problem)):
            return False
        builds = parameters.builds_for_wide_cuts if wide else parameters.builds_for_first_cuts
        return builds * seconds_to_build(problem) > budget.remaining()

    def _may_carve(self, problem: Problem) -> bool:
        anneals = self.search.mode in ("anneal", "cop") and self.search.formulation == "cuts"
        return anneals and problem.has_large_cuts and can_carve(_two_blocks_wide(problem))

    def _carved(self, problem: Problem, budget: Budget) -> Solution:
        from cpcuts.cuts.carving.carver import carve

        blocks = placeable_blocks(problem)
        if not len(blocks):
            return Solution.all_remnants(problem)
        part, work = problem.subset(blocks), budget.share(self.parameters.carving_time_share)
        labels = carve(part, self.search.seed, work, self.parameters.engine.local_search.carving)
        return Solution(labels, "feasible", score(part, labels)).expanded(blocks, len(problem))

    def _annealed(self, problem: Problem, budget: Budget, listener: Listener) -> Solution:
        """The local search alone, with no bound."""
        search, parameters = self.search, self.parameters.engine.local_search
        blocks = placeable_blocks(problem)
        if not len(blocks):
            return Solution.all_remnants(problem)
        listener(Progress("annealing"))
        work = budget.share(1 if problem.objective.similarity else parameters.value_time_share)
        local = LocalSearch(problem.subset(blocks), search, work, None, listener, parameters)
        passes = range(round(math.sqrt(local.effort)))
        for _ in count() if work.timed and search.effort is None else passes:
            if work.expired():
                break
            listener(Progress("annealing", objective=local.best.layout.objective))
            local.restart(work.share(parameters.restart_time_share))
            local.anneal_windows(work)
            local.place_remnants(work)
        if not local.best.layout.missing_cuts:
            local.break_ties(budget)
        return local.best.layout.solution().expanded(blocks, len(problem))

    def _clustered(self, problem: Problem, budget: Budget) -> Solution:
        search, parameters = self.search, self.parameters
        if problem.start is not None:
            labels = problem.start
        elif search.mode in ("kmeans", "fuzzy", "ward"):
            from cpcuts.cuts.heuristics.clustering import Clustering  # Slow to import.

            work = budget.share(parameters.clustering_time_share)
            clustering = Clustering(problem, search, work, parameters.clustering)
            labels = getattr(clustering, search.mode)()
        else:
            labels = hierarchical(problem, search)
        if search.raw:
            return Solution(labels, "unknown", score(problem, labels))
        return repair(problem, labels, search.seed, budget, parameters.engine.local_search.windows)

    def _direct(self, problem: Problem, budget: Budget, listener: Listener) -> Solution:
        from cpcuts.cuts.exact.direct import refuse_too_large, solve_direct

        refuse_too_large(problem, self.parameters.engine.direct)
        start = None
        if self.search.warm_start:
            warm = self.refine(problem, self._clustered(problem, budget), budget)
            start = warm.labels if warm.status in ("feasible", "optimal") else None
        listener(Progress(f"direct model on {self.search.solver}"))
        parameters = self.parameters.engine.direct
        return solve_direct(problem, self.search, budget, start, parameters, listener)


def _two_blocks_wide(problem: Problem) -> Problem:
    """Carving needs a frame. Cuts that have one keep the rules that ask for none."""
    if min(problem.frame) > 1:
        return problem
    return replace(problem, rules=replace(problem.rules, min_width=2))
