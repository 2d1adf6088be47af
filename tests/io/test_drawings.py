"""Drawings as mines have them. blast.csv weighs 25 t a square metre, and most outlines 31,200 t."""

import json
import re
import shutil
from pathlib import Path

import ezdxf
import numpy as np
import pytest
import shapely

import cpcuts
from cpcuts.cli import run
from cpcuts.digging.lines.drawn import read_markout
from cpcuts.errors import InputError
from cpcuts.io.polygons import read_drawing
from cpcuts.io.polygons.drawing import PolygonLimits
from cpcuts.io.polygons.outline import limit_to_outline
from cpcuts.io.project.opening import open_project
from drawings import blast, box, plain_shares, save_dxf

FOLDER = Path(__file__).with_name("drawings")
MODEL = open_project(FOLDER / "blast.csv").model
BOUNDARY = [(3004, 8004), (3044, 8004), (3044, 8028), (3036, 8036), (3004, 8036)]
ORE = box(3008, 8010, 3026, 8030)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def limited(name, *blasts):
    return limit_to_outline(MODEL, FOLDER / name, blasts)


def drawn(draw, release="R2010", **saving):
    drawing = ezdxf.new(release)
    draw(drawing.modelspace())
    drawing.saveas(path := Path("a.dxf").resolve(), **saving)
    return path


def assert_says(messages, words):
    """Nothing is said if there are no `words`."""
    assert words in " ".join(messages) if words else not messages


@pytest.mark.parametrize(
    ("name", "blasts", "tonnes", "note", "warning"),
    [
        ("outline-standoff.dxf", (), 31_200, "holds", "--blast 'BLAST#1' for the outer line"),
        ("outline-standoff.dxf", ("BLAST",), 31_200, "holds", "(3007, 8007), with an area of 865"),
        ("outline-standoff.dxf", ("blast#1",), 31_200, "holds", ""),
        ("outline-standoff.dxf", ("BLAST#2",), 21_613, "holds", ""),
        ("outline-standoff.dxf", ("-BLAST#2",), 9_587, "865 out of the outline, with 21,613", ""),
        ("outline-collars.dxf", (), 31_200, "41 collars on layer 'BLAST'", ""),
        ("outline-vertical-holes.dxf", (), 31_200, "41 drill holes on layer 'HOLES'", ""),
        ("outline-drill-holes.dxf", (), 31_200, "41 drill holes", "open lines were left out"),
        ("outline-drill-holes.dxf", ("BLAST#1",), 31_200, "holds", ""),
        ("outline-drill-holes.str", (), 31_200, "41 drill holes in string 2", "(north arrow)"),
        ("two-blasts.dxf", (), 29_300, "SHOT_A, with an area of 704; SHOT_B, with", ""),
        ("two-blasts.dxf", ("SHOT_A",), 17_600, "holds", ""),
        ("two-blasts.dxf", ("shot_b",), 13_000, "holds", ""),
        ("two-blasts.dxf", ("all",), 29_300, "overlap by 52", ""),
        ("two-blasts.str", (), 29_300, "shot A in string 11, with an area of 704; shot B", ""),
        ("two-blasts.str", ("11",), 17_600, "holds", ""),
        ("two-blasts.str", ("shot B",), 11_700, "holds", ""),
        ("outline-wkt.csv", (), 31_200, "holds", ""),
        ("outline-overlap.geojson", (), 24_800, "overlap by 112", ""),
        ("outline-gaps.dxf", (), 31_200, "holds", ""),
        ("outline-levels.dxf", (), 31_200, "holds", ""),
        ("against-frozen.dxf", ("PLANT",), 9_000, "holds", ""),
    ],
)
def test_outlines(name, blasts, tonnes, note, warning):
    model = limited(name, *blasts)
    assert model.tonnes.sum() == pytest.approx(tonnes, abs=1)
    assert_says(model.notes, note)
    assert_says(model.warnings, warning)


def test_each_blast_keeps_its_name_and_the_first_has_the_ground():
    def areas(*names):
        blasts = limited("two-blasts.dxf", *names).blasts
        return [(name, own[0].area) for name, own in blasts.items()]

    assert areas() == areas("all") == [("SHOT_A", 704), ("SHOT_B", 468)]
    assert areas("SHOT_B", "SHOT_A") == [("SHOT_B", 520), ("SHOT_A", 652)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"outline": FOLDER / "two-blasts.dxf", "blast": "SHOT_C"}, "It has SHOT_A; SHOT_B"),
        ({"outline": FOLDER / "outline-drill-holes.str", "blast": 2}, "only 41 drill holes"),
        ({"blast": "SHOT_A"}, "Give `outline`"),
    ],
)
def test_a_wrong_choice_is_explained(options, message):
    with pytest.raises(InputError, match=message):
        cpcuts.load(FOLDER / "blast.csv", **options)


