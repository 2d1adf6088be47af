"""How a solve ended, in the words that every result uses."""

from collections.abc import Iterable
from typing import Literal

from cpcuts.base.tolerances import PROOF_GAP

Status = Literal["optimal", "feasible", "infeasible", "unknown"]


class FalseBoundError(RuntimeError):
    """A solution beats its own bound. That is a fault in cpcuts, not in the input."""


def worst_status(statuses: Iterable[Status]) -> Status:
    """The status of a whole, from those of its parts."""
    order: list[Status] = ["optimal", "feasible", "unknown", "infeasible"]
    return max(statuses, key=order.index, default="optimal")


def relative_gap(objective: float, bound: float | None) -> float | None:
    """How far the bound lies above the objective, as a share of the objective's size."""
    if bound is None:
        return None
    if bound <= objective:
        return 0.0
    return (bound - objective) / abs(objective) if objective else None


def is_proven(objective: float, bound: float) -> bool:
    return bound - objective <= PROOF_GAP * max(1.0, abs(objective))


def checked_bound(
    bound: float, objective: float, scale: float = 0.0, slack: float = PROOF_GAP
) -> float:
    """An upper bound, lifted to the objective where only rounding has left it below.

    Lifting it any further would turn a faulty bound into a proof. Rounding is `slack` times the
    larger of the objective and `scale`, the size of the terms that were summed to give either.
    """
    if not bound >= objective - slack * max(abs(objective), scale):  # Nor may it be NaN.
        raise FalseBoundError(
            f"A solution scores {objective!r}, above its bound of {bound!r}. This is a bug."
        )
    return max(float(bound), objective)
