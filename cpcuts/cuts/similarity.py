"""What makes cuts good: the similarity of two blocks, and the objective built on it."""

import math
from dataclasses import dataclass

from cpcuts.errors import require


@dataclass(frozen=True)
class Similarity:
    """The parameters of `S = R * T * C / (D^wD * G^wG * M^wM)`. `docs/cuts.md` defines the terms.

    Attributes:
        below_penalty: C, for blocks above different cuts. 1 turns the term off.
        direction: The start and end of mining, as x1, y1, x2, y2 in world coordinates.
    """

    distance_weight: float = 1.0
    grade_weight: float = 1.0
    grade_floor: float = 0.05
    rock_penalty: float = 0.5
    destination_penalty: float = 0.2
    below_penalty: float = 1.0
    direction: tuple[float, float, float, float] | None = None
    direction_weight: float = 1.0
    direction_floor: float = 0.05

    def __post_init__(self) -> None:
        for term in ("distance", "grade", "direction"):
            weight = getattr(self, f"{term}_weight")
            require(0 <= weight <= 8, f"--{term}-weight must be from 0 to 8, not {weight:g}.")
        for term in ("rock", "destination", "below"):
            penalty = getattr(self, f"{term}_penalty")
            require(0 <= penalty <= 1, f"--{term}-penalty must be from 0 to 1, not {penalty:g}.")
        for term in ("grade", "direction"):
            floor = getattr(self, f"{term}_floor")
            require(1e-9 <= floor <= 1, f"--{term}-floor must be from 1e-9 to 1, not {floor:g}.")
        if self.direction is not None:
            require(
                len(self.direction) == 4
                and all(map(math.isfinite, self.direction))
                and self.direction[:2] != self.direction[2:],
                "--direction needs two different points: start x, start y, end x, end y.",
            )


@dataclass(frozen=True)
class Objective:
    """A cut scores these multiples of its pairs' similarity and of its best destination's value.

    Remnants score nothing.
    """

    similarity: float = 1.0
    value: float = 0.0

    @property
    def name(self) -> str:
        if self.similarity and self.value:
            return "blend"
        return "value" if self.value else "similarity"


OBJECTIVES = {"similarity": Objective(), "value": Objective(similarity=0.0, value=1.0)}
