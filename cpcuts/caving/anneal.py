"""Good opening periods, by simulated annealing.

A cluster's own limits and precedence always hold. The limits on a period are only priced, by the
method of multipliers, so the result may miss them by a little. The program settles the draws.
"""

import math
from typing import NamedTuple

import numpy as np

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.base.jit import hot_kernel, inlined
from cpcuts.caving.problem import CaveProblem
from cpcuts.mine.cones import Adjacency

# From the first round to the last, with the richest cluster worth 1 and the mean one weighing 1.
_TEMPERATURE = (2e-2, 5e-5)
_STIFFNESS = (0.05, 10.0)
_ROUNDS = 1000
_PRICE_STEP = 0.2
# One cluster too many counts as this much of a cluster's tonnes.
_COUNT = 0.2
# The loads of a period: tonnes, metal above each grade limit, active clusters, new clusters.
_ACTIVE, _NEW = 3, 4
# What each of a move's random numbers decides.
_CLUSTER, _KIND, _AGE, _PACE, _ACCEPTANCE = range(5)
# The kind of a move runs from 0 to 1. It opens the cluster later, or earlier, or else changes its
# pace. Half of the first two kinds, and a third of the last, give it a new duration too.
_LATER_BELOW, _EARLIER_BELOW = 0.2, 0.4
_SHIFT_RESIZES_FROM, _SHIFT_RESIZES_TO, _PACE_RESIZES_FROM = 0.1, 0.3, 0.8
# The row of `_Openings.draws` that holds the move on trial.
_TRIAL = -1


class _ScaledCave(NamedTuple):
    """`CaveProblem` in scaled numbers. `lower` and `upper` are arrays of periods by loads."""

    value: Floats
    weights: Floats
    least: Floats
    steady: Floats
    floor: float
    up_slope: float
    down_slope: float
    min_drawn: float
    discount: Floats
    lower: Floats
    upper: Floats
    behind: Adjacency
    ahead: Adjacency


class _Openings(NamedTuple):
    """A schedule in the making.

    Attributes:
        pace: At each age, from 0 for the least draw to 1 for the most that the curve allows.
        draws: The shares that follow from that, with a last row for the move on trial.
        load: Each period's loads, plus the offset that stands for their price.
    """

    opening: Ints
    duration: Ints
    pace: Floats
    draws: Floats
    load: Floats


def anneal(
    problem: CaveProblem, sweeps: int, margin: float, random: np.random.Generator, budget: Budget
) -> Ints:
    """Each cluster's opening period, after `sweeps` moves a cluster in each round.

    It aims `margin` of a cluster inside the limits on tonnes and grade, for what pricing lets slip.
    """
    cave, count, life = _scaled(problem, margin), len(problem), problem.life
    plan = _Openings(
        opening=np.full(count, problem.limits.periods),
        duration=np.full(count, life),
        pace=np.ones((count, life)),
        draws=np.zeros((count + 1, life)),
        load=np.zeros_like(cave.lower),
    )
    offset = np.zeros_like(plan.load)
    temperatures = np.geomspace(*_TEMPERATURE, _ROUNDS)
    stiffening = (_STIFFNESS[1] / _STIFFNESS[0]) ** (1 / _ROUNDS)
    for done, temperature in enumerate(temperatures):
        if budget.expired():
            break
        dice = random.random((sweeps * count, _ACCEPTANCE + 1))
        _try_moves(cave, plan, dice, temperature, _STIFFNESS[0] * stiffening**done)
        # A price is its offset times the stiffness, so offsets shrink as the stiffness grows.
        wanted = plan.load - plan.load.clip(cave.lower, cave.upper)
        change = (offset + _PRICE_STEP * (wanted - offset)) / stiffening - offset
        offset += change
        plan.load[:] += change
    return plan.opening


def _scaled(problem: CaveProblem, margin: float) -> _ScaledCave:
    limits, unit = problem.limits, problem.tonnes.mean()
    above = np.column_stack([problem.grade - limits.min_grade, problem.grade - limits.max_grade])
    above /= np.abs(above).mean(axis=0).clip(min=1e-12)
    least, most = limits.min_capacity / unit, limits.max_capacity / unit
    inset = min(margin, (most - least) / 2)
    # A period that need draw nothing must be free to stay empty, so it gets no margin.
    lift, blend = (inset, margin) if least else (0, 0)
    sides = [
        (least + lift, most - inset),
        (blend, np.inf),
        (-np.inf, -blend),
        (0, limits.max_active * _COUNT),
        (limits.min_new * _COUNT, np.inf),
    ]
    lower, upper = (np.tile(side, (limits.periods, 1)) for side in np.array(sides).T)
    upper[1:, _NEW] = limits.max_new * _COUNT
    rise = 1 - limits.ramp_floor
    return _ScaledCave(
        problem.value / (np.abs(problem.value).max() or 1.0),
        np.column_stack([np.ones(len(problem)), above]) * problem.tonnes[:, None] / unit,
        problem.least,
        problem.steady,
        float(limits.ramp_floor),
        rise / limits.ramp_up if limits.ramp_up > 0 else math.inf,
        rise / (1 - limits.ramp_down) if limits.ramp_down < 1 else math.inf,
        float(limits.min_drawn),
        (1 + problem.discount_rate) ** -np.arange(float(limits.periods)),
        lower,
        upper,
        Adjacency.of(problem.arcs, len(problem)),
        Adjacency.of(problem.arcs[:, ::-1], len(problem)),
    )


