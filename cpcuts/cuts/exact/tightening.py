"""Past the bound of the linear relaxation, by a whole number of cuts and fees on triples.

Fees only lower a cut's profit. So the cuts that profit without them are listed, and then charged.
"""

from dataclasses import replace

import numpy as np

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.cuts.exact.columns import Columns
from cpcuts.cuts.exact.master import fewest_cuts, solve_master
from cpcuts.cuts.exact.pricing import all_cuts
from cpcuts.cuts.exact.relaxation import Certificate, Relaxation
from cpcuts.cuts.layout import BenchLayout
from cpcuts.cuts.problem import REMNANT

_COLUMNS_A_BLOCK, _ADDED_A_BLOCK = 6, 3
_LISTED_A_BLOCK, _NODES_A_BLOCK = 400, 50_000
_LEEWAY = 0.03
# The precision of a solve, and the least fee that keeps a triple, for each block: of the gap.
_PRECISION, _IDLE = 0.01, 0.02
_SOLVES_A_ROUND = 2


class Tightening:
    """Goes on from a relaxation that has converged, and keeps the best certificate.

    Attributes:
        stuck: Whether further rounds are in vain.
    """

    def __init__(self, relaxation: Relaxation, scale: Floats) -> None:
        self._graph, self.remnants = relaxation.graph, relaxation.remnants
        self.certificate, self._prices = relaxation.certificate, relaxation.certificate.prices
        self._columns = self._pool = relaxation.columns
        self._levels = np.zeros(len(self._columns))
        self._leeway, self._blocks, self.stuck = _LEEWAY * scale, len(scale), False

    @property
    def bound(self) -> float:
        return self.certificate.bound(self._graph, self.remnants)

    def advance(self, best: BenchLayout, budget: Budget) -> None:
        """One round: add the triples that are broken, price again, and list for a bound."""
        gap, start = self.bound - best.objective, Columns.of(self._graph, best.labels)
        self._solve(start, gap, budget)
        known = self._prices.triples
        known = known[known.fees > _IDLE * gap / self._blocks]
        triples = known.with_broken(self._columns, self._levels, self._blocks)
        self._prices = replace(self._prices, triples=triples)
        for _ in range(_SOLVES_A_ROUND):
            self._solve(start, gap, budget)
        self._certify(budget)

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
        least = fewest_cuts(self._graph.limits, self._blocks - self.remnants)
        given = (
            self._graph.limits._replace(min_cuts=least),
            self.remnants,
            self._prices,
            self._leeway,
        )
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
        if certificate.bound(self._graph, self.remnants) < self.bound:
            self.certificate = certificate
