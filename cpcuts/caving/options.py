"""Everything that a cave run is told. The defaults are the published case's, where it has one."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from itertools import pairwise
from typing import Any, Literal, NamedTuple, Self

from cpcuts.base.options import OptionGroup, like, option
from cpcuts.cuts.settings import CUT_OPTIONS
from cpcuts.errors import Message, require
from cpcuts.io.options import MODEL_OPTIONS

STAGES = ("advance", "draw rate", "grade")


class SizeLimits(NamedTuple):
    """The largest input that is accepted. `neighbours` is the mean number for a column."""

    columns: int = 20_000
    neighbours: int = 100
    periods: int = 200


SIZE_LIMITS = SizeLimits()


def _by_stage(default: tuple[int, ...], help: str) -> Any:
    return option(default, help, "N N N", count=len(STAGES), least=1)


@dataclass(frozen=True)
class Clustering(OptionGroup):
    """How draw columns are grouped."""

    TITLE = "Clusters: by advance, then draw rate, then grade"

    advance: float = option(
        0.0, "Direction of advance, clockwise from north.", "DEGREES", least=-360, most=360
    )
    radius: float = option(22.0, "Columns this near each other are neighbours.", above=0)
    max_clusters: tuple[int, ...] = _by_stage((10, 40, 109), "Most clusters at each stage.")
    max_columns: tuple[int, ...] = _by_stage(
        (350, 80, 25), "Most columns in a cluster at each stage."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        reason = "Each stage splits the one before, so "
        require(
            all(outer <= inner for outer, inner in pairwise(self.max_clusters)),
            reason + Message("{--max-clusters} cannot fall from stage to stage."),
        )
        require(
            all(outer >= inner for outer, inner in pairwise(self.max_columns)),
            reason + Message("{--max-columns} cannot rise from stage to stage."),
        )

    @property
    def level_within(self) -> float:
        """Centres this close along the advance are level, and neither cluster waits."""
        return 1e-4 * self.radius


def _share(default: float, help: str) -> Any:
    return option(default, help, "SHARE", least=0, most=1)


@dataclass(frozen=True)
class CaveLimits(OptionGroup):
    """What the schedule obeys. `docs/caving.md` states each constraint."""

    TITLE = "Schedule"

    periods: int = option(32, "Periods to schedule.", least=1, most=SIZE_LIMITS.periods)
    min_capacity: float = option(15e6, "Least from the cave in every period.", "TONNES", least=0)
    max_capacity: float = option(27.5e6, "Most from the cave in a period.", "TONNES", above=0)
    min_grade: float = option(0.3, "Least head grade.", "PERCENT", least=0, most=100)
    max_grade: float = option(0.6, "Greatest head grade.", "PERCENT", least=0, most=100)
    # With no least rate, a cluster could count as open and give nothing.
    min_draw_rate: float = option(
        30e3, "Least from an active column in a period.", "TONNES", above=0
    )
    max_draw_rate: float = option(100e3, "Most from any column in a period.", "TONNES")
    ramp_up: float = _share(0.4, "The share drawn at which the steady rate begins.")
    ramp_down: float = _share(0.85, "The share drawn at which it ends.")
    ramp_floor: float = option(
        0.5, "The rate at both ends of the curve, over the steady rate.", "SHARE", above=0, most=1
    )
    min_drawn: float = _share(0.0, "How much of a cluster must be drawn before it closes.")
    max_life: int = option(5, "Most periods for which a cluster is active.", least=1)
    max_active: int = option(25, "Most active clusters in a period.", least=1)
    min_new: int = option(0, "Fewest clusters opened in a period.", least=0)
    max_new: int = option(11, "Most clusters opened in a period after the first.", least=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("capacity", "grade", "draw_rate", "new"):
            self.require_order(f"min_{name}", f"max_{name}")
        self.require_order("ramp_up", "ramp_down")
        self.require_order("min_new", "max_active")


@dataclass(frozen=True)
class CaveEconomics(OptionGroup):
    """What a tonne is worth. Only the discount rate is published."""

    TITLE = "Economics"

    price: float = option(8000.0, "For a tonne of metal, after selling costs.", above=0)
    recovery: float = _share(0.85, "Of the metal in the ore.")
    cost: float = option(15.0, "Of mining and processing a tonne of ore.", least=0)
    discount_rate: float = _share(0.12, "For each period.")


@dataclass(frozen=True)
class CaveSearch(OptionGroup):
    """When the search ends: within `gap` of its bound, or after `time_limit` seconds."""

    gap: float = _share(0.05, "Stop this near the bound, as a share.")
    time_limit: float = like(CUT_OPTIONS["time_limit"], default=600.0, shown="10m")
    seed: int = like(CUT_OPTIONS["seed"])


@dataclass(frozen=True)
class CaveTable(OptionGroup):
    """How to read a table of draw columns."""

    TITLE = "Table (columns with usual names need no flag)"

    x: str | None = like(MODEL_OPTIONS["x"])
    y: str | None = like(MODEL_OPTIONS["y"])
    id: str | None = option(None, "Each drawpoint's name.", "COLUMN")
    tonnes: str | None = option(None, "Each column's tonnes.", "COLUMN")
    grade: str | None = option(None, "Its grade, in per cent.", "COLUMN")
    draw_rate: str | None = option(
        None, "The most tonnes that it gives in a period, or 'none'.", "COLUMN"
    )
    encoding: str | None = like(MODEL_OPTIONS["encoding"])
    decimal: Literal["point", "comma"] | None = like(MODEL_OPTIONS["decimal"])
    sheet: str | None = option(None, "A workbook's sheet.")


@dataclass(frozen=True)
class CaveSettings:
    clustering: Clustering = field(default_factory=Clustering)
    limits: CaveLimits = field(default_factory=CaveLimits)
    economics: CaveEconomics = field(default_factory=CaveEconomics)
    search: CaveSearch = field(default_factory=CaveSearch)

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> Self:
        """Build from options named as the flags are, with underscores. Others are ignored."""
        return cls(
            Clustering.from_options(options),
            CaveLimits.from_options(options),
            CaveEconomics.from_options(options),
            CaveSearch.from_options(options),
        )

    def to_options(self) -> dict[str, Any]:
        """The flat options, as a summary records them."""
        return {name: value for part in asdict(self).values() for name, value in part.items()}


CAVE_OPTIONS = (
    CaveSearch.options()
    | MODEL_OPTIONS.only("strict")
    | Clustering.options()
    | CaveLimits.options()
    | CaveEconomics.options()
    | CaveTable.options()
)
