"""The shapes that hold the blocks along an edge: circles that fit inside the true ground.

On a slanting edge each corner block of the staircase lies in a single frame, and those frames
overlap in a chain. Circles fit at any bearing, and so break the chain. Coordinates are in blocks,
with block (i, j) reaching from (i, j) to (i + 1, j + 1).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely
from scipy.sparse import block_diag, csr_array, eye_array, vstack

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.mine.footprints import areas_only
from cpcuts.mine.grid import Grid
from cpcuts.mine.lookup import CellIndex
from cpcuts.mine.outlines import cut_shapes
from cpcuts.regions.packed_grid import split_by
from cpcuts.regions.parameters import CIRCLES, CircleParameters
from cpcuts.regions.problem import RegionProblem, Rim, RimShapes

CORNER_GRID = Grid(origin=(0.5, 0.5, 0.0))  # On it, cell (i, j) begins at (i, j).
_SIDES = np.array([(1, 0), (-1, 0), (0, 1), (0, -1)])

Sides = tuple[float, float]


def with_rim(
    problem: RegionProblem,
    widths: Sequence[Sides],
    grounds: Mapping[int, shapely.Geometry] | None = None,
    parameters: CircleParameters = CIRCLES,
) -> RegionProblem:
    """The problem under the circle test along its edges. A full rectangle of blocks has no rim.

    Args:
        widths: Each label's, in blocks along the two axes.
        grounds: By zone, the area that it is limited to. Left out, it has its blocks whole.
    """
    members, zones = _zones(problem, widths, grounds or {}, parameters)
    if not any(zone.on_rim.any() for zone in zones):
        return problem
    back = np.argsort(np.concatenate(members))
    kinds, shapes = list(zip(widths, problem.frames, strict=True)), {}
    for kind in dict.fromkeys(kinds):
        parts = zip(*(zone.shapes(*kind) for zone in zones), strict=True)
        shapes[kind] = RimShapes(*(block_diag(part, format="csr")[:, back] for part in parts))
    on_rim, whole = np.hstack([[zone.on_rim, zone.whole] for zone in zones])[:, back]
    return replace(problem, rim=Rim(on_rim, whole, tuple(shapes[kind] for kind in kinds)))


def has_room_for_rim(
    problem: RegionProblem,
    widths: Sequence[Sides],
    grounds: Mapping[int, shapely.Geometry],
    parameters: CircleParameters = CIRCLES,
) -> bool:
    """The circles of a very wide shovel, along a very long edge, would not fit in memory."""
    most = parameters.most_size / np.prod(problem.frames, axis=1).sum()
    if len(problem) <= most:
        return True
    zones = _zones(problem, widths, grounds, parameters)[1]
    return bool(sum(zone.on_rim.sum() for zone in zones) <= most)


def _zones(
    problem: RegionProblem,
    widths: Sequence[Sides],
    grounds: Mapping[int, shapely.Geometry],
    parameters: CircleParameters,
) -> tuple[list[Ints], list["_Zone"]]:
    """Each zone's blocks, and the zone. There are none if every block goes its own way."""
    if np.max(problem.frames) == 1:
        return [], []
    zone = np.zeros(len(problem), dtype=np.int64) if problem.zones is None else problem.zones
    members, piece = split_by(zone, np.arange(len(problem))), problem.connected_components()
    depth = parameters.depth * np.max(widths, axis=0)
    return members, [
        _Zone.of(problem.cells[own], piece[own], grounds.get(zone[own[0]]), depth, parameters)
        for own in members
    ]


