"""What it costs to pass the built-in similarity as a user's function."""

import math
import sys
from collections.abc import Iterator
from statistics import median

from benchmarks.harness import Row, benchmark, scratch, timed

SCRIPT = """
import sys, time, cpcuts
name, bench, own, out = sys.argv[1:]
mine = cpcuts.load(name)
options = {"bench": int(bench)} if bench else {}
for _ in range(2 if bench else 1):
    started = time.perf_counter()
    result = cpcuts.solve(mine, similarity=cpcuts.similarity(mine) if own else None, **options)
    seconds = time.perf_counter() - started
result.save(out)
print("Last call:", seconds)
"""


@benchmark
def own_similarity() -> Iterator[Row]:
    yield from _in_turns("Newman1 bench 15", "newman1", "15", turns=5)
    yield from _in_turns("All of KD", "kd", "", turns=2)


def _in_turns(title: str, mine: str, bench: str, turns: int) -> Iterator[Row]:
    runs = []
    for own in ["", "yes"] * turns:
        out = scratch() / "out"
        runs.append(timed([sys.executable, "-c", SCRIPT, mine, bench, own, str(out)], out))
    first = runs[0].summary
    for run in runs:
        assert run.summary["status"] == first["status"]
        assert math.isclose(run.summary["objective"], first["objective"], rel_tol=1e-9)
    figures = {
        "script, s": [run.seconds for run in runs],
        "`solve` alone, s": [float(run.lines[-1][1].split()[-1]) for run in runs],
        "MB": [run.megabytes for run in runs],
    }
    for measure, values in figures.items():
        built_in, function = median(values[::2]), median(values[1::2])
        yield {
            "Job": f"{title}: {measure}",
            "Status": first["status"],
            "Built in": round(built_in, 2),
            "As a function": round(function, 2),
            "Ratio": round(function / built_in, 2),
        }
