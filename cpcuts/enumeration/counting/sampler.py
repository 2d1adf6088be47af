"""Drawing distinct solutions of a bench, each as likely as any other.

Each piece is drawn by itself, and a solution that has come before is passed over. From an exact
sweep that is sampling without replacement, exactly. A thinned sweep is a fair picture of its piece
within an error, so it gives only as many draws as that error can bear. Then another is made.
"""

from collections.abc import Iterator
from hashlib import blake2b

import numpy as np

from cpcuts.base.arrays import Ints
from cpcuts.base.budget import Budget
from cpcuts.base.progress import Progress
from cpcuts.cuts.problem import REMNANT
from cpcuts.enumeration.counting.counter import Counter, on_threads
from cpcuts.enumeration.counting.rows import Int32s
from cpcuts.enumeration.counting.sweep import Sweep
from cpcuts.enumeration.parameters import SamplingParameters
from cpcuts.errors import Message, NoSolutionError


class Sampler:
    """Independent draws of a whole bench. `stream` tells apart the runs that fill one store."""

    def __init__(
        self, counter: Counter, blocks: int, stream: int, tuning: SamplingParameters, budget: Budget
    ) -> None:
        self._counter, self._blocks, self._tuning, self._budget = counter, blocks, tuning, budget
        self._rng = np.random.default_rng([counter.seed, stream]).spawn(1)[0]
        self._exact_sweeps = dict(self._sweep_exactly())
        self._spare = [np.empty((0, len(each.blocks)), np.int32) for each in counter.sweepers]

    @property
    def is_exact(self) -> bool:
        return len(self._exact_sweeps) == len(self._counter.sweepers)

    def draw(self, count: int) -> Ints:
        """At most so many, and none if the budget runs out. A label is a cut's lowest block."""
        for piece, spare in enumerate(self._spare):
            if not len(spare):
                self._spare[piece] = self._draw_piece(piece, count)
        count = min([count, *map(len, self._spare)])
        labels = np.full((count, self._blocks), REMNANT)
        for piece, sweeper in enumerate(self._counter.sweepers):
            own, self._spare[piece] = np.split(self._spare[piece], [count])
            labels[:, sweeper.blocks] = np.append(sweeper.blocks, REMNANT)[own]
        return labels

    def _sweep_exactly(self) -> Iterator[tuple[int, Sweep]]:
        counter, used = self._counter, 0
        budget = self._budget.share(counter.parameters.exact_share)
        counter.listener(Progress("trying for an exact sample"))
        for piece, (sweeper, count) in enumerate(
            zip(counter.sweepers, counter.counts, strict=True)
        ):
            memory = counter.parameters.memory_bytes if count.exact else self._tuning.exact_bytes
            found = None if count.too_large else sweeper.exact_sweep(memory - used, budget, True)
            if found is not None:
                count.exact, used = int(found.count), used + found.bytes
                yield piece, found

    def _draw_piece(self, piece: int, wanted: int) -> Int32s:
        counter, tuning, budget = self._counter, self._tuning, self._budget
        sweeper, count = counter.sweepers[piece], counter.counts[piece]
        if piece in self._exact_sweeps:
            return sweeper.draw(self._exact_sweeps[piece], wanted, self._rng)
        bytes_a_state = sweeper.bytes_a_state + tuning.bytes_a_layer * len(sweeper.blocks)
        population = min(tuning.population, counter.max_population(bytes_a_state))
        is_measured = len(count.estimates) > 1 and any(count.estimates)
        variance = count.relative_variance(population) if is_measured else np.inf
        bearable = tuning.draws_by_variance / max(variance, tuning.draws_by_variance / population)
        draws = max(tuning.min_draws, int(bearable))
        rngs = self._rng.spawn(tuning.sweeps_at_once)

        def draw(number: int) -> Int32s:
            found = sweeper.sweep(population, rngs[number], budget, for_drawing=True)
            if found is None or not found.count:
                return self._spare[piece]
            return sweeper.draw(found, draws, rngs[number])

        for _ in range(tuning.max_failures):
            drawn = np.concatenate(on_threads(draw, range(len(rngs)), budget))
            if len(drawn) or budget.expired():
                return self._rng.permutation(drawn)
            rngs = self._rng.spawn(len(rngs))
        raise NoSolutionError(
            f"A piece of {len(sweeper.blocks):,} blocks is too wide, or its rules too tight, to "
            + Message("sample: every sweep met a dead end. Divide it with {--boundaries}, ")
            + Message("or leave out {--sample} to list solutions.")
        )


class Seen:
    """The solutions that have come before, each as a digest of 128 bits."""

    def __init__(self) -> None:
        self._digests = set[bytes]()

    def add(self, solutions: Ints, most: int) -> Ints:
        """Take in the first `most` that are new, and return them."""
        new = list[int]()
        for row, labels in enumerate(solutions.astype(np.int32, order="C")):
            digest = blake2b(labels, digest_size=16).digest()
            if digest not in self._digests and len(new) < most:
                self._digests.add(digest)
                new.append(row)
        return solutions[new]
