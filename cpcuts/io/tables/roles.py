"""The usual names of a block model's columns, by role."""

import re
from functools import cache

from cpcuts.io.tables.names import any_of, key

ROLES = (*"xyz", "dx", "dy", "dz", "id", "tonnes", "density", "volume", "rock", "destination")


def is_usual(name: str, role: str) -> bool:
    return any(pattern.fullmatch(key(name)) for pattern in usual_names(role))


def is_index_name(name: str, axis: str) -> bool:
    return usual_names(axis)[-1].fullmatch(key(name)) is not None


@cache
def usual_names(role: str) -> list[re.Pattern[str]]:
    """Patterns of keys. One is tried only if no column fits an earlier one."""
    return list(map(re.compile, _patterns()[role]))


@cache
def _patterns() -> dict[str, list[str]]:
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
    for role in ("tonnes", "density", "volume"):
        usual[role] = [any_of(role), beside(any_of(role), "whole")]
    usual["tonnes"] += [
        f"{any_of('tonnes')}(?:x?000|kt)",
        beside(any_of("weight"), "whole") + f"|{any_of('whole')}+wt",
    ]
    kinds_of_rock = ("rock", "lithology", "geology", "material", "type", "domain")
    usual["rock"] = list(map(any_of, kinds_of_rock))
    usual["destination"] = [beside(any_of("destination"), "whole"), any_of("ore_flag")]
    return usual
