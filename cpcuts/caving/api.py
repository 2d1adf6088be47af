"""Clustering and scheduling a block cave."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd

from cpcuts.api.public import naming_keywords, public
from cpcuts.base.conversion import convert
from cpcuts.base.warning import warn_before_work
from cpcuts.caving.columns import DrawColumns
from cpcuts.caving.options import CAVE_OPTIONS, CaveSettings, CaveTable
from cpcuts.caving.planner import CheckedCave, plan_cave
from cpcuts.caving.reader import build_columns, table_reading
from cpcuts.caving.report import tables
from cpcuts.caving.report.terminal import headline
from cpcuts.caving.synthetic import synthetic_cave
from cpcuts.errors import InputError, require
from cpcuts.io.exports import frame_export, read_export
from cpcuts.io.project import DEMO, load_project_file
from cpcuts.report.folder import RunFolder
from cpcuts.report.progress import shown_if_slow

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from cpcuts.api.keywords import CaveKeywords

Source = str | PathLike[str] | pd.DataFrame | None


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


@dataclass(frozen=True, eq=False)
class CaveJob:
    """What was read.

    Attributes:
        roles: The table's column for each role.
        entries: Those of the project file, if there is one.
    """

    columns: DrawColumns
    settings: CaveSettings
    roles: Mapping[str, str] = field(default_factory=dict)
    entries: Mapping[str, Any] = field(default_factory=dict)
    inputs: tuple[Path, ...] = ()


def prepare_cave(source: Source, options: Mapping[str, Any]) -> CaveJob:
    """Read a source, with `options` over its project file's `[cave]`, and that over its top."""
    CAVE_OPTIONS.refuse_unknown(options)
    given = CAVE_OPTIONS.pick(options)
    entries: Mapping[str, Any] = {}
    inputs: tuple[Path, ...] = ()
    if isinstance(source, str | PathLike) and Path(source).suffix.lower() == ".toml":
        file = load_project_file(Path(source).expanduser())
        entries, inputs, source = file.entries, (file.path,), file.entries["blocks"]
        section = entries.get("cave", {})
        given = CAVE_OPTIONS.pick(entries) | section | given
        with file.locating("cave"):
            CAVE_OPTIONS.refuse_unknown(section)
            CaveSettings.from_options(given)
    settings = CaveSettings.from_options(given)
    reading = CaveTable.options().pick(given)

    if source is None or (isinstance(source, str) and source == DEMO and not Path(DEMO).is_file()):
        require(not reading, f"The synthetic cave needs no {', '.join(reading)}. Give a table.")
        return CaveJob(synthetic_cave(), settings, {}, entries, inputs)
    if isinstance(source, pd.DataFrame):
        export = frame_export(source)
    elif isinstance(source, str | PathLike):
        inputs += (Path(source).expanduser(),)
        export = read_export(inputs[-1], table_reading(reading))
    else:
        raise InputError(f"Give a path or a DataFrame, not a {type(source).__name__}.")
    columns, roles = build_columns(export, reading)
    warn_before_work(columns.warnings, convert("strict", given.get("strict", False), bool))
    return CaveJob(columns, settings, roles, entries, inputs)
