"""From an export's table to a block model, with a note for all that was assumed."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cpcuts.base.arrays import Bools, Floats
from cpcuts.errors import InputError, require
from cpcuts.io.columns import ColumnRoles, recognise
from cpcuts.io.destinations import from_value_columns, with_given
from cpcuts.io.instances import INSTANCES
from cpcuts.io.numerals import is_numeral, to_number
from cpcuts.io.options import NO_COLUMN, Reading
from cpcuts.io.placing import Rows, cell_keys, describe, place_rows
from cpcuts.io.prices import EconomicsTable
from cpcuts.io.reading import Export
from cpcuts.io.table import check_rows, labels, lines, numbers
from cpcuts.mine.merging import merge_sub_blocks
from cpcuts.mine.model import BlockModel, take

MISSING_CODES = (-99.0, -999.0, -9999.0, -99999.0)
MISSING_BEYOND = 1e21

_ROLE_WORDS = {
    "dx": "block size in x",
    "dy": "block size in y",
    "dz": "block size in z",
    "rock": "rock type",
    "destination": "a-priori destination",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ImportedModel(BlockModel):
    """A block model that remembers its table, so that the table can be written back.

    Attributes:
        rows: Where each row of the table lies, air and sub-blocks too.
        is_rock: Which rows of the table are part of a block.
        recognised: The columns that were used.
    """

    export: Export
    rows: Rows
    is_rock: Bools
    recognised: ColumnRoles


def build_model(
    export: Export, reading: Reading, prices: EconomicsTable | None = None
) -> ImportedModel:
    check_rows(len(export.table), export.source)
    require(len(export.table) > 0, f"{export.source} has no rows of data.")
    columns = recognise(export, reading, prices.economics.products if prices else ())
    roles, table = columns.by_role, export.table
    rows = place_rows(export, columns, reading)
    notes = [*export.notes, *rows.notes]
    tonnes = _tonnes(export, columns, reading, rows, notes)
    is_rock = tonnes > 0
    require(
        bool(is_rock.any()), f"{export.source} has no block with tonnes above 0. Check --tonnes."
    )
    grades = _grades(export, columns, reading, is_rock, notes)
    rock = _text(table[roles["rock"]]) if "rock" in roles else None
    if prices and not reading.value:
        routing = prices.routing(export, tonnes, grades, rock)
    else:
        routing = from_value_columns(export, reading, is_rock)
    if "destination" in roles:
        routing = with_given(routing, export, roles["destination"], reading, is_rock)
    require(
        reading.cutoff is None or bool(grades), "--cutoff needs a grade. Name one with --grade."
    )
    notes += [*routing.notes, *_cutoff_notes(reading, routing.values, routing.given)]
    kept = np.flatnonzero(is_rock)
    model = ImportedModel(
        name=export.name,
        ids=_row_ids(export, columns)[kept],
        cells=rows.cells[kept],
        tonnes=tonnes[kept],
        grid=rows.grid,
        grades={name: grade[kept] for name, grade in grades.items()},
        rock=take(rock, kept),
        destinations=routing.destinations,
        values=take(routing.values, kept),
        given_destination=take(routing.given, kept),
        cutoff=reading.cutoff,
        columns=table if is_rock.all() else table.iloc[kept],
        precedence_file=export.precedence_file,
        instance=export.name if export.grid and export.name in INSTANCES else None,
        synthetic=export.synthetic,
        roles=_roles(table, columns, routing.roles),
        notes=tuple(notes),
        export=export,
        rows=rows,
        is_rock=is_rock,
        recognised=columns,
    )
    return _with_unique_ids(_merged(model), reading)


def _measure(export: Export, column: str, reading: Reading) -> Floats:
    """A column of amounts, with NaN for every way of saying "missing"."""
    values = numbers(export.table[column], export.source)
    absent = np.isin(values, (*MISSING_CODES, *reading.missing))
    return np.where(absent | (np.abs(values) >= MISSING_BEYOND), np.nan, values)


def _tonnes(
    export: Export, columns: ColumnRoles, reading: Reading, rows: Rows, notes: list[str]
) -> Floats:
    """Each row's tonnes: 0 for air, and for rows that are left out."""
    roles = columns.by_role

    def amount(role: str) -> Floats:
        values = _measure(export, roles[role], reading)
        if (negative := rows.on_grid & (values < 0)).any():
            raise InputError(
                f"{export.source}, {lines(export.table.index[negative])}: column "
                f"'{roles[role]}' is negative. Mend it, or, if that means no value, give "
                f"--missing {values[negative][0]:g}."
            )
        return values

    cell_volume = np.prod(rows.grid.size)
    if "tonnes" in roles and (reading.tonnes or reading.density in (None, NO_COLUMN)):
        tonnes = amount("tonnes")
    else:
        volume = amount("volume") if "volume" in roles else rows.share * cell_volume
        if "density" in roles:
            tonnes = volume * amount("density")
        elif is_numeral(reading.density or ""):
            density = to_number(str(reading.density), "," if "," in str(reading.density) else ".")
            require(density > 0, f"--density must be above 0, not {reading.density}.")
            tonnes = volume * density
        else:
            tonnes = volume / cell_volume
            notes.append(
                "There are no tonnes or density, so a whole block counts as 1 tonne. "
                "Give --tonnes, or --density as a column or a number."
            )
    if unknown := int((rows.on_grid & np.isnan(tonnes)).sum()):
        notes.append(f"Rows with missing tonnes or density, taken as air: {unknown:,}.")
    if air := int((rows.on_grid & (tonnes == 0)).sum()):
        notes.append(f"Rows of air (0 tonnes), which are part of no cut: {air:,}.")
    return np.where(rows.on_grid, np.nan_to_num(tonnes), 0.0)


