"""Block models as text.

- CSV and the like, with what Vulcan, Leapfrog and Micromine put around the table.
- GSLIB (Geo-EAS) and SGeMS: a title, a count of variables, their names, and the values.
- MineLib's `.blocks`: rows of `id x y z`, and then each instance's own columns.
"""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from cpcuts.errors import InputError, Message, require
from cpcuts.io.formats.export import Export
from cpcuts.io.formats.grids import has_coordinates, with_coordinates
from cpcuts.io.minelib.download import beside
from cpcuts.io.minelib.instances import INSTANCES
from cpcuts.io.options import Reading
from cpcuts.io.tables.delimited import (
    SPACES,
    Row,
    TextLayout,
    TextTable,
    count_numerals,
    first_lines,
    sniff,
    split,
)
from cpcuts.io.tables.names import says
from cpcuts.io.tables.numerals import is_numeral, to_number
from cpcuts.io.tables.text import LIMITS, read_text
from cpcuts.io.tables.units import is_unit
from cpcuts.mine.grid import Grid
from cpcuts.mine.grid_recovery import GridHints, Position

_NUMBER = r"[-+]?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?"
_POSITIONS: dict[Position, str] = {
    "centre": "^cent",
    "highest": "top|upper|right",
    "lowest": "bottom|lower|left|corner",
}
_FOOTER = re.compile(r"(grand )?totals?\b.*|sum|end|\(?\d+ (rows|records)\b.*", re.IGNORECASE)
_GSLIB_HEADER_LINES = LIMITS.max_columns + 20
# SGeMS writes `name (6x5x2)`, and training images begin with `6 5 2`.
_COUNTS_IN_TITLE = re.compile(r"\((\d+) *x *(\d+) *x *(\d+)\)|^ *(\d+) +(\d+) +(\d+)(?: |$)")
_MINELIB_COLUMNS = ("id", "x", "y", "z")


def read_vendor_table(text: bytes, name: str, path: Path, reading: Reading) -> Export:
    header = sniff(text)
    hints = _leapfrog_hints(header, path)
    layout, has_types = _past_descriptions(header)
    descriptions = layout.rows[header.start : layout.start]
    if has_types and _starts_with_micromine_grid(layout):
        layout, hints = _past_micromine_grid(layout, path, reading.position)
    text, notes = _without_footer(text, layout)
    if reading.decimal:
        layout = replace(layout, decimal="." if reading.decimal == "point" else ",")
    source = TextTable(path, text, layout)
    table = source.typed()
    # A row of units may also stand over the names.
    units = _units([*header.rows[: header.start - 1][-1:], *descriptions], list(table.columns))
    absent = _vulcan_defaults(descriptions, list(table.columns))
    return Export(name, path, table, source, hints=hints, notes=notes, units=units, absent=absent)


def _units(rows: list[Row], names: list[str]) -> dict[str, str]:
    """From the row, if there is one, that is mostly units."""
    for row in reversed(rows):
        cells = {name: cell.strip("()[] ") for name, cell in zip(names, row, strict=False)}
        units = {name: cell for name, cell in cells.items() if cell.strip("-")}
        if 2 * sum(map(is_unit, units.values())) >= len(units) > 0:
            return units
    return {}


def _vulcan_defaults(rows: list[Row], names: list[str]) -> dict[str, float]:
    """What a block holds if it was never estimated. Zero, and a likely density, mean themselves."""
    defaults = {
        name: to_number(cell, ".")
        for row in rows
        if row and row[0].lower().startswith("variable default")
        for name, cell in zip(names, row, strict=False)
        if is_numeral(cell)
    }

    def is_code(name: str, default: float) -> bool:
        if says(name, "density"):
            return not 0 <= default < 9
        return default < 0 or (default > 0 and not says(name, "destination", "ore_flag", "tonnes"))

    return {name: default for name, default in defaults.items() if is_code(name, default)}


def _past_descriptions(layout: TextLayout) -> tuple[TextLayout, bool]:
    """Skip the rows of units, types, descriptions or defaults that follow the names."""
    start = layout.start
    while start < len(layout.rows) and _describes(layout.rows[start]):
        start += 1
    if start == len(layout.rows):
        return layout, False
    return replace(layout, start=start), any(layout.rows[layout.start : start])


def _describes(row: Row) -> bool:
    return count_numerals(row) == 0 or row[0].lower().startswith("variable ")


