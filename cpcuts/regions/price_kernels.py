"""The compiled loops of the priced relaxation.

A strip is `LANES` consecutive places. Its prices are rows by lanes: for each label in turn, a row
for each place of the patch that a block's frames can reach. Every innermost loop of a round runs
along the lanes, so that it becomes vector instructions.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.jit import hot_kernel, subroutine

Singles = NDArray[np.float32]

LANES = 64
# The cost of a frame that may not be used. Infinity would turn differences into NaN.
BARRED = np.float32(1e30)
_ZERO, _ONE = np.float32(0), np.float32(1)
# (1 - t/64)^64 stands in for exp(-t). Stopping at t = 24 avoids slow, denormal numbers.
_POWER, _LEAST_BASE = np.float32(64), np.float32(0.625)


class Strips(NamedTuple):
    """Some strips with their prices, and working space for one thread.

    Each row of the last four holds a run of lanes for each column.
    """

    starts: Ints
    active: Singles  # Strips by lanes: 1 for a block that has prices, else 0.
    loads: Singles  # Labels by places, from `first_place` on: the prices summed where they fall.
    first_place: int
    prices: Singles  # A row for each strip.
    speeds: Singles  # Each price's last change.
    weights: Singles  # Labels by rows of frames.
    table: Singles  # Rows of frames, and three more for running sums, least costs and scales.


@hot_kernel
def price_round(
    strips: Strips,
    stride: int,
    frames: Ints,
    barred: Singles,
    shares: Singles,
    temperature: np.float32,
    rate: np.float32,
    momentum: np.float32,
) -> None:
    """Raise a price where its block's frames want more of a place than the place's share."""
    weights, table = strips.weights, strips.table
    wanted, least, scale = table[-3], table[-2], table[-1]
    for strip in range(len(strips.starts)):
        prices, speeds, start = strips.prices[strip], strips.speeds[strip], strips.starts[strip]
        for lane in range(LANES):
            least[lane], scale[lane] = BARRED, _ZERO
        first = 0
        for label in range(len(frames)):
            rows, columns = frames[label, 0], frames[label, 1]
            wide, origin = (2 * columns - 1) * LANES, start - (rows - 1) * stride - columns + 1
            _sum_down(prices[first:], rows, wide, table)
            for row in range(rows):
                bars = barred[label, origin + row * stride :]
                _cost_frames(table[row], columns, bars, weights[label, row], least)
            first += (2 * rows - 1) * wide
        for label in range(len(frames)):
            for row in range(frames[label, 0]):
                _weigh_frames(weights[label, row], frames[label, 1], least, temperature, scale)
        for lane in range(LANES):
            scale[lane] = strips.active[strip, lane] / scale[lane]
        first = 0
        for label in range(len(frames)):
            rows, columns = frames[label, 0], frames[label, 1]
            wide, origin = (2 * columns - 1) * LANES, start - (rows - 1) * stride - columns + 1
            for row in range(rows):
                _spread_across(weights[label, row], columns, scale, table[row])
            for row in range(2 * rows - 1):
                _run_down(table, row, rows, wide, wanted)
                place = origin + row * stride
                loads = strips.loads[label, place - strips.first_place :]
                here = prices[first : first + wide], speeds[first : first + wide]
                _move_prices(*here, wanted, shares[label, place:], loads, rate, momentum)
                first += wide


@subroutine
def _sum_down(prices: Singles, rows: int, wide: int, table: Singles) -> None:
    """For each row of frames, the prices of its `rows` rows, summed by column."""
    top = table[0]
    for at in range(wide):
        top[at] = prices[at]
    for row in range(1, rows):
        entering = prices[row * wide :]
        for at in range(wide):
            top[at] += entering[at]
    for row in range(1, rows):
        above, here = table[row - 1], table[row]
        entering, leaving = prices[(row + rows - 1) * wide :], prices[(row - 1) * wide :]
        for at in range(wide):
            here[at] = above[at] + entering[at] - leaving[at]


@subroutine
def _cost_frames(
    sums: Singles, columns: int, bars: Singles, costs: Singles, least: Singles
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
        cost, bar = costs[column * LANES :], bars[column:]
        for lane in range(LANES):
            total, lowest = cost[lane] + bar[lane], least[lane]
            cost[lane], least[lane] = total, total if total < lowest else lowest


@subroutine
def _weigh_frames(
    costs: Singles, columns: int, least: Singles, temperature: np.float32, total: Singles
) -> None:
    """Replace costs by weights that favour the cheap frames."""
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
def _run_down(table: Singles, row: int, rows: int, wide: int, wanted: Singles) -> None:
    """From the row above, the share of frames that hold each place in this row of the patch."""
    kept = _ONE if row else _ZERO
    change, sign = (table[row], _ONE) if row < rows else (table[row - rows], -_ONE)
    for at in range(wide):
        wanted[at] = kept * wanted[at] + sign * change[at]


@subroutine
def _move_prices(
    prices: Singles,
    speeds: Singles,
    wanted: Singles,
    shares: Singles,
    loads: Singles,
    rate: np.float32,
    momentum: np.float32,
) -> None:
    for column in range(len(prices) // LANES):
        price, speed = prices[column * LANES :], speeds[column * LANES :]
        want, share, load = wanted[column * LANES :], shares[column:], loads[column:]
        for lane in range(LANES):
            step = momentum * speed[lane] + rate * (want[lane] - share[lane])
            step = max(step, -price[lane])
            moved = price[lane] + step
            price[lane], speed[lane] = moved, step
            load[lane] += moved


@hot_kernel
def settle(
    starts: Ints,
    prices: Singles,
    counted: Bools,
    stride: int,
    frames: Ints,
    corners: Bools,
    sums: Floats,
    loads: Floats,
    frame_regrets: Floats,
    fees: Floats,
) -> None:
    """Sum the prices of the counted blocks in double precision, as the bound rests on them.

    Adds them to `loads`, and adds to `frame_regrets` what each frame costs a block beyond its
    cheapest. The cheapest is its entry in `fees`. `sums` is zeroed working space.
    """
    for strip in range(len(starts)):
        for lane in range(LANES):
            block = starts[strip] + lane
            if not counted[block]:
                continue
            first, cheapest = 0, np.inf
            for label in range(len(frames)):
                rows, columns, table = frames[label, 0], frames[label, 1], sums[label]
                origin = block - (rows - 1) * stride - (columns - 1)
                for row in range(2 * rows - 1):
                    across = 0.0
                    for column in range(2 * columns - 1):
                        price = prices[strip, first, lane]
                        loads[label, origin + row * stride + column] += price
                        across += price
                        table[row + 1, column + 1] = table[row, column + 1] + across
                        first += 1
                for row in range(rows):
                    for column in range(columns):
                        corner = origin + row * stride + column
                        cost = table[row + rows, column + columns] - table[row, column + columns]
                        cost -= table[row + rows, column] - table[row, column]
                        frame_regrets[label, corner] += cost
                        if corners[label, corner]:
                            cheapest = min(cheapest, cost)
            fees[block] = cheapest
            for label in range(len(frames)):
                for row in range(frames[label, 0]):
                    for column in range(frames[label, 1]):
                        frame_regrets[label, block - row * stride - column] -= cheapest
