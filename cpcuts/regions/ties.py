"""Variable aggregation: places share a label if every frame that holds one holds the other.

Such ties abound at the edges. The multipliers would find them too, but one link at a time.
"""

import itertools
from dataclasses import dataclass
from typing import Self

import numpy as np

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.components import components
from cpcuts.regions.frames import over_holders
from cpcuts.regions.multiplier_kernels import Singles


@dataclass(frozen=True, eq=False)
class Ties:
    """The tied places, group after group, and the size of each group."""

    places: Ints
    sizes: Ints

    @classmethod
    def of(cls, corners: Bools, open_labels: Bools, frames: Ints, stride: int) -> Self:
        size = corners.shape[1]

        def nearest(ends: Ints) -> Ints:
            ends = np.where(corners, ends, size)
            return over_holders(np.minimum, ends, frames, stride).min(axis=0)

        # How far all the frames of a place extend, each way.
        row, column = np.divmod(np.arange(size), stride)
        up, left = row + nearest(-row), column + nearest(-column)
        down = nearest(row + frames[:, :1] - 1) - row
        right = nearest(column + frames[:, 1:] - 1) - column
        tied = np.flatnonzero((up < size) & (up + down + left + right > 0))
        up, down, left, right = up[tied], down[tied], left[tied], right[tied]

        links = []
        shifts = (range(1 - side, side) for side in frames.max(axis=0))
        for rows, columns in itertools.product(*shifts):
            first = tied[(-up <= rows) & (rows <= down) & (-left <= columns) & (columns <= right)]
            second = first + rows * stride + columns
            alike = (open_labels[:, first] == open_labels[:, second]).all(axis=0)
            links.append([first[alike], second[alike]])
        places, ends = np.unique(np.hstack(links), return_inverse=True)
        group = components(len(places), *ends)
        return cls(places[np.argsort(group, kind="stable")], np.bincount(group))

    def average(self, scores: Floats | Singles) -> None:
        """Give each place the mean of its group. No valid labels change their total by it."""
        sums = np.add.reduceat(scores[:, self.places], self.sizes.cumsum() - self.sizes, axis=1)
        scores[:, self.places] = np.repeat(sums / self.sizes, self.sizes, axis=1)
