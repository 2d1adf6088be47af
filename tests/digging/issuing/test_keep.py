"""`--keep` and `--rest`, and names, levels and coordinates in the files."""

import json

import ezdxf
import numpy as np
import pandas as pd
import pytest
import shapely

import cpcuts
from cpcuts.digging import marking
from cpcuts.digging.issuing.names import unique_names
from cpcuts.digging.report import files
from dig_tables import blast_table, lode, priced
from drawings import box, save_dxf
from issued import FILES, dig, flitches, save, two_blasts

TABLE = priced(blast_table(lode(17, 18)))


@pytest.fixture(autouse=True)
def without_pictures(monkeypatch):
    for name in ("plot_markout", "save_figure", "write_dig_plan", "write_sheets", "write_addition"):
        monkeypatch.setattr(files, name, lambda *_: None)


def drawn(folder, *polygons):
    table = pd.DataFrame(polygons, columns=["name", "destination", "geometry"])
    return save(folder / "drawn.json", table)


def check_round_trip(folder, table, first, monkeypatch, **options):
    out = first.save(folder / "out")
    monkeypatch.setattr(marking, "solve_on_ground", None)
    for file in FILES:
        again = dig(table, keep=out / file, **options)
        assert again.warnings == () and again.bound is None, file
        ours, theirs = first.polygons, again.polygons
        for column in ("name", "blast", "bench", "destination"):
            assert list(theirs[column]) == list(ours[column]), file
        shapes = (shapely.normalize(each.geometry.to_numpy()) for each in (ours, theirs))
        assert shapely.equals_exact(*shapes, 1e-6).all(), file
        for column in ("tonnes", "grade_au", "value", "dilution", "ore_loss"):
            assert np.allclose(theirs[column], ours[column], atol=0.002), file
        if "stakes" in first.tables:
            assert (
                again.tables["stakes"]
                .drop(columns="z")
                .equals(first.tables["stakes"].drop(columns="z"))
            )


@pytest.mark.parametrize(
    "options",
    [
        {"names": "{cut:03}", "lines_at": "top"},
        {"straighten": True, "lines_at": "floor", "names": "Руда, {blast} {floor}/{number}"},
        {"bearing": 20, "max_tonnes": 400},
    ],
)
def test_our_own_markout_is_issued_again_from_each_format(tmp_path, monkeypatch, options):
    table, blasts = flitches(), two_blasts(tmp_path)
    check_round_trip(tmp_path, table, dig(table, **blasts, **options), monkeypatch, **blasts)


def test_a_polygon_within_one_of_its_own_destination_keeps_its_name(tmp_path, monkeypatch):
    first = dig(
        TABLE,
        keep=drawn(tmp_path, ("dug", "dump", shapely.box(1010, 5010, 1020, 5020))),
        rest="dump",
    )
    assert list(first.cuts["name"]) == ["dug", "102.5_dump_01"]
    check_round_trip(tmp_path, TABLE, first, monkeypatch)


