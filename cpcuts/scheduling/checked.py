"""A schedule that has passed through the checker, as data. None is reported in any other form."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from cpcuts.base.arrays import Floats
from cpcuts.base.status import Status, is_proven, relative_gap
from cpcuts.cuts.result import CheckedCuts
from cpcuts.milp.program import Size
from cpcuts.scheduling.checker import PileHistory, replay
from cpcuts.scheduling.options import ScheduleOptions
from cpcuts.scheduling.problem import Plan, ScheduleProblem

Cutting = Literal["schedule-aware", "similarity", "given"]


@dataclass(frozen=True, eq=False)
class CheckedSchedule:
    """`problem`, `cuts` and `plan` are all in terms of the pit's blocks alone."""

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
