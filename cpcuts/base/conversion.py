"""Turning a loosely typed value, from a project file or a caller, into one of a given type."""

import math
import os
from collections.abc import Iterable
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

from cpcuts.errors import InputError, suggestion

_EXPECTED = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


def convert(name: str, value: Any, hint: Any) -> Any:
    """`value` as the annotated type, or an error that names the option."""
    origin, arguments = get_origin(hint), get_args(hint)
    if origin in (UnionType, Union):
        wanted = next(option for option in arguments if option is not NoneType)
        return None if value is None else convert(name, value, wanted)
    if origin is Literal:
        word = str(value).strip().lower()
        if word not in arguments:
            raise InputError(f"'{value}' is no {name}. {suggestion(word, arguments)}", value)
        return word
    if origin is tuple:
        several = isinstance(value, Iterable) and not isinstance(value, str)
        return tuple(convert(name, item, arguments[0]) for item in (value if several else [value]))
    if not _is_a(value, hint):
        raise InputError(f"'{name}' must be {_EXPECTED[hint]}, not {value!r}.", name, value)
    return hint(value)


def _is_a(value: Any, kind: type) -> bool:
    if kind is str:
        return isinstance(value, str | os.PathLike)
    if kind is bool or isinstance(value, bool):
        return type(value) is kind
    if not isinstance(value, Real) or not math.isfinite(value):
        return False
    return kind is float or isinstance(value, Integral) or float(value).is_integer()
