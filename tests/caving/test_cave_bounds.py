"""A bound that is wrong must fail as a bug, and one that is unfinished must prove nothing."""

from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
import pytest

from caves import best_npv, loose, row_of, searching
from cpcuts.base.budget import Budget
from cpcuts.base.status import FalseBoundError
from cpcuts.caving import branching, search
from cpcuts.caving.branching import Branching
from cpcuts.caving.planner import plan_cave
from cpcuts.caving.problem import CaveProblem
from cpcuts.caving.result import headline
from cpcuts.milp.backends import solve, solve_relaxation

COLUMNS, SETTINGS = row_of([1, 2, 1]), loose(max_capacity=70)


def with_bound_halved(function):
    def faulty(*arguments, **keywords):
        answer = function(*arguments, **keywords)
        return replace(answer, bound=answer.bound / 2)

    return faulty


def test_a_false_bound_from_scip_is_no_proof(monkeypatch):
    monkeypatch.setattr(search, "solve", with_bound_halved(solve))
    with pytest.raises(FalseBoundError):
        plan_cave(COLUMNS, SETTINGS)


def test_a_false_bound_from_a_relaxation_is_no_proof(monkeypatch):
    monkeypatch.setattr(branching, "solve_relaxation", with_bound_halved(solve_relaxation))
    with pytest.raises(FalseBoundError):
        plan_cave(COLUMNS, SETTINGS, parameters=searching(small_node=0))


def test_a_result_cannot_be_built_on_a_bound_below_its_npv():
    result = plan_cave(COLUMNS, SETTINGS)
    with pytest.raises(FalseBoundError):
        replace(result, schedule=replace(result.schedule, bound=0.999 * result.npv))


def test_a_node_that_scip_does_not_finish_keeps_its_bound(monkeypatch):
    def out_of_time_for_nodes(program, solver, budget, **keywords):
        return solve(program, solver, Budget.of(0) if "hint" in keywords else budget, **keywords)

    monkeypatch.setattr(search, "solve", out_of_time_for_nodes)
    monkeypatch.setattr(search, "anneal", lambda *_: np.array([1, 2, 2]))
    result = plan_cave(COLUMNS, SETTINGS)
    assert (result.schedule.status, result.unfinished) == ("feasible", True)
    assert result.npv + 1 < best_npv(COLUMNS, np.arange(3), SETTINGS) <= result.bound


@pytest.mark.parametrize("small", [150, 1])
def test_branching_finds_what_annealing_missed(small, monkeypatch):
    monkeypatch.setattr(search, "anneal", lambda *_: np.array([0, 1, 1]))
    result = plan_cave(COLUMNS, SETTINGS, parameters=searching(small_node=small))
    best = best_npv(COLUMNS, np.arange(3), SETTINGS)
    assert (result.npv, result.bound) == pytest.approx((best, best))


def test_a_proof_says_that_it_holds_only_for_these_clusters():
    columns = row_of([2, 1])
    apart = plan_cave(columns, SETTINGS)
    as_one = plan_cave(columns, loose(max_capacity=70, max_clusters=(1,) * 3, max_columns=(2,) * 3))
    assert as_one.schedule.status == "optimal"
    assert as_one.bound < apart.npv
    assert "for these clusters" in headline(as_one).plain


def test_the_bounds_of_two_branches_leave_no_opening_out():
    tree = Branching(CaveProblem.of(COLUMNS, np.arange(3), SETTINGS))
    nodes, leaves = [tree.root()], []
    while nodes and len(leaves) < 100:
        node = nodes.pop()
        if node.free_openings > 0:
            nodes += tree.branch(node)
        else:
            leaves.append(tuple(node.earliest))
    # Each column opens no sooner than the one behind it, in one of three periods or never.
    assert sorted(leaves) == list(combinations_with_replacement(range(4), 3))


def test_the_bounds_of_a_cave_that_must_lose_money_are_kept():
    settings = loose(cost=500, min_capacity=20)
    result = plan_cave(row_of([1, 1]), settings, parameters=searching(small_node=0))
    assert result.npv == pytest.approx(best_npv(row_of([1, 1]), np.arange(2), settings))
    assert result.npv < 0


def test_the_bounds_let_as_many_clusters_open_at_once_as_may_be_active():
    settings = loose(periods=1, max_active=3)
    result = plan_cave(COLUMNS, settings)
    assert (result.npv, result.bound) == pytest.approx((16_000, 16_000))
