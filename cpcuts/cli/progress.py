"""The progress display of the commands."""

from contextlib import AbstractContextManager

from cpcuts.base.progress import Listener
from cpcuts.cli.console import stderr
from cpcuts.report.progress import as_bar, as_lines


def live_progress(stage: str = "Starting") -> AbstractContextManager[Listener]:
    """A listener whose news shows on standard error until the `with` block ends."""
    console = stderr()
    if console.is_interactive:
        return as_bar(console, stage)
    console.print(stage)
    return as_lines(console, stage, pause=1.0)


def busy(stage: str) -> AbstractContextManager[Listener]:
    """For reading and writing, which take a while only for a large mine."""
    console = stderr()
    return as_bar(console, stage) if console.is_interactive else as_lines(console, stage, pause=1.0)
