"""Schedule-aware cuts.

A cut inherits the predecessors of all its blocks, so cuts that ignore the schedule flatten every
pit wall. Here valid cuts are annealed together with their schedule, until their edges follow the
walls of each period. Then the inside of each period is recut for similarity, which costs no NPV.
No block becomes a remnant on the way.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from cpcuts.base.arrays import Ints
from cpcuts.base.budget import Budget
from cpcuts.cuts.graph import build_graph
from cpcuts.cuts.heuristics.local_search import LocalSearch
from cpcuts.cuts.layout import BenchLayout
from cpcuts.cuts.problem import REMNANT, Problem
from cpcuts.cuts.result import CheckedCuts
from cpcuts.cuts.rules import TOLERANCE
from cpcuts.cuts.similarity import Objective
from cpcuts.scheduling.anneal import Arrangement, PlanAnnealer
from cpcuts.scheduling.moves import Shapes
from cpcuts.scheduling.units import Units


def reshape(
    blocks: Units,
    cuts: CheckedCuts,
    kinds: Ints,
    start: Arrangement,
    budget: Budget,
    report: Callable[[float], None],
) -> Arrangement | None:
    """The best cuts and schedule that were met, by block, if any kept to the limits."""
    annealer = PlanAnnealer(blocks, _shapes(cuts), kinds)
    return annealer.run(start, budget, cuts.settings.search.seed, report)


def recut_within(cuts: CheckedCuts, labels: Ints, zone: Ints, budget: Budget) -> Ints:
    """Labels by bench for the most similar cuts within `zone`, which `labels` already respect."""
    labels = np.where(cuts.remnant, REMNANT, labels)
    benches = sorted(_benches(cuts), key=len, reverse=True)
    waiting = np.cumsum([len(bench) for bench in benches[::-1]])[::-1]

    def recut(bench: Problem, blocks_left: int) -> None:
        share = budget.threads * len(bench) / blocks_left
        work = budget.at_most(share * budget.remaining())
        if work.expired():
            return
        zones = bench.zone * (zone.max() + 1) + zone[bench.rows]
        zoned = replace(bench, zone=zones, objective=Objective())
        search = LocalSearch(zoned, cuts.settings.search, work.share(0.7))
        search.best.graft(BenchLayout.of(search.graph, _dense(labels[bench.rows])))
        search.anneal_windows(work)
        if not search.best.layout.remnants and not search.best.layout.missing:
            labels[bench.rows] = search.best.layout.labels

    with ThreadPoolExecutor(budget.threads) as threads:
        list(threads.map(recut, benches, waiting))
    return labels


def zones(layout: Arrangement, kinds: Ints, by_cut: bool) -> Ints:
    """Blocks of one zone may share a cut without changing the schedule."""
    traits = layout.period[:, None]
    if by_cut:
        cut = _dense(layout.cut)
        routes = np.zeros((cut.max() + 1, kinds.max() + 1), dtype=np.int64)
        routes[cut] = layout.destination[:, None]  # Stands in for the kinds that a cut lacks.
        routes[cut, kinds] = layout.destination
        traits = np.column_stack([traits, routes[cut]])
    return np.unique(traits, axis=0, return_inverse=True)[1].ravel()


def _benches(cuts: CheckedCuts) -> list[Problem]:
    """Each bench without its remnants."""
    whole = (Problem.of_bench(cuts.model, bench, cuts.settings) for bench in cuts.model.benches)
    placed = (bench.subset(np.flatnonzero(~cuts.remnant[bench.rows])) for bench in whole)
    return list(filter(len, placed))


def _shapes(cuts: CheckedCuts) -> Shapes:
    model, rules = cuts.model, cuts.settings.rules
    ring = np.full((len(model), 8), -1)
    benches = _benches(cuts)
    for bench in benches:
        ring[bench.rows] = np.where(bench.ring >= 0, bench.rows[bench.ring], -1)
    spacing = model.grid.size[:2]
    return Shapes(
        rules=build_graph(max(benches, key=len)).limits,
        diameter=rules.diameter_for(spacing) * (1 + TOLERANCE),
        loose=~cuts.remnant,
        ring=ring,
        position=np.ascontiguousarray(model.cells[:, :2] * spacing, dtype=float),
        tonnes=np.array(model.tonnes, dtype=float),
        bench=_dense(model.cells[:, 2]),
    )


def _dense(labels: Ints) -> Ints:
    return np.unique(labels, return_inverse=True)[1]
