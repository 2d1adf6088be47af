"""Each partition exactly once, against brute force and the known counts of Newman1."""

import itertools
import multiprocessing
import os
import signal
from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest

import cpcuts
from brute_force import Bench, all_partitions, partition_of, random_case
from cpcuts.base.parallel import open_workers
from cpcuts.cuts.settings import Settings
from cpcuts.enumeration import run
from cpcuts.enumeration.api import EnumerationJob
from cpcuts.enumeration.options import ListingOptions
from cpcuts.enumeration.parameters import (
    DEFAULTS,
    EnumerationParameters,
    KBestParameters,
    PatchParameters,
)
from cpcuts.enumeration.parts import Batch
from cpcuts.io.project.opening import Project
from listing import patches_of, solve_tuned
from mines import random_mine

COUNTS = [
    *[(2, "default", 3), (3, "default", 45), (4, "default", 78), (5, "default", 893)],
    *[(2, "paper", 3), (3, "paper", 131), (4, "paper", 196), (5, "paper", 3109)],
]
WORKERS_AT_ONCE = {"tasks_before_workers": 0, "tasks_while_workers_start": 0}


def listed(solutions):
    """The objective of each partition, none of which may come twice."""
    found = {partition_of(solutions.ids, one.labels): one.objective for one in solutions}
    assert len(found) == len(solutions)
    return found


def run_case(seed, tuning=DEFAULTS, **options):
    """Brute force's partitions and the enumeration's result, which is None if infeasible."""
    model, settings = random_case(seed)
    expected = all_partitions(model, settings)
    try:
        limits = ListingOptions.from_options(options)
        return expected, EnumerationJob(Project(model), settings, limits, tuning).run()
    except cpcuts.InfeasibleError:
        # Rules that would leave a whole bench, or what a cut count cannot hold, are refused too.
        assert not expected or frozenset() in expected or settings.rules.max_cuts
        return expected, None


@pytest.mark.parametrize("seed", range(24))
def test_brute_force_agrees(seed):
    patch = PatchParameters(max_solutions=8000 if seed % 6 else 60)
    expected, result = run_case(seed, replace(patches_of(20 if seed % 2 else 11), patch=patch))
    if result is not None:
        assert listed(result.solutions) == pytest.approx(expected, rel=1e-9)
        assert (result.solutions.exhausted, result.status) == (True, "optimal")
        assert result.objective == pytest.approx(max(expected.values()))


@pytest.mark.parametrize("seed", range(40, 54))
def test_brute_force_agrees_on_the_best(seed):
    expected, result = run_case(seed, best=7)
    if result is not None:
        found = listed(result.solutions)
        assert found == pytest.approx({partition: expected[partition] for partition in found})
        assert list(found.values()) == pytest.approx(sorted(expected.values(), reverse=True)[:7])
        assert result.solutions.proven
        assert result.solutions.exhausted == (len(expected) < 7)


@pytest.mark.parametrize("seed", [0, 1, 12, 14, 19, 20])
def test_brute_force_agrees_on_all_near_the_optimum(seed):
    tuning = EnumerationParameters(k_best=KBestParameters(max_solutions=10))
    expected, result = run_case(seed, tuning, within="25%")
    best = max(expected.values())
    near = {cuts: score for cuts, score in expected.items() if score >= best - abs(best) / 4}
    assert listed(result.solutions) == pytest.approx(near)
    assert (result.solutions.proven, result.solutions.exhausted) == (True, False)


def test_a_ring_and_an_island_are_not_listed_as_one_cut():
    model = random_mine(0, (3, 6, 1), fill=1.0)
    kept = [(i, j) != (1, 1) and j != 3 for i, j, _ in model.cells]
    model = replace(model.subset(np.flatnonzero(kept)), ids=np.arange(sum(kept)))
    options = {"min_size": 6, "max_size": 14, "diameter": 9, "workers": 1}
    found = listed(cpcuts.solve(model, mode="csp", **options).solutions)
    assert found == pytest.approx(all_partitions(model, Settings.from_options(options)))


@pytest.mark.parametrize(("bench", "preset", "count"), COUNTS)
def test_newman_counts_after_a_kill(newman, bench, preset, count, tmp_path, monkeypatch):
    """The first process dies in the middle of a transaction."""
    options = {"bench": bench, "preset": preset, "mode": "csp", "workers": 1, "store": tmp_path}
    cpcuts.solve(newman, **options | {"bench": 2, "store": None})  # Compile before forking.
    tuning = patches_of({2: 6, 3: 13, 4: 15, 5: 19}[bench])
    packed, batches = Batch.packed, itertools.count(1)

    def die_on_second_batch(batch):
        """By then its part is crossed off."""
        if next(batches) == 2:
            os.kill(os.getpid(), signal.SIGKILL)
        return packed(batch)

    with monkeypatch.context() as doomed:
        doomed.setattr(Batch, "packed", die_on_second_batch)
        process = multiprocessing.get_context("fork").Process(
            target=solve_tuned, args=(newman, tuning), kwargs=options
        )
        process.start()
        process.join()
    assert process.exitcode == -signal.SIGKILL
    kept = listed(cpcuts.Solutions(tmp_path))
    assert not cpcuts.Solutions(tmp_path).exhausted

    solutions = solve_tuned(newman, patches_of(22), **options).solutions
    assert (len(listed(solutions)), solutions.exhausted) == (count, True)
    assert list(listed(solutions))[: len(kept)] == list(kept)


def test_newman_counts_on_two_workers(newman, tmp_path, monkeypatch):
    with open_workers(2) as workers:  # One pool for all, as starting it takes seconds.
        for bench, preset, count in COUNTS:
            tuning = patches_of({2: 6, 3: 14, 4: 16, 5: 20}[bench], **WORKERS_AT_ONCE)
            fresh = replace(workers, stop=replace(workers.stop, path=tmp_path / f"{bench}{preset}"))
            monkeypatch.setattr(run, "open_workers", lambda *_, pool=fresh: nullcontext(pool))
            result = solve_tuned(newman, tuning, bench=bench, preset=preset, workers=2)
            assert (len(listed(result.solutions)), result.solutions.exhausted) == (count, True)


def test_newman_count_on_dask(newman):
    distributed = pytest.importorskip("distributed")
    tuning = patches_of(14, **WORKERS_AT_ONCE)
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, processes=False, **local) as cluster:
        result = solve_tuned(newman, tuning, bench=3, scheduler=cluster.scheduler_address)
    assert (len(listed(result.solutions)), result.solutions.exhausted) == (45, True)


def test_a_short_run_is_valid_and_varied(newman):
    solutions = cpcuts.solve(newman, bench=15, mode="csp", max_solutions=2000, workers=1).solutions
    partitions = listed(solutions)
    assert (len(partitions), solutions.exhausted) == (2000, False)
    cuts = set().union(*partitions)
    assert all(map(Bench(newman, Settings(), 15).is_valid, cuts))
    assert set(solutions.ids) - set().union(*cuts) == {1, 12, 101}
    assert all(sum(map(len, partition)) == 80 for partition in partitions)
    # Only an island of 7 blocks, which has no other way to be cut, is the same in all.
    assert frozenset.intersection(*partitions) == {frozenset({64, 70, 80, 86, 90, 97, 99})}
