"""Block models in the Open Mining Format, version 1: a JSON index and zlib-packed arrays."""

import json
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpcuts.errors import InputError, require
from cpcuts.io.formats.export import Export
from cpcuts.io.formats.grids import boxes_export, cell_boxes
from cpcuts.mine.grid_recovery import GridHints

_READABLE = ("ScalarData", "StringData", "MappedData")
OMF_MAGIC = b"\x84\x83\x82\x81"
_INDEX_POINTER = slice(52, 60)


def read_omf(content: bytes, name: str, path: Path, element: str | None) -> Export:
    """The file's one block model, or the one named `element`."""
    require(
        content.startswith(OMF_MAGIC), f"{path} is not an OMF file. Export it again, or as CSV."
    )
    try:
        index = json.loads(content[int.from_bytes(content[_INDEX_POINTER], "little") :])
        [project] = (entry for entry in index.values() if entry["__class__"] == "Project")
        volumes = [entry for entry in index.values() if entry["__class__"] == "VolumeElement"]
        volume = chosen_model(volumes, element, f"{path}, an OMF 1 file,")
        geometry = index[volume["geometry"]]
        axes = np.array([geometry[f"axis_{axis}"] for axis in "uvw"], dtype=float)
        widths = [np.array(geometry[f"tensor_{axis}"], dtype=float) for axis in "uvw"]
        centres, sides = cell_boxes(widths, "last", path)
        fields = {
            data["name"]: _attribute(content, index, data, len(centres))
            for data in (index[key] for key in volume["data"])
            if data["location"] == "cells" and data["__class__"] in _READABLE
        }
        corner = np.add(geometry["origin"], project["origin"])
        hints = GridHints(corner=tuple(corner), axes=axes)
        return boxes_export(name, path, centres @ axes + corner, sides, hints, fields)
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, zlib.error):
        raise InputError(f"{path} is a damaged OMF file. Export it again.") from None


def chosen_model(models: Sequence[dict[str, Any]], name: str | None, file: str) -> dict[str, Any]:
    require(bool(models), f"{file} holds no block model. Export one.")
    chosen = [m for m in models if name is None or m["name"].casefold() == name.casefold()]
    require(
        len(chosen) == 1,
        f"{file} holds these block models: {', '.join(model['name'] for model in models)}. "
        "Choose one with --sheet.",
    )
    return chosen[0]


def _attribute(content: bytes, index: dict[str, Any], data: dict[str, Any], cells: int) -> Any:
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
