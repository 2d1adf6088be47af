"""Dichotomic search (Aneja and Nair, 1979) for the Pareto frontier of similarity and value.

Each solve maximises a weighted sum of the two, which the output calls a blend. The two ends come
first. Each later sum rates two neighbouring solutions alike, so whatever beats them lies between
them. This finds the supported solutions only: those on the frontier's convex hull.
"""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

from cpcuts.base.budget import Budget
from cpcuts.base.tolerances import PROOF_TOLERANCE
from cpcuts.cuts.result import CheckedCuts
from cpcuts.cuts.settings import Settings
from cpcuts.cuts.similarity import OBJECTIVES, Objective
from cpcuts.errors import NoSolutionError
from cpcuts.report.tables import totals


@dataclass(frozen=True, eq=False)
class FrontierPoint:
    """A solution, and what its cuts score on each of the two objectives."""

    cuts: CheckedCuts
    similarity: float
    value: float


class Frontier(NamedTuple):
    """Solutions of which none dominates another, from the most similar to the most valuable.

    Attributes:
        complete: Every blend was proven, and no other blend has a better solution than these.
    """

    points: tuple[FrontierPoint, ...]
    solves: int
    complete: bool
    interrupted: bool
    seconds: float


def dichotomic_search(
    solve: Callable[[Settings, int], CheckedCuts],
    settings: Settings,
    most_solves: int,
    least_seconds: float = 1e-3,
) -> Frontier:
    """`solve` takes the settings of a blend, and its number from 1. The time limit is for all."""
    began, budget = time.monotonic(), Budget.of(settings.search.time_limit)
    found: list[FrontierPoint] = []
    tried: set[tuple[FrontierPoint, FrontierPoint]] = set()
    interrupted = False
    while len(found) < most_solves and not interrupted and not (found and budget.expired()):
        pair = _widest_untried_pair(non_dominated(found), tried)
        if len(found) >= 2 and pair is None:
            break
        objective = _blend(*pair) if pair else OBJECTIVES["value" if found else "similarity"]
        seconds = max(budget.remaining() / (most_solves - len(found)), least_seconds)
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
        similarity = float(cuts.verdict.similarity.sum())
        found.append(FrontierPoint(cuts, similarity, totals(cuts)["value"]))
        tried |= {pair} if pair else set()
    points = non_dominated(found)
    proven = len(found) >= 2 and all(point.cuts.status == "optimal" for point in found)
    complete = proven and _widest_untried_pair(points, tried) is None
    return Frontier(tuple(points), len(found), complete, interrupted, time.monotonic() - began)


def non_dominated(points: Iterable[FrontierPoint]) -> list[FrontierPoint]:
    """The points that no other beats, and of equal ones the first."""
    kept: list[FrontierPoint] = []
    for point in points:
        if not any(_weakly_dominates(other, point) for other in kept):
            kept = [other for other in kept if not _weakly_dominates(point, other)] + [point]
    return sorted(kept, key=lambda point: point.value)


def _weakly_dominates(first: FrontierPoint, second: FrontierPoint) -> bool:
    objectives = ((first.similarity, second.similarity), (first.value, second.value))
    return all(ours >= theirs - PROOF_TOLERANCE * abs(theirs) for ours, theirs in objectives)


def _widest_untried_pair(
    points: list[FrontierPoint], tried: set[tuple[FrontierPoint, FrontierPoint]]
) -> tuple[FrontierPoint, FrontierPoint] | None:
    """The untried neighbours that span the largest rectangle."""
    areas = {
        (left, right): (left.similarity - right.similarity) * (right.value - left.value)
        for left, right in pairwise(points)
        if (left, right) not in tried
    }
    return max(areas, key=areas.__getitem__, default=None)


def _blend(similar: FrontierPoint, valuable: FrontierPoint) -> Objective:
    weight = (similar.similarity - valuable.similarity) / (valuable.value - similar.value)
    return Objective(similarity=1.0, value=weight)
