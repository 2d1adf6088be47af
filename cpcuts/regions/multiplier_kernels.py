"""The compiled loops of the Lagrangian decomposition: a gradient step, and the exact sums.

A strip is `LANES` consecutive places. Its multipliers are rows by lanes: for each label in turn, a
row for each place of the patch that a block's frames can reach. Every innermost loop of a step
runs along the lanes, so that it becomes vector instructions.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.jit import hot_kernel, subroutine

Singles = NDArray[np.float32]

LANES = 64
# The cost of a frame that may not be used. Infinity would turn differences into NaN.
FORBIDDEN = np.float32(1e30)
_ZERO, _ONE = np.float32(0), np.float32(1)
# A softmax takes no lower exponent than this, which avoids slow, denormal numbers.
LEAST_EXPONENT = -24
# (1 + t/64)^64, by six squarings, stands in for exp(t).
_POWER, _LEAST_BASE = np.float32(64), np.float32(1 + LEAST_EXPONENT / 64)


class Strips(NamedTuple):
    """Some strips with their multipliers, and working space for one thread.

    From `multipliers` to `coverage`, each row holds a run of lanes for each column.
    """

    starts: Ints
    active: Singles  # Strips by lanes: 1 for a block that has multipliers, else 0.
    totals: Singles  # Labels by places, from `first_place` on: the multipliers on each.
    first_place: int
    multipliers: Singles  # A row for each strip.
    velocities: Singles  # Each multiplier's last change.
    weights: Singles  # Labels by rows of frames.
    table: Singles  # Running sums, for each row of frames.
    coverage: Singles  # The share of a block's frames that hold each place in a row of its patch.
    least: Singles  # By lane: the cost of the cheapest frame.
    scale: Singles  # By lane: what makes the frames' weights sum to 1.


class Step(NamedTuple):
    temperature: np.float32  # Of the softmax over a block's frames.
    size: np.float32
    momentum: np.float32


class MultiplierSums(NamedTuple):
    totals: Floats  # Labels by places: the multipliers on each.
    least_costs: Floats  # By place: the cost of the block's cheapest frame.
    extra_costs: Floats  # Labels by corners: what a frame costs its blocks beyond their cheapest.


@hot_kernel
def gradient_step(
    strips: Strips, stride: int, frames: Ints, forbidden: Singles, shares: Singles, step: Step
) -> None:
    """Raise a multiplier where its block's frames cover a place by more than the label's share."""
    weights, table, temperature = strips.weights, strips.table, step.temperature
    coverage, least, scale = strips.coverage, strips.least, strips.scale
    for strip in range(len(strips.starts)):
        multipliers, velocities = strips.multipliers[strip], strips.velocities[strip]
        start = strips.starts[strip]
        for lane in range(LANES):
            least[lane], scale[lane] = FORBIDDEN, _ZERO
        first = 0
        for label in range(len(frames)):
            rows, columns = frames[label, 0], frames[label, 1]
            length, origin = (2 * columns - 1) * LANES, start - (rows - 1) * stride - columns + 1
            _sum_down(multipliers[first:], rows, length, table)
            for row in range(rows):
                penalties = forbidden[label, origin + row * stride :]
                _cost_frames(table[row], columns, penalties, weights[label, row], least)
            first += (2 * rows - 1) * length
        for label in range(len(frames)):
            for row in range(frames[label, 0]):
                _weigh_frames(weights[label, row], frames[label, 1], least, temperature, scale)
        for lane in range(LANES):
            scale[lane] = strips.active[strip, lane] / scale[lane]
        first = 0
        for label in range(len(frames)):
            rows, columns = frames[label, 0], frames[label, 1]
            length, origin = (2 * columns - 1) * LANES, start - (rows - 1) * stride - columns + 1
            for row in range(rows):
                _spread_across(weights[label, row], columns, scale, table[row])
            for row in range(2 * rows - 1):
                _spread_down(table, row, rows, length, coverage)
                place = origin + row * stride
                totals = strips.totals[label, place - strips.first_place :]
                here = multipliers[first : first + length], velocities[first : first + length]
                _move_multipliers(*here, coverage, shares[label, place:], totals, step)
                first += length


@subroutine
def _sum_down(multipliers: Singles, rows: int, length: int, table: Singles) -> None:
    """For each row of frames, the multipliers of its `rows` rows, summed by column."""
    top = table[0]
    for at in range(length):
        top[at] = multipliers[at]
    for row in range(1, rows):
        entering = multipliers[row * length :]
        for at in range(length):
            top[at] += entering[at]
    for row in range(1, rows):
        above, here = table[row - 1], table[row]
        entering = multipliers[(row + rows - 1) * length :]
        leaving = multipliers[(row - 1) * length :]
        for at in range(length):
            here[at] = above[at] + entering[at] - leaving[at]


@subroutine
def _cost_frames(
    sums: Singles, columns: int, penalties: Singles, costs: Singles, least: Singles
) -> None:
    """The costs of one row of frames, from the sums of its columns."""
    for at in range((2 * columns - 2) * LANES):
        sums[at + LANES] += sums[at]
    ends = sums[(columns - 1) * LANES :]
    for lane in range(LANES):
        costs[lane] = ends[lane]
    for at in range((columns - 1) * LANES):
        costs[at + LANES] = ends[at + LANES] - sums[at]
    for column in range(columns):
        cost, penalty = costs[column * LANES :], penalties[column:]
        for lane in range(LANES):
            total, lowest = cost[lane] + penalty[lane], least[lane]
            cost[lane], least[lane] = total, total if total < lowest else lowest


@subroutine
def _weigh_frames(
    costs: Singles, columns: int, least: Singles, temperature: np.float32, total: Singles
) -> None:
    """Replace costs by softmax weights, which favour the cheap frames, and add up `total`."""
    slope = _ONE / (_POWER * temperature)
    for column in range(columns):
        cost = costs[column * LANES :]
        for lane in range(LANES):
            weight = max(_ONE - (cost[lane] - least[lane]) * slope, _LEAST_BASE)
            for _ in range(6):
                weight *= weight
            cost[lane] = weight
            total[lane] += weight


@subroutine
def _spread_across(weights: Singles, columns: int, scale: Singles, reached: Singles) -> None:
    """For one row of frames, the share of those that reach each column of the patch."""
    for column in range(columns):
        weight, share = weights[column * LANES :], reached[column * LANES :]
        for lane in range(LANES):
            share[lane] = weight[lane] * scale[lane]
    for at in range((columns - 1) * LANES):
        reached[at + LANES] += reached[at]
    for column in range(1, columns):
        whole, gone = reached[(columns - 1) * LANES :], reached[(column - 1) * LANES :]
        share = reached[(column + columns - 1) * LANES :]
        for lane in range(LANES):
            share[lane] = whole[lane] - gone[lane]


@subroutine
def _spread_down(table: Singles, row: int, rows: int, length: int, coverage: Singles) -> None:
    """From the row above, the share of frames that hold each place in this row of the patch."""
    kept = _ONE if row else _ZERO
    change, sign = (table[row], _ONE) if row < rows else (table[row - rows], -_ONE)
    for at in range(length):
        coverage[at] = kept * coverage[at] + sign * change[at]


@subroutine
def _move_multipliers(
    multipliers: Singles,
    velocities: Singles,
    coverage: Singles,
    shares: Singles,
    totals: Singles,
    step: Step,
) -> None:
    for column in range(len(multipliers) // LANES):
        multiplier, velocity = multipliers[column * LANES :], velocities[column * LANES :]
        cover, share, total = coverage[column * LANES :], shares[column:], totals[column:]
        for lane in range(LANES):
            change = step.momentum * velocity[lane] + step.size * (cover[lane] - share[lane])
            change = max(change, -multiplier[lane])
            moved = multiplier[lane] + change
            multiplier[lane], velocity[lane] = moved, change
            total[lane] += moved


@hot_kernel
def sum_multipliers(
    starts: Ints,
    multipliers: Singles,
    counted: Bools,
    stride: int,
    frames: Ints,
    corners: Bools,
    scratch: Floats,
    sums: MultiplierSums,
) -> None:
    """Add the counted blocks' multipliers to `sums`, in double precision, as the bound needs.

    `scratch` starts as zeros, and holds a summed-area table for each label.
    """
    for strip in range(len(starts)):
        for lane in range(LANES):
            block = starts[strip] + lane
            if not counted[block]:
                continue
            first, cheapest = 0, np.inf
            for label in range(len(frames)):
                rows, columns, table = frames[label, 0], frames[label, 1], scratch[label]
                origin = block - (rows - 1) * stride - (columns - 1)
                for row in range(2 * rows - 1):
                    across = 0.0
                    for column in range(2 * columns - 1):
                        multiplier = multipliers[strip, first, lane]
                        sums.totals[label, origin + row * stride + column] += multiplier
                        across += multiplier
                        table[row + 1, column + 1] = table[row, column + 1] + across
                        first += 1
                for row in range(rows):
                    for column in range(columns):
                        corner = origin + row * stride + column
                        cost = table[row + rows, column + columns] - table[row, column + columns]
                        cost -= table[row + rows, column] - table[row, column]
                        sums.extra_costs[label, corner] += cost
                        if corners[label, corner]:
                            cheapest = min(cheapest, cost)
            sums.least_costs[block] = cheapest
            for label in range(len(frames)):
                for row in range(frames[label, 0]):
                    for column in range(frames[label, 1]):
                        sums.extra_costs[label, block - row * stride - column] -= cheapest
