"""What a public function gets from its declared options: a signature, help, and messages in
terms of keywords."""

import functools
import inspect
import textwrap
import warnings
from collections.abc import Callable
from typing import Any, TypeVar, cast

from cpcuts.base.options import Option, OptionSet
from cpcuts.base.warning import collecting_warnings, warn
from cpcuts.errors import CpcutsError, CpcutsWarning, Flag, Message

Function = TypeVar("Function", bound=Callable[..., Any])

# Flags whose keywords, in a function or in `save`, are no declared option of the same name.
_RENAMED = {"out": "`folder`", "overwrite": "overwrite=True", "method": "`methods`"}
_PLAIN_TYPES = {bool: "bool", int: "int", float: "float", str: "str"}


def public(options: OptionSet) -> Callable[[Function], Function]:
    """Explain a function's `**options`, and give its caller the warnings and the errors."""

    def decorate(function: Function) -> Function:
        @functools.wraps(function)
        def call(*args: Any, **kwargs: Any) -> Any:
            with collecting_warnings() as gathered:
                try:
                    result = function(*args, **kwargs)
                    warn(getattr(result, "warnings", ()))
                    gathered.refuse_if_strict()
                except CpcutsError as error:
                    # What was misread is often why the work failed.
                    for message in gathered.messages:
                        error.add_note(f"Warning: {in_keywords(message, options)}")
                    error.args = (in_keywords(error.message, options),)
                    raise
            for message in gathered.messages:
                warnings.warn(in_keywords(message, options), CpcutsWarning, stacklevel=2)
            return result

        signature = inspect.signature(function)
        named = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
        keywords = options.without(*(parameter.name for parameter in named))
        spelt_out = signature.replace(parameters=[*named, *map(_parameter, keywords.values())])
        vars(call).update(__signature__=spelt_out, keywords=keywords)
        if keywords:
            call.__doc__ = f"{inspect.getdoc(function)}\n\n{_keyword_help(keywords, options)}"
        return cast(Function, call)

    return decorate


def naming_keywords(method: Function) -> Function:
    """For a method of a result: its errors name keywords too."""

    @functools.wraps(method)
    def call(*args: Any, **kwargs: Any) -> Any:
        try:
            return method(*args, **kwargs)
        except CpcutsError as error:
            error.args = (in_keywords(error.message, OptionSet()),)
            raise

    return cast(Function, call)


def in_keywords(message: str, options: OptionSet) -> str:
    """A message as a Python caller needs it: `--seed 3` is `seed=3`."""
    return str(Message.of(message).spelt(lambda flag: _as_keyword(flag, options)))


def _as_keyword(flag: Flag, options: OptionSet) -> str:
    name, value = flag
    if name.startswith("no_") and name[3:] in options:
        return f"{name[3:]}=False"
    if name not in options:
        return f"{_RENAMED.get(name, f'`{name}`')} {value}".rstrip()
    option = options[name]
    if option.item_type is bool and option.default is not True:
        return f"{name}=True"
    if not value:
        return f"`{name}`"
    if option.count or (option.is_list and all(map(_is_number, value.split())) and " " in value):
        return f"{name}=({', '.join(value.split())})"
    is_literal = value[0] in "'\"" or _is_number(value)
    return f"{name}={value}" if is_literal else f'{name}="{value}"'


def _is_number(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True


def keyword_type(option: Option) -> str:
    """What a caller may pass, as source text."""
    if option.accepts:
        return option.accepts
    if option.is_path:
        return "str | PathLike[str]"
    choices = ", ".join(f'"{choice}"' for choice in option.choices)
    item = f"Literal[{choices}]" if choices else _PLAIN_TYPES[option.item_type]
    if not option.is_list:
        return item
    return f"Sequence[{item}]" if option.count else f"{item} | Iterable[{item}]"


class _Source(str):
    """A type's source text, which a signature shows without quotes."""

    __repr__ = str.__str__


def _parameter(option: Option) -> inspect.Parameter:
    kind = _Source(f"{keyword_type(option)} | None")
    return inspect.Parameter(
        option.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind
    )


def _keyword_help(keywords: OptionSet, options: OptionSet) -> str:
    lines = ["Keyword Args:"]
    for name, option in keywords.items():
        text = f"{name}: {in_keywords(option.explanation, options)}"
        lines += textwrap.wrap(text, 96, initial_indent=" " * 4, subsequent_indent=" " * 8)
    return "\n".join(lines)
