"""The frozen problem that every method takes: one bench, or a piece of one."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.components import components
from cpcuts.cuts.given import Ids
from cpcuts.cuts.parameters import GRAPH
from cpcuts.cuts.rules import TOLERANCE, Rules
from cpcuts.cuts.settings import MODES_WITH_A_START, Settings
from cpcuts.cuts.similarity import Objective, Similarity
from cpcuts.errors import Message, require, suggestion
from cpcuts.mine.lookup import CellIndex
from cpcuts.mine.model import BlockModel, take

REMNANT = -1
# The 8 neighbours, once round the block. Those in even places share an edge with it.
RING = np.array([(1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1)])


@dataclass(frozen=True, eq=False)
class Problem:
    """Blocks to cut, numbered from 0 in raster order, so that file order changes nothing.

    A solution gives each block a label: its cut from 0 up, or `REMNANT`.

    Attributes:
        rows: Each block's row in the block model.
        zone: Blocks of different zones never share a cut.
        bench_size, span: The blocks, and the greatest distance, on the whole bench.
        grade, advance: Grade and mining direction, over their ranges on the whole bench.
        below: The cut that lies under each block; -1 is none.
        named_grades: Like `grade`, with a column for each of `similarity.grade_weights`.
        own_similarity, own_reach: The user's similarity, as `PairSimilarity` holds it.
        group: Blocks that must-links join have one number, and the others -1. A group lies in
            one cut, and so is never remnants.
        apart_from: The `rows` that cannot-links keep from each block's cut, padded with -1.
        start: Any labels, valid or not, for the search to start from.
    """

    ADDED_FIELDS = ("named_grades", "own_similarity", "own_reach", "group", "apart_from", "start")

    rules: Rules
    similarity: Similarity
    objective: Objective
    rows: Ints
    cells: Ints
    spacing: tuple[float, float]
    bench_size: int
    span: float
    tonnes: Floats
    zone: Ints
    grade: Floats | None = None
    advance: Floats | None = None
    rock: Ints | None = None
    apriori: Ints | None = None
    below: Ints | None = None
    values: Floats | None = None
    named_grades: Floats | None = None
    own_similarity: Floats | None = None
    own_reach: tuple[int, int] | None = None
    group: Ints | None = None
    apart_from: Ints | None = None
    start: Ints | None = None

    @classmethod
    def of_bench(
        cls, model: BlockModel, bench: int, settings: Settings, cut_of_row: Ints | None = None
    ) -> Self:
        """`cut_of_row` holds the cuts made so far, by model row, for the bench-below term."""
        require(
            not settings.objective.value or model.values is not None,
            Message("{--objective:value} needs values, and {name} has none. ", name=model.name)
            + "Name its value columns, or give prices, recoveries and costs in a project file.",
        )
        rows = _raster_order(model, model.benches[bench])
        cells = model.cells[rows, :2]
        spacing = model.grid.size[:2]
        ends = row_ends(cells) * spacing
        ids, own = model.ids[rows], settings.own_similarity
        terms, named_grades = _named_grades(model, rows, settings.similarity)
        is_named = next(iter(model.grades), None) in (settings.similarity.grade_weights or ())
        problem = cls(
            settings.rules,
            terms,
            settings.objective,
            rows,
            cells,
            spacing,
            bench_size=len(rows),
            span=max(float(np.hypot(*(ends - end).T).max()) for end in ends),
            tonnes=model.tonnes[rows],
            zone=_zones(model, rows, settings.rules.boundaries),
            grade=None if is_named else _over_range(take(model.grade, rows)),
            advance=_advance(model, rows, settings.similarity),
            rock=None if model.rock is None else pd.factorize(model.rock[rows])[0],
            apriori=take(model.apriori, rows),
            below=None if cut_of_row is None else _cuts_below(model, bench, cells, cut_of_row),
            values=take(model.values, rows),
            named_grades=named_grades,
            own_similarity=None if own is None else own.of(ids),
            own_reach=None if own is None else own.reach,
            start=_start(ids, settings),
        )
        return problem.with_links(*settings.links.among(ids)) if settings.links else problem

    def with_links(self, must: Ints, cannot: Ints) -> Self:
        """With these pairs of blocks as its only links."""
        group = apart_from = None
        if len(must):
            is_linked = np.isin(np.arange(len(self)), must)
            group = renumbered(np.where(is_linked, components(len(self), *must.T), -1))
        steps = np.abs(self.cells[cannot[:, 0]] - self.cells[cannot[:, 1]])
        near = cannot[(steps <= np.abs(self.offsets).max(axis=0, initial=0)).all(axis=1)]
        if len(near):
            block, other = np.unique(np.concatenate([near, near[:, ::-1]]), axis=0).T
            place = np.arange(len(block)) - np.searchsorted(block, block)
            apart_from = np.full((len(self), place.max() + 1), -1)
            apart_from[block, place] = self.rows[other]
        return replace(self, group=group, apart_from=apart_from)

    def __len__(self) -> int:
        return len(self.rows)

    def subset(self, blocks: Ints) -> Self:
        """These blocks alone, given in rising order. Their similarities stay as they were."""
        if len(blocks) == len(self):
            return self
        parts = {field.name: getattr(self, field.name) for field in fields(self)}
        by_block = {name: part for name, part in parts.items() if isinstance(part, np.ndarray)}
        return replace(self, **{name: part[blocks] for name, part in by_block.items()})  # type: ignore[arg-type]

    @cached_property
    def index(self) -> CellIndex:
        return CellIndex(self.cells)

    @property
    def frame(self) -> tuple[int, int]:
        return self.rules.frame(self.spacing)

    @property
    def is_linked(self) -> Bools:
        """The blocks that have a must-link."""
        return np.zeros(len(self), dtype=bool) if self.group is None else self.group >= 0

    @property
    def has_links(self) -> bool:
        return bool(self.is_linked.any()) or self.apart_from is not None

    def without_links(self) -> Self:
        return replace(self, group=None, apart_from=None)

    @cached_property
    def next_linked(self) -> Ints:
        """The next block round each group, or -1. A cut that holds a block holds its next."""
        following = np.full(len(self), -1)
        for blocks in () if self.group is None else blocks_by_cut(self.group):
            following[blocks] = np.append(blocks[1:], blocks[0])
        return following

    @property
    def has_large_cuts(self) -> bool:
        return min(self.rules.max_size, len(self), len(self.offsets) + 1) > GRAPH.large_cut

    @cached_property
    def ring(self) -> Ints:
        """Each block's neighbours in the order of `RING`, or -1."""
        return np.column_stack([self.partners(offset) for offset in RING])

    @cached_property
    def offsets(self) -> Ints:
        """The steps from a block to every other cell that could share its cut."""
        return steps_within_a_cut(self.rules, self.spacing, self.cells)

    def within_reach(self, blocks: Ints) -> Ints:
        """These blocks, and all that are near enough to share a cut with one of them."""
        reached = self.index.find(self.cells[blocks, None] + self.offsets)
        return np.union1d(blocks, reached[reached >= 0])

    def partners(self, offset: Ints) -> Ints:
        """The block that lies `offset` away from each block and may share its cut, or -1.

        Every method learns from here which pairs the rules keep apart.
        """
        found = self.index.find(self.cells + offset)
        allowed = self.zone[found] == self.zone
        if self.apart_from is not None:
            allowed &= (self.apart_from != self.rows[found, None]).all(axis=1)
        return np.where(allowed, found, -1)

    def edges(self) -> tuple[Ints, Ints]:
        """Every pair that shares an edge and may share a cut, in both directions."""
        first, side = np.nonzero(self.ring[:, ::2] >= 0)
        return first, self.ring[first, 2 * side]

    def connected_parts(self, labels: Ints) -> Ints:
        """A number for each connected component of blocks with one label. Remnants stay so."""
        first, second = self.edges()
        same = labels[first] == labels[second]
        return np.where(
            labels == REMNANT, REMNANT, components(len(self), first[same], second[same])
        )

    def pairs(self) -> tuple[Ints, Ints]:
        """Every pair that `partners` lets share a cut, lower block first."""
        found = np.array([self.partners(offset) for offset in self.offsets], dtype=np.int64)
        found = found.reshape(-1, len(self)).T
        first, place = np.nonzero(found > np.arange(len(self))[:, None])
        return first, found[first, place]

    def pair_similarity(self, first: Ints, second: Ints) -> Floats:
        """S for each pair of distinct blocks."""
        if self.own_similarity is not None:
            return self._own_similarity(first, second)
        terms = self.similarity
        distance = np.hypot(*((self.cells[first] - self.cells[second]) * self.spacing).T)
        similarity = (self.span / distance) ** terms.distance_weight
        for level, floor, weight in self.difference_terms():
            similarity /= np.maximum(_difference(level[first], level[second]), floor) ** weight
        for kind, penalty in (
            (self.rock, terms.rock_penalty),
            (self.apriori, terms.destination_penalty),
            (self.below, terms.below_penalty),
        ):
            if kind is not None:
                similarity[kind[first] != kind[second]] *= penalty
        return similarity

    def difference_terms(self) -> Iterator[tuple[Floats, float, float]]:
        """G and M of the built-in similarity: each block's level, the floor and the power."""
        terms = self.similarity
        if self.grade is not None:
            yield self.grade, terms.grade_floor, terms.grade_weight
        if self.named_grades is not None and terms.grade_weights:
            for level, power in zip(self.named_grades.T, terms.grade_weights.values(), strict=True):
                yield level, terms.grade_floor, power
        if self.advance is not None:
            yield self.advance, terms.direction_floor, terms.direction_weight

    def _own_similarity(self, first: Ints, second: Ints) -> Floats:
        assert self.own_similarity is not None and self.own_reach is not None
        across, along = (self.cells[second] - self.cells[first]).T
        near = (np.abs(across) <= self.own_reach[0]) & (np.abs(along) <= self.own_reach[1])
        step = (across * (2 * self.own_reach[1] + 1) + along)[near]
        holder, similarity = np.where(step > 0, first[near], second[near]), np.zeros(len(first))
        similarity[near] = self.own_similarity[holder, np.abs(step) - 1]
        return similarity

    def pieces(self) -> list[Ints]:
        """The connected components, which can be solved apart as no cut or rule joins them."""
        if self.rules.limits_count:
            return [np.arange(len(self))]
        first, second = self.edges() if self.rules.connected else self.pairs()
        linked = np.flatnonzero(self.is_linked)
        first, second = np.append(first, linked), np.append(second, self.next_linked[linked])
        return blocks_by_cut(components(len(self), first, second))


