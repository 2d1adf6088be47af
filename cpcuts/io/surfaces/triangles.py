"""A surface as triangles: from DXF, Surpac or OBJ, or from points by Delaunay triangulation."""

import logging
import re
from collections.abc import Iterable, Iterator
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cpcuts.base.arrays import Floats
from cpcuts.errors import InputError, require
from cpcuts.io.polygons import dxf_tags
from cpcuts.io.polygons.drawing import POLYGON_LIMITS
from cpcuts.io.polygons.surpac import is_surpac
from cpcuts.io.tables.names import key, usual_names
from cpcuts.io.tables.numerals import MISSING_BEYOND, MISSING_CODES
from cpcuts.io.tables.table import lines, numbers, read_table, refusing
from cpcuts.io.tables.text import read_bytes, to_utf8

_FORMATS = "a table of x, y and z, DXF, OBJ, or a Surpac .dtm or .str in text"
_MAX_INSERT_DEPTH = 8
_Records = list[tuple[int, list[str]]]  # Line numbers, each with its fields.


class Surface(NamedTuple):
    triangles: Floats  # The world x, y and z of three corners in each row.
    warnings: tuple[str, ...] = ()


def read_surface(path: Path) -> Surface:
    """The format is told by the file's content, or else by its name."""
    content, name = read_bytes(path)
    suffix = Path(name).suffix.lower()
    require(bool(content.strip()), f"{path} is empty. Export the surface again.")
    if dxf_tags.is_dxf(content) or suffix == ".dxf":
        surface = _from_dxf(content, path)
    elif suffix in (".xlsx", ".parquet"):
        surface = _from_table(path)
    else:
        text = _text(content, path)
        if suffix == ".dtm" or re.search(r"^\s*TRISOLATION\s*,", text, re.MULTILINE):
            surface = _from_dtm(text, path)
        elif suffix == ".str" or is_surpac(text):
            surface = _from_strings(text, path)
        elif suffix == ".obj" or re.search(r"^v[ \t]+[-+.\d]", text, re.MULTILINE):
            surface = _from_obj(text, path)
        else:
            surface = _from_table(path)
    is_sound = (np.abs(surface.triangles) < MISSING_BEYOND).all()
    require(is_sound, f"{path} has a coordinate that is no number. Export the surface again.")
    return surface


def _text(content: bytes, path: Path) -> str:
    is_binary = re.search(rb"^AC10\d\d|[\x01-\x08]\x00|\x00\x00\x00\x00", content[:4000])
    is_wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))
    require(is_wide or not is_binary, f"{path} is a binary file. Export the surface as {_FORMATS}.")
    return to_utf8(content, path)[0].decode()


def _records(text: str, separator: str | None) -> _Records:
    numbered = enumerate(text.split("\n"), start=1)
    return [(number, line.split(separator)) for number, line in numbered if line.strip(" ,\t")]


def _three_numbers(records: _Records, path: Path, layout: str) -> Floats:
    """The second, third and fourth field of each record."""
    found = np.empty((len(records), 3))
    for place, (number, fields) in enumerate(records):
        try:
            first, second, third = map(float, fields[1:4])
        except ValueError:
            raise InputError(f"{path}, line {number}: it must read '{layout}'. Mend it.") from None
        found[place] = first, second, third
    return found


def _from_points(points: Floats, path: Path) -> Surface:
    from scipy.spatial import Delaunay, QhullError

    fault = f"{path} needs three points or more that are not in one line. Export the whole surface."
    require(len(points) >= 3 and np.isfinite(points).all(), fault)
    with refusing(QhullError, lambda _: fault):
        # Qhull squares the coordinates, which would lose the digits of a national grid.
        return Surface(points[Delaunay(points[:, :2] - points[0, :2]).simplices])


