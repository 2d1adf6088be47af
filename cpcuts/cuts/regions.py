"""A two-stage decomposition for value: choose the destinations, then cut their regions.

The first stage is the dig-limit problem. It is a relaxation of cutting, and so gives a bound.
"""

import math
from dataclasses import replace

import numpy as np

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.base.progress import Listener, Progress
from cpcuts.base.status import checked_bound
from cpcuts.base.tolerances import PROOF_TOLERANCE
from cpcuts.cuts.carving.carver import Carver, carve
from cpcuts.cuts.carving.limits import can_carve
from cpcuts.cuts.heuristics.local_search import LocalSearch
from cpcuts.cuts.parameters import VALUE_REGIONS, ValueRegionParameters
from cpcuts.cuts.placeable import placeable_blocks
from cpcuts.cuts.problem import REMNANT, Problem, numbered_after
from cpcuts.cuts.scoring import score
from cpcuts.cuts.settings import Search
from cpcuts.cuts.similarity import Objective
from cpcuts.cuts.solution import Solution
from cpcuts.regions.circles import has_room_for_rim, with_rim
from cpcuts.regions.engine import solve_regions
from cpcuts.regions.parameters import LIMITS
from cpcuts.regions.problem import RegionProblem, Regions


def cut_regions(
    problem: Problem,
    region: Ints,
    search: Search,
    budget: Budget,
    parameters: ValueRegionParameters = VALUE_REGIONS,
) -> Ints:
    """Valid cuts that each lie within one region, with few remnants. Their number is left free.

    Wide cuts are carved, which ignores similarity. Annealing recuts what that cannot.
    """
    zone = problem.zone * (np.ptp(region) + 1) + region - region.min()
    rules = replace(problem.rules, min_cuts=0, max_cuts=None)
    zoned = replace(problem, rules=rules, zone=zone, objective=Objective())
    labels, blocks = np.full(len(problem), REMNANT), placeable_blocks(zoned)
    waiting, local = len(blocks), parameters.local_search
    for piece in zoned.subset(blocks).pieces() if waiting else []:
        part, work, own = zoned.subset(blocks[piece]), budget.share(len(piece) / waiting), None
        if can_carve(part):
            own = carve(part, search.seed, work.share(parameters.carving_time_share), local.carving)
        if own is None or ((own == REMNANT).any() and not part.has_large_cuts):
            own = LocalSearch(part, search, work, own, parameters=local).best.layout.labels
        labels[blocks[piece]] = numbered_after(own, labels)
        waiting -= len(piece)
    return labels


def _merit(problem: Problem, labels: Ints) -> tuple[int, float]:
    """Fewest remnants come first."""
    return int((labels != REMNANT).sum()), score(problem, labels)


def suits_regions(problem: Problem) -> bool:
    """Whether the objective depends on destinations alone, and a width shapes those."""
    return not problem.objective.similarity and 1 < max(problem.frame) <= LIMITS.frame_side


