"""Straightening one bench: the price of a corner rises, and corners that are worth less go."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.digging.lines import moves
from cpcuts.digging.lines.network import Network
from cpcuts.mine.outlines import Shapes

_ROUNDS, _COOL_ROUNDS = 40, 4
_TRIES_A_ROUND, _TRIES_A_CORNER = 40_000, (15, 50)
# Prices are in what a line loses by one block's move along one block's length.
_FIRST_PRICE, _LAST_PRICE, _FINE = 0.4, 6.0, 12.0
_HEAT, _MOST_HEAT = 0.3, 0.35  # The first is a share of the price.
_ROUNDS_AN_APPRAISAL = 10  # Narrow ground that has been mended is then no longer excused.
_TILE = 5  # In widths. Corners are tried a tile at a time, among the sides around it.


@dataclass(frozen=True, eq=False)
class BenchTerms:
    """What the lines of one bench are valued on.

    Attributes:
        cells: Each block's (i, j), from (0, 0), in the network's coordinates.
        accounts: By account, block and destination: what the whole block's area would add. The
            first account is the value.
        room: How far each account may fall. The search lowers it by what it uses.
        widths: Each destination's, in blocks along x and y.
        block: A block's size along x and y.
    """

    cells: Ints
    accounts: Floats
    room: Floats
    widths: Floats
    block: tuple[float, float]


def straightened(
    network: Network, destination: Ints, zone: Ints, terms: BenchTerms, budget: Budget
) -> Shapes:
    """The network's polygons, which have these destinations and zones, with better corners."""
    lines = _lines(network, destination, zone, terms)
    sides = len(network.ends)
    scratch = moves.Scratch(
        moved=np.zeros(3, dtype=np.int64),
        changed=np.zeros(sides, dtype=np.int64),
        near=np.zeros(sides + 1, dtype=np.int64),
        walls=np.zeros((2 * sides, 5)),
        change=np.zeros(len(terms.room)),
    )
    unit = _contrast(lines, terms)
    stride = max(1.0, 0.4 * float(terms.widths.min()))
    tries = int(np.clip(_TRIES_A_ROUND / len(network.corners), *_TRIES_A_CORNER))
    prices = np.geomspace(_FIRST_PRICE, _LAST_PRICE, _ROUNDS) * unit
    heats = np.append(np.minimum(prices * _HEAT, _MOST_HEAT * unit), np.zeros(_COOL_ROUNDS))
    for number, heat in enumerate(heats):
        price = prices[min(number, _ROUNDS - 1)]
        if number % _ROUNDS_AN_APPRAISAL == 0:
            alive = np.flatnonzero(lines.ends[:, 0] >= 0)
            moves.appraise(lines, scratch, alive[lines.excused[alive]], alive)
        for tile, (corners, around) in enumerate(_tiles(lines, stride)):
            if budget.expired():
                return network.shapes(lines.settled, lines.sides_at[:, 0] >= 0)
            seed = number * 100_003 + tile
            moves.improve(
                lines, scratch, corners, around, price, _FINE * unit, heat, stride, tries, seed
            )
    return network.shapes(lines.settled, lines.sides_at[:, 0] >= 0)


def _lines(network: Network, destination: Ints, zone: Ints, terms: BenchTerms) -> moves.Lines:
    """The blast's edge is fixed, and so is any side between two zones."""
    left, right = network.beside.T
    is_fixed = (right < 0) | (zone[left] != zone[right])
    is_free, rail = _freedom(network, is_fixed)
    (i, j), (accounts, _, places) = terms.cells.T, terms.accounts.shape
    # One destination more, which is worth nothing, stands for what lies beyond the blast.
    sums = np.zeros((accounts, places + 1, j.max() + 1, i.max() + 2))
    sums[:, :places, j, i + 1] = terms.accounts.transpose(0, 2, 1)
    return moves.Lines(
        settled=network.corners.copy(),
        tried=network.corners.copy(),
        is_free=is_free,
        rail=rail,
        sides_at=network.sides_at(),
        ends=network.ends.copy(),
        labels=np.append(destination, -1)[network.beside],
        excused=np.ones(len(left), dtype=bool),
        worth=np.zeros(len(left)),
        sums=np.cumsum(sums, axis=3, out=sums),
        room=terms.room,
        widths=terms.widths,
        block=np.array(terms.block, dtype=float),
    )


def _freedom(network: Network, is_fixed: Bools) -> tuple[Bools, Floats]:
    """A corner is free if no fixed side meets it, and slides if a straight one runs through it."""
    ends = network.ends[is_fixed]
    here, there = np.concatenate([ends, ends[:, ::-1]]).T
    ways = network.corners[there] - network.corners[here]
    ways /= np.hypot(*ways.T)[:, None]
    rail, bend = np.zeros((2, *network.corners.shape))
    rail[here] = ways
    np.add.at(bend, here, ways)
    count = np.bincount(here, minlength=len(rail))
    rail[(count != 2) | (np.hypot(*bend.T) > 2e-6)] = 0
    return count == 0, rail


def _contrast(lines: moves.Lines, terms: BenchTerms) -> float:
    """The mean size of the difference in value between the destinations on a line's two sides."""
    inner = (lines.labels >= 0).all(axis=1) & (lines.labels[:, 0] != lines.labels[:, 1])
    left, right = lines.labels[inner].T
    _, _, rows, columns = lines.sums.shape
    middles, value = lines.settled[lines.ends[inner]].mean(axis=1), np.diff(lines.sums[0])
    differences = [np.zeros(0)]
    for aside in (-0.25, 0.25):
        i, j = (middles + aside).astype(int).clip(0, (columns - 2, rows - 1)).T
        differences.append(np.abs(value[left, j, i] - value[right, j, i]))
    found = np.concatenate(differences)
    return (
        float(found.mean()) if found.any() else max(float(np.abs(terms.accounts[0]).mean()), 1e-9)
    )


def _tiles(lines: moves.Lines, stride: float) -> Iterator[tuple[Ints, Ints]]:
    """The corners that can move in each tile, and the sides within sight of all that they move."""
    width = max(float(lines.widths.max()), 1.0)
    can_move = (lines.sides_at[:, 0] >= 0) & (lines.is_free | lines.rail.any(axis=1))
    corners = np.flatnonzero(can_move)
    tile = (lines.settled[corners] // max(_TILE * width, 40)).astype(int) @ (1, 2**20)
    order = np.argsort(tile, kind="stable")
    for group in np.split(corners[order], np.flatnonzero(np.diff(tile[order])) + 1)[: len(corners)]:
        reached = group
        for _ in range(3):
            sides = lines.sides_at[reached].ravel()
            reached = np.unique(lines.ends[sides[sides >= 0]])
        margin = moves.SIGHT * width + 8 * stride
        low, high = lines.settled[reached].min(axis=0), lines.settled[reached].max(axis=0)
        start, end = lines.settled[lines.ends[:, 0]], lines.settled[lines.ends[:, 1]]
        is_around = (np.maximum(start, end) >= low - margin) & (
            np.minimum(start, end) <= high + margin
        )
        yield group, np.flatnonzero(is_around[:, 0] & is_around[:, 1] & (lines.ends[:, 0] >= 0))
