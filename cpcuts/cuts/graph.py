"""A problem as a weighted graph, in the flat arrays that compiled code reads.

Cutting is clique partitioning of this graph, with side constraints on size and shape.
"""

import math
import time
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cpcuts.base.arrays import Floats, Ints
from cpcuts.cuts.parameters import GRAPH, GraphParameters
from cpcuts.cuts.problem import Problem, blocks_by_cut
from cpcuts.cuts.rules import TOLERANCE
from cpcuts.errors import Message, require


class RuleLimits(NamedTuple):
    """`Rules` in numbers alone. A frame is a rectangle of blocks as wide as the shovel."""

    min_size: int
    max_size: int
    min_tonnes: float
    max_tonnes: float
    min_cuts: int
    max_cuts: int
    edge_neighbours: int
    all_neighbours: int
    connected: bool
    frame: tuple[int, int]
    has_must_links: bool


class Graph(NamedTuple):
    """Blocks in raster order, with the weight of every pair that could share a cut.

    The weight of blocks b and c is `weights[b, slots[key[c] - key[b] + len(slots) // 2]]`: minus
    infinity where the rules keep them apart. That holds up to one step beyond `reach`.

    Attributes:
        cells: The grid cells, with the axis that the blocks are sorted along first.
        reach: How many cells a cut can span along each of those axes, less one.
        ring: The 8 neighbours, as `Problem.ring`.
        values: By destination, times the objective's weight. One column of zeros if that is 0.
        frames: The blocks of the frame that starts at each block, or a row of -1.
        frames_over: The starts of the frames that hold each block, padded with -1.
        linked: As `Problem.next_linked`.
    """

    limits: RuleLimits
    cells: Ints
    reach: Ints
    key: Ints
    slots: Ints
    weights: Floats
    ring: Ints
    tonnes: Floats
    values: Floats
    frames: Ints
    frames_over: Ints
    linked: Ints


