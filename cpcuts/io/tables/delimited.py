"""Text tables: CSV and the like, with any separator.

`sniff` detects the dialect from the first lines, and `TextTable` parses the rest with pandas.
"""

import csv
import re
import warnings
from collections import Counter
from dataclasses import dataclass
from io import BytesIO, StringIO
from pathlib import Path
from statistics import median_high, mode
from typing import Any

import numpy as np
import pandas as pd

from cpcuts.errors import InputError, Message, require
from cpcuts.io.tables.numerals import (
    MISSING_WORDS,
    TRACE_WORDS,
    decimal_mark,
    is_ambiguous,
    is_numeral,
    to_number,
)
from cpcuts.io.tables.text import LIMITS

SPACES = " "
COMMENT_MARKS = ("#", "%", "//")

Row = list[str]
_PADDED_CODE = re.compile(r"0\d+")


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


@dataclass(frozen=True, repr=False)
class TextTable:
    """UTF-8 text and its layout. Tables made from it are indexed by line number."""

    path: Path
    content: bytes
    layout: TextLayout

    def typed(self) -> pd.DataFrame:
        """Columns of numbers as numbers, and the others as trimmed text."""
        codes, numeric = [], []
        for place in range(self._width):
            cells = [row[place] for row in self.layout.data if place < len(row)]
            if any(map(_PADDED_CODE.fullmatch, cells)):
                codes.append(place)
            elif (present := {*cells} - {*MISSING_WORDS}) and all(map(is_numeral, present)):
                numeric.append(place)
        table = self._parse(
            dtype=dict.fromkeys(codes, str),
            na_values={n: MISSING_WORDS if n in numeric else [""] for n in range(self._width + 1)},
            decimal=self.layout.decimal or ".",
            skipinitialspace=True,
        )
        for name in table:
            if not pd.api.types.is_numeric_dtype(table[name]):
                table[name] = self._tidy(table[name])
        table = _without_blank_rows(table)
        return table.apply(_whole_if_possible) if len(table) else table

    def verbatim(self) -> pd.DataFrame:
        """Every cell as the text that the file holds."""
        return self._parse(dtype=object, na_values=[""], skipinitialspace=True)

    @property
    def _width(self) -> int:
        return len(self.layout.names) or max(map(len, self.layout.data[:1]), default=0)

    def _parse(self, **how: Any) -> pd.DataFrame:
        path, width, most = self.path, self._width, LIMITS.max_columns
        require(self.layout.data, f"{path} has no rows of data. Check how it was exported.")
        if width > most:
            raise InputError(f"{path} has {width:,} columns; the limit is {most:,}. Export fewer.")
        body, separator = self._body(), self.layout.separator
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", pd.errors.ParserWarning)
                warnings.simplefilter("ignore", pd.errors.DtypeWarning)
                table = pd.read_csv(
                    BytesIO(body),
                    sep=r"\s+" if separator == SPACES else separator,
                    # One column more than the header has catches rows that are too long.
                    names=range(self._width + 1),
                    index_col=False,
                    keep_default_na=False,
                    skip_blank_lines=False,
                    **how,
                )
        except (pd.errors.ParserError, pd.errors.ParserWarning):
            self._refuse_ragged(body)
        table.index = self._line_numbers(body, len(table))
        if table.pop(self._width).notna().any():
            self._refuse_ragged(body)
        table = _without_blank_rows(table)
        if separator == SPACES and table[self._width - 1].isna().any():
            self._refuse_ragged(body, short_too=True)
        return table.set_axis(_unique_names(self.layout.names, self._width), axis="columns")

    def _body(self) -> bytes:
        """The data lines. Comments and repeated headers are blanked, which keeps line numbers."""
        layout, separator = self.layout, self.layout.separator.encode()
        body = self.content.split(b"\n", layout.start)[-1]

        def unless_data(line: re.Match[bytes]) -> bytes:
            is_data = separator != b" " and line[0].count(separator) >= self._width - 1
            return line[0] if is_data and not line[0].startswith(b"# ") else b""

        # A search for one byte is many times quicker than one for two.
        if any(mark in body for mark in (b"#", b"%")) or (b"/" in body and b"//" in body):
            body = re.sub(rb"(?m)^ *(#|%|//).*", unless_data, body)
        for line, row in zip(layout.lines[: layout.start], layout.rows, strict=False):
            if row and row == layout.names:
                body = body.replace(b"\n" + line.encode() + b"\n", b"\n\n")
        if separator != b" " and separator * 2 + b"\n" in body[:100_000]:
            body = re.sub(re.escape(separator) + rb"+(?=\n|\Z)", b"", body)
        return body

    def _line_numbers(self, body: bytes, rows: int) -> pd.Index:
        starts = np.arange(rows)
        if b'"' in body and body.count(b"\n") + (not body.endswith(b"\n")) != rows:
            # Some cell holds a line break, which an odd count of quotes leaves open.
            open_after = np.cumsum([line.count(b'"') for line in body.split(b"\n")]) % 2
            found = np.flatnonzero(np.append(0, open_after[:-1]) == 0)
            starts = found[:rows] if len(found) >= rows else starts
        return pd.Index(starts + self.layout.start + 1, name="line")

    def _refuse_ragged(self, body: bytes, short_too: bool = False) -> None:
        lines = StringIO(body.decode())
        for number, line in enumerate(lines, start=self.layout.start + 1):
            cells = split(line.rstrip("\n"), self.layout.separator)
            where = f"{self.path}, line {number}"
            require(short_too or line.count('"') % 2 == 0, f"{where}: a quote is never closed.")
            if len(cells) > self._width or (short_too and 0 < len(cells) < self._width):
                raise InputError(
                    f"{where} has {len(cells)} cells, but the table has {self._width} columns. "
                    "Mend the line, and quote any cell that holds the separator."
                )
        require(short_too, f"{self.path} has rows of unequal length. Export it again.")

    def _tidy(self, column: pd.Series) -> pd.Series:
        """Trim text, and read the numbers that the fast parser could not."""
        codes, distinct = pd.factorize(column)
        texts = [str(text).strip() for text in distinct.tolist()]
        present = [text for text in texts if text not in MISSING_WORDS]
        # Among whole numbers, TR is more likely a code for transition rock.
        if traces := {text for text in present if text.lower() in TRACE_WORDS}:
            is_assay = any(is_numeral(text) and not text.isdigit() for text in present)
            present = [text for text in present if not (is_assay and text in traces)]
        if present and all(is_numeral(t) and not _PADDED_CODE.fullmatch(t) for t in present):
            decimal = self._decimal_of(column, present)
            values = distinct.tolist()
            for place, text in enumerate(texts):
                if text in traces:
                    values[place] = 0.0
                elif isinstance(values[place], str):  # A long column may come partly parsed.
                    values[place] = np.nan if text in MISSING_WORDS else to_number(text, decimal)
            return pd.Series(np.array([*values, np.nan], dtype=float)[codes], column.index)
        if texts == distinct.tolist():
            return column
        return pd.Series(np.array([t or None for t in (*texts, "")])[codes], column.index)

    def _decimal_of(self, column: pd.Series, texts: list[str]) -> str:
        decimal = decimal_mark(texts) or self.layout.decimal
        ambiguous = next((t for t in texts if "," in t and is_ambiguous(t)), None)
        if decimal is None and ambiguous and self.layout.separator != ";":
            line = column.index[column.astype(str).str.strip() == ambiguous][0]
            raise InputError(
                f"{self.path}, line {line}: '{ambiguous}' in column '{column.name}' could hold a "
                "decimal comma or a thousands mark. "
                + Message("Give {--decimal:comma} or {--decimal:point}.")
            )
        return decimal or ("," if ambiguous else ".")


def _without_blank_rows(table: pd.DataFrame) -> pd.DataFrame:
    return table.dropna(how="all") if table.iloc[:, 0].hasnans else table


def _whole_if_possible(column: pd.Series) -> pd.Series:
    """Blank lines turn whole numbers into floats; turn them back."""
    if column.dtype.kind == "f":
        tries = (column.to_numpy()[:100], column.to_numpy())
        if all(((np.abs(values) < 2**53) & (values == np.rint(values))).all() for values in tries):
            return column.astype(np.int64)
    return column


def _unique_names(names: list[str], width: int) -> list[str]:
    seen: Counter[str] = Counter()
    unique = []
    for place in range(width):
        name = names[place] if names and names[place] else f"column{place + 1}"
        seen[name] += 1
        unique.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return unique
