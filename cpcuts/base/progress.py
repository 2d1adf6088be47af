"""How long work says where it stands. `report/progress.py` shows it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from cpcuts.base.durations import format_duration


@dataclass(frozen=True)
class Progress:
    """Where a run stands.

    Attributes:
        share: How much of the stage is done, from 0 to 1.
        deadline: When the time limit ends, on the monotonic clock.
        notice: A sentence to print once, which is no stage.
        partial: The objective and the bound are those of one piece or of a side study, and so are
            no part of the result's history.
    """

    stage: str
    blocks_done: int = 0
    blocks: int = 0
    objective: float | None = None
    bound: float | None = None
    share: float | None = None
    deadline: float = math.inf
    notice: str = ""
    partial: bool = False


Listener = Callable[[Progress], None]
Tick = Callable[[float], None]


def ignore(progress: Progress) -> None:
    """The listener for those who do not care."""


def no_tick(share: float) -> None:
    """Likewise, for the share of a stage that is done."""


def counting_down(listener: Listener, deadline: float) -> Listener:
    """A listener that adds the deadline to all that it passes on."""
    return lambda progress: listener(replace(progress, deadline=deadline))


def about(part: str, listener: Listener) -> Listener:
    """A listener for one of several searches, whose name it puts before each stage."""
    return lambda progress: listener(
        replace(progress, stage=f"{part}: {progress.stage}", partial=True)
    )


def too_short(first_answer: str, seconds: float) -> Progress:
    """The notice that a time limit cannot be kept."""
    needed = format_duration(math.ceil(seconds))
    notice = f"{first_answer} will need about {needed}, so the search may pass its time limit."
    return Progress("Starting", notice=notice)
