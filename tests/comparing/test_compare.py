import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import cpcuts
from brute_force import all_partitions, random_case
from cpcuts import cli
from cpcuts.comparing.api import HEURISTICS, SharedTimeLimit, searches
from cpcuts.cuts import driver
from cpcuts.cuts.settings import Search
from mines import random_mine

MINE = random_mine(3, (6, 5, 2), fill=0.95)


@pytest.fixture(scope="module")
def comparison():
    methods = ["cop", *HEURISTICS, "kmeans-raw", "hierarchical-single-raw"]
    return cpcuts.compare(MINE, methods=methods, max_size=8, workers=1)


@pytest.mark.parametrize("seed", range(25))
def test_no_valid_heuristic_beats_the_optimum_of_brute_force(seed):
    model, settings = random_case(seed)
    optima = all_partitions(model, settings)
    names = (*HEURISTICS, *(f"{name}-raw" for name in HEURISTICS), "tabu-single", "tabu-average")
    for search in searches(names, Search(workers=1, restarts=2), raw=False).values():
        heuristic = replace(settings, search=search)
        try:
            checked = driver.cut_mine(model, heuristic)
        except (cpcuts.InfeasibleError, cpcuts.NoSolutionError):
            continue
        assert (checked.status == "unknown") == bool(checked.broken)
        if not checked.broken:
            placed, most_placed = (~checked.remnant).sum(), sum(map(len, next(iter(optima))))
            best = max(optima.values())
            assert (placed, checked.objective) <= (most_placed, best + 1e-9 * abs(best))


@pytest.mark.parametrize("seed", range(2))
def test_no_valid_heuristic_beats_the_bound_of_a_larger_bench(seed):
    compared = cpcuts.compare(random_mine(seed, (11, 9, 1), 1), max_size=9, effort=0.2, workers=1)
    table = compared.table
    comparable = table[table["remnant_blocks"] == table["remnant_blocks"]["cop"]]
    assert len(comparable) > 1
    assert (comparable["objective"] <= compared.results["cop"].bound * (1 + 1e-9)).all()


def test_a_row_holds_what_solving_alone_gives(comparison):
    alone = cpcuts.solve(MINE, mode="tabu", max_size=8, workers=1).summary
    row = comparison.table.loc["tabu"]
    for name in ("objective", "value", "dilution", "ore_loss", "silhouette", "rock_unity", "arcs"):
        assert row[name] == pytest.approx(alone[name])
    assert row["cv_cu"] == pytest.approx(alone["grade_cv"]["cu"])
    assert row["gap"] == pytest.approx(comparison.results["cop"].bound / row["objective"] - 1)


def test_raw_cuts_that_break_rules_are_not_feasible_and_have_no_gap(comparison):
    row, result = comparison.table.loc["kmeans-raw"], comparison.results["kmeans-raw"]
    assert row["broken_rules"] == sum(result.broken_rules.values()) > 0
    assert row["status"] == "unknown"
    assert np.isnan(row["gap"])
    assert "kmeans-raw (breaks rules): " in str(comparison)


def test_the_table_says_where_a_heuristic_wins(comparison):
    table = comparison.table
    for column, word, sign in (("rock_unity", "rock unity", 1), ("arcs", "arcs", -1)):
        wins = sign * (table[column] - table[column]["cop"]) > 1e-9
        assert (table["beats_cop"].str.contains(word) == wins).all()
    assert table["beats_cop"].str.contains("rock unity").any()
    (objectives,) = (line for line in str(comparison).splitlines() if line.startswith("Objective"))
    assert objectives.split()[1].endswith("*")


def test_a_comparison_speaks_for_its_best_valid_method(comparison):
    best = comparison.results[comparison.summary["best_method"]]
    for name in ("status", "objective", "bound", "gap", "valid"):
        assert getattr(comparison, name) == getattr(best, name)
    assert best.objective == pytest.approx(comparison.results["cop"].objective)
    assert (comparison.valid, comparison.warnings) == (True, ())
    assert repr(comparison).startswith("<Comparison: cop, hierarchical, ")


def test_a_comparison_of_broken_cuts_alone_is_not_valid(tmp_path):
    compared = cpcuts.compare(MINE, methods="kmeans-raw", max_size=8, workers=1)
    assert (compared.valid, compared.status, compared.gap) == (False, "unknown", None)
    saved = json.loads((compared.save(tmp_path) / "summary.json").read_text())
    assert saved.keys() == compared.summary.keys()
    assert saved["objective"] == compared.objective


def test_each_method_has_a_map(comparison):
    titles = [axes.get_title("left") for axes in comparison.plot(0, "grade").axes]
    assert [title for title in titles if title] == comparison.table.index.tolist()
    with pytest.raises(cpcuts.InputError, match=r"\[0, 1\]"):
        comparison.plot(bench=7)


