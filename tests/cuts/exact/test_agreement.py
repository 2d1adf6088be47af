import pytest

from brute_force import all_partitions, assert_optimal, random_case
from cpcuts.base.budget import Budget
from cpcuts.cuts.methods import solve_problem
from cpcuts.cuts.problem import Problem


@pytest.mark.parametrize("seed", range(30))
def test_the_default_engine_agrees_with_brute_force(seed):
    """`test_direct.py` holds CP-SAT and SCIP to the same answers."""
    model, settings = random_case(seed)
    problem = Problem.of_bench(model, 0, settings)
    solution = solve_problem(problem, settings.search, Budget())
    assert_optimal(solution, problem.rows, all_partitions(model, settings))
