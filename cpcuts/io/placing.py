"""Putting an export's rows on a grid, and refusing those that do not belong there."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.errors import InputError, require
from cpcuts.io.columns import INDEX_NAMES, ColumnRoles, key
from cpcuts.io.options import Reading
from cpcuts.io.reading import Export
from cpcuts.io.table import lines, numbers
from cpcuts.mine.grid import Grid
from cpcuts.mine.grid_recovery import MAX_CELLS_A_SIDE, Placement, check_extent, recover_grid
from cpcuts.mine.lattice import bench_height

_FARTHEST = 1e9


@dataclass(frozen=True, eq=False)
class Rows:
    """Where each row of the table lies, and the share of its cell that it fills."""

    grid: Grid
    cells: Ints
    on_grid: Bools
    share: Floats
    notes: tuple[str, ...]


def place_rows(export: Export, columns: ColumnRoles, reading: Reading) -> Rows:
    table, roles = export.table, columns.by_role
    points = np.zeros((len(table), 3))
    for place, axis in enumerate("xyz"):
        if axis in roles:
            points[:, place] = numbers(table[roles[axis]], export.source)
    sides = _sides(export, columns, reading, points[:, 2])
    usable: Bools = np.abs(points).max(axis=1) < _FARTHEST
    if sides is not None:
        usable &= ((sides > 0) & (sides < _FARTHEST)).all(axis=1)
    require(
        bool(usable.any()), f"{export.source} has no row with coordinates. Check --x, --y and --z."
    )
    try:
        found = _find_grid(
            export, columns, reading, points[usable], None if sides is None else sides[usable]
        )
    except InputError as error:
        raise InputError(f"{export.source}: {error}") from None
    cells, on_grid = np.zeros((len(table), 3), dtype=np.int64), usable.copy()
    cells[usable], on_grid[usable] = found.cells, found.on_grid
    share = np.ones(len(table)) if sides is None else (sides / found.grid.size).prod(axis=1)
    notes = found.notes + _off_grid_notes(export, reading, found.grid, points, on_grid)
    if "z" not in roles:
        notes += ("No column is plainly z, so all blocks are one bench. If one is, give --z.",)
    rows = Rows(found.grid, cells, on_grid, share, notes)
    _refuse_overlaps(export, rows, points)
    return rows


def cell_keys(cells: Ints) -> Ints:
    """One number for each cell."""
    return np.ravel_multi_index(tuple((cells - cells.min(axis=0)).T), np.ptp(cells, axis=0) + 1)


def describe(grid: Grid) -> str:
    turned = f", turned to azimuth {grid.azimuth:.6g}" if grid.azimuth else ""
    return " x ".join(f"{side:.6g}" for side in grid.size) + turned


def _sides(export: Export, columns: ColumnRoles, reading: Reading, z: Floats) -> Floats | None:
    """Each row's size. A model that is sub-blocked in plan alone may give no heights."""
    roles = columns.by_role
    if not {"dx", "dy"} <= roles.keys():
        return None
    sides = [
        numbers(export.table[roles[r]], export.source) for r in ("dx", "dy", "dz") if r in roles
    ]
    if len(sides) == 2:
        if np.ptp(sides, axis=1).max() == 0 or not (sides[0] > 0).any():
            return None
        width = float(sides[0][sides[0] > 0].max())
        stated = reading.block_size[2:] or (bench_height(np.nan_to_num(z), 0.01 * width) or width,)
        sides.append(np.full(len(z), stated[0]))
    return np.column_stack(sides)


def _find_grid(
    export: Export, columns: ColumnRoles, reading: Reading, points: Floats, sides: Floats | None
) -> Placement:
    if export.grid is not None:
        return _by_index((points - export.grid.origin) / export.grid.size, export.grid, reading)
    hints = replace(
        export.hints,
        size=reading.block_size or export.hints.size,
        azimuth=export.hints.azimuth if reading.azimuth is None else reading.azimuth,
        position=reading.position or export.hints.position,
        flatten=reading.flatten,
    )
    if all(key(columns.by_role[axis]) in INDEX_NAMES for axis in "xy"):
        size = hints.size or (np.ones(3) if sides is None else sides.max(axis=0))
        dx, dy, dz = map(float, size)
        lowest = points.min(axis=0) * [0, 0, 1]
        grid = Grid((dx, dy, dz), (0.0, 0.0, float(lowest[2]) * dz), hints.azimuth or 0.0)
        note = "The file has indices but no world coordinates, so polygons are in grid positions."
        return replace(_by_index(points - lowest, grid, reading), notes=(note,))
    return recover_grid(points, sides, hints)


def _by_index(indices: Floats, grid: Grid, reading: Reading) -> Placement:
    cells = np.rint(indices)
    near = np.abs(cells - np.median(cells, axis=0)) < MAX_CELLS_A_SIDE
    on_grid = (near & (np.abs(indices - cells) < 0.01)).all(axis=1)
    require(on_grid.any(), "x, y and z must be whole numbers that count blocks.")
    cells = np.where(on_grid[:, None], cells, 0).astype(np.int64)
    check_extent(cells[on_grid])
    if reading.block_size:
        dx, dy, dz = reading.block_size
        grid = replace(grid, size=(dx, dy, dz))
    return Placement(grid, cells, on_grid)


def _off_grid_notes(
    export: Export, reading: Reading, grid: Grid, points: Floats, on_grid: Bools
) -> tuple[str, ...]:
    if on_grid.all():
        return ()
    where = lines(export.table.index[~on_grid], most=20)
    first = ", ".join(f"{value:.12g}" for value in points[~on_grid][0]).replace("nan", "blank")
    require(
        reading.drop_off_grid,
        f"{export.source}, {where}: off the grid of {describe(grid)} that the other rows lie on, "
        f"or beyond its limit of {MAX_CELLS_A_SIDE:,} blocks a side. The first is at ({first}). "
        "Mend the coordinates, or leave these rows out with --drop-off-grid. "
        "Sub-blocks need their sizes, in --dx, --dy and --dz.",
    )
    return (f"Left out as off the grid: {where}.",)


def _refuse_overlaps(export: Export, rows: Rows, points: Floats) -> None:
    """Rows may share a cell only as sub-blocks: in different places, and with room for all."""
    keys = cell_keys(rows.cells[rows.on_grid])
    codes, distinct = pd.factorize(keys)
    if len(distinct) == len(keys):
        return
    index, points = export.table.index[rows.on_grid], points[rows.on_grid]
    spots = pd.DataFrame(points.round(4))
    overfull = np.bincount(codes, rows.share[rows.on_grid])[codes] > 1.05
    if (repeated := spots.duplicated().to_numpy()).any():
        clash = (spots == spots.iloc[repeated.argmax()]).all(axis=1).to_numpy()
    elif overfull.any():
        clash = codes == codes[overfull.argmax()]
    else:
        return
    place = ", ".join(f"{value:.12g}" for value in points[clash][0])
    raise InputError(
        f"{export.source}, {lines(index[clash])}: the same block, at ({place}), is given more "
        f"than once, on a grid of {describe(rows.grid)}. Keep one row for each block, or check "
        "the columns of coordinates and sizes."
    )
