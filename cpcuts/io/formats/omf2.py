"""Block models in the Open Mining Format, version 2: a zip of a JSON index and Parquet arrays."""

import gzip
import json
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Floats
from cpcuts.errors import InputError, require
from cpcuts.io.formats.export import Export
from cpcuts.io.formats.grids import boxes_export, cell_boxes
from cpcuts.io.formats.omf import chosen_model
from cpcuts.io.tables.table import check_rows, import_extra, read_parquet
from cpcuts.io.tables.text import MAX_BYTES, OMF2_INDEXES
from cpcuts.mine.grid_recovery import GridHints

Entry = dict[str, Any]
ArrayReader = Callable[[Entry], pd.DataFrame]

_INDEX = "index.json.gz"
_READABLE = ("Number", "Text", "Boolean", "Category")


def is_omf2(content: bytes) -> bool:
    if not content.startswith(b"PK\x03\x04"):
        return False
    try:
        return not OMF2_INDEXES.isdisjoint(zipfile.ZipFile(BytesIO(content)).namelist())
    except zipfile.BadZipFile:
        return False


def read_omf2(content: bytes, name: str, path: Path, element: str | None) -> Export:
    """The file's one block model, or the one named `element`."""
    archive = zipfile.ZipFile(BytesIO(content))
    require(
        _INDEX in archive.namelist(),
        f"{path} is in a draft form of OMF 2, which is not read. Export OMF 1, OMF 2.0 or CSV.",
    )

    def array(stored: Entry) -> pd.DataFrame:
        return read_parquet(archive.read(stored["filename"]), path)

    try:
        with gzip.open(archive.open(_INDEX)) as index:
            project = json.loads(index.read(MAX_BYTES))
        model = chosen_model(list(_block_models(project)), element, f"{path}, an OMF 2 file,")
        import_extra("pyarrow.parquet", "parquet", f"{path}, an OMF 2 file,")
        return _export(project, model, array, name, path)
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, OSError, EOFError, zlib.error, zipfile.BadZipFile):
        raise InputError(f"{path} is a damaged OMF 2 file. Export it again.") from None


def _block_models(parent: Entry) -> Iterator[Entry]:
    for element in parent.get("elements", ()):
        if element["geometry"]["type"] == "BlockModel":
            yield element
        yield from _block_models(element["geometry"])


def _export(project: Entry, model: Entry, array: ArrayReader, name: str, path: Path) -> Export:
    geometry = model["geometry"]
    orient, grid, parts = geometry["orient"], geometry["grid"], geometry.get("subblocks")
    axes = np.array(
        [orient.get(a, usual) for a, usual in zip("uvw", np.eye(3), strict=True)], float
    )
    corner = np.add(orient["origin"], project.get("origin", 0.0))
    if grid["type"] == "Regular":
        check_rows(max(grid["count"]), path)
        widths = [
            np.full(n, side, float) for n, side in zip(grid["count"], grid["size"], strict=True)
        ]
    else:
        widths = [array(grid[axis]).iloc[:, 0].to_numpy(float) for axis in "uvw"]
    if parts:
        centres, sides, parent = _sub_blocks(parts, array, widths)
    else:
        (centres, sides), parent = cell_boxes(widths, "first", path), slice(None)
    fields, units = {}, {}
    for attribute in model.get("attributes", ()):
        where, data = attribute["location"], attribute["data"]
        if where in ("Primitives", "Subblocks") and data["type"] in _READABLE:
            fields[attribute["name"]] = _values(data, array)[
                parent if where == "Primitives" else ...
            ]
            units[attribute["name"]] = attribute.get("units", "")
    size = tuple(grid["size"]) if grid["type"] == "Regular" else None
    hints = GridHints(size, corner=tuple(corner), axes=axes)
    export = boxes_export(name, path, centres @ axes + corner, sides, hints, fields)
    length: str = project.get("units", "")
    return replace(export, units=units | dict.fromkeys("xyz", length))


def _sub_blocks(
    parts: Entry, array: ArrayReader, widths: list[Floats]
) -> tuple[Floats, Floats, Any]:
    """Each one's centre and sides, and its parent's place among the parents' values."""
    table = array(parts["subblocks"])
    parents = table[[f"parent_{axis}" for axis in "uvw"]].to_numpy(np.int64)
    # Regular sub-blocks count their corners in steps, and free ones in shares of the parent.
    lows, highs = (
        table[[f"corner_{end}_{axis}" for axis in "uvw"]].to_numpy(float) / parts.get("count", 1)
        for end in ("min", "max")
    )
    pairs = list(zip(widths, parents.T, strict=True))
    whole = np.column_stack([width[cell] for width, cell in pairs])
    start = np.column_stack([(width.cumsum() - width)[cell] for width, cell in pairs])
    place = np.ravel_multi_index(tuple(parents.T), [len(width) for width in widths], order="F")
    return start + whole * (lows + highs) / 2, whole * (highs - lows), place


def _values(data: Entry, array: ArrayReader) -> Any:
    values = array(data["values"]).iloc[:, 0]
    if data["type"] != "Category":
        return values.to_numpy()
    names = np.array([*array(data["names"]).iloc[:, 0], None], dtype=object)
    return names[np.asarray(values.astype(float).fillna(-1), dtype=np.int64)]