def _from_table(path: Path) -> Surface:
    table = read_table(path)
    names = [_coordinate(table.columns, axis) for axis in "xyz"]
    if list(table.columns) == ["column1", "column2", "column3"]:
        names = list(table.columns)
    require(
        None not in names,
        f"{path} is no DXF, OBJ or Surpac file, and as a table it lacks one of x, y and z (it has "
        f"{', '.join(map(str, table.columns[:8]))}). Name them in its first row.",
    )
    points = np.column_stack([numbers(table[name], path) for name in names])
    height = points[:, 2]
    is_code = np.isin(height, MISSING_CODES)
    # A deep pit may truly pass through -99.
    is_code &= ~is_code.all() & (2 * height < height[~is_code].min(initial=0))
    if (blank := is_code | ~(np.abs(points) < MISSING_BEYOND).all(axis=1)).any():
        where = lines(table.index[blank], most=5)
        raise InputError(f"{path}, {where}: x, y or z is missing. Fill it in, or delete the row.")
    return _from_points(points, path)


def _coordinate(names: Iterable[str], axis: str) -> str | None:
    fits = (name for usual in usual_names(axis) for name in names if usual.fullmatch(key(name)))
    return next(fits, None)


def _from_obj(text: str, path: Path) -> Surface:
    """Corners count from 1, or back from the latest vertex if they are negative."""
    vertices: _Records = []
    faces: list[list[int]] = []
    for number, fields in _records(re.sub("#.*", "", text), None):
        if fields[:1] == ["v"]:
            vertices.append((number, fields))
        elif fields[:1] == ["f"]:
            named = (re.match(r"-?\d{1,12}(?=/|$)|", field) for field in fields[1:])
            corners = [int(found[0] or 0) if found else 0 for found in named]
            if len(corners) < 3 or not all(0 < abs(each) <= len(vertices) for each in corners):
                fault = "a face needs three or more of the vertices above it"
                raise InputError(f"{path}, line {number}: {fault}. Export the surface again.")
            faces += _fan([each - 1 if each > 0 else len(vertices) + each for each in corners])
    points = _three_numbers(vertices, path, "v x y z")
    return Surface(points[np.array(faces)]) if faces else _from_points(points, path)


def _fan(corners: list[Any]) -> list[list[Any]]:
    return [[corners[0], *corners[last - 1 : last + 1]] for last in range(2, len(corners))]


def _string_points(text: str, path: Path) -> Floats:
    """A row for each record after the two of the heading, as a .dtm counts. NaN ends a segment."""
    records = [record for record in _records(text, ",") if record[0] > 1][1:]
    is_point = np.array([fields[0].strip() != "0" for _, fields in records], dtype=bool)
    kept = [record for record, is_kept in zip(records, is_point, strict=True) if is_kept]
    points = np.full((len(records), 3), np.nan)
    points[is_point] = _three_numbers(kept, path, "string, northing, easting, elevation")
    return points[:, [1, 0, 2]]


def _from_strings(text: str, path: Path) -> Surface:
    points = _string_points(text, path)
    return _from_points(points[~np.isnan(points[:, 0])], path)


def _from_dtm(text: str, path: Path) -> Surface:
    """Its triangles name the points of the string file that its first line names."""
    named = re.split(r"[\\/]", text.partition(",")[0].strip())[-1]
    beside = {file.name.lower(): file for file in path.parent.iterdir()}
    strings = beside.get(path.with_suffix(".str").name.lower()) or beside.get(named.lower())
    if strings is None or strings == path:
        missing = path.with_suffix(".str").name
        raise InputError(f"{path} holds triangles only. Put its points, {missing}, beside it.")
    points = _string_points(_text(read_bytes(strings)[0], strings), strings)
    records, in_triangles = [], False
    for number, fields in _records(text, ","):
        word = fields[0].strip().upper()
        if not word.isdigit() or word == "0":
            in_triangles = word == "TRISOLATION"
        elif in_triangles:
            records.append((number, fields))
    require(bool(records), f"{path} holds no triangles. Export the surface again.")
    corners = _three_numbers(records, path, "triangle, point, point, point")
    is_known = np.isin(corners, np.flatnonzero(~np.isnan(points[:, 0])) + 1).all(axis=1)
    require(
        is_known.all(),
        f"{path}, line {records[is_known.argmin()][0]}: this triangle has a point that "
        f"{strings.name} lacks. Export the two files together.",
    )
    return Surface(points[corners.astype(np.int64) - 1])


