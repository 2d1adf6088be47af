"""Limits, resuming, refusals and questions."""

import gc
import json
import os
import shutil
import signal
import sqlite3
from contextlib import closing
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import cpcuts
from cpcuts import cli
from cpcuts.enumeration import store
from cpcuts.enumeration.options import ListingOptions
from cpcuts.enumeration.parameters import EnumerationParameters
from cpcuts.enumeration.store import Store
from listing import patches_of, solve_tuned
from mines import random_mine

MINE = random_mine(1, (5, 3, 1), fill=1.0)
RULES = {"min_size": 3, "max_size": 7, "mode": "csp", "workers": 1}


def solve(model=MINE, **options):
    return cpcuts.solve(model, **RULES | options)


def solve_in_patches(blocks, **options):
    return solve_tuned(MINE, patches_of(blocks), **RULES | options)


def rows(solutions):
    return [tuple(one.labels) for one in solutions]


@pytest.fixture(scope="module")
def everything():
    return solve().solutions


@pytest.fixture(scope="module")
def in_parts():
    return solve(random_mine(2, (8, 5, 1), fill=1.0), max_solutions=1500).solutions


@pytest.fixture
def mine_file(tmp_path):
    x, y, z = MINE.cells.T
    table = pd.DataFrame({"x": x, "y": y, "z": z, "tonnes": MINE.tonnes, "cu": MINE.grade})
    table.to_csv(tmp_path / "mine.csv", index=False)
    return tmp_path / "mine.csv"


def test_raising_max_solutions_goes_on_with_no_gap(tmp_path, everything):
    before = []
    for most in (1, 7, 7, 30):
        result = solve_in_patches(13, store=tmp_path, max_solutions=most)
        assert (result.summary["solutions"], result.summary["exhausted"]) == (most, False)
        assert rows(result.solutions)[: len(before)] == before
        before = rows(result.solutions)
    assert sorted(rows(solve_in_patches(13, store=tmp_path).solutions)) == sorted(rows(everything))


def test_ctrl_c_keeps_what_was_found(tmp_path, everything, monkeypatch):
    complete_part = Store.complete_part
    with monkeypatch.context() as interrupted:
        interrupted.setattr(
            Store,
            "complete_part",
            lambda *given: (complete_part(*given), os.kill(os.getpid(), signal.SIGINT)),
        )
        summary = solve_in_patches(13, store=tmp_path).summary
    assert (summary["interrupted"], summary["exhausted"]) == (True, False)
    assert sorted(rows(solve_in_patches(13, store=tmp_path).solutions)) == sorted(rows(everything))


def test_a_full_disk_loses_nothing(tmp_path, everything, monkeypatch):
    with monkeypatch.context() as full:
        full.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=0))
        assert not solve_in_patches(11, store=tmp_path).solutions.exhausted
    assert sorted(rows(solve(store=tmp_path).solutions)) == sorted(rows(everything))


def test_the_store_keeps_to_its_disk_limit(tmp_path):
    solutions = solve(random_mine(2, (8, 5, 1), fill=1.0), max_disk="100kB").solutions
    assert 50_000 < solutions.path.stat().st_size <= 100_000
    assert not solutions.exhausted


def test_with_no_limit_a_run_stops_by_itself():
    brief = EnumerationParameters(default_seconds=0.5)
    assert not solve_tuned(random_mine(2, (8, 5, 1), fill=1.0), brief, **RULES).solutions.exhausted
    assert ListingOptions(max_solutions=5).seconds(None, 0.5) is None


def test_a_part_that_two_runs_explore_is_stored_once(tmp_path):
    solve(store=tmp_path, max_solutions=5)
    with closing(Store(tmp_path / store.FILE_NAME)) as second:
        second.complete_part(store.ROOT, [], second.batch_with(0)[1], None)
        assert len(second) == 5


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        (MINE, {"max_size": 8}, "another `max_size`"),
        (MINE, {"objective": "value"}, "another `objective`"),
        (MINE, {"best": 2}, "another `best`"),
        (replace(MINE, tonnes=MINE.tonnes + 1), {}, "other block data"),
    ],
)
def test_resuming_another_request_is_refused(tmp_path, model, options, words):
    solve(store=tmp_path, max_solutions=5)
    with pytest.raises(cpcuts.InputError, match=words):
        solve(model, store=tmp_path, **options)
    assert len(cpcuts.Solutions(tmp_path)) == 5


