"""Closing the gap: list every cut that a better solution could use, and choose among them."""

import numpy as np

from cpcuts.base.budget import Budget
from cpcuts.base.tolerances import DUAL_ROUNDING
from cpcuts.cuts.exact.columns import Columns
from cpcuts.cuts.exact.partition import choose_cuts
from cpcuts.cuts.exact.pricing import all_cuts
from cpcuts.cuts.exact.relaxation import Certificate
from cpcuts.cuts.graph import Graph
from cpcuts.cuts.layout import Incumbent

_FIRST_STEP = 2**-7
_FEW_CUTS, _FEW_FOR_ONE_STEP = 200, 1_000
_GROWTH = 2
_PROMISING_A_BLOCK = 40
_NODES_A_CUT = 200
_LISTED_BEFORE_FEES, _FIRST_STEP_WITH_FEES = 4, 2**-2


def cuts_within(
    graph: Graph, certificate: Certificate, slack: float, most: int, budget: Budget
) -> Columns | None:
    """Every cut of every solution within `slack` of the bound; None if over `most`, or too late.

    A solution falls short of the bound by at least what any of its cuts lacks of the best profit.
    """
    prices = certificate.prices
    margin = DUAL_ROUNDING * np.abs(prices.blocks).sum() + 1e-300
    floors = prices.cut + certificate.profits - slack - margin
    # The search knows nothing of fees, so it lists many cuts that those then rule out.
    room = most * (_LISTED_BEFORE_FEES if len(prices.triples) else 1)
    anchors, nodes = np.arange(len(floors)), _NODES_A_CUT * room
    columns = all_cuts(graph, prices.blocks, anchors, floors, room, nodes, budget)
    if columns is None or not len(prices.triples):
        return columns
    columns = columns[prices.profits(columns) > floors[columns.blocks[:, 0]]]
    return columns if len(columns) <= most else None


def prove(
    best: Incumbent, certificate: Certificate, most: int, work: float, budget: Budget
) -> float:
    """Improve the incumbent and return a bound, which is its objective if it is proven optimal.

    Each step admits the cuts of all solutions within a slack of the bound. Either the best of them
    is one of those, or the bound falls by the slack and the next step widens it. The steps stop at
    `most` cuts, or after `work` deterministic seconds of CP-SAT.
    """
    graph = best.graph
    ceiling = bound = certificate.bound_over(graph, best.layout)
    rounding = DUAL_ROUNDING * np.abs(certificate.prices.blocks).sum()
    triples = certificate.prices.triples
    slack, tried = _first_slack(graph, certificate, ceiling - best.layout.objective, budget), 0
    while bound > best.layout.objective + rounding:
        gap = ceiling - best.layout.objective
        slack = min(slack, gap)
        columns = cuts_within(graph, certificate, slack, most, budget)
        if columns is None or work <= 0:
            return bound
        if len(columns) >= max(_GROWTH * tried, _FEW_CUTS) or slack == gap:
            prices, tried = certificate.prices.blocks, len(columns)
            choice = choose_cuts(graph, columns, prices, best.layout, work, budget, triples)
            best.offer(choice.layout)
            if not choice.proven:
                return bound
            if slack == gap:
                break
            bound, work = ceiling - slack, work - choice.work
        slack *= 2
    return best.layout.objective


def _first_slack(graph: Graph, certificate: Certificate, gap: float, budget: Budget) -> float:
    if len(certificate.prices.triples):
        return _FIRST_STEP_WITH_FEES * gap
    is_easy = cuts_within(graph, certificate, gap, _FEW_FOR_ONE_STEP, budget) is not None
    return gap if is_easy else _FIRST_STEP * gap


def promising_cuts(best: Incumbent, certificate: Certificate, budget: Budget) -> Columns:
    """The cuts that fall least short of their prices, a few dozen for each block at most."""
    graph, layout = best.graph, best.layout
    slack = (certificate.bound(graph, layout.remnants) - layout.objective) / max(layout.cuts, 1)
    most = _PROMISING_A_BLOCK * len(graph.key)
    for share in (2, 1 / 2, 1 / 8):
        if (columns := cuts_within(graph, certificate, share * slack, most, budget)) is not None:
            return columns
    return Columns.of(graph, layout.labels)
