"""Slanting edges, a bearing, and a polygon's tonnes, all judged on the ground with Shapely."""

import json
import warnings

import numpy as np
import pytest
import shapely

import cpcuts
from cpcuts.digging import batch
from cpcuts.digging.lines import straighten
from cpcuts.digging.lines.network import Network
from cpcuts.digging.lines.polygons import too_narrow
from dig_tables import blast_table, lode, priced, write_day
from drawings import save_geojson

pytestmark = pytest.mark.filterwarnings("error::cpcuts.CpcutsWarning")

BENT = shapely.Polygon(
    [(1001, 5010), (1021, 5000.5), (1047, 5012), (1043, 5039), (1026, 5030), (1006, 5038)],
    [[(1020, 5016), (1025, 5017), (1022, 5021)]],
)


def dig(source, **options):
    return cpcuts.dig(source, **{"workers": 1, "effort": 0.1, **options})


@pytest.fixture
def bent(tmp_path):
    return save_geojson(tmp_path / "bent.json", [("", BENT)])


def on_the_ground(table, result):
    """Each polygon's tonnes and value, from its shape alone."""
    blocks = shapely.box(table.x - 1, table.y - 1, table.x + 1, table.y + 1).to_numpy()
    shares = [shapely.area(blocks & shape) / 4 for shape in result.polygons.geometry]
    values = [table[f"value_{name}"] for name in result.polygons.destination]
    return np.array(shares) @ table.tonnes.to_numpy(), (np.array(shares) * values).sum(axis=1)


def narrow_share(result, width, bearing=0):
    def narrow(shapes):
        turned = shapely.affinity.rotate(shapely.union_all(shapes), bearing, origin=(1000, 5000))
        return too_narrow(turned, np.array(width))

    polygons = result.polygons
    excused, area = narrow(polygons.geometry), shapely.area(polygons.geometry).sum()
    own = (narrow(shapes) - excused for _, shapes in polygons.groupby("destination").geometry)
    return sum(each.area for each in own) / area


@pytest.mark.parametrize("edge", ["outline", "export", "boundary"])
def test_ore_meets_a_slanting_edge_where_it_lies(tmp_path, edge):
    j, i = np.mgrid[:24, :24]
    table = blast_table(np.where(i > j, 2.0, 0.0))
    inside, options = (table.x - 1000 + table.y - 5000) < 50, {"cutoff": 1, "width": 8}
    if edge == "outline":
        triangle = shapely.Polygon([(1000, 5000), (1048, 5000), (1000, 5047)])
        options["outline"] = save_geojson(tmp_path / "o.json", [("", triangle)])
    elif edge == "export":
        table = table[inside]
    else:
        table, options["boundaries"] = table.assign(phase=inside), "phase"
    result = dig(table, **options)
    with warnings.catch_warnings(action="ignore"):
        old = dig(table, overhang=0, **options)
    assert result.summary["value_lost"] < 0.4 * old.summary["value_lost"]
    assert result.summary["narrow_share"] == pytest.approx(narrow_share(result, (8, 8)), abs=1e-6)
    assert result.summary["narrow_share"] < 0.005


