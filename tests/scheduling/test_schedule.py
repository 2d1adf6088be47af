import json
import os
import signal

import numpy as np
import pandas as pd
import pytest

import cpcuts
from cpcuts.cli import run
from cpcuts.mine.synthetic import synthetic_mine
from cpcuts.scheduling.job import ScheduleJob

PROJECT = """blocks = "mine.csv"
grade = "cu"

[schedule]
periods = 4
discount_rate = 0.1
mining = { max = 1.5e6 }
destinations.mill.tonnes = { max = 4e5 }
"""


@pytest.fixture
def project(tmp_path):
    synthetic_mine(300).columns.to_csv(tmp_path / "mine.csv", index=False)

    def write(text=PROJECT):
        (tmp_path / "mine.toml").write_text(text)
        return str(tmp_path / "mine.toml")

    return write


def quickly(*arguments):
    return run(["schedule", *map(str, arguments), "--time-limit", "1", "--workers", "1"])


def test_newman1_holds_against_its_own_files_read_afresh(minelib, tmp_path):
    assert quickly("newman1", "--out", tmp_path) == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    solution = np.loadtxt(tmp_path / "schedule.sol", dtype=int)
    period = dict(solution[:, [0, 2]].tolist())
    assert len(period) == len(solution) and (solution[:, 3] == 1).all()
    assert not solution[:, 1].any()  # A .cpit has one destination.
    assert summary["slopes"].endswith("newman1.prec") and summary["problem"] == "newman1.cpit"
    for line in (minelib / "newman1.prec").read_text().splitlines():
        block, _, *above = map(int, line.split())
        assert all(period.get(other, 99) <= period.get(block, 99) for other in above)
    lines = [line.split() for line in (minelib / "newman1.cpit").read_text().splitlines()]
    mined = [line for line in lines if line[0].isdigit() and int(line[0]) in period]
    npv = sum(float(line[1]) / 1.08 ** period[int(line[0])] for line in mined if len(line) == 2)
    used = np.zeros((6, 2))
    for block, resource, amount in (line for line in mined if len(line) == 3):
        used[period[int(block)], int(resource)] += float(amount)
    assert (used <= [2e6, 1.1e6]).all()
    assert summary["npv"] == pytest.approx(npv)
    assert npv <= 24_176_865 <= summary["block_bound"]
    assert (summary["block_bound_for"], summary["processing"]) == ("the mine", "fixed")
    assert summary["valid"]


def test_the_demo_needs_no_arguments_and_its_tables_add_up(tmp_path, capsys):
    assert run(["schedule", "--out", str(tmp_path), "--time-limit", "3", "--workers", "1"]) == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    periods, cuts = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("periods", "cuts"))
    assert periods["cumulative_npv"].iloc[-1] == pytest.approx(summary["npv"])
    assert cuts["discounted_value"].sum() == pytest.approx(summary["npv"])
    assert cuts["tonnes"][cuts["period"].notna()].sum() == pytest.approx(periods["tonnes"].sum())
    assert periods["tonnes_to_mill"].sum() > 0 < periods["tonnes_to_leach"].sum()
    assert periods["grade_arsenic_at_mill"].max() <= 240.001
    assert summary["npv"] <= summary["bound"] <= summary["block_bound"]
    assert summary["silhouette"] is not None
    assert {path.stem for path in tmp_path.glob("*.png")} == {"schedule", "plans", "sections"}
    assert "demo (synthetic): NPV" in capsys.readouterr().out


def test_given_cuts_are_scheduled_unchanged_and_a_schedule_can_be_given_again(project, tmp_path):
    cuts = cpcuts.solve(project(), mode="hierarchical", max_size=9, workers=1)
    plan = cpcuts.schedule(project(), cuts=cuts, time_limit=1, workers=1)
    both = cuts.blocks.merge(plan.blocks, on="id", how="left", suffixes=("_given", ""))
    assert both.groupby("cut_given")["cut"].nunique(dropna=False).eq(1).all()
    assert both.groupby("cut")["cut_given"].nunique().eq(1).all()
    assert plan.summary["parameters"]["max_size"] == 9
    folder = plan.save(tmp_path / "plan")
    split = cpcuts.schedule(project(), cuts=folder, max_fractions=2, time_limit=1, workers=1)
    assert split.summary["cutting"] == "given"
    assert split.bound >= plan.npv


