"""Text tables: CSV and the like, with any separator."""

import re
import warnings
from collections import Counter
from dataclasses import dataclass
from io import BytesIO, StringIO
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpcuts.errors import InputError, Message, require
from cpcuts.io.tables import numerals
from cpcuts.io.tables.layout import SPACES, TextLayout, split
from cpcuts.io.tables.limits import LIMITS
from cpcuts.io.tables.numerals import MISSING_WORDS, is_numeral, to_number

_PADDED_CODE = re.compile(r"0\d+")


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
        if present and all(is_numeral(t) and not _PADDED_CODE.fullmatch(t) for t in present):
            decimal = self._decimal_of(column, present)
            # A long column may come partly parsed, and those cells need no second reading.
            values = [
                cell if not isinstance(cell, str) else _number_or_nan(text, decimal)
                for cell, text in zip(distinct.tolist(), texts, strict=True)
            ]
            return pd.Series(np.array([*values, np.nan], dtype=float)[codes], column.index)
        if texts == distinct.tolist():
            return column
        return pd.Series(np.array([t or None for t in (*texts, "")])[codes], column.index)

    def _decimal_of(self, column: pd.Series, texts: list[str]) -> str:
        decimal = numerals.decimal_mark(texts) or self.layout.decimal
        ambiguous = next((t for t in texts if "," in t and numerals.is_ambiguous(t)), None)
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


def _number_or_nan(text: str, decimal: str) -> float:
    return np.nan if text in MISSING_WORDS else to_number(text, decimal)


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
