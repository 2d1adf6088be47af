"""The cells that a blast is marked out on: its own blocks, or a lattice turned to the digging.

Conservative remapping shares each block's tonnes and value among the turned cells by area. So a
polygon of cells is worth just what it is worth on the blocks.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import shapely
from scipy.sparse import csr_array

from cpcuts.base.arrays import Floats, Ints
from cpcuts.errors import Message, require
from cpcuts.mine.footprints import areas_only, clip, to_cells
from cpcuts.mine.grid import Grid
from cpcuts.mine.model import BlockModel
from cpcuts.mine.outlines import Shapes, cut_shapes
from cpcuts.regions.packed_grid import split_by
from cpcuts.regions.widths import Width


@dataclass(frozen=True)
class LatticeParameters:
    """A turned cell is no larger than a block, and a whole number of them spans the shovel."""

    cells_a_width: int = 4  # At least so many do,
    finest: float = 1 / 3  # unless a cell would be under this share of a block's side.
    most_cells: int = 1_000_000
    least_share: float = 1e-8  # Less of a cell is rounding.
    same_bearing: float = 0.01  # In degrees. This near to an axis of the grid, no cell is turned.


LATTICE = LatticeParameters()


@dataclass(frozen=True, eq=False)
class Lattice:
    """The grid's first axis runs across the digging, and its second along it.

    Attributes:
        zones: Each cell's. A turned cell that a boundary crosses comes once for each side.
        grounds: By zone, the area in world coordinates that it is limited to, if there is one.
        shares: Cells by blocks: the share of the block's rock. `None` if cells are the blocks.
    """

    grid: Grid
    cells: Ints
    zones: Ints
    grounds: Mapping[int, shapely.Geometry]
    shares: csr_array | None = None

    @classmethod
    def of_blocks(cls, model: BlockModel, boundaries: tuple[str, ...] = ()) -> Self:
        zones = zones_of(model, boundaries)
        numbers, first = np.unique(zones, return_index=True)
        benches = zip(numbers.tolist(), model.cells[first, 2].tolist(), strict=True)
        grounds = {zone: model.outline[bench] for zone, bench in benches if bench in model.outline}
        return cls(model.grid, model.cells, zones, grounds)

    @classmethod
    def along(
        cls,
        bearing: float,
        model: BlockModel,
        boundaries: tuple[str, ...],
        widths: Sequence[Width],
        edge: Sequence[shapely.Geometry] = (),
        parameters: LatticeParameters = LATTICE,
    ) -> Self:
        """If the model is only a part of a blast, `edge` is the ground of all of it."""
        own, grid = cls.of_blocks(model, boundaries), model.grid
        quarters = round((bearing - grid.azimuth) / 90)
        if abs(bearing - grid.azimuth - 90 * quarters) > parameters.same_bearing:
            sides = (_cell_side(min(each), grid, parameters) for each in zip(*widths, strict=True))
            size = (next(sides), next(sides), grid.size[2])
            return own._remapped(model, replace(grid, size=size, azimuth=bearing), edge, parameters)
        if quarters % 2 == 0:
            return own
        size = (grid.size[1], grid.size[0], grid.size[2])
        turned = replace(grid, size=size, azimuth=grid.azimuth + 90)
        return replace(own, grid=turned, cells=model.cells[:, [1, 0, 2]] * (-1, 1, 1))

    def __len__(self) -> int:
        return len(self.cells)

    @cached_property
    def benches(self) -> dict[int, Ints]:
        """The cells of each bench, from the lowest up."""
        groups = split_by(self.cells[:, 2], np.arange(len(self)))
        return {int(self.cells[group[0], 2]): group for group in groups}

    def summed(self, amounts: Floats) -> Floats:
        """From a row for each block to one for each cell."""
        return amounts if self.shares is None else self.shares @ amounts

    def grounds_in_cells(self, zones: Ints) -> dict[int, shapely.Geometry]:
        limited = [zone for zone in np.unique(zones).tolist() if zone in self.grounds]
        return {zone: to_cells(self.grid, self.grounds[zone]) for zone in limited}

    def _remapped(
        self,
        model: BlockModel,
        grid: Grid,
        edge: Sequence[shapely.Geometry],
        parameters: LatticeParameters,
    ) -> Self:
        numbers, first, zone = np.unique(self.zones, return_index=True, return_inverse=True)
        areas = clip(
            cut_shapes(model.grid, model.cells, zone), model.cells[first, 2], model.outline
        )
        count = shapely.area(areas).sum() / math.prod(grid.size[:2])
        require(
            count <= parameters.most_cells,
            Message("{--bearing} lays the blast on cells of ")
            + f"{grid.size[0]:.3g} by {grid.size[1]:.3g}. That takes {count:,.0f}, and the most is "
            f"{parameters.most_cells:,}. Take fewer benches, or one blast.",
        )
        # The cells begin at the blast's edge, so that an edge along the bearing cuts none.
        low = shapely.total_bounds(to_cells(grid, np.array(edge) if edge else areas))[:2]
        x, y, _ = grid.to_world([*low, 0]).tolist()
        grid = replace(grid, origin=(x, y, grid.origin[2]))
        blocks = shapely.box(*(model.cells[:, :2] - 0.5).T, *(model.cells[:, :2] + 0.5).T)
        blocks = shapely.transform(blocks, model.grid.to_plan)
        parts = to_cells(grid, clip(blocks, model.cells[:, 2], model.outline))
        block, cell, area = _overlaps(parts, parameters.least_share)
        keys = np.column_stack([model.cells[block, 2], self.zones[block], cell])
        keys, row = np.unique(keys, axis=0, return_inverse=True)
        entries = area / np.bincount(block, area)[block], (row, block)
        shares = csr_array(entries, shape=(len(keys), len(model)))
        grounds = dict(zip(numbers.tolist(), areas, strict=True))
        return type(self)(grid, keys[:, [2, 3, 0]], keys[:, 1], grounds, shares)


def zones_of(model: BlockModel, boundaries: tuple[str, ...]) -> Ints:
    """A number for each block, which changes with the bench and with any boundary."""
    if not boundaries:
        return model.cells[:, 2]
    keys = [model.cells[:, 2], *(model.columns[name].to_numpy() for name in boundaries)]
    return np.asarray(model.columns.groupby(keys, dropna=False, sort=False).ngroup())


def blast_areas(model: BlockModel) -> dict[int, shapely.Geometry]:
    """The ground that each bench's blocks cover, within any outline."""
    benches, bench = np.unique(model.cells[:, 2], return_inverse=True)
    areas = clip(cut_shapes(model.grid, model.cells, bench), benches, model.outline)
    return dict(zip(benches.tolist(), areas, strict=True))


