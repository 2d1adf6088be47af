"""Flags, made from the declared options.

A flag that is left out is not passed on at all, so the project file or the default decides.
"""

import inspect
import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from types import GenericAlias
from typing import Annotated, Any

import typer

from cpcuts.base.log import show_log
from cpcuts.base.options import Option, OptionSet
from cpcuts.errors import Flag
from cpcuts.io.options import OUTPUT_OPTIONS

Command = Callable[..., None]


def _typer_option(option: Option, *names: str) -> Any:
    return typer.Option(
        *names,
        help=option.explanation + " Repeat for more." * (option.is_list and not option.count),
        metavar=option.placeholder or " ",
        rich_help_panel=option.title,
        show_default=False,
    )


Instance = Annotated[
    str | None,
    typer.Argument(
        help="A name (demo, newman1, kd, ...), a block-model file or a TOML project file. "
        "Default: demo, a synthetic mine.",
        metavar="INSTANCE",
        show_default=False,
    ),
]
Out = Annotated[Path | None, _typer_option(OUTPUT_OPTIONS["out"])]
Overwrite = Annotated[bool, _typer_option(OUTPUT_OPTIONS["overwrite"], "--overwrite")]
_VERBOSE = typer.Option(
    "--verbose",
    "-v",
    count=True,
    help="Log each stage with its objective, bound and time. Twice: the solvers' own logs too.",
    metavar=" ",
    show_default=False,
)


def takes(options: OptionSet) -> Callable[[Command], Command]:
    """Give a command these flags. Those that the user sets arrive in its `**options`."""

    def decorate(command: Command) -> Command:
        vars(command)["options"] = options
        return command

    return decorate


def with_flags(command: Command, wanted: bool = True) -> Command:
    """The command with a parameter for each flag that it takes, as Typer wants it."""
    parameters = inspect.signature(command).parameters.values()
    own = {p.name: p for p in parameters if p.kind is not p.VAR_KEYWORD}
    declared = {
        name: _keyword(name, _annotation(option))
        for name, option in getattr(command, "options", OptionSet()).without(*own).items()
        if option.is_flag and wanted
    }

    def call(verbose: int, **values: Any) -> None:
        unset = {name for name in declared if values[name] in (None, [], ())}
        with ExitStack() as stack:
            if verbose:
                stack.callback(show_log(logging.INFO if verbose == 1 else logging.DEBUG))
            command(**{name: value for name, value in values.items() if name not in unset})

    every = own | declared | {"verbose": _keyword("verbose", Annotated[int, _VERBOSE], 0)}
    vars(call)["__signature__"] = inspect.Signature([*every.values()])
    call.__annotations__ = {name: parameter.annotation for name, parameter in every.items()}
    call.__doc__ = command.__doc__
    return call


def as_arguments(given: Mapping[str, Any], options: OptionSet) -> Iterator[str]:
    """The words that would give these options again."""
    for name, value in given.items():
        option = options[name]
        if option.item_type is bool:
            yield str(Flag(name if value else f"no_{name}"))
        elif option.count:
            yield from (option.flag, *map(str, value))
        else:
            for each in value if option.is_list else [value]:
                yield from (option.flag, str(each))


def _keyword(name: str, annotation: Any, default: Any = None) -> inspect.Parameter:
    kind = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(name, kind, default=default, annotation=annotation)


def _annotation(option: Option) -> Any:
    kind = option.item_type if option.item_type in (bool, int, float) and not option.parse else str
    if option.count:
        kind = GenericAlias(tuple, (kind,) * option.count)
    elif option.is_list:
        kind = GenericAlias(list, kind)
    return Annotated[kind | None, _typer_option(option)]
