"""What makes a cut valid."""

import math
from dataclasses import dataclass

from cpcuts.errors import require

# Limits are inclusive, and this relative slack keeps them so under rounding.
TOLERANCE = 1e-9


@dataclass(frozen=True)
class Rules:
    """The rules that every cut obeys. `docs/cuts.md` defines them.

    Attributes:
        min_size, max_size: Blocks in a cut.
        min_tonnes, max_tonnes: Tonnes in a cut.
        min_cuts, max_cuts: Cuts on a bench, remnants not counted.
        edge_neighbours: How many of its 4 edge neighbours a block needs in its own cut.
        all_neighbours: How many of its 8 neighbours a block needs in its own cut.
        diameter: The greatest distance between two block centres of a cut, in coordinate units.
        connected: Whether a cut is one piece through shared edges.
        min_width: Each block lies in a square of this many blocks a side, inside its cut.
        boundaries: Columns whose value may not change within a cut.
    """

    min_size: int = 5
    max_size: int = 16
    min_tonnes: float = 0.0
    max_tonnes: float | None = None
    min_cuts: int = 0
    max_cuts: int | None = None
    edge_neighbours: int = 1
    all_neighbours: int = 2
    diameter: float | None = None
    connected: bool = True
    min_width: int = 1
    boundaries: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name, least in (("size", 1), ("tonnes", 0), ("cuts", 0)):
            low, high = getattr(self, f"min_{name}"), getattr(self, f"max_{name}")
            require(low >= least, f"--min-{name} must be at least {least}, not {low:g}.")
            if high is not None:
                require(high > 0, f"--max-{name} must be above 0, not {high:g}.")
                require(
                    low <= high,
                    f"--min-{name} {low:g} is above --max-{name} {high:g}. "
                    "Lower the first or raise the second.",
                )
        # A corner block of any cut has at most 2 edge neighbours and 4 in all.
        require(0 <= self.edge_neighbours <= 2, "--edge-neighbours must be 0, 1 or 2.")
        require(0 <= self.all_neighbours <= 4, "--all-neighbours must be from 0 to 4.")
        require(self.min_width >= 1, f"--min-width must be at least 1, not {self.min_width}.")
        require(
            self.diameter is None or 0 < self.diameter < math.inf,
            f"--diameter must be a positive distance, not {self.diameter}.",
        )

    @property
    def limits_count(self) -> bool:
        return self.min_cuts > 0 or self.max_cuts is not None

    def diameter_for(self, spacing: tuple[float, float]) -> float:
        """The diameter in force for blocks of these sides."""
        if self.diameter is not None:
            return self.diameter
        return 1.25 * math.sqrt(self.max_size * spacing[0] * spacing[1])
