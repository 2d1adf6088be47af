"""Polygons as DXF, Surpac strings, GeoJSON and a CSV of vertices, with a module for each.

Each writer takes the cuts' outlines and a table with a row for each, which has at least
`cut`, `bench`, `remnant`, `tonnes` and `destination`. Each reader gives a `Drawing`, which
`placing.py` checks and assigns to a block model's benches.
"""

import re
from dataclasses import replace
from pathlib import Path

from cpcuts.errors import require
from cpcuts.io.polygons.drawing import POLYGON_LIMITS, Drawing, PolygonLimits
from cpcuts.io.polygons.dxf import is_dxf, read_dxf, write_dxf
from cpcuts.io.polygons.geojson import read_geojson, write_geojson
from cpcuts.io.polygons.surpac import is_surpac, read_surpac, write_surpac
from cpcuts.io.polygons.vertices import read_vertices, write_vertices
from cpcuts.io.tables.text import read_bytes, to_utf8

__all__ = ["read_drawing", "write_dxf", "write_geojson", "write_surpac", "write_vertices"]

_FORMATS = "DXF, a Surpac string file in text, GeoJSON or CSV"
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
    suffix = Path(name).suffix.lower()
    for start, kind in _OTHER_FORMATS.items():
        require(not re.match(start, content), f"{path} is {kind}. Export it as {_FORMATS}.")
    require(bool(content.strip()), f"{path} is empty. Export the polygons again.")
    if is_dxf(content) or suffix == ".dxf":
        drawing = read_dxf(content, path, limits)
    elif suffix in (".xlsx", ".parquet"):
        drawing = read_vertices(path)
    else:
        is_binary = suffix == ".str" and re.search(rb"[\x01-\x08]\x00|\x00\x00\x00\x00", content)
        require(not is_binary, f"{path} is a binary string file. Save it from Surpac as text.")
        text = to_utf8(content, path)[0].decode()
        if text.lstrip().startswith(("{", "[")) or suffix.endswith("json"):
            drawing = read_geojson(text, path)
        elif is_surpac(text) or suffix == ".str":
            drawing = read_surpac(text, path)
        else:
            drawing = read_vertices(path)
    require(bool(drawing.traces), f"{path} holds no polygons. Export them as closed lines.")
    return replace(drawing, limits=limits)
