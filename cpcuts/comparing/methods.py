"""Naming the methods of a comparison, and sharing its time among them."""

from dataclasses import dataclass, replace
from typing import Any, get_args

from cpcuts.cuts.settings import Search
from cpcuts.errors import require, suggestion

HEURISTICS = ("hierarchical", "tabu", "kmeans", "fuzzy", "ward")
# These use all the time that they are given, so they run last, on what the others leave.
OPEN_ENDED = ("anneal", "cop")

_LINKAGES = get_args(Search.__annotations__["linkage"])
_ENDINGS = {
    "hierarchical": (*_LINKAGES, "raw"),
    "tabu": (*_LINKAGES, "raw"),
    **dict.fromkeys(("kmeans", "fuzzy", "ward"), ("raw",)),
    **dict.fromkeys(OPEN_ENDED, ()),
}


@dataclass(frozen=True)
class TimeSharingParameters:
    """How the methods share a time limit."""

    least_seconds: float = 1e-3  # For one stage, as a time limit must be above 0.
    # A method that used this share of its time was stopped by it. The rest goes to repair.
    stopped_share: float = 0.8


DEFAULTS = TimeSharingParameters()


def searches(methods: tuple[str, ...], base: Search, raw: bool) -> dict[str, Search]:
    """The search that each name stands for, as `hierarchical-single-raw` does."""
    named = {}
    for method in methods:
        mode, *endings = method.strip().lower().split("-")
        require(
            mode in _ENDINGS, f"'{method}' is no method to compare. {suggestion(mode, _ENDINGS)}"
        )
        allowed = _ENDINGS[mode]
        advice = "It may end in -" + " or -".join(allowed) if allowed else "Drop it"
        for ending in endings:
            require(ending in allowed, f"{mode} takes no ending '-{ending}'. {advice}.")
        linkages = [ending for ending in endings if ending != "raw"]
        require(len(linkages) <= 1, f"'{method}' names several linkages. Give each its own method.")
        is_raw = "raw" in endings or (raw and mode in HEURISTICS)
        changes: dict[str, Any] = {"mode": mode, "raw": is_raw}
        changes |= {"linkage": linkages[0]} if linkages else {}
        changes |= {"formulation": "cuts", "solver": "cp-sat"} if mode != "cop" else {}
        changes |= {"target_cuts": None} if mode in OPEN_ENDED else {}
        named["-".join([mode, *linkages, *["raw"] * is_raw])] = replace(base, **changes)
    return named


@dataclass
class SharedTimeLimit:
    """A time limit that several stages share. Each may use an equal part of what is left."""

    seconds: float | None
    stages: int
    parameters: TimeSharingParameters = DEFAULTS

    @property
    def spent(self) -> bool:
        return self.seconds is not None and self.seconds <= 0

    def next_limit(self) -> float | None:
        least = self.parameters.least_seconds
        return None if self.seconds is None else max(self.seconds / self.stages, least)

    def charge(self, seconds: float) -> None:
        """End a stage that took this long."""
        self.stages -= 1
        if self.seconds is not None:
            self.seconds -= seconds
