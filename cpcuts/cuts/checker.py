"""The independent checker: are these cuts valid, and what do they score?

It reads the block model, the settings and a cut id for each block, and shares no code with the
solvers, so that a fault in them cannot hide itself.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.cuts.given import Links, PairSimilarity
from cpcuts.cuts.rules import TOLERANCE, Rules
from cpcuts.cuts.settings import Settings
from cpcuts.cuts.similarity import Similarity
from cpcuts.errors import InputError, Message, require, suggestion
from cpcuts.mine.model import BlockModel

# A width may exceed whole blocks by this share of one, as their sides come from rounded figures.
_WIDTH_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class CheckResult:
    """The checker's findings. Arrays are indexed by cut id, and remnants score 0.

    Attributes:
        faulty_cuts: For each broken rule, the cuts that break it.
        faulty_benches: Likewise, for the rules on the number of cuts.
    """

    similarity: Floats
    objective: Floats
    faulty_cuts: dict[str, Ints]
    faulty_benches: dict[str, Ints]

    @property
    def broken(self) -> dict[str, int]:
        """How many cuts, or benches, break each rule. Rules are named as their options are."""
        return {rule: len(ids) for rule, ids in (self.faulty_cuts | self.faulty_benches).items()}

    @property
    def valid(self) -> bool:
        return not self.broken


def check_cuts(
    model: BlockModel, settings: Settings, cut_of_row: Ints, remnant: Bools
) -> CheckResult:
    """Judge cuts numbered from 0 across the mine. Rows whose cut is -1 are no part of the run."""
    count = int(cut_of_row.max()) + 1
    members = CutMembers(model, np.where(remnant, -1, cut_of_row), count)
    own = settings.own_similarity
    similarity = (
        own_similarities(members, own) if own else similarities(members, settings.similarity)
    )
    objective = settings.objective.similarity * similarity
    if settings.objective.value:
        objective += settings.objective.value * best_values(members)
    benches = np.unique(model.cells[cut_of_row >= 0, 2])
    return CheckResult(
        similarity,
        objective,
        cuts_at_fault(members, settings.rules)
        | links_at_fault(model, settings.links, cut_of_row, remnant),
        benches_at_fault(members, settings.rules, benches),
    )


class CutMembers:
    """The blocks that lie in a cut, sorted by cut. A block's place is its index in `rows`.

    The default `max_pairs` is about a minute of work, or ten million blocks in cuts of 100.
    """

    def __init__(
        self, model: BlockModel, cut_of_row: Ints, count: int, max_pairs: int = 500_000_000
    ) -> None:
        rows = np.flatnonzero(cut_of_row >= 0)
        self.model = model
        self.count = count
        self.rows = rows[np.argsort(cut_of_row[rows], kind="stable")]
        self.cut = cut_of_row[self.rows]
        self.cells = model.cells[self.rows]
        self.sizes = np.bincount(self.cut, minlength=count)
        require(
            (self.sizes * (self.sizes - 1) // 2).sum() <= max_pairs,
            f"These cuts are too large to check: the largest has {self.sizes.max(initial=0):,} "
            f"blocks, and the limit is {max_pairs:,} pairs of blocks that share a cut. "
            "Check fewer benches at a time.",
        )
        # A margin of one cell keeps a step off the edge from landing on the opposite edge.
        self._corner = model.cells.min(axis=0) - 1
        self._extent = tuple(np.ptp(model.cells, axis=0) + 3)
        self._places = pd.Index(self._keys(self.cells))

    def __len__(self) -> int:
        return len(self.rows)

    def place_at(self, step: tuple[int, int, int]) -> Ints:
        """The place of the block one step away from each block, or -1."""
        return self._places.get_indexer(pd.Index(self._keys(self.cells + step)))

    def neighbour_in_cut(self, across: int, along: int) -> Ints:
        """The place of the neighbour on that side if it shares the block's cut, else -1."""
        place = self.place_at((across, along, 0))
        return np.where(self.cut[place] == self.cut, place, -1)

    def pairs(self) -> Iterator[tuple[Ints, Ints]]:
        """Each pair of places that share a cut, once, in batches no longer than the blocks."""
        first = np.arange(len(self))
        end_of_cut = np.cumsum(self.sizes)[self.cut]
        for lag in range(1, self.sizes.max(initial=0)):
            first = first[first + lag < end_of_cut[first]]
            yield first, first + lag

    def distance(self, first: Ints, second: Ints) -> Floats:
        across = (self.cells[first, 0] - self.cells[second, 0]) * self.model.grid.size[0]
        along = (self.cells[first, 1] - self.cells[second, 1]) * self.model.grid.size[1]
        return np.sqrt(across * across + along * along)

    def total(self, amounts: ArrayLike) -> Floats:
        """An amount for each place, summed by cut."""
        return np.bincount(self.cut, np.asarray(amounts), self.count).astype(float)

    def holding(self, places: Ints | Bools) -> Bools:
        """Which cuts hold any of these places."""
        return np.bincount(self.cut[places], minlength=self.count) > 0

    def _keys(self, cells: Ints) -> Ints:
        return np.ravel_multi_index(tuple((cells - self._corner).T), self._extent)


