"""A CP-SAT model of how many columns each cluster may keep, for this stage and later ones to fit.

Greedy merging leaves too many part-filled clusters. It also looks no further than its own stage:
40 clusters of 62 columns need 120 of at most 25, where 109 are allowed.
"""

import math
from collections.abc import Sequence

import numpy as np
from ortools.sat.python import cp_model

from cpcuts.base.arrays import Ints
from cpcuts.base.budget import Budget
from cpcuts.milp.cpsat import run_cp_sat


def plan_quotas(
    labels: Ints,
    parents: Ints,
    counts: Sequence[int],
    sizes: Sequence[int],
    budget: Budget,
    work: float,
) -> Ints | None:
    """Each cluster's quota, with few columns over theirs, or `None`. A quota of 0 dissolves it.

    `counts` and `sizes` are the limits of this stage and of each later one. `work` limits CP-SAT.
    """
    held = np.bincount(labels)
    parent_of = parents[np.unique(labels, return_index=True)[1]]
    model = cp_model.CpModel()
    # How many clusters each one is at this stage, 1 or 0, and becomes at each later stage.
    parts = np.array(
        [[model.new_int_var(0, math.ceil(sizes[0] / size), "") for size in sizes] for _ in held]
    )
    quotas = np.array([model.new_int_var(0, sizes[0], "") for _ in held])
    excess = [model.new_int_var(0, columns, "") for columns in held.tolist()]
    for own_parts, quota, over, columns in zip(parts, quotas, excess, held.tolist(), strict=True):
        model.add_min_equality(quota, _capacities(own_parts, sizes))
        model.add(over >= columns - quota)
        for count, size in zip(own_parts, sizes, strict=True):
            # Implied, but it gives the solver its bound: dropping a part sheds at least the last.
            needed = math.ceil(columns / size)
            model.add(over >= (columns - size * (needed - 1)) * (needed - count))
    for parent, columns in enumerate(np.bincount(parents).tolist()):
        model.add(quotas[parent_of == parent].sum() >= columns)
        for family, size in zip(parts[parent_of == parent].T, sizes, strict=True):
            model.add(family.sum() >= math.ceil(columns / size))
    for stage, most in zip(parts.T, counts, strict=True):
        model.add(stage.sum() <= most)
    model.minimize(sum(excess))
    solver, status = run_cp_sat(model, budget, max_deterministic_time=work)
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return None
    return np.array([solver.value(quota) for quota in quotas])


def _capacities(
    parts: Sequence[cp_model.IntVar], sizes: Sequence[int]
) -> list[cp_model.LinearExpr]:
    """Limits on the columns of a cluster that splits into these numbers of nested parts."""
    capacities = [size * count for count, size in zip(parts, sizes, strict=True)]
    if len(sizes) == 3:
        # A part of 80 holds 3 full parts of 25. A fourth adds only 5.
        full, rest = divmod(sizes[1], sizes[2])
        capacities.append(full * sizes[2] * parts[1] + rest * (parts[2] - full * parts[1]))
    return capacities
