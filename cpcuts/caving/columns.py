"""The draw columns of a cave, each standing on its drawpoint."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpcuts.base.arrays import Floats, Ints
from cpcuts.caving.options import SIZE_LIMITS
from cpcuts.errors import Message, require
from cpcuts.mine.account import Account


@dataclass(frozen=True, eq=False)
class DrawColumns:
    """One entry a column, on any layout.

    Attributes:
        positions: The drawpoints' x and y, of shape (n, 2).
        grade: In per cent of metal.
        draw_rate: The most tonnes that the column can give in a period. Infinite where not known.
        roles: The table's column for each role.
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
    roles: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def title(self) -> str:
        return f"{self.name} (synthetic)" if self.synthetic else self.name

    def account(self, rows: Ints | slice = slice(None), tonnes: Floats | None = None) -> Account:
        """Of the whole columns, or of these tonnes from these of them."""
        tonnes = self.tonnes[rows] if tonnes is None else tonnes
        return Account(tonnes, {"grade": tonnes * self.grade[rows]}, {"grade": tonnes})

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
            each <= SIZE_LIMITS.neighbours,
            Message("{--radius:{radius:g}} gives each draw column ", radius=radius)
            + f"{each:.0f} neighbours, and the most is {SIZE_LIMITS.neighbours}. "
            "Use a little more than the spacing of the drawpoints.",
        )
        return np.unique(tree.query_pairs(reach, output_type="ndarray"), axis=0).astype(np.int64)
