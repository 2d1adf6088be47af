import json
import signal

import numpy as np
import pandas as pd
import pytest

import cpcuts
from caves import LOOSE
from cpcuts.base.checkpoint import PlanCheckpoint
from cpcuts.caving.api import CaveJob
from cpcuts.cli import run

TABLE = """Drawpoint,Easting,Northing,Tonnes,Cu %,Max draw rate
=A1,0,0,100,1.5,50
<b>$x^$</b>,10,0,100,1.5,50
B1,0,10,100,0.5,50
B2,10,10,100,0.5,50
"""
OPTIONS = LOOSE | {"max_clusters": (1, 2, 2), "max_columns": (4, 2, 2)}
FLAGS = [
    word
    for name, value in OPTIONS.items()
    for word in (f"--{name.replace('_', '-')}", *map(str, np.atleast_1d(value)))
]
# Both clusters give half their tonnes in each of two periods.
NPV = 20_000 / 1.25 + 20_000 / 1.25**2


@pytest.fixture
def table(tmp_path):
    path = tmp_path / "<i>$lift^$.csv"
    path.write_text(TABLE)
    return path


def test_the_command_writes_tables_that_add_up(table, tmp_path, capsys):
    out = tmp_path / "out"
    assert run(["cave", str(table), "--out", str(out), *FLAGS]) == 0
    assert "optimal: NPV 28,800" in capsys.readouterr().out
    summary = json.loads((out / "summary.json").read_text())
    assert (summary["npv"], summary["synthetic"]) == (pytest.approx(NPV), False)
    periods, clusters, draws, points = (
        pd.read_csv(out / f"{name}.csv") for name in ("periods", "clusters", "draws", "drawpoints")
    )
    assert periods["discounted_cash_flow"].sum() == pytest.approx(NPV)
    assert periods["active_clusters"].tolist() == [2, 2, 0]
    assert periods["new_clusters"].tolist() == [2, 0, 0]
    assert clusters[["grade", "first_period", "last_period"]].values.tolist() == [
        [1.5, 1, 2],
        [0.5, 1, 2],
    ]
    assert draws["tonnes"].tolist() == pytest.approx([50] * 8)
    assert points["id"][0] == "'=A1"
    page = (out / "report.html").read_text()
    assert "&lt;i&gt;" in page
    assert "<i>" not in page
    assert page.count("data:image/png") == len(list(out.glob("*.png"))) == 2
    assert cpcuts.cave(out / "drawpoints.csv", **OPTIONS).npv == pytest.approx(NPV)


def test_python_takes_a_dataframe_and_draws_even_one_column_that_never_opens():
    frame = pd.DataFrame({"x": [0], "y": [0], "tonnes": [100], "cu": [1.0]})
    result = cpcuts.cave(frame, **LOOSE | {"cost": 500})
    assert (result.status, result.npv, len(result.draws)) == ("optimal", 0, 0)
    assert "Note: There is no draw rate" in repr(result)
    assert result.clusters["first_period"].isna().all()
    assert "Opening period (grey: never)" in [
        a.get_title("left") for a in result.plot_clusters().axes
    ]
    assert len(result.plot().axes) == 4


def test_a_cave_has_what_every_result_has(table, tmp_path):
    result = cpcuts.cave(table, **OPTIONS)
    assert (result.status, result.valid, result.warnings) == ("optimal", True, ())
    assert (result.objective, result.bound, result.gap) == pytest.approx((NPV, NPV, 0), abs=1e-4)
    searching = result.history.query("stage == 'Scheduling'")
    assert searching["objective"].max() == pytest.approx(NPV)
    assert searching["bound"].min() >= NPV - 1e-4
    assert "Binary variables" in str(result)
    assert "<i>" not in result._repr_html_()
    saved = json.loads((result.save(tmp_path / "out") / "summary.json").read_text())
    assert saved == json.loads(json.dumps(result.summary))


def test_save_keeps_earlier_results_whatever_the_project_file_says(table, tmp_path):
    (tmp_path / "cave.toml").write_text(f"blocks = '{table.name}'\noverwrite = true")
    result = cpcuts.cave(tmp_path / "cave.toml", **OPTIONS)
    result.save(tmp_path / "out")
    assert (result.save(tmp_path / "out") / "earlier").exists()


