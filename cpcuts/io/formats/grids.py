"""Coordinates for files that hold a whole grid in order, and none of their own."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.shell import command_line
from cpcuts.errors import Message, require
from cpcuts.io.formats.export import Export, guessed_grade
from cpcuts.io.options import Reading
from cpcuts.io.tables.names import ROLES, is_usual, key
from cpcuts.io.tables.numerals import MISSING_BEYOND, MISSING_CODES
from cpcuts.io.tables.table import check_rows, numbered
from cpcuts.mine.grid import Grid
from cpcuts.mine.grid_recovery import GridHints

X_FASTEST = "xyz"

_GEOMETRY = ("x", "y", "z", "dx", "dy", "dz")


@dataclass(frozen=True)
class _OrderParameters:
    fewest_cells: int = 48  # Fewer are smooth in some order by chance.
    sample_side: int = 30  # Cells along each side of the box that is judged.
    smoother: float = 0.35  # Another order is likely if it has less than this of the roughness.


_ORDER = _OrderParameters()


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
    """Lay rows out in the order of the axes. Further grids are realisations.

    `counts`, the `first` centre and the `size` are as the file states them. The user's own win.
    """
    if has_coordinates(export, reading):
        unused = Message("{--grid-shape} has no effect, as the file has coordinates. Leave it out.")
        return replace(export, warnings=export.warnings + (unused,) * bool(reading.grid_shape))
    counts = tuple(reading.grid_shape or counts)
    rows, export = len(export.table), _one_row_a_cell(export, reading, counts)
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
    order = reading.grid_order or X_FASTEST
    cells = np.column_stack(_cells(counts, order))
    doubts = () if reading.grid_order else order_warnings(export.table, counts, order)
    place = dict(zip("xyz", grid.to_world(cells).T, strict=True))
    if reading.block_size and own != reading.block_size:
        place |= dict(zip(_GEOMETRY[3:], own, strict=True))
    note = f"The rows are a grid of {_shape_text(counts)}: {_order_text(order)}."
    if not reading.grid_order:
        note += Message(" For another order, give {--grid-order}.")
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
        defaults={**export.defaults, **{axis: axis for axis in "xyz"}, "grid_order": order},
        notes=(*export.notes, note),
        warnings=(*export.warnings, *doubts),
    )


def _cells(counts: Sequence[int], order: str) -> list[Ints]:
    """Each row's index along x, y and z. `order` names the axes from the fastest."""
    axes = ["xyz".index(axis) for axis in order.replace("-", "")]
    indices = np.unravel_index(np.arange(math.prod(counts)), [counts[n] for n in axes], order="F")
    cells = [indices[axes.index(place)] for place in range(3)]
    backwards = [f"-{axis}" in order for axis in "xyz"]
    return [n - 1 - i if back else i for n, i, back in zip(counts, cells, backwards, strict=True)]


def _order_text(order: str) -> str:
    words = {"z": "z from the bottom", "-z": "z from the top"}
    axes = (words.get(a, f"{a[1]} backwards" if a[1:] else a) for a in re.findall("-?.", order))
    return "{} runs fastest, then {}, then {}".format(*axes)


def order_warnings(table: pd.DataFrame, counts: Sequence[int], order: str) -> tuple[str, ...]:
    """Grades are alike in neighbouring blocks, so a wrong order shows as roughness."""
    numeric = table.select_dtypes("number")
    if len(table) != math.prod(counts) or len(table) < _ORDER.fewest_cells or numeric.empty:
        return ()
    name = next((n for n in numeric.columns[:20] if numeric[n].min() < numeric[n].max()), None)
    if name is None:
        return ()
    values = numeric[name].to_numpy(float, na_value=np.nan)
    orders = ("zyx", *map("".join, permutations("xyz")))
    roughness = {other: _roughness(values, counts, other) for other in orders}
    best = min(roughness, key=lambda other: round(roughness[other], 6))
    if not roughness[best] < roughness[order] + math.log(_ORDER.smoother):
        return ()
    return (
        f"The rows were read as if {_order_text(order)}, but '{name}' is far smoother if "
        f"{_order_text(best)}. "
        + Message("Give {--grid-order:{best}}, or {--grid-order:{order}}.", best=best, order=order),
    )


def _roughness(values: Floats, counts: Sequence[int], order: str) -> float:
    """The logarithm of the product, over the axes, of how much the step to a neighbour varies."""
    shape = [counts["xyz".index(axis)] for axis in order]
    middle = [
        slice(max(n - _ORDER.sample_side, 0) // 2, (n + _ORDER.sample_side) // 2) for n in shape
    ]
    grid = values.reshape(shape, order="F")[tuple(middle)]
    grid = np.where(np.isin(grid, MISSING_CODES) | (np.abs(grid) >= MISSING_BEYOND), np.nan, grid)
    steps = [np.diff(grid, axis=axis) for axis in range(3) if shape[axis] > 1]
    known = [step[np.isfinite(step)] for step in steps]
    if min(map(len, known)) < _ORDER.fewest_cells // 2 or not (spread := np.nanstd(grid)):
        return math.nan
    return float(sum(np.log(np.abs(s - np.median(s)).mean() + 0.05 * spread) for s in known))


def cell_boxes(widths: Sequence[Floats], order: str, source: Path) -> tuple[Floats, Floats]:
    """The centre of each cell from the grid's corner, and its sides."""
    counts = [len(width) for width in widths]
    check_rows(math.prod(counts), source)
    pairs = list(zip(widths, _cells(counts, order), strict=True))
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


def _one_row_a_cell(export: Export, reading: Reading, counts: tuple[int, ...]) -> Export:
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
        export = _named_by_content(export, reading)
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


def _named_by_content(export: Export, reading: Reading) -> Export:
    """A lone column with losses in it is of values. Any other is of grades."""
    column = export.table.iloc[:, 0]
    if column.dtype.kind not in "if":
        return export
    losses = (column < 0) & (column > -MISSING_BEYOND) & ~column.isin((*MISSING_CODES, -1))
    name = "value" if losses.any() else "grade"
    text = export.text and replace(export.text, layout=replace(export.text.layout, names=[name]))
    note = f"The one column has no name, and is called '{name}'."
    export = replace(export, table=column.to_frame(name), text=text, notes=(*export.notes, note))
    if name == "value" or reading.grade or reading.value or reading.realisations:
        return export
    return replace(export, warnings=(*export.warnings, guessed_grade(export, name)))
