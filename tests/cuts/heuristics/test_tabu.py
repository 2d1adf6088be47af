from dataclasses import replace

import numpy as np
import pytest

import cpcuts
from cpcuts.base.budget import Budget
from cpcuts.cuts.heuristics.agglomerate import hierarchical
from cpcuts.cuts.heuristics.tabu import tabu
from cpcuts.cuts.problem import REMNANT, Problem
from cpcuts.cuts.result import check_labels
from cpcuts.cuts.scoring import score
from cpcuts.cuts.settings import Search, Settings
from cpcuts.mine.model import BlockModel
from cpcuts.mine.slope_arcs import slope_arcs
from mines import problem_of, random_mine

RULES = [
    {},
    {"min_size": 10, "max_size": 14, "diameter": 4.2},
    {"max_size": 30, "min_tonnes": 950, "max_tonnes": 1500},
    {"max_size": 30, "edge_neighbours": 2, "all_neighbours": 3},
    {"max_size": 30, "min_width": 2},
    {"max_size": 30, "min_width": 3, "edge_neighbours": 0, "all_neighbours": 0},
    {"min_size": 1, "edge_neighbours": 0, "all_neighbours": 0, "min_cuts": 12},
    {"boundaries": ["phase"], "preset": "paper"},
]


def arcs_to_below(labels, needed_by):
    return len({(labels[block], lower) for block, lower in needed_by})


def needs_of(problem, block_arcs, cut_of_row):
    block_of = {row: block for block, row in enumerate(problem.rows)}
    return np.array([(block_of[above], cut_of_row[row]) for row, above in block_arcs])


def test_the_worked_example_of_askari_nasab_tabesh_and_badiozamani():
    rock = "11122 12223 23323 21323 21113"
    beneath = "11222 11122 11142 33444 33344"
    grade = [5, 4, 1, 0.5, 0, 4.5, 3, 2, 1, 0.9, 4, 5.2, 3, 2, 0.9]
    grade += [3, 4, 5.5, 5.1, 4.5, 1, 1.5, 2, 2.7, 3]
    model = BlockModel(
        "example",
        ids=np.arange(50),
        cells=np.argwhere(np.ones((2, 5, 5)))[:, ::-1],
        tonnes=np.ones(50),
        grades={"grade": np.tile(grade, 2)},
        rock=np.tile([*rock.replace(" ", "")], 2),
    )
    cut_of_row = np.array([*map(int, beneath.replace(" ", "")), *[-1] * 25])
    options = {"preset": "paper", "connected": True, "rock_penalty": 0.8, "below_penalty": 0.2}
    options |= {"mode": "tabu", "raw": True, "target_cuts": 5, "min_size": 2, "max_size": 8}
    settings = Settings.from_options(options | {"diameter": 6})
    problem = Problem.of_bench(model, 1, settings, cut_of_row)
    # At 35 degrees, a block needs the nine above it.
    needed_by = needs_of(problem, slope_arcs(model, 35), cut_of_row)

    start = hierarchical(problem, settings.search)
    end = tabu(problem, start, settings.search, Budget(), needed_by)

    for labels in (start, end):
        assert len(set(labels)) == 5
        assert "connected" not in check_labels(model, settings, labels, problem.rows).broken
    assert arcs_to_below(end, needed_by) <= arcs_to_below(start, needed_by)


@pytest.mark.parametrize("options", RULES)
def test_valid_cuts_stay_valid_and_get_better(options):
    settings, gains = Settings.from_options(options), []
    for seed in range(6):
        model = random_mine(seed, (12, 12, 1), fill=1)
        problem = Problem.of_bench(model, 0, settings)
        tiles = problem.cells[:, 0] // 3 * 3 + problem.cells[:, 1] // 4
        assert not check_labels(model, settings, tiles, problem.rows).broken
        labels = tabu(problem, tiles, Search(), Budget())
        assert not check_labels(model, settings, labels, problem.rows).broken
        gains.append(score(problem, labels) - score(problem, tiles))
    assert min(gains) >= 0
    # No single block can join a wide cut along a straight border.
    assert max(gains) > 0 or "min_width" in options or "edge_neighbours" in options


@pytest.mark.parametrize("options", RULES)
@pytest.mark.parametrize("linkage", ["single", "complete"])
def test_raw_cuts_break_no_more_rules_than_they_did(options, linkage):
    settings = Settings.from_options(options | {"mode": "tabu", "raw": True, "linkage": linkage})
    for seed in range(5):
        model = random_mine(seed, (14, 14, 1), fill=0.97)
        problem = Problem.of_bench(model, 0, settings)
        start = hierarchical(problem, settings.search)
        start[start == 3] = REMNANT
        end = tabu(problem, start, settings.search, Budget())
        before, after = (check_labels(model, settings, x, problem.rows) for x in (start, end))
        assert all(count <= before.broken.get(rule, 0) for rule, count in after.broken.items())
        assert ((start == REMNANT) == (end == REMNANT)).all()


@pytest.mark.parametrize("seed", range(3))
def test_a_higher_arc_weight_trades_similarity_for_fewer_arcs(seed):
    model = random_mine(seed, (20, 20, 2), fill=1)
    below, problem = problem_of(model, 0), problem_of(model, 1)
    cut_of_row = np.full(len(model), -1)
    cut_of_row[below.rows] = hierarchical(below, Search())
    needed_by = needs_of(problem, slope_arcs(model, 45), cut_of_row)
    start = hierarchical(problem, Search())
    light, heavy = (
        tabu(problem, start, replace(Search(), arc_weight=weight), Budget(), needed_by)
        for weight in (0.1, 5)
    )
    arcs = [arcs_to_below(labels, needed_by) for labels in (start, light, heavy)]
    assert arcs[0] >= arcs[1] > arcs[2]
    assert score(problem, light) > score(problem, heavy)


def test_with_no_time_left_the_start_comes_back():
    problem = problem_of(random_mine(0, (10, 10, 1)))
    start = hierarchical(problem, Search())
    assert (tabu(problem, start, Search(), Budget.of(0)) == start).all()


@pytest.mark.usefixtures("minelib")
def test_tabu_lowers_the_arc_count_of_kd():
    table = cpcuts.compare("kd", bench=range(9), methods=["hierarchical", "tabu"], workers=1).table
    assert table["arcs"]["tabu"] < 0.95 * table["arcs"]["hierarchical"]
    assert (table["broken_rules"] == 0).all()
