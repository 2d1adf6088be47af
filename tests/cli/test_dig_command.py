"""`cpcuts dig`: its files, its project table, and its steps in combination."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import ezdxf
import numpy as np
import pandas as pd
import pytest
import shapely

import cpcuts
from cpcuts.cli import run
from cpcuts.digging import marking
from dig_tables import blast_table, lode, priced, write_day
from saved_files import turned

QUICK = "--workers 1 --effort 0.2"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def dig(arguments):
    return run(f"dig {arguments} {QUICK} --out out".split())


def summary():
    return json.loads(Path("out/summary.json").read_bytes())


def written_polygons():
    features = json.loads(Path("out/cuts.geojson").read_bytes())["features"]
    return [shapely.force_2d(shapely.geometry.shape(each["geometry"])) for each in features]


def test_the_files_agree_with_each_other_and_with_the_input(tmp_path, capsys):
    grades = np.full((9, 12), 0.2)
    grades[2:7, 2:10], grades[4:7, 5:7] = 3, 0.1  # A horseshoe, whose middle is outside it.
    table = turned(priced(blast_table(grades)), 25).sample(frac=1, random_state=0)
    table.to_csv("blast.csv", index=False)
    assert dig("blast.csv --width 4") == 0

    assert {path.name for path in tmp_path.glob("out/[!.]*")} == {
        *("blocks.csv", "cuts.csv", "benches.csv", "polygons.csv", "input_with_cuts.csv"),
        *("cuts.dxf", "cuts.str", "cuts.geojson", "cuts.png", "report.html", "summary.json"),
        *("plan.pdf", "totals.csv"),
    }
    found = summary()
    assert [found[key] for key in ("status", "objective", "bound", "gap", "warnings")] == [
        *("optimal", 34 * 30, 34 * 30, 0, []),
    ]
    assert "optimal: value 1,020.00" in capsys.readouterr().out
    blocks, returned = pd.read_csv("out/blocks.csv"), pd.read_csv("out/input_with_cuts.csv")
    assert list(blocks) == ["id", "x", "y", "z", "bench", "cut", "remnant", "destination"]
    assert list(returned.destination) == list(np.where(table.au > 1, "mill", "dump"))
    polygons = np.array(written_polygons())
    assert shapely.contains_xy(polygons[blocks.cut], table.x, table.y).all()

    labels = ezdxf.readfile("out/cuts.dxf").query("TEXT")
    assert [label.dxf.text for label in labels] == ["102.5_dump_01", "102.5_mill_01"]
    for label, polygon in zip(labels, polygons, strict=True):
        middle = shapely.Point(label.dxf.align_point.vec2)
        assert polygon.contains(middle.buffer(max(label.dxf.height, 1.9)))


def test_with_no_file_a_synthetic_blast_is_dug_and_no_clustering_library_is_loaded():
    script = (
        "import sys; from cpcuts.cli import run; "
        f"status = run('dig {QUICK} --out out'.split()); "
        "sys.exit(status or 'sklearn' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)
    found = summary()
    assert found["synthetic"]
    assert 2_000 < found["blocks"] < 6_000
    assert (found["warnings"], found["parameters"]["width"]) == ([], ["8"])
    assert all(place["cuts"] and place["frame"] == [4, 4] for place in found["destinations"])


def test_flags_win_over_the_dig_table_and_that_over_the_top_of_the_file(tmp_path):
    (tmp_path / "pit").mkdir()
    blast_table(lode(6, 8)).to_csv("pit/blast.csv", index=False)
    project = tmp_path / "pit" / "blast.toml"

    def frames(text, **options):
        project.write_text(f'blocks = "blast.csv"\ncutoff = 1\nwidth = 8\n{text}')
        result = cpcuts.dig(project, workers=1, effort=0.2, **options)
        return {row["destination"]: row["frame"][0] for row in result.summary["destinations"]}

    table = '[dig]\nwidth = 6\ncutoff = { ore = 1.5 }\ndestinations.ore.width = "2x4"'
    assert frames("") == {"dump": 4, "plant": 4}
    assert frames(table) == {"dump": 3, "ore": 1}
    assert frames(table, width=4) == {"dump": 2, "ore": 1}
    assert frames(table, width="ore=4") == {"dump": 3, "ore": 2}


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ("widht = 4", "line 5: There is no key 'widht'. Did you mean 'width'?"),
        ("effort = 0", "line 5: --effort must be above 0"),
        ("destinations.mil.tonnes = { max = 5 }", "line 5: There is no destination 'mil'"),
        ("destinations.mill.tonnes = { max = [1, 2] }", "line 5: 'tonnes' lists 2 figures"),
        ('against = "mine.dxf"', "mine.dxf"),
    ],
)
def test_a_fault_in_the_dig_table_is_named_before_any_work(tmp_path, capsys, entry, words):
    priced(blast_table(lode(4, 4))).to_csv("blast.csv", index=False)
    (tmp_path / "blast.toml").write_text(f'blocks = "blast.csv"\n\n[dig]\nwidth = 4\n{entry}\n')
    assert dig("blast.toml") == 2
    assert words in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_limits_that_cannot_be_met_leave_a_summary_that_says_so(tmp_path):
    priced(blast_table(lode(4, 4))).to_csv("blast.csv", index=False)
    limit = "[dig]\nwidth = 4\ndestinations.mill.tonnes = { min = 161 }"
    (tmp_path / "blast.toml").write_text(f'blocks = "blast.csv"\n{limit}')
    assert dig("blast.toml") == 3
    assert summary()["status"] == "infeasible"
    assert "The blast holds 160 t" in summary()["message"]


def test_ctrl_c_ends_every_step_with_valid_polygons(monkeypatch):
    def interrupted(*arguments, **options):
        if not arguments[1].expired():
            signal.raise_signal(signal.SIGINT)
        return engine(*arguments, **options)

    engine = marking.solve_on_ground
    monkeypatch.setattr(marking, "solve_on_ground", interrupted)
    priced(blast_table(lode(20, 20))).to_csv("blast.csv", index=False)
    assert dig("blast.csv --width 6 --width 8 --straighten --time-limit 1h") == 130
    found = summary()
    assert (found["status"], found["interrupted"]) == ("feasible", True)
    assert found["objective"] < found["bound"] < found["free_value"] + 1e-6
    assert sum(shapely.area(written_polygons())) == pytest.approx(400 * 4)


@pytest.mark.parametrize("steps", ["--outline outline.geojson", "--movement markers.csv"])
@pytest.mark.parametrize("straighten", ["", "--straighten"])
def test_our_own_polygons_read_back_are_worth_what_we_said(tmp_path, steps, straighten):
    outline = write_day(tmp_path)
    assert dig(f"day.toml {steps} {straighten}") == 0
    found = summary()
    if "outline" in steps:
        assert shapely.union_all(written_polygons()).symmetric_difference(outline).area < 1e-3
        assert found["tonnes"] == pytest.approx(outline.area / 4 * 10)
    assert Path("out/input_with_cuts.csv").exists() == ("outline" in steps)
    ours = found["straightened"] if straighten else found
    mill = next(place for place in ours["destinations"] if place["destination"] == "mill")
    assert 0 < mill["tonnes"] <= 400 + 1e-6

    (tmp_path / "out" / "cuts.dxf").rename("ours.dxf")
    options = {steps.split()[0][2:]: steps.split()[1], "straighten": bool(straighten)}
    again = cpcuts.dig("day.toml", against="ours.dxf", workers=1, effort=0.2, **options)
    against = again.summary["against"]
    for key in ("value", "dilution", "ore_loss"):
        assert against[key] == pytest.approx(ours[key], rel=1e-5)
    assert against["differences"] == against["uncovered_places"] == 0
