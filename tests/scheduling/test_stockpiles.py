"""Piles against brute force, which mixes them by hand."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import cpcuts
from cpcuts.mine.model import BlockModel, Destination
from cpcuts.scheduling.checker import check_plan
from cpcuts.scheduling.job import ScheduleJob
from cpcuts.scheduling.problem import Plan
from cpcuts.scheduling.stockpiling.search import Reclaiming

SINGLE = {"min_size": 1, "max_size": 1, "edge_neighbours": 0, "all_neighbours": 0}
QUICK = {"time_limit": 60, "workers": 1, **SINGLE}  # A proof ends each run long before.
RATE, REHANDLING, FEED = 0.25, 0.5, 10
DUMP, MILL, PILE = range(3)


def column(cu, tonnes=10.0):
    """From the top down. A tonne costs 1 to mine, and earns 10 cu - 2 at the mill."""
    cu, count = np.array(cu, dtype=float), len(cu)
    cells = np.array([(0, 0, count - 1 - down) for down in range(count)])
    tonnes = np.broadcast_to(tonnes, count).astype(float)
    places = Destination("dump", False), Destination("mill", True)
    values = np.column_stack([-tonnes, tonnes * (10 * cu - 3)])
    return BlockModel(
        "column",
        np.arange(count),
        cells,
        tonnes,
        grades={"cu": cu},
        destinations=places,
        values=values,
    )


def limits(periods=3, mill=None, **pile):
    return {
        "periods": periods,
        "discount_rate": RATE,
        "destinations": {"mill": {"tonnes": {"max": FEED}, **(mill or {})}},
        "stockpiles": {"low": {"feeds": "mill", "rehandling": REHANDLING, **pile}},
    }


def scheduled(mine, problem, **options):
    cuts = pd.DataFrame({"id": mine.ids, "cut": mine.ids})
    return cpcuts.schedule(mine, problem=problem, cuts=cuts, **QUICK, **options)


def brute_force(mine, capacity=np.inf, start=(0.0, 0.0)):
    """Three periods. Whatever the second takes, the third fills the mill if the pile pays."""
    tonnes, margin, best = mine.tonnes, mine.values[:, MILL] - mine.values[:, DUMP], 0.0
    for period in itertools.combinations_with_replacement(range(4), len(mine)):
        for place in itertools.product(range(3), repeat=len(mine)):
            sent = [
                [(np.array(period) == t) & (np.array(place) == d) for d in range(3)]
                for t in range(3)
            ]
            spare = [FEED - tonnes[sent[t][MILL]].sum() for t in range(3)]
            if min(spare) < 0:
                continue
            # Each period's tonnes reclaimed, on a grid that holds every whole number of them.
            taken = np.meshgrid(*(np.arange(rhs + 1) for rhs in spare), sparse=True)
            held, worth, npv, valid = start[0], start[0] * start[1], 0.0, True
            for t in range(3):
                share = taken[t] / np.maximum(held, 1e-9)
                cash = share * worth - REHANDLING * taken[t] + margin[sent[t][MILL]].sum()
                npv = npv + (cash - tonnes[np.array(period) == t].sum()) / (1 + RATE) ** t
                valid = valid & (taken[t] <= held)
                held = held - taken[t] + tonnes[sent[t][PILE]].sum()
                worth = worth * (1 - share) + margin[sent[t][PILE]].sum()
                valid = valid & (held <= capacity)
            best = max(best, np.where(valid, npv, -np.inf).max())
    return best


@pytest.mark.parametrize("seed", range(5))
def test_brute_force_agrees_and_a_pile_never_loses(seed):
    rng = np.random.default_rng(seed)
    mine = column(np.sort(rng.uniform(0.3, 2, 4))[[1, 0, 3, 2]], rng.choice([6, 8, 10], 4))
    capacity, start = [np.inf, 10, np.inf, 16, 0][seed], (6.0 * (seed in (2, 3)), 4.0)
    pile = {"capacity": capacity, "start": {"tonnes": start[0], "value": start[1]}}
    plan = scheduled(mine, limits(**pile))
    without = scheduled(mine, limits() | {"stockpiles": {}})
    assert plan.status == "optimal"
    assert plan.npv == pytest.approx(brute_force(mine, capacity, start), rel=1e-5)
    assert plan.npv > without.npv + 1 if capacity else plan.npv == pytest.approx(without.npv)
    assert plan.summary["block_bound"] >= plan.npv


def test_the_mill_gets_the_mean_of_the_pile_and_not_its_best():
    """Both upper blocks must come off in the first period, to reach the rich one."""
    mine = column([0.6, 1.0, 9.0])
    plan = scheduled(mine, limits(periods=2) | {"mining": {"max": [30, 0]}})
    # Picking from the pile would be as good as piling the better block alone, which is best.
    assert plan.npv == pytest.approx(-30 + 880 + (80 - 5) / 1.25)
    forced = limits(periods=2, tonnes={"min": [20, 0]}) | {"mining": {"max": [30, 0]}}
    mixed = scheduled(mine, forced)
    assert (mixed.status, mixed.npv) == ("optimal", pytest.approx(-30 + 880 + (60 - 5) / 1.25))
    table = mixed.periods
    assert table["grade_cu_at_mill"].tolist() == pytest.approx([9.0, 0.8])
    assert table["tonnes_from_low"].tolist() == pytest.approx([0, 10])
    assert table["tonnes_in_low"].tolist() == pytest.approx([20, 10])
    assert table["tonnes"].tolist() == [30, 0]
    assert table["cumulative_npv"].iloc[-1] == pytest.approx(mixed.npv)
    assert mixed.cuts["discounted_value"].sum() == pytest.approx(mixed.npv)


def test_a_pile_can_meet_a_least_feed_that_the_pit_alone_cannot():
    problem = limits(periods=2, mill={"tonnes": {"min": 10, "max": 10}}) | {
        "mining": {"max": [20, 0]}
    }
    assert scheduled(column([1, 1]), problem).npv == pytest.approx(60 + 75 / 1.25)
    problem["stockpiles"]["low"]["capacity"] = 5
    with pytest.raises(cpcuts.InfeasibleError, match="capacity of low in period 1"):
        scheduled(column([1, 1]), problem)


def test_a_starting_stock_is_valued_from_its_grades_and_blends_with_the_pit():
    mine = column([1.0, 0.5, 0.1], tonnes=5)
    pile = {"start": {"tonnes": 100, "grades": {"cu": 0.4}}}
    plan = scheduled(mine, limits(periods=1, mill={"grades": {"cu": {"min": 0.8}}}, **pile))
    # 5 t at 1.0 carry 2.5 t at 0.4.
    assert plan.npv == pytest.approx(35 + 2.5 * (2 - REHANDLING))
    assert plan.periods["grade_cu_at_mill"][0] == pytest.approx(0.8)
    assert "holds at most 100 t" in str(plan)


def test_a_pile_takes_ore_that_no_dump_accepts():
    mine = replace(column([0, 0.6, 1, 9]), rock=np.array(["waste", *["ore"] * 3], dtype=object))
    problem = limits()
    problem["destinations"]["dump"] = {"accepts": ["waste"]}
    plan = scheduled(mine, problem)
    assert plan.periods["tonnes_to_low"][0] == 20
    assert (plan.status, plan.npv) == ("optimal", pytest.approx(840 + 55 / 1.25 + 55 / 1.25**2))


def test_the_schedule_with_no_pile_stands_if_no_shares_to_reclaim_are_found(monkeypatch):
    monkeypatch.setattr(Reclaiming, "best", lambda *_: None)
    mine = column([1, 1])
    without = scheduled(mine, limits(periods=1) | {"stockpiles": {}})
    assert scheduled(mine, limits(periods=1)).npv == pytest.approx(without.npv)


def test_a_pile_is_in_the_charts_and_the_printed_table():
    plan = scheduled(column([0.6, 1.0, 9.0]), limits())
    panels = plan.plot().axes
    (held,) = (line for line in panels[-1].lines if line.get_label() == "held")
    assert list(held.get_ydata()) == pytest.approx(plan.periods["tonnes_in_low"].tolist())
    assert any("from low" in panel.get_legend_handles_labels()[1] for panel in panels)
    red, _, blue, _ = panels[-1].patches[0].get_facecolor()
    assert abs(red - blue) > 0.1  # Grey is for dumps.
    assert "From low" in str(plan) and "Stockpile low" in str(plan)


def test_ore_that_must_be_processed_does_not_stay_on_a_pile():
    mine, problem = column([0.31, 5.0]), limits(periods=2, rehandling=3)
    free, bound = scheduled(mine, problem), scheduled(mine, problem, process_all_ore=True)
    assert free.npv == pytest.approx(460)
    assert bound.npv == pytest.approx(460 + (11 - 30) / 1.25)


@pytest.mark.parametrize(
    ("pile", "reclaimed", "fault"),
    [
        ({}, [0, 0.5], None),
        ({}, [1, 0.5], None),  # Nothing is there yet, whatever this period piles.
        ({}, [0, 0.6], "tonnes to mill is 12 in period 2"),
        ({}, [0, -0.1], "give up more than they hold"),
        ({"capacity": 19}, [0, 0.5], "overfull"),
        ({"grades": {"cu": {"min": 0.9}}}, [0, 0.5], "cu grade at low is 0.8"),
        ({"mill": {"grades": {"cu": {"min": 0.9}}}}, [0, 0.5], "cu grade at mill is 0.8"),
    ],
)
def test_the_checker_replays_a_pile(pile, reclaimed, fault):
    job = ScheduleJob.prepare(column([0.6, 1.0, 9.0]), limits(periods=2, **pile), None, {})
    plan = Plan(np.arange(3), np.array([PILE, PILE, MILL]), np.zeros(3, int), np.ones(3))
    verdict = check_plan(job.problem, plan, np.arange(3), job.options, np.array([reclaimed]))
    if fault:
        assert fault in " ".join(verdict.faults)
    else:
        assert (verdict.faults, verdict.npv) == ((), pytest.approx(850 + 55 / 1.25))
        all_ore = replace(job.problem, process_all_ore=True)
        assert check_plan(all_ore, plan, np.arange(3), job.options, np.array([reclaimed])).faults


@pytest.mark.parametrize(
    ("pile", "message"),
    [
        ({"feeds": "dump"}, "There is no plant 'dump'"),
        ({"rehandling": -1}, "is a cost"),
        ({"start": {"tonnes": 5}}, "'start' needs 'value'"),
        ({"start": {"tonnes": 5}, "mill": {"grades": {"cu": {"min": 1}}}}, "needs grades.cu"),
        ({"start": {"tonnes": 15, "value": 4}, "capacity": 10}, "'capacity' of 10 in period 1"),
        ({"start": {"tonnes": 15, "value": 4}, "capacity": [20, 0]}, "of 0 in period 2"),
        ({"capcity": 5}, "Did you mean 'capacity'"),
    ],
)
def test_a_pile_that_makes_no_sense_is_refused(pile, message):
    with pytest.raises(cpcuts.InputError, match=message):
        scheduled(column([0.6, 1.0, 9.0]), limits(**pile))
