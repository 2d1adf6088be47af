"""Why a program has no solution, in terms of the limits that its user set."""

from dataclasses import replace

import numpy as np

from cpcuts.base.budget import Budget
from cpcuts.milp.backends import solve, solve_relaxation
from cpcuts.milp.program import Program


def find_conflict(program: Program, budget: Budget) -> dict[str, list[object]]:
    """Labelled rows, by family, that cannot all hold in a program known to be infeasible.

    Rows are dropped, in halves, for as long as the rest is proven infeasible. So the answer is
    always a true conflict, and given the time, one with no row to spare.
    """
    program = replace(program, value=np.zeros(len(program)))
    without_integers = solve_relaxation(program, budget.share(0.3)).status == "infeasible"
    limits = [family for family in program.families if family.labels is not None]
    kept = np.isfinite(program.row_lower) | np.isfinite(program.row_upper)
    suspects = [np.array(family.rows)[kept[family.rows]] for family in limits if family.rows]
    while suspects and not budget.expired():
        rows = suspects.pop(0)
        kept[rows] = False
        rest = replace(
            program,
            matrix=program.matrix[kept],
            row_lower=program.row_lower[kept],
            row_upper=program.row_upper[kept],
        )
        share = budget.share(0.25)
        answer = solve_relaxation(rest, share) if without_integers else solve(rest, "scip", share)
        if answer.status != "infeasible":
            kept[rows] = True
            if len(rows) > 1:
                suspects += np.array_split(rows, 2)[::-1]  # Late rows first: early ones say more.
    conflict: dict[str, list[object]] = {}
    for family in limits:
        for row, label in zip(family.rows, family.labels or (), strict=True):
            if kept[row]:
                conflict.setdefault(family.name, []).append(label)
    return conflict
