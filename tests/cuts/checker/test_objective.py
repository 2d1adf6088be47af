import math
from dataclasses import replace

import numpy as np
import pytest

from cpcuts.cuts.problem import Problem
from cpcuts.cuts.result import check_labels
from cpcuts.cuts.scoring import score
from cpcuts.cuts.settings import Settings
from cpcuts.cuts.similarity import Objective
from mines import random_mine
from plans import drawn


def objective(model, labels, **options):
    return check_labels(model, Settings.from_options(options), labels).benches[-1].objective


@pytest.mark.parametrize(
    ("columns", "options", "expected"),
    [
        ({}, {}, 2),
        ({}, {"distance_weight": 3}, 8),
        ({"grades": {"cu": np.array([0.0, 1, 4])}}, {}, 2 / 0.25),
        ({"grades": {"cu": np.array([0.0, 1, 4])}}, {"grade_weight": 2}, 2 / 0.25**2),
        ({"grades": {"cu": np.array([1.0, 1, 4])}}, {}, 2 / 0.05),
        ({"grades": {"cu": np.array([3.0, 3, 3])}}, {}, 2),
        ({"rock": np.array(["a", "b", "a"])}, {}, 2 * 0.5),
        ({"given_destination": np.array([0, 1, 1])}, {}, 2 * 0.2),
        # m is -2, 0 and 2.
        ({}, {"direction": (0, 0, 2, 0)}, 2 / 0.5),
    ],
)
def test_each_term_of_one_pair(columns, options, expected):
    """The remnant counts in the greatest distance and the ranges, but scores nothing."""
    assert objective(*drawn("aa*", **columns), **options) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("grades", "apart"), [([math.nan, math.nan, 0, 1], 0.05), ([math.nan, 0.5, 0, 1], 1)]
)
def test_missing_grades(grades, apart):
    model, labels = drawn("aa**", grades={"cu": np.array(grades)})
    assert objective(model, labels) == pytest.approx(3 / apart)


@pytest.mark.parametrize(("below", "factor"), [("aab", 1), ("abb", 0.3), ("a.a", 0.3), ("..a", 1)])
def test_bench_below(below, factor):
    assert objective(*drawn(below, "aa*"), below_penalty=0.3) == pytest.approx(2 * factor)


def test_bench_below_counts_only_if_it_was_cut():
    model, labels = drawn("abb", "aa*")
    settings = Settings.from_options({"below_penalty": 0.3})
    assert check_labels(model, settings, labels[3:], np.arange(3, 6)).objective == pytest.approx(2)


def test_value_goes_by_the_best_destination_that_all_blocks_allow():
    values = np.array([[-1, 5], [-1, -2], [-1, 9], [-1, -np.inf], [-1, 100]])
    assert objective(*drawn("aabb*", values=values), objective="value") == 3 - 2


@pytest.mark.parametrize("seed", range(12))
def test_agrees_with_the_solvers_own_objective(seed):
    rng = np.random.default_rng(seed)
    model = random_mine(seed, shape=(5, 4, 2), size=(10, 15, 5))
    model.grade[rng.random(len(model)) < 0.15] = np.nan
    options = {"diameter": 1000, "connected": False, "below_penalty": 0.6}
    options |= {"direction": tuple(rng.uniform(-20, 70, 4)), "grade_weight": rng.uniform(0, 2)}
    settings = replace(Settings.from_options(options), objective=Objective(1.5, 0.1))
    labels = rng.integers(-1, 4, len(model))

    checked = check_labels(model, settings, labels)

    for bench in checked.benches:
        below = np.where(checked.remnant, -1, checked.cut_of_row)
        problem = Problem.of_bench(model, bench.bench, settings, below)
        assert bench.objective == pytest.approx(score(problem, labels[problem.rows]))
