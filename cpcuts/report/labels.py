"""Greedy label placement: inside a polygon if the text fits, else nearby at the end of a leader."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection

from cpcuts.base.arrays import Floats
from cpcuts.mine.outlines import Shapes, widest_places
from cpcuts.report.fonts import text_width
from cpcuts.report.text import shared_start
from cpcuts.report.theme import INK, as_label

_CENTRED: dict[str, Any] = {
    "ha": "center",
    "va": "center",
    "rotation_mode": "anchor",
    "zorder": 5,
}


@dataclass(frozen=True)
class LabelStyle:
    """Lengths are in points on the paper."""

    sizes: tuple[float, ...] = (11.0, 9.0, 7.5, 6.5)  # Of type. The largest that fits is taken.
    padding: float = 1.2
    most_leaders: int = 20  # More would hide the plan.
    leaders: tuple[float, ...] = (5, 10, 17, 26, 38, 55, 80, 115, 160, 220)  # The lengths to try,
    directions: int = 16  # in so many directions.
    # What a place for a label costs, in points of leader: for hiding a line, for each label or
    # leader that its leader crosses, and for covering another label, a leader or a leader's dot.
    hiding: float = 70.0
    crossing: float = 80.0
    covering: float = 2_000.0


@dataclass(frozen=True, eq=False)
class Label:
    """`box` is in the plan's coordinates. A label that is not `at` its `anchor` has a leader."""

    polygon: int
    text: str
    at: Floats
    anchor: Floats
    size: float
    angle: float
    box: shapely.Polygon

    @property
    def has_leader(self) -> bool:
        return bool((self.at != self.anchor).any())


def shortened(names: Sequence[str], to_initials: bool) -> tuple[list[str], str]:
    """Distinct names without the start that they share, and a line that says how to read them.

    With `to_initials`, `low_grade07` becomes `LG07`, or has more letters if it needs them.
    """
    start = shared_start(names)
    texts = [name.removeprefix(start) for name in names]
    for letters in (1, 2, 3) if to_initials else ():
        initials = [_initials(text, letters) for text in texts]
        if len(set(initials)) == len(texts) and max(map(len, initials)) < max(map(len, texts)):
            longest = max(range(len(texts)), key=lambda number: len(texts[number]))
            return initials, as_label(
                f"Names are shortened: {initials[longest]} is {names[longest]}"
            )
    return texts, as_label(f"Each name begins with {start}") if start else ""


def _initials(text: str, letters: int) -> str:
    short = re.sub(r"[^-_ /.\d]+", lambda word: word[0][:letters].title(), text)
    return re.sub(r"(?<!\d)[-_ /]|[-_ /](?!\d)", "", short)


