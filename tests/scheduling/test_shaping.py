"""Every place in scheduling/ that states a rule of cuts, against the definitions in brute_force."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

import cpcuts
from brute_force import Bench, partition_of, random_case
from cpcuts.base.budget import Budget
from cpcuts.cuts.problem import Problem
from cpcuts.scheduling.annealing import moves
from cpcuts.scheduling.annealing.annealer import Assignment, ScaledProblem, ScheduleAnnealer
from cpcuts.scheduling.annealing.geometry import geometry_of, shape_rules_of
from cpcuts.scheduling.parameters import DEFAULTS
from cpcuts.scheduling.problem import ScheduleProblem
from cpcuts.scheduling.shaping import Recutter
from cpcuts.scheduling.units import Units
from mines import random_mine

LIMITS = {"periods": 3, "discount_rate": 0.1, "mining": {"max": 6000}}


def annealer_of(model, settings, labels):
    """With every block in the first of three periods."""
    nothing = np.zeros(len(model), dtype=np.int64)
    problem = ScheduleProblem(model, model.values, np.zeros((0, 2), dtype=np.int64), 3, 0.1)
    blocks, bench, zone = (
        Units.of_blocks(problem),
        Problem.of_bench(model, 0, settings),
        nothing.copy(),
    )
    zone[bench.rows] = bench.zone
    routes, exponent = np.zeros((len(model), 0), int), DEFAULTS.shaping.penalty_exponent
    geometry = geometry_of(model, settings.rules, nothing == 0, zone, routes, exponent)
    start = Assignment(labels, nothing, nothing)
    annealer = ScheduleAnnealer(
        ScaledProblem(blocks, blocks.inherited_arcs, DEFAULTS.shaping.annealing),
        geometry,
        start,
        (0,),
    )
    annealer.relabel(shape_rules_of(model, settings.rules, free_edge=False), labels, nothing)
    return annealer


def cuts_with_verdicts(annealer):
    violating = annealer.violations()
    return {
        cut: not violating[list(cut)].any()
        for cut in partition_of(range(len(violating)), annealer.labels.of)
    }


@pytest.mark.parametrize("seed", range(40))
def test_the_cuts_in_which_the_annealer_finds_no_violation_are_valid(seed):
    """From single blocks, so that its own moves answer for the rules that are hard constraints."""
    model, settings = random_case(seed)
    settings = replace(settings, rules=replace(settings.rules, min_cuts=0, max_cuts=None))
    annealer, bench = (
        annealer_of(model, settings, 1 + np.arange(len(model))),
        Bench(model, settings),
    )
    annealer.labels.weight[:] = annealer.labels.label_weight[:] = 1
    annealer.state.quadratic[:] = 1
    for _ in range(12):
        moves.anneal(annealer.run, 0.5, 200, np.flatnonzero(annealer.violations()))
        for cut, sound in cuts_with_verdicts(annealer).items():
            # It asks a little more than the rules do only where a cut may be one block wide.
            is_exact = min(settings.rules.frame(model.grid.size[:2])) > 1
            assert sound == bench.is_valid(cut) or not (sound or is_exact), sorted(cut)
            assert all(bench.may_share(*pair) for pair in combinations(cut, 2))
            assert len(set(annealer.state.period[list(cut)])) == 1
    afresh = annealer_of(model, settings, annealer.labels.of)
    assert annealer.labels.missing.tolist() == afresh.labels.missing.tolist()


def test_the_annealer_keeps_the_number_of_cuts_on_a_bench():
    model, settings = random_mine(0, (6, 4, 1), 1.0), random_case(0)[1]
    rules = type(settings.rules)(min_size=2, max_size=12, min_cuts=3, max_cuts=4)
    annealer = annealer_of(model, replace(settings, rules=rules), 1 + model.cells[:, 0] // 2)
    seen = set()
    for _ in range(200):
        moves.anneal(annealer.run, 50.0, 100, np.arange(0))
        seen.add(len(set(annealer.labels.of)))
    assert seen == {3, 4}


@pytest.mark.parametrize("seed", range(12))
def test_recutting_gives_valid_cuts_that_keep_to_their_zones(seed):
    model, settings = random_case(seed)
    settings = replace(settings, rules=replace(settings.rules, min_cuts=0))
    rng, bench = np.random.default_rng(seed), Bench(model, settings)
    zone = (model.cells[:, 0] >= rng.integers(4)).astype(np.int64)
    rough = 3 * zone + model.cells[:, 1] // 2
    recutter = Recutter(model, settings, zone)
    repaired = recutter.repaired(rough, Budget())
    similar = recutter.most_similar(
        repaired, Budget.of(0.05), DEFAULTS.shaping.similarity_start_share
    )
    for labels in repaired, similar:
        for cut in partition_of(range(len(model)), labels):
            assert bench.is_valid(cut) and len(set(zone[list(cut)])) == 1
    assert ((similar < 0) == (repaired < 0)).all()
    groups = recutter.checked(similar).cut_of_row
    assert all(len(set(zone[groups == group])) == 1 for group in set(groups))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"processing": "block", "connected": False, "min_size": 3, "max_size": 6},
        {"min_width": 2, "min_size": 4},
        {"width": "3x2", "min_size": 6, "max_size": 20},
        {"boundaries": ["phase"], "min_tonnes": 550, "max_tonnes": 900, "diameter": 3.2},
        {"max_cuts": 5, "process_all_ore": True},
    ],
)
@pytest.mark.filterwarnings("ignore:.*are remnants")
def test_a_whole_run_keeps_every_rule(options):
    mine = random_mine(1, shape=(8, 7, 3), fill=1)
    plan = cpcuts.schedule(mine, problem=LIMITS, time_limit=1.5, workers=1, **options)
    assert plan.valid and plan.npv > 0
    assert plan.blocks.groupby("cut")["period"].nunique(dropna=False).eq(1).all()


def test_under_a_width_the_pit_gives_up_its_narrow_rim_or_widens_it():
    """The ore is a strip one block wide, with a tail that does not pay for three."""
    mine = random_mine(0, shape=(12, 7, 1), fill=1)
    x, y = mine.cells[:, :2].T
    worth = np.where(y == 3, np.where(x < 6, 100.0, 1.0), -10.0)
    mine = replace(mine, values=np.column_stack([worth, worth - 1]))
    problem = {"periods": 1, "discount_rate": 0.1}
    rules = {"min_width": 3, "min_size": 9, "max_size": 30}
    plan = cpcuts.schedule(mine, problem=problem, time_limit=30, workers=1, **rules)
    assert plan.npv == 6 * (100 - 20)
    assert plan.summary["mined_remnant_share"] == 0
