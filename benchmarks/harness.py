"""What every benchmark uses: timing a whole command, and keeping its figures.

A benchmark is a function in a module of this folder, marked `@benchmark`, that yields the rows of
one table. The rows are kept in `results/NAME.json`, and the table is written wherever a page of the
docs has the lines `<!-- table: NAME -->` and `<!-- end -->`.
"""

import json
import os
import platform
import re
import statistics
import subprocess
import sys
import tempfile
import threading
import time
import timeit
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cache
from importlib.metadata import version
from pathlib import Path
from subprocess import PIPE, STDOUT
from typing import Any

import psutil

from cpcuts.base.files import atomic
from cpcuts.base.parallel import available_cores

ROOT = Path(__file__).parent.parent
RESULTS = ROOT / "results"
FORMAT_VERSION = 1

Row = Mapping[str, Any]
Benchmark = Callable[[], Iterable[Row]]
BENCHMARKS: dict[str, Benchmark] = {}


def benchmark(function: Benchmark) -> Benchmark:
    """Register a table under its function's name. A row maps column titles to rounded figures."""
    BENCHMARKS[function.__name__] = function
    return function


@dataclass(frozen=True)
class Run:
    """One finished command.

    Attributes:
        memory: Pairs of seconds, and the megabytes of all its processes together.
        lines: Pairs of seconds, and what it printed then.
    """

    seconds: float
    memory: list[tuple[float, float]]
    out: Path
    exit_status: int
    lines: list[tuple[float, str]]

    @property
    def megabytes(self) -> int:
        return round(max(megabytes for _, megabytes in self.memory))

    def when(self, words: str) -> float:
        """The seconds until it first printed these words."""
        return next(seconds for seconds, line in self.lines if words in line)

    @property
    def summary(self) -> Any:
        return json.loads((self.out / "summary.json").read_text())


def scratch() -> Path:
    """A new empty folder, removed when the benchmarks end."""
    return Path(tempfile.mkdtemp(dir=_scratch_root().name))


def run(
    *arguments: object,
    out: bool = True,
    env: Mapping[str, str] | None = None,
    exits: tuple[int, ...] = (0,),
    weighed: bool = True,
) -> Run:
    """Time `python -m cpcuts ARGUMENTS --out FOLDER` from start to exit."""
    folder = scratch()
    command = [sys.executable, "-m", "cpcuts", *map(str, arguments)]
    command += ["--out", str(folder / "out")] if out else []
    return timed(command, folder / "out", env, exits, weighed)


def timed(
    command: list[str],
    out: Path,
    env: Mapping[str, str] | None = None,
    exits: tuple[int, ...] = (0,),
    weighed: bool = True,
) -> Run:
    """Time any command that writes its results to `out`.

    Sampling the memory of a `weighed` run takes a little of the cores from it.
    """
    memory = [(0.0, 0.0)]
    # An installed package keeps its bytecode.
    variables = {**os.environ, "PYTHONDONTWRITEBYTECODE": "", **(env or {})}
    lines: list[tuple[float, str]] = []
    started = time.perf_counter()
    process = subprocess.Popen(command, stdout=PIPE, stderr=STDOUT, env=variables, encoding="utf-8")
    listener = threading.Thread(
        target=lambda: lines.extend(
            (time.perf_counter() - started, line) for line in process.stdout
        )
    )
    listener.start()
    while weighed and process.poll() is None:
        elapsed = time.perf_counter() - started
        if elapsed - memory[-1][0] >= min(0.1 + elapsed / 100, 1):
            memory.append((elapsed, _megabytes(process.pid)))
        time.sleep(0.005)
    process.wait()
    seconds = time.perf_counter() - started
    listener.join()
    assert process.returncode in exits, "".join(line for _, line in lines)[-3000:]
    return Run(seconds, memory, out, process.returncode, lines)


@cache
def yardstick() -> float:
    """Y, the unit that scales with the machine: the median seconds to import CP-SAT afresh."""
    return statistics.median(import_seconds() for _ in range(5))


def import_seconds() -> float:
    command = [sys.executable, "-c", "from ortools.sat.python import cp_model"]
    return timeit.timeit(lambda: subprocess.check_call(command), number=1)


def record(name: str) -> None:
    """Run one benchmark and keep its rows."""
    rows = []
    yardstick.cache_clear()  # A shared machine drifts.
    for row in BENCHMARKS[name]():
        print(f"{name}: {dict(row)}", file=sys.stderr, flush=True)
        rows.append(dict(row))
    figures = {
        "format_version": FORMAT_VERSION,
        "date": date.today().isoformat(),
        "machine": f"{available_cores()} cores, {platform.machine()} {platform.system()}",
        "yardstick_seconds": round(yardstick(), 3),
        "versions": {"python": platform.python_version()}
        | {package: version(package) for package in ("cpcuts", "ortools", "numba", "numpy")},
        "rows": rows,
    }
    with atomic(RESULTS / f"{name}.json") as path:
        path.write_text(json.dumps(figures, indent=1, default=lambda item: item.item()) + "\n")


def with_current_tables(page: str) -> str:
    """A page of the docs, with each marked table written afresh from `results/`."""

    def table(marked: re.Match[str]) -> str:
        path = RESULTS / f"{marked[1]}.json"
        body = _markdown(json.loads(path.read_text())["rows"]) if path.exists() else ""
        return f"<!-- table: {marked[1]} -->\n{body}<!-- end -->"

    return re.sub(r"<!-- table: (\w+) -->\n.*?<!-- end -->", table, page, flags=re.DOTALL)


def _markdown(rows: list[Row]) -> str:
    titles = list(dict.fromkeys(title for row in rows for title in row))
    lines = [titles, ["---"] * len(titles)]
    lines += [[_cell(row.get(title)) for title in titles] for row in rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _cell(figure: Any) -> str:
    if figure is None:
        return ""
    return f"{figure:,}" if type(figure) in (int, float) else str(figure)


def _megabytes(pid: int) -> float:
    try:
        process = psutil.Process(pid)
        family = [process, *process.children(recursive=True)]
        return float(sum(member.memory_info().rss for member in family)) / 1e6
    except psutil.Error:  # One of them has just ended.
        return 0.0


@cache
def _scratch_root() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="cpcuts-benchmarks-")
