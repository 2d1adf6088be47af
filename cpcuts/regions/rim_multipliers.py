"""The Lagrangian decomposition on the rim, where each block picks a shape from its own list.

A block has a multiplier for each choice that one of its shapes needs. They are in order of place,
so a shape's cost is a difference of running sums for each of its rows.
"""

import numpy as np
from scipy.sparse import csr_array

from cpcuts.base.arrays import Floats, Ints
from cpcuts.regions.multiplier_kernels import LEAST_EXPONENT, Singles, Step
from cpcuts.regions.packed_rim import PackedRim


class RimMultipliers:
    """An option is a block of the rim with one of the shapes that hold it."""

    def __init__(self, rim: PackedRim) -> None:
        self._size, choices, self._shapes = len(rim.places), rim.needs.shape[1], len(rim)
        shape, own = (each.astype(np.int64) for each in rim.holds.nonzero())
        order = np.argsort(own % self._size, kind="stable")
        self._shape, own = shape[order], own[order]
        self._blocks, self._first, block = np.unique(
            own % self._size, return_index=True, return_inverse=True
        )
        self._counts, ones = np.bincount(block), np.ones(len(own), dtype=np.int32)
        listed = csr_array((ones, (block, self._shape)), shape=(len(self._blocks), len(rim)))
        itself = csr_array((ones, (block, own)), shape=(len(self._blocks), choices))
        pairs = (listed @ rim.needs + itself).sorted_indices()
        self._starts, self._choice = pairs.indptr, pairs.indices.astype(np.int64)
        self._owner = np.repeat(np.arange(len(self._blocks)), np.diff(pairs.indptr))
        keys = self._owner * choices + self._choice

        runs = _runs(rim.needs)[self._shape].tocoo()
        first = np.searchsorted(keys, block[runs.row] * choices + runs.col)
        # A block that its shape holds without needing it must still have the label itself.
        beyond = rim.needs[self._shape, own] == 0 if len(own) else np.zeros(0, dtype=bool)
        self._beyond = np.flatnonzero(beyond)
        self._own = np.searchsorted(keys, block * choices + own)[self._beyond]
        option = np.append(runs.row, self._beyond)
        first, last = np.append(first, self._own), np.append(first + runs.data, self._own + 1)
        entries = np.repeat([-1.0, 1.0], len(option)), (np.tile(option, 2), np.append(first, last))
        self._differences = csr_array(entries, shape=(len(own), len(keys) + 1))
        self.multipliers, self._velocities = np.zeros((2, len(keys)))
        self._chosen, self._slot = np.unique(self._choice, return_inverse=True)

    @property
    def size(self) -> int:
        """The entries that one round visits."""
        return int(self._differences.nnz + 4 * len(self.multipliers))

    def add_to(self, scores: Floats | Singles) -> None:
        scores.reshape(-1)[self._chosen] += np.bincount(self._slot, self.multipliers)

    def step(self, shares: Singles, step: Step) -> None:
        """Raise a multiplier where the block's shapes need a choice by more than its share."""
        if not self._shapes:
            return
        costs, least = self._costs()
        exponents = (np.repeat(least, self._counts) - costs) / step.temperature
        weights = np.exp(np.maximum(exponents, LEAST_EXPONENT))
        weights /= np.repeat(np.add.reduceat(weights, self._first), self._counts)
        coverage = -np.cumsum(self._differences.T @ weights)[:-1]
        self._velocities *= step.momentum
        self._velocities += step.size * (coverage - shares.reshape(-1)[self._choice])
        np.maximum(self._velocities, -self.multipliers, out=self._velocities)
        self.multipliers += self._velocities

    def least_and_extra_costs(self) -> tuple[Floats, Floats]:
        """By place, its cheapest option. By shape, what it costs its blocks beyond that."""
        (costs, least), by_place = self._costs(), np.zeros(self._size)
        by_place[self._blocks] = least
        costs[self._beyond] -= self.multipliers[self._own]
        extra = (costs - np.repeat(least, self._counts)).clip(min=0)
        return by_place, np.bincount(self._shape, extra, self._shapes).astype(float)

    def of_block(self, place: int) -> tuple[Ints, Ints, Floats]:
        """The labels and places that a block has multipliers for, and those multipliers."""
        block = np.searchsorted(self._blocks, place)
        own = slice(self._starts[block], self._starts[block + 1])
        labels, places = np.divmod(self._choice[own], self._size)
        return labels, places, self.multipliers[own]

    def sums_under(self, labels: Ints) -> Floats:
        """By place: the block's multipliers, summed over the labels that the places have."""
        label, place = np.divmod(self._choice, self._size)
        paid = self.multipliers * (labels[place] == label)
        return np.bincount(self._blocks[self._owner], paid, self._size).astype(float)

    def _costs(self) -> tuple[Floats, Floats]:
        """Of each option, and of each block's cheapest."""
        costs = self._differences @ np.append(0, np.cumsum(self.multipliers))
        return costs, np.minimum.reduceat(costs, self._first)


def _runs(matrix: csr_array) -> csr_array:
    """The length of each run of consecutive columns, in the first of them."""
    begins = np.diff(matrix.indices, prepend=-2) != 1
    begins[matrix.indptr[:-1]] = True
    first = np.flatnonzero(begins)
    entries = np.diff(first, append=matrix.nnz), matrix.indices[first]
    return csr_array((*entries, np.searchsorted(first, matrix.indptr)), shape=matrix.shape)
