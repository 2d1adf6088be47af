"""Dialect detection: the separator, header and decimal mark, from a text table's first lines."""

import csv
import re
from dataclasses import dataclass
from statistics import median_high, mode

from cpcuts.io.tables.limits import LIMITS
from cpcuts.io.tables.numerals import decimal_mark, is_numeral

SPACES = " "
COMMENT_MARKS = ("#", "%", "//")

Row = list[str]


@dataclass(frozen=True)
class TextLayout:
    """How a text table is laid out.

    Attributes:
        lines, rows: The first lines of the file, and their cells.
        names: The header's cells; none where there is no header.
        start: How many lines come before the data.
        decimal: None where the first lines do not show it.
    """

    lines: list[str]
    rows: list[Row]
    separator: str
    names: Row
    start: int
    decimal: str | None

    @property
    def data(self) -> list[Row]:
        """The first rows of data."""
        rows = self.rows[self.start :]
        return [row for row in rows if any(row) and not _is_comment(row)]


def sniff(content: bytes) -> TextLayout:
    """The layout of UTF-8 text with plain line ends."""
    lines = first_lines(content)
    records = _records(lines)
    separator = _separator([record for record in records if record.strip()])
    rows = [split(record, separator) for record in records]
    names, start = _header(rows)
    decimal = decimal_mark(cell for row in rows[start:] for cell in row)
    return TextLayout(lines, rows, separator, names, start, decimal)


def first_lines(content: bytes, most: int = LIMITS.layout_lines) -> list[str]:
    return content[: LIMITS.layout_bytes].decode(errors="ignore").split("\n")[:most]


def split(line: str, separator: str) -> Row:
    """The trimmed cells of a line, without the empty ones at its end."""
    if separator == SPACES:
        line = line.replace("\t", " ").strip()
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def count_numerals(row: Row) -> int:
    return sum(map(is_numeral, row))


def _records(lines: list[str]) -> list[str]:
    """The lines, with a quoted cell that runs over several joined on to the first of them."""
    records = list(lines)
    for first, line in enumerate(records):
        if line.count('"') % 2 and re.search(r'(^|[,;\t| ])"[^"]', line + " "):
            closing = (n for n in range(first + 1, len(records)) if records[n].count('"') % 2)
            last = next(closing, first)
            joined = " ".join(records[first : last + 1])
            records[first : last + 1] = [joined] + [""] * (last - first)
    return records


def _separator(lines: list[str]) -> str:
    """The separator that leaves the most text standing as numbers."""
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?', lines[0].strip(" "), re.IGNORECASE)):
        return declared[1]
    plain = [line for line in lines if not line.startswith(COMMENT_MARKS)]
    lines = (plain if len(plain) > 1 else lines)[-40:]

    def merit(separator: str) -> tuple[float, int]:
        rows = [row for line in lines if len(row := split(line, separator)) > 1]
        digits = sum(len(cell) for row in rows for cell in row if is_numeral(cell))
        # Spaces also stand inside names and numbers, so they must win clearly.
        return digits / (1.5 if separator == SPACES else 1), len(rows)

    return max((",", ";", "\t", "|", SPACES), key=merit)


def _header(rows: list[Row]) -> tuple[Row, int]:
    """Of the rows above the numbers, the header names the most columns, in the fewest letters."""
    filled = [row for row in rows if row and not _is_comment(row)]
    if not filled:
        return [], 0
    body = filled[len(filled) // 2 :]
    width, numerals = mode(map(len, body)), median_high(map(count_numerals, body))
    is_data = [not _is_comment(row) and count_numerals(row) > numerals / 2 for row in rows]
    if not numerals or not any(is_data):
        first = next(n for n, row in enumerate(rows) if len(row) >= width and not _is_comment(row))
        return rows[first], first + 1

    def merit(place: int) -> tuple[int, bool, int]:
        row = _uncommented(rows[place], width)
        names = {cell for cell in row if cell and not is_numeral(cell)}
        if _is_comment(rows[place]) and len(row) != width:
            names = set()
        return min(len(names), width), not _is_comment(rows[place]), -len("".join(row))

    first_data = is_data.index(True)
    best = max(range(first_data), key=merit, default=None)
    if best is None or merit(best)[0] <= width // 2 - (width == 2):
        return [], first_data
    return _uncommented(rows[best], width), best + 1


def _is_comment(row: Row) -> bool:
    """A row of data may also begin with the mark, as in `#12` or `#N/A`."""
    if not row or not row[0].startswith(COMMENT_MARKS):
        return False
    return not (re.fullmatch(r"#\S+", row[0]) and count_numerals(row) >= 2)


def _uncommented(row: Row, width: int) -> Row:
    """A header may be written as a comment. A lone `#` may also be the name of a column."""
    if not _is_comment(row):
        return row
    if first := row[0].lstrip("#%/ "):
        return [first, *row[1:]]
    return row[1:] if len(row) > width else row
