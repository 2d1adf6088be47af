"""The cuts that the best solutions of a problem can use, for listing those solutions."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.cuts.exact.columns import Columns
from cpcuts.cuts.exact.pricing import can_price
from cpcuts.cuts.exact.proof import cuts_within
from cpcuts.cuts.exact.relaxation import Certificate, Relaxation
from cpcuts.cuts.graph import Graph, build_graph
from cpcuts.cuts.heuristics.anneal import move_scale
from cpcuts.cuts.layout import BenchLayout
from cpcuts.cuts.placeable import placeable
from cpcuts.cuts.problem import Problem

_ROUNDS = 60


@dataclass(frozen=True, eq=False)
class Ranking:
    """A problem priced once, to be asked about many floors.

    Attributes:
        prices: For each block of the problem; 0 for those that are remnants in any case.
        bound: On the objective of solutions with no more remnants than the one given.
    """

    prices: Floats
    bound: float
    _blocks: Ints
    _graph: Graph
    _certificate: Certificate

    @classmethod
    def of(cls, problem: Problem, labels: Ints, budget: Budget) -> Self | None:
        """From any valid solution. None if there is no cut, or the cuts are too large to price."""
        blocks = placeable(problem)
        if not len(blocks) or not can_price(graph := build_graph(problem.subset(blocks))):
            return None
        layout = BenchLayout.of(graph, labels[blocks])
        relaxation = Relaxation(graph, layout, Columns.of(graph, layout.labels), move_scale(graph))
        for _ in range(_ROUNDS):
            if budget.expired():
                return None
            if relaxation.converged(0):
                break
            relaxation.advance(budget)
        prices = np.zeros(len(problem))
        prices[blocks] = relaxation.certificate.prices.blocks
        bound = relaxation.certificate.bound_over(graph, layout)
        return cls(prices, bound, blocks, graph, relaxation.certificate)

    def cuts_above(self, floor: float, most: int, budget: Budget) -> Columns | None:
        """Every cut of every solution that scores `floor` or more; None if over `most`, or late."""
        columns = cuts_within(self._graph, self._certificate, self.bound - floor, most, budget)
        return None if columns is None else columns.renumbered(self._blocks)
