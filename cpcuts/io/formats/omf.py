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

from cpcuts.base.arrays import Floats, Ints
from cpcuts.errors import Message, require
from cpcuts.io.formats.export import Export
from cpcuts.io.formats.grids import X_FASTEST, boxes_export, cell_boxes
from cpcuts.io.formats.omf_draft import INDEX, Entry, draft_models, read_draft_model, unpacked
from cpcuts.io.options import Reading
from cpcuts.io.tables.table import check_rows, import_extra, read_parquet, refusing
from cpcuts.io.tables.text import LIMITS, OMF2_INDEXES
from cpcuts.mine.grid_recovery import GridHints
from cpcuts.mine.intervals import differ

ArrayReader = Callable[[Entry], pd.DataFrame]

_MAGIC_1, _INDEX_POINTER_1 = b"\x84\x83\x82\x81", slice(52, 60)
_READABLE_1 = ("ScalarData", "StringData", "MappedData")
_INDEX_2, _READABLE_2 = "index.json.gz", ("Number", "Text", "Boolean", "Category")
_DAMAGE = (ValueError, LookupError, TypeError, zlib.error)


def is_omf(content: bytes) -> bool:
    return content.startswith(_MAGIC_1) or _is_version_2(content)


def read_omf(content: bytes, name: str, path: Path, reading: Reading) -> Export:
    """The file's one block model, or the one that `--sheet` names."""
    element = reading.sheet
    if _is_version_2(content):
        errors = (*_DAMAGE, AttributeError, OSError, EOFError, zipfile.BadZipFile)
        with refusing(errors, lambda _: f"{path} is a damaged OMF 2 file. Export it again."):
            archive = zipfile.ZipFile(BytesIO(content))
            if _INDEX_2 in archive.namelist():
                return _read_version_2(archive, name, path, reading)
            models = list(draft_models(json.loads(unpacked(archive, INDEX))))
            model = _chosen_model(models, element, f"{path}, an OMF 2 file,")
            return read_draft_model(archive, model, name, path, reading.grid_order)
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
    centres, sides = cell_boxes(widths, "zyx", path)
    fields = {
        data["name"]: _attribute(content, index, data, len(centres))
        for data in (index[key] for key in volume["data"])
        if data["location"] == "cells" and data["__class__"] in _READABLE_1
    }
    corner = np.add(geometry["origin"], project["origin"])
    hints = GridHints(corner=tuple(corner), axes=axes, is_tensor=True)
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


def _read_version_2(archive: zipfile.ZipFile, name: str, path: Path, reading: Reading) -> Export:
    def array(stored: Entry) -> pd.DataFrame:
        return read_parquet(archive.read(stored["filename"]), path)

    with gzip.open(archive.open(_INDEX_2)) as index:
        project = json.loads(index.read(LIMITS.max_bytes))
    model = _chosen_model(list(_block_models(project)), reading.sheet, f"{path}, an OMF 2 file,")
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
    attributes = [
        attribute
        for attribute in model.get("attributes", ())
        if attribute["location"] in ("Primitives", "Subblocks")
        and attribute["data"]["type"] in _READABLE_2
    ]
    fields = {attribute["name"]: _values(attribute["data"], array) for attribute in attributes}
    is_even = not any(map(differ, widths))
    size = tuple(float(width[0]) for width in widths) if is_even else None
    hints = GridHints(size, corner=tuple(corner), axes=axes, is_tensor=not parts)

    def boxes(centres: Floats, sides: Floats, columns: dict[str, Any]) -> Export:
        export = boxes_export(name, path, centres @ axes + corner, sides, hints, columns)
        units = {attribute["name"]: attribute.get("units", "") for attribute in attributes}
        return replace(export, units=units | dict.fromkeys("xyz", project.get("units", "")))

    if not parts:
        return boxes(*cell_boxes(widths, X_FASTEST, path), fields)
    own = {attribute["name"] for attribute in attributes if attribute["location"] == "Subblocks"}
    of_parents = {name: values for name, values in fields.items() if name not in own}
    centres, sides, parent = _sub_blocks(parts, array, widths)
    if len(whole := _undivided(of_parents, parent)):
        pairs = zip((centres, sides), cell_boxes(widths, X_FASTEST, path), strict=True)
        centres, sides = (np.vstack([divided, parents[whole]]) for divided, parents in pairs)
        parent = np.append(parent, whole)
        fields |= {name: pd.Series(fields[name]).reindex(range(len(parent))) for name in own}
    fields |= {name: values[parent] for name, values in of_parents.items()}
    export, volume = boxes(centres, sides, fields), sides.prod(axis=1)
    portion = volume / np.bincount(parent, volume)[parent]
    note = f"Parents with values but no sub-blocks, which are whole blocks: {len(whole):,}."
    return replace(
        export,
        portions=dict.fromkeys(of_parents.keys() - export.defaults.keys(), portion),
        notes=(note,) * bool(len(whole)),
        warnings=() if is_even or reading.block_size else (_uneven_parents(widths, path),),
    )


def _uneven_parents(widths: list[Floats], path: Path) -> str:
    sizes = " by ".join(" or ".join(f"{side:g}" for side in np.unique(w)[:8]) for w in widths)
    return (
        f"{path} has sub-blocks in parents of different sizes ({sizes}), and all were merged into "
        + Message("blocks of one size. Choose it with {--block-size}.")
    )


def _undivided(of_parents: dict[str, Any], divided: Ints) -> Ints:
    """The parents that have no sub-blocks, but a value of their own."""
    has_value = pd.DataFrame(of_parents).notna().any(axis=1).to_numpy()
    return np.setdiff1d(np.flatnonzero(has_value), divided)


def _sub_blocks(
    parts: Entry, array: ArrayReader, widths: list[Floats]
) -> tuple[Floats, Floats, Ints]:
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
    return start + whole * (lows + highs) / 2, whole * (highs - lows), np.asarray(place)


def _values(data: Entry, array: ArrayReader) -> Any:
    values = array(data["values"]).iloc[:, 0]
    if data["type"] != "Category":
        return values.to_numpy()
    names = np.array([*array(data["names"]).iloc[:, 0], None], dtype=object)
    return names[np.asarray(values.astype(float).fillna(-1), dtype=np.int64)]
