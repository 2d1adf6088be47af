"""Constraints on the lines' shape: no sharp angle, no sides too close, and the same topology."""

import math

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.jit import inlined, subroutine
from cpcuts.digging.lines.annealing import geometry
from cpcuts.digging.lines.annealing.geometry import Box, Segment, angle, crosses, orientation
from cpcuts.digging.lines.annealing.state import LineState, contains, segment_of


@subroutine
def shape_violation(lines: LineState, at: Floats, changed: Ints, near: Ints, removed: int) -> float:
    """A measure of sharp angles and of sides too close together. A crossing is infinite."""
    total = 0.0
    for side in changed:
        for other in near:
            is_pair = min(side, other) >= 0 and side != removed and other != removed
            if is_pair and side != other and not (other > side and contains(changed, other)):
                total += _pair_violation(lines, at, side, other, removed)
    return total


@inlined
def _pair_violation(lines: LineState, at: Floats, side: int, other: int, removed: int) -> float:
    one, two = segment_of(lines, at, side), segment_of(lines, at, other)
    clearance, sharpest = lines.parameters.clearance, lines.parameters.sharpest_cosine
    x, y, end_x, end_y = one
    box = Box(min(x, end_x), min(y, end_y), max(x, end_x), max(y, end_y))
    if geometry.box_distance(box, two) > clearance:
        return 0.0
    for here in lines.ends[side]:
        for there in lines.ends[other]:
            merges = removed >= 0 and contains(lines.ends[removed], here)
            if here == there or (merges and contains(lines.ends[removed], there)):
                cosine = _cosine(one, two, at[here, 0], at[here, 1], lines.block)
                is_folded = not cosine < 1 - 1e-12
                return math.inf if is_folded else (cosine > sharpest) * (1 + cosine - sharpest)
    x, y = geometry.shortest_link(one, two)
    distance = math.sqrt(x * x + y * y)
    return math.inf if distance < 1e-9 or crosses(one, two) else max(clearance - distance, 0.0)


@inlined
def _cosine(one: Segment, two: Segment, x: float, y: float, block: Floats) -> float:
    """Of the angle between two sides that meet at (x, y)."""
    run, rise = (one.x + one.end_x - 2 * x) * block[0], (one.y + one.end_y - 2 * y) * block[1]
    across, up = (two.x + two.end_x - 2 * x) * block[0], (two.y + two.end_y - 2 * y) * block[1]
    return (run * across + rise * up) / math.sqrt((run**2 + rise**2) * (across**2 + up**2))


@subroutine
def breaks_topology(lines: LineState, moved: Ints, changed: Ints, near: Ints, removed: int) -> bool:
    """Whether, on its way, a side turns round or passes over a corner, or a corner over a side."""
    for side in changed:
        old, new = segment_of(lines, lines.current, side), segment_of(lines, lines.proposed, side)
        if side != removed and geometry.dot(old, new) <= 0:
            return True
        start = Segment(old.x, old.y, new.x, new.y)
        end = Segment(old.end_x, old.end_y, new.end_x, new.end_y)
        for other in near:
            still = segment_of(lines, lines.current, other)
            if not contains(changed, other) and (crosses(start, still) or crosses(end, still)):
                return True
            for corner in lines.ends[other]:
                if contains(lines.ends[side], corner):
                    continue
                x, y = lines.current[corner, 0], lines.current[corner, 1]
                merges = removed >= 0 and contains(lines.ends[removed], corner)
                if merges or contains(moved, corner):
                    path = Segment(x, y, lines.proposed[corner, 0], lines.proposed[corner, 1])
                    if _passes_through(path, old, new):
                        return True
                    continue
                crossings = 0  # The even-odd rule, in the area that the side sweeps.
                for edge in (old, new, start, end):
                    if (edge.y > y) != (edge.end_y > y):
                        crossings += (orientation(edge, x, y) > 0) == (edge.end_y > edge.y)
                # A corner that slides along a fixed side sweeps no area, but for rounding.
                if crossings % 2 and abs(orientation(old, x, y)) > 1e-6:
                    return True
    return False


@subroutine
def _passes_through(path: Segment, old: Segment, new: Segment) -> bool:
    """Whether a corner goes through a side while both move, as when a triangle turns inside out.

    The angle that the side spans, seen from the corner, then grows past half a turn.
    """
    x, y, end_x, end_y = path
    was_start, was_end = (old.x - x, old.y - y), (old.end_x - x, old.end_y - y)
    start, end = (new.x - end_x, new.y - end_y), (new.end_x - end_x, new.end_y - end_y)
    if start == (0.0, 0.0) or end == (0.0, 0.0):  # It merges with an end of the side.
        return False
    return abs(angle(was_start, was_end) + angle(was_end, end) - angle(was_start, start)) > math.pi