def test_flags_win_over_the_project_file(table, tmp_path):
    lines = [f"{name} = {json.dumps(value)}" for name, value in OPTIONS.items()]
    project = tmp_path / "cave.toml"
    project.write_text("\n".join([f"blocks = '{table.name}'", "grade = 'cu %'", "[cave]", *lines]))
    assert cpcuts.cave(project).npv == pytest.approx(NPV)
    assert cpcuts.cave(project, periods=1).npv == pytest.approx(16_000)
    project.write_text(f"blocks = '{table.name}'\n[cave]\nperiod = 3\n")
    with pytest.raises(cpcuts.InputError, match=r"line 3: .* Did you mean 'periods'"):
        cpcuts.cave(project)


def test_a_guessed_grade_is_a_warning_until_it_is_named(table):
    table.write_text(TABLE.replace("Cu %", "Lift"))
    with pytest.raises(cpcuts.InputError, match="'Lift' was taken for the grade, by a guess"):
        cpcuts.cave(table, strict=True)
    assert not CaveJob.prepare(table, {"grade": "Lift"}).columns.warnings


def test_a_table_saved_by_a_european_spreadsheet_reads_the_same(table):
    clean = CaveJob.prepare(table, {}).columns
    table.write_text("Lift 1\n\n" + TABLE.replace(",", ";").replace(".", ","), encoding="utf-16")
    saved = CaveJob.prepare(table, {}).columns
    for name in ("ids", "positions", "tonnes", "grade", "draw_rate"):
        assert np.array_equal(getattr(saved, name), getattr(clean, name))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("B1,0,10,100", "B1,0,10,", "line 4: 'Tonnes' has no value"),
        ("B1,0,10,100", "B1,0,10,0", "line 4: 'Tonnes' is not above 0"),
        ("B1,0,10,100", "B1,0,10,lots", "line 4: 'lots'"),
        ("B1,0,10,100,0.5", "B1,0,10,100,-99", "line 4: 'Cu %' is no per cent"),
        ("0.5,50\nB2", "0.5,0\nB2", "line 4: 'Max draw rate' is not above 0"),
        ("B2,10", "B2,0", "lines 4 and 5: several rows have one position"),
        ("B2", "B1", "lines 4 and 5: 'Drawpoint' repeats"),
        ("Tonnes", "Height", "`tonnes`"),
    ],
)
def test_a_fault_in_the_table_is_named_with_its_line(table, old, new, message):
    table.write_text(TABLE.replace(old, new))
    with pytest.raises(cpcuts.InputError, match=message):
        cpcuts.cave(table)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"periods": 0}, "`periods` must be from 1 to 200"),
        ({"discount_rate": 12}, "`discount_rate` must be from 0 to 1"),
        ({"min_capacity": 3e7}, "min_capacity=30000000 is above max_capacity=27500000"),
        ({"max_clusters": 109}, "needs 3 numbers"),
        ({"max_clusters": (109, 40, 10)}, "cannot fall"),
        ({"time_limit": "soon"}, "`time_limit`"),
        ({"gaps": 1}, "Did you mean 'gap'"),
        ({"grade": "cu"}, "synthetic"),
    ],
)
def test_a_bad_option_is_refused(options, message):
    with pytest.raises(cpcuts.InputError, match=message):
        cpcuts.cave(**options)


def test_an_impossible_request_exits_with_3_and_says_that_the_cave_is_synthetic(tmp_path, capsys):
    assert run(["cave", "--max-columns", "350", "80", "22", "--out", str(tmp_path)]) == 3
    said = capsys.readouterr().err
    assert "(synthetic): 2,487 draw columns" in said
    assert "need at least 114" in said
    assert json.loads((tmp_path / "summary.json").read_text())["status"] == "infeasible"


def test_ctrl_c_keeps_the_best_schedule(table, tmp_path, monkeypatch):
    monkeypatch.setattr(
        PlanCheckpoint, "offer", lambda *_, **__: signal.raise_signal(signal.SIGINT)
    )
    assert run(["cave", str(table), "--out", str(tmp_path / "out"), *FLAGS]) == 130
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["interrupted"]
    assert 0 < summary["npv"] <= NPV + 1e-6 <= summary["bound"]
