"""Schedules that miss a limit by only a little, or in only one place."""

import numpy as np
import pytest

from caves import loose, row_of
from cpcuts.caving.checker import check_schedule


def broken(drawn, cluster, **limits):
    columns = row_of([1] * len(drawn))
    found = check_schedule(columns, np.array(cluster), np.array(drawn, float), loose(**limits))
    return [violation.rule for violation in found]


@pytest.mark.parametrize(
    ("rule", "option", "exactly", "past"),
    [
        ("greatest capacity", "max_capacity", 30, 29.99),
        ("least capacity", "min_capacity", 30, 30.01),
        ("greatest draw rate", "max_draw_rate", 30, 29.99),
        ("least draw rate", "min_draw_rate", 30, 30.01),
        ("greatest head grade", "max_grade", 1, 0.9999),
        ("least head grade", "min_grade", 1, 1.0001),
    ],
)
def test_the_checker_allows_a_limit_to_be_met_and_no_more(rule, option, exactly, past):
    assert broken([[30, 30, 30]], [0], **{option: exactly}) == []
    assert broken([[30, 30, 30]], [0], **{option: past}) == [rule]


def test_the_checker_exempts_only_the_first_period_from_the_limit_on_new_clusters():
    assert broken([[9, 0, 0]] * 2, [0, 1], max_new=1) == []
    assert broken([[0, 9, 0]] * 2, [0, 1], max_new=1) == ["most new clusters"]


def test_the_checker_sees_a_trickle_from_a_column_whose_cluster_is_closed():
    assert "even draw" in broken([[9, 0, 0], [9, 1e-4, 0]], [0, 0])
