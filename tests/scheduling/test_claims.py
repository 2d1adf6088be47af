"""What a schedule may claim, and that a killed run loses no plan."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import cpcuts
from cpcuts.base.progress import ignore
from cpcuts.base.status import FalseBoundError
from cpcuts.cli import run
from cpcuts.mine.model import BlockModel, Destination
from cpcuts.mine.synthetic import synthetic_mine
from cpcuts.scheduling import planner, search
from cpcuts.scheduling.job import ScheduleJob
from cpcuts.scheduling.parameters import PitParameters, PlannerParameters

BLEND = {"grades": {"s": {"max": 4}}}
LEAST_FEED = {"tonnes": {"min": 1800}}
QUICK = {"time_limit": 100, "workers": 1}  # A proof ends each run long before.


def three_cuts():
    """Each of 3 by 2 blocks, in a row. The last pays at no destination."""
    cells = np.array([(x, y, 0) for x in range(9) for y in range(2)])
    cut = cells[:, 0] // 3
    values = np.column_stack([np.full(18, -2.0), np.array([100.0, 5, -1])[cut]])
    model = BlockModel(
        "row",
        np.arange(18),
        cells,
        np.full(18, 100.0),
        grades={"s": np.array([8.0, 4, 0])[cut]},
        destinations=(Destination("dump", False), Destination("mill", True)),
        values=values,
    )
    return model, pd.DataFrame({"id": model.ids, "cut": cut})


def one_period(mill):
    return {"periods": 1, "discount_rate": 0.1, "destinations": {"mill": mill}}


@pytest.mark.parametrize("how", ["given", "shaped", "similar"])
@pytest.mark.parametrize("mill", [BLEND, LEAST_FEED])
def test_a_plan_mines_past_the_ultimate_pit_where_a_limit_makes_that_pay(mill, how):
    model, cuts = three_cuts()
    options = {
        "given": {"cuts": cuts},
        "shaped": {},
        "similar": {"schedule_aware": False, "effort": 0.1},
    }[how]
    plan = cpcuts.schedule(model, problem=one_period(mill), **options, **QUICK)
    assert (plan.status, plan.npv) == ("optimal", pytest.approx(624))
    assert plan.summary["ultimate_pit"] == {"blocks": 12, "value": 630}
    assert (plan.summary["bound_for"], plan.summary["block_bound_for"]) == (
        "these cuts",
        "the mine",
    )


def with_pit_parameters(mill, **parameters):
    job = ScheduleJob.prepare(three_cuts()[0], one_period(mill), None, QUICK)
    return replace(job, tuning=PlannerParameters(pit=PitParameters(**parameters))).run()


def test_in_a_large_model_the_lp_chooses_the_ground_past_the_pit():
    assert with_pit_parameters(BLEND, max_blocks_cut_whole=0).npv == pytest.approx(624)


def test_a_claim_that_holds_only_within_a_pit_says_so():
    plan = with_pit_parameters(BLEND, max_blocks_beyond=0, margin=(0, 0))
    assert plan.npv < 624
    assert "optimal for these cuts, within this pit" in str(plan)
    assert plan.summary["bound_for"] == "these cuts, within this pit"
    assert plan.summary["block_bound_for"] == "this pit"
    with pytest.raises(cpcuts.InfeasibleError, match="only within the pit of 12 blocks") as caught:
        with_pit_parameters(LEAST_FEED, max_blocks_beyond=0, margin=(0, 0))
    assert caught.value.options == ("max_fractions", "cuts")


def test_mining_everything_means_the_ultimate_pit_and_not_the_ground_past_it():
    model, cuts = three_cuts()
    problem = one_period({"grades": {"s": {"max": 7}}})
    assert (
        cpcuts.schedule(model, problem=problem, cuts=cuts, mine_everything=True, **QUICK).npv == 630
    )


@pytest.mark.parametrize("module", [planner, search])
def test_a_bound_below_the_plan_is_a_bug_and_no_proof(module, monkeypatch):
    relax = module.relax

    def halved(*arguments):
        relaxation = relax(*arguments)
        return replace(relaxation, bound=relaxation.bound / 2)

    monkeypatch.setattr(module, "relax", halved)
    model, cuts = three_cuts()
    with pytest.raises(FalseBoundError):
        cpcuts.schedule(model, problem=one_period({}), cuts=cuts, **QUICK)


def test_options_that_only_make_cuts_are_said_to_do_nothing_to_given_ones():
    model, cuts = three_cuts()
    with pytest.warns(cpcuts.CpcutsWarning, match="effort.* has no effect"):
        cpcuts.schedule(model, problem=one_period({}), cuts=cuts, effort=2, **QUICK)


def test_other_slopes_than_minelibs_are_not_passed_off_as_its_problem(minelib, tmp_path, capsys):
    arguments = ["schedule", "newman1", "--time-limit", "0.01", "--workers", "1", "--slope", "50"]
    assert run([*arguments, "--out", str(tmp_path)]) == 0
    printed, summary = capsys.readouterr().out, json.loads((tmp_path / "summary.json").read_text())
    assert "not MineLib's problem" in printed and "not MineLib's problem" in summary["problem"]
    assert "Slopes: 50 degrees" in printed and summary["slopes"].startswith("50 degrees")


class KilledError(Exception):
    pass


def small_job(seconds, most=1.5e6):
    problem = {"periods": 4, "discount_rate": 0.1, "mining": {"max": most}}
    return ScheduleJob.prepare(
        synthetic_mine(300), problem, None, {"time_limit": seconds, "workers": 1}
    )


def test_a_killed_run_goes_on_from_its_best_plan_and_no_other_problem_does(tmp_path):
    shown = []

    def kill_after_shaping(progress):
        if progress.stage == "bounding the schedule":
            shown.append(progress.objective)
            raise KilledError

    with pytest.raises(KilledError):
        small_job(1).plan(kill_after_shaping, checkpoint=tmp_path)
    again = small_job(1e-3).plan(ignore, checkpoint=tmp_path)
    assert again.resumed and again.npv >= shown[0] - 1e-6
    assert not small_job(1e-3, most=1.4e6).plan(ignore, checkpoint=tmp_path).resumed


def test_a_kept_plan_that_breaks_a_limit_is_not_taken_up(tmp_path):
    small_job(1e-3).plan(ignore, checkpoint=tmp_path)
    (path,) = tmp_path.glob("*.npz")
    kept = dict(np.load(path))
    rows = np.arange(len(kept["rows"]))
    at_once = {"row": rows, "destination": 0 * rows, "period": 0 * rows, "fraction": 1.0 + 0 * rows}
    np.savez(path, **kept | at_once)
    assert not small_job(1e-3).plan(ignore, checkpoint=tmp_path).resumed


def test_a_valid_plan_is_shown_before_the_mine_is_bounded():
    heard = []
    small_job(1).run(heard.append)
    assert next(told for told in heard if told.stage == "bounding the mine").objective is not None
