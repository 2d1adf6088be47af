"""How much of each block a polygon covers, by exact-area scanline rasterisation.

Polygons are in world x and y. Their sides are cut at the grid's lines, and signed areas are summed
along each row of blocks.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import shapely
from scipy import sparse

from cpcuts.base.arrays import Floats, Ints
from cpcuts.mine.grid import Grid
from cpcuts.mine.model import BlockModel
from cpcuts.mine.outlines import Shapes


@dataclass(frozen=True)
class CoverTolerances:
    snap: float = 2e-5  # Files round coordinates. One this near a side, in blocks, is on it.
    least_area: float = 1e-9  # A smaller share of a block is rounding.


_TOLERANCES = CoverTolerances()


def area_shares(model: BlockModel, shapes: Shapes, bench: Ints) -> sparse.csr_array:
    """A row for each block and a column for each polygon: the share of the block's rock in it.

    Of a block on the model's outline, only the part inside counts. Polygons must not overlap by
    more than rounding, and a block's shares never sum to more than 1.
    """
    covered = _covered(model, clip(shapes, bench, model.outline), bench)
    whole, total = block_areas(model), covered.sum(axis=1)
    is_full = (total > 0) & (total > whole - _TOLERANCES.snap)
    scale = np.where(is_full, total, whole).clip(min=_TOLERANCES.least_area)
    covered.data /= np.repeat(scale, np.diff(covered.indptr))
    return covered


def block_areas(model: BlockModel) -> Floats:
    """The part of each block's area that lies inside the model's outline."""
    if not model.outline:
        return np.ones(len(model))
    areas = np.array(list(model.outline.values()), dtype=object)
    return _covered(model, areas, np.array(list(model.outline))).sum(axis=1)


def clip(shapes: Shapes, bench: Ints, outline: Mapping[int, shapely.Geometry]) -> Shapes:
    """Each polygon, less what lies beyond its bench's outline. With no outline, all of it."""
    clipped = shapes.copy()
    for level, area in outline.items():
        shapely.prepare(area)
        crossing = np.flatnonzero(bench == level)
        for number in crossing[~shapely.covers(area, shapes[crossing])]:
            clipped[number] = areas_only(shapes[number] & area)
    return clipped


def areas_only(shape: shapely.Geometry) -> shapely.Geometry:
    """Without the stray lines and points that an overlay leaves where shapes only touch."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    polygons = parts[shapely.area(parts) > 0]
    return polygons[0] if len(polygons) == 1 else shapely.MultiPolygon(list(polygons))


def to_cells(grid: Grid, shapes: Shapes) -> Shapes:
    """Shapes in units of blocks, where block (i, j) reaches from (i, j) to (i + 1, j + 1)."""
    corner, *ends = grid.to_world([(-0.5, -0.5, 0), (999.5, -0.5, 0), (-0.5, 999.5, 0)])[:, :2]
    inverse = np.linalg.inv((np.array(ends) - corner) / 1000)

    def convert(points: Floats) -> Floats:
        cells = (points - corner) @ inverse
        return np.where(np.abs(cells - cells.round()) < _TOLERANCES.snap, cells.round(), cells)

    return shapely.transform(shapes, convert)


def from_cells(grid: Grid, shapes: Shapes) -> Shapes:
    """The inverse of `to_cells`, rounded as the polygon files are."""
    return shapely.transform(shapes, lambda points: grid.to_plan(points - 0.5))


def _covered(model: BlockModel, shapes: Shapes, bench: Ints) -> sparse.csr_array:
    """The area that each polygon covers of each whole block."""
    oriented = shapely.orient_polygons(to_cells(model.grid, shapes))
    entries = [(np.empty(0), np.empty(0, dtype=int), np.empty(0, dtype=int))]
    for level in np.intersect1d(bench, list(model.benches)):
        rows = model.benches[level]
        rows = rows[np.argsort(model.cells[rows, 1], kind="stable")]
        i, j = np.ascontiguousarray(model.cells[rows, :2].T)
        for number in np.flatnonzero((bench == level) & ~shapely.is_empty(shapes)):
            left, bottom, right, top = oriented[number].bounds
            band = np.arange(*np.searchsorted(j, [np.floor(bottom), top]))
            near = band[(i[band] > left - 1) & (i[band] < right)]
            if len(near):
                areas = _cell_areas(oriented[number], i[near], j[near])
                held = areas > _TOLERANCES.least_area
                entries.append((areas[held], rows[near[held]], np.full(held.sum(), number)))
    areas, blocks, polygons = map(np.concatenate, zip(*entries, strict=True))
    return sparse.csr_array((areas, (blocks, polygons)), shape=(len(model), len(shapes)))


def _cell_areas(shape: shapely.Geometry, i: Ints, j: Ints) -> Floats:
    """The exact area of an anticlockwise polygon in each of these unit cells.

    The sides are cut at the grid's lines. A piece that runs down adds the strip on its right,
    from itself to the end of its row, and a piece that runs up takes that strip away.
    """
    low, high = np.array([i.min(), j.min()]), np.array([i.max(), j.max()]) + 1
    starts, ends = (points.clip(low, high) - low for points in _pieces(shape, low, high))
    middle, fall = (starts + ends) / 2, starts[:, 1] - ends[:, 1]
    column, row = np.floor(middle).astype(np.int64).T
    stride = high[0] - low[0] + 2
    key = row * stride + column
    in_own_cell = fall * (column + 1 - middle[:, 0])
    keys, steps = np.append(key, key + 1), np.append(in_own_cell, fall - in_own_cell)
    order = np.argsort(keys)
    # Each row's steps sum to nothing, so one running sum serves all rows.
    running = np.append(0, np.cumsum(steps[order]))
    return running[np.searchsorted(keys[order], (j - low[1]) * stride + i - low[0], side="right")]


def _pieces(shape: shapely.Geometry, low: Ints, high: Ints) -> tuple[Floats, Floats]:
    """The two ends of each piece of a polygon's sides, cut at whole x and y within a box."""
    rings = shapely.get_rings(shapely.get_parts(shape))
    points, ring = shapely.get_coordinates(rings, return_index=True)
    is_side = ring[:-1] == ring[1:]
    start, step = points[:-1][is_side], np.diff(points, axis=0)[is_side]
    every = np.arange(len(start))
    sides, times = [every, every], [np.zeros(len(start)), np.ones(len(start))]
    for axis in range(2):
        least, most = np.sort([start[:, axis], start[:, axis] + step[:, axis]], axis=0)
        first = np.maximum(np.floor(least) + 1, low[axis])
        count = (np.minimum(np.ceil(most) - 1, high[axis]) - first + 1).clip(min=0).astype(int)
        side = np.repeat(every, count)
        line = first[side] + np.arange(len(side)) - np.repeat(count.cumsum() - count, count)
        sides.append(side)
        times.append((line - start[side, axis]) / step[side, axis])
    side, time = np.concatenate(sides), np.concatenate(times)
    order = np.lexsort((time, side))
    side, points = side[order], start[side[order]] + time[order, None] * step[side[order]]
    same = side[:-1] == side[1:]
    return points[:-1][same], points[1:][same]
