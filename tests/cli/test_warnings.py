"""A warning reaches the terminal, the summary, the report and a Python caller alike."""

import json
import shlex
import warnings

import pandas as pd
import pytest

import cpcuts
from cpcuts.cli import run

QUICK = "--bench 15 --mode hierarchical"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text())


def test_an_ignored_option_is_told_of_everywhere_and_the_run_goes_on(tmp_path, capsys):
    assert run(f"solve {QUICK} --restarts 3 --out cuts".split()) == 0
    [warning] = summary_in(tmp_path / "cuts")["warnings"]
    assert warning.startswith("--restarts has no effect here: it is for --mode kmeans.")
    assert capsys.readouterr().err.splitlines()[-1] == f"Warning: {warning}"
    page = (tmp_path / "cuts" / "report.html").read_text()
    assert page.index("--restarts has no effect") < page.index('class="facts"')


@pytest.mark.parametrize(
    ("mode", "name", "value"),
    [
        ("anneal", "target_cuts", 2),
        ("anneal", "warm_start", False),
        ("hierarchical", "arc_weight", 3),
        ("hierarchical", "effort", 3),
        ("hierarchical", "direction_weight", 3),
        ("ward", "linkage", "single"),
    ],
)
def test_an_option_that_is_said_to_have_no_effect_has_none(mode, name, value):
    with pytest.warns(cpcuts.CpcutsWarning, match=rf"{name}\S* has no effect") as caught:
        result = cpcuts.solve(bench=15, mode=mode, **{name: value})
    assert caught[0].filename == __file__
    assert result.blocks.equals(cpcuts.solve(bench=15, mode=mode).blocks)


def test_a_comparison_warns_only_of_what_no_method_uses():
    with pytest.warns(cpcuts.CpcutsWarning) as caught:
        cpcuts.compare(bench=19, methods=["hierarchical", "tabu"], arc_weight=2, restarts=2)
    assert [str(warning.message).split()[0] for warning in caught] == ["`restarts`"]


def test_a_project_file_serves_many_modes_so_its_idle_keys_are_notes(tmp_path):
    (tmp_path / "mine.toml").write_text('blocks = "demo"\nrestarts = 3\nstrict = true')
    summary = cpcuts.solve("mine.toml", bench=15, mode="hierarchical").summary
    assert summary["warnings"] == []
    assert any("--restarts has no effect" in note for note in summary["notes"])


def test_strict_ends_a_run_before_its_work_if_it_can(tmp_path, capsys):
    assert run(f"solve {QUICK} --restarts 3 --strict --out cuts".split()) == 2
    assert "Error: --restarts has no effect" in capsys.readouterr().err
    assert not (tmp_path / "cuts").exists()
    with pytest.raises(cpcuts.InputError, match="With strict=True, a warning is an error"):
        cpcuts.solve(bench=15, restarts=3, strict=True)


def test_many_remnants_are_a_warning_and_strict_keeps_the_files(tmp_path, capsys):
    strips = [(x, y, 0, 100, 1) for x in range(12) for y in range(12) if y % 3 < 2]
    pd.DataFrame(strips, columns=["x", "y", "z", "tonnes", "cu"]).to_csv("strips.csv", index=False)
    command = "solve strips.csv --mode hierarchical --min-size 9 --min-width 3 --strict --out cuts"
    assert run(command.split()) == 2
    assert "Error: 96 of 96 blocks (100.0%) are remnants" in capsys.readouterr().err
    assert summary_in(tmp_path / "cuts")["remnant_blocks"] == 96


def test_minelib_has_no_bench_with_a_warning(minelib):
    mine = cpcuts.load("newman1")
    with warnings.catch_warnings(action="error", category=cpcuts.CpcutsWarning):
        for bench in [*mine.benches, None]:
            assert cpcuts.solve(mine, bench=bench, mode="hierarchical").warnings == ()


def test_cuts_that_lose_much_value_come_with_the_command_that_keeps_it(tmp_path, capsys):
    assert run(["solve", "--bench", "15", "--out", "similar"]) == 0
    shown = capsys.readouterr()
    assert "Destinations: dump (dump), mill (plant), leach (plant)" in shown.err
    [advice] = [line for line in shown.out.splitlines() if line.startswith("    cpcuts solve")]
    assert run([*shlex.split(advice)[1:], "--out", "valuable"]) == 0
    similar, valuable = summary_in(tmp_path / "similar"), summary_in(tmp_path / "valuable")
    assert (round(similar["value"]), round(valuable["value"])) == (129_435, 883_153)
    assert "--objective value" in similar["notes"][-1]
    assert valuable["notes"] == similar["warnings"] == []
