"""The package's log. A run's stages are at the level INFO, and the solvers' own logs at DEBUG."""

import logging
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from cpcuts.base.progress import Listener, Progress

logger = logging.getLogger("cpcuts")


def logged(listener: Listener) -> Listener:
    """A listener that also logs each change of stage, objective or bound, timed from now.

    A record has the attributes `seconds`, `stage`, `objective` and `bound`.
    """
    began = time.monotonic()
    last: dict[str, Any] = {}

    def hear(progress: Progress) -> None:
        nonlocal last
        listener(progress)
        state = {"stage": progress.stage, "objective": progress.objective, "bound": progress.bound}
        if state != last and not progress.notice and logger.isEnabledFor(logging.INFO):
            last, seconds = state, time.monotonic() - began
            known = (name for name in ("objective", "bound") if state[name] is not None)
            words = progress.stage + "".join(f", {name} {state[name]:.10g}" for name in known)
            logger.info("%.2f s: %s", seconds, words, extra={"seconds": seconds, **state})

    return hear


def show_log(level: int) -> Callable[[], None]:
    """Write the log to standard error from this level up, until the returned function is called."""
    handler, previous = _ToStandardError(), logger.level
    logger.addHandler(handler)
    logger.setLevel(level)

    def hide() -> None:
        logger.removeHandler(handler)
        logger.setLevel(previous)

    return hide


class _ToStandardError(logging.Handler):
    """It looks up the stream for each record, as a progress bar puts its own in its place."""

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError, ValueError, AttributeError):  # A lost stream must not end the run.
            sys.stderr.write(self.format(record) + "\n")
