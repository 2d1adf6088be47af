"""Files as each format's first release wrote them. Add a folder for a new format; edit none."""

import shutil
from pathlib import Path

import pytest

import cpcuts
from brute_force import all_partitions
from cpcuts.cuts.settings import Settings


@pytest.fixture(params=sorted(Path(__file__).parent.glob("format-*")), ids=lambda path: path.name)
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
