"""From a source and options to a block model and settings: how every command begins."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd

from cpcuts.api.options import LOAD_OPTIONS
from cpcuts.api.public import public
from cpcuts.base.options import OptionSet
from cpcuts.base.warning import warn_before_work
from cpcuts.cuts.settings import CUT_OPTIONS, Settings
from cpcuts.errors import Message, require
from cpcuts.io.options import MODEL_OPTIONS
from cpcuts.io.project.opening import Project, open_project
from cpcuts.mine.model import BlockModel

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
    source: Source, options: Mapping[str, Any], known: OptionSet, *, section: str = ""
) -> Project:
    """Read a source, for a command that takes the `known` options."""
    known.refuse_unknown(options)
    require(
        options.get("bench") is None or options.get("elevation") is None,
        Message("Give {--bench} or {--elevation}, not both."),
    )
    source = Path(source) if isinstance(source, PathLike) else source
    return open_project(
        source, bench=options.get("bench"), section=section, **MODEL_OPTIONS.pick(options)
    )


def prepare(
    source: Source,
    options: Mapping[str, Any],
    known: OptionSet,
    defaults: Mapping[str, Any] | None = None,
) -> tuple[Project, Settings]:
    """Open a source, and lay `options` over its project file, and that over `defaults`."""
    project = open_source(source, options, known | CUT_OPTIONS | MODEL_OPTIONS)
    return resolve_settings(project, options, defaults)


def resolve_settings(
    project: Project, options: Mapping[str, Any], defaults: Mapping[str, Any] | None = None
) -> tuple[Project, Settings]:
    """The settings in force, less the options that have no effect. The project tells of those."""
    given = CUT_OPTIONS.pick(options)
    merged = {**(defaults or {}), **project.options, **given}
    in_force = Settings.from_options(merged).to_options()
    ignored = CUT_OPTIONS.ignored({**project.options, **given}, in_force)
    used = {name: value for name, value in merged.items() if name not in ignored}
    return with_ignored_options(project, ignored, given), Settings.from_options(used)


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
