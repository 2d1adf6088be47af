"""A vast piece as tiles of whole cuts, which are searched side by side.

The tiles depend on the cuts alone and each has its own random stream, so threads change nothing.
"""

from collections.abc import Callable

import numpy as np

from cpcuts.base.arrays import Ints
from cpcuts.base.budget import Budget
from cpcuts.base.progress import Tick
from cpcuts.base.threads import sharing_time
from cpcuts.cuts.graph import Graph, subgraph
from cpcuts.cuts.layout import BenchLayout, Incumbent, Window
from cpcuts.cuts.problem import REMNANT, groups, numbered_after, renumbered

VAST = 3_000
# A first search leaves its seams unmended, at some 0.2% of the objective, so its tiles are large.
_FIRST_TILE, _LATER_TILE, _LEAST_CUTS_A_TILE = 8_000, 2_000, 20

TileSearch = Callable[[Window, np.random.Generator, Budget], BenchLayout]


def is_vast(graph: Graph) -> bool:
    return len(graph.key) > VAST


def can_tile(graph: Graph) -> bool:
    """A limit on the number of cuts ties all tiles together."""
    limits, blocks = graph.limits, len(graph.key)
    return is_vast(graph) and not limits.min_cuts and limits.max_cuts * limits.min_size >= blocks


def search_tiles(
    graph: Graph,
    labels: Ints,
    search: TileSearch,
    rng: np.random.Generator,
    budget: Budget,
    tick: Tick,
    most_blocks: int | None = None,
) -> BenchLayout:
    """What the search makes of each tile, joined. The seams lie elsewhere at each call."""
    # Under a time limit the result follows the clock anyway, so each core may as well have a tile.
    at_once = budget.threads if budget.timed else 1
    most_blocks = min(most_blocks or _FIRST_TILE, round(1.1 * len(labels) / at_once))
    tiles = _tiles(graph, labels, most_blocks, rng)
    streams = rng.spawn(len(tiles))

    def work_on(number: int, work: Budget) -> BenchLayout:
        blocks = tiles[number]
        part = subgraph(graph, blocks)
        layout = BenchLayout.of(part, renumbered(labels[blocks]), objective=np.nan)
        return search(Window(blocks, part, layout), streams[number], work)

    layouts = sharing_time(work_on, [len(blocks) for blocks in tiles], budget, tick)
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
) -> None:
    """Give each tile an incumbent of its own to improve."""

    def search(tile: Window, stream: np.random.Generator, work: Budget) -> BenchLayout:
        own = Incumbent(tile.graph, BenchLayout.of(tile.graph, tile.layout.labels))
        improve(own, tile, stream, work)
        return own.layout

    if not budget.expired():
        labels = best.layout.labels
        best.offer(search_tiles(best.graph, labels, search, rng, budget, tick, _LATER_TILE))


def _tiles(graph: Graph, labels: Ints, most: int, rng: np.random.Generator) -> list[Ints]:
    """Halve along a random bearing, and then across it, until the tiles are small enough."""
    group = np.where(labels == REMNANT, labels.max() + 1 + np.arange(len(labels)), labels)
    _, first, group = np.unique(group, return_index=True, return_inverse=True)
    angle = rng.uniform(0, np.pi / 2)
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    places = (graph.cells[first] @ turn)[group]
    most = max(most, _LEAST_CUTS_A_TILE * graph.limits.max_size)

    def halved(blocks: Ints) -> list[Ints]:
        along = places[blocks, np.ptp(places[blocks], axis=0).argmax()]
        halves = groups(1 * (along > np.median(along)))
        if len(blocks) <= most or len(halves) == 1:
            return [blocks]
        return [tile for half in halves for tile in halved(blocks[half])]

    return halved(np.arange(len(labels)))
