"""Laying frames one by one, best first, with the consequences of each followed through.

Along a slanting edge, a block may have a single frame, which overlaps the next block's. One frame
then decides a long chain. So a frame is laid only if every block is left a frame of its own.
"""

from typing import NamedTuple

import numpy as np

from cpcuts.base.arrays import Bools, Ints
from cpcuts.base.jit import hot_kernel, subroutine
from cpcuts.regions.frames import over_holders
from cpcuts.regions.ground import EMPTY, Ground

# Where `tops` keeps the lengths of the trail and of the queue.
_TRAIL, _QUEUE = 0, 1


class _Floor(NamedTuple):
    stride: int
    frames: Ints
    labels: Ints  # `EMPTY` while undecided.
    held: Bools  # In a frame that has been laid.
    alive: Bools  # Labels by corners: the frames that are still possible.
    support: Ints  # Labels by places: how many of those hold the place.
    trail: Ints  # What to undo: a frame's flat index, or the complement of a place.
    queue: Ints  # Places that have lost a frame.
    queued: Bools
    tops: Ints


def lay_frames(ground: Ground, order: Ints) -> Ints:
    """Labels from frames tried in this order of flat indices. A dead end leaves places `EMPTY`."""
    floor = _Floor(
        stride=ground.stride,
        frames=ground.frames,
        labels=np.full(ground.size, EMPTY),
        held=np.zeros(ground.size, dtype=bool),
        alive=ground.corners.copy(),
        support=over_holders(np.add, ground.corners.astype(np.int64), ground.frames, ground.stride),
        trail=np.zeros(ground.corners.size + ground.size, dtype=np.int64),
        queue=np.argsort(ground.depth != 0, kind="stable"),
        queued=ground.depth == 0,
        tops=np.array([0, (ground.depth == 0).sum()]),
    )
    _lay_all(floor, order)
    return floor.labels


@hot_kernel
def _lay_all(floor: _Floor, order: Ints) -> None:
    _follow_through(floor)
    for frame in order:
        label, corner = divmod(frame, len(floor.labels))
        if not floor.alive[label, corner]:
            continue
        rows, columns = floor.frames[label, 0], floor.frames[label, 1]
        needed = False
        for row in range(rows):
            for column in range(columns):
                needed |= not floor.held[corner + row * floor.stride + column]
        if not needed:
            continue
        _decide(floor, label, corner, rows, columns)
        if _follow_through(floor):
            for row in range(rows):
                for column in range(columns):
                    floor.held[corner + row * floor.stride + column] = True
        else:
            _rule_out(floor, label, corner)
            _follow_through(floor)


@subroutine
def _decide(floor: _Floor, label: int, corner: int, rows: int, columns: int) -> None:
    """Give a rectangle the label, which rules out the frames of other labels that overlap it."""
    for offset in range(rows * columns):
        place = corner + offset // columns * floor.stride + offset % columns
        if floor.labels[place] != EMPTY:
            continue
        floor.labels[place] = label
        floor.trail[floor.tops[_TRAIL]] = ~place
        floor.tops[_TRAIL] += 1
        for other in range(len(floor.frames)):
            if other == label or not floor.support[other, place]:
                continue
            for row in range(floor.frames[other, 0]):
                for column in range(floor.frames[other, 1]):
                    if floor.alive[other, place - row * floor.stride - column]:
                        _rule_out(floor, other, place - row * floor.stride - column)


@subroutine
def _rule_out(floor: _Floor, label: int, corner: int) -> None:
    floor.alive[label, corner] = False
    floor.trail[floor.tops[_TRAIL]] = label * len(floor.labels) + corner
    floor.tops[_TRAIL] += 1
    for row in range(floor.frames[label, 0]):
        for column in range(floor.frames[label, 1]):
            place = corner + row * floor.stride + column
            floor.support[label, place] -= 1
            if not floor.queued[place] and not floor.held[place]:
                floor.queued[place] = True
                floor.queue[floor.tops[_QUEUE]] = place
                floor.tops[_QUEUE] += 1


@subroutine
def _follow_through(floor: _Floor) -> bool:
    """Decide what the last step forces. If that leaves a block no frame, undo the step."""
    stranded = False
    while floor.tops[_QUEUE]:
        floor.tops[_QUEUE] -= 1
        place = floor.queue[floor.tops[_QUEUE]]
        floor.queued[place] = False
        choices = last = place - place  # A literal 0 would compile the callee twice.
        for label in range(len(floor.frames)):
            if floor.support[label, place]:
                choices, last = choices + 1, label
        stranded |= choices == 0
        if choices == 1 and not stranded:
            _decide_overlap(floor, last, place)
    if stranded:
        _undo(floor)
    floor.tops[_TRAIL] = 0
    return not stranded


@subroutine
def _decide_overlap(floor: _Floor, label: int, place: int) -> None:
    """A place with one label left gives it to all that its remaining frames have in common."""
    rows, columns = floor.frames[label, 0], floor.frames[label, 1]
    least_up, most_up, least_left, most_left = rows, 0, columns, 0
    for up in range(rows):
        for left in range(columns):
            if floor.alive[label, place - up * floor.stride - left]:
                least_up, most_up = min(least_up, up), up
                least_left, most_left = min(least_left, left), max(most_left, left)
    corner = place - least_up * floor.stride - least_left
    _decide(floor, label, corner, rows - most_up + least_up, columns - most_left + least_left)


@subroutine
def _undo(floor: _Floor) -> None:
    for step in floor.trail[: floor.tops[_TRAIL]]:
        if step < 0:
            floor.labels[~step] = EMPTY
            continue
        label, corner = divmod(step, len(floor.labels))
        floor.alive[label, corner] = True
        for row in range(floor.frames[label, 0]):
            for column in range(floor.frames[label, 1]):
                floor.support[label, corner + row * floor.stride + column] += 1
