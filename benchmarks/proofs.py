"""Proving Newman1's benches optimal, beside the published block-to-cut model."""

import math
import time
from collections.abc import Iterator
from statistics import median

import cpcuts
from benchmarks.harness import Row, Run, benchmark, run, scratch, yardstick

BENCH_15 = ("solve", "newman1", "--bench", 15, "--mode", "cop")
OPTIMUM = 76_138.1257
BEST_VALUE = 509_718.61
REPEATS = 5


@benchmark
def proofs() -> Iterator[Row]:
    first = run(*BENCH_15, env={"NUMBA_CACHE_DIR": str(scratch())})
    yield _proof("Bench 15, very first run", [first], OPTIMUM)
    run(*BENCH_15)  # Compiles, if the usual cache is cold too.
    repeated = [run(*BENCH_15) for _ in range(REPEATS)]
    yield _proof(f"Bench 15, median of {REPEATS}", repeated, OPTIMUM)
    by_value = run(*BENCH_15, "--objective", "value")
    yield _proof("Bench 15, `--objective value`", [by_value], BEST_VALUE)
    whole = run("solve", "newman1")
    assert math.isclose(whole.summary["benches"][15]["objective"], OPTIMUM, abs_tol=0.01)
    yield _proof("All 24 benches", [whole], whole.summary["objective"])
    seconds = median(run("--help", out=False).seconds for _ in range(REPEATS))
    yield {
        "Run": "`--help`",
        "Seconds": round(seconds, 2),
    }


@benchmark
def second_solve() -> Iterator[Row]:
    """In one Python process."""
    cpcuts.solve("newman1", bench=15)
    timed = []
    for _ in range(REPEATS):
        started = time.perf_counter()
        result = cpcuts.solve("newman1", bench=15)
        timed.append((time.perf_counter() - started, result.summary["seconds"]))
        assert math.isclose(result.objective, OPTIMUM, abs_tol=0.01)
    call, search = map(median, zip(*timed, strict=True))
    yield {
        "A later `cpcuts.solve` of bench 15, s": round(call, 2),
        "Of that, searching": f"{search / call:.0%}",
    }


@benchmark
def direct_model() -> Iterator[Row]:
    yield _direct("CP-SAT, warm start")
    yield _direct("CP-SAT, no warm start", "--no-warm-start")
    yield _direct("SCIP, warm start", "--solver", "scip")


def _proof(label: str, runs: list[Run], optimum: float) -> Row:
    for finished in runs:
        assert finished.summary["status"] == "optimal"
        assert math.isclose(finished.summary["objective"], optimum, abs_tol=0.01)
    seconds, memory = median(each.seconds for each in runs), max(each.megabytes for each in runs)
    return _figures(label, runs[0]) | {
        "Seconds": round(seconds, 1),
        "MB": memory,
        "Answer shown, Y": round(median(each.when("optimal") for each in runs) / yardstick(), 1),
        "Files written, Y": round(seconds / yardstick(), 1),
    }


def _direct(label: str, *flags: str) -> Row:
    finished = run(*BENCH_15, "--formulation", "direct", "--time-limit", 60, *flags)
    summary = finished.summary
    assert summary["objective"] <= OPTIMUM + 0.01 or summary["remnant_blocks"] > 3
    assert summary["bound"] is None or summary["bound"] >= OPTIMUM - 0.01
    return _figures(label, finished)


def _figures(label: str, finished: Run) -> dict[str, object]:
    summary = finished.summary
    return {
        "Run": label,
        "Status": summary["status"],
        "Objective": round(summary["objective"], 1),
        "Bound": summary["bound"] and round(summary["bound"], 1),
        "Remnants": summary["remnant_blocks"],
        "Seconds": round(finished.seconds, 1),
        "MB": finished.megabytes,
    }
