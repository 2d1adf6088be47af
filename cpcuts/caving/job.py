"""From a source and options to a run of `cave` that is ready: all input read, and sound."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from cpcuts.base.conversion import convert
from cpcuts.base.warning import warn_before_work
from cpcuts.caving.columns import DrawColumns
from cpcuts.caving.options import CAVE_OPTIONS, CaveSettings, CaveTable
from cpcuts.caving.reader import build_columns, table_reading
from cpcuts.caving.synthetic import synthetic_cave
from cpcuts.errors import InputError, require
from cpcuts.io.formats.detect import frame_export, read_export
from cpcuts.io.project.opening import DEMO, load_project_file

Source = str | PathLike[str] | pd.DataFrame | None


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
