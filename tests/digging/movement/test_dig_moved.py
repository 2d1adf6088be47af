"""`dig --movement`, from files to files."""

import json

import numpy as np
import pandas as pd
import pytest
import shapely

import cpcuts
from cpcuts.cli import run
from saved_files import turned
from simulated import ECONOMICS, mill_margin, simulated_table

TABLE = simulated_table(count=5)
UNEVEN = "x,y,dx,dy\n1004,5004,1.3,2.1\n1022,5006,-0.8,3.4\n1012,5020,0.4,4.7\n"


def project(folder, markers, table=TABLE):
    table.to_csv(folder / "blast.csv", index=False)
    (folder / "markers.csv").write_text(markers)
    keys = 'blocks = "blast.csv"\nblock_size = [2, 2, 5]\nrealisations = "au_*"\nworkers = 1'
    (folder / "blast.toml").write_text(keys + ECONOMICS)
    return folder / "blast.toml", folder / "markers.csv"


@pytest.mark.parametrize("azimuth", [0, 25])
def test_a_movement_by_whole_blocks_gives_the_same_polygons_shifted(tmp_path, azimuth):
    table = turned(TABLE, azimuth)
    shift = turned(pd.DataFrame({"x": [-4], "y": [6]}), azimuth).to_numpy()[0]
    markers = table.loc[[5, 80, 150], ["x", "y"]].assign(dx=shift[0], dy=shift[1]).round(3)
    path, markers = project(tmp_path, markers.to_csv(index=False), table)
    still, moved = cpcuts.dig(path, width=6), cpcuts.dig(path, width=6, movement=markers)
    assert len(still.cuts) > 1
    pd.testing.assert_frame_equal(moved.cuts, still.cuts)
    shifted = shapely.transform(still.polygons["geometry"].to_numpy(), lambda xy: xy + shift)
    assert shapely.hausdorff_distance(moved.polygons["geometry"].to_numpy(), shifted).max() < 1e-4
    assert moved.summary["movement"]["cost"] > 0


def test_the_files_hold_all_the_rock_and_the_cost_of_the_unmoved_lines(tmp_path, capsys):
    path, markers = project(tmp_path, UNEVEN)
    out = tmp_path / "out"
    assert (
        run(["dig", str(path), "--width", "6", "--movement", str(markers), "--out", str(out)]) == 0
    )
    summary = json.loads((out / "summary.json").read_text())
    grades, rock = TABLE.filter(like="au_"), pd.read_csv(out / "moved_blocks.csv")
    for table in (rock, pd.read_csv(out / "cuts.csv")):
        assert table["tonnes"].sum() == pytest.approx(TABLE["tonnes"].sum())
        assert table["tonnes"] @ table["grade_au"] == pytest.approx(
            TABLE["tonnes"] @ grades.mean(axis=1)
        )
    assert rock["value_mill"].sum() == pytest.approx(
        TABLE["tonnes"] @ mill_margin(grades).mean(axis=1)
    )

    old = cpcuts.dig(path, width=6).polygons
    points = shapely.points(rock[["x", "y"]].to_numpy())
    nearest = shapely.distance(points[:, None], old["geometry"].to_numpy()).argmin(axis=1)
    milled = old["destination"].to_numpy()[nearest] == "mill"
    cost = summary["objective"] - np.where(milled, rock["value_mill"], rock["value_dump"]).sum()
    assert summary["movement"]["cost"] == pytest.approx(cost)
    assert f"would cost {cost:,.0f}" in capsys.readouterr().out
    assert not (out / "input_with_cuts.csv").exists()


def test_only_the_rock_in_the_outline_moves(tmp_path):
    path, markers = project(tmp_path, "x,y,dx,dy\n1010,5010,8,0\n")
    outline = tmp_path / "outline.geojson"
    outline.write_text(shapely.to_geojson(shapely.box(1000, 5000, 1015, 5024)))
    result = cpcuts.dig(path, width=6, outline=outline, movement=markers)
    share = ((1016 - TABLE["x"]) / 2).clip(0, 1)
    assert result.cuts["tonnes"].sum() == pytest.approx(TABLE["tonnes"] @ share)
    assert shapely.total_bounds(result.polygons["geometry"]).tolist() == [1008, 5000, 1024, 5024]
