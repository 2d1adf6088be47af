"""What an enumeration is asked for, and when it stops."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

from cpcuts.base.options import build
from cpcuts.errors import require

# The time limit of a run that is given no limit at all.
DEFAULT_SECONDS = 30
MAX_BEST = 100_000

_SIZE = re.compile(r"(\d+\.?\d*|\.\d+) *(?:([kmgt])(i?))?b?")


@dataclass(frozen=True)
class ListingOptions:
    """The options of `--mode csp`.

    Attributes:
        max_solutions, max_disk: What the store may hold, earlier runs included. The disk is bytes.
        best: List only this many, proven to be the best.
        within: List only those within this percentage of the optimum.
    """

    max_solutions: int | None = None
    max_disk: int | None = None
    best: int | None = None
    within: float | None = None

    def __post_init__(self) -> None:
        require(
            self.max_solutions is None or self.max_solutions > 0,
            f"--max-solutions must be above 0, not {self.max_solutions}.",
        )
        require(
            self.best is None or 1 <= self.best <= MAX_BEST,
            f"--best must be from 1 to {MAX_BEST:,}, not {self.best}. For more, use --within.",
        )
        require(
            self.within is None or 0 <= self.within <= 100,
            f"--within must be a percentage from 0 to 100, not {self.within}.",
        )
        require(self.best is None or self.within is None, "Give --best or --within, not both.")
        require(
            self.best is None or self.best <= (self.max_solutions or self.best),
            f"--best {self.best} is above --max-solutions {self.max_solutions}. Leave one out.",
        )

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> Self:
        given = {name: value for name, value in options.items() if value is not None}
        if "max_disk" in given:
            given["max_disk"] = parse_size(given["max_disk"])
        if isinstance(given.get("within"), str):
            given["within"] = _parse_percentage(given["within"])
        return build(cls, given)

    @property
    def ranked(self) -> bool:
        return self.best is not None or self.within is not None

    def seconds(self, time_limit: float | None) -> float | None:
        """The time limit in force."""
        bounded = time_limit or self.max_solutions or self.max_disk or self.best
        return time_limit if bounded else DEFAULT_SECONDS


LISTING_NAMES = (*(option.name for option in fields(ListingOptions)), "store")


def parse_size(size: object) -> int:
    """Bytes, from a number or from text such as `500MB`, `2G` or `1.5 GiB`."""
    found = _SIZE.fullmatch(str(size).strip().lower())
    amount = 0.0
    if found:
        power = " kmgt".index(found[2] or " ")
        amount = float(found[1]) * (1024 if found[3] else 1000) ** power
    require(
        1e5 <= amount < 1e18,
        f"--max-disk must be a size of at least 100kB, such as 500MB or 2GB, not '{size}'.",
    )
    return int(amount)


def _parse_percentage(text: str) -> float:
    found = re.fullmatch(r"((?:\d+\.?\d*|\.\d+)(?:e-?\d+)?) *%?", text.strip().lower())
    require(found is not None, f"--within must be a percentage, such as 0.5%, not '{text}'.")
    return float(found[1]) if found else 0.0
