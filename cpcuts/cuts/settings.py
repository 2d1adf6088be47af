"""Everything that a solve is told, built from the flat options of flags, files and keywords."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, Literal, Self

from cpcuts.base.durations import parse_duration
from cpcuts.base.options import Applies, OptionGroup, option
from cpcuts.cuts.rules import Rules
from cpcuts.cuts.similarity import OBJECTIVES, Objective, Similarity
from cpcuts.errors import Flag, Message, require

if TYPE_CHECKING:
    from cpcuts.cuts.given import BlockValues, Links, PairSimilarity

Mode = Literal["cop", "csp", "hierarchical", "tabu", "kmeans", "fuzzy", "ward", "anneal"]
MODES_WITH_A_START: tuple[Mode, ...] = ("cop", "csp", "anneal", "tabu")

PRESETS: dict[str, dict[str, Any]] = {
    "default": {},
    "paper": {
        "grade_floor": math.sqrt(1e-9),
        "grade_weight": 2.0,
        "destination_penalty": 0.5,
        "connected": False,
    },
}


def _in_modes(*modes: Mode) -> Applies:
    first, *others = modes
    rest = "".join(f", {mode}" for mode in others[:-1]) + (f" or {others[-1]}" if others else "")
    return Applies(Message.of(Flag("mode", first), rest), lambda options: options["mode"] in modes)


_DIRECT = Applies(
    Message("{--formulation:direct}"), lambda options: options["formulation"] == "direct"
)
_ONE_RESULT = Applies("any mode but csp", lambda options: options["mode"] != "csp")


@dataclass(frozen=True)
class CutScope(OptionGroup):
    """Which benches are cut, and to what end."""

    bench: tuple[int, ...] = option((), "A bench, from 0 at the lowest.", shown="all")
    preset: Literal["default", "paper"] = option(
        "default",
        "'paper' is the published similarity, with cuts that need not be connected.",
        title="Rules",
    )
    objective: Literal["similarity", "value"] = option(
        "similarity", "'similarity' or 'value'.", title="Objective"
    )


def _table(help: str, accepts: str, title: str, **details: Any) -> Any:
    return option(None, help, "FILE", is_path=True, accepts=accepts, title=title, **details)


@dataclass(frozen=True)
class BlockTables(OptionGroup):
    """The options that name blocks. `api/given.py` reads them, once it has the block model."""

    similarity: str | None = _table(
        "Your own similarity: a table of two ids and a value, or in Python a function or a matrix.",
        "OwnSimilarity",
        "Objective",
    )
    must_link: str | None = _table("Pairs of ids, of blocks that share a cut.", "Pairs", "Rules")
    cannot_link: str | None = _table("Pairs of ids, of blocks that do not.", "Pairs", "Rules")
    start: str | None = _table(
        "Start from these cuts, given as to check. If they are valid, the result is never worse.",
        "Start",
        "Method",
        needs=_in_modes(*MODES_WITH_A_START),
    )


@dataclass(frozen=True)
class Search(OptionGroup):
    """Which method runs, for how long, and where."""

    TITLE = "Method"

    mode: Mode = option(
        "cop",
        "cop (best cuts, with a bound), csp (list solutions), anneal, hierarchical, tabu, kmeans, "
        "fuzzy or ward.",
        title="Options",
    )
    formulation: Literal["cuts", "direct"] = option(
        "cuts", "'cuts', or 'direct': the published model."
    )
    solver: Literal["cp-sat", "scip"] = option("cp-sat", "'cp-sat' or 'scip'.", needs=_DIRECT)
    warm_start: bool = option(
        True,
        Message("Hint the model with heuristic cuts. In Python, labels here are a {--start}."),
        accepts="bool | Start",
        needs=_DIRECT,
    )
    effort: float | None = option(
        None,
        "A multiple of the default work, which fixes the result for a seed.",
        above=0,
        shown="1, or all of a time limit",
        needs=_in_modes("cop", "csp", "anneal", "tabu"),
    )
    time_limit: float | None = option(
        None,
        "Wall time for the search: 90, 5m, 8h.",
        "SECONDS",
        above=0,
        parse=parse_duration,
        accepts="float | str",
        title="Options",
    )
    seed: int = option(0, "Seed of the random choices.", least=0, most=2**31 - 1, title="Options")
    workers: int | None = option(None, "Cores to use.", above=0, shown="all", title="Options")
    scheduler: str | None = option(None, "Run on this Dask scheduler.", "ADDRESS")
    linkage: Literal["single", "average", "complete"] = option(
        "complete",
        "'single', 'average' or 'complete'.",
        needs=_in_modes("hierarchical", "tabu", "cop", "csp", "anneal"),
    )
    target_cuts: int | None = option(
        None,
        "The cuts on a bench to aim for.",
        above=0,
        needs=_in_modes("hierarchical", "tabu", "kmeans", "fuzzy", "ward"),
    )
    restarts: int = option(10, "Random starts.", above=0, needs=_in_modes("kmeans"))
    raw: bool = option(False, "Keep a heuristic's cuts as they come, and count the broken rules.")
    arc_weight: float = option(
        1.0, "The weight of precedence arcs against similarity.", least=0, needs=_in_modes("tabu")
    )
    prec: str | None = option(
        None, "Take the slopes from this MineLib file.", "FILE", is_path=True, needs=_ONE_RESULT
    )
    slope: float | None = option(
        None,
        "Take the slopes from this wall angle.",
        "DEGREES",
        least=10,
        most=90,
        needs=_ONE_RESULT,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        not_here = Message(", not to {--mode:{mode}}.", mode=self.mode)
        require(
            self.solver == "cp-sat" or self.formulation == "direct",
            Message("{--solver:scip} solves the direct model only. Add {--formulation:direct}."),
        )
        require(
            self.mode == "cop" or self.formulation == "cuts",
            Message("{--formulation:direct} belongs to {--mode:cop}") + not_here,
        )
        require(
            not self.raw or self.mode not in ("cop", "csp", "anneal"),
            Message("{--raw} belongs to the clustering heuristics") + not_here,
        )


@dataclass(frozen=True)
class Settings:
    """The rules, the objective, the method, and the benches to cut (none named: all).

    Attributes:
        own_similarity: It takes the place of the built-in `similarity`.
        start: Each block's label, which is negative for a remnant.
    """

    rules: Rules = field(default_factory=Rules)
    similarity: Similarity = field(default_factory=Similarity)
    objective: Objective = field(default_factory=Objective)
    search: Search = field(default_factory=Search)
    benches: tuple[int, ...] = ()
    own_similarity: "PairSimilarity | None" = None
    links: "Links | None" = None
    start: "BlockValues | None" = None

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> Self:
        """Build from options named as the flags are, with underscores. `None` is "not given".

        The `BlockTables` are left for `api/given.py` to add.
        """
        CUT_OPTIONS.refuse_unknown(options)
        aims = CutScope.from_options(options)
        given = PRESETS[aims.preset] | CUT_OPTIONS.pick(options)
        return cls(
            Rules.from_options(given),
            Similarity.from_options(given),
            OBJECTIVES[aims.objective],
            Search.from_options(given),
            tuple(sorted(set(aims.bench))),
        )

    def to_options(self) -> dict[str, Any]:
        """The flat options, as a summary records them.

        Those that later releases added appear only when set. The options name a run's folder, so
        the same command still finds the one that an earlier release began.
        """
        flat = asdict(self.rules) | asdict(self.similarity) | asdict(self.search)
        if self.similarity.grade_weights is None:
            del flat["grade_weights"]
        for name, given in (("similarity", self.own_similarity), ("start", self.start)):
            if given is not None:
                flat |= {name: given.source, f"{name}_digest": given.digest}
        if self.links is not None:
            flat |= {
                "must_link": self.links.must.tolist(),
                "cannot_link": self.links.cannot.tolist(),
            }
        return flat | {"objective": self.objective.name, "bench": list(self.benches)}


TABLE_OPTIONS = BlockTables.options()
CUT_OPTIONS = (
    CutScope.options() | Rules.options() | Similarity.options() | Search.options() | TABLE_OPTIONS
)
# What the checker needs to judge cuts, as against what a search needs to find them.
CHECKER_OPTIONS = CUT_OPTIONS.without("start", *Search.options().without("prec", "slope"))
