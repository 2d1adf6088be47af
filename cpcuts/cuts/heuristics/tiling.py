"""Spatial decomposition: a large component is split into tiles of whole cuts, searched in parallel.

The tiles come from recursive bisection. They depend on the cuts alone and each has its own random
stream, so threads change nothing.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cpcuts.base.arrays import Ints
from cpcuts.base.budget import Budget
from cpcuts.base.components import components
from cpcuts.base.progress import Tick
from cpcuts.base.threads import run_on_threads
from cpcuts.cuts.graph import Graph, subgraph
from cpcuts.cuts.layout import BenchLayout, Incumbent, Window
from cpcuts.cuts.parameters import TILING, TilingParameters
from cpcuts.cuts.problem import REMNANT, blocks_by_cut, numbered_after, renumbered

TileSearch = Callable[[Window, np.random.Generator, Budget], BenchLayout]


def is_large_component(graph: Graph, parameters: TilingParameters = TILING) -> bool:
    return len(graph.key) > parameters.large_component


def can_tile(graph: Graph, parameters: TilingParameters = TILING) -> bool:
    """A limit on the number of cuts ties all tiles together."""
    limits, blocks = graph.limits, len(graph.key)
    count_is_free = not limits.min_cuts and limits.max_cuts * limits.min_size >= blocks
    return count_is_free and is_large_component(graph, parameters)


def search_tiles(
    graph: Graph,
    labels: Ints,
    search: TileSearch,
    rng: np.random.Generator,
    budget: Budget,
    tick: Tick,
    parameters: TilingParameters = TILING,
) -> BenchLayout:
    """What the search makes of each tile, joined. The seams lie elsewhere at each call."""
    # Under a time limit the result follows the clock anyway, so each core may as well have a tile.
    at_once = budget.threads if budget.timed else 1
    most = min(parameters.first_tile, round(parameters.imbalance * len(labels) / at_once))
    most = max(most, parameters.least_cuts_per_tile * graph.limits.max_size)
    tiles = _tiles(graph, labels, most, rng)
    streams = rng.spawn(len(tiles))

    def work_on(number: int, work: Budget) -> BenchLayout:
        blocks = tiles[number]
        part = subgraph(graph, blocks)
        layout = BenchLayout.of(part, renumbered(labels[blocks]), objective=np.nan)
        return search(Window(blocks, part, layout), streams[number], work)

    layouts = run_on_threads(work_on, [len(blocks) for blocks in tiles], budget, tick)
    joined = np.full(len(labels), REMNANT)
    for blocks, layout in zip(tiles, layouts, strict=True):
        joined[blocks] = numbered_after(layout.labels, joined)
    return BenchLayout.of(graph, joined, sum(layout.objective for layout in layouts))


def improve_tiles(
    best: Incumbent,
    improve: Callable[[Incumbent, Window, np.random.Generator, Budget], None],
    rng: np.random.Generator,
    budget: Budget,
    tick: Tick,
    parameters: TilingParameters = TILING,
) -> None:
    """Give each tile an incumbent of its own to improve."""

    def search(tile: Window, stream: np.random.Generator, work: Budget) -> BenchLayout:
        own = Incumbent(tile.graph, BenchLayout.of(tile.graph, tile.layout.labels))
        improve(own, tile, stream, work)
        return own.layout

    if not budget.expired():
        labels, later = best.layout.labels, replace(parameters, first_tile=parameters.later_tile)
        best.offer(search_tiles(best.graph, labels, search, rng, budget, tick, later))


def _tiles(graph: Graph, labels: Ints, most: int, rng: np.random.Generator) -> list[Ints]:
    """Halve along a random bearing, and then across it, until the tiles are small enough."""
    group = np.where(labels == REMNANT, labels.max() + 1 + np.arange(len(labels)), labels)
    if len(linked := np.flatnonzero(graph.linked >= 0)):
        group = components(group.max() + 1, group[linked], group[graph.linked[linked]])[group]
    _, first, group = np.unique(group, return_index=True, return_inverse=True)
    angle = rng.uniform(0, np.pi / 2)
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    places = (graph.cells[first] @ turn)[group]

    def halved(blocks: Ints) -> list[Ints]:
        along = places[blocks, np.ptp(places[blocks], axis=0).argmax()]
        halves = blocks_by_cut(1 * (along > np.median(along)))
        if len(blocks) <= most or len(halves) == 1:
            return [blocks]
        return [tile for half in halves for tile in halved(blocks[half])]

    return halved(np.arange(len(labels)))
