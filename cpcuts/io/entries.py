"""Checking the keys of a table of settings, such as [economics]."""

from collections.abc import Iterable, Mapping
from typing import Any

from cpcuts.cuts.settings import CUT_OPTIONS
from cpcuts.errors import InputError, suggestion
from cpcuts.io.options import Reading


def plain_key(key: str) -> str:
    return key.strip().lower().replace("-", "_")


def one_of(word: str, known: Iterable[str], kind: str) -> str:
    """The known word that is meant, whatever its letter case."""
    spellings = {name.casefold(): name for name in known}
    if str(word).casefold() not in spellings:
        advice = suggestion(word, spellings.values()) if spellings else f"No {kind}s are given."
        raise InputError(f"There is no {kind} '{word}'. {advice}", word)
    return spellings[str(word).casefold()]


def keys_of(table: Any, name: str, known: tuple[str, ...]) -> dict[str, Any]:
    """A table that has only the known keys, with those keys spelt plainly."""
    entries = {plain_key(key): value for key, value in table_of(table, name).items()}
    for key in entries.keys() & {*CUT_OPTIONS, *Reading.options()} - set(known):
        raise InputError(f"'{key}' is no key of this table. Move it above the first [table].", key)
    return {one_of(key, known, "key"): value for key, value in entries.items()}


def table_of(table: Any, name: str) -> Mapping[str, Any]:
    if not isinstance(table, Mapping):
        raise InputError(f"'{name}' must be a table of keys, not {table!r}.", name, table)
    return table