def test_cuts_from_another_tool_join_from_a_csv(tmp_path, capsys):
    theirs = cpcuts.solve(bench=15, mode="ward").blocks[["x", "y", "z", "cut", "remnant"]]
    theirs["cut"] = "P" + theirs["cut"].astype(str)
    path, out = tmp_path / "[bold]$x$.csv", tmp_path / "out"
    theirs.sample(frac=1, random_state=0).to_csv(path, sep=";", index=False)
    command = ["compare", "--method", "ward", "--cuts", str(path), "--out", str(out)]

    assert cli.run(command) == 2
    assert "--bench 15" in capsys.readouterr().err
    assert cli.run([*command, "--bench", "15"]) == 0

    assert "[bold]$x$" in capsys.readouterr().out
    table = pd.read_csv(out / "comparison.csv")
    assert table["objective"][0] == pytest.approx(table["objective"][1])
    assert json.loads((out / "summary.json").read_text())["best_method"] == "ward"
    assert (out / "comparison.png").exists()
    assert cpcuts.check("demo", out / "ward").valid


def test_a_mine_of_coordinates_alone_can_be_compared():
    frame = pd.DataFrame(np.argwhere(np.ones((5, 4, 1))), columns=[*"xyz"])
    compared = cpcuts.compare(frame, methods=["tabu", "fuzzy"], raw=True)
    assert compared.table.index.tolist() == ["tabu-raw", "fuzzy-raw"]
    assert compared.table["value"].isna().all()
    assert "Dilution" not in str(compared)
    assert compared.plot().axes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": ["kmean"]}, "Did you mean 'kmeans'"),
        ({"methods": ["csp"]}, "no method to compare"),
        ({"methods": ["cop-raw"]}, "no ending '-raw'"),
        ({"methods": ["tabu-single-average"]}, "several linkages"),
        ({"methods": []}, "nothing to compare"),
        ({"mode": "tabu"}, "leave out 'mode'"),
        ({"npv": True, "bench": 0}, "whole mine"),
        ({"bench": 9}, "no blocks on bench 9"),
    ],
)
def test_a_wrong_request_is_refused(options, message):
    with pytest.raises(cpcuts.InputError, match=message):
        cpcuts.compare(MINE, **options)


@pytest.mark.parametrize(
    ("failure", "statuses"),
    [
        (KeyboardInterrupt, ["feasible"]),
        (cpcuts.NoSolutionError, ["feasible", "unknown", "feasible"]),
    ],
)
def test_a_method_that_stops_takes_no_other_results_with_it(monkeypatch, failure, statuses):
    cut_mine = driver.cut_mine

    def fail_on_kmeans(model, settings, **more):
        if settings.search.mode == "kmeans":
            raise failure
        return cut_mine(model, settings, **more)

    monkeypatch.setattr(driver, "cut_mine", fail_on_kmeans)
    compared = cpcuts.compare(MINE, methods=["tabu", "kmeans", "ward"])
    assert compared.table["status"].tolist() == statuses
    assert "tabu" in str(compared)


def test_time_that_a_method_leaves_goes_to_the_rest():
    limit = SharedTimeLimit(seconds=30, stages=3)
    assert limit.next_limit() == 10
    limit.charge(2)
    assert limit.next_limit() == 14
    limit.charge(40)
    assert 0 < limit.next_limit() < 0.01


def test_npv_is_that_of_scheduling_the_same_cuts(tmp_path):
    project = tmp_path / "pit.toml"
    blocks = pd.DataFrame(MINE.cells, columns=[*"xyz"]).assign(tonnes=MINE.tonnes)
    blocks[["value_dump", "value_plant"]] = MINE.values + np.array([0, 150])
    blocks.to_csv(tmp_path / "pit.csv", index=False)
    project.write_text(
        'blocks = "pit.csv"\n[schedule]\nperiods = 3\ndiscount_rate = 0.1\nmining = { max = 3000 }'
    )
    compared = cpcuts.compare(project, methods=["tabu", "kmeans-raw"], npv=True, max_size=8)
    for name, result in compared.results.items():
        plan = cpcuts.schedule(project, cuts=result)
        assert compared.table["npv"][name] == pytest.approx(plan.npv)
        assert 0 < plan.npv <= compared.table["npv_bound"][name] * (1 + 1e-9)


def test_no_method_is_begun_once_the_time_is_spent():
    compared = cpcuts.compare(MINE, methods=["hierarchical", "ward"], time_limit=1e-6)
    assert compared.table["status"].tolist() == ["feasible", "unknown"]
    assert "Stopped early, so not at their best: hierarchical, ward" in str(compared)
