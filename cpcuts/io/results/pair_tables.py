"""Reading a table of pairs of blocks: two columns of ids, and perhaps one of values."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Floats, Ints
from cpcuts.errors import Flag, InputError, Message, require
from cpcuts.io.results.cut_labels import rows_by_id
from cpcuts.io.tables.names import key
from cpcuts.io.tables.table import lines, numbered, numbers, read_table, texts
from cpcuts.mine.model import BlockModel

_END = r"(block|id|blockid)?([abij12]|first|second|from|to|source|target|left|right)(block|id)?"
_VALUE = r"similarity|sim|s|value|weight|score"


@dataclass(frozen=True, eq=False)
class PairTable:
    """Each pair's two model rows, and its value. `ids` are its columns as they were given."""

    source: str
    ids: pd.DataFrame
    rows: Ints
    values: Floats

    def name(self, place: int) -> str:
        """Where a pair stands, and its ids: the start of a message."""
        pair = self.ids.iloc[[place]]
        first, second = (texts(pair.iloc[:, end])[0] for end in (0, 1))
        return self.source + f", {lines(pair.index)}: the pair ({first}, {second})"


def read_pairs(given: Any, model: BlockModel, option: str, valued: bool = False) -> PairTable:
    """From a file, a DataFrame or a list. If they are `valued`, a third column holds numbers."""
    source: str = Message.of(Flag(option))
    wanted = "two ids and a similarity" if valued else "two ids"
    if isinstance(given, str | PathLike):
        path = Path(given).expanduser()
        table, source = _with_first_line(read_table(path), model), str(path)
    elif isinstance(given, pd.DataFrame):
        table = numbered(given, first=0)
    else:
        table = _listed(
            given, 2 + valued, source + f" takes a table or a list, with {wanted} a row"
        )
    ends, value = _columns(table, valued)
    require(
        len(ends) == 2,
        source + f" needs {wanted} in each row, and has the columns: "
        f"{', '.join(map(str, table.columns[:20]))}. Keep only those, or name the ids id1 and id2.",
    )
    ids = table.iloc[:, ends]
    rows = np.column_stack([rows_by_id(ids.iloc[:, end], model) for end in (0, 1)])
    values = np.empty(0) if value is None else numbers(table.iloc[:, value], source)
    pairs = PairTable(source, ids, rows, values)
    for place, end in np.argwhere(rows < 0)[:1]:
        absent = texts(ids.iloc[[place], end])[0]
        raise InputError(
            pairs.name(place) + f" names the id '{absent}', and {model.title} has no such block. "
            "Give ids as blocks.csv has them. Air has none."
        )
    return pairs


def _listed(given: Any, width: int, usage: str) -> pd.DataFrame:
    require(isinstance(given, Iterable) and not isinstance(given, Mapping), usage + ".")
    rows = []
    for entry in given:
        row = [*entry] if isinstance(entry, Iterable) and not isinstance(entry, str) else []
        if len(row) != width or not all(map(pd.api.types.is_scalar, row)):
            raise InputError(usage + f", not {str(entry)[:60]}.")
        rows.append(row)
    return numbered(pd.DataFrame(rows, columns=["id1", "id2", "similarity"][:width]), first=0)


def _with_first_line(table: pd.DataFrame, model: BlockModel) -> pd.DataFrame:
    """Where ids are words and there is no header, the first pair was taken for one."""
    if len(table.columns) != 2 or (rows_by_id(pd.Series(table.columns), model) < 0).any():
        return table
    line = pd.Index([table.index.min() - 1 if len(table) else 1], name=table.index.name)
    return pd.concat([pd.DataFrame([table.columns], line, table.columns), table])


def _columns(table: pd.DataFrame, valued: bool) -> tuple[list[int], int | None]:
    """The places of the ids and of the value: by their names, or else as they stand."""

    def named(pattern: str) -> list[int]:
        return [n for n, name in enumerate(table.columns) if re.fullmatch(pattern, key(str(name)))]

    ends, places = named(_END), [*range(len(table.columns))]
    if not valued:
        return ends if len(ends) == 2 else places, None
    others = [place for place in places if len(ends) != 2 or place not in ends]
    values = named(_VALUE) or (others[-1:] if len(places) == 3 else [])
    if len(values) != 1:
        return [], None
    return ends if len(ends) == 2 else [place for place in places if place != values[0]], values[0]
