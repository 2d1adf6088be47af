"""Past the bound of the linear relaxation, by fees on triples and one branching.

Fees only lower a cut's profit. So the cuts that profit without them are listed, and then charged.
"""

import math
from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.base.threads import sharing_time
from cpcuts.cuts.exact.columns import Columns
from cpcuts.cuts.exact.master import solve_master
from cpcuts.cuts.exact.pricing import all_cuts
from cpcuts.cuts.exact.relaxation import Certificate, Relaxation
from cpcuts.cuts.layout import BenchLayout
from cpcuts.cuts.problem import REMNANT

_COLUMNS_A_BLOCK, _ADDED_A_BLOCK = 4, 2
_LISTED_A_BLOCK, _NODES_A_BLOCK = 400, 50_000
_LEEWAY = 0.03
# The precision of a solve, and the least fee that keeps a triple, for each block: of the gap.
_PRECISION, _IDLE = 0.02, 0.02
_SOLVES_A_ROUND = 2
_STALLED, _LEAST_FRACTION = 0.1, 0.05


class Tightening:
    """Goes on from a relaxation that has converged.

    Once triples gain little, the solutions are split by their number of cuts, and each side gets
    its own prices. On even ground the relaxation takes a fraction of a cut, which no triple sees.
    """

    def __init__(self, relaxation: Relaxation, scale: Floats) -> None:
        self._whole = _Branch(relaxation, scale)
        self._branches = [self._whole]

    @property
    def certificate(self) -> Certificate:
        """For any number of cuts."""
        return self._whole.certificate

    @property
    def bound(self) -> float:
        return max(branch.bound for branch in self._branches)

    @property
    def stuck(self) -> bool:
        """Whether further rounds are in vain."""
        return max(self._branches, key=lambda branch: branch.bound).stuck

    def advance(self, best: BenchLayout, budget: Budget) -> None:
        """One round on each side."""
        gap, before, branches = self.bound - best.objective, self._whole.hope, self._branches
        going = [each for each in branches if not each.stuck and each.bound > best.objective]
        sharing_time(
            lambda side, _: going[side].advance(best, gap, budget), [1] * len(going), budget
        )
        if branches == [self._whole] and before - self._whole.hope < _STALLED * gap:
            self._branches = self._whole.split()

    def roundings(self, rng: np.random.Generator) -> list[Ints]:
        return [branch.rounded(rng) for branch in self._branches]

    def promising(self) -> Columns:
        return Columns.joined(*(branch.promising() for branch in self._branches))


class _Branch:
    """The solutions within its graph's limits on the number of cuts, and their best certificate."""

    def __init__(self, relaxation: Relaxation, scale: Floats) -> None:
        self._remnants, self._blocks = relaxation.remnants, len(scale)
        self._graph = relaxation.graph
        self.certificate, self._prices = relaxation.certificate, relaxation.certificate.prices
        self._columns = self._pool = relaxation.columns
        self._levels = np.zeros(len(self._columns))
        self._leeway, self.stuck = _LEEWAY * scale, False

    @property
    def bound(self) -> float:
        return self.certificate.bound(self._graph, self._remnants)

    @property
    def hope(self) -> float:
        """What the bound would be, if no cut made a profit at the latest prices."""
        return self._prices.total(self._graph.limits, self._remnants)

    def advance(self, best: BenchLayout, gap: float, budget: Budget) -> None:
        """Add the triples that are broken, price again, and list the cuts for a bound."""
        start = Columns.of(self._graph, best.labels)
        if not self._levels.any():
            self._solve(start, gap, budget)
        known = self._prices.triples
        known = known[known.fees > _IDLE * gap / self._blocks]
        triples = known.with_broken(self._columns, self._levels, self._blocks)
        self._prices = replace(self._prices, triples=triples)
        for _ in range(_SOLVES_A_ROUND):
            self._solve(start, gap, budget)
        self._certify(budget)

    def split(self) -> list[Self]:
        """With fewer cuts than the relaxation has, and with more; or itself, if those are whole."""
        cuts, limits = float(self._levels.sum()), self._graph.limits
        is_whole = abs(cuts - round(cuts)) < _LEAST_FRACTION
        if is_whole or not limits.min_cuts < cuts < limits.max_cuts:
            return [self]
        fewer, more = copy(self), copy(self)
        fewer._count_within(max_cuts=math.floor(cuts))
        more._count_within(min_cuts=math.floor(cuts) + 1)
        return [fewer, more]

    def _count_within(self, **limits: Any) -> None:
        self._graph = self._graph._replace(limits=self._graph.limits._replace(**limits))

    def rounded(self, rng: np.random.Generator) -> Ints:
        """Labels from cuts that do not overlap, drawn by their levels. They leave some gaps."""
        labels = np.full(self._blocks, REMNANT)
        waits = rng.exponential(size=len(self._levels)) / self._levels**2
        for cut in np.argsort(waits)[: self._blocks]:
            blocks = self._columns.blocks[cut]
            if (labels[blocks[blocks >= 0]] == REMNANT).all():
                labels[blocks[blocks >= 0]] = cut
        return labels

    def promising(self) -> Columns:
        return Columns.joined(self._columns, self._richest(self._pool, _COLUMNS_A_BLOCK))

    def _solve(self, start: Columns, gap: float, budget: Budget) -> None:
        held = self._richest(self._columns, _COLUMNS_A_BLOCK)
        added = self._richest(self._pool, _ADDED_A_BLOCK)
        self._columns = Columns.joined(held, added, start).distinct()
        given = self._graph.limits, self._remnants, self._prices, self._leeway
        master = solve_master(self._columns, *given, _PRECISION * gap, budget)
        self._prices, self._levels = master.prices, master.levels

    def _richest(self, columns: Columns, a_block: int) -> Columns:
        best_first = np.argsort(-self._prices.profits(columns), kind="stable")
        return columns[best_first[: a_block * self._blocks]]

    def _certify(self, budget: Budget) -> None:
        prices, blocks = self._prices, self._blocks
        anchors, floors = np.arange(blocks), np.full(blocks, prices.cut)
        room = _LISTED_A_BLOCK * blocks, _NODES_A_BLOCK * blocks
        listed = all_cuts(self._graph, prices.blocks, anchors, floors, *room, budget)
        if listed is None:
            self.stuck = not budget.expired()
            return
        self._pool, profits = listed, np.zeros(blocks)
        np.maximum.at(profits, listed.blocks[:, 0], prices.profits(listed) - prices.cut)
        certificate = Certificate(prices, profits)
        if certificate.bound(self._graph, self._remnants) < self.bound:
            self.certificate = certificate
