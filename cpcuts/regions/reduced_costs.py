"""The Lagrangian bound of a set of multipliers, their reduced costs, and reduced-cost fixing.

A label or frame whose reduced cost is above a threshold is ruled out. The choices that are left
are the core problem, which falls into independent components.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.components import components
from cpcuts.regions.multiplier_kernels import LANES, MultiplierSums, Singles
from cpcuts.regions.packed_grid import PackedGrid, covered, over_frames, split_by
from cpcuts.regions.rim_multipliers import RimMultipliers


@dataclass(frozen=True, eq=False)
class MultiplierTable:
    """Each block's multipliers: an entry for each label at each place that its frames can reach."""

    starts: Ints  # The first place of each strip.
    multipliers: Singles  # Strips by entries by lanes.
    labels: Ints  # The label that each entry is for.
    steps: Ints  # From the block to the place that each entry is for.

    @classmethod
    def zeros(cls, grid: PackedGrid, starts: Ints) -> Self:
        patches = [
            np.arange(1 - rows, rows)[:, None] * grid.stride + np.arange(1 - columns, columns)
            for rows, columns in grid.frames
        ]
        labels = np.repeat(np.arange(len(patches)), [patch.size for patch in patches])
        multipliers = np.zeros((len(starts), len(labels), LANES), dtype=np.float32)
        return cls(starts, multipliers, labels, np.concatenate(patches, axis=None))

    def of_block(self, place: int) -> tuple[Ints, Ints, Floats]:
        """The labels and places that a block has multipliers for, and those multipliers."""
        strip = np.searchsorted(self.starts, place, side="right") - 1
        multipliers = self.multipliers[strip, :, place - self.starts[strip]].astype(float)
        return self.labels, place + self.steps, multipliers

    def sums_under(self, labels: Ints) -> Floats:
        """By place: the block's multipliers, summed over the labels that the places have."""
        blocks = self.starts[:, None] + np.arange(LANES)
        sums, by_place = np.zeros(blocks.shape), np.zeros(len(labels))
        for entry, (label, step) in enumerate(zip(self.labels, self.steps, strict=True)):
            sums += self.multipliers[:, entry] * (labels[blocks + step] == label)
        by_place[blocks] = sums
        return by_place


@dataclass(frozen=True, eq=False)
class ReducedCosts:
    """No valid labels are worth more than `bound`, less the reduced cost of any one choice."""

    bound: float
    of_labels: Floats  # Labels by places. Infinite where the label is forbidden.
    of_frames: Floats  # Labels by corners, for a frame whose places all have the label.
    of_shapes: Floats  # Likewise, for each of the rim's shapes.
    least_costs: Floats  # By place: the cost of the block's cheapest frame.
    table: MultiplierTable | None  # If it was kept. The next cooling overwrites it.
    rim: RimMultipliers | None  # Likewise.
    scale: float  # What one unit of a multiplier is worth.

    @classmethod
    def of(
        cls,
        grid: PackedGrid,
        sums: MultiplierSums,
        on_limits: Floats,
        table: MultiplierTable | None = None,
        rim: RimMultipliers | None = None,
    ) -> Self:
        """From the sums of the blocks' multipliers, and the multipliers on the limits."""
        scale = grid.value_scale
        scores = grid.values - np.einsum("k,kdp->dp", scale * on_limits, grid.weights)
        scores += scale * sums.totals
        grid.ties.average(scores)
        best = np.where(grid.depth >= 0, scores.max(axis=0), 0.0)
        on_rim, extra_costs = (0.0, 0.0) if rim is None else rim.least_and_extra_costs()
        least_costs = sums.least_costs + on_rim
        constant = on_limits @ (grid.rhs + grid.rhs_tolerance) - least_costs.sum()
        bound = float(best.sum() + scale * constant)
        of_labels = best - scores
        of_frames = over_frames(np.add, of_labels, grid.frames, grid.stride)
        of_frames = np.where(grid.corners, of_frames + scale * sums.extra_costs, np.inf)
        of_shapes = grid.rim.needs @ of_labels.ravel() + scale * extra_costs
        return cls(bound, of_labels, of_frames, of_shapes, least_costs, table, rim, scale)

    @classmethod
    def without_multipliers(cls, grid: PackedGrid) -> Self:
        """The bound is then that of every block choosing freely."""
        nothing = np.zeros(grid.values.shape)
        sums = MultiplierSums(nothing, nothing[0], nothing)
        return cls.of(grid, sums, np.zeros(len(grid.rhs)))

    def bound_beyond(self, threshold: float, grid: PackedGrid) -> float:
        """The most that labels can be worth if they make a choice of a greater reduced cost."""
        outside_frames = self.of_labels[:, (grid.depth > 0) | grid.rim.places]
        costs = self.of_frames, self.of_shapes, outside_frames
        beyond = (each[each > threshold] for each in costs)
        return self.bound - min(each.min(initial=np.inf) for each in beyond)

    def gap_by_place(self, labels: Ints) -> Floats:
        """Where valid labels fall short of the bound. No part is negative, and some is left out."""
        blocks = np.flatnonzero(labels >= 0)
        gaps = np.zeros(len(labels))
        gaps[blocks] = self.of_labels[labels[blocks], blocks]
        if self.table is not None and self.rim is not None:
            paid = self.table.sums_under(labels) + self.rim.sums_under(labels)
            gaps += self.scale * (paid - self.least_costs)
        return gaps


