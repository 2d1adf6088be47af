"""Realisations through the commands, against values worked out from the input and blocks.csv."""

import json

import numpy as np
import pandas as pd
import pytest

import cpcuts
from cpcuts.cli import run
from simulated import ECONOMICS, mill_margin, simulated_table

LEVELS = ("p10", "p50", "p90")
TABLE = simulated_table()
GRADES, TONNES = TABLE.filter(like="au_").to_numpy(), TABLE[["tonnes"]].to_numpy()


def run_on(folder, command, *flags, table=TABLE, project=ECONOMICS):
    table.to_csv(folder / "blast.csv", index=False)
    (folder / "blast.toml").write_text(f'blocks = "blast.csv"\nblock_size = [2, 2, 5]{project}')
    common = ["--realisations", "au_*", "--workers", "1", "--out", str(folder / "out")]
    assert run([command, str(folder / "blast.toml"), *flags, *common]) == 0
    summary = json.loads((folder / "out" / "summary.json").read_text())
    return summary, *(pd.read_csv(folder / "out" / name) for name in ("blocks.csv", "cuts.csv"))


def assert_spread(reported, outcomes):
    expected = np.percentile(outcomes, [10, 50, 90])
    assert [reported[level] for level in LEVELS] == pytest.approx(expected)
    assert reported["mean"] == pytest.approx(outcomes.mean())


def assert_accounts(summary, blocks, cuts, at_plant, at_dump):
    """`at_plant` and `at_dump` are each block's values in each realisation."""
    fed = (blocks["destination"] != "dump").to_numpy()
    earned = np.where(fed[:, None], at_plant, at_dump)
    assert 0 < fed.mean() < 1
    assert_spread(summary["spread"]["value"], earned.sum(axis=0))
    (head_grades,) = summary["spread"]["head_grades"].values()
    assert_spread(head_grades["au"], np.average(GRADES[fed], 0, TONNES[fed, 0]))
    for cut in cuts.to_dict("records"):
        rows = (blocks["cut"] == cut["cut"]).to_numpy()
        outcomes = earned[rows].sum(axis=0)
        assert_spread({"mean": cut["value"]} | {p: cut[f"value_{p}"] for p in LEVELS}, outcomes)
        pays = (at_plant - at_dump)[rows].sum(axis=0) > 0
        assert cut["chance_best"] == pytest.approx((pays == fed[rows][0]).mean())


@pytest.mark.parametrize(
    "command", ["dig --width 6", "solve --mode anneal --effort 0.1"], ids=["dig", "solve"]
)
def test_the_spread_is_that_of_the_written_result(tmp_path, capsys, command):
    summary, blocks, cuts = run_on(tmp_path, *command.split())
    assert_accounts(summary, blocks, cuts, TONNES * mill_margin(GRADES), -2.0 * TONNES)
    assert f"{summary['spread']['value']['p10']:,.0f}" in capsys.readouterr().out
    assert len(pd.read_csv(tmp_path / "out" / "realisations.csv")) == GRADES.shape[1]
    assert (tmp_path / "out" / "chance.png").exists()
    assert "Grade uncertainty" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_with_a_cutoff_the_spread_is_of_the_metal_above_it(tmp_path):
    summary, blocks, cuts = run_on(tmp_path, "dig", "--width", "6", "--cutoff", "1.1", project="")
    assert_accounts(summary, blocks, cuts, TONNES * (GRADES - 1.1), 0.0 * TONNES)


def test_value_columns_give_the_spread_of_grade_alone(tmp_path):
    table = TABLE.assign(value_dump=0.0, value_mill=GRADES.mean(axis=1) - 1.1)
    summary, _, cuts = run_on(tmp_path, "dig", "--width", "6", table=table, project="")
    assert summary["spread"]["value"] is None
    assert any("[economics]" in warning for warning in summary["warnings"])
    assert (cuts["grade_au_p10"] < cuts["grade_au_p90"]).all()
    assert "chance_best" not in cuts


def test_rock_whose_mean_grade_does_not_pay_is_milled_if_it_pays_on_average(tmp_path):
    """At 0.9 g/t a tonne loses 3.9 by milling. At 0 it loses 30, and at 1.8 it gains 38.4."""
    rock = TABLE[["x", "y", "z", "tonnes"]]
    summary, blocks, _ = run_on(
        tmp_path, "dig", "--width", "6", table=rock.assign(au_1=0, au_2=1.8)
    )
    assert set(blocks["destination"]) == {"mill"}
    assert summary["objective"] == pytest.approx(TONNES.sum() * (4.2 - 2))
    rock.assign(au=0.9).to_csv(tmp_path / "blast.csv", index=False)
    assert set(cpcuts.dig(tmp_path / "blast.toml", width=6).blocks["destination"]) == {"dump"}


def test_a_schedule_reports_the_spread_of_its_npv(tmp_path):
    limits = "[schedule]\nperiods = 3\ndiscount_rate = 0.1\nmining = { max = 2000 }\n"
    flags = "--effort", "0.1", "--no-schedule-aware"
    summary, blocks, _ = run_on(tmp_path, "schedule", *flags, project=ECONOMICS + limits)
    mined = blocks.dropna(subset="period")
    rows, milled = mined["id"].to_numpy(), (mined[["destination"]] == "mill").to_numpy()
    earned = TONNES[rows] * np.where(milled, mill_margin(GRADES[rows]), -2)
    assert mined["period"].nunique() > 1
    assert_spread(summary["spread"]["npv"], 1.1 ** (1 - mined["period"].to_numpy()) @ earned)
    assert summary["spread"]["npv"]["mean"] == pytest.approx(summary["npv"])
    assert (tmp_path / "out" / "spread.png").exists()
