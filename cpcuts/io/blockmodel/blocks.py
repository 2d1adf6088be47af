"""From an export's table to a block model, with a remark for all that was assumed."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cpcuts.base.arrays import Bools, Floats
from cpcuts.base.shell import command_line
from cpcuts.errors import InputError, Message, require
from cpcuts.io.blockmodel.amounts import read_grades, read_tonnes
from cpcuts.io.blockmodel.columns import ColumnRoles, recognise, take_realisations
from cpcuts.io.blockmodel.context import PLAUSIBLE, Plausibility, ReadingContext
from cpcuts.io.blockmodel.corners import with_centres
from cpcuts.io.blockmodel.destinations import Router
from cpcuts.io.blockmodel.dividing import apportioned, divided
from cpcuts.io.blockmodel.grid_checks import check_shared_cells, warn_of_grid
from cpcuts.io.blockmodel.placing import PlacedRows, cell_keys, describe_grid, place_rows
from cpcuts.io.blockmodel.unused_columns import warn_of_unused
from cpcuts.io.blockmodel.values import EconomicsTable, Sales, warn_of_value_codes
from cpcuts.io.formats.export import Export
from cpcuts.io.formats.grids import with_coordinates
from cpcuts.io.minelib.instances import INSTANCES
from cpcuts.io.options import Reading
from cpcuts.io.tables import units
from cpcuts.io.tables.names import key, meaning
from cpcuts.io.tables.table import check_rows, lines, texts
from cpcuts.io.tables.text import LIMITS, ReaderLimits
from cpcuts.mine.merging import merge_sub_blocks
from cpcuts.mine.model import BlockModel, take
from cpcuts.mine.realisations import Realisations

_ROLE_WORDS = {
    "dx": "block size in x",
    "dy": "block size in y",
    "dz": "block size in z",
    "share": "share of rock",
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
        prices: The [economics] table that valued the blocks, if one did.
        sales: What each row of the table then sells for.
        value_warnings: Those of the warnings that are only about values and destinations.
    """

    export: Export
    rows: PlacedRows
    is_rock: Bools
    recognised: ColumnRoles
    prices: EconomicsTable | None = None
    sales: Sales | None = None
    value_warnings: tuple[str, ...] = ()


def build_model(
    export: Export,
    reading: Reading,
    prices: EconomicsTable | None = None,
    limits: ReaderLimits = LIMITS,
    plausible: Plausibility = PLAUSIBLE,
) -> ImportedModel:
    """Recognise the columns, fit a grid, read tonnes, grades and values, and merge sub-blocks."""
    check_rows(len(export.table), export.source, limits)
    require(len(export.table) > 0, f"{export.source} has no rows of data.")
    if reading.grid_shape and not export.hints.counts:
        export = with_coordinates(export, reading)
    if reading.grid_order and "grid_order" not in export.defaults:
        idle = Message("{--grid-order} has no effect, as the file places its blocks. Leave it out.")
        export = replace(export, warnings=(*export.warnings, idle))
    both = Message("{--missing} and {--not-missing} name the same number. Keep one.")
    require({*reading.missing}.isdisjoint(reading.not_missing), both)
    products = prices.economics.products if prices else {}
    coded, reading = with_centres(replace(export, missing=reading.missing), reading)
    averaged, chosen, realisations = take_realisations(coded, reading, products)
    try:
        simulated = list(realisations.grades if realisations else ())
        columns = recognise(averaged, chosen, products, simulated)
        parted = divided(coded, reading, columns.by_role, plausible)
        if parted is not coded:  # The parts of a row cannot all have its id.
            by_role = {role: name for role, name in columns.by_role.items() if role != "id"}
            columns = replace(columns, by_role=by_role)
        if parted.portions:
            values = (*reading.value, *(prices.value_columns.values() if prices else ()))
            coded = apportioned(parted, columns.by_role, columns.grades, values)
            averaged, chosen, realisations = take_realisations(coded, reading, products)
        context = ReadingContext(averaged, chosen, columns.by_role, plausible)
        context.warnings += columns.warnings
        model, parts = _block_for_each_row(context, columns, prices, realisations)
    except InputError as error:
        # A warning about the file itself, as of its code page, may be the cause.
        message = Message(" ").join([error.message, *export.warnings])
        raise type(error)(message, *error.keys) from None
    return _with_unique_ids(_merged(replace(model, export=coded), parts), reading)


