"""Handing a program's arrays to an OR-Tools solver, which then keeps to a budget.

This is the one module that reaches below OR-Tools' public Python layer, in two places:
`math_opt.core` and `model_builder_helper`. That layer makes an object for every variable and row,
which more than doubles the cost of a short solve. So `pyproject.toml` caps the version.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from ortools.linear_solver import linear_solver_pb2, pywraplp  # type: ignore[attr-defined]
from ortools.linear_solver.python import model_builder_helper
from ortools.math_opt import callback_pb2, model_parameters_pb2, model_pb2, result_pb2, solution_pb2
from ortools.math_opt.core.python.solver import solve
from ortools.math_opt.parameters_pb2 import (
    SOLVER_TYPE_PDLP,
    SolveParametersProto,
    SolverInitializerProto,
    SolverTypeProto,
)
from ortools.util.python.solve_interrupter import SolveInterrupter
from scipy.sparse import coo_array, csr_matrix, diags_array

from cpcuts.base.arrays import Floats
from cpcuts.base.budget import Budget
from cpcuts.base.tolerances import ROW_TOLERANCE
from cpcuts.milp.cpsat import log_lines, run_stoppable, wants_solver_log
from cpcuts.milp.program import Program

# Variables are bounded, so "infeasible or unbounded" can only be the first.
_INFEASIBLE = (
    result_pb2.TERMINATION_REASON_INFEASIBLE,
    result_pb2.TERMINATION_REASON_INFEASIBLE_OR_UNBOUNDED,
)


@dataclass(frozen=True, eq=False)
class Reply:
    """What a solver says, unchecked."""

    infeasible: bool
    bound: float
    points: list[Floats]
    duals: Floats | None = None


def run_scip(program: Program, budget: Budget, hint: Floats | None, gap: float, seed: int) -> Reply:
    """SCIP goes through the older wrapper, as it cannot be interrupted through MathOpt.

    That wrapper can send SCIP's log only to stdout, so just the outcome is logged.
    """
    scaled, _, scale = _scaled(program)
    solver = pywraplp.Solver.CreateSolver("SCIP")
    if fault := solver.LoadModelFromProto(_as_wrapper_proto(scaled, hint)):
        raise RuntimeError(f"SCIP refused the model: {fault}")
    solver.SetSolverSpecificParametersAsString(
        f"misc/catchctrlc = FALSE\nrandomization/randomseedshift = {seed}"
    )
    parameters = pywraplp.MPSolverParameters()
    parameters.SetDoubleParam(parameters.RELATIVE_MIP_GAP, gap)
    parameters.SetDoubleParam(parameters.PRIMAL_TOLERANCE, ROW_TOLERANCE)
    if budget.timed:
        solver.SetTimeLimit(max(1, int(1000 * budget.remaining())))
    status = run_stoppable(lambda: solver.Solve(parameters), solver.InterruptSolve, budget)
    if wants_solver_log():
        outcome = linear_solver_pb2.MPSolverResponseStatus.Name(status).removeprefix("MPSOLVER_")
        size = f"{len(program)} variables and {len(program.row_lower)} rows"
        log_lines("SCIP", f"{outcome} after {solver.wall_time()} ms, on {size}")
    if status not in (solver.OPTIMAL, solver.FEASIBLE):
        return Reply(status == solver.INFEASIBLE, math.inf, [])
    response = linear_solver_pb2.MPSolutionResponse()
    solver.FillSolutionResponseProto(response)
    return Reply(False, response.best_objective_bound * scale, [np.array(response.variable_value)])


def run_math_opt(
    program: Program,
    solver: int,
    parameters: SolveParametersProto,
    budget: Budget,
    hint: Floats | None = None,
) -> Reply:
    scaled, row_scale, scale = _scaled(program)
    if budget.timed:
        parameters.time_limit.FromMilliseconds(max(1, int(1000 * budget.remaining())))
    extras = model_parameters_pb2.ModelSolveParametersProto()
    if hint is not None:
        hinted = extras.solution_hints.add().variable_values
        hinted.ids.extend(range(len(hint)))
        hinted.values.extend(hint.tolist())
    model, interrupter = _as_math_opt_proto(scaled), SolveInterrupter()
    name = SolverTypeProto.Name(solver).removeprefix("SOLVER_TYPE_").replace("_", "-")
    on_message = (lambda lines: log_lines(name, *lines)) if wants_solver_log() else None
    callbacks = on_message, callback_pb2.CallbackRegistrationProto(), None
    arguments = (model, solver, SolverInitializerProto(), parameters, extras, *callbacks)
    result = run_stoppable(
        lambda: solve(*arguments, interrupter.pybind_interrupter), interrupter.interrupt, budget
    )
    primals = [
        primal
        for primal in (solution.primal_solution for solution in result.solutions)
        if primal.feasibility_status == solution_pb2.SOLUTION_STATUS_FEASIBLE
        or (solver == SOLVER_TYPE_PDLP and primal.variable_values.values)  # Its last iterate.
    ]
    duals = result.solutions[0].dual_solution.dual_values.values if result.solutions else []
    return Reply(
        infeasible=result.termination.reason in _INFEASIBLE,
        bound=result.termination.objective_bounds.dual_bound * scale,
        points=[np.array(primal.variable_values.values) for primal in primals],
        duals=np.array(duals) * scale / row_scale if duals else None,
    )


def _scaled(program: Program) -> tuple[Program, Floats, float]:
    """The program with no coefficient above 1, and what its rows and objective were divided by."""
    row_scale = abs(program.matrix).max(axis=1).toarray()
    row_scale[row_scale == 0] = 1.0
    scale = float(np.abs(program.value).max()) or 1.0
    matrix = (diags_array(1 / row_scale) @ program.matrix).tocsr()
    matrix.sum_duplicates()  # Also sorts each row, as MathOpt demands.
    sides = {"row_lower": program.row_lower / row_scale, "row_upper": program.row_upper / row_scale}
    value, offset = program.value / scale, program.offset / scale
    return replace(program, value=value, offset=offset, matrix=matrix, **sides), row_scale, scale


def _as_wrapper_proto(program: Program, hint: Floats | None) -> linear_solver_pb2.MPModelProto:
    builder: Any = model_builder_helper.ModelBuilderHelper()
    sides = program.row_lower, program.row_upper
    builder.fill_model_from_sparse_data(
        program.lower, program.upper, program.value, *sides, csr_matrix(program.matrix)
    )
    builder.set_maximize(True)
    builder.set_objective_offset(program.offset)
    for variable in np.flatnonzero(program.integer).tolist():
        builder.set_var_integrality(variable, True)
    model = model_builder_helper.to_mpmodel_proto(builder)
    if hint is not None:
        model.solution_hint.var_index.extend(range(len(hint)))
        model.solution_hint.var_value.extend(hint.tolist())
    return model


def _as_math_opt_proto(program: Program) -> model_pb2.ModelProto:
    model = model_pb2.ModelProto()
    model.variables.ids.extend(range(len(program)))
    model.variables.lower_bounds.extend(program.lower.tolist())
    model.variables.upper_bounds.extend(program.upper.tolist())
    model.variables.integers.extend(program.integer.tolist())
    model.objective.maximize = True
    model.objective.offset = program.offset
    model.objective.linear_coefficients.ids.extend(range(len(program)))
    model.objective.linear_coefficients.values.extend(program.value.tolist())
    model.linear_constraints.ids.extend(range(len(program.row_lower)))
    model.linear_constraints.lower_bounds.extend(program.row_lower.tolist())
    model.linear_constraints.upper_bounds.extend(program.row_upper.tolist())
    entries = coo_array(program.matrix)
    model.linear_constraint_matrix.row_ids.extend(entries.row.tolist())
    model.linear_constraint_matrix.column_ids.extend(entries.col.tolist())
    model.linear_constraint_matrix.coefficients.extend(entries.data.tolist())
    return model
