"""Answers that were computed apart from this code, on MineLib's Newman1 and KD."""

import pytest

import cpcuts


@pytest.mark.parametrize(
    ("bench", "preset", "optimum", "digits"),
    [
        (3, "default", 1_587.3211, 1e-4),
        (9, "default", 16_584.4452, 1e-4),
        (15, "default", 76_138.1257, 1e-4),
        (3, "paper", 397_925.3517, 1e-4),
        (9, "paper", 300_847_310.61, 1e-2),
        (15, "paper", 19_758_598_832.69, 1e-2),
    ],
)
def test_newman1_optima_are_proven(minelib, bench, preset, optimum, digits):
    summary = cpcuts.solve(minelib / "newman1.blocks", bench=bench, preset=preset).summary
    assert summary["status"] == "optimal"
    assert summary["objective"] == pytest.approx(optimum, abs=digits)
    assert summary["bound"] == pytest.approx(optimum, abs=digits)


def test_the_most_valuable_cuts_of_bench_15_reach_the_known_bound(minelib):
    summary = cpcuts.solve(minelib / "newman1.blocks", bench=15, objective="value").summary
    assert summary["status"] == "optimal"
    assert summary["objective"] == pytest.approx(509_718.62, abs=0.02)


@pytest.mark.parametrize("effort", [1, 2])
def test_kd_bench_3_is_bounded_on_both_sides(minelib, effort):
    annealed, relaxed = 425_129, 431_291.19
    summary = cpcuts.solve(minelib / "kd.blocks", bench=3, effort=effort).summary
    assert annealed < summary["objective"] < relaxed
    assert 429_400 < summary["bound"] < 1.05 * relaxed  # Valid cuts that score 429,419 are known.
