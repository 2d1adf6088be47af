"""How long work says where it stands. `report/progress.py` shows it."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Progress:
    """Where a run stands. The objective and the bound are those of the piece in hand."""

    stage: str
    blocks_done: int = 0
    blocks: int = 0
    objective: float | None = None
    bound: float | None = None


Listener = Callable[[Progress], None]


def ignore(progress: Progress) -> None:
    """The listener for those who do not care."""
