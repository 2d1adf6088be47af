"""From an outline to stakes, and back in again, through the command line."""

import json
from pathlib import Path

import pandas as pd
import pytest
import shapely

from benchmarks.walker import write_blast
from cpcuts.cli import run
from dig_tables import blast_table, lode, priced
from drawings import box, save_dxf

CORNERS = [(1001.3, 5000.9), (1030.2, 5002.5), (1031.1, 5022.4), (1003.7, 5023.1)]
TABLE = priced(blast_table(lode()))
BLOCKS = shapely.box(TABLE.x - 1, TABLE.y - 1, TABLE.x + 1, TABLE.y + 1)


@pytest.fixture(autouse=True)
def with_a_blast_and_its_outline(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TABLE.to_csv("blast.csv", index=False)
    save_dxf(tmp_path / "outline.dxf", [("BLAST", CORNERS, 102.5)])


def summary_of(command, out="out"):
    assert run([*command.split(), "--workers", "1", "--effort", "0.2", "--out", out]) == 0
    return json.loads(Path(out, "summary.json").read_bytes())


def written(out):
    """The polygons of a result, and their value by shapely's overlay."""
    features = json.loads(Path(out, "cuts.geojson").read_bytes())["features"]
    shapes = [shapely.geometry.shape(feature["geometry"]) for feature in features]
    columns = [TABLE[f"value_{feature['properties']['destination']}"] for feature in features]
    shares = [shapely.area(shapely.intersection(BLOCKS, shape)) / 4 for shape in shapes]
    return shapes, sum(share @ column for share, column in zip(shares, columns, strict=True))


@pytest.mark.parametrize("command", ["dig --width 6", "solve --mode hierarchical"])
def test_an_outline_limits_the_tonnes_and_the_polygons(command):
    summary = summary_of(f"{command} blast.csv --outline outline.dxf")
    outline, (shapes, value) = shapely.Polygon(CORNERS), written("out")
    assert summary["tonnes"] == pytest.approx(outline.area / 4 * 10)
    assert (shapely.union_all(shapes) ^ outline).area < 1e-4
    assert value == pytest.approx(summary.get("value_with_remnants", summary["value"]))


@pytest.mark.parametrize("on_top", ["", 'outline = "corner.dxf"'])
def test_the_outline_of_the_dig_table_wins_over_that_on_top_of_the_file(tmp_path, on_top):
    save_dxf(tmp_path / "corner.dxf", [("BLAST", box(1000, 5000, 1012, 5012), 102.5)])
    table = '[dig]\nwidth = 6\noutline = "outline.dxf"'
    Path("blast.toml").write_text(f'blocks = "blast.csv"\n{on_top}\n{table}')
    tonnes = summary_of("dig blast.toml")["tonnes"]
    assert tonnes == pytest.approx(shapely.Polygon(CORNERS).area / 4 * 10)


def test_straightened_files_have_the_stated_value_and_read_back():
    dig = "dig blast.csv --width 6 --outline outline.dxf"
    straightened = summary_of(f"{dig} --straighten")["straightened"]
    shapes, value = written("out")
    assert value == pytest.approx(straightened["value"])
    stakes = pd.read_csv("out/stakes.csv")
    corners = set(map(tuple, shapely.get_coordinates(shapes).tolist()))
    assert corners == set(zip(stakes.x, stakes.y, strict=True))
    assert Path("out/stakes.pdf").read_bytes().startswith(b"%PDF")

    again = summary_of(f"{dig} --straighten --against out/cuts.str", "again")["against"]
    assert again["value"] == pytest.approx(straightened["value"], rel=1e-12)
    assert again["differences"] == again["uncovered_places"] == 0
    page = Path("again/report.html").read_text("utf-8")
    assert "Straightened lines" in page
    assert "Against cuts.str" in page


def test_a_bad_markout_is_refused_before_any_result(tmp_path, capsys):
    rings = [("MILL", box(1002, 5002, 1012, 5012)), ("LEACH", box(1010, 5010, 1020, 5020))]
    save_dxf(tmp_path / "hand.dxf", rings)
    assert run(["dig", "blast.csv", "--width", "6", "--against", "hand.dxf", "--out", "out"]) == 2
    message = " ".join(capsys.readouterr().err.split())
    assert "'MILL' from (1002, 5002) and the polyline on layer 'LEACH'" in message
    assert not Path("out/summary.json").exists()


def test_blast_a_loses_two_corners_in_five_for_little_value(field_files, tmp_path):
    summary = summary_of(f"dig {write_blast('A', tmp_path).name} --width 5 --straighten")
    straightened = summary["straightened"]
    assert straightened["corners"] <= 0.6 * straightened["corners_before"]
    assert straightened["value"] >= 0.997 * 934_563.25
    assert straightened["narrow_places"] == 0
