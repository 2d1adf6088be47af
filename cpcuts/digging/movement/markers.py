"""The table of markers that were surveyed before and after a blast."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Bools, Floats
from cpcuts.errors import InputError, require
from cpcuts.io.tables.names import words
from cpcuts.io.tables.table import labels, lines, numbers, read_table
from cpcuts.mine.model import BlockModel

_AXES = {
    "x": "x e east easting este",
    "y": "y n north northing norte",
    "z": "z rl elev elevation cota",
}
_STAGES = {
    "before": "before pre preblast from start initial original old installed antes inicial",
    "after": "after post postblast to end final new moved found detected despues depois",
    "change": "d delta move movement shift displacement offset",
}
_FILLERS = ("blast", "marker", "bmm", "position", "pos", "coord", "location", "m", "ft")
_NAME_WORDS = {"marker", "bmm", "monitor", "id", "name", "hole", "no", "number"}
_NOT_FOUND = re.compile(r"(?i)\s*(lost|missing|not (found|detected|recovered))\s*")
_MISSING_CODES = (-99.0, -999.0, -9999.0, -99999.0)
_MISSING_BEYOND = 1e12  # Anything larger is a code for no value too.
_LAYOUT = (
    "Give one row a marker, with the columns x_before, y_before, x_after and y_after, "
    "or x, y, dx and dy."
)


@dataclass(frozen=True)
class MovementParameters:
    """Which markers are believed, and how the rock follows them."""

    most_markers: int = 500  # In a file. Cross-validation fits one field for each.
    nearness: float = 0.25  # A marker starts within this share of the blast's diagonal from it.
    furthest: float = 100.0  # No blast throws rock so far, unless the blast itself is larger still.
    suspect_miss: float = 2.0  # A marker is suspect if missed by this many usual movements.
    least_to_suspect: int = 4  # With fewer markers, nothing tells which one is wrong.
    # In blocks. A side that lands this near a grid line is put on it, so that a survey's rounding
    # makes no blocks of a few kilograms.
    snap: float = 0.01


MOVEMENT = MovementParameters()


@dataclass(frozen=True, eq=False)
class Markers:
    """The markers that were found again, in world coordinates.

    Attributes:
        before: Rows of (x, y).
        level: The elevation before the blast, if the file gives it.
        shift: Rows of (x, y), from before to after.
    """

    source: Path
    line_numbers: pd.Index
    names: np.ndarray
    before: Floats
    level: Floats | None
    shift: Floats
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.before)

    @property
    def distance(self) -> Floats:
        return np.hypot(self.shift[:, 0], self.shift[:, 1])

    @property
    def starts(self) -> Floats:
        """Rows of (x, y, z). With no elevations, z is 0."""
        level = np.zeros(len(self)) if self.level is None else self.level
        return np.column_stack([self.before, level])

    def only(self, kept: Bools) -> Self:
        return replace(
            self,
            line_numbers=self.line_numbers[kept],
            names=self.names[kept],
            before=self.before[kept],
            level=None if self.level is None else self.level[kept],
            shift=self.shift[kept],
        )

    def of_blast(self, model: BlockModel, parameters: MovementParameters) -> Self:
        """The markers in or near the blast. Any that cannot be right are refused."""
        low, high = model.centres[:, :2].min(axis=0), model.centres[:, :2].max(axis=0)
        diagonal = float(np.linalg.norm(high - low + model.grid.size[:2]))

        def is_near(points: Floats) -> np.ndarray:
            return np.hypot(*(points - points.clip(low, high)).T) <= parameters.nearness * diagonal

        near = is_near(self.before)
        if not near.any():
            swapped = is_near(self.before[:, ::-1]).any()
            x, y = self.before[0]
            raise InputError(
                f"{self.source}: no marker starts in or near the blast. The first is at "
                f"({x:,.1f}, {y:,.1f}), and the blocks run from ({low[0]:,.1f}, {low[1]:,.1f}) to "
                f"({high[0]:,.1f}, {high[1]:,.1f}). "
                + ("Swap x and y." if swapped else "Give both in the same coordinates.")
            )
        if (thrown := near & (self.distance > max(diagonal, parameters.furthest))).any():
            raise InputError(
                f"{self.source}, {lines(self.line_numbers[thrown])}: a movement of "
                f"{self.distance[thrown][0]:,.0f} is more than the whole blast is wide. Mend the "
                "position after the blast, or leave it empty if the marker was lost."
            )
        if near.all():
            return self
        far = lines(self.line_numbers[~near])
        note = f"Markers that start far from the blast are left out: {far}."
        return replace(self.only(near), notes=(*self.notes, note))


def read_markers(path: Path, most: int = MOVEMENT.most_markers) -> Markers:
    table = read_table(path)
    require(
        len(table) <= most,
        f"{path} has {len(table):,} rows; the limit is {most}. Give one blast's markers.",
    )
    columns = _position_columns(table, path)
    found = {role: _coordinates(table[name], path) for role, name in columns.items()}
    before = np.column_stack([found["before", axis] for axis in "xy"])
    if ("after", "x") in found:
        shift = np.column_stack([found["after", axis] for axis in "xy"]) - before
    else:
        shift = np.column_stack([found["change", axis] for axis in "xy"])
    ends = [coordinate for (stage, _), coordinate in found.items() if stage != "before"]
    lost = np.isnan(ends[0]) & np.isnan(ends[1])
    require(not lost.all(), f"{path} has no marker with a position after the blast. {_LAYOUT}")
    for role, name in columns.items():
        if (blank := np.isnan(found[role]) & ~lost).any():
            raise InputError(
                f"{path}, {lines(table.index[blank])}: column '{name}' has no value. Fill it in, "
                "or, for a marker that was lost, leave both its coordinates after the blast empty."
            )
    notes = [f"Markers in {path.name} were read from {', '.join(columns.values())}."]
    if lost.any():
        notes.append(f"Markers that were not found again are left out: {lines(table.index[lost])}.")
    names, level = _names(table), found.get(("before", "z"))
    return Markers(path, table.index, names, before, level, shift, tuple(notes)).only(~lost)


def _position_columns(table: pd.DataFrame, path: Path) -> dict[tuple[str, str], str]:
    """The columns that are needed, by stage and axis."""
    meanings = {str(name): meaning for name in table if (meaning := _meaning(str(name)))}
    stages = {stage for stage, _ in meanings.values()}
    # A bare x, or x0 or x1, is whichever end of the movement no other column names.
    unnamed = sorted(stages - _STAGES.keys())
    open_ends = [stage for stage in ("before", "after") if stage not in stages]
    ends = dict(zip(unnamed, open_ends, strict=False))
    require(
        len(unnamed) <= len(open_ends) or not open_ends,
        f"{path} has too many columns that could be positions: {', '.join(meanings)}. {_LAYOUT}",
    )
    named: dict[tuple[str, str], list[str]] = {}
    for name, (stage, axis) in meanings.items():
        named.setdefault((ends.get(stage, stage), axis), []).append(name)
    end = "change" if ("change", "x") in named and ("after", "x") not in named else "after"
    roles = [(stage, axis) for stage in ("before", end) for axis in "xy"]
    roles += [("before", "z")] * (("before", "z") in named)
    for stage, axis in roles:
        what = f"the change in {axis}" if stage == "change" else f"{axis} {stage} the blast"
        candidates = named.get((stage, axis), [])
        require(
            bool(candidates),
            f"{path} has no column that is plainly {what}. {_LAYOUT} "
            f"Its columns are: {', '.join(str(name)[:40] for name in table.columns[:30])}.",
        )
        require(
            len(candidates) == 1,
            f"{path} has several columns that could be {what}: {', '.join(candidates)}. Keep one.",
        )
    return {role: named[role][0] for role in roles}


def _meaning(name: str) -> tuple[str, str] | None:
    """The stage and the axis that a name such as `Pre-blast Easting (m)`, `x1` or `dx` means."""
    text = "".join(word for word in words(name) if word not in _FILLERS)
    for axis, spellings in _AXES.items():
        for spelling in spellings.split():
            for rest in {text.removeprefix(spelling), text.removesuffix(spelling)} - {text}:
                if rest in ("", "0", "1", "2"):
                    return rest, axis
                for stage, known in _STAGES.items():
                    if rest in known.split():
                        return stage, axis
    return None


def _coordinates(column: pd.Series, path: Path) -> Floats:
    found = numbers(column.mask(column.astype(str).str.fullmatch(_NOT_FOUND)), path)
    return np.where(
        (np.abs(found) < _MISSING_BEYOND) & ~np.isin(found, _MISSING_CODES), found, np.nan
    )


def _names(table: pd.DataFrame) -> np.ndarray:
    for name in table:
        if words(str(name)) and _NAME_WORDS.issuperset(words(str(name))):
            codes, texts = labels(table[name])
            return np.array(texts, dtype=object)[codes]
    return np.arange(1, len(table) + 1).astype(str).astype(object)
