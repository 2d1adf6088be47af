"""The annealer's state, and the parameters of its moves. Coordinates are in blocks."""

import math
from typing import NamedTuple, cast

import numpy as np

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.jit import inlined
from cpcuts.digging.lines.annealing.geometry import Segment

# For a plain 0 or -1 as an argument, numba would compile the function once more.
ZERO, NO_SIDE = cast(int, np.int64(0)), cast(int, np.int64(-1))


class MoveParameters(NamedTuple):
    """How moves are drawn, and the constraints that they must keep."""

    lattice: float = 0.25  # Corners stay on a lattice of this spacing.
    shift_below: float = 0.4  # A draw below this shifts a corner. Any other removes it.
    meet_below: float = 0.9  # In a removal drawn below this, the next corner comes to meet it.
    whole_side_probability: float = 0.4  # That a shift moves both ends of a side.
    behind_probability: float = 0.5  # That a removal shifts the corner behind as well.
    sharpest_cosine: float = math.cos(math.radians(80))  # Of the sharpest angle allowed.
    clearance: float = 0.99  # The least distance between two sides that do not meet.
    # In shovel widths: the circle that must fit, and how near its centre all ground must be. Both
    # are a little stricter than the checker's, as sides are only sampled, at this spacing.
    radius: float = 0.46
    reach: float = 0.70
    sample_spacing: float = 0.1


class LineState(NamedTuple):
    """A network as the search changes it. A side or a corner that is gone has -1 throughout."""

    current: Floats  # Where the corners are.
    proposed: Floats  # Where the move on trial puts them.
    is_free: Bools
    slide: Floats  # The one direction in which a corner on a fixed side may move, else (0, 0).
    sides_at: Ints
    ends: Ints
    labels: Ints  # The destination on each side's left and right, or -1.
    exempt: Bools  # Sides along ground that was too narrow from the start.
    side_value: Floats  # What each side adds to the value.
    prefix_sums: Floats  # Along each row of blocks, by constraint and destination.
    slack: Floats  # How far each constraint's sum may yet fall. The first sum is the value.
    widths: Floats  # Each destination's, across the digging and along it.
    axes: Floats  # Two rows, which turn x and y into those directions.
    beside: Ints  # The polygon on each side's left and right, or -1.
    tonnes: Floats  # Prefix sums, of the rock and of nothing. Empty if no polygon's are limited.
    room: Floats  # How far each polygon's tonnes may yet fall, and how far rise.
    block: Floats  # A block's size along x and y, for true angles.
    interaction_range: float  # How far from a side another can matter.
    parameters: MoveParameters


@inlined
def segment_of(lines: LineState, at: Floats, side: int) -> Segment:
    start, end = lines.ends[side, 0], lines.ends[side, 1]
    return Segment(at[start, 0], at[start, 1], at[end, 0], at[end, 1])


@inlined
def contains(items: Ints, item: int) -> bool:
    found = False
    for other in items:
        found |= other == item
    return found
