"""Separation of triangle inequalities: if a is with b, and b is with c, then a is with c.

A triangle is a row of three pairs, (a, b), (b, c) and (a, c). The levels of the first two, less
that of the third, may add up to 1. Block b is its apex.

Levels are rounded to bytes, and a violation is packed into one integer with the place where it
was found. The search is then a running maximum along two rows, which compiles to vector
instructions.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpcuts.base.arrays import Bools
from cpcuts.base.jit import hot_kernel, inlined, kernel
from cpcuts.base.random import RandomState, random_below
from cpcuts.cuts.large.pairs import Indices

Bytes = NDArray[np.uint8]
Singles = NDArray[np.float32]
Words = NDArray[np.int32]

WHOLE = 255  # The byte of a pair that is wholly in one cut.
_PLACE_BITS = 21
_PLACE_MASK = (1 << _PLACE_BITS) - 1


@kernel
def find_violated(
    levels: Bytes,
    pair_at: Indices,
    ends: tuple[Indices, Indices],
    blocks: tuple[int, int],
    apexes: int,
    least: int,
    random: RandomState,
    found: Indices,
) -> int:
    """Write violated triangles of a range of blocks into `found`, and return their number.

    Block a gets the most violated one for each of some apexes b, and for each other end c.
    """
    length, count = levels.shape[1], 0
    if length > _PLACE_MASK:
        return 0
    middle, threshold = length // 2, least << _PLACE_BITS
    # Two steps lead twice as far as one.
    own, own_pairs = np.zeros(2 * length, np.int32), np.zeros(2 * length, np.uint32)
    by_end, near = np.empty(2 * length, np.int32), np.empty(length, np.int32)
    for block in range(*blocks):
        for position in range(length):
            own[middle + position] = levels[block, position]
            own_pairs[middle + position] = pair_at[block, position]
        own[2 * middle] = 2 * WHOLE  # A block is no end of its own triangle.
        by_end[:] = 0
        for step in near[: _draw_apexes(levels[block], near, apexes, random)]:
            side = pair_at[block, step]
            apex = np.int64(ends[0][side]) + np.int64(ends[1][side]) - block
            if apex < len(levels):
                slack = WHOLE - levels[block, step]
                best = _scan(levels[apex], own[step:], by_end[step:], slack, step)
                if best > threshold:
                    onward = best & _PLACE_MASK
                    _write(found[count], side, pair_at[apex, onward], own_pairs[step + onward])
                    count += 1
        for end in range(2 * length):
            if by_end[end] > threshold:
                step = by_end[end] & _PLACE_MASK
                side = pair_at[block, step]
                apex = np.int64(ends[0][side]) + np.int64(ends[1][side]) - block
                _write(found[count], side, pair_at[apex, end - step], own_pairs[end])
                count += 1
    return count


@inlined
def _draw_apexes(levels: Bytes, near: Words, most: int, random: RandomState) -> int:
    """A sample of the positions above a half. Of a violated triangle's two sides, one is."""
    count = 0
    for position in range(len(levels)):
        near[count] = position
        count += levels[position] > WHOLE // 2
    for place in range(min(most, count)):
        drawn = place + random_below(random, count - place)
        near[place], near[drawn] = near[drawn], near[place]
    return min(most, count)


@inlined
def _scan(onward: Bytes, direct: Words, by_end: Words, slack: int, step: int) -> Any:
    """The greatest violation through one apex, packed. It also updates that at each end."""
    # numba widens every result to 64 bits, which would halve the lanes.
    best = np.int32(0)
    for position in range(len(onward)):
        violation = np.int32((np.int32(onward[position]) - direct[position] - slack) << _PLACE_BITS)
        by_end[position] = max(by_end[position], np.int32(violation | step))
        best = max(best, np.int32(violation | position))
    return best


@inlined
def _write(triangle: Indices, side: Any, other_side: Any, base: Any) -> None:
    triangle[0], triangle[1], triangle[2] = min(side, other_side), max(side, other_side), base


@hot_kernel
def renew(
    triangles: Indices, duals: Singles, count: int, found: Indices, seen: Bools, salt: int
) -> int:
    """Drop the triangles with a dual value of 0, add the new ones that fit, and count them all.

    `seen` is an empty table of hashes. A collision only puts a triangle off to another round.
    """
    kept = 0
    for row in range(count):
        if duals[row] > 0:
            seen[_hash(triangles[row], salt, len(seen))] = True
            _write(triangles[kept], triangles[row, 0], triangles[row, 1], triangles[row, 2])
            duals[kept] = duals[row]
            kept += 1
    for row in range(len(found)):
        place = _hash(found[row], salt, len(seen))
        if kept < len(duals) and not seen[place]:
            seen[place], duals[kept] = True, 0
            _write(triangles[kept], found[row, 0], found[row, 1], found[row, 2])
            kept += 1
    return kept


@inlined
def _hash(triangle: Indices, salt: int, size: int) -> Any:
    """Multiplicative hashing of the two sides, which decide the base. `salt` is odd."""
    mixed = (np.uint64(triangle[0]) << np.uint64(32) | np.uint64(triangle[1])) * np.uint64(salt)
    return (mixed >> np.uint64(32)) * np.uint64(size) >> np.uint64(32)
