"""`--count` and `--sample`, against brute force and the known counts of Newman1."""

import json
import math
import os
import signal
import sqlite3
from collections import Counter as Tally
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import chisquare

import cpcuts
from brute_force import all_partitions, labels_of, partition_of, random_case
from cpcuts.base.budget import Budget
from cpcuts.base.progress import ignore
from cpcuts.cli import run
from cpcuts.cuts.problem import Problem
from cpcuts.enumeration.counting.count import Count
from cpcuts.enumeration.counting.counter import Counter
from cpcuts.enumeration.counting.sampler import Sampler
from cpcuts.enumeration.parameters import (
    CountingParameters,
    DiagramParameters,
    EnumerationParameters,
    SamplingParameters,
)
from cpcuts.solving.api import SolveJob
from listing import solve_tuned
from mines import problem_of, random_mine

CSP = {"mode": "csp", "workers": 1}
# With so little memory, even a small bench is thinned.
THINNED = EnumerationParameters(
    counting=CountingParameters(memory_bytes=2e5, first_population=60, default_sweeps=24),
    sampling=SamplingParameters(exact_bytes=0),
)


def counter_of(problem, known=None, seed=0, **tuning):
    known = np.zeros(len(problem), dtype=int) if known is None else known
    return Counter.of(problem, known, [], seed, CountingParameters(**tuning), ignore, Budget())


def partitions_in(solutions):
    found = [partition_of(solutions.ids, one.labels) for one in solutions]
    assert len(set(found)) == len(found)
    return found


@pytest.mark.parametrize("seed", range(80))
def test_brute_force_agrees_on_the_count_and_on_what_is_drawn(seed):
    model, settings = random_case(seed)
    if not (expected := all_partitions(model, settings)):
        return
    problem = Problem.of_bench(model, 0, settings)
    counter = counter_of(problem, labels_of(problem.rows, next(iter(expected))))
    counter.count_exactly(Budget())
    assert Count.of(counter.counts) == Count(len(expected))
    sampler = Sampler(counter, len(problem), 0, SamplingParameters(), Budget())
    drawn = np.unique(sampler.draw(min(30 * len(expected), 6000)), axis=0)
    found = {partition_of(problem.rows, labels) for labels in drawn}
    assert found == set(expected) if len(expected) <= 200 else found <= set(expected)


@pytest.mark.parametrize(
    ("bench", "preset", "count"),
    [
        *[(2, "default", 3), (3, "default", 45), (4, "default", 78), (5, "default", 893)],
        *[(6, "default", 7_999), (8, "default", 63_677_341)],
        *[(2, "paper", 3), (3, "paper", 131), (4, "paper", 196), (5, "paper", 3_109)],
    ],
)
def test_newman_counts(newman, bench, preset, count):
    summary = cpcuts.solve(newman, bench=bench, preset=preset, count=True, **CSP).summary
    assert (summary["count"], summary["count_exact"], summary["count_error"]) == (count, True, 0)


def test_a_count_beyond_machine_words_is_exact():
    """A strip two blocks wide has a Fibonacci number of tilings by dominoes."""
    strip = problem_of(random_mine(0, (120, 2, 1), 1.0), min_size=2, max_size=2, all_neighbours=1)
    counter = counter_of(strip)
    counter.estimate(1, Budget())
    assert Count.of(counter.counts) == Count(8_670_007_398_507_948_658_051_921)


@pytest.mark.parametrize("seed", range(4))
def test_links_are_counted_under(seed):
    model, rng = random_mine(seed, (4, 4, 1), fill=1.0), np.random.default_rng(seed)
    options = {"min_size": 3, "max_size": 7, **CSP}
    every = partitions_in(cpcuts.solve(model, sample=10**6, **options).solutions)
    cuts = [sorted(cut) for cut in sorted(every[0], key=min)]
    must, cannot = rng.permutation(cuts[0])[:2].tolist(), [cuts[0][0], cuts[1][0]]
    expected = {
        partition
        for partition in every
        if any(cut >= set(must) for cut in partition)
        and not any(cut >= set(cannot) for cut in partition)
    }
    linked = cpcuts.solve(model, sample=10**6, must_link=[must], cannot_link=[cannot], **options)
    assert set(partitions_in(linked.solutions)) == expected < set(every)
    assert linked.solutions.count == len(expected)


