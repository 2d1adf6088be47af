"""How a run's objective and bound moved with time.

A search reports figures as it goes, and some of them lapse: cuts that are given up for others with
fewer remnants, or a bound on a narrower problem than the one that is answered. So a history is
drawn up afterwards, and holds only what the checked answer vouches for.
"""

import math
import time
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from cpcuts.base.progress import Listener, Progress
from cpcuts.base.tolerances import AGREEMENT


class Step(NamedTuple):
    """One row of a history. The objective is to be maximised, and `None` is "not known"."""

    seconds: float
    stage: str
    objective: float | None = None
    bound: float | None = None


History = tuple[Step, ...]


class Recorder:
    """A listener that keeps each change of stage, objective or bound, timed from now."""

    def __init__(self, listener: Listener) -> None:
        self._listener, self._began = listener, time.perf_counter()
        self.steps: list[Step] = []

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._began

    def __call__(self, progress: Progress) -> None:
        self._listener(progress)
        figures = () if progress.partial else (progress.objective, progress.bound)
        step = Step(self.seconds, progress.stage, *figures)
        if not progress.notice and not (self.steps and step[1:] == self.steps[-1][1:]):
            self.steps.append(step)


def leading_to(steps: Iterable[Step], last: Step) -> History:
    """The best figures so far at each step, and then the answer itself.

    A bound that is no lower than the answer's is valid, and any other is left out. So is an
    objective above the answer's.
    """
    history: list[Step] = []
    objective = bound = None
    for step in steps:
        if (found := _no_greater(step.objective, last.objective)) is not None:
            objective = found if objective is None else max(objective, found)
        if (proven := _no_greater(negated(step.bound), negated(last.bound))) is not None:
            bound = -proven if bound is None else min(bound, -proven)
        if not history or history[-1][1:] != (step.stage, objective, bound):
            history.append(Step(min(step.seconds, last.seconds), step.stage, objective, bound))
    return (*history, last)


def summed(pieces: Sequence[History]) -> History:
    """The steps of a whole from those of its independent pieces, the largest first, on one clock.

    A piece that has no cuts yet adds nothing, or its first objective if that is a loss. The bound
    begins with that of the largest piece, and one that waits adds the bound that it starts from.
    """
    first_objectives = [_first(step.objective for step in piece) for piece in pieces]
    first_bounds = [_first(step.bound for step in piece) for piece in pieces]
    objectives = [min(first or 0.0, 0.0) for first in first_objectives]
    bounds = [first or 0.0 for first in first_bounds]
    totals = math.fsum(objectives), math.fsum(bounds)
    events = sorted(
        ((step, number) for number, piece in enumerate(pieces) for step in piece),
        key=lambda event: event[0].seconds,
    )
    objective, bound, has_objective, has_bound, steps = *totals, False, False, []
    for step, number in events:
        if step.objective is not None:
            objective += step.objective - objectives[number]
            objectives[number], has_objective = step.objective, True
        if step.bound is not None:
            bound += step.bound - bounds[number]
            bounds[number] = step.bound
            has_bound = has_bound or (number == 0 and None not in first_bounds)
        figures = objective if has_objective else None, bound if has_bound else None
        steps.append(Step(step.seconds, step.stage, *figures))
    return tuple(steps)


def delayed(history: History, seconds: float) -> History:
    return tuple(step._replace(seconds=step.seconds + seconds) for step in history)


def negated(figure: float | None) -> float | None:
    return None if figure is None else 0.0 - figure


def _no_greater(figure: float | None, most: float | None) -> float | None:
    """The figure, if only rounding takes it above `most`."""
    if figure is None or most is None or not math.isfinite(figure):
        return None
    return min(float(figure), most) if figure <= most + AGREEMENT * abs(most) else None


def _first(figures: Iterable[float | None]) -> float | None:
    return next((figure for figure in figures if figure is not None), None)
