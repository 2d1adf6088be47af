"""Saying which limit cannot be met, and what would mend it."""

import math
from dataclasses import replace
from itertools import groupby

import numpy as np

from cpcuts.base.arrays import Ints
from cpcuts.base.budget import Budget
from cpcuts.caving.columns import DrawColumns
from cpcuts.caving.problem import CaveProblem
from cpcuts.caving.tree import Tree
from cpcuts.errors import Flag, InfeasibleError, InputError
from cpcuts.milp.conflict import find_conflict

_SLACK = 1 + 1e-9
_CONFLICT_SECONDS = 30


def refuse_undrawable(problem: CaveProblem, columns: DrawColumns, cluster: Ints) -> None:
    """A cluster that can never be drawn would silently strand all that lie ahead of it."""
    limits, first, last = problem.limits, problem.reach[:, 0], problem.reach[:, -1]
    if (stuck := problem.least > first * _SLACK).any():
        worst = np.argmin(first / problem.least)
        members = np.flatnonzero(cluster == worst)
        lightest = members[columns.tonnes[members].argmin()]
        most = first[worst] * columns.tonnes[lightest]
        raise InputError(
            f"{stuck.sum()} of {len(problem)} clusters cannot start at --min-draw-rate "
            f"{limits.min_draw_rate:,.10g}. A cluster gives the same share of each of its columns, "
            f"so in its first period the rate curve lets draw column {columns.ids[lightest]} give "
            f"only {most:,.0f} t. Lower --min-draw-rate to {_rounded_down(most)}, or raise "
            "--ramp-floor, or allow more and smaller clusters. All amounts are in t, not kt."
        )
    if limits.periods > problem.life and (stuck := last * _SLACK < limits.min_drawn).any():
        raise InputError(
            f"{stuck.sum()} of {len(problem)} clusters cannot reach --min-drawn "
            f"{limits.min_drawn:g} within {problem.life} periods. Lower it to "
            f"{_rounded_down(last.min())}, or raise --max-life."
        )


def refuse_impossible(problem: CaveProblem) -> None:
    """The conflicts that arithmetic shows."""
    limits = problem.limits
    least, ore = limits.min_capacity, problem.reach[:, -1] @ problem.tonnes
    first = np.sort(problem.reach[:, 0] * problem.tonnes)[-limits.max_active :].sum()
    low, high = problem.grade.min(), problem.grade.max()
    if least * limits.periods > ore * _SLACK:
        raise InfeasibleError(
            f"{limits.periods} periods at --min-capacity {least:,.0f} need "
            f"{least * limits.periods:,.0f} t, but the rate curve and --max-life let at most "
            f"{ore:,.0f} t be drawn from these clusters. Lower --min-capacity or --periods."
        )
    if least > first * _SLACK:
        raise InfeasibleError(
            f"In the first period, {min(limits.max_active, len(problem))} of these clusters give "
            f"at most {first:,.0f} t, short of --min-capacity {least:,.0f}. Lower it, or raise "
            "--max-active or --ramp-floor."
        )
    if least > 0 and (high * _SLACK < limits.min_grade or low > limits.max_grade * _SLACK):
        raise InfeasibleError(
            f"The clusters grade from {low:.3g}% to {high:.3g}%, so no blend lies between "
            f"--min-grade {limits.min_grade:g} and --max-grade {limits.max_grade:g}. Widen them."
        )
    if limits.min_new * limits.periods > len(problem):
        raise InfeasibleError(
            f"{len(problem)} clusters are too few to open {limits.min_new} in each of "
            f"{limits.periods} periods. Lower --min-new."
        )


def explain_infeasible(tree: Tree, budget: Budget) -> str:
    """For a cave that is proven to have no schedule."""
    budget, limits = budget.at_most(_CONFLICT_SECONDS), tree.problem.limits
    tree = _first_periods_that_fail(tree, budget)
    conflict = find_conflict(tree.program_of(tree.root()), budget)
    named = [
        f"{Flag(name)} {getattr(limits, name):,.10g} in {_runs(periods)}"
        for name, periods in conflict.items()
    ]
    return (
        "No schedule of these clusters exists. Given the draw rates, the order of advance and "
        f"how many clusters may open, these limits cannot all hold: {'; '.join(named)}. "
        "Loosen one. With --min-capacity 0 and --min-new 0 there is always a schedule."
    )


def _first_periods_that_fail(tree: Tree, budget: Budget) -> Tree:
    """The start of a schedule is a schedule, and a conflict is found far sooner in a short one."""
    problem, periods = tree.problem, 1
    while periods < problem.limits.periods and not budget.expired():
        short = Tree(replace(problem, limits=replace(problem.limits, periods=periods)))
        if short.relax(short.root(), budget).bound == -math.inf:
            return short
        periods *= 2
    return tree


def _runs(periods: list) -> str:
    """Such as `periods 1-4, 9`."""
    steps = groupby(enumerate(periods), key=lambda pair: pair[1] - pair[0])
    runs = [[period for _, period in run] for _, run in steps]
    spans = (f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    noun = "periods" if len(periods) > 1 else "period"
    return f"{noun} {', '.join(spans)}"


def _rounded_down(amount: float) -> str:
    """To three digits, and as it can be typed."""
    step = 10.0 ** (math.floor(math.log10(amount)) - 2)
    return f"{math.floor(amount / step) * step:.10g}"
