"""Putting an export's rows on a grid, and refusing those that do not belong there."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.errors import InputError, Message, require
from cpcuts.io.blockmodel.context import ReadingContext
from cpcuts.io.blockmodel.coordinates import Coordinates, read_coordinates
from cpcuts.io.formats.export import Export
from cpcuts.io.options import Reading
from cpcuts.io.tables.names import any_of, key
from cpcuts.io.tables.table import lines
from cpcuts.mine.grid import Grid, UnevenGrid
from cpcuts.mine.grid_recovery import (
    GRID_RECOVERY,
    GridHints,
    NoGridError,
    Placement,
    check_extent,
    recover_grid,
)
from cpcuts.mine.intervals import differ
from cpcuts.mine.lattice import (
    BenchStack,
    fit_equal_benches,
    implied_benches,
    stated_benches,
)

_TO_CENTRE = {"centre": 0.0, "lowest": 0.5, "highest": -0.5}


@dataclass(frozen=True, eq=False, kw_only=True)
class PlacedRows(Placement):
    """The placement of every row of the table, with the `share` of its cell that it fills."""

    share: Floats
    coordinates: Coordinates

    @property
    def cell_volume(self) -> Floats | float:
        """Of each row's whole cell, in the coordinates' unit."""
        width, depth, height = self.grid.size
        if isinstance(self.grid, UnevenGrid):
            return width * depth * np.take(self.grid.heights, self.cells[:, 2], mode="clip")
        return width * depth * height


def place_rows(context: ReadingContext) -> PlacedRows:
    export, reading, stated = context.export, context.reading, read_coordinates(context)
    points, sides, farthest = stated.points, stated.sides, context.plausible.max_coordinate
    usable: Bools = np.asarray((np.abs(points) < farthest).all(axis=1))
    if sides is not None:
        usable &= (((sides > 0) & (sides < farthest)) | np.isnan(sides).all(axis=0)).all(axis=1)
    _refuse_blanks(context, usable)
    kept = slice(None) if usable.all() else usable
    boxes = points[kept], None if sides is None else sides[kept]
    try:
        stated, (found, filled) = _at_stated_bearing(context, stated, *boxes)
    except InputError as error:
        _refuse_samples(context, is_scattered=isinstance(error, NoGridError))
        misfit = _misfit_size(reading, *boxes, stated.hints)
        raise InputError(f"{export.source}: " + (misfit or error.message), *error.keys) from None
    _refuse_samples(context, is_scattered=False)
    cells = np.zeros(points.shape, np.int64, "F")
    on_grid, share = usable.copy(), np.ones(len(points))
    cells[kept], on_grid[kept], share[kept] = found.cells, found.on_grid, filled
    context.notes += found.notes
    if not on_grid.all():
        _drop_or_refuse(context, found.grid, points, ~on_grid)
    if "z" not in context.roles:
        remedy = Message("If one is, give {--z}.")
        context.note("No column is plainly z, so all blocks are one bench. " + remedy)
    every_row = replace(found, cells=cells, on_grid=on_grid)
    return PlacedRows(**vars(every_row), share=share, coordinates=stated)


def cell_keys(cells: Ints) -> Ints:
    """One number for each cell."""
    return np.ravel_multi_index(tuple((cells - cells.min(axis=0)).T), np.ptp(cells, axis=0) + 1)


def describe_grid(grid: Grid) -> str:
    turned = f", turned to azimuth {grid.azimuth:.6g}" if grid.azimuth else ""
    sides = [f"{side:.6g}" for side in grid.size]
    if isinstance(grid, UnevenGrid):
        sides[2] = " or ".join(f"{height:.6g}" for height in dict.fromkeys(grid.heights))
    return " x ".join(sides) + turned


def _refuse_samples(context: ReadingContext, is_scattered: bool) -> None:
    """They are known by the names of their holes, or by having no grid, size or weight."""
    export, roles, table = context.export, context.roles, context.export.table
    is_sized = context.reading.block_size or export.hints.size or roles.keys() & {"dx", "dy"}
    are_blocks = is_sized or roles.keys() & {"tonnes", "volume"} or export.grid is not None
    label = f"{any_of('hole')}+(?:id|no|nr|num|number|name)?|(?:id|no){any_of('hole')}"
    holes = [name for name in table.columns if re.fullmatch(label, key(name))]
    if holes and (is_scattered or not are_blocks):
        # A block model may name the nearest hole, which many blocks then share.
        places = len(table[[roles["x"], roles["y"]]].drop_duplicates())
        are_own = table[holes[0]].nunique() >= context.plausible.own_holes * places
        if not are_own and (are_blocks or not is_scattered):
            return
        evidence = f"column '{holes[0]}' names them"
    elif is_scattered and not (are_blocks or "density" in roles):
        evidence = "they have no size or tonnes, and lie on no regular, level grid"
    else:
        return
    unless = " If they are blocks already, give {--block-size}, or {--dx}, {--dy} and {--dz}."
    raise InputError(
        f"{export.source}: these {len(table):,} rows are samples, such as blast holes: {evidence}. "
        "They must first be estimated into blocks, as by kriging in your own software."
        + Message("" if holes and is_scattered else unless)
    )


def _at_stated_bearing(
    context: ReadingContext, stated: Coordinates, points: Floats, sides: Floats | None
) -> tuple[Coordinates, tuple[Placement, Floats | float]]:
    """A bearing that the file states, and that its rows do not have, gives way to theirs."""
    export, reading, hints = context.export, context.reading, stated.hints
    try:
        return stated, _find_grid(export, reading, points, sides, hints)
    except NoGridError:
        if hints.azimuth is None or hints.axes is not None or reading.azimuth is not None:
            raise
    unstated = replace(hints, azimuth=None, corner=None)
    found, filled = _find_grid(export, reading, points, sides, unstated)
    context.warn(
        f"{export.source} states a rotation of {hints.azimuth:.6g} degrees, but its rows lie on a "
        f"grid of azimuth {found.grid.azimuth:.6g}. If they are local coordinates, export world "
        + Message("ones. If not, give {--azimuth:{own:.6g}}.", own=found.grid.azimuth)
    )
    return replace(stated, hints=unstated), (found, filled)


def _find_grid(
    export: Export, reading: Reading, points: Floats, sides: Floats | None, hints: GridHints
) -> tuple[Placement, Floats | float]:
    """The placement, and each row's share of its cell."""
    if export.grid is not None:
        indices = (points - export.grid.origin) / export.grid.size
        return _by_index(indices, export.grid, reading), 1.0
    if stack := _bench_stack(points[:, 2], sides, hints):
        height = float(stack.heights.max())
        points = np.column_stack([points[:, :2], stack.bench * height])
        are_stated = sides is not None and not np.isnan(sides[0, 2])
        sides = None if sides is None else np.column_stack([sides[:, :2], [height] * len(sides)])
        hints = replace(hints, size=(*(hints.size or [np.nan] * 2)[:2], height))
    found = recover_grid(points, sides, hints)
    share = 1.0 if sides is None else np.nanprod(sides / found.grid.size, axis=1)
    return _on_uneven_grid(found, stack, are_stated) if stack else found, share


