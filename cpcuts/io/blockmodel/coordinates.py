"""Where each row lies in the world, from coordinates that may be local, or indices."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Floats
from cpcuts.errors import Message
from cpcuts.io.blockmodel.columns import counts_by_one, listed
from cpcuts.io.blockmodel.context import ReadingContext
from cpcuts.io.formats.datamine import Prototype
from cpcuts.io.formats.export import Export
from cpcuts.io.tables.names import any_of, is_index_name, key, says
from cpcuts.io.tables.units import length
from cpcuts.mine.grid import Grid
from cpcuts.mine.grid_recovery import GRID_RECOVERY, GridHints


@dataclass(frozen=True, eq=False)
class Coordinates:
    """Each row's point and sides, and all that is stated of their grid.

    Attributes:
        sides: NaN along an axis that has no column of sizes.
        metres: In one unit of each axis, if a header says.
        unsized: The axes, as in "xy", that count blocks of a size that nothing gives.
        counting: Those that were taken for lengths, though they go up by one as indices do.
        columns: Beside those of the roles, the columns that described the grid.
    """

    points: Floats
    sides: Floats | None
    hints: GridHints
    metres: Floats | None = None
    unsized: str = ""
    counting: str = ""
    columns: tuple[str, ...] = ()


@np.errstate(invalid="ignore", over="ignore")  # Infinite coordinates are refused later, by line.
def read_coordinates(context: ReadingContext) -> Coordinates:
    export, reading, roles = context.export, context.reading, context.roles
    hints = replace(
        export.hints,
        size=reading.block_size or export.hints.size,
        azimuth=export.hints.azimuth if reading.azimuth is None else reading.azimuth,
        position=reading.position or export.hints.position,
        flatten=reading.flatten,
    )
    sides = _columns(context, "d", np.nan) if roles.keys() & {"dx", "dy", "dz"} else None
    found = _with_units(Coordinates(_columns(context, "", 0.0), sides, hints), context)
    if found.metres is not None and np.ptp(found.metres) > 0:
        context.warn(
            "The coordinates are in different units, so distances and slopes will be wrong. "
            "Export all three in one unit."
        )
    if export.grid is not None:
        return replace(found, unsized="xyz" * (export.grid == Grid() and not hints.size))
    if hints.counts:
        unsized = "" if hints.size else "xyz"
        return replace(found, hints=replace(hints, size=hints.size or (1.0,) * 3), unsized=unsized)
    found = _with_parent_columns(found, export)
    if indices := _index_axes(found, export, roles):
        context.warnings += () if reading.origin else _index_warnings(found, indices, context)
        found = _from_indices(found, indices, context)
    elif prototype := Prototype.of(export):
        found = _in_prototype(found, prototype, context)
    if reading.origin and not indices:
        cause = "as the file has coordinates of its own"
        context.warn(Message("{--origin} has no effect, ") + f"{cause}. Leave it out.")
    unstated = [a for n, a in enumerate("xyz") if a in roles and np.isnan(_size(found)[n])]
    counting = [axis for axis in unstated if _could_count(export.table[roles[axis]])]
    return _upright(replace(found, counting="".join(counting)))


def _columns(context: ReadingContext, prefix: str, absent: float) -> Floats:
    # Stored column by column, long arrays of triples are several times quicker to work on.
    values = np.full((len(context.export.table), 3), absent, order="F")
    for place, axis in enumerate("xyz"):
        if name := context.roles.get(prefix + axis):
            values[:, place] = context.export.numbers(name)
    return values


def _size(found: Coordinates) -> Floats:
    """The least side that is stated along each axis, else NaN."""
    size = np.array(found.hints.size or [np.nan] * 3, dtype=float)
    if found.sides is None:
        return size
    sample = found.sides[:: len(found.sides) // 9_999 + 1]
    return np.fmin(size, np.fmin.reduce(np.where(sample > 0, sample, np.nan)))


def _with_units(found: Coordinates, context: ReadingContext) -> Coordinates:
    """Coordinates keep their unit, and sizes are converted to it."""
    export, roles = context.export, context.roles
    of_points, of_sides = (
        np.array([length(export.unit(roles.get(role + a, ""))) or np.nan for a in "xyz"])
        for role in ("", "d")
    )
    known = [factor for factor in (*of_points, *of_sides) if factor > 0]
    if not known:
        return found
    metres = np.where(np.isnan(of_points), known[0], of_points)
    scale = np.nan_to_num(of_sides / metres, nan=1.0)
    return replace(found, metres=metres, sides=None if found.sides is None else found.sides * scale)


def _with_parent_columns(found: Coordinates, export: Export) -> Coordinates:
    """Columns such as `parent_dx`, which hold one number."""
    parent, size = any_of("parent"), f"(?:d|{any_of('size')})"
    names = [
        name
        for axis in "xyz"
        for name in export.table.columns
        if re.fullmatch(f"(?=.*{parent})({parent}|{size})*{axis}({parent}|{size})*", key(name))
        and re.search(size, re.sub(parent, "", key(name)))
    ]
    sides = [export.numbers(name) for name in names]
    if len(names) != 3 or not all(side.min() == side.max() > 0 for side in sides):
        return found
    hints = replace(found.hints, size=found.hints.size or tuple(side[0] for side in sides))
    return replace(found, hints=hints, columns=tuple(names))


def _could_count(column: pd.Series) -> bool:
    first = column.iloc[:999]
    is_small = column.dtype.kind in "iuf" and first.abs().median() < GRID_RECOVERY.max_cells_a_side
    return is_small and not (first % 1).any() and counts_by_one(column)


def _index_axes(found: Coordinates, export: Export, roles: dict[str, str]) -> str:
    """The axes that count blocks: by their name, or as blocks of their size would overlap."""
    axes, size = "", _size(found)
    for place, axis in enumerate("xyz"):
        if axis not in roles:
            continue
        name, side = roles[axis], size[place]
        if is_index_name(name, axis) or (axis == "z" and says(name, "bench")):
            is_index = _steps_like_an_index(found.points[:, place], side, is_index_name(name, axis))
        else:
            is_index = _could_count(export.table[name]) and (side > 0 and side != 1)
        axes += axis if is_index else ""
    # A single row of blocks shows no steps, and goes with the other axis.
    for place, (axis, other) in enumerate([("x", "y"), ("y", "x")]):
        if other in axes and axis not in axes and np.ptp(found.points[:, place]) == 0:
            axes += axis
    return "".join(sorted(axes))


def _steps_like_an_index(values: Floats, side: float, if_level: bool) -> bool:
    values = values[np.isfinite(values)]
    whole = values[(values % 1 == 0) & (np.abs(values) < 2**53)]
    if len(whole) <= 0.75 * len(values):
        return False
    step = int(np.gcd.reduce(np.diff(np.sort(pd.unique(whole))).astype(np.int64)))
    return if_level if step == 0 else step == 1 or bool(step < side)


def _index_warnings(found: Coordinates, axes: str, context: ReadingContext) -> Iterator[str]:
    roles, most = context.roles, context.plausible.highest_first_index
    lowest = dict(zip("xyz", np.fmin.reduce(found.points), strict=True))
    if far := [roles[a] for a in axes if not is_index_name(roles[a], a) and lowest[a] > most]:
        yield f"Taken for indices, as they go up by one: {listed(far)}. " + Message(
            "If they are, give {--origin}. If they are lengths, the blocks' size is 1: leave out "
            "{--block-size}."
        )
    if "z" in axes and says(roles["z"], "bench"):
        remedy = Message("If it does, give {--origin}. If it counts down, export elevations.")
        yield f"'{roles['z']}' was taken to count benches upwards. " + remedy


def _from_indices(found: Coordinates, axes: str, context: ReadingContext) -> Coordinates:
    """`--origin` is where the lowest index of each axis lies. Without it, index 0 lies at 0."""
    reading, counts = context.reading, np.array([axis in axes for axis in "xyz"])
    size = np.array(found.hints.size or [np.nan] * 3, dtype=float)
    if found.sides is not None:
        size = np.where(np.isnan(size) & counts, np.fmax.reduce(found.sides), size)
    unsized = "".join(axis for place, axis in enumerate("xyz") if counts[place] > (size[place] > 0))
    size = np.where(np.isnan(size) & counts, 1.0, size)
    lowest = np.fmin.reduce(found.points) if reading.origin else 0.0
    points = np.where(counts, (found.points - lowest) * size, found.points)
    hints = replace(found.hints, size=tuple(size), corner=None)
    if counts[:2].all():
        hints = replace(hints, azimuth=hints.azimuth or 0.0)
        points[:, :2] = Grid(azimuth=hints.azimuth or 0.0).to_world(points * [1, 1, 0])[:, :2]
    points += counts * np.array(reading.origin or 0.0)
    # Beside true lengths, sides of 1 put the grid out of shape.
    if unsized and any(np.ptp(found.points[:, place]) > 0 for place in np.flatnonzero(~counts)):
        context.warn(
            f"The file counts blocks along {' and '.join(unsized)}, "
            "but does not say how large they are, so distances and slopes will be wrong. "
            + Message("Give {--block-size:DX DY DZ}.")
        )
    if not reading.origin:
        context.note(
            f"The file has indices but no world coordinates for {', '.join(axes)}, so polygons "
            "are in grid positions. "
            + Message("Give {--origin}, with {--block-size}, to place them.")
        )
    return replace(found, points=points, hints=hints, unsized=unsized)


def _in_prototype(found: Coordinates, model: Prototype, context: ReadingContext) -> Coordinates:
    """Apply the origin, parent size and rotation that a Datamine model's own fields give."""
    export = context.export
    is_named = re.search(any_of("world"), key(context.roles["x"])) is not None
    are_world = is_named or (model.is_moved and model.are_world(found.points))
    offsets = model.offsets(found.points, are_world)
    hints = replace(found.hints, corner=tuple(model.pivot))
    if found.sides is not None and not hints.size and hints.position == "centre":
        ijk = next((export.numbers(n) for n in export.table.columns if key(n) == "ijk"), None)
        size = model.parent_size(offsets, found.sides, ijk, context.plausible.side_rounding)
        hints = replace(hints, size=tuple(size))
    found = replace(found, hints=hints, columns=(*found.columns, *model.columns))
    if not model.is_moved:
        return found
    if context.reading.azimuth is not None:
        context.warn(Message("{--azimuth} is overruled by the model's ANGLE fields. Leave it out."))
    if not are_world:
        context.note("The model is rotated, and its centres were turned into world ones.")
    points = offsets @ model.axes + model.pivot
    return replace(found, points=points, hints=replace(hints, axes=model.axes))


def _upright(found: Coordinates) -> Coordinates:
    """Where the file states its axes, the steepest one becomes the third."""
    axes = found.hints.axes
    if axes is None:
        return found
    steepest = int(np.abs(axes[:, 2]).argmax())
    order = [*(place for place in range(3) if place != steepest), steepest]
    size = found.hints.size and tuple(np.take(found.hints.size, order))
    azimuth = round(math.degrees(math.atan2(*axes[order[1], :2])), 9)
    hints = replace(found.hints, axes=axes[order], size=size, azimuth=azimuth)
    return replace(found, hints=hints, sides=None if found.sides is None else found.sides[:, order])
