"""Questions about all the valid cuts of a graph, answered by branch and bound."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from cpcuts.arrays import Bools, Floats, Ints
from cpcuts.budget import Budget
from cpcuts.cpsat import run_stoppable
from cpcuts.cuts.exact.branching import ABANDONED, MAX_CANDIDATES, Query, Workspace, search
from cpcuts.cuts.exact.columns import Columns
from cpcuts.cuts.graph import Graph

UNLIMITED = 2**62
_KEPT_BY_ANCHOR = 3
_NODES_TO_PLACE_A_BLOCK = 20_000


@dataclass(frozen=True, eq=False)
class Found:
    """The cuts that a search found, and for each anchor its last floor and whether it finished."""

    columns: Columns
    floors: Floats
    finished: Bools
    nodes: int


def can_price(graph: Graph) -> bool:
    """Whether every block's later partners fit in the one word that the search has for them."""
    later = graph.slots[len(graph.slots) // 2 + 1 :]
    later = later[later < graph.weights.shape[1] - 2]
    return bool((graph.weights[:, later] >= 0).sum(axis=1).max() < MAX_CANDIDATES)


def best_cuts(
    graph: Graph,
    prices: Floats,
    floor: float,
    node_limit: int,
    budget: Budget,
    blocks: Ints | None = None,
) -> Found:
    """For each block, the most profitable cuts above `floor` whose lowest-numbered block it is."""
    blocks = np.arange(len(prices)) if blocks is None else blocks

    def price(anchors: Ints) -> Found:
        floors = np.full(len(anchors), floor)
        room = _KEPT_BY_ANCHOR * len(anchors) + 1
        task = (True, True, _KEPT_BY_ANCHOR, node_limit)
        return _ask(graph, prices, anchors, floors, task, room, budget)

    # Dealt out in turn, as neighbouring anchors are about equally hard.
    shares = [blocks[first :: budget.threads].copy() for first in range(budget.threads)]
    with ThreadPoolExecutor(budget.threads) as threads:
        answers = list(threads.map(price, shares))
    in_order = np.argsort(np.concatenate(shares))
    columns = Columns.joined(*(answer.columns for answer in answers))
    return Found(
        columns[np.argsort(columns.blocks[:, 0], kind="stable")],
        np.concatenate([answer.floors for answer in answers])[in_order],
        np.concatenate([answer.finished for answer in answers])[in_order],
        sum(answer.nodes for answer in answers),
    )


def all_cuts(
    graph: Graph, prices: Floats, floors: Floats, most: int, node_limit: int, budget: Budget
) -> Found:
    """Every cut whose profit exceeds the floor of its lowest-numbered block, up to `most` cuts."""
    task = (False, True, UNLIMITED, node_limit)
    return _ask(graph, prices, np.arange(len(prices)), floors.copy(), task, most + 1, budget)


def unplaceable(graph: Graph, suspects: Ints, budget: Budget) -> Ints:
    """Those of the suspects that are proven to lie in no valid cut."""
    floors = np.full(len(suspects), -np.inf)
    task = (False, False, 1, _NODES_TO_PLACE_A_BLOCK)
    prices = np.zeros(len(graph.key))
    # A search that finds its one cut stops there, unfinished.
    return suspects[_ask(graph, prices, suspects, floors, task, len(suspects), budget).finished]


def _ask(
    graph: Graph,
    prices: Floats,
    anchors: Ints,
    floors: Floats,
    task: tuple[bool, bool, int, int],
    room: int,
    budget: Budget,
) -> Found:
    query = Query(
        prices,
        anchors,
        floors,
        *task,
        nodes=np.empty_like(anchors),
        cuts=np.empty((room, graph.limits.max_size), dtype=np.int64),
        scores=np.empty(room),
        tally=np.zeros(4, dtype=np.int64),
    )
    space = _workspace(graph)
    run_stoppable(lambda: search(graph, query, space), lambda: query.tally.put(2, 1), budget)
    found, nodes = query.tally[:2]
    columns = Columns(query.cuts[:found].copy(), query.scores[:found].copy())
    return Found(columns, floors, query.nodes != ABANDONED, int(nodes))


def _workspace(graph: Graph) -> Workspace:
    side = MAX_CANDIDATES + 1

    def words(*shape: int) -> Ints:
        return np.zeros(shape, dtype=np.int64)

    return Workspace(
        blocks=words(graph.weights.shape[1]),
        weights=np.zeros((side, side)),
        ranked=words(side, side),
        ranked_weights=np.zeros((side, side)),
        compatible=words(side),
        edges=words(side),
        around=words(side),
        square=words(side),
        links=np.zeros((side, side)),
        chosen=words(side),
        open=words(side),
        profit=np.zeros(side),
        hopes=np.zeros(side),
        best_hopes=np.zeros(graph.limits.max_size),
        number=np.full(len(graph.key), -1),
    )
