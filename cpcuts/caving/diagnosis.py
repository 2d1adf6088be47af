"""Infeasibility diagnosis: which limits conflict, and what to change."""

import math
from dataclasses import replace
from itertools import groupby

import numpy as np

from cpcuts.base.arrays import Ints
from cpcuts.base.budget import Budget
from cpcuts.base.tolerances import LIMIT_TOLERANCE
from cpcuts.caving.branching import Branching
from cpcuts.caving.columns import DrawColumns
from cpcuts.caving.options import CaveLimits
from cpcuts.caving.problem import CaveProblem
from cpcuts.errors import Flag, InfeasibleError, InputError, Message
from cpcuts.milp.conflict import find_conflict

_ROUNDED_UP = 1 + LIMIT_TOLERANCE


def refuse_undrawable(problem: CaveProblem, columns: DrawColumns, cluster: Ints) -> None:
    """A cluster that can never be drawn would silently strand all that lie ahead of it."""
    limits, first, last = problem.limits, problem.reach[:, 0], problem.reach[:, -1]
    if (stuck := problem.least > first * _ROUNDED_UP).any():
        worst = np.argmin(first / problem.least)
        members = np.flatnonzero(cluster == worst)
        lightest = members[columns.tonnes[members].argmin()]
        most = first[worst] * columns.tonnes[lightest]
        raise InputError(
            f"{stuck.sum()} of {len(problem)} clusters cannot start at "
            + _given(limits, "min_draw_rate", ",.10g")
            + ". A cluster gives the same share of each of its columns, so in its first period the "
            f"rate curve lets draw column {columns.ids[lightest]} give only {most:,.0f} t. "
            + Message("Lower {--min-draw-rate} to {rate}, or raise ", rate=_rounded_down(most))
            + Message("{--ramp-floor}, or allow more and smaller clusters. ")
            + "All amounts are in t, not kt."
        )
    if limits.periods > problem.life and (stuck := last * _ROUNDED_UP < limits.min_drawn).any():
        raise InputError(
            f"{stuck.sum()} of {len(problem)} clusters cannot reach "
            + _given(limits, "min_drawn", "g")
            + f" within {problem.life} periods. Lower it to {_rounded_down(last.min())}, "
            + Message("or raise {--max-life}.")
        )


def refuse_impossible(problem: CaveProblem) -> None:
    """The conflicts that arithmetic shows."""
    limits = problem.limits
    least, ore = limits.min_capacity, problem.reach[:, -1] @ problem.tonnes
    first = np.sort(problem.reach[:, 0] * problem.tonnes)[-limits.max_active :].sum()
    low, high = problem.grade.min(), problem.grade.max()
    capacity = _given(limits, "min_capacity", ",.0f")
    if (needed := least * limits.periods) > ore * _ROUNDED_UP:
        raise InfeasibleError(
            Message("{count} periods at {capacity} need ", count=limits.periods, capacity=capacity)
            + Message("{tonnes:,.0f} t, but the rate curve and {--max-life} let at ", tonnes=needed)
            + f"most {ore:,.0f} t be drawn from these clusters. "
            + Message("Lower {--min-capacity} or {--periods}.")
        )
    if least > first * _ROUNDED_UP:
        raise InfeasibleError(
            f"In the first period, {min(limits.max_active, len(problem))} of these clusters give "
            + Message("at most {first:,.0f} t, short of {least}. ", first=first, least=capacity)
            + Message("Lower it, or raise {--max-active} or {--ramp-floor}.")
        )
    if least and (high * _ROUNDED_UP < limits.min_grade or low > limits.max_grade * _ROUNDED_UP):
        grades = Message(" and ").join(
            _given(limits, name, "g") for name in ("min_grade", "max_grade")
        )
        raise InfeasibleError(
            f"The clusters grade from {low:.3g}% to {high:.3g}%, "
            + Message("so no blend lies between {grades}. Widen them.", grades=grades)
        )
    if limits.min_new * limits.periods > len(problem):
        raise InfeasibleError(
            f"{len(problem)} clusters are too few to open {limits.min_new} in each of "
            + Message("{count} periods. Lower {--min-new}.", count=limits.periods)
        )


def explain_infeasible(tree: Branching, budget: Budget) -> Message:
    """Name an infeasible subsystem of the limits, for a cave that is proven to have no schedule."""
    limits, tree = tree.problem.limits, _first_periods_that_fail(tree, budget)
    named = Message("; ").join(
        _given(limits, name, ",.10g") + f" in {_runs(periods)}"
        for name, periods in find_conflict(tree.program_of(tree.root()), budget).items()
    )
    return Message(
        "No schedule of these clusters exists. Given the draw rates, the order of advance and "
        "how many clusters may open, these limits cannot all hold: {named}. "
        "Loosen one. With {--min-capacity:0} and {--min-new:0} there is always a schedule.",
        named=named,
    )


def _given(limits: CaveLimits, name: str, spec: str) -> Message:
    return Message.of(Flag(name, format(getattr(limits, name), spec)))


def _first_periods_that_fail(tree: Branching, budget: Budget) -> Branching:
    """The start of a schedule is a schedule, and a conflict is found far sooner in a short one."""
    problem, periods = tree.problem, 1
    while periods < problem.limits.periods and not budget.expired():
        limits = replace(problem.limits, periods=periods)
        short = Branching(replace(problem, limits=limits), tree.parameters)
        if short.relax(short.root(), budget).bound == -math.inf:
            return short
        periods *= 2
    return tree


def _runs(periods: list) -> str:
    """Such as `periods 1-4, 9`."""
    steps = groupby(enumerate(periods), key=lambda pair: pair[1] - pair[0])
    runs = [[period for _, period in run] for _, run in steps]
    spans = (f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    return f"period{'s' * (len(periods) > 1)} {', '.join(spans)}"


def _rounded_down(amount: float) -> str:
    """To three digits, and as it can be typed."""
    step = 10.0 ** (math.floor(math.log10(amount)) - 2)
    return f"{math.floor(amount / step) * step:.10g}"
