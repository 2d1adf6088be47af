"""What a solver says is not taken on trust."""

import math
from dataclasses import replace

import numpy as np
import pytest

from cpcuts.base.budget import Budget
from cpcuts.base.status import FalseBoundError
from cpcuts.milp import native
from cpcuts.milp.backends import Answer, solve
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
