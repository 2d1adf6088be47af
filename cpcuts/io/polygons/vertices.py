"""A table with a row for each vertex, for survey and for spreadsheets."""

from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Floats, Ints
from cpcuts.errors import InputError, require
from cpcuts.io.polygons.drawing import (
    DESTINATION_KEYS,
    Drawing,
    PolygonLimits,
    Trace,
    number_or_none,
    tags_of,
)
from cpcuts.io.tables.csv_writer import write_csv
from cpcuts.io.tables.names import words
from cpcuts.io.tables.table import lines, numbers, read_table, texts
from cpcuts.mine.outlines import Outline

_SPELLINGS = {
    "x": ("x", "east", "easting", "xp", "este", "e"),
    "y": ("y", "north", "northing", "yp", "norte", "n"),
    "z": ("z", "rl", "elevation", "elev", "zp", "cota"),
    "cut": ("cut", "polygon", "polygon id", "poly", "string", "pvalue", "blast", "shot"),
    "destination": DESTINATION_KEYS,
    **{name: (name,) for name in ("material", "class", "layer", "bench", "part", "ring", "vertex")},
}
_CLASSES = ("destination", "material", "class", "layer")
_OF_A_POLYGON = ["cut", "name", *_CLASSES, "bench", "part"]


def write_vertices(outlines: list[Outline], cuts: pd.DataFrame, path: Path) -> None:
    """A row a vertex. Ring 0 of a part is its outside, and each ring ends where it began."""
    rings = [
        (cut, part, place, ring)
        for cut, outline in enumerate(outlines)
        for part, part_rings in enumerate(outline.parts)
        for place, ring in enumerate(part_rings)
    ]
    lengths = np.array([len(ring) for *_, ring in rings])
    cut, part, place = np.repeat([ring[:3] for ring in rings], lengths, axis=0).T
    x, y = np.concatenate([ring for *_, ring in rings]).T
    kept = [name for name in ("cut", "bench", "remnant", "destination", "period") if name in cuts]
    vertex = np.arange(len(x)) - np.repeat(lengths.cumsum() - lengths, lengths)
    z = np.array([outline.elevation for outline in outlines])[cut]
    table = cuts[kept].take(cut).assign(part=part, ring=place, vertex=vertex, x=x, y=y, z=z)
    names = {name: cuts[name].to_numpy()[cut] for name in ("name", "blast") if name in cuts}
    write_csv(table.assign(**names), path)


def read_vertices(path: Path, limits: PolygonLimits) -> Drawing:
    """Our own `polygons.csv`, or any table with x and y. Only those two columns are needed."""
    table = read_table(path, spelt=("name",))
    column = _columns(table, path)
    xyz = np.full((len(table), 3), np.nan)
    for axis, role in enumerate("xyz"):
        if role in column:
            xyz[:, axis] = numbers(table[column[role]], path)
    if (blank := np.isnan(xyz[:, :2]).any(axis=1)).any():
        where = lines(table.index[blank])
        raise InputError(f"{path}, {where}: x or y is missing. Fill it in, or delete the row.")
    points = pd.DataFrame({"line": table.index})
    for role in (*_OF_A_POLYGON, "ring"):
        points[role] = texts(table[column[role]]) if role in column else ""
    if "vertex" in column:
        points["vertex"] = pd.to_numeric(table[column["vertex"]], errors="coerce").to_numpy()
    for role in column.keys() & {"name", *_CLASSES} if "cut" in column else ():
        named = points[role].mask(points[role] == "")  # Given once, it holds for its whole polygon.
        points[role] = named.groupby(points["cut"]).ffill().fillna("")
    if "cut" in column and "ring" in column:
        _refuse_two_destinations(points, path)

    polygon = points.groupby(_OF_A_POLYGON, sort=False).ngroup().to_numpy().astype(np.int64)
    limits.check_size(path, polygon.max(initial=0) + 1, len(points))
    firsts = points.drop_duplicates(_OF_A_POLYGON).astype(str).to_dict("records")
    rings_of = list(_rings(points, polygon, xyz))
    # A list of corners seldom repeats its first. Where some rings do, one that does not is open.
    repeats = "ring" in column or any(_return(rings[0]) for rings in rings_of)
    traces = []
    for first, rings in zip(firsts, rings_of, strict=True):
        if "ring" in column:
            traces.append(_trace(first, rings, nests=False))
        else:
            runs = _split(rings[0]) if repeats else [np.vstack([rings[0], rings[0][:1]])]
            traces += [_trace(first, [ring], nests=True) for ring in runs]
    naming = "Name each polygon's destination in a column 'destination'"
    return Drawing(path, traces, naming, limits=limits)