@pytest.mark.parametrize(
    ("name", "value", "note"),
    [
        ("against-non-ore.dxf", 374_700, "'NON_ORE' as dump"),
        ("against-boundary.dxf", 374_700, "left out: the polyline on layer 'ORE_CONTROL_BOUNDARY'"),
        ("against-material.geojson", 374_700, "'waste' as dump"),
        ("against-material-refused.geojson", 374_700, "'ore' as plant"),
        ("against-frozen.dxf", 374_700, "invisible: 1 polygon on layer 'PLANT_OLD'"),
        ("against-off.dxf", 374_700, "invisible: 1 polygon on layer 'PLANT_OLD'"),
        ("against-invisible.dxf", 374_700, "invisible: 1 polygon"),
        ("against-minsert.dxf", 191_000, ""),
        ("against-wkt.csv", 374_700, ""),
    ],
)
def test_markouts(name, value, note):
    markout = read_markout(FOLDER / name, MODEL)
    assert worth(markout) == pytest.approx(value)
    assert_says(markout.notes, note)
    assert not markout.warnings


def worth(markout):
    ore = shapely.union_all(markout.laid.shapes[MODEL.is_plant[markout.destination]])
    dump, plant = MODEL.values.T
    return dump.sum() + plain_shares(MODEL, ore) @ (plant - dump)


@pytest.mark.parametrize(
    ("layer", "sent"),
    [
        *((name, "plant") for name in ("Ore", "ORE_405", "B12_ORE3_A", "HG_ORE", "TO_PLANT_RL405")),
        *((name, "dump") for name in ("NOT ORE", "WASTE_DUMP", "no-mineral", "Dump 2")),
        *((name, None) for name in ("ORE_LOSS", "SUB_ORE", "PLANT_OLD", "ORE_WASTE", "NON_WASTE")),
    ],
)
def test_only_codes_may_stand_beside_a_destination(layer, sent):
    path = save_dxf(Path("a.dxf"), [(layer, ORE), ("plant", box(3030, 8010, 3040, 8020))])
    if sent is None:
        with pytest.raises(InputError, match=f"name no destination.*{layer}"):
            read_markout(path, MODEL)
    else:
        assert MODEL.destinations[read_markout(path, MODEL).destination[0]].name == sent


def test_a_markout_amid_its_drill_pattern_keeps_its_value_and_its_name():
    def draw(space):
        space.add_lwpolyline(ORE, close=True, dxfattribs={"layer": "ORE"})
        space.add_lwpolyline(box(3010, 8012, 3026, 8030)[::-1], dxfattribs={"layer": "ROAD"})
        space.add_text("405_A_ore01", dxfattribs={"layer": "ORE", "insert": (3015, 8020)})
        for x in range(3010, 3040, 4):
            space.add_circle((x, 8015), 0.5, {"layer": "ORE"})
            space.add_line((x, 8015, 410), (x + 1, 8015, 399), {"layer": "ORE"})

    markout = read_markout(drawn(draw), MODEL)
    assert (worth(markout), markout.labels) == (pytest.approx(374_700), ["405_A_ore01"])
    assert not markout.warnings


def test_a_hole_in_a_markout_that_nothing_fills_is_weighed():
    path = save_dxf(Path("a.dxf"), [("ORE", ORE), ("ORE", box(3010, 8012, 3020, 8016))])
    assert_says(read_markout(path, MODEL).warnings, "read as holes, with 1,000 t")


def test_a_markouts_polygon_that_was_left_open_is_refused():
    def draw(space):
        space.add_lwpolyline(ORE, close=True, dxfattribs={"layer": "ORE"})
        space.add_lwpolyline(box(3030, 8010, 3040, 8020), dxfattribs={"layer": "ORE"})

    with pytest.raises(InputError, match=r"open lines: .* ends at \(3030, 8020\)"):
        read_markout(drawn(draw), MODEL)


def test_ground_off_the_model_is_measured():
    model = limit_to_outline(MODEL, save_dxf(Path("a.dxf"), [("A", box(2999, 8000, 3039, 8010))]))
    assert_says(model.notes, "no rock in 2.5% of the outline: an area of 10 of 400")


