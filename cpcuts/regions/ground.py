"""Each zone's true ground, and each block's part of it.

Coordinates are in blocks, with block (i, j) reaching from (i, j) to (i + 1, j + 1).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import shapely

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.mine.footprints import areas_only
from cpcuts.mine.grid import Grid
from cpcuts.mine.lookup import CellIndex
from cpcuts.mine.outlines import Shapes, cut_shapes
from cpcuts.regions.packed_grid import split_by
from cpcuts.regions.parameters import CircleParameters
from cpcuts.regions.problem import RegionProblem

CORNER_GRID = Grid(origin=(0.5, 0.5, 0.0))  # On it, cell (i, j) begins at (i, j).
SIDES = np.array([(1, 0), (-1, 0), (0, 1), (0, -1)])
_INSET = 1e-5  # A part meets a side of its block if it comes this near.

Sides = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Ground:
    """One zone. Its own blocks are numbered from 0, and `blocks` has their numbers outside."""

    blocks: Ints
    cells: Ints
    area: shapely.Geometry
    parts: Shapes  # Each block's part of the area, or `None` if the edge does not cross it.
    middles: Floats  # The centroid of each block's part.
    whole: Bools
    on_rim: Bools

    @classmethod
    def of(
        cls,
        blocks: Ints,
        cells: Ints,
        piece: Ints,
        limit: shapely.Geometry | None,
        depth: Floats,
        parameters: CircleParameters,
    ) -> Self:
        whole, middles = np.ones(len(cells), dtype=bool), cells.astype(float) + 0.5
        (area,) = outlines(cells, np.zeros(len(cells), dtype=np.int64))
        parts = np.empty(len(cells), dtype=object)
        if limit is not None:
            limit = shapely.make_valid(limit, method="structure")
            shapely.prepare(limit)
            boxes = boxes_of(cells)
            crossed = np.flatnonzero(~shapely.covers(limit, boxes))
            parts[crossed] = shapely.intersection(boxes[crossed], limit)
            whole[crossed] = shapely.area(parts[crossed]) > 1 - parameters.rounding
            points, block = shapely.get_coordinates(shapely.centroid(parts), return_index=True)
            middles[block] = points
            area = _simplified(areas_only(area & limit), parameters)
        on_rim = np.zeros(len(cells), dtype=bool)
        for own in split_by(piece, np.arange(len(cells))):
            on_rim[own] = whole[own].sum() < (np.ptp(cells[own], axis=0) + 1).prod()
        if on_rim.any():
            inner = scaled(area, depth).buffer(-1)
            shapely.prepare(inner)
            on_rim &= ~(whole & shapely.contains_xy(inner, *(middles / depth).T))
        return cls(blocks, cells, area, parts, middles, whole, on_rim)

    def find(self, cells: Ints) -> Ints:
        """The block in each cell, or -1."""
        return self._index.find(np.concatenate([cells, 0 * cells[..., :1]], axis=-1))

    @cached_property
    def beside(self) -> Ints:
        """The four neighbours of each block, or -1 where their greatest pieces do not meet."""
        block, contact = self._pieces
        crossed, greatest = np.unique(block, return_index=True)
        meets = np.ones((len(self.cells), len(SIDES)), dtype=bool)
        meets[crossed] = contact[greatest] > 0
        beside = self.find(self.cells[:, None] + SIDES)
        return np.where(meets & meets[beside, np.arange(len(SIDES)) ^ 1], beside, -1)

    @cached_property
    def anchors(self) -> tuple[Ints, Ints]:
        """A block for each piece that the edge cuts it into, and the neighbour of that piece."""
        block, contact = self._pieces
        beside = self.find(self.cells[block, None] + SIDES)
        contact = contact * (beside >= 0)
        kept = (np.bincount(block)[block] > 1) & contact.any(axis=1)
        return block[kept], beside[kept, contact[kept].argmax(axis=1)]

    @cached_property
    def _index(self) -> CellIndex:
        return CellIndex(np.pad(self.cells, ((0, 0), (0, 1))))

    @cached_property
    def _pieces(self) -> tuple[Ints, Floats]:
        """The block of each piece, the greatest first, and its length along each side."""
        pieces, block = shapely.get_parts(self.parts, return_index=True)
        area = shapely.area(pieces)
        order = np.argsort(-area, kind="stable")[: np.count_nonzero(area > _INSET**2)]
        middles = self.cells[block[order], None] + 0.5 + (0.5 - _INSET) * SIDES
        ends = middles - SIDES[:, ::-1], middles + SIDES[:, ::-1]
        sides = shapely.linestrings(np.stack(ends, axis=2))
        contact = shapely.length(shapely.intersection(pieces[order, None], sides))
        return block[order], np.where(contact > 100 * _INSET, contact, 0.0)


def grounds_of(
    problem: RegionProblem,
    widths: Sequence[Sides],
    limits: Mapping[int, shapely.Geometry],
    parameters: CircleParameters,
) -> list[Ground]:
    """One for each zone. There are none if every block goes its own way."""
    if np.max(problem.frames) == 1:
        return []
    zone = np.zeros(len(problem), dtype=np.int64) if problem.zones is None else problem.zones
    piece, depth = problem.connected_components(), parameters.depth * np.max(widths, axis=0)
    return [
        Ground.of(own, problem.cells[own], piece[own], limits.get(zone[own[0]]), depth, parameters)
        for own in split_by(zone, np.arange(len(problem)))
    ]


def outlines(cells: Ints, group: Ints) -> Shapes:
    """The area that the cells of each group cover."""
    return cut_shapes(CORNER_GRID, np.pad(cells, ((0, 0), (0, 1))), group)


def boxes_of(cells: Ints) -> Shapes:
    return np.asarray(shapely.box(*cells.T, *(cells + 1).T))


def scaled(area: shapely.Geometry, unit: Floats) -> shapely.Geometry:
    return shapely.transform(area, lambda points: points / unit)


def _simplified(area: shapely.Geometry, parameters: CircleParameters) -> shapely.Geometry:
    """An area with few vertices, within this one. Buffering thousands would take many seconds."""
    simpler = shapely.simplify(area, parameters.tolerances, preserve_topology=False)
    most = parameters.vertices_a_block * simpler[-1].length
    first = int(np.append(shapely.get_num_coordinates(simpler[:-1]) <= most, True).argmax())
    return simpler[first].buffer(-parameters.tolerances[first], quad_segs=1) if first else area
