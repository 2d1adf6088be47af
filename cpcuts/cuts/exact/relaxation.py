"""Column generation: prices for the blocks, and the bound that any prices give.

Each cut has one lowest-numbered block, and each block is that of at most one cut. So no solution
scores more than all the prices, plus the best profit of a cut at each block where there is one.
"""

from dataclasses import dataclass

import numpy as np

from cpcuts.base.arrays import Floats
from cpcuts.base.budget import Budget
from cpcuts.base.progress import Tick, no_tick
from cpcuts.base.status import checked_bound
from cpcuts.base.tolerances import PROOF_TOLERANCE
from cpcuts.cuts.exact.columns import Columns
from cpcuts.cuts.exact.master import BlockPrices, solve_master
from cpcuts.cuts.exact.pricing import Found, all_cuts, best_cuts
from cpcuts.cuts.graph import Graph, best_links, build_graph, shares
from cpcuts.cuts.layout import BenchLayout
from cpcuts.cuts.placeable import placeable
from cpcuts.cuts.problem import Problem

_FIRST_NODE_LIMIT = 40
_COLUMNS_A_BLOCK = 8
_LEEWAY = 0.045
_SAMPLE_STEP = 31
_PROFITABLE_A_BLOCK = 20
_MARKUPS = (0, 0.01, 0.04, 0.16)


@dataclass(frozen=True, eq=False)
class Certificate:
    """Prices, and for each block the most profit that a cut which starts there can make."""

    prices: BlockPrices
    profits: Floats

    def bound(self, graph: Graph, remnants: int) -> float:
        """No solution with at most so many remnants scores more."""
        return self.prices.total(graph.limits, remnants) + float(self.profits.sum())

    def bound_over(self, graph: Graph, layout: BenchLayout) -> float:
        """The bound for as many remnants as a layout has, which that layout must not beat."""
        scale = float(np.abs(self.prices.blocks).sum())
        return checked_bound(
            self.bound(graph, layout.remnants), layout.objective, scale, PROOF_TOLERANCE
        )


def plain_certificate(graph: Graph) -> Certificate:
    """Needs no search: price each block as if it had its best partners and destination."""
    prices = best_links(graph) / 2 + graph.values.max(axis=1)
    return Certificate(BlockPrices(prices), np.zeros(len(prices)))


def plain_bound(problem: Problem) -> float:
    """The bound of the plain certificate, for any number of remnants."""
    blocks = placeable(problem)
    if not len(blocks):
        return 0.0
    graph = build_graph(problem.subset(blocks))
    return plain_certificate(graph).bound(graph, len(blocks))


def _first_prices(graph: Graph, layout: BenchLayout, scale: Floats) -> BlockPrices:
    """What each block earns in a good layout, blurred so that no trace of its cuts' rims stays."""
    earned = shares(graph, layout.labels) / scale
    around = np.where(graph.ring >= 0, earned[graph.ring], earned[:, None])
    return BlockPrices(scale * (earned + around.sum(axis=1)) / 9)


