"""Scheduling problems small enough to solve by trying every schedule."""

import itertools
from dataclasses import replace

import numpy as np

from cpcuts.base.budget import Budget
from cpcuts.milp.backends import solve
from cpcuts.mine.model import BlockModel, Destination
from cpcuts.scheduling.formulation import Formulation, Reductions
from cpcuts.scheduling.readers.table import problem_from_table
from cpcuts.scheduling.units import Units

PLACES = (Destination("dump", False), Destination("mill", True), Destination("leach", True))
# A section with three cuts of two blocks on top, and two below.
CELLS = np.array([(x, 0, 1) for x in range(6)] + [(x, 0, 0) for x in range(1, 5)])
CUTS = np.arange(10) // 2
ARCS = np.array([(6 + x, x + step) for x in range(4) for step in range(3)])


def tiny_model(seed):
    rng = np.random.default_rng(seed)
    tonnes = rng.integers(8, 13, 10).astype(float)
    cu = (rng.uniform(0, 1, 10) + 0.6 * (CELLS[:, 2] == 0)).round(2)
    return BlockModel(
        name="tiny",
        ids=np.arange(10),
        cells=CELLS,
        tonnes=tonnes,
        grades={"cu": cu, "s": rng.integers(1, 9, 10).astype(float)},
        rock=np.array(["oxide"] * 3 + ["fresh"] * 7, dtype=object),
        destinations=PLACES,
        values=np.column_stack([-tonnes, tonnes * (10 * cu - 6), tonnes * (5 * cu - 3.5)]),
        synthetic=True,
    )


def tiny_problem(seed, periods=2, **table):
    reserves = {key: table.pop(key, False) for key in ("mine_everything", "process_all_ore")}
    table |= {"periods": periods, "discount_rate": 0.2}
    return replace(problem_from_table(table, tiny_model(seed), ARCS), **reserves)


def solve_model(problem, solver="scip", processing="cut", fractions=1, reduced=True, cuts=CUTS):
    """The solver's answer, and its plan if it has one."""
    units = Units.of(problem, cuts, processing)
    reductions = Reductions.of(units, fractions == 1) if reduced else Reductions.none(units)
    model = Formulation(units, fractions, reductions)
    answer = solve(model.program, solver, Budget.of(20))
    return answer, answer.point is not None and units.plan(model.shares(answer.point))


def brute_force(problem, processing="cut"):
    """The greatest NPV of whole cuts, or minus infinity. It reads nothing but the problem."""
    never, blocks = problem.periods, np.arange(10)
    allowed = [tuple(np.flatnonzero(np.isfinite(row))) for row in problem.values]
    keys = [(CUTS[b] if processing == "cut" else b, allowed[b]) for b in blocks]
    parts = sorted(set(keys))
    routes = np.array(list(itertools.product(*(places for _, places in parts))))
    routes = routes[:, [parts.index(key) for key in keys]]
    ore = problem.model.values.argmax(axis=1) > 0
    if problem.process_all_ore:
        routes = routes[(routes[:, ore] > 0).all(axis=1)]
    required = problem.mine_everything | (ore & problem.process_all_ore)
    values, best = problem.values[blocks, routes], -np.inf
    limits = [
        (limit, limit.amount[blocks, routes], limit.per is not None and limit.per[blocks, routes])
        for limit in problem.limits
    ]
    for periods in itertools.product(range(never + 1), repeat=5):
        period = np.array(periods)[CUTS]
        if (period[ARCS[:, 0]] < period[ARCS[:, 1]]).any() or (period[required] == never).any():
            continue
        holds = np.ones(len(routes), dtype=bool)
        for (limit, amounts, per), now in itertools.product(limits, range(never)):
            counted = period <= now if limit.cumulative else period == now
            with np.errstate(invalid="ignore"):
                level = amounts @ counted / (1 if per is False else per @ counted)
            holds &= ~((level < limit.lower[now] - 1e-9) | (level > limit.upper[now] + 1e-9))
        discount = (period < never) / 1.2**period
        best = max(best, (values @ discount)[holds].max(initial=-np.inf))
    return best
