"""Lagrangian decomposition (Guignard and Kim, 1987), with entropic smoothing (Nesterov, 2005).

Each block picks a frame and a label by itself. The constraints that the places of that frame have
that label are dualised, with a multiplier for each block, place and label. Any multipliers of 0 or
more give a bound. Good ones come from replacing each maximum by a softmax, and descending the
gradient with momentum while the temperature falls. docs/regions.md has the formulas.
"""

import math
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.base.progress import Tick
from cpcuts.errors import require
from cpcuts.regions import multiplier_kernels as kernels
from cpcuts.regions.multiplier_kernels import FORBIDDEN, LANES, Singles, Strips
from cpcuts.regions.packed_grid import PackedGrid
from cpcuts.regions.parameters import DEFAULTS, LIMITS, LagrangianParameters
from cpcuts.regions.reduced_costs import MultiplierTable, ReducedCosts
from cpcuts.regions.rim_multipliers import RimMultipliers


@dataclass(frozen=True)
class CoolingSchedule:
    """Temperatures that fall geometrically, one for each round of gradient descent."""

    rounds: int
    hottest: float
    coldest: float

    def temperatures(self, budget: Budget, allowed_lag: float) -> Iterator[tuple[float, float]]:
        """The share done and the temperature of each round. A deadline hurries them."""
        allowed, done = budget.remaining(), 0.0
        while done < 1 and not budget.expired():
            yield done, self.hottest * (self.coldest / self.hottest) ** done
            spent = 1 - budget.remaining() / allowed if budget.timed else 0.0
            done = max(done + 1 / self.rounds, (spent - allowed_lag) / (1 - allowed_lag))


class Decomposition:
    """The Lagrangian dual. It keeps its multipliers between coolings, unless they need tiles."""

    def __init__(
        self,
        grid: PackedGrid,
        pool: Executor,
        parameters: LagrangianParameters = DEFAULTS.lagrangian,
    ) -> None:
        self.grid, self._pool, self._parameters = grid, pool, parameters
        best = np.where(grid.depth >= 0, grid.values.max(axis=0), 0.0)
        losses = (grid.values - best) / grid.value_scale
        self._values = np.maximum(losses, -FORBIDDEN).astype(np.float32)
        self._forbidden = np.where(grid.corners, 0, FORBIDDEN).astype(np.float32)
        self._width = math.sqrt(grid.frames.prod(axis=1).mean())
        self._limits = LimitMultipliers(grid, parameters)
        self._remnants = RemnantMultipliers(grid, parameters)
        self._rim = RimMultipliers(grid.rim)
        self._per_block = int((2 * grid.frames - 1).prod(axis=1).sum())
        self._tiles = _tiles(grid, self._per_block, parameters.tile_multipliers)
        self._table: MultiplierTable | None = None
        self._chunks: list[Strips] = []

    def schedule(self, coolings_done: int) -> CoolingSchedule:
        """Later coolings are longer and end colder. They reheat only a little, if they can."""
        given = self._parameters
        rounds = given.rounds * math.sqrt(max(self._width, given.least_width)) * 2**coolings_done
        coldest = max(given.first_coldest / given.colder_by**coolings_done, given.coldest)
        if coolings_done and self._table is not None:
            return CoolingSchedule(int(rounds / 2), given.reheated, coldest)
        return CoolingSchedule(int(rounds), given.hottest, coldest)

    def work(self, schedule: CoolingSchedule) -> float:
        count = self._per_block * sum(len(places) for _, places in self._tiles)
        each = self._parameters.work_per_round + self._parameters.work_per_multiplier * count
        each += self._parameters.work_per_rim_entry * self._rim.size * len(self._tiles)
        return schedule.rounds * each

    def minimise(self, schedule: CoolingSchedule, budget: Budget, tick: Tick) -> ReducedCosts:
        """Cool each tile with a margin, while the multipliers of earlier tiles are held."""
        grid, tiles = self.grid, len(self._tiles)
        totals, extra_costs = np.zeros((2, *grid.values.shape))
        sums = kernels.MultiplierSums(totals, np.zeros(grid.size), extra_costs)
        scratch = np.zeros((len(grid.frames), *(2 * grid.frames.max(axis=0))))
        for number, (inner, outer) in enumerate(self._tiles):
            if number and budget.expired():
                break
            if self._table is None:
                self._table = MultiplierTable.zeros(grid, _strip_starts(outer))
                self._chunks = _chunks(grid, self._table, outer, self._parameters)
            values, share = self._values + totals.astype(np.float32), 1 / (tiles - number)
            rounds = schedule.temperatures(budget.share(share), self._parameters.allowed_lag)
            for done, temperature in rounds:
                self._descend(values, temperature)
                tick((number + done) / tiles)
            counted = self._table.starts, self._table.multipliers, _marked(grid, inner)
            kernels.sum_multipliers(*counted, grid.stride, grid.frames, grid.corners, scratch, sums)
            if tiles > 1:
                self._table, self._chunks = None, []
        self._remnants.add_to(totals)
        self._rim.add_to(totals)
        return ReducedCosts.of(grid, sums, self._limits.multipliers, self._table, self._rim)

    def _descend(self, values: Singles, temperature: float) -> None:
        """One round: the softmax over the labels of each place, then a step on every multiplier."""
        grid, parameters, limited = self.grid, self._parameters, len(self.grid.rhs) > 0
        scores = values + self._limits.terms() if limited else values.copy()
        for chunk in self._chunks:
            scores[:, chunk.first_place : chunk.first_place + chunk.totals.shape[1]] += chunk.totals
            chunk.totals[:] = 0
        self._remnants.add_to(scores)
        self._rim.add_to(scores)
        grid.ties.average(scores)
        scores -= scores.max(axis=0)
        scores = np.maximum(scores, kernels.LEAST_EXPONENT * temperature)
        shares = np.exp(scores / np.float32(temperature))
        shares /= shares.sum(axis=0)
        self._remnants.step(shares, temperature)
        if limited:
            self._limits.step(shares, temperature)
        step = kernels.Step(
            temperature=np.float32(temperature * parameters.frame_temperature / self._width),
            size=np.float32(temperature * parameters.step_size / self._width),
            momentum=np.float32(parameters.momentum),
        )
        given = grid.stride, grid.frames, self._forbidden, shares, step
        inner = self._pool.map(lambda chunk: kernels.gradient_step(chunk, *given), self._chunks)
        self._rim.step(shares, step)
        list(inner)


