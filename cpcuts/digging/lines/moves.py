"""The compiled search that shifts and removes corners. Coordinates are in blocks.

By Green's theorem the value of all polygons is a sum over their sides, so a move is priced from
the few sides that it changes. To remove a corner is to move it onto its neighbour: the side between
them then has no length, and every test passes over it.
"""

import math
from typing import NamedTuple, cast

import numpy as np

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.jit import hot_kernel, inlined, subroutine

SHARPEST_ANGLE = 80.0  # In degrees.
STEP = 0.25  # Corners stay on a lattice of this spacing.
# In widths: the circle that must fit, and how near its centre all ground must be. Both are a
# little stricter than the check, since only points along the sides are tried.
_RADIUS, _REACH, _SPACING = 0.46, 0.70, 0.1
_COSINE = math.cos(math.radians(SHARPEST_ANGLE))
_GAP = 0.99  # The least between two sides that do not meet.
SIGHT = 2 * (_RADIUS + _REACH)  # In widths: how far from a side another can matter.

Span = tuple[float, float, float, float]  # Two points: a side's ends, or a box's corners.
_EVERYWHERE = (-math.inf, -math.inf, math.inf, math.inf)
# For a plain 0 or -1 as an argument, numba would compile the function once more.
_FIRST, _NONE = cast(int, np.int64(0)), cast(int, np.int64(-1))


class Lines(NamedTuple):
    """A network as the search changes it. A side or a corner that is gone has -1 throughout.

    Attributes:
        settled: Where the corners are.
        tried: Where the move on trial puts them.
        rail: The one direction in which a corner on a fixed side may slide, else (0, 0).
        labels: The destination on each side's left and right, or -1.
        excused: Sides that run along ground which was too narrow from the start.
        worth: What each side adds to the value.
        sums: By account, destination and row of blocks: the running sum along the row.
        room: How far each account may yet fall. The first is the value; the others are limits.
        widths: Each destination's, along x and y.
        block: A block's size along x and y, by which angles are true.
    """

    settled: Floats
    tried: Floats
    is_free: Bools
    rail: Floats
    sides_at: Ints
    ends: Ints
    labels: Ints
    excused: Bools
    worth: Floats
    sums: Floats
    room: Floats
    widths: Floats
    block: Floats


class Scratch(NamedTuple):
    """Working space, with a row for each side, and in `change` for each account."""

    moved: Ints
    changed: Ints
    near: Ints
    walls: Floats
    change: Floats


@hot_kernel
def improve(
    lines: Lines,
    scratch: Scratch,
    corners: Ints,
    around: Ints,
    price: float,
    fine: float,
    heat: float,
    stride: float,
    tries: int,
    seed: int,
) -> None:
    """Try moves at these corners. `around` holds every side that they could affect.

    A corner is worth `price`, and a sharp angle costs about `fine`, which is above 0. A move may
    lose about `heat` and still be taken, and a step is at most `stride` blocks along each axis.
    """
    np.random.seed(seed)  # noqa: NPY002  numba's own generator, apart from numpy's.
    for corner in corners:
        if lines.sides_at[corner, 0] < 0:
            continue
        at_corner = lines.sides_at[corner]
        hope = fine * _faults(lines, lines.settled, at_corner, at_corner, _NONE)
        for _ in range(tries):
            count, lost = _propose(lines, scratch.moved, corner, stride)
            moved = scratch.moved[:count]
            changed = scratch.changed[: _sides_of(lines, moved, scratch.changed)]
            gain = price * (lost >= 0) - heat * math.log(1 - _chance())
            for side in changed:
                gain += _worth(lines, lines.tried, side, _FIRST) - lines.worth[side]
            is_hopeful = count > 0 and gain + hope > 0
            if is_hopeful and _allows(lines, scratch, moved, changed, lost, around, gain / fine):
                _settle(lines, moved, changed, lost, corner)
                if lost >= 0:
                    break
            for other in moved:
                _copy(lines.tried, other, lines.settled, other)