def test_blasts_of_one_string_go_by_description_and_one_left_open_is_closed_if_named():
    rows = ["master,05-Jan-26,,", "0, 8004.5, 3004.2, 405.0, 0.000,1.96e+290, 0.000"]
    for name, ring in {"S1": [*ORE, ORE[0]], "S2": box(3030, 8010, 3040, 8020)}.items():
        rows += [*(f"511, {y}, {x}, 405, {name},90 BCM" for x, y in ring), "0, 0, 0, 0,"]
    (path := Path("master.txt")).write_text("\n".join([*rows, "0, 0.000, 0.000, 0.000, END"]))
    assert_says(limit_to_outline(MODEL, path).warnings, "left out: string 511 at line 9 (S2)")
    named = limit_to_outline(MODEL, path, ["S2"])
    assert named.tonnes.sum() == pytest.approx(2_500)
    assert_says(named.warnings, "closed by a straight side")


def test_what_may_be_wrongly_taken_or_left_is_named():
    letter = box(3045, 8010, 3047, 8016)
    path = save_dxf(Path("a.dxf"), [("A", BOUNDARY, 405), ("A", letter, 405), ("B", ORE, 0)])
    assert_says(limit_to_outline(MODEL, path).warnings, "lettering or symbols: A#2, with an area")
    assert_says(limit_to_outline(MODEL, path).warnings, "at elevation 0 while others lie on a")
    assert_says(limit_to_outline(MODEL, path, ["A"]).notes, "A is 2 polygons: A#1; A#2")


def test_a_slip_is_mended_and_a_crossed_figure_is_left_out():
    slipped = [*BOUNDARY[:2], (3044.2, 8003.9), (3044.0, 8003.8), *BOUNDARY[2:]]
    eight = [(3010, 8010), (3016, 8020), (3010, 8020), (3016, 8010)]
    model = limit_to_outline(MODEL, save_dxf(Path("a.dxf"), [("A", slipped), ("A", eight)]))
    assert model.tonnes.sum() == pytest.approx(31_200, abs=1)
    assert_says(model.warnings, "crosses itself at (3013, 8015)")


def test_loose_lines_of_neighbours_and_of_crest_and_toe():
    def draw(space):
        for z, top in ((400.2, 8030), (408, 8030)):
            for left, right in ((3008, 3026), (3026, 3040)):
                ring = box(left, 8010, right, top)
                for start, end in zip(ring, np.roll(ring, 1, axis=0), strict=True):
                    space.add_line((*start, z), (*end, z))
        space.add_line((3008, 8010, 400.2), (3001, 8001, 400.2))

    model = limit_to_outline(MODEL, drawn(draw))
    assert model.tonnes.sum() == pytest.approx(32 * 20 * 25)
    assert len(model.warnings) == 1 and "ends at (3001, 8001)" in model.warnings[0]


@pytest.mark.parametrize("seed", range(4))
def test_lines_that_overshoot_their_corners_are_trimmed(seed):
    rng, corners = np.random.default_rng(seed), np.array(BOUNDARY, dtype=float)

    def draw(space):
        for start, end in zip(corners, np.roll(corners, 1, axis=0), strict=True):
            way = (end - start) / np.hypot(*(end - start))
            before, after = rng.choice([0, 0.05, 0.5, 1.5], 2)
            space.add_line(*rng.permutation([start - before * way, end + after * way]))
        space.add_line((3001, 8001), (3001, 8011))
        space.add_line((3000.5, 8001.5), (3010, 8001.5))

    model = limit_to_outline(MODEL, drawn(draw))
    assert model.tonnes.sum() == pytest.approx(31_200)
    assert len(model.warnings) == 1 and "from (3001, 8001), which" in model.warnings[0]


def test_a_line_that_ends_just_across_its_start_is_closed():
    line = [(3003.5, 8004), *BOUNDARY[1:], (3004, 8003)]
    model = limit_to_outline(MODEL, drawn(lambda space: space.add_lwpolyline(line)))
    assert model.tonnes.sum() == pytest.approx(31_200) and not model.warnings


def test_a_hatch_counts_if_it_only_touches_a_line_of_its_layer():
    def draw(space):
        space.add_lwpolyline(ORE, close=True)
        for ring in (ORE, [(3026, 8010), (3030, 8010), (3030, 8030), (3026, 8030)]):
            space.add_hatch().paths.add_polyline_path(ring)

    assert len(read_drawing(path := drawn(draw)).traces) == 2
    assert limit_to_outline(MODEL, path).tonnes.sum() == pytest.approx(22 * 20 * 25)


