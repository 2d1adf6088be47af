"""A problem packed into one flat grid, and morphology on it with each label's frame.

A place is an index into that grid, where a frame or a neighbour is a fixed step away. A frame's
corner is the first of its places.
"""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import Self, TypeVar

import numpy as np

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.components import components
from cpcuts.base.tolerances import LIMIT_TOLERANCE, PROOF_GAP
from cpcuts.errors import require
from cpcuts.regions.multiplier_kernels import LANES, Singles
from cpcuts.regions.packed_rim import PackedRim
from cpcuts.regions.parameters import DEFAULTS, LIMITS
from cpcuts.regions.problem import RegionProblem

# The label of a place that holds no block.
EMPTY = -1
Entries = TypeVar("Entries", Bools, Ints, Floats)


@dataclass(frozen=True, eq=False)
class PackedGrid:
    """Connected components lie side by side, with empty places between them and all around.

    So zones need no further thought, and no step leaves the grid. Arrays are labels by places.
    Each side of a limit is an upper one here, scaled to about 1 a block.
    """

    stride: int  # The step from a place to the one in the next row.
    places: Ints  # Where each block of the problem lies.
    frames: Ints  # The rows and columns of each label's frame.
    values: Floats  # Minus infinity wherever no valid answer has that label.
    corners: Bools  # Where a frame may have its first place.
    rim: PackedRim
    depth: Ints  # By place: the steps to a block that some frame holds, or `EMPTY` for no block.
    permitted: Bools  # The labels that the problem does not forbid.
    weights: Floats  # Limits by labels by places.
    rhs: Floats  # The right-hand side of each limit.
    rhs_tolerance: Floats  # By how much each may be missed.
    outlier: float  # No loss counts in `value_scale` as more than this many times the median.

    @classmethod
    def of(cls, problem: RegionProblem, outlier: float = DEFAULTS.outlier) -> Self:
        frames = np.array(problem.frames, dtype=np.int64)
        places, stride, size = _pack(problem, frames)
        values = np.full((len(frames), size), -np.inf)
        values[:, places] = problem.values.T
        permitted = np.isfinite(values)
        rim, whole = PackedRim.of(problem.rim, places, permitted), permitted.copy()
        if problem.rim is not None:
            whole[:, places] &= problem.rim.whole
        corners = whole_frames(whole, frames, stride)
        held = covered(corners, frames, stride) & ~rim.places | rim.held(np.ones(len(rim), bool))
        present, framed = (np.logical_or.reduce(each) for each in (permitted, held))
        needed = np.bincount(rim.needs.indices, minlength=held.size).reshape(held.shape) > 0
        values[framed & ~held & ~needed & ~covered(corners, frames, stride)] = -np.inf
        depth = _depths(present, framed, stride)
        limits = _upper_limits(problem, places, size)
        return cls(stride, places, frames, values, corners, rim, depth, permitted, *limits, outlier)

    @property
    def size(self) -> int:
        return len(self.depth)

    @property
    def remnants(self) -> Bools:
        """By block of the problem."""
        return self.depth[self.places] > 0

    @property
    def sides(self) -> Ints:
        """The steps to the four places beside one."""
        return np.array([-self.stride, -1, 1, self.stride])

    @cached_property
    def reach(self) -> Ints:
        """The most rows and columns between two places that one rule can tie together."""
        return np.maximum(self.frames.max(axis=0) - 1, self.rim.extent(self.stride)).clip(min=1)

    @cached_property
    def ties(self) -> "Ties":
        return Ties.of(self)

    @cached_property
    def value_scale(self) -> float:
        """What a block typically loses by its second best label: the scale of the multipliers."""
        values = np.sort(self.values[:, self.places], axis=0)
        losses = (values[-1] - values[-2:-1]).ravel()
        losses = losses[(losses > 0) & (losses < np.inf)]
        if not len(losses):
            return 1.0
        return float(np.minimum(losses, self.outlier * np.median(losses)).mean())

    def frame_steps(self, label: int) -> Ints:
        """From a frame's corner to each of its places."""
        rows, columns = self.frames[label]
        return (np.arange(rows)[:, None] * self.stride + np.arange(columns)).ravel()

    def around(self, places: Ints) -> Ints:
        """The places that could share a frame with one of these, or touch one."""
        for side, step in zip(self.reach, (self.stride, 1), strict=True):
            places = np.unique(places[:, None] + step * np.arange(-side, side + 1))
        return places

    def inner_neighbours(self, remnants: Ints) -> tuple[Ints, Bools]:
        """The four places beside each remnant, and which are a step nearer to framed ground."""
        beside = remnants[:, None] + self.sides
        return beside, self.depth[beside] == self.depth[remnants, None] - 1

    def has_strays(self, labels: Ints) -> bool:
        """Whether a remnant could follow an inner neighbour, and follows none."""
        remnants = np.flatnonzero(self.depth > 0)[:, None]
        beside, inner = self.inner_neighbours(remnants[:, 0])
        offered = inner & self.permitted[labels[beside], remnants]
        follows = inner & (labels[beside] == labels[remnants])
        return bool((offered.any(axis=1) & ~follows.any(axis=1)).any())

    def narrow(self, labels: Ints) -> Ints:
        """The places that a frame could hold, and that lie in none of their label."""
        return np.flatnonzero((self.depth == 0) & ~self.held(self.chosen(labels)).any(axis=0))

    def held(self, chosen: Bools) -> Bools:
        """Opening: the choices that lie in a frame, or on the rim a shape, made of such choices."""
        corners = whole_frames(chosen, self.frames, self.stride) & self.corners
        inner = covered(corners, self.frames, self.stride) & ~self.rim.places
        return inner | self.rim.held(self.rim.whole(chosen)) & chosen

    def chosen(self, labels: Ints) -> Bools:
        return labels == np.arange(len(self.frames))[:, None]

    def frames_of(self, labels: Ints) -> Bools:
        """For each label, the corners of the frames that have it throughout."""
        return whole_frames(self.chosen(labels), self.frames, self.stride) & self.corners

    def by_place(self, labels: Ints) -> Ints:
        """Labels by block, as labels by place."""
        by_place = np.full(self.size, EMPTY)
        by_place[self.places] = labels
        return by_place

    def total_value(self, labels: Ints) -> float:
        return float(self.values[labels[self.places], self.places].sum())

    def activity(self, labels: Ints) -> Floats:
        """The left-hand side of each limit."""
        return self.weights[:, labels[self.places], self.places].sum(axis=1)

    def violation(self, labels: Ints) -> float:
        """By how much the limits are missed, all told."""
        return float(np.maximum(self.activity(labels) - self.rhs - self.rhs_tolerance, 0).sum())

    def tolerance(self, objective: float) -> float:
        """How near to its bound an objective must be to count as proven."""
        return PROOF_GAP * max(abs(objective), self.value_scale)


