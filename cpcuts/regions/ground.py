"""A problem laid out on one flat sheet, where a frame or a neighbour is a fixed step away."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.tolerances import LIMIT_TOLERANCE, PROOF_GAP
from cpcuts.errors import require
from cpcuts.regions.frames import covered, whole_frames
from cpcuts.regions.problem import RegionProblem
from cpcuts.regions.ties import Ties

# The label of a place that holds no block.
EMPTY = -1
# Empty places at the end of the sheet, for the last strip of prices to run into.
_TAIL = 64
_MOST_PLACES = 20_000_000
# A loss beyond this many times the median is a penalty, and says nothing of the scale.
_OUTLIER = 50


@dataclass(frozen=True, eq=False)
class Ground:
    """Connected pieces lie side by side, with empty places between them and all around.

    So zones need no further thought, and no step leaves the sheet. Arrays are labels by places.

    Attributes:
        stride: The step from a place to the one in the next row.
        places: Where each block of the problem lies.
        frames: The rows and columns of each label's frame.
        values: Minus infinity wherever no valid answer has that label.
        corners: Where a frame may have its first place.
        depth: 0 for a block that some frame holds, `EMPTY` for no block, and for a remnant the
            steps to framed ground. A remnant follows a neighbour whose depth is one less.
        permitted: The labels that the problem does not forbid.
        weights: Limits by labels by places. Each limit is an upper one, of size about 1 a block.
        room: The most that each limit's weights may sum to.
        leeway: By how much each may be missed.
    """

    stride: int
    places: Ints
    frames: Ints
    values: Floats
    corners: Bools
    depth: Ints
    permitted: Bools
    weights: Floats
    room: Floats
    leeway: Floats

    @classmethod
    def of(cls, problem: RegionProblem) -> Self:
        frames = np.array(problem.frames, dtype=np.int64)
        places, stride, size = _lay_out(problem, frames)
        values = np.full((len(frames), size), -np.inf)
        values[:, places] = problem.values.T
        permitted = np.isfinite(values)
        corners = whole_frames(permitted, frames, stride)
        held = covered(corners, frames, stride)
        present, framed = (np.logical_or.reduce(each) for each in (permitted, held))
        values[framed & ~held] = -np.inf
        depth = _depths(present, framed, stride)
        limits = _upper_limits(problem, places, size)
        return cls(stride, places, frames, values, corners, depth, permitted, *limits)

    @property
    def size(self) -> int:
        return len(self.depth)

    @property
    def remnants(self) -> Bools:
        """By block of the problem."""
        return self.depth[self.places] > 0

    @cached_property
    def sides(self) -> Ints:
        """The steps to the four neighbours."""
        return np.array([-self.stride, -1, 1, self.stride])

    @cached_property
    def reach(self) -> Ints:
        """The most rows and columns between two places that one rule can tie together."""
        return np.maximum(self.frames.max(axis=0) - 1, 1)

    @cached_property
    def ties(self) -> Ties:
        return Ties.of(self.corners, np.isfinite(self.values), self.frames, self.stride)

    @cached_property
    def unit(self) -> float:
        """What a block typically loses by its second best label: the scale of the prices."""
        values = np.sort(self.values[:, self.places], axis=0)
        losses = (values[-1] - values[-2:-1]).ravel()
        losses = losses[(losses > 0) & (losses < np.inf)]
        if not len(losses):
            return 1.0
        return float(np.minimum(losses, _OUTLIER * np.median(losses)).mean())

    def steps(self, label: int) -> Ints:
        """From a frame's corner to each of its places."""
        rows, columns = self.frames[label]
        return (np.arange(rows)[:, None] * self.stride + np.arange(columns)).ravel()

    def around(self, places: Ints) -> Ints:
        """The places that could share a frame with one of these, or touch one."""
        for side, step in zip(self.reach, (self.stride, 1), strict=True):
            places = np.unique(places[:, None] + step * np.arange(-side, side + 1))
        return places

    def leaders(self, remnants: Ints) -> tuple[Ints, Bools]:
        """The four places beside each remnant, and which of them it may follow."""
        beside = remnants[:, None] + self.sides
        return beside, self.depth[beside] == self.depth[remnants, None] - 1

    def narrow(self, labels: Ints) -> Ints:
        """The places that a frame could hold, and that lie in none of their label."""
        held = covered(self.frames_of(labels), self.frames, self.stride).any(axis=0)
        return np.flatnonzero((self.depth == 0) & ~held)

    def chosen(self, labels: Ints) -> Bools:
        return labels == np.arange(len(self.frames))[:, None]

    def frames_of(self, labels: Ints) -> Bools:
        """For each label, the corners of the frames that have it throughout."""
        return whole_frames(self.chosen(labels), self.frames, self.stride)

    def spread(self, labels: Ints) -> Ints:
        """Labels by block, as labels by place."""
        sheet = np.full(self.size, EMPTY)
        sheet[self.places] = labels
        return sheet

    def worth(self, labels: Ints) -> float:
        return float(self.values[labels[self.places], self.places].sum())

    def priced_values(self, limit_prices: Floats) -> Floats:
        """The values, less what each label takes of the limits at these prices."""
        return self.values - np.einsum("k,kdp->dp", limit_prices, self.weights)

    def used(self, labels: Ints) -> Floats:
        """What the labels take of each limit."""
        return self.weights[:, labels[self.places], self.places].sum(axis=1)

    def excess(self, labels: Ints) -> float:
        """By how much the limits are missed, all told."""
        return float(np.maximum(self.used(labels) - self.room - self.leeway, 0).sum())

    def tolerance(self, objective: float) -> float:
        """How near to its bound an objective must be to count as proven."""
        return PROOF_GAP * max(abs(objective), self.unit)


