"""The fields with which a Datamine model describes itself: origin, cell counts and rotation."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Floats
from cpcuts.errors import require
from cpcuts.io.formats.export import Export
from cpcuts.io.tables.names import key
from cpcuts.io.tables.numerals import MISSING_BEYOND

_CORNER, _COUNTS = ("xmorig", "ymorig", "zmorig"), ("nx", "ny", "nz")
_PIVOT = ("x0", "y0", "z0")
_ANGLES, _ABOUT = ("angle1", "angle2", "angle3"), ("rotaxis1", "rotaxis2", "rotaxis3")


@dataclass(frozen=True, eq=False)
class Prototype:
    """A model's own frame. The local point `corner` lies at `pivot` in the world.

    Attributes:
        counts: Of parent cells, NaN where the file does not say.
        axes: The local directions in the world, as rows.
        columns: Those that were used.
    """

    corner: Floats
    counts: Floats
    pivot: Floats
    axes: Floats
    columns: tuple[str, ...]

    @classmethod
    def of(cls, export: Export) -> Self | None:
        names = {key(str(name)): str(name) for name in export.table}

        def fields(keys: tuple[str, ...]) -> Floats:
            return np.array([_constant(export, names[k]) if k in names else np.nan for k in keys])

        is_rotated = {"x0", "y0", "angle1"} <= names.keys()
        if not is_rotated and not {*_CORNER} <= names.keys():
            return None
        corner = pivot = np.nan_to_num(fields(_CORNER))
        axes, used = np.eye(3), [*_CORNER, *_COUNTS]
        if is_rotated and not np.isnan(fields(_PIVOT[:2])).any():
            angles, about = np.nan_to_num(fields(_ANGLES)), fields(_ABOUT)
            require(
                np.isin(about[angles != 0], (0, 1, 2, 3)).all(),
                f"{export.source} has ANGLE fields, but no ROTAXIS of 0, 1, 2 or 3 for each. "
                "Export the model with all its rotation fields.",
            )
            stated = fields(_PIVOT)
            # A model that is not turned may still carry these fields, as zeros.
            if angles.any() or stated.any():
                pivot, axes = np.where(np.isnan(stated), corner, stated), _axes(angles, about)
            used += [*_PIVOT, *_ANGLES, *_ABOUT]
        columns = tuple(names[field] for field in used if field in names)
        return cls(corner, fields(_COUNTS), pivot, axes, columns)

    @property
    def is_moved(self) -> bool:
        return not (np.allclose(self.axes, np.eye(3)) and (self.pivot == self.corner).all())

    def offsets(self, points: Floats, are_world: bool) -> Floats:
        """From the model's corner, along its own axes."""
        return (points - self.pivot) @ self.axes.T if are_world else points - self.corner

    def are_world(self, points: Floats) -> bool:
        """Some exports turn the centres, and keep the fields. Local ones lie by the corner."""

        def reach(offsets: Floats) -> float:
            middle = np.nanmedian(offsets[:, :2], axis=0)
            return float(middle.max()) if (middle >= 0).all() else math.inf

        sample = points[:: len(points) // 999 + 1]
        return 10 * reach(self.offsets(sample, True)) < reach(self.offsets(sample, False))

    def parent_size(
        self, offsets: Floats, sides: Floats, ijk: Floats | None, rounding: float
    ) -> Floats:
        """The least parent that holds each cell whole, within the counts and at its IJK."""
        parents = np.full(offsets.shape, np.nan)
        if ijk is not None and not np.isnan(self.counts).any():
            _, along, up = self.counts
            parents = np.column_stack([ijk // (along * up), ijk // up % along, ijk % up])
        by_axis = zip(offsets.T, sides.T, parents.T, self.counts, strict=True)
        return np.array([_parent_side(*along_axis, rounding) for along_axis in by_axis])


def _constant(export: Export, column: str) -> float:
    values = export.numbers(column)
    values = values[np.abs(values) < MISSING_BEYOND]
    require(
        not len(values) or np.ptp(values) < 1e-3,
        f"{export.source}: column '{column}' changes from row to row, as if several models were "
        "joined. Export each model by itself.",
    )
    return float(values[0]) if len(values) else math.nan


def _axes(angles: Floats, about: Floats) -> Floats:
    """Each turn is clockwise, seen from the positive end of an axis as the last one left it."""
    from scipy.spatial.transform import Rotation

    turn = Rotation.identity()
    for angle, axis in zip(angles, about, strict=True):
        if angle and axis:
            turn = turn * Rotation.from_rotvec(-angle * np.eye(3)[int(axis) - 1], degrees=True)
    return np.asarray(turn.as_matrix().T)


def _parent_side(
    centres: Floats, sides: Floats, parents: Floats, count: float, rounding: float
) -> float:
    """NaN, if the fields add nothing to what the cells show. `rounding` is a share of a side."""
    known = (sides > 0) & np.isfinite(centres)
    if not count >= 1 or not known.any():
        return math.nan
    every = len(centres) // 50_000 + 1
    longest, reach = sides[known].max(), (centres + sides / 2)[known].max()
    centres, sides, parents = (column[known][::every] for column in (centres, sides, parents))
    tolerance = rounding * longest
    lows, highs = centres - sides / 2 + tolerance, centres + sides / 2 - tolerance
    least = max(longest, reach / count)
    edges = pd.unique((centres + sides / 2).round(4))
    multiples, edges = longest * np.arange(1, 65), edges[:500]
    candidates = np.unique(np.r_[multiples, least, edges, np.diff(edges)])
    candidates = candidates[candidates >= least - tolerance / count]
    for by_ijk in (True, False):
        for side in candidates:
            cell = np.floor(lows / side)
            if (highs <= (cell + 1) * side).all() and not (by_ijk and (cell != parents).any()):
                # A far larger one would hold the cells only as the fields do not fit them.
                return float(side) if by_ijk or side <= min(2 * least, 16 * longest) else math.nan
    return math.nan
