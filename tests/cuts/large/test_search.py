"""The search for large cuts keeps every rule, and reaches answers that are known."""

from dataclasses import replace

import numpy as np
import pytest

import cpcuts
from brute_force import all_partitions, labels_of, partition_of, random_case, random_given
from cpcuts.api.given import with_tables
from cpcuts.base.budget import Budget
from cpcuts.cuts.driver import cut_mine
from cpcuts.cuts.exact.parameters import EngineParameters
from cpcuts.cuts.graph import build_graph
from cpcuts.cuts.heuristics.anneal import move_scale
from cpcuts.cuts.large.bound import CliqueBound
from cpcuts.cuts.large.parameters import LargeSearchParameters
from cpcuts.cuts.large.search import LargeCutSearch
from cpcuts.cuts.layout import BenchLayout, Incumbent
from cpcuts.cuts.methods import CutParameters
from cpcuts.cuts.parameters import LocalSearchParameters, TilingParameters
from cpcuts.cuts.problem import Problem
from cpcuts.cuts.settings import Settings
from mines import random_mine

pytestmark = pytest.mark.filterwarnings("ignore::cpcuts.CpcutsWarning")

# So poor a first search that the answer is that of the search for large cuts.
HASTY = EngineParameters(local_search=LocalSearchParameters(sweeps=10))
TILED = LargeSearchParameters(
    tiling=TilingParameters(large_component=0, later_tile=0, least_cuts_per_tile=6)
)


def test_from_the_worst_valid_cuts_it_stays_valid_and_mostly_finds_the_best():
    found = []
    for seed in range(60):
        model, settings = random_case(seed, ((3, 3), (4, 3), (2, 6)))
        given = random_given(seed, model)
        scores = all_partitions(model, settings, given=given)
        if len(scores) < 2:
            continue
        problem = Problem.of_bench(model, 0, with_tables(model, settings, given.options(model)))
        graph = build_graph(problem)
        worst = labels_of(problem.rows, min(scores, key=scores.get))
        best, bound = Incumbent(graph, BenchLayout.of(graph, worst)), CliqueBound(graph)
        bound.tighten(best.layout.remnants, 1, Budget())
        search = LargeCutSearch(bound.levels, move_scale(graph))
        search.improve(best, np.random.default_rng(seed), Budget())
        score = scores[partition_of(problem.rows, best.layout.labels)]
        assert best.layout.objective == pytest.approx(score)
        found.append(score == max(scores.values()))
    assert len(found) >= 15
    assert np.mean(found) >= 0.9


def run(model, settings, engine=HASTY):
    """The checker raises if a rule is broken. Returns the objective before the search, too."""
    seen = []
    checked = cut_mine(
        model, settings, listener=seen.append, parameters=CutParameters(engine=engine)
    )
    return checked, next(news.objective for news in seen if news.stage == "recutting large cuts")


@pytest.mark.parametrize(
    "rules",
    [
        {"min_width": 3},
        {"diameter": 6.0},
        {"boundaries": ["phase"]},
        {"min_tonnes": 2000, "max_tonnes": 3000},
        {"min_cuts": 16},
        {"max_cuts": 10},
        {"connected": False},
        {"edge_neighbours": 2, "all_neighbours": 3},
    ],
    ids=str,
)
def test_it_gains_under_each_rule(rules):
    options = {"min_size": 12, "max_size": 40, "workers": 1, "effort": 0.3} | rules
    model = random_mine(0, (22, 14, 1), 0.99)
    checked, before = run(model, Settings.from_options(options))
    assert checked.bound > checked.objective > before


def test_it_keeps_links_between_far_blocks():
    model = random_mine(0, (22, 14, 1), 1.0)
    at = {(x, y): row for row, (x, y, _) in enumerate(model.cells.tolist())}
    links = {
        "must_link": [(at[x, 2], at[x + 1, 7]) for x in (2, 10, 18)],
        "cannot_link": [(at[x, 10], at[x + 1, 11]) for x in (3, 9, 16)],
    }
    settings = Settings.from_options({"min_size": 12, "max_size": 40, "workers": 1, "effort": 0.3})
    checked, before = run(model, with_tables(model, settings, links))
    cut = checked.cut_of_row
    assert all(cut[first] == cut[second] for first, second in links["must_link"])
    assert all(cut[first] != cut[second] for first, second in links["cannot_link"])
    assert checked.objective > before


@pytest.mark.parametrize("engine", [HASTY, replace(HASTY, large_search=TILED)])
def test_the_cuts_are_the_same_on_any_number_of_cores(engine):
    model, options = random_mine(0, (30, 20, 1), 1.0), {"max_size": 30, "effort": 0.2}
    (alone, before), (shared, _) = (
        run(model, Settings.from_options(options | {"workers": workers}), engine)
        for workers in (1, 3)
    )
    assert (alone.cut_of_row == shared.cut_of_row).all()
    assert alone.bound == shared.bound
    assert alone.objective > before


@pytest.mark.parametrize(
    ("bench", "max_size", "best_known", "triangle_bound"),
    [(3, 60, 777_241, 816_193), (6, 60, 5_074_827, 5_217_499), (6, 100, 6_403_950, 6_646_176)],
)
def test_kd_comes_within_one_percent_on_both_sides(
    minelib, bench, max_size, best_known, triangle_bound
):
    """Both figures were computed apart from this method."""
    result = cpcuts.solve(minelib / "kd.blocks", bench=bench, min_size=25, max_size=max_size)
    assert result.summary["remnant_blocks"] == 0
    assert 0.99 * best_known <= result.objective
    assert best_known <= result.bound <= 1.01 * triangle_bound
