"""Block models in the Open Mining Format.

Version 1 is a JSON index and zlib-packed arrays. Version 2 is a zip of an index and Parquet arrays.
"""

import gzip
import json
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cpcuts.base.arrays import Floats
from cpcuts.errors import Message, require
from cpcuts.io.formats.export import Export
from cpcuts.io.formats.grids import boxes_export, cell_boxes
from cpcuts.io.tables.table import check_rows, import_extra, read_parquet, refusing
from cpcuts.io.tables.text import LIMITS, OMF2_INDEXES
from cpcuts.mine.grid_recovery import GridHints

Entry = dict[str, Any]
ArrayReader = Callable[[Entry], pd.DataFrame]

_MAGIC_1, _INDEX_POINTER_1 = b"\x84\x83\x82\x81", slice(52, 60)
_READABLE_1 = ("ScalarData", "StringData", "MappedData")
_INDEX_2, _READABLE_2 = "index.json.gz", ("Number", "Text", "Boolean", "Category")
_DAMAGE = (ValueError, LookupError, TypeError, zlib.error)


def is_omf(content: bytes) -> bool:
    return content.startswith(_MAGIC_1) or _is_version_2(content)


def read_omf(content: bytes, name: str, path: Path, element: str | None) -> Export:
    """The file's one block model, or the one named `element`."""
    if _is_version_2(content):
        errors = (*_DAMAGE, OSError, EOFError, zipfile.BadZipFile)
        with refusing(errors, lambda _: f"{path} is a damaged OMF 2 file. Export it again."):
            return _read_version_2(zipfile.ZipFile(BytesIO(content)), name, path, element)
    require(content.startswith(_MAGIC_1), f"{path} is not an OMF file. Export it again, or as CSV.")
    damaged = f"{path} is a damaged OMF file. Export it again."
    with refusing((*_DAMAGE, AttributeError), lambda _: damaged):
        return _read_version_1(content, name, path, element)


def _is_version_2(content: bytes) -> bool:
    with suppress(zipfile.BadZipFile):
        if content.startswith(b"PK\x03\x04"):
            return not OMF2_INDEXES.isdisjoint(zipfile.ZipFile(BytesIO(content)).namelist())
    return False


def _read_version_1(content: bytes, name: str, path: Path, element: str | None) -> Export:
    index = json.loads(content[int.from_bytes(content[_INDEX_POINTER_1], "little") :])
    [project] = (entry for entry in index.values() if entry["__class__"] == "Project")
    volumes = [entry for entry in index.values() if entry["__class__"] == "VolumeElement"]
    volume = _chosen_model(volumes, element, f"{path}, an OMF 1 file,")
    geometry = index[volume["geometry"]]
    axes = np.array([geometry[f"axis_{axis}"] for axis in "uvw"], dtype=float)
    widths = [np.array(geometry[f"tensor_{axis}"], dtype=float) for axis in "uvw"]
    centres, sides = cell_boxes(widths, "last", path)
    fields = {
        data["name"]: _attribute(content, index, data, len(centres))
        for data in (index[key] for key in volume["data"])
        if data["location"] == "cells" and data["__class__"] in _READABLE_1
    }
    corner = np.add(geometry["origin"], project["origin"])
    hints = GridHints(corner=tuple(corner), axes=axes)
    return boxes_export(name, path, centres @ axes + corner, sides, hints, fields)


def _chosen_model(models: Sequence[Entry], name: str | None, file: str) -> Entry:
    require(bool(models), f"{file} holds no block model. Export one.")
    chosen = [m for m in models if name is None or m["name"].casefold() == name.casefold()]
    several = f"{file} holds these block models: {', '.join(model['name'] for model in models)}. "
    require(len(chosen) == 1, several + Message("Choose one with {--sheet}."))
    return chosen[0]


def _attribute(content: bytes, index: Entry, data: Entry, cells: int) -> Any:
    values = _array(content, index[data["array"]]["array"], cells)
    if data["__class__"] != "MappedData":
        return values
    legends = (index[index[key]["values"]] for key in data["legends"])
    names = next((one["array"] for one in legends if one["__class__"] == "StringArray"), None)
    # An index of -1 is no category.
    return values if names is None else np.array([*names, None])[values.astype(int)]


def _array(content: bytes, stored: Any, cells: int) -> NDArray[Any]:
    if isinstance(stored, list):
        return np.array(stored)
    packed = content[stored["start"] : stored["start"] + stored["length"]]
    return np.frombuffer(zlib.decompressobj().decompress(packed, 8 * cells + 8), stored["dtype"])


def _block_models(parent: Entry) -> Iterator[Entry]:
    for element in parent.get("elements", ()):
        if element["geometry"]["type"] == "BlockModel":
            yield element
        yield from _block_models(element["geometry"])


def _read_version_2(archive: zipfile.ZipFile, name: str, path: Path, element: str | None) -> Export:
    draft = f"{path} is in a draft form of OMF 2, which is not read. Export OMF 1, OMF 2.0 or CSV."
    require(_INDEX_2 in archive.namelist(), draft)

    def array(stored: Entry) -> pd.DataFrame:
        return read_parquet(archive.read(stored["filename"]), path)

    with gzip.open(archive.open(_INDEX_2)) as index:
        project = json.loads(index.read(LIMITS.max_bytes))
    model = _chosen_model(list(_block_models(project)), element, f"{path}, an OMF 2 file,")
    import_extra("pyarrow.parquet", "parquet", f"{path}, an OMF 2 file,")
    geometry = model["geometry"]
    orient, grid, parts = geometry["orient"], geometry["grid"], geometry.get("subblocks")
    axes = np.array([orient.get(axis, np.eye(3)[n]) for n, axis in enumerate("uvw")], float)
    corner = np.add(orient["origin"], project.get("origin", 0.0))
    if grid["type"] == "Regular":
        check_rows(max(grid["count"]), path)
        spans = zip(grid["count"], grid["size"], strict=True)
        widths = [np.full(count, side, float) for count, side in spans]
    else:
        widths = [array(grid[axis]).iloc[:, 0].to_numpy(float) for axis in "uvw"]
    if parts:
        centres, sides, parent = _sub_blocks(parts, array, widths)
    else:
        (centres, sides), parent = cell_boxes(widths, "first", path), slice(None)
    fields, units = {}, {}
    for attribute in model.get("attributes", ()):
        where, data = attribute["location"], attribute["data"]
        if where in ("Primitives", "Subblocks") and data["type"] in _READABLE_2:
            rows = parent if where == "Primitives" else ...
            fields[attribute["name"]] = _values(data, array)[rows]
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
