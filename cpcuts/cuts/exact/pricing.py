"""Questions about all the valid cuts of a graph, answered by branch and bound."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.cuts.exact.branching import (
    FOUND,
    HALT,
    MAX_CANDIDATES,
    NODES,
    WORD,
    PricingTask,
    Query,
    Workspace,
    search,
)
from cpcuts.cuts.exact.columns import Columns
from cpcuts.cuts.graph import Graph, build_graph
from cpcuts.cuts.placeable import placeable
from cpcuts.cuts.problem import Problem
from cpcuts.milp.cpsat import run_stoppable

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


def best_cuts(graph: Graph, prices: Floats, floor: float, node_limit: int, budget: Budget) -> Found:
    """For each block, the most profitable cuts above `floor` whose lowest-numbered block it is."""
    task = PricingTask(rising=True, lowest=True, keep=_KEPT_BY_ANCHOR, nodes_each=node_limit)
    anchors, floors = np.arange(len(prices)), np.full(len(prices), floor)
    return _ask_at_once(
        graph, task, prices, anchors, floors, _KEPT_BY_ANCHOR * len(prices) + 1, budget
    )


def all_cuts(
    graph: Graph,
    prices: Floats,
    anchors: Ints,
    floors: Floats,
    most: int,
    nodes: int,
    budget: Budget,
) -> Columns | None:
    """Every cut that starts at an anchor and makes more profit than that anchor's floor.

    None if that takes more than `most` cuts, so many nodes, or the budget.
    """
    task = PricingTask(rising=False, lowest=True, nodes_in_all=nodes)
    found = _ask_at_once(graph, task, prices, anchors, floors, most + 1, budget)
    # Each thread had the whole allowance, and the answer must not depend on their number.
    is_within = len(found.columns) <= most and found.nodes <= nodes
    return found.columns if found.finished.all() and is_within else None


def lift(graph: Graph, prices: Floats, anchors: Ints, nodes: int, budget: Budget) -> Found:
    """Raise `prices`, in place, until no cut that starts at one of the anchors makes a profit."""
    task = PricingTask(
        rising=False, lowest=True, lifting=True, keep=_KEPT_BY_ANCHOR, nodes_in_all=nodes
    )
    room = _KEPT_BY_ANCHOR * len(anchors) + 1
    return _ask(graph, task, prices, anchors, np.zeros(len(anchors)), room, budget)


def coverable(problem: Problem, budget: Budget) -> Ints:
    """The blocks that are not proven to lie outside every valid cut."""
    blocks = placeable(problem)
    if not len(blocks) or budget.expired():
        return blocks
    graph = build_graph(problem.subset(blocks))
    on_the_rim = np.flatnonzero((graph.ring < 0).any(axis=1))
    return np.delete(blocks, _unplaceable(graph, on_the_rim, budget.share(0.1)))


def _unplaceable(graph: Graph, suspects: Ints, budget: Budget) -> Ints:
    """Those of the suspects that are proven to lie in no valid cut."""
    task = PricingTask(rising=False, lowest=False, keep=1, nodes_each=_NODES_TO_PLACE_A_BLOCK)
    prices, floors = np.zeros(len(graph.key)), np.full(len(suspects), -np.inf)
    # A search that finds its one cut stops there, unfinished.
    return suspects[_ask(graph, task, prices, suspects, floors, len(suspects), budget).finished]


def _ask_at_once(
    graph: Graph,
    task: PricingTask,
    prices: Floats,
    anchors: Ints,
    floors: Floats,
    room: int,
    budget: Budget,
) -> Found:
    """`_ask` on all threads, for anchors in rising order that each start their cuts."""

    def ask(share: Ints) -> Found:
        return _ask(graph, task, prices, anchors[share], floors[share], room, budget)

    # Dealt out in turn, as neighbouring anchors are about equally hard.
    shares = [np.arange(first, len(anchors), budget.threads) for first in range(budget.threads)]
    with ThreadPoolExecutor(budget.threads) as threads:
        answers = list(threads.map(ask, shares))
    in_order = np.argsort(np.concatenate(shares))
    columns = Columns.joined(*(answer.columns for answer in answers))
    return Found(
        columns[np.argsort(columns.blocks[:, 0], kind="stable")],
        np.concatenate([answer.floors for answer in answers])[in_order],
        np.concatenate([answer.finished for answer in answers])[in_order],
        sum(answer.nodes for answer in answers),
    )


def _ask(
    graph: Graph,
    task: PricingTask,
    prices: Floats,
    anchors: Ints,
    floors: Floats,
    room: int,
    budget: Budget,
) -> Found:
    query = Query(
        task,
        prices,
        anchors,
        floors,
        finished=np.zeros(len(anchors), dtype=bool),
        cuts=np.empty((room, graph.limits.max_size), dtype=np.int64),
        scores=np.empty(room),
        tally=np.zeros(4, dtype=np.int64),
    )
    space = _workspace(graph)
    if not budget.expired():
        run_stoppable(lambda: search(graph, query, space), lambda: query.tally.put(HALT, 1), budget)
    found = query.tally[FOUND]
    columns = Columns(query.cuts[:found].copy(), query.scores[:found].copy())
    return Found(columns, floors, query.finished, int(query.tally[NODES]))


def _workspace(graph: Graph) -> Workspace:
    def words(*shape: int) -> Ints:
        return np.zeros(shape, dtype=np.int64)

    return Workspace(
        blocks=words(graph.weights.shape[1]),
        weights=np.zeros((WORD, WORD)),
        ranked_weights=np.zeros((WORD, WORD)),
        rank_bits=words(WORD, WORD),
        undecided_ranks=words(WORD),
        ranked_for=words(1),
        compatible=words(WORD),
        edges=words(WORD),
        around=words(WORD),
        frame=words(WORD),
        links=np.zeros((WORD, WORD)),
        chosen=words(WORD),
        open=words(WORD),
        profit=np.zeros(WORD),
        hopes=np.zeros(WORD),
        best_hopes=np.zeros(graph.limits.max_size),
        number=np.full(len(graph.key), -1),
    )
