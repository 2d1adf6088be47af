"""Finding benches of different heights, from stated heights or from block centres alone."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Floats, Ints


@dataclass(frozen=True)
class BenchLimits:
    most_levels: int = 1_000  # More elevations than this are noise, not benches.
    tolerance: float = 0.02  # Rounding may change a height by this share of it.


BENCH_LIMITS = BenchLimits()


@dataclass(frozen=True, eq=False)
class BenchStack:
    """Benches that stand one on another from `floor` up, and the bench of each row."""

    floor: float
    heights: Floats
    bench: Ints


def stated_benches(
    elevations: Floats, heights: Floats, limits: BenchLimits = BENCH_LIMITS
) -> BenchStack | None:
    """The benches, if rows differ in height, but never within one level."""
    if heights.min() > (1 - limits.tolerance) * heights.max():
        return None
    codes, kinds = pd.factorize(elevations.round(2) + 1j * heights.round(2), sort=True)
    if len(kinds) > limits.most_levels:
        return None
    floors, stack, benches = kinds.real - kinds.imag / 2, [], []
    top = floors[0]
    for floor, height in zip(floors, kinds.imag, strict=True):
        gap = (floor - top) / height
        if gap < -limits.tolerance:
            return None
        if gap > limits.tolerance:  # Benches that have no rows.
            count = min(max(round(gap), 1), limits.most_levels)
            stack += [(floor - top) / count] * count
        benches.append(len(stack))
        stack.append(height)
        top = floor + height
    return BenchStack(float(floors[0]), np.array(stack), np.take(benches, codes))


def implied_benches(elevations: Floats, limits: BenchLimits = BENCH_LIMITS) -> BenchStack | None:
    """The benches, if the centres fit only runs of two or more of a height, with no gap."""
    if len(pd.unique(elevations[:100_000].round(2))) > limits.most_levels:
        return None
    bench, levels = pd.factorize(elevations.round(2), sort=True)
    gaps = np.diff(levels)
    even = 1 - 5 * limits.tolerance
    if not 4 <= len(levels) <= limits.most_levels or gaps.min() > even * gaps.max():
        return None
    heights = [gaps[0]]
    for gap in gaps:  # Two centres are half of each height apart.
        heights.append(2 * gap - heights[-1])
    found = np.round(heights, 2)
    as_next = np.abs(np.diff(found)) < limits.tolerance * found[1:]
    if found.min() <= 0 or not (np.append(as_next, False) | np.append(False, as_next)).all():
        return None
    return BenchStack(float(levels[0] - found[0] / 2), found, bench)


def odd_step(
    elevations: Floats, height: float, limits: BenchLimits = BENCH_LIMITS
) -> tuple[float, float, float] | None:
    """Three successive levels whose two steps differ, as they do beside a bench of its own height.

    Such a bench changes the step at either end of the model, or for two steps inside it. Rounding
    changes it to and fro, and noise gives a bench many levels.
    """
    levels = np.unique(pd.unique(elevations).round(4))
    benches = np.rint(np.diff(levels) / height)
    if not benches.all():
        return None
    steps = np.diff(levels) / benches
    changes = np.flatnonzero(np.abs(np.diff(steps)) > limits.tolerance * height)
    if len(changes) != 1 and np.diff(changes).tolist() != [2]:
        return None
    # Halves are rounded to an even digit: 7.5, 22.5 and 37.5 to 8, 22 and 38.
    swing = np.ptp(steps).round(4)
    if len(levels) == 3 and swing in (2, 0.2) and not ((levels / swing).round(4) % 1).any():
        return None
    below, middle, above = levels[changes[0] :][:3].tolist()
    return below, middle, above


def fit_equal_benches(layers: BenchStack, tolerance: float = BENCH_LIMITS.tolerance) -> bool:
    """Whether these could be sub-blocks of equal benches, as high as the highest."""
    floors = np.append(0, layers.heights.cumsum()) / layers.heights.max()
    floors -= floors[layers.heights.argmax()]
    return bool((np.floor(floors[:-1] + tolerance) == np.floor(floors[1:] - tolerance)).all())
