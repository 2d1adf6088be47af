"""The width constraint: a circle of the shovel's width must fit near every point of a side.

A wall is a side of one destination's area, with that area on its left, in units of its width.
"""

import math

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.jit import inlined, subroutine
from cpcuts.digging.lines.annealing import geometry
from cpcuts.digging.lines.annealing.geometry import Box, Segment, Vector, dot
from cpcuts.digging.lines.annealing.state import LineState, MoveParameters, contains, segment_of

EXEMPT = 4  # A wall's row holds a `Segment`, and in this column whether its side is exempt.


@subroutine
def width_violation(
    lines: LineState, at: Floats, space: Floats, changed: Ints, near: Ints, box: Box
) -> tuple[float, float]:
    """The length of sides near a box that is out of reach, and how much the changed sides pinch.

    The length is infinite if one of those sides is not exempt.
    """
    total = pinch = 0.0
    radius, margin = lines.parameters.radius, lines.parameters.radius + lines.parameters.reach
    for label in range(len(lines.widths)):
        own = list_walls(lines, at, label, changed, changed, space)
        if own:
            walls = space[: list_walls(lines, at, label, changed, near, space)]
            wide, long = lines.widths[label, 0], lines.widths[label, 1]
            left, bottom, right, top = _turned_box(lines.axes, box)
            left, bottom = left / wide - margin, bottom / long - margin
            within = Box(left, bottom, right / wide + margin, top / long + margin)
            for wall in range(len(walls)):
                length = length_out_of_reach(walls, wall, within, lines.parameters)
                if length and not walls[wall, EXEMPT]:
                    return math.inf, math.inf
                total += length
            pinch += 2 * radius - _narrowest_neck(walls, own, 2 * radius)
    return total, pinch


@subroutine
def _narrowest_neck(walls: Floats, own: int, most: float) -> float:
    """The least distance, up to `most`, from one of the first walls to a wall that faces it."""
    least = most**2
    for wall in range(own):
        for other in range(len(walls)):
            one, two = _wall(walls, wall), _wall(walls, other)
            along = dot(one, two)
            if along < 0 and along**2 > 0.25 * dot(one, one) * dot(two, two):  # Within 60 degrees.
                x, y = geometry.shortest_link(one, two)
                in_front = (one.end_x - one.x) * y > (one.end_y - one.y) * x
                if in_front and (two.end_x - two.x) * y < (two.end_y - two.y) * x:
                    least = min(least, x * x + y * y)
    return math.sqrt(least)


@subroutine
def list_walls(lines: LineState, at: Floats, label: int, own: Ints, near: Ints, out: Floats) -> int:
    """Write a label's walls, with those of the `own` sides first, and return their number."""
    count = 0
    for index in range(len(own) + len(near)):
        side = own[index] if index < len(own) else near[index - len(own)]
        x, y, end_x, end_y = segment_of(lines, at, side)
        if (x == end_x and y == end_y) or (index >= len(own) and contains(own, side)):
            continue
        (x, y), (end_x, end_y) = _turned(lines.axes, x, y), _turned(lines.axes, end_x, end_y)
        for hand in range(2):
            if lines.labels[side, hand] == label:
                wide, long = lines.widths[label, 0], lines.widths[label, 1]
                out[count, 2 * hand], out[count, 2 * hand + 1] = x / wide, y / long
                out[count, 2 - 2 * hand], out[count, 3 - 2 * hand] = end_x / wide, end_y / long
                out[count, EXEMPT] = lines.exempt[side]
                count += 1
    return count


@inlined
def _turned(axes: Floats, x: float, y: float) -> Vector:
    return axes[0, 0] * x + axes[0, 1] * y, axes[1, 0] * x + axes[1, 1] * y


@inlined
def _turned_box(axes: Floats, box: Box) -> Box:
    """The box around a box that is turned."""
    x, y = _turned(axes, (box.left + box.right) / 2, (box.bottom + box.top) / 2)
    run, rise = (box.right - box.left) / 2, (box.top - box.bottom) / 2
    across = abs(axes[0, 0]) * run + abs(axes[0, 1]) * rise
    along = abs(axes[1, 0]) * run + abs(axes[1, 1]) * rise
    return Box(x - across, y - along, x + across, y + along)


@inlined
def _wall(walls: Floats, wall: int) -> Segment:
    return Segment(walls[wall, 0], walls[wall, 1], walls[wall, 2], walls[wall, 3])


@subroutine
def length_out_of_reach(walls: Floats, wall: int, within: Box, parameters: MoveParameters) -> float:
    """The length of a wall, within a box, that has no room for the circle near it."""
    line, radius, reach = _wall(walls, wall), parameters.radius, parameters.reach
    length = math.sqrt(dot(line, line))
    run, rise = (line.end_x - line.x) / length, (line.end_y - line.y) / length
    steps, missed = int(length / parameters.sample_spacing) + 1, 0
    centre_x = centre_y = math.inf
    for step in range(steps + 1):
        along = length * (0.001 + 0.998 * step / steps)
        x, y = line.x + along * run - 1e-5 * rise, line.y + along * rise + 1e-5 * run
        is_within = within.left <= x <= within.right and within.bottom <= y <= within.top
        if is_within and (x - centre_x) ** 2 + (y - centre_y) ** 2 > reach**2:
            inward = min(max(length / 2 - along, -radius), radius)
            guess = x + inward * run - radius * rise, y + inward * rise + radius * run
            centre_x, centre_y = _fit_circle(walls, (x, y), guess, radius, reach)
            missed += centre_x == math.inf
            if missed and not walls[wall, EXEMPT]:
                break
    return missed * length / (steps + 1)


@subroutine
def _fit_circle(walls: Floats, point: Vector, guess: Vector, radius: float, reach: float) -> Vector:
    """Push a circle off the walls until it is clear. It must end in reach and view of the point."""
    (x, y), (centre_x, centre_y) = point, guess
    for _ in range(10):
        least, push_x, push_y = radius**2, 0.0, 0.0
        for wall in range(len(walls)):
            off_x, off_y = geometry.offset_from(_wall(walls, wall), centre_x, centre_y)
            if off_x**2 + off_y**2 < least:
                least, push_x, push_y = off_x**2 + off_y**2, off_x, off_y
        if least == radius**2:
            view = Segment(x, y, centre_x, centre_y)
            fits = dot(view, view) <= reach**2
            for wall in range(len(walls)):
                fits = fits and not geometry.crosses(view, _wall(walls, wall))
            return (centre_x, centre_y) if fits else (math.inf, math.inf)
        push = 1.01 * radius / math.sqrt(least + 1e-30) - 1
        centre_x, centre_y = centre_x + push * push_x, centre_y + push * push_y
    return math.inf, math.inf