def test_the_checker_of_polygons_stops_a_rim_that_is_too_narrow(monkeypatch, bent):
    with_rim = batch.with_rim

    def too_small(problem, widths, grounds):
        return with_rim(problem, [(1.2, 1.2)] * len(widths), grounds)

    monkeypatch.setattr(batch, "with_rim", too_small)
    i = np.indices((20, 24))[1]
    with pytest.raises(RuntimeError, match="too narrow at"):
        dig(blast_table(2.0 * (i // 2 % 2)), cutoff=1, width=8, outline=bent)


@pytest.mark.parametrize("extra", [{}, {"boundaries": "phase"}, {"straighten": True}])
def test_lines_follow_a_bearing_and_are_worth_what_they_hold(bent, extra):
    table = priced(blast_table(lode(20, 24)))
    table["phase"] = table.x + table.y > 6052
    result = dig(table, width="6x10", bearing=35, outline=bent, **extra)
    shapes, polygons = result.polygons.geometry.to_numpy(), result.polygons
    assert (shapely.union_all(shapes) ^ BENT).area < 1e-3
    assert shapely.area(shapes).sum() == pytest.approx(BENT.area)
    # The boundary cuts off a corner that is too small for the shovel.
    assert narrow_share(result, (6, 10), 35) < 0.005 or "boundaries" in extra
    figures = polygons[["tonnes", "value"]].T
    np.testing.assert_allclose(figures, on_the_ground(table, result), atol=0.01)
    assert result.objective == pytest.approx(polygons.get("block_value", polygons.value).sum())
    assert set(result.blocks.id) <= set(table.index)
    if not extra:
        inner = shapely.union_all(shapely.boundary(shapes)) - BENT.boundary.buffer(1e-3)
        sides = np.vstack([np.diff(line.coords, axis=0) for line in inner.geoms])
        bearings = np.degrees(np.arctan2(*sides[np.hypot(*sides.T) > 0.1].T)) % 90
        np.testing.assert_allclose(bearings, 35, atol=0.01)


def test_a_diagonal_lode_takes_less_dilution_along_its_bearing():
    j, i = np.mgrid[:24, :24]
    table = blast_table(np.where(np.abs(i - j) <= 3, 9.0, 0.0))
    square, turned = (dig(table, cutoff=1, width=10, **own) for own in ({}, {"bearing": 45}))
    assert turned.summary["dilution"] < 0.9 * square.summary["dilution"]
    assert turned.objective > square.objective


def test_a_bearing_along_the_grid_keeps_the_blocks_and_auto_is_the_long_axis(tmp_path):
    table = priced(blast_table(lode(8, 14)))
    plain = dig(table, width="4x8")
    for bearing in (90, "auto", 270):
        turned = dig(table, width="8x4", bearing=bearing)
        assert turned.objective == pytest.approx(plain.objective)
        assert list(turned.blocks.destination) == list(plain.blocks.destination)
    strip = shapely.affinity.rotate(shapely.box(1010, 5002, 1016, 5014), -70)
    outline = save_geojson(tmp_path / "o.json", [("", strip)])
    notes = dig(table, width=4, bearing="auto", outline=outline).summary["notes"]
    assert any("bearing of 70." in note for note in notes)


@pytest.mark.parametrize("extra", [{"overhang": 2}, {"straighten": True, "bearing": 20}])
def test_every_polygon_keeps_its_least_and_greatest_tonnes(bent, extra):
    table = priced(blast_table(lode(20, 24, seed=2)))
    options = {"width": 6, "outline": bent, "min_tonnes": [150, "mill=250"], **extra}
    whole, divided = dig(table, **options), dig(table, max_tonnes=520, **options)
    assert list(divided.blocks.destination) == list(whole.blocks.destination) or "bearing" in extra
    assert divided.objective == pytest.approx(whole.objective)
    assert whole.cuts.tonnes.max() > 520
    tonnes = on_the_ground(table, divided)[0]
    assert (tonnes >= np.where(divided.cuts.destination == "mill", 250, 150) - 1e-3).all()
    assert tonnes.max() <= 520 + 1e-3


def test_a_heavy_rectangle_is_divided_into_the_fewest_parts_of_full_width():
    table = blast_table(np.full((7, 15), 2.0))
    with pytest.warns(cpcuts.CpcutsWarning):  # It is all ore.
        result = dig(table, cutoff=1, width=6, max_tonnes=360)
    assert list(result.cuts.tonnes) == [350] * 3
    assert all(too_narrow(shape, np.array([6, 6])).is_empty for shape in result.polygons.geometry)


def test_a_separate_piece_may_be_light_and_parts_that_would_be_light_get_a_warning():
    table = blast_table([[3, 3, 3, 3, 3, np.nan, 0, 0]] * 2)
    limits = {"plant": {"max_tonnes": 80}}
    with pytest.warns(cpcuts.CpcutsWarning, match="1 polygon could not be divided"):
        result = dig(table, cutoff=1, width=4, min_tonnes=60, destinations=limits)
    assert list(result.cuts.tonnes) == [100, 40]


def test_all_the_steps_of_a_day_work_along_a_bearing(tmp_path):
    write_day(tmp_path)
    files = {"outline": "outline.geojson", "against": "drawn.geojson"}
    options = {name: tmp_path / file for name, file in files.items()}
    result = dig(tmp_path / "day.toml", bearing=60, min_tonnes=100, width=[6, 8], **options)
    assert result.cuts.tonnes[result.cuts.destination == "mill"].sum() <= 400 + 1e-6
    assert result.summary["spread"]["value"]["mean"] == pytest.approx(result.objective)
    summary = json.loads((result.save(tmp_path / "out") / "summary.json").read_text())
    assert summary["parameters"]["bearing"] == 60


def surveyed(vertices):
    turns = np.linspace(0, 2 * np.pi, vertices, endpoint=False)
    ring = (17 + 2 * np.sin(3 * turns) + 0.02 * np.sin(700 * turns)) * np.exp(1j * turns)
    return shapely.Polygon(np.column_stack([1024 + ring.real, 5020 + ring.imag]))


def test_a_surveyed_outline_keeps_every_vertex_and_one_past_the_limit_is_refused(tmp_path):
    table, outline = priced(blast_table(lode(20, 24))), surveyed(3_000)
    file = save_geojson(tmp_path / "o.json", [("", outline)])
    result = dig(table, width=6, outline=file, straighten=True)
    assert (shapely.union_all(result.polygons.geometry) ^ outline).area < 1e-3
    straightened = result.summary["straightened"]
    assert 2_900 < straightened["corners"] < straightened["corners_before"]
    file = save_geojson(tmp_path / "o.json", [("", surveyed(21_000))])
    with pytest.raises(cpcuts.InputError, match=r"the most for straighten.* is 20,000"):
        dig(table, width=6, outline=file, straighten=True)


def test_straightening_that_saves_no_corners_does_not_claim_to():
    grades = np.repeat(np.repeat([[0, 0], [1.5, 3]], 4, axis=0), 4, axis=1)
    result = dig(priced(blast_table(grades)), width=4, straighten=True)
    assert "Straightening saved no corners. There are 13" in str(result)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"bearing": "north"}, "degrees clockwise from north"),
        ({"bearing": 400}, "up to 360"),
        ({"min_tonnes": -1}, "0 or more"),
        ({"max_tonnes": 0}, "above 0"),
        ({"min_tonnes": [5, 6]}, "once, or name a destination"),
        ({"min_tonnes": "plnat=5"}, "Did you mean 'plant'"),
        ({"min_tonnes": 50, "max_tonnes": "plant=40"}, "more than max_tonnes=40 for plant"),
    ],
)
def test_bad_options_are_refused_in_plain_words(options, words):
    with pytest.raises(cpcuts.InputError, match=words):
        dig(blast_table(lode(5, 6)), cutoff=1, width=4, **options)


