"""`cave`, and what it returns."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd

from cpcuts.api.public import naming_keywords, public
from cpcuts.caving.job import Source, prepare_cave
from cpcuts.caving.options import CAVE_OPTIONS
from cpcuts.caving.planner import CheckedCave, plan_cave
from cpcuts.caving.report import tables
from cpcuts.caving.report.terminal import headline
from cpcuts.report.folder import RunFolder
from cpcuts.report.progress import shown_if_slow

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from cpcuts.api.keywords import CaveKeywords


class Cave:
    """Clusters of draw columns and their schedule, checked drawpoint by drawpoint."""

    def __init__(self, checked: CheckedCave, inputs: tuple[Path, ...] = ()) -> None:
        self._checked = checked
        self._inputs = inputs

    @property
    def status(self) -> str:
        """`optimal` if that is proven, else `feasible`."""
        return self._checked.schedule.status

    @property
    def npv(self) -> float:
        return self._checked.npv

    @property
    def bound(self) -> float:
        """No schedule of these clusters has a greater NPV."""
        return self._checked.bound

    @property
    def gap(self) -> float | None:
        """From the NPV to the bound, as a share of the NPV."""
        return self._checked.gap

    @property
    def drawpoints(self) -> pd.DataFrame:
        """One row a draw column: its data, its cluster at each stage, and when it is drawn."""
        return tables.drawpoint_table(self._checked)

    @property
    def clusters(self) -> pd.DataFrame:
        """One row a cluster of the last stage."""
        return tables.cluster_table(self._checked)

    @property
    def periods(self) -> pd.DataFrame:
        """Tonnes, grade, cash flow, and active and new clusters."""
        return tables.period_table(self._checked)

    @property
    def draws(self) -> pd.DataFrame:
        """The tonnes from each draw column in each period in which it is active."""
        return tables.draw_table(self._checked)

    @property
    def summary(self) -> dict[str, Any]:
        """The content of `summary.json`."""
        return tables.summarise(self._checked)

    @naming_keywords
    def plot(self) -> "Figure":
        """The schedule, period by period."""
        from cpcuts.caving.report.plots import plot_periods

        return plot_periods(self._checked)

    def plot_clusters(self) -> "Figure":
        """Plans of the three stages, the grade, the opening periods and the share drawn."""
        from cpcuts.caving.report.plots import plot_clusters

        return plot_clusters(self._checked)

    @naming_keywords
    def save(self, folder: str | PathLike[str], *, overwrite: bool = False) -> Path:
        """Write the files of `cpcuts cave`, and return the folder."""
        from cpcuts.caving.report.files import write_cave

        name = self._checked.columns.name
        target = RunFolder.choose(Path(folder), "cave", name, {}, self._inputs, overwrite)
        with target.publishing() as staging:
            write_cave(self._checked, staging)
        return target.path

    def __repr__(self) -> str:
        notes = (f"Note: {note}" for note in self._checked.columns.notes)
        return "\n".join([headline(self._checked).plain, *notes])


@public(CAVE_OPTIONS)
def cave(source: Source = None, **options: Unpack["CaveKeywords"]) -> Cave:
    """Cluster a block cave's draw columns, and schedule the clusters for the greatest NPV.

    Ctrl-C ends the search, and returns its best schedule.

    Args:
        source: A table of draw columns, as a file or a DataFrame, or a project file that names
            one. Left out, it is a synthetic cave of 2,487 columns.

    Raises:
        InputError: The data or an option is wrong.
        InfeasibleError: The limits cannot all be met.
        NoSolutionError: No clusters or no schedule were found, though they may exist.
    """
    job = prepare_cave(source, options)
    with shown_if_slow() as listener:
        return Cave(plan_cave(job.columns, job.settings, listener), job.inputs)
