"""Everything that a solve is told, built from the flat options of flags, files and keywords."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Literal, Self

from cpcuts.base.durations import parse_duration
from cpcuts.base.options import build, convert
from cpcuts.cuts.rules import Rules
from cpcuts.cuts.similarity import OBJECTIVES, Objective, Similarity
from cpcuts.errors import InputError, require, suggestion

Mode = Literal["cop", "csp", "hierarchical", "tabu", "kmeans", "fuzzy", "ward", "anneal"]

PRESETS: dict[str, dict[str, Any]] = {
    "default": {},
    "paper": {
        "grade_floor": math.sqrt(1e-9),
        "grade_weight": 2.0,
        "destination_penalty": 0.5,
        "connected": False,
    },
}


@dataclass(frozen=True)
class Search:
    """Which method runs, for how long, and where.

    Attributes:
        formulation: For `cop`: choose among whole cuts, or assign blocks to cuts directly.
        solver, warm_start: For the direct formulation.
        effort: A multiple of the default work. Left out, a time limit is used to the full.
        linkage, target_cuts, restarts: For the clustering heuristics.
        raw: Keep a clustering heuristic's cuts as published, though they may break rules.
        arc_weight: For `tabu`: how much precedence arcs count against similarity.
        prec, slope: Where precedence comes from: a `.prec` file, or a wall angle in degrees.
    """

    mode: Mode = "cop"
    formulation: Literal["cuts", "direct"] = "cuts"
    solver: Literal["cp-sat", "scip"] = "cp-sat"
    warm_start: bool = True
    effort: float | None = None
    time_limit: float | None = None
    seed: int = 0
    workers: int | None = None
    scheduler: str | None = None
    linkage: Literal["single", "average", "complete"] = "complete"
    target_cuts: int | None = None
    restarts: int = 10
    raw: bool = False
    arc_weight: float = 1.0
    prec: str | None = None
    slope: float | None = None

    def __post_init__(self) -> None:
        for name in ("effort", "time_limit", "workers", "target_cuts", "restarts"):
            amount = getattr(self, name)
            flag = name.replace("_", "-")
            require(amount is None or amount > 0, f"--{flag} must be above 0, not {amount}.")
        require(0 <= self.seed < 2**31, f"--seed must be from 0 to {2**31 - 1}, not {self.seed}.")
        require(self.arc_weight >= 0, "--arc-weight cannot be negative.")
        require(
            self.slope is None or 10 <= self.slope <= 90,
            f"--slope must be from 10 to 90 degrees, not {self.slope}.",
        )
        require(
            self.solver == "cp-sat" or self.formulation == "direct",
            "--solver scip solves the direct model only. Add --formulation direct.",
        )
        require(
            self.mode == "cop" or self.formulation == "cuts",
            f"--formulation direct belongs to --mode cop, not to --mode {self.mode}.",
        )
        require(
            not self.raw or self.mode not in ("cop", "csp", "anneal"),
            f"--raw belongs to the clustering heuristics, not to --mode {self.mode}.",
        )


@dataclass(frozen=True)
class Settings:
    """The rules, the objective, the method, and the benches to cut (none named: all)."""

    rules: Rules = field(default_factory=Rules)
    similarity: Similarity = field(default_factory=Similarity)
    objective: Objective = field(default_factory=Objective)
    search: Search = field(default_factory=Search)
    benches: tuple[int, ...] = ()

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> Self:
        """Build from options named as the flags are, with underscores. `None` is "not given"."""
        given = {name: value for name, value in options.items() if value is not None}
        for name in given.keys() - set(OPTION_NAMES):
            raise InputError(f"There is no option '{name}'. {suggestion(name, OPTION_NAMES)}")
        given = _choose("preset", given.get("preset", "default"), PRESETS) | given
        if "time_limit" in given:
            given["time_limit"] = parse_duration(given["time_limit"])
        return cls(
            build(Rules, given),
            build(Similarity, given),
            _choose("objective", given.get("objective", "similarity"), OBJECTIVES),
            build(Search, given),
            tuple(sorted(set(convert("bench", given.get("bench", ()), tuple[int, ...])))),
        )

    def to_options(self) -> dict[str, Any]:
        """The flat options, as a summary records them."""
        flat = asdict(self.rules) | asdict(self.similarity) | asdict(self.search)
        return flat | {"objective": self.objective.name, "bench": list(self.benches)}


OPTION_NAMES = (
    "bench",
    "preset",
    "objective",
    *(option.name for part in (Rules, Similarity, Search) for option in fields(part)),
)


def _choose(name: str, choice: Any, known: Mapping[str, Any]) -> Any:
    return known[convert(name, choice, Literal[tuple(known)])]
