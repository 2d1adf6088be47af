"""The priced relaxation: each block picks a frame, and pays the places in it to agree.

Any prices give a bound. Good ones are found by softening each choice at a temperature, and
following the gradient while it cools. docs/regions.md has the formulas.
"""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from cpcuts.base.arrays import Bools, Ints
from cpcuts.base.budget import Budget
from cpcuts.errors import require
from cpcuts.regions.ground import Ground
from cpcuts.regions.price_kernels import BARRED, LANES, Singles, Strips, price_round, settle
from cpcuts.regions.regrets import PriceTable, Regrets
from cpcuts.regions.side_prices import FollowPrices, LimitPrices

# A price takes 8 bytes. More than these are found tile by tile.
TILE_PRICES = 100_000_000
MOST_PRICES = 4_000_000_000
# Threads share a round in chunks of about this many prices, whatever their number.
_CHUNK_PRICES, _MOST_CHUNKS = 350_000, 64
# A block has many frames, so their choice is kept colder than that of labels, by this over the
# width. The rate is that times the temperature over the width.
_FRAME_COLD, _RATE, _MOMENTUM = 0.6, 0.4, np.float32(0.96)
# The share of its time by which a cooling may lag before it is hurried.
_GRACE = 0.1
_HOTTEST, _REHEATED, _FIRST_COLDEST, _COLDEST = 0.4, 0.03, 0.003, 2e-5
# The first cooling has this many rounds times the root of the width.
_ROUNDS = 55
_WORK_PER_ROUND, _WORK_PER_PRICE = 3e-4, 3.5e-9


@dataclass(frozen=True)
class Cooling:
    """Temperatures are in the ground's unit of value."""

    rounds: int
    hottest: float
    coldest: float

    def temperatures(self, budget: Budget) -> Iterator[tuple[float, float]]:
        """The share done and the temperature of each round. A deadline hurries them."""
        allowed, done = budget.remaining(), 0.0
        while done < 1 and not budget.expired():
            yield done, self.hottest * (self.coldest / self.hottest) ** done
            spent = 1 - budget.remaining() / allowed if budget.timed else 0.0
            done = max(done + 1 / self.rounds, (spent - _GRACE) / (1 - _GRACE))


class FrameRelaxation:
    """Keeps its prices from one cooling to the next, unless they need tiles."""

    def __init__(self, ground: Ground, pool: Executor) -> None:
        self._ground, self._pool = ground, pool
        best = np.where(ground.depth >= 0, ground.values.max(axis=0), 0.0)
        self._values = np.maximum((ground.values - best) / ground.unit, -BARRED).astype(np.float32)
        self._barred = np.where(ground.corners, 0, BARRED).astype(np.float32)
        self._width = math.sqrt(ground.frames.prod(axis=1).mean())
        self._limits, self._following = LimitPrices(ground), FollowPrices(ground)
        self._tiles = _tiles(ground)
        self._table: PriceTable | None = None
        self._chunks: list[Strips] = []

    def cooling(self, stage: int) -> Cooling:
        """Later coolings are longer and end colder. They reheat only a little, if they can."""
        rounds = _ROUNDS * math.sqrt(max(self._width, 3))
        coldest = max(_FIRST_COLDEST / 5**stage, _COLDEST)
        if stage and self._table is not None:
            return Cooling(int(rounds * 2 ** (stage - 1)), _REHEATED, coldest)
        return Cooling(int(rounds * 2**stage), _HOTTEST, coldest)

    def work(self, cooling: Cooling) -> float:
        """In about a core's seconds."""
        prices = prices_of_a_block(self._ground) * sum(len(places) for _, places in self._tiles)
        return cooling.rounds * (_WORK_PER_ROUND + _WORK_PER_PRICE * prices)

    def cool(self, cooling: Cooling, budget: Budget, report: Callable[[float], None]) -> Regrets:
        """Each tile is priced with a rim, and with the prices of the tiles before it held."""
        ground, tiles = self._ground, len(self._tiles)
        loads, beyond_fees = np.zeros((2, *ground.values.shape))
        fees = np.zeros(ground.size)
        for number, (inner, with_rim) in enumerate(self._tiles):
            if number and budget.expired():
                break
            if self._table is None:
                self._table = PriceTable.zeros(ground, _strip_starts(with_rim))
                self._chunks = _chunks(ground, self._table, with_rim)
            values = self._values + loads.astype(np.float32)
            for done, temperature in cooling.temperatures(budget.share(1 / (tiles - number))):
                self._round(values, temperature)
                report((number + done) / tiles)
            layout = _marked(ground, inner), ground.stride, ground.frames, ground.corners
            scratch = np.zeros((len(ground.frames), *(2 * ground.frames.max(axis=0))))
            settle(
                self._table.starts, self._table.prices, *layout, scratch, loads, beyond_fees, fees
            )
            if tiles > 1:
                self._table, self._chunks = None, []
        self._following.charge(loads)
        return Regrets.of(ground, loads, fees, beyond_fees, self._limits.prices, self._table)

    def _round(self, values: Singles, temperature: float) -> None:
        ground, limited = self._ground, len(self._ground.room) > 0
        scores = values + self._limits.loads() if limited else values.copy()
        for chunk in self._chunks:
            scores[:, chunk.first_place : chunk.first_place + chunk.loads.shape[1]] += chunk.loads
            chunk.loads[:] = 0
        self._following.charge(scores)
        ground.ties.level(scores)
        shares = _shares(scores, temperature)
        self._following.move(shares, temperature)
        if limited:
            self._limits.move(shares, temperature)
        cold, rate = (np.float32(temperature * by / self._width) for by in (_FRAME_COLD, _RATE))
        given = ground.stride, ground.frames, self._barred, shares, cold, rate, _MOMENTUM
        list(self._pool.map(lambda chunk: price_round(chunk, *given), self._chunks))


