"""Proving Newman1's benches optimal, beside the published block-to-cut model."""

import math
import time
from collections.abc import Iterator
from statistics import median

import cpcuts
from benchmarks.harness import Row, Run, benchmark, import_seconds, run, scratch

BENCH_15 = ("solve", "newman1", "--bench", 15, "--mode", "cop")
OPTIMUM = 76_138.1257
BEST_VALUE = 509_718.61
REPEATS = 5


@benchmark
def proofs() -> Iterator[Row]:
    yield _proof("Bench 15, very first run", BENCH_15, OPTIMUM, 3, cold=True)
    yield _proof("Bench 15", BENCH_15, OPTIMUM, 9)
    yield _proof(
        "Bench 15, `--objective value`", (*BENCH_15, "--objective", "value"), BEST_VALUE, 3
    )
    yield _proof("All 24 benches", ("solve", "newman1"), OPTIMUM, 1)
    seconds = median(run("--help", out=False, weighed=False).seconds for _ in range(REPEATS))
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


def _proof(
    label: str, command: tuple[object, ...], optimum: float, repeats: int, cold: bool = False
) -> Row:
    """One run for the memory, and then timed runs in turns with the yardstick, as both drift."""

    def prove(weighed: bool) -> Run:
        finished = run(
            *command, env={"NUMBA_CACHE_DIR": str(scratch())} if cold else {}, weighed=weighed
        )
        assert finished.summary["status"] == "optimal"
        by_bench = {bench["bench"]: bench["objective"] for bench in finished.summary["benches"]}
        assert math.isclose(by_bench[15], optimum, abs_tol=0.01)
        return finished

    first, imports, runs = prove(weighed=True), [import_seconds()], []
    for _ in range(repeats):
        runs.append(prove(weighed=False))
        imports += [import_seconds(), import_seconds()]
    seconds, yardstick = median(each.seconds for each in runs), median(imports)
    return _figures(label, first) | {
        "Seconds": round(seconds, 1),
        "Answer shown, Y": round(median(each.when("optimal") for each in runs) / yardstick, 1),
        "Files written, Y": round(seconds / yardstick, 1),
        "Median of": repeats,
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
