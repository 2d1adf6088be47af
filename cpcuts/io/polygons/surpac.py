"""Surpac strings: two lines of heading, then `string, Y, X, Z, descriptions` for each point."""

import re
from datetime import date
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from cpcuts.base.files import atomic
from cpcuts.errors import InputError
from cpcuts.io.polygons.drawing import Drawing, Trace, labelled, made_distinct
from cpcuts.mine.outlines import Outline

_END_OF_SEGMENT = "0, 0.000, 0.000, 0.000,"
_AXIS_RECORD = re.compile(r"\s*[^\n]*\n\s*0\s*(,\s*[-+.\d]+\s*){6},?\s*\n")
_LAST_RECORD = re.compile(r"\n\s*0\s*(,[\s.0]+){3},\s*END\s*$", re.IGNORECASE)


class _Point(NamedTuple):
    line: int
    string: int
    xyz: tuple[float, float, float]
    descriptions: list[str]


def write_surpac(
    outlines: list[Outline], cuts: pd.DataFrame, names: list[str], title: str, path: Path
) -> None:
    """One string number a destination, from 1. Each point is described by cut and destination."""
    fields = [*_fields(names), ""]
    with atomic(path) as scratch, scratch.open("w", encoding="utf-8") as stream:
        stream.write(f"{_fields([title])[0]},{date.today():%d-%b-%y},dig polygons,cpcuts\n")
        stream.write("0" + ", 0.000" * 6 + "\n")
        for outline, label, place in labelled(outlines, cuts, names):
            number, rest = max(place, 0) + 1, f"{outline.elevation:.6f}, {label}, {fields[place]}"
            for ring in (ring for part in outline.parts for ring in part):
                stream.writelines(f"{number}, {y:.6f}, {x:.6f}, {rest}\n" for x, y in ring.tolist())
                stream.write(_END_OF_SEGMENT + "\n")
        stream.write(_END_OF_SEGMENT + " END\n")


def is_surpac(text: str) -> bool:
    return bool(_LAST_RECORD.search(text[-200:]) and _AXIS_RECORD.match(text[:2000]))


def read_surpac(text: str, path: Path) -> Drawing:
    """A segment ends at a record of string 0, or where the string number changes."""
    records = [(n, line) for n, line in enumerate(text.split("\n"), start=1) if line.strip(" ,\t")]
    points = []
    for place, (number, line) in enumerate(records):
        if point := _point(number, line):
            points.append(point)
        elif place > 0:  # The first is the heading, which is free text.
            raise InputError(
                f"{path}, line {number}: '{line.strip()[:60]}' is not a point of a string. "
                "Write it as: string number, northing, easting, elevation."
            )
    traces = []
    for string, run in groupby(points, key=lambda point: point.string):
        segment = list(run)
        if string != 0 and len(segment) > 1:  # A lone point is a spot height or a drill hole.
            # A destination may be given on the first point alone, and follows our label.
            tags = dict.fromkeys(text for point in segment for text in point.descriptions[::-1])
            ring = np.array([point.xyz for point in segment])
            name = f"string {string} at line {segment[0].line}"
            traces.append(Trace(name, [ring], tuple(filter(None, tags)), True, string))
    naming = "Name each string's destination in a description field"
    return Drawing(path, traces, naming, _fields)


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
