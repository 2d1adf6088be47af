"""Every figure is that of the shape that is written, whatever the options."""

import json
import re

import numpy as np
import pandas as pd
import pytest
import shapely

import cpcuts
from cpcuts.digging.report import files
from dig_tables import blast_table, lode, priced
from issued import NORTH, SOUTH, dig, flitches, rock_in, save, shapes_by_name, two_blasts

MARKERS = "x_before,y_before,x_after,y_after\n1005,5005,1007,5006\n1030,5025,1033,5025.5\n"


@pytest.fixture(autouse=True)
def without_pictures(monkeypatch):
    for name in ("plot_markout", "save_figure", "write_dig_plan", "write_sheets", "write_addition"):
        monkeypatch.setattr(files, name, lambda *_: None)


def page_figures(folder):
    text = (folder / "report.html").read_text(encoding="utf-8")
    data = re.findall(r'<script type="application/json" id="[^"]+">(.*?)</script>', text)
    common, *benches = map(json.loads, data)
    headings = [column["heading"] for column in common["listing"]["columns"]]
    rows = [row for bench in benches for row in bench["rows"]]
    return pd.DataFrame(rows, columns=headings).set_index("Polygon")


def check_mix(folder, seed):
    """The bits of the seed choose the options."""
    straightens, moves, has_outline, keeps = (bool(seed >> bit & 1) for bit in range(4))
    rng, table, options = np.random.default_rng(seed), flitches(seed), {}
    if has_outline:
        options = two_blasts(folder) | {"blast": rng.choice(["all", "all", "S"]).item()}
    if rng.random() < 0.5:
        table = table[table.z < 105]
    if rng.random() < 0.3:
        options["bearing"] = "auto" if has_outline else 25
    if moves:
        (folder / "markers.csv").write_text(MARKERS)
        options["movement"] = folder / "markers.csv"
    if keeps:
        corners = rng.uniform((1008, 5004), (1028, 5013), (5, 2)).round(3)
        pod = {"name": "pod", "destination": "mill", "bench": 0}
        shape = shapely.MultiPoint(corners).convex_hull
        options["keep"] = save(folder / "pod.json", pd.DataFrame([pod | {"geometry": shape}]))
        options |= {"rest": "leach"} if rng.random() < 0.25 else {}
    result = dig(table, straighten=straightens, **options)
    out = result.save(folder / "out")

    rock = result.tables["moved_blocks"].rename(columns={"grade_au": "au"}) if moves else table
    cuts, page = pd.read_csv(out / "cuts.csv").set_index("name"), page_figures(out)
    features = json.loads((out / "cuts.geojson").read_text())["features"]
    properties = pd.DataFrame([each["properties"] for each in features]).set_index("name")
    assert cuts.index.is_unique
    for shapes in shapes_by_name(out).values():
        assert set(shapes) == set(cuts.index)
        found = [
            rock_in(rock, shapes[n], properties.elevation[n], to)
            for n, to in cuts.destination.items()
        ]
        tonnes, grams, value = np.array(found).T
        for figures in (cuts, properties, page.rename(columns=str.lower).loc[cuts.index]):
            assert figures.tonnes.to_numpy() == pytest.approx(tonnes, abs=0.01)
            assert figures.value.to_numpy() == pytest.approx(value, abs=0.03)
        assert (cuts.tonnes * cuts.grade_au).to_numpy() == pytest.approx(grams, abs=0.03)
    assert result.summary["value"] == pytest.approx(value.sum(), abs=0.1)
    assert result.summary["tonnes"] == pytest.approx(tonnes.sum(), abs=0.1)
    assert result.tables["totals"].tonnes.sum() == pytest.approx(tonnes.sum(), abs=0.1)
    if moves:
        assert tonnes.sum() == pytest.approx(rock.tonnes.sum(), abs=0.1)
    for name, weight, worth in (
        zip(cuts.index, tonnes, value, strict=True) if table.z.nunique() == 1 else ()
    ):
        row = re.search(rf"(?m)^{re.escape(name)}( \(remnant\))? +(.*)", str(result))[2]
        printed = row.replace(",", "").split()
        assert [float(printed[1]), float(printed[3])] == pytest.approx([weight, worth], abs=0.55)
    if keeps:
        assert shapes["pod"].normalize().equals_exact(shape.normalize(), 1e-9)
    return result


