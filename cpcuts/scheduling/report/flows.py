"""Every movement of rock in a checked schedule, from the pit or from a pile."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from cpcuts.base.arrays import Floats, Ints
from cpcuts.report.addition import Addition
from cpcuts.report.spread import schedule_spread
from cpcuts.scheduling.result import Scheduled


class Flows(NamedTuple):
    """One entry for each part of a block, or of a starting stock, that arrives somewhere.

    Attributes:
        row: The block, or -1 for a starting stock.
        pile: The destination that it was reclaimed from, or -1 where it comes from the pit.
    """

    row: Ints
    destination: Ints
    period: Ints
    fraction: Floats
    pile: Ints
    tonnes: Floats
    cash: Floats
    grades: dict[str, Floats]

    @classmethod
    def of(cls, scheduled: Scheduled) -> Self:
        problem, plan, model = scheduled.problem, scheduled.plan, scheduled.problem.model
        cash = problem.values[plan.row, plan.destination] * plan.fraction
        parts = [(*plan, -1, model.tonnes[plan.row] * plan.fraction, cash)]
        grades = {element: [grade[plan.row]] for element, grade in model.grades.items()}
        for history in scheduled.piles:
            pile, fed, share = history.pile, history.fed, history.start_fed
            tonnes, periods = model.tonnes[fed.row] * fed.fraction, np.arange(problem.periods)
            parts.append((*fed, pile.destination, tonnes, history.earned))
            start = pile.destination, share * pile.start_tonnes, history.start_earned
            parts.append((-1, pile.feeds, periods, share, *start))  # type: ignore[arg-type]
            for element, grade in model.grades.items():
                at_start = np.full(len(share), pile.start_grades.get(element, np.nan))
                grades[element] += [grade[fed.row], at_start]
        columns = zip(*(np.broadcast_arrays(*part) for part in parts), strict=True)
        by_entry = {element: np.concatenate(grade) for element, grade in grades.items()}
        return cls(*map(np.concatenate, columns), by_entry)  # type: ignore[arg-type, call-arg]


@lru_cache(maxsize=1)
def spread(scheduled: Scheduled) -> Addition:
    """Over the grades' realisations. Empty unless the schedule's values are the model's own."""
    problem, model, flows = scheduled.problem, scheduled.problem.model, Flows.of(scheduled)
    if model.realisations is None or model.values is None:
        return Addition()
    if not np.allclose(problem.values[problem.allowed], model.values[problem.allowed]):
        return Addition()
    own = len(model.destinations) - len(problem.piles)
    model = replace(model, destinations=model.destinations[:own], values=model.values[:, :own])
    arrives = (flows.row >= 0) & (flows.destination < own)
    rows, destination, period = (column[arrives] for column in flows[:3])
    cash = np.bincount(flows.period, flows.cash, problem.periods) * problem.discount
    entries = rows, destination, period, flows.fraction[arrives]
    return schedule_spread(model, entries, cash, problem.discount)
