"""The Metropolis loop, whose moves shift and remove corners.

By Green's theorem the value of all polygons is a sum over their sides, so a move is evaluated from
the few sides that it changes. To remove a corner is to move it onto its neighbour: the side between
them then has no length, and every test passes over it.
"""

import math
from typing import NamedTuple

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.jit import hot_kernel, inlined, subroutine
from cpcuts.base.random import RandomState, random_below, random_share
from cpcuts.digging.lines.annealing.geometry import Box, Segment, box_distance
from cpcuts.digging.lines.annealing.shape import breaks_topology, shape_violation
from cpcuts.digging.lines.annealing.state import NO_SIDE, ZERO, LineState, contains, segment_of
from cpcuts.digging.lines.annealing.width import length_out_of_reach, list_walls, width_violation

_PLANE = Box(-math.inf, -math.inf, math.inf, math.inf)


class Scratch(NamedTuple):
    """Working space, with a row for each side, and in `change` for each constraint."""

    moved: Ints
    changed: Ints
    near: Ints
    walls: Floats
    change: Floats
    random: RandomState
    around: Ints  # Every side that the corners in hand could affect.


class Sweep(NamedTuple):
    """One step of the cooling schedule."""

    corner_cost: float
    penalty: float  # For a unit of shape violation, which is about one sharp angle. Above 0.
    temperature: float
    stride: float  # The longest step along each axis, in blocks.
    tries: int  # At each corner.


@hot_kernel
def anneal(lines: LineState, scratch: Scratch, corners: Ints, sweep: Sweep) -> None:
    """Try moves at these corners."""
    for corner in corners:
        if lines.sides_at[corner, 0] < 0:
            continue
        own = lines.sides_at[corner]
        penalty_here = sweep.penalty * shape_violation(lines, lines.current, own, own, NO_SIDE)
        for _ in range(sweep.tries):
            count, removed = _propose(lines, scratch.moved, scratch.random, corner, sweep.stride)
            moved = scratch.moved[:count]
            changed = scratch.changed[: _list_sides_at(lines, moved, scratch.changed)]
            gain = sweep.corner_cost * (removed >= 0)
            gain -= sweep.temperature * math.log(random_share(scratch.random))
            for side in changed:
                gain += _line_integral(lines, lines.proposed, side, ZERO) - lines.side_value[side]
            may_pay, gain = count > 0 and gain + penalty_here > 0, gain / sweep.penalty
            if may_pay and _accept(lines, scratch, moved, changed, removed, gain):
                _apply(lines, moved, changed, removed, corner)
                if removed >= 0:
                    break
            for other in moved:
                _copy(lines.proposed, other, lines.current, other)


@hot_kernel
def evaluate_sides(lines: LineState, scratch: Scratch, sides: Ints) -> None:
    """Set the value of these sides, and whether they are exempt from the width."""
    for index, side in enumerate(sides):
        lines.side_value[side] = _line_integral(lines, lines.current, side, ZERO)
        one = sides[index : index + 1]
        near = scratch.near[: _list_near(lines, scratch, _swept_box(lines, one))]
        lines.exempt[side] = False
        for label in lines.labels[side]:
            if label >= 0:
                count = list_walls(lines, lines.current, label, one, near, scratch.walls)
                own = scratch.walls[:count]
                lines.exempt[side] |= length_out_of_reach(own, ZERO, _PLANE, lines.parameters) > 0


