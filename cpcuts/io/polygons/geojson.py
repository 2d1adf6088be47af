"""GeoJSON, in the mine's own coordinates and not in longitudes."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Floats
from cpcuts.base.files import atomic
from cpcuts.errors import InputError
from cpcuts.io.polygons.drawing import Drawing, Trace
from cpcuts.mine.outlines import Outline

# GIS programs put a DXF's layer in the property `Layer`.
_DESTINATION_KEYS = ("destination", "destinatio", "dest", "layer", "material", "class", "name")


def write_geojson(outlines: list[Outline], cuts: pd.DataFrame, path: Path) -> None:
    """A feature a cut, with its figures."""
    records = cuts.astype(object).where(cuts.notna(), None).to_dict("records")
    with atomic(path) as scratch, scratch.open("w", encoding="utf-8") as stream:
        stream.write('{"type": "FeatureCollection", "features": [')
        for number, (outline, record) in enumerate(zip(outlines, records, strict=True)):
            z = outline.elevation
            # GeoJSON's outer rings run anticlockwise.
            parts = [
                [[[*xy, z] for xy in ring[::-1].tolist()] for ring in p] for p in outline.parts
            ]
            kind, rings = ("Polygon", parts[0]) if len(parts) == 1 else ("MultiPolygon", parts)
            feature = {
                "type": "Feature",
                "properties": {**record, "elevation": z},
                "geometry": {"type": kind, "coordinates": rings},
            }
            stream.write((",\n" if number else "\n") + json.dumps(feature))
        stream.write("\n]}\n")


def read_geojson(text: str, path: Path) -> Drawing:
    """A collection, a feature or a bare geometry. Closed lines are polygons too."""
    try:
        content = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}, is not valid JSON: {error.msg}. Export it again."
        ) from None
    except RecursionError:
        raise InputError(f"{path} is not GeoJSON. Export it again.") from None
    features = content.get("features", [content]) if isinstance(content, dict) else content
    traces: list[Trace] = []
    for number, feature in enumerate(features if isinstance(features, list) else [], start=1):
        try:
            traces += _traces(feature, number)
        except (AttributeError, KeyError, OverflowError, TypeError, ValueError):
            raise InputError(
                f"{path}: feature {number} has no GeoJSON geometry, with lists of [x, y] under "
                "'coordinates'. Export it again."
            ) from None
    return Drawing(path, traces, "Give each feature the property 'destination'")


def _traces(feature: Mapping[str, Any], number: int) -> Iterator[Trace]:
    given = (feature.get("properties") or {}).items()
    properties = {key.strip().lower(): value for key, value in given if value not in (None, "")}
    tags = [str(properties[key]) for key in _DESTINATION_KEYS if key in properties]
    known_as = {"id": feature["id"]} if "id" in feature else {}
    known_as |= {key: properties[key] for key in ("id", "cut", "name") if key in properties}
    details = [f"{key} {value}" for key, value in known_as.items()] or tags[:1]
    name = f"feature {number}" + f" ({', '.join(details)})" * bool(details)
    elevation, bench = (_number(properties.get(key)) for key in ("elevation", "bench"))
    for rings, is_line in _parts(feature.get("geometry", feature)):
        if points := [_ring(ring, elevation) for ring in rings if len(ring)]:
            yield Trace(name, points, tuple(tags[:1]), is_line, bench=bench)


def _parts(geometry: Mapping[str, Any] | None) -> Iterator[tuple[list[Any], bool]]:
    """The rings of each polygon or line, and whether it is a line."""
    if geometry is None or geometry["type"] in ("Point", "MultiPoint"):
        return
    kind = geometry["type"]
    if kind == "GeometryCollection":
        for member in geometry["geometries"]:
            yield from _parts(member)
        return
    is_line = {"Polygon": False, "LineString": True}[kind.removeprefix("Multi")]
    for part in geometry["coordinates"] if kind.startswith("Multi") else [geometry["coordinates"]]:
        yield [part] if is_line else part, is_line


def _ring(positions: list[Any], elevation: float | None) -> Floats:
    rows = [(x, y, more[0] if more else elevation) for x, y, *more in positions]
    return np.array(rows, dtype=float)


def _number(value: Any) -> float | None:
    try:
        return float(value)
    except (TypeError, ValueError):
        return None