def test_file_order_and_missing_grades_do_not_stop_a_resume(tmp_path):
    model = replace(MINE, grades={"cu": np.where(MINE.ids == 4, np.nan, MINE.grade)})
    solve(model, store=tmp_path, max_solutions=5)
    assert solve(model.subset(model.ids[::-1]), store=tmp_path, seed=3).solutions.exhausted


def test_foreign_damaged_and_newer_files_are_refused(tmp_path, everything):
    path = tmp_path / store.FILE_NAME
    whole = everything.path.read_bytes()
    for content in (b"", b"id,cut\n" * 99, whole[:5000]):
        path.write_bytes(content)
        with pytest.raises(cpcuts.InputError, match="store of solutions"):
            solve(store=path)
        assert path.read_bytes() == content
    path.write_bytes(whole)
    with closing(sqlite3.connect(path)) as database:
        database.execute(f"PRAGMA user_version = {store.FORMAT_VERSION + 1}")
    with pytest.raises(cpcuts.InputError, match="Upgrade cpcuts"):
        cpcuts.Solutions(tmp_path)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"max_solutions": 0}, "above 0"),
        ({"max_disk": "lots"}, "such as 500MB"),
        ({"within": "a bit"}, "percentage"),
        ({"within": 1, "best": 3}, "not both"),
        ({"bench": [0, 1]}, "one bench"),
        ({"bench": 4}, "no blocks"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(cpcuts.InputError, match=words):
        solve(**options)


@pytest.mark.parametrize(
    ("by", "ascending"),
    [
        ("objective", False),
        ("value", False),
        ("dilution", True),
        ("ore-loss", True),
        ("cuts", True),
    ],
)
def test_the_best_are_those_of_the_sorted_table(in_parts, by, ascending):
    table = in_parts.to_frame().round(6)
    order = table.sort_values([by.replace("-", "_"), "objective"], ascending=[ascending, False])
    assert in_parts.best(25, by).round(6).to_numpy().tolist() == order.head(25).to_numpy().tolist()


def test_stored_measures_are_the_checkers(in_parts):
    for number, measures in in_parts.to_frame().iloc[::300].iterrows():
        summary = in_parts.result(number).summary
        names = ["objective", "value", "dilution", "ore_loss", "cuts"]
        assert measures[names].tolist() == pytest.approx([summary[name] for name in names])


def test_histogram_and_sample_cover_the_store(in_parts):
    table = in_parts.to_frame()
    assert in_parts.histogram(7)["solutions"].tolist() == [*np.histogram(table["objective"], 7)[0]]
    sample = in_parts._sample(300)
    assert len(sample) == 300
    assert sample.equals(table.loc[sample.index])


def test_the_result_has_what_every_result_has(tmp_path):
    result = solve(best=3)
    assert (result.status, result.valid, result.warnings) == ("optimal", True, ())
    assert result.bound == pytest.approx(result.objective)
    assert result.gap == pytest.approx(0)
    assert result.plot().axes
    saved = json.loads((result.save(tmp_path / "best") / "summary.json").read_text())
    assert saved["parameters"]["best"] == saved["solutions"] == result.summary["solutions"] == 3


def test_a_temporary_store_lasts_as_long_as_its_solutions():
    solutions = solve(max_solutions=2).solutions
    folder = solutions.path.parent
    gc.collect()
    assert folder.exists()
    del solutions
    gc.collect()
    assert not folder.exists()


def test_the_command_line_lists_and_answers(tmp_path, mine_file, capsys):
    out = tmp_path / "out"
    command = ["solve", str(mine_file), "--mode", "csp", "--workers", "1", "--out", str(out)]
    assert cli.run([*command, "--time-limit", "8h", "--max-solutions", "4"]) == 0
    summary = json.loads((out / "summary.json").read_text())
    assert (summary["solutions"], summary["exhausted"], summary["status"]) == (4, False, "feasible")
    assert summary["objective"] == pytest.approx(
        cpcuts.Solutions(out).to_frame()["objective"].max()
    )
    assert (out / "solutions.png").exists()
    assert "the same command goes on" in capsys.readouterr().out
    assert cli.run([*command, "--min-size", "4"]) == 2

    mine_file.unlink()
    assert cli.run(["solutions", str(out), "--histogram"]) == 0
    assert cli.run(["solutions", str(out), "--by", "value"]) == 2
    assert cli.run(["solutions", str(out), "--show", "4"]) == 2
    assert cli.run(["solutions", str(out), "--show", "3"]) == 0
    assert len(pd.read_csv(out / "solution-3" / "blocks.csv")) == len(MINE)
