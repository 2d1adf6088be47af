"""Files as each release wrote them. Add a folder for a new release or format; edit none."""

import json
import shutil
from pathlib import Path

import pytest

import cpcuts
from brute_force import all_partitions
from cpcuts.cuts.settings import Settings

RELEASES = sorted(Path(__file__).parent.glob("format-*"))
with_a_blast = pytest.mark.parametrize(
    "stored",
    [folder for folder in RELEASES if (folder / "blast.toml").exists()],
    indirect=True,
    ids=lambda path: path.name,
)


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def stored(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "stored")


def partitions(stored):
    settings = Settings.from_options({"min_size": 4, "max_size": 8})
    return all_partitions(cpcuts.load(stored / "mine.csv", cutoff=0.3), settings)


def test_a_project_file_and_a_result_folder_open(stored):
    optimum = pytest.approx(max(partitions(stored).values()))
    assert cpcuts.solve(stored / "mine.toml").objective == optimum
    assert cpcuts.check(stored / "mine.toml", stored / "result").objective == optimum


def test_a_store_opens_and_resumes(stored):
    assert len(cpcuts.Solutions(stored / "listing").to_frame()) == 5
    resumed = cpcuts.solve(stored / "mine.toml", mode="csp", store=stored / "listing", workers=1)
    listed = sorted(resumed.solutions.to_frame()["objective"])
    assert listed == pytest.approx(sorted(partitions(stored).values()))


def test_a_sample_opens_and_grows(tmp_path):
    """Format 2 is that of samples alone, so its folder has nothing else."""
    stored = shutil.copytree(RELEASES[0], tmp_path / "stored")
    sample = shutil.copytree(Path(__file__).parent / "sample-format-2", tmp_path / "sample")
    held = cpcuts.Solutions(sample)
    before = held.to_frame()["objective"].tolist()
    assert (len(before), held.sample_exact) == (5, True)
    with pytest.raises(cpcuts.InputError, match="holds a sample"):
        cpcuts.solve(stored / "mine.toml", mode="csp", store=sample, workers=1)
    grown = cpcuts.solve(stored / "mine.toml", mode="csp", sample=1000, store=sample, workers=1)
    drawn = grown.solutions.to_frame()["objective"].tolist()
    assert drawn[:5] == before
    assert sorted(drawn) == pytest.approx(sorted(partitions(stored).values()))


@with_a_blast
@pytest.mark.parametrize("name", ["cuts.dxf", "cuts.str", "cuts.geojson", "polygons.csv"])
def test_polygons_open_and_are_worth_what_was_recorded(stored, name):
    recorded = json.loads((stored / "markout" / "summary.json").read_text())
    result = cpcuts.dig(stored / "blast.toml", against=stored / "markout" / name, workers=1)
    assert result.objective == pytest.approx(recorded["objective"])
    for figure in ("value", "dilution", "ore_loss"):
        assert result.summary["against"][figure] == pytest.approx(recorded[figure])


@with_a_blast
def test_a_plan_opens_and_is_worth_what_was_recorded(stored):
    recorded = json.loads((stored / "plan" / "summary.json").read_text())
    plan = cpcuts.schedule(stored / "blast.toml", cuts=stored / "plan", workers=1)
    assert plan.npv == pytest.approx(recorded["npv"])
