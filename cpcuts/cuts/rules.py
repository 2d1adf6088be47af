"""What makes a cut valid."""

import math
from dataclasses import dataclass

from cpcuts.base.options import OptionGroup, option
from cpcuts.errors import Message
from cpcuts.regions.widths import Width

# Limits are inclusive, and this relative slack keeps them so under rounding.
TOLERANCE = 1e-9


@dataclass(frozen=True)
class Rules(OptionGroup):
    """The rules that every cut obeys. `docs/cuts.md` defines them."""

    TITLE = "Rules"

    min_size: int = option(5, "Fewest blocks in a cut.", least=1)
    max_size: int = option(16, "Most blocks in a cut.", above=0)
    min_tonnes: float = option(0.0, "Least tonnes in a cut.", least=0)
    max_tonnes: float | None = option(None, "Most tonnes in a cut.", above=0)
    min_cuts: int = option(0, "Fewest cuts on a bench, remnants not counted.", least=0)
    max_cuts: int | None = option(None, "Most cuts on a bench.", above=0)
    # A corner block of any cut has at most 2 edge neighbours and 4 in all.
    edge_neighbours: int = option(
        1, "Of a block's 4 edge neighbours, those in its cut.", least=0, most=2
    )
    all_neighbours: int = option(2, "Of a block's 8 neighbours, those in its cut.", least=0, most=4)
    diameter: float | None = option(
        None,
        "Greatest distance between block centres in a cut, in coordinate units.",
        above=0,
        shown=Message("from {--max-size}"),
    )
    connected: bool = option(True, "A cut is one piece through shared edges.")
    width: Width | None = option(
        None,
        "Mining width in coordinate units, rounded up to whole blocks: 8, or 8x4 for x and y.",
        "W",
        parse=Width.parse,
        accepts="float | str | tuple[float, float]",
    )
    min_width: int = option(
        1, "Mining width in blocks: each block is in an N by N square of its cut.", least=1
    )
    boundaries: tuple[str, ...] = option((), "A column that may not change in a cut.", "COLUMN")

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("size", "tonnes", "cuts"):
            self.require_order(f"min_{name}", f"max_{name}")

    @property
    def limits_count(self) -> bool:
        return self.min_cuts > 0 or self.max_cuts is not None

    def frame(self, spacing: tuple[float, float]) -> tuple[int, int]:
        """The blocks of these sides that the mining width spans along each axis."""
        across, along = self.width.frame(spacing) if self.width else (1, 1)
        return max(across, self.min_width), max(along, self.min_width)

    def diameter_for(self, spacing: tuple[float, float]) -> float:
        """The diameter in force for blocks of these sides."""
        if self.diameter is not None:
            return self.diameter
        return 1.25 * math.sqrt(self.max_size * spacing[0] * spacing[1])
