"""Block models in the Open Mining Format, version 1: a JSON index and zlib-packed arrays."""

import json
import math
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cpcuts.errors import InputError, require
from cpcuts.io.reading import Export
from cpcuts.io.table import check_rows, numbered
from cpcuts.mine.grid_recovery import GridHints

OMF_MAGIC = b"\x84\x83\x82\x81"
_INDEX_POINTER = slice(52, 60)


def read_omf(content: bytes, name: str, path: Path, element: str | None) -> Export:
    """The file's one block model, or the one named `element`."""
    require(content.startswith(OMF_MAGIC), f"{path} is not OMF version 1. Export that, or CSV.")
    try:
        index = json.loads(content[int.from_bytes(content[_INDEX_POINTER], "little") :])
        volume = _volume(index, path, element)
        geometry = index[volume["geometry"]]
        axes = np.array([geometry[f"axis_{axis}"] for axis in "uvw"], dtype=float)
        columns = _blocks(index, geometry, axes, path)
        for data in (index[key] for key in volume["data"]):
            if data["location"] == "cells" and data["__class__"] in _READABLE:
                columns[data["name"]] = _attribute(content, index, data, len(columns["x"]))
        table = numbered(pd.DataFrame(columns), first=1)
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, zlib.error):
        raise InputError(f"{path} is a damaged OMF file. Export it again.") from None
    azimuth = math.degrees(math.atan2(axes[1, 0], axes[1, 1]))
    return Export(name, path, table, hints=GridHints(azimuth=round(azimuth, 9), axes=axes))


_READABLE = ("ScalarData", "StringData", "MappedData")


def _volume(index: dict[str, Any], path: Path, element: str | None) -> dict[str, Any]:
    volumes = [entry for entry in index.values() if entry["__class__"] == "VolumeElement"]
    require(bool(volumes), f"{path} holds no block model. Export one.")
    chosen = [v for v in volumes if element is None or v["name"].casefold() == element.casefold()]
    require(
        len(chosen) == 1,
        f"{path} holds these block models: {', '.join(volume['name'] for volume in volumes)}. "
        "Choose one with --sheet.",
    )
    return chosen[0]


def _blocks(
    index: dict[str, Any], geometry: dict[str, Any], axes: NDArray[Any], path: Path
) -> dict[str, Any]:
    """The centre and sides of each cell, with the first axis fastest."""
    widths = [np.array(geometry[f"tensor_{axis}"], dtype=float) for axis in "uvw"]
    shape = [len(width) for width in widths]
    check_rows(math.prod(shape), path)
    cells = np.unravel_index(np.arange(math.prod(shape)), shape, order="F")
    sides = [width[cell] for width, cell in zip(widths, cells, strict=True)]
    local = [(w.cumsum() - w / 2)[cell] for w, cell in zip(widths, cells, strict=True)]
    [project] = (entry for entry in index.values() if entry["__class__"] == "Project")
    centres = np.column_stack(local) @ axes + geometry["origin"] + project["origin"]
    return dict(zip(("x", "y", "z", "dx", "dy", "dz"), (*centres.T, *sides), strict=True))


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
