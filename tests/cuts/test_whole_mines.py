"""Benches too large for brute force. `cut_mine` raises on any broken rule or wrong figure."""

import os
import signal
import time
from dataclasses import replace

import numpy as np
import psutil
import pytest

from cpcuts.base.budget import Budget, stop_on_interrupt
from cpcuts.base.parallel import open_workers, result_of
from cpcuts.cuts.driver import cut_mine
from cpcuts.cuts.heuristics.repair import repair
from cpcuts.cuts.methods import solve_problem
from cpcuts.cuts.settings import Search, Settings
from cpcuts.errors import CpcutsError, InputError
from mines import problem_of, random_mine

RULES = [
    {},
    {"preset": "paper"},
    {"min_size": 12, "max_size": 40, "min_width": 3},
    {"min_size": 9, "max_size": 9, "diameter": 70},
    {"min_tonnes": 700, "max_tonnes": 1200},
    {"min_cuts": 25, "max_cuts": 27},
    {"boundaries": "phase", "direction": (0, 0, 200, 100)},
    {"below_penalty": 0.2},
    {"objective": "value"},
    {"objective": "value", "min_width": 2},
]


def cut(model, listener=None, checkpoint=None, **options):
    settings = Settings.from_options({"workers": 1, "effort": 0.25} | options)
    return cut_mine(model, settings, listener=listener, checkpoint=checkpoint)


@pytest.fixture(scope="module")
def mine():
    return random_mine(1, (17, 11, 2), 0.98, (10.0, 15.0, 5.0))


@pytest.mark.parametrize("mode", ["cop", "anneal", "hierarchical"])
@pytest.mark.parametrize("rules", RULES, ids=str)
def test_every_rule_holds_and_few_blocks_are_left(mine, mode, rules):
    checked = cut(mine, mode=mode, effort=0.5, **rules)
    assert checked.verdict.valid
    assert checked.remnant.mean() < 0.12
    assert (checked.bound is None) == (mode != "cop")


@pytest.mark.parametrize("rules", RULES, ids=str)
def test_cuts_are_valid_with_no_time_at_all(mine, rules):
    rules = {name: rule for name, rule in rules.items() if name != "min_cuts"}
    checked = cut(mine, time_limit=1e-6, effort=None, **rules)
    assert checked.verdict.valid
    assert checked.status == "feasible"
    assert checked.bound > cut(mine, **rules).objective


def test_more_effort_narrows_the_gap(mine):
    brief, longer = (cut(mine, bench=0, effort=effort) for effort in (0.1, 2))
    assert brief.objective < longer.objective <= longer.bound < brief.bound


def test_the_bench_below_draws_the_cuts_into_line(mine):
    def stacked_pairs(checked):
        by_cell = dict(zip(map(tuple, mine.cells), checked.cut_of_row, strict=True))
        return len({(own, by_cell.get((x, y, 0))) for (x, y, z), own in by_cell.items() if z})

    assert stacked_pairs(cut(mine, below_penalty=0.05)) < 0.75 * stacked_pairs(cut(mine))


@pytest.mark.parametrize("seed", range(10))
def test_repair_makes_random_labels_valid_and_leaves_valid_cuts_alone(seed):
    problem = problem_of(random_mine(seed, (9, 8, 1), 0.95))
    valid = repair(problem, np.random.default_rng(seed).integers(-1, 6, len(problem)))
    assert (valid.labels >= 0).mean() > 0.9
    again = repair(problem, valid.labels)
    placed = valid.labels >= 0
    assert again.labels[placed].tolist() == valid.labels[placed].tolist()


def test_too_many_pairs_are_refused_before_they_are_stored():
    problem = problem_of(random_mine(0, (100, 100, 1), 1.0), max_size=10_000)
    with pytest.raises(InputError, match=r"Lower --max-size or --diameter.* --boundaries"):
        solve_problem(problem, Search(), Budget())


def test_the_number_of_workers_changes_nothing(mine):
    alone = cut(mine, effort=1).cut_of_row
    assert cut(mine, effort=1, workers=2).cut_of_row.tolist() == alone.tolist()
    threaded = cut(mine, effort=1, workers=3, bench=0).cut_of_row
    assert threaded[threaded >= 0].tolist() == alone[threaded >= 0].tolist()
    assert cut(mine, effort=1, seed=1).cut_of_row.tolist() != alone.tolist()


def test_a_checkpoint_serves_the_same_job_only(mine, tmp_path):
    def stages(model, **options):
        seen = set()
        checked = cut(model, lambda progress: seen.add(progress.stage), tmp_path, **options)
        return seen, checked.cut_of_row.tolist()

    _, first = stages(mine)
    assert stages(mine) == ({"checking"}, first)
    max(tmp_path.iterdir(), key=lambda path: path.stat().st_size).write_bytes(b"PK damaged")
    assert stages(mine)[1] == first
    assert "annealing" in stages(mine, seed=1)[0]
    assert "annealing" in stages(replace(mine, grades={"cu": mine.grade[::-1]}))[0]


def test_dask_gives_the_local_cuts_though_a_worker_is_killed():
    distributed = pytest.importorskip("distributed")
    mine = random_mine(2, (17, 11, 6), 0.98)
    local = cut(mine, effort=1).cut_of_row.tolist()
    quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with distributed.LocalCluster(
        host="127.0.0.1", n_workers=2, threads_per_worker=1, silence_logs=50, **quiet
    ) as cluster:
        with distributed.Client(cluster) as client:
            victims = list(client.run(os.getpid).values())[:1]

        def kill_midway(progress):
            if victims and progress.blocks_done > 100:
                time.sleep(0.05)
                psutil.Process(victims.pop()).kill()

        address = cluster.scheduler_address
        assert cut(mine, kill_midway, effort=1, scheduler=address).cut_of_row.tolist() == local
        assert not victims


def test_a_killed_local_worker_gets_a_plain_message():
    with open_workers(2) as workers, pytest.raises(CpcutsError, match="fewer --workers"):
        result_of(workers.executor.submit(os._exit, 1))


def test_one_ctrl_c_delivered_twice_only_stops_the_search():
    budget = Budget()
    with stop_on_interrupt(budget.stop):
        signal.raise_signal(signal.SIGINT)
        signal.raise_signal(signal.SIGINT)
        assert budget.expired()
        time.sleep(0.6)
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)


@pytest.mark.parametrize("mode", ["cop", "anneal"])
def test_costly_waste_is_not_shed_as_remnants(mode):
    box = random_mine(0, (20, 15, 1), 1.0)
    barren = replace(box, values=np.column_stack([-100 * box.tonnes] * 2))
    assert not cut(barren, objective="value", mode=mode).remnant.any()
