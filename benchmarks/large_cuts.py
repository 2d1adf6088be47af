"""Cuts of 25 to 100 blocks: the search, and the bound of the clique-partitioning LP."""

from collections.abc import Iterator
from typing import NamedTuple

import cpcuts
from benchmarks.harness import ROOT, Row, Run, benchmark, run, scratch, yardstick
from benchmarks.mines import OVERHEAD_SECONDS
from benchmarks.walker import write_blast
from cpcuts.report.theme import new_figure, save_figure

MIN_SIZE = 25
PICTURE = ROOT / "docs" / "gap-against-time.png"


class Case(NamedTuple):
    """A KD bench. The best known cuts and the triangle bound were computed apart from this method.

    `released_gap` is that of release e0ccd36 at the default effort.
    """

    bench: int
    max_size: int
    best_known: int
    triangle_bound: int
    released_gap: float
    seconds: int = 60


CASES = [
    Case(3, 60, 777_241, 816_193, 0.289),
    Case(6, 60, 5_074_827, 5_217_499, 0.224),
    Case(6, 100, 6_403_950, 6_646_176, 0.224),
    Case(12, 100, 29_407_627, 30_033_550, 0.248, seconds=120),
]


@benchmark
def large_cuts() -> Iterator[Row]:
    _solve("kd", 60, "--bench", 0)  # Compiles.
    for case in CASES:
        finished = _solve("kd", case.max_size, "--bench", case.bench)
        assert finished.summary["objective"] >= 0.99 * case.best_known
        assert finished.summary["gap"] <= case.released_gap / 2
        yield _against_reference(case, finished) | {
            "Gap at e0ccd36": f"{case.released_gap:.1%}",
            "Y": round(finished.seconds / yardstick(), 1),
        }


@benchmark
def large_cuts_given_time() -> Iterator[Row]:
    for case in CASES:
        limit = "--time-limit", case.seconds - OVERHEAD_SECONDS
        yield _against_reference(case, _solve("kd", case.max_size, "--bench", case.bench, *limit))


@benchmark
def large_cuts_of_mines() -> Iterator[Row]:
    yield _of_mine("KD", _solve("kd", 100))
    yield _of_mine("KD, width 3", _solve("kd", 100, "--min-width", 3))
    yield _of_mine("KD, width 3, at most 60", _solve("kd", 60, "--min-width", 3))
    yield _of_mine("Marvin, bench 8", _solve("marvin", 100, "--bench", 8))
    for name in ("A", "tenfold"):
        yield _of_mine(f"Walker Lake, {name}", _solve(write_blast(name, scratch()), 100))


@benchmark
def gap_against_time() -> Iterator[Row]:
    """Each point is a run of its own, as the published model reports only at its end."""
    case, kd = CASES[0], cpcuts.load("kd")
    rules = {"bench": case.bench, "min_size": MIN_SIZE, "max_size": case.max_size}
    figure = new_figure(7, 4)
    axes = figure.add_subplot(xscale="log", xlabel="Seconds of search", ylabel="Gap, %")
    for label, style, options, limits in (
        ("cpcuts", "o-", {}, (0.1, 0.3, 1, 4, 16)),
        ("Published model, CP-SAT", "s-", {"formulation": "direct"}, (1, 4, 16)),
        ("Published model, SCIP", "x:", {"formulation": "direct", "solver": "scip"}, (1, 4, 16)),
    ):
        results = [cpcuts.solve(kd, time_limit=limit, **rules, **options) for limit in limits]
        assert all(result.valid and result.bound >= case.best_known for result in results)
        seconds = [result.summary["seconds"] for result in results]
        axes.plot(seconds, [100 * result.gap for result in results], style, label=label)
        yield {
            "Method": label,
            "Seconds": round(seconds[-1], 1),
            "Objective": round(results[-1].objective),
            "Bound": round(results[-1].bound),
            "Gap": f"{results[-1].gap:.1%}",
        }
    axes.set_title(f"KD bench {case.bench}, {MIN_SIZE} to {case.max_size} blocks a cut")
    axes.set_ylim(bottom=0)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.legend()
    save_figure(figure, PICTURE)


def _solve(mine: object, max_size: int, *flags: object) -> Run:
    finished = run("solve", mine, "--min-size", MIN_SIZE, "--max-size", max_size, *flags)
    assert finished.summary["valid"]
    return finished


def _against_reference(case: Case, finished: Run) -> dict[str, object]:
    summary = finished.summary
    assert summary["remnant_blocks"] == 0
    assert summary["objective"] <= case.triangle_bound
    assert case.best_known <= summary["bound"] <= 1.01 * case.triangle_bound
    return {
        "KD bench": case.bench,
        "Most blocks": case.max_size,
        "Objective": round(summary["objective"]),
        "Against the best known": f"{round(summary['objective']) / case.best_known - 1:+.2%}",
        "Bound, against the reference": f"{summary['bound'] / case.triangle_bound - 1:+.2%}",
        "Gap": f"{summary['gap']:.1%}",
        "Seconds": round(finished.seconds, 1),
    }


def _of_mine(label: str, finished: Run) -> Row:
    summary = finished.summary
    return {
        "Mine": label,
        "Blocks": summary["blocks"],
        "Cuts": summary["cuts"],
        "Remnants": summary["remnant_blocks"],
        "Gap": f"{summary['gap']:.1%}",
        "Seconds": round(finished.seconds, 1),
        "MB": finished.megabytes,
    }