@inlined
def _propose(
    lines: LineState, moved: Ints, random: RandomState, corner: int, stride: float
) -> tuple[int, int]:
    """Set out a move in `proposed`. Return how many corners it moves, and any side it removes."""
    parameters, lattice = lines.parameters, lines.parameters.lattice
    degree = count = ZERO
    for side in lines.sides_at[corner]:
        degree += side >= 0
    turn, kind = random_below(random, degree), random_share(random)
    side = lines.sides_at[corner, turn]
    ahead = lines.ends[side, 0] + lines.ends[side, 1] - corner
    step_x, step_y = _step(random, stride, lattice), _step(random, stride, lattice)
    if degree != 2 or not lines.is_free[corner] or kind < parameters.shift_below:
        count = _shift(lines, moved, count, corner, step_x, step_y)
        if random_share(random) < parameters.whole_side_probability:
            count = _shift(lines, moved, count, ahead, step_x, step_y)
        return count, -1
    back = lines.sides_at[corner, 1 - turn]
    behind = lines.ends[back, 0] + lines.ends[back, 1] - corner
    if kind < parameters.meet_below:
        part = random_share(random) / lattice
        step_x += lattice * round(part * (lines.current[corner, 0] - lines.current[ahead, 0]))
        step_y += lattice * round(part * (lines.current[corner, 1] - lines.current[ahead, 1]))
        if abs(step_x) + abs(step_y) <= 4 * stride:
            count = _shift(lines, moved, count, ahead, step_x, step_y)
    if random_share(random) < parameters.behind_probability:
        step_x, step_y = _step(random, stride, lattice), _step(random, stride, lattice)
        count = _shift(lines, moved, count, behind, step_x, step_y)
    _copy(lines.proposed, corner, lines.proposed, ahead)
    moved[count] = corner
    return count + 1, side


@subroutine
def _step(random: RandomState, stride: float, lattice: float) -> float:
    """A product of two draws, so that most steps are short."""
    return lattice * round((2 * random_share(random) - 1) * random_share(random) * stride / lattice)


@inlined
def _shift(lines: LineState, moved: Ints, count: int, corner: int, x: float, y: float) -> int:
    if not lines.is_free[corner]:
        run, rise = lines.slide[corner, 0], lines.slide[corner, 1]
        along = lines.parameters.lattice * round((x * run + y * rise) / lines.parameters.lattice)
        x, y = along * run, along * rise
    if x == 0 and y == 0:
        return count
    lines.proposed[corner, 0] += x
    lines.proposed[corner, 1] += y
    moved[count] = corner
    return count + 1


@inlined
def _copy(target: Floats, row: int, source: Floats, source_row: int) -> None:
    target[row, 0], target[row, 1] = source[source_row, 0], source[source_row, 1]


@inlined
def _list_sides_at(lines: LineState, corners: Ints, sides: Ints) -> int:
    count = 0
    for corner in corners:
        for side in lines.sides_at[corner]:
            if side >= 0 and not contains(sides[:count], side):
                sides[count] = side
                count += 1
    return count


@inlined
def _line_integral(lines: LineState, at: Floats, side: int, constraint: int) -> float:
    """What a side adds to the value, or to another constraint's sum."""
    left, right = lines.labels[side, 0], lines.labels[side, 1]
    return _integral(segment_of(lines, at, side), lines.prefix_sums[constraint], left, right)


@subroutine
def _tonnes_gained(lines: LineState, changed: Ints, polygon: int) -> float:
    gained = 0.0
    for side in changed:
        sign = (lines.beside[side, 0] == polygon) - (lines.beside[side, 1] == polygon)
        for at, when in ((lines.proposed, 1), (lines.current, -1)):
            segment = segment_of(lines, at, side)
            gained += sign * when * _integral(segment, lines.tonnes, ZERO, NO_SIDE)
    return gained