@hot_kernel
def appraise(lines: Lines, scratch: Scratch, sides: Ints, around: Ints) -> None:
    """Set the worth of these sides, and whether they are excused."""
    for place, side in enumerate(sides):
        lines.worth[side] = _worth(lines, lines.settled, side, _FIRST)
        one = sides[place : place + 1]
        box = _box(lines, one)
        near = scratch.near[: _near(lines, box, around, scratch.near)]
        lines.excused[side] = False
        for label in lines.labels[side]:
            if label >= 0:
                count = _walls(lines, lines.settled, label, one, near, scratch.walls)
                lines.excused[side] |= _out_of_reach(scratch.walls[:count], _FIRST, _EVERYWHERE) > 0


@subroutine
def _chance() -> float:
    return np.random.random()  # noqa: NPY002


@subroutine
def _propose(lines: Lines, moved: Ints, corner: int, stride: float) -> tuple[int, int]:
    """Set out a move in `tried`: how many corners it moves, and which side it removes, if any."""
    degree = 0
    for side in lines.sides_at[corner]:
        degree += side >= 0
    turn, kind = int(_chance() * degree), _chance()
    side = lines.sides_at[corner, turn]
    ahead = lines.ends[side, 0] + lines.ends[side, 1] - corner
    step_x, step_y = _step(stride), _step(stride)
    if degree != 2 or not lines.is_free[corner] or kind < 0.4:
        count = _shift(lines, moved, _FIRST, corner, step_x, step_y)
        if _chance() < 0.4:  # The whole side.
            count = _shift(lines, moved, count, ahead, step_x, step_y)
        return count, -1
    back = lines.sides_at[corner, 1 - turn]
    behind = lines.ends[back, 0] + lines.ends[back, 1] - corner
    count = _FIRST
    if kind < 0.9:  # The neighbour comes part of the way to meet it.
        part = _chance() / STEP
        step_x += STEP * round(part * (lines.settled[corner, 0] - lines.settled[ahead, 0]))
        step_y += STEP * round(part * (lines.settled[corner, 1] - lines.settled[ahead, 1]))
        if abs(step_x) + abs(step_y) <= 4 * stride:
            count = _shift(lines, moved, count, ahead, step_x, step_y)
    if _chance() < 0.5:
        count = _shift(lines, moved, count, behind, _step(stride), _step(stride))
    _copy(lines.tried, corner, lines.tried, ahead)
    moved[count] = corner
    return count + 1, side


@subroutine
def _step(stride: float) -> float:
    """Mostly short."""
    return STEP * round((2 * _chance() - 1) * _chance() * stride / STEP)


@inlined
def _shift(lines: Lines, moved: Ints, count: int, corner: int, x: float, y: float) -> int:
    if not lines.is_free[corner]:
        along = STEP * round((x * lines.rail[corner, 0] + y * lines.rail[corner, 1]) / STEP)
        x, y = along * lines.rail[corner, 0], along * lines.rail[corner, 1]
    if x == 0 and y == 0:
        return count
    lines.tried[corner, 0] += x
    lines.tried[corner, 1] += y
    moved[count] = corner
    return count + 1


@inlined
def _copy(target: Floats, row: int, source: Floats, source_row: int) -> None:
    target[row, 0], target[row, 1] = source[source_row, 0], source[source_row, 1]


@inlined
def _sides_of(lines: Lines, corners: Ints, sides: Ints) -> int:
    count = 0
    for corner in corners:
        for side in lines.sides_at[corner]:
            if side >= 0 and not _holds(sides[:count], side):
                sides[count] = side
                count += 1
    return count


@inlined
def _holds(items: Ints, item: int) -> bool:
    found = False
    for other in items:
        found |= other == item
    return found


@inlined
def _span(lines: Lines, at: Floats, side: int) -> Span:
    start, end = lines.ends[side, 0], lines.ends[side, 1]
    return at[start, 0], at[start, 1], at[end, 0], at[end, 1]


