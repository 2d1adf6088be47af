"""A DXF as a stream of records, and the points of each kind of curve.

ezdxf takes about a minute to load a blast pattern of 100,000 holes as a document. So the tags are
streamed, the common entities are read here, and ezdxf flattens only splines, ellipses and hatches.
The group codes are those of Autodesk's DXF reference.
"""

import math
import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from io import BytesIO, TextIOWrapper
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cpcuts.base.arrays import Floats
from cpcuts.errors import InputError, require
from cpcuts.io.polygons.drawing import PolygonLimits
from cpcuts.io.tables.text import WESTERN, to_utf8

Tags = list[tuple[int, Any]]
Fields = dict[int, Any]

CURVES = ("LINE", "POLYLINE", "LWPOLYLINE", "CIRCLE", "ARC", "ELLIPSE", "SPLINE")
FILLS = ("HATCH", "MPOLYGON")
TEXTS = ("TEXT", "MTEXT")
_BINARY = b"AutoCAD Binary DXF"
_CLOSED, _IS_3D, _MESH = 1, 8, 16 | 64  # A polyline's flags.
_SPLINE_FRAME = 16  # The flag of a vertex that steers a smoothed polyline, and is not on it.
_COMMENT = 999
_REAL_CODES, _INTEGER_CODES = {*range(10, 60), 210, 220, 230}, range(60, 100)


class Record(NamedTuple):
    """An entity, a table's entry or a section's start. A polyline's vertices belong to it."""

    kind: str
    tags: Tags
    vertices: list[Tags]


def is_dxf(content: bytes) -> bool:
    return content.startswith(_BINARY) or bool(re.search(rb"0\s+SECTION\s+2\s", content[:2000]))


