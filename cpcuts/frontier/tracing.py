"""The trade-off between similarity and value, found by solving blends of the two.

The two ends come first. Each later blend is the one that rates two neighbouring solutions alike,
so whatever beats them under it lies between them (the dichotomic method of Aneja and Nair).
"""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import pairwise

from cpcuts.base.budget import Budget
from cpcuts.cuts.result import CheckedCuts
from cpcuts.cuts.settings import Settings
from cpcuts.cuts.similarity import OBJECTIVES, Objective
from cpcuts.errors import NoSolutionError

# Figures closer than this, relative to their size, differ by rounding alone.
_TIE = 1e-9


@dataclass(frozen=True, eq=False)
class FrontierPoint:
    """A solution, and what its cuts score on each of the two aims."""

    cuts: CheckedCuts
    similarity: float
    value: float

    @classmethod
    def of(cls, cuts: CheckedCuts) -> "FrontierPoint":
        ledger = cuts.ledger
        assert ledger.value is not None
        value = float(ledger.value[~ledger.remnant].sum())
        return cls(cuts, float(cuts.verdict.similarity.sum()), value)


@dataclass(frozen=True)
class Frontier:
    """Solutions of which none beats another on both aims, from most similar to most valuable.

    Attributes:
        complete: Every blend was proven, and no other blend has a better solution than these.
    """

    points: tuple[FrontierPoint, ...]
    solves: int
    complete: bool
    interrupted: bool
    seconds: float


def trace_frontier(
    solve: Callable[[Settings, int], CheckedCuts], settings: Settings, most_solves: int
) -> Frontier:
    """`solve` takes the settings of a blend, and its number from 1. The time limit is for all."""
    began, budget = time.monotonic(), Budget.of(settings.search.time_limit)
    found: list[FrontierPoint] = []
    tried: set[tuple[FrontierPoint, FrontierPoint]] = set()
    interrupted = False
    while len(found) < most_solves and not interrupted and not (found and budget.expired()):
        gap = _widest_gap(non_dominated(found), tried)
        if len(found) >= 2 and gap is None:
            break
        objective = _blend(*gap) if gap else [*OBJECTIVES.values()][len(found)]
        seconds = max(budget.remaining() / (most_solves - len(found)), 1e-3)
        search = replace(settings.search, time_limit=seconds if budget.timed else None)
        try:
            cuts = solve(replace(settings, objective=objective, search=search), len(found) + 1)
        except (KeyboardInterrupt, NoSolutionError) as stop:
            if not found:
                raise
            interrupted = isinstance(stop, KeyboardInterrupt)
            break
        interrupted = cuts.interrupted
        if cuts.unfinished and found:  # Part of a mine cannot be compared with all of it.
            break
        found.append(FrontierPoint.of(cuts))
        tried |= {gap} if gap else set()
    points = non_dominated(found)
    proven = len(found) >= 2 and all(point.cuts.status == "optimal" for point in found)
    complete = proven and _widest_gap(points, tried) is None
    return Frontier(tuple(points), len(found), complete, interrupted, time.monotonic() - began)


def non_dominated(points: Iterable[FrontierPoint]) -> list[FrontierPoint]:
    """The points that no other beats, and of equal ones the first."""
    kept: list[FrontierPoint] = []
    for point in points:
        if not any(_at_least_as_good(other, point) for other in kept):
            kept = [other for other in kept if not _at_least_as_good(point, other)] + [point]
    return sorted(kept, key=lambda point: point.value)


def _at_least_as_good(first: FrontierPoint, second: FrontierPoint) -> bool:
    aims = ((first.similarity, second.similarity), (first.value, second.value))
    return all(ours >= theirs - _TIE * abs(theirs) for ours, theirs in aims)


def _widest_gap(
    points: list[FrontierPoint], tried: set[tuple[FrontierPoint, FrontierPoint]]
) -> tuple[FrontierPoint, FrontierPoint] | None:
    """The untried neighbours with the most room between them."""
    return max(
        (pair for pair in pairwise(points) if pair not in tried),
        key=lambda pair: (
            (pair[0].similarity - pair[1].similarity) * (pair[1].value - pair[0].value)
        ),
        default=None,
    )


def _blend(similar: FrontierPoint, valuable: FrontierPoint) -> Objective:
    price = (similar.similarity - valuable.similarity) / (valuable.value - similar.value)
    return Objective(similarity=1.0, value=price)