@dataclass(frozen=True, eq=False)
class Core:
    """The frames and labels that are not ruled out. They include those of the incumbent."""

    grid: PackedGrid
    corners: Bools  # Labels by places: the frames that may hold a block.
    shapes: Bools  # Likewise, of the rim's shapes.
    choices: Bools  # Labels by places.
    active: Bools  # The places whose rule some choice could break: free ones, and their dependants.

    @classmethod
    def within(
        cls, grid: PackedGrid, costs: ReducedCosts, labels: Ints, thresholds: Floats
    ) -> Self:
        """The choices whose reduced cost is at most the threshold of one of their places."""
        layout = grid.frames, grid.stride
        for_frames = over_frames(np.maximum, np.tile(thresholds, (len(grid.frames), 1)), *layout)
        corners = grid.corners & (costs.of_frames <= for_frames) | grid.frames_of(labels)
        rim, chosen = grid.rim, grid.chosen(labels)
        shapes = (costs.of_shapes <= rim.greatest(thresholds)) | rim.whole(chosen)
        outside_frames = (grid.depth > 0) & grid.permitted | rim.held(shapes)
        outside_frames &= costs.of_labels <= thresholds
        choices = covered(corners, *layout) & ~rim.places | outside_frames
        choices = choices & (thresholds >= 0) | chosen
        free = choices.sum(axis=0) > 1
        active = (grid.depth == 0) & ~grid.held(choices & ~free).any(axis=0)
        remnants = np.flatnonzero(grid.depth > 0)
        beside, inner = grid.inner_neighbours(remnants)
        active[remnants] = free[remnants] | (free[beside] & inner).any(axis=1)
        return cls(grid, corners, shapes, choices, active)

    def components(self) -> list[Ints]:
        """The active places, in sets that no frame or remnant ties to another."""
        grid, places = self.grid, np.flatnonzero(self.active)
        # Boxes as large as the reach overlap or touch just when their corners are within it.
        boxes = np.flatnonzero(covered(self.active[None], grid.reach[None], grid.stride))
        wanted = boxes[:, None] + [1, grid.stride - 1, grid.stride, grid.stride + 1]
        found = np.searchsorted(boxes, wanted) % max(len(boxes), 1)
        box, side = np.nonzero(boxes[found] == wanted)
        component = components(len(boxes), box, found[box, side])[np.searchsorted(boxes, places)]
        return split_by(component, places) if len(places) else []
