"""Shaping in passes, each several times longer than the last.

Only the end of an annealing run is a valid plan. So short runs come first, and their plans are
there to show, to keep on disk, and to return on Ctrl-C. Each pass starts from the best so far.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from cpcuts.base.arrays import Ints
from cpcuts.base.budget import Budget
from cpcuts.base.tolerances import ROW_TOLERANCE
from cpcuts.cuts.settings import Settings
from cpcuts.scheduling import recutting
from cpcuts.scheduling.annealing.annealer import Arrangement
from cpcuts.scheduling.drafts import Draft, Drafts
from cpcuts.scheduling.nested_pits import follow, relax
from cpcuts.scheduling.options import ScheduleOptions
from cpcuts.scheduling.problem import ScheduleProblem
from cpcuts.scheduling.search import FoundSchedule
from cpcuts.scheduling.shaping import Shaper
from cpcuts.scheduling.units import UnitPlan, Units, routing_kinds

_GROWTH = 6
# A pass with less time than this has too few moves to find valid shapes.
_LEAST_SECONDS_A_BLOCK, _LEAST_SECONDS = 3e-4, 1.0
_SHARE_FOR_MENDING, _SHARE_FOR_SIMILARITY = 0.06, 0.1


class Passes:
    """Shapes cuts on the mine's blocks `rows`, and offers each result to `drafts`."""

    def __init__(
        self,
        problem: ScheduleProblem,
        rows: Ints,
        settings: Settings,
        options: ScheduleOptions,
        free_edge: bool,
        drafts: Drafts,
        report: Callable[[str], None],
    ) -> None:
        self._problem, self._rows, self._settings = problem, rows, settings
        self._options, self._free_edge, self._drafts = options, free_edge, drafts
        self._report = report

    @cached_property
    def _blocks(self) -> Units:
        return Units.of_blocks(self._problem.subset(self._rows))

    def run(
        self, first: Draft, period: Ints, destination: Ints, bound: float, budget: Budget
    ) -> None:
        """`period` and `destination` are a schedule of the mine's single blocks to start from."""
        if budget.expired():
            return
        self._report("shaping cuts to the schedule")
        worth = self._problem.values[np.arange(len(period)), destination]
        shortfall = bound - worth @ np.append(self._problem.discount, 0)[period]
        processing = self._options.processing
        shaper = Shaper(self._blocks, self._settings, processing, self._free_edge, shortfall)
        self._drafts.shapeless[self._rows] = shaper.shapeless
        shaping = budget.share(1 - _SHARE_FOR_SIMILARITY)
        similarity_seconds = _SHARE_FOR_SIMILARITY * budget.remaining()
        shares = self._shares(shaping.remaining())
        for number, share in enumerate(shares):
            if shaping.expired():
                break
            stage = f"shaping cuts to the schedule, pass {number + 1} of {len(shares)}"
            start, work = self._start(first, period, destination), shaping.share(share)
            seed = self._settings.search.seed, number
            annealing = work.share(1 - _SHARE_FOR_MENDING)
            found = shaper.shape(*start, annealing, seed, partial(self._report, stage))
            if found is not None:
                self._offer(found.arrangement, work)
        best = self._drafts.best
        if best is not None and best.cutting == "schedule-aware" and not budget.expired():
            self._report("recutting each period for similarity")
            self._recut(best, budget.at_most(similarity_seconds))

    def _shares(self, seconds: float) -> list[float]:
        """Each pass's share of the time that is left when it starts."""
        least = max(_LEAST_SECONDS, _LEAST_SECONDS_A_BLOCK * len(self._rows))
        lengths = [1.0]
        while seconds / (_GROWTH * lengths[-1] + sum(lengths)) >= least:
            lengths.append(_GROWTH * lengths[-1])
        return [length / sum(lengths[place:]) for place, length in enumerate(lengths)]

    def _start(self, first: Draft, period: Ints, destination: Ints) -> tuple[UnitPlan, Ints | None]:
        """Where a bench's cuts are counted, tiles would not do: the first cuts are reshaped."""
        best, counted = self._drafts.best or first, self._settings.rules.limits_count
        if best.cutting == "schedule-aware" or counted:
            period, destination = np.full_like(period, self._problem.periods), destination.copy()
            period[best.rows], destination[best.rows] = best.units.by_row(_whole_cuts(best))
        start = self._blocks.choice(period[self._rows], destination[self._rows])
        return start, best.cuts.cut_of_row if counted else None

    def _offer(self, arrangement: Arrangement, budget: Budget) -> None:
        period = arrangement.period[: len(self._rows)]
        kept = np.flatnonzero((period < self._problem.periods) | (not self._free_edge))
        if not len(kept):
            return
        rows, arrangement = self._rows[kept], Arrangement(*(part[kept] for part in arrangement))
        model, zone = self._problem.model.subset(rows), self._zones(rows, arrangement)
        labels = recutting.mended(model, self._settings, arrangement.label, zone, budget)
        self._offer_cuts(rows, labels, zone, arrangement)

    def _recut(self, best: Draft, budget: Budget) -> None:
        arrangement = Arrangement(best.cuts.cut_of_row, *best.units.by_row(_whole_cuts(best)))
        zone = self._zones(best.rows, arrangement)
        labels = recutting.most_similar(best.cuts.model, self._settings, best.labels, zone, budget)
        self._offer_cuts(best.rows, labels, zone, arrangement)

    def _offer_cuts(self, rows: Ints, labels: Ints, zone: Ints, arrangement: Arrangement) -> None:
        cuts = recutting.checked(self._problem.model.subset(rows), self._settings, labels, zone)
        if "min_cuts" in cuts.broken:  # Mending may dissolve a cut that a bench cannot spare.
            return
        draft = self._drafts.draft(rows, cuts, "schedule-aware")
        shares = draft.units.shares(draft.units.choice(arrangement.period, arrangement.destination))
        self._drafts.offer(replace(draft, found=FoundSchedule(shares)))

    def _zones(self, rows: Ints, arrangement: Arrangement) -> Ints:
        if self._options.processing == "block" or self._problem.destinations_are_fixed:
            return recutting.zones(arrangement, None)
        return recutting.zones(arrangement, routing_kinds(self._problem, "cut")[rows])


def _whole_cuts(draft: Draft) -> UnitPlan:
    """The draft's schedule with no cut split and no pile used, or else a rough one."""
    units = draft.units
    if draft.found is None:
        return follow(units, relax(units, Budget.of(1)))
    shares = draft.found.shares
    unfinished = shares.sum(axis=1).cumsum(axis=1) < 1 - ROW_TOLERANCE
    sent = np.where(np.isfinite(units.open_values), shares.sum(axis=2), -1)
    return UnitPlan(unfinished.sum(axis=1)[units.first_parcel], sent.argmax(axis=1))
