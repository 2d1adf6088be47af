"""The rock that a destination `accepts`: some rock types, or conditions on any columns."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cpcuts.base.arrays import Bools
from cpcuts.base.conversion import convert
from cpcuts.errors import InputError, Message, require
from cpcuts.io.blockmodel.columns import find_column, listed
from cpcuts.io.entries import keys_of
from cpcuts.io.formats.export import Export
from cpcuts.io.tables.table import labels
from cpcuts.io.tables.text import Remarks

_EXAMPLE = 'accepts = ["oxide"], or accepts = { weathering = ["oxide"], sulphur = { max = 0.5 } }'


@dataclass(frozen=True)
class Condition:
    """A column holds one of these `words`, or else a number within these bounds, ends included.

    With no `column`, the words are rock types.
    """

    column: str | None
    words: tuple[str, ...] = ()
    lower: float = -math.inf
    upper: float = math.inf

    @classmethod
    def parse(cls, column: str | None, terms: Any) -> Self:
        empty = f"'accepts' names no {column or 'rock type'}. Write it as {_EXAMPLE}."
        if column is None or not isinstance(terms, Mapping):
            items = list(terms) if isinstance(terms, list | tuple | set | np.ndarray) else [terms]
            is_plain = not any(isinstance(item, Mapping | list | tuple) for item in items)
            require(items and is_plain, empty, "accepts")
            codes, words = labels(pd.Series(items, dtype=object))
            return cls(column, tuple(words[code] for code in codes))
        sides = keys_of(terms, column, ("min", "max"))
        require(sides, empty, "accepts", column)
        lower, upper = (
            endless if sides.get(side, endless) == endless else convert(column, sides[side], float)
            for side, endless in (("min", -math.inf), ("max", math.inf))
        )
        fault = f"'{column}' has a min of {lower:g} above its max of {upper:g}."
        require(lower <= upper, f"{fault} Lower the first or raise the second.", "accepts", column)
        return cls(column, (), lower, upper)

    def holds(self, export: Export, rock: NDArray[Any] | None, remarks: Remarks) -> Bools:
        if self.column is None:
            return self._is_among(pd.Series(require_rock(export, rock)), "rock type", remarks)
        name = find_column(export, self.column, "'accepts'")
        if self.words:
            return self._is_among(export.table[name], name, remarks)
        amounts = export.amounts(name)
        if unknown := int(np.isnan(amounts).sum()):
            remarks.note(f"Blocks with no {name}, which meet no condition on it: {unknown:,}.")
        return (amounts >= self.lower) & (amounts <= self.upper)

    def _is_among(self, column: pd.Series, what: str, remarks: Remarks) -> Bools:
        codes, known = labels(column)
        chosen = set(spellings(self.words, known, what, remarks).values())
        return np.array([word in chosen for word in known])[codes]


@dataclass(frozen=True)
class Acceptance:
    """A destination takes the blocks that meet all these conditions."""

    conditions: tuple[Condition, ...]

    @classmethod
    def parse(cls, accepts: Any) -> Self:
        if not isinstance(accepts, Mapping):
            return cls((Condition.parse(None, accepts),))
        require(accepts, f"'accepts' has no condition. Write it as {_EXAMPLE}.", "accepts")
        return cls(tuple(Condition.parse(str(name), terms) for name, terms in accepts.items()))

    def rows(self, export: Export, rock: NDArray[Any] | None, remarks: Remarks) -> Bools:
        """Which rows of the export's table are accepted."""
        met = [condition.holds(export, rock, remarks) for condition in self.conditions]
        return np.asarray(np.logical_and.reduce(met))


def require_rock(export: Export, rock: NDArray[Any] | None) -> NDArray[Any]:
    if rock is None:
        fault = f"Rock types are named, but no column of {export.source} is plainly the rock type. "
        raise InputError(fault + Message("Name it with {--rock}."), "accepts")
    return rock


def spellings(
    words: Iterable[str], known: Iterable[str], what: str, remarks: Remarks
) -> dict[str, str]:
    """How the model spells each of the words that it has.

    One project file serves many exports, so a word that this one lacks is only a note, unless it
    looks like a slip of the pen.
    """
    spelt = {word.casefold(): word for word in known}
    found = {word: spelt[word.casefold()] for word in words if word.casefold() in spelt}
    unnamed = [word for word in spelt if spelt[word] not in found.values()]
    for word in (word for word in words if word not in found):
        lack = f"No block has the {what} '{word}'."
        others = [other for other in unnamed if _stem(other) != _stem(word.casefold())]
        if near := get_close_matches(word.casefold(), others, n=1, cutoff=0.8):
            remarks.warn(f"{lack} Did you mean '{spelt[near[0]]}'? If not, leave it out.")
        else:
            remarks.note(f"{lack} There are: {listed(filter(None, list(spelt.values())[:12]))}.")
    return found


def _stem(word: str) -> str:
    """`oxide_1` and `oxide_hg` are kinds of oxide, and neither is a slip for the other."""
    return re.sub(r"(\d+|[\W_]+\w{1,2})$", "", word)