def _block_for_each_row(
    context: ReadingContext,
    columns: ColumnRoles,
    prices: EconomicsTable | None,
    realisations: Realisations | None,
) -> tuple[ImportedModel, str]:
    """The model before merging, and what the rows that share a cell are, if any do."""
    export, reading, roles = context.export, context.reading, context.roles
    rows = place_rows(context)
    tonnages = read_tonnes(context, rows)
    parts = check_shared_cells(context, rows, tonnages)
    warn_of_grid(context, rows, tonnages)
    table, tonnes, is_rock = export.table, tonnages.tonnes, tonnages.tonnes > 0
    remedy = Message("Check {--tonnes} and {--density}.")
    require(is_rock.any(), f"{export.source} has no block with tonnes above 0. " + remedy)
    grades = read_grades(context, columns.grades, tonnages)
    if reading.cutoff is not None:
        require(grades, Message("{--cutoff} needs a grade. Name one with {--grade}."))
    rock = texts(table[roles["rock"]]) if "rock" in roles else None
    if "rock" in roles and reading.rock is None:
        _warn_of_heavy_air(context, table[roles["rock"]], tonnes)
    priced, earlier = None, len(context.warnings)
    if prices and not reading.value:
        priced, realisations = prices.routing(context, rows, tonnes, grades, rock, realisations)
        _warn_of_units(context, prices, list(grades))
    router = Router(context, tonnes, next(iter(grades.values()), None))
    routing = router.routing(roles.get("destination"), {*roles.values(), *grades}, priced)
    for column in routing.roles:
        warn_of_value_codes(context, column, is_rock)
    others = dict.fromkeys(rows.coordinates.columns, "grid") | routing.roles
    taken_for, has_values = _roles(table, columns, others), routing.values is not None
    if realisations and has_values and not priced:
        context.warn(
            "The values come from columns, so they are the same in every realisation, and only "
            "the spread of grade is reported. For the spread of value, give prices in [economics]."
        )
    value_warnings = tuple(context.warnings[earlier:])
    warn_of_unused(context, rows, tonnages, {*taken_for}, has_values)
    kept = slice(None) if is_rock.all() else np.flatnonzero(is_rock)
    if realisations:
        # A simulated density or rock type is no grade, and only its mean is used.
        of_rock = realisations if is_rock.all() else realisations.subset(np.flatnonzero(is_rock))
        simulated = {name: array for name, array in of_rock.grades.items() if name in grades}
        realisations = replace(of_rock, grades=simulated) if simulated else None
    return ImportedModel(
        name=export.name,
        ids=_row_ids(export, columns)[kept],
        cells=np.ascontiguousarray(rows.cells[kept]),
        tonnes=tonnes[kept],
        grid=rows.grid,
        grades={name: grade[kept] for name, grade in grades.items()},
        realisations=realisations,
        rock=take(rock, kept),
        destinations=routing.destinations,
        values=take(routing.values, kept),
        given_destination=take(routing.given, kept),
        cutoff=reading.cutoff,
        columns=table if is_rock.all() else table.iloc[kept],
        precedence_file=export.precedence_file,
        instance=export.name if export.grid and export.name in INSTANCES else None,
        synthetic=export.synthetic,
        roles=taken_for,
        notes=tuple(context.notes),
        warnings=tuple(context.warnings),
        export=export,
        rows=rows,
        is_rock=is_rock,
        recognised=columns,
        prices=prices if priced else None,
        sales=priced.sales if priced else None,
        value_warnings=value_warnings,
    ), parts


def _warn_of_units(context: ReadingContext, prices: EconomicsTable, grades: list[str]) -> None:
    for name, product in prices.economics.products.items():
        for column in (column for column in grades if key(column) == key(name)):
            own = units.grade(context.export.unit(column))
            if own and own != (units.grade(product.unit) or product.unit):
                context.warn(
                    f"Column '{column}' is in {own}, but [economics] prices it as "
                    f'{product.unit}. Give that product unit = "{own}".'
                )


def _warn_of_heavy_air(context: ReadingContext, rock: pd.Series, tonnes: Floats) -> None:
    """Blocks above the ground often keep a default density."""
    if rock.dtype.kind in "iuf":
        return
    air = [name for name in rock.dropna().unique() if str(name).strip().lower() in meaning("air")]
    if air and (weight := tonnes[rock.isin(air).to_numpy()].sum()) > 0:
        context.warn(
            f"Rows whose {rock.name} is '{air[0]}' weigh {weight:,.0f} t, and were kept as rock. "
            "If they are air, leave them out of the file. "
            + Message("If not, give {--rock:{name}}.", name=command_line(str(rock.name)))
        )


def _row_ids(export: Export, columns: ColumnRoles) -> NDArray[Any]:
    if "id" not in columns.by_role:
        return np.arange(len(export.table))
    column = export.table[columns.by_role["id"]]
    return column.to_numpy(np.int64) if column.dtype.kind in "iu" else texts(column)


def _merged(model: ImportedModel, parts: str) -> ImportedModel:
    if not parts:
        return model
    parent, parents = pd.factorize(cell_keys(model.cells))
    if len(parents) == len(model):
        return model
    note = (
        f"{len(model):,} rows with {parts} were merged into {len(parents):,} parent blocks "
        f"of {describe_grid(model.grid)}. Tonnes and metal are conserved."
    )
    if parts == "sub-blocks":
        note += Message(" For other parents, give {--block-size}.")
    return replace(merge_sub_blocks(model, parent), notes=(*model.notes, note))


def _with_unique_ids(model: ImportedModel, reading: Reading) -> ImportedModel:
    """A column that was only taken for the id gives way to row numbers if it repeats."""
    repeated = pd.Index(model.ids).duplicated()
    if not repeated.any():
        return model
    column, twice = model.recognised.by_role["id"], model.ids[repeated.argmax()]
    where = lines(model.columns.index[model.ids == twice])
    fault = f"{model.export.source}, {where}: different blocks have the id '{twice}'. "
    require(reading.id is None, fault + Message("Mend them, or give {--id:none}."))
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