def steps_within_a_cut(rules: Rules, spacing: tuple[float, float], cells: Ints) -> Ints:
    """The steps between any two of these cells that could share a cut, sorted by x and then y."""
    diameter = rules.diameter_for(spacing) * (1 + TOLERANCE)
    reach = np.minimum(diameter / np.array(spacing), np.ptp(cells, axis=0))
    if rules.connected:
        reach = np.minimum(reach, rules.max_size - 1)
    across, along = reach.astype(int)
    steps = np.mgrid[-across : across + 1, -along : along + 1].reshape(2, -1).T
    lengths = np.hypot(*(steps * spacing).T)
    return steps[(lengths > 0) & (lengths <= diameter)]


def blocks_by_cut(labels: Ints) -> list[Ints]:
    """The blocks of each cut, in rising order of label and of block. Remnants are left out."""
    order = np.argsort(labels, kind="stable")
    order = order[labels[order] != REMNANT]
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if len(order) else []


def renumbered(labels: Ints) -> Ints:
    """The same cuts, numbered from 0 with no gaps."""
    return np.unique(np.append(labels, REMNANT), return_inverse=True)[1][:-1] - 1


def numbered_after(labels: Ints, taken: Ints) -> Ints:
    """The same cuts, under numbers that `taken` does not use."""
    return np.where(labels == REMNANT, REMNANT, labels + taken.max() + 1)


