"""Polygons as DXF, Surpac strings, GeoJSON, WKT and a CSV of vertices, with a module for each.

Each writer takes the cuts' outlines and a table with a row for each, which has at least
`cut`, `bench`, `remnant`, `tonnes` and `destination`. Each reader gives a `Drawing`, in which
`sorting.py` tells polygons from drill holes and other lines. `outline.py` makes blasts of the
polygons, and `placing.py` a markout.
"""

import re
from pathlib import Path

from cpcuts.errors import require
from cpcuts.io.polygons.drawing import POLYGON_LIMITS, Drawing, PolygonLimits
from cpcuts.io.polygons.dxf import write_dxf
from cpcuts.io.polygons.dxf_reader import read_dxf
from cpcuts.io.polygons.dxf_tags import is_dxf
from cpcuts.io.polygons.geojson import read_geojson, write_geojson
from cpcuts.io.polygons.surpac import (
    is_binary_surpac,
    is_surpac,
    read_binary_surpac,
    read_surpac,
    write_surpac,
)
from cpcuts.io.polygons.vertices import read_vertices, write_vertices
from cpcuts.io.polygons.wkt import holds_wkt, read_wkt
from cpcuts.io.tables.table import PARQUET_MAGIC, as_text
from cpcuts.io.tables.text import read_bytes

__all__ = ["read_drawing", "write_dxf", "write_geojson", "write_surpac", "write_vertices"]

_FORMATS = "DXF, a Surpac string file, GeoJSON or CSV"
_OTHER_FORMATS = {
    rb"AC10\d\d": "a DWG drawing",
    rb"\x00\x00\x27\x0a": "a shapefile",
    rb"SQLite format 3": "a GeoPackage",
    rb"\s*<(\?xml|kml)": "XML",
}


def read_drawing(path: Path | str, limits: PolygonLimits = POLYGON_LIMITS) -> Drawing:
    """The lines of a file in any of the formats, which is told by its content."""
    path = Path(path)
    content, name = read_bytes(path)
    for start, kind in _OTHER_FORMATS.items():
        require(not re.match(start, content), f"{path} is {kind}. Export it as {_FORMATS}.")
    require(bool(content.strip()), f"{path} is empty. Export the polygons again.")
    drawing = _read(content, name, path, limits)
    others = sum(drawing.others.values())
    only = f", only points, surfaces or the like ({others:,})" * bool(others)
    require(bool(drawing.traces), f"{path} holds no polygons{only}. Export them as closed lines.")
    limits.check_size(path, len(drawing.traces))
    return drawing


def _read(content: bytes, name: str, path: Path, limits: PolygonLimits) -> Drawing:
    suffix = Path(name).suffix.lower()
    if is_dxf(content) or suffix == ".dxf":
        return read_dxf(content, path, limits)
    if is_binary_surpac(content):
        return read_binary_surpac(content, path, limits)
    if content.startswith(PARQUET_MAGIC):
        return read_vertices(path, limits)
    text = as_text(content, name, path)[0].decode()
    if text.lstrip().startswith(("{", "[")) or suffix.endswith("json"):
        return read_geojson(text, path, limits)
    if is_surpac(text) or suffix == ".str":
        return read_surpac(text, path, limits)
    return read_wkt(text, path, limits) if holds_wkt(text) else read_vertices(path, limits)
