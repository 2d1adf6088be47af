"""Parts of one job on threads, which gain where the work is compiled and leaves Python free."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import replace
from itertools import accumulate
from typing import TypeVar

from cpcuts.base.budget import Budget
from cpcuts.base.progress import Tick, no_tick

Answer = TypeVar("Answer")


def run_on_threads(
    work: Callable[[int, Budget], Answer],
    sizes: Sequence[int],
    budget: Budget,
    tick: Tick = no_tick,
) -> list[Answer]:
    """Do each part, by its number. The largest go first, each with its share of the time left."""
    order = sorted(range(len(sizes)), key=lambda part: -sizes[part])
    waiting = dict(zip(order[::-1], accumulate(sizes[part] for part in order[::-1]), strict=True))

    def do(part: int) -> Answer:
        share = min(1.0, budget.threads * sizes[part] / waiting[part])
        return work(part, replace(budget.share(share), threads=1))

    with ThreadPoolExecutor(budget.threads) as threads:
        running, done = {threads.submit(do, part): part for part in order}, 0
        for finished in as_completed(running):
            done += sizes[running[finished]]
            tick(done / sum(sizes))
    return [finished.result() for finished in sorted(running, key=running.__getitem__)]
