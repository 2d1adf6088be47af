"""Large benches under a time limit, whole mines at the default effort, and millions of blocks."""

from collections.abc import Iterator

import cpcuts
from benchmarks.harness import Row, Run, benchmark, run, scratch, yardstick
from benchmarks.walker import write_blast
from cpcuts.base.parallel import available_cores
from cpcuts.cuts.placeable import placeable_blocks
from cpcuts.cuts.problem import Problem
from cpcuts.cuts.settings import Settings
from cpcuts.mine.synthetic import synthetic_mine

# The set-partitioning LP of these KD benches, computed apart from this code.
RELAXED = {3: 431_291.19, 6: 2_551_181.82}
# Reading, checking and writing come on top of a time limit.
OVERHEAD_SECONDS = 3


@benchmark
def large_benches() -> Iterator[Row]:
    run("solve", "kd", "--bench", 0)  # Compiles.
    for bench, seconds in ((3, 60), (6, 10), (6, 30), (12, 60)):
        finished = run("solve", "kd", "--bench", bench, "--time-limit", seconds - OVERHEAD_SECONDS)
        summary = finished.summary
        assert summary["valid"]
        assert summary["objective"] <= RELAXED.get(bench, summary["bound"])
        below = 1 - summary["objective"] / RELAXED[bench] if bench in RELAXED else None
        yield {
            "KD bench": bench,
            "Blocks": summary["blocks"],
            "Seconds": round(finished.seconds, 1),
            "Objective": round(summary["objective"]),
            "Below the reference LP": below and f"{below:.2%}",
            "Reported gap": "proven" if summary["status"] == "optimal" else f"{summary['gap']:.2%}",
        }


@benchmark
def whole_mines() -> Iterator[Row]:
    yield _whole("KD", run("solve", "kd"), _unplaceable("kd"))
    yield _whole(
        "KD, `--objective value`", run("solve", "kd", "--objective", "value"), _unplaceable("kd")
    )
    large = run("solve", "mclaughlin_limit")
    yield _whole("mclaughlin_limit", large, _unplaceable("mclaughlin_limit"))


@benchmark
def scaling(sizes: tuple[int, ...] = (100_000, 1_000_000, 2_000_000)) -> Iterator[Row]:
    runs = []
    for blocks in sizes:
        path = scratch() / "synthetic.csv"
        synthetic_mine(blocks).columns.to_csv(path, index=False)
        runs.append(run("solve", path, "--grade", "cu"))
        assert runs[-1].summary["blocks"] == blocks
        ratios = runs[-1].seconds / runs[0].seconds, runs[-1].megabytes / runs[0].megabytes
        yield _whole("synthetic", runs[-1]) | {
            "Y": round(runs[-1].seconds / yardstick()),
            "Time, memory": "{:.1f}, {:.1f} times".format(*ratios),
        }


@benchmark
def vast_bench() -> Iterator[Row]:
    """A fifth of Walker Lake as one bench, for similarity."""
    path = write_blast("fifth", scratch())
    runs = {workers: run("solve", path, "--workers", workers) for workers in (1, available_cores())}
    assert len({(each.summary["objective"], each.summary["bound"]) for each in runs.values()}) == 1
    for workers, finished in runs.items():
        yield {"Workers": workers} | _whole("Walker Lake", finished)


def _whole(label: str, finished: Run, unplaceable: int | None = None) -> dict[str, object]:
    summary = finished.summary
    assert summary["valid"]
    assert summary["remnant_blocks"] >= (unplaceable or 0)
    known = {} if unplaceable is None else {"Of them, fit no cut": unplaceable}
    return {
        "Mine": label,
        "Blocks": summary["blocks"],
        "Cuts": summary["cuts"],
        "Remnants": f"{summary['remnant_blocks']:,} ({summary['remnant_share']:.2%})",
        **known,
        "Gap": f"{summary['gap']:.1%}",
        "Seconds": round(finished.seconds, 1),
        "MB": finished.megabytes,
    }


def _unplaceable(name: str) -> int:
    """A floor under the remnants: the blocks that counting alone shows to fit no cut."""
    mine, settings = cpcuts.load(name), Settings()
    benches = (Problem.of_bench(mine, bench, settings) for bench in mine.benches)
    return len(mine) - sum(len(placeable_blocks(bench)) for bench in benches)