def place_labels(
    shapes: Shapes,
    texts: Sequence[str],
    point: float,
    style: LabelStyle,
    frame: shapely.Geometry | None = None,
    marks: Floats | None = None,
) -> list[Label]:
    """`point` is a point on the paper, in the plan's units. Leaders end within the `frame`.

    With no frame there are no leaders, and a polygon that has no room has no label. A label on
    a leader keeps clear of the `marks`, which are points.
    """
    anchors, radii = widest_places(shapes)
    labels, left = [], []
    for number, (shape, anchor) in enumerate(zip(shapes, anchors, strict=True)):
        has_room = radii[number] > style.sizes[-1] * point / 2
        for text, size, angle in _fits(shape, texts[number], style) if has_room else ():
            box = _boxes(anchor[None], _half_box(text, size, style) * point, angle)[0]
            if shape.contains(box):
                labels.append(Label(number, text, anchor, anchor, size, angle, box))
                break
        else:
            left.append(number)
    if frame is None or not left:
        return labels

    lines = shapely.multilinestrings(shapely.get_rings(shapely.get_parts(shapes)))
    shapely.prepare(lines)
    taken = [label.box for label in labels]
    dots = anchors[left] if marks is None else np.vstack([anchors[left], marks])
    taken += list(shapely.buffer(shapely.points(dots), 3 * point, quad_segs=1))
    turns = np.linspace(0, 2 * np.pi, style.directions, endpoint=False)
    around = np.tile(np.column_stack([np.cos(turns), np.sin(turns)]), (len(style.leaders), 1))
    lengths = np.repeat(style.leaders, style.directions)
    for number in left:
        half, anchor = _half_box(texts[number], style.sizes[-1], style) * point, anchors[number]
        tips = anchor + around * lengths[:, None] * point
        spots = tips + half * np.clip(2 * around, -1, 1)
        boxes, tree = _boxes(spots, half), shapely.STRtree(taken)
        leaders = shapely.linestrings(np.stack([np.broadcast_to(anchor, tips.shape), tips], axis=1))
        covered, crossed = (
            np.bincount(tree.query(each, "intersects")[0], minlength=len(spots))
            for each in (boxes, leaders)
        )
        cost = lengths + style.hiding * shapely.intersects(lines, boxes) + style.crossing * crossed
        best = np.argmin(cost + style.covering * (covered + 10 * ~shapely.contains(frame, boxes)))
        labels.append(
            Label(number, texts[number], spots[best], anchor, style.sizes[-1], 0, boxes[best])
        )
        taken += [boxes[best], shapely.shortest_line(shapely.Point(anchor), boxes[best])]
    return labels


def draw_labels(axes: Axes, labels: Sequence[Label], colours: Sequence[object]) -> None:
    """A label on a leader is framed in its polygon's colour."""
    led = [label for label in labels if label.has_leader]
    boxes = PolyCollection(
        [shapely.get_coordinates(label.box) for label in labels],
        facecolors="white",
        edgecolors=[colours[each.polygon] if each.has_leader else "none" for each in labels],
        linewidths=1.0,
        zorder=4,
    )
    axes.add_collection(boxes, autolim=False)
    if led:
        dots = shapely.points([label.anchor for label in led])
        ends = shapely.get_coordinates(shapely.shortest_line(dots, [label.box for label in led]))
        leaders = LineCollection(list(ends.reshape(-1, 2, 2)), colors=INK, lw=0.45, zorder=3.5)
        axes.add_collection(leaders, autolim=False)
        axes.plot(*ends[::2].T, "o", color=INK, ms=2, mew=0, zorder=3.5)
    for label in labels:
        (x, y), text = label.at, as_label(label.text)
        axes.text(x, y, text, rotation=label.angle, size=label.size, **_CENTRED)


def _fits(
    shape: shapely.Geometry, text: str, style: LabelStyle
) -> Iterator[tuple[str, float, float]]:
    """Texts, sizes and angles to try. Level text on one line reads best, even if smaller."""
    yield from ((text, size, 0.0) for size in style.sizes)
    if breaks := [found.end() for found in re.finditer("[_ ](?=.)", text)]:
        middle = min(breaks, key=lambda place: abs(place - len(text) / 2))
        yield from ((f"{text[:middle]}\n{text[middle:]}", size, 0.0) for size in style.sizes[1:])
    sides = np.diff(shapely.get_coordinates(shapely.oriented_envelope(shape)) @ (1, 1j))[:2]
    for side in sorted(sides, key=abs, reverse=True):
        angle = 90 - (90 - float(np.angle(side, deg=True))) % 180
        yield from ((text, size, angle) for size in style.sizes[1:])


def _half_box(text: str, size: float, style: LabelStyle) -> Floats:
    lines = text.splitlines() or [""]
    return np.array([max(map(text_width, lines)), 1.15 * len(lines)]) * size / 2 + style.padding


def _boxes(centres: Floats, half: Floats, angle: float = 0.0) -> Shapes:
    corners = (
        (half * [(-1, -1), (1, -1), (1, 1), (-1, 1)]) @ (1, 1j) * np.exp(1j * np.radians(angle))
    )
    return shapely.polygons(centres[:, None] + np.column_stack([corners.real, corners.imag]))