def _tiles(grid: PackedGrid, per_block: int, most_multipliers: int) -> list[tuple[Ints, Ints]]:
    """The framed places of each tile, alone and with a margin. Halved until each fits in memory."""
    framed = np.flatnonzero((grid.depth == 0) & ~grid.rim.places)
    most = LIMITS.multipliers // per_block
    require(
        len(framed) <= most,
        f"{len(framed):,} blocks are too many for a width of {grid.frames.max()} blocks: the "
        f"most is {most:,}. Take fewer benches or one blast, or use larger blocks.",
    )
    cells = np.stack(np.divmod(framed, grid.stride), axis=1)
    margin = grid.frames.max(axis=0)

    def halved(inner: Ints, outer: Ints) -> list[tuple[Ints, Ints]]:
        low, high = cells[inner].min(axis=0), cells[inner].max(axis=0)
        outer = outer[
            ((cells[outer] >= low - margin) & (cells[outer] <= high + margin)).all(axis=1)
        ]
        lanes = LANES * len(_strip_starts(framed[outer]))
        if lanes * per_block <= most_multipliers or (high - low < margin).all():
            return [(framed[inner], framed[outer])]
        axis = ((high - low + 1) / margin).argmax()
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


def _chunks(
    grid: PackedGrid, table: MultiplierTable, places: Ints, parameters: LagrangianParameters
) -> list[Strips]:
    """The table's strips, shared out into tasks for the threads."""
    wanted = math.ceil(table.multipliers.size / parameters.chunk_multipliers)
    count = min(wanted, parameters.most_chunks, len(table.starts))
    if not count:
        return []
    active = _marked(grid, places).astype(np.float32)
    labels, (rows, columns) = len(grid.frames), grid.frames.max(axis=0).tolist()
    reach = (rows - 1) * grid.stride + columns - 1
    parts = np.array_split(table.starts, count), np.array_split(table.multipliers, count)
    return [
        Strips(
            starts=starts,
            active=active[starts[:, None] + np.arange(LANES)],
            multipliers=multipliers.reshape(len(starts), -1),
            velocities=np.zeros((len(starts), multipliers[0].size), np.float32),
            totals=np.zeros((labels, starts[-1] - starts[0] + LANES + 2 * reach), np.float32),
            first_place=int(starts[0]) - reach,
            weights=np.zeros((labels, rows, columns * LANES), np.float32),
            table=np.zeros((rows, (2 * columns - 1) * LANES), np.float32),
            coverage=np.zeros((2 * columns - 1) * LANES, np.float32),
            least=np.zeros(LANES, np.float32),
            scale=np.zeros(LANES, np.float32),
        )
        for starts, multipliers in zip(*parts, strict=True)
    ]


