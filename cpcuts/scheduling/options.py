"""How a schedule is to be made, as opposed to what it must achieve."""

from dataclasses import dataclass, fields
from typing import Literal

from cpcuts.errors import require

Processing = Literal["cut", "block"]


@dataclass(frozen=True)
class ScheduleOptions:
    """Named as the flags of `cpcuts schedule` are.

    Attributes:
        processing: Whether a cut goes to one destination, or each of its blocks to its own.
        max_fractions: The most periods that a cut may be spread over.
        solver: Left out: CP-SAT for whole cuts, and SCIP for fractions, which are continuous.
        schedule_aware: Whether the schedule may reshape the cuts.
    """

    processing: Processing = "cut"
    max_fractions: int = 1
    solver: Literal["cp-sat", "scip"] | None = None
    schedule_aware: bool = True
    mine_everything: bool = False
    process_all_ore: bool = False

    def __post_init__(self) -> None:
        require(
            self.max_fractions >= 1,
            f"--max-fractions must be at least 1, which is whole cuts, not {self.max_fractions}.",
        )

    @property
    def back_end(self) -> Literal["cp-sat", "scip"]:
        return self.solver or ("cp-sat" if self.max_fractions == 1 else "scip")


OPTION_NAMES = tuple(option.name for option in fields(ScheduleOptions))
