"""Telling a drawing's polygons from its drill holes, collars, symbols and open lines."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np
import shapely

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.errors import InputError
from cpcuts.io.polygons.drawing import Drawing, PolygonLimits, Text, Trace, listed, point_text
from cpcuts.io.polygons.joining import joined


class Kind(IntEnum):
    """What a line is taken for. A symbol is a tiny ring, and a collar is a small circle."""

    POLYGON = 0
    OPEN_LINE = 1
    DRILL_HOLE = 2
    COLLAR = 3
    SYMBOL = 4

    @property
    def noun(self) -> str:
        return self.name.lower().replace("_", " ")


@dataclass(frozen=True, eq=False)
class SortedDrawing:
    """A drawing whose loose lines are joined, with the kind of each trace.

    Attributes:
        tolerance: How far apart two points may be, and yet be meant as one.
    """

    drawing: Drawing
    kinds: Ints
    tolerance: float

    @property
    def traces(self) -> list[Trace]:
        return self.drawing.traces

    @cached_property
    def hidden(self) -> Bools:
        return np.array([trace.hidden for trace in self.traces])

    @cached_property
    def handles(self) -> dict[int, str]:
        """A name for each polygon alone: its own or its layer's, with `#2` if that is shared."""
        polygons = np.flatnonzero(self.kinds == Kind.POLYGON).tolist()
        traces = [self.traces[number] for number in polygons]
        rivals = (self.traces[number] for number in np.flatnonzero(self.kinds <= Kind.OPEN_LINE))
        uses = Counter(name.casefold() for t in rivals for name in {t.label, t.layer, *t.aliases})
        handles, seen = {}, Counter[str]()
        for number, trace in zip(polygons, traces, strict=True):
            name = trace.label or trace.layer
            seen[key := name.casefold()] += 1
            handles[number] = (
                name if name and uses[key] == 1 else f"{name or 'polygon'}#{seen[key]}"
            )
        return handles

    def of_kind(self, among: Ints, *kinds: Kind) -> Ints:
        return among[np.isin(self.kinds[among], kinds)]

    def tally(self, numbers: Ints) -> str:
        """`41 drill holes on layer 'HOLES'; 2 open lines on layer '0'`."""
        places = (layer_text(self.traces[number]) for number in numbers.tolist())
        counts = Counter(zip(self.kinds[numbers].tolist(), places, strict=True))
        return listed(
            f"{count:,} {Kind(kind).noun}{'s' * (count > 1)}{place}"
            for (kind, place), count in counts.items()
        )

    def left_out(self, marks: Ints, hidden: Ints) -> list[str]:
        """The notes on drill holes and their like, and on what the drawing does not show."""
        reasons = {"left out": marks, "left out what is frozen, switched off or invisible:": hidden}
        file = self.drawing.path.name
        return [f"{file}: {why} {self.tally(some)}." for why, some in reasons.items() if len(some)]

    def why_no_polygon(self, numbers: Ints) -> str:
        """The error for these lines, of which none is a polygon that is shown."""
        path, shown = self.drawing.path, numbers[~self.hidden[numbers]]
        if len(polygons := self.of_kind(numbers, Kind.POLYGON)):
            which = self.tally(polygons)
            return f"{path} has only hidden polygons: {which}. Show them, and export it again."
        if len(lines := self.of_kind(shown, Kind.OPEN_LINE)):
            remedy = "Close each on its first point, or delete it."
            return f"{path} has open lines: {self.open_text(lines)}. {remedy}"
        only = f", only {self.tally(numbers)}" * bool(len(numbers))
        return f"{path} has no polygon to take{only}. Export the boundary too."

    def area_if_closed(self, number: int) -> float:
        """What an open line would enclose, if it ends near its start and does not cross itself."""
        points = self.traces[number].rings[0][:, :2]
        if len(points) < 4:
            return 0.0
        gap, area = np.hypot(*(points[0] - points[-1])), shapely.Polygon(points)
        is_near = gap < self.drawing.limits.nearly_closed * (area.length - gap)
        return float(area.area) if is_near and area.is_valid else 0.0

    def open_text(self, numbers: Iterable[int]) -> str:
        """The longest first, as it is the likeliest to be a polygon that was left open."""
        traces = sorted((self.traces[n] for n in numbers), key=lambda trace: -len(trace.rings[0]))
        named = [
            f"{trace.name}{f' ({trace.label})' * bool(trace.label and trace.nests)}, "
            + ("which encloses no area" if end is None else f"which ends at {point_text(end)}")
            for trace in traces[:3]
            for end in [loose_end(trace, self.tolerance)]
        ]
        return "; ".join(named) + f"; and {len(traces) - 3:,} more" * (len(traces) > 3)


def layer_text(trace: Trace) -> str:
    if trace.number:
        return f" in string {trace.number}"
    return f" on layer '{trace.layer}'" if trace.layer else ""


def loose_end(trace: Trace, tolerance: float) -> Floats | None:
    """Where the first of its rings that is not closed ends."""
    ends = (ring[-1] for ring in trace.rings if np.hypot(*(ring[0] - ring[-1])[:2]) > tolerance)
    return next(ends, None)