def cuts_at_fault(members: CutMembers, rules: Rules) -> dict[str, Ints]:
    """The cuts that break each rule. A rule that holds everywhere is left out."""
    sides = [members.neighbour_in_cut(*step) for step in ((1, 0), (0, 1), (-1, 0), (0, -1))]
    east, north, _, _ = sides
    corners = [members.neighbour_in_cut(*step) for step in ((1, 1), (-1, 1), (-1, -1), (1, -1))]
    by_edge = np.count_nonzero(np.array(sides) >= 0, axis=0)
    by_corner = np.count_nonzero(np.array(corners) >= 0, axis=0)
    tonnes = members.total(members.model.tonnes[members.rows])
    faults = {
        "min_size": members.sizes < rules.min_size,
        "max_size": members.sizes > rules.max_size,
        "min_tonnes": tonnes < rules.min_tonnes * (1 - TOLERANCE),
        "max_tonnes": tonnes > (rules.max_tonnes or math.inf) * (1 + TOLERANCE),
        "edge_neighbours": members.holding(by_edge < rules.edge_neighbours),
        "all_neighbours": members.holding(by_edge + by_corner < rules.all_neighbours),
        "diameter": _too_long(members, rules),
        "connected": _disconnected(members, east, north) & rules.connected,
        "width" if rules.width else "min_width": _too_narrow(members, rules, sides),
        "boundaries": _crossing(members, rules.boundaries),
        "one_bench": _varying(members, members.cells[:, 2]),
    }
    found = {rule: np.flatnonzero(fault & (members.sizes > 0)) for rule, fault in faults.items()}
    return {rule: cuts for rule, cuts in found.items() if len(cuts)}


def links_at_fault(
    model: BlockModel, links: Links | None, cut_of_row: Ints, remnant: Bools
) -> dict[str, Ints]:
    """The cuts, and the remnant groups, that hold a block of a broken link."""
    if links is None:
        return {}
    row_of, found = pd.Index(model.ids), {}
    for rule, pairs, wanted in (
        ("must_link", links.must, True),
        ("cannot_link", links.cannot, False),
    ):
        rows = row_of.get_indexer(pd.Index(pairs.ravel())).reshape(-1, 2)
        rows = rows[(rows >= 0).all(axis=1)]
        cuts = cut_of_row[rows]
        share = (cuts[:, 0] == cuts[:, 1]) & ~remnant[rows[:, 0]]
        found[rule] = np.setdiff1d(cuts[share != wanted], -1)
    return {rule: cuts for rule, cuts in found.items() if len(cuts)}


def benches_at_fault(members: CutMembers, rules: Rules, benches: Ints) -> dict[str, Ints]:
    """Those of `benches` that have too few cuts, or too many."""
    one_block_each = np.unique(members.cut, return_index=True)[1]
    positions = np.searchsorted(benches, members.cells[one_block_each, 2])
    cuts = np.bincount(positions, minlength=len(benches))
    found = {
        "min_cuts": benches[cuts < rules.min_cuts],
        "max_cuts": benches[cuts > (rules.max_cuts or math.inf)],
    }
    return {rule: faulty for rule, faulty in found.items() if len(faulty)}


def _too_long(members: CutMembers, rules: Rules) -> Bools:
    width, depth, _ = members.model.grid.size
    limit = rules.diameter or 1.25 * math.sqrt(rules.max_size * width * depth)
    is_too_far = np.zeros(len(members), dtype=bool)
    for first, second in members.pairs():
        is_too_far[first[members.distance(first, second) > limit * (1 + TOLERANCE)]] = True
    return members.holding(is_too_far)


def _disconnected(members: CutMembers, east: Ints, north: Ints) -> Bools:
    first, second = np.tile(np.arange(len(members)), 2), np.concatenate([east, north])
    first, second = first[second >= 0], second[second >= 0]
    links = coo_array((np.ones(len(first)), (first, second)), shape=(len(members), len(members)))
    return _varying(members, connected_components(links, directed=False)[1])