def prices_of_a_block(ground: Ground) -> int:
    return int((2 * ground.frames - 1).prod(axis=1).sum())


def _shares(scores: Singles, temperature: float) -> Singles:
    """How each place leans between the labels."""
    scores -= scores.max(axis=0)
    shares = np.exp(np.maximum(scores, -24 * temperature) / np.float32(temperature))
    return shares / shares.sum(axis=0)


def _tiles(ground: Ground) -> list[tuple[Ints, Ints]]:
    """The framed places of each tile, alone and with a rim. Halved until each fits in memory."""
    framed, each = np.flatnonzero(ground.depth == 0), prices_of_a_block(ground)
    require(
        len(framed) * each <= MOST_PRICES,
        f"{len(framed):,} blocks are too many for a width of {ground.frames.max()} blocks: the "
        f"most is {MOST_PRICES // each:,}. Take fewer benches or one blast, or use larger blocks.",
    )
    cells = np.stack(np.divmod(framed, ground.stride), axis=1)
    rim = ground.frames.max(axis=0)

    def halved(inner: Ints, outer: Ints) -> list[tuple[Ints, Ints]]:
        low, high = cells[inner].min(axis=0), cells[inner].max(axis=0)
        outer = outer[((cells[outer] >= low - rim) & (cells[outer] <= high + rim)).all(axis=1)]
        lanes = LANES * len(_strip_starts(framed[outer]))
        if lanes * each <= TILE_PRICES or (high - low < rim).all():
            return [(framed[inner], framed[outer])]
        axis = ((high - low + 1) / rim).argmax()
        first = cells[inner, axis] <= (low[axis] + high[axis]) // 2
        return halved(inner[first], outer) + halved(inner[~first], outer)

    every = np.arange(len(framed))
    return halved(every, every) if len(framed) else [(framed, framed)]


def _strip_starts(places: Ints) -> Ints:
    """The fewest strips that hold these places."""
    beyond = np.searchsorted(places, places + LANES)
    firsts, index = [], 0
    while index < len(places):
        firsts.append(index)
        index = beyond[index]
    return places[np.array(firsts, dtype=np.int64)]


def _chunks(ground: Ground, table: PriceTable, places: Ints) -> list[Strips]:
    count = min(-(-table.prices.size // _CHUNK_PRICES), _MOST_CHUNKS, len(table.starts))
    if not count:
        return []
    active = _marked(ground, places).astype(np.float32)
    labels, (rows, columns) = len(ground.frames), ground.frames.max(axis=0).tolist()
    reach = (rows - 1) * ground.stride + columns - 1

    def zeros(*shape: int) -> Singles:
        return np.zeros(shape, dtype=np.float32)

    return [
        Strips(
            starts=some,
            active=active[some[:, None] + np.arange(LANES)],
            prices=prices.reshape(len(some), -1),
            speeds=zeros(len(some), prices[0].size),
            loads=zeros(labels, some[-1] - some[0] + LANES + 2 * reach),
            first_place=int(some[0]) - reach,
            weights=zeros(labels, rows, columns * LANES),
            table=zeros(rows + 3, (2 * columns - 1) * LANES),
        )
        for some, prices in zip(
            np.array_split(table.starts, count), np.array_split(table.prices, count), strict=True
        )
    ]


def _marked(ground: Ground, places: Ints) -> Bools:
    marks = np.zeros(ground.size, dtype=bool)
    marks[places] = True
    return marks
