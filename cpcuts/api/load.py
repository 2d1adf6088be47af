"""From a source and options to a block model and settings: how every command begins."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from numbers import Number
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from cpcuts.api.options import LOAD_OPTIONS
from cpcuts.api.public import public
from cpcuts.base.options import OptionSet
from cpcuts.base.warning import warn_before_work
from cpcuts.cuts.settings import CUT_OPTIONS, TABLE_OPTIONS, Settings
from cpcuts.errors import Flag, Message, require, suggestion
from cpcuts.io.options import MODEL_OPTIONS
from cpcuts.io.project.opening import Project, open_project
from cpcuts.mine.model import BlockModel
from cpcuts.report.colours import with_picture_remarks

if TYPE_CHECKING:
    from cpcuts.api.keywords import LoadKeywords

Source = str | PathLike[str] | pd.DataFrame | BlockModel | None


@public(LOAD_OPTIONS)
def load(source: Source = None, **options: Unpack["LoadKeywords"]) -> BlockModel:
    """Read a block model once, to look at it or to solve it many times.

    Args:
        source: A name such as `"newman1"`, a block-model file, a project file or a DataFrame.
            Left out, it is `"demo"`, a synthetic mine.
    """
    return open_source(source, options, MODEL_OPTIONS).model


def open_source(
    source: Source,
    options: Mapping[str, Any],
    known: OptionSet,
    *,
    section: str = "",
    as_lease: bool = False,
    names_more: bool = False,
) -> Project:
    """Read a source, for a command that takes the `known` options.

    A command that `names_more` destinations checks their colours and fonts once it has them all.
    """
    known.refuse_unknown(options)
    require(
        options.get("bench") is None or options.get("elevation") is None,
        Message("Give {--bench} or {--elevation}, not both."),
    )
    source = Path(source) if isinstance(source, PathLike) else source
    project = open_project(
        source,
        bench=options.get("bench"),
        section=section,
        as_lease=as_lease,
        **MODEL_OPTIONS.pick(options),
    )
    if not names_more:
        project = replace(project, model=with_picture_remarks(project.model))
        warn_before_work(project.model.warnings)
    return project


def prepare(
    source: Source,
    options: Mapping[str, Any],
    known: OptionSet,
    defaults: Mapping[str, Any] | None = None,
) -> tuple[Project, Settings]:
    """Open a source, and lay `options` over its project file, and that over `defaults`."""
    project = open_source(source, options, known | CUT_OPTIONS | MODEL_OPTIONS)
    return resolve_settings(project, options, defaults, TABLE_OPTIONS.keys() & known.keys())


def resolve_settings(
    project: Project,
    options: Mapping[str, Any],
    defaults: Mapping[str, Any] | None = None,
    tables: Collection[str] = (),
) -> tuple[Project, Settings]:
    """The settings in force, less the options that have no effect. The project tells of those.

    `tables` are the `BlockTables` that the command takes.
    """
    given = cut_options(options)
    for name in TABLE_OPTIONS.pick(given):
        template = "{flag} is for making cuts with 'solve', and this command does not take it."
        require(name in tables, Message(template, flag=Flag(name)))
    unused = TABLE_OPTIONS.without(*tables)
    kept = {name: value for name, value in project.options.items() if name not in unused}
    project = replace(project, options=kept).with_table_files(given)
    merged = {**(defaults or {}), **project.options, **given}
    in_force = Settings.from_options(merged).to_options() | TABLE_OPTIONS.pick(merged)
    ignored = CUT_OPTIONS.ignored({**project.options, **given}, in_force)
    used = {name: value for name, value in merged.items() if name not in ignored}
    return with_ignored_options(project, ignored, given), settings_for(project.model, used)


def cut_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Those that are about cuts. A `warm_start` that is no mere switch is a `start`."""
    given = CUT_OPTIONS.pick(options)
    if not isinstance(given.get("warm_start", True), Number | np.bool_):
        require(
            "start" not in given, Message("Give labels to {--warm-start} or {--start}, not both.")
        )
        given["start"] = given.pop("warm_start")
    return given


def settings_for(model: BlockModel, options: Mapping[str, Any]) -> Settings:
    """`Settings.from_options`, with the options that name this model's blocks and grades."""
    model.require_common_destination()
    settings, tables = Settings.from_options(options), TABLE_OPTIONS.pick(options)
    for element in settings.similarity.grade_weights or ():
        require(
            element in model.grades,
            Message("{--grade-weights} names '{element}', which is no grade of ", element=element)
            + f"{model.title}. {suggestion(element, model.grades) if model.grades else ''} "
            + Message("Each {--grade} adds a column to the grades."),
        )
    if not tables:
        return settings
    from cpcuts.api.given import with_tables  # It knows results, which `load` has no use for.

    require(
        settings.search.warm_start or "start" not in tables,
        Message("{--start} is a warm start. Leave it out, or {--no-warm-start}."),
    )
    return with_tables(model, settings, tables)


def with_ignored_options(
    project: Project, ignored: Mapping[str, str], given: Iterable[str]
) -> Project:
    """A flag that has no effect is a warning. A project file serves many runs, and gets a note."""
    flags = tuple(ignored[name] + " Leave it out." for name in given if name in ignored)
    keys = tuple(reason for name, reason in ignored.items() if name not in given)
    warn_before_work(flags)
    model = project.model
    told = replace(model, notes=model.notes + keys, warnings=model.warnings + flags)
    return replace(project, model=told) if ignored else project