@hot_kernel
def _try_moves(
    cave: _ScaledCave, plan: _Openings, dice: Floats, temperature: float, stiffness: float
) -> None:
    """Each move changes one cluster's opening, its duration, its pace at one age, or several."""
    clusters, life = plan.pace.shape
    for move in range(len(dice)):
        cluster, age = int(dice[move, _CLUSTER] * clusters), int(dice[move, _AGE] * life)
        was_opening, was_pace = plan.opening[cluster], plan.pace[cluster, age]
        kind, opening, duration = dice[move, _KIND], was_opening, plan.duration[cluster]
        if kind < _LATER_BELOW:
            opening += 1
        elif kind < _EARLIER_BELOW:
            opening -= 1
        else:
            plan.pace[cluster, age] = min(1.0, max(0.0, was_pace + 2 * dice[move, _PACE] - 1))
        if _SHIFT_RESIZES_FROM < kind < _SHIFT_RESIZES_TO or kind > _PACE_RESIZES_FROM:
            duration = age + 1
        if _in_order(cave, plan, cluster, opening) and _draw(
            cave, plan, cluster, opening, duration
        ):
            gain = _place(cave, plan, cluster, was_opening, cluster, -1.0, stiffness)
            gain += _place(cave, plan, cluster, opening, _TRIAL, 1.0, stiffness)
            if gain >= temperature * math.log(dice[move, _ACCEPTANCE]):
                plan.opening[cluster], plan.duration[cluster] = opening, duration
                for each in range(life):
                    plan.draws[cluster, each] = plan.draws[_TRIAL, each]
                continue
            _place(cave, plan, cluster, opening, _TRIAL, -1.0, stiffness)
            _place(cave, plan, cluster, was_opening, cluster, 1.0, stiffness)
        plan.pace[cluster, age] = was_pace


@inlined
def _in_order(cave: _ScaledCave, plan: _Openings, cluster: int, opening: int) -> bool:
    for arc in range(cave.behind.start[cluster], cave.behind.start[cluster + 1]):
        if plan.opening[cave.behind.nodes[arc]] > opening:
            return False
    for arc in range(cave.ahead.start[cluster], cave.ahead.start[cluster + 1]):
        if plan.opening[cave.ahead.nodes[arc]] < opening:
            return False
    return 0 <= opening <= len(cave.discount)


@inlined
def _draw(cave: _ScaledCave, plan: _Openings, cluster: int, opening: int, duration: int) -> bool:
    """Fill the trial row of `draws`, and say whether enough is drawn before the cluster closes."""
    steady, least = cave.steady[cluster], cave.least[cluster]
    floor, down = steady * cave.floor, steady * cave.down_slope
    drawn, end = 0.0, opening
    for age in range(plan.pace.shape[1]):
        most = min(steady, 1 - drawn)
        if cave.up_slope < math.inf:
            most = min(most, floor + steady * cave.up_slope * drawn)
        if down < math.inf:
            most = min(most, (floor + down * (1 - drawn)) / (1 + down))
        share = 0.0
        if age < duration and end < len(cave.discount) and most >= least * (1 - 1e-9):
            share, end = least + plan.pace[cluster, age] * (most - least), end + 1
        plan.draws[_TRIAL, age] = share
        drawn += share
    return end == len(cave.discount) or (drawn > 0 and drawn >= cave.min_drawn - 1e-9)


@inlined
def _place(
    cave: _ScaledCave,
    plan: _Openings,
    cluster: int,
    opening: int,
    row: int,
    sign: float,
    stiffness: float,
) -> float:
    """Add a row of `draws` to the periods, or take it out, and return what that gains."""
    worth, strain = 0.0, 0.0
    for age in range(plan.pace.shape[1]):
        share, period = sign * plan.draws[row, age], opening + age
        if share == 0:
            break
        worth += share * cave.value[cluster] * cave.discount[period]
        for load in range(cave.weights.shape[1]):
            strain += _add(cave, plan, period, load, share * cave.weights[cluster, load])
        strain += _add(cave, plan, period, _ACTIVE, sign * _COUNT)
        if age == 0:
            strain += _add(cave, plan, period, _NEW, sign * _COUNT)
    return worth - stiffness / 2 * strain


@inlined
def _add(cave: _ScaledCave, plan: _Openings, period: int, load: int, amount: float) -> float:
    """Change a load, and return the rise in its squared distance from its limits."""
    lower, upper = cave.lower[period, load], cave.upper[period, load]
    before = plan.load[period, load]
    after = plan.load[period, load] = before + amount
    missed_before = max(0.0, lower - before, before - upper)
    missed_after = max(0.0, lower - after, after - upper)
    return missed_after**2 - missed_before**2
