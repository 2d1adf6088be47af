"""Clustering and scheduling a block cave."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, Unpack

import pandas as pd
from rich.console import Console

from cpcuts.api.base_result import RunFiles
from cpcuts.api.job import Job
from cpcuts.api.public import public
from cpcuts.base.conversion import convert
from cpcuts.base.progress import Listener
from cpcuts.base.warning import warn_before_work
from cpcuts.caving.columns import DrawColumns, read_columns
from cpcuts.caving.options import CAVE_OPTIONS, CaveSettings, CaveTable
from cpcuts.caving.planner import plan_cave
from cpcuts.caving.result import Cave
from cpcuts.caving.synthetic import synthetic_cave
from cpcuts.errors import InputError, require
from cpcuts.io.project.opening import DEMO, load_project_file
from cpcuts.report.folder import RunFolder
from cpcuts.report.text import printable

if TYPE_CHECKING:
    from cpcuts.api.keywords import CaveKeywords


Source = str | PathLike[str] | pd.DataFrame | None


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
    return CaveJob.prepare(source, options).run()


@dataclass(frozen=True, eq=False)
class CaveJob(Job[Cave]):
    """A cave is no block model, so this job has draw columns in place of a `project`."""

    command = "cave"
    resumable = True

    columns: DrawColumns
    settings: CaveSettings
    _files: RunFiles

    @classmethod
    def prepare(cls, source: Source, options: Mapping[str, Any]) -> Self:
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
        settings, reading = CaveSettings.from_options(given), CaveTable.options().pick(given)

        is_demo = isinstance(source, str) and source == DEMO and not Path(DEMO).is_file()
        if source is None or is_demo:
            require(not reading, f"The synthetic cave needs no {', '.join(reading)}. Give a table.")
            columns = synthetic_cave()
        elif isinstance(source, pd.DataFrame):
            columns = read_columns(source, reading)
        elif isinstance(source, str | PathLike):
            inputs += (Path(source).expanduser(),)
            columns = read_columns(inputs[-1], reading)
        else:
            raise InputError(f"Give a path or a DataFrame, not a {type(source).__name__}.")
        warn_before_work(columns.warnings, convert("strict", given.get("strict", False), bool))
        files = RunFiles(columns.name, inputs, entries.get("out"), entries.get("overwrite", False))
        return cls(columns, settings, files)

    @property
    def parameters(self) -> dict[str, Any]:
        return self.settings.to_options()

    @property
    def files(self) -> RunFiles:
        return self._files

    def introduce(self, console: Console) -> None:
        """Say what was read, what each column was taken for, and what had to be assumed."""
        lines = [(f"{self.columns.title}: {self.columns.description}", "dim")]
        if roles := self.columns.roles:
            named = (name if name == role else f"{name} ({role})" for role, name in roles.items())
            lines.append((f"Columns: {', '.join(named)}", "dim"))
        for line, style in lines + [(f"Note: {note}", "yellow") for note in self.columns.notes]:
            console.print(printable(line), style=style, soft_wrap=not console.is_terminal)

    def solve(self, listener: Listener, folder: RunFolder | None) -> Cave:
        checkpoint = folder.checkpoint if folder else None
        checked = plan_cave(self.columns, self.settings, listener, checkpoint)
        # `Cave.save` overwrites only when its caller asks, whatever a project file says.
        return Cave(checked, replace(self.files, overwrite=False))
