"""From drawn lines to valid areas that do not overlap, or a message that names the culprit."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from pathlib import Path

import numpy as np
import shapely
from numpy.typing import NDArray

from cpcuts.base.arrays import Floats, Ints
from cpcuts.errors import InputError, require
from cpcuts.io.polygons.drawing import Trace, amount_text, listed, point_text
from cpcuts.io.polygons.sorting import SortedDrawing, loose_end, outer_shapes
from cpcuts.mine.footprints import areas_only
from cpcuts.mine.outlines import Shapes


def enclosed(lines: SortedDrawing, numbers: Ints) -> tuple[Shapes, dict[int, str]]:
    """The area of each of these closed traces, and what is wrong with those that have none."""
    traces = [lines.traces[number] for number in numbers]
    shapes, faults = outer_shapes(traces), {}
    has_holes = np.array([len(trace.rings) > 1 for trace in traces], dtype=bool)
    for place in np.flatnonzero(has_holes | ~shapely.is_valid(shapes)).tolist():
        try:
            shapes[place] = _area(traces[place], lines.tolerance, lines.drawing.limits.max_loop)
        except InputError as fault:
            faults[place] = f"{traces[place].name} {fault}"
    return shapes, faults


def _area(trace: Trace, tolerance: float, max_loop: float) -> shapely.Geometry:
    is_usable = all(np.isfinite(ring[:, :2]).all() for ring in trace.rings)
    require(is_usable, "has a coordinate that is no usable number")
    require(len(trace.rings) == 1 or loose_end(trace, tolerance) is None, "has an open ring")
    area, *holes = (_ring_area(ring[:, :2], max_loop) for ring in trace.rings)
    for hole in holes:
        is_inside = (hole - area).buffer(-tolerance / 2).is_empty
        require(is_inside, "has a hole that crosses its outside or another hole")
        area -= hole
    require(not area.is_empty, "encloses no area")
    return area


def _ring_area(ring: Floats, max_loop: float) -> shapely.Geometry:
    require(len(ring) > 3, "encloses no area")
    drawn = shapely.Polygon(ring)
    if drawn.is_valid:
        return drawn
    # A ring that only touches itself, as by a bridge to a hole, has the area that it seems to.
    # So has a surveyed line with a tiny loop where two points were taken out of turn.
    repaired = areas_only(shapely.make_valid(drawn))
    if abs(repaired.area - drawn.area) > 2 * max_loop * repaired.area:
        place = shapely.is_valid_reason(drawn).rpartition("[")[2].strip("]").split()
        raise InputError(f"crosses itself at {point_text(map(float, place))}")
    return repaired


def nest(
    shapes: Shapes, kinds: Sequence[Hashable], tolerance: float
) -> tuple[Shapes, dict[int, int]]:
    """Cut each ring out of the least ring around it. If the two are of one kind, it is a hole.

    Returns:
        What is left of each ring, which is nothing of a hole; and for each ring that was cut out
        of a polygon, that polygon.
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
        if (
            outer in parent
            and outer not in holes
            and _has_outgrown(shapes, kinds, outer, ring, parent[outer])
        ):
            outer = parent.pop(outer)
        # A hole and the polygon that fills it are the same ring twice. The hole goes first.
        alike = [copy for copy in copies if outer is not None and kinds[copy] == kinds[outer]]
        alike.sort(key=lambda copy: (copy < (outer or 0), copy))  # A hole follows its outside.
        for turn, copy in enumerate(copy for copy in alike + copies if copy not in done):
            # A polygon that is drawn twice is left whole, to be found as an overlap.
            if outer is not None and (turn == 0 or outer in holes):
                parent[copy] = outer
                if outer not in holes and kinds[copy] == kinds[outer]:
                    holes.add(copy)
            done[copy], outer = len(done), copy
    left, inside = shapes.copy(), defaultdict(list)
    for ring, outer in parent.items():
        inside[outer].append(ring)
    for outer in inside.keys() - holes:
        left[outer] = areas_only(shapes[outer] - shapely.union_all(shapes[inside[outer]]))
    left[list(holes)] = shapely.Polygon()
    return left, {ring: outer for ring, outer in parent.items() if outer not in holes}


def _has_outgrown(
    shapes: Shapes, kinds: Sequence[Hashable], pod: int, ring: int, host: int
) -> bool:
    """Whether a ring in a pod is its host's hole, from which a corner of the pod was dragged."""
    own, others = (shapely.get_coordinates(shapes[each])[1:] @ (1, 1j) for each in (ring, pod))
    is_alike = kinds[ring] == kinds[host] != kinds[pod]
    return bool(is_alike and np.isin(own, others).mean() >= 0.5)


def _rings_around(shapes: Shapes, tolerance: float) -> list[set[int]]:
    buffered = shapely.buffer(shapes, tolerance, join_style="mitre")
    around: list[set[int]] = [set() for _ in shapes]
    outer, inner = shapely.STRtree(shapes).query(buffered, "covers")
    # A sliver that lies along a ring is within the tolerance, and yet outside.
    inside = shapely.intersects(shapes[outer], shapely.point_on_surface(shapes)[inner])
    for ring, other in np.column_stack([inner, outer])[inside & (inner != outer)].tolist():
        around[ring].add(other)
    return around


def without_overlaps(
    shapes: Shapes, kinds: Ints, names: Sequence[str], tolerance: float, path: Path
) -> Shapes:
    """Of two polygons of one kind, the first has the ground that they share. Others are refused.

    Neighbours may overlap by `tolerance`, as their shared line may be rounded differently.
    """
    inner = shapely.buffer(shapes, -tolerance / 2, join_style="mitre")
    pairs = shapely.STRtree(inner).query(inner, "intersects")
    pairs = pairs[:, pairs[0] < pairs[1]]
    first, second = pairs[:, kinds[pairs[0]] != kinds[pairs[1]]]
    both = shapely.intersection(shapes[first], shapes[second])
    places = shapely.get_coordinates(shapely.point_on_surface(both))
    overlaps = [
        f"{names[one]} and {names[other]}, over an area of {area:.4g} at {point_text(place)}"
        for one, other, area, place in zip(first, second, shapely.area(both), places, strict=True)
    ]
    remedy = "Trim one of each pair."
    require(not overlaps, f"{path} has polygons that overlap: {listed(overlaps, 3)}. {remedy}")
    return first_has_the_ground(shapes, pairs)


def smaller_has_the_ground(
    shapes: Shapes, names: NDArray[np.object_], tolerance: float
) -> tuple[Shapes, list[str]]:
    """The polygons with no overlap that is wider than `tolerance`, and those overlaps in words."""
    inner = shapely.buffer(shapes, -tolerance / 2, join_style="mitre")
    pairs = shapely.STRtree(inner).query(inner, "intersects")
    rank = np.argsort(np.argsort(shapely.area(shapes), kind="stable"))
    pairs = pairs[:, rank[pairs[0]] < rank[pairs[1]]]
    both = shapely.intersection(*shapes[pairs])
    places = shapely.get_coordinates(shapely.point_on_surface(both))
    overlaps = [
        f"{smaller} takes an area of {amount_text(area)} from {larger} at {point_text(place)}"
        for smaller, larger, area, place in zip(
            *names[pairs], shapely.area(both), places, strict=True
        )
    ]
    return first_has_the_ground(shapes, pairs), overlaps


def first_has_the_ground(shapes: Shapes, pairs: Ints) -> Shapes:
    """The second shape of each pair, less the first."""
    left = shapes.copy()
    for earlier, later in pairs.T.tolist():
        left[later] = areas_only(left[later] - shapes[earlier])
    return left
