"""Reading DXF: the lines and texts of the model space, with its blocks put in their places."""

import logging
import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import reduce
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from cpcuts.base.arrays import Floats
from cpcuts.errors import InputError, require
from cpcuts.io.polygons import dxf_tags as dxf
from cpcuts.io.polygons.drawing import Drawing, PolygonLimits, Text, Trace, point_text, split_flitch
from cpcuts.io.polygons.dxf import layer_names
from cpcuts.io.polygons.dxf_tags import Fields, Record
from cpcuts.io.tables.table import refusing
from cpcuts.mine.footprints import areas_only

_FROZEN = 1
# Vulcan keeps an object's name in its extended data, as `VulcanName=S4_310_505`.
_NAMING = re.compile(r"\w*?(name|group|description)\s*=\s*(.*\w.*)", re.IGNORECASE)


class _Line(NamedTuple):
    rings: list[Floats]
    layer: str
    label: str
    aliases: tuple[str, ...]
    hidden: bool  # Whatever its own layer's state.
    is_fill: bool


def read_dxf(content: bytes, path: Path, limits: PolygonLimits) -> Drawing:
    """Any release, as text or binary. What is frozen, switched off or invisible is marked so."""
    reader, log = _Reader(path, limits), logging.getLogger("ezdxf")
    was_disabled, log.disabled = log.disabled, True
    try:
        # A damaged file causes errors of many kinds, here and in ezdxf.
        with refusing(Exception, lambda why: f"Cannot read {path} as DXF: {why}. Export it again."):
            entities = reader.model_space(dxf.records(content, path, limits))
            lines = _without_shading(reader.lines(entities, limits.chord_error, 0), limits)
    finally:
        log.disabled = was_disabled
    unseen = reader.frozen | reader.switched_off
    traces = [
        Trace(
            f"the {'hatch' if is_fill else 'polyline'} on layer '{layer}' "
            f"from {point_text(rings[0][0].tolist())}",
            rings,
            (layer,),
            nests=True,
            bench=split_flitch(layer)[1],
            layer=layer,
            label=label,
            aliases=aliases,
            hidden=hidden or layer.casefold() in unseen,
        )
        for rings, layer, label, aliases, hidden, is_fill in lines
    ]
    naming = "Put each polygon on the layer of its destination"
    return Drawing(path, traces, naming, layer_names, limits, reader.texts, reader.others)


@dataclass
class _Reader:
    """One pass over a file."""

    path: Path
    limits: PolygonLimits
    frozen: set[str] = field(default_factory=set)
    switched_off: set[str] = field(default_factory=set)
    blocks: dict[str, list[Record]] = field(default_factory=dict)  # Each begins with its heading.
    flattened: dict[tuple[str, float], list[_Line]] = field(default_factory=dict)
    texts: list[Text] = field(default_factory=list)
    others: Counter[str] = field(default_factory=Counter)
    points: int = 0

    def model_space(self, records: Iterable[Record]) -> Iterator[Record]:
        """An insert of a block that is not yet known comes last."""
        section, block, waiting = "", list[Record](), list[Record]()
        for record in records:
            if record.kind in ("SECTION", "ENDSEC", "EOF"):
                section = next((name.strip() for code, name in record.tags if code == 2), "")
            elif section == "ENTITIES":
                if record.kind == "INSERT" and _name(dict(record.tags)) not in self.blocks:
                    waiting.append(record)
                else:
                    yield record
            elif record.kind == "LAYER":
                self._note_layer(dict(record.tags))
            elif record.kind == "BLOCK":
                block = self.blocks[_name(dict(record.tags))] = [record]
            elif section == "BLOCKS" and record.kind != "ENDBLK":
                block.append(record)
        yield from waiting

    def _note_layer(self, fields: Fields) -> None:
        if int(fields.get(70, 0)) & _FROZEN:
            self.frozen.add(_name(fields))
        if int(fields.get(62, 0)) < 0:
            self.switched_off.add(_name(fields))

    def lines(self, records: Iterable[Record], error: float, depth: int) -> list[_Line]:
        """The lines of the model space, or of a block that lies `depth` inserts deep."""
        lines: list[_Line] = []
        for record in records:
            fields = dict(record.tags)
            if not depth and int(fields.get(67, 0)):  # It is on a sheet of paper.
                continue
            layer, hidden = dxf.text_of(fields.get(8, "0")), bool(int(fields.get(60, 0)))
            if record.kind in dxf.TEXTS:
                self.texts += [] if depth or hidden else [_text(record, fields, layer)]
                continue
            if record.kind == "INSERT":
                found = self._inserted(fields, layer, hidden, error, depth)
            else:
                is_fill, names = record.kind in dxf.FILLS, _names(record, fields)
                shapes = self._shapes(record, fields, error)
                found = [_Line(rings, layer, *names, hidden, is_fill) for rings in shapes]
            if not found and not depth:
                self.others[layer] += 1
            lines += found
            self.limits.check_size(self.path, len(lines) + len(self.texts), self.points)
        return lines

    def _shapes(self, record: Record, fields: Fields, error: float) -> list[list[Floats]]:
        if record.kind not in dxf.CURVES and record.kind not in dxf.FILLS:
            return []
        try:
            curves = dxf.curves(record, fields, error, self.limits)
        except Exception as why:
            culprit = f"a {record.kind} on layer '{dxf.text_of(fields.get(8, '0'))}'"
            raise InputError(f"{self.path}: {culprit} is damaged: {why}. Delete it.") from None
        rings = [ring for ring in curves if len(ring) > 1]
        self.points += sum(map(len, rings))
        if record.kind in dxf.FILLS and len(rings) > 1:
            return _filled(rings)
        return [[ring] for ring in rings]

    def _inserted(
        self, fields: Fields, layer: str, hidden: bool, error: float, depth: int
    ) -> list[_Line]:
        """Each copy of a block. What is on layer 0 in it takes the layer of the insert."""
        scales = [float(fields.get(code, 1)) for code in (41, 42, 43)]
        enlarged = 2.0 ** math.ceil(math.log2(max(abs(scales[0]), abs(scales[1]), 1e-9)))
        block = self._block(_name(fields), error / enlarged, depth + 1)
        steps = float(fields.get(44, 0)), float(fields.get(45, 0))
        columns, rows = (
            max(int(fields.get(code, 1)), 1) if step else 1
            for code, step in zip((70, 71), steps, strict=True)
        )
        self.points += columns * rows * sum(len(ring) for line in block for ring in line.rings)
        self.limits.check_size(self.path, columns * rows * len(block), self.points)

        angle = math.radians(float(fields.get(50, 0)))
        cosine, sine = math.cos(angle), math.sin(angle)
        turn = dxf.to_world(np.array([[cosine, sine, 0], [-sine, cosine, 0], [0, 0, 1]]), fields)
        matrix, origin = turn * np.array(scales)[:, None], np.array(dxf.point(fields))
        origin, hidden = dxf.to_world(origin, fields), hidden or layer.casefold() in self.frozen
        lines = []
        for row, column in product(range(rows), range(columns)) if block else ():
            shift = origin + np.array([column * steps[0], row * steps[1], 0]) @ turn
            for rings, own, label, aliases, unseen, is_fill in block:
                placed, on = [ring @ matrix + shift for ring in rings], layer if own == "0" else own
                lines.append(_Line(placed, on, label, aliases, unseen or hidden, is_fill))
        return lines

    def _block(self, name: str, error: float, depth: int) -> list[_Line]:
        """Its lines, measured from its base point. One that is in another file has none."""
        if name in self.blocks and (name, error) not in self.flattened:
            most = self.limits.max_insert_depth
            fault = f"{self.path} has blocks within blocks more than {most} deep, at '{name}'."
            require(depth <= most, f"{fault} Explode them, and export it again.")
            heading, *records = self.blocks[name]
            base = dxf.point(dict(heading.tags))
            self.flattened[name, error] = [
                line._replace(rings=[ring - base for ring in line.rings])
                for line in self.lines(records, error, depth)
            ]
        return self.flattened.get((name, error), [])


