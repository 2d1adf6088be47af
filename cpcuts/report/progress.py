"""Live progress on standard error: a bar in a terminal, and a line now and then in a log."""

import math
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

import rich.progress
from rich.console import Console
from rich.progress import BarColumn, ProgressColumn, SpinnerColumn, Task, TimeElapsedColumn
from rich.text import Text

from cpcuts.base.durations import format_duration
from cpcuts.base.progress import Listener, Progress
from cpcuts.base.status import relative_gap
from cpcuts.base.streams import TolerantConsole
from cpcuts.report.text import format_number, percent, printable


def shown_if_slow() -> AbstractContextManager[Listener]:
    """For calls from Python, which stay silent unless they take more than a few seconds."""
    console = TolerantConsole(file=sys.stderr, force_jupyter=False, markup=False, highlight=False)
    return as_lines(console, "Starting", pause=5.0)


def describe(progress: Progress) -> str:
    parts = [printable(progress.stage)]
    if progress.share is not None:
        parts[0] += f" {progress.share:.0%}"
    if progress.blocks:
        parts.append(f"{progress.blocks_done:,} of {progress.blocks:,} blocks")
    if progress.objective is not None:
        parts.append(f"best {format_number(progress.objective)}")
    if progress.objective and progress.bound is not None:
        parts.append(f"gap {percent(relative_gap(progress.objective, progress.bound), 2)}")
    if 0 < (left := progress.deadline - time.monotonic()) < math.inf:
        parts.append(f"{format_duration(left)} left")
    return ", ".join(parts)


class _Description(ProgressColumn):
    """Formatted each time that it is drawn, so that the time left counts down."""

    def render(self, task: Task) -> Text:
        return Text(describe(task.fields["progress"]), no_wrap=True, overflow="ellipsis")


def _print_notice(console: Console, progress: Progress) -> None:
    if progress.notice:
        console.print(f"Note: {progress.notice}", style="yellow", soft_wrap=not console.is_terminal)


@contextmanager
def as_bar(console: Console, stage: str) -> Iterator[Listener]:
    """Yield a listener, and show what it last heard until the block ends."""
    columns = (SpinnerColumn(), TimeElapsedColumn(), BarColumn(bar_width=16), _Description())
    with rich.progress.Progress(
        *columns, console=console, transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task("", total=None, progress=Progress(stage))

        def show(progress: Progress) -> None:
            _print_notice(console, progress)
            share = progress.blocks_done / max(progress.blocks, 1) or progress.share or 0.0
            # A full bar would stop the clock and the spinner, while the run goes on.
            bar.update(task, progress=progress, completed=0.999 * share, total=1 if share else None)

        yield show


@contextmanager
def as_lines(console: Console, stage: str, pause: float, limit: float = 8.0) -> Iterator[Listener]:
    """Print a line after `pause` seconds, and then less often, but at least every `limit`."""
    latest, began, finished = Progress(stage), time.monotonic(), threading.Event()

    def listen(progress: Progress) -> None:
        nonlocal latest
        latest = progress
        _print_notice(console, progress)

    def write_lines(pause: float) -> None:
        while not finished.wait(pause):
            elapsed = format_duration(time.monotonic() - began)
            console.print(f"[{elapsed}] {describe(latest)}", soft_wrap=True)
            pause = min(1.3 * pause, limit)

    writer = threading.Thread(target=write_lines, args=(pause,), daemon=True)
    writer.start()
    try:
        yield listen
    finally:
        finished.set()
        writer.join()
