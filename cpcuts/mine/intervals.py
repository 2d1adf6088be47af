"""Cells of unequal widths along one axis, and the even lattice that they can be cut at."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Floats, Ints
from cpcuts.mine.lattice import BENCH_LIMITS

_ROUNDING = BENCH_LIMITS.tolerance
_FINEST = 4  # A lattice may divide the commonest width into this many steps.


@dataclass(frozen=True, eq=False)
class Intervals:
    """The lower ends and the widths of intervals that follow one another, perhaps with gaps."""

    lows: Floats
    widths: Floats

    @classmethod
    def of(cls, centres: Floats, sides: Floats) -> Self | None:
        """The distinct ones among these. None if any two overlap, as sub-blocks do."""
        if not np.isfinite(centres).all():
            return None
        kinds = np.sort(pd.unique(centres.round(3) + 1j * sides))
        kinds = kinds[np.abs(np.diff(kinds, prepend=kinds[0].real)) > _ROUNDING * kinds.imag]
        middles, widths = kinds.real, kinds.imag
        gaps = np.diff(middles) - (widths[1:] + widths[:-1]) / 2
        if (gaps < -2 * _ROUNDING * widths.min()).any():
            return None
        interval = np.searchsorted((middles + widths / 2)[:-1], centres)
        return cls(np.bincount(interval, centres) / np.bincount(interval) - widths / 2, widths)

    @property
    def may_nest(self) -> bool:
        """Whether these could be parents of the greatest width, and sub-blocks of one other."""
        step, start = self.widths.max(), self.lows[self.widths.argmax()]
        first, last = ((end - start) / step for end in (self.lows, self.lows + self.widths))
        fit = np.floor(first + _ROUNDING) >= np.floor(last - _ROUNDING)
        return len(set(self.widths.round(3))) <= 2 and bool(fit.all())

    @property
    def has_stray(self) -> bool:
        """Whether a gap is too narrow to be a missing column, so that one lies off their grid."""
        gaps = (np.diff(self.lows) - self.widths[:-1]) / self.widths.min()
        return bool(((gaps > 2 * _ROUNDING) & (gaps < 1 - 2 * _ROUNDING)).any())

    def meet_on(self, step: float, start: float) -> bool:
        """Whether no step of this lattice holds parts of two intervals."""
        places = (self.lows[1:] - start) / step
        return bool((np.abs(places - np.rint(places)) < _ROUNDING).all())

    def lattice(self, step: float | None = None) -> tuple[float, float]:
        """The step and a point of the coarsest lattice that they meet on, or that has this step.

        If they meet on none, it is that of the commonest width.
        """
        kinds, first, counts = np.unique(
            self.widths.round(4), return_index=True, return_counts=True
        )
        usual, start = float(kinds[counts.argmax()]), float(self.lows[first[counts.argmax()]])
        for trial in [step] if step else [usual / parts for parts in range(1, _FINEST + 1)]:
            for point in (float(self.lows[0]), start):
                if self.meet_on(trial, point):
                    return trial, point
        return (step, float(self.lows[0])) if step else (usual, start)


def differ(widths: Floats) -> bool:
    """By more than rounding."""
    return bool(np.ptp(widths) > _ROUNDING * widths.max())


def pieces_on_lattice(lows: Floats, highs: Floats, snap: float = 0) -> tuple[Ints, Floats, Floats]:
    """Cut intervals at the whole numbers: each piece's interval, and its two ends.

    An end that is within `snap` of a whole number is moved there first.
    """
    near = [np.where(np.abs(end - end.round()) < snap, end.round(), end) for end in (lows, highs)]
    lows, highs = np.where(near[0] < near[1], near, [lows, highs])
    count = (np.ceil(highs) - np.floor(lows)).astype(np.int64)
    interval = np.repeat(np.arange(len(lows)), count)
    cell = np.floor(lows)[interval] + np.arange(len(interval)) - (count.cumsum() - count)[interval]
    return interval, np.maximum(lows[interval], cell), np.minimum(highs[interval], cell + 1)
