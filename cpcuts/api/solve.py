"""Loading a mine, and cutting it."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from cpcuts.api.result import Result
from cpcuts.base.arrays import Ints
from cpcuts.base.progress import Listener
from cpcuts.cuts.result import CheckedCuts, check_outcome
from cpcuts.cuts.settings import OPTION_NAMES, Settings
from cpcuts.enumeration.options import LISTING_NAMES
from cpcuts.errors import InputError, require, suggestion
from cpcuts.io.prec import block_arcs
from cpcuts.io.project import MODEL_OPTION_NAMES, Project, open_project
from cpcuts.mine.model import BlockModel
from cpcuts.mine.precedence import cut_arcs
from cpcuts.report.progress import shown_if_slow

Source = str | PathLike[str] | pd.DataFrame | BlockModel | None


def load(source: Source = None, **options: Any) -> BlockModel:
    """Read a block model once, to look at it or to solve it many times.

    Args:
        source: A name such as `"newman1"`, a block-model file, a project file or a DataFrame.
            Left out, it is `"demo"`, a synthetic mine.
        **options: The flags that say how to read it, such as `grade="cu"`.
    """
    _refuse_unknown(options, MODEL_OPTION_NAMES)
    return prepare(source, options)[0].model


def solve(source: Source = None, **options: Any) -> Result:
    """Group the blocks of a mine into cuts. Ctrl-C ends the search, and returns its best cuts.

    Args:
        source: What `load` takes, or what it returns.
        **options: The flags of `cpcuts solve`, with underscores: `bench=15`, `max_size=25`,
            `objective="value"`, `time_limit="5m"`. They win over a project file.

    Raises:
        InputError: The data or an option is wrong.
        InfeasibleError: The rules cannot all be met.
        NoSolutionError: Nothing was found in time.
    """
    project, settings, listing = prepare_solve(source, options)
    if settings.search.mode == "csp":
        from cpcuts.enumeration.api import enumerate_project

        return enumerate_project(project, settings, listing)
    with shown_if_slow() as listener:
        return Result(cut_project(project, settings, listener), project)


def prepare(
    source: Source, options: Mapping[str, Any], defaults: Mapping[str, Any] | None = None
) -> tuple[Project, Settings]:
    """Open a source, and lay `options` over its project file, and that over `defaults`."""
    _refuse_unknown(options, (*OPTION_NAMES, *MODEL_OPTION_NAMES))
    given = {name: value for name, value in options.items() if value is not None}
    require(not {"bench", "elevation"} <= given.keys(), "Give --bench or --elevation, not both.")
    reading = {name: value for name, value in given.items() if name in MODEL_OPTION_NAMES}
    project = open_project(Path(source) if isinstance(source, PathLike) else source, **reading)
    merged = {**(defaults or {}), **project.options, **given}
    settings = Settings.from_options({name: merged.get(name) for name in OPTION_NAMES})
    return project, settings


def prepare_solve(
    source: Source, options: Mapping[str, Any]
) -> tuple[Project, Settings, dict[str, Any]]:
    """`prepare`, and apart from the rest, the options that only `csp` takes."""
    _refuse_unknown(options, (*OPTION_NAMES, *MODEL_OPTION_NAMES, *LISTING_NAMES))
    others = {name: value for name, value in options.items() if name not in LISTING_NAMES}
    project, settings = prepare(source, others)
    given = {name: value for name, value in options.items() if value is not None}
    for name in given.keys() - others.keys():
        require(
            settings.search.mode == "csp",
            f"--{name.replace('_', '-')} belongs to --mode csp. Add that, or leave it out.",
        )
    merged = {**project.run_options, **given}
    return project, settings, {name: merged[name] for name in merged.keys() & LISTING_NAMES}


def cut_project(
    project: Project,
    settings: Settings,
    listener: Listener | None = None,
    checkpoint: Path | None = None,
) -> CheckedCuts:
    """Run the engine, and pass what it finds through the checker."""
    from cpcuts.cuts.driver import cut_mine

    model, search = project.model, settings.search
    arcs = block_arcs(model, search.prec, search.slope) if counts_arcs(settings) else None
    outcome = cut_mine(model, settings, listener=listener, checkpoint=checkpoint, arcs=arcs)
    return with_arcs(check_outcome(model, settings, outcome), arcs)


def with_arcs(checked: CheckedCuts, arcs: Ints | None) -> CheckedCuts:
    """With a count of the arcs between cuts that follow from these arcs between blocks."""
    if arcs is None:
        return checked
    return replace(checked, arcs=len(cut_arcs(arcs, checked.cut_of_row)))


def counts_arcs(settings: Settings) -> bool:
    search = settings.search
    return search.mode == "tabu" or search.prec is not None or search.slope is not None


def _refuse_unknown(options: Mapping[str, Any], known: tuple[str, ...]) -> None:
    for name in options:
        if name not in known:
            raise InputError(f"There is no option '{name}'. {suggestion(name, known)}")