def _too_narrow(members: CutMembers, rules: Rules, sides: list[Ints]) -> Bools:
    """A morphological opening: erode each cut to its frames' corners, then dilate those."""
    lengths = zip(rules.width or (0, 0), members.model.grid.size[:2], strict=True)
    frame = [
        max(rules.min_width, math.ceil(length / side - _WIDTH_TOLERANCE))
        for length, side in lengths
    ]
    covered = np.ones(len(members), dtype=bool)
    for neighbour, blocks in zip(sides[:2], frame, strict=True):
        for _ in range(blocks - 1):
            covered = covered & covered[neighbour] & (neighbour >= 0)
            if not covered.any():
                return members.holding(~covered)
    for neighbour, blocks in zip(sides[2:], frame, strict=True):
        for _ in range(blocks - 1):
            covered = covered | (covered[neighbour] & (neighbour >= 0))
    return members.holding(~covered)


def _crossing(members: CutMembers, boundaries: tuple[str, ...]) -> Bools:
    model = members.model
    crossing = np.zeros(members.count, dtype=bool)
    for name in boundaries:
        require(
            name in model.columns,
            f"{model.name} has no column '{name}' to use as a boundary. "
            + suggestion(name, map(str, model.columns)),
            name,
        )
        crossing |= _varying(members, pd.factorize(model.columns[name].iloc[members.rows])[0])
    return crossing


def _varying(members: CutMembers, codes: Ints) -> Bools:
    """The cuts whose blocks do not all have one code."""
    changes = (np.diff(codes) != 0) & (np.diff(members.cut) == 0)
    return members.holding(np.flatnonzero(changes))


def similarities(members: CutMembers, terms: Similarity) -> Floats:
    """The sum of `S = R * T * C / (D^wD * G^wG * M^wM)` over the pairs of each cut."""
    model, rows, span = members.model, members.rows, _spans(members)
    penalties = []  # R, T and C: each block's kind, and the penalty for a pair of different kinds.
    if model.rock is not None:
        penalties.append((pd.factorize(model.rock[rows])[0], terms.rock_penalty))
    if model.apriori is not None:
        penalties.append((model.apriori[rows], terms.destination_penalty))
    if terms.below_penalty < 1:
        below = members.place_at((0, 0, -1))
        penalties.append((np.where(below >= 0, members.cut[below], -1), terms.below_penalty))
    differences = []  # G and M: each block's share of its bench's range, the floor and the weight.
    primary = dict.fromkeys([*model.grades][:1], terms.grade_weight)
    for element, weight in (primary | (terms.grade_weights or {})).items():
        differences.append((_share(model, model.grades[element])[rows], terms.grade_floor, weight))
    if terms.direction is not None:
        advance = _share(model, _advance(model, terms.direction))[rows]
        differences.append((advance, terms.direction_floor, terms.direction_weight))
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


def own_similarities(members: CutMembers, own: PairSimilarity) -> Floats:
    """The sum of the user's values over the pairs of each cut. A pair that has none scores 0."""
    entry = pd.Index(own.ids).get_indexer(pd.Index(members.model.ids[members.rows]))
    sums = np.zeros(len(members))
    for first, second in members.pairs():
        step = members.cells[second] - members.cells[first]
        known = (np.abs(step) <= (*own.reach, 0)).all(axis=1)
        known &= (entry[first] >= 0) & (entry[second] >= 0)
        first, second, count = (
            first[known],
            second[known],
            step[known] @ (2 * own.reach[1] + 1, 1, 0),
        )
        sums[first] += own.values[entry[np.where(count > 0, first, second)], np.abs(count) - 1]
    return members.total(sums)


def best_values(members: CutMembers) -> Floats:
    """Each cut's value at the best destination that takes all its blocks."""
    model = members.model
    if model.values is None:
        raise InputError(
            Message("{--objective:value}") + f" needs values, and {model.name} has none."
        )
    return np.max([members.total(column) for column in model.values[members.rows].T], axis=0)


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
        cells = model.cells[model.benches[bench], :2]
        cells = cells[np.lexsort(cells.T)]
        # Only the first and the last block of a row can be the farthest from any point.
        _, first, count = np.unique(cells[:, 1], return_index=True, return_counts=True)
        x, y = (cells[np.union1d(first, first + count - 1)] * model.grid.size[:2]).T
        spans.append(max(np.hypot(x - x[block], y - y[block]).max() for block in range(len(x))))
    return np.array(spans)[position]
