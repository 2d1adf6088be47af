"""The pricing problem: finding valid cuts by their reduced cost, with branch and bound.

The problem is split by anchor, the lowest-numbered block of a cut. As the objective is maximised,
a column improves the master if its reduced cost is positive.
"""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.cuts.exact.branch_and_bound import FOUND, HALT, NODES, PricingTask, Results, search
from cpcuts.cuts.exact.candidates import MAX_CANDIDATES, new_workspace
from cpcuts.cuts.exact.columns import Columns
from cpcuts.cuts.exact.parameters import DEFAULTS, PricingParameters
from cpcuts.cuts.graph import Graph, build_graph
from cpcuts.cuts.placeable import placeable_blocks
from cpcuts.cuts.problem import Problem
from cpcuts.milp.cpsat import run_stoppable


class Priced(NamedTuple):
    """The columns found, and for each anchor its last threshold and whether its search finished."""

    columns: Columns
    thresholds: Floats
    finished: Bools
    nodes: int


def can_price(graph: Graph) -> bool:
    """Whether every block's later partners fit in the one word that the search has for them."""
    later = graph.slots[len(graph.slots) // 2 + 1 :]
    later = later[later < graph.weights.shape[1] - 2]
    return bool((graph.weights[:, later] >= 0).sum(axis=1).max() < MAX_CANDIDATES)


def best_cuts(
    graph: Graph, duals: Floats, threshold: float, nodes: int, keep: int, budget: Budget
) -> Priced:
    """For each anchor, up to `keep` cuts with reduced costs above `threshold`, and so its best."""
    anchors, thresholds = np.arange(len(duals)), np.full(len(duals), threshold)
    task = PricingTask(duals, anchors, thresholds, maximising=True, keep=keep, nodes_each=nodes)
    return _solve_on_threads(graph, task, keep * len(duals) + 1, budget)


def all_cuts(
    graph: Graph,
    duals: Floats,
    anchors: Ints,
    thresholds: Floats,
    most: int,
    nodes: int,
    budget: Budget,
) -> Columns | None:
    """Every cut of these anchors with a reduced cost above its anchor's threshold.

    None if that takes more than `most` cuts, so many nodes, or the budget.
    """
    task = PricingTask(duals, anchors, thresholds, nodes_in_all=nodes)
    found = _solve_on_threads(graph, task, most + 1, budget)
    # Each thread had the whole allowance, and the answer must not depend on their number.
    is_within = len(found.columns) <= most and found.nodes <= nodes
    return found.columns if found.finished.all() and is_within else None


def raise_duals(
    graph: Graph, duals: Floats, anchors: Ints, nodes: int, keep: int, budget: Budget
) -> Priced:
    """Raise `duals`, in place, until no cut of these anchors has a positive reduced cost."""
    zeros = np.zeros(len(anchors))
    task = PricingTask(duals, anchors, zeros, repairing=True, keep=keep, nodes_in_all=nodes)
    return _solve(graph, task, keep * len(anchors) + 1, budget)


def coverable(
    problem: Problem,
    budget: Budget,
    parameters: PricingParameters = DEFAULTS.column_generation.pricing,
) -> Ints:
    """The blocks that are not proven to lie outside every valid cut, and those with a must-link."""
    blocks = placeable_blocks(problem)
    if not len(blocks) or budget.expired():
        return blocks
    graph = build_graph(problem.subset(blocks))
    rim = np.flatnonzero((graph.ring < 0).any(axis=1) & (graph.linked < 0))
    task = PricingTask(np.zeros(len(blocks)), rim, np.full(len(rim), -np.inf), anchor_lowest=False)
    task = task._replace(keep=1, nodes_each=parameters.nodes_to_cover)
    # A search that finds its one cut stops there, unfinished.
    in_no_cut = _solve(graph, task, len(rim), budget.share(parameters.cover_share)).finished
    return np.delete(blocks, rim[in_no_cut])


def _solve_on_threads(graph: Graph, task: PricingTask, capacity: int, budget: Budget) -> Priced:
    """For anchors in rising order that are each the lowest block of their cuts."""

    def solve(share: Ints) -> Priced:
        own = task._replace(anchors=task.anchors[share], thresholds=task.thresholds[share])
        return _solve(graph, own, capacity, budget)

    # Dealt out in turn, as neighbouring anchors are about equally hard.
    count = budget.threads
    shares = [np.arange(first, len(task.anchors), count) for first in range(count)]
    with ThreadPoolExecutor(count) as threads:
        columns, thresholds, finished, nodes = zip(*threads.map(solve, shares), strict=True)
    in_order = np.argsort(np.concatenate(shares))
    by_anchor = np.concatenate(thresholds)[in_order], np.concatenate(finished)[in_order]
    return Priced(Columns.joined(*columns).by_anchor(), *by_anchor, sum(nodes))


def _solve(graph: Graph, task: PricingTask, capacity: int, budget: Budget) -> Priced:
    counters, space = np.zeros(4, dtype=np.int64), new_workspace(graph)
    cuts = np.empty((capacity, graph.limits.max_size), dtype=np.int64)
    results = Results(np.zeros(len(task.anchors), dtype=bool), cuts, np.empty(capacity), counters)
    if not budget.expired():
        run_stoppable(
            lambda: search(graph, task, results, space), lambda: counters.put(HALT, 1), budget
        )
    columns = Columns(cuts[: counters[FOUND]].copy(), results.scores[: counters[FOUND]].copy())
    return Priced(columns, task.thresholds, results.finished, int(counters[NODES]))
