"""Greedy rounding with constraint propagation, which takes milliseconds and ignores the limits.

Frames are chosen in order of reduced cost. Along a slanting edge, a block may have a single frame,
which overlaps the next block's, so that one frame decides a long chain. Each choice is therefore
propagated, and undone if it leaves some block no frame.
"""

from typing import NamedTuple

import numpy as np

from cpcuts.base.arrays import Bools, Ints
from cpcuts.base.jit import hot_kernel, subroutine
from cpcuts.regions.packed_grid import EMPTY, PackedGrid, over_holders, split_by
from cpcuts.regions.reduced_costs import ReducedCosts


def round_to_labels(grid: PackedGrid, costs: ReducedCosts) -> Ints:
    """Labels by place. Blocks stay narrow only if no label fits everywhere."""
    areas, labels = grid.frames.prod(axis=1), np.full(grid.size, EMPTY)
    steps = [np.resize(grid.frame_steps(label), areas.max()) for label in range(len(areas))]
    state = _State(
        stride=grid.stride,
        frames=grid.frames,
        steps=np.array(steps),
        areas=areas,
        labels=labels,
        held=np.zeros(grid.size, dtype=bool),
        alive=grid.corners.copy(),
        support=over_holders(np.add, grid.corners.astype(np.int64), grid.frames, grid.stride),
        trail=np.zeros(grid.corners.size + grid.size, dtype=np.int64),
        trail_length=np.array([0]),
        queue=np.argsort(grid.depth != 0, kind="stable"),
        queue_length=np.array([(grid.depth == 0).sum()]),
        queued=grid.depth == 0,
    )
    usable = np.flatnonzero(grid.corners)
    _choose_frames(state, usable[np.argsort(costs.of_frames.flat[usable], kind="stable")])
    undecided = np.flatnonzero((grid.depth == 0) & (labels == EMPTY))
    labels[undecided] = costs.of_labels[:, undecided].argmin(axis=0)
    if len(grid.narrow(labels)):
        framed = np.flatnonzero(grid.depth == 0)
        labels = min(
            (_repaired(grid, labels, label, costs) for label in range(len(grid.frames))),
            key=lambda each: (len(grid.narrow(each)), costs.of_labels[each[framed], framed].sum()),
        )
    return _with_remnants(grid, labels, costs)


def _repaired(grid: PackedGrid, labels: Ints, label: int, costs: ReducedCosts) -> Ints:
    """Cover narrow blocks with frames of one label. Its area only grows, so this ends."""
    labels, steps = labels.copy(), grid.frame_steps(label)
    while True:
        narrow = grid.narrow(labels)
        waiting = set(narrow[np.isfinite(grid.values[label, narrow])].tolist())
        if not waiting:
            return labels
        for place in sorted(waiting):
            if place in waiting:
                corners = place - steps
                frame = corners[costs.of_frames[label, corners].argmin()] + steps
                labels[frame] = label
                waiting.difference_update(frame.tolist())


def _with_remnants(grid: PackedGrid, labels: Ints, costs: ReducedCosts) -> Ints:
    """From framed ground outwards, each remnant takes the best label of an inner neighbour."""
    remnants = np.flatnonzero(grid.depth > 0)
    every = np.arange(len(grid.frames))[:, None, None]
    for ring in split_by(grid.depth[remnants], remnants):
        beside, inner = grid.inner_neighbours(ring)
        offered = ((labels[beside] == every) & inner).any(axis=2) & grid.permitted[:, ring]
        offered |= ~offered.any(axis=0)
        labels[ring] = np.where(offered, costs.of_labels[:, ring], np.inf).argmin(axis=0)
    return labels


