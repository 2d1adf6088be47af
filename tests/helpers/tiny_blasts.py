"""Tiny region problems, and their answers by trying every labelling."""

import itertools
from dataclasses import replace

import numpy as np
import shapely
from scipy.ndimage import gaussian_filter

from cpcuts.regions.circles import with_rim
from cpcuts.regions.problem import LeastWeight, RegionLimit, RegionProblem


def tiny_blast(seed):
    """Ragged, with mixed frames, and now and then forbidden labels, zones and limits."""
    random = np.random.default_rng(seed)
    labels = int(random.integers(2, 4))
    shape = [(4, 4), (3, 6), (5, 4)][seed % 3] if labels == 2 else [(3, 4), (4, 3)][seed % 2]
    cells = np.argwhere(random.random(shape) < random.choice([0.7, 0.9, 1.0]))
    cells = random.permutation(cells[: 17 if labels == 2 else 11]) - [7, -3]
    values = random.normal(size=(len(cells), labels)) * 10.0 ** random.integers(-2, 7)
    if random.random() < 0.4:
        forbidden = random.random(values.shape) < 0.15
        values[forbidden & ~forbidden.all(axis=1, keepdims=True)] = -np.inf
    shapes = [(2, 2), (2, 2), (2, 2), (1, 2), (3, 1), (2, 3), (3, 3), (1, 1)]
    frames = tuple(shapes[pick] for pick in random.integers(len(shapes), size=labels))
    zones = (cells[:, 1] > 4).astype(int) if random.random() < 0.25 else None

    tonnes, grade = random.integers(1, 4, len(cells)), random.random(len(cells))
    feed = np.eye(labels)[-1]
    most = int(tonnes.sum() * random.uniform(0.2, 0.8))
    limits = [
        RegionLimit("tonnes", np.outer(tonnes, feed), random.choice([-np.inf, most - 3]), most),
        RegionLimit("grade", np.outer(tonnes * (grade - 0.5), feed), lower=0),
    ]
    kept = tuple(limit for limit in limits if random.random() < 0.35)
    return RegionProblem(cells, values, frames, zones, kept)


def slanting_blast(seed):
    """A box whose corners an outline cuts off, and for most seeds a least tonnage.

    Returns the problem, the outline and each label's width.
    """
    random = np.random.default_rng(seed)
    labels, (rows, columns) = [(2, (6, 3)), (2, (4, 4)), (3, (4, 3))][seed % 3]
    corners = np.array([(0, 0), (rows, 0), (rows, columns), (0, columns)])
    outline = shapely.Polygon(corners + random.uniform(-0.5, 0.5, (4, 2)))
    outline &= shapely.Polygon([(-9, 10.8), (10.8, -9), (20, 20)]) & shapely.box(
        0, 0, rows, columns
    )
    cells = np.argwhere(np.ones((rows, columns)))
    area = shapely.area(shapely.box(*cells.T, *(cells + 1).T) & outline)
    cells, area = cells[area > 0.01], area[area > 0.01]
    values = random.normal(size=(len(cells), labels)) * area[:, None]
    if seed % 4 == 3:
        values[random.random(len(cells)) < 0.12, -1] = -np.inf
    widths = [(width, width) for width in random.choice([1, 1.2, 1.5, 2], labels)]
    frames = tuple((int(np.ceil(x)), int(np.ceil(y))) for x, y in widths)
    least = LeastWeight(area, random.uniform(2, 7, labels)) if seed % 5 else None
    problem = RegionProblem(cells, values, frames, least_weight=least)
    return with_rim(problem, widths, {0: outline}), outline, widths


def smooth_blast(rows, columns, width, seed=0):
    """Pods of ore for three labels, and the grade that the values come from."""
    random = np.random.default_rng(seed)
    pods = gaussian_filter(random.normal(size=(rows, columns)), 3)
    grade = np.exp(0.5 * pods / pods.std() + 0.3 * random.normal(size=pods.shape)).ravel()
    values = np.column_stack([0 * grade, 50 * grade - 40, 90 * grade - 90])
    cells = np.argwhere(np.ones((rows, columns)))
    return RegionProblem(cells, values, ((width, width),) * 3), grade


