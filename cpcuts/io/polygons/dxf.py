"""DXF: a closed polyline for each ring, and a layer for each destination."""

import logging
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from cpcuts.base.arrays import Floats
from cpcuts.base.files import atomic
from cpcuts.errors import InputError
from cpcuts.io.polygons.drawing import (
    Drawing,
    PolygonLimits,
    Trace,
    labelled,
    made_distinct,
    point_text,
)
from cpcuts.io.tables.table import refusing
from cpcuts.io.tables.text import to_utf8
from cpcuts.mine.outlines import Outline

# AutoCAD's colour numbers: grey for the first destination, which is a dump, then bright ones.
_COLOURS = (8, 30, 4, 6, 5, 3, 1, 2)
_LONGEST_LAYER = 31
_BINARY = b"AutoCAD Binary DXF"
_CURVES = ("LWPOLYLINE", "POLYLINE", "LINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE")
_FILLS = ("HATCH", "MPOLYGON")
_SPLINE_FRAME = 16  # The flag of a vertex that steers a smoothed polyline, and is not on it.


def write_dxf(
    outlines: list[Outline], cuts: pd.DataFrame, names: list[str], text_height: float, path: Path
) -> None:
    """Release 12, which every mining package reads: a closed polyline a ring, and a label a cut.

    `names` are those of the model's destinations, each of which has a layer.
    """
    from ezdxf.addons.r12writer import r12writer

    layers = layer_names([*names, "cuts"])
    with (
        atomic(path) as scratch,
        scratch.open("w", encoding="ascii") as stream,
        r12writer(stream) as dxf,
    ):
        for outline, label, place in labelled(outlines, cuts, names):
            layer, colour, z = layers[place], _COLOURS[place % len(_COLOURS)], outline.elevation
            for ring in (ring for part in outline.parts for ring in part):
                corners = [(x, y, z) for x, y in ring[:-1].tolist()]
                dxf.add_polyline(corners, closed=True, layer=layer, color=colour)
            # Letters are about as wide as they are high, and the label must fit in its polygon.
            height = min(text_height, 2 * outline.clearance / np.hypot(len(label), 1))
            dxf.add_text(label, (*outline.inside, z), height, align="MIDDLE_CENTER", layer=layer)


def layer_names(names: list[str]) -> list[str]:
    """Distinct names that release 12 allows: at most 31 of A-Z, 0-9, `$`, `_` and `-`."""
    layers = []
    for number, name in enumerate(names, start=1):
        bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name)).upper()
        layer = re.sub(r"[^A-Z0-9$_-]", "_", bare)
        layers.append(layer if layer.strip("_") else f"DESTINATION_{number}")
    return made_distinct(layers, _LONGEST_LAYER)


def is_dxf(content: bytes) -> bool:
    return content.startswith(_BINARY) or bool(re.search(rb"0\s+SECTION\s+2\s", content[:2000]))


def read_dxf(content: bytes, path: Path, limits: PolygonLimits) -> Drawing:
    """The model space's curves, in any release. Loose lines and arcs are joined end to end."""
    curves: dict[str, list[Floats]] = defaultdict(list)
    fills: dict[str, list[Floats]] = defaultdict(list)
    log = logging.getLogger("ezdxf")
    was_disabled, log.disabled = log.disabled, True
    try:
        # ezdxf raises errors of many kinds for a damaged file.
        with refusing(Exception, lambda why: f"Cannot read {path} as DXF: {why} Export it again."):
            space = _document(content, path).modelspace()
            for entity, layer in _entities(space, limits.max_insert_depth):
                by_layer = fills if entity.dxftype() in _FILLS else curves
                by_layer[layer] += _lines(entity, limits.chord_error)
    finally:
        log.disabled = was_disabled
    # A hatch mostly shades a polyline that is there as well.
    traces = [
        Trace(f"the polyline on layer '{layer}' from {point_text(line[0])}", [line], (layer,), True)
        for layer, lines in (fills | curves).items()
        for line in _joined(lines)
    ]
    return Drawing(path, traces, "Put each polygon on the layer of its destination", layer_names)


def _document(content: bytes, path: Path) -> Any:
    from ezdxf import document, recover
    from ezdxf.lldxf.tagger import binary_tags_loader

    if content.startswith(_BINARY):
        return document.Drawing.load(binary_tags_loader(content))
    # A DXF declares its own code page, so only what a text editor did to it is undone.
    if content.startswith((b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff")) or b"\n" not in content:
        content = to_utf8(content, path)[0]
    if not re.search(rb"\n\s*0\s+(EOF|ENDSEC)\b", content[-2000:]):
        raise InputError(f"{path} is not a DXF, or is cut short. Export it again.")
    content = b"\n".join([*(line.rstrip() for line in content.strip().split(b"\n")), b""])
    return recover.read(BytesIO(content), errors="replace")[0]


def _entities(entities: Iterable[Any], depth: int, within: str = "0") -> Iterator[Any]:
    """Each curve and its layer. What is on layer 0 in a block takes the layer of the insert."""
    from ezdxf import decode_dxf_unicode

    for entity in entities:
        kind = entity.dxftype()
        if kind not in ("INSERT", *_CURVES, *_FILLS):
            continue
        layer = within if entity.dxf.layer == "0" else decode_dxf_unicode(entity.dxf.layer)
        if kind != "INSERT":
            yield entity, layer
        elif depth > 0:
            yield from _entities(entity.virtual_entities(), depth - 1, layer)


def _lines(entity: Any, chord_error: float) -> list[Floats]:
    """An entity as rows of world x, y and z, with short chords for its arcs."""
    from ezdxf.path import make_path

    if entity.dxftype() == "POLYLINE":
        if entity.is_polygon_mesh or entity.is_poly_face_mesh:
            return []
        entity.vertices[:] = [v for v in entity.vertices if not v.dxf.flags & _SPLINE_FRAME]
        if entity.is_2d_polyline and not entity.dxf.get("elevation", (0, 0, 0))[2]:
            entity.dxf.discard("elevation")  # Some programs put it on the vertices instead.
    paths = make_path(entity, segments=8).sub_paths()
    lines = [np.array([point.xyz for point in part.flattening(chord_error)]) for part in paths]
    return [line for line in lines if len(line) > 1]


def _joined(lines: list[Floats]) -> list[Floats]:
    """The lines, with those that meet end to end as one."""
    closed = []
    levels: dict[float, list[Floats]] = defaultdict(list)
    for line in lines:
        if np.allclose(line[0, :2], line[-1, :2], rtol=0, atol=1e-6):
            closed.append(line)
        else:
            is_level = np.ptp(line[:, 2]) < 1e-6
            levels[round(line[0, 2], 3) if is_level else np.inf].append(line.round(5))
    joined = [
        shapely.get_coordinates(part, include_z=True)
        for pieces in levels.values()
        for part in shapely.get_parts(shapely.line_merge(shapely.MultiLineString(pieces)))
    ]
    return closed + joined
