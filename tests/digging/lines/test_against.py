"""A user's polygons, valued by hand and by shapely's overlay of each block."""

from dataclasses import replace

import ezdxf
import numpy as np
import pandas as pd
import pytest
import shapely

from cpcuts.digging.lines.drawn import read_markout
from cpcuts.digging.lines.report import compare
from cpcuts.digging.markout import Markout
from cpcuts.errors import InputError
from cpcuts.io import polygons
from cpcuts.io.polygons.outline import limit_to_outline
from cpcuts.mine.footprints import clip
from cpcuts.mine.model import Destination
from cpcuts.mine.outlines import outline_shapes
from drawings import FAR_GRID, UNIT_GRID, blast, box, plain_shares, save_dxf, save_geojson

MODEL = blast()
# Ours: the dump in the west, and the mill from x = 6.
MARKOUT = Markout.of(MODEL, 2 * (MODEL.cells[:, 0] >= 6), 3)


def against(path, markout=MARKOUT):
    return compare(markout, read_markout(path, markout.model))


def worth(corners, place, model=MODEL):
    return plain_shares(model, shapely.Polygon(corners)) @ model.values[:, place]


def write_all(markout, folder):
    model, bench = markout.model, markout.polygon_bench
    names = [place.name for place in model.destinations]
    outlines = outline_shapes(model.grid, clip(markout.shapes, bench, model.outline), bench)
    cuts = pd.DataFrame({"cut": range(len(bench)), "bench": bench, "remnant": 0})
    cuts["destination"] = np.array(names)[markout.polygon_destination]
    polygons.write_dxf(outlines, cuts, names, 1, folder / "cuts.dxf")
    polygons.write_surpac(outlines, cuts, names, "blast", folder / "cuts.str")
    polygons.write_geojson(outlines, cuts, folder / "cuts.geojson")
    polygons.write_vertices(outlines, cuts, folder / "polygons.csv")
    return [folder / name for name in ("cuts.dxf", "cuts.str", "cuts.geojson", "polygons.csv")]


NAMES = [("dump", "leach", "mill"), ("estéril", "кучное", "фабрика"), ("0", "=a, b", "=a; b")]


@pytest.mark.parametrize("seed", range(6))
def test_our_own_polygons_give_exactly_our_value(tmp_path, seed):
    """Rough labels give holes, islands in holes and polygons that touch at a corner."""
    grid = [UNIT_GRID, FAR_GRID][seed % 2]
    places = tuple(Destination(name, n > 0) for n, name in enumerate(NAMES[seed % 3]))
    whole = replace(blast((14, 12, 2), grid, seed, smooth=1), destinations=places)
    whole = model = whole.subset(np.flatnonzero(np.arange(len(whole)) % 41 != 7))
    if seed >= 3:
        ring = grid.to_world([(0.3, 1, 0), (12.2, -2, 0), (13, 9.7, 0), (4, 11.2, 0)])[:, :2]
        model = limit_to_outline(whole, save_geojson(tmp_path / "o.json", [("", ring.tolist())]))
    rings = np.abs(model.cells[:, :2] - (6, 5)).max(axis=1) % 2
    markout = Markout.of(model, np.where(model.cells[:, 2] == 0, model.apriori, rings), 1)
    for path in write_all(markout, tmp_path):
        found = against(path, markout)
        summary = found.summary["against"]
        assert summary["value"] == pytest.approx(markout.objective, rel=1e-12), path
        assert summary["differences"] == summary["uncovered_places"] == 0
        assert not found.warnings
        # The files end at the outline, so they hold the same rock of the whole model.
        inside = against(path, Markout.of(whole, whole.apriori, 1)).tables["against_polygons"]
        assert inside["value"].sum() == pytest.approx(markout.objective, rel=1e-5)


def test_a_diagonal_through_block_centres_halves_those_blocks(tmp_path):
    model = replace(blast((4, 4, 1)), tonnes=np.full(16, 10.0))
    i, j, _ = model.cells.T
    values = np.column_stack([0 * i, -9 + 0 * i, np.where(i >= j, 100, -60)])
    model = replace(model, values=values * 1.0, grades={"v": np.where(i >= j, 3.0, 1.0)})
    halves = [("mill", [(0, 0), (4, 0), (4, 4)]), ("dump", [(0, 0), (4, 4), (0, 4)])]
    found = against(save_geojson(tmp_path / "a.json", halves), Markout.of(model, 2 * (i >= j), 1))
    summary = found.summary["against"]
    assert (summary["value"], summary["gain"]) == (6 * 100 + 4 * 50, 200)
    assert (summary["tonnes"], summary["ore_loss"], summary["dilution"]) == (160, 20, 0)
    assert [(row["tonnes"], row["grade_v"]) for row in summary["destinations"]] == [
        (80, (60 * 1 + 20 * 3) / 80),
        (0, None),
        (80, 3),
    ]
    assert found.tables["differences"]["cost"].tolist() == [50] * 4


