"""Constraint propagation with a trail, for the greedy rounding.

A frame is an index into a flattened array of labels by corners. The rim's shapes follow them.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array

from cpcuts.base.arrays import Bools, Ints
from cpcuts.base.jit import hot_kernel, inlined, subroutine
from cpcuts.regions.packed_grid import EMPTY

# Seldom do more shapes than this have a place in common, and the search for it is slow.
_FEW_SHAPES = 16


class Lists(NamedTuple):
    """The columns of each row of a sparse matrix."""

    starts: Ints
    items: Ints

    @classmethod
    def of(cls, matrix: csr_array) -> Self:
        return cls(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64))


class State(NamedTuple):
    stride: int
    frames: Ints
    steps: Ints  # For each label, from a frame's corner to its places. The first `areas` count.
    areas: Ints
    labels: Ints  # `EMPTY` while undecided.
    held: Bools  # In a frame or a shape that has been chosen, or in need of none.
    alive: Bools  # Labels by corners: the frames that are still possible.
    support: Ints  # Labels by places: how many of those, or on the rim of shapes, hold the place.
    on_rim: Bools
    needs: Lists  # These four are those of `PackedRim`.
    holds: Lists
    needed_by: Lists
    held_by: Lists
    shape_alive: Bools
    counts: Ints  # Working space by place, which is left at 0.
    trail: Ints  # What to undo: a frame, a shape, or the complement of a place.
    trail_length: Ints  # An array of one, so that kernels can change it.
    queue: Ints  # Places that have lost a frame.
    queue_length: Ints
    queued: Bools


@hot_kernel
def choose_greedily(state: State, order: Ints) -> None:
    """Try frames and shapes in this order. A dead end leaves places `EMPTY`."""
    _propagate(state)
    for entry in order:
        if entry < state.alive.size:
            _try_frame(state, entry // len(state.labels), entry % len(state.labels))
        else:
            _try_shape(state, entry - state.alive.size)


@inlined
def _row(lists: Lists, row: int) -> slice:
    return slice(lists.starts[row], lists.starts[row + 1])


@inlined
def _try_frame(state: State, label: int, corner: int) -> None:
    if not state.alive[label, corner]:
        return
    steps, needed = state.steps[label, : state.areas[label]], False
    for step in steps:
        needed |= not state.held[corner + step] and not state.on_rim[corner + step]
    if not needed:
        return
    for step in steps:
        _assign(state, label, corner + step)
    if _propagate(state):
        for step in steps:
            state.held[corner + step] |= not state.on_rim[corner + step]
    else:
        _rule_out_frame(state, label, corner)
        _propagate(state)


@inlined
def _try_shape(state: State, shape: int) -> None:
    """A block that it holds but does not need is left open, unless it has the label already."""
    size, needed = len(state.labels), False
    for choice in state.holds.items[_row(state.holds, shape)]:
        is_open = state.labels[choice % size] in (EMPTY, choice // size)
        needed |= is_open and not state.held[choice % size]
    if not needed or not state.shape_alive[shape]:
        return
    for choice in state.needs.items[_row(state.needs, shape)]:
        _assign(state, choice // size, choice % size)
    if _propagate(state):
        for choice in state.holds.items[_row(state.holds, shape)]:
            state.held[choice % size] |= state.labels[choice % size] == choice // size
    else:
        _rule_out_shape(state, shape)
        _propagate(state)


@subroutine
def _assign(state: State, label: int, place: int) -> None:
    """Give a place the label, which rules out the frames and shapes of others that need it."""
    if state.labels[place] != EMPTY:
        return
    state.labels[place] = label
    _remember(state, ~place)
    if state.on_rim[place] or not state.support[label, place]:
        _enqueue(state, place)
    for other in range(len(state.frames)):
        if other == label:
            continue
        if state.support[other, place] or state.on_rim[place]:
            for step in state.steps[other, : state.areas[other]]:
                if state.alive[other, place - step]:
                    _rule_out_frame(state, other, place - step)
        for shape in state.needed_by.items[
            _row(state.needed_by, other * len(state.labels) + place)
        ]:
            if state.shape_alive[shape]:
                _rule_out_shape(state, shape)


@subroutine
def _rule_out_frame(state: State, label: int, corner: int) -> None:
    state.alive[label, corner] = False
    _remember(state, label * len(state.labels) + corner)
    for step in state.steps[label, : state.areas[label]]:
        if not state.on_rim[corner + step]:
            state.support[label, corner + step] -= 1
            _enqueue(state, corner + step)


@subroutine
def _rule_out_shape(state: State, shape: int) -> None:
    state.shape_alive[shape] = False
    _remember(state, state.alive.size + shape)
    for choice in state.holds.items[_row(state.holds, shape)]:
        label, place = divmod(choice, len(state.labels))
        state.support[label, place] -= 1
        _enqueue(state, place)


@inlined
def _remember(state: State, entry: int) -> None:
    state.trail[state.trail_length[0]] = entry
    state.trail_length[0] += 1


@inlined
def _enqueue(state: State, place: int) -> None:
    if not state.queued[place] and not state.held[place]:
        state.queued[place] = True
        state.queue[state.queue_length[0]] = place
        state.queue_length[0] += 1


@subroutine
def _propagate(state: State) -> bool:
    """Decide what the last step forces. If that leaves a block no frame, undo the step."""
    failed = False
    while state.queue_length[0]:
        state.queue_length[0] -= 1
        place = state.queue[state.queue_length[0]]
        state.queued[place] = False
        choices = last = place - place  # A literal 0 would compile the callee twice.
        for label in range(len(state.frames)):
            if state.support[label, place] and state.labels[place] in (EMPTY, label):
                choices, last = choices + 1, label
        failed |= choices == 0
        if choices == 1 and not failed and state.on_rim[place]:
            _assign_overlap_of_shapes(state, last, place)
        elif choices == 1 and not failed:
            _assign_overlap_of_frames(state, last, place)
    if failed:
        _undo(state)
    state.trail_length[0] = 0
    return not failed


@subroutine
def _assign_overlap_of_frames(state: State, label: int, place: int) -> None:
    """A place with one label left gives it to all that its remaining frames have in common."""
    rows, columns = state.frames[label, 0], state.frames[label, 1]
    least_up, most_up, least_left, most_left = rows, 0, columns, 0
    for up in range(rows):
        for left in range(columns):
            if state.alive[label, place - up * state.stride - left]:
                least_up, most_up = min(least_up, up), up
                least_left, most_left = min(least_left, left), max(most_left, left)
    for row in range(-least_up, rows - most_up):
        for column in range(-least_left, columns - most_left):
            if state.labels[place + row * state.stride + column] == EMPTY:
                _assign(state, label, place + row * state.stride + column)


@subroutine
def _assign_overlap_of_shapes(state: State, label: int, place: int) -> None:
    """Likewise on the rim."""
    _assign(state, label, place)
    left, first = state.support[label, place], label * len(state.labels)
    if left > _FEW_SHAPES:
        return
    for shape in state.held_by.items[_row(state.held_by, first + place)]:
        if state.shape_alive[shape]:
            for choice in state.needs.items[_row(state.needs, shape)]:
                state.counts[choice - first] += 1
    for shape in state.held_by.items[_row(state.held_by, first + place)]:
        if state.shape_alive[shape]:
            for choice in state.needs.items[_row(state.needs, shape)]:
                if state.counts[choice - first] == left:
                    _assign(state, label, choice - first)
                state.counts[choice - first] = 0


@subroutine
def _undo(state: State) -> None:
    size = len(state.labels)
    for entry in state.trail[: state.trail_length[0]]:
        if entry < 0:
            state.labels[~entry] = EMPTY
        elif entry < state.alive.size:
            label, corner = divmod(entry, size)
            state.alive[label, corner] = True
            for step in state.steps[label, : state.areas[label]]:
                state.support[label, corner + step] += not state.on_rim[corner + step]
        else:
            state.shape_alive[entry - state.alive.size] = True
            for choice in state.holds.items[_row(state.holds, entry - state.alive.size)]:
                state.support[choice // size, choice % size] += 1
