import re
import threading
from dataclasses import replace

import numpy as np
import pytest
from ortools.sat.python import cp_model

from brute_force import Bench, all_partitions, assert_optimal, labels_of, partition_of, random_case
from cpcuts.base.budget import Budget
from cpcuts.cuts.exact import direct
from cpcuts.cuts.exact.direct import solve_direct
from cpcuts.cuts.exact.direct_remnants import fewest_remnants, remnant_count
from cpcuts.cuts.exact.parameters import DirectParameters
from cpcuts.cuts.problem import Problem
from cpcuts.cuts.scoring import score
from cpcuts.cuts.settings import Search, Settings
from cpcuts.errors import InputError
from cpcuts.mine.model import BlockModel
from mines import problem_of, random_mine

TINY = ((3, 3), (4, 3), (2, 5))


def drawn(*lines):
    cells = [
        (i, j, 0) for i, line in enumerate(lines) for j, mark in enumerate(line) if mark == "#"
    ]
    return BlockModel("drawn", np.arange(len(cells)), np.array(cells), np.ones(len(cells)))


@pytest.mark.parametrize("seed", range(30))
def test_cp_sat_agrees_with_brute_force(seed):
    model, settings = random_case(seed)
    problem = Problem.of_bench(model, 0, settings)
    solution = solve_direct(problem, Search(formulation="direct"), Budget(), None)
    assert_optimal(solution, problem.rows, all_partitions(model, settings))


@pytest.mark.parametrize("seed", range(6))
def test_scip_agrees_with_brute_force(seed):
    model, settings = random_case(seed, TINY)
    problem, partitions = Problem.of_bench(model, 0, settings), all_partitions(model, settings)
    worst = min(partitions, key=partitions.get, default=None)
    start = labels_of(problem.rows, worst) if worst is not None and seed % 2 else None
    solution = solve_direct(problem, Search(formulation="direct", solver="scip"), Budget(), start)
    assert_optimal(solution, problem.rows, partitions)


@pytest.mark.parametrize("seed", range(60, 80))
def test_windows_prove_the_fewest_remnants_from_a_poor_start(seed):
    model, settings = random_case(seed)
    settings = replace(settings, rules=replace(settings.rules, min_cuts=0))
    problem, partitions = Problem.of_bench(model, 0, settings), all_partitions(model, settings)
    start = labels_of(problem.rows, list(next(iter(partitions)))[1:])
    labels, least = fewest_remnants(problem, Budget(), start, 10, DirectParameters(small_blocks=0))
    assert partition_of(problem.rows, labels) in partitions
    assert least == remnant_count(labels)


def test_a_ring_and_an_island_do_not_pass_for_one_piece():
    model = drawn("###.##", "#.#.##", "###...")
    problem = problem_of(model, min_size=12, max_size=14, diameter=9)
    assert fewest_remnants(problem, Budget(), None, work=10)[1] == 12


def test_without_work_nothing_is_claimed():
    problem = problem_of(random_mine(0), min_cuts=1)
    assert fewest_remnants(problem, Budget(), None, work=0) == (None, 0)


def test_the_warm_start_is_a_complete_and_feasible_hint(monkeypatch):
    model = random_mine(3, fill=1.0)
    settings = Settings.from_options({"min_size": 4, "max_size": 8, "min_width": 2})
    settings = replace(settings, objective=replace(settings.objective, value=0.5))
    problem, partitions = Problem.of_bench(model, 0, settings), all_partitions(model, settings)
    start = labels_of(problem.rows, min(partitions, key=partitions.get))
    assignment, program = direct.paper_model(problem, remnant_count(start))
    hint = direct.complete_hint(assignment, program, start, Budget())
    assert program.accepts(hint)
    assert program.objective(hint) == pytest.approx(score(problem, start))

    logs, solve = [], cp_model.CpSolver.solve

    def logged(solver, *arguments):
        solver.parameters.log_search_progress = True
        solver.parameters.log_to_stdout = False
        solver.log_callback = logs.append
        return solve(solver, *arguments)

    monkeypatch.setattr(cp_model.CpSolver, "solve", logged)
    for warm_start in (True, False):
        logs.clear()
        solve_direct(problem, Search(formulation="direct", warm_start=warm_start), Budget(), start)
        taken = re.search("hint is complete and is feasible", "\n".join(logs))
        assert bool(taken) == warm_start


@pytest.mark.parametrize("solver", ["cp-sat", "scip"])
@pytest.mark.parametrize("ended_by", ["time", "signal"])
def test_a_stopped_solve_keeps_valid_cuts(solver, ended_by):
    model = random_mine(1, (6, 7, 1), fill=1.0)
    problem = problem_of(model)
    start = problem.cells[:, 0] // 3 * 3 + np.minimum(problem.cells[:, 1] // 2, 2)
    budget = Budget.of(0.7 if ended_by == "time" else None)
    if ended_by == "signal":
        threading.Timer(0.7, budget.stop.set).start()
    solution = solve_direct(problem, Search(formulation="direct", solver=solver), budget, start)
    assert solution.status == "feasible"
    assert solution.objective >= score(problem, start)
    assert solution.bound > solution.objective
    assert all(map(Bench(model, Settings()).is_valid, partition_of(problem.rows, solution.labels)))


@pytest.mark.parametrize("seed", [0, 1, 6, 12, 14, 19])
def test_with_no_time_the_bound_is_still_valid(seed):
    model, settings = random_case(seed)
    problem, partitions = Problem.of_bench(model, 0, settings), all_partitions(model, settings)
    start = labels_of(problem.rows, min(partitions, key=partitions.get))
    solution = solve_direct(problem, Search(formulation="direct"), Budget.of(0), start)
    assert solution.bound >= max(partitions.values())


def test_a_large_bench_is_refused():
    problem = problem_of(random_mine(0, (40, 40, 1)))
    with pytest.raises(InputError, match="Leave out --formulation direct"):
        solve_direct(problem, Search(formulation="direct"), Budget(), None)
