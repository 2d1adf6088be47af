"""`--width`, in coordinate units, through each method, the checker and the stored results."""

import re

import pytest

import cpcuts
from brute_force import Bench, all_partitions, partition_of
from cpcuts.cuts.driver import cut_mine
from cpcuts.cuts.result import check_labels
from cpcuts.cuts.settings import Settings
from cpcuts.mine.grid import Grid
from mines import random_mine
from plans import drawn

BLOCK = (10.0, 5.0, 5.0)


@pytest.mark.parametrize(
    ("options", "broken"),
    [
        ({"width": "30x10"}, {}),
        ({"width": 10}, {}),
        ({"width": 30.000001, "min_width": 2}, {"width": 1}),
        ({"width": "30.000001x10", "min_width": 2}, {}),
        ({"width": "30.1x10"}, {"width": 1}),
        ({"width": "10x30"}, {"width": 1}),
        ({"width": 10, "min_width": 3}, {"width": 1}),
    ],
)
def test_a_width_is_rounded_up_along_each_axis(options, broken):
    model, labels = drawn("aaa aaa", grid=Grid(BLOCK))
    assert check_labels(model, Settings.from_options(options), labels).broken == broken


@pytest.mark.parametrize("shape", [(13, 8, 1), (8, 13, 1)])
@pytest.mark.parametrize("mode", ["cop", "anneal", "hierarchical", "tabu", "kmeans", "ward"])
def test_every_method_keeps_a_rectangular_width(mode, shape):
    model = random_mine(0, shape, 1.0, BLOCK)
    options = {"width": "15x11", "max_size": 30, "mode": mode, "effort": 0.1, "workers": 1}
    settings = Settings.from_options(options)
    checked, bench = cut_mine(model, settings), Bench(model, settings)
    assert bench.frame() == [2, 3]
    assert checked.remnant.mean() < 0.1
    cuts = partition_of(range(len(model)), checked.cut_of_row - 999 * checked.remnant)
    assert all(map(bench.is_valid, cuts))


def test_stored_solutions_and_results_keep_their_width(tmp_path):
    model, rules = random_mine(0, (4, 4, 1), 1.0, BLOCK), {"min_size": 4, "width": "20x10"}
    expected = all_partitions(model, Settings.from_options(rules))
    cpcuts.solve(model, mode="csp", workers=1, store=tmp_path / "store", **rules)
    stored = cpcuts.Solutions(tmp_path / "store")
    assert {partition_of(stored.ids, each.labels) for each in stored} == expected.keys()
    folder = stored.result(0).save(tmp_path / "one")
    assert list(cpcuts.check(model, folder).summary["parameters"]["width"]) == [20, 10]
    with pytest.raises(cpcuts.InputError, match=r"another .*width"):
        cpcuts.solve(model, mode="csp", store=tmp_path / "store", min_size=4, width="20x5")


@pytest.mark.parametrize("width", [30, "70x10", "10x60"])
def test_a_width_too_great_for_the_default_size_names_a_size_that_serves(width):
    model = random_mine(0, (14, 12, 1), 1.0, BLOCK)
    with pytest.raises(cpcuts.InfeasibleError, match=r"Pass --max-size \d+") as refusal:
        cut_mine(model, Settings.from_options({"width": width}))
    size = int(re.search(r"Pass --max-size (\d+)", str(refusal.value))[1])
    options = {"width": width, "max_size": size, "effort": 0.1, "workers": 1}
    checked = cut_mine(model, Settings.from_options(options))
    assert checked.remnant.mean() < 0.05
    assert not checked.model.warnings


def test_a_width_that_barely_fits_the_default_size_is_warned_of():
    with pytest.warns(cpcuts.CpcutsWarning, match=r"% of the blocks are remnants.* max_size=64"):
        cpcuts.solve(random_mine(0, (7, 7, 1), 1.0), width=4, effort=0.1, workers=1)
