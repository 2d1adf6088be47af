"""What the formats share: lines as a file has them, and the labels of cuts and destinations."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Floats
from cpcuts.errors import InputError
from cpcuts.mine.outlines import Outline

DESTINATION_KEYS = ("destination", "destinatio", "dest", "destino")  # Shapefiles cut names short.
CLASS_KEYS = ("material", "class", "layer", "name")


@dataclass(frozen=True)
class PolygonLimits:
    """How exactly polygons are read. Lengths are in the coordinates' unit."""

    max_lines: int = 500_000  # Lines and texts of a file, with each copy of a DXF block's.
    max_points: int = 10_000_000
    max_coordinate: float = 1e12
    max_insert_depth: int = 16  # Of DXF blocks within blocks.
    snap: float = 0.01  # Points nearer than this share of a block's side are meant as one.
    usual_block: float = 2.0  # The side of a block, where there is no model.
    level_step: float = 0.5  # Loose lines are first joined to those whose ends are this level.
    max_overshoot: float = 1.0  # How far a line may run past a corner, in sides of a block,
    overshoot_share: float = 0.2  # and as a share of its last side.
    chord_error: float = 0.002  # How far a chord may lie from the arc that it replaces.
    max_chords: int = 4096  # Of one arc.
    roundness: float = 0.94  # The isoperimetric quotient from which a ring is a circle.
    max_collar: float = 20.0  # The area of a circle that marks a drill hole,
    max_symbol: float = 10.0  # and of any other symbol,
    mark_share: float = 0.02  # which is also no more than this share of the largest polygon.
    least_pattern: int = 5  # So many small circles are collars, even with no polygon beside them.
    max_loop: float = 0.002  # The share of its area that a ring may have in loops, from a slip.
    within_share: float = 0.5  # With this share inside a larger ring, a ring is no blast itself.
    nearly_closed: float = 0.5  # An open line whose gap is under this share of its length.
    max_bench_height: float = 50.0  # In metres or in feet.
    max_blast_height: float = 18.0  # Benches that fit in this together may be one blast's flitches.
    floor_margin: float = 0.1  # Within this share of its height, a line is on a floor or crest.
    least_share: float = 1e-4  # Less of a block is the rounding of a line along its side.

    def check_size(self, path: Path, lines: int, points: int = 0) -> None:
        if lines > self.max_lines or points > self.max_points:
            raise InputError(
                f"{path} holds more than the limit of {self.max_lines:,} lines and texts, or "
                f"{self.max_points:,} points. Export only the layers that are needed."
            )


POLYGON_LIMITS = PolygonLimits()


@dataclass(frozen=True, eq=False, slots=True)
class Trace:
    """One polygon or line of a file.

    Attributes:
        name: What a message calls it, so that the user can find it.
        rings: Rows of x, y and z, which may be NaN. The first is the outside, and the others are
            holes. A closed ring ends where it began.
        tags: The texts that may name its destination, the likeliest first.
        nests: Whether the format has no holes, so that a ring inside this one may be one.
        number: A Surpac string's number.
        bench: The bench's number or elevation, where the file gives it apart from z.
        layer: Its layer, or its string's number.
        label: The name that its author gave it, if any.
        aliases: Its descriptions, by which it can be chosen too.
        hidden: Whether the program that saved it did not show it.
    """

    name: str
    rings: Sequence[Floats]
    tags: tuple[str, ...] = ()
    nests: bool = False
    number: int | None = None
    bench: float | None = None
    layer: str = ""
    label: str = ""
    aliases: tuple[str, ...] = ()
    hidden: bool = False

    @property
    def elevation(self) -> float:
        """NaN if it has none. The median suits a line that was surveyed over rough ground."""
        heights = self.rings[0][:, 2]
        return float(median(heights[~np.isnan(heights)].tolist() or [np.nan]))


class Text(NamedTuple):
    """Words that stand at a point of a drawing."""

    words: str
    layer: str
    place: tuple[float, float, float]


@dataclass(frozen=True, eq=False)
class Drawing:
    """A file's lines.

    Attributes:
        naming: Tells a user how this format names a destination.
        spell: The destinations' names as this format's writer spells them.
        others: By layer, how many things are neither lines nor text, such as points and faces.
    """

    path: Path
    traces: list[Trace]
    naming: str
    spell: Callable[[list[str]], list[str]] = list
    limits: PolygonLimits = POLYGON_LIMITS
    texts: Sequence[Text] = ()
    others: Mapping[str, int] = field(default_factory=dict)


def tags_of(properties: Mapping[str, str]) -> tuple[str, ...]:
    """A stated destination stands alone. Otherwise a material outranks a layer, and that a name."""
    stated = [properties[key] for key in DESTINATION_KEYS if properties.get(key)]
    return tuple(stated[:1] or [properties[key] for key in CLASS_KEYS if properties.get(key)])


def number_or_none(text: str | None) -> float | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return None


def point_text(point: Iterable[float]) -> str:
    """`(452010, 7310020.5)`."""
    x, y, *_ = point
    return f"({round(float(x), 3) + 0.0:.15g}, {round(float(y), 3) + 0.0:.15g})"


def amount_text(amount: float) -> str:
    """An area or a weight: `1,248`, or `0.785`."""
    return f"{amount:,.0f}" if amount >= 100 else f"{amount:.3g}"


def listed(names: Iterable[str], most: int = 5) -> str:
    """The first few of some names."""
    names = list(dict.fromkeys(names))
    return "; ".join(names[:most]) + f"; and {len(names) - most:,} more" * (len(names) > most)


def labelled(
    outlines: list[Outline], cuts: pd.DataFrame, names: list[str]
) -> Iterator[tuple[Outline, str, int]]:
    """Each cut's outline, its label, and its destination's place in `names`, or -1.

    A label is its `name`, if it has one. Else it is `12`, or `R12` for a remnant, and then `P3` if
    it is mined from period 3.
    """
    periods = cuts["period"].fillna(0) if "period" in cuts else [0] * len(cuts)
    rows = zip(outlines, cuts["cut"], cuts["remnant"], periods, cuts["destination"], strict=True)
    own = cuts["name"] if "name" in cuts else [""] * len(cuts)
    places = {name: place for place, name in enumerate(names)}
    for (outline, cut, remnant, period, destination), name in zip(rows, own, strict=True):
        label = name or f"{'R' * remnant}{cut}" + (f" P{period}" if period else "")
        yield outline, label, places.get(destination, -1)


def flitch_tag(elevation: float) -> str:
    """`RL1242_5`, or `RL-80`: the middle of a bench, as a layer's name can hold it."""
    return "RL" + f"{elevation:z.2f}".rstrip("0").rstrip(".").replace(".", "_")


def split_flitch(text: str) -> tuple[str, float | None]:
    """What stands before a `flitch_tag`, and its elevation, if the text ends in one."""
    found = re.fullmatch(r"(?:(.*)_)?RL(-?\d+(?:_\d\d?)?)", text)
    return (found[1] or "", float(found[2].replace("_", "."))) if found else (text, None)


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