class ValueRegions:
    """The most valuable destinations at the mining width, whatever the other rules.

    A cut is a union of frames with one destination, so no cuts of these blocks are worth more.
    """

    def __init__(
        self,
        problem: Problem,
        search: Search,
        budget: Budget,
        listener: Listener,
        parameters: ValueRegionParameters = VALUE_REGIONS,
    ) -> None:
        assert problem.values is not None
        self._problem, self._search, self._listener = problem, search, listener
        self._values, self._parameters = problem.objective.value * problem.values, parameters
        listener(Progress("choosing destinations"))
        found = self._solve(self._values, (problem.frame,) * self._values.shape[1], budget)
        solved = found.labels is not None
        self._destinations = self._values.argmax(axis=1) if found.labels is None else found.labels
        self._bound_without_remnants = found.bound if solved else math.inf
        self._penalised_bound: float | None = None

    def cuts(
        self,
        effort: float | None,
        budget: Budget,
        wanted: Ints | None = None,
        start: Ints | None = None,
    ) -> Ints:
        """Cuts that leave the regions only where those cannot be cut. Their number is left free."""
        self._listener(Progress("cutting the regions"))
        wanted = self._destinations if wanted is None else wanted
        problem, search, parameters = self._problem, self._search, self._parameters
        uncounted = replace(problem, rules=replace(problem.rules, min_cuts=0, max_cuts=None))
        if can_carve(uncounted):
            carving = parameters.local_search.carving
            carver = Carver(uncounted, self._values, wanted, search.seed, carving)
            return carver.run(effort, budget, start)
        if start is not None:
            return start
        search = replace(search, effort=parameters.cutting_effort)
        return cut_regions(problem, wanted, search, budget, parameters)

    def solution(self, budget: Budget) -> Solution:
        """Those cuts as the answer, where annealing would be too slow to add to them."""
        labels = self._best_cuts(budget.share(self._parameters.cutting_time_share))
        value, remnants = score(self._problem, labels), int((labels == REMNANT).sum())
        magnitude = float(np.abs(self._values.max(axis=1)).sum())
        bound = checked_bound(self.bound(remnants, budget), value, magnitude, PROOF_TOLERANCE)
        if not remnants and bound - value <= PROOF_TOLERANCE * magnitude:
            return Solution(labels, "optimal", value, value)
        return Solution(labels, "feasible", value, bound)

    def bound(self, remnants: int, budget: Budget) -> float:
        """On cuts with at most so many remnants.

        A remnant needs no frame and scores nothing, so it could beat the regions. Here it is one
        more destination, a single block wide, at a penalty that is added back: a Lagrangian bound.
        """
        best = self._values.max(axis=1)
        free_choice = float(best.sum() - np.sort(best)[:remnants].clip(max=0).sum())
        if not remnants:
            return min(self._bound_without_remnants, free_choice)
        penalty = max(0.0, -float(best.min())) + float(np.abs(best).mean())
        if self._penalised_bound is None:
            values = np.column_stack([self._values, np.full(len(best), -penalty)])
            frames = (*(self._problem.frame,) * self._values.shape[1], (1, 1))
            self._penalised_bound = self._solve(values, frames, budget).bound
        return min(self._penalised_bound + penalty * remnants, free_choice)

    def _best_cuts(self, budget: Budget) -> Ints:
        """Frames tie a slanting edge to one destination, but cuts that leave remnants there do not.

        So if some are left in any case, the regions of the circle test are cut as well. If that
        leaves more, the first cuts move towards those regions only where it costs no remnant.
        """
        problem, effort, parameters = self._problem, self._search.effort, self._parameters
        frames = (problem.frame,) * self._values.shape[1]
        regions = RegionProblem(problem.cells, self._values, frames, problem.zone)
        if has_room_for_rim(regions, frames, {}):
            regions = with_rim(regions, frames)
        if regions.rim is None:
            return self.cuts(effort, budget)
        labels = self.cuts(effort, budget.share(0.5))
        if not (labels == REMNANT).any() or budget.expired():
            return labels
        work, gap = budget.share(0.5), parameters.rim_gap
        found = solve_regions(regions, work, effort=effort, gap=gap, seed=self._search.seed)
        worthwhile = parameters.least_rim_gain * abs(score(problem, labels))
        if found.objective <= self._bound_without_remnants + worthwhile:
            return labels
        freer = self.cuts(effort, budget.share(0.5), found.labels)
        if _merit(problem, freer) > _merit(problem, labels):
            return freer
        return self.cuts(effort, budget, found.labels, start=labels)

    def _solve(
        self, values: Floats, frames: tuple[tuple[int, int], ...], budget: Budget
    ) -> Regions:
        regions = RegionProblem(self._problem.cells, values, frames, self._problem.zone)
        effort, seed = self._search.effort, self._search.seed
        is_large = len(regions) > self._parameters.max_blocks_to_prove
        gap = self._parameters.gap / (effort or 1) if is_large else 0.0
        return solve_regions(regions, budget, effort=effort, gap=gap, seed=seed)
