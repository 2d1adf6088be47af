"""Where the commands print. Markup is off, so that users' text stays text."""

import os
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console

# A file or a pipe has no width, and its tables should not be folded to fit one.
_UNFOLDED = 200


def stdout() -> "Console":
    """For results."""
    return _console(stderr=False)


def stderr() -> "Console":
    """For progress, notes and errors."""
    return _console(stderr=True)


def _console(stderr: bool) -> "Console":
    from rich.console import Console

    class PatientConsole(Console):
        def on_broken_pipe(self) -> None:
            """A reader that has left, as `head` does, is no reason to lose the results."""
            self.quiet = True
            os.dup2(os.open(os.devnull, os.O_WRONLY), self.file.fileno())

    console = PatientConsole(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = _UNFOLDED
    return console
