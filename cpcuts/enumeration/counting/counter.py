"""Counting a bench: an exact sweep of each piece where that fits, and otherwise thinned ones."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Self, TypeVar

import numpy as np

from cpcuts.base.arrays import Ints
from cpcuts.base.budget import Budget
from cpcuts.base.jit import announcing_compiles
from cpcuts.base.progress import Listener, Progress, ignore
from cpcuts.cuts.exact.direct_remnants import remnant_count
from cpcuts.cuts.kernels import toy_bench
from cpcuts.cuts.placeable import placeable_blocks
from cpcuts.cuts.problem import Problem
from cpcuts.cuts.settings import Settings
from cpcuts.enumeration.counting.count import Count, PieceCount
from cpcuts.enumeration.counting.diagram import build_diagram
from cpcuts.enumeration.counting.sweep import Sweep, Sweeper
from cpcuts.enumeration.parameters import CountingParameters

Outcome = TypeVar("Outcome")


@dataclass(frozen=True, eq=False)
class Counter:
    """The pieces of a bench, and what is known of each. Counting adds to `counts`."""

    sweepers: list[Sweeper]
    counts: list[PieceCount]
    seed: int
    parameters: CountingParameters
    listener: Listener

    @classmethod
    def of(
        cls,
        problem: Problem,
        known: Ints,
        earlier: list[PieceCount],
        seed: int,
        parameters: CountingParameters,
        listener: Listener,
        budget: Budget,
    ) -> Self | None:
        """`known` is a solution with the fewest remnants. None if the budget runs out."""
        placeable, sweepers = placeable_blocks(problem), list[Sweeper]()
        pieces = problem.subset(placeable).pieces() if len(placeable) else []
        tuning, done = parameters.diagram, 0
        for blocks in (placeable[piece] for piece in pieces):

            def tick(anchors: int, before: int = done) -> None:
                listener(Progress("finding every cut", share=(before + anchors) / len(placeable)))

            piece = problem.subset(blocks)
            if (diagram := build_diagram(piece, tuning, budget, tick)) is None:
                return None
            sweepers.append(Sweeper.of(blocks, diagram, piece.rules, remnant_count(known[blocks])))
            tuning = replace(tuning, max_nodes=tuning.max_nodes - len(diagram.nodes))
            done += len(blocks)
        counts = earlier if len(earlier) == len(pieces) else [PieceCount() for _ in pieces]
        return cls(sweepers, counts, seed, parameters, listener)

    def estimate(self, sweeps: float, budget: Budget) -> None:
        """Sweep until each piece is exact or has had so many. Later sweeps are larger."""
        tuning = self.parameters
        while not budget.expired():
            pieces = [
                piece
                for piece, count in enumerate(self.counts)
                if count.exact is None and len(count.estimates) < sweeps
            ]
            if not pieces:
                return
            total = Count.of(self.counts)
            stage = f"{total} solutions, to {total.relative_error:.1%}" if total else "counting"
            self.listener(Progress(stage))
            for piece in pieces:
                self._sweep_again(piece, tuning.sweeps_at_once, budget)

    def count_exactly(self, budget: Budget) -> None:
        for sweeper, count in zip(self.sweepers, self.counts, strict=True):
            if count.exact is None and not count.too_large:
                self.listener(Progress("trying for an exact count"))
                found = sweeper.exact_sweep(self.parameters.memory_bytes, budget)
                count.exact = None if found is None else int(found.count)
                count.too_large = found is None and not budget.expired()

    def max_population(self, bytes_a_state: float) -> int:
        tuning = self.parameters
        return max(1, int(tuning.memory_bytes / tuning.sweeps_at_once / bytes_a_state))

    def _sweep_again(self, piece: int, times: int, budget: Budget) -> None:
        """Populations do not depend on what sweeps have found, which would bias their mean."""
        sweeper, count, tuning = self.sweepers[piece], self.counts[piece], self.parameters
        population = max(tuning.first_population, int(tuning.growth * sum(count.populations)))
        population = min(population, self.max_population(sweeper.bytes_a_state))

        def sweep(number: int) -> Sweep | None:
            return sweeper.sweep(
                population, np.random.default_rng([self.seed, piece, number]), budget
            )

        first = len(count.estimates)
        for found in on_threads(sweep, range(first, first + times), budget):
            if found is None:
                return
            if found.exact:
                count.exact = int(found.count)
                return
            count.populations.append(population)
            count.estimates.append(Decimal(found.count.numerator) / found.count.denominator)


def on_threads(
    work: Callable[[int], Outcome], numbers: Iterable[int], budget: Budget
) -> list[Outcome]:
    with ThreadPoolExecutor(budget.threads) as threads:
        return list(threads.map(work, numbers))


def compile_counting(listener: Listener, for_drawing: bool) -> None:
    """Count a toy bench, which takes no time once the machine code is on disk."""
    problem, rng = toy_bench(Settings()), np.random.default_rng(0)
    with announcing_compiles(listener):
        counter = Counter.of(
            problem, problem.zone, [], 0, CountingParameters(), ignore, budget := Budget()
        )
        assert counter is not None
        [sweeper] = counter.sweepers
        sweeper.sweep(1, rng, budget)
        if for_drawing and (found := sweeper.exact_sweep(np.inf, budget, for_drawing)):
            sweeper.draw(found, 2, rng)
