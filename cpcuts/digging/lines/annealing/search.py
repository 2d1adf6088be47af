"""Simulated annealing (Kirkpatrick, Gelatt and Vecchi, 1983) on the corners of one bench's lines.

The objective is the polygons' value, less a cost for each corner and a penalty for bad shape. The
cost of a corner rises from sweep to sweep, so the corners that earn least go first.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.base.random import random_state
from cpcuts.digging.lines.annealing.moves import Scratch, Sweep, anneal, evaluate_sides
from cpcuts.digging.lines.annealing.state import LineState, MoveParameters
from cpcuts.digging.lines.network import Network
from cpcuts.mine.outlines import Shapes


@dataclass(frozen=True)
class StraighteningParameters:
    """Costs are in what a line loses when it moves by one block along one block's length."""

    most_lost: float = 0.0025  # The share of each bench's value that may be given up.
    sweeps: int = 40
    greedy_sweeps: int = 4  # These follow at a temperature of 0.
    tries_per_sweep: int = 40_000  # Shared among the corners,
    tries_per_corner: tuple[int, int] = (15, 50)  # within this range.
    corner_cost: tuple[float, float] = (0.4, 6.0)  # It rises geometrically over this range.
    penalty: float = 12.0  # Of a sharp angle.
    temperature: float = 0.3  # As a share of the cost of a corner,
    most_temperature: float = 0.35  # up to this.
    stride: float = 0.4  # The longest step, in narrowest widths. It is at least a block.
    exemption_sweeps: int = 10  # This often, ground that has been widened loses its exemption.
    # Corners are tried a tile at a time, among the sides around it. A tile is the larger of these.
    tile_widths: int = 5
    tile_blocks: int = 40
    edge_tolerances: tuple[float, ...] = (0.02, 0.05, 0.1, 0.2, 0.4)  # In blocks. See `Network`.
    most_vertices: int = 20_000  # Of one bench's outline.
    seed: int = 0
    moves: MoveParameters = field(default_factory=MoveParameters)


@dataclass(frozen=True, eq=False)
class BenchData:
    """The polygons of one bench, and what their lines are valued on."""

    network: Network
    destination: Ints  # Each polygon's.
    zone: Ints  # Each polygon's.
    cells: Ints  # Each block's (i, j), from (0, 0), in the network's coordinates.
    weights: Floats  # Of a whole block, by constraint, block and destination. The value is first.
    slack: Floats  # How far each constraint's sum may fall. The search lowers it by what it uses.
    widths: Floats  # Each destination's, in blocks across the digging and along it.
    axes: Floats  # Two rows, which turn x and y into those directions.
    tonnes: Floats  # Of a whole block.
    room: Floats  # How far each polygon's tonnes may fall, and how far rise.
    block: tuple[float, float]  # A block's size along x and y.


def anneal_lines(bench: BenchData, budget: Budget, parameters: StraighteningParameters) -> Shapes:
    """The bench's polygons, with fewer corners."""
    lines, sides = _initial_state(bench, parameters.moves), len(bench.network.ends)
    scratch = Scratch(
        moved=np.zeros(3, dtype=np.int64),
        changed=np.zeros(sides, dtype=np.int64),
        near=np.zeros(sides + 1, dtype=np.int64),
        walls=np.zeros((2 * sides, 5)),
        change=np.zeros(len(bench.slack)),
        random=random_state(parameters.seed),
        around=np.arange(sides),
    )
    for number, sweep in enumerate(_schedule(lines, bench, parameters)):
        if number % parameters.exemption_sweeps == 0:
            alive = np.flatnonzero(lines.ends[:, 0] >= 0)
            evaluate_sides(lines, scratch._replace(around=alive), alive[lines.exempt[alive]])
        for corners, around in _tiles(lines, sweep.stride, parameters):
            if budget.expired():
                return bench.network.shapes(lines.current, lines.sides_at[:, 0] >= 0)
            anneal(lines, scratch._replace(around=around), corners, sweep)
    return bench.network.shapes(lines.current, lines.sides_at[:, 0] >= 0)


def _schedule(lines: LineState, bench: BenchData, tuning: StraighteningParameters) -> list[Sweep]:
    unit = _mean_contrast(lines) or max(float(np.abs(bench.weights[0]).mean()), 1e-9)
    stride = max(1.0, tuning.stride * float(bench.widths.min()))
    corners = (~bench.network.hidden).sum()
    tries = int(np.clip(tuning.tries_per_sweep / corners, *tuning.tries_per_corner))
    costs = np.geomspace(*tuning.corner_cost, tuning.sweeps)
    temperatures = np.minimum(costs * tuning.temperature, tuning.most_temperature)
    steps = [*zip(costs, temperatures, strict=True), *[(costs[-1], 0.0)] * tuning.greedy_sweeps]
    penalty = tuning.penalty * unit
    return [Sweep(cost * unit, penalty, level * unit, stride, tries) for cost, level in steps]