def _starts_with_micromine_grid(layout: TextLayout) -> bool:
    """`originX, sizeX, originY, sizeY, originZ, sizeZ, position`."""
    row, *others = layout.data or [[]]
    if count_numerals(row[:6]) != 6 or not others:
        return False
    if not any(row[6:]) and _has_lost_its_position(layout):
        return True
    if len(row) != 7:
        return False
    unlike_data = 7 not in map(len, others) and len(layout.names) != 7
    return unlike_data or (_position(row[6]) is not None and row[6:] != others[-1][6:])


def _has_lost_its_position(layout: TextLayout) -> bool:
    """The seventh column was deleted in a spreadsheet. The origin's y and z are then misplaced."""
    row, block = layout.data[0], layout.data[-1]
    if count_numerals(block[:3]) < 3 or not any(name.startswith("_") for name in layout.names):
        return False
    y, z, *grid = (to_number(cell, layout.decimal or ".") for cell in (*block[1:3], *row[:6]))
    return 2 * abs(grid[2] - y) < abs(grid[1] - y) and 2 * abs(grid[4] - z) < abs(grid[2] - z)


def _position(word: str) -> Position | None:
    found = (name for name, pattern in _POSITIONS.items() if re.search(pattern, word.lower()))
    return next(found, None)


def _past_micromine_grid(
    layout: TextLayout, path: Path, position: Position | None
) -> tuple[TextLayout, GridHints]:
    row = layout.data[0]
    size = tuple(to_number(cell, layout.decimal or ".") for cell in row[1:6:2])
    layout = replace(layout, start=layout.rows.index(row) + 1)
    word = "".join(row[6:7])
    position = position or _position(word)
    if position is None:
        raise InputError(
            f"{path}, line {layout.start}: the block position '{word}' is unknown. Say what the "
            + Message("coordinates give, with {--position:centre}, lowest or highest.")
        )
    hints = GridHints(position=position)
    if min(size) > 0:  # The origin is the first parent's centre, before the model is turned.
        origin = [to_number(cell, layout.decimal or ".") for cell in row[0:6:2]]
        hints = replace(hints, size=size, corner=tuple(np.subtract(origin, np.divide(size, 2))))
    angles, *blocks = layout.data
    if blocks and count_numerals(angles) == len(angles) <= 6 and _are_angles(angles, blocks[0]):
        layout = replace(layout, start=layout.rows.index(angles, layout.start) + 1)
        hints = _turned(hints, [to_number(cell, layout.decimal or ".") for cell in angles])
    return layout, hints


def _turned(hints: GridHints, rotation: list[float]) -> GridHints:
    """By Micromine's row of angles about z, x and y, and then the pivot."""
    azimuth, tilts, pivot = rotation[0], rotation[1:3], np.array([*rotation[3:], 0, 0, 0][:3])
    if any(tilts):  # The blocks themselves show the dip.
        return replace(hints, corner=None)
    corner = hints.corner and tuple(Grid(azimuth=azimuth).to_world(hints.corner - pivot) + pivot)
    return replace(hints, azimuth=azimuth, corner=corner)


def _are_angles(angles: Row, block: Row) -> bool:
    """Unlike a block's row: of another shape, or with no turn about x and y."""
    level = [to_number(cell, ".") for cell in angles[1:3]] == [0, 0]
    same_shape = len(angles) == len(block) == count_numerals(block)
    return not same_shape or (level and angles[1:3] != block[1:3])


def _leapfrog_hints(layout: TextLayout, path: Path) -> GridHints:
    """From `# key: numbers` lines above the table, or in a `.txt` file beside it."""
    lines = [line for line in layout.lines[: layout.start] if line.lstrip('"').startswith("#")]
    if (sidecar := path.with_name(f"{path.name}.txt")).is_file():
        lines += read_text(sidecar).splitlines()
    stated = {}
    for line in lines:
        key, _, rest = line.partition(":")
        found = re.findall(_NUMBER, rest.partition("(")[0])
        stated[key.strip('#" \t').lower()] = tuple(map(float, found))

    def triple(key: str) -> tuple[float, ...] | None:
        return stated[key] if len(stated.get(key, ())) == 3 else None

    size = triple("parent block size") or triple("block size")
    require(not size or min(size) > 0, f"{path}: the stated block size is not positive. Mend it.")
    azimuth = next(iter(stated.get("azimuth", ())), None)
    return GridHints(size, azimuth, triple("minimum corner"))