@lru_cache(maxsize=1)
def build_graph(problem: Problem) -> Graph:
    """Kept for the latest problem, as each stage of a solve asks. Nobody writes to a graph."""
    limits = limits_of(problem)
    axes = [0, 1] if (np.diff(problem.cells[:, 0]) >= 0).all() else [1, 0]
    cells, offsets = problem.cells[:, axes], problem.offsets[:, axes]
    reach = np.abs(offsets).max(axis=0, initial=0)
    strides = np.array([2 * reach[1] + 3, 1])
    slots = np.full((2 * reach + 3).prod(), len(offsets) + 1)
    slots[offsets @ strides + len(slots) // 2] = np.arange(len(offsets))
    slots[len(slots) // 2] = len(offsets)
    return Graph(
        limits,
        np.ascontiguousarray(cells),
        reach,
        cells @ strides,
        slots,
        _weights(problem),
        np.array(problem.ring),
        np.array(problem.tonnes, dtype=float),
        _values(problem),
        *frames(problem.ring, limits.frame),
        np.array(problem.next_linked),
    )


def seconds_to_build(problem: Problem) -> float:
    """About how long it would take to build and rank the weights, by timing a sample."""
    sample = problem.offsets[:: max(1, len(problem.offsets) // GRAPH.timed_offsets)]
    started = time.perf_counter()
    for offset in sample:
        _pair_weights(problem, offset)
    return (time.perf_counter() - started) * len(problem.offsets) / len(sample)


def subgraph(graph: Graph, blocks: Ints, other_cuts: int = 0) -> Graph:
    """These blocks alone, given in rising order, on a bench that keeps `other_cuts` elsewhere.

    They must hold each group of must-linked blocks whole, or not at all.
    """
    places = np.searchsorted(blocks, graph.ring[blocks]).clip(max=len(blocks) - 1)
    ring = np.where(blocks[places] == graph.ring[blocks], places, -1)
    linked = np.where(graph.linked[blocks] < 0, -1, np.searchsorted(blocks, graph.linked[blocks]))
    limits = graph.limits._replace(
        has_must_links=bool((linked >= 0).any()),
        min_cuts=max(0, graph.limits.min_cuts - other_cuts),
        max_cuts=graph.limits.max_cuts - other_cuts,
    )
    by_block = ("cells", "key", "weights", "tonnes", "values")
    rows = {name: getattr(graph, name)[blocks] for name in by_block}
    members, over = frames(ring, limits.frame)
    return graph._replace(
        limits=limits, ring=ring, frames=members, frames_over=over, linked=linked, **rows
    )


def with_linked(graph: Graph, blocks: Ints) -> Ints:
    """These blocks, given in rising order, with all that must-links join to them."""
    while graph.limits.has_must_links:
        others = np.setdiff1d(graph.linked[blocks], np.append(blocks, -1))
        if not len(others):
            break
        blocks = np.union1d(blocks, others)
    return blocks


def block_contributions(graph: Graph, labels: Ints) -> Floats:
    """What each block adds to the objective of a valid labelling, with each pair split evenly."""
    added = np.zeros(len(labels))
    for cut in blocks_by_cut(labels):
        key, values = graph.key[cut], graph.values[cut]
        slots = graph.slots[key - key[:, None] + len(graph.slots) // 2]
        pairs = graph.weights[cut[:, None], slots].sum(axis=1) / 2
        added[cut] = pairs + values[:, values.sum(axis=0).argmax()]
    return added


def best_pair_weights(graph: Graph, parameters: GraphParameters = GRAPH) -> Floats:
    """The most that each block's pairs in one cut could weigh."""
    partners = min(graph.limits.max_size - 1, graph.weights.shape[1])
    if partners == 0:
        return np.zeros(len(graph.key))
    # In parts, as a copy of large cuts' weights is slow. So is a partition of their many ties.
    parts = np.array_split(graph.weights, 1 + graph.weights.size // parameters.weights_per_sort)
    return np.concatenate([np.sort(part)[:, -partners:].clip(min=0).sum(axis=1) for part in parts])


def limits_of(problem: Problem) -> RuleLimits:
    rules = problem.rules
    return RuleLimits(
        rules.min_size,
        min(rules.max_size, len(problem), len(problem.offsets) + 1),
        rules.min_tonnes * (1 - TOLERANCE),
        (rules.max_tonnes or math.inf) * (1 + TOLERANCE),
        rules.min_cuts,
        min(rules.max_cuts or len(problem), len(problem)),
        rules.edge_neighbours,
        rules.all_neighbours,
        rules.connected,
        problem.frame,
        bool(problem.is_linked.any()),
    )


def _weights(problem: Problem) -> Floats:
    """One column an offset, then one for the block itself and one for all that is too far."""
    pairs = len(problem) * len(problem.offsets)
    require(
        pairs <= GRAPH.max_pairs,
        f"A piece of {len(problem):,} blocks has {pairs:,} pairs within the diameter; the limit is "
        f"{GRAPH.max_pairs:,}. "
        + Message("Lower {--max-size} or {--diameter}, or divide the bench with {--boundaries}."),
    )
    weights = np.full((len(problem), len(problem.offsets) + 2), -np.inf)
    weights[:, -2] = 0
    # The offsets come in opposite pairs, from both ends of their list.
    for slot, offset in enumerate(problem.offsets[: len(problem.offsets) // 2]):
        blocks, partners, weight = _pair_weights(problem, offset)
        opposite = len(problem.offsets) - 1 - slot
        weights[blocks, slot] = weights[partners, opposite] = weight
    return weights


def _pair_weights(problem: Problem, offset: Ints) -> tuple[Ints, Ints, Floats]:
    """The blocks that have a partner at this offset, those partners, and each pair's weight."""
    partners = problem.partners(offset)
    blocks = np.flatnonzero(partners >= 0)
    similarity = problem.pair_similarity(blocks, partners[blocks])
    return blocks, partners[blocks], problem.objective.similarity * similarity


def _values(problem: Problem) -> Floats:
    """A forbidden destination gets a finite value, so low that no cut would go there."""
    if problem.values is None or not problem.objective.value:
        return np.zeros((len(problem), 1))
    allowed = np.isfinite(problem.values)
    prohibitive = -2 * problem.rules.max_size * np.abs(problem.values[allowed]).max() - 1
    return np.ascontiguousarray(
        np.where(allowed, problem.values, prohibitive) * problem.objective.value
    )


def frames(ring: Ints, frame: tuple[int, int]) -> tuple[Ints, Ints]:
    """`Graph.frames` and `Graph.frames_over`."""
    area, column = math.prod(frame), frame[1]
    if area > len(ring):
        return np.full((len(ring), 1), -1), np.full((len(ring), 1), -1)
    across, along = (np.append(ring[:, side], -1) for side in (0, 2))  # -1 leads to -1
    corners = [np.arange(len(ring))]
    for place in range(1, area):
        corners.append(along[corners[-1]] if place % column else across[corners[-column]])
    members = np.column_stack(corners)
    whole = np.flatnonzero((members >= 0).all(axis=1))
    members[(members < 0).any(axis=1)] = -1
    over = np.full_like(members, -1)
    over[members[whole], np.arange(area)] = whole[:, None]
    return members, over
