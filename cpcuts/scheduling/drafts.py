"""Cuts with a schedule, as the planner's stages hand them on, and the best of them so far."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Bools, Ints
from cpcuts.base.kept import KeptPlan
from cpcuts.cuts.problem import REMNANT
from cpcuts.cuts.result import CheckedCuts, InvalidResultError
from cpcuts.cuts.settings import Settings
from cpcuts.mine.lookup import CellIndex
from cpcuts.scheduling import recutting
from cpcuts.scheduling.checker import Audit, check_plan
from cpcuts.scheduling.options import ScheduleOptions
from cpcuts.scheduling.problem import Plan, ScheduleProblem
from cpcuts.scheduling.result import Cutting
from cpcuts.scheduling.search import FoundSchedule
from cpcuts.scheduling.shaping import allowed_remnants
from cpcuts.scheduling.units import Units

# In choosing between drafts, each further 1% of remnants counts as a loss of this many % of NPV.
_COST_OF_REMNANTS = 5.0
# The parts of a problem that must be the same for a kept plan to be taken up.
_DECISIVE = ("values", "arcs", "periods", "discount_rate", "limits", "phases", "piles")


@dataclass(frozen=True, eq=False)
class Draft:
    """Cuts of the mine's blocks `rows`, as `units`, and their schedule if one has been found."""

    rows: Ints
    cuts: CheckedCuts
    cutting: Cutting
    units: Units
    found: FoundSchedule | None = None

    @cached_property
    def plan(self) -> Plan:
        assert self.found is not None
        return self.units.plan(self.found.shares)

    @property
    def labels(self) -> Ints:
        return np.where(self.cuts.remnant, REMNANT, self.cuts.cut_of_row)


class Drafts:
    """The best draft that the checker has passed. A copy on disk outlives a run that is killed.

    Attributes:
        shapeless: The mine's blocks that no cut of its pit could hold, whatever the schedule.
    """

    def __init__(
        self,
        problem: ScheduleProblem,
        settings: Settings,
        options: ScheduleOptions,
        given: CheckedCuts | None,
        checkpoint: Path | None,
    ) -> None:
        self._problem, self._settings, self._options = problem, settings, options
        self.best: Draft | None = None
        self.npv: float | None = None
        self.shapeless = np.zeros(len(problem.model), dtype=bool)
        self._given = given is not None
        mine = problem.model.cells, problem.model.tonnes, problem.model.grid.size
        asked = {name: part for name, part in vars(problem).items() if name in _DECISIVE}
        cuts = given and (given.model.cells, given.cut_of_row)
        self._kept = KeptPlan(checkpoint, mine, asked, settings.rules, options, cuts)

    def draft(self, rows: Ints, cuts: CheckedCuts, cutting: Cutting) -> Draft:
        pit = self._problem.subset(rows)
        return Draft(rows, cuts, cutting, Units.of(pit, cuts.cut_of_row, self._options.processing))

    def of_given(self, given: CheckedCuts, covered: Bools) -> Draft:
        """The `given` cuts, under their own names, on as much of what they cover as can pay."""
        rows = np.flatnonzero(self._problem.reserve if self._problem.only_caps else covered)
        model = self._problem.model.subset(rows)
        places = CellIndex(given.model.cells).find(model.cells)
        labels = np.where(given.remnant, -1, given.cut_of_row)[places]
        cuts = recutting.checked(model, given.settings, labels, zone=given.cut_of_row[places])
        names = np.empty(cuts.cut_of_row.max() + 1, dtype=object)
        names[cuts.cut_of_row] = given.names[given.cut_of_row[places]]
        return self.draft(rows, replace(cuts, given_names=names), "given")

    def audit(self, draft: Draft) -> Audit:
        """The checker sees the whole mine, so that it judges the pit as well."""
        assert draft.found is not None
        cut_of_row = np.full(len(self._problem.model), -1)
        cut_of_row[draft.rows] = draft.cuts.cut_of_row
        plan = draft.plan._replace(row=draft.rows[draft.plan.row])
        audit = check_plan(self._problem, plan, cut_of_row, self._options, draft.found.reclaimed)
        if draft.cuts.broken and not self._given:
            return replace(audit, faults=(*audit.faults, f"its cuts break {draft.cuts.broken}"))
        return audit

    def checked_npv(self, draft: Draft) -> float:
        if (audit := self.audit(draft)).faults:
            raise InvalidResultError("; ".join(audit.faults))
        return audit.npv

    def offer(self, draft: Draft) -> None:
        """Of two that are as good, the later is taken."""
        npv = self.checked_npv(draft)
        merit = self._merit(draft, npv)
        if self.best is None or merit >= self._merit(self.best, self.npv or 0) - 1e-9 * abs(merit):
            self.best, self.npv = draft, npv
            self._kept.forget()  # Merits shift once the shapeless blocks are known.
            self._kept.offer(merit, **_as_arrays(draft))

    def _merit(self, draft: Draft, npv: float) -> float:
        mined = np.unique(draft.plan.row)
        allowed = allowed_remnants(len(mined), int(self.shapeless[draft.rows[mined]].sum()))
        surplus = max(0, draft.cuts.remnant[mined].sum() - allowed) / max(len(mined), 1)
        return float(npv - _COST_OF_REMNANTS * surplus * abs(npv) * (not self._given))

    def adopt(self, given: Draft, start: pd.DataFrame) -> None:
        """Offer an earlier plan for these cuts, if it uses no pile and still passes the checker."""
        problem, units, plan = self._problem, given.units, start.reindex(given.rows)
        period = pd.to_numeric(plan["period"], errors="coerce").fillna(np.inf).to_numpy() - 1
        names = pd.Index([place.name for place in problem.model.destinations])
        sent = names.get_indexer(pd.Index(plan["destination"].astype(str)))
        is_mined = (period >= 0) & (period < problem.periods) & (sent >= 0)
        period = np.where(is_mined, period, problem.periods).astype(np.int64)
        choice = units.choice(period, sent.clip(min=0))
        mined = np.flatnonzero(choice.period[units.unit_of_parcel] < problem.periods)
        if np.isfinite(units.open_values[mined, choice.destination[mined]]).all():
            draft = replace(given, found=FoundSchedule(units.shares(choice)))
            if not self.audit(draft).faults:
                self.offer(draft)

    def resume(self, given: Draft | None) -> bool:
        """Take up the kept draft, if there is one and it passes the checker."""
        if (kept := self._kept.load()) is None:
            return False
        draft = given
        if draft is None:
            model, cut = self._problem.model.subset(kept["rows"]), kept["cut_of_row"]
            cuts = recutting.checked(model, self._settings, kept["labels"], zone=cut)
            draft = self.draft(kept["rows"], cuts, kept["cutting"].item())
        shares = draft.units.shares_of(Plan(*(kept[name] for name in Plan._fields)))
        draft = replace(draft, found=FoundSchedule(shares, reclaimed=kept.get("reclaimed")))
        if self.audit(draft).faults:
            self._kept.forget()
        else:
            self.offer(draft)
        return self.best is not None


def _as_arrays(draft: Draft) -> dict[str, Any]:
    assert draft.found is not None
    piles = {} if draft.found.reclaimed is None else {"reclaimed": draft.found.reclaimed}
    cuts = {"labels": draft.labels, "cut_of_row": draft.cuts.cut_of_row, "cutting": draft.cutting}
    return {"rows": draft.rows, **cuts, **draft.plan._asdict(), **piles}