@dataclass(frozen=True, eq=False)
class _Zone:
    cells: Ints
    index: CellIndex
    ground: shapely.Geometry
    middles: Floats  # The centroid of each block's part on the ground.
    whole: Bools
    on_rim: Bools
    parameters: CircleParameters

    @classmethod
    def of(
        cls,
        cells: Ints,
        piece: Ints,
        limit: shapely.Geometry | None,
        depth: Floats,
        parameters: CircleParameters,
    ) -> "_Zone":
        solid, whole, middles = (
            np.pad(cells, ((0, 0), (0, 1))),
            np.ones(len(cells), bool),
            cells.astype(float) + 0.5,
        )
        ground = cut_shapes(CORNER_GRID, solid, np.zeros(len(cells), dtype=np.int64))[0]
        if limit is not None:
            limit = shapely.make_valid(limit, method="structure")
            shapely.prepare(limit)
            boxes = shapely.box(*cells.T, *(cells + 1).T)
            crossed = np.flatnonzero(~shapely.covers(limit, boxes))
            parts = shapely.intersection(boxes[crossed], limit)
            whole[crossed] = shapely.area(parts) > 1 - parameters.rounding
            points, part = shapely.get_coordinates(shapely.centroid(parts), return_index=True)
            middles[crossed[part]] = points
            ground = _simplified(areas_only(ground & limit), parameters)
        on_rim = np.zeros(len(cells), dtype=bool)
        for own in split_by(piece, np.arange(len(cells))):
            on_rim[own] = whole[own].sum() < (np.ptp(cells[own], axis=0) + 1).prod()
        if on_rim.any():
            inner = _scaled(ground, depth).buffer(-1)
            shapely.prepare(inner)
            on_rim &= ~(whole & shapely.contains_xy(inner, *(middles / depth).T))
        return cls(cells, CellIndex(solid), ground, middles, whole, on_rim, parameters)

    def shapes(self, width: Sides, frame: tuple[int, int]) -> RimShapes:
        if frame == (1, 1) or not self.on_rim.any():
            alone = eye_array(len(self.cells), dtype=np.int32, format="csr")[self.on_rim]
            return RimShapes(alone, alone)
        frames, centres = self._frames(frame), self._centres(np.array(width))
        touched, circle, block = self._touched_and_reached(centres, np.array(width))
        tails, is_joined = self._tails(touched, centres, circle, block, np.array(width))
        # Circles that touch the same blocks are one shape.
        plain = vstack([touched, frames], format="csr")
        first, same = _distinct_rows(plain)
        plain, has_tail = plain[first], np.diff(tails.indptr) > 0
        direct, (in_frame, member) = is_joined & ~has_tail, frames.nonzero()
        holder = np.append(circle[direct], len(centres) + in_frame[self.on_rim[member]])
        held = np.append(block[direct], member[self.on_rim[member]])
        holds = self._matrix(same[holder], held, len(first))
        # A shape is of no use to a block that a part of it holds as well.
        overlap = (plain @ plain.T).tocoo()
        is_part = overlap.data == np.diff(plain.indptr)[overlap.col]
        parts = csr_array((is_part * 1, overlap.coords), shape=overlap.shape)
        holders = parts @ holds
        holds = holds * (holders == 1)
        far = np.flatnonzero(is_joined & has_tail)
        far = far[holders[same[circle[far]], block[far]] == 0] if len(far) else far
        tailed = touched[circle[far]] + tails[far]
        first, same = _distinct_rows(tailed)
        needs = vstack([plain, tailed[first]], format="csr")
        holds = vstack([holds, self._matrix(same, block[far], len(first))], format="csr")
        holds.eliminate_zeros()
        used = np.diff(holds.indptr) > 0
        return RimShapes(needs[used], holds[used])

    def _frames(self, frame: tuple[int, int]) -> csr_array:
        """Those that hold a block of the rim, with a column for each block."""
        steps = np.argwhere(np.ones(frame))
        corners = np.unique(self._find(self.cells[self.on_rim, None] - steps))
        members = self._find(self.cells[corners[corners >= 0], None] + steps)
        members = members[((members >= 0) & self.whole[members]).all(axis=1)]
        return self._matrix(np.arange(members.size) // len(steps), members.ravel(), len(members))

    def _centres(self, width: Floats) -> Floats:
        """The points of a fine lattice at which the circle fits, and is near the edge."""
        given = self.parameters
        step = 2.0 ** np.round(np.log2(width / given.steps))
        ground = _scaled(self.ground, width)
        fits = ground.buffer(-given.radius + 1e-9, quad_segs=16)
        band = fits - ground.buffer(-given.radius - given.band)
        if band.is_empty:
            return np.empty((0, 2))
        shapely.prepare(band)
        along = shapely.get_coordinates(shapely.segmentize(band.boundary, given.band / 2))
        low = self.cells.min(axis=0)
        seeds = np.unique(np.round((along * width - low) / step), axis=0)
        most = np.ceil(given.band * width / step).astype(int)
        around = np.argwhere(np.ones(2 * most + 1)) - most
        points = np.unique((seeds[:, None] + around) @ (1, 1j))
        points = low + np.column_stack([points.real, points.imag]) * step
        return np.asarray(points[shapely.contains_xy(band, *(points / width).T)])

    def _touched_and_reached(self, centres: Floats, width: Floats) -> tuple[csr_array, Ints, Ints]:
        """The blocks under each circle, and the pairs of a circle and a rim block in its reach."""
        given = self.parameters
        most = np.ceil(given.reach * width).astype(int)
        cells = np.floor(centres).astype(int)[:, None] + np.argwhere(np.ones(2 * most + 1)) - most
        apart = (np.abs(cells + 0.5 - centres[:, None]) - 0.5).clip(min=0) / width
        nearest, block = np.hypot(apart[..., 0], apart[..., 1]), self._find(cells)
        is_under = (block >= 0) & (nearest < given.radius - 1e-9)
        touched = self._matrix(np.nonzero(is_under)[0], block[is_under], len(centres))
        is_near = (block >= 0) & self.on_rim[block] & (nearest < given.reach)
        circle, block = np.nonzero(is_near)[0], block[is_near]
        is_reached = np.hypot(*((self.middles[block] - centres[circle]) / width).T) <= given.reach
        return touched, circle[is_reached], block[is_reached]

    def _tails(
        self, touched: csr_array, centres: Floats, circle: Ints, block: Ints, width: Floats
    ) -> tuple[csr_array, Bools]:
        """For each pair, the blocks that join the block to the circle, and whether any do.

        Without them, a block in reach of a circle could be a polygon by itself.
        """
        pairs, here, is_joined = np.arange(len(block)), block, np.ones(len(block), dtype=bool)
        steps = [np.empty((2, 0), dtype=np.int64)]
        while len(pairs):
            beside = self._find(self.cells[here, None] + _SIDES)
            around = np.column_stack([here, beside])
            under = touched[np.repeat(circle[pairs], 5), around.ravel()].reshape(-1, 5)
            apart = (self.cells[around] + 0.5 - centres[circle[pairs], None]) / width
            distance = np.where(around >= 0, np.hypot(apart[..., 0], apart[..., 1]), np.inf)
            nearest, goes_on = distance.argmin(axis=1), ~((under > 0) & (around >= 0)).any(axis=1)
            is_joined[pairs[goes_on & (nearest == 0)]] = False
            goes_on &= nearest > 0
            pairs, here = pairs[goes_on], around[goes_on, nearest[goes_on]]
            steps.append(np.array([pairs, here]))
        return self._matrix(*np.hstack(steps), len(block)), is_joined  # type: ignore[call-arg]

    def _find(self, cells: Ints) -> Ints:
        """The block in each cell, or -1."""
        return self.index.find(np.concatenate([cells, 0 * cells[..., :1]], axis=-1))

    def _matrix(self, rows: Ints, blocks: Ints, count: int) -> csr_array:
        entries = np.ones(len(rows), dtype=np.int32), (rows, blocks)
        return csr_array(entries, shape=(count, len(self.cells))).minimum(1)


def _simplified(area: shapely.Geometry, parameters: CircleParameters) -> shapely.Geometry:
    """An area with few vertices, within this one. Buffering thousands would take many seconds."""
    simpler = shapely.simplify(area, parameters.tolerances, preserve_topology=False)
    most = parameters.vertices_a_block * simpler[-1].length
    first = int(np.append(shapely.get_num_coordinates(simpler[:-1]) <= most, True).argmax())
    return simpler[first].buffer(-parameters.tolerances[first], quad_segs=1) if first else area


def _scaled(area: shapely.Geometry, unit: Floats) -> shapely.Geometry:
    return shapely.transform(area, lambda points: points / unit)


def _distinct_rows(matrix: csr_array) -> tuple[Ints, Ints]:
    """The first row of each kind, and each row's kind. Rows are told apart by a random sum."""
    keys = np.random.default_rng(0).integers(2**63, size=matrix.shape[1])
    return np.unique(matrix @ keys, return_index=True, return_inverse=True)[1:]