class _State(NamedTuple):
    stride: int
    frames: Ints
    steps: Ints  # For each label, from a frame's corner to its places. The first `areas` count.
    areas: Ints
    labels: Ints  # `EMPTY` while undecided.
    held: Bools  # In a frame that has been chosen.
    alive: Bools  # Labels by corners: the frames that are still possible.
    support: Ints  # Labels by places: how many of those hold the place.
    trail: Ints  # What to undo: a frame's flat index, or the complement of a place.
    trail_length: Ints  # An array of one, so that kernels can change it.
    queue: Ints  # Places that have lost a frame.
    queue_length: Ints
    queued: Bools


@hot_kernel
def _choose_frames(state: _State, order: Ints) -> None:
    """Try frames in this order of flat indices. A dead end leaves places `EMPTY`."""
    _propagate(state)
    for frame in order:
        label, corner = divmod(frame, len(state.labels))
        if not state.alive[label, corner]:
            continue
        steps, needed = state.steps[label, : state.areas[label]], False
        for step in steps:
            needed |= not state.held[corner + step]
        if not needed:
            continue
        _assign(state, label, corner, state.frames[label, 0], state.frames[label, 1])
        if _propagate(state):
            for step in steps:
                state.held[corner + step] = True
        else:
            _rule_out(state, label, corner)
            _propagate(state)


@subroutine
def _assign(state: _State, label: int, corner: int, rows: int, columns: int) -> None:
    """Give a rectangle the label, which rules out the frames of other labels that overlap it."""
    for offset in range(rows * columns):
        place = corner + offset // columns * state.stride + offset % columns
        if state.labels[place] != EMPTY:
            continue
        state.labels[place] = label
        state.trail[state.trail_length[0]] = ~place
        state.trail_length[0] += 1
        for other in range(len(state.frames)):
            if other != label and state.support[other, place]:
                for step in state.steps[other, : state.areas[other]]:
                    if state.alive[other, place - step]:
                        _rule_out(state, other, place - step)


@subroutine
def _rule_out(state: _State, label: int, corner: int) -> None:
    state.alive[label, corner] = False
    state.trail[state.trail_length[0]] = label * len(state.labels) + corner
    state.trail_length[0] += 1
    for step in state.steps[label, : state.areas[label]]:
        place = corner + step
        state.support[label, place] -= 1
        if not state.queued[place] and not state.held[place]:
            state.queued[place] = True
            state.queue[state.queue_length[0]] = place
            state.queue_length[0] += 1


@subroutine
def _propagate(state: _State) -> bool:
    """Decide what the last step forces. If that leaves a block no frame, undo the step."""
    failed = False
    while state.queue_length[0]:
        state.queue_length[0] -= 1
        place = state.queue[state.queue_length[0]]
        state.queued[place] = False
        choices = last = place - place  # A literal 0 would compile the callee twice.
        for label in range(len(state.frames)):
            if state.support[label, place]:
                choices, last = choices + 1, label
        failed |= choices == 0
        if choices == 1 and not failed:
            _assign_overlap(state, last, place)
    if failed:
        _undo(state)
    state.trail_length[0] = 0
    return not failed


@subroutine
def _assign_overlap(state: _State, label: int, place: int) -> None:
    """A place with one label left gives it to all that its remaining frames have in common."""
    rows, columns = state.frames[label, 0], state.frames[label, 1]
    least_up, most_up, least_left, most_left = rows, 0, columns, 0
    for up in range(rows):
        for left in range(columns):
            if state.alive[label, place - up * state.stride - left]:
                least_up, most_up = min(least_up, up), up
                least_left, most_left = min(least_left, left), max(most_left, left)
    corner = place - least_up * state.stride - least_left
    _assign(state, label, corner, rows - most_up + least_up, columns - most_left + least_left)


@subroutine
def _undo(state: _State) -> None:
    for entry in state.trail[: state.trail_length[0]]:
        if entry < 0:
            state.labels[~entry] = EMPTY
            continue
        label, corner = divmod(entry, len(state.labels))
        state.alive[label, corner] = True
        for step in state.steps[label, : state.areas[label]]:
            state.support[label, corner + step] += 1