def test_one_flitch_written_at_its_top_is_read_back_on_that_flitch(tmp_path):
    out = dig(flitches(), bench=0, lines_at="top", crs="epsg:28350").save(tmp_path / "out")
    for file in FILES:
        again = dig(flitches(), keep=out / file, rest="dump")
        assert set(again.cuts.query("kept == 1").bench) == {0} and again.warnings == ()
    lines = ezdxf.readfile(out / "cuts.dxf").modelspace().query("POLYLINE")
    assert {line.dxf.layer for line in lines} >= {"MILL_RL102_5", "DUMP_RL102_5"}
    assert {point.z for line in lines for point in line.points()} == {105}
    crs = json.loads((out / "cuts.geojson").read_text())["crs"]
    assert crs == {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::28350"}}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("has_outline", [False, True])
def test_keeping_half_of_an_optimal_markout_loses_next_to_nothing(tmp_path, seed, has_outline):
    table, options = flitches(seed), two_blasts(tmp_path) if has_outline else {}
    best = dig(table, effort=1, **options)
    assert best.status == "optimal"
    half = best.polygons.sample(frac=0.5, random_state=seed)
    again = dig(table, effort=1, keep=save(tmp_path / "half.json", half), **options)
    assert again.objective >= 0.999 * best.objective
    assert set(again.cuts.query("kept == 1")["name"]) == set(half["name"])
    assert again.cuts["name"].is_unique


def test_the_smaller_of_two_overlapping_polygons_has_the_ground(tmp_path):
    ore = shapely.Polygon([(1000, 5000), (1010, 5000), (1014, 5005), (1010, 5010), (1000, 5010)])
    file = drawn(
        tmp_path, ("W1", "dump", shapely.box(1010, 5000, 1030, 5010)), ("HG1", "mill", ore)
    )
    result = dig(TABLE, keep=file, rest="dump")
    shapes = result.polygons.set_index("name").geometry
    assert shapes["HG1"].equals(ore) and shapes["W1"].area == pytest.approx(180)
    assert "HG1 takes an area of 20 from W1" in result.warnings[0]


def test_a_corner_of_a_pod_may_be_dragged_out_of_its_hole_in_a_drawing(tmp_path):
    hole, pod = box(1010, 5010, 1020, 5020), box(1010, 5010, 1020, 5020)
    pod[2] = (1022, 5022)
    rings = [("DUMP", box(1000, 5000, 1036, 5034)), ("DUMP", hole), ("MILL", pod)]
    result = dig(TABLE, keep=save_dxf(tmp_path / "edited.dxf", rings))
    assert list(shapely.area(result.polygons.geometry)) == pytest.approx([36 * 34 - 120, 120])
    assert "an area of 20" in result.warnings[0]


def test_a_sliver_between_kept_polygons_is_dug_with_a_neighbour(tmp_path):
    west, east = shapely.box(1000, 5000, 1017, 5034), shapely.box(1017.4, 5000, 1036, 5034)
    result = dig(TABLE, keep=drawn(tmp_path, ("A", "dump", west), ("B", "dump", east)))
    assert list(result.cuts.destination) == ["dump"] * 3 and result.bound is None


def test_the_rest_is_not_sent_where_it_is_refused(tmp_path):
    table = TABLE.assign(value_acid_dump=-1.0, sulphur=np.where(TABLE.y > 5026, 2.0, 0.1))
    rules = {"grade": "au", "destinations": {"dump": {"accepts": {"sulphur": {"max": 1}}}}}
    file = drawn(tmp_path, ("A", "mill", shapely.box(1000, 5000, 1010, 5010)))
    result = dig(table, keep=file, rest="dump", **rules)
    assert result.polygons.set_index("destination").geometry["acid_dump"].bounds[1] == 5026
    assert "It went to acid_dump" in result.warnings[-1]
    file = drawn(tmp_path, ("A", "dump", shapely.box(1000, 5020, 1010, 5030)))
    result = dig(table, keep=file, rest="mill", **rules)
    assert result.cuts.value[0] == pytest.approx(-10) and "hold 100 t" in result.warnings[-1]


def test_stakes_are_apart_and_none_is_on_a_straight_edge(tmp_path):
    # A surveyed side, a doubled corner, and a neighbour that ends on the middle of a side.
    side = [(x, 5000 + 0.004 * (-1) ** n) for n, x in enumerate(np.arange(1000.5, 1036, 0.5))]
    outline = shapely.Polygon([*side, (1036, 5000), (1036, 5034), (1000, 5034), (1000, 5000)])
    ore = shapely.Polygon(
        [(1008, 5010), (1020, 5010), (1020.03, 5010.04), (1020, 5020), (1008, 5020)]
    )
    file = drawn(tmp_path, ("A", "mill", ore), ("B", "leach", shapely.box(1011, 5020, 1017, 5028)))
    ground = save(tmp_path / "blast.json", pd.DataFrame({"geometry": [outline]}))
    stakes = dig(TABLE, outline=ground, keep=file, rest="dump", lines_at="floor").tables["stakes"]
    wanted = box(1000, 5000, 1036, 5034) + box(1008, 5010, 1020, 5020) + box(1011, 5020, 1017, 5028)
    assert sorted(map(tuple, stakes[["x", "y"]].round().to_numpy())) == sorted(wanted)
    junction = stakes.query("x == 1011 and y == 5020").iloc[0]
    assert junction.names == "A / B / 102.5_dump_01" and len(junction.joins.split()) == 3


def test_names_are_unique_whatever_they_are_made_of():
    level = {"elevation": -80.0, "floor": -82.5, "top": -77.5}
    polygons = [{"destination": to, **level} for to in ["ore"] * 11 + ["ore1", "ORE", "ore", "ore"]]
    labels = [""] * 13 + ["m80ore2"] * 2
    names = unique_names("{elevation}{destination}{number}", polygons, labels)
    assert names[:2] == ["m80ore1", "m80ore3"] and names[-2:] == ["m80ore2", "m80ore2_2"]
    assert len({name.casefold() for name in names}) == len(names)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"names": "{blast}_{destination}"}, "Add {number}"),
        ({"names": "{level}{number}"}, "any of blast"),
        ({"names": "{blast.upper}{number}"}, "any of blast"),
        ({"names": "{blast:.2f}{number"}, "any of blast"),
        ({"crs": "zone 50"}, "EPSG:28350"),
        ({"rest": "dump"}, "Give both"),
    ],
)
def test_bad_options_are_refused_with_a_remedy(options, words):
    with pytest.raises(cpcuts.InputError, match=words):
        dig(TABLE, **options)
