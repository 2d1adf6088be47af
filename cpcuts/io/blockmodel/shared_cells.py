"""Rows that share a cell: sub-blocks, parcels of one block, or a mistake."""

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.errors import InputError
from cpcuts.io.blockmodel.amounts import Weights
from cpcuts.io.blockmodel.columns import ColumnRoles, listed
from cpcuts.io.blockmodel.placing import Rows, cell_keys, describe
from cpcuts.io.formats.export import Export
from cpcuts.io.options import Reading
from cpcuts.io.tables.names import says
from cpcuts.io.tables.table import lines

_ROOM = 1.05  # Of a cell, for rounding.
_HEAVIEST_ROCK = 4.5  # Tonnes a cubic metre, through a whole model.


def check_shared_cells(
    export: Export, columns: ColumnRoles, reading: Reading, rows: Rows, weights: Weights
) -> str:
    """Refuse a block that is given twice. Return what the parts of a block are, for a note."""
    on_grid = slice(None) if rows.on_grid.all() else rows.on_grid
    cell, distinct = pd.factorize(cell_keys(rows.cells[on_grid]))
    if len(distinct) == len(cell):
        return ""
    table, points = export.table[on_grid], rows.coordinates.points[on_grid]
    spot = np.asarray(pd.DataFrame(points.round(4)).groupby([0, 1, 2], sort=False).ngroup())
    is_first = ~pd.Index(spot).duplicated()
    overfull = np.bincount(cell[is_first], rows.share[on_grid][is_first])[cell] > _ROOM
    if overfull.any():
        clash, remedy = cell == cell[overfull.argmax()], _check(columns)
    elif is_first.all():
        return "sub-blocks"
    elif "z" not in columns.by_role and reading.z is None and not reading.parcels:
        clash, remedy = spot == spot[is_first.argmin()], _name_z(table, columns)
    elif not weights.by_row:
        clash = spot == spot[is_first.argmin()]
        remedy = f"{_check(columns)} Parcels of a block need their own tonnes or volume."
    elif (
        reading.parcels or not (doubtful := _no_parcels(table, columns, rows, weights, spot)).any()
    ):
        return "parcels"
    else:
        clash = spot == spot[doubtful.argmax()]
        remedy = f"{_check(columns)} If they are parcels, whose tonnes add up, give --parcels."
    place = ", ".join(f"{value:.12g}" for value in points[clash][0])
    raise InputError(
        f"{export.source}, {lines(table.index[clash])}: the same block, at ({place}), is given "
        f"more than once, on a grid of {describe(rows.grid)}. {remedy}"
    )


def _check(columns: ColumnRoles) -> str:
    used = [columns.by_role.get(role) for role in ("x", "y", "z", "dx", "dy", "dz")]
    return f"Keep one row for each block, or check the columns {listed(filter(None, used))}."


def _name_z(table: pd.DataFrame, columns: ColumnRoles) -> str:
    """Offer the columns that tell apart all the rows of one place in plan."""
    plan, sample = [columns.by_role["x"], columns.by_role["y"]], table.head(20_000)
    could_be = [
        name
        for name in table.select_dtypes("number").columns[:200]
        if name not in columns.by_role.values()
        and sample[name].nunique() <= 2 * sample.groupby(plan).size().max()
        and not sample.duplicated([*plan, name]).any()
    ]
    offer = f" It could be {listed(could_be)}." if could_be else " Else keep one row a block."
    return f"No column is plainly z, so name it with --z.{offer}"


def _no_parcels(
    table: pd.DataFrame, columns: ColumnRoles, rows: Rows, weights: Weights, spot: Ints
) -> Bools:
    """Parcels differ in kind, and together they are no more than their block can hold."""
    kinds = [columns.by_role.get("rock"), columns.by_role.get("destination")]
    kinds += [name for name in table.columns if says(name, "parcel")]
    kinds = [name for name in kinds if name and name != columns.by_role.get("tonnes")]
    tonnes, shared = weights.tonnes[rows.on_grid], np.bincount(spot)[spot] > 1
    room = (rows.share * rows.cell_volume)[rows.on_grid]
    if weights.volume is not None:
        alike = table.assign(**{"": spot}).duplicated().to_numpy()
        return alike | (np.bincount(spot, weights.volume[rows.on_grid])[spot] > _ROOM * room)
    alike = table[list(dict.fromkeys(kinds))].assign(**{"": spot}).duplicated().to_numpy()
    return alike | (shared & (np.bincount(spot, tonnes)[spot] > _most(tonnes, shared, room, rows)))


def _most(tonnes: Floats, shared: Bools, room: Floats, rows: Rows) -> Floats:
    """What a block could weigh: by those that are one row, else by its size."""
    if (~shared).mean() > 0.25:
        return np.asarray(1.5 * (tonnes / room)[~shared].max() * room)
    is_sized = not (rows.coordinates.unsized or rows.coordinates.counting or rows.assumed)
    return _HEAVIEST_ROCK * room if is_sized else np.full(len(room), np.inf)
