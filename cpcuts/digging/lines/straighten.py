"""`--straighten`: a markout's lines with fewer corners, by simulated annealing bench by bench.

The lines are then checked by code that the search does not use.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import shapely

from cpcuts.base.arrays import Floats
from cpcuts.base.budget import Budget
from cpcuts.digging.lines.annealing.search import BenchData, StraighteningParameters, anneal_lines
from cpcuts.digging.lines.network import Network
from cpcuts.digging.lines.polygons import DigPolygons
from cpcuts.digging.lines.report import describe_straightening
from cpcuts.digging.markout import Markout, zones_of
from cpcuts.mine.footprints import block_areas, from_cells, to_cells
from cpcuts.mine.grid import Grid
from cpcuts.mine.model import BlockModel
from cpcuts.mine.outlines import cut_shapes
from cpcuts.report.addition import Addition

STRAIGHTENING = StraighteningParameters()
_CORNER_GRID = Grid(origin=(0.5, 0.5, 0.0))  # On it, cell (i, j) begins at (i, j).

Limit = tuple[Floats, float]


def straighten(
    markout: Markout,
    limits: Sequence[Limit] = (),
    budget: Budget | None = None,
    parameters: StraighteningParameters = STRAIGHTENING,
) -> tuple[Markout, Addition]:
    """The same polygons with straighter lines, and what to report of them.

    Args:
        limits: Pairs of amounts, by block and destination, and the most that they may sum to.
        budget: When it ends, the lines are kept as they are then, which is valid too.
    """
    budget = budget or Budget()
    weights, slack = _constraints(markout, limits)
    shapes = np.empty(len(markout.polygon_bench), dtype=object)
    for bench, rows in markout.model.benches.items():
        slack[0] = parameters.most_lost * abs(markout.values[rows, markout.destination[rows]].sum())
        grid, data = _bench_data(markout, bench, weights[:, rows], slack)
        straightened = anneal_lines(data, budget, parameters)
        shapes[markout.polygon_bench == bench] = from_cells(grid, straightened)
    straight = replace(markout, lines=shapes)
    before, after = DigPolygons.along_blocks(markout), DigPolygons.of(straight)
    _check(before, after, limits)
    return straight, describe_straightening(straight, before, after, budget.expired())


@cache
def compile_search() -> None:
    """Straighten a toy blast, which takes no time once the machine code is on disk."""
    cells = np.argwhere(np.ones((2, 2, 1)))
    toy = BlockModel("toy", np.arange(4), cells, np.ones(4), values=np.eye(2)[cells[:, 0]])
    straighten(Markout.of(toy, cells[:, 0], 1))


def _constraints(markout: Markout, limits: Sequence[Limit]) -> tuple[Floats, Floats]:
    """What a whole block's area adds to the value and to each limit's slack, and those slacks.

    Rock at a destination that forbids it is one more limit, of nothing.
    """
    forbidden = np.isinf(markout.values)
    limits = [*limits, *[(forbidden.astype(float), 0.0)] * bool(forbidden.any())]
    weights = np.array([markout.values, *(-amounts for amounts, _ in limits)])
    weights[0][forbidden] = 0
    used = -weights[1:, markout.rows, markout.destination].sum(axis=1)
    slack = np.maximum(np.array([most for _, most in limits]) - used, 0)
    # A move that changes nothing must pass, in spite of rounding.
    slack += 1e-9 * np.abs(weights[1:]).max(axis=(1, 2), initial=0)
    return weights / block_areas(markout.model)[:, None], np.append(0.0, slack)


def _bench_data(
    markout: Markout, bench: int, weights: Floats, slack: Floats
) -> tuple[Grid, BenchData]:
    """The data are on a grid of their own, which begins at the bench's lowest cell."""
    model, rows = markout.model, markout.model.benches[bench]
    low = model.cells[rows].min(axis=0) * (1, 1, 0)
    x, y, _ = model.grid.to_world(low).tolist()
    cells, grid = model.cells[rows] - low, replace(model.grid, origin=(x, y, model.grid.origin[2]))
    _, first, polygon = np.unique(markout.cut_of_row[rows], return_index=True, return_inverse=True)
    outline = model.outline.get(bench)
    network = Network.of(
        cut_shapes(_CORNER_GRID, cells, polygon),
        None if outline is None else shapely.make_valid(to_cells(grid, outline)),
    )
    destination, block = markout.destination[rows[first]], grid.size[:2]
    zone = zones_of(model, markout.boundaries, rows[first])
    widths = np.array(markout.widths) / block
    return grid, BenchData(network, destination, zone, cells[:, :2], weights, slack, widths, block)


def _check(before: DigPolygons, after: DigPolygons, limits: Sequence[Limit]) -> None:
    """With shapely and shares of area, none of which the search uses."""
    faults = [] if shapely.is_valid(after.shapes).all() else ["a polygon crosses itself"]
    for bench in np.unique(after.bench):
        old, new = (polygons.shapes[polygons.bench == bench] for polygons in (before, after))
        area_lost = abs(shapely.area(new).sum() - shapely.area(old).sum())
        if not shapely.coverage_is_valid(new):
            faults.append("neighbours do not share their lines")
        elif area_lost > 1e-4 * shapely.length(old).sum():
            faults.append("the polygons leave a gap")
    if after.refused.any():
        faults.append("rock goes where it is not accepted")
    for amounts, most in limits:
        allowed = max(most, (before.sent * amounts).sum()) + 1e-6 * np.abs(amounts).sum()
        if (after.sent * amounts).sum() > allowed:
            faults.append("a limit is broken")
    if faults:
        raise RuntimeError(f"After straightening, {faults[0]}. This is a bug.")
