"""The rules of cuts in the annealer's terms: stencils, sizes and first tiles."""

import math
from itertools import combinations, product

import numpy as np

from cpcuts.base.arrays import Bools, Ints
from cpcuts.base.components import components
from cpcuts.cuts.problem import RING
from cpcuts.cuts.rules import Rules
from cpcuts.mine.model import BlockModel
from cpcuts.scheduling.annealing.state import NONE, WORD, Geometry, ShapeRules

Cells = frozenset[tuple[int, int]]


def geometry_of(
    model: BlockModel,
    rules: Rules,
    movable: Bools,
    zone: Ints,
    routes: Ints,
    penalty_exponent: float,
) -> Geometry:
    """`movable` and `routes` are by node. The model's blocks come first among those."""
    nodes, shapes = len(movable), stencils(rules, rules.frame(model.grid.size[:2]))
    window = np.array(sorted(set().union(*shapes) - {(0, 0)}), dtype=np.int64).reshape(-1, 2)
    window = np.unique(np.concatenate([window, -window]), axis=0)
    holds = np.array([[tuple(step) in shape for shape in shapes] for step in window.tolist()])
    words = math.ceil(len(window) / WORD)
    cells = _packed(model.cells, margin=np.abs(window).max(initial=1))
    extent = cells.max(axis=0) + cells.min(axis=0) + 1
    strides = np.array([extent[1], 1, extent[0] * extent[1]])
    place, blocks = cells @ strides, np.flatnonzero(movable)
    grid = np.full(extent.prod(), NONE, dtype=np.int32)
    grid[place[blocks]] = blocks
    fits, masks = np.ones((nodes, len(shapes)), dtype=bool), np.zeros((len(shapes), words), int)
    for bit, (step, held) in enumerate(zip(window @ strides[:2], holds, strict=True)):
        other = grid[place + step]
        fits[np.ix_(np.flatnonzero((other == NONE) | (zone[other] != zone)), held)] = False
        masks[held, bit // WORD] |= 1 << bit % WORD
    steps = np.zeros((len(shapes), max(map(len, shapes))), dtype=np.int64)
    for row, shape in zip(steps, shapes, strict=True):
        row[: len(shape)] = np.array(sorted(shape)) @ strides[:2]
    return Geometry(
        movable=movable,
        grid=grid,
        place=place,
        edges=RING[::2] @ strides[:2],
        window=window @ strides[:2],
        stencils=steps,
        masks=masks,
        fits=fits,
        penalty=np.power(range(steps.shape[1]), penalty_exponent),
        routes=routes,
        zone=zone,
        bench=np.ascontiguousarray(cells[:, 2]),
        position=np.ascontiguousarray(model.cells[:, :2] * model.grid.size[:2], dtype=float),
        tonnes=np.pad(model.tonnes / model.tonnes.mean(), (0, nodes - len(model))),
    )


def shape_rules_of(model: BlockModel, rules: Rules, free_edge: bool) -> ShapeRules:
    typical = float(model.tonnes.mean())
    return ShapeRules(
        in_cuts=True,
        free_edge=free_edge,
        min_size=rules.min_size,
        max_size=rules.max_size,
        min_tonnes=rules.min_tonnes / typical,
        max_tonnes=(rules.max_tonnes or math.inf) / typical,
        min_cuts=rules.min_cuts or -len(model),
        max_cuts=rules.max_cuts or len(model),
        diameter=float(rules.diameter_for(model.grid.size[:2])),
        connected=rules.connected,
    )


def stencils(rules: Rules, frame: tuple[int, int]) -> list[Cells]:
    """The least sets of cells that give the block at (0, 0) its width and its neighbours.

    If they can, they give all their other cells as much. Otherwise a strip one block wide would
    seem to fail only at its ends, though cutting those off unravels all of it.
    """
    ring = [(across, along) for across, along in RING.tolist()]

    def has_enough(cells: Cells, x: int = 0, y: int = 0) -> bool:
        present = [(x + across, y + along) in cells for across, along in ring]
        return sum(present[::2]) >= rules.edge_neighbours and sum(present) >= rules.all_neighbours

    def all_have_enough(cells: Cells) -> bool:
        return all(has_enough(cells, *cell) for cell in cells)

    found: dict[Cells, None] = {}
    for west, south in product(*map(range, frame)):
        cells = frozenset((x - west, y - south) for x, y in product(*map(range, frame)))
        for suffices, added in product((all_have_enough, has_enough), range(len(ring))):
            grown = [cells.union(extra) for extra in combinations(ring, added)]
            if enough := list(filter(suffices, grown)):
                found |= dict.fromkeys(enough)
                break
    return list(found)


def tiles(model: BlockModel, rules: Rules, geometry: Geometry, region: Ints, fill: float) -> Ints:
    """First cuts for the annealer: the pieces that a grid of tiles makes of the regions."""
    tile = model.cells[:, :2] // _tile_sides(model, rules, fill)
    traits = np.column_stack([tile, region[: len(model)], geometry.zone])
    blocks = np.flatnonzero(geometry.movable).repeat(2)
    others = geometry.grid[geometry.place[blocks] + np.resize(geometry.edges[:2], len(blocks))]
    joined = (others != NONE) & (traits[blocks] == traits[others]).all(axis=1)
    return components(len(region), blocks[joined], others[joined])


def _tile_sides(model: BlockModel, rules: Rules, fill: float) -> tuple[int, int]:
    spacing, typical = model.grid.size[:2], model.tonnes.mean()
    frame = rules.frame(spacing)
    least = max(rules.min_size, rules.min_tonnes / typical)
    most = min(rules.max_size, (rules.max_tonnes or math.inf) / typical)
    target, diameter = least + fill * (most - least), rules.diameter_for(spacing)

    def cost(sides: tuple[int, ...]) -> tuple[bool, float]:
        across, along = ((side - 1) * length for side, length in zip(sides, spacing, strict=True))
        too_large = math.hypot(across, along) > diameter or sides[0] * sides[1] > most
        slenderness = abs(across - along) / diameter
        return too_large, abs(sides[0] * sides[1] / target - 1) + slenderness

    longest = 2 * math.isqrt(int(target)) + 2
    across, along = min(product(*(range(side, side + longest) for side in frame)), key=cost)
    return across, along


def _packed(cells: Ints, margin: int) -> Ints:
    """The cells in a box with a margin around each bench, and no wider stretch of empty space."""
    packed = np.empty_like(cells)
    for axis, gap in enumerate((margin, margin, 0)):
        levels, place = np.unique(cells[:, axis], return_inverse=True)
        strides = np.diff(levels, prepend=levels[0]).clip(max=gap + 1)
        packed[:, axis] = (gap + strides.cumsum())[place]
    return packed
