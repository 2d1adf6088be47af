"""From the annealer's labels to valid cuts. Here the cut engine alone enforces the rules.

Each bench is cut within zones of one period and one routing, so the schedule stays as it is.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cpcuts.base.arrays import Ints
from cpcuts.base.budget import Budget
from cpcuts.base.threads import sharing_time
from cpcuts.cuts.heuristics.local_search import LocalSearch
from cpcuts.cuts.heuristics.repair import repair
from cpcuts.cuts.layout import BenchLayout
from cpcuts.cuts.problem import REMNANT, Problem, renumbered
from cpcuts.cuts.result import CheckedCuts, check_labels, parting_remnants
from cpcuts.cuts.settings import Settings
from cpcuts.cuts.similarity import Objective
from cpcuts.mine.model import BlockModel
from cpcuts.scheduling.annealing.annealer import Arrangement


def zones(arrangement: Arrangement, kinds: Ints | None) -> Ints:
    """Blocks of one zone may share a cut. With `kinds`, a cut routes each kind as a whole."""
    traits = arrangement.period[:, None]
    if kinds is not None:
        cut = renumbered(arrangement.label)
        routes = np.zeros((cut.max() + 1, kinds.max() + 1), dtype=np.int64)
        routes[cut] = arrangement.destination[:, None]  # Stands in for the kinds that a cut lacks.
        routes[cut, kinds] = arrangement.destination
        traits = np.column_stack([traits, routes[cut]])
    return np.unique(traits, axis=0, return_inverse=True)[1].ravel()


def mended(model: BlockModel, settings: Settings, labels: Ints, zone: Ints, budget: Budget) -> Ints:
    """Valid cuts near `labels`, with the blocks that fit none as remnants."""

    def mend(bench: Problem, own: Ints, work: Budget) -> Ints:
        return repair(bench, own, settings.search.seed, work).labels

    return _by_bench(mend, model, settings, labels, zone, budget)


def most_similar(
    model: BlockModel, settings: Settings, labels: Ints, zone: Ints, budget: Budget
) -> Ints:
    """The most similar cuts of the blocks that the valid `labels` place."""

    def recut(bench: Problem, own: Ints, work: Budget) -> Ints:
        placed = np.flatnonzero(own != REMNANT)
        if work.expired() or not len(placed):
            return own
        search = LocalSearch(bench.subset(placed), settings.search, work.share(0.7))
        search.best.graft(BenchLayout.of(search.graph, own[placed]))
        search.anneal_windows(work)
        if not search.best.layout.remnants and not search.best.layout.missing:
            own[placed] = search.best.layout.labels
        return own

    return _by_bench(recut, model, settings, labels, zone, budget)


def checked(model: BlockModel, settings: Settings, labels: Ints, zone: Ints) -> CheckedCuts:
    """The checker's verdict, with remnants that touch grouped only within a zone."""
    return parting_remnants(check_labels(model, settings, labels), zone)


def _by_bench(
    cut: Callable[[Problem, Ints, Budget], Ints],
    model: BlockModel,
    settings: Settings,
    labels: Ints,
    zone: Ints,
    budget: Budget,
) -> Ints:
    benches = [Problem.of_bench(model, bench, settings) for bench in model.benches]
    labels = labels.copy()

    def work_on(number: int, work: Budget) -> None:
        bench = benches[number]
        within = bench.zone * (zone.max() + 1) + zone[bench.rows]
        zoned = replace(bench, zone=within, objective=Objective())
        labels[bench.rows] = cut(zoned, renumbered(labels[bench.rows]), work)

    sharing_time(work_on, [len(bench) for bench in benches], budget)
    return labels
