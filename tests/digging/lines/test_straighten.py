"""Straightened lines, judged by shapely's overlay of each block."""

import threading
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely

from cpcuts.base.budget import Budget
from cpcuts.digging.lines.annealing.search import StraighteningParameters
from cpcuts.digging.lines.annealing.state import MoveParameters
from cpcuts.digging.lines.polygons import sharpest_angle, too_narrow, valid_area
from cpcuts.digging.lines.report import describe_straightening
from cpcuts.digging.lines.straighten import straighten
from cpcuts.digging.markout import Markout
from cpcuts.io.polygons.outline import limit_to_outline
from cpcuts.mine.grid import Grid
from drawings import FAR_GRID, UNIT_GRID, blast, footprints, painted, plain_shares, save_geojson


def described(markout, budget=None, **options):
    straight = straighten(markout, budget=budget, **options)
    return straight, describe_straightening(straight, budget is not None and budget.expired())


def marked(seed, shape=(36, 30, 1), grid=UNIT_GRID, frame=(4, 4)):
    model = blast(shape, grid, seed, smooth=3)
    values = model.values.reshape(*shape, -1)
    sent = np.stack([painted(values[:, :, k], frame, seed) for k in range(shape[2])], axis=2)
    return Markout.of(model, sent.ravel(), np.multiply(frame, grid.size[:2]).tolist())


def plain_sent(markout, model=None):
    """Each block's share at each destination."""
    model = model or markout.model
    sent = np.zeros(model.values.shape)
    for shape, place, bench in zip(
        markout.shapes, markout.polygon_destination, markout.polygon_bench, strict=True
    ):
        sent[:, place] += plain_shares(model, shape) * (model.cells[:, 2] == bench)
    return sent


def diagonal(slope):
    """Ore above a line. A block's value is its centre's height over the line."""
    model = blast((30, 30, 1))
    height = model.centres[:, 1] - 15 - slope * (model.centres[:, 0] - 15)
    values = np.column_stack([0 * height, height - 99, height])
    return Markout.of(replace(model, values=values), 2 * (height > 0), 3)


