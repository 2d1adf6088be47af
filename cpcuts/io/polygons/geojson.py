"""GeoJSON, in the mine's own coordinates and not in longitudes."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Floats
from cpcuts.base.files import atomic
from cpcuts.errors import InputError
from cpcuts.io.polygons.drawing import Drawing, PolygonLimits, Trace, number_or_none, tags_of
from cpcuts.mine.outlines import Outline

_LABEL_KEYS = ("name", "blast", "shot", "pattern", "label", "polygon", "cut", "id")
_LEVEL_KEYS = ("elevation", "elev", "rl", "z")
_BETWEEN_TEXTS = re.compile(r"[\s\x1e]*")


def write_geojson(
    outlines: list[Outline], cuts: pd.DataFrame, path: Path, crs: str | None = None
) -> None:
    """A feature a cut, with its figures. GIS programs take it for degrees if it has no `crs`."""
    records = cuts.astype(object).where(cuts.notna(), None).to_dict("records")
    with atomic(path) as scratch, scratch.open("w", encoding="utf-8") as stream:
        named = json.dumps({"type": "name", "properties": {"name": crs}})
        stream.write('{"type": "FeatureCollection", ' + f'"crs": {named}, ' * bool(crs))
        stream.write('"features": [')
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


def read_geojson(text: str, path: Path, limits: PolygonLimits) -> Drawing:
    """Collections, features or bare geometries, one after another."""
    limits.check_size(path, text.count('"coordinates"'), text.count("["))
    features: list[Any] = []
    try:
        for content in _json_texts(text):
            found = content.get("features", [content]) if isinstance(content, dict) else content
            features += found if isinstance(found, list) else []
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}, is not valid JSON: {error.msg}. Export it again."
        ) from None
    except RecursionError:
        raise InputError(f"{path} is not GeoJSON. Export it again.") from None
    named = ((f"feature {number}", feature) for number, feature in enumerate(features, start=1))
    return read_features(named, path, "Give each feature the property 'destination'", limits)


def read_features(
    features: Iterable[tuple[str, Any]], path: Path, naming: str, limits: PolygonLimits
) -> Drawing:
    """Each feature comes with what a message calls it. Closed lines are polygons too."""
    traces: list[Trace] = []
    others = Counter[str]()
    for name, feature in features:
        try:
            properties = _properties(feature)
            found = list(_traces(feature, properties, name))
        except (AttributeError, KeyError, OverflowError, TypeError, ValueError):
            raise InputError(
                f"{path}: {name} has no GeoJSON geometry, with lists of [x, y] under "
                "'coordinates'. Export it again."
            ) from None
        traces += found
        others[properties.get("layer", "")] += not found
    return Drawing(path, traces, naming, limits=limits, others=+others)


def _json_texts(text: str) -> Iterator[Any]:
    decoder, place = json.JSONDecoder(), 0
    while (gap := _BETWEEN_TEXTS.match(text, place)) and gap.end() < len(text):
        content, place = decoder.raw_decode(text, gap.end())
        yield content


def _properties(feature: Mapping[str, Any]) -> dict[str, str]:
    given = {"id": feature.get("id"), **(feature.get("properties") or {})}.items()
    return {key.strip().lower(): str(value) for key, value in given if value not in (None, "")}


def _traces(feature: Mapping[str, Any], properties: dict[str, str], name: str) -> Iterator[Trace]:
    tags = tags_of(properties)
    details = [f"{key} {properties[key]}" for key in ("id", "cut", "name") if key in properties]
    name += f" ({', '.join(details or tags[:1])})" * bool(details or tags)
    level = next((properties[key] for key in _LEVEL_KEYS if key in properties), None)
    elevation, bench = number_or_none(level), number_or_none(properties.get("bench"))
    # GIS programs put a DXF's layer in the property `Layer`.
    layer, label = properties.get("layer", ""), _label(properties)
    aliases = tuple(
        text
        for key, text in properties.items()
        if key in _LABEL_KEYS or number_or_none(text) is None
    )
    for rings, is_line in _parts(feature.get("geometry", feature)):
        if points := [_ring(ring, elevation) for ring in rings if len(ring)]:
            yield Trace(name, points, tags, is_line, None, bench, layer, label, aliases)


def _label(properties: dict[str, str]) -> str:
    """From `name`, or failing that from a key such as `blast_id`."""
    plain = {re.sub(r"(?<=.)[ _]?(id|name|no|number)$", "", key): key for key in properties}
    plain |= {key: key for key in properties}
    return next((properties[plain[key]] for key in _LABEL_KEYS if key in plain), "")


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