def _without_footer(text: bytes, layout: TextLayout) -> tuple[bytes, tuple[str, ...]]:
    """Spreadsheets and queries end with a row of totals, or a count."""
    tail = text[-LIMITS.footer_bytes :]
    end = len(text) - len(tail) + len(tail.rstrip(b" \t\n,;"))
    start = text.rfind(b"\n", 0, end) + 1
    first_cell = text[start:end].decode().strip(' \t,;"').split(layout.separator)[0].strip('" :')
    if not _FOOTER.fullmatch(first_cell):
        return text, ()
    line = text.count(b"\n", 0, start) + 1
    return text[:start], (f"Line {line} ('{first_cell}') is a footer, and was left out.",)


def is_gslib(text: bytes) -> bool:
    rows = [line.split() for line in first_lines(text, _GSLIB_HEADER_LINES)]
    if len(rows) < 4 or not rows[1] or not (rows[1][0].isascii() and rows[1][0].isdigit()):
        return False
    count = int(rows[1][0][:9])
    names, data = rows[2 : 2 + count], rows[2 + count : 3 + count]
    named = all(name and not is_numeral(name[0]) for name in names)
    return named and bool(data) and count_numerals(data[0]) == count > 0


def read_gslib(text: bytes, name: str, path: Path, reading: Reading) -> Export:
    """Line 2 may go on with `nx ny nz`, then `xmn ymn zmn dx dy dz`, then the realisations."""
    lines = first_lines(text, _GSLIB_HEADER_LINES)
    rows = [split(line, SPACES) for line in lines]
    count, *grid = [to_number(cell, ".") for cell in rows[1] if is_numeral(cell)]
    start = 2 + int(count)
    names = [line.strip() for line in lines[2:start]]
    source = TextTable(path, text, TextLayout(lines, rows, SPACES, names, start, "."))
    export = Export(name, path, source.typed(), source)
    titled = _COUNTS_IN_TITLE.search(lines[0])
    stated = grid[:3] if len(grid) >= 3 else filter(None, titled.groups() if titled else ())
    counts = [int(side) for side in stated]
    if not counts or has_coordinates(export, reading):
        return export
    if len(grid) in (4, 10) and not reading.grid_shape:
        needed = math.prod(counts) * int(grid[-1])
        require(
            len(export.table) == needed,
            f"{path}, line 2: the grid and its {grid[-1]:g} realisations need {needed:,} rows, but "
            f"the file has {len(export.table):,}. Check that it is whole, or mend that line.",
        )
    first, size = (grid[3:6], grid[6:9]) if len(grid) >= 9 else ((), ())
    require(
        all(side > 0 for side in size), f"{path}, line 2: a block's size is not positive. Mend it."
    )
    return with_coordinates(export, reading, counts, first, size)


def read_minelib(text: bytes, name: str, path: Path) -> Export:
    """A `.blocks` file on its unit grid. `name` says which known instance it is, if any."""
    text = re.sub(rb"(?m)(^|[ \t])%.*", b"", text) if b"%" in text else text
    text = text.replace(b":", b" ").replace(b"\t", b" ")
    layout = sniff(text)
    width = len(layout.data[0]) if layout.data else 0
    require(width >= 4, f"{path} does not start with rows of 'id x y z'. Check the file.")
    instance = INSTANCES.get(name.lower())
    if instance:
        names = [*_MINELIB_COLUMNS, *instance.columns]
        require(
            width == len(names),
            f"{path} has {width} columns, but MineLib's {name} has {len(names)}: "
            f"{' '.join(names)}. If it is another mine, give the file another name.",
        )
    else:
        header = layout.names if len(layout.names) == width else [""] * width
        names = [*_MINELIB_COLUMNS, *header[4:]]
    source = TextTable(path, text, replace(layout, names=names))
    export = Export(name, path, source.typed(), source, grid=Grid(), defaults={"id": "id"})
    export = replace(export, precedence_file=beside(path, ".prec"))
    if instance is None:
        return export
    # MineLib has no blanks, so one means a line that was cut short.
    if (short := export.table.iloc[:, -1].isna().to_numpy()).any():
        raise InputError(f"{export.where(short)}: a value is missing.")
    numeric = {each: export.numbers(each) for each in export.table.columns if each != "type"}
    derived = instance.derive(pd.DataFrame(numeric, export.table.index))
    return replace(
        export,
        name=name.lower(),
        table=export.table.assign(**derived),
        derived=tuple(derived),
        defaults={**export.defaults, **instance.options},
        notes=(instance.note,) if instance.note else (),
    )
