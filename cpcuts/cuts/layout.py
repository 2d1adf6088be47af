"""A solution as the local search holds it, and the incumbent: the best one so far."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cpcuts.base.arrays import Ints
from cpcuts.base.components import components
from cpcuts.cuts.graph import Graph, block_contributions, subgraph, with_linked
from cpcuts.cuts.problem import REMNANT, blocks_by_cut, numbered_after
from cpcuts.cuts.solution import Solution


@dataclass(frozen=True, eq=False)
class BenchLayout:
    """Cuts that are each valid.

    They are a solution unless there are `missing_cuts`: one for each that `min_cuts` lacks, and one
    for each remnant that has a must-link.
    """

    labels: Ints
    objective: float
    cuts: int
    remnants: int
    missing_cuts: int

    @classmethod
    def of(cls, graph: Graph, labels: Ints, objective: float | None = None) -> Self:
        if objective is None:
            objective = float(block_contributions(graph, labels).sum())
        placed = labels[labels != REMNANT]
        cuts = len(np.unique(placed))
        missing = max(0, graph.limits.min_cuts - cuts)
        missing += int((graph.linked[labels == REMNANT] >= 0).sum())
        return cls(labels, objective, cuts, len(labels) - len(placed), missing)

    def solution(self) -> Solution:
        """As a heuristic's answer, which has no bound."""
        if self.missing_cuts:
            return Solution.none(len(self.labels), "unknown")
        return Solution(self.labels, "feasible", self.objective)

    def is_more_complete(self, other: "BenchLayout") -> bool:
        """Whether it has fewer missing cuts, or else fewer remnants. The objective comes last."""
        return (self.missing_cuts, self.remnants) < (other.missing_cuts, other.remnants)

    def beats(self, other: "BenchLayout") -> bool:
        gains = self.objective > other.objective + 1e-13 * abs(other.objective)
        return self.is_more_complete(other) or (gains and not other.is_more_complete(self))


@dataclass(frozen=True, eq=False)
class Window:
    """A few neighbouring cuts and the remnants among them, as a problem of their own."""

    blocks: Ints
    graph: Graph
    layout: BenchLayout


class Incumbent:
    """The best layout of a graph so far, which can be improved a window at a time."""

    def __init__(self, graph: Graph, layout: BenchLayout) -> None:
        self.graph, self.layout = graph, layout
        self._sweep_position = np.ascontiguousarray(graph.cells[:, 0])

    def offer(self, layout: BenchLayout) -> None:
        if layout.beats(self.layout):
            self.layout = layout

    def crossover(self, other: BenchLayout) -> None:
        """Partition crossover: take the other's cuts in each region where they are better.

        A region is a least set of blocks that both layouts cover with whole cuts.
        """
        mine, theirs = self.layout.labels, other.labels
        cuts = [*blocks_by_cut(mine), *blocks_by_cut(theirs)] or [np.arange(1)]
        heads = np.repeat([cut[0] for cut in cuts], [len(cut) for cut in cuts])
        region = components(len(mine), heads, np.concatenate(cuts))
        urgency = np.where(self.graph.linked >= 0, len(mine), 1)
        placed = np.bincount(region, urgency * ((theirs != REMNANT) * 1 - (mine != REMNANT)))
        gain = np.bincount(
            region, block_contributions(self.graph, theirs) - block_contributions(self.graph, mine)
        )
        taken = ((placed > 0) | ((placed == 0) & (gain > 0)))[region]
        offspring = BenchLayout.of(self.graph, np.where(taken, numbered_after(theirs, mine), mine))
        self.offer(other)
        if offspring.cuts <= self.graph.limits.max_cuts:
            self.offer(offspring)

    def window(self, centre: int, cuts: int) -> Window:
        """The cuts nearest to a block. For a remnant with must-links, they surround its group."""
        graph, labels = self.graph, self.layout.labels
        middle, spread = graph.cells[centre], 0.0
        if labels[centre] == REMNANT and graph.linked[centre] >= 0:
            group = graph.cells[with_linked(graph, np.array([centre]))]
            middle, spread = group.mean(axis=0), np.hypot(*np.ptp(group, axis=0)) / 2
            cuts += int(np.pi * spread**2 / graph.limits.max_size)
        radius = np.sqrt(cuts * graph.limits.max_size) + 1 + spread
        reach = (radius + graph.reach[0]) * np.array([-1, 1])
        start, end = np.searchsorted(self._sweep_position, middle[0] + reach)
        distance = np.hypot(*(graph.cells[start:end] - middle).T)
        near = np.flatnonzero(distance < radius)
        near = start + near[np.argsort(distance[near], kind="stable")]

        found, first_met = np.unique(labels[near], return_index=True)
        first_met = np.sort(first_met[found != REMNANT])[:cuts]
        within = near[: first_met.max(initial=0) + 2 * graph.limits.max_size]
        members = start + np.flatnonzero(np.isin(labels[start:end], labels[near[first_met]]))
        blocks = with_linked(graph, np.union1d(members, within[labels[within] == REMNANT]))
        part = subgraph(graph, blocks, self.layout.cuts - len(first_met))
        return Window(blocks, part, BenchLayout.of(part, labels[blocks]))

    def replace(self, window: Window, layout: BenchLayout) -> None:
        """Put new cuts in place of a window's."""
        now, old = self.layout, window.layout
        labels = now.labels.copy()
        labels[window.blocks] = numbered_after(layout.labels, labels)
        self.layout = BenchLayout(
            labels,
            now.objective + layout.objective - old.objective,
            now.cuts + layout.cuts - old.cuts,
            now.remnants + layout.remnants - old.remnants,
            now.missing_cuts + layout.missing_cuts - old.missing_cuts,
        )