def long_axis(model: BlockModel) -> float:
    """The bearing of the longer side of the least rectangle around the blast, from 0 up to 180."""
    hull = shapely.GeometryCollection(list(blast_areas(model).values())).convex_hull
    corners = shapely.get_coordinates(hull)
    near_zero = shapely.MultiPoint(corners - corners[0])  # Mine grids' large numbers lose digits.
    sides = np.diff(shapely.get_coordinates(shapely.oriented_envelope(near_zero))[:3], axis=0)
    east, north = sides[np.hypot(*sides.T).argmax()]
    return round(math.degrees(math.atan2(east, north)), 2) % 180


def trimmed(shapes: Shapes, grounds: Shapes, precision: float) -> Shapes:
    """Each shape within its own ground. Neighbours then have the very same corners."""
    distinct = list({id(ground): ground for ground in grounds}.values())
    lines = shapely.union_all(shapely.boundary([*shapes, *distinct]), grid_size=precision)
    faces = shapely.get_parts(shapely.polygonize([lines]))
    inside = shapely.point_on_surface(faces)
    polygon, face = shapely.STRtree(inside).query(shapes, "contains")
    shapely.prepare(grounds)
    kept = shapely.contains(grounds[polygon], inside[face])
    unions = (shapely.union_all(faces[face[kept & (polygon == n)]]) for n in range(len(shapes)))
    return np.array([areas_only(union) for union in unions], dtype=object)


def _cell_side(width: float, grid: Grid, parameters: LatticeParameters) -> float:
    blocks = width / min(grid.size[:2])
    finest = math.floor(blocks / parameters.finest + 1e-6)
    count = max(math.ceil(blocks - 1e-6), min(parameters.cells_a_width, finest))
    return max(width / count, parameters.finest * min(grid.size[:2]))


def _overlaps(shapes: Shapes, least: float) -> tuple[Ints, Ints, Floats]:
    """For each of these small shapes and each unit cell under it, the area that they share.

    By Green's theorem that is the integral of x dy around the shape, with both held to the cell.
    """
    parts, shape = shapely.get_parts(shapely.orient_polygons(shapes), return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    is_side = (ring[:-1] == ring[1:]) & (points[:-1, 1] != points[1:, 1])
    owner, bounds = shape[part[ring[:-1][is_side]]], np.nan_to_num(shapely.bounds(shapes))
    low = np.floor(bounds[:, :2]).astype(np.int64)
    start, end = points[:-1][is_side] - low[owner], points[1:][is_side] - low[owner]
    slope, found = (end[:, 0] - start[:, 0]) / (end[:, 1] - start[:, 1]), []
    for step in np.argwhere(np.ones(np.ceil(bounds[:, 2:] - low).max(axis=0).astype(int))):
        x, y = (start - step).T
        heights = np.array([y, end[:, 1] - step[1]]).clip(0, 1)
        across = x + slope * (heights - y)
        integrals = across.clip(0, 1) ** 2 / 2 + (across - 1).clip(min=0)
        run, mean = across[1] - across[0], across.mean(axis=0).clip(0, 1)
        np.divide(integrals[1] - integrals[0], run, out=mean, where=np.abs(run) > 1e-6)
        area = np.bincount(owner, mean * (heights[1] - heights[0]), len(shapes))
        met = np.flatnonzero(area > least)
        found.append((met, low[met] + step, area[met]))
    block, cell, area = map(np.concatenate, zip(*found, strict=True))
    return block, cell, area.astype(float)
