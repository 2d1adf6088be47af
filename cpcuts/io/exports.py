"""Telling a block model's format by its content, and reading it."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from cpcuts.errors import require
from cpcuts.io.gslib import is_gslib, read_gslib
from cpcuts.io.minelib import read_blocks
from cpcuts.io.omf import OMF_MAGIC, read_omf
from cpcuts.io.options import Reading
from cpcuts.io.reading import Export
from cpcuts.io.table import PARQUET_MAGIC, as_text, numbered, read_parquet
from cpcuts.io.text import read_bytes
from cpcuts.io.vendors import read_vendor_table


def read_export(path: Path, reading: Reading) -> Export:
    content, file_name = read_bytes(path)
    name, suffix = Path(file_name).stem, Path(file_name).suffix.lower()
    if content.startswith(PARQUET_MAGIC):
        return Export(name, path, read_parquet(content, path))
    if content.startswith(OMF_MAGIC) or path.suffix.lower() == ".omf":
        return read_omf(content, name, path, reading.sheet)
    text, notes = as_text(content, file_name, path, reading.encoding, reading.sheet)
    if suffix == ".blocks":
        export = read_blocks(text, name, path)
    elif is_gslib(text):
        export = read_gslib(text, name, path)
    else:
        export = read_vendor_table(text, name, path, reading)
    return replace(export, notes=(*notes, *export.notes))


def frame_export(frame: pd.DataFrame) -> Export:
    table = numbered(frame, first=0)
    repeated = table.columns[table.columns.duplicated()]
    require(repeated.empty, f"The DataFrame repeats a column: {', '.join(repeated)}. Rename it.")
    return Export("table", "The DataFrame", table)
