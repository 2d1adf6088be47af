"""The Lagrangian decomposition on the rim, where each block picks a shape from its own list.

A block has a multiplier for each choice that one of its shapes needs. They are in order of place,
so a shape's cost is a difference of running sums for each of its rows.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.jit import hot_kernel, inlined
from cpcuts.regions.multiplier_kernels import Singles, Step
from cpcuts.regions.packed_rim import PackedRim

# An option of a lower exponent weighs too little in the softmax to move a multiplier.
_LEAST_EXPONENT = -12.0


class Options(NamedTuple):
    """An option is a block of the rim with one of the shapes that hold it.

    Indices are unsigned, which spares the compiled loops a test for negative ones.
    """

    multipliers_of: NDArray[np.uint64]  # Where each block's multipliers start.
    options_of: NDArray[np.uint64]  # Where each block's options start.
    runs_of: NDArray[np.uint64]  # Where each option's runs start.
    begins: NDArray[np.uint32]  # Of each run, among its block's multipliers.
    ends: NDArray[np.uint32]
    costs: Floats  # Of each option.
    sums: Floats  # Working space for one block.


class RimMultipliers:
    """The multipliers of all the rim's blocks, block after block."""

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
        order = np.argsort(option, kind="stable")
        bounds = np.array([first, last]) - self._starts[block[option]]
        begins, ends = bounds.take(order, axis=1).astype(np.uint32)
        self._options = Options(
            self._starts.astype(np.uint64),
            np.append(self._first, len(own)).astype(np.uint64),
            np.searchsorted(option[order], np.arange(len(own) + 1)).astype(np.uint64),
            begins,
            ends,
            costs=np.zeros(len(own)),
            sums=np.zeros(np.diff(self._starts).max(initial=0) + 1),
        )
        self.multipliers, self._velocities = np.zeros((2, len(keys)))
        self._chosen, self._slot = np.unique(self._choice, return_inverse=True)

    @property
    def size(self) -> int:
        """The entries that one round visits."""
        return int(2 * len(self._options.begins) + 4 * len(self.multipliers))

    def add_to(self, scores: Floats | Singles) -> None:
        scores.reshape(-1)[self._chosen] += np.bincount(self._slot, self.multipliers)

    def step(self, shares: Singles, step: Step) -> None:
        """Raise a multiplier where the block's shapes need a choice by more than its share."""
        wanted = shares.reshape(-1)[self._choice]
        _gradient_step(self._options, self.multipliers, self._velocities, wanted, step)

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
        options = self._options
        sums, runs = np.append(0, np.cumsum(self.multipliers)), np.diff(options.runs_of).astype(int)
        option = np.repeat(np.arange(len(runs)), runs)
        start = np.repeat(self._starts[:-1], self._counts)[option]
        paid = sums[start + options.ends] - sums[start + options.begins]
        costs = np.bincount(option, paid, len(runs)).astype(float)
        return costs, np.minimum.reduceat(costs, self._first)


@hot_kernel
def _gradient_step(
    options: Options, multipliers: Floats, velocities: Floats, shares: Singles, step: Step
) -> None:
    sums = options.sums
    for block in range(len(options.options_of) - 1):
        first, last = options.multipliers_of[block], options.multipliers_of[block + 1]
        own, moves, wanted = multipliers[first:last], velocities[first:last], shares[first:last]
        sums[0] = 0.0
        for at in range(len(own)):
            sums[at + 1] = sums[at] + own[at]
        least = _cost_options(options, block)
        sums[: len(own) + 1] = 0.0
        scale, coverage = 1 / _weigh_options(options, block, least, step.temperature), 0.0
        for at in range(len(own)):
            coverage += sums[at]
            move = step.momentum * moves[at] + step.size * (scale * coverage - wanted[at])
            moves[at] = max(move, -own[at])
            own[at] += moves[at]


@inlined
def _cost_options(options: Options, block: int) -> float:
    """From the running sums of the block's multipliers. Returns the least cost."""
    least = math.inf
    for option in range(options.options_of[block], options.options_of[block + 1]):
        cost = 0.0
        for run in range(options.runs_of[option], options.runs_of[option + np.uint64(1)]):
            cost += options.sums[options.ends[run]] - options.sums[options.begins[run]]
        options.costs[option], least = cost, min(least, cost)
    return least


@inlined
def _weigh_options(options: Options, block: int, least: float, temperature: np.float32) -> float:
    """Add each option's softmax weight where its runs begin, and take it off where they end."""
    total, most = 0.0, least - _LEAST_EXPONENT * temperature
    for option in range(options.options_of[block], options.options_of[block + 1]):
        if options.costs[option] < most:
            weight = math.exp((least - options.costs[option]) / temperature)
            total += weight
            for run in range(options.runs_of[option], options.runs_of[option + np.uint64(1)]):
                options.sums[options.begins[run]] += weight
                options.sums[options.ends[run]] -= weight
    return total


def _runs(matrix: csr_array) -> csr_array:
    """The length of each run of consecutive columns, in the first of them."""
    begins = np.diff(matrix.indices, prepend=-2) != 1
    begins[matrix.indptr[:-1]] = True
    first = np.flatnonzero(begins)
    entries = np.diff(first, append=matrix.nnz), matrix.indices[first]
    return csr_array((*entries, np.searchsorted(first, matrix.indptr)), shape=matrix.shape)
