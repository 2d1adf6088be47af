"""Everything that a cave run is told. The defaults are the published case's, where it has one."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from itertools import pairwise
from typing import Any, Self

from cpcuts.base.durations import parse_duration
from cpcuts.base.options import build
from cpcuts.errors import require

STAGES = ("advance", "draw rate", "grade")
MAX_PERIODS = 200


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _require_range(part: object, names: str, low: float, high: float = float("inf")) -> None:
    wanted = f"at least {low:g}" if high == float("inf") else f"from {low:g} to {high:.0f}"
    for name in names.split():
        amount = getattr(part, name)
        require(low <= amount <= high, f"{flag(name)} must be {wanted}, not {amount:g}.")


def _require_positive(part: object, names: str) -> None:
    for name in names.split():
        amount = getattr(part, name)
        require(amount > 0, f"{flag(name)} must be above 0, not {amount:g}.")


def _require_order(part: object, lesser: str, greater: str) -> None:
    low, high = getattr(part, lesser), getattr(part, greater)
    require(
        low <= high,
        f"{flag(lesser)} {low:,.10g} is above {flag(greater)} {high:,.10g}. "
        "Lower the first or raise the second.",
    )


@dataclass(frozen=True)
class Clustering:
    """How draw columns are grouped.

    Attributes:
        advance: The direction of advance, in degrees clockwise from north (+y).
        radius: Columns at most this far apart are neighbours.
        max_clusters, max_columns: At each stage, the most clusters, and the most columns in one.
    """

    advance: float = 0.0
    radius: float = 22.0
    max_clusters: tuple[int, ...] = (10, 40, 109)
    max_columns: tuple[int, ...] = (350, 80, 25)

    def __post_init__(self) -> None:
        _require_range(self, "advance", -360, 360)
        _require_positive(self, "radius")
        for name in ("max_clusters", "max_columns"):
            limits = getattr(self, name)
            require(
                len(limits) == len(STAGES) and min(limits) >= 1,
                f"{flag(name)} needs three whole numbers above 0, one for each stage.",
            )
        require(
            all(outer <= inner for outer, inner in pairwise(self.max_clusters)),
            "Each stage splits the one before, so --max-clusters cannot fall from stage to stage.",
        )
        require(
            all(outer >= inner for outer, inner in pairwise(self.max_columns)),
            "Each stage splits the one before, so --max-columns cannot rise from stage to stage.",
        )

    @property
    def level_within(self) -> float:
        """Centres this close along the advance are level, and neither cluster waits."""
        return 1e-4 * self.radius


@dataclass(frozen=True)
class CaveLimits:
    """What the schedule obeys. `docs/caving.md` states each constraint.

    Attributes:
        min_capacity, max_capacity: Tonnes from the whole cave, in every period.
        min_grade, max_grade: The head grade of every period, in per cent.
        min_draw_rate, max_draw_rate: Tonnes from each active column in a period.
        ramp_up, ramp_down: The shares drawn at which the steady rate begins and ends.
        ramp_floor: The share of the steady rate allowed to an untouched or an empty column.
        min_drawn: The share of a cluster that must be drawn before it may close.
        max_life: The most periods for which a cluster is active.
        max_active: Clusters active in a period.
        min_new, max_new: Clusters opened in a period. The first may open up to `max_active`.
    """

    periods: int = 32
    min_capacity: float = 15e6
    max_capacity: float = 27.5e6
    min_grade: float = 0.3
    max_grade: float = 0.6
    min_draw_rate: float = 30e3
    max_draw_rate: float = 100e3
    ramp_up: float = 0.4
    ramp_down: float = 0.85
    ramp_floor: float = 0.5
    min_drawn: float = 0.0
    max_life: int = 5
    max_active: int = 25
    min_new: int = 0
    max_new: int = 11

    def __post_init__(self) -> None:
        _require_range(self, "periods", 1, MAX_PERIODS)
        _require_range(self, "min_capacity min_new max_new", 0)
        _require_range(self, "min_grade max_grade", 0, 100)
        _require_range(self, "ramp_up ramp_down ramp_floor min_drawn", 0, 1)
        _require_range(self, "max_life max_active", 1)
        # With no least rate, a cluster could count as open and give nothing.
        _require_positive(self, "max_capacity min_draw_rate ramp_floor")
        for name in ("capacity", "grade", "draw_rate", "new"):
            _require_order(self, f"min_{name}", f"max_{name}")
        _require_order(self, "ramp_up", "ramp_down")
        _require_order(self, "min_new", "max_active")


@dataclass(frozen=True)
class CaveEconomics:
    """What a tonne is worth. Only the discount rate is published.

    Attributes:
        price: For a tonne of metal, after selling costs.
        cost: Of mining and processing a tonne of ore.
    """

    price: float = 8000.0
    recovery: float = 0.85
    cost: float = 15.0
    discount_rate: float = 0.12

    def __post_init__(self) -> None:
        _require_positive(self, "price")
        _require_range(self, "cost", 0)
        _require_range(self, "recovery discount_rate", 0, 1)


@dataclass(frozen=True)
class CaveSearch:
    """When the search ends: within `gap` of its bound, or after `time_limit` seconds."""

    gap: float = 0.05
    time_limit: float = 600.0
    seed: int = 0

    def __post_init__(self) -> None:
        _require_range(self, "gap", 0, 1)
        _require_range(self, "seed", 0, 2**31 - 1)


@dataclass(frozen=True)
class CaveSettings:
    clustering: Clustering = field(default_factory=Clustering)
    limits: CaveLimits = field(default_factory=CaveLimits)
    economics: CaveEconomics = field(default_factory=CaveEconomics)
    search: CaveSearch = field(default_factory=CaveSearch)

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> Self:
        """Build from options named as the flags are, with underscores. Others are passed over."""
        given = {name: value for name, value in options.items() if value is not None}
        if "time_limit" in given:
            given["time_limit"] = parse_duration(given["time_limit"])
        return cls(
            build(Clustering, given),
            build(CaveLimits, given),
            build(CaveEconomics, given),
            build(CaveSearch, given),
        )

    def to_options(self) -> dict[str, Any]:
        """The flat options, as a summary records them."""
        return {name: value for part in asdict(self).values() for name, value in part.items()}


OPTION_NAMES = tuple(
    option.name
    for part in (Clustering, CaveLimits, CaveEconomics, CaveSearch)
    for option in fields(part)
)
