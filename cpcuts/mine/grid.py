"""The regular grid that a block model lies on."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cpcuts.base.arrays import Floats
from cpcuts.errors import require


@dataclass(frozen=True)
class Grid:
    """Level benches of equal blocks, perhaps turned about the vertical.

    `origin` is the centre of cell (0, 0, 0) in world coordinates. `azimuth` is the bearing of the
    grid's second axis, in degrees clockwise from north.
    """

    size: tuple[float, float, float] = (1.0, 1.0, 1.0)
    origin: tuple[float, float, float] = (0.0, 0.0, 0.0)
    azimuth: float = 0.0

    def __post_init__(self) -> None:
        require(
            all(0 < side < math.inf for side in self.size),
            f"A block's sides must be positive, not {self.size}.",
        )

    def to_world(self, cells: ArrayLike) -> Floats:
        """World coordinates of rows of (i, j, k). A block's corners are half a cell away."""
        cosine, sine = math.cos(math.radians(self.azimuth)), math.sin(math.radians(self.azimuth))
        axes = np.array([[cosine, -sine, 0], [sine, cosine, 0], [0, 0, 1]])
        return (np.asarray(cells, dtype=float) * self.size) @ axes + self.origin

    def to_plan(self, cells: Floats) -> Floats:
        """World x and y of rows of (i, j), rounded as the polygon files are."""
        return self.to_world(np.column_stack([cells, np.zeros(len(cells))]))[:, :2].round(6) + 0.0

    def elevation(self, bench: int) -> float:
        """The height of a bench's block centres."""
        return float(self.to_world([0, 0, bench])[2])

    def height(self, bench: int) -> float:
        """From a bench's floor to its top."""
        return self.size[2]

    def level(self, elevations: ArrayLike) -> Floats:
        """The inverse of `elevation`: a bench's floor is half a level below its number."""
        return (np.asarray(elevations, dtype=float) - self.origin[2]) / self.size[2]

    def bench_at(self, elevation: float) -> int:
        """The bench that holds an elevation. A bench's floor belongs to it."""
        return math.floor(float(self.level(elevation)) + 0.5 + 1e-6)


@dataclass(frozen=True)
class UnevenGrid(Grid):
    """A grid whose benches have these `heights`, from bench 0 up. `size` holds the greatest."""

    heights: tuple[float, ...] = (1.0,)

    def to_world(self, cells: ArrayLike) -> Floats:
        world = super().to_world(cells)
        world[..., 2] = np.interp(np.asarray(cells, dtype=float)[..., 2], *self._floors())
        return world

    def height(self, bench: int) -> float:
        return self.heights[min(max(bench, 0), len(self.heights) - 1)]

    def level(self, elevations: ArrayLike) -> Floats:
        levels, floors = self._floors()
        return np.asarray(np.interp(np.asarray(elevations, dtype=float), floors, levels))

    def _floors(self) -> tuple[Floats, Floats]:
        """The level and the elevation of each floor. The end benches repeat, far out."""
        levels, far = np.arange(len(self.heights) + 1) - 0.5, 2**14
        floors = self.origin[2] - self.heights[0] / 2 + np.append(0, np.cumsum(self.heights))
        below, above = floors[0] - far * self.heights[0], floors[-1] + far * self.heights[-1]
        return np.r_[levels[0] - far, levels, levels[-1] + far], np.r_[below, floors, above]
