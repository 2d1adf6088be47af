"""Annealing a few neighbouring cuts afresh, to place remnants or to gain on the objective."""

import math
from collections.abc import Iterator

import numpy as np

from cpcuts.base.arrays import Floats
from cpcuts.base.budget import Budget
from cpcuts.cuts.graph import Graph
from cpcuts.cuts.heuristics.anneal import Annealer
from cpcuts.cuts.layout import BenchLayout, Incumbent, Window
from cpcuts.cuts.problem import REMNANT

_MENDING_SWEEPS = 200


def seed_count(graph: Graph, surplus: float) -> int:
    """So many times the fewest cuts that could hold the blocks."""
    limits = graph.limits
    fewest = max(len(graph.key) / limits.max_size, graph.tonnes.sum() / limits.max_tonnes)
    return math.ceil(surplus * fewest)


def reanneal(
    window: Window, scale: Floats, sweeps: int, rng: np.random.Generator, budget: Budget
) -> BenchLayout:
    """New cuts for a window. Their number varies, which is how cuts are born."""
    annealer = Annealer(window.graph, scale[window.blocks], rng)
    return annealer.from_seeds(seed_count(window.graph, rng.uniform(1, 2.5)), sweeps, budget)


def place_remnants(
    best: Incumbent, scale: Floats, tries: int, rng: np.random.Generator, budget: Budget
) -> None:
    """Recut around each remnant up to `tries` times, in windows that grow."""
    for attempt in range(tries):
        tried = np.zeros(len(scale), dtype=bool)
        for centre in _trouble_spots(best, rng):
            if budget.expired():
                return
            if tried[centre]:
                continue
            window = best.window(centre, 1 + attempt % 2 + min(attempt // 3, 4))
            tried[window.blocks] = True
            layout = reanneal(window, scale, _MENDING_SWEEPS, rng, budget)
            if layout.mends(window.layout):
                best.replace(window, layout)


def _trouble_spots(best: Incumbent, rng: np.random.Generator) -> Iterator[int]:
    """The remnants, and while cuts are too few, any blocks: a cut must be split somewhere."""
    yield from np.flatnonzero(best.layout.labels == REMNANT).tolist()
    for block in rng.permutation(len(best.layout.labels)) if best.layout.missing else ():
        if best.layout.missing:
            yield block


def covering_windows(best: Incumbent, cuts: int, rng: np.random.Generator) -> Iterator[Window]:
    """Windows about random blocks, until each block has been in one."""
    covered = np.zeros(len(best.layout.labels), dtype=bool)
    for centre in rng.permutation(len(covered)):
        if not covered[centre]:
            window = best.window(centre, cuts)
            covered[window.blocks] = True
            yield window
