"""The published block-to-cut model on CP-SAT or SCIP: the reference, and the baseline."""

from dataclasses import replace

import numpy as np

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.base.progress import Listener, ignore
from cpcuts.base.status import checked_bound
from cpcuts.base.tolerances import PROOF_TOLERANCE, SCIP_RESOLUTION
from cpcuts.cuts.exact.direct_cpsat import NativeModel, Watcher, set_hint, watching
from cpcuts.cuts.exact.direct_model import Assignment, label_count, paper_model
from cpcuts.cuts.exact.direct_remnants import are_fewest, fewest_remnants, remnant_count
from cpcuts.cuts.exact.parameters import DEFAULTS, DirectParameters
from cpcuts.cuts.problem import Problem
from cpcuts.cuts.scoring import score
from cpcuts.cuts.settings import Search
from cpcuts.cuts.solution import Solution
from cpcuts.errors import Message, require
from cpcuts.milp import backends
from cpcuts.milp.program import Program


def solve_direct(
    problem: Problem,
    search: Search,
    budget: Budget,
    start: Ints | None,
    parameters: DirectParameters = DEFAULTS.direct,
    listener: Listener = ignore,
) -> Solution:
    """The fewest remnants, then the best objective. `start` is a valid labelling, or None."""
    refuse_too_large(problem, parameters)
    start = start if search.warm_start else None
    first_stage = budget.share(parameters.remnant_share)
    labels, least = fewest_remnants(problem, first_stage, start, np.inf, parameters)
    if labels is None or least is None:
        return Solution.none(len(problem), "infeasible" if least is None else "unknown")
    found, bound = None, None
    if not budget.expired():
        model, program = paper_model(problem, remnant_count(labels))
        hint = None if start is None else complete_hint(model, program, labels, budget)
        watcher = watching(f"direct model on {search.solver}", listener)
        watcher(score(problem, labels), None)
        if search.solver == "scip":
            point, bound = solve_on_scip(program, hint, budget, search.seed)
        else:
            point, bound = solve_on_cp_sat(program, hint, budget, search.seed, watcher)
        found = None if point is None else model.labels_of(point)
    if found is not None:
        labels = max(found, labels, key=lambda cuts: (-remnant_count(cuts), score(problem, cuts)))
    return _with_status(problem, labels, least, bound)


def refuse_too_large(
    problem: Problem,
    parameters: DirectParameters = DEFAULTS.direct,
    remedy: str = "Leave out {--formulation:direct}, or set {--max-cuts}.",
) -> None:
    rows = label_count(problem) * len(problem) * (len(problem) - 1) // 2
    require(
        rows <= parameters.max_pair_rows,
        f"The direct model of {len(problem):,} blocks would need {rows:,} constraints on pairs; "
        f"the limit is {parameters.max_pair_rows:,}. " + Message(remedy),
    )


def complete_hint(
    model: Assignment, program: Program, labels: Ints, budget: Budget
) -> Floats | None:
    """A value for every variable, as solvers ignore or lose a partial hint.

    With the blocks held in their cuts, little is left to solve, and that gives the rest.
    """
    point, held = np.zeros(len(program)), np.zeros(len(program), dtype=bool)
    point[model.chosen_by(labels)] = 1
    held[model.member] = True
    rest, _ = solve_on_cp_sat(program.fixing(held, point), None, replace(budget, threads=1), seed=0)
    if rest is None:
        return None
    point[~held] = rest
    return point


def solve_on_cp_sat(
    program: Program, hint: Floats | None, budget: Budget, seed: int, watcher: Watcher | None = None
) -> tuple[Floats | None, float | None]:
    native = NativeModel.of(program, budget)
    if native is None:
        return None, None
    if hint is not None:
        set_hint(native.model, hint)
    if (solved := native.solve(budget, seed, watcher)) is None:
        return None, None
    solver, bound = solved
    return np.array(solver.response_proto.solution, dtype=float), bound


def solve_on_scip(
    program: Program, hint: Floats | None, budget: Budget, seed: int
) -> tuple[Floats | None, float | None]:
    answer = backends.solve(program, "scip", budget, hint=hint, seed=seed)
    if answer.status == "infeasible":  # Only by rounding, as a solution is known.
        return None, None
    sizes = np.abs(program.value)
    return answer.point, answer.bound + sizes[sizes < SCIP_RESOLUTION * sizes.max()].sum()


def _with_status(problem: Problem, labels: Ints, least: int, bound: float | None) -> Solution:
    solution = Solution(labels, "feasible", score(problem, labels))
    # For a solver that had no time: every pair shares a cut, and every block goes its own way.
    trivial = float(problem.objective.similarity * problem.pair_similarity(*problem.pairs()).sum())
    if problem.values is not None:
        trivial += float(problem.objective.value * problem.values.max(axis=1).clip(min=0).sum())
    bound = checked_bound(trivial if bound is None else bound, solution.objective, scale=trivial)
    closed = bound - solution.objective <= PROOF_TOLERANCE * max(
        min(1.0, trivial), abs(solution.objective)
    )
    if are_fewest(remnant_count(labels), least) and closed:
        return replace(solution, status="optimal", bound=solution.objective)
    return replace(solution, bound=bound)
