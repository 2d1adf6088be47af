"""An irreducible infeasible subset, by the deletion filter (Chinneck and Dravnieks, 1991)."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cpcuts.base.budget import Budget
from cpcuts.milp.backends import solve, solve_relaxation
from cpcuts.milp.program import Program


@dataclass(frozen=True)
class ConflictParameters:
    """The shares of the remaining time that the deletion filter gives to one solve."""

    relaxation_share: float = 0.3  # To learn whether the LP alone is infeasible.
    trial_share: float = 0.25  # To test the program without some rows.


_DEFAULTS = ConflictParameters()


def find_conflict(
    program: Program, budget: Budget, parameters: ConflictParameters = _DEFAULTS
) -> dict[str, list[Any]]:
    """Labelled rows, by family, that cannot all hold in a program known to be infeasible.

    Rows are dropped, in halves, for as long as the rest is proven infeasible. So the answer is
    always a true conflict, and given the time, one with no row to spare.
    """
    program = replace(program, value=np.zeros(len(program)))
    share = budget.share(parameters.relaxation_share)
    without_integers = solve_relaxation(program, share).status == "infeasible"
    limits = [family for family in program.families if family.labels is not None]
    kept = np.isfinite(program.row_lower) | np.isfinite(program.row_upper)
    suspects = [np.array(family.rows)[kept[family.rows]] for family in limits if family.rows]
    while suspects and not budget.expired():
        rows = suspects.pop(0)
        kept[rows] = False
        lower, upper = program.row_lower[kept], program.row_upper[kept]
        rest = replace(program, matrix=program.matrix[kept], row_lower=lower, row_upper=upper)
        share = budget.share(parameters.trial_share)
        answer = solve_relaxation(rest, share) if without_integers else solve(rest, "scip", share)
        if answer.status != "infeasible":
            kept[rows] = True
            if len(rows) > 1:
                suspects += np.array_split(rows, 2)[::-1]  # Late rows first: early ones say more.
    conflict: dict[str, list[Any]] = {}
    for family in limits:
        for row, label in zip(family.rows, family.labels or (), strict=True):
            if kept[row]:
                conflict.setdefault(family.name, []).append(label)
    return conflict


def name_periods(periods: list[Any], through: str) -> str:
    """Such as `period 2`, or `periods 1-4, 9` if `through` is a hyphen."""
    runs = np.split(periods, np.flatnonzero(np.diff(periods) != 1) + 1)
    spans = (f"{run[0]}{through}{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    return f"period{'s' * (len(periods) > 1)} {', '.join(spans)}"
