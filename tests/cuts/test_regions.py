"""Cuts that follow regions, and the bound that regions give on value."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import cpcuts
from brute_force import all_partitions, assert_optimal, best_with_remnants, random_case
from cpcuts.base.budget import Budget
from cpcuts.base.progress import ignore
from cpcuts.cuts.driver import cut_mine
from cpcuts.cuts.methods import solve_problem
from cpcuts.cuts.problem import Problem, blocks_by_cut
from cpcuts.cuts.regions import ValueRegions, cut_regions
from cpcuts.cuts.result import check_labels
from cpcuts.cuts.settings import Search, Settings
from cpcuts.cuts.similarity import OBJECTIVES
from cpcuts.regions.widths import Width
from dig_tables import blast_table, priced
from mines import random_mine


def wide_case(seed):
    model, settings = random_case(seed, ((4, 4), (3, 5), (5, 3)))
    sides = np.multiply([(2, 2), (2, 2), (1, 2), (3, 1)][seed % 4], model.grid.size[:2])
    rules = replace(settings.rules, width=Width(*sides.tolist()), min_width=1, min_cuts=0)
    return model, replace(settings, rules=rules, objective=OBJECTIVES["value"])


@pytest.mark.parametrize("seed", range(7))
def test_value_at_a_width_agrees_with_brute_force(seed):
    model, settings = wide_case(seed)
    problem = Problem.of_bench(model, 0, settings)
    solution = solve_problem(problem, settings.search, Budget())
    assert_optimal(solution, problem.rows, all_partitions(model, settings))

    regions = ValueRegions(problem, Search(), Budget(), ignore)
    fewest = int((solution.labels < 0).sum())
    for remnants in range(fewest, fewest + 4):
        best = best_with_remnants(model, settings, remnants)
        assert regions.bound(remnants, Budget()) >= best - 1e-6


def test_a_remnant_may_beat_the_regions_but_not_their_bound():
    """The plant refuses the first of five rich columns, which takes the next to the dump."""
    box = random_mine(0, (5, 2, 1), 1.0)
    values = np.column_stack([np.zeros(10), np.where(box.cells[:, 0] == 0, -np.inf, 10.0)])
    settings = Settings.from_options({"objective": "value", "min_width": 2, "min_size": 4})
    problem = Problem.of_bench(replace(box, values=values), 0, settings)
    regions = ValueRegions(problem, Search(), Budget(), ignore)
    assert regions.bound(0, Budget()) == pytest.approx(60)
    assert regions.bound(2, Budget()) == pytest.approx(80)


def staircase():
    """A diagonal band of ore, exactly one frame wide, which no border can cross without loss."""
    box = random_mine(0, (24, 24, 1), 1.0)
    ore = np.abs(box.cells[:, 0] - box.cells[:, 1]) <= 2
    return replace(box, values=np.column_stack([np.zeros(len(box)), np.where(ore, 9.0, -9.0)])), ore


@pytest.mark.parametrize("options", [{"min_width": 3, "max_size": 160}, {"width": "2x1"}])
def test_cuts_stay_within_given_regions(options):
    (model, ore), settings = staircase(), Settings.from_options(options)
    problem = Problem.of_bench(model, 0, settings)
    labels = cut_regions(problem, ore[problem.rows] * 7 - 1, Search(effort=0.1), Budget())
    assert check_labels(model, settings, labels, problem.rows).verdict.valid
    assert all(np.ptp(ore[problem.rows[cut]] * 1) == 0 for cut in blocks_by_cut(labels))
    assert (labels < 0).mean() < 0.07


def test_a_region_that_cannot_be_cut_yields_value_and_leaves_no_remnant():
    options = {"objective": "value", "min_width": 3, "max_size": 160, "workers": 1, "effort": 0.3}
    checked = cut_mine(staircase()[0], Settings.from_options(options))
    assert not checked.remnant.any()
    assert checked.status == "feasible"
    assert 0.85 * checked.bound < checked.objective < checked.bound


def test_walker_lake_is_cut_within_half_a_percent_of_its_regions(field_files):
    cells = pd.read_csv(field_files / "walker-lake" / "exhaustive.csv")
    cells = cells[cells.X.between(41, 100) & cells.Y.between(61, 140)]
    values = {
        "value_dump": 0,
        "value_leach": 0.5 * cells.V - 100,
        "value_mill": 0.9 * cells.V - 300,
    }
    blast = pd.DataFrame({"x": cells.X, "y": cells.Y, "z": 0, "tonnes": 1, **values}).round(3)
    result = cpcuts.solve(blast, objective="value", width=5, min_size=25, max_size=400, workers=1)
    best_regions, their_bound = 934_563.25, 934_760.32
    assert not result.blocks["remnant"].any()
    assert 0.995 * their_bound < result.objective <= their_bound
    assert best_regions <= result.bound < 1.001 * their_bound


def test_wide_cuts_along_a_slanting_edge_do_not_all_go_to_one_destination():
    j, i = np.mgrid[:34, :34]
    table = priced(blast_table(np.where(i + j < 34, np.where(i > j, 3.0, 0.0), np.nan)))
    sizes = {"width": 10, "min_size": 25, "max_size": 200}
    result = cpcuts.solve(table, objective="value", workers=1, effort=0.1, **sizes)
    with pytest.warns(cpcuts.CpcutsWarning):
        framed = cpcuts.dig(table, width=10, overhang=0, workers=1)
    assert result.objective > 1.05 * framed.objective