def _grades(
    export: Export, columns: ColumnRoles, reading: Reading, is_rock: Bools, notes: list[str]
) -> dict[str, Floats]:
    grades = {name: _measure(export, name, reading) for name in columns.grades}
    if not grades:
        notes.append("There is no grade, so cuts follow the rest. Name one with --grade.")
    for name, grade in grades.items():
        if missing := int(np.isnan(grade[is_rock]).sum()):
            notes.append(f"Rows with a missing {name}, kept as rock with no metal: {missing:,}.")
        if name == columns.grades[0] and (negative := grade[is_rock & (grade < 0)]).size:
            notes.append(
                f"Rows with a negative {name}, used as they are: {negative.size:,}. "
                f"If that means no grade, give --missing {negative.min():g}."
            )
    return grades


def _cutoff_notes(reading: Reading, values: object, given: object) -> list[str]:
    if values is None and given is None:
        note = "Nothing tells ore from waste. Give --cutoff, --destination or --value."
        return [note] if reading.cutoff is None else []
    note = "--cutoff has no effect, as the file's own destinations or values come first."
    return [note] if reading.cutoff is not None and values is not None else []


def _text(column: pd.Series) -> NDArray[Any]:
    codes, names = labels(column)
    return np.array(names, dtype=object)[codes]


def _row_ids(export: Export, columns: ColumnRoles) -> NDArray[Any]:
    if "id" not in columns.by_role:
        return np.arange(len(export.table))
    column = export.table[columns.by_role["id"]]
    return column.to_numpy(np.int64) if column.dtype.kind in "iu" else _text(column)


def _merged(model: ImportedModel) -> ImportedModel:
    parent, parents = pd.factorize(cell_keys(model.cells))
    if len(parents) == len(model):
        return model
    note = (
        f"{len(model):,} rows with sub-blocks were merged into {len(parents):,} parent blocks "
        f"of {describe(model.grid)}. Tonnes and metal are conserved. For other parents, give "
        "--block-size."
    )
    return replace(merge_sub_blocks(model, parent), notes=(*model.notes, note))


def _with_unique_ids(model: ImportedModel, reading: Reading) -> ImportedModel:
    """A column that was only taken for the id gives way to row numbers if it repeats."""
    repeated = pd.Index(model.ids).duplicated()
    if not repeated.any():
        return model
    column, twice = model.recognised.by_role["id"], model.ids[repeated.argmax()]
    where = lines(model.columns.index[model.ids == twice])
    require(
        reading.id is None,
        f"{model.export.source}, {where}: different blocks have the id '{twice}'. "
        "Mend them, or give --id none.",
    )
    return replace(
        model,
        ids=model.export.table.index.get_indexer(model.columns.index),
        roles={name: role for name, role in model.roles.items() if name != column},
        notes=(*model.notes, f"Column '{column}' repeats ({where}), so ids are row numbers."),
    )


def _roles(table: pd.DataFrame, columns: ColumnRoles, values: dict[str, str]) -> dict[str, str]:
    roles = {name: _ROLE_WORDS.get(role, role) for role, name in columns.by_role.items()}
    roles |= dict.fromkeys(columns.grades, "other grade")
    roles |= dict.fromkeys(columns.grades[:1], "primary grade") | values
    return {name: roles[name] for name in table if name in roles}
