"""The sinking rate and the phases, against every schedule of two columns of blocks."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import cpcuts
from cpcuts.base.budget import Budget
from cpcuts.mine.model import BlockModel
from cpcuts.mine.precedence import column_arcs
from cpcuts.mine.synthetic import synthetic_mine
from cpcuts.scheduling.annealing.annealer import anneal_schedule
from cpcuts.scheduling.checker import check_plan
from cpcuts.scheduling.lp_relaxation import relax, toposort
from cpcuts.scheduling.options import ScheduleOptions
from cpcuts.scheduling.problem import Plan
from cpcuts.scheduling.readers.table import problem_from_table
from cpcuts.scheduling.units import Units
from tiny_pits import solve_model

DEPTH, PERIODS, RATE = 4, 3, 0.3
# Two columns, each from the top down. The first is phase 1.
CELLS = np.array([(x, 0, DEPTH - 1 - down) for x in range(2) for down in range(DEPTH)])
SINGLES = np.arange(len(CELLS))
ONE_COLUMN = list(itertools.combinations_with_replacement(range(PERIODS + 1), DEPTH))
EVERY_SCHEDULE = np.array([first + second for first in ONE_COLUMN for second in ONE_COLUMN])
RULES = {
    "sinking 1": {"benches": 1},
    "sinking 2": {"benches": 2},
    "no lag": {"least": 0},
    "least lead": {"least": 2},
    "greatest lead": {"least": 0, "greatest": 1},
    "all": {"benches": 2, "least": 1, "greatest": 3},
}


def two_columns(seed, benches=None, least=None, greatest=None):
    worth = np.random.default_rng(seed).integers(-4, 12, len(CELLS)) + 3.0 * (3 - CELLS[:, 2])
    columns = pd.DataFrame({"pushback": CELLS[:, 0] + 1})
    values = np.column_stack([worth, worth - 1])
    model = BlockModel("two", SINGLES, CELLS, np.ones(len(CELLS)), values=values, columns=columns)
    table = {"periods": PERIODS, "discount_rate": RATE, "mining": {"max": 3}}
    if least is not None:
        table["phases"] = {"column": "pushback", "min_lead": least}
        table["phases"] |= {} if greatest is None else {"max_lead": greatest}
    return problem_from_table(table, model, column_arcs(CELLS, 1)).sinking_at_most(benches)


def obeys(period, benches=None, least=None, greatest=None):
    """In terms of how deep each column is at the end of each period."""
    depth = np.array([[(own <= t).sum() for t in range(PERIODS)] for own in period.reshape(2, -1)])
    sunk = np.diff(depth, prepend=0)
    first, second = depth
    return (
        (sunk.sum(axis=0) <= 3).all()
        and (benches is None or (sunk <= benches).all())
        and (least is None or ((second == 0) | (first >= np.minimum(second + least, DEPTH))).all())
        and (greatest is None or (first - second <= greatest).all())
    )


def npv_of(problem, period):
    return problem.values[:, 0] @ ((period < PERIODS) / (1 + RATE) ** period)


def best_npv(seed, **rules):
    problem = two_columns(seed)
    return max(npv_of(problem, period) for period in EVERY_SCHEDULE if obeys(period, **rules))


@pytest.mark.parametrize("name", RULES)
def test_the_model_the_annealer_and_the_bound_agree_with_brute_force_and_the_rule_binds(name):
    looser = {"least": 0} if name == "greatest lead" else {}
    binding = (s for s in range(30) if best_npv(s, **looser) > best_npv(s, **RULES[name]) + 0.1)
    for seed in next(binding), next(binding):
        problem, optimum = two_columns(seed, **RULES[name]), best_npv(seed, **RULES[name])
        for reduced in (True, False):
            answer, _ = solve_model(problem, reduced=reduced, cuts=SINGLES)
            assert answer.objective == pytest.approx(optimum)
        units = Units.of_blocks(problem)
        relaxation = relax(units, Budget())
        assert relaxation.bound >= optimum - 1e-6
        start = toposort(units, relaxation)
        for choice in start, anneal_schedule(units, start, Budget(), seed, lambda _: None):
            assert obeys(units.by_row(choice)[0], **RULES[name])


@pytest.mark.parametrize("name", RULES)
def test_the_checker_accepts_just_the_schedules_that_obey(name):
    problem = two_columns(0, **RULES[name])
    affordable = [period for period in EVERY_SCHEDULE if obeys(period)]
    for period in affordable[:: len(affordable) // 40]:
        rows = np.flatnonzero(period < PERIODS)
        plan = Plan(rows, 0 * rows, period[rows], np.ones(len(rows)))
        faults = check_plan(problem, plan, SINGLES, ScheduleOptions()).faults
        assert (not faults) == obeys(period, **RULES[name]), period


def test_fractions_keep_the_order_too():
    problem = two_columns(1, **RULES["all"])
    answer, plan = solve_model(problem, fractions=2, cuts=SINGLES)
    assert answer.objective >= best_npv(1, **RULES["all"]) - 1e-6
    assert check_plan(problem, plan, SINGLES, ScheduleOptions(max_fractions=2)).faults == ()


def test_a_cavity_counts_in_the_depth_that_a_column_sinks():
    cells = np.array([(0, 0, 5), (0, 0, 4), (0, 0, 0)])
    assert sorted(column_arcs(cells, 2).tolist()) == [[2, 1]]


def nested_phases():
    """Three cones, one inside the other."""
    mine = synthetic_mine(500)
    centre = mine.cells[mine.cells[:, 2].argmin(), :2]
    shell = np.abs(mine.cells[:, :2] - centre).max(axis=1) - 1.5 * mine.cells[:, 2]
    phase = np.searchsorted(np.quantile(shell, [0.3, 0.65]), shell)
    return replace(mine, columns=mine.columns.assign(stage=np.array(["in", "mid", "out"])[phase]))


LIMITS = {"periods": 8, "discount_rate": 0.1, "mining": {"max": 1.2e6}}
STAGES = {"column": "stage", "order": ["in", "mid", "out"], "min_lead": 1, "max_lead": 4}


def test_a_whole_run_keeps_the_sinking_rate_and_the_leads():
    mine, problem = nested_phases(), LIMITS | {"phases": STAGES}
    plan = cpcuts.schedule(mine, problem=problem, max_benches=3, slope=60, time_limit=2, workers=1)
    blocks = plan.blocks.merge(mine.columns[["id", "stage"]], on="id").dropna(subset="period")
    assert plan.npv > 0
    assert blocks.groupby(["x", "y", "period"]).size().max() <= 3
    assert blocks.groupby("cut")["stage"].nunique().max() == 1
    started = blocks.groupby(["stage", "bench"])["period"].min()
    finished = blocks.groupby(["stage", "bench"])["period"].max()
    pairs = [(b, b - 1) for b in started["mid"].index if b - 1 in finished["in"].index]
    assert pairs and all(finished["in"][ahead] <= started["mid"][bench] for bench, ahead in pairs)
    assert "Sinking rate: at most 3 benches" in str(plan)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"order": ["out", "mid", "in"], "min_lead": 3}, "slopes put rock of a later phase above"),
        ({"order": None}, "needs 'order'"),
        ({"order": ["in", "mud"]}, "Did you mean 'mid'"),
        ({"order": ["in", "in"]}, "twice"),
        ({"column": "stages"}, "Did you mean 'stage'"),
        ({"max_lead": 1}, "must be above 'min_lead'"),
    ],
)
def test_phases_that_make_no_sense_are_refused(change, message):
    phases = {key: entry for key, entry in (STAGES | change).items() if entry is not None}
    with pytest.raises(cpcuts.InputError, match=message):
        cpcuts.schedule(nested_phases(), problem=LIMITS | {"phases": phases})
