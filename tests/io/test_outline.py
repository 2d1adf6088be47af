"""Polygon files as people save them, read as a blast's outline."""

import gzip
import json
import math

import ezdxf
import numpy as np
import pytest
import shapely

from cpcuts.errors import InputError
from cpcuts.io.polygons.dxf import layer_names
from cpcuts.io.polygons.outline import limit_to_outline
from drawings import FAR_GRID, blast, box, plain_shares, save_dxf, save_geojson

CORNERS = [(1.25, 0.5), (10.5, 2.0), (8.75, 9.5), (2.0, 7.25)]
RING = [*CORNERS, CORNERS[0]]
MODEL = blast()


def assert_limited(path, shape, model=MODEL, within=1e-6):
    """Each block is in its place with its own share."""
    limited, share = limit_to_outline(model, path), np.zeros(len(model))
    share[limited.ids] = limited.tonnes / model.tonnes[limited.ids]
    np.testing.assert_allclose(share, plain_shares(model, shape), atol=within)
    np.testing.assert_allclose(limited.values, (model.values * share[:, None])[limited.ids])
    assert (limited.grade == model.grade[limited.ids]).all()
    return limited


def drawn(tmp_path, draw, release="R2010", **saving):
    drawing = ezdxf.new(release)
    draw(drawing.modelspace())
    drawing.saveas(tmp_path / "blast.dxf", **saving)
    return tmp_path / "blast.dxf"


def in_a_block(space):
    space.doc.blocks.new("B").add_lwpolyline([(x / 2 - 1, y / 2) for x, y in CORNERS], close=True)
    space.add_blockref("B", (2, 0), {"xscale": 2, "yscale": 2})


def with_annotation(space):
    space.add_lwpolyline(CORNERS, close=True)
    space.add_hatch().paths.add_polyline_path(CORNERS)
    space.add_text("Blast 12")
    space.add_point((3, 3))
    space.doc.paperspace().add_lwpolyline(box(0, 0, 297, 210), close=True)


DXF_WAYS = {
    "flag": lambda space: space.add_lwpolyline(CORNERS, close=True),
    "repeated point": lambda space: space.add_lwpolyline(RING),
    "both, and doubled points": lambda s: s.add_lwpolyline([RING[0], *RING, RING[0]], close=True),
    "2D polyline": lambda space: space.add_polyline2d(CORNERS[::-1], close=True),
    "draped": lambda s: s.add_polyline3d([(x, y, 100 + x / 2) for x, y in CORNERS], close=True),
    "loose lines": lambda space: [space.add_line(*RING[n : n + 2][:: (-1) ** n]) for n in range(4)],
    "mirrored": lambda space: space.add_lwpolyline(
        [(-x, y) for x, y in CORNERS],
        close=True,
        dxfattribs={"extrusion": (0, 0, -1), "elevation": -105},
    ),
    "hatch alone": lambda space: space.add_hatch().paths.add_polyline_path(CORNERS),
    "block": in_a_block,
    "annotation": with_annotation,
}


@pytest.mark.parametrize("way", DXF_WAYS)
def test_ways_to_draw_in_dxf(tmp_path, way):
    limited = assert_limited(drawn(tmp_path, DXF_WAYS[way]), shapely.Polygon(CORNERS))
    assert not limited.warnings


@pytest.mark.parametrize("release", ["R12", "R2000", "R2018"])
@pytest.mark.parametrize("form", ["asc", "bin"])
def test_releases_of_dxf(tmp_path, release, form):
    path = drawn(tmp_path, DXF_WAYS["2D polyline"], release, fmt=form)
    assert_limited(path, shapely.Polygon(CORNERS))


@pytest.mark.parametrize("east", [0, 7_000_000])
def test_a_bulge_is_an_arc(tmp_path, east):
    model = blast(grid=type(FAR_GRID)((1, 1, 10), (east + 0.5, east + 0.5, 105)))
    points = [(2, 2, 0), (7, 2, 1), (7, 8, 0), (2, 8, -math.tan(math.pi / 8))]
    points = [(x + east, y + east, bulge) for x, y, bulge in points]
    path = drawn(tmp_path, lambda space: space.add_lwpolyline(points, "xyb", close=True))
    bite = shapely.Point(-1, 5).buffer(math.sqrt(18), 256)
    shape = (shapely.box(2, 2, 7, 8) | shapely.Point(7, 5).buffer(3, 256)) - bite
    assert_limited(path, shapely.affinity.translate(shape, east, east), model, within=0.003)


