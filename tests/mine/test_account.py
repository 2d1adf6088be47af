"""The account, against figures worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest

from cpcuts.mine.account import Account, Flows
from cpcuts.mine.model import BlockModel, Destination

DUMP, MILL, LEACH = range(3)
# By themselves, the blocks would go to the dump, the mill, the mill and the leach pad.
MINE = BlockModel(
    "four",
    np.arange(4),
    np.array([(x, 0, 0) for x in range(4)]),
    np.array([10.0, 20, 30, 40]),
    grades={"cu": np.array([np.nan, 2, 1, 0.5])},
    destinations=tuple(map(Destination, ("dump", "mill", "leach"), (False, True, True))),
    values=np.array([[-1.0, -5, -3], [-2, 50, 20], [-3, 30, 10], [-4, 5, 8]]),
)
SENT = np.array([MILL, MILL, DUMP, MILL])
ACCOUNT = Account.of(MINE, Flows(np.arange(4), SENT))


def test_each_kind_of_misplaced_rock_is_counted_and_valued():
    money = {"value": -5 + 50 - 3 + 5, "free_value": -1 + 50 + 30 + 8, "value_lost": 4 + 33 + 3}
    assert ACCOUNT.totals() == money | {"dilution": 10, "ore_loss": 30, "misrouted": 40}


def test_remnants_count_unless_they_are_left_out():
    remnant = np.array([True, False, True, False])
    assert ACCOUNT.totals(remnant) == ACCOUNT.totals()
    without = ACCOUNT.totals(remnant, count_remnants=False)
    assert (without["value"], without["dilution"], without["ore_loss"]) == (55, 0, 0)


def test_mean_grades_are_over_all_tonnes_or_over_those_with_a_grade():
    by_place = ACCOUNT.by(SENT, 3)
    assert by_place.tonnes.tolist() == [30, 70, 0]
    assert by_place.metal["cu"].tolist() == [30, 40 + 20, 0]
    assert by_place.grades()["cu"] == pytest.approx([1, 60 / 70, np.nan], nan_ok=True)
    assert by_place[:2].grades(of_assayed=True)["cu"].tolist() == [1, 60 / 60]


def test_ore_that_is_reclaimed_is_not_lost():
    """The dump stands in for a pile. It takes all of a block, and gives back a quarter."""
    flows = Flows(np.array([1, 1]), np.array([DUMP, MILL]), np.array([1, 0.25]), np.arange(2) > 0)
    account = Account.of(MINE, flows)
    assert account.tonnes.tolist() == [20, 5]
    assert account.totals()["ore_loss"] == 15


def test_other_values_and_ore_take_the_place_of_the_models():
    totals = Account.of(MINE, Flows(np.arange(4), SENT), 2 * MINE.values, np.ones(4, bool)).totals()
    assert (totals["value"], totals["dilution"], totals["ore_loss"]) == (94, 0, 30)


def test_what_the_model_cannot_tell_is_none():
    account = Account.of(replace(MINE, values=None), Flows(np.arange(4), None))
    assert account.tonnes.sum() == 100
    assert set(account.totals().values()) == {None}


@pytest.mark.parametrize(("grade", "mean"), [(3.0, (90 + 30) / 100), (np.nan, 90 / 90)])
def test_a_stock_joins_the_blocks_as_neither_ore_nor_waste(grade, mean):
    stock = Account.of_stock(np.array([10.0]), {"cu": grade}, value=np.array([7.0]))
    both = Account.joined([ACCOUNT, stock])
    totals = both.totals()
    assert (totals["value"], totals["dilution"], totals["free_value"]) == (54, 10, None)
    assert both.by(np.zeros(5, int)).grades(of_assayed=True)["cu"] == pytest.approx([mean])
