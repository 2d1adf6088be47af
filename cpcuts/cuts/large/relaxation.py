"""The LP relaxation of clique partitioning (Grötschel and Wakabayashi, 1989), on one tile.

A pair's level is 1 if its blocks share a cut. The rows are the triangle inequalities, which are
added as they are violated, and the most and the fewest partners of each block.

It is solved by the proximal method of multipliers. Each proximal step is one sweep of dual
coordinate descent, as in Hildreth (1957). The sweeps are in single precision, and no bound rests
on them: it is worked out afresh, in double precision, from whatever dual values they have reached.
"""

from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np

from cpcuts.base.arrays import Floats
from cpcuts.base.jit import hot_kernel, inlined
from cpcuts.base.random import RandomState, random_state
from cpcuts.cuts.large.pairs import Indices, Pairs
from cpcuts.cuts.large.parameters import CliqueParameters
from cpcuts.cuts.large.triangles import WHOLE, Bytes, Singles, find_violated, renew

_ZERO, _ONE = np.float32(0), np.float32(1)


class LagrangianBound(NamedTuple):
    """A bound if every block is in a cut, and what each block would add to it as a remnant."""

    total: float
    as_remnant: Floats

    def allowing(self, remnants: int) -> float:
        """No solution with at most so many remnants scores more."""
        return self.total + float(np.sort(self.as_remnant)[::-1][:remnants].clip(min=0).sum())


class _Iterate(NamedTuple):
    """Arrays by pair, and then by block, with one more place for the blocks outside the tile.

    Attributes:
        trial: The level plus the step times the reduced cost. Clipped, it is the next level.
        duals: Positive where a block wants too many partners, and negative where too few.
        curvature: The most that a block's partners can change for each unit of its dual value.
    """

    first: Indices
    second: Indices
    levels: Singles
    trial: Singles
    steps: Singles
    duals: Singles
    curvature: Singles
    most_partners: Singles
    scratch: Singles


class CliqueRelaxation:
    """The LP of a tile, for solutions with at most so many remnants."""

    def __init__(
        self,
        pairs: Pairs,
        typical: Floats,
        remnants: int,
        rng: np.random.Generator,
        parameters: CliqueParameters,
    ) -> None:
        """`typical` is the mean weight of each block's best partners."""
        self._pairs, self._remnants, self._rng, self._parameters = pairs, remnants, rng, parameters
        self._unit = float(pairs.weights.max(initial=0)) or 1.0  # Against overflow in singles.
        self._iterate = _first_iterate(pairs, typical, self._unit, parameters)
        room = parameters.triangles_per_pair * len(pairs.weights)
        self._triangles, self._count = np.empty((room, 3), np.uint32), 0
        self._triangle_duals = np.empty(room, np.float32)

    def levels(self) -> Bytes:
        """By block and position of the stencil, from 0 to `WHOLE`."""
        return np.rint(self._iterate.levels * WHOLE).astype(np.uint8).take(self._pairs.pair_at)

    def advance(self, threads: Executor) -> None:
        """One round."""
        self._separate(threads)
        fewest = self._pairs.fewest_partners
        rows = self._triangles[: self._count], self._triangle_duals[: self._count]
        for _ in range(self._parameters.sweeps):
            _sweep(self._iterate, *rows, fewest, fewest * self._remnants)

    def bound(self) -> LagrangianBound:
        """The dual objective, plus every reduced cost that is positive."""
        pairs, duals = self._pairs, self._iterate.duals.astype(float) * self._unit
        reduced = pairs.weights - duals.take(pairs.first) - duals.take(pairs.second)
        rows = self._triangles[: self._count], self._triangle_duals[: self._count]
        triangles = _charge_triangles(reduced, *rows, self._unit)
        # A remnant has no partners, so it is spared the row of the fewest.
        as_remnant = pairs.fewest_partners * (-duals[:-1]).clip(min=0)
        blocks = (pairs.most_partners * duals[:-1].clip(min=0)).sum() - as_remnant.sum()
        return LagrangianBound(float(blocks + triangles + reduced.clip(min=0).sum()), as_remnant)

    def _separate(self, threads: Executor) -> None:
        pairs, tuning, levels = self._pairs, self._parameters, self.levels()
        blocks, length = levels.shape
        least = round(tuning.least_violation * WHOLE)

        def find(start: int, random: RandomState) -> Indices:
            stop = min(start + tuning.blocks_per_task, blocks)
            found = np.empty(((stop - start) * (2 * length + tuning.apexes), 3), np.uint32)
            where = pairs.pair_at, (pairs.first, pairs.second), (start, stop)
            return found[
                : find_violated(levels, *where, tuning.apexes, least, random, found)
            ].copy()

        starts = range(0, blocks, tuning.blocks_per_task)
        streams = [random_state(self._rng) for _ in starts]
        found = np.concatenate([*threads.map(find, starts, streams)])
        seen = np.zeros(8 * (self._count + len(found)), dtype=bool)
        salt = int(self._rng.integers(2**63)) | 1
        self._count = renew(self._triangles, self._triangle_duals, self._count, found, seen, salt)