def row_ends(cells: Ints) -> Ints:
    """The cells that end a row. Whichever is farthest from any point is among them."""
    cells = cells[np.lexsort(cells.T[::-1])]
    new_row = np.diff(cells[:, 0], prepend=-np.inf, append=np.inf) != 0
    return np.asarray(cells[new_row[:-1] | new_row[1:]])


def _raster_order(model: BlockModel, rows: Ints) -> Ints:
    """Sweep along the bench's longer side, which keeps neighbours close in number."""
    across, along = model.cells[rows, 0], model.cells[rows, 1]
    keys = (along, across) if np.ptp(across) >= np.ptp(along) else (across, along)
    return rows[np.lexsort(keys)]


def _zones(model: BlockModel, rows: Ints, boundaries: tuple[str, ...]) -> Ints:
    if not boundaries:
        return np.zeros(len(rows), dtype=np.int64)
    for name in boundaries:
        require(
            name in model.columns,
            f"{model.name} has no column '{name}' to use as a boundary. "
            + suggestion(name, map(str, model.columns)),
            name,
        )
    table = model.columns.iloc[rows]
    zones = table.groupby(list(boundaries), dropna=False, sort=False, observed=True).ngroup()
    return np.asarray(zones, dtype=np.int64)


def _start(ids: Ids, settings: Settings) -> Ints | None:
    if settings.start is None or settings.search.mode not in MODES_WITH_A_START:
        return None
    labels = settings.start.of(ids, absent=REMNANT)
    return None if (labels == REMNANT).all() else renumbered(labels)