def test_each_difference_has_its_own_cost_and_gaps_go_to_the_dump(tmp_path):
    ore, finger = box(7.5, 0, 12, 10), box(1, 4, 5, 5.5)
    found = against(save_dxf(tmp_path / "a.dxf", [("Mill", ore), ("LEACH_1240", finger)]))
    summary, everything = found.summary["against"], box(0, 0, 12, 10)
    gains = [worth(corners, n) - worth(corners, 0) for corners, n in ((ore, 2), (finger, 1))]
    assert summary["value"] == pytest.approx(worth(everything, 0) + sum(gains))
    strip = box(6, 0, 7.5, 10)
    costs = found.tables["differences"].set_index(["yours", "ours"])["cost"].to_dict()
    expected = {("dump", "mill"): worth(strip, 2) - worth(strip, 0), ("leach", "dump"): -gains[1]}
    assert costs == pytest.approx(expected)
    faults = found.tables["against_faults"].set_index(["fault", "destination"])["tonnes"].to_dict()
    tonnes = [plain_shares(MODEL, shapely.Polygon(c)) @ MODEL.tonnes for c in (ore, finger)]
    assert faults["too narrow", "leach"] == pytest.approx(tonnes[1])
    assert faults["not covered", "dump"] == pytest.approx(MODEL.tonnes.sum() - sum(tonnes))
    assert ("too narrow", "mill") not in faults
    assert "read 'LEACH_1240' as leach" in found.notes[0]


def test_a_pod_drawn_over_waste_and_the_drawings_annotation(tmp_path):
    pod, everything = box(3, 3, 8, 7), box(0, 0, 12, 10)
    rings = [
        ("WASTE", everything),
        ("MILL", pod),
        ("BLAST", everything),
        ("KEY", box(20, 0, 30, 5)),
    ]
    drawing = ezdxf.readfile(save_dxf(tmp_path / "a.dxf", rings))
    drawing.modelspace().add_circle((4, 4), 0.1, {"layer": "HOLES"})
    drawing.modelspace().add_line((0, 0), (9, 9), {"layer": "ROAD"})
    drawing.save()
    found = against(tmp_path / "a.dxf")
    expected = worth(everything, 0) - worth(pod, 0) + worth(pod, 2)
    assert found.summary["against"]["value"] == pytest.approx(expected)
    assert not found.warnings


def test_neighbours_that_overlap_by_rounding_count_no_rock_twice(tmp_path):
    halves = [("dump", box(0, 0, 6.002, 10)), ("mill", box(5.999, 0, 12, 10))]
    summary = against(save_geojson(tmp_path / "a.json", halves)).summary["against"]
    assert sum(row["tonnes"] for row in summary["destinations"]) == pytest.approx(
        MODEL.tonnes.sum()
    )


def test_rock_that_a_plant_refuses_is_dumped_with_a_warning(tmp_path):
    values = MODEL.values.copy()
    values[MODEL.cells[:, 0] < 2, 2] = -np.inf
    markout = replace(MARKOUT, model=replace(MODEL, values=values))
    found = against(save_geojson(tmp_path / "a.json", [("mill", box(0, 0, 12, 10))]), markout)
    expected = worth(box(0, 0, 2, 10), 0) + worth(box(2, 0, 12, 10), 2)
    assert found.summary["against"]["value"] == pytest.approx(expected)
    assert "does not accept" in found.warnings[0]


def test_only_the_benches_that_were_drawn_are_compared(tmp_path):
    model = blast((12, 10, 3))
    path = save_dxf(tmp_path / "a.dxf", [("MILL", box(0, 0, 12, 10), 115)])
    summary = against(path, Markout.of(model, np.zeros(len(model), int), 3)).summary["against"]
    dump, _, mill = model.values[model.benches[1]].sum(axis=0)
    assert (summary["value"], summary["gain"]) == pytest.approx((mill, dump - mill))


def test_strings_with_no_description_go_by_number_with_a_warning(tmp_path):
    corners = box(2, 1, 9, 6)
    points = "".join(f"3, {y}, {x}, 105,\n" for x, y in [*corners, corners[0]])
    (tmp_path / "a.str").write_text(f"a,1-May-26,,\n0,0,0,0,0,0,0\n{points}0,0,0,0,END\n")
    found = against(tmp_path / "a.str")
    assert found.tables["against_polygons"]["value"][0] == pytest.approx(worth(corners, 2))
    assert "3 is mill" in found.warnings[0]


@pytest.mark.parametrize("save", [save_dxf, save_geojson])
@pytest.mark.parametrize("name", ["mil", "ore", "0"])
def test_an_unknown_destination_is_named_with_the_known_ones(tmp_path, save, name):
    path = save(tmp_path / "drawn", [("dump", box(0, 0, 4, 4)), (name, box(5, 5, 9, 9))])
    with pytest.raises(InputError, match=f"no destination.*{name}.*: dump, leach, mill"):
        read_markout(path, MODEL)


def test_a_feature_wholly_inside_another_overlaps_it(tmp_path):
    path = save_geojson(tmp_path / "a.json", [("dump", box(0, 0, 9, 9)), ("mill", box(2, 2, 6, 6))])
    with pytest.raises(InputError, match=r"overlap: feature 1 \(dump\) and feature 2 \(mill\)"):
        read_markout(path, MODEL)


def test_uncovered_rock_goes_to_a_plant_only_where_the_dump_refuses_it(tmp_path):
    values = MODEL.values.copy()
    values[MODEL.cells[:, 0] >= 10, 0] = -np.inf
    markout = replace(MARKOUT, model=replace(MODEL, values=values))
    found = against(save_geojson(tmp_path / "a.json", [("mill", box(4, 0, 8, 10))]), markout)
    strips = [(0, 4, 0), (4, 8, 2), (8, 10, 0), (10, 12, 1)]
    expected = sum(worth(box(left, 0, right, 10), place) for left, right, place in strips)
    summary = found.summary["against"]
    assert summary["value"] == pytest.approx(expected)
    assert found.tables["differences"].cost.sum() == pytest.approx(summary["gain"])
    assert "sent to dump, or to leach where that refuses it" in found.terminal[-1].plain