def _first_iterate(
    pairs: Pairs, typical: Floats, unit: float, parameters: CliqueParameters
) -> _Iterate:
    """Each block starts with about its best partners."""
    first, second, places = pairs.first, pairs.second, len(typical) + 1
    weights, typical = pairs.weights.clip(min=0) / unit, np.append(typical / unit, 0)
    nearby = (weights + typical[first] + typical[second]) / 3
    steps = parameters.proximal_step / nearby.clip(min=parameters.least_weight)
    steps[0] = 0
    ranked = np.sort(weights.astype(np.float32).take(pairs.pair_at))[:, ::-1]
    left_out = np.minimum(pairs.most_partners.astype(int), ranked.shape[1] - 1)
    duals = np.append(ranked[np.arange(places - 1), left_out] / 2, 0)
    reduced = weights - duals[first] - duals[second]
    levels = (reduced > 0) * 1.0
    curvature = np.bincount(first, steps, places) + np.bincount(second, steps, places)
    curvature[curvature == 0] = 1
    by_pair = levels, levels + steps * reduced, steps
    by_block = duals, curvature, pairs.most_partners, np.zeros(places)
    return _Iterate(first, second, *(part.astype(np.float32) for part in by_pair + by_block))


@hot_kernel
def _sweep(now: _Iterate, triangles: Indices, duals: Singles, fewest: int, excused: int) -> None:
    """Update each triangle's dual value in turn, then all the blocks', and then the levels."""
    trial, steps = now.trial, now.steps
    for row in range(len(duals)):
        side, other, base = triangles[row, 0], triangles[row, 1], triangles[row, 2]
        excess = _clipped(trial[side]) + _clipped(trial[other]) - _clipped(trial[base]) - _ONE
        change = max(excess / (steps[side] + steps[other] + steps[base]), -duals[row])
        duals[row] += change
        trial[side] -= steps[side] * change
        trial[other] -= steps[other] * change
        trial[base] += steps[base] * change
    _update_blocks(now, fewest, excused)
    for pair in range(len(trial)):
        trial[pair] -= steps[pair] * (now.scratch[now.first[pair]] + now.scratch[now.second[pair]])
    for pair in range(len(trial)):
        level = _clipped(trial[pair])
        trial[pair] += level - now.levels[pair]
        now.levels[pair] = level


@inlined
def _update_blocks(now: _Iterate, fewest: int, excused: int) -> None:
    """A projected gradient step on the blocks' dual values, whose changes are left in `scratch`."""
    scratch, blocks = now.scratch, len(now.most_partners)
    for block in range(blocks + 1):
        scratch[block] = 0
    block, partners = now.first[0], _ZERO
    for pair in range(len(now.trial)):
        if now.first[pair] != block:  # Pairs are sorted by their first block.
            scratch[block] += partners
            block, partners = now.first[pair], _ZERO
        level = _clipped(now.trial[pair])
        partners += level
        scratch[now.second[pair]] += level
    scratch[block] += partners
    for block in range(blocks):
        over = now.duals[block] + (scratch[block] - now.most_partners[block]) / now.curvature[block]
        under = now.duals[block] + (scratch[block] - fewest) / now.curvature[block]
        scratch[block] = over if over > 0 else min(under, 0)
    floor = _remnant_dual(scratch[:blocks], now.curvature, excused)
    for block in range(blocks):
        dual = max(scratch[block], floor)
        scratch[block], now.duals[block] = dual - now.duals[block], dual
    scratch[blocks] = 0


@inlined
def _remnant_dual(duals: Singles, curvature: Singles, excused: int) -> Any:
    """The floor under the dual values at which blocks lack just the partners that remnants may.

    It is found as in Michelot's (1986) projection onto a simplex.
    """
    floor = 0.0
    while True:
        weighted = weight = 0.0
        for block in range(len(duals)):
            if duals[block] < floor:
                weighted += np.float64(curvature[block]) * duals[block]
                weight += curvature[block]
        if weight == 0 or not (weighted + excused) / weight < floor:
            return np.float32(floor)
        floor = (weighted + excused) / weight


@inlined
def _clipped(level: Any) -> Any:
    return min(max(level, _ZERO), _ONE)


@hot_kernel
def _charge_triangles(reduced: Floats, triangles: Indices, duals: Singles, unit: float) -> float:
    """Take the triangles' dual values off the reduced costs, and return their sum."""
    total = 0.0
    for row in range(len(duals)):
        dual = unit * max(np.float64(duals[row]), 0.0)
        reduced[triangles[row, 0]] -= dual
        reduced[triangles[row, 1]] -= dual
        reduced[triangles[row, 2]] += dual
        total += dual
    return total
