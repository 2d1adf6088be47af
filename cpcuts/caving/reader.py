"""Reading a table of draw columns, with the readers and the column names of block models."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Bools, Floats
from cpcuts.base.conversion import convert
from cpcuts.caving.columns import DrawColumns, refuse_count
from cpcuts.errors import InputError, require
from cpcuts.io.blockmodel.columns import find_column, is_none, key, recognise
from cpcuts.io.formats.export import Export
from cpcuts.io.options import NO_COLUMN, Reading
from cpcuts.io.tables.table import labels, lines, numbers

_RATE_NAMES = (
    "drawrate maxdrawrate drawratemax maximumdrawrate greatestdrawrate maxrate rate maxdr dr"
)
_ID_NAMES = "drawpoint drawpointid drawpointname dp dpid dpt column columnid drawcolumn name"
_BLOCK_ROLES = ("z", "dx", "dy", "dz", "density", "volume", "rock", "destination")


def table_reading(options: Mapping[str, Any]) -> Reading:
    """How to read the table. The roles that only blocks have are not looked for."""
    return Reading.from_options(dict.fromkeys(_BLOCK_ROLES, NO_COLUMN) | dict(options))


def build_columns(export: Export, options: Mapping[str, Any]) -> tuple[DrawColumns, dict[str, str]]:
    """The draw columns, and the table's column for each role."""
    refuse_count(len(export.table), export.source)
    roles = _roles(export, options)
    x, y, tonnes, grade = (_amounts(export, roles[role]) for role in ("x", "y", "tonnes", "grade"))
    _refuse(export, tonnes <= 0, f"'{roles['tonnes']}' is not above 0. Mend it, or remove the row")
    _refuse(export, (grade < 0) | (grade > 100), f"'{roles['grade']}' is no per cent. Mend it")
    _refuse(
        export,
        pd.MultiIndex.from_arrays([x, y]).duplicated(keep=False),
        "several rows have one position. Give one row for each draw column, with its totals",
    )
    rate, notes = np.full(len(x), np.inf), export.notes
    if "draw_rate" in roles:
        rate = _amounts(export, roles["draw_rate"])
        _refuse(export, rate <= 0, f"'{roles['draw_rate']}' is not above 0. Mend it")
    else:
        notes += (
            "There is no draw rate, so --max-draw-rate holds for all. Name one with --draw-rate.",
        )
    ids = _ids(export, roles["id"]) if "id" in roles else np.arange(len(x))
    positions = np.column_stack([x, y])
    columns = DrawColumns(
        export.name, ids, positions, tonnes, grade, rate, notes=notes, warnings=export.warnings
    )
    return columns, roles


def _roles(export: Export, options: Mapping[str, Any]) -> dict[str, str]:
    rate = convert("draw_rate", options.get("draw_rate"), str | None)
    rate = _column(export, rate, _RATE_NAMES, "--draw-rate")
    rest = replace(export, table=export.table.drop(columns=[rate] if rate else []))
    reading = table_reading(options)
    found = recognise(rest, reading)
    roles = found.by_role | ({"grade": found.grades[0]} if found.grades else {})
    if "id" not in roles and (name := _column(export, reading.id, _ID_NAMES, "--id")):
        roles["id"] = name
    for role in ("tonnes", "grade"):
        require(
            role in roles,
            f"{export.source} has no column that is plainly the {role}. Name it with --{role}. "
            f"Its columns are: {', '.join(map(str, export.table.columns[:60]))}.",
        )
    return roles | ({"draw_rate": rate} if rate else {})


def _column(export: Export, named: str | None, usual: str, flag: str) -> str | None:
    if named is not None:
        return None if is_none(export, named) else find_column(export, named, flag)
    matches = [str(name) for name in export.table if key(str(name)) in usual.split()]
    require(
        len(matches) <= 1,
        f"{export.source} has several columns that could be meant by {flag}: "
        f"{', '.join(matches)}. Name one with it.",
    )
    return matches[0] if matches else None


def _amounts(export: Export, column: str) -> Floats:
    values = numbers(export.table[column], export.source)
    _refuse(export, ~np.isfinite(values), f"'{column}' has no value. Fill it in, or remove the row")
    return values


def _ids(export: Export, name: str) -> np.ndarray:
    column = export.table[name]
    codes, texts = labels(column)
    repeated = pd.Index(codes).duplicated(keep=False)
    _refuse(export, repeated, f"'{name}' repeats. Mend it, or give --id none")
    return (
        column.to_numpy(np.int64) if column.dtype.kind in "iu" else np.array(texts, object)[codes]
    )


def _refuse(export: Export, faulty: Bools, fault: str) -> None:
    if faulty.any():
        raise InputError(f"{export.source}, {lines(export.table.index[faulty])}: {fault}.")
