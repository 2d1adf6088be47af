"""A schedule's own folder, given back as cuts."""

import pytest

import cpcuts
from mines import random_mine

MINE = random_mine(3, (14, 14, 3), 0.9, size=(10, 10, 10))
LIMITS = {"periods": 5, "discount_rate": 0.2, "mining": {"max": 9000}}


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    plan = cpcuts.schedule(MINE, problem=LIMITS, min_size=9, min_width=3, time_limit=1, workers=1)
    return plan, plan.save(tmp_path_factory.mktemp("plan"))


def again(cuts, **limits):
    return cpcuts.schedule(MINE, problem=LIMITS | limits, cuts=cuts, time_limit=0.01, workers=1)


@pytest.mark.parametrize("form", [0, 1], ids=["result", "folder"])
def test_it_loses_nothing_even_with_no_time_to_search(first, form):
    assert again(first[form]).npv >= first[0].npv * (1 - 1e-9)


def test_remnants_that_touch_stay_apart_if_they_were(first, tmp_path):
    blocks = first[0].blocks
    singles = blocks.assign(remnant=1, cut=range(len(blocks)))
    singles.to_csv(first[0].save(tmp_path) / "blocks.csv", index=False)
    assert len(cpcuts.check(MINE, tmp_path).cuts) == len(blocks)
    plan = again(tmp_path)
    assert len(plan.cuts) == len(plan.blocks) > 9


def test_a_plan_that_breaks_the_new_limits_is_not_taken(first):
    assert again(first[1], mining={"max": 5000}).periods["tonnes"].max() <= 5000
