"""Multi-start local search, with which every optimising mode begins.

Hierarchical clustering and tabu search give a warm start, which simulated annealing improves. Each
restart anneals from random seeds, and is merged into the incumbent by partition crossover.
Large-neighbourhood search on windows places remnants and polishes the result.
"""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from cpcuts.base.arrays import Ints
from cpcuts.base.budget import Budget
from cpcuts.base.progress import Listener, Progress, ignore
from cpcuts.cuts.carving.limits import can_carve
from cpcuts.cuts.graph import build_graph
from cpcuts.cuts.heuristics.agglomerate import hierarchical
from cpcuts.cuts.heuristics.anneal import Annealer, move_scale
from cpcuts.cuts.heuristics.linking import place_links
from cpcuts.cuts.heuristics.tabu import tabu
from cpcuts.cuts.heuristics.tiling import can_tile, improve_tiles, search_tiles
from cpcuts.cuts.heuristics.windows import place_remnants, recut_windows, seed_count
from cpcuts.cuts.layout import BenchLayout, Incumbent, Window
from cpcuts.cuts.parameters import LOCAL_SEARCH, LocalSearchParameters
from cpcuts.cuts.problem import REMNANT, Problem, blocks_by_cut
from cpcuts.cuts.settings import Search
from cpcuts.cuts.similarity import Objective


