import numpy as np
import pandas as pd
import pytest

from cpcuts.cuts.result import InvalidResultError, check_labels, check_solutions
from cpcuts.cuts.settings import Settings
from cpcuts.cuts.solution import Solution
from cpcuts.errors import NoSolutionError
from cpcuts.report.tables import totals
from plans import drawn

# The 15 pairs of a 3 by 2 cut, by distance, on a bench whose greatest distance is root 5.
SCORE = 5**0.5 * (7 + 4 / 2**0.5 + 2 / 2 + 2 / 5**0.5)


def reported(status="feasible", objective=SCORE, bound=None, rows=range(6), above=(), **options):
    model, labels = drawn("aaa aaa", *above)
    rows = np.array(rows)
    claim = Solution(labels[rows], status, objective, bound)
    return check_solutions(model, Settings.from_options(options), [(rows, claim)])


def test_a_true_claim_keeps_its_status_and_bound():
    checked = reported(bound=1.1 * SCORE)
    assert (checked.status, checked.gap) == ("feasible", pytest.approx(0.1))
    assert reported("optimal", bound=SCORE).gap == 0


@pytest.mark.parametrize(
    "claim",
    [
        {"min_size": 7},
        {"objective": SCORE + 0.01},
        {"bound": SCORE - 0.01},
        {"rows": range(5)},
        {"status": "optimal"},
        {"status": "optimal", "bound": SCORE + 0.01},
        {"bound": np.nan},
    ],
)
def test_a_false_claim_is_an_internal_error(claim):
    with pytest.raises(InvalidResultError):
        reported(**claim)


def test_raw_cuts_are_feasible_only_if_they_break_nothing():
    raw = {"status": "unknown", "mode": "kmeans", "raw": True}
    assert reported(**raw).status == "feasible"
    faulty = reported(**raw, min_size=7)
    assert (faulty.status, faulty.broken) == ("unknown", {"min_size": 1})


def test_a_mine_with_a_bench_to_go_is_not_called_optimal():
    checked = reported("optimal", bound=SCORE, above=["aaa aaa"])
    assert (checked.status, checked.bound, checked.unfinished) == ("unknown", None, (1,))
    with pytest.raises(NoSolutionError):
        reported("unknown")


def test_remnant_groups_part_at_corners_benches_and_boundaries():
    phase = pd.DataFrame({"phase": [1, 1, 2, 2, 2, 1]})
    model, labels = drawn("***a. ...*.", "*", columns=phase)
    checked = check_labels(model, Settings.from_options({"boundaries": "phase"}), labels)
    assert checked.cut_of_row.tolist() == [1, 1, 2, 0, 3, 4]
    assert checked.ledger.remnant.tolist() == [False, True, True, True, True]


def test_accounts_by_value():
    values = np.array([[-1.0, 9], [-2, -4], [-3, 1], [-4, -20], [-5, 7]])
    model, labels = drawn("aabb*", tonnes=np.array([1.0, 2, 3, 4, 5]), values=values)
    checked = check_labels(model, Settings(), labels)
    assert checked.ledger.destination.tolist() == [1, 0, 1]
    expected = {"value": -2, "value_with_remnants": 5, "free_value": 4, "value_lost": 6}
    expected |= {"dilution": 2, "ore_loss": 3, "tonnes": 15, "remnant_share": 0.2}
    assert expected.items() <= totals(checked).items()


def test_destination_by_mean_grade_then_by_tonnage():
    tonnes, grades = np.array([1.0, 3, 1, 1]), {"cu": np.array([2.0, 0.5, 2.0, np.nan])}
    model, labels = drawn("aabb", tonnes=tonnes, grades=grades, cutoff=1.0)
    ledger = check_labels(model, Settings(), labels).ledger
    assert (ledger.grades["cu"].tolist(), ledger.destination.tolist()) == ([0.875, 1], [0, 1])

    given, rock = np.array([0, 1, 0, 0]), np.array(["x", "y", "x", "x"])
    model, labels = drawn("aaab", tonnes=tonnes, given_destination=given, rock=rock)
    ledger = check_labels(model, Settings(), labels).ledger
    assert (ledger.destination.tolist(), ledger.rock.tolist()) == ([1, 0], ["y", "x"])
    assert (ledger.dilution.tolist(), ledger.value) == ([2, 0], None)