def _lay_out(problem: RegionProblem, frames: Ints) -> tuple[Ints, int, int]:
    """Put the pieces' boxes on shelves, tallest first. Gives the places, the stride and size."""
    piece = problem.polygons(np.zeros(len(problem), dtype=np.int64))
    order = np.argsort(piece, kind="stable")
    starts = np.flatnonzero(np.diff(piece[order], prepend=-1))
    cells = problem.cells.astype(np.int64)
    cells = cells - np.minimum.reduceat(cells[order], starts)[piece]
    boxes = np.maximum.reduceat(cells[order], starts) + 2
    stride = int(max(boxes[:, 1].max(), frames[:, 1].max() + 1))
    margin = 3 * int(frames[:, 0].max() + 1) * stride
    origins = np.zeros(len(boxes), dtype=np.int64)
    shelf, end, taken = margin, margin, stride
    for box in np.argsort(-boxes[:, 0], kind="stable"):
        rows, columns = boxes[box].tolist()
        if taken + columns > stride:
            shelf, end, taken = end, end + rows * stride, 0
        origins[box] = shelf + taken
        taken += columns
    require(
        end <= _MOST_PLACES,
        f"The blocks are spread over {end:,} cells, and the most is {_MOST_PLACES:,}. "
        "Take fewer benches, or one blast.",
    )
    size = end + margin + -(-_TAIL // stride) * stride
    return origins[piece] + cells[:, 0] * stride + cells[:, 1], stride, size


def _depths(present: Bools, framed: Bools, stride: int) -> Ints:
    """An island of remnants follows its first block, which is given depth 1 and is free."""
    sides = np.array([-stride, -1, 1, stride])
    depth = np.where(framed, 0, EMPTY)

    def walk(ring: Ints) -> None:
        steps = 1
        while len(ring):
            depth[ring] = steps
            around = np.unique(ring[:, None] + sides)
            ring, steps = around[present[around] & (depth[around] == EMPTY)], steps + 1

    remnants = np.flatnonzero(present & ~framed)
    walk(remnants[framed[remnants[:, None] + sides].any(axis=1)])
    for place in remnants[depth[remnants] == EMPTY]:
        if depth[place] == EMPTY:
            walk(np.array([place]))
    return depth


def _upper_limits(problem: RegionProblem, places: Ints, size: int) -> tuple[Floats, Floats, Floats]:
    sides = [
        (limit.weights, sign, side)
        for limit in problem.limits
        for sign, side in ((1, limit.upper), (-1, limit.lower))
        if sign * side < np.inf
    ]
    weights = np.zeros((len(sides), len(problem.frames), size))
    room = np.zeros(len(sides))
    for row, (given, sign, side) in enumerate(sides):
        unit = sign / (np.abs(given).max(axis=1).mean() or 1.0)
        weights[row][:, places], room[row] = unit * given.T, unit * side
    # Half of what the checker grants, so that the order of a sum cannot matter.
    return weights, room, LIMIT_TOLERANCE / 2 * np.abs(weights).sum(axis=(1, 2))
