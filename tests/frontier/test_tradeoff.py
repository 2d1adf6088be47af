import json

import numpy as np
import pytest

import cpcuts
from brute_force import Bench, all_partitions
from cpcuts.cuts.settings import Settings
from mines import random_mine

RULES = {"min_size": 3, "max_size": 6, "all_neighbours": 1}


def every_point(model):
    """The similarity and the value of each valid partition."""
    similarities = all_partitions(model, Settings.from_options(RULES))
    value = Bench(model, Settings.from_options(RULES | {"objective": "value"})).score
    return np.array([(score, sum(map(value, cuts))) for cuts, score in similarities.items()])


@pytest.mark.parametrize("seed", range(3))
def test_the_solutions_are_the_hull_of_all_partitions(seed):
    model = random_mine(seed, fill=0.9)
    points = every_point(model)

    found = cpcuts.tradeoff(model, points=30, workers=1, **RULES).table[["similarity", "value"]]

    assert len(found) > 1
    for point in found.to_numpy():
        assert not (
            (points >= point - 1e-6).all(axis=1) & (points > point + 1e-6).any(axis=1)
        ).any()
    for angle in np.linspace(0, np.pi / 2, 50):
        weights = np.array([np.cos(angle), np.sin(angle)]) / points.std(axis=0)
        assert (found @ weights).max() == pytest.approx((points @ weights).max())


def test_a_trade_off_speaks_for_its_most_similar_solution(tmp_path):
    found = cpcuts.tradeoff(random_mine(0, fill=0.9), points=2, workers=1, **RULES)
    for name in ("status", "objective", "bound", "gap", "valid"):
        assert getattr(found, name) == getattr(found.results[0], name)
    assert found.objective == pytest.approx(found.table["similarity"].max())
    assert found.warnings == ()
    assert "non-dominated solution" in str(found)
    assert repr(found) == found.table.to_string(index=False)
    saved = json.loads((found.save(tmp_path) / "summary.json").read_text())
    assert saved.keys() == found.summary.keys()
    assert saved["tradeoff"] == found.summary["tradeoff"]


@pytest.mark.parametrize("options", [{"points": 1}, {"mode": "ward"}, {"objective": "value"}])
def test_what_cannot_give_a_trade_off_is_refused(options):
    with pytest.raises(cpcuts.InputError):
        cpcuts.tradeoff(random_mine(0), **options)
