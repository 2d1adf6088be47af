"""Flags that several commands share, declared once.

A flag that is left out is not passed on at all, so the project file or the default decides.
"""

import functools
import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

Command = Callable[..., None]
Flags = Mapping[str, Any]


def flag(
    kind: Any, help: str, panel: str | None = None, *names: str, default: object = None, **more: Any
) -> Any:
    """The annotation of an optional flag. `default` is only shown: the engine has the real one."""
    help += "" if default is None else f" Default: {default}."
    if kind is bool:
        more["metavar"] = " "
    option = typer.Option(*names, help=help, rich_help_panel=panel, show_default=False, **more)
    return Annotated[kind | None, option]


def takes(*groups: Flags) -> Callable[[Command], Command]:
    """Give a command these flags. Those that the user sets arrive in its `**options`."""
    flags = {name: annotation for group in groups for name, annotation in group.items()}

    def decorate(command: Command) -> Command:
        parameters = inspect.signature(command).parameters.values()
        own = {p.name: p for p in parameters if p.kind is not p.VAR_KEYWORD}
        shared = {
            name: inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
            )
            for name, annotation in flags.items()
            if name not in own
        }

        @functools.wraps(command)
        def with_flags(**values: Any) -> None:
            unset = {name for name in shared if values[name] in (None, [], ())}
            command(**{name: value for name, value in values.items() if name not in unset})

        every = own | shared
        with_flags.__signature__ = inspect.Signature([*every.values()])  # type: ignore[attr-defined]
        with_flags.__annotations__ = {name: p.annotation for name, p in every.items()}
        return with_flags

    return decorate


def without(group: Flags, *names: str) -> Flags:
    """A group of flags, less those that a command has no use for."""
    return {name: annotation for name, annotation in group.items() if name not in names}


Instance = Annotated[
    str | None,
    typer.Argument(
        help="A name (demo, newman1, kd, ...), a block-model file or a TOML project file. "
        "Default: demo, a synthetic mine.",
        metavar="INSTANCE",
        show_default=False,
    ),
]
Out = Annotated[
    Path | None,
    typer.Option(help="The folder for results. Default: one in results/runs/.", metavar="DIR"),
]
Overwrite = Annotated[
    bool,
    typer.Option("--overwrite", help="Delete the results that these replace.", metavar=" "),
]

BENCH = {
    "bench": flag(
        list[int], "A bench, from 0 at the lowest. Repeat for more.", default="all", metavar="N"
    ),
}

LIMITS = {
    "time_limit": flag(str, "Wall time for the search: 90, 5m, 8h.", metavar="SECONDS"),
    "workers": flag(int, "Processes to use.", default="all cores", metavar="N"),
    "seed": flag(int, "Seed of the random choices.", default=0, metavar="N"),
}


def _in_panel(panel: str) -> Callable[..., Any]:
    def declare(kind: Any, help: str, *names: str, **more: Any) -> Any:
        more.setdefault("metavar", {int: "N", float: "X"}.get(kind))
        return flag(kind, help, panel, *names, **more)

    return declare


_rule = _in_panel("Rules")
RULES = {
    "preset": _rule(str, "'paper': the published similarity, and no --connected.", metavar="NAME"),
    "min_size": _rule(int, "Fewest blocks in a cut.", default=5),
    "max_size": _rule(int, "Most blocks in a cut.", default=16),
    "min_tonnes": _rule(float, "Least tonnes in a cut."),
    "max_tonnes": _rule(float, "Most tonnes in a cut."),
    "min_cuts": _rule(int, "Fewest cuts on a bench."),
    "max_cuts": _rule(int, "Most cuts on a bench."),
    "diameter": _rule(
        float, "Greatest distance between block centres in a cut.", default="from --max-size"
    ),
    "min_width": _rule(int, "Mining width: each block is in an N by N square of its cut."),
    "edge_neighbours": _rule(int, "Of a block's 4 edge neighbours, those in its cut.", default=1),
    "all_neighbours": _rule(int, "Of a block's 8 neighbours, those in its cut.", default=2),
    "connected": _rule(bool, "A cut is one piece through shared edges.", default="on"),
    "boundaries": _rule(
        list[str], "A column that may not change in a cut. Repeat for more.", metavar="COLUMN"
    ),
}

_term = _in_panel("Objective")
SIMILARITY = {
    "objective": _term(str, "'similarity' or 'value'.", default="similarity", metavar="NAME"),
    "distance_weight": _term(float, "Power of the distance term.", default=1),
    "grade_weight": _term(float, "Power of the grade term.", default=1),
    "grade_floor": _term(float, "Closer grades, over the range, count as equal.", default=0.05),
    "rock_penalty": _term(float, "Factor for different rock types.", default=0.5),
    "destination_penalty": _term(float, "Factor for different destinations.", default=0.2),
    "below_penalty": _term(float, "Factor for lying above different cuts.", default=1),
    "direction": _term(
        tuple[float, float, float, float], "Where mining starts and ends.", metavar="X Y X Y"
    ),
    "direction_weight": _term(float, "Power of the direction term.", default=1),
    "direction_floor": _term(float, "Floor of the direction term.", default=0.05),
}

_method = _in_panel("Method")
PRECEDENCE = {
    "prec": _method(str, "A MineLib precedence file, for the arcs between cuts.", metavar="FILE"),
    "slope": _method(float, "A wall angle, for the arcs between cuts.", metavar="DEGREES"),
}
SEARCH = {
    "mode": flag(
        str,
        "cop (best cuts, with a bound), csp (list solutions), anneal, hierarchical, tabu, kmeans, "
        "fuzzy or ward.",
        default="cop",
        metavar="NAME",
    ),
    "effort": _method(float, "A multiple of the default work. Fixes the result for a seed."),
    "scheduler": _method(str, "Run on this Dask scheduler.", metavar="ADDRESS"),
    "formulation": _method(str, "'cuts', or 'direct': the published model.", metavar="NAME"),
    "solver": _method(str, "For the direct model: 'cp-sat' or 'scip'.", metavar="NAME"),
    "warm_start": _method(bool, "Hint the direct model with heuristic cuts.", default="on"),
    "linkage": _method(str, "'single', 'average' or 'complete'.", metavar="NAME"),
    "target_cuts": _method(int, "Cuts on a bench that a clustering heuristic aims for."),
    "restarts": _method(int, "Restarts of k-means.", default=10),
    "raw": _method(bool, "Keep a heuristic's cuts as they come, and count the broken rules."),
    "arc_weight": _method(float, "For tabu: the weight of arcs against similarity.", default=1),
    **PRECEDENCE,
}
