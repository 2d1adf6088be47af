"""A seeded, made-up cave with the column count, tonnes and mean grade of the published case."""

from dataclasses import dataclass

import numpy as np

from cpcuts.base.arrays import Floats
from cpcuts.caving.columns import DrawColumns


@dataclass(frozen=True)
class SyntheticCaveParameters:
    """The means are the published case's. The layout is made up."""

    mean_tonnes: float = 803.91e6 / 2487
    mean_grade: float = 0.36
    spacing: tuple[float, float] = (17.0, 16.0)  # Of the drawpoints, along x and y.
    elongation: float = 1.7  # The footprint's length over its width.


DEFAULTS = SyntheticCaveParameters()


def synthetic_cave(
    seed: int = 0, count: int = 2487, parameters: SyntheticCaveParameters = DEFAULTS
) -> DrawColumns:
    """A domed copper orebody, longest from south to north and richest north of its centre."""
    random = np.random.default_rng(seed)
    positions = _footprint(count, random, parameters)
    scaled = positions / max(np.abs(positions).max(), 1.0) * [parameters.elongation, 1.0]

    dome = 1 - 0.25 * (scaled**2).sum(axis=1)
    tonnes = dome * (1 + 0.04 * _waves(scaled, random) + random.normal(0, 0.015, count))
    tonnes *= parameters.mean_tonnes / tonnes.mean()

    core = np.exp(-((scaled - [0.05, 0.15]) ** 2).sum(axis=1) / 0.2)
    grade = (1 + 0.5 * core) * np.exp(0.04 * _waves(scaled, random) + random.normal(0, 0.04, count))
    grade *= parameters.mean_grade / np.average(grade, weights=tonnes)

    # Finely broken rock draws faster. Rates are set by domain, in steps of 5 kt.
    rate = np.clip(np.round(18.5 + 1.2 * _waves(scaled, random)), 16, 20) * 5e3
    positions, tonnes, grade = positions - positions.min(axis=0), tonnes.round(), grade.round(4)
    return DrawColumns("demo", np.arange(count), positions, tonnes, grade, rate, synthetic=True)


def _footprint(count: int, random: np.random.Generator, shape: SyntheticCaveParameters) -> Floats:
    """The `count` points of a staggered lattice that lie deepest inside an uneven oval."""
    reach = int(np.sqrt(count)) + 2
    row, place = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1)
    x, y = (place + row % 2 / 2) * shape.spacing[0], row * shape.spacing[1]
    bearing = np.arctan2(y / shape.elongation, x)
    lobes = sum(0.04 * np.cos(k * bearing + random.uniform(0, 2 * np.pi)) for k in (3, 4, 5))
    inside = np.argsort(np.hypot(x, y / shape.elongation) * (1 + lobes), kind="stable")[:count]
    return np.column_stack([x, y])[np.sort(inside)]


def _waves(points: Floats, random: np.random.Generator, count: int = 40) -> Floats:
    """A smooth random field of about unit variance."""
    phases = points @ random.normal(0, 3.5, (2, count)) + random.uniform(0, 2 * np.pi, count)
    return np.sqrt(2 / count) * np.cos(phases).sum(axis=1)
