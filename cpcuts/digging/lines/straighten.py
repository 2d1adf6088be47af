"""`--straighten`: a markout's lines with fewer corners, checked again and ready to peg."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import shapely

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.digging.lines.network import Network
from cpcuts.digging.lines.report.straightened import describe_straightening
from cpcuts.digging.lines.search import BenchTerms, straightened
from cpcuts.digging.lines.valuing import DigPolygons
from cpcuts.digging.markout import Markout
from cpcuts.mine.footprints import block_areas, from_cells, to_cells
from cpcuts.mine.grid import Grid
from cpcuts.mine.model import BlockModel
from cpcuts.mine.outlines import Shapes, cut_shapes
from cpcuts.report.addition import Addition

MOST_LOST = 0.0025  # Of each bench's value.
_CORNER_GRID = Grid(origin=(0.5, 0.5, 0.0))  # On it, cell (i, j) begins at (i, j).

Limit = tuple[Floats, float]


def straighten(
    markout: Markout, limits: Sequence[Limit] = (), budget: Budget | None = None
) -> tuple[Markout, Addition]:
    """The same polygons with straighter lines, and what to report of them.

    Args:
        limits: Pairs of amounts, by block and destination, and the most that they may sum to.
        budget: When it ends, the lines are kept as they are then, which is valid too.
    """
    budget = budget or Budget()
    accounts, room = _accounts(markout, limits)
    zone = _zones(markout)
    shapes = np.empty(len(zone), dtype=object)
    for bench, rows in markout.model.benches.items():
        room[0] = MOST_LOST * abs(markout.values[rows, markout.destination[rows]].sum())
        polygons = np.flatnonzero(markout.polygon_bench == bench)
        shapes[polygons] = _bench(markout, bench, zone[polygons], accounts[:, rows], room, budget)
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


def _accounts(markout: Markout, limits: Sequence[Limit]) -> tuple[Floats, Floats]:
    """What a whole block's area adds to the value and to the room under each limit, and that room.

    Rock at a destination that forbids it is one more limit, of nothing.
    """
    forbidden = np.isinf(markout.values)
    limits = [*limits, *[(forbidden.astype(float), 0.0)] * bool(forbidden.any())]
    accounts = np.array([markout.values, *(-amounts for amounts, _ in limits)])
    accounts[0][forbidden] = 0
    used = -accounts[1:, markout.rows, markout.destination].sum(axis=1)
    spare = np.maximum(np.array([most for _, most in limits]) - used, 0)
    # A move that changes nothing must pass, in spite of rounding.
    spare += 1e-9 * np.abs(accounts[1:]).max(axis=(1, 2), initial=0)
    return accounts / block_areas(markout.model)[:, None], np.append(0.0, spare)


def _zones(markout: Markout) -> Ints:
    """Each polygon's zone, among those of the boundaries."""
    rows = np.unique(markout.cut_of_row, return_index=True)[1]
    codes = [pd.factorize(markout.model.columns[name])[0][rows] for name in markout.boundaries]
    return np.unique([np.zeros(len(rows), dtype=int), *codes], axis=1, return_inverse=True)[1]


def _bench(
    markout: Markout, bench: int, zone: Ints, accounts: Floats, room: Floats, budget: Budget
) -> Shapes:
    model, rows = markout.model, markout.model.benches[bench]
    low = model.cells[rows].min(axis=0) * (1, 1, 0)
    cells, grid = model.cells[rows] - low, replace(model.grid, origin=_origin(model.grid, low))
    cut = markout.cut_of_row[rows]
    outline = model.outline.get(bench)
    network = Network.of(
        cut_shapes(_CORNER_GRID, cells, cut - cut.min()),
        None if outline is None else shapely.make_valid(to_cells(grid, outline)),
    )
    widths = np.array(markout.widths) / grid.size[:2]
    terms = BenchTerms(cells[:, :2], accounts, room, widths, grid.size[:2])
    destination = markout.polygon_destination[markout.polygon_bench == bench]
    return from_cells(grid, straightened(network, destination, zone, terms, budget))


def _origin(grid: Grid, cell: Ints) -> tuple[float, float, float]:
    x, y, _ = grid.to_world(cell).tolist()
    return x, y, grid.origin[2]


def _check(before: DigPolygons, after: DigPolygons, limits: Sequence[Limit]) -> None:
    """With shapely and shares of area, none of which the search uses."""
    faults = [] if shapely.is_valid(after.shapes).all() else ["a polygon crosses itself"]
    for bench in np.unique(after.bench):
        old, new = (polygons.shapes[polygons.bench == bench] for polygons in (before, after))
        if not shapely.coverage_is_valid(new):
            faults.append("neighbours do not share their lines")
        elif (
            abs(shapely.area(new).sum() - shapely.area(old).sum())
            > 1e-4 * shapely.length(old).sum()
        ):
            faults.append("the polygons leave a gap")
    if after.refused.any():
        faults.append("rock goes where it is not accepted")
    for amounts, most in limits:
        allowed = max(most, (before.sent * amounts).sum()) + 1e-6 * np.abs(amounts).sum()
        if (after.sent * amounts).sum() > allowed:
            faults.append("a limit is broken")
    if faults:
        raise RuntimeError(f"After straightening, {faults[0]}. This is a bug.")
