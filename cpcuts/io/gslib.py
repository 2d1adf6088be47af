"""GSLIB (Geo-EAS) files: a title, a count of variables, their names, and then the values."""

import math
from pathlib import Path

import numpy as np

from cpcuts.errors import require
from cpcuts.io.delimited import TextTable
from cpcuts.io.layout import SPACES, TextLayout, count_numerals, first_lines, split
from cpcuts.io.numerals import is_numeral, to_number
from cpcuts.io.reading import Export
from cpcuts.mine.grid_recovery import GridHints


def is_gslib(text: bytes) -> bool:
    rows = [line.split() for line in first_lines(text)]
    if len(rows) < 4 or not rows[1] or not (rows[1][0].isascii() and rows[1][0].isdigit()):
        return False
    count = int(rows[1][0][:9])
    names, data = rows[2 : 2 + count], rows[2 + count : 3 + count]
    named = all(name and not is_numeral(name[0]) for name in names)
    return named and bool(data) and count_numerals(data[0]) == count > 0


def read_gslib(text: bytes, name: str, path: Path) -> Export:
    lines = first_lines(text)
    rows = [split(line, SPACES) for line in lines]
    count, *grid = [to_number(cell, ".") for cell in rows[1] if is_numeral(cell)]
    start = 2 + int(count)
    names = [line.strip() for line in lines[2:start]]
    source = TextTable(path, text, TextLayout(lines, rows, SPACES, names, start, "."))
    table = source.typed()
    if len(grid) < 3 or {"x", "y"} <= {name.lower() for name in names}:
        return Export(name, path, table, source)

    shape = [int(side) for side in grid[:3]]
    require(
        math.prod(shape) == len(table),
        f"{path}, line 2: a grid of {' x '.join(map(str, shape))} needs {math.prod(shape):,} "
        f"rows, but the file has {len(table):,}. Keep one whole realisation.",
    )
    first, size = (grid[3:6], grid[6:9]) if len(grid) >= 9 else ([0.5] * 3, [1.0] * 3)
    cells = np.column_stack(np.unravel_index(np.arange(len(table)), shape, order="F"))
    table = table.assign(**dict(zip("xyz", (cells * size + first).T, strict=True)))
    notes = () if len(grid) >= 9 else ("Line 2 gives no origin or block size, so blocks are 1.",)
    hints = GridHints(tuple(size), azimuth=0.0)
    return Export(name, path, table, source, hints=hints, notes=notes)