def _marked(grid: PackedGrid, places: Ints) -> Bools:
    return np.bincount(places, minlength=grid.size) > 0


class LimitMultipliers:
    """One multiplier a limit, moved by projected Newton steps within a trust radius."""

    def __init__(self, grid: PackedGrid, parameters: LagrangianParameters) -> None:
        self._parameters = parameters
        self._weights, self._rhs = grid.weights.astype(np.float32), grid.rhs
        self.multipliers, self._last_step = np.zeros((2, len(grid.rhs)))
        self._radius = np.full(len(grid.rhs), parameters.first_radius)

    def terms(self) -> Singles:
        """What the limits add to the score of each label at each place."""
        return np.einsum("k,kdp->dp", -self.multipliers.astype(np.float32), self._weights)

    def step(self, shares: Singles, temperature: float) -> None:
        parameters = self._parameters
        expected = np.einsum("kdp,dp->kp", self._weights, shares)
        violation = expected.sum(axis=1, dtype=float) - self._rhs
        spread = self._weights - expected[:, None]
        hessian = np.einsum("kdp,ldp->kl", spread * shares, spread).astype(float) / temperature
        hessian += np.diag(np.abs(violation) / self._radius + 1e-12)
        step = np.zeros(len(violation))
        for limit in list(range(len(violation))) * parameters.newton_sweeps:
            free = step[limit] + (violation[limit] - hessian[limit] @ step) / hessian[limit, limit]
            step[limit] = max(free, -self.multipliers[limit])
        self.multipliers = np.minimum(self.multipliers + step, parameters.highest_multiplier)
        onward = step * self._last_step > 0
        self._radius *= np.where(onward, parameters.radius_growth, parameters.radius_shrinkage)
        least = max(temperature, parameters.least_radius)
        self._radius, self._last_step = self._radius.clip(least, 1 + self.multipliers), step


class RemnantMultipliers:
    """One for each remnant and label, on taking a label that no inner neighbour has."""

    def __init__(self, grid: PackedGrid, parameters: LagrangianParameters) -> None:
        self._parameters = parameters
        remnants = np.flatnonzero(grid.depth > 0)
        beside, inner = grid.inner_neighbours(remnants)
        label, remnant = np.nonzero(grid.permitted[:, remnants] & inner.any(axis=1))
        row, side = np.nonzero(inner[remnant])
        # It is free of the rule if its first inner neighbour has a label that it does not permit.
        forbidden, exempt = np.nonzero(~grid.permitted[:, remnants[remnant]])
        first_inner = beside[np.arange(len(beside)), inner.argmax(axis=1)]
        rows = np.concatenate([np.arange(len(label)), row, exempt])
        labels = np.concatenate([label, label[row], forbidden])
        places = np.concatenate(
            [remnants[remnant], beside[remnant[row], side], first_inner[remnant[exempt]]]
        )
        signs = np.where(np.arange(len(rows)) < len(label), 1.0, -1.0)
        self._columns, column = np.unique(labels * grid.size + places, return_inverse=True)
        shape = len(label), len(self._columns)
        self._matrix = coo_array((signs, (rows, column)), shape=shape).tocsr()
        self._transposed = self._matrix.T.tocsr()
        self.multipliers, self._velocities = np.zeros((2, len(label)))

    def add_to(self, scores: Floats | Singles) -> None:
        scores.reshape(-1)[self._columns] -= self._transposed @ self.multipliers

    def step(self, shares: Singles, temperature: float) -> None:
        violation = self._matrix @ shares.reshape(-1)[self._columns]
        self._velocities *= self._parameters.remnant_momentum
        self._velocities += self._parameters.remnant_step_size * temperature * violation
        self._velocities = np.maximum(self._velocities, -self.multipliers)
        self.multipliers += self._velocities
