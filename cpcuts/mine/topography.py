"""The share of each block below a triangulated surface, by clipping its triangles to the grid.

Each piece of a triangle within one grid column is flat, so the volume under it is exact.
"""

from typing import NamedTuple

import numpy as np

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.jit import hot_kernel, inlined
from cpcuts.mine.model import BlockModel

# A triangle that is clipped by four lines has at most seven corners.
_CORNERS = 8


class Cover(NamedTuple):
    """For each block, shares of the whole."""

    area: Floats  # Of its plan that the surface spans. Ground that it spans twice counts twice.
    air: Floats  # Of its volume that lies above the surface.


class _Stacks(NamedTuple):
    """The blocks by grid column, and from the top down within each."""

    column: Ints  # Each block's, as its index across times the model's length, plus that along.
    floor: Floats
    roof: Floats


def surface_cover(model: BlockModel, triangles: Floats) -> Cover:
    """`triangles` has the world x, y and z of three corners in each row."""
    grid, cells = model.grid, model.cells
    low, (width, length, _) = cells.min(axis=0), np.ptp(cells, axis=0) + 1
    corner, *ends = grid.to_world(low + np.array([(0, 0, 0), (width, 0, 0), (0, length, 0)]) - 0.5)
    to_cells = np.linalg.inv((np.array(ends) - corner)[:, :2] / [[width], [length]])
    local = np.dstack([(triangles[..., :2] - corner[:2]) @ to_cells, triangles[..., 2]])
    column = (cells[:, 0] - low[0]) * length + cells[:, 1] - low[1]
    order = np.lexsort((-cells[:, 2], column))
    benches, bench = np.unique(cells[order, 2], return_inverse=True)
    middle, height = np.array([(grid.elevation(k), grid.height(k)) for k in benches])[bench].T
    stacks = _Stacks(column[order], middle - height / 2, middle + height / 2)
    cover = Cover(np.zeros(len(model)), np.zeros(len(model)))
    _add_triangles(local, width, length, stacks, cover, np.empty((3, _CORNERS, 3)))
    place = np.argsort(order)
    return Cover(cover.area[np.searchsorted(stacks.column, column)], cover.air[place])


@hot_kernel
def _add_triangles(
    triangles: Floats, width: int, length: int, stacks: _Stacks, cover: Cover, scratch: Floats
) -> None:
    """Cut each triangle into strips across the grid, and each strip into pieces along it."""
    strip, piece, spare = scratch[0], scratch[1], scratch[2]
    for triangle in triangles:
        for across in _spanned(triangle, 3, 0, width):
            in_strip = _clip_to_cell(triangle, 3, 0, across, spare, strip)
            for along in _spanned(strip, in_strip, 1, length):
                corners = _clip_to_cell(strip, in_strip, 1, along, spare, piece)
                _add_piece(piece, corners, across * length + along, stacks, cover)


@inlined
def _spanned(polygon: Floats, corners: int, axis: int, cells: int) -> range:
    least, most = float(cells), 0.0
    for corner in range(corners):
        least, most = min(least, polygon[corner, axis]), max(most, polygon[corner, axis])
    return range(int(max(least, 0)), int(np.ceil(min(most, cells))))


@inlined
def _clip_to_cell(
    polygon: Floats, corners: int, axis: int, cell: int, spare: Floats, clipped: Floats
) -> int:
    corners = _clip(polygon, corners, axis, cell, 1, spare)
    return _clip(spare, corners, axis, cell + 1, -1, clipped)


@inlined
def _clip(polygon: Floats, corners: int, axis: int, line: int, side: int, clipped: Floats) -> int:
    """Sutherland and Hodgman's clipping to one side of a line. Returns the number of corners."""
    count = 0
    for start in range(corners):
        end = (start + 1) % corners
        near, far = side * (polygon[start, axis] - line), side * (polygon[end, axis] - line)
        if near >= 0 and count < _CORNERS:
            for each in range(3):
                clipped[count, each] = polygon[start, each]
            count += 1
        if near * far < 0 and count < _CORNERS:
            for each in range(3):
                step = polygon[end, each] - polygon[start, each]
                clipped[count, each] = polygon[start, each] + step * near / (near - far)
            count += 1
    return count


@inlined
def _add_piece(piece: Floats, corners: int, column: int, stacks: _Stacks, cover: Cover) -> None:
    """A column's area is kept at its top block."""
    top, end = 0, len(stacks.column)
    while top < end:
        middle = (top + end) // 2
        top, end = (middle + 1, end) if stacks.column[middle] < column else (top, middle)
    for last in range(2, corners):
        a, b, c = piece[0], piece[last - 1], piece[last]
        area = abs((b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])) / 2
        low, high = min(a[2], b[2], c[2]), max(a[2], b[2], c[2])
        between = max(min(a[2], b[2]), min(max(a[2], b[2]), c[2]))
        for block in range(top, len(stacks.column)):
            if stacks.column[block] != column:
                break
            cover.area[block] += area * (block == top)
            floor, roof = stacks.floor[block], stacks.roof[block]
            if roof <= low:
                break
            rock = _mean_above(low, between, high, floor) - _mean_above(low, between, high, roof)
            cover.air[block] += area * (1 - rock / (roof - floor))


@inlined
def _mean_above(low: float, between: float, high: float, level: float) -> float:
    """The mean thickness of ground above a level, under a triangle with these heights."""
    if level >= high:
        return 0.0
    if level > between:
        return (high - level) ** 3 / (3 * (high - low) * (high - between))
    mean = (low + between + high) / 3 - level
    if level > low:
        mean += (level - low) ** 3 / (3 * (high - low) * (between - low))
    return mean
