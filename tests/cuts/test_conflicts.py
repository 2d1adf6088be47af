import math
from itertools import product

import pytest

import cpcuts
from cpcuts.cuts.driver import cut_mine
from cpcuts.cuts.settings import Settings
from mines import random_mine


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"min_size": 20}, "--min-size 20 is above --max-size 16"),
        ({"min_cuts": 5, "max_cuts": 4}, "--min-cuts 5 is above --max-cuts 4"),
        ({"diameter": 1.5}, "diameter of 1.5 holds at most 4 .* Raise --diameter"),
        ({"min_width": 5}, "--min-width 5 needs cuts of at least 25 blocks, but --max-size is 16"),
        ({"min_width": 4, "diameter": 4}, "--min-width 4 needs a diameter of 4.243"),
        ({"min_size": 1, "max_size": 2}, "--all-neighbours 2 needs cuts of at least 3"),
        ({"min_tonnes": 5000}, "--min-tonnes 5000 needs cuts of at least 4. blocks"),
        ({"max_tonnes": 300}, "--min-size 5 .* but --max-tonnes is 300"),
        ({"min_cuts": 8}, "36 blocks .* Lower --min-cuts to 7"),
        ({"max_cuts": 2}, "36 blocks .* Raise --max-cuts to 3"),
        ({"min_cuts": 2, "min_size": 16, "min_width": 4}, "no room for --min-cuts 2"),
        ({"bench": 7}, "no blocks on bench 7"),
    ],
)
def test_an_impossible_request_names_the_rules_and_the_remedy(options, words):
    with pytest.raises(cpcuts.CpcutsError, match=words) as refusal:
        cut_mine(random_mine(0, (6, 6, 1), 1.0), Settings.from_options(options))
    assert len(refusal.value.options) == str(refusal.value).count("--")


def largest_set_within(diameter, points):
    if not points:
        return 0
    first, *rest = points
    near = [point for point in rest if math.dist(first, point) <= diameter]
    return max(1 + largest_set_within(diameter, near), largest_set_within(diameter, rest))


@pytest.mark.parametrize("sides", [(1.0, 1.0), (1.0, 1.4)])
@pytest.mark.parametrize("diameter", [1, 1.5, 2, 2.3, 2.9, 3])
def test_the_blocks_that_a_diameter_holds_are_counted_exactly(diameter, sides):
    points = [(x * sides[0], y * sides[1]) for x, y in product(range(4), repeat=2)]
    most = largest_set_within(diameter, points)
    mine = random_mine(0, (4, 4, 1), 1.0, (*sides, 1.0))
    rules = {"diameter": diameter, "edge_neighbours": 0, "all_neighbours": 0, "mode": "anneal"}
    assert cpcuts.solve(mine, min_size=most, **rules).summary["objective"] > 0
    with pytest.raises(cpcuts.InfeasibleError, match=f"at most {most} "):
        cpcuts.solve(mine, min_size=most + 1, **rules)
