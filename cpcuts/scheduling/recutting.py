"""Repair of the annealer's cuts, and local search for similar ones, by the cut engine.

Each bench is cut within zones of one period and one routing, so the schedule stays as it is.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from cpcuts.base.arrays import Ints
from cpcuts.base.budget import Budget
from cpcuts.base.threads import run_on_threads
from cpcuts.cuts.heuristics.local_search import LocalSearch
from cpcuts.cuts.heuristics.repair import repair
from cpcuts.cuts.layout import BenchLayout
from cpcuts.cuts.problem import REMNANT, Problem, renumbered
from cpcuts.cuts.result import CheckedCuts, check_labels, split_remnants_by_zone
from cpcuts.cuts.settings import Settings
from cpcuts.cuts.similarity import Objective
from cpcuts.mine.model import BlockModel
from cpcuts.scheduling.annealing.annealer import Assignment


def zones(assignment: Assignment, kinds: Ints | None) -> Ints:
    """Blocks of one zone may share a cut. With `kinds`, a cut routes each kind as a whole."""
    traits = assignment.period[:, None]
    if kinds is not None:
        cut = renumbered(assignment.label)
        routes = np.zeros((cut.max() + 1, kinds.max() + 1), dtype=np.int64)
        routes[cut] = assignment.destination[:, None]  # Stands in for the kinds that a cut lacks.
        routes[cut, kinds] = assignment.destination
        traits = np.column_stack([traits, routes[cut]])
    return np.unique(traits, axis=0, return_inverse=True)[1].ravel()


@dataclass(frozen=True, eq=False)
class Recutter:
    model: BlockModel
    settings: Settings
    zone: Ints

    def repaired(self, labels: Ints, budget: Budget) -> Ints:
        """Valid cuts near `labels`, with the blocks that fit none as remnants."""

        def repair_bench(bench: Problem, own: Ints, work: Budget) -> Ints:
            return repair(bench, own, self.settings.search.seed, work).labels

        return self._by_bench(repair_bench, labels, budget)

    def most_similar(self, labels: Ints, budget: Budget, share: float) -> Ints:
        """The most similar cuts of what the valid `labels` place. `share` is for first cuts."""

        def recut(bench: Problem, own: Ints, work: Budget) -> Ints:
            placed = np.flatnonzero(own != REMNANT)
            if work.expired() or not len(placed):
                return own
            search = LocalSearch(bench.subset(placed), self.settings.search, work.share(share))
            search.best.crossover(BenchLayout.of(search.graph, own[placed]))
            search.anneal_windows(work)
            if not search.best.layout.remnants and not search.best.layout.missing_cuts:
                own[placed] = search.best.layout.labels
            return own

        return self._by_bench(recut, labels, budget)

    def checked(self, labels: Ints) -> CheckedCuts:
        """The checker's verdict, with remnants that touch grouped only within a zone."""
        return split_remnants_by_zone(check_labels(self.model, self.settings, labels), self.zone)

    def _by_bench(self, cut: Callable[..., Ints], labels: Ints, budget: Budget) -> Ints:
        model, zone, labels = self.model, self.zone, labels.copy()
        benches = [Problem.of_bench(model, bench, self.settings) for bench in model.benches]

        def work_on(number: int, work: Budget) -> None:
            bench = benches[number]
            within = bench.zone * (zone.max() + 1) + zone[bench.rows]
            zoned = replace(bench, zone=within, objective=Objective())
            labels[bench.rows] = cut(zoned, renumbered(labels[bench.rows]), work)

        run_on_threads(work_on, [len(bench) for bench in benches], budget)
        return labels