def _initial_state(bench: BenchData, parameters: MoveParameters) -> LineState:
    """The blast's edge is fixed, and so is any side between two zones."""
    network, (left, right) = bench.network, bench.network.beside.T
    is_free, slide = _freedom(network, (right < 0) | (bench.zone[left] != bench.zone[right]))
    (column, row), (constraints, _, destinations) = bench.cells.T, bench.weights.shape
    # One destination more, which is worth nothing, stands for what lies beyond the blast.
    sums = np.zeros((constraints, destinations + 1, row.max() + 1, column.max() + 2))
    sums[:, :destinations, row, column + 1] = bench.weights.transpose(0, 2, 1)
    tonnes = np.zeros((2 * np.isfinite(bench.room).any(), *sums.shape[2:]))
    tonnes[:1, row, column + 1] = bench.tonnes
    longest = bench.widths.max() / np.linalg.svd(bench.axes, compute_uv=False).min()
    return LineState(
        current=network.corners.copy(),
        proposed=network.corners.copy(),
        is_free=is_free,
        slide=slide,
        sides_at=network.sides_at(),
        ends=network.ends.copy(),
        labels=np.append(bench.destination, -1)[network.beside],
        exempt=np.ones(len(left), dtype=bool),
        side_value=np.zeros(len(left)),
        prefix_sums=np.cumsum(sums, axis=3, out=sums),
        slack=bench.slack,
        widths=bench.widths,
        axes=bench.axes,
        beside=network.beside,
        tonnes=np.cumsum(tonnes, axis=2),
        room=bench.room,
        block=np.array(bench.block, dtype=float),
        interaction_range=2 * (parameters.radius + parameters.reach) * max(longest, 1.0),
        parameters=parameters,
    )


def _freedom(network: Network, is_fixed: Bools) -> tuple[Bools, Floats]:
    """A corner is free if no fixed side meets it, and slides if a straight one runs through it."""
    ends = network.ends[is_fixed]
    here, there = np.concatenate([ends, ends[:, ::-1]]).T
    directions = network.corners[there] - network.corners[here]
    directions /= np.hypot(*directions.T)[:, None]
    slide, bend = np.zeros((2, *network.corners.shape))
    slide[here] = directions
    np.add.at(bend, here, directions)
    count = np.bincount(here, minlength=len(slide))
    slide[(count != 2) | (np.hypot(*bend.T) > 2e-6)] = 0
    if network.hidden.any():  # Only a junction is sure to have no hidden corner beside it.
        slide[np.bincount(network.ends.ravel(), minlength=len(slide)) < 3] = 0
    return count == 0, slide


def _mean_contrast(lines: LineState) -> float:
    """The mean size of the difference in value between the destinations on a line's two sides."""
    inner = (lines.labels >= 0).all(axis=1) & (lines.labels[:, 0] != lines.labels[:, 1])
    left, right = lines.labels[inner].T
    middles, value = lines.current[lines.ends[inner]].mean(axis=1), np.diff(lines.prefix_sums[0])
    beside = np.array([middles - 0.25, middles + 0.25]).astype(int)
    column, row = beside.clip(0, np.subtract(value.shape[:0:-1], 1)).transpose(2, 0, 1)
    differences = np.abs(value[left, row, column] - value[right, row, column])
    return float(differences.mean()) if inner.any() else 0.0


def _tiles(
    lines: LineState, stride: float, parameters: StraighteningParameters
) -> Iterator[tuple[Ints, Ints]]:
    """The corners that can move in each tile, and the sides within range of all that they move."""
    size = max(parameters.tile_widths * lines.widths.max(), parameters.tile_blocks)
    margin = lines.interaction_range + 8 * stride
    can_move = (lines.sides_at[:, 0] >= 0) & (lines.is_free | lines.slide.any(axis=1))
    corners = np.flatnonzero(can_move)
    tile = (lines.current[corners] // size).astype(int) @ (1, 2**20)
    order = np.argsort(tile, kind="stable")
    for group in np.split(corners[order], np.flatnonzero(np.diff(tile[order])) + 1)[: len(corners)]:
        reached = group
        for _ in range(3):
            sides = lines.sides_at[reached].ravel()
            reached = np.unique(lines.ends[sides[sides >= 0]])
        low, high = lines.current[reached].min(axis=0), lines.current[reached].max(axis=0)
        start, end = lines.current[lines.ends[:, 0]], lines.current[lines.ends[:, 1]]
        meets = (np.maximum(start, end) >= low - margin) & (np.minimum(start, end) <= high + margin)
        yield group, np.flatnonzero(meets[:, 0] & meets[:, 1] & (lines.ends[:, 0] >= 0))
