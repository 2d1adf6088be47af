"""Well-known text: bare, or in a column of a table, as QGIS and PostGIS export it."""

import csv
import re
from collections.abc import Iterator
from io import StringIO
from pathlib import Path
from typing import Any

import shapely

from cpcuts.errors import InputError
from cpcuts.io.polygons.drawing import Drawing, PolygonLimits
from cpcuts.io.polygons.geojson import read_features
from cpcuts.io.tables.table import refusing

_GEOMETRY = re.compile(
    r"\b(?:SRID=\d+;)?("
    r"(?:MULTI)?(?:POLYGON|LINESTRING|POINT) ?(?:ZM|Z|M)?\s*\([\s(]*[-+.\d][-+.,()\de\s]*\)"
    r"|(?:GEOMETRYCOLLECTION|\w*CURVE\w*|CIRCULARSTRING|MULTISURFACE)"
    r" ?(?:ZM|Z|M)? ?\([-+.,()\w ]*\))",
    re.IGNORECASE,
)
_STAND_IN = "\x01"


def holds_wkt(text: str) -> bool:
    return _GEOMETRY.search(text[: 2**22]) is not None


def read_wkt(text: str, path: Path, limits: PolygonLimits) -> Drawing:
    """The other cells of a row are its properties, as in GeoJSON."""
    limits.check_size(path, text.count("\n") - 1, text.count(","))
    with refusing(csv.Error, lambda why: f"Cannot read {path} as a table: {why}. Export it again."):
        naming = "Name each polygon's destination in a column 'destination'"
        return read_features(_features(text, path), path, naming, limits)


def _features(text: str, path: Path) -> Iterator[tuple[str, Any]]:
    # The geometries are taken out first, as their commas may not be quoted.
    pieces = _GEOMETRY.split(text.replace(_STAND_IN, ""))
    geometries, table = iter(pieces[1::2]), _STAND_IN.join(pieces[::2])
    heading = table.lstrip().partition("\n")[0]
    rows = csv.reader(StringIO(table), delimiter=max(",;\t|", key=heading.count))
    names = [] if _STAND_IN in heading else next(filter(any, rows))
    for row in rows:
        name, count = f"the geometry at line {rows.line_num}", "".join(row).count(_STAND_IN)
        if not count and re.search(r"(POLYGON|LINESTRING)[ ZM]*\(", "".join(row), re.IGNORECASE):
            raise InputError(f"{path}: {name} is not valid WKT. Export it again.")
        cells = zip(names, map(str.strip, row), strict=False)
        properties = {key: cell for key, cell in cells if _STAND_IN not in cell}
        for _ in range(count):
            geometry = _geometry(next(geometries), f"{path}: {name}")
            yield name, {"properties": properties, "geometry": geometry}


def _geometry(text: str, culprit: str) -> Any:
    try:
        shape = shapely.from_wkt(text)
    except NotImplementedError:
        raise InputError(f"{culprit} has curves. Export it with straight segments.") from None
    except shapely.errors.GEOSException as error:
        reason = str(error).rpartition("Exception: ")[2].strip()
        raise InputError(f"{culprit} is not valid WKT: {reason}. Export it again.") from None
    return shapely.geometry.mapping(shape if shape.has_z else shapely.force_2d(shape))