@pytest.mark.parametrize("seed", range(4))
def test_lines_tile_the_blast_and_keep_the_width_and_the_value(seed):
    grid, frame = [(UNIT_GRID, (4, 4)), (FAR_GRID, (5, 3))][seed % 2]
    markout = marked(seed, (36, 30, 1 + seed // 2), grid, frame)
    straight, addition = described(markout)
    summary, sent = addition.summary["straightened"], plain_sent(straight)
    np.testing.assert_allclose(sent.sum(axis=1), 1, atol=1e-5)
    for bench in markout.model.benches:
        assert shapely.coverage_is_valid(straight.shapes[straight.polygon_bench == bench])
    assert summary["value"] == pytest.approx((sent * markout.values).sum(), rel=1e-6)
    assert summary["value"] >= markout.objective * 0.9975
    rings = shapely.get_rings(shapely.get_parts(straight.shapes))
    assert summary["corners"] == sum(len(ring.coords) - 1 for ring in rings)
    assert summary["corners"] < 0.85 * summary["corners_before"]
    assert summary["sharpest_angle"] >= 79.99
    assert summary["narrow_places"] == 0


def test_the_search_keeps_to_its_parameters():
    parameters = StraighteningParameters(most_lost=0, moves=MoveParameters(lattice=0.5))
    straight, addition = described(marked(0), parameters=parameters)
    assert addition.summary["straightened"]["value_lost"] <= 1e-6
    assert set(shapely.get_coordinates(straight.shapes).ravel() % 1) == {0, 0.5}


def test_a_staircase_becomes_the_line_that_it_stands_for():
    straight, addition = described(diagonal(0.1))
    stakes = addition.tables["stakes"].query("edge == 0")
    np.testing.assert_allclose(
        stakes.sort_values("x")[["x", "y"]], [(0, 13.5), (30, 16.5)], atol=0.5
    )
    assert [len(shape.exterior.coords) for shape in straight.shapes] == [5, 5]


@pytest.mark.parametrize("rich_is_ore", [True, False])
def test_a_line_gives_way_on_its_cheap_side(rich_is_ore):
    markout = diagonal(0.1)
    is_ore = markout.destination == 2
    values = markout.values.copy()
    values[:, 2] = np.where(is_ore, 1, -1) * np.where(is_ore == rich_is_ore, 50, 1)
    markout = replace(markout, model=replace(markout.model, values=values + 100))
    ore = plain_sent(straighten(markout))[:, 2]
    lost, diluted = (1 - ore[is_ore]).sum(), ore[~is_ore].sum()
    assert diluted > 5 * lost if rich_is_ore else lost > 5 * diluted


def test_limits_forbidden_rock_and_zones_are_kept():
    markout = marked(1)
    model, at_mill = markout.model, markout.destination == 2
    tonnes = model.tonnes[:, None] * [0, 0, 1]
    values = model.values + 40 * tonnes
    values[(markout.destination != 1) & (model.cells[:, 1] < 12), 1] = -np.inf
    zones = pd.DataFrame({"zone": model.cells[:, 0] < 18})
    model = replace(model, values=values, columns=zones)
    markout = replace(markout, model=model, boundaries=("zone",))
    most = tonnes[at_mill].sum()
    assert (plain_sent(straighten(markout)) * tonnes).sum() > most + 50

    straight = straighten(markout, [(tonnes, most)])
    sent = plain_sent(straight)
    assert (sent * tonnes).sum() <= most + 1e-4
    assert sent[np.isinf(values)].max() < 1e-6
    west, _, east, _ = shapely.bounds(straight.shapes).T
    assert ((east <= 18) | (west >= 18)).all()


def awkward(seed, folder):
    """A ragged blast with holes, perhaps turned and within an outline, and labels of any width."""
    rng = np.random.default_rng(seed)
    grid = [UNIT_GRID, FAR_GRID, Grid((5, 5, 5), (-300, -20, 0), 90)][seed % 3]
    whole = blast((16, 13, 1), grid, seed, smooth=rng.uniform(0.7, 3))
    whole = model = whole.subset(
        np.flatnonzero(rng.random(len(whole)) > rng.choice([0, 0.02, 0.2]))
    )
    ground = shapely.union_all(shapely.buffer(footprints(whole), 1e-7, join_style="mitre"))
    if seed % 2:
        turns = np.sort(rng.uniform(0, 1, 3) + np.arange(0, 6, 2)[:, None], axis=None)
        ring = np.exp(1j * turns) * rng.uniform(4, 10, 9) + (8 + 6j)
        cells = np.column_stack([ring.real, ring.imag, 0 * turns])
        outline = shapely.Polygon(grid.to_world(cells.round(rng.choice([0, 5])))[:, :2]).buffer(0)
        model = limit_to_outline(whole, save_geojson(folder / "o.json", [("", outline)]))
        ground &= outline
    width = rng.uniform(0.5, 4) * grid.size[0]
    return Markout.of(model, model.apriori, width), whole, ground


@pytest.mark.parametrize("seed", range(6))
def test_awkward_blasts_are_still_tiled(tmp_path, seed):
    markout, whole, ground = awkward(seed, tmp_path)
    straight, addition = described(markout)
    summary, sent = addition.summary["straightened"], plain_sent(straight, whole)
    np.testing.assert_allclose(sent.sum(axis=1), plain_shares(whole, ground), atol=2e-4)
    assert summary["value"] == pytest.approx((sent * whole.values).sum(), rel=1e-5)
    assert summary["value"] >= markout.objective - 0.002501 * abs(markout.objective)


@pytest.mark.parametrize(("reach", "width"), [(8.6, 0.5), (8.6, 1), (9.2, 0.5)])
def test_a_losing_triangle_on_the_outline_is_not_turned_inside_out(tmp_path, reach, width):
    outline = shapely.Polygon([(0, 0), (reach, 0), (0, reach)])
    model = limit_to_outline(blast((10, 10, 1)), save_geojson(tmp_path / "o.json", [("", outline)]))
    model = replace(model, values=np.outer(model.tonnes, [1, 0, 0]))
    pod = (model.cells[:, :2] == 4).all(axis=1)
    straight = straighten(Markout.of(model, pod.astype(int), width))
    assert (shapely.union_all(straight.shapes) ^ outline).area < 1e-4
    assert shapely.area(straight.shapes).sum() == pytest.approx(outline.area)


def test_stakes_are_the_corners_and_their_joins_are_the_sides():
    straight, addition = described(marked(2))
    stakes = addition.tables["stakes"].set_index("stake")
    at = dict(zip(stakes.index, zip(stakes.x, stakes.y, strict=True), strict=True))
    joined = {
        (at[n], at[int(other)]) for n, joins in stakes.joins.items() for other in joins.split()
    }
    sides = set()
    for ring in shapely.get_rings(straight.shapes):
        sides |= {
            pair[::way]
            for pair in zip(ring.coords, ring.coords[1:], strict=False)
            for way in (1, -1)
        }
    assert joined == sides
    assert list(at) == list(range(1, len(set(at.values())) + 1))
    for n, polygons in stakes.polygons.items():
        touching = np.flatnonzero(shapely.intersects(straight.shapes, shapely.Point(at[n])))
        assert polygons.split() == list(map(str, touching))


def test_a_stopped_run_keeps_the_blocks_lines_and_says_so():
    markout, stop = marked(0), threading.Event()
    stop.set()
    straight, addition = described(markout, budget=Budget(stop=stop))
    assert shapely.equals(straight.shapes, markout.shapes).all()
    assert "stopped early" in addition.notes[0]


@pytest.mark.parametrize("turn", [0, 30, 45])
@pytest.mark.parametrize(("across", "is_narrow"), [(5, False), (4.55, False), (4.45, True)])
def test_the_width_check_has_a_tolerance_of_a_tenth_whichever_way_a_strip_runs(
    turn, across, is_narrow
):
    strip = shapely.affinity.rotate(shapely.box(0, 0, 30, across), turn)
    assert too_narrow(strip, np.array([5, 5])).area == pytest.approx(strip.area * is_narrow)


def test_a_narrow_place_outlives_a_speck_and_a_sliver_that_rounding_has_flattened():
    speck = shapely.Polygon([(9, 9)] * 4)
    spiked = shapely.Polygon([(0, 0), (2, 0), (3, 0), (2, 0), (2, 1), (0, 1)])
    assert valid_area(shapely.MultiPolygon([speck, spiked])).equals(shapely.box(0, 0, 2, 1))


def test_the_width_check_finds_a_finger_and_a_sharp_tip():
    width = np.array([4, 8])
    assert too_narrow(shapely.box(0, 0, 4, 8), width).is_empty
    assert too_narrow(shapely.box(0, 0, 8, 4), width).area == pytest.approx(32)
    finger = too_narrow(shapely.box(0, 0, 10, 10) | shapely.box(10, 4, 20, 6), width)
    assert finger.covers(shapely.box(11.5, 4, 20, 6))
    wedge = shapely.Polygon([(0, 0), (40, 0), (40, 40)])
    assert too_narrow(wedge, width).covers(shapely.Point(1, 0.5))
    assert sharpest_angle(np.array([wedge]), np.array([[0, 0], [40, 0]])) == pytest.approx(45)
