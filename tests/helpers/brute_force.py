"""Every valid way to cut a small bench, from the definitions alone.

This shares no code with the solvers or with `Problem`. A cut is a frozenset of model rows, and a
partition is a frozenset of cuts; the rows that it leaves out are its remnants.
"""

import math
import random
from dataclasses import dataclass, replace
from itertools import combinations, count, product

import numpy as np
import pytest

from cpcuts.cuts.rules import Rules
from cpcuts.cuts.settings import Search, Settings
from cpcuts.cuts.similarity import Objective, Similarity
from cpcuts.regions.widths import Width
from mines import random_mine

EDGES = [(1, 0), (0, 1), (-1, 0), (0, -1)]
CORNERS = [(1, 1), (-1, 1), (-1, -1), (1, -1)]
SLACK = 1 + 1e-9


@dataclass(frozen=True)
class Given:
    """A user's own similarity, as a matrix of the model's rows, and links, as pairs of rows."""

    similarity: np.ndarray | None = None
    must_link: tuple = ()
    cannot_link: tuple = ()

    def options(self, model):
        """As keywords of `solve`."""
        links = {"must_link": self.must_link, "cannot_link": self.cannot_link}
        by_id = {name: [model.ids[list(pair)] for pair in pairs] for name, pairs in links.items()}
        return by_id | ({} if self.similarity is None else {"similarity": self.similarity})


NOTHING = Given()


def random_given(seed, model):
    """Similarities of any scale, often with zeros and ties, and links between near blocks."""
    rng = np.random.default_rng(seed)
    shape = (len(model),) * 2
    drawn = [rng.random(shape), rng.integers(0, 3, shape), rng.random(shape) ** 8][seed % 3]
    upper = np.triu(drawn, 1) * 10.0 ** rng.choice([0, 0, 0, -9, 9])
    pairs = list(combinations(range(len(model)), 2))
    near = [(a, b) for a, b in pairs if np.abs(model.cells[a] - model.cells[b]).sum() <= 3]
    links = [near[place] for place in rng.permutation(len(near))[:6]]
    return Given(upper + upper.T, (*links[: rng.integers(3)],), (*links[3 : rng.integers(3, 7)],))


def all_partitions(model, settings, bench=0, given=NOTHING):
    """The objective of each valid partition with the fewest remnants. Empty where none exists."""
    blocks, linked = Bench(model, settings, bench, given), set().union(*given.must_link)
    scores = {cut: blocks.score(cut) for cut in blocks.valid_cuts()}
    starting_at = {row: [cut for cut in scores if min(cut) == row] for row in blocks.rows}
    least, most = settings.rules.min_cuts, settings.rules.max_cuts or math.inf
    for remnants in range(len(blocks.rows) + 1):
        found = {
            frozenset(cuts): sum(scores[cut] for cut in cuts)
            for cuts in _covers(frozenset(blocks.rows), starting_at, remnants)
            if least <= len(cuts) <= most and linked <= set().union(*cuts)
        }
        if found:
            return found
    return {}


def best_with_remnants(model, settings, most):
    """The greatest objective of any valid cuts that leave at most so many blocks."""
    blocks = Bench(model, settings)
    scores = {cut: blocks.score(cut) for cut in blocks.valid_cuts()}
    starting_at = {row: [cut for cut in scores if min(cut) == row] for row in blocks.rows}
    covers = (_covers(frozenset(blocks.rows), starting_at, left) for left in range(most + 1))
    return max((sum(map(scores.get, cuts)) for each in covers for cuts in each), default=-math.inf)


def partition_of(rows, labels):
    """The partition that a solver's labels describe. A negative label is a remnant."""
    cuts = {}
    for row, label in zip(rows, labels, strict=True):
        if label >= 0:
            cuts.setdefault(label, set()).add(int(row))
    return frozenset(map(frozenset, cuts.values()))


def labels_of(rows, partition):
    """A solver's labels for a partition."""
    cut_of_row = {row: label for label, cut in enumerate(partition) for row in cut}
    return np.array([cut_of_row.get(row, -1) for row in rows])


