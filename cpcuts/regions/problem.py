"""What the region engine is asked, and what it answers. The rule is in docs/regions.md."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.components import components
from cpcuts.base.status import Status
from cpcuts.errors import Message, require
from cpcuts.regions.parameters import LIMITS

if TYPE_CHECKING:
    from shapely import Geometry


@dataclass(frozen=True, eq=False)
class RegionLimit:
    """A side constraint: the sum of `weights[block, its label]` is from `lower` to `upper`.

    A plant's tonnes are the blocks' tonnes in its column. A head grade of at least g is
    `tonnes * (grade - g)` in its column, with `lower=0`.
    """

    name: str
    weights: Floats
    lower: float = -math.inf
    upper: float = math.inf

    def as_upper_limits(self) -> list[tuple[Floats, float]]:
        """Each side that limits anything, as weights and their greatest sum."""
        sides = (self.weights, self.upper), (-self.weights, -self.lower)
        return [(weights, most) for weights, most in sides if most < math.inf]


class RimShapes(NamedTuple):
    """One label's shapes, by blocks. If all that one needs have the label, it holds others too."""

    needs: csr_array
    holds: csr_array


@dataclass(frozen=True, eq=False)
class Rim:
    """The blocks along an edge. Each is held by a shape of its label, in place of a frame."""

    blocks: Bools
    whole: Bools  # The blocks that the edge does not cross. Frames are made of these.
    shapes: tuple[RimShapes, ...]
    widths: Sequence[tuple[float, float]]  # What they were made from: each label's width,
    limits: Mapping[int, "Geometry"]  # and by zone, any area that it is limited to.


@dataclass(frozen=True, eq=False)
class LeastWeight:
    """No polygon weighs less than its label's least, unless it is a whole connected component."""

    weights: Floats  # Of each block.
    least: Floats  # For each label.
    air: int = 0  # So many of the last blocks are in no polygon, and may take the last label.


@dataclass(frozen=True, eq=False)
class RegionProblem:
    """Give each block a label, so that it lies in a frame of that label, for the most value.

    Attributes:
        cells: Each block's two grid indices.
        values: Blocks by labels. Minus infinity forbids the label.
        frames: For each label, the blocks that its frame spans along the two axes.
        zones: A number for each block. No frame or polygon spans two zones, and blocks of
            different zones may share a cell. So benches that share limits are zones too.
    """

    cells: Ints
    values: Floats
    frames: tuple[tuple[int, int], ...]
    zones: Ints | None = None
    limits: tuple[RegionLimit, ...] = ()
    rim: Rim | None = None
    least_weight: LeastWeight | None = None

    def __post_init__(self) -> None:
        count = len(self.cells)
        shapes = [self.values.shape, *(limit.weights.shape for limit in self.limits)]
        require(count > 0 and self.cells.shape == (count, 2), "Give two indices for each block.")
        require(
            set(shapes) == {(count, len(self.frames))},
            "Values and weights need a row for each block, and a column for each frame.",
        )
        require(
            count <= LIMITS.blocks,
            f"{count:,} blocks are too many to mark out at once: the most is {LIMITS.blocks:,}. "
            "Take fewer benches, or one blast.",
        )
        for across, along in self.frames:
            require(
                min(across, along) >= 1 and max(across, along) <= LIMITS.frame_side,
                f"The width is {across} by {along} blocks, and each side must be from 1 to "
                f"{LIMITS.frame_side}. "
                + Message("Check the unit of {--width}, or use larger blocks."),
            )
        require((self.values < math.inf).all(), "A value must be a number or minus infinity.")
        has_a_label = np.isfinite(self.values).any(axis=1)
        require(has_a_label.all(), "Every block must be allowed at least one destination.")
        for limit in self.limits:
            complete = np.isfinite(limit.weights).all()
            require(complete, f"The limit on {limit.name} needs a number for every block.")
        require(np.diff(np.sort(self._keys()[0])).all(), "Two blocks of one zone share a cell.")

    def __len__(self) -> int:
        return len(self.cells)

    def connected_components(self, labels: Ints | None = None) -> Ints:
        """A number from 0 for each block, shared by those that edges connect within a zone.

        With labels, these are the polygons.
        """
        keys, row = self._keys()
        order = np.argsort(keys)
        wanted = np.concatenate([keys + 1, keys + row])
        found = order[np.searchsorted(keys[order], wanted) % len(self)]
        exists = keys[found] == wanted
        if labels is not None:
            exists &= labels[found] == np.tile(labels, 2)
        return components(len(self), np.flatnonzero(exists) % len(self), found[exists])

    def _keys(self) -> tuple[Ints, int]:
        """A number for each block's zone and cell, and its step along the first axis."""
        cells = (self.cells - self.cells.min(axis=0)).astype(np.int64)
        rows, row = cells.max(axis=0) + 2
        zones = 0 if self.zones is None else np.unique(self.zones, return_inverse=True)[1]
        return (zones * rows + cells[:, 0]) * row + cells[:, 1], int(row)


@dataclass(frozen=True, eq=False)
class Regions:
    """The best labels found, and a bound that no valid labels exceed."""

    status: Status
    labels: Ints | None  # One for each block. None if the status is `infeasible` or `unknown`.
    remnants: Bools  # The blocks that no frame can hold. They have labels, and count in the value.
    objective: float
    bound: float

    @property
    def gap(self) -> float:
        """How far the bound lies above the objective, as a share of the objective."""
        if self.labels is None:
            return math.inf
        return (self.bound - self.objective) / max(abs(self.objective), 1e-9)