@pytest.mark.parametrize("as_hatch", [False, True])
@pytest.mark.parametrize(
    ("pattern", "quirk"),
    [
        (r"\n( 70| 62)\n(\d+)\n", r"\n\1\n\2.0\n"),
        (r"(\d)\.(\d)", r"\1,\2"),
        (r"\n 20\n", r"\n999\nA comment\n 20\n"),
        (r"(  0\nSECTION\n  2\nBLOCKS.*?ENDSEC\n)(.*)(  0\nEOF)", r"\2\1\3"),
        ("\u77ff", r"\\M+5BFF3"),
    ],
)
def test_dxf_as_other_programs_write_it(pattern, quirk, as_hatch):
    def draw(space):
        block = space.doc.blocks.new("B")
        if as_hatch:
            block.add_hatch().paths.add_polyline_path(BOUNDARY)
        else:
            block.add_lwpolyline(BOUNDARY, close=True)
        space.add_blockref("B", (0.5, 0, 405), {"layer": "\u77ff"})

    path = drawn(draw)
    text, changes = re.subn(pattern, quirk, path.read_text("utf-8"), flags=re.DOTALL)
    path.write_text(text, "utf-8")
    [trace] = read_drawing(path).traces
    assert changes and trace.layer == "\u77ff"
    assert trace.rings[0][:-1].tolist() == [[x + 0.5, y, 405] for x, y in BOUNDARY]


def test_a_light_polyline_may_have_its_level_on_its_vertices():
    path = drawn(lambda space: space.add_lwpolyline(BOUNDARY, close=True))
    path.write_text(re.sub(r"( 20\n80\d\d\.0\n)", r"\1 30\n405\n", path.read_text()))
    assert read_drawing(path).traces[0].elevation == 405


def test_a_binary_dxf_that_is_cut_between_two_polygons_is_refused():
    path = drawn(lambda space: [space.add_lwpolyline(ring) for ring in (BOUNDARY, ORE)], fmt="bin")
    content = path.read_bytes()
    path.write_bytes(content[: content.rindex(b"LWPOLYLINE") - 2])
    with pytest.raises(InputError, match="cut short"):
        read_drawing(path)


@pytest.mark.parametrize("seed", range(8))
def test_blocks_and_arcs_lie_where_ezdxf_puts_them(seed):
    rng = np.random.default_rng(seed)

    def placing():
        scale, normal = rng.uniform(0.5, 3), (0, 0, rng.choice([1, -1]))
        return {
            "xscale": scale * rng.choice([1, -1]),
            "yscale": scale,
            "rotation": rng.uniform(0, 360),
            "extrusion": normal,
        }

    def draw(space):
        inner, outer = (space.doc.blocks.new(name, rng.uniform(-3, 3, 3)) for name in "AB")
        inner.add_lwpolyline(rng.uniform(-1.5, 1.5, (4, 3)), "xyb", dxfattribs={"elevation": 2})
        inner.add_polyline2d(rng.uniform(-1.5, 1.5, (3, 3)), format="xyb", close=True)
        inner.add_arc((1, 2, 3), 2, *rng.uniform(0, 360, 2), dxfattribs={"extrusion": (0, 0, -1)})
        inner.add_ellipse((1, 1), (2, 1), 0.5)
        inner.add_spline(rng.uniform(-3, 3, (4, 2)))
        outer.add_blockref("A", rng.uniform(-9, 9, 3), placing())
        space.add_blockref("B", rng.uniform(-9, 9, 3), placing()).grid((2, 3), (20, 30))

    path = drawn(draw, fmt=["asc", "bin"][seed % 2])
    copies = ezdxf.readfile(path).modelspace()[0].multi_insert()
    curves = [c for copy in copies for b in copy.virtual_entities() for c in b.virtual_entities()]
    for trace, curve in zip(read_drawing(path).traces, curves, strict=True):
        expected = [point.xyz for point in ezdxf.path.make_path(curve).flattening(0.002)]
        lines = shapely.LineString(trace.rings[0]), shapely.LineString(expected)
        assert shapely.hausdorff_distance(*lines) < 0.03
        assert trace.rings[0][0, 2] == pytest.approx(expected[0][2])


