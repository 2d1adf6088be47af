"""Relax-and-fix and fix-and-optimise: good solutions to programs that are too large to prove."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.milp.backends import Solver, solve
from cpcuts.milp.program import Program


@dataclass(frozen=True)
class MatheuristicParameters:
    """For relax-and-fix and fix-and-optimise. Gaps and gains are shares of the objective."""

    stage_gap: float = 0.005  # A stage of relax-and-fix ends at this gap.
    stage_shares: float = 2  # It may take this many even shares of the time.
    real_gain: float = 1e-9  # A smaller gain in a window is only rounding.
    worthwhile_gain: float = 1e-5  # A larger one is worth another round of windows.


_DEFAULTS = MatheuristicParameters()


def relax_and_fix(
    program: Program,
    stages: Sequence[Ints],
    solver: Solver,
    budget: Budget,
    parameters: MatheuristicParameters = _DEFAULTS,
) -> Floats | None:
    """Fix the integer variables stage by stage, while those of later stages are relaxed.

    `stages` share out all the integer variables. A stage that finds nothing is tried again
    together with the one before it.
    """
    pending, fixed = list(stages), list[tuple[Ints, Program]]()
    point = None
    while pending and not budget.expired():
        stage = pending.pop(0)
        integer = np.zeros(len(program), dtype=bool)
        integer[stage] = True
        share = budget.share(min(1.0, parameters.stage_shares / (len(pending) + 1)))
        point = solve(
            replace(program, integer=integer), solver, share, gap=parameters.stage_gap
        ).point
        if point is not None:
            fixed.append((stage, program))
            program = with_fixed(program, integer, point)
        elif fixed:
            earlier, program = fixed.pop()
            pending.insert(0, np.concatenate([earlier, stage]))
        else:
            return None
    return None if pending else point


def fix_and_optimise(
    program: Program,
    point: Floats,
    windows: Callable[[Floats], Iterable[Bools]],
    solver: Solver,
    budget: Budget,
    *,
    seconds_each: float = 5.0,
    gap: float = 1e-6,
    parameters: MatheuristicParameters = _DEFAULTS,
) -> Floats:
    """Fix-and-optimise: free one window of variables at a time, until a round gains nothing.

    `windows(point)` gives a round of masks of the variables to free. `point` is updated in
    place, so a generator sees the best solution so far.
    """
    point, gained = point.copy(), True
    while gained and not budget.expired():
        gained = False
        for free in windows(point):
            if budget.expired():
                break
            before = program.objective(point)
            part = with_fixed(program, ~free, point)
            answer = solve(part, solver, budget.at_most(seconds_each), hint=point, gap=gap)
            gain = answer.objective - before
            if answer.point is not None and gain > parameters.real_gain * abs(before):
                point[:] = answer.point
                gained |= gain > parameters.worthwhile_gain * abs(before)
    return point


def with_fixed(program: Program, held: Bools, point: Floats) -> Program:
    """The same program with some variables held at their values in `point`."""
    lower, upper = np.where(held, point, program.lower), np.where(held, point, program.upper)
    return replace(program, lower=lower, upper=upper)
