"""The search that every optimising mode starts with: warm start, annealing, and windows."""

from dataclasses import replace
from itertools import count

import numpy as np

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.base.progress import Listener, Progress, ignore
from cpcuts.cuts.carving.limits import can_carve
from cpcuts.cuts.graph import build_graph
from cpcuts.cuts.heuristics.anneal import Annealer, move_scale
from cpcuts.cuts.heuristics.hierarchical import hierarchical
from cpcuts.cuts.heuristics.tabu import tabu
from cpcuts.cuts.heuristics.tiling import can_tile, improve_tiles, search_tiles
from cpcuts.cuts.heuristics.windows import covering_windows, place_remnants, reanneal, seed_count
from cpcuts.cuts.layout import BenchLayout, Incumbent, Window
from cpcuts.cuts.placeable import placeable
from cpcuts.cuts.problem import REMNANT, Problem, groups
from cpcuts.cuts.settings import Search
from cpcuts.cuts.similarity import Objective
from cpcuts.cuts.solution import Solution

_SWEEPS = 4000
_WINDOW_SWEEPS = 1000
_WINDOW_CUTS = 6
_SEED_SURPLUS = 2.0
_MENDING_TRIES = 16
_PAIRS_TO_CLUSTER = 5_000_000


class LocalSearch:
    """Holds the best layout of a problem, and the random stream that improves it."""

    def __init__(
        self,
        problem: Problem,
        search: Search,
        budget: Budget,
        start: Ints | None = None,
        listener: Listener = ignore,
    ) -> None:
        """`start` is cuts that are each valid, to take the place of the first annealing."""
        self.problem, self.graph = problem, build_graph(problem)
        self._search, self.effort, self._listener = search, search.effort or 1.0, listener
        self.scale, self.rng = move_scale(self.graph), np.random.default_rng(search.seed)
        self._annealer = Annealer(self.graph, self.scale, self.rng, self._tick)
        self._objective: float | None = None
        if start is None:
            self.runs = [self._annealed(_warm_start(problem, search, budget), budget)]
        else:
            self.runs = [self._within_count(start)]
        self.best = Incumbent(self.graph, self.runs[0])
        self.place_remnants(budget)

    def _tick(self, share: float) -> None:
        self._listener(Progress("annealing", objective=self._objective, share=share))

    def _annealed(self, warm: Ints, budget: Budget) -> BenchLayout:
        if not can_tile(self.graph):
            return self._annealer.from_labels(warm, self._sweeps, budget.share(0.6))

        def anneal_tile(tile: Window, rng: np.random.Generator, work: Budget) -> BenchLayout:
            annealer = Annealer(tile.graph, self.scale[tile.blocks], rng)
            return annealer.from_labels(tile.layout.labels, self._sweeps, work)

        return search_tiles(self.graph, warm, anneal_tile, self.rng, budget.share(0.6), self._tick)

    def _within_count(self, labels: Ints) -> BenchLayout:
        layout = BenchLayout.of(self.graph, labels)
        too_many = layout.cuts > self.graph.limits.max_cuts
        return self._annealer.mended(labels) if too_many else layout

    @property
    def _sweeps(self) -> int:
        return round(_SWEEPS * min(self.effort, np.sqrt(self.effort)))

    def restart(self, budget: Budget) -> None:
        """Anneal afresh from random seeds, and keep the result where it is the best yet."""
        self._objective = self.best.layout.objective
        if can_tile(self.graph):
            improve_tiles(self.best, self._restart_tile, self.rng, budget, self._tick)
            return
        seeds = seed_count(self.graph, _SEED_SURPLUS)
        self._learn_from(self._annealer.from_seeds(seeds, self._sweeps, budget), budget)

    def _restart_tile(
        self, best: Incumbent, tile: Window, rng: np.random.Generator, budget: Budget
    ) -> None:
        annealer = Annealer(tile.graph, self.scale[tile.blocks], rng)
        best.graft(annealer.from_seeds(seed_count(tile.graph, _SEED_SURPLUS), self._sweeps, budget))

    def adopt(self, labels: Ints, budget: Budget) -> None:
        """Mend cuts from elsewhere, and keep them where they are the best yet."""
        self._learn_from(self._annealer.mended(labels), budget)

    def _learn_from(self, layout: BenchLayout, budget: Budget) -> None:
        rival = Incumbent(self.graph, layout)
        place_remnants(rival, self.scale, _MENDING_TRIES // 4, self.rng, budget)
        self.runs = [*self.runs[-7:], rival.layout]
        self.best.graft(rival.layout)

    def place_remnants(self, budget: Budget) -> None:
        place_remnants(self.best, self.scale, _MENDING_TRIES, self.rng, budget)

    def anneal_windows(self, budget: Budget) -> None:
        """Recut every neighbourhood once. Unlike a restart, each gain is kept on its own."""

        def recut_tile(
            best: Incumbent, tile: Window, rng: np.random.Generator, work: Budget
        ) -> None:
            _recut_windows(best, self.scale[tile.blocks], rng, work)

        if can_tile(self.graph):
            improve_tiles(self.best, recut_tile, self.rng, budget, self._tick)
        else:
            _recut_windows(self.best, self.scale, self.rng, budget)

    def break_ties(self, budget: Budget) -> None:
        """Value alone cares nothing for shapes. Recut within each destination, for similarity."""
        problem, labels = self.problem, self.best.layout.labels.copy()
        placed = np.flatnonzero(labels != REMNANT)
        if problem.objective.similarity or not len(placed) or budget.expired():
            return
        zone = problem.zone * self.graph.values.shape[1]
        for cut in groups(labels):
            zone[cut] += self.graph.values[cut].sum(axis=0).argmax()
        by_similarity = replace(problem, zone=zone, objective=Objective()).subset(placed)
        shaping = LocalSearch(by_similarity, self._search, budget, listener=self._listener)
        shaping.best.graft(BenchLayout.of(shaping.graph, labels[placed]))
        shaping.anneal_windows(budget)
        labels[placed] = shaping.best.layout.labels
        self.best.layout = BenchLayout.of(self.graph, labels)


def _recut_windows(
    best: Incumbent, scale: Floats, rng: np.random.Generator, budget: Budget
) -> None:
    for window in covering_windows(best, _WINDOW_CUTS, rng):
        if budget.expired():
            return
        layout = reanneal(window, scale, _WINDOW_SWEEPS, rng, budget)
        if layout.beats(window.layout):
            best.replace(window, layout)


def _warm_start(problem: Problem, search: Search, budget: Budget) -> Ints:
    """Clustering cannot be stopped, and tallies a cluster's pairs anew at each of its merges."""
    pairs = len(problem) * len(problem.offsets)
    if problem.has_large_cuts and pairs > _PAIRS_TO_CLUSTER and can_carve(problem):
        from cpcuts.cuts.carving.carver import carve  # OR-Tools is slow to import.

        return carve(problem, search.seed, budget.share(0.2))
    return tabu(problem, hierarchical(problem, search), search, budget.share(0.1))


def anneal(problem: Problem, search: Search, budget: Budget, listener: Listener) -> Solution:
    """`--mode anneal`: the local search alone, with no bound."""
    blocks = placeable(problem)
    if not len(blocks):
        return Solution.all_remnants(problem)
    listener(Progress("annealing"))
    work = budget.share(1 if problem.objective.similarity else 0.9)
    local = LocalSearch(problem.subset(blocks), search, work, listener=listener)
    passes = range(round(np.sqrt(local.effort)))
    for _ in count() if work.timed and search.effort is None else passes:
        if work.expired():
            break
        listener(Progress("annealing", objective=local.best.layout.objective))
        local.restart(work.share(0.7))
        local.anneal_windows(work)
        local.place_remnants(work)
    if local.best.layout.missing:
        return Solution.none(len(problem), "unknown")
    local.break_ties(budget)
    layout = local.best.layout
    return Solution(layout.labels, "feasible", layout.objective).spread(blocks, len(problem))
