"""The progress display of the commands."""

from contextlib import AbstractContextManager

from cpcuts.base.progress import Listener
from cpcuts.cli.console import stderr
from cpcuts.report.progress import as_bar, as_lines


def live_progress(stage: str = "Starting") -> AbstractContextManager[Listener]:
    """A listener whose news shows on standard error until the `with` block ends."""
    if not (console := stderr()).is_interactive:
        console.print(stage)
    return busy(stage)


def busy(stage: str) -> AbstractContextManager[Listener]:
    """As `live_progress`, but a log hears nothing of work that is over in a second."""
    console = stderr()
    return as_bar(console, stage) if console.is_interactive else as_lines(console, stage, pause=1.0)