def split_by(keys: Ints, places: Ints) -> list[Ints]:
    """The places that share each key, in order of the keys."""
    order = np.argsort(keys, kind="stable")
    return np.split(places[order], np.flatnonzero(np.diff(keys[order])) + 1)


def _pack(problem: RegionProblem, frames: Ints) -> tuple[Ints, int, int]:
    """Shelf packing of the components' boxes, tallest first. Gives the places, stride and size."""
    component = problem.connected_components()
    order = np.argsort(component, kind="stable")
    starts = np.flatnonzero(np.diff(component[order], prepend=-1))
    cells = problem.cells.astype(np.int64)
    cells = cells - np.minimum.reduceat(cells[order], starts)[component]
    boxes = np.maximum.reduceat(cells[order], starts) + 2
    stride = int(max(boxes[:, 1].max(), frames[:, 1].max() + 1))
    margin = 3 * int(frames[:, 0].max() + 1) * stride * (1 if problem.rim is None else 2)
    origins = np.zeros(len(boxes), dtype=np.int64)
    shelf, end, taken = margin, margin, stride
    for box in np.argsort(-boxes[:, 0], kind="stable"):
        rows, columns = boxes[box].tolist()
        if taken + columns > stride:
            shelf, end, taken = end, end + rows * stride, 0
        origins[box] = shelf + taken
        taken += columns
    require(
        end <= LIMITS.places,
        f"The blocks are spread over {end:,} cells, and the most is {LIMITS.places:,}. "
        "Take fewer benches, or one blast.",
    )
    size = end + margin + -(-LANES // stride) * stride  # The last strip runs on past its blocks.
    return origins[component] + cells[:, 0] * stride + cells[:, 1], stride, size


def _depths(present: Bools, framed: Bools, stride: int) -> Ints:
    """Breadth-first search. An island of remnants follows its first block, which has depth 1."""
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
    sides = [side for limit in problem.limits for side in limit.as_upper_limits()]
    weights = np.zeros((len(sides), len(problem.frames), size))
    rhs = np.zeros(len(sides))
    for row, (given, side) in enumerate(sides):
        scale = 1 / (np.abs(given).max(axis=1).mean() or 1.0)
        weights[row][:, places], rhs[row] = scale * given.T, scale * side
    # Half of what the checker grants, so that the order of a sum cannot matter.
    return weights, rhs, LIMIT_TOLERANCE / 2 * np.abs(weights).sum(axis=(1, 2))


def whole_frames(chosen: Bools, frames: Ints, stride: int) -> Bools:
    """Erosion: for each label, the corners of the frames that hold only chosen places."""
    return over_frames(np.logical_and, chosen, frames, stride)


def covered(corners: Bools, frames: Ints, stride: int) -> Bools:
    """Dilation: for each label, the places in the frames at these corners."""
    return over_holders(np.logical_or, corners, frames, stride)


def over_frames(combine: np.ufunc, at_places: Entries, frames: Ints, stride: int) -> Entries:
    """For each label and corner, combine the entries of the frame's places."""
    result = at_places.copy()
    for entries, frame in zip(result, frames, strict=True):
        for side, step in zip(frame, (stride, 1), strict=True):
            before = entries.copy()
            for shift in range(step, side * step, step):
                combine(entries[:-shift], before[shift:], out=entries[:-shift])
    return result


def over_holders(combine: np.ufunc, at_corners: Entries, frames: Ints, stride: int) -> Entries:
    """For each label and place, combine the entries of the frames that hold it."""
    return over_frames(combine, at_corners[:, ::-1], frames, stride)[:, ::-1].copy()


@dataclass(frozen=True, eq=False)
class Ties:
    """Variable aggregation: places share a label if every frame that holds one holds the other.

    Such ties abound at the edges. The multipliers would find them too, but one link at a time.
    """

    places: Ints  # Group after group.
    sizes: Ints  # Of each group.

    @classmethod
    def of(cls, grid: PackedGrid) -> Self:
        corners, frames, stride, size = grid.corners, grid.frames, grid.stride, grid.size
        open_labels = np.isfinite(grid.values)

        def nearest(ends: Ints) -> Ints:
            ends = np.where(corners, ends, size)
            return over_holders(np.minimum, ends, frames, stride).min(axis=0)

        # How far all the frames of a place extend, each way.
        row, column = np.divmod(np.arange(size), stride)
        up, left = row + nearest(-row), column + nearest(-column)
        down = nearest(row + frames[:, :1] - 1) - row
        right = nearest(column + frames[:, 1:] - 1) - column
        tied = np.flatnonzero((up < size) & (up + down + left + right > 0) & ~grid.rim.places)
        up, down, left, right = up[tied], down[tied], left[tied], right[tied]

        links = []
        shifts = (range(1 - side, side) for side in frames.max(axis=0))
        for rows, columns in itertools.product(*shifts):
            first = tied[(-up <= rows) & (rows <= down) & (-left <= columns) & (columns <= right)]
            second = first + rows * stride + columns
            alike = (open_labels[:, first] == open_labels[:, second]).all(axis=0)
            links.append([first[alike], second[alike]])
        places, ends = np.unique(np.hstack(links), return_inverse=True)
        group = components(len(places), *ends)
        return cls(places[np.argsort(group, kind="stable")], np.bincount(group))

    def average(self, scores: Floats | Singles) -> None:
        """Give each place the mean of its group. No valid labels change their total by it."""
        sums = np.add.reduceat(scores[:, self.places], self.sizes.cumsum() - self.sizes, axis=1)
        scores[:, self.places] = np.repeat(sums / self.sizes, self.sizes, axis=1)
