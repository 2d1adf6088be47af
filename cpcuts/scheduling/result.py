"""What `schedule` returns."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from rich.console import Console

from cpcuts.api.job import Job
from cpcuts.api.public import naming_keywords
from cpcuts.api.result import Result
from cpcuts.base.conversion import convert
from cpcuts.base.status import Status
from cpcuts.scheduling.checked import CheckedSchedule
from cpcuts.scheduling.report import tables
from cpcuts.scheduling.report.files import summarise_schedule, write_schedule
from cpcuts.scheduling.report.terminal import headline, print_schedule

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Schedule(Result):
    """A life-of-mine plan and its cuts, judged block by block by the independent checkers.

    It covers the blocks of the pit. Its tables count periods from 1.
    """

    def __init__(self, schedule: CheckedSchedule, job: Job["Schedule"]) -> None:
        super().__init__(schedule.cuts, job.project, job.files)
        self._schedule, self._parameters = schedule, job.parameters
        self._interrupted, self._unfinished = schedule.interrupted, False

    @property
    def npv(self) -> float:
        """The net present value. The first period is not discounted."""
        return self._schedule.npv

    objective = npv

    @property
    def status(self) -> Status:
        """`optimal` if no schedule of these cuts is worth more, else `feasible`."""
        return self._schedule.status

    @property
    def bound(self) -> float:
        """No schedule of these cuts is worth more. `summary` has a bound for any cuts."""
        return self._schedule.bound

    @property
    def periods(self) -> pd.DataFrame:
        """One row a period: tonnes by destination, strip ratio, head grades and cash flow."""
        return tables.period_table(self._schedule)

    @property
    def cuts(self) -> pd.DataFrame:
        """One row a cut or remnant group: when it is mined, where it goes and what it earns."""
        return tables.cut_table(self._schedule)

    @property
    def blocks(self) -> pd.DataFrame:
        """One row a block: `id, x, y, z, bench, cut, remnant, destination, period`."""
        return tables.block_table(self._schedule)

    @property
    def destinations(self) -> pd.DataFrame:
        """One row a destination: what it receives over the life of the mine."""
        return tables.destination_table(self._schedule)

    @naming_keywords
    def plot(self, bench: Any = None) -> "Figure":
        """Tonnes, strip ratio, head grades and cash flow; or with `bench`, plans by period."""
        from cpcuts.scheduling.report.charts import plot_schedule
        from cpcuts.scheduling.report.maps import plot_plans

        if bench is None:
            return plot_schedule(self._schedule)
        return plot_plans(self._schedule, convert("bench", bench, tuple[int, ...]))

    def plot_sections(self) -> "Figure":
        """Two sections through the deepest part of the pit, coloured by period."""
        from cpcuts.scheduling.report.maps import plot_sections

        return plot_sections(self._schedule)

    def __repr__(self) -> str:
        return f"<Schedule: {headline(self._schedule).plain.splitlines()[0]}>"

    def _summarise(self) -> dict[str, Any]:
        return summarise_schedule(self._schedule, self._parameters)

    def _write(self, folder: Path) -> None:
        write_schedule(self._schedule, self.summary, folder)

    def _print(self, console: Console) -> None:
        print_schedule(console, self._schedule, self.summary)
