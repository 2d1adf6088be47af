"""Printing that cannot cost a run its results.

A reader may leave, as `head` does. A terminal may close, or the disk under a log may fill.
"""

import os
from contextlib import suppress
from typing import IO, Any, cast
from weakref import WeakSet

from rich.console import Console

_lost: WeakSet[IO[str]] = WeakSet()


def is_lost(stream: IO[str] | None) -> bool:
    """Whether a standard stream was closed from the start, or has failed since."""
    return stream is None or stream in _lost


class TolerantConsole(Console):
    """A console that falls silent when its stream fails."""

    @property
    def file(self) -> IO[str]:
        return cast(IO[str], _TolerantStream(super().file))

    @file.setter
    def file(self, new_file: IO[str]) -> None:
        self._file = new_file


class _TolerantStream:
    def __init__(self, stream: IO[str]) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
        except UnicodeEncodeError:
            self.write(text.encode("ascii", "replace").decode())
        except (OSError, ValueError):
            self._give_up()
        return len(text)

    def flush(self) -> None:
        try:
            self._stream.flush()
        except (OSError, ValueError):
            self._give_up()

    def _give_up(self) -> None:
        _lost.add(self._stream)
        # Python flushes the stream once more as it exits, and would then fail the whole run.
        with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), self._stream.fileno())
