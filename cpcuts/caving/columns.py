"""The draw columns of a cave, each standing on its drawpoint."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.errors import InputError, require

MAX_COLUMNS = 20_000
MAX_NEIGHBOURS = 100


def refuse_count(count: int, source: object) -> None:
    require(
        0 < count <= MAX_COLUMNS,
        f"{source} has {count:,} rows. Give one for each draw column, from 1 to {MAX_COLUMNS:,}.",
    )


@dataclass(frozen=True, eq=False)
class DrawColumns:
    """One entry a column, on any layout.

    Attributes:
        positions: The drawpoints' x and y, of shape (n, 2).
        grade: In per cent of metal.
        draw_rate: The most tonnes that the column can give in a period. Infinite where not known.
        notes: What had to be assumed in reading them.
        warnings: Why they are probably not what was meant.
    """

    name: str
    ids: NDArray[Any]
    positions: Floats
    tonnes: Floats
    grade: Floats
    draw_rate: Floats
    synthetic: bool = False
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        refuse_count(len(self), self.name)
        self._require(np.isfinite(self.positions.sum(axis=1)), "needs a position")
        self._require(np.isfinite(self.tonnes) & (self.tonnes > 0), "needs tonnes above 0")
        self._require((self.grade >= 0) & (self.grade <= 100), "needs a grade from 0 to 100%")
        self._require(self.draw_rate > 0, "needs a draw rate above 0")

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def title(self) -> str:
        return f"{self.name} (synthetic)" if self.synthetic else self.name

    def _require(self, sound: Bools, need: str) -> None:
        if not sound.all():
            raise InputError(f"{self.name}: draw column {self.ids[np.argmin(sound)]} {need}.")

    def ahead(self, bearing: float) -> Floats:
        """How far each drawpoint lies ahead of the rearmost, along a bearing in degrees."""
        angle = math.radians(bearing)
        ahead = (self.positions - self.positions[0]) @ [math.sin(angle), math.cos(angle)]
        return np.round(ahead - ahead.min(), 6)

    def neighbours(self, radius: float) -> Ints:
        """The pairs of columns at most `radius` apart, sorted, of shape (m, 2)."""
        from scipy.spatial import KDTree

        tree, reach = KDTree(self.positions), radius * (1 + 1e-9)
        each = tree.count_neighbors(tree, reach) / len(self) - 1
        require(
            each <= MAX_NEIGHBOURS,
            f"--radius {radius:g} gives each draw column {each:.0f} neighbours, and the most is "
            f"{MAX_NEIGHBOURS}. Use a little more than the spacing of the drawpoints.",
        )
        return np.unique(tree.query_pairs(reach, output_type="ndarray"), axis=0).astype(np.int64)
