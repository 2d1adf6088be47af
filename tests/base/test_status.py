import math

import pytest

from cpcuts.base.status import FalseBoundError, checked_bound


def test_a_bound_is_lifted_by_rounding_alone():
    assert checked_bound(12.0, 10.0) == 12
    assert checked_bound(10 - 1e-9, 10.0) == 10
    assert checked_bound(-1e-3, 0.0, scale=1e6) == 0
    assert checked_bound(-math.inf, -math.inf) == -math.inf  # No solution, and proof of none.


@pytest.mark.parametrize(
    ("bound", "objective"), [(9.999, 10), (-10.001, -10), (-1e-3, 0), (-math.inf, 1), (math.nan, 1)]
)
def test_a_bound_below_a_solution_is_a_bug(bound, objective):
    with pytest.raises(FalseBoundError, match="This is a bug"):
        checked_bound(bound, objective)
