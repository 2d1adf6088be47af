"""`--mode csp` on Newman1: known counts, speed against the paper, the proven best, and memory."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

import cpcuts
from benchmarks.harness import Row, Run, benchmark, run
from cpcuts.cuts.checker import check_cuts
from cpcuts.cuts.problem import blocks_by_cut
from cpcuts.cuts.settings import Settings

CSP = ("solve", "newman1", "--mode", "csp")
COUNTS = {"default": {2: 3, 3: 45, 4: 78, 5: 893}, "paper": {2: 3, 3: 131, 4: 196, 5: 3_109}}
# Bench 15: what the paper listed in 7 days, and the optimum with its 3 remnants.
PAPER_SOLUTIONS = 74_581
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