@subroutine
def _worth(lines: Lines, at: Floats, side: int, account: int) -> float:
    """The integral of the rows' running sums up a side: its left label's, less its right one's."""
    x, y, end_x, end_y = _span(lines, at, side)
    run, rise, sums = end_x - x, end_y - y, lines.sums
    left, right = lines.labels[side, 0], lines.labels[side, 1]
    if rise == 0:
        return 0.0
    # The shares of the side at which it next crosses a column's and a row's edge.
    next_x = (math.floor(x) + (run > 0) - x) / run if run else 2.0
    next_y = (math.floor(y) + (rise > 0) - y) / rise
    total = done = 0.0
    while done < 1:
        upto = min(next_x, next_y, 1.0)
        middle = x + run * (done + upto) / 2
        column = min(max(int(middle), 0), sums.shape[3] - 2)
        row = min(max(int(y + rise * (done + upto) / 2), 0), sums.shape[2] - 1)
        before = sums[account, left, row, column] - sums[account, right, row, column]
        after = sums[account, left, row, column + 1] - sums[account, right, row, column + 1]
        total += (upto - done) * (before + (middle - column) * (after - before))
        if next_x <= next_y:
            next_x += 1 / abs(run) if run else 1.0
        else:
            next_y += 1 / abs(rise)
        done = upto
    return total * rise


@subroutine
def _allows(
    lines: Lines, scratch: Scratch, moved: Ints, changed: Ints, lost: int, around: Ints, gain: float
) -> bool:
    """Whether the move pays and keeps every rule. If so, it is charged to the accounts.

    `gain` is in fines.
    """
    for account in range(len(lines.room)):
        change = 0.0
        for side in changed:
            change += _worth(lines, lines.tried, side, account)
            change -= _worth(lines, lines.settled, side, account)
        if lines.room[account] + change < 0:
            return False
        scratch.change[account] = change
    box = _box(lines, changed)
    near = scratch.near[: _near(lines, box, around, scratch.near)]
    faults = _faults(lines, lines.tried, changed, near, lost)
    if faults == math.inf:
        return False
    mended = _faults(lines, lines.settled, changed, near, _NONE) - faults
    if mended < 0 or gain + mended <= 0 or _jumps(lines, moved, changed, near, lost):
        return False
    narrow, pinch = _narrowness(lines, lines.tried, scratch.walls, changed, near, box)
    if narrow == math.inf:
        return False
    if narrow or pinch:
        was = _narrowness(lines, lines.settled, scratch.walls, changed, near, box)
        if narrow > was[0] or pinch > was[1] + 1e-12:
            return False
    for account in range(len(lines.room)):
        lines.room[account] += scratch.change[account]
    return True


@subroutine
def _settle(lines: Lines, moved: Ints, changed: Ints, lost: int, corner: int) -> None:
    for other in moved:
        _copy(lines.settled, other, lines.tried, other)
    for side in changed:
        lines.worth[side] = _worth(lines, lines.settled, side, _FIRST)
    if lost < 0:
        return
    kept = lines.sides_at[corner, 0] + lines.sides_at[corner, 1] - lost
    ahead = lines.ends[lost, 0] + lines.ends[lost, 1] - corner
    lines.ends[kept, int(lines.ends[kept, 1] == corner)] = ahead
    lines.excused[kept] |= lines.excused[lost]
    for place in range(lines.sides_at.shape[1]):
        lines.sides_at[corner, place] = -1
        if lines.sides_at[ahead, place] == lost:
            lines.sides_at[ahead, place] = kept
    lines.ends[lost, 0] = lines.ends[lost, 1] = -1


@subroutine
def _box(lines: Lines, sides: Ints) -> Span:
    """The box around some sides, both before and after the move."""
    left, bottom, right, top = math.inf, math.inf, -math.inf, -math.inf
    for side in sides:
        for at in (lines.settled, lines.tried):
            x, y, end_x, end_y = _span(lines, at, side)
            left, right = min(left, x, end_x), max(right, x, end_x)
            bottom, top = min(bottom, y, end_y), max(top, y, end_y)
    return left, bottom, right, top


