"""A greedy construction that divides a region into wide cuts, one at a time from a corner.

A cut and what it leaves must each be a union of frames, that is, unchanged by a morphological
opening. Many boxes are tried at the corner, as one stack of masks, and the cut that leaves the
cheapest remnants is taken.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.cuts.carving.limits import CutLimits
from cpcuts.cuts.parameters import CarvingParameters
from cpcuts.cuts.problem import REMNANT

# In a stack of masks, cells are joined by an edge within one mask.
_WITHIN_A_MASK = np.pad([[[0, 1, 0], [1, 1, 1], [0, 1, 0]]], ((1, 1), (0, 0), (0, 0)))


@dataclass(frozen=True)
class Peeler:
    limits: CutLimits
    rng: np.random.Generator
    budget: Budget
    parameters: CarvingParameters

    def peel(self, cells: Ints, tonnes: Floats, cost: Floats) -> Ints:
        """The cut of each block of a region. Leaving a block a remnant has a `cost` above 0.

        Each corner of the region is tried as the start, until one leaves no remnant.
        """
        best, least = np.full(len(cells), REMNANT), np.inf
        for mirror in product((1, -1), repeat=2):
            labels = self._from_corner(cells * mirror, tonnes, cost)
            if (lost := cost[labels == REMNANT].sum()) < least:
                best, least = labels, lost
            if not least or self.budget.expired():
                break
        return best

    def _from_corner(self, cells: Ints, tonnes: Floats, cost: Floats) -> Ints:
        limits, parameters = self.limits, self.parameters
        places, extent = tuple((cells - cells.min(axis=0)).T), np.ptp(cells, axis=0) + 1
        tonnes_at, cost_at, labels = np.zeros(extent), np.zeros(extent), np.full(extent, REMNANT)
        tonnes_at[places], cost_at[places] = tonnes, cost
        left, cuts = cost_at > 0, 0
        # Beyond the reach of a cut lie the frames that it may break, and their replacements.
        span = limits.reach + 2 * np.array(limits.frame)
        while (left := in_frames(left, limits.frame)).any():
            across, along = np.unravel_index(left.argmax(), left.shape)
            start = max(0, along - span[1])
            near = np.s_[across : across + span[0], start : along + span[1]]
            corner = _Corner(left[near], tonnes_at[near], cost_at[near], int(along - start), limits)
            count = parameters.boxes_out_of_time if self.budget.expired() else parameters.boxes
            count = min(count, max(parameters.least_boxes, parameters.max_cells // left[near].size))
            cut = corner.best_cut(corner.boxes(count, parameters.draws_per_box * count, self.rng))
            if cut is None:
                left[across, along] = False
            else:
                labels[near][cut], left[near][cut], cuts = cuts, False, cuts + 1
        return np.asarray(labels[places])


def in_frames(present: Bools, frame: tuple[int, int]) -> Bools:
    """The opening by a frame: the cells in a whole one, in one mask or in a stack."""
    across, along = frame
    rows, columns = present.shape[-2] - across + 1, present.shape[-1] - along + 1
    covered = np.zeros_like(present)
    if min(rows, columns) > 0:
        bars = np.logical_and.reduce([present[..., row : row + rows, :] for row in range(across)])
        corners = np.logical_and.reduce(
            [bars[..., column : column + columns] for column in range(along)]
        )
        bars[...] = False
        for column in range(along):
            bars[..., column : column + columns] |= corners
        for row in range(across):
            covered[..., row : row + rows, :] |= bars
    return covered


@dataclass(frozen=True, eq=False)
class _Corner:
    """The blocks near the first block that is left, which lies in row 0, in this `column`."""

    present: Bools
    tonnes: Floats
    cost: Floats
    column: int
    limits: CutLimits

    def best_cut(self, boxes: Bools) -> Bools | None:
        """The valid cut that strands the least for its size, and of those the largest."""
        frame = self.limits.frame
        parts = _components(in_frames(boxes & self.present, frame))
        in_box = parts == parts[:, :1, self.column, None]
        rest = in_frames(self.present & ~in_box, frame)
        # A cut also takes those of the blocks that it would strand that it has a frame for.
        cuts = in_frames(self.present & ~rest, frame)
        valid = self._valid(cuts)
        if not valid.any():
            return None
        cuts, rest = cuts[valid], rest[valid]
        stranded = in_frames(self.present, frame) & ~cuts & (~rest | self._too_small(rest))
        lost, sizes = (stranded * self.cost).sum(axis=(1, 2)), cuts.sum(axis=(1, 2))
        return np.asarray(cuts[np.lexsort((-sizes, lost / sizes))[0]])

    def boxes(self, count: int, draws: int, rng: np.random.Generator) -> Bools:
        """The least box and the greatest that hold the corner's frame, and others at random."""
        frame, reach = self.limits.frame, self.limits.reach
        rows, columns = (np.arange(side) for side in self.present.shape)
        least = np.array([frame[0], 0, frame[1]])
        most = np.array([reach[0] + 1, reach[1] + 1 - frame[1], reach[1] + 1]).clip(min=least)
        most = np.minimum(most, [len(rows), self.column, len(columns) - self.column])
        sides = np.vstack([least, most, rng.integers(least, most + 1, (draws, 3))])
        depth, start, end = sides[:, 0], self.column - sides[:, 1], self.column + sides[:, 2]
        within = np.pad(self.present, ((1, 0), (1, 0))).cumsum(axis=0).cumsum(axis=1)
        small_enough = within[depth, end] - within[depth, start] <= self.limits.most[0]
        small_enough[:2] = True
        depth, start, end = (side[small_enough][:count, None, None] for side in (depth, start, end))
        return np.asarray((rows[:, None] < depth) & (start <= columns) & (columns < end))

    def _valid(self, cuts: Bools) -> Bools:
        loads = np.column_stack([cuts.sum(axis=(1, 2)), (cuts * self.tonnes).sum(axis=(1, 2))])
        # The farthest two blocks of a cut each end a row.
        ends = cuts.argmax(axis=2), cuts.shape[2] - 1 - cuts[:, :, ::-1].argmax(axis=2)
        first, last = np.where(cuts.any(axis=2), ends, np.nan)  # An empty row is never too far.
        rows = np.arange(cuts.shape[1])
        too_far = self.limits.too_far(rows[:, None] - rows, last[:, :, None] - first[:, None, :])
        return self.limits.admit(loads) & ~too_far.any(axis=(1, 2))

    def _too_small(self, rest: Bools) -> Bools:
        """The islands that are too small to be a cut."""
        if not self.limits.needs_more_than_a_frame:
            return np.zeros_like(rest)
        islands = _components(rest)
        amounts = (None, np.broadcast_to(self.tonnes, rest.shape).ravel())
        loads = np.column_stack([np.bincount(islands.ravel(), amount) for amount in amounts])
        return np.asarray((loads < self.limits.least).any(axis=1))[islands]


def _components(masks: Bools) -> Ints:
    from scipy import ndimage  # Slow to import, and most runs carve nothing.

    return np.asarray(ndimage.label(masks, _WITHIN_A_MASK)[0])
