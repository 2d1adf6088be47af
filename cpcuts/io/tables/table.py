"""Any saved table as a DataFrame, and its columns as checked numbers or text."""

import csv
import importlib
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from io import BytesIO, StringIO
from itertools import islice
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cpcuts.base.arrays import Floats
from cpcuts.errors import InputError, Message, require, suggestion
from cpcuts.io.tables.delimited import TextTable, count_numerals, sniff
from cpcuts.io.tables.numerals import (
    MISSING_WORDS,
    TRACE_WORDS,
    decimal_mark,
    is_numeral,
    to_number,
)
from cpcuts.io.tables.text import LIMITS, ReaderLimits, Remarks, read_bytes, to_utf8

PARQUET_MAGIC = b"PAR1"


def read_table(path: Path | str, spelt: tuple[str, ...] = ()) -> pd.DataFrame:
    """CSV with any separator or encoding, xlsx or Parquet, packed or not.

    The index holds each row's line number in the file, for messages. In the columns that are
    `spelt`, `007` stays as it is.
    """
    path = Path(path)
    content, name = read_bytes(path)
    if content.startswith(PARQUET_MAGIC):
        return read_parquet(content, path)
    text, _ = as_text(content, name, path)
    source = TextTable(path, text, sniff(text))
    table = source.typed()
    return table.assign(**{name: source.verbatim()[name] for name in spelt if name in table})


def as_text(
    content: bytes, name: str, path: Path, encoding: str | None = None, sheet: str | None = None
) -> tuple[bytes, Remarks]:
    """The UTF-8 text of a text file or of a worksheet, with remarks on what was assumed."""
    require(
        not content.startswith(b"\xd0\xcf\x11\xe0"),
        f"{path} is an old or locked Excel workbook. Save it as .xlsx or CSV.",
    )
    if name.lower().endswith(".xlsx") and content.startswith(b"PK"):
        return _worksheet(content, path, sheet), Remarks()
    return to_utf8(content, path, encoding)


def read_parquet(content: bytes, path: Path) -> pd.DataFrame:
    parquet = import_extra("pyarrow.parquet", "parquet", path)
    errors = (OSError, ValueError, NotImplementedError)
    with refusing(errors, lambda why: f"Cannot read {path} as Parquet: {why} Export it again."):
        file = parquet.ParquetFile(BytesIO(content))
        check_rows(file.metadata.num_rows, path)
        return numbered(file.read().to_pandas(), first=1)


def numbered(table: pd.DataFrame, first: int) -> pd.DataFrame:
    """A table that has no lines, with its rows counted and its named index as columns."""
    named = [name for name in table.index.names if name is not None and name not in table]
    table = table.reset_index(named) if named else table
    table = table.set_axis(pd.RangeIndex(first, first + len(table), name="row"))
    return table.rename(columns=lambda name: str(name).strip())


def check_rows(rows: int, source: Path | str, limits: ReaderLimits = LIMITS) -> None:
    excess = f"{source} has {rows:,} rows, and the limit is {limits.max_rows:,}."
    require(rows <= limits.max_rows, f"{excess} Export only the pit's blocks.")


def import_extra(module: str, extra: str, path: Path | str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"Reading {path} needs the '{extra}' extra. In the cpcuts folder, run: "
            f'pip install ".[{extra}]"'
        ) from None


@contextmanager
def refusing(errors: Any, message: Callable[[Exception], str]) -> Iterator[None]:
    """Turn these errors of another library, which a damaged file causes, into an `InputError`."""
    try:
        yield
    except errors as error:
        raise (error if isinstance(error, InputError) else InputError(message(error))) from None


def numbers(column: pd.Series, source: Path | str) -> Floats:
    """As floats, with NaN for what is missing and 0 for a trace. Other text is an error."""
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(dtype=float, na_value=np.nan, copy=True)
    codes, distinct = pd.factorize(column)
    cells = [str(cell).removesuffix("%").strip() for cell in distinct.tolist()]
    cells = ["0" if cell.lower() in TRACE_WORDS else cell for cell in cells]
    for code, cell in enumerate(cells):
        if not is_numeral(cell) and cell not in MISSING_WORDS:
            raise InputError(
                f"{source}, {lines(column.index[codes == code][:1])}: '{cell[:40]}' in column "
                f"'{column.name}' is not a number. Mend it, or leave the cell empty."
            )
    decimal = decimal_mark(cells) or "."
    values = [to_number(cell, decimal) if is_numeral(cell) else np.nan for cell in cells]
    return np.array([*values, np.nan])[codes]


def labels(column: pd.Series) -> tuple[NDArray[Any], list[str]]:
    """Each row's code, and each code's text. A blank is "", and letter case makes no difference."""
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    cells = [_label(cell) for cell in distinct.tolist()]
    spelling = {text.casefold(): text for text in sorted(cells, reverse=True)}
    names = sorted(spelling.values())
    place = {name.casefold(): code for code, name in enumerate(names)}
    return np.array([place[text.casefold()] for text in cells], dtype=np.int64)[codes], names


def texts(column: pd.Series) -> NDArray[Any]:
    """Each row's text, spelt as `labels` spells it."""
    codes, names = labels(column)
    return np.array(names, dtype=object)[codes]


def lines(index: pd.Index, most: int = 10) -> str:
    """`lines 4, 9 and 12`, or `rows ...` for a table that has no lines."""
    more = [f"{len(index) - most:,} more"] if len(index) > most else []
    *others, last = [*map(str, index[:most]), *more]
    word = index.name or "row"
    return f"{word}s {', '.join(others)} and {last}" if others else f"{word} {last}"


def _label(cell: Any) -> str:
    if pd.isna(cell):
        return ""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return unicodedata.normalize("NFC", str(cell).strip().replace("\xa0", " "))


def _worksheet(content: bytes, path: Path, sheet: str | None) -> bytes:
    """A sheet as CSV, so that it is read by the same rules, and its rows are its lines."""
    openpyxl = import_extra("openpyxl", "xlsx", path)
    # openpyxl passes on whatever its XML and zip readers raise.
    with refusing(
        Exception, lambda why: f"Cannot read {path} as a workbook: {why}. Save it again."
    ):
        book = openpyxl.load_workbook(BytesIO(content), read_only=True, data_only=True)
        sheets = {page.title: page for page in book.worksheets}
        for page in sheets.values():
            page.reset_dimensions()  # Some programs state a smaller range than they fill.
        tables = [title for title, page in sheets.items() if _holds_numbers(page)]
        titles = tables if tables and sheet is None else list(sheets)
        text = StringIO()
        writer = csv.writer(text, lineterminator="\n")
        for row in sheets[_choose_sheet(titles, sheet, path)].values:
            writer.writerow(c.replace("\n", " ") if isinstance(c, str) else c for c in row)
    return text.getvalue().encode()


def _holds_numbers(page: Any) -> bool:
    """Unlike a sheet of notes."""
    rows = islice(page.values, 100)
    return sum(count_numerals([str(cell) for cell in row]) >= 2 for row in rows) >= 2


def _choose_sheet(titles: list[str], sheet: str | None, path: Path) -> str:
    require(bool(titles), f"{path} has no rows of data. Check how it was exported.")
    if sheet is None:
        several = f"{path} has several sheets: {', '.join(titles)}. "
        require(len(titles) == 1, several + Message("Choose one with {--sheet}."))
        return titles[0]
    matches = [title for title in titles if title.casefold() == sheet.casefold()]
    require(bool(matches), f"{path} has no sheet '{sheet}'. {suggestion(sheet, titles)}")
    return matches[0]