def _from_dxf(content: bytes, path: Path) -> Surface:
    """Faces and meshes. With none, the points and the vertices of lines, such as contours."""
    log = logging.getLogger("ezdxf")
    was_disabled, log.disabled = log.disabled, True
    try:
        # A damaged file causes errors of many kinds.
        with refusing(Exception, lambda why: f"Cannot read {path} as DXF: {why}. Export it again."):
            if plain := _plain_faces(content, path):
                return Surface(np.array(plain))
            entities = list(_drawn(_document(content).modelspace(), _MAX_INSERT_DEPTH))
            faces = [three for each in entities for face in _faces(each) for three in _fan(face)]
            points = [] if faces else [point for each in entities for point in _points(each)]
    finally:
        log.disabled = was_disabled
    if faces:
        return Surface(np.array([[corner.xyz for corner in face] for face in faces]))
    xyz = np.array([point.xyz for point in points]).reshape(-1, 3)
    in_plan = xyz[:, 2] == 0
    if not in_plan.any() or in_plan.all() or xyz[~in_plan, 2].min() < np.ptp(xyz[~in_plan, 2]) / 2:
        return _from_points(xyz, path)
    warning = (
        f"{path.name}: {in_plan.sum():,} points at elevation 0, far below the rest, were left out "
        "as a frame or a drawing in plan. Delete them, or give them their elevation."
    )
    return _from_points(xyz[~in_plan], path)._replace(warnings=(warning,))


def _plain_faces(content: bytes, path: Path) -> list[Any]:
    """The usual export holds 3DFACEs alone, which are read much sooner without a whole document."""
    faces, section = [], ""
    for kind, tags, _ in dxf_tags.records(content, path, POLYGON_LIMITS):
        if kind in ("SECTION", "ENDSEC", "EOF"):
            section = next((name.strip() for code, name in tags if code == 2), "")
        elif section == "ENTITIES" and kind in ("POLYLINE", "MESH", "INSERT"):
            return []
        elif section == "ENTITIES" and kind == "3DFACE":
            fields = dict(tags)
            corners = [dxf_tags.point(fields, code) for code in range(10, 14) if code in fields]
            faces += _fan(list(dict.fromkeys(corners)))
    return faces


def _document(content: bytes) -> Any:
    from ezdxf import document, recover
    from ezdxf.lldxf.tagger import binary_tags_loader

    if content.startswith(b"AutoCAD Binary DXF"):
        return document.Drawing.load(binary_tags_loader(content))
    return recover.read(BytesIO(content))[0]


def _drawn(entities: Iterable[Any], depth: int) -> Iterator[Any]:
    for entity in entities:
        if entity.dxftype() != "INSERT":
            yield entity
        elif depth > 0:
            yield from _drawn(entity.virtual_entities(), depth - 1)


def _faces(entity: Any) -> list[list[Any]]:
    from ezdxf.render import MeshBuilder

    kind = entity.dxftype()
    if kind == "3DFACE":
        return [entity.wcs_vertices()]
    if kind == "MESH":
        return list(MeshBuilder.from_mesh(entity).faces_as_vertices())
    if kind == "POLYLINE" and (entity.is_poly_face_mesh or entity.is_polygon_mesh):
        return list(MeshBuilder.from_polyface(entity).faces_as_vertices())
    return []


def _points(entity: Any) -> list[Any]:
    from ezdxf.path import make_path

    kind = entity.dxftype()
    if kind in ("LINE", "LWPOLYLINE", "POLYLINE", "SPLINE"):
        line = make_path(entity)
        return [line.start, *(command.end for command in line)] if len(line) else []
    return [entity.dxf.location] if kind == "POINT" else []