def test_cuts_of_one_bench_are_refused(project):
    cuts = cpcuts.solve(project(), mode="hierarchical", bench=2)
    with pytest.raises(cpcuts.InputError, match="Cut every bench"):
        cpcuts.schedule(project(), cuts=cuts)


def test_any_time_limit_gives_a_plan_and_a_bound():
    plan = cpcuts.schedule("demo", time_limit=1e-3, workers=1)
    assert plan.status == "feasible"
    assert 0 <= plan.npv < plan.bound


def test_a_schedule_has_what_every_result_has(project, tmp_path):
    plan = cpcuts.schedule(project(), time_limit=0.01, workers=1)
    assert plan.valid and plan.warnings == tuple(plan.summary["warnings"])
    assert plan.objective == plan.npv and plan.gap == pytest.approx(plan.bound / plan.npv - 1)
    saved = json.loads((plan.save(tmp_path / "plan") / "summary.json").read_text())
    for name in ("status", "objective", "bound", "gap", "valid"):
        assert saved[name] == plan.summary[name] == getattr(plan, name)
    assert plan.plot().axes


def test_ctrl_c_keeps_the_best_schedule(project):
    def listener(progress):
        if progress.stage.startswith("shaping") and not sent:
            sent.append(os.kill(os.getpid(), signal.SIGINT))

    sent = []
    job = ScheduleJob.prepare(
        project(), None, None, {"time_limit": 3600, "workers": 1, "effort": 0.1}
    )
    plan = job.run(listener)
    assert plan.summary["interrupted"] and plan._interrupted
    assert plan.npv > 0


def test_an_infeasible_problem_exits_with_3_and_names_its_limits(project, tmp_path, capsys):
    text = PROJECT.replace("{ max = 4e5 }", "{ min = [0, 2e6, 0] }")
    arguments = project(text), "--out", tmp_path / "out", "--time-limit", 10, "--workers", 1
    assert run(["schedule", *map(str, arguments)]) == 3
    assert "the least tonnes to mill in period 2" in capsys.readouterr().err
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["status"] == "infeasible"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("periods = 4", "period = 4", "line 5: .* Did you mean 'periods'"),
        ("periods = 4", "", "needs 'periods'"),
        ("periods = 4", "periods = 4000", "line 5: .* from 1 to 500"),
        ("= 0.1", "= 10", "line 6: .* 8% as 0.08"),
        ("{ max = 1.5e6 }", "1.5e6", "line 7: .* which bound"),
        ("{ max = 1.5e6 }", "{ max = [1, 2, 3, 4, 5] }", "line 7: .* 5 figures for 4 periods"),
        ("{ max = 1.5e6 }", "{ min = [1, 3], max = 2 }", "line 7: .* in period 2"),
        ("{ max = 1.5e6 }", '{ max = "lots" }', "line 7: .* must be a number"),
        ("mill.tonnes", "mil.tonnes", "line 8: .* Did you mean 'mill'"),
        ("mill.tonnes", "mill.grades.zn", "line 8: There is no grade 'zn'"),
        ("periods = 4", "periods = 4\nmax_fractions = 0", "line 6: .*max_fractions"),
        ("periods = 4", "periods = 4\ntime_limit = 9", "line 6: .* belongs above"),
        ("periods = 4", 'periods = 4\nproblem = "a.cpit"', "line 6: .* its own periods"),
        (PROJECT[PROJECT.index("[") :], "", "no periods or limits"),
    ],
)
def test_a_mistake_in_the_project_file_is_pointed_at(project, old, new, message):
    with pytest.raises(cpcuts.InputError, match=message):
        cpcuts.schedule(project(PROJECT.replace(old, new)))
