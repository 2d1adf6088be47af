"""From an export's table to a block model, with a remark for all that was assumed."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cpcuts.base.arrays import Bools, Floats
from cpcuts.errors import InputError, require
from cpcuts.io.blockmodel.amounts import read_grades, weigh
from cpcuts.io.blockmodel.columns import ColumnRoles, recognise, with_flag
from cpcuts.io.blockmodel.destinations import Router, Routing
from cpcuts.io.blockmodel.grid_warnings import doubt_grid
from cpcuts.io.blockmodel.placing import Rows, cell_keys, describe, place_rows
from cpcuts.io.blockmodel.prices import EconomicsTable
from cpcuts.io.blockmodel.realisations import Simulated, take_realisations
from cpcuts.io.blockmodel.shared_cells import check_shared_cells
from cpcuts.io.blockmodel.unused_columns import passed_over
from cpcuts.io.blockmodel.values import doubt_value_codes
from cpcuts.io.formats.export import Export
from cpcuts.io.formats.grids import with_coordinates
from cpcuts.io.minelib.instances import INSTANCES
from cpcuts.io.options import Reading
from cpcuts.io.tables import units
from cpcuts.io.tables.names import key, meaning
from cpcuts.io.tables.remarks import Remarks
from cpcuts.io.tables.table import check_rows, labels, lines
from cpcuts.mine.merging import merge_sub_blocks
from cpcuts.mine.model import BlockModel, take
from cpcuts.mine.realisations import Realisations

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
    if reading.grid_shape and not export.hints.counts:
        export = with_coordinates(export, reading)
    remarks = Remarks(list(export.notes), list(export.warnings))
    products = prices.economics.products if prices else {}
    simulated = take_realisations(
        replace(export, missing=reading.missing), reading, products, remarks
    )
    try:
        model, parts = _of_rows(simulated, prices, remarks)
    except InputError as error:
        # A doubt of the file itself, as of its code page, may be the cause.
        error.args = (" ".join([str(error), *export.warnings]),)
        raise
    model = replace(
        model, export=export, notes=tuple(remarks.notes), warnings=tuple(remarks.warnings)
    )
    return _with_unique_ids(_merged(model, parts), reading)


def _of_rows(
    simulated: Simulated, prices: EconomicsTable | None, remarks: Remarks
) -> tuple[ImportedModel, str]:
    """A block for each row of rock, and what the rows that share a cell are, if any do."""
    export, reading, realisations = simulated.export, simulated.reading, simulated.realisations
    products = prices.economics.products if prices else {}
    columns = recognise(
        export, reading, products, list(realisations.grades if realisations else ())
    )
    roles, table = columns.by_role, export.table
    rows = place_rows(export, columns, reading, remarks)
    weights = weigh(export, columns, reading, rows, remarks)
    parts = check_shared_cells(export, columns, reading, rows, weights)
    doubt_grid(export, columns, rows, weights, remarks)
    tonnes, is_rock = weights.tonnes, weights.tonnes > 0
    require(
        bool(is_rock.any()),
        f"{export.source} has no block with tonnes above 0. Check --tonnes and --density.",
    )
    grades = read_grades(export, columns, weights, remarks)
    require(
        reading.cutoff is None or bool(grades), "--cutoff needs a grade. Name one with --grade."
    )
    rock = _text(table[roles["rock"]]) if "rock" in roles else None
    if "rock" in roles and reading.rock is None:
        remarks.warnings += _heavy_air(table[roles["rock"]], tonnes)
    priced, realisations = _priced(
        simulated, None if reading.value else prices, tonnes, grades, rock
    )
    if priced and prices:
        remarks.notes += priced.notes
        remarks.warnings += _other_grade_units(export, prices, grades)
    router = Router(export, reading, tonnes, next(iter(grades.values()), None), remarks)
    routing = router.routing(roles.get("destination"), {*roles.values(), *grades}, priced)
    for column in routing.roles:
        remarks.warnings += doubt_value_codes(export, column, is_rock)
    taken_for = _roles(
        table, columns, dict.fromkeys(rows.coordinates.columns, "grid") | routing.roles
    )
    has_values = routing.values is not None
    remarks.warnings += passed_over(
        export, columns, reading, rows, weights, {*taken_for}, has_values
    )
    if realisations and has_values and not priced:
        remarks.warnings.append(
            "The values come from columns, so they are the same in every realisation, and only "
            "the spread of grade is reported. For the spread of value, give prices in [economics]."
        )
    kept = np.flatnonzero(is_rock)
    if realisations:
        realisations = _of_grades(
            realisations if is_rock.all() else realisations.subset(kept), grades
        )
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
        export=export,
        rows=rows,
        is_rock=is_rock,
        recognised=columns,
    ), parts


def _priced(
    simulated: Simulated,
    prices: EconomicsTable | None,
    tonnes: Floats,
    grades: dict[str, Floats],
    rock: NDArray[Any] | None,
) -> tuple[Routing | None, Realisations | None]:
    if prices is None:
        return None, simulated.realisations
    if simulated.realisations is None:
        return prices.routing(simulated.export, tonnes, grades, rock), None
    return prices.simulated_routing(simulated.export, tonnes, grades, rock, simulated.realisations)


def _of_grades(realisations: Realisations, grades: dict[str, Floats]) -> Realisations | None:
    """A simulated density or rock type is no grade, and only its mean is used."""
    kept = {name: array for name, array in realisations.grades.items() if name in grades}
    return replace(realisations, grades=kept) if kept else None


def _other_grade_units(
    export: Export, prices: EconomicsTable, grades: dict[str, Floats]
) -> Iterator[str]:
    for name, product in prices.economics.products.items():
        for column in (column for column in grades if key(column) == key(name)):
            own = units.grade(export.unit(column))
            if own and own != (units.grade(product.unit) or product.unit):
                yield (
                    f"Column '{column}' is in {own}, but [economics] prices it as "
                    f'{product.unit}. Give that product unit = "{own}".'
                )


def _heavy_air(rock: pd.Series, tonnes: Floats) -> Iterator[str]:
    """Blocks above the ground often keep a default density."""
    if rock.dtype.kind in "iuf":
        return
    air = [name for name in rock.dropna().unique() if str(name).strip().lower() in meaning("air")]
    if air and (weight := tonnes[rock.isin(air).to_numpy()].sum()) > 0:
        yield (
            f"Rows whose {rock.name} is '{air[0]}' weigh {weight:,.0f} t, and were kept as rock. "
            "If they are air, leave them out of the file. If not, give "
            f"{with_flag('--rock', str(rock.name))}."
        )


def _text(column: pd.Series) -> NDArray[Any]:
    codes, names = labels(column)
    return np.array(names, dtype=object)[codes]


def _row_ids(export: Export, columns: ColumnRoles) -> NDArray[Any]:
    if "id" not in columns.by_role:
        return np.arange(len(export.table))
    column = export.table[columns.by_role["id"]]
    return column.to_numpy(np.int64) if column.dtype.kind in "iu" else _text(column)


def _merged(model: ImportedModel, parts: str) -> ImportedModel:
    if not parts:
        return model
    parent, parents = pd.factorize(cell_keys(model.cells))
    if len(parents) == len(model):
        return model
    note = (
        f"{len(model):,} rows with {parts} were merged into {len(parents):,} parent blocks "
        f"of {describe(model.grid)}. Tonnes and metal are conserved."
    ) + " For other parents, give --block-size." * (parts == "sub-blocks")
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
