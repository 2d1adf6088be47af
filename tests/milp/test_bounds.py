"""What a solver says is not taken on trust."""

import math
from dataclasses import replace

import numpy as np
import pytest

from cpcuts.base.budget import Budget
from cpcuts.base.status import FalseBoundError
from cpcuts.milp import native
from cpcuts.milp.backends import Answer, solve, solve_relaxation
from cpcuts.milp.program import Builder

BEST = np.array([0.0, 1, 1])


@pytest.fixture
def program():
    """The best choice is worth 7, and the relaxation 8."""
    builder = Builder()
    chosen = builder.variables(3, integer=True)
    builder.maximise(chosen, [6, 4, 3])
    builder.constrain("weight", (chosen[None], [3, 2, 2]), upper=4)
    return builder.build()


def tamper(monkeypatch, change):
    for name in ("run_scip", "run_math_opt"):
        honest = getattr(native, name)
        monkeypatch.setattr(native, name, lambda *given, honest=honest: change(honest(*given)))


@pytest.mark.parametrize("solver", ["scip", "cp-sat"])
def test_a_bound_below_a_solution_is_a_bug(program, solver, monkeypatch):
    tamper(monkeypatch, lambda reply: replace(reply, bound=reply.bound / 2))
    with pytest.raises(FalseBoundError):
        solve(program, solver, Budget())


def test_only_rounding_is_forgiven(program):
    assert Answer.of(program, BEST, 7 - 1e-9).bound == 7
    assert Answer.of(program, BEST, 7 + 1e-9).status == "optimal"
    assert Answer.of(program, BEST, 7.0001).status == "feasible"
    for bound in (6.9999, -math.inf, math.nan):
        with pytest.raises(FalseBoundError):
            Answer.of(program, BEST, bound)


@pytest.mark.parametrize("solver", ["scip", "cp-sat"])
def test_a_point_that_breaks_a_row_is_dropped(program, solver, monkeypatch):
    tamper(monkeypatch, lambda reply: replace(reply, points=[np.ones(3)]))
    answer = solve(program, solver, Budget(), hint=np.array([1.0, 0, 0]))
    assert (answer.status, answer.objective) == ("feasible", 6)


@pytest.mark.parametrize("hint", [[1, 0.5, 0], [0, 2, 0], [1, 1, 0]])
def test_a_hint_that_is_no_solution_is_not_returned(program, hint):
    assert solve(program, "scip", Budget.of(0), hint=np.array(hint, dtype=float)).point is None


def test_a_solution_in_hand_outweighs_a_claim_that_there_is_none(program, monkeypatch):
    tamper(monkeypatch, lambda _: native.Reply(True, -math.inf, []))
    answer = solve(program, "scip", Budget(), hint=BEST)
    assert (answer.status, answer.objective) == ("feasible", 7)


def test_scip_that_gives_up_proves_nothing(program, monkeypatch):
    monkeypatch.setattr(native, "run_stoppable", lambda *_: native.pywraplp.Solver.NOT_SOLVED)
    answer = solve(replace(program, row_lower=np.ones(1)), "scip", Budget())
    assert (answer.status, answer.bound) == ("unknown", 13)


def test_fixed_variables_count_in_the_bound(program):
    first_chosen = replace(program, lower=np.array([1.0, 0, 0]))
    assert solve(first_chosen, "scip", Budget.of(0)).bound == 13
    assert solve_relaxation(replace(program, offset=100), Budget()).bound == pytest.approx(108)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("most", np.linspace(0.3, 0.4, 4))
def test_the_bound_of_cp_sats_grid_covers_what_lies_between_its_steps(side, most):
    builder = Builder()
    share = builder.variables(1)
    builder.maximise(share, 1)
    limit = {"upper": most} if side > 0 else {"lower": -most}
    builder.constrain("most", (share, side), **limit)
    answer = solve(builder.build(), "cp-sat", Budget())
    assert answer.objective == pytest.approx(most)
    assert answer.bound < most + 1e-4
