"""Names as people write them, in the languages of `vocabulary.toml`, and each role's usual ones."""

import re
import tomllib
import unicodedata
from functools import cache
from itertools import pairwise
from pathlib import Path

from cpcuts.io.tables.units import without_unit

_BRACKETS = re.compile(r"\s*[(\[](?!\s*[xyz]\s*[)\]])[^)\]]*[)\]]\s*$", re.IGNORECASE)
ROLES = (
    *("x", "y", "z", "dx", "dy", "dz", "id"),
    *("tonnes", "density", "volume", "share", "rock", "destination"),
)


def meaning(*meanings: str) -> frozenset[str]:
    """The words, in every language, for any of these meanings."""
    return frozenset().union(*(_vocabulary()[name] for name in meanings))


@cache
def any_of(*meanings: str) -> str:
    """The same words as a regular expression."""
    return f"(?:{'|'.join(sorted(meaning(*meanings)))})"


def says(name: str, *meanings: str) -> bool:
    """Whether a word of the name has one of these meanings. Neither `2` nor a space matters."""
    parts = words(name)
    spellings = {*parts, *(part.rstrip("0123456789") for part in parts), "".join(parts)}
    return not meaning(*meanings).isdisjoint(spellings)


def names_a_plant(name: str) -> bool | None:
    """What a destination's name says, if it says one thing."""
    parts = words(name)
    if not parts or " ".join(parts) in meaning("no", "yes"):
        return " ".join(parts) in meaning("yes")
    if says(name, "leach"):
        dump, plant = says(name, "spent"), True
    else:
        dump, plant = says(name, "dump"), says(name, "plant")
    if dump == plant or (plant and not meaning("nearly").isdisjoint(parts)):
        return None
    # In "Mill No 2" nothing is denied.
    is_denied = any(
        word in meaning("without") and says(following, "dump", "plant", "leach")
        for word, following in pairwise(parts)
    )
    return None if dump and is_denied else plant and not is_denied  # "Non-PAF" is still waste.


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


def is_usual(name: str, role: str) -> bool:
    return any(pattern.fullmatch(key(name)) for pattern in usual_names(role))


def is_index_name(name: str, axis: str) -> bool:
    return usual_names(axis)[-1].fullmatch(key(name)) is not None


def is_side_name(name: str, axis: str, end: str) -> bool:
    """`xmin` or `Top RL`. The `end` is "least" or "greatest"."""
    axes = ("z", "elevation") if axis == "z" else (axis,)
    # The pattern is slow to compile, and few names come this far.
    could_be = all(any(word in key(name) for word in meaning(*part)) for part in (axes, [end]))
    return could_be and _side_names(axes, end).fullmatch(key(name)) is not None


@cache
def _side_names(axes: tuple[str, ...], end: str) -> re.Pattern[str]:
    name, beside = any_of(*axes), f"{any_of('whole', 'world')}*"
    return re.compile(f"{beside}(?:{name}{any_of(end)}|{any_of(end)}{name}){beside}")


@cache
def usual_names(role: str) -> list[re.Pattern[str]]:
    """Patterns of keys. One is tried only if no column fits an earlier one."""

    def beside(name: str, *others: str) -> str:
        return f"{any_of(*others)}*{name}{any_of(*others)}*"

    def joined(first: str, second: str) -> str:
        of = f"{any_of('whole', 'to')}*"
        return f"{of}(?:{first}{of}{second}|{second}{of}{first}){of}"

    names = {"x": any_of("x"), "y": any_of("y"), "z": any_of("z", "elevation")}
    usual = {}
    for (axis, name), letter, initial in zip(names.items(), "ijk", ("e", "n", "z"), strict=True):
        usual[axis] = [
            joined(any_of("world"), name),
            beside(any_of(axis), "centre", "whole"),
            beside(name, "centre", "whole") + f"|{initial}",
            f"{letter}|i{axis}|{joined(any_of('index'), f'[{axis}{letter}]')}",
        ]
        usual[f"d{axis}"] = [f"d{axis}|_{name}|{joined(any_of('size'), name)}"]
    block = f"{any_of('bench', 'number')}"
    usual["dz"].append(joined(any_of("height"), block))
    usual["id"] = [beside("id", "number"), any_of("number"), "ijk"]
    for amount in ("tonnes", "density", "volume"):
        usual[amount] = [any_of(amount), beside(any_of(amount), "whole")]
    usual["tonnes"] += [
        f"{any_of('tonnes')}(?:x?000|kt)",
        beside(any_of("weight"), "whole") + f"|{any_of('whole')}+wt",
    ]
    usual["share"] = []  # Tonnes may be net of it already, so only the user can name it.
    kinds_of_rock = ("rock", "lithology", "geology", "material", "type", "domain")
    usual["rock"] = list(map(any_of, kinds_of_rock))
    usual["destination"] = [beside(any_of("destination"), "whole"), any_of("ore_flag")]
    return list(map(re.compile, usual[role]))
