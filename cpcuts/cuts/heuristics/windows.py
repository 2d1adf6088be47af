"""Large-neighbourhood search (Shaw, 1998), with annealing as the method that rebuilds.

The neighbourhood is a window of a few adjacent cuts. It is recut to place remnants, or to gain on
the objective.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from cpcuts.base.arrays import Floats
from cpcuts.base.budget import Budget
from cpcuts.cuts.graph import Graph
from cpcuts.cuts.heuristics.anneal import Annealer
from cpcuts.cuts.layout import BenchLayout, Incumbent, Window
from cpcuts.cuts.parameters import WINDOWS, WindowParameters
from cpcuts.cuts.problem import REMNANT


def seed_count(graph: Graph, surplus: float) -> int:
    """So many times the fewest cuts that could hold the blocks."""
    limits = graph.limits
    fewest = max(len(graph.key) / limits.max_size, graph.tonnes.sum() / limits.max_tonnes)
    return math.ceil(surplus * fewest)


def reanneal(
    window: Window,
    scale: Floats,
    sweeps: int,
    rng: Generator,
    budget: Budget,
    parameters: WindowParameters = WINDOWS,
) -> BenchLayout:
    """New cuts for a window. Their number varies, which is the only way to gain a cut."""
    annealer = Annealer(window.graph, scale[window.blocks], rng, parameters=parameters.annealing)
    seeds = seed_count(window.graph, rng.uniform(*parameters.seed_surplus))
    return annealer.from_seeds(seeds, sweeps, budget)


def place_remnants(
    best: Incumbent, scale: Floats, rng: Generator, budget: Budget, parameters: WindowParameters
) -> None:
    """Recut around each remnant several times, in windows that grow."""
    for attempt in range(parameters.repair_attempts):
        growth = min(attempt // parameters.attempts_per_growth, parameters.max_growth)
        tried = np.zeros(len(scale), dtype=bool)
        for centre in _repair_centres(best, rng):
            if budget.expired():
                return
            if tried[centre]:
                continue
            window = best.window(centre, 1 + attempt % 2 + growth)
            tried[window.blocks] = True
            layout = reanneal(window, scale, parameters.repair_sweeps, rng, budget, parameters)
            if layout.is_more_complete(window.layout):
                best.replace(window, layout)


def _repair_centres(best: Incumbent, rng: Generator) -> Iterator[int]:
    """The remnants, and while cuts are too few, any blocks: a cut must be split somewhere."""
    yield from np.flatnonzero(best.layout.labels == REMNANT).tolist()
    least = best.graph.limits.min_cuts
    for block in rng.permutation(len(best.layout.labels)) if best.layout.cuts < least else ():
        if best.layout.cuts < least:
            yield block


def recut_windows(
    best: Incumbent, scale: Floats, rng: Generator, budget: Budget, parameters: WindowParameters
) -> None:
    """Recut every neighbourhood once, and keep each gain."""
    for window in covering_windows(best, parameters.cuts, rng):
        if budget.expired():
            return
        layout = reanneal(window, scale, parameters.sweeps, rng, budget, parameters)
        if layout.beats(window.layout):
            best.replace(window, layout)


def covering_windows(best: Incumbent, cuts: int, rng: Generator) -> Iterator[Window]:
    """Windows about random blocks, until each block has been in one."""
    covered = np.zeros(len(best.layout.labels), dtype=bool)
    for centre in rng.permutation(len(covered)):
        if not covered[centre]:
            window = best.window(centre, cuts)
            covered[window.blocks] = True
            yield window
