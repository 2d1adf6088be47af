"""Every way to cut a problem, behind one function."""

from dataclasses import replace
from importlib import import_module

from cpcuts.base.arrays import Ints
from cpcuts.base.budget import Budget
from cpcuts.base.progress import Listener, Progress, ignore
from cpcuts.cuts.carving.limits import can_carve
from cpcuts.cuts.graph import seconds_to_build
from cpcuts.cuts.heuristics.hierarchical import hierarchical
from cpcuts.cuts.heuristics.local_search import anneal
from cpcuts.cuts.heuristics.repair import repair
from cpcuts.cuts.heuristics.tabu import tabu
from cpcuts.cuts.parameters import CUTTING, CutParameters
from cpcuts.cuts.placeable import placeable
from cpcuts.cuts.problem import Problem
from cpcuts.cuts.scoring import score
from cpcuts.cuts.settings import Search
from cpcuts.cuts.solution import Solution


def solve_problem(
    problem: Problem,
    search: Search,
    budget: Budget,
    listener: Listener | None = None,
    parameters: CutParameters = CUTTING,
) -> Solution:
    """Cut one bench, or one piece of it, by the method that `search` names."""
    listener = listener or ignore
    if _has_no_time_for_pairs(problem, search, budget, parameters):
        listener(Progress("carving"))
        return _carved(_two_blocks_wide(problem), search, budget, parameters)
    if search.mode == "anneal":
        return anneal(problem, search, budget, listener, parameters.local_search)
    if search.mode not in ("cop", "csp"):
        listener(Progress(search.mode))
        start = _clustered(problem, search, budget, parameters)
        return (
            refine(problem, start, search, budget, parameters) if search.mode == "tabu" else start
        )
    if search.formulation == "direct":
        return _direct(problem, search, budget, listener, parameters)
    from cpcuts.cuts.engine import optimise  # OR-Tools is slow to import.

    return optimise(problem, search, budget, listener)


def refine(
    problem: Problem,
    start: Solution,
    search: Search,
    budget: Budget,
    parameters: CutParameters,
    needed_by: Ints | None = None,
) -> Solution:
    """Tabu search, which keeps valid cuts valid."""
    labels = tabu(problem, start.labels, search, budget, needed_by, parameters.local_search.tabu)
    return Solution(labels, start.status, score(problem, labels), start.bound)


def least_seconds(problem: Problem, search: Search, parameters: CutParameters) -> float:
    """About how long the first valid cuts take, however short the time limit."""
    by_pairs = parameters.builds_for_first_cuts * seconds_to_build(problem)
    by_carving = parameters.carving_seconds_per_block * len(problem)
    return min(by_pairs, by_carving) if _may_carve(problem, search) else by_pairs


def _has_no_time_for_pairs(
    problem: Problem, search: Search, budget: Budget, parameters: CutParameters
) -> bool:
    """Annealing starts by weighing all pairs, which for large cuts can outlast a time limit."""
    by_regions = search.mode == "cop" and not problem.objective.similarity and can_carve(problem)
    if by_regions or not (budget.timed and _may_carve(problem, search)):
        return False
    wide = can_carve(problem)
    builds = parameters.builds_for_wide_cuts if wide else parameters.builds_for_first_cuts
    return builds * seconds_to_build(problem) > budget.remaining()


def _may_carve(problem: Problem, search: Search) -> bool:
    anneals = search.mode in ("anneal", "cop") and search.formulation == "cuts"
    return anneals and problem.has_large_cuts and can_carve(_two_blocks_wide(problem))


def _two_blocks_wide(problem: Problem) -> Problem:
    """Carving needs a frame. Cuts that have one keep the rules that ask for none."""
    if min(problem.frame) > 1:
        return problem
    return replace(problem, rules=replace(problem.rules, min_width=2))


def _carved(
    problem: Problem, search: Search, budget: Budget, parameters: CutParameters
) -> Solution:
    from cpcuts.cuts.carving.carver import carve

    blocks = placeable(problem)
    if not len(blocks):
        return Solution.all_remnants(problem)
    part, work = problem.subset(blocks), budget.share(parameters.carving_time_share)
    labels = carve(part, search.seed, work, parameters.local_search.carving)
    return Solution(labels, "feasible", score(part, labels)).spread(blocks, len(problem))


def _clustered(
    problem: Problem, search: Search, budget: Budget, parameters: CutParameters
) -> Solution:
    if search.mode in ("kmeans", "fuzzy", "ward"):
        # Imported on demand, as scikit-learn alone takes a second.
        cluster = getattr(import_module(f"cpcuts.cuts.heuristics.{search.mode}"), search.mode)
        work = budget.share(parameters.clustering_time_share)
        labels = cluster(problem, search, work, parameters.clustering)
    else:
        labels = hierarchical(problem, search)
    if search.raw:
        return Solution(labels, "unknown", score(problem, labels))
    return repair(problem, labels, search.seed, budget, parameters.local_search.windows)


def _direct(
    problem: Problem, search: Search, budget: Budget, listener: Listener, parameters: CutParameters
) -> Solution:
    from cpcuts.cuts.exact.direct import refuse_too_large, solve_direct

    refuse_too_large(problem)
    start = None
    if search.warm_start:
        clustered = _clustered(problem, search, budget, parameters)
        warm = refine(problem, clustered, search, budget, parameters)
        start = warm.labels if warm.status in ("feasible", "optimal") else None
    listener(Progress(f"direct model on {search.solver}"))
    return solve_direct(problem, search, budget, start)
