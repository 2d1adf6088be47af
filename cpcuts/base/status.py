"""How a solve ended, in the words that every result uses."""

from collections.abc import Iterable
from typing import Literal

Status = Literal["optimal", "feasible", "infeasible", "unknown"]


def worst_status(statuses: Iterable[Status]) -> Status:
    """The status of a whole, from those of its parts."""
    order: list[Status] = ["optimal", "feasible", "unknown", "infeasible"]
    return max(statuses, key=order.index, default="optimal")
