"""Whether the rows lie on their grid as those of a block model would.

Rows that share a cell are sub-blocks, parcels of one block, or a mistake. Gaps between the rows
suggest that they are points, or that the grid is too fine.
"""

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Bools, Ints
from cpcuts.errors import InputError, Message
from cpcuts.io.blockmodel.amounts import Tonnages
from cpcuts.io.blockmodel.columns import listed
from cpcuts.io.blockmodel.context import Plausibility, ReadingContext
from cpcuts.io.blockmodel.placing import PlacedRows, cell_keys, describe_grid
from cpcuts.io.tables.names import says
from cpcuts.io.tables.table import lines
from cpcuts.mine.grid import Grid, UnevenGrid
from cpcuts.mine.lattice import odd_step
from cpcuts.mine.lookup import CellIndex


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
    elif not tonnages.column:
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


def warn_of_grid(context: ReadingContext, rows: PlacedRows, tonnages: Tonnages) -> None:
    """Where tonnes follow from the blocks' size, notes become warnings, and one an error."""
    export = context.export
    _warn_of_size(context, rows, tonnages)
    _warn_of_uneven_benches(context, rows)
    hints = rows.coordinates.hints
    if hints.position != "centre" and hints.azimuth is None and rows.grid.azimuth:
        context.warn(
            f"The coordinates are corners of a turned grid. Which corner is {hints.position} "
            f"depends on its bearing, which was taken as {rows.grid.azimuth:.6g}, "
            + Message("and could be a quarter or half turn more. State it with {--azimuth}.")
        )
    cells = rows.cells if rows.on_grid.all() else rows.cells[rows.on_grid]
    if len(cells) < context.plausible.fewest_blocks or export.grid is not None:
        return
    nearest = _nearest(cells, context.plausible)
    grid, isolated = describe_grid(rows.grid), (nearest[:, :2] != 1).all(axis=1)
    advice = Message(
        "For sub-blocks, name their sizes with {--dx}, {--dy} and {--dz}. Samples and blast holes "
        "must first be estimated into blocks. If the size is right, state it with {--block-size}."
    )
    measured = [place for place, axis in enumerate("xyz") if axis in rows.measured]
    if isolated.mean() > context.plausible.most_isolated:
        fault = (
            f"{isolated.mean():.0%} of the rows touch no other on their bench, on the grid of "
            f"{grid}. They look like points, or like blocks of other sizes."
        )
        if measured[:1] != [0]:
            advice = Message("Check {--block-size}.")
        elif isolated.mean() > context.plausible.all_isolated and not tonnages.column:
            raise InputError(
                f"{export.source}: these {len(cells):,} rows may be samples. {fault} " + advice
            )
        elif tonnages.by_size:
            raise InputError(f"{export.source}: {fault} " + advice)
        context.warn(f"{fault} " + advice)
    elif evidence := _too_fine(rows.grid, cells, nearest, measured, context.plausible):
        context.warn(
            f"The grid of {grid} may be finer than the blocks: {evidence}. Name their sizes "
            + Message("with {--dx}, {--dy} and {--dz}, or state the one size with {--block-size}.")
        )


def _warn_of_size(context: ReadingContext, rows: PlacedRows, tonnages: Tonnages) -> None:
    remarks = context.warnings if tonnages.by_size else context.notes
    if rows.assumed:
        side = rows.grid.size["xyz".index(rows.assumed[0])]
        remarks.append(
            f"The blocks have only one {' and '.join(rows.assumed)}, so their size that way is "
            + Message("taken as {side:.6g}. Give {--block-size:DX DY DZ} to state it.", side=side)
        )
    counting = rows.coordinates.counting
    # A side that was only assumed may well be ten times as long.
    heaviest = context.plausible.densest_metal * rows.cell_volume * 10 ** len(rows.assumed)
    if counting and tonnages.column and (tonnages.tonnes > heaviest).any():
        context.warn(
            f"{context.export.source}: the coordinates go up by one along "
            f"{' and '.join(counting)}, but column '{tonnages.column}' is too much for blocks "
            f"of {describe_grid(rows.grid)}. If {listed(context.roles[axis] for axis in counting)} "
            + Message("count blocks, give their true size with {--block-size:DX DY DZ}.")
        )
    elif counting:
        is_out_of_shape = counting == "z" and min(rows.grid.size[:2]) > 4
        (context.warnings if is_out_of_shape else remarks).append(
            f"The coordinates go up by one along {' and '.join(counting)}, and were taken for "
            + Message("lengths. If they are indices, {--block-size:DX DY DZ} gives the blocks ")
            + "their true size."
        )


def _warn_of_uneven_benches(context: ReadingContext, rows: PlacedRows) -> None:
    """The allowance for rounding can hide a bench that is a little higher or lower."""
    if "z" not in rows.measured:
        return
    height = rows.grid.size[2]
    if levels := odd_step(rows.coordinates.points[:, 2][rows.on_grid], height):
        context.warn(
            f"{context.export.source}: column '{context.roles['z']}' "
            f"steps unevenly through {listed(f'{level:.10g}' for level in levels)}, but every "
            f"bench was taken to be {height:.6g} high. If they differ, export their heights "
            + Message("and give {--dz}. If it is only rounding, give {--block-size:DX DY DZ}.")
        )


def _nearest(cells: Ints, plausible: Plausibility) -> Ints:
    """For a sample of blocks, the steps along each axis to the next, or 0 if none is near."""
    count = min(len(cells), plausible.gap_sample)
    sample = cells[np.random.default_rng(0).choice(len(cells), count, replace=False)]
    strides = np.arange(1, plausible.widest_gap + 1)[:, None] * [1, -1]
    steps = np.eye(3, dtype=np.int64)[:, None, None] * strides[..., None]
    around = np.add(sample[:, None, None, None], steps)
    found = np.asarray((CellIndex(cells).find(around) >= 0).any(axis=3))
    return np.where(found.any(axis=2), found.argmax(axis=2) + 1, 0)


def _too_fine(
    grid: Grid, cells: Ints, nearest: Ints, measured: list[int], plausible: Plausibility
) -> str | None:
    """Large blocks on the grid of smaller ones have gaps all round them."""
    # Chance leaves narrow gaps in a sparse model, and seldom wide ones.
    for gap, most in enumerate(plausible.most_apart, start=1) if measured[:2] == [0, 1] else ():
        is_apart = (nearest[:, :2] > gap).all(axis=1)
        if is_apart.sum() > max(1, most * len(nearest)):
            return f"{is_apart.mean():.1%} of them have a gap on every side"
    for place in measured:
        if (share := (nearest[:, place] > 1).mean()) > plausible.most_gapped:
            return f"along {'xyz'[place]}, {share:.0%} of them have gaps and no neighbour"
    if 2 in measured and not isinstance(grid, UnevenGrid):
        benches = np.flatnonzero(np.bincount(cells[:, 2]))
        if len(skipping := benches[:-1][np.isin(np.diff(benches), (2, 3, 4))]):
            return f"no row lies at elevation {grid.elevation(skipping[0] + 1):.8g}"
    return None
