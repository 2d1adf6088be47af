"""How long work may go on: a deadline, and a stop signal that Ctrl-C sets."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Protocol, Self

# Tools that signal both a process and its group deliver one Ctrl-C twice.
_ECHO_SECONDS = 0.5


class StopSignal(Protocol):
    """The part of `threading.Event` that also works between processes and machines."""

    def set(self) -> None: ...

    def is_set(self) -> bool: ...


@dataclass(frozen=True)
class Budget:
    """A deadline on this process's monotonic clock, a stop signal, and the cores to use."""

    deadline: float = math.inf
    stop: StopSignal = field(default_factory=threading.Event)
    threads: int = 1

    @classmethod
    def of(cls, seconds: float | None, stop: StopSignal | None = None, threads: int = 1) -> Self:
        """A budget that starts now. `None` is no time limit."""
        deadline = math.inf if seconds is None else time.monotonic() + seconds
        return cls(deadline, stop or threading.Event(), threads)

    @property
    def timed(self) -> bool:
        return math.isfinite(self.deadline)

    def remaining(self) -> float:
        return max(0.0, self.deadline - time.monotonic())

    def expired(self) -> bool:
        return time.monotonic() >= self.deadline or self.stop.is_set()

    def at_most(self, seconds: float) -> Self:
        """A budget that ends after `seconds`, or with this one if that is sooner."""
        return replace(self, deadline=min(self.deadline, time.monotonic() + seconds))

    def share(self, fraction: float) -> Self:
        """A budget for one stage, with this fraction of the time that is left."""
        return replace(self, deadline=time.monotonic() + fraction * self.remaining())


@contextmanager
def stop_on_interrupt(stop: StopSignal) -> Iterator[None]:
    """Turn the first Ctrl-C into `stop`, so that work ends with its best result.

    A second Ctrl-C interrupts as usual.
    """
    previous = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or previous is None:
        yield
        return

    first = math.inf

    def handle(*_: object) -> None:
        nonlocal first
        if time.monotonic() > first + _ECHO_SECONDS:
            raise KeyboardInterrupt
        first = min(first, time.monotonic())
        stop.set()

    signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