def test_a_layer_in_an_old_code_page_and_a_name_from_vulcan():
    def draw(space):
        space.doc.encoding = "cp1251"
        space.doc.appids.new("MAPTEK_VULCAN")
        for name, ring in {"S1": BOUNDARY, "S2": ORE}.items():
            line = space.add_polyline3d(ring, close=True, dxfattribs={"layer": "Блок"})
            line.set_xdata("MAPTEK_VULCAN", [(1000, f"VulcanName={name}"), (1000, "VulcanGroup=")])

    path = drawn(draw, "R12")
    assert limit_to_outline(MODEL, path, ["блок"]).tonnes.sum() == pytest.approx(31_200)
    assert limit_to_outline(MODEL, path, ["S2"]).tonnes.sum() == pytest.approx(9_000)


RING = "3008 8010, 3026 8010, 3026 8030, 3008 8030, 3008 8010"


@pytest.mark.parametrize(
    "text",
    [
        f"POLYGON (({RING}))",
        f"id;geom;note\n1;SRID=28350;MULTIPOLYGON((({RING})));x (y)\n2;POINT(1 2);z\n",
        f'wkt_geom\tname\nMultiPolygonZ ((({RING.replace(",", " 405,")} 405)))\t"a, b"\n',
        f"name,WKT\nshot,LINESTRING M ({RING.replace(',', ' 7,')} 7)\n",
        f'WKT\n"GEOMETRYCOLLECTION (POINT (1 2), POLYGON (({RING})))"\n',
    ],
)
def test_ways_to_save_wkt(text):
    Path("a.txt").write_text(text)
    model = limit_to_outline(MODEL, "a.txt")
    assert model.tonnes.sum() == pytest.approx(9_000) and not model.warnings


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b'WKT\n"POLYGON ((1 1, 5 1, 5 5))"', "line 2 is not valid WKT"),
        (b'WKT\n"POLYGON ((1 1, 5 1, 5 5, 1 1))"\n"POLYGON ((1 1, 5', "line 3 is not valid WKT"),
        (b"CURVEPOLYGON (CIRCULARSTRING (0 0, 4 0, 0 0))", "curves"),
        ((FOLDER / "outline-binary.str").read_bytes()[:150], "cut short at record 3"),
        (b"0\nSECTION\n2\nENTITIES\nLINE\n0\n0\nENDSEC\n", "line 5: 'LINE' is no DXF group code"),
        (b"0\nSECTION\n2\nENTITIES\n0\n3DFACE\n0\nENDSEC\n", "only points, surfaces"),
    ],
)
def test_a_damaged_file_is_explained(content, message):
    Path("a").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_drawing("a")


@pytest.mark.parametrize(
    "name",
    ["outline-collars.dxf", "two-blasts.str", "outline-overlap.geojson", "against-wkt.csv"],
)
def test_a_file_past_the_limit_is_refused(name):
    with pytest.raises(InputError, match="more than the limit of 1 lines"):
        read_drawing(FOLDER / name, PolygonLimits(max_lines=1))


def test_a_vast_array_and_a_block_within_itself_are_refused():
    def array(space):
        space.doc.blocks.new("A").add_circle((0, 0), 1)
        space.add_blockref("A", (0, 0)).grid((30_000, 30_000), (1, 1))

    def circular(space):
        space.doc.blocks.new("A").add_blockref("A", (1, 1))
        space.add_blockref("A", (0, 0))

    for draw, message in ((array, "limit of 500,000"), (circular, "blocks within blocks")):
        with pytest.raises(InputError, match=message):
            read_drawing(drawn(draw))


def flitches(**options):
    return open_project(FOLDER / "flitches.csv", outline=FOLDER / "outline-toe.csv", **options)


def test_an_outline_at_the_toe_names_the_flitches_above():
    model = flitches().model
    assert model.tonnes.sum() == 2_400
    assert_says(model.warnings, "The 4,800 t above it, at 316, 320, were left out")
    assert_says(model.warnings, "--elevation 312 --elevation 316 --elevation 320")


@pytest.mark.parametrize(
    ("level", "words"),
    [
        (312, "above it"),
        (313, "above it, at 316, 320"),
        (317, "above and below it, at 312, 320"),
        (322, "below it"),
    ],
)
def test_an_outline_at_any_level_names_the_other_flitches(level, words):
    path = save_dxf(Path("a.dxf"), [("A", box(1000, 2000, 1020, 2012), level)])
    assert_says(open_project(FOLDER / "flitches.csv", outline=path).model.warnings, words)


