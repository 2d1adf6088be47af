"""The draft of OMF 2 that the Python packages `omf` 2.0.0a0 and `omfpandas` write.

It is a zip of a JSON index and raw arrays.
"""

import json
import math
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpcuts.errors import require
from cpcuts.io.formats.export import Export
from cpcuts.io.formats.grids import X_FASTEST, boxes_export, cell_boxes, order_warnings
from cpcuts.io.tables.table import check_rows
from cpcuts.io.tables.text import LIMITS
from cpcuts.mine.grid_recovery import GridHints

Entry = dict[str, Any]

INDEX = "project.json"
_READABLE = ("numeric", "string", "category")


def draft_models(parent: Entry) -> Iterator[Entry]:
    for element in parent.get("elements", ()):
        if "blockmodel" in element["schema"]:
            yield element
        yield from draft_models(element)


def unpacked(archive: zipfile.ZipFile, name: str) -> bytes:
    with archive.open(name) as member:
        return member.read(LIMITS.max_bytes)


def read_draft_model(
    archive: zipfile.ZipFile, model: Entry, name: str, path: Path, order: str | None
) -> Export:
    """`order` is the user's. The draft's own has u fastest, but `omfpandas` writes w fastest."""
    kind = _kind(model)
    require(
        kind in ("regular", "tensorgrid"),
        f"{path} has sub-blocks in a draft form of OMF 2, which is read only without them. "
        "Export OMF 2.0 or CSV.",
    )
    if kind == "regular":
        check_rows(math.prod(model["block_count"]), path)
        spans = zip(model["block_count"], model["block_size"], strict=True)
        widths = [np.full(count, side, float) for count, side in spans]
    else:
        widths = [np.array(model[f"tensor_{axis}"], float) for axis in "uvw"]
    attributes = [
        attribute
        for attribute in model.get("attributes", ())
        if attribute["location"] in ("cells", "parent_blocks") and _kind(attribute) in _READABLE
    ]
    by_omfpandas = any("null_value" in attribute.get("metadata", ()) for attribute in attributes)
    usual = "zyx" if by_omfpandas else X_FASTEST
    centres, sides = cell_boxes(widths, order or usual, path)
    used = _array(archive, model["cbc"]) > 0 if "cbc" in model else slice(None)
    fields = {attribute["name"]: _values(archive, attribute) for attribute in attributes}
    axes = np.array([model[f"axis_{axis}"] for axis in "uvw"], float)
    corner = np.array(model.get("corner", model.get("origin", [0] * 3)), float)
    hints = GridHints(corner=tuple(corner), axes=axes, is_tensor=True)
    export = boxes_export(name, path, centres[used] @ axes + corner, sides[used], hints, fields)
    counts = [len(width) for width in widths]
    doubts = () if order else order_warnings(pd.DataFrame(fields), counts, usual)
    return replace(export, warnings=doubts, defaults={**export.defaults, "grid_order": usual})


def _kind(entry: Entry) -> str:
    return str(entry["schema"]).rpartition(".")[2]


def _array(archive: zipfile.ZipFile, stored: Entry) -> Any:
    content, kind = unpacked(archive, stored["array"]), stored["data_type"].removesuffix("Array")
    if _kind(stored) == "string":
        return np.array(json.loads(content), dtype=object)
    if kind == "Boolean":
        return np.unpackbits(np.frombuffer(content, np.uint8), count=math.prod(stored["shape"])) > 0
    return np.frombuffer(content, np.dtype(kind.lower()).newbyteorder("<"))


def _values(archive: zipfile.ZipFile, attribute: Entry) -> Any:
    values = _array(archive, attribute["array"])
    if _kind(attribute) == "category":
        names = attribute["categories"]
        place = pd.Index(names["indices"]).get_indexer(values)
        return np.array([*names["values"], None], dtype=object)[place]
    absent = attribute.get("metadata", {}).get("null_value")
    if isinstance(absent, int | float) and (values == absent).any():
        return np.where(values == absent, np.nan, values)
    return values