def assert_optimal(solution, rows, partitions):
    """A solver's answer is a best one of `partitions`, and says so."""
    if not partitions:
        assert solution.status == "infeasible", solution
        return
    best = pytest.approx(max(partitions.values()), rel=1e-9)
    assert solution.status == "optimal", solution
    assert partitions[partition_of(rows, solution.labels)] == best, solution
    assert (solution.objective, solution.bound) == (best, best), solution


def random_case(seed, shapes=((3, 3), (4, 3), (2, 7), (4, 4), (4, 4), (5, 3), (3, 5))):
    """A model of one small bench, and settings with random rules, similarity and objective."""
    rng = random.Random(seed)

    def sometimes(chance, value, otherwise=None):
        return value if rng.random() < chance else otherwise

    size = rng.choice([(1.0, 1.0, 1.0), (10.0, 10.0, 5.0), (10.0, 15.0, 5.0)])
    model = random_mine(seed, (*rng.choice(shapes), 1), rng.uniform(0.78, 1.0), size)
    if rng.random() < 0.3:  # The plant refuses low-grade oxide.
        model.values[(model.rock == "oxide") & (model.grade < 1), 1] = -math.inf
    min_size = rng.choice([1, 2, 3] if len(model) < 10 else [3, 3, 4, 5])
    min_cuts = sometimes(0.25, rng.randint(1, len(model) // min_size), 0)
    rules = Rules(
        min_size=min_size,
        max_size=min_size + rng.randint(1, 6),
        min_tonnes=sometimes(0.2, 100.0 * min_size + rng.randint(0, 50), 0.0),
        max_tonnes=sometimes(0.2, 100.0 * min_size + rng.randint(150, 400)),
        min_cuts=min_cuts,
        max_cuts=sometimes(0.25, max(min_cuts, 1) + rng.randint(0, 2)),
        edge_neighbours=rng.choice([0, 0, 1, 1, 1, 1, 1, 2]),
        all_neighbours=rng.choice([0, 1, 1, 1, 2, 2, 2, 2, 3]),
        diameter=sometimes(0.5, size[0] * rng.choice([2, math.sqrt(5), 3, 4, 5])),
        connected=rng.random() < 0.65,
        min_width=sometimes(0.12, 2, 1),
        boundaries=sometimes(0.2, ("phase",), ()),
    )
    similarity = Similarity(
        distance_weight=rng.choice([0.5, 1, 1, 2]),
        grade_weight=rng.choice([0, 1, 1, 2]),
        rock_penalty=rng.choice([0, 0.5, 0.5, 1]),
        direction=sometimes(0.2, (-size[0], 0.0, 5 * size[0], 3 * size[1])),
    )
    objective = rng.choice([Objective()] * 3 + [Objective(0.0, 1.0), Objective(1.0, 0.5)])
    width = rng.choice([(1.5, 1), (0.5, 2), (3, 2), (2, 1.2)])
    rules = replace(rules, width=sometimes(0.15, Width(width[0] * size[0], width[1] * size[1])))
    return model, Settings(rules, similarity, objective, Search(workers=1))


def _covers(left, starting_at, remnants):
    """The ways to cut `left` that leave exactly this many remnants."""
    if len(left) <= remnants:
        if len(left) == remnants:
            yield ()
        return
    first = min(left)
    if remnants:
        yield from _covers(left - {first}, starting_at, remnants - 1)
    for cut in starting_at[first]:
        if cut <= left:
            for rest in _covers(left - cut, starting_at, remnants):
                yield (cut, *rest)


class Bench:
    """The rules and the objective, one block at a time."""

    def __init__(self, model, settings, bench=0, given=NOTHING):
        self.given = given
        self.model, self.settings, self.rules = model, settings, settings.rules
        self.rows = [row for row in range(len(model)) if model.cells[row][2] == bench]
        self.cell = {row: tuple(model.cells[row][:2].tolist()) for row in self.rows}
        pairs = list(combinations(self.rows, 2))
        self.span = max((self.distance(*pair) for pair in pairs), default=0.0)
        self.grade = self._levels(model.grade)
        self.advance = self._levels(self._advance())
        self.allowed = {pair for pair in pairs if self.may_share(*pair)}
        self.similarities = {pair: self.similarity(*pair) for pair in pairs}

    def valid_cuts(self, cut=()):
        if cut and self.is_valid(cut):
            yield frozenset(cut)
        if len(cut) < self.rules.max_size:
            for row in self.rows:
                if all((member, row) in self.allowed for member in cut):
                    yield from self.valid_cuts((*cut, row))

    def is_valid(self, cut):
        rules, cells = self.rules, {self.cell[row] for row in cut}
        if not rules.min_size <= len(cut) <= rules.max_size:
            return False
        tonnes = sum(self.model.tonnes[row] for row in cut)
        return (
            rules.min_tonnes / SLACK <= tonnes <= (rules.max_tonnes or math.inf) * SLACK
            and all(len(_around(cell, EDGES) & cells) >= rules.edge_neighbours for cell in cells)
            and all(
                len(_around(cell, EDGES + CORNERS) & cells) >= rules.all_neighbours
                for cell in cells
            )
            and all(pair in self.allowed for pair in combinations(sorted(cut), 2))
            and all((first in cut) == (second in cut) for first, second in self.given.must_link)
            and (not rules.connected or _is_one_piece(cells))
            and _covered_by_frames(cells, self.frame())
        )

    def frame(self):
        """The fewest blocks along each axis that are as wide as both widths ask."""
        lengths = zip(self.rules.width or (0, 0), self.model.grid.size, strict=False)
        return [
            next(blocks for blocks in count(self.rules.min_width) if blocks * side >= length)
            for length, side in lengths
        ]

    def may_share(self, first, second):
        if {first, second} in map(set, self.given.cannot_link):
            return False
        width, length, _ = self.model.grid.size
        diameter = self.rules.diameter or 1.25 * math.sqrt(self.rules.max_size * width * length)
        columns = [self.model.columns[name].tolist() for name in self.rules.boundaries]
        return self.distance(first, second) <= diameter * SLACK and all(
            column[first] == column[second] for column in columns
        )

    def distance(self, first, second):
        (x1, y1), (x2, y2) = self.cell[first], self.cell[second]
        width, length, _ = self.model.grid.size
        return math.hypot((x1 - x2) * width, (y1 - y2) * length)

    def score(self, cut):
        weights = self.settings.objective
        total = weights.similarity * sum(self.similarities[p] for p in combinations(sorted(cut), 2))
        if weights.value:
            by_destination = zip(*(self.model.values[row].tolist() for row in cut), strict=True)
            total += weights.value * max(map(sum, by_destination))
        return total

    def similarity(self, first, second):
        if self.given.similarity is not None:
            return float(self.given.similarity[first, second])
        terms, model = self.settings.similarity, self.model
        result = 1 / (self.distance(first, second) / self.span) ** terms.distance_weight
        if self.grade:
            gap = abs(self.grade[first] - self.grade[second])
            result /= max(gap, terms.grade_floor) ** terms.grade_weight
        if self.advance:
            gap = abs(self.advance[first] - self.advance[second])
            result /= max(gap, terms.direction_floor) ** terms.direction_weight
        if model.rock is not None and model.rock[first] != model.rock[second]:
            result *= terms.rock_penalty
        if model.apriori is not None and model.apriori[first] != model.apriori[second]:
            result *= terms.destination_penalty
        return result

    def _levels(self, column):
        """A column over its range on the bench, or None where it has no range."""
        if column is None:
            return None
        extent = max(column[row] for row in self.rows) - min(column[row] for row in self.rows)
        return {row: float(column[row] / extent) for row in self.rows} if extent else None

    def _advance(self):
        direction = self.settings.similarity.direction
        if direction is None:
            return None
        leads = [
            math.dist(centre[:2], direction[:2]) ** 2 - math.dist(centre[:2], direction[2:]) ** 2
            for centre in self.model.centres
        ]
        return [math.copysign(math.sqrt(abs(lead)), lead) for lead in leads]


def _around(cell, steps):
    return {(cell[0] + across, cell[1] + along) for across, along in steps}


def _is_one_piece(cells):
    reached, frontier = set(), {min(cells)}
    while frontier:
        reached |= frontier
        frontier = set().union(*(_around(cell, EDGES) for cell in frontier)) & (cells - reached)
    return reached == cells


def _covered_by_frames(cells, sides):
    frames = (_around(cell, product(*map(range, sides))) for cell in cells)
    return set().union(*(frame for frame in frames if frame <= cells)) == cells
