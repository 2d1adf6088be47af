"""Whether searches keep to their time limits, and show that they are alive."""

import re
from collections.abc import Iterator

import numpy as np

from benchmarks.harness import Row, benchmark, run, scratch
from benchmarks.walker import write_blast

# A blast or a mine's name, the command with its rules, and the time limit.
CASES = [
    ("A", "solve --min-width 5 --min-size 25 --max-size 4800", 20),
    ("A", "solve --min-width 5 --min-size 25 --max-size 4800 --objective value", 5),
    ("A", "solve --min-width 3 --min-size 25 --max-size 400", 5),
    ("A", "solve --max-size 2000", 5),
    ("A", "solve --max-size 2000 --all-neighbours 4", 2),
    ("all", "solve", 1),
    ("all", "solve", 15),
    ("all", "solve --min-width 8 --min-size 64 --max-size 1000 --objective value", 10),
    ("all", "dig --width 5", 2),
    ("all", "dig --width 16 --straighten", 10),
    ("kd", "solve --min-width 3 --min-size 25 --max-size 100", 5),
    ("kd", "schedule --min-width 3 --min-size 25 --max-size 100", 5),
    ("kd", "compare --bench 12", 5),
    ("kd", "tradeoff --bench 12", 5),
    ("mclaughlin_limit", "solve", 5),
    ("mclaughlin_limit", "schedule", 5),
    ("newman1", "solve --bench 15 --mode csp", 5),
    (None, "cave", 5),
]


@benchmark
def time_limits() -> Iterator[Row]:
    for name, command, limit in CASES:
        verb, *flags = command.split()
        source = write_blast(name, scratch()) if name in ("A", "all") else name
        finished = run(verb, *[source] * bool(source), *flags, "--time-limit", limit)
        told = re.search(r"need about ([^,]*)", "".join(line for _, line in finished.lines))
        moments = [seconds for seconds, _ in finished.lines]
        yield {
            "Blocks of": name or "the synthetic cave",
            "Command": f"`{command}`",
            "Limit, s": limit,
            "Said to need": told and told[1],
            "Search, s": round(_search_seconds(finished.summary), 1),
            "Command, s": round(finished.seconds, 1),
            "First word, s": round(moments[0], 1),
            "Longest silence, s": round(float(np.diff(moments).max()), 1),
        }


def _search_seconds(summary: Row) -> float:
    return sum(part["seconds"] for part in summary.get("comparison", [summary]))
