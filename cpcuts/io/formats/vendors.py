"""Text tables, with what Vulcan, Leapfrog and Micromine put around them."""

import re
from dataclasses import replace
from pathlib import Path

from cpcuts.errors import InputError, Message, require
from cpcuts.io.formats.export import Export
from cpcuts.io.options import Reading
from cpcuts.io.tables.delimited import TextTable
from cpcuts.io.tables.layout import Row, TextLayout, count_numerals, sniff
from cpcuts.io.tables.limits import LIMITS
from cpcuts.io.tables.names import says
from cpcuts.io.tables.numerals import is_numeral, to_number
from cpcuts.io.tables.text import read_text
from cpcuts.io.tables.units import is_unit
from cpcuts.mine.grid_recovery import GridHints, Position

_NUMBER = r"[-+]?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?"
_POSITIONS: dict[Position, str] = {
    "centre": "^cent",
    "highest": "top|upper|right",
    "lowest": "bottom|lower|left|corner",
}
_FOOTER = re.compile(r"(grand )?totals?\b.*|sum|end|\(?\d+ (rows|records)\b.*", re.IGNORECASE)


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
    if len(row) != 7 or count_numerals(row[:6]) != 6 or not others:
        return False
    unlike_data = 7 not in map(len, others) and len(layout.names) != 7
    return unlike_data or (_position(row[6]) is not None and row[6:] != others[-1][6:])


def _position(word: str) -> Position | None:
    found = (name for name, pattern in _POSITIONS.items() if re.search(pattern, word.lower()))
    return next(found, None)


def _past_micromine_grid(
    layout: TextLayout, path: Path, position: Position | None
) -> tuple[TextLayout, GridHints]:
    row = layout.data[0]
    size = tuple(to_number(cell, layout.decimal or ".") for cell in row[1:6:2])
    layout = replace(layout, start=layout.rows.index(row) + 1)
    position = position or _position(row[6])
    if position is None:
        raise InputError(
            f"{path}, line {layout.start}: the block position '{row[6]}' is unknown. Say what the "
            + Message("coordinates give, with {--position:centre}, lowest or highest.")
        )
    # A turned model has a row of angles next. The blocks themselves show the bearing.
    angles, *blocks = layout.data
    if blocks and count_numerals(angles) == len(angles) <= 6 and _is_odd(angles, blocks[0], layout):
        layout = replace(layout, start=layout.rows.index(angles, layout.start) + 1)
    return layout, GridHints(size if min(size) > 0 else None, position=position)


def _is_odd(angles: Row, block: Row, layout: TextLayout) -> bool:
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
