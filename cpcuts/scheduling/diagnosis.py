"""Errors for when there is no schedule. They name an infeasible subset of the limits."""

from collections.abc import Mapping
from itertools import groupby

import numpy as np

from cpcuts.base.arrays import Ints
from cpcuts.base.budget import Budget
from cpcuts.errors import InfeasibleError, Message, NoSolutionError
from cpcuts.milp.conflict import find_conflict
from cpcuts.scheduling.formulation import Formulation
from cpcuts.scheduling.options import ScheduleOptions


def conflict_in(model: Formulation, options: ScheduleOptions, budget: Budget) -> InfeasibleError:
    problem = model.units.problem
    limits = [_describe(find_conflict(model.program, budget))]
    limits += ["the sinking rate"] * (problem.max_benches is not None)
    limits += ["the order of the phases"] * (problem.phases is not None)
    return InfeasibleError(
        f"No schedule of these cuts meets all of: {'; '.join(filter(None, limits))}. "
        "Loosen one of them" + _or_split(options)
    )


def nothing_found(options: ScheduleOptions) -> NoSolutionError:
    fault = "No schedule was found in the time given, though there may be one. "
    remedy = Message("Raise {--time-limit}, or loosen the limits") + _or_split(options)
    return NoSolutionError(fault + remedy)


def _or_split(options: ScheduleOptions) -> str:
    splitting = Message(", or try {--max-fractions:2}, which lets cuts span periods.")
    return splitting if options.max_fractions == 1 else "."


def _describe(conflict: Mapping[str, list[object]]) -> str:
    return "; ".join(
        name if periods == [None] else f"the {name} in {_periods(np.array(periods) + 1)}"
        for name, periods in conflict.items()
    )


def _periods(numbers: Ints) -> str:
    """`period 2`, or `periods 1 to 3, 6`."""
    runs = [[n for _, n in run] for _, run in groupby(enumerate(numbers), lambda at: at[1] - at[0])]
    listed = ", ".join(f"{run[0]} to {run[-1]}" if run[1:] else f"{run[0]}" for run in runs)
    return f"period{'s' * (len(numbers) > 1)} {listed}"