@pytest.mark.parametrize("seed", range(16))
def test_each_file_and_report_gives_each_polygon_the_rock_in_its_shape(tmp_path, seed):
    check_mix(tmp_path, seed)


def test_the_figures_along_the_blocks_stay_as_the_comparison():
    table = priced(blast_table(lode(17, 18)))
    plain, straight = dig(table), dig(table, straighten=True)
    assert straight.objective == plain.objective == pytest.approx(straight.summary["block_value"])
    assert straight.blocks.equals(plain.blocks)
    assert np.abs(straight.cuts.tonnes - plain.cuts.tonnes).max() > 1
    for name in ("tonnes", "grade_au", "value", "dilution", "ore_loss"):
        assert np.allclose(straight.cuts[f"block_{name}"], plain.cuts[name])
    assert straight.cuts.straightened_value.equals(straight.cuts.value)


def test_each_blast_is_marked_out_as_if_it_were_alone(tmp_path):
    table, blasts = flitches(), two_blasts(tmp_path) | {"bearing": "auto"}
    both = dig(table, **blasts)
    for name, ground in ("N", NORTH), ("S", SOUTH):
        alone, own = dig(table, **blasts | {"blast": name}), both.polygons.query("blast == @name")
        assert list(own["name"]) == list(alone.cuts["name"])
        assert np.allclose(own.value, alone.cuts.value)
        assert (shapely.union_all(own.geometry) ^ ground).area < 1e-3
    assert [blast["blast"] for blast in both.summary["blasts"]] == ["N", "S"]
    assert set(dig(table, **blasts | {"blast": ()}).cuts.blast) == {"blasts"}


@pytest.mark.parametrize("straighten", [False, True])
def test_blasts_and_kept_polygons_share_the_limits(tmp_path, straighten):
    pod = {"destination": "mill", "bench": 0, "geometry": shapely.box(1004, 5003, 1014, 5011)}
    options = two_blasts(tmp_path) | {"keep": save(tmp_path / "pod.json", pd.DataFrame([pod]))}
    limits = {"mill": {"tonnes": {"max": 600}}}
    cuts = dig(flitches(), destinations=limits, straighten=straighten, **options).cuts
    assert 500 < cuts.query("destination == 'mill'").tonnes.sum() <= 600.001
    with pytest.raises(cpcuts.InfeasibleError, match="kept polygons"):
        dig(flitches(), destinations={"mill": {"tonnes": {"max": 150}}}, **options)
    result = dig(
        flitches(), destinations={"mill": {"tonnes": {"max": 150}}}, rest="dump", **options
    )
    assert "tonnes to mill at most 150. They give 200" in result.warnings[-1]


def test_contained_metal_is_in_the_unit_that_it_is_sold_in():
    table = blast_table(lode(6, 8)).assign(cu_pct=0.5)
    economics = {
        "products": {"au": {"price": 30, "per": "oz", "unit": "g/t"}},
        "destinations": {"dump": {}, "mill": {"cost": 1, "recovery": {"au": 0.9}}},
    }
    totals = dig(table, economics=economics, grade=["au", "cu_pct"]).tables["totals"]
    assert totals.metal_au_oz.sum() == pytest.approx(table.tonnes @ table.au / 31.1034768)
    assert totals.metal_cu_pct_t.sum() == pytest.approx(2.4)


def test_uncovered_rock_goes_to_its_best_dump_and_unassayed_rock_has_no_grade(tmp_path):
    table = blast_table(np.ones((4, 8))).assign(value_mill=1.0, value_near_dump=-1.0)
    table = table.assign(value_far_dump=np.where(table.x > 1012, -0.5, -2.0))
    table.loc[table.x > 1012, "au"] = np.nan
    ore = pd.DataFrame([{"destination": "mill", "geometry": shapely.box(1000, 5000, 1006, 5008)}])
    result = dig(table, against=save(tmp_path / "ore.json", ore))
    yours = result.tables["against"].query("lines == 'yours'").set_index("destination")
    assert yours.tonnes.to_dict() == {"mill": 120, "near_dump": 120, "far_dump": 80}
    assert yours.grade_au.isna().to_dict() == {"mill": False, "near_dump": False, "far_dump": True}
    costs = result.tables["differences"].groupby("yours").cost.sum()
    assert costs.to_dict() == pytest.approx({"near_dump": 24, "far_dump": 12})
