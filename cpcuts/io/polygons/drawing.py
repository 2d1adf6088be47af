"""What the formats share: lines as a file has them, and the labels of cuts and destinations."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Floats
from cpcuts.mine.outlines import Outline


@dataclass(frozen=True)
class PolygonLimits:
    """How exactly polygons are read. Lengths are in the coordinates' unit."""

    snap: float = 0.01  # Points nearer than this share of a block's side are meant as one.
    chord_error: float = 0.002  # How far a chord may lie from the arc that it replaces.
    max_coordinate: float = 1e12
    max_insert_depth: int = 8  # Of DXF blocks within blocks.
    max_bench_height: float = 50.0  # In metres or in feet.
    floor_margin: float = 0.1  # Within this share of its height, a line is on a floor or crest.
    least_share: float = 1e-4  # Less of a block is the rounding of a line along its side.
    most_unfilled: float = 0.05  # An outline with a larger share that holds no rock gets a note.


POLYGON_LIMITS = PolygonLimits()


@dataclass(frozen=True, eq=False)
class Trace:
    """One polygon, or one line that should be a polygon's ring.

    Attributes:
        name: What a message calls it, so that the user can find it.
        rings: Rows of x, y and z, which may be NaN. The first is the outside, and the others are
            holes. A closed ring ends where it began.
        tags: The texts that may name its destination.
        nests: Whether the format has no holes, so that a ring inside this one makes a hole.
        number: A Surpac string's number.
        bench: The bench's number or elevation, where the file gives it apart from z.
    """

    name: str
    rings: Sequence[Floats]
    tags: tuple[str, ...] = ()
    nests: bool = False
    number: int | None = None
    bench: float | None = None

    @property
    def elevation(self) -> float:
        """NaN if it has none. The median suits a line that was surveyed over rough ground."""
        heights = self.rings[0][:, 2]
        return np.nan if np.isnan(heights).all() else float(np.nanmedian(heights))


@dataclass(frozen=True, eq=False)
class Drawing:
    """A file's lines.

    Attributes:
        naming: Tells a user how this format names a destination.
        spell: The destinations' names as this format's writer spells them.
    """

    path: Path
    traces: Sequence[Trace]
    naming: str
    spell: Callable[[list[str]], list[str]] = list
    limits: PolygonLimits = POLYGON_LIMITS


def point_text(point: Iterable[float]) -> str:
    """`(452010, 7310020.5)`."""
    x, y, *_ = (np.format_float_positional(round(part, 3) + 0.0, trim="-") for part in point)
    return f"({x}, {y})"


def listed(names: Iterable[str], most: int = 5) -> str:
    """The first few of some names."""
    names = list(dict.fromkeys(names))
    return "; ".join(names[:most]) + f"; and {len(names) - most:,} more" * (len(names) > most)


def labelled(
    outlines: list[Outline], cuts: pd.DataFrame, names: list[str]
) -> Iterator[tuple[Outline, str, int]]:
    """Each cut's outline, its label, and its destination's place in `names`, or -1.

    A label is `12`, or `R12` for a remnant, and then `P3` if it is mined from period 3.
    """
    periods = cuts["period"].fillna(0) if "period" in cuts else [0] * len(cuts)
    rows = zip(outlines, cuts["cut"], cuts["remnant"], periods, cuts["destination"], strict=True)
    places = {name: place for place, name in enumerate(names)}
    for outline, cut, remnant, period, destination in rows:
        label = f"{'R' * remnant}{cut}" + (f" P{period}" if period else "")
        yield outline, label, places.get(destination, -1)


def made_distinct(names: list[str], longest: int = 200) -> list[str]:
    """The names, cut to length. One that repeats an earlier one gains a number."""
    wanted = [name[:longest] for name in names]
    distinct: list[str] = []
    for name in wanted:
        free, count = name, 1
        while free in distinct or (count > 1 and free in wanted):
            count += 1
            free = f"{name[: longest - len(str(count)) - 1]}_{count}"
        distinct.append(free)
    return distinct