class Relaxation:
    """Alternates between pricing cuts and pricing blocks, and keeps the best certificate.

    Attributes:
        doubt: The profit that the last round found. It falls to 0 as the prices converge.
        nodes: The branch-and-bound nodes spent, as a repeatable measure of work.
    """

    def __init__(self, graph: Graph, layout: BenchLayout, columns: Columns, scale: Floats) -> None:
        self.graph, self.columns, self.remnants = graph, columns, layout.remnants
        self.certificate = plain_certificate(graph)
        self.doubt, self.nodes, self.exhaustive = np.inf, 0, False
        self._start = Columns.of(graph, layout.labels)  # They keep the master feasible.
        self._scale, self._leeway = scale, _LEEWAY * scale
        self._node_limit = _FIRST_NODE_LIMIT
        self.prices = _first_prices(graph, layout, scale)
        self._magnitude = max(float(np.abs(self.prices.blocks).sum()), float(scale.sum()))
        self._gap = self._drift = 0.05 * self._magnitude

    @property
    def bound(self) -> float:
        return self.certificate.bound(self.graph, self.remnants)

    def converged(self, tolerance: float) -> bool:
        """Whether the bound is within about `tolerance` of the best that prices can give."""
        least = 1e-11 * self._magnitude
        return self.exhaustive and max(self.doubt, self._drift) <= max(tolerance, least)

    def advance(self, budget: Budget) -> None:
        """One round. Early ones cut the search short, as any profitable cut will do for them."""
        self._price(self._node_limit, budget)
        if not self.exhaustive and max(self.doubt, self._drift) < 0.01 * self._magnitude:
            self._node_limit = min(3 * self._node_limit, 10**7)
        if budget.expired():
            return
        self._gap = max(min(self._gap, max(self.doubt, self._drift) / 10), 1e-13 * self._magnitude)
        before = self.prices
        self.prices, strain, _ = solve_master(
            self.columns, self.graph.limits, self.remnants, before, self._leeway, self._gap, budget
        )
        self._leeway = np.where(strain > 0.05, 1.5, 1) * self._leeway
        self._drift = self._gap + float(strain[strain > 1e-3] @ self._leeway[strain > 1e-3])

    def certify(self, nodes_a_block: int, budget: Budget, tick: Tick = no_tick) -> None:
        """Get a bound from prices that have not converged.

        List every profitable cut, and raise prices by the least that takes those profits away.
        No other cut can become profitable by that. Prices so low that the list would be long are
        first marked up, as a sample of the blocks shows.
        """
        old = self.prices
        for tried, markup in enumerate(_MARKUPS):
            tick(tried / len(_MARKUPS))
            raised = BlockPrices(old.blocks + markup * self._scale, old.cut)
            if self._profitable(raised, _SAMPLE_STEP, nodes_a_block, budget) is None:
                continue
            if (listed := self._profitable(raised, 1, 2 * nodes_a_block, budget)) is None:
                continue
            uncounted = self.graph.limits._replace(min_cuts=0, max_cuts=len(self._scale))
            net = Columns(listed.blocks, listed.scores - old.cut)
            none, gap = np.zeros(len(self._scale)), 1e-3 * self._magnitude
            lifted = solve_master(net, uncounted, 0, raised, none, gap, budget).prices.blocks
            prices = BlockPrices(np.maximum(lifted, raised.blocks), old.cut)
            profits = np.zeros(len(self._scale))
            np.maximum.at(profits, net.blocks[:, 0], net.profits(prices.blocks))
            self._consider(Certificate(prices, profits))
            return

    def _profitable(
        self, prices: BlockPrices, step: int, nodes_a_block: int, budget: Budget
    ) -> Columns | None:
        """All the profitable cuts that start at every `step`th block, if they are few enough."""
        anchors = np.arange(0, len(self._scale), step)
        floors = np.full(len(anchors), prices.cut)
        leniency = 2 if step == 1 else 1  # So that what passes as a sample passes in full.
        most, nodes = leniency * _PROFITABLE_A_BLOCK * len(anchors), nodes_a_block * len(anchors)
        return all_cuts(self.graph, prices.blocks, anchors, floors, most, nodes, budget)

    def _consider(self, certificate: Certificate) -> None:
        if certificate.bound(self.graph, self.remnants) < self.bound:
            self.certificate = certificate

    def _price(self, node_limit: int, budget: Budget) -> None:
        """Look for profitable cuts. A search that finishes everywhere certifies a bound."""
        found = best_cuts(self.graph, self.prices.blocks, self.prices.cut, node_limit, budget)
        certificate = Certificate(self.prices, found.floors - self.prices.cut)
        self.doubt, self.exhaustive = float(certificate.profits.sum()), bool(found.finished.all())
        if self.exhaustive:
            self._consider(certificate)
        self._keep(found)

    def _keep(self, found: Found) -> None:
        self.nodes += found.nodes
        room = _COLUMNS_A_BLOCK * len(self._leeway) + 1000
        if len(self.columns) > room:
            best_first = np.argsort(-self.columns.profits(self.prices.blocks), kind="stable")
            self.columns = self.columns[best_first[:room]]
        self.columns = Columns.joined(self.columns, found.columns, self._start).distinct()