def _misfit_size(reading: Reading, points: Floats, sides: Floats | None, hints: GridHints) -> str:
    """The cause of a failure, if the rows do lie on a grid, but not on that of the user's size."""
    with suppress(InputError):
        if reading.block_size:
            own = recover_grid(points, sides, replace(hints, size=None)).grid
            return f"the rows lie on a grid of {describe_grid(own)}, " + Message(
                "which {--block-size} does not fit. Leave it out. To merge blocks, give a multiple "
                "of their size, and name their own with {--dx}, {--dy} and {--dz}."
            )
    return ""


def _bench_stack(elevations: Floats, sides: Floats | None, hints: GridHints) -> BenchStack | None:
    """Benches of different heights, unless a parent's is stated, or the rows are sub-blocks."""
    if hints.size and hints.size[2] > 0:
        return None
    if sides is None or np.isnan(sides[0, 2]):
        return implied_benches(elevations) if hints.position == "centre" else None
    stack = stated_benches(elevations + _TO_CENTRE[hints.position] * sides[:, 2], sides[:, 2])
    if stack is None or hints.is_tensor:
        return stack
    return None if any(map(differ, sides.T[:2])) and fit_equal_benches(stack) else stack


def _on_uneven_grid(found: Placement, stack: BenchStack, are_stated: bool) -> Placement:
    first = int(stack.bench[found.on_grid].min())
    heights = stack.heights[first:].tolist()
    centre = stack.floor + float(stack.heights[:first].sum()) + heights[0] / 2
    origin = (*found.grid.origin[:2], centre)
    grid = UnevenGrid(found.grid.size, origin, found.grid.azimuth, tuple(heights))
    runs = ", then ".join(f"{len(list(run))} of {height:g}" for height, run in groupby(heights))
    note = f"The benches differ in height. From the bottom there are {runs}. " + Message(
        "To merge them into equal ones, give {--block-size}."
        if are_stated
        else "That follows from their centres. If it is not so, give {--dz} or {--block-size}."
    )
    return replace(found, grid=grid, notes=(*found.notes, note))


