"""Where rock can go and what it earns there, from an export's columns or from prices."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.errors import InputError, require, suggestion
from cpcuts.io.columns import destination_of, find_column, is_none, words
from cpcuts.io.options import Reading
from cpcuts.io.reading import Export
from cpcuts.io.table import labels, lines, numbers
from cpcuts.mine.model import DUMP_AND_PLANT, Destination

FORBIDDEN_BELOW = -1e18

_DUMP_WORDS = re.compile(r"waste\d*|dump\d*|wst|wrd|wd|w|esteril|lastre|botadero|air")
_PLANT_WORDS = re.compile(r"ore|o|plant|mill|leach|process|crusher|rom|mineral|minerio|1|true|yes")


@dataclass(frozen=True, eq=False)
class Routing:
    """The destinations, each row's value at them, and the place that the file gives each row."""

    destinations: tuple[Destination, ...] = DUMP_AND_PLANT
    values: Floats | None = None
    given: Ints | None = None
    roles: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


def is_dump(name: str, dumps: tuple[str, ...] = ()) -> bool:
    """Whether the user calls this destination a dump, or else its name does."""
    if name.casefold() in map(str.casefold, dumps):
        return True
    plainly = name.casefold() in ("", "0", "false", "no")
    return plainly or any(map(_DUMP_WORDS.fullmatch, words(name)))


def from_value_columns(export: Export, reading: Reading, is_rock: Bools) -> Routing:
    """One destination for each value column, whether named or recognised."""
    named = [find_column(export, n, "--value") for n in reading.value if not is_none(export, n)]
    columns = (
        named
        if reading.value
        else [n for n in export.table.columns if destination_of(n) is not None]
    )
    names = {column: destination_of(column) or column for column in columns}
    dumps = [n for n in columns if is_dump(names[n], reading.dump) or n in reading.dump]
    if not named:
        columns = [column for column in columns if destination_of(column)]
        if not 0 < len(dumps) < len(columns):
            note = (
                f"No values were taken from {', '.join(names)}. To use them, give --value for "
                "each destination's column, and --dump for the dump's."
            )
            return Routing(notes=(note,) if names else ())
    require(
        len(set(names.values())) == len(names),
        f"{export.source}: two of {', '.join(names)} name one destination. Choose with --value.",
    )
    columns = sorted(columns, key=lambda column: column not in dumps)
    destinations = [Destination(names[column], column not in dumps) for column in columns]
    values = [read_values(export, column, is_rock, column in dumps[:1]) for column in columns]
    notes = []
    if not dumps:
        destinations.insert(0, DUMP_AND_PLANT[0])
        values.insert(0, np.zeros(len(export.table)))
        notes.append("No value column is a dump's, so dumping is worth 0. If one is, give --dump.")
    roles = {column: f"value at {names[column]}" for column in columns}
    return Routing(tuple(destinations), np.column_stack(values), None, roles, tuple(notes))


def read_values(export: Export, column: str, is_rock: Bools, required: bool) -> Floats:
    """A blank, or a hugely negative value, forbids the destination."""
    values = numbers(export.table[column], export.source)
    wrong = is_rock & ((np.isnan(values) & required) | (values >= -FORBIDDEN_BELOW))
    if wrong.any():
        raise InputError(
            f"{export.source}, {lines(export.table.index[wrong])}: column '{column}' holds no "
            "usable value. Fill it in, or give --value none.",
        )
    return np.where(values > FORBIDDEN_BELOW, values, -np.inf)


def with_given(
    routing: Routing, export: Export, column: str, reading: Reading, is_rock: Bools
) -> Routing:
    """Add the file's own verdict on each row."""
    codes, names = labels(export.table[column])
    used = [names[code] for code in np.unique(codes[is_rock])]
    dumps = [name for name in used if is_dump(name, reading.dump)]
    plain = all(any(map(_PLANT_WORDS.fullmatch, words(name))) for name in used)
    known = {destination.name.casefold() for destination in routing.destinations}
    require(
        bool(dumps or reading.dump) or plain or known.issuperset(map(str.casefold, used)),
        f"{export.source}: column '{column}' holds {', '.join(used[:12])}. Say which is waste "
        f"with --dump, as in --dump {used[-1]}, or give --destination none.",
    )
    if routing.values is None:
        routing = replace(routing, destinations=_destinations_named(used, dumps))
    places = [
        _place(name, name in dumps, routing.destinations, export, column) if name in used else 0
        for name in names
    ]
    given: NDArray[Any] = np.take(places, codes)
    return replace(routing, given=given)


def _destinations_named(names: list[str], dumps: list[str]) -> tuple[Destination, ...]:
    """Dumps, then plants. A lone code, such as 0 or 1, takes the name of its kind."""
    destinations = []
    for usual, kind in zip(
        DUMP_AND_PLANT, (dumps, [n for n in names if n not in dumps]), strict=True
    ):
        kind = [name for name in kind if name]
        coded = len(kind) == 1 and re.fullmatch(r"\d+|true|false|yes|no", kind[0].casefold())
        named = [Destination(name, usual.is_plant) for name in kind]
        destinations += [usual] if coded or not kind else named
    return tuple(destinations)


def _place(
    name: str, dump: bool, destinations: tuple[Destination, ...], export: Export, column: str
) -> int:
    """The destination of this name, else the only one of its kind."""
    for spelling in (str, words):
        for place, destination in enumerate(destinations):
            if spelling(destination.name) == spelling(name):
                return place
    alike = [place for place, other in enumerate(destinations) if other.is_plant != dump]
    require(
        len(alike) == 1 or (dump and bool(alike)),
        f"{export.source}: column '{column}' sends blocks to '{name}', which has no values. "
        f"{suggestion(name, [other.name for other in destinations])} Or give --destination none.",
    )
    return alike[0]
