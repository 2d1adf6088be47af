"""Solving a program on SCIP, CP-SAT, GLOP or PDLP. Each point is checked, each bound valid."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from ortools.math_opt.parameters_pb2 import (
    LP_ALGORITHM_DUAL_SIMPLEX,
    SOLVER_TYPE_CP_SAT,
    SOLVER_TYPE_GLOP,
    SOLVER_TYPE_PDLP,
    SolveParametersProto,
)
from scipy.sparse import diags_array

from cpcuts.base.arrays import Floats
from cpcuts.base.budget import Budget
from cpcuts.base.status import Status, checked_bound, is_proven
from cpcuts.base.tolerances import ROW_TOLERANCE
from cpcuts.milp import native
from cpcuts.milp.program import Program

Solver = Literal["scip", "cp-sat"]


@dataclass(frozen=True)
class DiscretisationParameters:
    """CP-SAT knows only integers, so a continuous variable's range is divided into steps."""

    steps: int = 2**16
    share: float = 0.85  # Of the time. The rest is for the LP that makes CP-SAT's point exact.


@dataclass(frozen=True, eq=False)
class Answer:
    """The best point found, if any, and a bound that no solution exceeds."""

    status: Status
    point: Floats | None
    objective: float
    bound: float
    duals: Floats | None = None  # From an LP: the dual value of each row.

    @classmethod
    def of(cls, program: Program, point: Floats | None, bound: float) -> "Answer":
        """The status that a solution, or none, and a bound amount to. A false bound is a bug."""
        if point is None:
            return cls("unknown", None, -math.inf, bound)
        objective = program.objective(point)
        bound = checked_bound(bound, objective, program.magnitude(point))
        status: Status = "optimal" if is_proven(objective, bound) else "feasible"
        return cls(status, point, objective, bound)


INFEASIBLE = Answer("infeasible", None, -math.inf, -math.inf)
_DEFAULTS = DiscretisationParameters()


def solve(
    program: Program,
    solver: Solver,
    budget: Budget,
    *,
    hint: Floats | None = None,
    gap: float = 0.0,
    seed: int = 0,
    parameters: DiscretisationParameters = _DEFAULTS,
) -> Answer:
    """Solve until the budget ends or the relative gap is `gap`.

    `hint` gives every variable a value. If it is a solution, the answer is never worse.
    """
    free = program.lower != program.upper
    rest = program.fixing(~free, program.lower)
    if _trivially_infeasible(rest):
        return INFEASIBLE
    candidates = [program.lower if hint is None else hint]
    bound = rest.lagrangian_bound()
    if len(rest) and not budget.expired():
        given = rest, budget, None if hint is None else hint[free], gap, seed
        if solver == "scip":
            reply = native.run_scip(*given)
        else:
            reply = _run_cp_sat(*given) if rest.integer.all() else _discretised(*given, parameters)
        if not reply.infeasible:
            bound = min(bound, reply.bound)
        elif not program.accepts(candidates[0]):  # A solution in hand outweighs the solver's word.
            return INFEASIBLE
        for found in reply.points:
            candidates.append(program.lower.copy())
            candidates[-1][free] = rest.rounded(found)
    ranked = sorted(candidates, key=program.objective, reverse=True)
    best = next(filter(program.accepts, ranked), None)
    return Answer.of(program, best, bound)


def solve_relaxation(
    program: Program,
    budget: Budget,
    method: Literal["simplex", "first-order"] = "simplex",
    *,
    tolerance: float = 1e-5,
    iterations: int | None = None,
) -> Answer:
    """Solve the LP relaxation. The bound is valid even if time runs out.

    The first-order method suits large programs. Its point holds only to about `tolerance`, and is
    merely its last iterate if time or `iterations` run out. So it proves nothing: the bound does.
    """
    if _trivially_infeasible(program):
        return INFEASIBLE
    if not len(program):
        return Answer.of(program, program.lower, program.offset)
    parameters = SolveParametersProto(iteration_limit=iterations)
    if method == "simplex":
        solver = SOLVER_TYPE_GLOP
        parameters.lp_algorithm = LP_ALGORITHM_DUAL_SIMPLEX
    else:
        solver = SOLVER_TYPE_PDLP
        criteria = parameters.pdlp.termination_criteria.simple_optimality_criteria
        criteria.eps_optimal_relative = criteria.eps_optimal_absolute = tolerance
    relaxed = program.relaxed()
    reply = native.run_math_opt(relaxed, solver, parameters, budget)
    if reply.infeasible:
        return INFEASIBLE
    bound = min(program.lagrangian_bound(), program.lagrangian_bound(reply.duals))
    point = relaxed.rounded(reply.points[0]) if reply.points else None
    if method == "first-order" and point is not None:
        return Answer("unknown", point, program.objective(point), bound, reply.duals)
    return replace(Answer.of(relaxed, point, bound), duals=reply.duals)


def _trivially_infeasible(program: Program) -> bool:
    """Crossed bounds, which solvers take for an invalid model, or an empty row that is missed."""
    empty = np.diff(program.matrix.indptr) == 0
    missed = (program.row_lower > ROW_TOLERANCE) | (program.row_upper < -ROW_TOLERANCE)
    crossed = (program.lower > program.upper).any() or (program.row_lower > program.row_upper).any()
    return bool(crossed or (empty & missed).any())


def _run_cp_sat(
    program: Program, budget: Budget, hint: Floats | None, gap: float, seed: int
) -> native.Reply:
    parameters = SolveParametersProto(
        relative_gap_tolerance=gap,
        absolute_gap_tolerance=0.0,
        random_seed=seed,
        threads=budget.threads,
    )
    parameters.cp_sat.catch_sigint_signal = False
    parameters.cp_sat.linearization_level = 2
    # In 9.15 this step of presolve loses solutions when coefficients are large.
    parameters.cp_sat.presolve_inclusion_work_limit = 0
    return native.run_math_opt(program, SOLVER_TYPE_CP_SAT, parameters, budget, hint)


def _discretised(
    program: Program,
    budget: Budget,
    hint: Floats | None,
    gap: float,
    seed: int,
    parameters: DiscretisationParameters,
) -> native.Reply:
    """Solve on a grid, then let an LP set the continuous variables exactly.

    A plain grid would cut solutions off. So each row is widened, and the bound raised, by the
    most that rounding to the grid can move it. The grid model is then a relaxation.
    """
    step = np.where(program.integer, 1.0, (program.upper - program.lower) / parameters.steps)
    origin = np.where(program.integer, 0.0, program.lower)
    rounding = np.where(program.integer, 0.0, step / 2)
    slack, shift = abs(program.matrix) @ rounding, program.matrix @ origin
    grid = Program(
        program.value * step,
        ((program.lower - origin) / step).round(6),
        ((program.upper - origin) / step).round(6),
        np.ones(len(program), dtype=bool),
        program.matrix @ diags_array(step),
        program.row_lower - shift - slack,
        program.row_upper - shift + slack,
        program.objective(origin),
    )
    error = float(np.abs(program.value) @ rounding)
    hint = None if hint is None else ((hint - origin) / step).round()
    reply = _run_cp_sat(grid, budget.share(parameters.share), hint, gap, seed)
    points = []
    for found in reply.points[:1]:
        exact = solve_relaxation(program.fixing(program.integer, found), budget).point
        if exact is not None:
            found[~program.integer] = exact
            points.append(found)
    return replace(reply, bound=reply.bound + error, points=points)
