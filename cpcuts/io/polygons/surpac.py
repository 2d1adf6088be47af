"""Surpac strings: two lines of heading, then `string, Y, X, Z, descriptions` for each point.

A binary file has the same heading and five zero bytes. Each point is then a big-endian integer,
three doubles, and descriptions that end in a zero byte.
"""

import re
import struct
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from itertools import count, groupby, zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from cpcuts.base.files import atomic
from cpcuts.errors import InputError
from cpcuts.io.polygons.drawing import (
    Drawing,
    PolygonLimits,
    Trace,
    flitch_tag,
    labelled,
    made_distinct,
    split_flitch,
)
from cpcuts.io.tables.text import WESTERN
from cpcuts.mine.outlines import Outline

_END_OF_SEGMENT = "0, 0.000, 0.000, 0.000,"
_AXIS_RECORD = re.compile(r"\s*[^\n]*\n\s*0\s*(,\s*[-+.\de]+\s*){3,6},?\s*\n")
_LAST_RECORD = re.compile(r"\n\s*0\s*(,[\s.0]+){3},\s*END\s*$", re.IGNORECASE)
_BINARY_HEADING = re.compile(rb"[^\n\0]*\n *0 *,[^\n\0]*\n\0{4}[\0\1](?=\0*[^\0])")
_BINARY_POINT = struct.Struct(">i3d")
_HIGHEST_STRING = 2**20  # Surpac's own end at 32,000. Far beyond, the bytes are no record.


class _Point(NamedTuple):
    place: int  # Its line, or its record in a binary file.
    string: int
    xyz: tuple[float, float, float]
    descriptions: list[str]


def write_surpac(
    outlines: list[Outline],
    cuts: pd.DataFrame,
    names: list[str],
    title: str,
    path: Path,
    flitches: Sequence[float] = (),
) -> None:
    """One string number a destination, from 1. Each point is described by cut and destination.

    With the elevations of the cuts' `flitches`, those are a third description.
    """
    fields = [*_fields(names), ""]
    with atomic(path) as scratch, scratch.open("w", encoding="utf-8") as stream:
        stream.write(f"{_fields([title])[0]},{date.today():%d-%b-%y},dig polygons,cpcuts\n")
        stream.write("0" + ", 0.000" * 6 + "\n")
        for cut, (outline, label, place) in enumerate(labelled(outlines, cuts, names)):
            number, rest = max(place, 0) + 1, f"{outline.elevation:.6f}, {label}, {fields[place]}"
            rest += f", {flitch_tag(flitches[cut])}" if flitches else ""
            for ring in (ring for part in outline.parts for ring in part):
                stream.writelines(f"{number}, {y:.6f}, {x:.6f}, {rest}\n" for x, y in ring.tolist())
                stream.write(_END_OF_SEGMENT + "\n")
        stream.write(_END_OF_SEGMENT + " END\n")


def is_surpac(text: str) -> bool:
    return bool(_LAST_RECORD.search(text[-200:]) and _AXIS_RECORD.match(text[:2000]))


def is_binary_surpac(content: bytes) -> bool:
    return bool(_BINARY_HEADING.match(content))


def read_surpac(text: str, path: Path, limits: PolygonLimits) -> Drawing:
    limits.check_size(path, text.count("\n0,") - 2, text.count("\n"))
    return _drawing(_text_points(text, path), "line", path, limits)


def read_binary_surpac(content: bytes, path: Path, limits: PolygonLimits) -> Drawing:
    limits.check_size(path, content.count(bytes(_BINARY_POINT.size + 1)) - 2)
    return _drawing(_binary_points(content, path, limits), "record", path, limits)


def _drawing(points: Iterable[_Point], unit: str, path: Path, limits: PolygonLimits) -> Drawing:
    """A segment ends at a record of string 0, or where the string number changes."""
    traces, spots = [], Counter[str]()
    for string, run in groupby(points, key=lambda point: point.string):
        if string == 0:
            continue
        segment = list(run)
        if len(segment) > 1:
            traces.append(_trace(segment, f"string {string} at {unit} {segment[0].place}"))
        else:
            spots[str(string)] += 1
    naming = "Name each string's destination in a description field"
    return Drawing(path, traces, naming, _fields, limits, others=spots)


def _trace(segment: list[_Point], name: str) -> Trace:
    string, ring = segment[0].string, np.array([point.xyz for point in segment])
    # A destination may be given on the first point alone, and follows our label.
    tags = dict.fromkeys(text for point in segment for text in point.descriptions[::-1] if text)
    # A field that changes from point to point describes the points, and not the segment.
    fields = zip_longest(*(point.descriptions for point in segment), fillvalue="")
    shared = tuple(texts.pop() for field in fields if len(texts := set(field) - {""}) == 1)
    label = shared[0] if shared else ""
    flitch = split_flitch(shared[-1])[1] if shared else None
    return Trace(name, [ring], tuple(tags), True, string, flitch, str(string), label, shared)


def _text_points(text: str, path: Path) -> Iterator[_Point]:
    records = ((n, line) for n, line in enumerate(text.split("\n"), start=1) if line.strip(" ,\t"))
    for place, (number, line) in enumerate(records):
        if point := _point(number, line):
            yield point
        elif place > 0 and line.strip(" ,\t").upper() != "END":  # The heading is free text.
            raise InputError(
                f"{path}, line {number}: '{line.strip()[:60]}' is not a point of a string. "
                "Write it as: string number, northing, easting, elevation."
            )


def _binary_points(content: bytes, path: Path, limits: PolygonLimits) -> Iterator[_Point]:
    heading = _BINARY_HEADING.match(content)
    assert heading
    start, last = heading.end(), len(content.rstrip(b"\0\x1a\r\n"))
    for record in count(1):
        limits.check_size(path, 0, record)
        if last - start < 2 * _BINARY_POINT.size and content[start:last].lstrip(b"\0") == b"END":
            return
        end = content.find(b"\0", start + _BINARY_POINT.size)
        string, north, east, z = _BINARY_POINT.unpack_from(content, start) if end > 0 else [-1] * 4
        if not 0 <= string < _HIGHEST_STRING:
            raise InputError(
                f"{path} is a binary string file that is damaged or cut short at record {record}. "
                "Copy it again, or save it from Surpac as text."
            )
        described = _decoded(content[start + _BINARY_POINT.size : end]).split(",")
        yield _Point(record, string, (east, north, z), [text.strip(' "') for text in described])
        start = end + 1


def _decoded(text: bytes) -> str:
    try:
        return text.decode()
    except UnicodeError:
        return text.decode(WESTERN, "replace")


def _point(number: int, line: str) -> _Point | None:
    fields = [field.strip(' \t"') for field in line.split(",")]
    if fields[0] == "0":
        return _Point(number, 0, (0, 0, 0), [])
    try:
        north, east, z = map(float, fields[1:4])
        return _Point(number, int(fields[0]), (east, north, z), fields[4:])
    except ValueError:
        return None


def _fields(texts: list[str]) -> list[str]:
    """Surpac's fields have no quoting, and spreadsheets open these files too."""
    return made_distinct([re.sub(r"^[=+@-]|[,\x00-\x1f]", "_", text) for text in texts])