def _named_grades(
    model: BlockModel, rows: Ints, terms: Similarity
) -> tuple[Similarity, Floats | None]:
    """The terms less the named grades that have no range here, and the levels of the others."""
    powers = terms.grade_weights or {}
    scaled = {name: _over_range(model.grades[name][rows]) for name in powers}
    levels = {name: level for name, level in scaled.items() if level is not None}
    terms = replace(terms, grade_weights={name: powers[name] for name in levels} or None)
    return terms, np.column_stack([*levels.values()]) if levels else None


def _over_range(level: Floats | None) -> Floats | None:
    """Scaled to a range of 1. With no range there is no term."""
    if level is None or np.isnan(level).all():
        return None
    extent = np.nanmax(level) - np.nanmin(level)
    return level / extent if extent > 0 else None


def _difference(first: Floats, second: Floats) -> Floats:
    """Two missing grades are alike; a missing and a known one are as unlike as can be."""
    difference = np.abs(first - second)
    return np.where(np.isnan(difference), np.isnan(first) != np.isnan(second), difference)


def _advance(model: BlockModel, rows: Ints, similarity: Similarity) -> Floats | None:
    if similarity.direction is None:
        return None
    centres = model.centres[rows, :2]
    start, end = np.reshape(similarity.direction, (2, 2))
    lead = ((centres - start) ** 2).sum(axis=1) - ((centres - end) ** 2).sum(axis=1)
    return _over_range(np.sign(lead) * np.sqrt(np.abs(lead)))


def _cuts_below(model: BlockModel, bench: int, cells: Ints, cut_of_row: Ints) -> Ints | None:
    rows = model.benches.get(bench - 1)
    if rows is None:
        return None
    found = CellIndex(model.cells[rows, :2]).find(cells)
    return np.where(found >= 0, cut_of_row[rows[found]], -1)