SURPAC = "blast,01-May-26,,ssi_styles:survey.ssi\n0, 5.0, 3.0, 0.0, 6.0, 4.0, 0.0\n"
SURPAC += "".join(f"30008,  {y:.3f}, {x:.3f}, 100.000, límite\n" for x, y in RING)
SURPAC += "0, 0.000, 0.000, 0.000,\n7, 5, 5, 100, hole 1\n0, 0.000, 0.000, 0.000, END\n"
TEXTS = {
    "b.str": SURPAC,
    "strings.txt": SURPAC,
    "b.geojson": json.dumps({"type": "Polygon", "coordinates": [RING]}),
    "b.json": json.dumps(
        {
            "type": "Feature",
            "properties": None,
            "geometry": {"type": "MultiLineString", "coordinates": [[[*xy, 105] for xy in RING]]},
        }
    ),
    "plain.csv": "x,y\n" + "".join(f"{x},{y}\n" for x, y in CORNERS),
    "survey.csv": "ID;Northing (m);Easting (m);RL\n"
    + "".join(f"P{n};{y};{x};100\n".replace(".", ",") for n, (x, y) in enumerate(RING)),
    "sorted.csv": "cut,part,ring,vertex,x,y\n"
    + "".join(f"0,0,0,{n},{x},{y}\n" for n, (x, y) in sorted(enumerate(RING), key=lambda v: v[1])),
}


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_text_formats_as_windows_saves_them(tmp_path, name, encoding):
    (tmp_path / name).write_bytes(TEXTS[name].replace("\n", "\r\n").encode(encoding))
    assert not assert_limited(tmp_path / name, shapely.Polygon(CORNERS)).warnings


def test_a_dxf_that_a_text_editor_saved(tmp_path):
    path = save_dxf(tmp_path / "b.dxf", [("0", CORNERS)])
    path.write_bytes(path.read_text().replace("\n", "  \r\n").encode("utf-16"))
    assert_limited(path, shapely.Polygon(CORNERS))


def test_a_packed_file(tmp_path):
    plain = save_dxf(tmp_path / "b.dxf", [("0", CORNERS)])
    (tmp_path / "b.dxf.gz").write_bytes(gzip.compress(plain.read_bytes()))
    assert_limited(tmp_path / "b.dxf.gz", shapely.Polygon(CORNERS))


def test_a_turned_grid_far_from_the_origin(tmp_path):
    corners = FAR_GRID.to_world([(x, y, 0) for x, y in CORNERS])[:, :2].tolist()
    path = save_dxf(tmp_path / "b.dxf", [("BLAST", corners, 100)])
    assert_limited(path, shapely.Polygon(corners), blast(grid=FAR_GRID))


def test_holes_however_they_are_drawn(tmp_path):
    hole, island = box(4, 3, 7.5, 6.5), box(5, 4, 6.5, 5.5)
    holed = shapely.Polygon(CORNERS, [hole])
    assert_limited(save_geojson(tmp_path / "a.json", [("", holed)]), holed)
    bridged = [*RING, hole[0], *hole[:0:-1], hole[0]]
    assert_limited(save_dxf(tmp_path / "b.dxf", [("B", bridged)]), holed)

    def hatch(space):
        paths = space.add_hatch().paths
        for ring in (island, CORNERS, hole):
            paths.add_polyline_path(ring)

    limited = assert_limited(drawn(tmp_path, hatch), holed | shapely.Polygon(island))
    assert "holes take an area of 10 out of the outline" in " ".join(limited.notes)


def test_other_lines_in_the_drawing_are_warned_of(tmp_path):
    def draw(space):
        space.add_lwpolyline(CORNERS, close=True)
        space.add_lwpolyline(box(4, 3, 6, 6), close=True, dxfattribs={"layer": "SUMP"})
        space.add_lwpolyline(box(40, 3, 60, 6), close=True, dxfattribs={"layer": "KEY"})
        space.add_line((0, 0), (9, 9), {"layer": "ROAD"})

    warnings = assert_limited(drawn(tmp_path, draw), shapely.Polygon(CORNERS)).warnings
    assert [w.split("'")[1] for w in warnings] == ["ROAD", "KEY", "SUMP"]


