"""What makes cuts good: the similarity of two blocks, and the objective built on it."""

from dataclasses import dataclass
from typing import Any

from cpcuts.base.options import Applies, OptionGroup, option
from cpcuts.errors import Message, require

_DIRECTED = Applies(
    Message("use with {--direction}"), lambda options: options["direction"] is not None
)


def _power(help: str, needs: Applies | None = None) -> Any:
    return option(1.0, help, least=0, most=8, needs=needs)


def _floor(help: str, needs: Applies | None = None) -> Any:
    return option(0.05, help, least=1e-9, most=1, needs=needs)


def _factor(default: float, help: str) -> Any:
    return option(default, help, least=0, most=1)


@dataclass(frozen=True)
class Similarity(OptionGroup):
    """The parameters of `S = R * T * C / (D^wD * G^wG * M^wM)`, as `docs/cuts.md` defines it."""

    TITLE = "Objective"

    distance_weight: float = _power("Power of the distance term.")
    grade_weight: float = _power("Power of the grade term.")
    grade_floor: float = _floor("Closer grades, over the range, count as equal.")
    rock_penalty: float = _factor(0.5, "Factor for different rock types.")
    destination_penalty: float = _factor(0.2, "Factor for different destinations.")
    below_penalty: float = _factor(1.0, "Factor for lying above different cuts. 1 is off.")
    direction: tuple[float, float, float, float] | None = option(
        None, "Where mining starts and ends, in world coordinates.", "X Y X Y", count=4
    )
    direction_weight: float = _power("Power of the direction term.", _DIRECTED)
    direction_floor: float = _floor("Floor of the direction term.", _DIRECTED)

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            self.direction is None or self.direction[:2] != self.direction[2:],
            Message("{--direction} needs two different points: start x, start y, end x, end y."),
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