@inlined
def _keeps_tonnes(lines: LineState, changed: Ints, applies: bool) -> bool:
    """Whether the polygons beside these sides keep their limits. If it `applies`, use the room."""
    for index in range(2 * len(changed)):
        polygon = lines.beside[changed[index // 2], index % 2]
        is_new = polygon >= 0
        for earlier in range(index):
            is_new &= lines.beside[changed[earlier // 2], earlier % 2] != polygon
        if is_new:
            gained = _tonnes_gained(lines, changed, polygon)
            if not -lines.room[polygon, 0] <= gained <= lines.room[polygon, 1]:
                return False
            lines.room[polygon, 0] += gained * applies
            lines.room[polygon, 1] -= gained * applies
    return True


@subroutine
def _integral(segment: Segment, sums: Floats, left: int, right: int) -> float:
    """The integral of the prefix sums up a side: its left label's, less its right one's."""
    x, y, end_x, end_y = segment
    run, rise = end_x - x, end_y - y
    if rise == 0:
        return 0.0
    # The shares of the side at which it next crosses a column's and a row's edge.
    next_x = (math.floor(x) + (run > 0) - x) / run if run else 2.0
    next_y = (math.floor(y) + (rise > 0) - y) / rise
    total = done = 0.0
    while done < 1:
        upto = min(next_x, next_y, 1.0)
        middle = x + run * (done + upto) / 2
        column = min(max(int(middle), 0), sums.shape[2] - 2)
        row = min(max(int(y + rise * (done + upto) / 2), 0), sums.shape[1] - 1)
        before = sums[left, row, column] - sums[right, row, column]
        after = sums[left, row, column + 1] - sums[right, row, column + 1]
        total += (upto - done) * (before + (middle - column) * (after - before))
        if next_x <= next_y:
            next_x += 1 / abs(run) if run else 1.0
        else:
            next_y += 1 / abs(rise)
        done = upto
    return total * rise


@subroutine
def _accept(
    lines: LineState, scratch: Scratch, moved: Ints, changed: Ints, removed: int, gain: float
) -> bool:
    """Whether the move pays and is feasible. If so, update the slacks. `gain` is in penalties."""
    for constraint in range(len(lines.slack)):
        change = 0.0
        for side in changed:
            change += _line_integral(lines, lines.proposed, side, constraint)
            change -= _line_integral(lines, lines.current, side, constraint)
        if lines.slack[constraint] + change < 0:
            return False
        scratch.change[constraint] = change
    is_weighed = lines.tonnes.size > 0
    if is_weighed and not _keeps_tonnes(lines, changed, applies=False):
        return False
    box, walls = _swept_box(lines, changed), scratch.walls
    near = scratch.near[: _list_near(lines, scratch, box)]
    violation = shape_violation(lines, lines.proposed, changed, near, removed)
    if violation == math.inf:
        return False
    saved = shape_violation(lines, lines.current, changed, near, NO_SIDE) - violation
    if saved < 0 or gain + saved <= 0 or breaks_topology(lines, moved, changed, near, removed):
        return False
    narrow, pinch = width_violation(lines, lines.proposed, walls, changed, near, box)
    if narrow == math.inf:
        return False
    if narrow or pinch:
        was_narrow, was_pinch = width_violation(lines, lines.current, walls, changed, near, box)
        if narrow > was_narrow or pinch > was_pinch + 1e-12:
            return False
    for constraint in range(len(lines.slack)):
        lines.slack[constraint] += scratch.change[constraint]
    return not is_weighed or _keeps_tonnes(lines, changed, applies=True)


@subroutine
def _apply(lines: LineState, moved: Ints, changed: Ints, removed: int, corner: int) -> None:
    for other in moved:
        _copy(lines.current, other, lines.proposed, other)
    for side in changed:
        lines.side_value[side] = _line_integral(lines, lines.current, side, ZERO)
    if removed < 0:
        return
    kept = lines.sides_at[corner, 0] + lines.sides_at[corner, 1] - removed
    ahead = lines.ends[removed, 0] + lines.ends[removed, 1] - corner
    lines.ends[kept, int(lines.ends[kept, 1] == corner)] = ahead
    lines.exempt[kept] |= lines.exempt[removed]
    for slot in range(lines.sides_at.shape[1]):
        lines.sides_at[corner, slot] = -1
        if lines.sides_at[ahead, slot] == removed:
            lines.sides_at[ahead, slot] = kept
    lines.ends[removed, 0] = lines.ends[removed, 1] = -1


@subroutine
def _swept_box(lines: LineState, sides: Ints) -> Box:
    """The box around some sides, both before and after the move."""
    left, bottom, right, top = math.inf, math.inf, -math.inf, -math.inf
    for side in sides:
        for at in (lines.current, lines.proposed):
            x, y, end_x, end_y = segment_of(lines, at, side)
            left, right = min(left, x, end_x), max(right, x, end_x)
            bottom, top = min(bottom, y, end_y), max(top, y, end_y)
    return Box(left, bottom, right, top)


@subroutine
def _list_near(lines: LineState, scratch: Scratch, box: Box) -> int:
    """Write the sides within range of a box, and return their number."""
    count = 0
    for side in scratch.around:
        if lines.ends[side, 0] >= 0:
            scratch.near[count] = side
            distance = box_distance(box, segment_of(lines, lines.current, side))
            count += distance <= lines.interaction_range
    return count
