"""Where the commands print. Markup is off, so that users' text stays text."""

import sys

from rich.console import Console

from cpcuts.base.streams import TolerantConsole, is_lost

# A file or a pipe has no width, and its tables should not be folded to fit one.
_UNFOLDED = 200


def stdout() -> Console:
    """For results."""
    return _console(stderr=False)


def stderr() -> Console:
    """For progress, notes and errors."""
    return _console(stderr=True)


def open_stream() -> Console:
    """For the word on where results are, which must reach the user if any stream still does."""
    return _console(stderr=is_lost(sys.stdout))


def _console(stderr: bool) -> Console:
    console = TolerantConsole(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = _UNFOLDED
    return console