def _by_index(indices: Floats, grid: Grid, reading: Reading) -> Placement:
    cells = np.rint(indices)
    near = np.abs(cells - np.median(cells, axis=0)) < GRID_RECOVERY.max_cells_a_side
    on_grid = (near & (np.abs(indices - cells) < 0.01)).all(axis=1)
    require(on_grid.any(), "x, y and z must be whole numbers that count blocks.")
    cells = np.where(on_grid[:, None], cells, 0).astype(np.int64)
    check_extent(cells[on_grid])
    dx, dy, dz = reading.block_size or grid.size
    azimuth = grid.azimuth if reading.azimuth is None else reading.azimuth
    grid = Grid((dx, dy, dz), grid.origin, azimuth)
    if reading.origin:
        x, y, z = reading.origin - grid.to_world(cells[on_grid].min(axis=0)) + grid.origin
        grid = replace(grid, origin=(float(x), float(y), float(z)))
    return Placement(grid, cells, on_grid)


def _refuse_blanks(context: ReadingContext, usable: Bools) -> None:
    """A row with no coordinate, or no size, is not merely off the grid."""
    if usable.all() or (context.reading.drop_off_grid and usable.any()):
        return
    export = context.export
    for role in ("x", "y", "z", "dx", "dy", "dz"):
        if name := context.roles.get(role):
            values = export.numbers(name)
            blank = ~usable & (np.isnan(values) | ((values <= 0) & (len(role) == 2)))
            what = role if len(role) == 1 else f"size along {role[1]}"
            if blank.any():
                raise InputError(
                    f"{export.where(blank)}: there is no {what} in column '{name}'. "
                    + Message("Fill it in, or leave such rows out with {--drop-off-grid}.")
                )
    remedy = Message("Check {--x}, {--y} and {--z}.")
    require(usable.any(), f"{export.source} has no row with coordinates. " + remedy)


def _drop_or_refuse(context: ReadingContext, grid: Grid, points: Floats, off_grid: Bools) -> None:
    source, where = context.export.source, lines(context.export.table.index[off_grid], most=20)
    first = ", ".join(f"{value:.12g}" for value in points[off_grid][0])
    require(
        context.reading.drop_off_grid,
        f"{source}, {where}: off the grid of {describe_grid(grid)} that the other rows lie on, or "
        f"beyond its limit of {GRID_RECOVERY.max_cells_a_side:,} blocks a side. The first is at "
        f"({first}). "
        + Message("Mend the coordinates, or leave these rows out with {--drop-off-grid}. ")
        + "Sub-blocks, and benches of other heights, need their sizes, "
        + Message("in {--dx}, {--dy} and {--dz}."),
    )
    context.note(f"Left out as off the grid: {where}.")