def test_an_outline_that_grazes_corners_of_blocks_is_straightened_like_any_other():
    notched = shapely.Polygon([(0, 0), (20, 0), (20, 9), (9, 9), (9, 8.99), (8.99, 9), (0, 9)])
    assert not Network.of(np.array([notched]), None, (0.02, 0.4)).hidden.any()


def ragged(seed):
    """A small blast, with an outline of a few vertices."""
    random = np.random.default_rng(seed)
    turns = (np.arange(10) + random.uniform(0, 0.9, 10)) * 2 * np.pi / 10
    ring = random.uniform(5, 14, 10) * np.exp(1j * turns)
    outline = shapely.Polygon(np.column_stack([1014 + ring.real, 5014 + ring.imag]))
    return priced(blast_table(lode(14, 14, seed=seed))), outline


@pytest.mark.parametrize("seed", [13, 23])
def test_a_small_ragged_blast_has_little_narrow_ground_and_no_crumbs(tmp_path, seed):
    table, outline = ragged(seed)
    result = dig(table, width=4, outline=save_geojson(tmp_path / "o.json", [("", outline)]))
    assert narrow_share(result, (4, 4)) < 0.005
    assert (shapely.get_num_geometries(result.polygons.geometry) == 1).all()


def test_a_bench_whose_lines_cross_a_surveyed_edge_keeps_its_own_and_says_so(tmp_path, monkeypatch):
    def crossing(data, *_):
        return np.array([shapely.Polygon([(0, 0), (1, 1), (1, 0), (0, 1)])])

    straighten.compile_search()
    monkeypatch.setattr(straighten, "anneal_lines", crossing)
    file = save_geojson(tmp_path / "o.json", [("", surveyed(600))])
    result = dig(priced(blast_table(lode(20, 24))), width=4, outline=file, straighten=True)
    assert any("keeps the lines of its blocks" in note for note in result.summary["notes"])