def records(content: bytes, path: Path, limits: PolygonLimits) -> Iterator[Record]:
    """A file that is plainly past the limits is refused before any of it is parsed."""
    cut_short = f"{path} is not a DXF, or is cut short. Export it again."
    if content.startswith(_BINARY):
        from ezdxf.lldxf.tagger import binary_tags_loader

        require(content.rstrip(b"\0\x1a\r\n").endswith((b"\0EOF", b"\0ENDSEC")), cut_short)
        _check_size(content, b"\0%s\0", path, limits)
        return _grouped((tag.code, tag.value) for tag in binary_tags_loader(content))
    # A DXF declares its own code page, so only what a text editor did to it is undone.
    if content.startswith((b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff")) or b"\n" not in content:
        content = to_utf8(content, path)[0]
    end = re.search(rb"(?s).*\n\s*0\s+(EOF|ENDSEC)\b", tail := content[-2000:])
    if not end:
        raise InputError(cut_short)
    content = content[: len(content) - len(tail) + end.end()].lstrip().replace(b"\r", b"")
    _check_size(content, b"0\n%s\n", path, limits)
    lines = TextIOWrapper(BytesIO(content), _encoding(content), "replace")
    return _grouped(_text_tags(lines, path))


def _check_size(content: bytes, form: bytes, path: Path, limits: PolygonLimits) -> None:
    lines = 0
    for kind in (*CURVES, *TEXTS, "INSERT") if len(content) > 10 * limits.max_lines else ():
        lines += content.count(form % kind.encode())
        limits.check_size(path, lines)
    limits.check_size(path, lines, content.count(form % b"VERTEX"))


def _encoding(content: bytes) -> str:
    """Releases from 2007 are UTF-8, and so are many older files that declare a code page."""
    try:
        content.decode()
    except UnicodeError:
        from ezdxf.tools.codepage import toencoding

        declared = re.search(rb"\$DWGCODEPAGE\s+3\s+(\w+)", content[:20_000])
        return toencoding(declared[1].decode()) if declared else WESTERN
    return "utf-8"


def _text_tags(lines: Iterator[str], path: Path) -> Iterator[tuple[int, str]]:
    """Some programs write an integer as `1.0`, and some write decimal commas."""
    codes: dict[str, tuple[int, str]] = {}  # With the character that its value should not have.
    for pair, (code, value) in enumerate(zip(lines, lines, strict=False)):
        if code not in codes:
            if not re.fullmatch(r"\s*-?[0-9]+\s*", code):
                fault = f"{path}, line {2 * pair + 1}: '{code.strip()[:40]}' is no DXF group code."
                raise InputError(f"{fault} Export it again.")
            number = int(code)
            codes[code] = number, "." if number in _INTEGER_CODES else ","
        number, stray = codes[code]
        if stray in value:
            if number in _INTEGER_CODES:
                value = value.partition(".")[0]
            elif number in _REAL_CODES:
                value = value.replace(",", ".")
        yield number, value


def _grouped(tags: Iterable[tuple[int, Any]]) -> Iterator[Record]:
    own: Tags = []
    record = Record("", own, [])
    for tag in tags:
        if tag[0]:
            own.append(tag)
            continue
        kind, own = tag[1].strip().upper(), []
        if kind == "VERTEX":
            record.vertices.append(own)
        elif kind not in ("SEQEND", "ATTRIB"):
            yield record
            record = Record(kind, own, [])
    yield record


def text_of(value: str) -> str:
    """Older releases write a letter that their code page lacks as `\\U+0416` or `\\M+5BFF3`."""
    if "\\" not in value:
        return value.strip()
    from ezdxf.lldxf.encoding import decode_dxf_unicode, decode_mif_to_unicode

    return decode_mif_to_unicode(decode_dxf_unicode(value.strip()))


def point(fields: Fields, code: int = 10) -> tuple[float, float, float]:
    get = fields.get
    return float(get(code, 0)), float(get(code + 10, 0)), float(get(code + 20, 0))


def to_world(points: Floats, fields: Fields) -> Floats:
    """From an entity's own plane, which faces down if it was mirrored."""
    if 230 not in fields or ((normal := point(fields, 210))[:2] == (0, 0) and normal[2] >= 0):
        return points
    from ezdxf.math import OCS

    plane = OCS(normal)
    return points @ np.array([plane.ux.xyz, plane.uy.xyz, plane.uz.xyz])


def curves(record: Record, fields: Fields, error: float, limits: PolygonLimits) -> list[Floats]:
    """An entity as rows of world x, y and z. Its arcs become chords that stray by `error`."""
    if record.kind == "LINE":
        return [np.array([point(fields), point(fields, 11)])]
    if record.kind in ("CIRCLE", "ARC"):
        radius, start = abs(float(fields.get(40, 0))), math.radians(float(fields.get(50, 0)))
        sweep = (math.radians(float(fields.get(51, 0))) - start) % math.tau or math.tau
        arc = _unit_arc(start, sweep, _chords(radius, sweep, error, limits))
        return [to_world(radius * arc + point(fields), fields)]
    if record.kind not in ("POLYLINE", "LWPOLYLINE"):
        return _flattened(record, error)
    flags = int(fields.get(70, 0))
    if flags & _MESH:
        return []
    corners, bulges = _corners(record, fields, flags)
    corners += corners[:1] * (flags & _CLOSED)
    if flags & _IS_3D and record.vertices:
        return [np.array(corners)]
    points = _bulged(corners, bulges, error, limits) if any(bulges) else np.array(corners)
    return [to_world(points, fields)] if corners else []


def _corners(record: Record, fields: Fields, flags: int) -> tuple[list[Any], list[float]]:
    """A polyline's vertices, and the bulge of the side that follows each."""
    if record.kind == "POLYLINE":
        vertices = [v for v in map(dict, record.vertices) if not int(v.get(70, 0)) & _SPLINE_FRAME]
        corners = [point(vertex) for vertex in vertices]
        # Some programs put a flat polyline's elevation on its vertices instead.
        if not flags & _IS_3D and (level := float(fields.get(30, 0))):
            corners = [(x, y, level) for x, y, _ in corners]
        return corners, [float(vertex.get(42, 0)) for vertex in vertices]
    rows: list[list[float]] = []
    bulges, level = [], float(fields.get(38, 0))
    for code, value in record.tags:
        if code == 10:
            rows.append([float(value), 0.0, level])
            bulges.append(0.0)
        elif code == 20:
            rows[-1][1] = float(value)
        elif code == 30 and not level:  # The format has no z here, but some programs write one.
            rows[-1][2] = float(value)
        elif code == 42:
            bulges[-1] = float(value)
    return rows, bulges


def _bulged(corners: list[Any], bulges: list[float], error: float, limits: PolygonLimits) -> Floats:
    """A bulge is the tangent of a quarter of its arc's angle."""
    points = corners[:1]
    for (x, y, z), end, bulge in zip(corners, corners[1:], bulges, strict=False):
        if abs(bulge) * abs(chord := complex(end[0] - x, end[1] - y)) > error:
            to_centre, sweep = chord * (0.5 + 0.25j * (1 / bulge - bulge)), 4 * math.atan(bulge)
            turns = np.linspace(0, sweep, _chords(abs(to_centre), sweep, error, limits) + 1)[1:-1]
            arc = complex(x, y) + to_centre * (1 - np.exp(1j * turns))
            points += [(place.real, place.imag, z) for place in arc.tolist()]
        points.append(end)
    return np.array(points)


def _chords(radius: float, sweep: float, error: float, limits: PolygonLimits) -> int:
    """A chord over an angle `a` strays from its arc by about `radius * a**2 / 8`."""
    per_radian = max(math.sqrt(radius / (8 * error)), 2)
    return min(math.ceil(abs(sweep) * per_radian), limits.max_chords)


@lru_cache(maxsize=256)
def _unit_arc(start: float, sweep: float, chords: int) -> Floats:
    turns = start + np.linspace(0, sweep, chords + 1) % math.tau
    return np.column_stack([np.cos(turns), np.sin(turns), np.zeros(chords + 1)])


def _flattened(record: Record, error: float) -> list[Floats]:
    from ezdxf.entities import factory
    from ezdxf.lldxf.extendedtags import ExtendedTags
    from ezdxf.lldxf.tagger import tag_compiler
    from ezdxf.lldxf.types import DXFTag
    from ezdxf.path import make_path

    tags = [(0, record.kind), *(tag for tag in record.tags if tag[0] != _COMMENT), (0, "EOF")]
    plain = (DXFTag(code, v.strip() if isinstance(v, str) else v) for code, v in tags)
    entity = factory.load(ExtendedTags(list(tag_compiler(plain))[:-1]))
    paths = make_path(entity, segments=8).sub_paths()
    return [np.array([place.xyz for place in part.flattening(error)]) for part in paths]
