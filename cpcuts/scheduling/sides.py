"""The limits as linear inequalities, which is how every solver here reads them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from cpcuts.base.arrays import Bools, Floats
from cpcuts.scheduling.problem import ScheduleProblem, Stockpile


@dataclass(frozen=True, eq=False)
class Side:
    """One bound of a limit: `weights @ (the measures mined in these periods) <= room`."""

    name: str
    periods: range
    weights: Floats
    room: float


def linearise(problem: ScheduleProblem) -> tuple[Floats, tuple[Side, ...]]:
    """The measures by block and destination, and the sides. Ratios are multiplied out."""
    measures = [
        amount
        for limit in problem.limits
        for amount in (limit.amount, limit.per)
        if amount is not None
    ]
    axes = iter(np.eye(len(measures)))
    sides = []
    for limit in problem.limits:
        amount, per = next(axes), None if limit.per is None else next(axes)
        for word, sign, bounds in (("least", -1, limit.lower), ("most", 1, limit.upper)):
            needless = (sign < 0) & (bounds <= 0) & (limit.amount >= 0).all()
            for period in np.flatnonzero(np.isfinite(bounds) & ~needless).tolist():
                periods = range(0 if limit.cumulative else period, period + 1)
                bound = float(bounds[period])
                weights, room = (amount, bound) if per is None else (amount - bound * per, 0.0)
                sides.append(Side(f"{word} {limit.name}", periods, sign * weights, sign * room))
    usage = np.stack(measures, axis=-1) if measures else np.zeros((*problem.values.shape, 0))
    return usage, tuple(sides)


def reclaimed_loads(problem: ScheduleProblem, pile: Stockpile) -> tuple[Bools, Floats]:
    """The measures that count what a pile feeds to its plant, and those of its starting stock."""
    counted: list[bool] = []
    start: list[float] = []
    for limit in problem.limits:
        measures = 1 if limit.per is None else 2
        counted += [limit.at == pile.feeds] * measures
        start += pile.start_loads.get(limit.name, (0.0, 0.0))[:measures]
    return np.array(counted, dtype=bool), np.array(start, dtype=float)


def pooled(sides: Sequence[Side], periods: range, signed: Bools) -> Iterator[Side]:
    """Sides that hold for the total of these periods, one for each family that implies one.

    `signed` marks the measures that can be negative, whose weights cannot be loosened.
    """
    for name, group in groupby(sides, key=lambda side: side.name):
        within = [s for s in group if s.periods[0] in periods and s.periods[-1] in periods]
        if not within:
            continue
        if len(within[-1].periods) > 1:
            within = within[-1:]  # The last cumulative side says it all.
        weights = np.zeros((len(periods), len(signed)))
        for side in within:
            weights[np.array(side.periods) - periods.start] += side.weights
        loosest = weights.min(axis=0)
        if loosest.any() and not (signed & (weights != loosest).any(axis=0)).any():
            yield Side(name, periods, loosest, sum(side.room for side in within))