def test_an_estimate_is_unbiased_and_knows_its_error(newman):
    counter, errors = counter_of(problem_of(newman, 6), first_population=20), []
    for seed in range(30):
        counter = replace(counter, seed=seed, counts=[type(counter.counts[0])()])
        counter.estimate(16, Budget())
        count = Count.of(counter.counts)
        assert not count.exact
        errors.append((count.total - 7_999) / count.error)
    assert abs(np.mean(errors)) < 0.6
    assert 0.7 < np.std(errors) < 1.5


@pytest.mark.parametrize("exact", [True, False])
def test_chi_squared_finds_every_solution_as_likely_as_any_other(newman, exact):
    problem = problem_of(newman, 5)
    counter = counter_of(problem, first_population=60)
    counter.estimate(8, Budget())
    tuning = SamplingParameters(population=60, draws_by_variance=0.01, min_draws=60)
    sampler = Sampler(counter, len(problem), 0, replace(tuning, exact_bytes=1e8 * exact), Budget())
    assert sampler.is_exact == exact
    times = Tally()
    while times.total() < 20_000:
        times.update(map(bytes, sampler.draw(20_000)))
    assert len(times) == 893
    # Draws that share a thinned sweep are a little alike, which widens the scatter.
    statistic, chance = chisquare(list(times.values()))
    assert 0.01 < chance < 0.99 if exact else statistic < 1.5 * 892


def test_a_sample_resumes_until_it_is_the_whole_list(newman, tmp_path):
    options = {"bench": 5, "store": tmp_path, **CSP}
    first = cpcuts.solve(newman, sample=300, **options)
    kept = partitions_in(first.solutions)
    assert (len(kept), first.summary["sample_exact"], first.status) == (300, True, "feasible")
    assert first.summary["share"] == 300 / 893
    assert first.summary["solution"] > 0  # The best is not moved to the front.

    whole = cpcuts.solve(newman, sample=1000, **options)
    assert partitions_in(whole.solutions)[:300] == kept
    assert (len(whole.solutions), whole.solutions.exhausted, whole.status) == (893, True, "optimal")
    assert "fewer than the 1,000 asked for" in str(whole)
    listed = cpcuts.solve(newman, bench=5, **CSP).solutions
    scores = (
        dict(zip(partitions_in(each), each.to_frame()["objective"], strict=True))
        for each in (listed, whole.solutions)
    )
    assert next(scores) == pytest.approx(next(scores))


def test_only_what_is_proven_is_called_exact(newman, tmp_path):
    options = {"bench": 6, "store": tmp_path, "workers": 1}
    rough = solve_tuned(newman, THINNED, sample=50, count=True, **options)
    assert (rough.summary["count_exact"], rough.summary["sample_exact"]) == (False, False)
    assert abs(rough.summary["count"] - 7_999) < 4 * rough.summary["count_error"] < 2_000
    assert "an estimate" in str(rough)
    more = cpcuts.solve(newman, mode="csp", sample=100, **options)
    assert (len(partitions_in(more.solutions)), more.solutions.sample_exact) == (100, False)


def test_a_seed_gives_the_same_on_any_number_of_workers(newman):
    one, two = (
        solve_tuned(newman, THINNED, bench=6, sample=50, workers=workers).solutions
        for workers in (1, 2)
    )
    assert (one.count, partitions_in(one)) == (two.count, partitions_in(two))


