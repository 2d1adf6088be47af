"""Coordinates for files that hold a whole grid in order, and none of their own."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Floats
from cpcuts.base.shell import command_line
from cpcuts.errors import Message, require
from cpcuts.io.formats.export import Export
from cpcuts.io.options import Reading
from cpcuts.io.tables.names import ROLES, is_usual, key
from cpcuts.io.tables.numerals import MISSING_BEYOND, MISSING_CODES
from cpcuts.io.tables.table import check_rows, numbered
from cpcuts.mine.grid import Grid
from cpcuts.mine.grid_recovery import GridHints

_GEOMETRY = ("x", "y", "z", "dx", "dy", "dz")


def has_coordinates(export: Export, reading: Reading) -> bool:
    names = [name for name in export.table.columns if key(name) not in ("e", "n", "est")]
    own = set(map(key, export.table.columns))
    return all(
        key(getattr(reading, axis) or "") in own or any(is_usual(name, axis) for name in names)
        for axis in "xy"
    )


def with_coordinates(
    export: Export,
    reading: Reading,
    counts: Sequence[int] = (),
    first: Sequence[float] = (),
    size: Sequence[float] = (),
) -> Export:
    """Lay rows out with x fastest, then y, then z upwards. Further grids are realisations.

    `counts`, the `first` centre and the `size` are as the file states them. The user's own win.
    """
    if has_coordinates(export, reading):
        unused = Message("{--grid-shape} has no effect, as the file has coordinates. Leave it out.")
        return replace(export, warnings=export.warnings + (unused,) * bool(reading.grid_shape))
    counts = tuple(reading.grid_shape or counts)
    rows, export = len(export.table), _one_row_a_cell(export, counts)
    if rows > len(export.table) and reading.grid_shape and not reading.realisations:
        # With counts that are merely wrong, the rows may divide by chance.
        pattern = export.table.columns[0].partition("__real")[0] + "__real*"
        warning = (
            f"The file has rows for {rows // len(export.table):,} grids of {_shape_text(counts)}, "
            + Message("which were taken for realisations. Mend {--grid-shape}, ")
            + Message("or confirm them with {--realisations:{name}}.", name=command_line(pattern))
        )
        export = replace(export, warnings=(*export.warnings, warning))
    # Programs write sides of 1 where they were told none. Other sides are those of sub-blocks.
    is_stated = size and (set(size) != {1} or not reading.block_size)
    own = tuple(size) if is_stated else reading.block_size
    sides = np.array(own or (1.0,) * 3)
    corner = np.subtract(first, np.divide(size, 2)) if first else np.zeros(3)
    x, y, z = map(float, reading.origin or corner + sides / 2)
    dx, dy, dz = map(float, sides)
    grid = Grid((dx, dy, dz), (x, y, z), reading.azimuth or 0.0)
    cells = np.column_stack(np.unravel_index(np.arange(len(export.table)), counts, order="F"))
    place = dict(zip("xyz", grid.to_world(cells).T, strict=True))
    if reading.block_size and own != reading.block_size:
        place |= dict(zip(_GEOMETRY[3:], own, strict=True))
    order = "x runs fastest, then y, then z from the bottom"
    note = f"The rows are a grid of {_shape_text(counts)}: {order}."
    if not own:
        note += Message(" Nothing gives a block size, so sides are 1: give {--block-size}.")
    if not (first or reading.origin):
        note += Message(" Nothing gives an origin, so the corner is at 0: give {--origin}.")
    lowest = tuple(grid.to_world([-0.5] * 3))
    return replace(
        export,
        table=export.table.rename(columns=_renamed_if_taken).assign(**place),
        text=export.text if {*place}.isdisjoint(export.table) else None,
        hints=GridHints(own or None, grid.azimuth, lowest, counts=counts),
        defaults={**export.defaults, **{axis: axis for axis in "xyz"}},
        notes=(*export.notes, note),
    )


def cell_boxes(
    widths: Sequence[Floats], fastest: Literal["first", "last"], source: Path
) -> tuple[Floats, Floats]:
    """The centre of each cell from the grid's corner, and its sides."""
    counts = [len(width) for width in widths]
    check_rows(math.prod(counts), source)
    order: Literal["F", "C"] = "F" if fastest == "first" else "C"
    cells = np.unravel_index(np.arange(math.prod(counts)), counts, order)
    pairs = list(zip(widths, cells, strict=True))
    centres = np.column_stack([(width.cumsum() - width / 2)[cell] for width, cell in pairs])
    return centres, np.column_stack([width[cell] for width, cell in pairs])


def boxes_export(
    name: str, path: Path, centres: Floats, sides: Floats, hints: GridHints, fields: dict[str, Any]
) -> Export:
    """Cells with these world centres. `hints.axes` are the directions of their sides."""
    columns = dict(zip(_GEOMETRY, (*centres.T, *sides.T), strict=True))
    columns |= {_renamed_if_taken(field): values for field, values in fields.items()}
    table = numbered(pd.DataFrame(columns), first=1)
    return Export(name, path, table, hints=hints, defaults={role: role for role in _GEOMETRY})


def _renamed_if_taken(name: str) -> str:
    return f"own_{name}" if name in _GEOMETRY else name


def _shape_text(counts: Sequence[int]) -> str:
    return " x ".join(map(str, counts))


def _one_row_a_cell(export: Export, counts: tuple[int, ...]) -> Export:
    table, cells = export.table, math.prod(counts)
    is_bare = export.text is not None and not export.text.layout.names
    if is_bare and export.text and export.text.layout.separator == "," and table.shape[1] == 2:
        require(
            any(kind.kind != "i" for kind in table.dtypes),
            f"{export.source} could be two columns, or one with decimal commas. Give it a header, "
            "or save it with decimal points.",
        )
    if is_bare and len(table) != cells and table.count().sum() == cells:  # Many values a line.
        values = pd.Series(table.stack()).dropna()
        table = values.droplevel(1).to_frame(table.columns[0]).reset_index(drop=True)
        export = replace(export, table=numbered(table, first=1), text=None)
    if is_bare and table.shape[1] == 1:
        export = _named_by_content(export)
    table = export.table
    require(
        cells > 0 and len(table) % cells == 0,
        f"{export.source}: a grid of {_shape_text(counts)} needs {cells:,} rows for each "
        f"realisation, but the file has {len(table):,}. "
        + Message("Check that it is whole, or give {--grid-shape:NX NY NZ}."),
    )
    if len(table) == cells:
        return export
    columns = {}
    for name, column in table.items():
        grids = column.to_numpy().reshape(-1, cells)
        is_fixed = all(pd.Index(grid).equals(pd.Index(grids[0])) for grid in grids[1:])
        if is_fixed and any(is_usual(str(name), role) for role in ROLES):
            columns[name] = grids[0]
        else:
            columns |= {f"{name}__real{number}": grid for number, grid in enumerate(grids)}
    return replace(export, table=pd.DataFrame(columns, table.index[:cells]), text=None)


def _named_by_content(export: Export) -> Export:
    """A lone column with losses in it is of values. Any other is of grades."""
    column = export.table.iloc[:, 0]
    if column.dtype.kind not in "if":
        return export
    losses = (column < 0) & (column > -MISSING_BEYOND) & ~column.isin((*MISSING_CODES, -1))
    name = "value" if losses.any() else "grade"
    text = export.text and replace(export.text, layout=replace(export.text.layout, names=[name]))
    note = f"The one column has no name, and is called '{name}'."
    return replace(export, table=column.to_frame(name), text=text, notes=(*export.notes, note))
