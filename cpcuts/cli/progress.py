"""The progress display of the commands."""

from contextlib import AbstractContextManager

from cpcuts.base.progress import Listener
from cpcuts.cli.console import stderr
from cpcuts.report.progress import as_bar, as_lines


def busy(stage: str) -> AbstractContextManager[Listener]:
    """A listener whose news shows on standard error until the `with` block ends.

    A log hears nothing of work that is over in a second.
    """
    console = stderr()
    return as_bar(console, stage) if console.is_interactive else as_lines(console, stage, pause=1.0)
