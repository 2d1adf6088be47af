"""GSLIB (Geo-EAS) and SGeMS files: a title, a count of variables, their names, and the values."""

import math
import re
from pathlib import Path

from cpcuts.errors import require
from cpcuts.io.formats.export import Export
from cpcuts.io.formats.grids import has_coordinates, with_coordinates
from cpcuts.io.options import Reading
from cpcuts.io.tables.delimited import TextTable
from cpcuts.io.tables.layout import SPACES, TextLayout, count_numerals, first_lines, split
from cpcuts.io.tables.limits import LIMITS
from cpcuts.io.tables.numerals import is_numeral, to_number

_MOST_NAMES = LIMITS.max_columns + 20
# SGeMS writes `name (6x5x2)`, and training images begin with `6 5 2`.
_COUNTS_IN_TITLE = re.compile(r"\((\d+) *x *(\d+) *x *(\d+)\)|^ *(\d+) +(\d+) +(\d+)(?: |$)")


def is_gslib(text: bytes) -> bool:
    rows = [line.split() for line in first_lines(text, _MOST_NAMES)]
    if len(rows) < 4 or not rows[1] or not (rows[1][0].isascii() and rows[1][0].isdigit()):
        return False
    count = int(rows[1][0][:9])
    names, data = rows[2 : 2 + count], rows[2 + count : 3 + count]
    named = all(name and not is_numeral(name[0]) for name in names)
    return named and bool(data) and count_numerals(data[0]) == count > 0


def read_gslib(text: bytes, name: str, path: Path, reading: Reading) -> Export:
    """Line 2 may go on with `nx ny nz`, then `xmn ymn zmn dx dy dz`, then the realisations."""
    lines = first_lines(text, _MOST_NAMES)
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
