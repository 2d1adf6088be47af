import json
import re
import subprocess
import sys

import pandas as pd
import pytest

from cpcuts.cli import run


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def cpcuts(command):
    return run(command.split())


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text())


def test_newman1_bench_15_gives_the_reference_figures(minelib, tmp_path, capsys):
    assert cpcuts("solve newman1 --bench 15 --mode cop --out cuts") == 0

    summary, shown = summary_in(tmp_path / "cuts"), capsys.readouterr().out
    expected = {
        "objective": 76_138.1257,
        "bound": 76_138.1257,
        "cuts": 8,
        "value": 498_990.86,
        "free_value": 575_583.00,
        "dilution": 16_176.90,
        "ore_loss": 7_698.48,
        "silhouette": 0.27,
        "calinski_harabasz": 55.74,
        "davies_bouldin": 0.96,
    }
    for figures in (summary, summary["benches"][0]):
        assert (figures["status"], figures["gap"]) == ("optimal", 0)
        assert {name: figures[name] for name in expected} == pytest.approx(expected, abs=0.006)
    assert all(text in shown for text in ("optimal", "498,990.86", "16,176.90", "55.74"))

    blocks, cuts = (pd.read_csv(tmp_path / "cuts" / name) for name in ("blocks.csv", "cuts.csv"))
    assert list(blocks) == ["id", "x", "y", "z", "bench", "cut", "remnant", "destination"]
    assert blocks.query("remnant == 1").id.tolist() == [1, 12, 101]
    assert len(blocks.query("remnant == 0 and destination == 'plant'")) == 32
    assert blocks.groupby("cut").size().tolist() == cuts.blocks.tolist()
    cuts = cuts.query("remnant == 0")
    assert cuts.tonnes.sum() == pytest.approx(409_939.32)
    assert cuts.tonnes @ cuts.grade / 100 == pytest.approx(3_642.78, abs=0.006)

    assert cpcuts("check newman1 --cuts cuts") == 0
    assert cpcuts("check newman1 --cuts cuts/blocks.csv --max-cuts 7") == 1
    assert re.search(r"max-cuts +1 bench +15", capsys.readouterr().out)
    assert cpcuts("check newman1 --cuts cuts --out cuts") == 2
    assert cpcuts("check demo --cuts cuts") == 2


def test_several_benches_are_shown_by_bench_with_their_arcs(tmp_path, capsys):
    assert cpcuts("solve --bench 1 --bench 2 --mode tabu --workers 1") == 0
    (folder,) = (tmp_path / "results" / "runs").iterdir()
    summary, shown = summary_in(folder), capsys.readouterr().out
    assert summary["synthetic"] and "demo (synthetic), 2 benches" in shown
    assert f"{summary['arcs']}, from {summary['arcs_before']} before tabu" in shown
    assert pd.read_csv(folder / "blocks.csv").groupby("cut").bench.nunique().max() == 1


def test_a_trade_off_writes_each_solution(tmp_path):
    assert cpcuts("tradeoff --bench 2 --points 2 --out blends") == 0
    table = pd.read_csv(tmp_path / "blends" / "tradeoff.csv")
    last = summary_in(tmp_path / "blends" / f"solution-{len(table) - 1}")
    assert last["value"] == pytest.approx(table.value.max())
    assert cpcuts("check --cuts blends/solution-0") == 0


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("nowhere.csv", "nowhere.csv"),
        ("newmann1", "Did you mean 'newman1'"),
        ("--bench 99", "99"),
        ("--bench x", "--bench"),
        ("--bench 1 --elevation 3", "not both"),
        ("--min-size 9 --max-size 8", "--min-size 9 is above --max-size 8"),
        ("--mode cpo", "'cpo' is no mode"),
        ("--time-limit soon", "--time-limit"),
        ("--max-solutions 5", "--mode csp"),
        ("--bench 1 --boundaries fase", "Did you mean 'phase'"),
    ],
)
def test_bad_input_gets_a_message_and_leaves_nothing(flags, message, tmp_path, capsys):
    assert cpcuts(f"solve {flags}") == 2
    printed = capsys.readouterr()
    assert message in printed.err
    assert not printed.out and not [*tmp_path.rglob("*.*")]


@pytest.mark.parametrize(
    ("flags", "exit_status", "status"),
    [
        ("--min-cuts 40", 3, "infeasible"),
        ("--formulation direct --no-warm-start --min-cuts 9 --time-limit 0.001", 4, "unknown"),
    ],
)
def test_a_run_with_no_cuts_says_why(flags, exit_status, status, tmp_path):
    assert cpcuts(f"solve --bench 15 --out none {flags}") == exit_status
    summary = summary_in(tmp_path / "none")
    assert (summary["status"], summary["objective"]) == (status, None)


def test_help_loads_no_heavy_library():
    program = (
        "import sys; from cpcuts.cli import run; run(['solve', '--help']);"
        "print({'numpy', 'pandas', 'numba', 'ortools', 'matplotlib'} & set(sys.modules))"
    )
    shown = subprocess.check_output([sys.executable, "-c", program], text=True)
    assert "--max-size" in shown and shown.endswith("set()\n")