def _name(fields: Fields) -> str:
    return dxf.text_of(fields.get(2, "")).casefold()


def _names(record: Record, fields: Fields) -> tuple[str, tuple[str, ...]]:
    """An entity's name and its descriptions, from its extended data."""
    if 1000 not in fields:
        return "", ()
    matches = (_NAMING.match(text) for code, text in record.tags if code == 1000)
    found = {match[1].lower(): dxf.text_of(match[2]) for match in matches if match}
    return found.pop("name", ""), tuple(found.values())


def _text(record: Record, fields: Fields, layer: str) -> Text:
    words = dxf.text_of(fields.get(1, ""))
    if record.kind == "MTEXT" and ("\\" in words or "{" in words):
        from ezdxf.tools.text import fast_plain_mtext

        words = str(fast_plain_mtext(words)).partition("\n")[0].strip()
    is_aligned = record.kind == "TEXT" and 11 in fields and int(fields.get(72, 0))
    return Text(words, layer, dxf.point(fields, 11 if is_aligned else 10))


def _filled(rings: list[Floats]) -> list[list[Floats]]:
    """A hatch's polygons, by the even-odd rule. Its islands are holes beyond doubt."""
    areas = [shapely.make_valid(shapely.Polygon(ring[:, :2])) for ring in rings if len(ring) > 3]
    filled = areas_only(reduce(shapely.symmetric_difference, areas, shapely.Polygon()))
    parts = shapely.get_parts(shapely.force_3d(filled, rings[0][0, 2]))
    return [
        [shapely.get_coordinates(ring, include_z=True) for ring in shapely.get_rings(part)]
        for part in parts
    ]


def _without_shading(lines: list[_Line], limits: PolygonLimits) -> list[_Line]:
    """A hatch mostly shades lines of its layer, and counts unless they hold most of its corners."""
    fills, drawn = defaultdict(list), defaultdict(list)
    for number, line in enumerate(lines):
        if line.is_fill:
            fills[line.layer].append(number)
        else:
            drawn[line.layer].append(line.rings[0])
    shading = set()
    for layer in fills.keys() & drawn.keys():
        which = np.repeat(np.arange(len(drawn[layer])), list(map(len, drawn[layer])))
        tree = shapely.STRtree(shapely.linestrings(np.concatenate(drawn[layer]), indices=which))
        rings = (lines[number].rings[0] for number in fills[layer])
        corners = [ring[1 :: 1 + len(ring) // 8] for ring in rings]  # A few of them tell.
        fill = np.repeat(np.arange(len(corners)), list(map(len, corners)))
        points = shapely.points(np.concatenate(corners))
        on_a_line = np.unique(tree.query(points, "dwithin", 2 * limits.chord_error)[0])
        shades = 2 * np.bincount(fill[on_a_line], minlength=len(corners)) > np.bincount(fill)
        shading |= set(np.array(fills[layer])[shades].tolist())
    return [line for number, line in enumerate(lines) if number not in shading]