@subroutine
def _near(lines: Lines, box: Span, around: Ints, near: Ints) -> int:
    """List the sides within sight of a box, and say how many there are."""
    sight, count = 1.0, 0
    for label in range(len(lines.widths)):
        sight = max(sight, SIGHT * lines.widths[label, 0], SIGHT * lines.widths[label, 1])
    for side in around:
        if lines.ends[side, 0] >= 0:
            x, y, end_x, end_y = _span(lines, lines.settled, side)
            off_x = max(box[0] - max(x, end_x), min(x, end_x) - box[2])
            off_y = max(box[1] - max(y, end_y), min(y, end_y) - box[3])
            near[count] = side
            count += max(off_x, off_y) <= sight
    return count


@subroutine
def _faults(lines: Lines, at: Floats, changed: Ints, near: Ints, lost: int) -> float:
    """A measure of sharp angles and of sides too close together. A crossing is infinite."""
    total = 0.0
    for side in changed:
        for other in near:
            is_pair = min(side, other) >= 0 and side != lost and other != lost and side != other
            if is_pair and not (other > side and _holds(changed, other)):
                total += _fault(lines, at, side, other, lost)
    return total


@inlined
def _fault(lines: Lines, at: Floats, side: int, other: int, lost: int) -> float:
    one, two = _span(lines, at, side), _span(lines, at, other)
    for axis in range(2):
        low, high = min(one[axis], one[axis + 2]), max(one[axis], one[axis + 2])
        if max(low - max(two[axis], two[axis + 2]), min(two[axis], two[axis + 2]) - high) > _GAP:
            return 0.0
    for here in lines.ends[side]:
        for there in lines.ends[other]:
            merge = lost >= 0 and _holds(lines.ends[lost], here) and _holds(lines.ends[lost], there)
            if here == there or merge:
                cosine = _cosine(one, two, at[here, 0], at[here, 1], lines.block)
                is_folded = not cosine < 1 - 1e-12
                return math.inf if is_folded else (cosine > _COSINE) * (1 + cosine - _COSINE)
    x, y = _between(one, two)
    gap = math.sqrt(x * x + y * y)
    return math.inf if gap < 1e-9 or _cross(one, two) else max(_GAP - gap, 0.0)


@inlined
def _cosine(one: Span, two: Span, x: float, y: float, block: Floats) -> float:
    """Of the angle between two sides that meet at (x, y)."""
    run, rise = (one[0] + one[2] - 2 * x) * block[0], (one[1] + one[3] - 2 * y) * block[1]
    across, up = (two[0] + two[2] - 2 * x) * block[0], (two[1] + two[3] - 2 * y) * block[1]
    return (run * across + rise * up) / math.sqrt((run**2 + rise**2) * (across**2 + up**2))


@subroutine
def _jumps(lines: Lines, moved: Ints, changed: Ints, near: Ints, lost: int) -> bool:
    """Whether, on its way, a side turns round or passes over a corner, or a corner over a side."""
    for side in changed:
        old, new = _span(lines, lines.settled, side), _span(lines, lines.tried, side)
        along = (old[2] - old[0]) * (new[2] - new[0]) + (old[3] - old[1]) * (new[3] - new[1])
        if side != lost and along <= 0:
            return True
        start, end = (old[0], old[1], new[0], new[1]), (old[2], old[3], new[2], new[3])
        for other in near:
            wall = _span(lines, lines.settled, other)
            if not _holds(changed, other) and (_cross(start, wall) or _cross(end, wall)):
                return True
            for corner in lines.ends[other]:
                if _holds(lines.ends[side], corner):
                    continue
                x, y = lines.settled[corner, 0], lines.settled[corner, 1]
                if _holds(moved, corner) or (lost >= 0 and _holds(lines.ends[lost], corner)):
                    path = x, y, lines.tried[corner, 0], lines.tried[corner, 1]
                    if _passes_through(path, old, new):
                        return True
                    continue
                passed = 0
                for edge in (old, new, start, end):
                    if (edge[1] > y) != (edge[3] > y):
                        passed += (_turn(edge, x, y) > 0) == (edge[3] > edge[1])
                # A corner that slides along a fixed side sweeps no area, but for rounding.
                if passed % 2 and abs(_turn(old, x, y)) > 1e-6:
                    return True
    return False