def with_feed_limits(problem, grade, most_blocks, least_grade):
    feed = np.eye(len(problem.frames))[-1]
    limits = (
        RegionLimit("tonnes", np.outer(np.ones(len(grade)), feed), upper=most_blocks),
        RegionLimit("grade", np.outer(grade - least_grade, feed), lower=0),
    )
    return replace(problem, limits=limits)


def every_labelling(problem):
    """All labellings as rows, whether each is valid, and each one's value."""
    count, labels = problem.values.shape
    rows = np.indices((labels,) * count, dtype=np.int8).reshape(count, -1).T
    allowed = np.isfinite(problem.values)
    zones = np.zeros(count, dtype=int) if problem.zones is None else problem.zones
    keys = [(zone, x, y) for zone, (x, y) in zip(zones, problem.cells.tolist(), strict=True)]
    block_at = {key: block for block, key in enumerate(keys)}

    held, holdable = np.zeros(rows.shape, dtype=bool), np.zeros(count, dtype=bool)
    whole = problem.rim.whole if problem.rim else np.ones(count, dtype=bool)
    for (label, (along, across)), (zone, x, y) in itertools.product(
        enumerate(problem.frames), keys
    ):
        frame = [block_at.get((zone, x + i, y + j)) for i in range(along) for j in range(across)]
        if None not in frame and (allowed[frame, label] & whole[frame]).all():
            holdable[frame] = True
            held[:, frame] |= (rows[:, frame] == label).all(axis=1, keepdims=True)
    if problem.rim:
        held[:, problem.rim.blocks] = holdable[problem.rim.blocks] = False
        for label, shapes in enumerate(problem.rim.shapes):
            for needs, holds in zip(*(each.toarray() > 0 for each in shapes), strict=True):
                holdable |= holds & allowed[:, label] & allowed[needs, label].all()
                is_whole = (rows[:, needs] == label).all(axis=1, keepdims=True)
                held[:, holds] |= is_whole & (rows[:, holds] == label)
    valid = held[:, holdable].all(axis=1) & allowed[np.arange(count), rows].all(axis=1)

    apart = np.abs(problem.cells[:, None] - problem.cells).sum(axis=2)
    touch = (apart == 1) & (zones[:, None] == zones)
    depth = np.where(holdable, 0.0, np.inf)
    for first in [None, *sorted(range(count), key=keys.__getitem__)]:
        if first is not None and depth[first] == np.inf:
            depth[first] = 0
        for _ in range(count):
            depth = np.minimum(depth, np.where(touch, depth + 1, np.inf).min(axis=1))
    for block in np.flatnonzero(depth > 0):
        offered = rows[:, touch[block] & (depth == depth[block] - 1)]
        follows = (offered == rows[:, [block]]).any(axis=1)
        valid &= follows | ~allowed[block][offered].any(axis=1)

    if problem.least_weight:
        valid[valid] = _has_no_light_polygon(rows[valid], touch, problem.least_weight)

    for limit in problem.limits:
        total = limit.weights[np.arange(count), rows].sum(axis=1)
        valid &= (limit.lower <= total) & (total <= limit.upper)
    return rows, valid, problem.values[np.arange(count), rows].sum(axis=1)


def _has_no_light_polygon(rows, touch, rule):
    polygon, pairs = np.tile(np.arange(len(touch)), (len(rows), 1)), np.argwhere(touch)
    for first, second in list(pairs) * len(touch):
        joined = (rows[:, first] == rows[:, second]) & (polygon[:, second] < polygon[:, first])
        polygon[joined, first] = polygon[joined, second]
    valid = np.ones(len(rows), dtype=bool)
    for first, second in pairs:
        weight = (polygon == polygon[:, [first]]) @ rule.weights
        valid &= (rows[:, first] == rows[:, second]) | (weight >= rule.least[rows[:, first]])
    return valid


def best_value(problem):
    _, valid, worth = every_labelling(problem)
    return worth[valid].max(initial=-np.inf)