@pytest.mark.parametrize(
    ("options", "tonnes"),
    [({"elevation": 316}, 2_400), ({"elevation": [312, 316, 320]}, 7_200), ({"bench": 2}, 2_400)],
)
def test_the_chosen_benches_win_over_the_outlines_level(options, tonnes):
    given = {"outline": FOLDER / "outline-toe.csv", "width": 4, "cutoff": 0.5, "workers": 1}
    result = cpcuts.dig(FOLDER / "flitches.csv", strict=True, **given, **options)
    assert result.cuts["tonnes"].sum() == pytest.approx(tonnes)


def test_a_chosen_bench_takes_its_own_outline_or_else_that_of_the_toe_below():
    rings = [("A", box(0, 0, 2, 2), 100), ("A", box(0, 0, 3, 3), 120), ("A", box(0, 0, 4, 4), 900)]
    model = limit_to_outline(blast((6, 6, 4)), save_dxf(Path("a.dxf"), rings), benches=[1, 2, 3])
    assert [model.outline[bench].area for bench in (1, 2, 3)] == [4, 9, 9]
    far = limit_to_outline(blast((6, 6, 4)), save_dxf(Path("a.dxf"), rings[2:]), benches=[1])
    assert list(far.benches) == [1] and not far.warnings


@pytest.mark.parametrize("other", [box(1004, 2004, 1008, 2008), box(1000, 2014, 1008, 2016)])
def test_another_ring_on_a_flitch_does_not_stand_for_the_toe(other):
    """It lies inside the toe's 240 square metres, or beside them. Each weighs 10 t a flitch."""
    path = save_dxf(Path("a.dxf"), [("A", box(1000, 2000, 1020, 2012), 310), ("A", other, 316)])
    inside = 160 * (other[0][1] < 2012)
    model = open_project(FOLDER / "flitches.csv", outline=path).model
    assert_says(model.warnings, f"The {4_800 - inside:,} t above it, at 316, 320, were left out")
    model = open_project(FOLDER / "flitches.csv", outline=path, elevation=[312, 316, 320]).model
    assert model.tonnes.sum() == 7_200 + 2 * (160 - inside)
    assert_says(model.warnings, "at elevation 310 was laid on the blocks at 316, 320 too")
    alone = open_project(FOLDER / "flitches.csv", outline=path, elevation=316).model
    assert alone.outline[1].area == (240 if inside else 16)


def test_a_project_files_blast_and_outline_may_stand_apart():
    for name in ("blast.csv", "two-blasts.dxf"):
        shutil.copy(FOLDER / name, name)
    table = '[dig]\noutline = "two-blasts.dxf"\nblast = "SHOT_A"\nwidth = 6\nworkers = 1\n'
    Path("day.toml").write_text(f'blocks = "blast.csv"\n{table}')
    assert cpcuts.dig("day.toml").cuts["tonnes"].sum() == pytest.approx(17_600)
    assert cpcuts.dig("day.toml", blast="SHOT_B").cuts["tonnes"].sum() == pytest.approx(13_000)


@pytest.mark.parametrize("name", ["outline-binary.str", "outline-plain.dxf"])
def test_info_gives_the_first_centre_of_what_is_kept(name, capsys):
    assert run(["info", str(FOLDER / "bench.csv"), "--outline", str(FOLDER / name)]) == 0
    shown = capsys.readouterr().out
    assert "144 blocks on 1 bench, 72,000 t" in shown and "(1022.5, 2022.5, 105)" in shown
    assert len(list(Path("results").rglob("drawing.png"))) == 1


@pytest.mark.parametrize(
    ("before", "status"),
    [([], 0), (["blast.csv", "--outline"], 0), (["bench.csv", "--outline"], 2)],
)
def test_info_lists_the_layers_even_of_a_drawing_that_it_refuses(before, status, capsys):
    words = [*before, "outline-vertical-holes.dxf"]
    words = [word if word.startswith("-") else str(FOLDER / word) for word in words]
    assert run(["info", *words, "--out", "seen"]) == status
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["HOLES", "-", "41"] in [row[:3] for row in rows]
    assert ["BLAST", "BLAST", "405", "1,248"] in [row[:4] for row in rows]
    assert Path("seen/drawing.png").read_bytes().startswith(b"\x89PNG")


def test_geojson_features_may_follow_one_another():
    rings = {"A": ORE, "B": box(3030, 8010, 3040, 8020)}
    features = (
        {"properties": {"Blast_ID": name}, "geometry": shapely.Polygon(ring).__geo_interface__}
        for name, ring in rings.items()
    )
    Path("a.geojsonl").write_text("\n".join(map(json.dumps, features)))
    assert list(limit_to_outline(MODEL, "a.geojsonl").blasts) == ["A", "B"]
