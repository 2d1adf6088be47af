"""A cave's best schedule is on disk from the moment that it is found."""

import json

import numpy as np
import pytest

from caves import best_npv, loose, row_of
from cpcuts.base.budget import Budget
from cpcuts.base.checkpoint import PlanCheckpoint
from cpcuts.caving.branching import Branching
from cpcuts.caving.planner import plan_cave
from cpcuts.caving.problem import CaveProblem
from cpcuts.caving.search import BranchAndBound
from cpcuts.cli import run
from cpcuts.errors import NoSolutionError

COLUMNS, CLUSTER, SETTINGS = row_of([1, 2, 1]), np.arange(3), loose(max_capacity=70)
PROBLEM = CaveProblem.of(COLUMNS, CLUSTER, SETTINGS)


class Killed(BaseException):
    pass


def kill_at_first_schedule(folder):
    def listen(progress):
        if progress.objective is not None:
            raise Killed(progress.objective)

    with pytest.raises(Killed) as killed:
        plan_cave(COLUMNS, SETTINGS, listen, folder)
    return killed.value.args[0]


def with_no_time(problem, folder):
    return BranchAndBound(problem, SETTINGS.search, Budget.of(0), checkpoint=folder).run()


def test_the_next_run_starts_from_what_the_killed_one_had(tmp_path):
    npv, best = kill_at_first_schedule(tmp_path), best_npv(COLUMNS, CLUSTER, SETTINGS)
    at_once = with_no_time(PROBLEM, tmp_path)
    assert (at_once.status, at_once.npv, at_once.resumed_from) == ("feasible", npv, npv)
    assert at_once.bound > best

    finished = plan_cave(COLUMNS, SETTINGS, checkpoint=tmp_path)
    assert (finished.schedule.status, finished.npv) == ("optimal", pytest.approx(best))


@pytest.mark.parametrize("change", [{"max_capacity": 80}, {"price": 9e3}, {"discount_rate": 0.2}])
def test_another_cave_does_not_start_from_it(change, tmp_path):
    kill_at_first_schedule(tmp_path)
    other = CaveProblem.of(COLUMNS, CLUSTER, loose(**{"max_capacity": 70} | change))
    with pytest.raises(NoSolutionError):
        with_no_time(other, tmp_path)


def test_a_kept_schedule_that_breaks_a_limit_is_replaced(tmp_path):
    PlanCheckpoint(tmp_path, PROBLEM).offer(1e9, point=Branching(PROBLEM).program.upper, anneals=1)
    result = plan_cave(COLUMNS, SETTINGS, checkpoint=tmp_path)
    assert result.schedule.resumed_from is None
    assert with_no_time(PROBLEM, tmp_path).npv == pytest.approx(result.npv)


def test_the_same_command_resumes_and_then_drops_the_checkpoint(tmp_path, monkeypatch, capsys):
    offer = PlanCheckpoint.offer

    def keep_and_die(*arguments, **keywords):
        offer(*arguments, **keywords)
        raise Killed

    (tmp_path / "cave.csv").write_text("x,y,tonnes,grade\n0,0,1e5,0.5\n0,10,1e5,0.5\n")
    monkeypatch.chdir(tmp_path)
    command = ["cave", "cave.csv", "--periods", "3", "--min-capacity", "0"]
    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(PlanCheckpoint, "offer", keep_and_die)
        run(command)

    assert run([*command, "--time-limit", "1h"]) == 0
    assert "Resumed from" in capsys.readouterr().out
    (folder,) = tmp_path.glob("results/runs/*")
    assert json.loads((folder / "summary.json").read_text())["resumed_from"] > 0
    assert not (folder / ".checkpoint").exists()
