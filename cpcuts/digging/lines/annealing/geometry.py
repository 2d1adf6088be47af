"""Plane geometry of line segments, for compiled loops."""

import math
from typing import NamedTuple

from cpcuts.base.jit import inlined, subroutine

Vector = tuple[float, float]


class Segment(NamedTuple):
    x: float
    y: float
    end_x: float
    end_y: float


class Box(NamedTuple):
    left: float
    bottom: float
    right: float
    top: float


@inlined
def box_distance(box: Box, segment: Segment) -> float:
    """From a box to a segment's bounding box, along the axis on which they are further apart."""
    x, y, end_x, end_y = segment
    off_x = max(box.left - max(x, end_x), min(x, end_x) - box.right)
    return max(off_x, box.bottom - max(y, end_y), min(y, end_y) - box.top)


@inlined
def dot(one: Segment, two: Segment) -> float:
    return (one.end_x - one.x) * (two.end_x - two.x) + (one.end_y - one.y) * (two.end_y - two.y)


@subroutine
def angle(one: Vector, two: Vector) -> float:
    """From one direction to another, anticlockwise."""
    (run, rise), (across, up) = one, two
    return math.atan2(run * up - rise * across, run * across + rise * up)


@inlined
def orientation(line: Segment, x: float, y: float) -> float:
    """Above 0 for a point on the left."""
    return (line.end_x - line.x) * (y - line.y) - (line.end_y - line.y) * (x - line.x)


@inlined
def crosses(one: Segment, two: Segment) -> bool:
    """Whether each has its ends on opposite sides of the other, beyond rounding."""
    return (
        orientation(one, two.x, two.y) * orientation(one, two.end_x, two.end_y) < -1e-12
        and orientation(two, one.x, one.y) * orientation(two, one.end_x, one.end_y) < -1e-12
    )


@inlined
def offset_from(line: Segment, x: float, y: float) -> Vector:
    """The vector from the nearest point of a segment to (x, y)."""
    run, rise, x, y = line.end_x - line.x, line.end_y - line.y, x - line.x, y - line.y
    share = min(max((x * run + y * rise) / (run * run + rise * rise + 1e-30), 0.0), 1.0)
    return x - share * run, y - share * rise


@subroutine
def shortest_link(one: Segment, two: Segment) -> Vector:
    """The shortest vector from one segment to another that does not cross it."""
    link_x = link_y = math.inf
    for own, other, sign in ((one, two, -1), (two, one, 1)):
        for x, y in (offset_from(other, own.x, own.y), offset_from(other, own.end_x, own.end_y)):
            if x * x + y * y < link_x**2 + link_y**2:
                link_x, link_y = sign * x, sign * y
    return link_x, link_y
