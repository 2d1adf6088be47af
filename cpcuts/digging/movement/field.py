"""The displacement field, by kriging between the markers, and its cross-validation."""

from dataclasses import replace

import numpy as np
from scipy.interpolate import RBFInterpolator

from cpcuts.base.arrays import Floats
from cpcuts.digging.movement.markers import Markers, MovementParameters
from cpcuts.errors import InputError
from cpcuts.io.tables.table import lines
from cpcuts.mine.model import BlockModel


class MovementField:
    """Ordinary kriging with a linear variogram, which has no parameter to fit.

    It passes through every marker, keeps a uniform movement uniform, and levels off beyond the
    outermost markers, where a spline would run away.
    """

    def __init__(self, markers: Markers) -> None:
        self._levels = markers.starts[:, 2]
        starts, start = np.unique(markers.starts.round(6), axis=0, return_inverse=True)
        # Markers that started at one point, as in one hole with no depths given, are averaged.
        sums = np.column_stack([np.bincount(start, axis) for axis in markers.shift.T])
        shifts = sums / np.bincount(start)[:, None]
        self._interpolate = RBFInterpolator(starts, shifts, kernel="linear", degree=0)

    def shift_at(self, points: Floats, bench_height: float = np.inf) -> Floats:
        """The movement in (x, y) of rows of (x, y, z).

        A point that is more than a bench above or below all markers moves as their mean level does.
        """
        level = points[:, 2].clip(self._levels.min(), self._levels.max())
        level[np.abs(level - points[:, 2]) > bench_height] = self._levels.mean()
        return np.asarray(self._interpolate(np.column_stack([points[:, :2], level])))


def misses(markers: Markers) -> Floats:
    """Leave-one-out errors: how far each marker is from where the others put it. NaN if alone."""
    if len(markers) == 1:
        return np.array([np.nan])
    starts, numbers = markers.starts, np.arange(len(markers))
    fields = (MovementField(markers.only(numbers != left_out)) for left_out in numbers)
    predicted = [field.shift_at(starts[[number]])[0] for number, field in enumerate(fields)]
    return np.asarray(np.linalg.norm(predicted - markers.shift, axis=1))


def markers_of_blast(
    markers: Markers, model: BlockModel, parameters: MovementParameters
) -> Markers:
    """The markers in or near the blast. Any that cannot be right are refused."""
    low, high = model.centres[:, :2].min(axis=0), model.centres[:, :2].max(axis=0)
    diagonal = float(np.linalg.norm(high - low + model.grid.size[:2]))

    def is_near(points: Floats) -> np.ndarray:
        return np.hypot(*(points - points.clip(low, high)).T) <= parameters.nearness * diagonal

    near = is_near(markers.before)
    if not near.any():
        swapped = is_near(markers.before[:, ::-1]).any()
        x, y = markers.before[0]
        raise InputError(
            f"{markers.source}: no marker starts in or near the blast. The first is at "
            f"({x:,.1f}, {y:,.1f}), and the blocks run from ({low[0]:,.1f}, {low[1]:,.1f}) to "
            f"({high[0]:,.1f}, {high[1]:,.1f}). "
            + ("Swap x and y." if swapped else "Give both in the same coordinates.")
        )
    if (thrown := near & (markers.distance > max(diagonal, parameters.furthest))).any():
        raise InputError(
            f"{markers.source}, {lines(markers.line_numbers[thrown])}: a movement of "
            f"{markers.distance[thrown][0]:,.0f} is more than the whole blast is wide. Mend the "
            "position after the blast, or leave it empty if the marker was lost."
        )
    if near.all():
        return markers
    far = lines(markers.line_numbers[~near])
    note = f"Markers that start far from the blast are left out: {far}."
    return replace(markers.only(near), notes=(*markers.notes, note))
