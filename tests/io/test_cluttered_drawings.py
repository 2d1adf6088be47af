"""One outline in each format, amid random clutter, against shapely's overlay of each block."""

import json
import struct
from typing import NamedTuple

import ezdxf
import numpy as np
import pytest
import shapely

from cpcuts.io.polygons.outline import limit_to_outline
from drawings import FAR_GRID, blast, plain_shares

MODEL = blast((40, 25, 1), FAR_GRID)
MIDDLE = MODEL.centres.mean(axis=0)[:2]


class Line(NamedTuple):
    layer: int
    name: str
    points: np.ndarray


def at(level, points):
    return np.column_stack([points, np.full(len(points), level)])


def star(rng, centre, radius):
    turns = (np.arange(count := rng.integers(6, 14)) + rng.uniform(0, 0.7, count)) / count
    corners = radius * rng.uniform(0.75, 1, count) * np.exp(2j * np.pi * turns)
    return shapely.Polygon(
        centre + np.column_stack([corners.real, corners.imag])[:: rng.choice([1, -1])]
    )


def cluttered(rng):
    """The outline, the drawing's lines in any order, and the words that each doubt must bring."""
    outline, level = star(rng, MIDDLE - (18, 0), 25), rng.choice([100, 105, 110])
    ring = at(level, outline.exterior.coords)
    lines, doubts = [Line(1, "shot", ring)], set()
    if rng.random() < 0.4:  # As loose sides, a little apart and at uneven levels.
        sides = np.stack([ring[:-1], ring[1:]], axis=1)
        sides += rng.uniform(-1, 1, sides.shape) * (5e-4, 5e-4, 0.4)
        lines = [Line(1, "shot", side[:: rng.choice([1, -1])]) for side in sides]

    def add(points, name):
        lines.append(Line(rng.choice([1, 2, 3]), name, np.asarray(points, dtype=float)))

    for number, place in enumerate(MIDDLE + rng.uniform(-45, 45, (rng.integers(40), 2))):
        lean = rng.choice([0, 1]) * rng.uniform(-3, 3, 2)
        hole = [(*place, 110), (*place + lean, 100), (*place + 1.1 * lean, 99)]
        add(hole[: rng.integers(2, 4)], f"H{number}")
        collar = shapely.Point(place).buffer(rng.uniform(0.1, 1), rng.choice([1, 4]))
        add(at(110, collar.exterior.coords), f"H{number}")
    if rng.random() < 0.3:
        add(at(level, outline.buffer(-3, 2).exterior.coords), "stand-off")
        doubts.add("within it")
    if rng.random() < 0.3:
        add(at(level, MIDDLE + rng.uniform(-40, 40, (4, 2))), "road")
        doubts.add("open lines")
    if rng.random() < 0.3:
        add(at(level, star(rng, MIDDLE + 500, 20).exterior.coords), "key")
        doubts.add("miss the blocks")
    other = star(rng, MIDDLE + np.array([22, 0]), 20) if rng.random() < 0.4 else None
    if other:
        add(at(level, other.exterior.coords), "other")
    return outline, other, [lines[n] for n in rng.permutation(len(lines))], doubts


def as_dxf(lines, path, form):
    drawing = ezdxf.new("R12" if form == "asc" else "R2010")
    drawing.appids.new("MAPTEK_VULCAN")
    drawing.layers.new("OLD").freeze()
    space = drawing.modelspace()
    space.add_circle(MIDDLE, 45, {"layer": "OLD"})
    for layer, name, points in lines:
        style = {"layer": f"L{layer}"}
        entity = (
            space.add_line(*points, style)
            if len(points) == 2
            else space.add_polyline3d(points, dxfattribs=style)
        )
        entity.set_xdata("MAPTEK_VULCAN", [(1000, f"VulcanName={name}")])
        space.add_text(name, dxfattribs={**style, "insert": points[0]})
    drawing.saveas(path, fmt=form)


def as_strings(lines, path, is_binary):
    records = []
    for layer, name, points in lines:
        records += [*((layer, y, x, z, name) for x, y, z in points), (0, 0, 0, 0, "")]
    records.append((0, 0, 0, 0, "END"))
    if is_binary:
        body = bytes(5) + b"".join(
            struct.pack(">i3d", *r[:4]) + f"{r[4]}\0".encode() for r in records
        )
    else:
        body = "".join(", ".join(map(str, record)) + "\r\n" for record in records).encode()
    path.write_bytes(b"blast,01-Jan-26,,\r\n0, 0, 0, 0, 0, 0, 0\r\n" + body)


def geometry(points):
    return (shapely.Polygon if (points[0] == points[-1]).all() else shapely.LineString)(points)


def as_geojson(lines, path):
    features = [
        {
            "properties": {"Layer": layer, "name": name},
            "geometry": geometry(points).__geo_interface__,
        }
        for layer, name, points in lines
    ]
    path.write_text(json.dumps({"features": features}, default=int))


def as_wkt(lines, path):
    rows = (f'"{geometry(points).wkt}",{layer},{name}\n' for layer, name, points in lines)
    path.write_text("WKT,layer,name\n" + "".join(rows))


def as_vertices(lines, path):
    rows = (
        f"{number},{name},{layer},{x},{y},{z}\n"
        for number, (layer, name, points) in enumerate(lines)
        for x, y, z in points
    )
    path.write_text("string,name,layer,x,y,z\n" + "".join(rows))


WRITERS = {
    "dxf": lambda lines, path: as_dxf(lines, path, "asc"),
    "binary dxf": lambda lines, path: as_dxf(lines, path, "bin"),
    "strings": lambda lines, path: as_strings(lines, path, False),
    "binary strings": lambda lines, path: as_strings(lines, path, True),
    "geojson": as_geojson,
    "wkt": as_wkt,
    "vertices": as_vertices,
}


def assert_holds(model, shape):
    share = np.zeros(len(MODEL))
    share[model.ids] = model.tonnes / MODEL.tonnes[model.ids]
    np.testing.assert_allclose(share, plain_shares(MODEL, shape), atol=1e-3)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("form", WRITERS)
def test_clutter_changes_nothing_or_is_named(tmp_path, form, seed):
    outline, other, lines, doubts = cluttered(np.random.default_rng([seed, len(form)]))
    WRITERS[form](lines, path := tmp_path / "drawing")

    chosen = limit_to_outline(MODEL, path, ["shot"])
    assert_holds(chosen, outline)
    assert not chosen.warnings and list(chosen.blasts) == ["shot"]

    whole = limit_to_outline(MODEL, path)
    assert_holds(whole, outline | other if other else outline)
    assert bool(other) == any("union of 2 blasts" in n and "other" in n for n in whole.notes)
    assert len(whole.warnings) == len(doubts)
    assert all(any(words in warning for warning in whole.warnings) for words in doubts)
