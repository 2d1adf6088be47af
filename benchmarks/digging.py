"""Dig limits on Walker Lake and a MineLib bench, beside the plain frame model on CP-SAT."""

from collections.abc import Iterator
from functools import cache
from statistics import median

from benchmarks.harness import Row, Run, benchmark, run, scratch, yardstick
from benchmarks.plain_regions import solve_plain
from benchmarks.walker import blast_problem, write_blast
from cpcuts.base.budget import Budget
from cpcuts.base.parallel import available_cores

# By window and width, computed apart from this code: the best known value, and a bound.
REFERENCE = {
    ("small", 3): (230_359.31, 230_361.94),
    ("A", 3): (952_962.49, 953_004.85),
    ("A", 5): (934_563.25, 934_760.32),
    ("A", 8): (907_600.18, 908_052.53),
    ("all", 5): (6_142_362.46, 6_154_385.78),
}
OTHERS = [("B", "V", 5), ("C", "V", 5), ("D", "V", 8), ("A", "U", 5), ("C", "U", 5)]
PLAIN_SECONDS = 60


@benchmark
def dig_limits() -> Iterator[Row]:
    for window, width in REFERENCE:
        if window == "all":
            yield _row("A tenth of all", width, _dig("tenth", "V", width))
        runs = [_dig(window, "V", width) for _ in range(3 if (window, width) == ("A", 5) else 1)]
        summary, (best_known, bound) = runs[0].summary, REFERENCE[window, width]
        assert summary["objective"] <= bound and summary["bound"] >= best_known - 0.01
        below = {"Below the reference bound": f"{1 - summary['objective'] / bound:.3%}"}
        yield _row(window[0].upper() + window[1:], width, *runs) | below
    for window, variable, width in OTHERS:
        yield _row(f"{window}, grade {variable}", width, _dig(window, variable, width))
    mclaughlin = run("dig", "mclaughlin_limit", "--bench", 20, "--width", 4)
    yield _row("mclaughlin_limit, bench 20", 4, mclaughlin)


@benchmark
def dig_plain() -> Iterator[Row]:
    regions = solve_plain(blast_problem("A", 5), Budget.of(PLAIN_SECONDS, None, available_cores()))
    best_known, bound = REFERENCE["A", 5]
    assert regions.objective <= bound and regions.bound >= best_known
    yield {
        "Blast A, width 5": f"Plain frame model on CP-SAT, {PLAIN_SECONDS} s",
        "Value": round(regions.objective),
        "Bound": round(regions.bound),
        "Gap": f"{regions.gap:.2%}",
    }


def _dig(window: str, variable: str, width: int) -> Run:
    _compile()
    return run("dig", write_blast(window, scratch(), variable), "--width", width)


def _row(label: str, width: int, *runs: Run) -> dict[str, object]:
    summary, seconds = runs[0].summary, median(finished.seconds for finished in runs)
    return {
        "Blast": label,
        "Blocks": summary["blocks"],
        "Width": width,
        "Value": round(summary["objective"]),
        "Gap": "proven" if summary["status"] == "optimal" else f"{summary['gap']:.3%}",
        "Seconds": round(seconds, 1),
        "Y": round(seconds / yardstick(), 1),
        "MB": runs[0].megabytes,
    }


@cache
def _compile() -> None:
    run("dig", "--effort", 0.01)
