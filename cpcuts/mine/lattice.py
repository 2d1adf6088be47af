"""The regularity in a cloud of block centres: its spacing along a line, and its directions."""

from dataclasses import dataclass

import numpy as np

from cpcuts.base.arrays import Bools, Floats, Ints

# Rounding may move a centre by up to this share of a block's side.
TOLERANCE = 0.05
_PATCH, _QUERIES = 8_000, 500


@dataclass(frozen=True, eq=False)
class Nearness:
    """How near points lie to each other.

    Attributes:
        steps: The vectors that recur between them, shortest first.
        shares: The share of points that have each step.
        distance: Between close neighbours.
    """

    steps: Floats
    shares: Floats
    distance: float

    @property
    def usual(self) -> Floats:
        return self.steps[self.shares >= 0.3]


def spacing(values: Floats, blur: float) -> float | None:
    """The longest step that the values keep to. None if they are all one level, or keep to none.

    Values closer than `blur` are one level. Levels with few rows may be mistakes, and have no say.
    The least gap is only a multiple of the step, as a sparse model may have no adjacent levels.
    """
    levels, rows = _levels(values, blur)
    if rows.max() >= 0.99 * rows.sum():
        return None
    trusted = _well_filled(rows)
    gaps = np.diff(levels[trusted])
    for gap, share_on_grid in ((gaps.min(), 1.0), (np.median(gaps), 0.8)):
        for parts in range(1, 13):
            step = _refined_step(gaps, gap / parts)
            if step > blur and np.mean(_misfit(gaps / step) <= 2 * TOLERANCE) >= share_on_grid:
                return step * _common_multiple(gaps / step, rows[trusted])
    return None


def bench_height(elevations: Floats, blur: float) -> float | None:
    """Like `spacing`, but thin benches may lie closer than the neighbours of a sparse model."""
    levels, _ = _levels(elevations, blur / 8)
    thin = spacing(elevations, blur / 8)
    if thin and np.ptp(levels) / thin < 1.5 * len(levels):
        return thin
    return spacing(elevations, blur)


def phase(values: Floats, step: float) -> float:
    """A point of the lattice of this step that most values lie on."""
    sample = values[:: len(values) // _PATCH + 1]
    middle = float(np.sort(sample)[len(sample) // 2])
    offsets = (sample - middle) / step
    # The busiest twentieth of the cycle is safe from stray values; their median refines it.
    busiest = np.bincount(np.rint(offsets % 1 * 20).astype(int) % 20).argmax() / 20
    errors = (offsets - busiest + 0.5) % 1 - 0.5
    return middle + step * (busiest + float(np.median(errors[np.abs(errors) <= 0.1])))


def neighbours(points: Floats) -> Nearness:
    from scipy.spatial import KDTree

    patch = np.unique(_patch(points), axis=0)
    if len(patch) < 2:
        return Nearness(np.empty((0, 3)), np.empty(0), 1.0)
    queries = patch[:: len(patch) // _QUERIES + 1]
    distances, found = KDTree(patch).query(queries, k=min(len(patch), 27))
    close = float(np.quantile(distances[:, 1], 0.25, method="lower"))
    steps = (patch[found[:, 1:]] - queries[:, None]).reshape(-1, points.shape[1])
    steps = steps[np.linalg.norm(steps, axis=1) < 1e4 * close]
    bins = np.rint(steps / (0.25 * close))
    _, first, counts = np.unique(bins, axis=0, return_index=True, return_counts=True)
    means: list[Floats] = []
    shares = []
    for seed in steps[first[np.argsort(-counts, kind="stable")[:60]]]:
        if all(min(np.abs(seed - m).max(), np.abs(seed + m).max()) > 0.2 * close for m in means):
            alike = steps[np.abs(steps - seed).max(axis=1) <= 0.2 * close]
            typical = np.abs(alike - np.median(alike, axis=0)).max(axis=1)
            means.append(alike[typical <= 4 * np.quantile(typical, 0.8)].mean(axis=0))
            shares.append(len(alike) / len(queries))
    order = np.argsort(np.linalg.norm(means, axis=1), kind="stable")
    return Nearness(np.array(means)[order], np.array(shares)[order], close)


def square_axes(steps: Floats) -> Floats | None:
    """The three shortest independent steps as unit vectors, if they are at right angles."""
    axes = np.empty((0, 3))
    for step in steps:
        longer = np.vstack([axes, step / np.linalg.norm(step)])
        if len(axes) < 3 and np.linalg.matrix_rank(longer, tol=0.05) > len(axes):
            axes = longer
    return axes if len(axes) == 3 and np.allclose(axes @ axes.T, np.eye(3), atol=0.02) else None


def _patch(points: Floats) -> Floats:
    """The points nearest the middle one. Unlike a random sample, they keep their neighbours."""
    if len(points) <= _PATCH:
        return points
    reach = np.abs(points - np.median(points[::97], axis=0)).max(axis=1)
    return points[np.argpartition(reach, _PATCH)[:_PATCH]]


def _levels(values: Floats, blur: float) -> tuple[Floats, Ints]:
    ordered = np.sort(values)
    starts = np.append(0, np.flatnonzero(np.diff(ordered) > blur) + 1)
    rows = np.diff(starts, append=len(ordered))
    return ordered[starts + rows // 2], rows


def _well_filled(rows: Ints) -> Bools:
    """The levels with too many rows to be mistakes. Mistakes are few, or they are none."""
    usual = np.median(np.repeat(rows, rows))
    enough = min(max(0.15 * usual, 2 if usual >= 4 else 1), np.sort(rows)[-2])
    return rows >= (enough if rows[rows < enough].sum() <= 0.08 * rows.sum() else 0)


def _common_multiple(gaps: Floats, rows: Ints) -> int:
    """Where levels are many, nearly all rows on every second or third of them is no accident."""
    places = np.rint(np.append(0, gaps.cumsum())).astype(np.int64)
    multiples = range(12, 1, -1) if len(places) >= 16 else ()
    return next(
        (m for m in multiples if np.bincount(places % m, rows).max() >= 0.95 * rows.sum()), 1
    )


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
