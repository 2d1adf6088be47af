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

    def elevation(self, bench: int) -> float:
        """The height of a bench's block centres."""
        return self.origin[2] + bench * self.size[2]
