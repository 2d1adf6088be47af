"""Names as people write them, in the languages of `vocabulary.toml`."""

import re
import tomllib
import unicodedata
from functools import cache
from pathlib import Path

from cpcuts.io.tables.units import without_unit

_BRACKETS = re.compile(r"\s*[(\[](?!\s*[xyz]\s*[)\]])[^)\]]*[)\]]\s*$", re.IGNORECASE)


def meaning(*meanings: str) -> frozenset[str]:
    """The words, in every language, for any of these meanings."""
    return frozenset().union(*(_vocabulary()[name] for name in meanings))


def any_of(*meanings: str) -> str:
    """The same words as a regular expression."""
    return f"(?:{'|'.join(sorted(meaning(*meanings)))})"


def says(name: str, *meanings: str) -> bool:
    """Whether a word of the name has one of these meanings. Neither `2` nor a space matters."""
    parts = words(name)
    spellings = {*parts, *(part.rstrip("0123456789") for part in parts), "".join(parts)}
    return not meaning(*meanings).isdisjoint(spellings)


@cache
def key(name: str) -> str:
    """A name without its case, accents, unit and punctuation. A leading underscore counts."""
    return "_" * name.startswith("_") + "".join(words(_BRACKETS.sub("", without_unit(name))))


def words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKD", name))
    return re.findall(r"[^\W_]+", re.sub("[\u0300-\u036f]", "", spaced).casefold())


@cache
def _vocabulary() -> dict[str, frozenset[str]]:
    table = tomllib.loads(Path(__file__).with_name("vocabulary.toml").read_text(encoding="utf-8"))
    return {name: frozenset(" ".join(lines.values()).split()) for name, lines in table.items()}
