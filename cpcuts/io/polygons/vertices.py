"""A table with a row for each vertex, for survey and for spreadsheets."""

from pathlib import Path

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Floats, Ints
from cpcuts.errors import InputError, require
from cpcuts.io.polygons.drawing import Drawing, Trace
from cpcuts.io.tables.csv_writer import write_csv
from cpcuts.io.tables.names import words
from cpcuts.io.tables.table import lines, numbers, read_table, texts
from cpcuts.mine.outlines import Outline

_SPELLINGS = {
    "x": ("x", "east", "easting", "xp", "este", "e"),
    "y": ("y", "north", "northing", "yp", "norte", "n"),
    "z": ("z", "rl", "elevation", "elev", "zp", "cota"),
    "cut": ("cut", "polygon", "polygon id", "poly", "string", "pvalue", "blast"),
    "destination": ("destination", "dest", "destino", "layer", "material"),
    **{name: (name,) for name in ("bench", "part", "ring", "vertex")},
}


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
    table = cuts[kept].take(cut)
    write_csv(table.assign(part=part, ring=place, vertex=vertex, x=x, y=y, z=z), path)


def read_vertices(path: Path) -> Drawing:
    """Our own `polygons.csv`, or any table with x and y. Only those two columns are needed."""
    table = read_table(path)
    column = _columns(table, path)
    xyz = np.full((len(table), 3), np.nan)
    for axis, role in enumerate("xyz"):
        if role in column:
            xyz[:, axis] = numbers(table[column[role]], path)
    if (blank := np.isnan(xyz[:, :2]).any(axis=1)).any():
        where = lines(table.index[blank])
        raise InputError(f"{path}, {where}: x or y is missing. Fill it in, or delete the row.")
    points = pd.DataFrame({"line": table.index})
    for role in ("cut", "destination", "bench", "part", "ring"):
        points[role] = texts(table[column[role]]) if role in column else ""
    if "vertex" in column:
        points["vertex"] = pd.to_numeric(table[column["vertex"]], errors="coerce").to_numpy()
    if "cut" in column:  # A destination that is given once holds for its whole polygon.
        named = points["destination"].mask(points["destination"] == "")
        points["destination"] = named.groupby(points["cut"]).ffill().fillna("")
    if "cut" in column and "ring" in column:
        _refuse_two_destinations(points, path)

    polygons = points.groupby(["cut", "destination", "bench", "part"], sort=False)
    rings_of = [(part, _rings(part, xyz)) for _, part in polygons]
    # A list of corners seldom repeats its first. Where some rings do, one that does not is open.
    repeats = "ring" in column or any(len(_returns(rings[0])) for _, rings in rings_of)
    traces = []
    for part, rings in rings_of:
        first = part.iloc[0]
        if "ring" in column:
            traces.append(_trace(first, rings, nests=False))
        else:
            runs = _split(rings[0]) if repeats else [np.vstack([rings[0], rings[0][:1]])]
            traces += [_trace(first, [ring], nests=True) for ring in runs]
    return Drawing(path, traces, "Name each polygon's destination in a column 'destination'")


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
    for name in (spelt[spelling] for spelling in ("id", "name") if spelling in spelt):
        if table[name].value_counts().min() >= 3:
            found.setdefault("cut", name)
    return found


def _refuse_two_destinations(points: pd.DataFrame, path: Path) -> None:
    above = points.groupby(["cut", "bench"])["destination"].transform("first")
    for row in points.assign(above=above)[points["destination"] != above].head(1).itertuples():
        raise InputError(
            f"{path}, line {row.line}: polygon {row.cut} goes to '{row.destination}' here, and to "
            f"'{row.above}' above. Give all its rows one destination."
        )


def _rings(part: pd.DataFrame, xyz: Floats) -> list[Floats]:
    """Vertex numbers undo a spreadsheet's sorting, unless rows were put in without new numbers."""
    rings = []
    for _, ring in part.groupby("ring"):
        is_numbered = "vertex" in ring and ring["vertex"].nunique() == len(ring)
        rings.append(xyz[(ring.sort_values("vertex") if is_numbered else ring).index])
    return rings


def _returns(points: Floats) -> Ints:
    """The lengths at which the line is back at its first point."""
    return np.flatnonzero((points[2:, :2] == points[0, :2]).all(axis=1)) + 3


def _split(points: Floats) -> list[Floats]:
    """Rings that follow one another, each of which ends where it began."""
    rings = []
    while len(points):
        length = next(iter(_returns(points)), len(points))
        rings.append(points[:length])
        points = points[length:]
    return rings


def _trace(first: pd.Series, rings: list[Floats], nests: bool) -> Trace:
    name = f"polygon {first['cut']}" if first["cut"] else "the polygon"
    # The apostrophe is our own guard against spreadsheet formulas.
    tags = (first["destination"].removeprefix("'"),) if first["destination"] else ()
    bench = pd.to_numeric(first["bench"], errors="coerce")
    name = f"{name} at line {first['line']}"
    return Trace(name, rings, tags, nests, bench=None if pd.isna(bench) else float(bench))
