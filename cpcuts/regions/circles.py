"""The shapes that hold the blocks along an edge: circles that fit inside the true ground.

On a slanting edge each corner block of the staircase lies in a single frame, and those frames
overlap in a chain. Circles fit at any bearing, and so break the chain. Coordinates are in blocks.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely
from scipy.sparse import block_diag, csr_array, eye_array, vstack

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.regions.ground import Ground, Sides, grounds_of, scaled
from cpcuts.regions.parameters import CIRCLES, CircleParameters
from cpcuts.regions.problem import RegionProblem, Rim, RimShapes


def with_rim(
    problem: RegionProblem,
    widths: Sequence[Sides],
    grounds: Mapping[int, shapely.Geometry] | None = None,
    parameters: CircleParameters = CIRCLES,
    corners: Sequence[Floats] = (),
) -> RegionProblem:
    """The problem under the circle test along its edges. A full rectangle of blocks has no rim.

    Args:
        widths: Each label's, in blocks along the two axes.
        grounds: By zone, the area that it is limited to. Left out, it has its blocks whole.
        corners: Each has a point for every block, or NaN. It must be in reach, as its middle must.
    """
    zones = grounds_of(problem, widths, grounds or {}, parameters)
    if not any(zone.on_rim.any() for zone in zones):
        return problem
    back = np.argsort(np.concatenate([zone.blocks for zone in zones]))
    circles = [
        _Circles(zone, [each[zone.blocks] for each in corners], parameters) for zone in zones
    ]
    kinds, shapes = list(zip(widths, problem.frames, strict=True)), {}
    for kind in dict.fromkeys(kinds):
        parts = zip(*(each.shapes(*kind) for each in circles), strict=True)
        shapes[kind] = RimShapes(*(block_diag(part, format="csr")[:, back] for part in parts))
    on_rim, whole = np.hstack([[zone.on_rim, zone.whole] for zone in zones])[:, back]
    by_label = tuple(shapes[kind] for kind in kinds)
    return replace(problem, rim=Rim(on_rim, whole, by_label, widths, grounds or {}))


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
    zones = grounds_of(problem, widths, grounds, parameters)
    return bool(sum(zone.on_rim.sum() for zone in zones) <= most)


@dataclass(frozen=True, eq=False)
class _Circles:
    """The shapes of one zone."""

    zone: Ground
    corners: list[Floats]
    parameters: CircleParameters

    def shapes(self, width: Sides, frame: tuple[int, int]) -> RimShapes:
        if frame == (1, 1) or not self.zone.on_rim.any():
            alone = eye_array(len(self.zone.cells), dtype=np.int32, format="csr")[self.zone.on_rim]
            return RimShapes(alone, alone)
        frames, centres = self._frames(frame), self._centres(np.array(width))
        touched, circle, block = self._touched_and_reached(centres, np.array(width))
        tails, is_joined = self._tails(touched, centres, circle, block, np.array(width))
        # Circles that touch the same blocks are one shape.
        plain = vstack([touched, frames], format="csr")
        first, same = _distinct_rows(plain)
        plain, has_tail = plain[first], np.diff(tails.indptr) > 0
        direct, (in_frame, member) = is_joined & ~has_tail, frames.nonzero()
        holder = np.append(circle[direct], len(centres) + in_frame[self.zone.on_rim[member]])
        held = np.append(block[direct], member[self.zone.on_rim[member]])
        holds = self._matrix(same[holder], held, len(first))
        # A shape is of no use to a block that a part of it holds as well.
        overlap = (plain @ plain.T).tocoo()
        is_part = overlap.data == np.diff(plain.indptr)[overlap.col]
        parts = csr_array((is_part * 1, overlap.coords), shape=overlap.shape)
        holders = parts @ holds
        holds = holds * (holders == 1)
        far = np.flatnonzero(is_joined & has_tail)
        far = far[holders[same[circle[far]], block[far]] == 0] if len(far) else far
        tailed = touched[circle[far]].maximum(tails[far])
        first, same = _distinct_rows(tailed)
        needs = vstack([plain, tailed[first]], format="csr")
        holds = vstack([holds, self._matrix(same, block[far], len(first))], format="csr")
        holds.eliminate_zeros()
        used = np.diff(holds.indptr) > 0
        return RimShapes(needs[used], holds[used])

    def _frames(self, frame: tuple[int, int]) -> csr_array:
        """Those that hold a block of the rim, with a column for each block."""
        steps = np.argwhere(np.ones(frame))
        corners = np.unique(self.zone.find(self.zone.cells[self.zone.on_rim, None] - steps))
        members = self.zone.find(self.zone.cells[corners[corners >= 0], None] + steps)
        members = members[((members >= 0) & self.zone.whole[members]).all(axis=1)]
        return self._matrix(np.arange(members.size) // len(steps), members.ravel(), len(members))

    def _centres(self, width: Floats) -> Floats:
        """The points of a fine lattice at which the circle fits near the edge."""
        given = self.parameters
        step = 2.0 ** np.round(np.log2(width / given.steps))
        ground = scaled(self.zone.area, width)
        fits = ground.buffer(-given.radius + 1e-9, quad_segs=16)
        band = fits - ground.buffer(-given.radius - given.band)
        if band.is_empty:
            return np.empty((0, 2))
        shapely.prepare(band)
        along = shapely.get_coordinates(shapely.segmentize(band.boundary, given.band / 2))
        low = self.zone.cells.min(axis=0)
        seeds = np.unique(np.round((along * width - low) / step), axis=0)
        most = np.ceil(given.band * width / step).astype(int)
        around = np.argwhere(np.ones(2 * most + 1)) - most
        points = np.unique((seeds[:, None] + around) @ (1, 1j))
        points = low + np.column_stack([points.real, points.imag]) * step
        points = points[shapely.contains_xy(band, *(points / width).T)]
        # Where the circle barely fits, the lattice may miss it.
        edge = shapely.get_coordinates(shapely.segmentize(fits.boundary, given.band / 2)) * width
        met = shapely.STRtree(shapely.points(points / step)).query(
            shapely.points(edge / step), "dwithin", 2**0.5
        )
        return np.concatenate([points, np.delete(edge, met[0], axis=0)])

    def _touched_and_reached(self, centres: Floats, width: Floats) -> tuple[csr_array, Ints, Ints]:
        """The blocks under each circle, and the pairs of a circle and a rim block in its reach."""
        given = self.parameters
        span = np.ceil(given.reach * width).astype(int)
        cells = np.floor(centres).astype(int)[:, None] + np.argwhere(np.ones(2 * span + 1)) - span
        apart = (np.abs(cells + 0.5 - centres[:, None]) - 0.5).clip(min=0) / width
        nearest, block = np.hypot(apart[..., 0], apart[..., 1]), self.zone.find(cells)
        is_under = (block >= 0) & (nearest < given.radius - 1e-9)
        touched = self._matrix(np.nonzero(is_under)[0], block[is_under], len(centres))
        is_near = (block >= 0) & self.zone.on_rim[block] & (nearest < given.reach)
        circle, block = np.nonzero(is_near)[0], block[is_near]
        to_middle = np.hypot(*((self.zone.middles[block] - centres[circle]) / width).T)
        circle, block = circle[to_middle <= given.reach], block[to_middle <= given.reach]
        farthest, least = np.zeros(len(block)), np.full(len(self.zone.cells), np.inf)
        for points in self.corners:
            np.fmax(farthest, np.hypot(*((points[block] - centres[circle]) / width).T), farthest)
        # If no circle reaches a block's corners, the nearest must do.
        np.minimum.at(least, block, farthest)
        is_kept = farthest <= np.maximum(given.reach, least[block] + given.nearly)
        return touched, circle[is_kept], block[is_kept]

    def _tails(
        self, touched: csr_array, centres: Floats, circle: Ints, block: Ints, width: Floats
    ) -> tuple[csr_array, Bools]:
        """For each pair, the blocks that join the block to the circle, and whether any do.

        Without them, a block in reach of a circle could be a polygon by itself.
        """
        pairs, here, is_joined = np.arange(len(block)), block, np.ones(len(block), dtype=bool)
        # Each piece of a block that the edge divides must keep its neighbour, or be a crumb.
        anchors = self._matrix(*self.zone.anchors, len(self.zone.cells))[block]
        pair, anchor = anchors.nonzero()
        lacking = touched[circle[pair], anchor] == 0 if len(pair) else []
        steps = [np.array([pair, anchor])[:, lacking]]
        while len(pairs):
            beside = self.zone.beside[here]
            around = np.column_stack([here, beside])
            under = touched[np.repeat(circle[pairs], 5), around.ravel()].reshape(-1, 5)
            apart = (self.zone.cells[around] + 0.5 - centres[circle[pairs], None]) / width
            distance = np.where(around >= 0, np.hypot(apart[..., 0], apart[..., 1]), np.inf)
            nearest, goes_on = distance.argmin(axis=1), ~((under > 0) & (around >= 0)).any(axis=1)
            is_joined[pairs[goes_on & (nearest == 0)]] = False
            goes_on &= nearest > 0
            pairs, here = pairs[goes_on], around[goes_on, nearest[goes_on]]
            steps.append(np.array([pairs, here]))
        return self._matrix(*np.hstack(steps), len(block)), is_joined  # type: ignore[call-arg]

    def _matrix(self, rows: Ints, blocks: Ints, count: int) -> csr_array:
        entries = np.ones(len(rows), dtype=np.int32), (rows, blocks)
        return csr_array(entries, shape=(count, len(self.zone.cells))).minimum(1)


def _distinct_rows(matrix: csr_array) -> tuple[Ints, Ints]:
    """The first row of each kind, and each row's kind. Rows are told apart by a random sum."""
    keys = np.random.default_rng(0).integers(2**63, size=matrix.shape[1])
    return np.unique(matrix @ keys, return_index=True, return_inverse=True)[1:]