def sort_lines(drawing: Drawing, tolerance: float) -> SortedDrawing:
    limits = drawing.limits
    shape = _Measures(drawing.traces)
    for number in np.flatnonzero(~(shape.farthest < limits.max_coordinate))[:1]:
        name = drawing.traces[number].name
        raise InputError(
            f"{drawing.path}: {name} has a coordinate that is no usable number. Mend it."
        )
    is_loose = (shape.gap > tolerance) & [trace.nests for trace in drawing.traces]
    loose = [drawing.traces[number] for number in np.flatnonzero(is_loose)]
    rings, left = joined(loose, tolerance, limits)
    traces = list(drawing.traces)
    if rings:
        traces = [*(traces[number] for number in np.flatnonzero(~is_loose)), *rings, *left]
        shape = _Measures(traces)
    kinds = _kinds(traces, shape, tolerance, limits)
    for number, label in _labels(
        traces, np.isin(kinds, (Kind.POLYGON, Kind.SYMBOL)), drawing.texts
    ).items():
        traces[number] = replace(traces[number], label=traces[number].label or label)
    return SortedDrawing(replace(drawing, traces=traces), kinds, tolerance)


class _Measures:
    """The size and shape of each trace's outer ring, found for all of them at once."""

    def __init__(self, traces: Sequence[Trace]) -> None:
        self.counts = np.array([len(trace.rings[0]) for trace in traces])
        self.starts = self.counts.cumsum() - self.counts
        self.points = np.concatenate([trace.rings[0] for trace in traces])
        far = np.maximum(np.abs(self.points[:, :2]).max(axis=1), np.fmax(abs(self.points[:, 2]), 0))
        self.farthest = np.maximum.reduceat(far, self.starts)
        last = self.starts + self.counts - 1
        with np.errstate(invalid="ignore", over="ignore"):
            x, y, z = (self.points - np.repeat(self.points[self.starts], self.counts, axis=0)).T
            self.gap = np.hypot(x[last], y[last])
            self.reach = np.maximum.reduceat(np.hypot(x, y), self.starts)
            self.fall = np.maximum.reduceat(np.abs(z), self.starts)
            # Each ring begins at (0, 0), so the step to the next ring closes this one.
            next_x, next_y = np.roll(x, -1), np.roll(y, -1)
            self.length = np.add.reduceat(np.hypot(next_x - x, next_y - y), self.starts)
            swept = x * next_y - next_x * y
            self.area = np.abs(np.add.reduceat(swept, self.starts)) / 2
            self.swept = np.add.reduceat(np.abs(swept), self.starts) / 2  # Loops do not cancel.


def _kinds(
    traces: Sequence[Trace], shape: _Measures, tolerance: float, limits: PolygonLimits
) -> Ints:
    is_line = np.array([trace.nests for trace in traces])
    is_ring = (shape.gap <= tolerance) & (shape.counts > 3)
    is_ring &= shape.swept > np.where(is_line, 1e-3 * tolerance * shape.length, 0)
    is_steep = shape.fall > shape.reach
    is_ring &= ~is_steep | (shape.swept > tolerance * shape.length)
    is_hole = is_steep | (shape.reach <= tolerance)
    kinds = np.where(is_ring, Kind.POLYGON, np.where(is_hole, Kind.DRILL_HOLE, Kind.OPEN_LINE))

    is_round = 4 * np.pi * shape.area > limits.roundness * shape.length**2
    is_collar = is_ring & is_round & (shape.area <= limits.max_collar)
    is_tiny = shape.swept <= limits.mark_share * shape.area.max(where=is_ring, initial=0)
    is_symbol = is_ring & is_tiny & (shape.swept <= limits.max_symbol) & ~is_collar
    if is_symbol.any():  # A polygon of one block is as small, but shares corners with others.
        corners = shape.points[:, :2].round(3) @ (1, 1j)
        shared = np.isin(corners, corners[np.repeat(is_ring & ~is_tiny, shape.counts)])
        kinds[is_symbol & ~np.logical_or.reduceat(shared, shape.starts)] = Kind.SYMBOL
    kinds[is_collar & (is_tiny | (is_collar.sum() >= limits.least_pattern))] = Kind.COLLAR
    return kinds


def _labels(traces: Sequence[Trace], is_ring: Bools, texts: Sequence[Text]) -> dict[int, str]:
    """A text names the least ring around it on its layer and level, if it is the only one there."""
    rings_on, texts_on = defaultdict(list), defaultdict(list)
    for number in np.flatnonzero(is_ring).tolist() if texts else ():
        rings_on[traces[number].layer].append(number)
    for text in texts:
        texts_on[text.layer].append(text)
    labels: dict[int, str] = {}
    for layer in rings_on.keys() & texts_on.keys():
        numbers, own = rings_on[layer], texts_on[layer]
        shapes = outer_shapes([traces[number] for number in numbers])
        levels = np.array([traces[number].rings[0][0, 2] for number in numbers])
        places = np.array([text.place for text in own])
        ring, text = shapely.STRtree(shapely.points(places)).query(shapes, "contains")
        apart = np.abs(levels[ring] - places[text, 2]).round()
        size = shapely.area(shapes)[ring]
        order = np.lexsort((size, apart, text))
        least = order[np.searchsorted(text[order], text[order])]
        # A hole and the polygon that fills it are the same ring twice, and both take the name.
        best = order[(apart[order] == apart[least]) & np.isclose(size[order], size[least], 1e-7)]
        alone = best[np.bincount(ring[best])[ring[best]] == 1]
        labels |= {numbers[ring[pair]]: own[text[pair]].words for pair in alone}
    return labels


def outer_shapes(traces: Sequence[Trace]) -> np.ndarray:
    """What each trace's first ring encloses, which may not be a valid polygon."""
    if not traces:
        return np.empty(0, dtype=object)
    corners = [trace.rings[0][:, :2] for trace in traces]
    which = np.repeat(np.arange(len(traces)), list(map(len, corners)))
    return np.asarray(shapely.polygons(shapely.linearrings(np.concatenate(corners), indices=which)))
