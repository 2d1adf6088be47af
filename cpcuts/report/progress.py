"""Live progress on standard error: a bar in a terminal, and a line now and then in a log."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from rich.console import Console
from rich.progress import BarColumn, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bar
from rich.table import Column

from cpcuts.base.durations import format_duration
from cpcuts.base.progress import Listener, Progress
from cpcuts.base.streams import PatientConsole
from cpcuts.report.text import figure, percent, printable

_LONGEST_PAUSE = 60.0


def shown_if_slow() -> AbstractContextManager[Listener]:
    """For calls from Python, which stay silent unless they take more than a few seconds."""
    console = PatientConsole(file=sys.stderr, force_jupyter=False, markup=False, highlight=False)
    return as_lines(console, "Starting", pause=5.0)


def describe(progress: Progress) -> str:
    parts = [printable(progress.stage)]
    if progress.blocks:
        parts.append(f"{progress.blocks_done:,} of {progress.blocks:,} blocks")
    if progress.objective is not None:
        parts.append(f"best {figure(progress.objective)}")
    if progress.objective and progress.bound is not None:
        gap = max(0.0, progress.bound - progress.objective) / abs(progress.objective)
        parts.append(f"gap {percent(gap, 2)}")
    return ", ".join(parts)


@contextmanager
def as_bar(console: Console, stage: str) -> Iterator[Listener]:
    """Yield a listener, and show what it last heard until the block ends."""
    words = TextColumn("{task.description}", markup=False, table_column=Column(no_wrap=True))
    columns = (SpinnerColumn(), TimeElapsedColumn(), BarColumn(bar_width=16), words)
    with Bar(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(printable(stage), total=None)

        def show(progress: Progress) -> None:
            # A full bar would stop the clock and the spinner, while the run goes on.
            share = min(progress.blocks_done / max(progress.blocks, 1), 0.999)
            bar.update(
                task, description=describe(progress), completed=share, total=1 if share else None
            )

        yield show


@contextmanager
def as_lines(console: Console, stage: str, pause: float) -> Iterator[Listener]:
    """Lines come ever less often, so that a night's run leaves a log that can be read."""
    latest, began, finished = Progress(stage), time.monotonic(), threading.Event()

    def hear(progress: Progress) -> None:
        nonlocal latest
        latest = progress

    def write_lines(pause: float) -> None:
        while not finished.wait(pause):
            elapsed = format_duration(time.monotonic() - began)
            console.print(f"[{elapsed}] {describe(latest)}", soft_wrap=True)
            pause = min(1.3 * pause, _LONGEST_PAUSE)

    writer = threading.Thread(target=write_lines, args=(pause,), daemon=True)
    writer.start()
    try:
        yield hear
    finally:
        finished.set()
        writer.join()
