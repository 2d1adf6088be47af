"""The draw columns of a cave, and how a table of them is read, as a block model's would be."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.spatial import KDTree

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.conversion import convert
from cpcuts.caving.options import SIZE_LIMITS
from cpcuts.errors import Flag, InputError, Message, require
from cpcuts.io.blockmodel.columns import find_column, is_none, recognise
from cpcuts.io.formats.detect import frame_export, read_export
from cpcuts.io.formats.export import Export
from cpcuts.io.options import NO_COLUMN, Reading
from cpcuts.io.tables.names import key
from cpcuts.io.tables.table import labels, lines, numbers
from cpcuts.mine.account import Account
from cpcuts.report.console import whole
from cpcuts.report.text import counted, significant

_RATE_NAMES = (
    "drawrate maxdrawrate drawratemax maximumdrawrate greatestdrawrate maxrate rate maxdr dr"
)
_ID_NAMES = "drawpoint drawpointid drawpointname dp dpid dpt column columnid drawcolumn name"
_BLOCK_ROLES = ("z", "dx", "dy", "dz", "density", "volume", "rock", "destination")


@dataclass(frozen=True, eq=False)
class DrawColumns:
    """One entry a column, on any layout.

    Attributes:
        positions: The drawpoints' x and y, of shape (n, 2).
        grade: In per cent of metal.
        draw_rate: The most tonnes that the column can give in a period. Infinite where not known.
        roles: The table's column for each role.
        notes: What had to be assumed in reading them.
        warnings: Why they are probably not what was meant.
    """

    name: str
    ids: NDArray[Any]
    positions: Floats
    tonnes: Floats
    grade: Floats
    draw_rate: Floats
    synthetic: bool = False
    roles: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def title(self) -> str:
        return f"{self.name} (synthetic)" if self.synthetic else self.name

    @property
    def description(self) -> str:
        total = self.account().by(np.zeros(len(self), int))
        tonnes, grade = whole(total.tonnes[0]), significant(total.grades()["grade"][0])
        return f"{counted(len(self), 'draw column')}, {tonnes} t at {grade}%"

    def account(self, rows: Ints | slice = slice(None), tonnes: Floats | None = None) -> Account:
        """Of the whole columns, or of these tonnes from these of them."""
        tonnes = self.tonnes[rows] if tonnes is None else tonnes
        return Account(tonnes, {"grade": tonnes * self.grade[rows]}, {"grade": tonnes})

    def ahead(self, bearing: float) -> Floats:
        """How far each drawpoint lies ahead of the rearmost, along a bearing in degrees."""
        angle = math.radians(bearing)
        ahead = (self.positions - self.positions[0]) @ [math.sin(angle), math.cos(angle)]
        return np.round(ahead - ahead.min(), 6)

    def neighbours(self, radius: float) -> Ints:
        """The pairs of columns at most `radius` apart, sorted, of shape (m, 2)."""
        tree, reach = KDTree(self.positions), radius * (1 + 1e-9)
        each = tree.count_neighbors(tree, reach) / len(self) - 1
        require(
            each <= SIZE_LIMITS.neighbours,
            Message("{--radius:{radius:g}} gives each draw column ", radius=radius)
            + f"{each:.0f} neighbours, and the most is {SIZE_LIMITS.neighbours}. "
            "Use a little more than the spacing of the drawpoints.",
        )
        return np.unique(tree.query_pairs(reach, output_type="ndarray"), axis=0).astype(np.int64)


def read_columns(source: Path | pd.DataFrame, options: Mapping[str, Any]) -> DrawColumns:
    """The roles that only blocks have are not looked for."""
    reading = Reading.from_options(dict.fromkeys(_BLOCK_ROLES, NO_COLUMN) | dict(options))
    export = read_export(source, reading) if isinstance(source, Path) else frame_export(source)
    require(
        0 < len(export.table) <= SIZE_LIMITS.columns,
        f"{export.source} has {len(export.table):,} rows. "
        f"Give one for each draw column, from 1 to {SIZE_LIMITS.columns:,}.",
    )
    named_rate = convert("draw_rate", options.get("draw_rate"), str | None)
    roles, guesses = _roles(export, reading, named_rate)
    x, y, tonnes, grade = (_amounts(export, roles[role]) for role in ("x", "y", "tonnes", "grade"))
    _refuse(export, tonnes <= 0, f"'{roles['tonnes']}' is not above 0. Mend it, or remove the row")
    _refuse(export, (grade < 0) | (grade > 100), f"'{roles['grade']}' is no per cent. Mend it")
    _refuse(
        export,
        pd.MultiIndex.from_arrays([x, y]).duplicated(keep=False),
        "several rows have one position. Give one row for each draw column, with its totals",
    )
    rate, notes = np.full(len(x), np.inf), export.notes
    if "draw_rate" in roles:
        rate = _amounts(export, roles["draw_rate"])
        _refuse(export, rate <= 0, f"'{roles['draw_rate']}' is not above 0. Mend it")
    else:
        advice = Message("so {--max-draw-rate} holds for all. Name one with {--draw-rate}.")
        notes += ("There is no draw rate, " + advice,)
    ids = _ids(export, roles["id"]) if "id" in roles else np.arange(len(x))
    columns = DrawColumns(export.name, ids, np.column_stack([x, y]), tonnes, grade, rate)
    return replace(columns, roles=roles, notes=notes, warnings=(*export.warnings, *guesses))


def _roles(
    export: Export, reading: Reading, named_rate: str | None
) -> tuple[dict[str, str], list[Message]]:
    """The column of each role, and a warning if the grade's is a guess."""
    rate = _column(export, named_rate, _RATE_NAMES, Message("{--draw-rate}"))
    rest = replace(export, table=export.table.drop(columns=[rate] if rate else []))
    found = recognise(rest, reading)
    roles = found.by_role | ({"grade": found.grades[0]} if found.grades else {})
    if "id" not in roles and (name := _column(export, reading.id, _ID_NAMES, Message("{--id}"))):
        roles["id"] = name
    for role in ("tonnes", "grade"):
        require(
            role in roles,
            f"{export.source} has no column that is plainly the {role}. "
            + Message("Name it with {flag}. ", flag=Flag(role))
            + f"Its columns are: {', '.join(map(str, export.table.columns[:60]))}.",
        )
    guess = f"{export.source}: column '{roles['grade']}' was taken for the grade, by a guess. "
    guesses = [guess + Message("Name the grade with {--grade}.")] * len(found.warnings)
    return roles | ({"draw_rate": rate} if rate else {}), guesses


