"""What a user can say about a block model's file, and what a reader hands on."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from numbers import Real
from pathlib import Path
from typing import Any, Literal, Self

import pandas as pd

from cpcuts.base.options import build
from cpcuts.errors import require
from cpcuts.io.delimited import TextTable
from cpcuts.mine.grid import Grid
from cpcuts.mine.grid_recovery import GridHints, Position

NO_COLUMN = "none"


@dataclass(frozen=True)
class Reading:
    """How to read a block model. `docs/input.md` explains each option.

    A column's option holds its name, or `NO_COLUMN` to stop it from being recognised.
    """

    x: str | None = None
    y: str | None = None
    z: str | None = None
    dx: str | None = None
    dy: str | None = None
    dz: str | None = None
    id: str | None = None
    tonnes: str | None = None
    density: str | None = None
    volume: str | None = None
    grade: tuple[str, ...] = ()
    rock: str | None = None
    destination: str | None = None
    dump: tuple[str, ...] = ()
    value: tuple[str, ...] = ()
    cutoff: float | None = None
    missing: tuple[float, ...] = ()
    block_size: tuple[float, ...] = ()
    azimuth: float | None = None
    position: Position | None = None
    flatten: bool = False
    drop_off_grid: bool = False
    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        require(
            len(self.block_size) in (0, 3) and all(side > 0 for side in self.block_size),
            f"--block-size needs three positive lengths, not {list(self.block_size)}.",
        )

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> Self:
        # A density, and the code of a dump, may be given as numbers.
        coded = {name: _as_text(options[name]) for name in ("density", "dump") if name in options}
        return build(cls, {**options, **coded})


READING_NAMES = tuple(option.name for option in fields(Reading))


@dataclass(frozen=True, eq=False, repr=False)
class Export:
    """A block model as its file has it, before any column is understood.

    Attributes:
        source: What messages call it.
        table: Indexed by line or row number.
        text: Where the table was parsed from, if from text.
        derived: Columns of `table` that the reader worked out, and the file does not hold.
        grid: Set where the format fixes the grid, and then x, y and z lie on it exactly.
        defaults: The reading options that the format implies. The user's own win.
    """

    name: str
    source: Path | str
    table: pd.DataFrame
    text: TextTable | None = None
    derived: tuple[str, ...] = ()
    grid: Grid | None = None
    hints: GridHints = field(default_factory=GridHints)
    defaults: Mapping[str, Any] = field(default_factory=dict)
    precedence_file: Path | None = None
    synthetic: bool = False
    notes: tuple[str, ...] = ()


def _as_text(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_as_text(item) for item in value]
    return str(value) if isinstance(value, Real) and not isinstance(value, bool) else value
