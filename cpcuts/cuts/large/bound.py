"""A bound for large cuts: the clique-partitioning LP, solved in tiles that are independent.

Only the tiles in hand hold an LP. What is kept of each is its bound, and a byte for each pair.
"""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from cpcuts.base.budget import Budget
from cpcuts.base.progress import Tick, no_tick
from cpcuts.base.threads import run_on_threads
from cpcuts.cuts.graph import Graph, best_pair_weights
from cpcuts.cuts.large.pairs import Stencil
from cpcuts.cuts.large.parameters import CLIQUE, CliqueParameters
from cpcuts.cuts.large.relaxation import CliqueRelaxation, LagrangianBound
from cpcuts.cuts.large.triangles import Bytes


class CliqueBound:
    """The best bound so far on a graph. It starts as that of each block's best partners.

    Attributes:
        levels: The LP's solution, in the layout of `Graph.weights`. It is 0 until a tile is solved.
    """

    def __init__(self, graph: Graph, parameters: CliqueParameters = CLIQUE) -> None:
        self._graph, self._parameters, self._stencil = graph, parameters, Stencil(graph)
        self._tiles = self._stencil.tiles(parameters.tile_entries)
        self._best_partners = best_pair_weights(graph)
        self._bounds = [
            LagrangianBound(self._best_partners[tile].sum() / 2, np.zeros(len(tile)))
            for tile in self._tiles
        ]
        self.levels: Bytes = np.zeros(graph.weights.shape, dtype=np.uint8)
        self._finished = (-1, 0)  # The remnants and the rounds of the last solve that had its time.

    def allowing(self, remnants: int) -> float:
        """No solution with at most so many remnants scores more.

        Values are bounded apart from the pairs: each block has its best destination.
        """
        values = self._graph.values.max(axis=1)[np.concatenate(self._tiles)]
        total = sum(bound.total for bound in self._bounds) + values.sum()
        as_remnant = np.concatenate([bound.as_remnant for bound in self._bounds]) - values
        return LagrangianBound(float(total), as_remnant).allowing(remnants)

    def tighten(self, remnants: int, effort: float, budget: Budget, tick: Tick = no_tick) -> None:
        """Solve each tile afresh, for at most so many remnants, unless that would be a repeat."""
        if self._finished == (task := (remnants, self._rounds(effort))):
            return
        spare = max(1, budget.threads // len(self._tiles))

        def solve(number: int, work: Budget) -> None:
            if not work.expired():
                own_tick = tick if len(self._tiles) == 1 else no_tick
                self._solve(number, remnants, effort, replace(work, threads=spare), own_tick)

        run_on_threads(solve, [len(tile) for tile in self._tiles], budget, tick)
        if not budget.expired():
            self._finished = task

    def _rounds(self, effort: float) -> int:
        return min(math.ceil(self._parameters.rounds * effort), self._parameters.max_rounds)

    def _solve(self, number: int, remnants: int, effort: float, budget: Budget, tick: Tick) -> None:
        tuning, tile = self._parameters, self._tiles[number]
        typical = self._best_partners[tile] / max(1, self._graph.limits.max_size - 1)
        rng = np.random.default_rng(number)
        relaxation = CliqueRelaxation(self._stencil.pairs(tile), typical, remnants, rng, tuning)
        rounds, history = self._rounds(effort), []
        before = best = self._bounds[number].allowing(remnants)
        with ThreadPoolExecutor(budget.threads) as threads:
            for done in range(rounds):
                if budget.expired():
                    break
                tick(done / rounds)
                relaxation.advance(threads)
                bound = relaxation.bound()
                history.append(bound.allowing(remnants))
                if history[-1] < best:
                    best, self._bounds[number] = history[-1], bound
                if _has_stalled(history, tuning.stalled_rounds, tuning.stalled_gain / effort):
                    break
        if best < before or not self.levels[tile].any():
            self.levels[tile, :-2] = relaxation.levels()[:, self._stencil.positions]


def _has_stalled(bounds: list[float], rounds: int, gain: float) -> bool:
    recent = bounds[-rounds - 1 :]
    return len(recent) > rounds and max(recent) - min(recent) <= gain * abs(recent[-1])
