"""The counting and the sampling of one run, which keep what they find in its store."""

import math
from contextlib import suppress
from dataclasses import asdict, dataclass

import numpy as np

from cpcuts.base.arrays import Ints
from cpcuts.base.budget import Budget
from cpcuts.base.progress import Listener, Progress
from cpcuts.cuts.problem import Problem
from cpcuts.enumeration.counting.count import Count, PieceCount
from cpcuts.enumeration.counting.counter import Counter
from cpcuts.enumeration.counting.diagram import TooManyCutsError
from cpcuts.enumeration.counting.sampler import Sampler, Seen
from cpcuts.enumeration.parameters import EnumerationParameters
from cpcuts.enumeration.parts import Batch, Part
from cpcuts.enumeration.store import Store, StoreFullError
from cpcuts.mine.model import BlockModel


@dataclass(eq=False)
class CountingRun:
    """`known` is a solution with the fewest remnants, and `earlier` an earlier run's counts."""

    model: BlockModel
    problem: Problem
    known: Ints
    earlier: list[PieceCount] | None
    seed: int
    tuning: EnumerationParameters
    listener: Listener
    counter: Counter | None = None

    def count(self, is_timed: bool, budget: Budget) -> None:
        """A first estimate, then the exact count if it fits, and else a narrower estimate."""
        tuning = self.tuning.counting
        if not self._is_exact and (counter := self._prepare(budget)):
            counter.estimate(tuning.first_sweeps, budget)
            counter.count_exactly(budget.share(tuning.exact_share))
            swept = max((len(count.estimates) for count in self.earlier or ()), default=0)
            counter.estimate(math.inf if is_timed else max(swept, tuning.default_sweeps), budget)

    def count_quickly(self, budget: Budget) -> None:
        """Only where that is cheap, and never with an error."""
        with suppress(TooManyCutsError):
            if counter := self._prepare(budget):
                counter.estimate(self.tuning.counting.first_sweeps, budget)

    def save(self, store: Store) -> None:
        if self.counter is not None:
            with suppress(StoreFullError):  # The solutions come first.
                store.set_fact("counts", [asdict(count) for count in self.counter.counts])

    def sample(self, store: Store, wanted: int, budget: Budget) -> None:
        """Add to a sample until it holds so many, or all that exist, or nothing new turns up."""
        tuning, blocks = self.tuning.sampling, len(self.problem)
        if len(store) >= wanted or not (counter := self._prepare(budget)):
            return
        counter.estimate(self.tuning.counting.first_sweeps, budget)
        sampler = Sampler(counter, blocks, held := len(store), tuning, budget)
        self.save(store)
        if (total := Count.of(counter.counts)) and total.exact:
            wanted = min(wanted, total.total)
        seen, repeats = _seen_in(store, budget), 0
        most = max(1, tuning.batch_cells * self.problem.rules.min_size // blocks**2)
        while held < wanted and not budget.expired() and repeats < tuning.max_repeats:
            self.listener(Progress(f"{held:,} solutions drawn", share=held / wanted))
            size = min(most, int(np.clip(held, *tuning.batch_sizes)))
            drawn = sampler.draw(size)
            new = seen.add(drawn, wanted - held)
            repeats = 0 if len(new) or sampler.is_exact else repeats + len(drawn)
            if len(new):
                batch = Batch.in_order(self.model, self.problem, Part.whole(self.problem), new)
                store.add_drawn(batch, held, sampler.is_exact)
                held += len(new)

    @property
    def _is_exact(self) -> bool:
        return self.earlier is not None and all(count.exact for count in self.earlier)

    def _prepare(self, budget: Budget) -> Counter | None:
        self.counter = self.counter or Counter.of(
            self.problem,
            self.known,
            self.earlier or [],
            self.seed,
            self.tuning.counting,
            self.listener,
            budget,
        )
        return self.counter


def _seen_in(store: Store, budget: Budget) -> Seen:
    seen = Seen()
    for first, count, _ in store.batches_by():
        if not budget.expired():
            seen.add(store.batch_with(first)[1].local, count)
    return seen
