"""The limits as linear side constraints on resources, which is how every solver reads them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from cpcuts.base.arrays import Bools, Floats
from cpcuts.scheduling.problem import ScheduleProblem, Stockpile


@dataclass(frozen=True, eq=False)
class SideConstraint:
    """One bound of a limit: `weights @ (the resources used in these periods) <= rhs`."""

    name: str
    periods: range
    weights: Floats
    rhs: float


def linearise(problem: ScheduleProblem) -> tuple[Floats, tuple[SideConstraint, ...]]:
    """Resource use by block and destination, and the constraints. Ratios are multiplied out."""
    pairs = ((limit.amount, limit.per) for limit in problem.limits)
    resources = [amount for pair in pairs for amount in pair if amount is not None]
    axes = iter(np.eye(len(resources)))
    constraints = []
    for limit in problem.limits:
        amount, per = next(axes), None if limit.per is None else next(axes)
        for word, sign, bounds in (("least", -1, limit.lower), ("most", 1, limit.upper)):
            needless = (sign < 0) & (bounds <= 0) & (limit.amount >= 0).all()
            for period in np.flatnonzero(np.isfinite(bounds) & ~needless).tolist():
                periods = range(0 if limit.cumulative else period, period + 1)
                bound = float(bounds[period])
                weights, rhs = (amount, bound) if per is None else (amount - bound * per, 0.0)
                name = f"{word} {limit.name}"
                constraints.append(SideConstraint(name, periods, sign * weights, sign * rhs))
    usage = np.stack(resources, axis=-1) if resources else np.zeros((*problem.values.shape, 0))
    return usage, tuple(constraints)


def reclaimed_loads(problem: ScheduleProblem, pile: Stockpile) -> tuple[Bools, Floats]:
    """The resources that count what a pile feeds to its plant, and those of its starting stock."""
    counted: list[bool] = []
    start: list[float] = []
    for limit in problem.limits:
        resources = 1 if limit.per is None else 2
        counted += [limit.at == pile.feeds] * resources
        start += pile.start_loads.get(limit.name, (0.0, 0.0))[:resources]
    return np.array(counted, dtype=bool), np.array(start, dtype=float)


def aggregated(
    constraints: Sequence[SideConstraint], periods: range, signed: Bools
) -> Iterator[SideConstraint]:
    """Surrogate constraints on the total of these periods, one for each limit that implies one.

    `signed` marks the resources that can be negative, whose weights cannot be loosened.
    """
    for name, group in groupby(constraints, key=lambda constraint: constraint.name):
        within = [one for one in group if one.periods[0] in periods and one.periods[-1] in periods]
        if not within:
            continue
        if len(within[-1].periods) > 1:
            within = within[-1:]  # The last cumulative one implies the rest.
        weights = np.zeros((len(periods), len(signed)))
        for constraint in within:
            weights[np.array(constraint.periods) - periods.start] += constraint.weights
        loosest = weights.min(axis=0)
        if loosest.any() and not (signed & (weights != loosest).any(axis=0)).any():
            yield SideConstraint(name, periods, loosest, sum(one.rhs for one in within))
