"""The compiled loops of the region engine.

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
    """Some strips with their prices, and working space for one thread."""

    starts: Ints
    active: Singles  # Strips by lanes: 1 for a block that has prices, else 0.
    prices: Singles  # Strips by rows by lanes.
    speeds: Singles  # Each price's last change.
    loads: Singles  # Labels by places, from `first_place` on: the prices summed where they fall.
    first_place: int
    weights: Singles  # Labels by frame rows by frame columns by lanes.
    table: Singles  # Frame rows by patch columns by lanes.
    running: Singles
    least: Singles
    scale: Singles


@hot_kernel
def price_round(
    strips: Strips,
    stride: int,
    frames: Ints,
    barred: Singles,
    shares: Singles,
    temperature: float,
    rate: float,
    momentum: float,
) -> None:
    """Raise a price where its block's frames want more of a place than the place's share."""
    strips.loads[:] = 0
    for strip in range(len(strips.starts)):
        strips.least[:] = BARRED
        first = 0
        for label in range(len(frames)):
            rows, columns = frames[label, 0], frames[label, 1]
            origin = strips.starts[strip] - (rows - 1) * stride - (columns - 1)
            _sum_down(strips.prices[strip, first:], rows, 2 * columns - 1, strips.table)
            _cost_frames(strips, label, rows, columns, barred[label, origin:], stride)
            first += (2 * rows - 1) * (2 * columns - 1)
        _weigh_frames(strips, strip, frames, np.float32(temperature))
        first = 0
        for label in range(len(frames)):
            rows, columns = frames[label, 0], frames[label, 1]
            _spread_across(strips.weights[label], rows, columns, strips.table)
            step = np.float32(rate), np.float32(momentum)
            _move_prices(strips, strip, label, first, rows, columns, stride, shares, step)
            first += (2 * rows - 1) * (2 * columns - 1)


@subroutine
def _sum_down(prices: Singles, rows: int, wide: int, table: Singles) -> None:
    """For each column of the patch, the sums of `rows` prices from each row on."""
    for column in range(wide):
        for lane in range(LANES):
            table[0, column, lane] = _ZERO
        for row in range(rows):
            for lane in range(LANES):
                table[0, column, lane] += prices[row * wide + column, lane]
        for row in range(1, rows):
            enters, leaves = (row + rows - 1) * wide + column, (row - 1) * wide + column
            for lane in range(LANES):
                change = prices[enters, lane] - prices[leaves, lane]
                table[row, column, lane] = table[row - 1, column, lane] + change


@subroutine
def _cost_frames(
    strips: Strips, label: int, rows: int, columns: int, barred: Singles, stride: int
) -> None:
    table, running, least, costs = strips.table, strips.running, strips.least, strips.weights[label]
    for row in range(rows):
        running[:] = 0
        for column in range(columns - 1):
            for lane in range(LANES):
                running[lane] += table[row, column, lane]
        for column in range(columns):
            bar = barred[row * stride + column :]
            for lane in range(LANES):
                total = running[lane] + table[row, column + columns - 1, lane]
                running[lane] = total - table[row, column, lane]
                costs[row, column, lane] = total + bar[lane]
            for lane in range(LANES):
                least[lane] = min(least[lane], costs[row, column, lane])


@subroutine
def _weigh_frames(strips: Strips, strip: int, frames: Ints, temperature: np.float32) -> None:
    """Turn costs into weights that favour cheap frames, and find what scales them to sum to 1."""
    weights, least, scale = strips.weights, strips.least, strips.scale
    slope = _ONE / (_POWER * temperature)
    scale[:] = 0
    for label in range(len(frames)):
        for row in range(frames[label, 0]):
            for column in range(frames[label, 1]):
                for lane in range(LANES):
                    excess = weights[label, row, column, lane] - least[lane]
                    weight = max(_ONE - excess * slope, _LEAST_BASE)
                    for _ in range(6):
                        weight *= weight
                    weights[label, row, column, lane] = weight
                    scale[lane] += weight
    for lane in range(LANES):
        scale[lane] = strips.active[strip, lane] / scale[lane]


@subroutine
def _spread_across(weights: Singles, rows: int, columns: int, table: Singles) -> None:
    """For each row of frames, the weight of those that reach each column of the patch."""
    for row in range(rows):
        for lane in range(LANES):
            table[row, 0, lane] = weights[row, 0, lane]
        for column in range(1, 2 * columns - 1):
            frame, sign = (column, _ONE) if column < columns else (column - columns, -_ONE)
            for lane in range(LANES):
                change = sign * weights[row, frame, lane]
                table[row, column, lane] = table[row, column - 1, lane] + change


@subroutine
def _move_prices(
    strips: Strips,
    strip: int,
    label: int,
    first: int,
    rows: int,
    columns: int,
    stride: int,
    shares: Singles,
    step: tuple[np.float32, np.float32],
) -> None:
    table, running, scale = strips.table, strips.running, strips.scale
    prices, speeds = strips.prices[strip, first:], strips.speeds[strip, first:]
    origin = strips.starts[strip] - (rows - 1) * stride - (columns - 1)
    wide, (rate, momentum) = 2 * columns - 1, step
    for column in range(wide):
        running[:] = 0
        for row in range(2 * rows - 1):
            frame, sign = (row, _ONE) if row < rows else (row - rows, -_ONE)
            place, entry = origin + row * stride + column, row * wide + column
            share, load = shares[label, place:], strips.loads[label, place - strips.first_place :]
            for lane in range(LANES):
                running[lane] += sign * table[frame, column, lane]
                shortage = running[lane] * scale[lane] - share[lane]
                old = prices[entry, lane]
                new = max(_ZERO, old + momentum * speeds[entry, lane] + rate * shortage)
                prices[entry, lane], speeds[entry, lane] = new, new - old
                load[lane] += new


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


@hot_kernel
def paint(
    narrow: Ints,
    labels: Ints,
    stride: int,
    frames: Ints,
    frame_regrets: Floats,
    wear: Floats,
    painted: Bools,
) -> None:
    """Paint the cheapest frame over each narrow block.

    To repaint a place costs its wear, which doubles each time. So two labels cannot go on
    undoing each other while any other frame would do.
    """
    for block in narrow:
        if painted[block]:
            continue
        cheapest, best_label, best_corner = np.inf, -1, -1
        for label in range(len(frames)):
            rows, columns = frames[label, 0], frames[label, 1]
            for offset in range(rows * columns):
                corner = block - offset // columns * stride - offset % columns
                cost = frame_regrets[label, corner]
                for row in range(rows):
                    if cost >= cheapest:
                        break
                    for place in range(corner + row * stride, corner + row * stride + columns):
                        cost += wear[place] * (labels[place] != label)
                if cost < cheapest:
                    cheapest, best_label, best_corner = cost, label, corner
        if best_label < 0:
            continue
        for row in range(frames[best_label, 0]):
            for column in range(frames[best_label, 1]):
                place = best_corner + row * stride + column
                if labels[place] != best_label:
                    wear[place] *= 2
                labels[place], painted[place] = best_label, True
