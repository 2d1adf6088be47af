"""Greedy rounding with constraint propagation, which takes milliseconds and ignores the limits.

Frames and the rim's shapes are chosen in order of reduced cost. A block may be left with a single
frame, which overlaps the next block's, so that one frame decides a long chain. Each choice is
therefore propagated, and undone if it leaves some block no frame.
"""

import numpy as np

from cpcuts.base.arrays import Ints
from cpcuts.regions.packed_grid import EMPTY, PackedGrid, over_holders, split_by
from cpcuts.regions.propagation import Lists, State, choose_greedily
from cpcuts.regions.reduced_costs import ReducedCosts


def round_to_labels(grid: PackedGrid, costs: ReducedCosts) -> Ints:
    """Labels by place. A dead end leaves some blocks narrow."""
    areas, labels = grid.frames.prod(axis=1), np.full(grid.size, EMPTY)
    steps = [np.resize(grid.frame_steps(label), areas.max()) for label in range(len(areas))]
    rim = grid.rim
    support = over_holders(np.add, grid.corners.astype(np.int64), grid.frames, grid.stride)
    support[:, rim.places] = np.diff(rim.held_by.indptr).reshape(support.shape)[:, rim.places]
    state = State(
        stride=grid.stride,
        frames=grid.frames,
        steps=np.array(steps),
        areas=areas,
        labels=labels,
        held=grid.depth != 0,
        alive=grid.corners.copy(),
        support=support,
        on_rim=rim.places,
        needs=Lists.of(rim.needs),
        holds=Lists.of(rim.holds),
        needed_by=Lists.of(rim.needed_by),
        held_by=Lists.of(rim.held_by),
        shape_alive=np.ones(len(rim), dtype=bool),
        counts=np.zeros(grid.size, dtype=np.int64),
        trail=np.zeros(grid.corners.size + len(rim) + grid.size, dtype=np.int64),
        trail_length=np.array([0]),
        queue=np.argsort(grid.depth != 0, kind="stable"),
        queue_length=np.array([(grid.depth == 0).sum()]),
        queued=grid.depth == 0,
    )
    usable = np.flatnonzero(grid.corners)
    order = np.argsort(np.append(costs.of_frames.flat[usable], costs.of_shapes), kind="stable")
    choose_greedily(state, np.append(usable, grid.corners.size + np.arange(len(rim)))[order])
    undecided = np.flatnonzero((grid.depth == 0) & (labels == EMPTY))
    labels[undecided] = costs.of_labels[:, undecided].argmin(axis=0)
    return _with_remnants(grid, labels, costs)


def covered_over(grid: PackedGrid, labels: Ints, costs: ReducedCosts) -> Ints:
    """With the best one label spread over the narrow blocks, if any label fits everywhere."""
    if not len(grid.narrow(labels)):
        return labels
    framed = np.flatnonzero(grid.depth == 0)
    return min(
        (_repaired(grid, labels, label, costs) for label in range(len(grid.frames))),
        key=lambda each: (len(grid.narrow(each)), costs.of_labels[each[framed], framed].sum()),
    )


def _repaired(grid: PackedGrid, labels: Ints, label: int, costs: ReducedCosts) -> Ints:
    """Cover narrow blocks with frames of one label. Its area only grows, so this ends."""
    labels, steps = labels.copy(), grid.frame_steps(label)
    rim, holdable = grid.rim, grid.held(grid.permitted)[label]
    while True:
        narrow = grid.narrow(labels)
        waiting = set(narrow[holdable[narrow]].tolist())
        if not waiting:
            labels = _with_remnants(grid, labels, costs)
            # A remnant that a shape needs may have had to follow another label.
            is_stuck = len(grid.narrow(labels)) > len(narrow) and holdable[grid.depth == 0].all()
            return np.where(grid.permitted[label], label, labels) if is_stuck else labels
        for place in sorted(waiting):
            if place not in waiting:
                continue
            if rim.places[place]:
                needs = rim.needs[rim.held_by[[label * grid.size + place]].indices]
                places = needs.indices % grid.size
                changes = np.add.reduceat(labels[places] != label, needs.indptr[:-1], dtype=int)
                frame = np.append(needs[[changes.argmin()]].indices % grid.size, place)
            else:
                corners = place - steps
                frame = corners[costs.of_frames[label, corners].argmin()] + steps
            labels[frame] = label
            waiting.difference_update(frame.tolist())


def _with_remnants(grid: PackedGrid, labels: Ints, costs: ReducedCosts) -> Ints:
    """From framed ground outwards, each remnant takes the best label of an inner neighbour.

    One that a shape needs has a label already, and keeps it if it may.
    """
    remnants = np.flatnonzero(grid.depth > 0)
    every = np.arange(len(grid.frames))[:, None, None]
    for ring in split_by(grid.depth[remnants], remnants):
        beside, inner = grid.inner_neighbours(ring)
        offered = ((labels[beside] == every) & inner).any(axis=2) & grid.permitted[:, ring]
        offered |= ~offered.any(axis=0)
        needed = np.diff(grid.rim.needed_by.indptr).reshape(-1, grid.size)[:, ring] > 0
        kept = offered & needed & grid.chosen(labels[ring])
        offered = np.where(kept.any(axis=0), kept, offered)
        labels[ring] = np.where(offered, costs.of_labels[:, ring], np.inf).argmin(axis=0)
    return labels
