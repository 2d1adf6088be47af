"""Fitting a lattice to block centres: its spacing and offset along a line, and its directions.

The spacing is an approximate greatest common divisor of the gaps between coordinates. The
directions are the commonest vectors to nearest neighbours. Both allow for rounding and outliers.
Benches of different heights are found from their stated heights, or from the centres alone.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class LatticeParameters:
    """A level is a set of nearly equal coordinates. Shares of rows are from 0 to 1."""

    tolerance: float = 0.05  # Rounding may move a centre by this share of a block's side.
    sample_points: int = 8_000  # No more are needed to find an offset, or the directions.
    query_points: int = 500  # Those of the sample whose neighbours are looked up.
    common_share: float = 0.3  # A step is common if this share of the points has it.
    most_divisions: int = 12  # A gap between levels is tried as up to this many steps.
    one_level_share: float = 0.99  # With this share of rows on one level, the rest are outliers.
    sparse_level: float = 0.15  # A level with this share of the usual rows may be a mistake,
    most_mistakes: float = 0.08  # unless such levels together hold more than this share of rows.


@dataclass(frozen=True, eq=False)
class NeighbourSteps:
    """The vectors that recur between neighbouring points, shortest first.

    Attributes:
        shares: The share of points that have each step.
        common: The steps that many points have.
        distance: Between close neighbours.
    """

    steps: Floats
    shares: Floats
    common: Floats
    distance: float


def spacing(values: Floats, noise: float, parameters: LatticeParameters) -> float | None:
    """The longest step that the values keep to. None if they are all one level, or keep to none.

    Values closer than `noise` are one level. Levels with few rows may be mistakes, and are ignored.
    The least gap is only a multiple of the step, as a sparse model may have no adjacent levels.
    """
    levels, rows = _levels(values, noise)
    if rows.max() >= parameters.one_level_share * rows.sum():
        return None
    trusted = _well_filled(rows, parameters)
    gaps, tolerance = np.diff(levels[trusted]), 2 * parameters.tolerance
    for gap, share_on_grid in ((gaps.min(), 1.0), (np.median(gaps), 0.8)):
        for parts in range(1, parameters.most_divisions + 1):
            step = _refined_step(gaps, gap / parts)
            if step > noise and np.mean(_misfit(gaps / step) <= tolerance) >= share_on_grid:
                return step * _stride(gaps / step, rows[trusted], parameters.most_divisions)
    return None


def bench_height(elevations: Floats, noise: float, parameters: LatticeParameters) -> float | None:
    """Like `spacing`, but thin benches may lie closer than the neighbours of a sparse model."""
    levels, _ = _levels(elevations, noise / 8)
    thin = spacing(elevations, noise / 8, parameters)
    if thin and np.ptp(levels) / thin < 1.5 * len(levels):
        return thin
    return spacing(elevations, noise, parameters)


def offset(values: Floats, step: float, parameters: LatticeParameters) -> float:
    """A point of the lattice of this step that most values lie on."""
    sample = thinned(values, parameters.sample_points)
    middle = float(np.sort(sample)[len(sample) // 2])
    offsets = (sample - middle) / step
    # The mode of a histogram of 20 bins is safe from outliers. The median near it refines it.
    mode = np.bincount(np.rint(offsets % 1 * 20).astype(int) % 20).argmax() / 20
    errors = (offsets - mode + 0.5) % 1 - 0.5
    return middle + step * (mode + float(np.median(errors[np.abs(errors) <= 0.1])))


def neighbour_steps(points: Floats, parameters: LatticeParameters) -> NeighbourSteps:
    from scipy.spatial import KDTree

    sample = np.unique(_central_points(points, parameters.sample_points), axis=0)
    if len(sample) < 2:
        return NeighbourSteps(np.empty((0, 3)), np.empty(0), np.empty((0, 3)), 1.0)
    queries = thinned(sample, parameters.query_points)
    distances, found = KDTree(sample).query(queries, k=min(len(sample), 27))
    close = float(np.quantile(distances[:, 1], 0.25, method="lower"))
    steps = (sample[found[:, 1:]] - queries[:, None]).reshape(-1, points.shape[1])
    steps = steps[np.linalg.norm(steps, axis=1) < 1e4 * close]
    bins = np.rint(steps / (0.25 * close))
    _, first, counts = np.unique(bins, axis=0, return_index=True, return_counts=True)
    means: list[Floats] = []
    shares = []
    for seed in steps[first[np.argsort(-counts, kind="stable")[:60]]]:
        if all(min(np.abs(seed - m).max(), np.abs(seed + m).max()) > 0.2 * close for m in means):
            alike = steps[np.abs(steps - seed).max(axis=1) <= 0.2 * close]
            deviation = np.abs(alike - np.median(alike, axis=0)).max(axis=1)
            means.append(alike[deviation <= 4 * np.quantile(deviation, 0.8)].mean(axis=0))
            shares.append(len(alike) / len(queries))
    order = np.argsort(np.linalg.norm(means, axis=1), kind="stable")
    steps, share = np.array(means)[order], np.array(shares)[order]
    return NeighbourSteps(steps, share, steps[share >= parameters.common_share], close)


def orthogonal_axes(steps: Floats) -> Floats | None:
    """The three shortest independent steps as unit vectors, if they are at right angles."""
    axes = np.empty((0, 3))
    for step in steps:
        longer = np.vstack([axes, step / np.linalg.norm(step)])
        if len(axes) < 3 and np.linalg.matrix_rank(longer, tol=0.05) > len(axes):
            axes = longer
    return axes if len(axes) == 3 and np.allclose(axes @ axes.T, np.eye(3), atol=0.02) else None


def thinned(rows: np.ndarray, most: int) -> np.ndarray:
    """A systematic sample: rows at even intervals, up to `most` of them."""
    return rows[:: len(rows) // most + 1]


def _central_points(points: Floats, count: int) -> Floats:
    """The points nearest the middle one. Unlike a random sample, they keep their neighbours."""
    if len(points) <= count:
        return points
    distance = np.abs(points - np.median(points[::97], axis=0)).max(axis=1)
    return points[np.argpartition(distance, count)[:count]]


def _levels(values: Floats, noise: float) -> tuple[Floats, Ints]:
    ordered = np.sort(values)
    starts = np.append(0, np.flatnonzero(np.diff(ordered) > noise) + 1)
    rows = np.diff(starts, append=len(ordered))
    return ordered[starts + rows // 2], rows


def _well_filled(rows: Ints, parameters: LatticeParameters) -> Bools:
    """The levels with too many rows to be mistakes. If many rows fall short, all levels count."""
    usual = np.median(np.repeat(rows, rows))
    enough = min(max(parameters.sparse_level * usual, 2 if usual >= 4 else 1), np.sort(rows)[-2])
    are_few = rows[rows < enough].sum() <= parameters.most_mistakes * rows.sum()
    return rows >= (enough if are_few else 0)


def _stride(gaps: Floats, rows: Ints, longest: int) -> int:
    """Where levels are many, nearly all rows on every second or third of them is no accident."""
    places, most = np.rint(np.append(0, gaps.cumsum())).astype(np.int64), 0.95 * rows.sum()
    strides = range(longest, 1, -1) if len(places) >= 16 else ()
    return next((n for n in strides if np.bincount(places % n, rows).max() >= most), 1)


def _refined_step(gaps: Floats, step: float) -> float:
    """Average over short gaps first, so that the long ones are then counted rightly."""
    for longest in (4, 32, 1e4):
        multiples = np.rint(gaps / step)
        fits = (multiples >= 1) & (multiples <= longest) & (_misfit(gaps / step) <= 0.2)
        if fits.any():
            step = float(gaps[fits].sum() / multiples[fits].sum())
    return step


def _misfit(multiples: Floats) -> Floats:
    return np.abs(multiples - np.rint(multiples).clip(min=1))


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


def fit_equal_benches(stack: BenchStack, tolerance: float = BENCH_LIMITS.tolerance) -> bool:
    """Whether these could be sub-blocks of equal benches, as high as the highest."""
    floors = np.append(0, stack.heights.cumsum()) / stack.heights.max()
    floors -= floors[stack.heights.argmax()]
    return bool((np.floor(floors[:-1] + tolerance) == np.floor(floors[1:] - tolerance)).all())
