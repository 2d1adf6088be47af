"""`--mode csp` on Newman1: known counts, speed against the paper, the best, and sampling."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

import cpcuts
from benchmarks.harness import Row, Run, benchmark, run, yardstick
from cpcuts.base.budget import Budget
from cpcuts.base.progress import ignore
from cpcuts.cuts.checker import check_cuts
from cpcuts.cuts.problem import Problem, blocks_by_cut
from cpcuts.cuts.settings import Settings
from cpcuts.enumeration.counting.count import Count, PieceCount
from cpcuts.enumeration.counting.counter import Counter
from cpcuts.enumeration.parameters import CountingParameters

CSP = ("solve", "newman1", "--mode", "csp")
COUNTS = {"default": {2: 3, 3: 45, 4: 78, 5: 893}, "paper": {2: 3, 3: 131, 4: 196, 5: 3_109}}
# Bench 15: what the paper listed in 7 days, and the optimum with its 3 remnants.
PAPER_SOLUTIONS = 74_581
# By a separate program. Bench 15 is an estimate, with a standard error of 1%.
SWEPT = {6: 7_999, 8: 63_677_341, 15: 2.28e12}
OPTIMUM, REMNANTS = 76_138.1257, 3


@benchmark
def enumeration() -> Iterator[Row]:
    run(*CSP, "--bench", 3, "--best", 2)  # Compiles the kernels.
    listing = run(*CSP, "--bench", 15, "--max-solutions", PAPER_SOLUTIONS, "--workers", 2)
    _check_all(listing, PAPER_SOLUTIONS)
    yield _row(f"{PAPER_SOLUTIONS:,} distinct valid solutions", listing)

    best = run(*CSP, "--bench", 15, "--best", 100, "--workers", 2)
    _check_all(best, 100)
    assert best.summary["proven"]
    assert abs(best.summary["objective"] - OPTIMUM) < 1e-3
    ranked, met = (cpcuts.Solutions(done.out).best(100)["objective"] for done in (best, listing))
    assert (ranked.to_numpy() >= met.to_numpy() - 1e-6).all()
    yield _row("The best 100, proven", best)


@benchmark
def enumeration_counts() -> Iterator[Row]:
    for preset, counts in COUNTS.items():
        for bench, count in counts.items():
            done = run(*CSP, "--bench", bench, "--preset", preset, "--workers", 2)
            assert (done.summary["solutions"], done.summary["exhausted"]) == (count, True)
            seconds = round(done.seconds, 1)
            yield {"Rules": preset, "Bench": bench, "Solutions": count, "Seconds": seconds}


@benchmark
def enumeration_memory(minutes: float = 20) -> Iterator[Row]:
    done = run(*CSP, "--bench", 15, "--time-limit", f"{minutes}m", "--workers", 2)
    early, late = (_peak_before(done, share * 60 * minutes) for share in (0.25, 1))
    yield {
        "Minutes": minutes,
        "Solutions": done.summary["solutions"],
        "A second": round(done.summary["solutions"] / done.summary["seconds"]),
        "Bytes a solution": _bytes_a_solution(done),
        f"MB at minute {minutes / 4:g}": early,
        "MB at the end": late,
    }


@benchmark
def counting() -> Iterator[Row]:
    run(*CSP, "--bench", 3, "--sample", 2)  # Compiles the kernels.
    for bench, limit in ((6, None), (8, None), (15, 4), (15, None)):
        timed, reference = ("--time-limit", limit) if limit else (), SWEPT[bench]
        done = run(*CSP, "--bench", bench, "--count", "--workers", 2, *timed)
        count, error = done.summary["count"], done.summary["count_error"]
        if bench == 15:
            assert abs(count - reference) < 3 * np.hypot(error, 0.01 * reference)
        else:
            assert (count, done.summary["count_exact"]) == (reference, True)
        yield {
            "Bench": bench,
            "Time limit": limit,
            "Solutions": f"{count:.3e}".replace("+", "") if error else count,
            "Standard error": f"{error / count:.2%}" if error else "exact",
            "Seconds": round(done.seconds, 1),
            "Y": round(done.seconds / yardstick(), 1),
            "MB": done.megabytes,
        }


@benchmark
def counting_errors(seeds: int = 100, sweeps: int = 32) -> Iterator[Row]:
    """Bench 8, with a population so small that it is thinned about as hard as a larger bench."""
    problem = Problem.of_bench(cpcuts.load("newman1"), 8, Settings())
    tuning, no_remnants = CountingParameters(first_population=500), np.zeros(len(problem), int)
    counter = Counter.of(problem, no_remnants, [], 0, tuning, ignore, Budget())
    counts = []
    for seed in range(seeds):
        counter = replace(counter, seed=seed, counts=[PieceCount()])
        counter.estimate(sweeps, Budget())
        counts.append(Count.of(counter.counts))
    misses = np.array([count.total / SWEPT[8] - 1 for count in counts])
    yield {
        "Seeds": seeds,
        "Within two errors": sum(abs(each.total - SWEPT[8]) <= 2 * each.error for each in counts),
        "Stated error": f"{np.mean([count.relative_error for count in counts]):.2%}",
        "True scatter": f"{misses.std():.2%}",
        "Mean miss": f"{misses.mean():+.2%}",
    }


@benchmark
def sampling() -> Iterator[Row]:
    run(*CSP, "--bench", 3, "--sample", 2)  # Compiles the kernels.
    listing_seconds = None
    for flag in ("--max-solutions", "--sample"):
        done = run(*CSP, "--bench", 15, flag, PAPER_SOLUTIONS, "--workers", 2, weighed=False)
        if flag == "--sample":
            _check_all(done, PAPER_SOLUTIONS)
        listing_seconds = listing_seconds or done.seconds
        objectives = cpcuts.Solutions(done.out).to_frame()["objective"]
        yield {
            "Newman1 bench 15": f"`{flag} {PAPER_SOLUTIONS}`",
            "Seconds": round(done.seconds, 1),
            "Of the listing's time": f"{done.seconds / listing_seconds:.0%}",
            "Mean similarity": round(objectives.mean()),
            "Standard deviation": round(objectives.std()),
        }


def _row(task: str, done: Run) -> Row:
    return {
        "Newman1 bench 15": task,
        "Seconds": round(done.seconds, 1),
        "MB": done.megabytes,
        "Bytes a solution": _bytes_a_solution(done),
    }


def _bytes_a_solution(done: Run) -> float:
    solutions = cpcuts.Solutions(done.out)
    return round(solutions.path.stat().st_size / len(solutions), 1)


def _peak_before(done: Run, moment: float) -> int:
    """The most memory, of all processes together, in the half minute before a moment."""
    return round(max(held for second, held in done.memory if moment - 30 <= second <= moment))


def _check_all(done: Run, count: int) -> None:
    """The partitions differ, and the checker passes every cut that any of them has."""
    solutions, partitions, numbers = cpcuts.Solutions(done.out), set(), dict[tuple, int]()
    for solution in solutions:
        assert (solution.labels < 0).sum() == REMNANTS
        cuts = (tuple(solutions.ids[cut].tolist()) for cut in blocks_by_cut(solution.labels))
        partitions.add(frozenset(numbers.setdefault(cut, len(numbers)) for cut in cuts))
    assert len(partitions) == len(solutions) == count

    # The cuts overlap, so each is moved to a bench of its own.
    mine = cpcuts.load("newman1")
    blocks = mine.subset(pd.Index(mine.ids).get_indexer(np.concatenate(list(numbers))))
    cut = np.repeat(np.arange(len(numbers)), [len(ids) for ids in numbers])
    stacked = replace(blocks, cells=np.column_stack([blocks.cells[:, :2], cut]))
    assert check_cuts(stacked, Settings(), cut, np.zeros(len(cut), dtype=bool)).valid
