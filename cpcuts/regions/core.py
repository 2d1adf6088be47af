"""Reduced-cost fixing: a choice whose reduced cost is above a threshold is ruled out.

The choices that are left are the core problem. It falls into independent components.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.components import components
from cpcuts.regions.frames import covered, over_frames, whole_frames
from cpcuts.regions.packed_grid import PackedGrid, split_by
from cpcuts.regions.reduced_costs import ReducedCosts


@dataclass(frozen=True, eq=False)
class Core:
    """The frames and labels that are not ruled out. They include those of the incumbent."""

    grid: PackedGrid
    corners: Bools  # Labels by places: the frames that may hold a block.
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
        for_remnants = (grid.depth > 0) & grid.permitted & (costs.of_labels <= thresholds)
        choices = (covered(corners, *layout) | for_remnants) & (thresholds >= 0)
        choices |= grid.chosen(labels)
        free = choices.sum(axis=0) > 1
        held = covered(whole_frames(choices & ~free, *layout), *layout).any(axis=0)
        active = (grid.depth == 0) & ~held
        remnants = np.flatnonzero(grid.depth > 0)
        beside, inner = grid.inner_neighbours(remnants)
        active[remnants] = free[remnants] | (free[beside] & inner).any(axis=1)
        return cls(grid, corners, choices, active)

    @classmethod
    def whole(cls, grid: PackedGrid) -> Self:
        return cls(grid, grid.corners, np.isfinite(grid.values), grid.depth >= 0)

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