def _column(export: Export, named: str | None, usual: str, flag: Message) -> str | None:
    if named is not None:
        return None if is_none(export, named) else find_column(export, named, flag)
    matches = [str(name) for name in export.table if key(str(name)) in usual.split()]
    require(
        len(matches) <= 1,
        f"{export.source} has several columns that could be meant by "
        + flag
        + f": {', '.join(matches)}. Name one with it.",
    )
    return matches[0] if matches else None


def _amounts(export: Export, column: str) -> Floats:
    values = numbers(export.table[column], export.source)
    _refuse(export, ~np.isfinite(values), f"'{column}' has no value. Fill it in, or remove the row")
    return values


def _ids(export: Export, name: str) -> np.ndarray:
    column = export.table[name]
    codes, texts = labels(column)
    repeated = pd.Index(codes).duplicated(keep=False)
    _refuse(export, repeated, f"'{name}' repeats. " + Message("Mend it, or give {--id:none}"))
    is_whole = column.dtype.kind in "iu"
    return column.to_numpy(np.int64) if is_whole else np.array(texts, object)[codes]


def _refuse(export: Export, faulty: Bools, fault: str) -> None:
    if faulty.any():
        raise InputError(f"{export.source}, {lines(export.table.index[faulty])}: " + fault + ".")
