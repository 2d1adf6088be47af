import itertools
import time

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from cpcuts.base.budget import Budget
from cpcuts.milp.backends import solve, solve_relaxation
from cpcuts.milp.conflict import find_conflict
from cpcuts.milp.program import Builder, values_of
from cpcuts.milp.search import fix_and_optimise, relax_and_fix

every_solver = pytest.mark.parametrize("solver", ["scip", "cp-sat"])


def knapsack(seed, items=10, rows=3, continuous=0):
    rng = np.random.default_rng(seed)
    builder = Builder()
    chosen = np.append(builder.variables(items, integer=True), builder.variables(continuous, -1, 2))
    weights = rng.uniform(1e3, 1e4, (rows, len(chosen)))
    builder.maximise(chosen, 100 * weights.mean(axis=0) + rng.uniform(0, 1e5, len(chosen)))
    builder.constrain("weight", (np.tile(chosen, (rows, 1)), weights), upper=weights.sum(1) / 2)
    return builder.build()


def highs_optimum(program):
    rows = LinearConstraint(program.matrix, program.row_lower, program.row_upper)
    return -milp(
        -program.value,
        integrality=program.integer,
        bounds=Bounds(program.lower, program.upper),
        constraints=rows,
        options={"mip_rel_gap": 0},
    ).fun


@every_solver
@pytest.mark.parametrize("seed", range(3))
def test_integer_optimum_matches_brute_force(solver, seed):
    program = knapsack(seed)
    points = np.array(list(itertools.product([0, 1], repeat=10)))
    fits = (points @ program.matrix.T <= program.row_upper).all(axis=1)
    answer = solve(program, solver, Budget())
    assert answer.status == "optimal"
    assert answer.objective == pytest.approx((points[fits] @ program.value).max())


@every_solver
@pytest.mark.parametrize("seed", range(3))
def test_mixed_optimum_lies_between_the_answer_and_its_bound(solver, seed):
    program = knapsack(seed, items=6, continuous=3)
    answer, optimum = solve(program, solver, Budget.of(10)), highs_optimum(program)
    assert answer.objective == pytest.approx(optimum, rel=1e-4)
    assert optimum * (1 - 1e-9) <= answer.bound <= optimum * 1.001


def test_cp_sat_finds_a_solution_that_lies_off_its_grid():
    builder = Builder()
    share = builder.variables(1)
    builder.constrain("third", (share, 3), lower=1, upper=1)
    assert solve(builder.build(), "cp-sat", Budget()).point == pytest.approx([1 / 3])


@pytest.mark.parametrize("method", ["simplex", "first-order"])
def test_relaxation_gives_its_bound_through_its_duals(method):
    program = knapsack(0)
    answer = solve_relaxation(program, Budget(), method)
    assert answer.bound == pytest.approx(highs_optimum(program.relaxed()), rel=1e-4)


@every_solver
def test_a_stopped_solve_keeps_the_hint_and_a_valid_bound(solver):
    program, budget = knapsack(1), Budget()
    budget.stop.set()
    answer = solve(program, solver, budget, hint=np.eye(10)[0])
    assert (answer.status, answer.objective) == ("feasible", program.value[0])
    assert answer.bound >= highs_optimum(program)


@every_solver
def test_the_stop_signal_ends_a_solve_with_no_time_limit(solver, capfd):
    class StopsSoon:
        start = time.monotonic()

        def is_set(self):
            return time.monotonic() > self.start + 0.3

    program = knapsack(0, items=500, rows=100)  # Hours of work to prove.
    answer = solve(program, solver, Budget(stop=StopsSoon()), hint=np.zeros(500))
    assert answer.status == "feasible"
    assert capfd.readouterr() == ("", "")


@every_solver
def test_windows_improve_a_staged_start_to_the_optimum(solver):
    program = knapsack(2)
    start = relax_and_fix(program, np.split(np.arange(10), 2), "scip", Budget())
    assert program.accepts(start)
    point = fix_and_optimise(program, np.zeros(10), lambda _: [np.ones(10, bool)], solver, Budget())
    assert program.objective(point) == pytest.approx(highs_optimum(program))


@pytest.mark.parametrize(("least", "most"), [(3, 2), (2.2, 2.8)])
def test_a_conflict_names_only_the_rows_at_fault(least, most):
    builder = Builder()
    mined = builder.variables((3, 4), integer=True)
    builder.constrain("least", (mined, 1), lower=[1, least, 1], labels="abc")
    builder.constrain("most", (mined, 1), upper=[3, most, 3], labels="abc")
    builder.constrain("once", (mined.T, 1), upper=3, labels="wxyz")
    program = builder.build()
    assert solve(program, "scip", Budget()).status == "infeasible"
    assert find_conflict(program, Budget()) == {"least": ["b"], "most": ["b"]}


def test_absent_variables_count_as_zero():
    builder = Builder()
    some = builder.variables(3, where=[True, False, True])
    builder.maximise(some, [1, 5, 2])
    builder.constrain("one", (some[None], 1), upper=1)
    assert values_of(some, solve(builder.build(), "scip", Budget()).point).tolist() == [0, 0, 1]


def test_a_first_order_solve_that_is_cut_short_still_has_a_point_and_a_valid_bound():
    program = knapsack(0, items=200, rows=40)
    answer = solve_relaxation(program, Budget(), "first-order", iterations=10)
    assert len(answer.point) == 200
    assert highs_optimum(program.relaxed()) < answer.bound < program.lagrangian_bound()