@subroutine
def _passes_through(path: Span, old: Span, new: Span) -> bool:
    """Whether a corner goes through a side while both move, as when a triangle turns inside out.

    The angle that the side spans, seen from the corner, then grows past half a turn.
    """
    was_start, was_end = (old[0] - path[0], old[1] - path[1]), (old[2] - path[0], old[3] - path[1])
    start, end = (new[0] - path[2], new[1] - path[3]), (new[2] - path[2], new[3] - path[3])
    if start == (0.0, 0.0) or end == (0.0, 0.0):  # It merges with an end of the side.
        return False
    spanned = _angle(was_start, was_end) + _angle(was_end, end) - _angle(was_start, start)
    return abs(spanned) > math.pi


@subroutine
def _angle(one: tuple[float, float], two: tuple[float, float]) -> float:
    """From one direction to another, anticlockwise."""
    return math.atan2(one[0] * two[1] - one[1] * two[0], one[0] * two[0] + one[1] * two[1])


@inlined
def _turn(span: Span, x: float, y: float) -> float:
    """Above 0 for a point on the left."""
    return (span[2] - span[0]) * (y - span[1]) - (span[3] - span[1]) * (x - span[0])


@inlined
def _cross(one: Span, two: Span) -> bool:
    """Whether each passes from one side of the other to its far side, beyond rounding."""
    first = _turn(one, two[0], two[1]) * _turn(one, two[2], two[3])
    return first < -1e-12 and _turn(two, one[0], one[1]) * _turn(two, one[2], one[3]) < -1e-12


@inlined
def _away(x: float, y: float, span: Span) -> tuple[float, float]:
    """The step from the nearest point of a side to (x, y)."""
    run, rise, x, y = span[2] - span[0], span[3] - span[1], x - span[0], y - span[1]
    share = min(max((x * run + y * rise) / (run * run + rise * rise + 1e-30), 0.0), 1.0)
    return x - share * run, y - share * rise


@subroutine
def _narrowness(
    lines: Lines, at: Floats, space: Floats, changed: Ints, near: Ints, box: Span
) -> tuple[float, float]:
    """The length of sides near a box that is out of reach, and how much the changed sides pinch.

    The length is infinite if one of those sides is not excused.
    """
    total = pinch = 0.0
    for label in range(len(lines.widths)):
        own = _walls(lines, at, label, changed, changed, space)
        if own:
            walls = space[: _walls(lines, at, label, changed, near, space)]
            wide, long, margin = lines.widths[label, 0], lines.widths[label, 1], _RADIUS + _REACH
            left, bottom = box[0] / wide - margin, box[1] / long - margin
            within = left, bottom, box[2] / wide + margin, box[3] / long + margin
            for wall in range(len(walls)):
                length = _out_of_reach(walls, wall, within)
                if length and not walls[wall, 4]:
                    return math.inf, math.inf
                total += length
            pinch += 2 * _RADIUS - _neck(walls, own)
    return total, pinch


@subroutine
def _neck(walls: Floats, own: int) -> float:
    """The least distance from one of the first walls to a wall that faces it, up to a circle's."""
    least = (2 * _RADIUS) ** 2
    for wall in range(own):
        for other in range(len(walls)):
            one, two = _wall(walls, wall), _wall(walls, other)
            along = (one[2] - one[0]) * (two[2] - two[0]) + (one[3] - one[1]) * (two[3] - two[1])
            if along < 0 and along**2 > 0.25 * _square(one) * _square(two):  # Within 60 degrees.
                x, y = _between(one, two)
                in_front = (one[2] - one[0]) * y > (one[3] - one[1]) * x
                if in_front and (two[2] - two[0]) * y < (two[3] - two[1]) * x:
                    least = min(least, x * x + y * y)
    return math.sqrt(least)


@inlined
def _square(span: Span) -> float:
    return (span[2] - span[0]) ** 2 + (span[3] - span[1]) ** 2


