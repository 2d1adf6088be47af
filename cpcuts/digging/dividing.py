"""`--max-tonnes`: recursive bisection of heavy polygons, by straight lines along the lattice."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.tolerances import LIMIT_TOLERANCE
from cpcuts.regions.packed_grid import split_by


@dataclass(frozen=True)
class DividingParameters:
    lines: int = 12  # Along each axis, so many of the lines nearest to an even split are tried.
    frames_a_part: float = 0.25  # One more part is as bad as narrow ground of this many frames.


DIVIDING = DividingParameters()


class PolygonRules(NamedTuple):
    """Those of one destination."""

    frame: tuple[int, int]
    least: float
    most: float


def divided(
    cells: Ints,
    tonnes: Floats,
    polygon: Ints,
    rules: list[PolygonRules],
    parameters: DividingParameters = DIVIDING,
) -> Ints:
    """Each cell's part. `rules` has an entry for each polygon. No part is made too light."""
    parts, count = polygon.copy(), len(rules)
    for own, rule in zip(split_by(polygon, np.arange(len(cells))), rules, strict=True):
        waiting = [own]
        while waiting:
            members = waiting.pop()
            if _parts_needed(tonnes[members].sum(), rule.most) > 1:
                pieces = _bisected(cells[members], tonnes[members], rule, parameters)
                for piece in [] if pieces is None else split_by(pieces, members):
                    parts[piece], count = count, count + 1
                    waiting.append(piece)
    return parts


def _parts_needed(tonnes: Floats | float, most: float) -> Floats:
    return np.ceil(np.divide(tonnes, most * (1 + LIMIT_TOLERANCE)))


def _bisected(
    cells: Ints, tonnes: Floats, rule: PolygonRules, parameters: DividingParameters
) -> Ints | None:
    """Each cell's piece, by the line that leaves least narrow ground and fewest parts to come."""
    at = tuple((cells - cells.min(axis=0)).T)
    whole = np.zeros(np.ptp(cells, axis=0) + 1, dtype=bool)
    whole[at] = True
    framed, best, least_cost = _opened(whole, rule.frame), None, (math.inf,) * 3
    for side in _sides(at, tonnes, whole, rule, parameters.lines):
        (first, count), (second, _) = ndimage.label(side), ndimage.label(whole & ~side)
        piece = np.where(side, first, second + count)[at] - 1
        weights = np.bincount(piece, tonnes).astype(float)
        needed = _parts_needed(weights, rule.most)
        if len(weights) < 2 or weights.min() < rule.least:
            continue
        narrow = framed & ~_opened(side, rule.frame) & ~_opened(whole & ~side, rule.frame)
        # A piece with no frame at all is narrow throughout, even on the rim.
        is_sliver = np.bincount(piece, (framed & ~narrow)[at]) == 0
        harm = (narrow[at] | is_sliver[piece]).sum() / math.prod(rule.frame)
        length = (
            (side[1:] != side[:-1]) & whole[1:] & whole[:-1],
            np.diff(side) & whole[:, 1:] & whole[:, :-1],
        )
        cost = (
            (weights < needed * rule.least).sum(),
            harm + parameters.frames_a_part * needed.sum(),
            sum(each.sum() for each in length) * (weights / needed).max(),
        )
        if cost < least_cost:
            best, least_cost = piece, cost
    return best


def _sides(
    at: tuple[Ints, ...], tonnes: Floats, whole: Bools, rule: PolygonRules, lines: int
) -> Iterator[Bools]:
    """One side of each line. Ground that the line leaves too narrow goes over to the other side."""
    parts = float(_parts_needed(tonnes.sum(), rule.most))
    even = parts // 2 / parts
    for axis, index in enumerate(np.indices(whole.shape)):
        share = np.bincount(at[axis], tonnes).cumsum()[:-1] / tonnes.sum()
        off = np.minimum(np.abs(share - even), np.abs(share - (1 - even)))
        for line in np.argsort(off, kind="stable")[:lines]:
            side = whole & (index <= line)
            for _ in range(2):
                narrow = side & ~_opened(side, rule.frame)
                other = whole & ~side
                side = other | narrow & _opened(other | narrow, rule.frame)
            yield _without_slivers(_without_slivers(side, whole, rule), whole, rule)
            yield whole & (index <= line)


def _without_slivers(side: Bools, whole: Bools, rule: PolygonRules) -> Bools:
    """The other side, with the pieces of this one that hold no frame."""
    pieces = ndimage.label(side)[0]
    return whole & ~np.isin(pieces, pieces[_opened(side, rule.frame)])


def _opened(area: Bools, frame: tuple[int, int]) -> Bools:
    """The cells that lie in a frame within the area."""
    return np.asarray(ndimage.grey_opening(np.pad(area, 1), size=frame, mode="constant"))[
        1:-1, 1:-1
    ]
