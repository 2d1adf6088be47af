"""Simulated annealing of the clusters' opening periods, with an augmented Lagrangian penalty.

A cluster's own limits and precedence always hold. The limits on a period are relaxed by the method
of multipliers, so the result may miss them by a little. The search keeps only the opening periods,
and has the mixed-integer program choose the draws.
"""

import math
from typing import NamedTuple

import numpy as np

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.base.jit import hot_kernel, inlined
from cpcuts.base.tolerances import LIMIT_TOLERANCE
from cpcuts.caving.parameters import DEFAULTS, AnnealingParameters, MoveProbabilities
from cpcuts.caving.problem import CaveProblem
from cpcuts.mine.cones import Adjacency

# The loads of a period: tonnes, metal above each grade limit, active clusters, new clusters.
_ACTIVE, _NEW = 3, 4
# What each of a move's random numbers decides.
_CLUSTER, _KIND, _AGE, _PACE, _ACCEPTANCE = range(5)
# The row of `_State.draws` that holds the move on trial.
_TRIAL = -1


class _Data(NamedTuple):
    """`CaveProblem` in scaled numbers. `lower` and `upper` are arrays of periods by loads."""

    value: Floats
    loads: Floats
    least: Floats
    steady: Floats
    floor: float
    up_slope: float
    down_slope: float
    min_drawn: float
    count_weight: float
    moves: MoveProbabilities
    discount: Floats
    lower: Floats
    upper: Floats
    behind: Adjacency
    ahead: Adjacency


class _State(NamedTuple):
    """A schedule, and the loads that it puts on each period.

    Attributes:
        pace: At each age, from 0 for the least draw to 1 for the most that the curve allows.
        draws: The shares that follow from that, with a last row for the move on trial.
        load: Each period's loads, each shifted by its multiplier over the penalty weight.
    """

    opening: Ints
    duration: Ints
    pace: Floats
    draws: Floats
    load: Floats


def anneal(
    problem: CaveProblem,
    random: np.random.Generator,
    budget: Budget,
    parameters: AnnealingParameters = DEFAULTS.search.annealing,
) -> Ints:
    """Each cluster's opening period."""
    cave, count, life = _scaled(problem, parameters), len(problem), problem.life
    state = _State(
        opening=np.full(count, problem.limits.periods),
        duration=np.full(count, life),
        pace=np.ones((count, life)),
        draws=np.zeros((count + 1, life)),
        load=np.zeros_like(cave.lower),
    )
    shift, (first_weight, last_weight) = np.zeros_like(state.load), parameters.penalty_weight
    growth = (last_weight / first_weight) ** (1 / parameters.rounds)
    for done, temperature in enumerate(np.geomspace(*parameters.temperature, parameters.rounds)):
        if budget.expired():
            break
        uniform = random.random((parameters.sweeps * count, _ACCEPTANCE + 1))
        _try_moves(cave, state, uniform, temperature, first_weight * growth**done)
        # A multiplier is its shift times the penalty weight, so shifts shrink as the weight grows.
        violation = state.load - state.load.clip(cave.lower, cave.upper)
        change = (shift + parameters.multiplier_step * (violation - shift)) / growth - shift
        shift += change
        state.load[:] += change
    return state.opening


def _scaled(problem: CaveProblem, parameters: AnnealingParameters) -> _Data:
    margin, count_weight = parameters.margin, parameters.count_weight
    limits, unit = problem.limits, problem.tonnes.mean()
    above = np.column_stack([problem.grade - limits.min_grade, problem.grade - limits.max_grade])
    above /= np.abs(above).mean(axis=0).clip(min=1e-12)
    least, most = limits.min_capacity / unit, limits.max_capacity / unit
    inset = min(margin, (most - least) / 2)
    # A period that need draw nothing must be free to stay empty, so it gets no margin.
    tonnes_margin, grade_margin = (inset, margin) if least else (0, 0)
    sides = [
        (least + tonnes_margin, most - inset),
        (grade_margin, np.inf),
        (-np.inf, -grade_margin),
        (0, limits.max_active * count_weight),
        (limits.min_new * count_weight, np.inf),
    ]
    lower, upper = (np.tile(side, (limits.periods, 1)) for side in np.array(sides).T)
    upper[1:, _NEW] = limits.max_new * count_weight
    rise = 1 - limits.ramp_floor
    return _Data(
        problem.value / (np.abs(problem.value).max() or 1.0),
        np.column_stack([np.ones(len(problem)), above]) * problem.tonnes[:, None] / unit,
        problem.least,
        problem.steady,
        float(limits.ramp_floor),
        rise / limits.ramp_up if limits.ramp_up > 0 else math.inf,
        rise / (1 - limits.ramp_down) if limits.ramp_down < 1 else math.inf,
        float(limits.min_drawn),
        count_weight,
        parameters.moves,
        (1 + problem.discount_rate) ** -np.arange(float(limits.periods)),
        lower,
        upper,
        Adjacency.of(problem.arcs, len(problem)),
        Adjacency.of(problem.arcs[:, ::-1], len(problem)),
    )


