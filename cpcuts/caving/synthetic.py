"""A seeded, made-up cave with the column count, tonnes and mean grade of the published case."""

import numpy as np

from cpcuts.base.arrays import Floats
from cpcuts.caving.columns import DrawColumns

_COLUMNS = 2487
_MEAN_TONNES = 803.91e6 / _COLUMNS
_MEAN_GRADE = 0.36
_SPACING = (17.0, 16.0)
_ELONGATION = 1.7


def synthetic_cave(seed: int = 0, count: int = _COLUMNS) -> DrawColumns:
    """A domed copper orebody, longest from south to north and richest north of its centre."""
    random = np.random.default_rng(seed)
    positions = _footprint(count, random)
    scaled = positions / max(np.abs(positions).max(), 1.0) * [_ELONGATION, 1.0]

    dome = 1 - 0.25 * (scaled**2).sum(axis=1)
    tonnes = dome * (1 + 0.04 * _waves(scaled, random) + random.normal(0, 0.015, count))
    tonnes *= _MEAN_TONNES / tonnes.mean()

    core = np.exp(-((scaled - [0.05, 0.15]) ** 2).sum(axis=1) / 0.2)
    grade = (1 + 0.5 * core) * np.exp(0.04 * _waves(scaled, random) + random.normal(0, 0.04, count))
    grade *= _MEAN_GRADE / np.average(grade, weights=tonnes)

    # Finely broken rock draws faster. Rates are set by domain, in steps of 5 kt.
    draw_rate = np.clip(np.round(18.5 + 1.2 * _waves(scaled, random)), 16, 20) * 5e3
    return DrawColumns(
        "demo",
        np.arange(count),
        positions - positions.min(axis=0),
        np.round(tonnes),
        np.round(grade, 4),
        draw_rate,
        synthetic=True,
    )


def _footprint(count: int, random: np.random.Generator) -> Floats:
    """The `count` points of a staggered lattice that lie deepest inside an uneven oval."""
    reach = int(np.sqrt(count)) + 2
    row, place = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1)
    x, y = (place + row % 2 / 2) * _SPACING[0], row * _SPACING[1]
    bearing = np.arctan2(y / _ELONGATION, x)
    lobes = sum(0.04 * np.cos(k * bearing + random.uniform(0, 2 * np.pi)) for k in (3, 4, 5))
    inside = np.argsort(np.hypot(x, y / _ELONGATION) * (1 + lobes), kind="stable")[:count]
    return np.column_stack([x, y])[np.sort(inside)]


def _waves(points: Floats, random: np.random.Generator, count: int = 40) -> Floats:
    """A smooth random field of about unit variance."""
    phases = points @ random.normal(0, 3.5, (2, count)) + random.uniform(0, 2 * np.pi, count)
    return np.sqrt(2 / count) * np.cos(phases).sum(axis=1)
