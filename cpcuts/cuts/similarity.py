"""What makes cuts good: the similarity of two blocks, and the objective built on it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from cpcuts.base.conversion import convert
from cpcuts.base.options import Applies, OptionGroup, option
from cpcuts.errors import InputError, Message, require

_MAX_POWER = 8
_BUILT_IN = Applies("the built-in similarity", lambda options: options.get("similarity") is None)
_DIRECTED = Applies(
    Message("use with {--direction}"),
    lambda options: options["direction"] is not None and _BUILT_IN.holds(options),
)


def _power(help: str, needs: Applies = _BUILT_IN) -> Any:
    return option(1.0, help, least=0, most=_MAX_POWER, needs=needs)


def _floor(help: str, needs: Applies = _BUILT_IN) -> Any:
    return option(0.05, help, least=1e-9, most=1, needs=needs)


def _factor(default: float, help: str) -> Any:
    return option(default, help, least=0, most=1, needs=_BUILT_IN)


def _powers_by_grade(given: Any) -> dict[str, float] | None:
    """From a mapping, or from text such as `cu=1,au=0.5`."""
    usage = Message("{--grade-weights} takes each grade with its power, as in cu=1,au=0.5.")
    if isinstance(given, str):
        entries = [entry.rpartition("=") for entry in given.split(",")]
        try:
            given = {name.strip(): float(power) for name, _, power in entries}
        except ValueError:
            raise InputError(usage) from None
        require(all(given) and len(given) == len(entries), usage)
    require(isinstance(given, Mapping), usage)
    powers = {str(name): convert("grade_weights", power, float) for name, power in given.items()}
    for name, power in powers.items():
        fault = f" must be from 0 to {_MAX_POWER}, not {power:g} for {name}."
        require(0 <= power <= _MAX_POWER, Message("{--grade-weights}") + fault)
    return dict(sorted(powers.items())) or None


@dataclass(frozen=True)
class Similarity(OptionGroup):
    """The parameters of `S = R * T * C / (D^wD * G^wG * M^wM)`, as `docs/cuts.md` defines it."""

    TITLE = "Objective"
    ADDED_FIELDS = ("grade_weights",)

    distance_weight: float = _power("Power of the distance term.")
    grade_weight: float = _power("Power of the grade term.")
    grade_floor: float = _floor("Closer grades, over the range, count as equal.")
    rock_penalty: float = _factor(0.5, "Factor for different rock types.")
    destination_penalty: float = _factor(0.2, "Factor for different destinations.")
    below_penalty: float = _factor(1.0, "Factor for lying above different cuts. 1 is off.")
    direction: tuple[float, float, float, float] | None = option(
        None,
        "Where mining starts and ends, in world coordinates.",
        "X Y X Y",
        count=4,
        needs=_BUILT_IN,
    )
    direction_weight: float = _power("Power of the direction term.", _DIRECTED)
    direction_floor: float = _floor("Floor of the direction term.", _DIRECTED)
    grade_weights: dict[str, float] | None = option(
        None,
        "A grade term for each of these grades, with its power: cu=1,au=0.5.",
        "POWERS",
        parse=_powers_by_grade,
        accepts="Mapping[str, float] | str",
        needs=_BUILT_IN,
    )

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
