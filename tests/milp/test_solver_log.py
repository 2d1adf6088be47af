"""The solvers' own logs go to "cpcuts.solver" at DEBUG, and nowhere otherwise."""

import logging

import numpy as np
import pytest
from ortools.sat.python import cp_model

from cpcuts.base.budget import Budget
from cpcuts.milp.backends import solve, solve_relaxation
from cpcuts.milp.cpsat import run_cp_sat
from cpcuts.milp.program import Builder

WEIGHTS, VALUES = np.random.default_rng(0).integers(10, 99, (2, 20))


def knapsack(least=0):
    builder = Builder()
    chosen = builder.variables(len(VALUES), integer=True)
    builder.maximise(chosen, VALUES)
    builder.constrain("weight", (chosen[None], WEIGHTS), upper=400)
    builder.constrain("value", (chosen[None], VALUES), lower=least)
    return builder.build()


def solve_cp_model():
    model = cp_model.CpModel()
    chosen = [model.new_bool_var("") for _ in VALUES]
    model.add(cp_model.LinearExpr.weighted_sum(chosen, WEIGHTS.tolist()) <= 400)
    model.maximize(cp_model.LinearExpr.weighted_sum(chosen, VALUES.tolist()))
    return run_cp_sat(model, Budget())[0]


def cp_model_outcome():
    solver = solve_cp_model()
    return [*solver.response_proto.solution, solver.deterministic_time]


RUNS = [
    ("CP-SAT", 10, cp_model_outcome),
    ("CP-SAT", 10, lambda: solve(knapsack(), "cp-sat", Budget()).point),
    ("GLOP", 3, lambda: solve_relaxation(knapsack(), Budget()).point),
    ("PDLP", 3, lambda: solve_relaxation(knapsack(), Budget(), "first-order").point),
    ("SCIP", 1, lambda: solve(knapsack(), "scip", Budget()).point),
]


@pytest.mark.parametrize(("solver", "fewest_lines", "run"), RUNS)
def test_debug_logs_line_by_line_and_changes_nothing_else(solver, fewest_lines, run, caplog, capfd):
    with caplog.at_level(logging.INFO, "cpcuts"):
        unlogged = run()
    assert not caplog.records
    with caplog.at_level(logging.DEBUG, "cpcuts.solver"):
        assert np.array_equal(run(), unlogged)
    assert len(caplog.records) >= fewest_lines
    for name, level, line in caplog.record_tuples:
        assert (name, level) == ("cpcuts.solver", logging.DEBUG)
        assert line.startswith(f"{solver}: ") and "\n" not in line
    assert capfd.readouterr() == ("", "")


def test_cp_sat_writes_a_log_only_if_it_is_wanted(caplog):
    solver = solve_cp_model()
    assert solver.log_callback is None and not solver.parameters.log_search_progress
    with caplog.at_level(logging.DEBUG, "cpcuts"):
        solve_cp_model()
    assert "CP-SAT: status: OPTIMAL" in caplog.messages


@pytest.mark.parametrize(("least", "outcome"), [(0, "OPTIMAL"), (VALUES.sum() - 1, "INFEASIBLE")])
def test_the_outcome_of_scip_is_logged(least, outcome, caplog):
    with caplog.at_level(logging.DEBUG, "cpcuts.solver"):
        solve(knapsack(least), "scip", Budget())
    assert caplog.messages[0].startswith(f"SCIP: {outcome} after")
