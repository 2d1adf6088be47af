"""From drawn lines to valid areas that do not overlap, or a message that names the culprit."""

from collections.abc import Hashable, Sequence
from pathlib import Path

import numpy as np
import shapely

from cpcuts.base.arrays import Floats
from cpcuts.errors import InputError, require
from cpcuts.io.polygons.drawing import Drawing, Trace, listed, point_text
from cpcuts.mine.footprints import areas_only
from cpcuts.mine.outlines import Shapes


def is_closed(trace: Trace, tolerance: float) -> bool:
    return all(np.hypot(*(ring[0, :2] - ring[-1, :2])) <= tolerance for ring in trace.rings)


def enclosed(drawing: Drawing, tolerance: float) -> Shapes:
    """The area of each trace. Its ends may be `tolerance` apart."""
    path, traces, farthest = drawing.path, drawing.traces, drawing.limits.max_coordinate
    for trace in traces:
        fault = f"{path}: {trace.name} has a coordinate that is no usable number. Mend it."
        require(all((np.abs(ring[:, :2]) < farthest).all() for ring in trace.rings), fault)
    gaps = [
        f"{trace.name}, which ends at {point_text(ring[-1])}"
        for trace in traces
        for ring in trace.rings
        if np.hypot(*(ring[0, :2] - ring[-1, :2])) > tolerance
    ]
    remedy = "Close each on its first point, or delete it."
    require(not gaps, f"{path} has open lines: {listed(gaps)}. {remedy}")
    shapes, faults = np.empty(len(traces), dtype=object), []
    for number, trace in enumerate(traces):
        try:
            shapes[number] = _area(trace.rings, tolerance)
        except InputError as fault:
            faults.append(f"{trace.name} {fault}")
    require(not faults, f"{path}: {listed(faults)}. Redraw or delete each.")
    return shapes


def _area(rings: Sequence[Floats], tolerance: float) -> shapely.Geometry:
    area, *holes = (_ring_area(ring[:, :2], tolerance) for ring in rings)
    for hole in holes:
        is_inside = (hole - area).buffer(-tolerance / 2).is_empty
        require(is_inside, "has a hole that crosses its outside or another hole")
        area -= hole
    require(not area.is_empty, "encloses no area")
    return area


def _ring_area(ring: Floats, tolerance: float) -> shapely.Geometry:
    require(len(ring) > 3, "encloses no area")
    drawn = shapely.Polygon(ring[:-1])
    if drawn.is_valid:
        return drawn
    # A ring that only touches itself, as by a bridge to a hole, has the area that it seems to.
    repaired = areas_only(shapely.make_valid(drawn))
    if abs(repaired.area - drawn.area) > tolerance**2:
        place = shapely.is_valid_reason(drawn).rpartition("[")[2].strip("]").split()
        raise InputError(f"crosses itself at {point_text(map(float, place))}")
    return repaired


def nest(
    shapes: Shapes, kinds: Sequence[Hashable], tolerance: float
) -> tuple[Shapes, dict[int, int]]:
    """Cut each ring out of the least ring around it. If the two are of one kind, it is a hole.

    Returns:
        What is left of each ring, which is nothing of a hole; and for each ring that was cut out
        of a polygon of another kind, that polygon.
    """
    around = _rings_around(shapes, tolerance)
    parent: dict[int, int] = {}
    holes: set[int] = set()
    done: dict[int, int] = {}  # Each ring's turn. The latest around a ring is the least.
    for ring in np.argsort(-shapely.area(shapes), kind="stable").tolist():
        if ring in done:
            continue
        copies = [ring, *(other for other in around[ring] if ring in around[other])]
        outer = max(around[ring] & done.keys(), key=done.__getitem__, default=None)
        # A hole and the polygon that fills it are the same ring twice. The hole goes first.
        alike = [copy for copy in copies if outer is not None and kinds[copy] == kinds[outer]]
        for turn, copy in enumerate(copy for copy in alike + copies if copy not in done):
            # A polygon that is drawn twice is left whole, to be found as an overlap.
            if outer is not None and (turn == 0 or outer in holes):
                parent[copy] = outer
                if outer not in holes and kinds[copy] == kinds[outer]:
                    holes.add(copy)
            done[copy], outer = len(done), copy
    left = shapes.copy()
    for ring, outer in parent.items():
        if outer not in holes:
            left[outer] = areas_only(left[outer] - shapes[ring])
    left[list(holes)] = shapely.Polygon()
    return left, {ring: outer for ring, outer in parent.items() if not {ring, outer} & holes}


def _rings_around(shapes: Shapes, tolerance: float) -> list[set[int]]:
    buffered = shapely.buffer(shapes, tolerance, join_style="mitre")
    around: list[set[int]] = [set() for _ in shapes]
    outer, inner = shapely.STRtree(shapes).query(buffered, "covers")
    # A sliver that lies along a ring is within the tolerance, and yet outside.
    inside = shapely.intersects(shapes[outer], shapely.point_on_surface(shapes)[inner])
    for ring, other in np.column_stack([inner, outer])[inside & (inner != outer)].tolist():
        around[ring].add(other)
    return around


def refuse_overlaps(shapes: Shapes, names: Sequence[str], tolerance: float, path: Path) -> None:
    """Neighbours may overlap by `tolerance`, as their shared line may be rounded differently."""
    inner = shapely.buffer(shapes, -tolerance / 2, join_style="mitre")
    pairs = shapely.STRtree(inner).query(inner, "intersects")
    first, second = pairs[:, pairs[0] < pairs[1]]
    both = shapely.intersection(shapes[first], shapes[second])
    places = shapely.get_coordinates(shapely.point_on_surface(both))
    overlaps = [
        f"{names[one]} and {names[other]}, over an area of {area:.4g} at {point_text(place)}"
        for one, other, area, place in zip(first, second, shapely.area(both), places, strict=True)
    ]
    remedy = "Trim one of each pair."
    require(not overlaps, f"{path} has polygons that overlap: {listed(overlaps, 3)}. {remedy}")
