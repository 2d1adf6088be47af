"""Cuts with a schedule: the candidates, the incumbent or best so far, and the checked result."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.checkpoint import PlanCheckpoint
from cpcuts.base.status import Status, is_proven, relative_gap
from cpcuts.cuts.problem import REMNANT
from cpcuts.cuts.result import CheckedCuts, InvalidResultError, check_labels, split_remnants_by_zone
from cpcuts.cuts.settings import Settings
from cpcuts.milp.program import Size
from cpcuts.mine.lookup import CellIndex
from cpcuts.scheduling.checker import CheckResult, PileHistory, check_plan, replay
from cpcuts.scheduling.options import ScheduleOptions
from cpcuts.scheduling.parameters import PlannerParameters
from cpcuts.scheduling.problem import Plan, ScheduleProblem
from cpcuts.scheduling.search import FoundSchedule
from cpcuts.scheduling.units import Units

Cutting = Literal["schedule-aware", "similarity", "given"]
# The parts of a problem that must be the same for a kept plan to be taken up.
_FINGERPRINTED = ("values", "arcs", "periods", "discount_rate", "limits", "phases", "piles")


@dataclass(frozen=True, eq=False)
class Candidate:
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


@dataclass(frozen=True, eq=False)
class Request:
    """What every stage of planning reads. Without `given` cuts, the pit is cut."""

    problem: ScheduleProblem
    settings: Settings
    options: ScheduleOptions
    parameters: PlannerParameters
    given: CheckedCuts | None


class Incumbent:
    """The best candidate that the checker has passed. A copy on disk outlives a killed run."""

    def __init__(self, request: Request, checkpoint: Path | None) -> None:
        self.request, self._problem, given = request, request.problem, request.given
        self.best: Candidate | None = None
        self.npv: float | None = None
        model = self._problem.model
        self.unplaceable = np.zeros(len(model), dtype=bool)  # The blocks that no cut could hold.
        mine = model.cells, model.tonnes, model.grid.size
        asked = {name: part for name, part in vars(self._problem).items() if name in _FINGERPRINTED}
        cuts = given and (given.model.cells, given.cut_of_row)
        rules = request.settings.rules
        self._kept = PlanCheckpoint(checkpoint, mine, asked, rules, request.options, cuts)

    def candidate(self, rows: Ints, cuts: CheckedCuts, cutting: Cutting) -> Candidate:
        pit, processing = self._problem.subset(rows), self.request.options.processing
        return Candidate(rows, cuts, cutting, Units.of(pit, cuts.cut_of_row, processing))

    def of_given(self, given: CheckedCuts, covered: Bools) -> Candidate:
        """The `given` cuts, under their own names, on as much of what they cover as can pay."""
        rows = np.flatnonzero(self._problem.reserve if self._problem.only_capacities else covered)
        model = self._problem.model.subset(rows)
        places = CellIndex(given.model.cells).find(model.cells)
        labels = np.where(given.remnant, -1, given.cut_of_row)[places]
        checked = check_labels(model, given.settings, labels)
        cuts = split_remnants_by_zone(checked, given.cut_of_row[places])
        names = np.empty(cuts.cut_of_row.max() + 1, dtype=object)
        names[cuts.cut_of_row] = given.names[given.cut_of_row[places]]
        return self.candidate(rows, replace(cuts, given_names=names), "given")

    def check(self, candidate: Candidate) -> CheckResult:
        """The checker sees the whole mine, so that it judges the pit as well."""
        assert candidate.found is not None
        cut_of_row = np.full(len(self._problem.model), -1)
        cut_of_row[candidate.rows] = candidate.cuts.cut_of_row
        plan = candidate.plan._replace(row=candidate.rows[candidate.plan.row])
        options, broken = self.request.options, candidate.cuts.broken
        verdict = check_plan(self._problem, plan, cut_of_row, options, candidate.found.reclaimed)
        if broken and self.request.given is None:
            return replace(verdict, faults=(*verdict.faults, f"its cuts break {broken}"))
        return verdict

    def checked_npv(self, candidate: Candidate) -> float:
        if (verdict := self.check(candidate)).faults:
            raise InvalidResultError("; ".join(verdict.faults))
        return verdict.npv

    def offer(self, candidate: Candidate) -> None:
        """Of two that are as good, the later is taken."""
        npv = self.checked_npv(candidate)
        score = self._score(candidate, npv)
        if self.best is None or score >= self._score(self.best, self.npv or 0) - 1e-9 * abs(score):
            self.best, self.npv = candidate, npv
            self._kept.forget()  # Scores shift once the unplaceable blocks are known.
            self._kept.offer(score, **_as_arrays(candidate))

    def _score(self, candidate: Candidate, npv: float) -> float:
        mined = np.unique(candidate.plan.row)
        unplaceable = self.unplaceable[candidate.rows[mined]].sum()
        tuning, is_ours = self.request.parameters, self.request.given is None
        in_all, beyond = tuning.remnant_allowance
        allowed = max(in_all * len(mined), unplaceable + beyond * len(mined))
        surplus = max(0, candidate.cuts.remnant[mined].sum() - allowed) / max(len(mined), 1)
        return float(npv - tuning.remnant_cost * surplus * abs(npv) * is_ours)

    def adopt(self, given: Candidate, start: pd.DataFrame) -> None:
        """Offer an earlier plan for these cuts, if it uses no pile and still passes the checker."""
        problem, units, plan = self._problem, given.units, start.reindex(given.rows)
        period = pd.to_numeric(plan["period"], errors="coerce").fillna(np.inf).to_numpy() - 1
        names = pd.Index([place.name for place in problem.model.destinations])
        sent = names.get_indexer(pd.Index(plan["destination"].astype(str)))
        is_mined = (period >= 0) & (period < problem.periods) & (sent >= 0)
        period = np.where(is_mined, period, problem.periods).astype(np.int64)
        unit_plan = units.from_rows(period, sent.clip(min=0))
        mined = np.flatnonzero(unit_plan.period[units.unit_of_parcel] < problem.periods)
        if np.isfinite(units.open_values[mined, unit_plan.destination[mined]]).all():
            candidate = replace(given, found=FoundSchedule(units.shares(unit_plan)))
            if not self.check(candidate).faults:
                self.offer(candidate)

    def resume(self, given: Candidate | None) -> bool:
        """Take up the kept candidate, if there is one and it passes the checker."""
        if (kept := self._kept.load()) is None:
            return False
        candidate = given
        if candidate is None:
            model = self._problem.model.subset(kept["rows"])
            checked = check_labels(model, self.request.settings, kept["labels"])
            cuts = split_remnants_by_zone(checked, kept["cut_of_row"])
            candidate = self.candidate(kept["rows"], cuts, kept["cutting"].item())
        shares = candidate.units.shares_of(Plan(*(kept[name] for name in Plan._fields)))
        candidate = replace(candidate, found=FoundSchedule(shares, reclaimed=kept.get("reclaimed")))
        if self.check(candidate).faults:
            self._kept.forget()
        else:
            self.offer(candidate)
        return self.best is not None


def _as_arrays(candidate: Candidate) -> dict[str, Any]:
    assert candidate.found is not None
    piles = {} if candidate.found.reclaimed is None else {"reclaimed": candidate.found.reclaimed}
    cuts = {"labels": candidate.labels, "cut_of_row": candidate.cuts.cut_of_row}
    plan = candidate.plan._asdict()
    return {"rows": candidate.rows, "cutting": candidate.cutting, **cuts, **plan, **piles}


@dataclass(frozen=True, eq=False)
class CheckedSchedule:
    """All that is reported. `problem`, `cuts` and `plan` cover the pit's blocks alone."""

    problem: ScheduleProblem
    options: ScheduleOptions
    cuts: CheckedCuts
    cutting: Cutting
    plan: Plan
    npv: float
    bound: float  # No schedule of these cuts is worth more.
    block_bound: float  # Nor is any schedule of single blocks, within `block_bound_for`.
    block_bound_for: Literal["the mine", "this pit"]
    ultimate_pit: tuple[int, float]  # Its blocks and undiscounted value, whatever the cuts.
    sizes: tuple[Size, Size] | None  # Of the model before and after reductions, if it was built.
    seconds: float
    interrupted: bool
    confined: bool = False  # The cuts cover only a pit, though it could pay to mine past it.
    reclaimed: Floats | None = None  # The share of each stockpile that each period takes.
    resumed: bool = False  # The search went on from the plan that an earlier run had kept.

    @cached_property
    def piles(self) -> list[PileHistory]:
        return replay(self.problem, self.plan, self.reclaimed)

    @property
    def mined_remnant_share(self) -> float:
        mined = np.unique(self.plan.row)
        return float(self.cuts.remnant[mined].mean()) if len(mined) else 0.0

    @property
    def status(self) -> Status:
        """Optimal means for these cuts."""
        return "optimal" if is_proven(self.npv, self.bound) else "feasible"

    @property
    def gap(self) -> float | None:
        return relative_gap(self.npv, self.bound)

    @property
    def block_gap(self) -> float | None:
        return relative_gap(self.npv, self.block_bound)

    @property
    def processing(self) -> str:
        """How destinations were decided."""
        return "fixed" if self.problem.destinations_are_fixed else self.options.processing
