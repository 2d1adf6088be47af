"""Rows that share a cell: sub-blocks, parcels of one block, or a mistake."""

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Bools, Ints
from cpcuts.errors import InputError, Message
from cpcuts.io.blockmodel.amounts import Tonnages
from cpcuts.io.blockmodel.columns import listed
from cpcuts.io.blockmodel.context import ReadingContext
from cpcuts.io.blockmodel.placing import PlacedRows, cell_keys, describe_grid
from cpcuts.io.tables.names import says
from cpcuts.io.tables.table import lines


def check_shared_cells(context: ReadingContext, rows: PlacedRows, tonnages: Tonnages) -> str:
    """Refuse a block that is given twice. Return what the parts of a block are, for a note."""
    export, reading, roles = context.export, context.reading, context.roles
    on_grid = slice(None) if rows.on_grid.all() else rows.on_grid
    cell, distinct = pd.factorize(cell_keys(rows.cells[on_grid]))
    if len(distinct) == len(cell):
        return ""
    table, points = export.table[on_grid], rows.coordinates.points[on_grid]
    point = np.asarray(pd.DataFrame(points.round(4)).groupby([0, 1, 2], sort=False).ngroup())
    is_first = ~pd.Index(point).duplicated()
    filled = np.bincount(cell[is_first], rows.share[on_grid][is_first])[cell]
    used = filter(None, map(roles.get, ("x", "y", "z", "dx", "dy", "dz")))
    remedy = f"Keep one row for each block, or check the columns {listed(used)}."
    clash = point == point[is_first.argmin()]
    if (overfull := filled > context.plausible.fullest_cell).any():
        clash = cell == cell[overfull.argmax()]
    elif is_first.all():
        return "sub-blocks"
    elif "z" not in roles and reading.z is None and not reading.parcels:
        remedy = _ask_for_z(table, roles)
    elif not tonnages.by_row:
        remedy += " Parcels of a block need their own tonnes or volume."
    elif reading.parcels or not (twice := _duplicates(context, table, rows, tonnages, point)).any():
        return "parcels"
    else:
        clash = point == point[twice.argmax()]
        remedy += Message(" If they are parcels, whose tonnes add up, give {--parcels}.")
    place = ", ".join(f"{value:.12g}" for value in points[clash][0])
    raise InputError(
        f"{export.source}, {lines(table.index[clash])}: the same block, at ({place}), is given "
        f"more than once, on a grid of {describe_grid(rows.grid)}. " + remedy
    )


def _ask_for_z(table: pd.DataFrame, roles: dict[str, str]) -> str:
    """Offer the columns that tell apart all the rows of one place in plan."""
    plan, sample = [roles["x"], roles["y"]], table.head(20_000)
    could_be = [
        name
        for name in table.select_dtypes("number").columns[:200]
        if name not in roles.values()
        and sample[name].nunique() <= 2 * sample.groupby(plan).size().max()
        and not sample.duplicated([*plan, name]).any()
    ]
    offer = f" It could be {listed(could_be)}." if could_be else " Else keep one row a block."
    return Message("No column is plainly z, so name it with {--z}.") + offer


def _duplicates(
    context: ReadingContext, table: pd.DataFrame, rows: PlacedRows, tonnages: Tonnages, point: Ints
) -> Bools:
    """The rows that cannot be parcels, which differ in kind and fit in their block."""
    roles, plausible = context.roles, context.plausible
    kinds = [roles.get("rock"), roles.get("destination")]
    kinds += [name for name in table.columns if says(name, "parcel")]
    kinds = [name for name in kinds if name and name != roles.get("tonnes")]
    tonnes, shared = tonnages.tonnes[rows.on_grid], np.bincount(point)[point] > 1
    capacity = (rows.share * rows.cell_volume)[rows.on_grid]
    if tonnages.volume is not None:
        alike = table.assign(**{"": point}).duplicated().to_numpy()
        volume = np.bincount(point, tonnages.volume[rows.on_grid])[point]
        return alike | (volume > plausible.fullest_cell * capacity)
    alike = table[list(dict.fromkeys(kinds))].assign(**{"": point}).duplicated().to_numpy()
    # What a block could weigh is judged by those that are one row, else by its size.
    if (~shared).mean() > 0.25:
        density = plausible.heaviest_parcels * (tonnes / capacity)[~shared].max()
    elif rows.coordinates.unsized or rows.coordinates.counting or rows.assumed:
        return alike
    else:
        density = plausible.densest_model
    return alike | (shared & (np.bincount(point, tonnes)[point] > density * capacity))