def test_a_listing_and_a_sample_never_mix(newman, tmp_path):
    options = {"bench": 5, **CSP}
    listing = cpcuts.solve(newman, max_solutions=20, store=tmp_path / "list", **options)
    assert (listing.summary["share"], listing.summary["sample_exact"]) == (20 / 893, False)
    with pytest.raises(cpcuts.InputError, match="no fair sample"):
        cpcuts.solve(newman, sample=30, store=tmp_path / "list", **options)

    cpcuts.solve(newman, count=True, store=tmp_path / "sample", **options)
    sample = cpcuts.solve(newman, sample=30, store=tmp_path / "sample", **options).solutions
    with pytest.raises(cpcuts.InputError, match="listing would spoil"):
        cpcuts.solve(newman, store=tmp_path / "sample", **options)
    counted = cpcuts.solve(newman, count=True, store=tmp_path / "sample", **options).solutions
    assert (len(counted), counted.sample_exact) == (30, True)
    # Earlier releases read format 1 alone, and would list on into a sample.
    for solutions, version in ((listing.solutions, 1), (sample, 2)):
        with closing(sqlite3.connect(solutions.path)) as database:
            assert database.execute("PRAGMA user_version").fetchone() == (version,)


def test_a_listing_goes_on_from_a_count(newman, tmp_path):
    cpcuts.solve(newman, bench=4, count=True, store=tmp_path, **CSP)
    assert len(partitions_in(cpcuts.solve(newman, bench=4, store=tmp_path, **CSP).solutions)) == 78


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"count": True, "max_size": 40}, "lower `max_size` or `diameter`"),
        ({"sample": 5, "max_size": 40}, "lower `max_size` or `diameter`"),
        ({"sample": 5, "best": 5}, "not both"),
        ({"sample": 5, "max_solutions": 4}, "is above"),
        ({"count": True, "scheduler": "nowhere"}, "Leave out `scheduler`"),
    ],
)
def test_refusals_name_the_option(options, words):
    with pytest.raises(cpcuts.InputError, match=words):
        cpcuts.solve(random_mine(0, (10, 10, 1), fill=1.0), effort=0.05, **CSP, **options)


def test_a_diagram_keeps_to_its_cap(newman):
    with pytest.raises(cpcuts.InputError, match="--boundaries"):
        counter_of(problem_of(newman, 6), diagram=DiagramParameters(max_nodes=500))


@pytest.mark.parametrize("stage", ["solutions, to", "solutions drawn"])
def test_ctrl_c_keeps_what_there_is(newman, stage):
    def press(progress):
        if stage in progress.stage and progress.share != 0:
            os.kill(os.getpid(), signal.SIGINT)

    asked = {"sample": 7_000} if "drawn" in stage else {"count": True}
    job = SolveJob.prepare(newman, {"bench": 6, "time_limit": 600, **CSP, **asked}).as_enumeration()
    tuning = replace(THINNED, sampling=SamplingParameters())
    result = replace(job, tuning=tuning).run(press)
    assert result._interrupted
    assert 0 < len(result.solutions) < 1_000
    assert math.isclose(result.solutions.count, 7_999, rel_tol=0.5)


def test_the_command(minelib, tmp_path, capsys):
    command = ["solve", str(minelib / "newman1.blocks"), "--bench", "6", "--mode", "csp"]
    assert not run([*command, "--sample", "250", "--workers", "1", "--out", str(tmp_path)])
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["solutions"], summary["sample_exact"], summary["count"]) == (250, True, 7_999)
    assert "exactly 7,999 solutions. The store holds 3.1% of them" in capsys.readouterr().out
    assert not run(["solutions", str(tmp_path), "--histogram"])
    assert "a fair sample of 250 solutions, of 7,999" in capsys.readouterr().out


def test_other_cuts_are_marked_where_they_score(newman):
    sample = cpcuts.solve(newman, bench=6, sample=50, **CSP).solutions
    other = cpcuts.solve(newman, bench=6, mode="hierarchical")
    histogram, scatter = sample.plot(marks={"other": other}).axes[:2]
    assert histogram.lines[0].get_xdata()[0] == pytest.approx(other.objective)
    [ring] = scatter.collections[-1].get_offsets().tolist()
    assert ring == pytest.approx([other.objective, other.summary["value"]])
    with pytest.raises(cpcuts.InputError, match="cuts bench 6"):
        sample.plot(marks={"other": cpcuts.solve(newman, bench=5, mode="hierarchical")})
