"""Telling a block model's format by its content, and reading it."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from cpcuts.errors import InputError, require
from cpcuts.io.formats.export import Export
from cpcuts.io.formats.omf import is_omf, read_omf
from cpcuts.io.formats.text_formats import is_gslib, read_gslib, read_minelib, read_vendor_table
from cpcuts.io.formats.vtk import is_vtk, read_vtk
from cpcuts.io.options import Reading
from cpcuts.io.tables.table import PARQUET_MAGIC, as_text, numbered, read_parquet
from cpcuts.io.tables.text import read_bytes

_CLOSED_FORMATS = {
    ".dm": "a Datamine table",
    ".dmx": "a Datamine table",
    ".bmf": "a Vulcan block model",
    ".mdl": "a Surpac block model",
    ".fbm": "a Surpac block model",
    ".gmdlb": "a Deswik block model",
    ".geoh5": "a Geoscience ANALYST project",
    ".sgems": "an SGeMS object",
    ".vtkhdf": "a VTKHDF file",
    ".npy": "a NumPy array",
}


def read_export(path: Path, reading: Reading) -> Export:
    content, file_name = read_bytes(path)
    name, suffix = Path(file_name).stem, Path(file_name).suffix.lower()
    if content.startswith(PARQUET_MAGIC):
        return Export(name, path, read_parquet(content, path))
    if is_omf(content) or suffix == ".omf":
        return read_omf(content, name, path, reading)
    if is_vtk(content):
        return read_vtk(content, name, path)
    if suffix in _CLOSED_FORMATS and b"\0" in content[:4096]:
        kind = _CLOSED_FORMATS[suffix]
        raise InputError(f"{path} is {kind}, which is not read. Export it as CSV.")
    text, remarks = as_text(content, file_name, path, reading.encoding, reading.sheet)
    if suffix == ".blocks":
        export = read_minelib(text, name, path)
    elif is_gslib(text):
        export = read_gslib(text, name, path, reading)
    else:
        export = read_vendor_table(text, name, path, reading)
    notes, warnings = (*remarks.notes, *export.notes), (*remarks.warnings, *export.warnings)
    return replace(export, notes=notes, warnings=warnings)


def frame_export(frame: pd.DataFrame) -> Export:
    table = numbered(frame, first=0)
    repeated = table.columns[table.columns.duplicated()]
    require(repeated.empty, f"The DataFrame repeats a column: {', '.join(repeated)}. Rename it.")
    return Export("table", "The DataFrame", table)
