"""What the reader of a format hands on."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Bools, Floats
from cpcuts.base.shell import command_line
from cpcuts.errors import Message
from cpcuts.io.tables.delimited import TextTable
from cpcuts.io.tables.numerals import MISSING_BEYOND, MISSING_CODES
from cpcuts.io.tables.table import lines, numbers
from cpcuts.io.tables.units import unit_of
from cpcuts.mine.grid import Grid
from cpcuts.mine.grid_recovery import GridHints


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
        units: By column, where the file states them apart from the names.
        absent: By column, a number that the file declares to mean no value.
        missing: Numbers that mean no value in any column, beside the usual ones.
        portions: By column, where it holds the figure of a larger block: each row's share of that.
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
    warnings: tuple[str, ...] = ()
    units: Mapping[str, str] = field(default_factory=dict)
    absent: Mapping[str, float] = field(default_factory=dict)
    missing: tuple[float, ...] = ()
    portions: Mapping[str, Floats] = field(default_factory=dict)

    def unit(self, column: str) -> str:
        return unit_of(column) or self.units.get(column, "")

    def missing_in(self, column: str) -> tuple[float, ...]:
        return (*self.missing, self.absent[column]) if column in self.absent else self.missing

    def numbers(self, column: str) -> Floats:
        return numbers(self.table[column], self.source)

    def amounts(self, column: str) -> Floats:
        """The column's numbers, with NaN for every code that means no value."""
        values = self.numbers(column)
        values[self.is_missing(values, column)] = np.nan
        return values

    def is_missing(self, values: Floats, column: str) -> Bools:
        codes = (*MISSING_CODES, *self.missing_in(column))
        return np.isin(values, codes) | (np.abs(values) >= MISSING_BEYOND)

    def where(self, rows: Bools, most: int = 10) -> str:
        """`pit.csv, lines 4 and 9`, to begin a message."""
        return f"{self.source}, {lines(self.table.index[rows], most)}"


def guessed_grade(export: Export, column: str) -> str:
    """The warning for a column that is taken for the grade by its numbers, and not by its name."""
    first = export.table[column].iloc[:9_999].dropna()[:1]
    example = "".join(f" On {lines(first.index)} it is {value:.8g}." for value in first)
    fault = f"{export.source}: column '{column}' was taken for the grade, by a guess.{example} "
    remedy = (
        "If it is a grade, give {--grade:{name}}. If it is metal or money, give {--grade:none}."
    )
    return fault + Message(remedy, name=command_line(column))
