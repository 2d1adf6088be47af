"""What each cut scores, worked out from the definitions."""

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Floats, Ints
from cpcuts.cuts.checker.members import CutMembers
from cpcuts.cuts.similarity import Similarity
from cpcuts.errors import InputError, Message
from cpcuts.mine.model import BlockModel


def similarities(members: CutMembers, terms: Similarity) -> Floats:
    """The sum of `S = R * T * C / (D^wD * G^wG * M^wM)` over the pairs of each cut."""
    span = _spans(members)
    penalties = _penalty_terms(members, terms)
    differences = _difference_terms(members, terms)
    sums = np.zeros(len(members))
    for first, second in members.pairs():
        # A pair across benches may lie at no distance. It breaks a rule, and scores nothing.
        level = members.cells[first, 2] == members.cells[second, 2]
        first, second = first[level], second[level]
        pair = (members.distance(first, second) / span[first]) ** -terms.distance_weight
        for kind, penalty in penalties:
            pair *= np.where(kind[first] == kind[second], 1.0, penalty)
        for share, floor, weight in differences:
            pair /= np.maximum(_apart(share[first], share[second]), floor) ** weight
        sums[first] += pair
    return members.total(sums)


def best_values(members: CutMembers) -> Floats:
    """Each cut's value at the best destination that takes all its blocks."""
    model = members.model
    if model.values is None:
        raise InputError(
            Message("{--objective:value}") + f" needs values, and {model.name} has none."
        )
    return np.max([members.total(column) for column in model.values[members.rows].T], axis=0)


def _penalty_terms(members: CutMembers, terms: Similarity) -> list[tuple[Ints, float]]:
    """R, T and C: a kind for each block, and the penalty for a pair of different kinds."""
    model, found = members.model, []
    if model.rock is not None:
        found.append((pd.factorize(model.rock[members.rows])[0], terms.rock_penalty))
    if model.apriori is not None:
        found.append((model.apriori[members.rows], terms.destination_penalty))
    if terms.below_penalty < 1:
        below = members.place_at((0, 0, -1))
        found.append((np.where(below >= 0, members.cut[below], -1), terms.below_penalty))
    return found


def _difference_terms(members: CutMembers, terms: Similarity) -> list[tuple[Floats, float, float]]:
    """G and M: each block's level as a share of its bench's range, the floor and the weight."""
    model, found = members.model, []
    if model.grade is not None:
        found.append((model.grade, terms.grade_floor, terms.grade_weight))
    if terms.direction is not None:
        found.append(
            (_advance(model, terms.direction), terms.direction_floor, terms.direction_weight)
        )
    return [(_share(model, level)[members.rows], floor, weight) for level, floor, weight in found]


def _share(model: BlockModel, level: Floats) -> Floats:
    """Where a bench has no range, its blocks are marked as infinite, and the term is 1."""
    by_bench = pd.Series(level).groupby(model.cells[:, 2])
    extent = (by_bench.transform("max") - by_bench.transform("min")).to_numpy()
    return np.divide(level, extent, out=np.full(len(level), np.inf), where=extent > 0)


def _apart(first: Floats, second: Floats) -> Floats:
    """Two missing levels are alike, and a missing one is a whole range from a known one."""
    with np.errstate(invalid="ignore"):
        apart = np.abs(first - second)
    apart[np.isnan(apart)] = 1.0
    apart[np.isnan(first) & np.isnan(second)] = 0.0
    return apart


def _advance(model: BlockModel, direction: tuple[float, float, float, float]) -> Floats:
    x, y, _ = model.centres.T
    start_x, start_y, end_x, end_y = direction
    lead = ((x - start_x) ** 2 + (y - start_y) ** 2) - ((x - end_x) ** 2 + (y - end_y) ** 2)
    return np.copysign(np.sqrt(np.abs(lead)), lead)


def _spans(members: CutMembers) -> Floats:
    """For each block, the greatest distance between any two blocks of its bench."""
    model = members.model
    benches, position = np.unique(members.cells[:, 2], return_inverse=True)
    spans = []
    for bench in benches:
        x, y = (_row_ends(model.cells[model.benches[bench], :2]) * model.grid.size[:2]).T
        spans.append(max(np.hypot(x - x[block], y - y[block]).max() for block in range(len(x))))
    return np.array(spans)[position]


def _row_ends(cells: Ints) -> Ints:
    """The first and the last block of each row. No other can be the farthest from any point."""
    cells = cells[np.lexsort(cells.T)]
    _, first, count = np.unique(cells[:, 1], return_index=True, return_counts=True)
    return cells[np.union1d(first, first + count - 1)]