class LocalSearch:
    """Holds the best layout of a problem, and the random stream that improves it."""

    def __init__(
        self,
        problem: Problem,
        search: Search,
        budget: Budget,
        start: Ints | None = None,
        listener: Listener = ignore,
        parameters: LocalSearchParameters = LOCAL_SEARCH,
    ) -> None:
        """`start` is cuts that are each valid, to take the place of the first annealing.

        The problem's own start, which is the user's, is merged with that like a restart.
        """
        self.problem, self.graph, self.parameters = problem, build_graph(problem), parameters
        self._search, self.effort, self._listener = search, search.effort or 1.0, listener
        self.scale, self.rng = move_scale(self.graph), np.random.default_rng(search.seed)
        annealing = parameters.annealing
        self._annealer = Annealer(self.graph, self.scale, self.rng, self._tick, annealing)
        self._sweeps = round(parameters.sweeps * min(self.effort, np.sqrt(self.effort)))
        self._in_tiles = can_tile(self.graph, parameters.tiling)
        self._objective: float | None = None
        if start is None:
            warm = self._warm_start(budget)
            self.runs = [self._annealed(warm, budget.share(parameters.first_run_time_share))]
        else:
            given = BenchLayout.of(self.graph, start)
            too_many = given.cuts > self.graph.limits.max_cuts
            unsure = too_many or self.graph.limits.has_must_links
            self.runs = [self._annealer.repaired(start) if unsure else given]
        self.best = Incumbent(self.graph, self.runs[0])
        if problem.start is not None:
            self._take_up(problem.start)
        self.place_remnants(budget)
        place_links(problem, self.best, budget)

    def _take_up(self, start: Ints) -> None:
        """What is valid of it counts as it stands, since a repair may lose as well as gain."""
        valid = self._annealer.valid_part(start)
        self.runs.append(valid)
        self.best.crossover(valid)
        if valid.remnants > (start == REMNANT).sum():
            self.best.crossover(self._annealer.repaired(start))

    def _tick(self, share: float) -> None:
        self._listener(Progress("annealing", objective=self._objective, share=share))

    def _warm_start(self, budget: Budget) -> Ints:
        """Clustering cannot be stopped, and tallies a cluster's pairs anew at each merge."""
        problem, search, parameters = self.problem, self._search, self.parameters
        many_pairs = len(problem) * len(problem.offsets) > parameters.max_pairs_to_cluster
        if problem.has_large_cuts and many_pairs and can_carve(problem):
            from cpcuts.cuts.carving.carver import carve  # OR-Tools is slow to import.

            work = budget.share(parameters.carving_time_share)
            return carve(problem, search.seed, work, parameters.carving)
        labels = hierarchical(problem, search)
        work = budget.share(parameters.tabu_time_share)
        return tabu(problem, labels, search, work, parameters=parameters.tabu)

    def _annealed(self, warm: Ints, budget: Budget) -> BenchLayout:
        def anneal_tile(tile: Window, rng: Generator, work: Budget) -> BenchLayout:
            return self._annealer_of(tile, rng).from_labels(tile.layout.labels, self._sweeps, work)

        if not self._in_tiles:
            return self._annealer.from_labels(warm, self._sweeps, budget)
        tiling = self.parameters.tiling
        return search_tiles(self.graph, warm, anneal_tile, self.rng, budget, self._tick, tiling)

    def _annealer_of(self, tile: Window, rng: Generator) -> Annealer:
        scale = self.scale[tile.blocks]
        return Annealer(tile.graph, scale, rng, parameters=self.parameters.annealing)

    def restart(self, budget: Budget) -> None:
        """Anneal afresh from random seeds, and keep the result where it is the best yet."""
        self._objective = self.best.layout.objective
        surplus, tiling = self.parameters.seed_surplus, self.parameters.tiling

        def restart_tile(best: Incumbent, tile: Window, rng: Generator, work: Budget) -> None:
            seeds = seed_count(tile.graph, surplus)
            best.crossover(self._annealer_of(tile, rng).from_seeds(seeds, self._sweeps, work))

        if self._in_tiles:
            improve_tiles(self.best, restart_tile, self.rng, budget, self._tick, tiling)
        else:
            seeds = seed_count(self.graph, surplus)
            self._merge(self._annealer.from_seeds(seeds, self._sweeps, budget), budget)

    def adopt(self, labels: Ints, budget: Budget) -> None:
        """Repair cuts from elsewhere, and keep them where they are the best yet."""
        self._merge(self._annealer.repaired(labels), budget)

    def _merge(self, layout: BenchLayout, budget: Budget) -> None:
        other, parameters = Incumbent(self.graph, layout), self.parameters
        windows = replace(parameters.windows, repair_attempts=parameters.restart_repair_attempts)
        place_remnants(other, self.scale, self.rng, budget, windows)
        self.runs = [*self.runs, other.layout][-parameters.runs_kept :]
        self.best.crossover(other.layout)

    def place_remnants(self, budget: Budget) -> None:
        place_remnants(self.best, self.scale, self.rng, budget, self.parameters.windows)

    def anneal_windows(self, budget: Budget) -> None:
        """Recut every neighbourhood once. Unlike a restart, each gain is kept on its own."""
        windows, tiling = self.parameters.windows, self.parameters.tiling

        def recut_tile(best: Incumbent, tile: Window, rng: Generator, work: Budget) -> None:
            recut_windows(best, self.scale[tile.blocks], rng, work, windows)

        if self._in_tiles:
            improve_tiles(self.best, recut_tile, self.rng, budget, self._tick, tiling)
        else:
            recut_windows(self.best, self.scale, self.rng, budget, windows)

    def break_ties(self, budget: Budget) -> None:
        """Value alone is indifferent to shapes. Recut within each destination, for similarity."""
        problem, labels = self.problem, self.best.layout.labels.copy()
        placed = np.flatnonzero(labels != REMNANT)
        if problem.objective.similarity or not len(placed) or budget.expired():
            return
        zone = problem.zone * self.graph.values.shape[1]
        for cut in blocks_by_cut(labels):
            zone[cut] += self.graph.values[cut].sum(axis=0).argmax()
        zoned = replace(problem, zone=zone, objective=Objective()).subset(placed)
        shaping = LocalSearch(zoned, self._search, budget, None, self._listener, self.parameters)
        shaping.best.crossover(BenchLayout.of(shaping.graph, labels[placed]))
        shaping.anneal_windows(budget)
        labels[placed] = shaping.best.layout.labels
        self.best.layout = BenchLayout.of(self.graph, labels)
