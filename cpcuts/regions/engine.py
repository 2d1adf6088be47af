"""The region engine's one entry."""

from cpcuts.base.arrays import Ints
from cpcuts.base.budget import Budget
from cpcuts.base.progress import Listener, Progress, ignore
from cpcuts.regions.checker import check_regions
from cpcuts.regions.plain import solve_plain
from cpcuts.regions.problem import RegionProblem, Regions


def solve_regions(
    problem: RegionProblem,
    budget: Budget | None = None,
    *,
    effort: float | None = None,
    gap: float = 0.0,
    seed: int = 0,
    start: Ints | None = None,
    listener: Listener = ignore,
) -> Regions:
    """The most valuable labels that can be found, checked, and a bound."""
    listener(Progress("Marking out", 0, len(problem)))
    regions = solve_plain(problem, (budget or Budget()).at_most(30 * (effort or 1)), seed)
    if regions.labels is not None and (faults := check_regions(problem, regions.labels).faults):
        raise RuntimeError(f"The region engine broke its own rule. {faults[0]}")
    return regions
