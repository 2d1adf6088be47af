"""Handing a program's arrays to an OR-Tools solver, which then keeps to a budget."""

from dataclasses import dataclass

import numpy as np
from ortools.math_opt import callback_pb2, model_parameters_pb2, model_pb2, result_pb2, solution_pb2
from ortools.math_opt.core.python import solver as native
from ortools.math_opt.parameters_pb2 import SolveParametersProto, SolverInitializerProto
from ortools.util.python.solve_interrupter import SolveInterrupter
from scipy.sparse import coo_array, diags_array

from cpcuts.arrays import Floats
from cpcuts.budget import Budget
from cpcuts.cpsat import run_stoppable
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
    finished: bool
    bound: float
    points: list[Floats]
    prices: Floats | None


def run(
    program: Program,
    solver: int,
    parameters: SolveParametersProto,
    budget: Budget,
    hint: Floats | None = None,
) -> Reply:
    """Solve with rows and objective scaled to about 1, and answer in the program's own units."""
    row_scale = abs(program.matrix).max(axis=1).toarray()
    row_scale[row_scale == 0] = 1.0
    scale = float(np.abs(program.value).max()) or 1.0
    if budget.timed:
        parameters.time_limit.FromMilliseconds(max(1, int(1000 * budget.remaining())))
    extras = model_parameters_pb2.ModelSolveParametersProto()
    if hint is not None:
        hinted = extras.solution_hints.add().variable_values
        hinted.ids.extend(range(len(hint)))
        hinted.values.extend(hint.tolist())
    model, interrupter = _as_proto(program, row_scale, scale), SolveInterrupter()
    no_callback = (None, callback_pb2.CallbackRegistrationProto(), None)
    arguments = (model, solver, SolverInitializerProto(), parameters, extras, *no_callback)
    result = run_stoppable(
        lambda: native.solve(*arguments, interrupter.pybind_interrupter),
        interrupter.interrupt,
        budget,
    )
    primal = [found.primal_solution for found in result.solutions]
    dual = [found.dual_solution.dual_values.values for found in result.solutions]
    return Reply(
        infeasible=result.termination.reason in _INFEASIBLE,
        finished=result.termination.reason == result_pb2.TERMINATION_REASON_OPTIMAL,
        bound=result.termination.objective_bounds.dual_bound * scale,
        points=[
            np.array(found.variable_values.values)
            for found in primal
            if found.feasibility_status == solution_pb2.SOLUTION_STATUS_FEASIBLE
        ],
        prices=np.array(dual[0]) * scale / row_scale if dual and dual[0] else None,
    )


def _as_proto(program: Program, row_scale: Floats, scale: float) -> model_pb2.ModelProto:
    model = model_pb2.ModelProto()
    model.variables.ids.extend(range(len(program)))
    model.variables.lower_bounds.extend(program.lower.tolist())
    model.variables.upper_bounds.extend(program.upper.tolist())
    model.variables.integers.extend(program.integer.tolist())
    model.objective.maximize = True
    model.objective.offset = program.offset / scale
    model.objective.linear_coefficients.ids.extend(range(len(program)))
    model.objective.linear_coefficients.values.extend((program.value / scale).tolist())
    model.linear_constraints.ids.extend(range(len(row_scale)))
    model.linear_constraints.lower_bounds.extend((program.row_lower / row_scale).tolist())
    model.linear_constraints.upper_bounds.extend((program.row_upper / row_scale).tolist())
    scaled = (diags_array(1 / row_scale) @ program.matrix).tocsr()
    scaled.sum_duplicates()  # Also sorts each row, as the format demands.
    entries = coo_array(scaled)
    model.linear_constraint_matrix.row_ids.extend(entries.row.tolist())
    model.linear_constraint_matrix.column_ids.extend(entries.col.tolist())
    model.linear_constraint_matrix.coefficients.extend(entries.data.tolist())
    return model
