"""The spread of a result, against sums made one block and one realisation at a time."""

import statistics
from dataclasses import replace

import numpy as np
import pytest

from cpcuts.mine.realisations import Realisations
from cpcuts.mine.spread import Spread, chance_of_ore, percentiles
from simulated import simulated_model


def test_p10_is_the_low_case():
    assert percentiles(np.arange(101.0)[::-1]) == {"p10": 10, "p50": 50, "p90": 90}
    deciles = statistics.quantiles([3, 1, 4, 15, 9], n=10, method="inclusive")
    assert [*percentiles(np.array([3, 1, 4, 15, 9])).values()] == pytest.approx(deciles[::4])


@pytest.mark.parametrize("seed", range(5))
def test_cuts_agree_with_plain_sums(seed):
    model, rng = simulated_model(seed, count=9), np.random.default_rng(seed)
    cut_of_row = rng.permutation(len(model)) % 31 - 1
    destination = rng.choice([0, 2], 30)
    spread = Spread.of_cuts(model, cut_of_row, destination)
    grades, margins = model.realisations.grades["au"], model.realisations.margins
    for cut, place in enumerate(destination):
        rows = np.flatnonzero(cut_of_row == cut)
        worth = sum(model.tonnes[row] * margins[row] for row in rows)
        assert spread.values[cut] == pytest.approx(worth[place])
        assert spread.values[cut].mean() == pytest.approx(model.values[rows, place].sum())
        assert spread.chance[cut] == np.mean(worth.argmax(axis=0) == place)
        assert spread.grades["au"][cut] == pytest.approx(
            np.average(grades[rows], 0, model.tonnes[rows])
        )
    milled = (cut_of_row >= 0) & (destination[cut_of_row] == 2)
    assert list(spread.head_grades) == ["mill"]
    assert spread.head_grades["mill"]["au"] == pytest.approx(
        np.average(grades[milled], 0, model.tonnes[milled])
    )
    assert 0 < spread.chance.mean() < 1


def test_a_destination_that_is_barred_is_never_the_best():
    model = simulated_model(0)
    model = replace(model, values=np.where(model.is_plant, -np.inf, model.values))
    assert Spread.of_cuts(model, model.cells[:, 2], np.zeros(2, int)).chance.tolist() == [1, 1]
    assert not chance_of_ore(model).any()


def test_with_a_cutoff_alone_the_chance_is_that_of_lying_on_the_right_side():
    model = simulated_model(0).subset(np.arange(4))
    grades = np.array([[1, 1, 0, 4], [1, 0, 1, 4], [0, 0, 0, 3], [0, 1, np.nan, 0]])
    model = replace(
        model, tonnes=np.ones(4), values=None, cutoff=1.0, realisations=Realisations({"au": grades})
    )
    spread = Spread.of_cuts(model, np.array([0, 0, 1, 1]), np.array([1, 0]))
    assert spread.total is None
    assert spread.chance.tolist() == [0.5, 0.75]
    assert chance_of_ore(model).tolist() == [0.75, 0.75, 0.25, 0.25]


def test_ready_values_have_no_spread_and_give_no_chance():
    model = simulated_model(0)
    model = replace(model, cutoff=1.0, realisations=replace(model.realisations, margins=None))
    spread = Spread.of_cuts(model, model.cells[:, 2], np.array([0, 2]))
    assert (spread.values, spread.chance) == (None, None)
    assert spread.grades["au"].shape == (2, 5)


def test_a_schedule_is_discounted_in_each_realisation():
    model, rng = simulated_model(1), np.random.default_rng(1)
    rows = np.tile(np.arange(len(model)), 2)
    split = rng.random(len(model))
    entries = rows, np.repeat([0, 2], len(model)), rows % 3, np.append(split, 1 - split)
    discount, fixed_costs = 1.1 ** -np.arange(4.0), 70
    cash = np.full((4, 5), -fixed_costs) * discount[:, None]
    for row, place, period, share in zip(*entries, strict=True):
        earned = model.tonnes[row] * share * model.realisations.margins[row, place]
        cash[period] += earned / 1.1**period
    spread = Spread.of_periods(model, entries, cash.mean(axis=1), discount)
    np.testing.assert_allclose(spread.values, cash)
    fed = (model.tonnes * (1 - split))[1::3]
    grades = model.realisations.grades["au"][1::3]
    assert spread.grades["au"][1] == pytest.approx(np.average(grades, 0, fed))
    assert np.isnan(spread.grades["au"][3]).all()