def _columns(table: pd.DataFrame, path: Path) -> dict[str, str]:
    spelt = {
        " ".join(w for w in words(name) if w not in ("m", "ft")): name for name in table.columns
    }
    found = {
        role: next(spelt[spelling] for spelling in spellings if spelling in spelt)
        for role, spellings in _SPELLINGS.items()
        if any(spelling in spelt for spelling in spellings)
    }
    require(
        "x" in found and "y" in found,
        f"{path} is not DXF, GeoJSON or a Surpac string file, and as a table it has no columns "
        f"x and y (it has {', '.join(map(str, table.columns[:8]))}). Name them in its first row.",
    )
    # An id or a name is a polygon's only if it repeats. Otherwise it is a point's.
    for role in (role for role in ("id", "name") if role in spelt):
        counts = table[spelt[role]].value_counts()
        if counts.max() >= 3 and counts.median() >= 2:
            found.setdefault("cut", spelt[role])
            found[role] = spelt[role]
    return found


def _refuse_two_destinations(points: pd.DataFrame, path: Path) -> None:
    above = points.groupby(["cut", "bench"])["destination"].transform("first")
    for row in points.assign(above=above)[points["destination"] != above].head(1).itertuples():
        raise InputError(
            f"{path}, line {row.line}: polygon {row.cut} goes to '{row.destination}' here, and to "
            f"'{row.above}' above. Give all its rows one destination."
        )


def _rings(points: pd.DataFrame, polygon: Ints, xyz: Floats) -> Iterator[list[Floats]]:
    """Vertex numbers undo a spreadsheet's sorting, unless rows were put in without new numbers."""
    ring = points.groupby([polygon, "ring"]).ngroup().to_numpy()
    place = np.arange(len(points))
    if "vertex" in points:
        numbers = points["vertex"].groupby(ring)
        is_numbered = numbers.transform("nunique") == numbers.transform("size")
        place = np.where(is_numbered, points["vertex"], place)
    order = np.lexsort((place, ring))
    starts = np.flatnonzero(np.diff(ring[order], prepend=-1))
    rings = zip(polygon[order[starts]].tolist(), np.split(xyz[order], starts[1:]), strict=False)
    for _, own in groupby(rings, key=itemgetter(0)):
        yield [corners for _, corners in own]


def _return(points: Floats) -> int:
    """The length at which the line, having left its first point, is back there; or else 0."""
    if len(points) < 4:
        return 0
    is_first = (points[:, :2] == points[0, :2]).all(axis=1)
    return int(next(iter(np.flatnonzero(is_first[1:] & ~is_first[:-1]) + 2), 0))


def _split(points: Floats) -> list[Floats]:
    """Rings that follow one another, each of which ends where it began."""
    rings = []
    while len(points):
        length = _return(points) or len(points)
        rings.append(points[:length])
        points = points[length:]
    return rings


def _trace(first: dict[Any, str], rings: list[Floats], nests: bool) -> Trace:
    # The apostrophe is our own guard against spreadsheet formulas.
    cells = {role: cell.removeprefix("'") for role, cell in first.items()}
    name = f"polygon {cells['cut']}" if cells["cut"] else "the polygon"
    return Trace(
        f"{name} at line {cells['line']}",
        rings,
        tags_of(cells),
        nests,
        bench=number_or_none(cells["bench"] or None),
        layer=cells["layer"],
        label=cells["name"] or cells["cut"],
        aliases=tuple(cells[role] for role in ("cut", *_CLASSES) if cells[role]),
    )