@subroutine
def _between(one: Span, two: Span) -> tuple[float, float]:
    """The shortest step from one side to another that does not cross it."""
    step_x = step_y = math.inf
    for ends, wall, sign in ((one, two, -1), (two, one, 1)):
        for x, y in (_away(ends[0], ends[1], wall), _away(ends[2], ends[3], wall)):
            if x * x + y * y < step_x**2 + step_y**2:
                step_x, step_y = sign * x, sign * y
    return step_x, step_y


@subroutine
def _walls(lines: Lines, at: Floats, label: int, first: Ints, near: Ints, walls: Floats) -> int:
    """A label's sides in its own widths, with it on their left, and whether each is excused."""
    count = 0
    for place in range(len(first) + len(near)):
        side = first[place] if place < len(first) else near[place - len(first)]
        x, y, end_x, end_y = _span(lines, at, side)
        if (x == end_x and y == end_y) or (place >= len(first) and _holds(first, side)):
            continue
        for hand in range(2):
            if lines.labels[side, hand] == label:
                wide, long = lines.widths[label, 0], lines.widths[label, 1]
                walls[count, 2 * hand], walls[count, 2 * hand + 1] = x / wide, y / long
                walls[count, 2 - 2 * hand], walls[count, 3 - 2 * hand] = end_x / wide, end_y / long
                walls[count, 4] = lines.excused[side]
                count += 1
    return count


@inlined
def _wall(walls: Floats, wall: int) -> Span:
    return walls[wall, 0], walls[wall, 1], walls[wall, 2], walls[wall, 3]


@subroutine
def _out_of_reach(walls: Floats, wall: int, within: Span) -> float:
    """The length of a wall, within a box, that has no room for the circle near it."""
    start_x, start_y, end_x, end_y = _wall(walls, wall)
    length = math.sqrt((end_x - start_x) ** 2 + (end_y - start_y) ** 2)
    run, rise = (end_x - start_x) / length, (end_y - start_y) / length
    steps, missed = int(length / _SPACING) + 1, 0
    centre_x = centre_y = math.inf
    for step in range(steps + 1):
        along = length * (0.001 + 0.998 * step / steps)
        x, y = start_x + along * run - 1e-5 * rise, start_y + along * rise + 1e-5 * run
        if not (within[0] <= x <= within[2] and within[1] <= y <= within[3]):
            continue
        if (x - centre_x) ** 2 + (y - centre_y) ** 2 > _REACH**2:
            inward = min(max(length / 2 - along, -_RADIUS), _RADIUS)
            guess_x, guess_y = x + inward * run - _RADIUS * rise, y + inward * rise + _RADIUS * run
            centre_x, centre_y = _circle(walls, x, y, guess_x, guess_y)
            missed += centre_x == math.inf
            if missed and not walls[wall, 4]:
                break
    return missed * length / (steps + 1)


@subroutine
def _circle(
    walls: Floats, x: float, y: float, centre_x: float, centre_y: float
) -> tuple[float, float]:
    """Push a circle off the walls until it is clear. It must end in reach and sight of (x, y)."""
    for _ in range(10):
        least, push_x, push_y = _RADIUS**2, 0.0, 0.0
        for wall in range(len(walls)):
            off_x, off_y = _away(centre_x, centre_y, _wall(walls, wall))
            if off_x**2 + off_y**2 < least:
                least, push_x, push_y = off_x**2 + off_y**2, off_x, off_y
        if least == _RADIUS**2:
            is_good = (x - centre_x) ** 2 + (y - centre_y) ** 2 <= _REACH**2
            for wall in range(len(walls)):
                is_good = is_good and not _cross((x, y, centre_x, centre_y), _wall(walls, wall))
            return (centre_x, centre_y) if is_good else (math.inf, math.inf)
        push = 1.01 * _RADIUS / math.sqrt(least + 1e-30) - 1
        centre_x, centre_y = centre_x + push * push_x, centre_y + push * push_y
    return math.inf, math.inf
