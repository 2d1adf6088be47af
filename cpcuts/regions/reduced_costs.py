"""The Lagrangian bound of a set of multipliers, and the reduced cost of each label and frame."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cpcuts.base.arrays import Floats, Ints
from cpcuts.regions.frames import over_frames
from cpcuts.regions.multiplier_kernels import LANES, MultiplierSums, Singles
from cpcuts.regions.packed_grid import PackedGrid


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

    def of_block(self, place: int) -> Floats:
        strip = np.searchsorted(self.starts, place, side="right") - 1
        return self.multipliers[strip, :, place - self.starts[strip]].astype(float)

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
    least_costs: Floats  # By place: the cost of the block's cheapest frame.
    table: MultiplierTable | None  # If it was kept. The next cooling overwrites it.
    scale: float  # What one unit of a multiplier is worth.

    @classmethod
    def of(
        cls,
        grid: PackedGrid,
        sums: MultiplierSums,
        on_limits: Floats,
        table: MultiplierTable | None,
    ) -> Self:
        """From the sums of the blocks' multipliers, and the multipliers on the limits."""
        scale = grid.value_scale
        scores = grid.values - np.einsum("k,kdp->dp", scale * on_limits, grid.weights)
        scores += scale * sums.totals
        grid.ties.average(scores)
        best = np.where(grid.depth >= 0, scores.max(axis=0), 0.0)
        constant = on_limits @ (grid.rhs + grid.rhs_tolerance) - sums.least_costs.sum()
        bound = float(best.sum() + scale * constant)
        of_labels = best - scores
        of_frames = over_frames(np.add, of_labels, grid.frames, grid.stride)
        of_frames = np.where(grid.corners, of_frames + scale * sums.extra_costs, np.inf)
        return cls(bound, of_labels, of_frames, sums.least_costs, table, scale)

    @classmethod
    def without_multipliers(cls, grid: PackedGrid) -> Self:
        """The bound is then that of every block choosing freely."""
        nothing = np.zeros(grid.values.shape)
        sums = MultiplierSums(nothing, nothing[0], nothing)
        return cls.of(grid, sums, np.zeros(len(grid.rhs)), None)

    def bound_beyond(self, threshold: float, grid: PackedGrid) -> float:
        """The most that labels can be worth if they make a choice of a greater reduced cost."""
        of_remnants = self.of_labels[:, grid.depth > 0]
        beyond = (each[each > threshold] for each in (self.of_frames, of_remnants))
        return self.bound - min(each.min(initial=np.inf) for each in beyond)

    def gap_by_place(self, labels: Ints) -> Floats:
        """Where valid labels fall short of the bound. No part is negative, and some is left out."""
        blocks = np.flatnonzero(labels >= 0)
        gaps = np.zeros(len(labels))
        gaps[blocks] = self.of_labels[labels[blocks], blocks]
        if self.table is not None:
            gaps += self.scale * (self.table.sums_under(labels) - self.least_costs)
        return gaps
