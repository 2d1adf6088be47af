"""Each rule, broken alone, in plans drawn as text: a letter is a cut, `*` a remnant, `.` air."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from cpcuts.cuts.checker import CutMembers, check_cuts
from cpcuts.cuts.result import check_labels
from cpcuts.cuts.settings import Settings
from cpcuts.errors import InputError
from cpcuts.mine.grid import Grid
from mines import random_mine
from plans import drawn

NO_SMOOTHING = {"edge_neighbours": 0, "all_neighbours": 0}


def broken(plan, size=(1, 1, 1), **options):
    model, labels = drawn(plan, grid=Grid(size))
    model = replace(model, columns=pd.DataFrame({"phase": model.cells[:, 0] // 3}))
    return check_labels(model, Settings.from_options(options), labels).broken


@pytest.mark.parametrize(
    ("plan", "options", "rule"),
    [
        ("aa aa", {}, "min_size"),
        ("aaa aaa", {"max_size": 5}, "max_size"),
        ("aaa aaa", {"min_tonnes": 6.01}, "min_tonnes"),
        ("aaa aaa", {"max_tonnes": 5.99}, "max_tonnes"),
        ("aaa aaa", {"min_cuts": 2}, "min_cuts"),
        ("aaabbb aaabbb", {"max_cuts": 1}, "max_cuts"),
        (".a. a.a a.a aaa", {"connected": False}, "edge_neighbours"),
        ("aaaa aa..", {}, "all_neighbours"),
        ("aaaaaa aaaaaa", {}, "diameter"),
        ("aa.aa aa.aa", {}, "connected"),
        ("aa.. aa.. ..aa ..aa", {}, "connected"),
        ("aaa aa.", {"min_width": 2}, "min_width"),
        ("aaaa aaaa aaa.", {"min_width": 3}, "min_width"),
        ("aaa aaa", {"min_width": 10**9}, "min_width"),
        ("aaaa aaaa", {"boundaries": "phase"}, "boundaries"),
    ],
)
def test_one_rule_is_broken(plan, options, rule):
    assert broken(plan, **options) == {rule: 1}


@pytest.mark.parametrize(
    ("plan", "options"),
    [
        ("aaa aaa", {"min_size": 6, "max_size": 6, "min_tonnes": 6, "max_tonnes": 6}),
        ("aaabbb* aaabbb*", {"min_cuts": 2, "max_cuts": 2, "boundaries": "phase"}),
        ("aaaaaa", NO_SMOOTHING),
        ("aa.aa aa.aa", {"preset": "paper"}),
        ("aaa. aaaa aaaa .aaa", {"min_width": 3}),
        ("*", {}),
    ],
)
def test_limits_are_inclusive_and_spare_remnants(plan, options):
    assert broken(plan, **options) == {}


def test_diameter_is_in_coordinate_units():
    assert broken("aaa aaa", size=(20, 30, 5), diameter=50) == {}
    assert broken("aaa aaa", size=(30, 20, 5), diameter=50) == {"diameter": 1}


def test_faults_are_counted_by_cut():
    assert broken("aabbccc aabbccc") == {"min_size": 2}


def test_a_cut_may_not_span_benches():
    model, _ = drawn("aaa aaa", "aaa aaa")
    settings = Settings.from_options({"connected": False})
    verdict = check_cuts(model, settings, np.zeros(12, int), np.zeros(12, bool))
    assert verdict.broken == {"one_bench": 1}


def test_unknown_boundary_is_refused():
    with pytest.raises(InputError, match="Did you mean 'phase'"):
        broken("aaa* aaa*", boundaries="phaze")


def test_cuts_too_large_to_check_are_refused():
    with pytest.raises(InputError, match="largest has 6 blocks"):
        CutMembers(random_mine(0, (3, 2, 1), 1.0), np.zeros(6, dtype=int), 1, max_pairs=14)