@pytest.mark.parametrize(
    ("levels", "benches", "warned"),
    [
        ([115], [1], False),
        ([0], [0, 1, 2], False),
        ([100], [0], False),
        ([130], [2], False),
        ([110], [1], True),
        ([109.6], [1], True),
        ([100, 110, 120], [0, 1, 2], False),
        ([110, 120, 130], [0, 1, 2], False),
        ([105, 205], [0], False),
    ],
)
def test_an_elevation_picks_the_bench(tmp_path, levels, benches, warned):
    path = save_dxf(tmp_path / "b.dxf", [("B", CORNERS, z) for z in levels])
    limited = limit_to_outline(blast((12, 10, 3)), path)
    assert list(limited.benches) == benches
    assert bool(limited.warnings) == warned


@pytest.mark.parametrize(
    ("rings", "message"),
    [
        (
            [("A", [(1, 1), (5, 5), (5, 1), (1, 5)])],
            r"'A' from \(1, 1\) crosses itself at \(3, 3\)",
        ),
        ([("A", [(1, 1), (2, 2), (3, 3)])], "'A'.* encloses no area"),
        ([("A", box(101, 1, 105, 5))], r"miss the model: .*'A'.*\(105, 5\).*same coordinates"),
        ([("A", box(2, 10.5, 5, 11.5))], "may be swapped"),
        ([("A", box(-70.01, -23.01, -70, -23))], "degrees"),
        ([("A", CORNERS, 900)], "miss the model's benches.* 105: .*'A'.* at 900"),
        ([("A", box(1, 1, 1.005, 1.005))], "b.dxf: the outline holds next to no rock"),
        ([], "holds no polygons"),
    ],
)
def test_a_bad_polygon_is_named(tmp_path, rings, message):
    with pytest.raises(InputError, match=message):
        limit_to_outline(MODEL, save_dxf(tmp_path / "b.dxf", rings))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("b.str", SURPAC.replace("30008,  0.500, 1.250", "1, 0, 0", 1), "string 30008 at line 4"),
        ("b.str", SURPAC.replace("9.500", "9.5x"), "line 5: .* is not a point"),
        ("b.str", "b,1-May-26,,\n0,0,0,0,0,0,0\n\0\0\0\0\1@\0", "binary"),
        ("b.json", json.dumps({"type": "Polygon", "coordinates": [CORNERS]}), "open.*feature 1"),
        ("b.json", '{"type": "Polygon", "coordinates": [[1, 2]]}', "feature 1 has no GeoJSON"),
        ("b.json", '{"type": "Polygon",\n', "line 2, is not valid JSON"),
        ("b.json", TEXTS["b.geojson"].replace("9.5", "NaN"), "no usable number"),
        ("b.json", TEXTS["b.geojson"].replace("9.5", "9" * 400), "feature 1 has no GeoJSON"),
        ("b.csv", "cut,ring,x,y\n7,0,1,1\n7,0,5,1\n7,0,5,5\n", r"open.*7 at line 2.*\(5, 5\)"),
        ("b.csv", "cut,ring,dest,x,y\n7,0,a,1,1\n7,0,b,5,1\n", "line 3: polygon 7 goes to 'b'"),
        ("b.csv", "x,y\n1,1\n5,\n5,5\n", "line 3: x or y is missing"),
        ("b.csv", "a,b\n1,1\n5,1\n5,5\n", "no columns x and y"),
        ("b.dxf", "0\nSECTION\n2\nENTITIES\n0\nPOLYLINE\n", "cut short"),
        ("b.dwg", "AC1032\0\0\0", "DWG"),
        ("b.dxf", "", "empty"),
    ],
)
def test_a_bad_file_is_explained(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=message):
        limit_to_outline(MODEL, tmp_path / name)


def test_an_open_polyline_is_named(tmp_path):
    with pytest.raises(InputError, match=r"open lines: .*layer '0' from .* which ends at"):
        limit_to_outline(MODEL, drawn(tmp_path, lambda space: space.add_lwpolyline(CORNERS)))


def test_layer_names_are_distinct_and_fit_release_12():
    names = ["estéril", "mill", "Mill", "mill 2", "кучное", "a" * 40, "a" * 41, "$1/t"]
    assert layer_names(names) == [
        *("ESTERIL", "MILL", "MILL_3", "MILL_2", "DESTINATION_5"),
        *("A" * 31, "A" * 29 + "_2", "$1_T"),
    ]


def test_more_polygons_on_the_floor_above_are_not_taken_for_this_bench(tmp_path):
    above = [("A", box(left, 1, left + 2, 3), 110) for left in (1, 5)]
    path = save_dxf(tmp_path / "b.dxf", [("A", CORNERS, 100), *above])
    limited = assert_limited(path, shapely.Polygon(CORNERS))
    assert "elevation 100 lies between two benches" in limited.warnings[0]
