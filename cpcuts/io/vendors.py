"""Text tables, with what Vulcan, Leapfrog, Datamine and Micromine put around them."""

import re
from dataclasses import replace
from pathlib import Path

import pandas as pd

from cpcuts.errors import require
from cpcuts.io.delimited import TextTable
from cpcuts.io.layout import Layout, Row, count_numerals, sniff
from cpcuts.io.numerals import is_numeral, to_number
from cpcuts.io.reading import Export
from cpcuts.io.table import with_decimal
from cpcuts.io.text import read_text
from cpcuts.mine.grid_recovery import GridHints

_NUMBER = r"[-+]?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?"
_FOOTER = re.compile(r"(grand )?totals?\b.*|sum|end|\(?\d+ (rows|records)\b.*", re.IGNORECASE)


def read_vendor_table(text: bytes, name: str, path: Path, decimal: str | None) -> Export:
    layout = sniff(text)
    hints = _leapfrog_hints(layout, path)
    layout, has_types = _past_descriptions(layout)
    corners = False
    if has_types and layout.data and _is_micromine_grid(layout.data[0]):
        layout, hints, corners = _past_micromine_grid(layout)
    text, notes = _without_footer(text, layout)
    source = with_decimal(TextTable(path, text, layout), decimal)
    table = source.typed()
    if hints.corner is None:
        hints = replace(hints, corner=_datamine_corner(table))
    defaults = {"corners": True} if corners else {}
    return Export(name, path, table, source, hints=hints, defaults=defaults, notes=notes)


def _past_descriptions(layout: Layout) -> tuple[Layout, bool]:
    """Skip the rows of units, types, descriptions or defaults that follow the names."""
    start = layout.start
    while start < len(layout.rows) and _describes(layout.rows[start]):
        start += 1
    if start == len(layout.rows):
        return layout, False
    return replace(layout, start=start), any(layout.rows[layout.start : start])


def _describes(row: Row) -> bool:
    return count_numerals(row) == 0 or row[0].lower().startswith("variable ")


def _is_micromine_grid(row: Row) -> bool:
    """`originX, sizeX, originY, sizeY, originZ, sizeZ, position`."""
    position = len(row) == 7 and re.match("cent|corner", row[6], re.IGNORECASE)
    return bool(position) and count_numerals(row) == 6


def _past_micromine_grid(layout: Layout) -> tuple[Layout, GridHints, bool]:
    row = layout.data[0]
    size = tuple(to_number(cell, layout.decimal or ".") for cell in row[1:6:2])
    layout = replace(layout, start=layout.rows.index(row) + 1)
    # A turned model has one more short row. Its angle is found from the blocks themselves.
    following = layout.data
    if len(following) > 1 and len(following[0]) < min(map(len, following[1:])):
        layout = replace(layout, start=layout.rows.index(following[0], layout.start) + 1)
    hints = GridHints(size if min(size) > 0 else None)
    return layout, hints, row[6].lower().startswith("corner")


def _leapfrog_hints(layout: Layout, path: Path) -> GridHints:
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


def _datamine_corner(table: pd.DataFrame) -> tuple[float, ...] | None:
    first = {str(name).upper(): str(column.iloc[0]) for name, column in table.head(1).items()}
    cells = [first.get(f"{axis}MORIG", "") for axis in "XYZ"]
    return tuple(map(float, cells)) if all(map(is_numeral, cells)) else None


def _without_footer(text: bytes, layout: Layout) -> tuple[bytes, tuple[str, ...]]:
    """Spreadsheets and queries end with a row of totals, or a count."""
    body, _, last = text.rstrip(b" \t\n,;").rpartition(b"\n")
    first_cell = last.decode().strip(' \t,;"').split(layout.separator)[0].strip('" :')
    if not _FOOTER.fullmatch(first_cell):
        return text, ()
    line = body.count(b"\n") + 2
    return body, (f"Line {line} ('{first_cell}') is a footer, and was left out.",)
