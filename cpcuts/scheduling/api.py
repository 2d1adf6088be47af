"""`schedule`, and what it returns."""

from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd
from rich.console import Console

from cpcuts.api.check import Cuts
from cpcuts.api.load import Source
from cpcuts.api.public import naming_keywords, public
from cpcuts.api.result import Result, run_folder
from cpcuts.base.conversion import convert
from cpcuts.base.status import Status
from cpcuts.report.progress import shown_if_slow
from cpcuts.scheduling.job import Problem, ScheduleJob
from cpcuts.scheduling.options import SCHEDULE_OPTIONS
from cpcuts.scheduling.report import tables
from cpcuts.scheduling.report.files import summarise_schedule, write_schedule
from cpcuts.scheduling.report.terminal import headline, print_schedule
from cpcuts.scheduling.result import Scheduled

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from cpcuts.api.keywords import ScheduleKeywords


@public(SCHEDULE_OPTIONS)
def schedule(
    source: Source = None,
    *,
    problem: Problem = None,
    cuts: Cuts | None = None,
    **options: Unpack["ScheduleKeywords"],
) -> "Schedule":
    """Say when each cut is mined and where its rock goes, for the greatest net present value.

    Ctrl-C ends the search, and returns its best schedule.

    Args:
        source: The mine, as for `solve`.
        problem: A MineLib `.cpit` or `.pcpsp` file, or a mapping like a project file's
            `[schedule]` table. By default that table, else the `.cpit` beside the blocks.
        cuts: Cuts to schedule as they are, as `check` takes them. By default the pit is cut.

    Raises:
        InputError: The data or an option is wrong.
        InfeasibleError: The limits cannot all be met. The message names those in conflict.
        NoSolutionError: Nothing was found in time.
    """
    job = ScheduleJob.prepare(source, problem, cuts, options)
    with shown_if_slow() as listener:
        return Schedule(job.run(listener), job)


class Schedule(Result):
    """A life-of-mine plan and its cuts, judged block by block by the independent checkers.

    It covers the blocks of the pit. Its tables count periods from 1.
    """

    def __init__(self, scheduled: Scheduled, job: ScheduleJob) -> None:
        super().__init__(scheduled.cuts, job.project)
        self._scheduled, self._job = scheduled, job

    @property
    def npv(self) -> float:
        """The net present value. The first period is not discounted."""
        return self._scheduled.npv

    @property
    def objective(self) -> float:
        """The net present value."""
        return self.npv

    @property
    def status(self) -> Status:
        """`optimal` if no schedule of these cuts is worth more, else `feasible`."""
        return self._scheduled.status

    @property
    def bound(self) -> float:
        """No schedule of these cuts is worth more. `summary` has a bound for any cuts."""
        return self._scheduled.bound

    @property
    def gap(self) -> float | None:
        return self._scheduled.gap

    @property
    def periods(self) -> pd.DataFrame:
        """One row a period: tonnes by destination, strip ratio, head grades and cash flow."""
        return tables.period_table(self._scheduled)

    @property
    def cuts(self) -> pd.DataFrame:
        """One row a cut or remnant group: when it is mined, where it goes and what it earns."""
        return tables.cut_table(self._scheduled)

    @property
    def blocks(self) -> pd.DataFrame:
        """One row a block: `id, x, y, z, bench, cut, remnant, destination, period`."""
        return tables.block_table(self._scheduled)

    @property
    def destinations(self) -> pd.DataFrame:
        """One row a destination: what it receives over the life of the mine."""
        return tables.destination_table(self._scheduled)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """What `summary.json` holds."""
        return summarise_schedule(self._scheduled, self._job.parameters)

    @naming_keywords
    def plot(self, bench: Any = None) -> "Figure":
        """Tonnes, strip ratio, head grades and cash flow; or with `bench`, plans by period."""
        from cpcuts.scheduling.report.charts import plot_schedule
        from cpcuts.scheduling.report.maps import plot_plans

        if bench is None:
            return plot_schedule(self._scheduled)
        return plot_plans(self._scheduled, convert("bench", bench, tuple[int, ...]))

    def plot_sections(self) -> "Figure":
        """Two sections through the deepest part of the pit, coloured by period."""
        from cpcuts.scheduling.report.maps import plot_sections

        return plot_sections(self._scheduled)

    @naming_keywords
    def save(self, folder: str | PathLike[str], *, overwrite: bool = False) -> Path:
        """Write the files of `cpcuts schedule`, and return the folder."""
        target = run_folder(
            self._project, "schedule", {}, Path(folder), overwrite, self._job.inputs
        )
        with target.publishing() as staging:
            write_schedule(self._scheduled, self.summary, staging)
        return target.path

    def __repr__(self) -> str:
        return f"<Schedule: {headline(self._scheduled).plain.splitlines()[0]}>"

    def _print(self, console: Console) -> None:
        print_schedule(console, self._scheduled, self.summary)
