from dataclasses import replace

import numpy as np
import pytest

import cpcuts
from brute_force import all_partitions
from cpcuts.base.history import Recorder, Step, leading_to, summed
from cpcuts.base.progress import Progress, about, ignore
from cpcuts.cuts.driver import cut_mine
from cpcuts.cuts.methods import CutParameters
from cpcuts.cuts.settings import Settings
from mines import random_mine

pytestmark = pytest.mark.filterwarnings("ignore::cpcuts.CpcutsWarning")
MINE, RULES = random_mine(3, (4, 4, 3), fill=1), {"min_size": 4, "max_size": 8}
BLAST = random_mine(3, (12, 12, 2), fill=1)
PLAN = {"periods": 2, "discount_rate": 0.1}
RUNS = {
    "solve": lambda: cpcuts.solve(MINE, objective="value", workers=1, **RULES),
    "below": lambda: cpcuts.solve(MINE, below_penalty=0.5, workers=1, **RULES),
    "tabu": lambda: cpcuts.solve(MINE, mode="tabu", **RULES),
    "csp": lambda: cpcuts.solve(MINE, bench=0, mode="csp", best=3, workers=1, **RULES),
    "check": lambda: cpcuts.check(MINE, cpcuts.solve(MINE, mode="ward", **RULES), **RULES),
    "tradeoff": lambda: cpcuts.tradeoff(MINE, bench=0, points=3, workers=1, **RULES),
    "dig": lambda: cpcuts.dig(BLAST, width=3),
    "count": lambda: cpcuts.solve(MINE, bench=0, mode="csp", count=True, workers=1, **RULES),
    "pit": lambda: cpcuts.pit(MINE, shells=3),
    "schedule": lambda: cpcuts.schedule(MINE, problem=PLAN, time_limit=1, workers=1, **RULES),
}


@pytest.mark.parametrize("name", RUNS)
def test_a_history_closes_in_on_its_result(name):
    result = RUNS[name]()
    history = result.history
    assert [*history] == ["seconds", "stage", "objective", "bound"]
    assert len(history) > 1
    assert history["seconds"].is_monotonic_increasing
    assert history["objective"].dropna().is_monotonic_increasing
    assert history["bound"].dropna().is_monotonic_decreasing
    last = history.replace({np.nan: None}).iloc[-1].tolist()
    assert last[1:] == [result.status, result.objective, result.bound]
    assert result.plot_history().axes[0].lines[0].get_ydata()[-1] == result.objective


@pytest.mark.parametrize("workers", [1, 2])
def test_the_figures_of_several_benches_are_for_them_all(workers):
    settings = Settings.from_options({"workers": workers, **RULES})
    optima = [max(all_partitions(MINE, settings, bench).values()) for bench in range(3)]
    eager = CutParameters(blocks_for_processes={"cop": 0})
    *steps, _ = cut_mine(MINE, settings, parameters=eager).history
    bounds = [step.bound for step in steps if step.bound is not None]
    objectives = [step.objective for step in steps if step.objective is not None]
    assert "column generation" in {step.stage for step in steps}
    assert bounds[0] > bounds[-1] == pytest.approx(sum(optima))
    assert objectives[0] <= max(optima) + 1e-6
    assert objectives[-1] == pytest.approx(sum(optima))


@pytest.mark.parametrize("options", [{"width": 3}, {"width": [3, 4], "straighten": True}])
def test_the_dig_limits_of_several_benches_are_summed(options):
    rich = replace(BLAST, values=BLAST.values + 1000)
    history = cpcuts.dig(rich, workers=1, **options).history.set_index("stage")
    lower, upper = (cpcuts.dig(rich, bench=bench, width=3).objective for bench in range(2))
    assert history.at["Bench 0: checked", "objective"] == pytest.approx(lower)
    assert history.at["Bench 0: checked", "bound"] > lower + upper
    assert history.at["Bench 1: checked", "objective"] == pytest.approx(lower + upper)


def test_pieces_add_up_and_a_loss_counts_from_the_start():
    large = (Step(1, "a", 5, 20), Step(4, "a", 8, 9))
    small = (Step(0, "b"), Step(2, "b", -3, 1), Step(3, "b", -2, -2))
    figures = [step[2:] for step in summed([large, small])]
    assert figures == [(None, None), (2, 21), (2, 21), (3, 18), (6, 7)]


def test_what_the_answer_does_not_vouch_for_is_left_out():
    steps = [Step(0, "a", 12, 30), Step(1, "a", 7, 9), Step(2, "b", 6, 20)]
    figures = [step[2:] for step in leading_to(steps, Step(3, "feasible", 10, 15))]
    assert figures == [(None, 30), (7, 30), (7, 20), (10, 15)]


def test_the_figures_of_a_side_study_are_not_recorded():
    about("Width 8", recorder := Recorder(ignore))(Progress("rounding", objective=1, bound=2))
    assert [step[1:] for step in recorder.steps] == [("Width 8: rounding", None, None)]


def test_a_comparison_overlays_its_methods():
    given = cpcuts.solve(MINE, bench=0, mode="ward", **RULES)
    comparison = cpcuts.compare(MINE, bench=0, methods=["cop", "tabu"], cuts=given, **RULES)
    ends = comparison.history.groupby("method")["objective"].last()
    assert ends.to_dict() == comparison.table["objective"].to_dict()
    legend = comparison.plot_history().axes[0].get_legend()
    assert [text.get_text() for text in legend.texts] == ["cop", "tabu", "result", "bound"]