@hot_kernel
def _try_moves(
    cave: _Data, state: _State, uniform: Floats, temperature: float, weight: float
) -> None:
    """Each move changes one cluster's opening, its duration, its pace at one age, or several."""
    (clusters, life), moves = state.pace.shape, cave.moves
    for move in range(len(uniform)):
        cluster, age = int(uniform[move, _CLUSTER] * clusters), int(uniform[move, _AGE] * life)
        was_opening, was_pace = state.opening[cluster], state.pace[cluster, age]
        kind, opening, duration = uniform[move, _KIND], was_opening, state.duration[cluster]
        if kind < moves.later_below:
            opening += 1
        elif kind < moves.earlier_below:
            opening -= 1
        else:
            state.pace[cluster, age] = min(1.0, max(0.0, was_pace + 2 * uniform[move, _PACE] - 1))
        shift_resizes = moves.shift_resizes_from < kind < moves.shift_resizes_to
        if shift_resizes or kind > moves.pace_resizes_from:
            duration = age + 1
        if _in_order(cave, state, cluster, opening) and _draw(
            cave, state, cluster, opening, duration
        ):
            gain = _place(cave, state, cluster, was_opening, cluster, -1.0, weight)
            gain += _place(cave, state, cluster, opening, _TRIAL, 1.0, weight)
            if gain >= temperature * math.log(uniform[move, _ACCEPTANCE]):
                state.opening[cluster], state.duration[cluster] = opening, duration
                for each in range(life):
                    state.draws[cluster, each] = state.draws[_TRIAL, each]
                continue
            _place(cave, state, cluster, opening, _TRIAL, -1.0, weight)
            _place(cave, state, cluster, was_opening, cluster, 1.0, weight)
        state.pace[cluster, age] = was_pace


@inlined
def _in_order(cave: _Data, state: _State, cluster: int, opening: int) -> bool:
    for arc in range(cave.behind.start[cluster], cave.behind.start[cluster + 1]):
        if state.opening[cave.behind.nodes[arc]] > opening:
            return False
    for arc in range(cave.ahead.start[cluster], cave.ahead.start[cluster + 1]):
        if state.opening[cave.ahead.nodes[arc]] < opening:
            return False
    return 0 <= opening <= len(cave.discount)


@inlined
def _draw(cave: _Data, state: _State, cluster: int, opening: int, duration: int) -> bool:
    """Fill the trial row of `draws`, and say whether enough is drawn before the cluster closes."""
    steady, least = cave.steady[cluster], cave.least[cluster]
    floor, down = steady * cave.floor, steady * cave.down_slope
    drawn, end = 0.0, opening
    for age in range(state.pace.shape[1]):
        most = min(steady, 1 - drawn)
        if cave.up_slope < math.inf:
            most = min(most, floor + steady * cave.up_slope * drawn)
        if down < math.inf:
            most = min(most, (floor + down * (1 - drawn)) / (1 + down))
        share = 0.0
        if age < duration and end < len(cave.discount) and most >= least * (1 - LIMIT_TOLERANCE):
            share, end = least + state.pace[cluster, age] * (most - least), end + 1
        state.draws[_TRIAL, age] = share
        drawn += share
    return end == len(cave.discount) or (drawn > 0 and drawn >= cave.min_drawn - LIMIT_TOLERANCE)


@inlined
def _place(
    cave: _Data, state: _State, cluster: int, opening: int, row: int, sign: float, weight: float
) -> float:
    """Add a row of `draws` to the periods, or take it out, and return what that gains."""
    value, penalty = 0.0, 0.0
    for age in range(state.pace.shape[1]):
        share, period = sign * state.draws[row, age], opening + age
        if share == 0:
            break
        value += share * cave.value[cluster] * cave.discount[period]
        for load in range(cave.loads.shape[1]):
            penalty += _add(cave, state, period, load, share * cave.loads[cluster, load])
        penalty += _add(cave, state, period, _ACTIVE, sign * cave.count_weight)
        if age == 0:
            penalty += _add(cave, state, period, _NEW, sign * cave.count_weight)
    return value - weight / 2 * penalty


@inlined
def _add(cave: _Data, state: _State, period: int, load: int, amount: float) -> float:
    """Change a load, and return the rise in the square of its violation."""
    lower, upper = cave.lower[period, load], cave.upper[period, load]
    before = state.load[period, load]
    after = state.load[period, load] = before + amount
    violation_before = max(0.0, lower - before, before - upper)
    violation_after = max(0.0, lower - after, after - upper)
    return violation_after**2 - violation_before**2
