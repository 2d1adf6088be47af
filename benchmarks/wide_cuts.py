"""The most valuable cuts at a mining width, against the bound of their regions."""

from collections.abc import Iterator

from benchmarks.harness import Row, Run, benchmark, run, scratch, yardstick
from benchmarks.walker import write_blast

# On blast A at width 5, computed apart from this code: valid regions, and a bound on any.
BEST_REGIONS, THEIR_BOUND = 934_563.25, 934_760.32
VALUE = ("--objective", "value")


@benchmark
def wide_cuts() -> Iterator[Row]:
    _solve("small", "V", 3, 400, *VALUE)  # Compiles, if the cache is cold.
    required = _solve("A", "V", 5, 400, *VALUE)
    assert 0.995 * THEIR_BOUND <= required.summary["objective"] <= THEIR_BOUND
    assert required.summary["bound"] >= BEST_REGIONS
    assert required.summary["remnant_blocks"] == 0
    yield _row("A", required)
    for name, variable, width, size in [
        ("A", "V", 8, 400),
        ("B", "V", 5, 400),
        ("C", "V", 3, 100),
        ("D", "U", 5, 400),
    ]:
        yield _row(f"{name} ({variable})", _solve(name, variable, width, size, *VALUE))


def _solve(name: str, variable: str, width: int, size: int, *flags: object) -> Run:
    sizes = ("--min-width", width, "--min-size", width**2, "--max-size", size)
    return run("solve", write_blast(name, scratch(), variable), *sizes, *flags)


def _row(label: str, finished: Run) -> Row:
    summary = finished.summary
    return {
        "Blast": label,
        "Width": summary["parameters"]["min_width"],
        "Most blocks": summary["parameters"]["max_size"],
        "Objective": round(summary["objective"]),
        "Gap %": None if summary["gap"] is None else round(100 * summary["gap"], 3),
        "Cuts": summary["cuts"],
        "Remnants": summary["remnant_blocks"],
        "Search s": round(summary["seconds"], 1),
        "Command s": round(finished.seconds, 1),
        "Y": round(finished.seconds / yardstick(), 1),
    }
