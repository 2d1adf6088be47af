"""Writing CSV that a spreadsheet opens as data, never as formulas."""

import codecs
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpcuts.base.files import atomic
from cpcuts.io.tables.numerals import is_numeral

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_SUSPECT = re.compile(r"\x00([=+@\t\r]|-(?![\d.]*\x00))")


def write_csv(frame: pd.DataFrame, path: Path, separator: str = ",") -> None:
    """Write UTF-8 atomically, without the index. Formula-like text gets a leading apostrophe.

    Excel garbles accents unless a file begins with a byte-order mark, which many scripts would
    take for part of the first name. So a table with accents gets a marked twin, `NAME.excel.csv`.
    """
    safe = frame.copy(deep=False)
    for place, kind in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(kind):
            safe.isetitem(place, _defused(frame.iloc[:, place]))
    header = [str(_as_text(name)) for name in frame.columns]
    with atomic(Path(path)) as scratch:
        safe.to_csv(scratch, sep=separator, header=header, index=False, lineterminator="\n")
        content = scratch.read_bytes()
    twin = Path(path).with_suffix(".excel.csv")
    if not content.isascii() or twin.exists():  # An earlier twin must not go stale.
        with atomic(twin) as scratch:
            scratch.write_bytes(codecs.BOM_UTF8 + content)


def _defused(column: pd.Series) -> Any:
    cells = column.tolist()
    # One search of the whole column spares nearly all of them a look at each cell.
    if not _SUSPECT.search("\0".join(["", *map(str, cells), ""])):
        return column
    return np.array([_as_text(cell) for cell in cells], dtype=object)


def _as_text(cell: Any) -> Any:
    if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS):
        return cell if is_numeral(cell.strip()) or not cell.strip("-") else f"'{cell}"
    return cell
