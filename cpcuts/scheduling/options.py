"""How a schedule is to be made, as opposed to what it must achieve."""

from dataclasses import dataclass
from typing import Literal

from cpcuts.base.options import OptionGroup, option
from cpcuts.cuts.settings import CHECKER_OPTIONS, CUT_OPTIONS, TABLE_OPTIONS
from cpcuts.io.options import MODEL_OPTIONS

Processing = Literal["cut", "block"]


@dataclass(frozen=True)
class ScheduleOptions(OptionGroup):
    """Flags, keywords, and keys under [schedule]."""

    processing: Processing = option("cut", "Decide destinations by 'cut' or by 'block'.", "BY")
    max_fractions: int = option(1, "Periods that a cut may be spread over.", least=1)
    max_benches: int | None = option(
        None,
        "The sinking rate: the most benches that a column is deepened by in a period.",
        least=1,
    )
    solver: Literal["cp-sat", "scip"] | None = option(
        None, "'cp-sat' or 'scip'.", shown="cp-sat; scip for fractions"
    )
    schedule_aware: bool = option(True, "Let the schedule shape the cuts.")
    mine_everything: bool = option(False, "Mine the whole pit within the periods.")
    process_all_ore: bool = option(False, "Send all the pit's ore to a plant.")

    @property
    def back_end(self) -> Literal["cp-sat", "scip"]:
        return self.solver or ("cp-sat" if self.max_fractions == 1 else "scip")


@dataclass(frozen=True)
class ScheduleFiles(OptionGroup):
    problem: str | None = option(
        None,
        "A MineLib .cpit or .pcpsp file.",
        "FILE",
        shown="the project file's schedule table, else the .cpit beside the blocks",
        is_path=True,
    )
    cuts: str | None = option(
        None, "Schedule these cuts as they are: a folder or a CSV.", "DIR", is_path=True
    )


_SEARCH = CUT_OPTIONS.only("mode", "time_limit", "workers", "seed", "effort", "scheduler").reworded(
    "mode", help="How the first cuts are made, as in solve.", default="anneal"
)
SCHEDULE_OPTIONS = (
    ScheduleFiles.options()
    | ScheduleOptions.options()
    | _SEARCH
    | CHECKER_OPTIONS.without("bench", *TABLE_OPTIONS)
    | MODEL_OPTIONS.without("elevation")
)
