"""Good solutions to programs too large to prove, found by solving small parts of them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.milp.backends import Solver, solve
from cpcuts.milp.program import Program

# As shares of the objective: a gain that is more than rounding, and one worth another round.
_REAL_GAIN = 1e-9
_WORTHWHILE_GAIN = 1e-5


def relax_and_fix(
    program: Program, stages: Sequence[Ints], solver: Solver, budget: Budget, gap: float = 0.005
) -> Floats | None:
    """Settle the integer variables stage by stage, while the LP speaks for the later stages.

    `stages` share out all the integer variables. A stage that finds nothing is tried again
    together with the one before it.
    """
    pending, settled = list(stages), list[tuple[Ints, Program]]()
    point = None
    while pending and not budget.expired():
        stage = pending.pop(0)
        integer = np.zeros(len(program), dtype=bool)
        integer[stage] = True
        share = budget.share(min(1.0, 2 / (len(pending) + 1)))
        point = solve(replace(program, integer=integer), solver, share, gap=gap).point
        if point is not None:
            settled.append((stage, program))
            program = holding(program, integer, point)
        elif settled:
            earlier, program = settled.pop()
            pending.insert(0, np.concatenate([earlier, stage]))
        else:
            return None
    return None if pending else point


def improve(
    program: Program,
    point: Floats,
    windows: Callable[[Floats], Iterable[Bools]],
    solver: Solver,
    budget: Budget,
    *,
    seconds_each: float = 5.0,
    gap: float = 1e-6,
    on_better: Callable[[float], None] | None = None,
) -> Floats:
    """Solve one window of variables at a time, holding the rest, until a round gains nothing.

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
            part = holding(program, ~free, point)
            answer = solve(part, solver, budget.at_most(seconds_each), hint=point, gap=gap)
            if answer.point is not None and answer.objective > before + _REAL_GAIN * abs(before):
                point[:] = answer.point
                gained |= answer.objective > before + _WORTHWHILE_GAIN * abs(before)
                if on_better is not None:
                    on_better(answer.objective)
    return point


def holding(program: Program, held: Bools, point: Floats) -> Program:
    """The same program with some variables held at their values in `point`."""
    lower, upper = np.where(held, point, program.lower), np.where(held, point, program.upper)
    return replace(program, lower=lower, upper=upper)
