"""Reduced-cost fixing with column enumeration, which closes the gap that column generation leaves.

A solution falls short of the bound by at least what any of its columns lacks of the best reduced
cost at its anchor. So for a small target gap few columns are left, and CP-SAT chooses among them.
"""

import numpy as np

from cpcuts.base.budget import Budget
from cpcuts.base.tolerances import DUAL_ROUNDING
from cpcuts.cuts.exact.columns import Columns
from cpcuts.cuts.exact.master import Certificate
from cpcuts.cuts.exact.parameters import DEFAULTS, FixingParameters
from cpcuts.cuts.exact.pricing import all_cuts
from cpcuts.cuts.exact.set_partitioning import solve_partitioning
from cpcuts.cuts.graph import Graph
from cpcuts.cuts.layout import Incumbent


def columns_within(
    graph: Graph,
    certificate: Certificate,
    target: float,
    most: int,
    budget: Budget,
    parameters: FixingParameters,
) -> Columns | None:
    """Every cut of every solution within `target` of the bound; None if over `most`, or late."""
    duals = certificate.duals
    margin = DUAL_ROUNDING * duals.magnitude + 1e-300
    thresholds = duals.cut_count + certificate.best_reduced_costs - target - margin
    capacity = most * (parameters.surplus_with_rows if len(duals.subset_rows) else 1)
    anchors, nodes = np.arange(len(thresholds)), parameters.nodes_per_column * capacity
    columns = all_cuts(graph, duals.blocks, anchors, thresholds, capacity, nodes, budget)
    if columns is None or not len(duals.subset_rows):
        return columns
    columns = columns[duals.reduced_costs(columns) > thresholds[columns.anchors]]
    return columns if len(columns) <= most else None


def close_gap(
    best: Incumbent,
    certificate: Certificate,
    most: int,
    work: float,
    budget: Budget,
    parameters: FixingParameters = DEFAULTS.fixing,
) -> float:
    """Improve the incumbent and return a bound, which is its objective if it is proven optimal.

    Either the best partition of the columns left is within the target, and so optimal, or the
    bound falls by the target, which then doubles. The steps stop at `most` columns or `work`.
    """
    graph, duals, solved = best.graph, certificate.duals, 0
    root_bound = bound = certificate.bound_over(graph, best.layout)
    target, few = root_bound - best.layout.objective, parameters.columns_for_one_step
    if len(duals.subset_rows):
        target *= parameters.first_target_with_rows
    elif columns_within(graph, certificate, target, few, budget, parameters) is None:
        target *= parameters.first_target
    while bound > best.layout.objective + DUAL_ROUNDING * duals.magnitude:
        gap = root_bound - best.layout.objective
        target = min(target, gap)
        columns = columns_within(graph, certificate, target, most, budget, parameters)
        if columns is None or work <= 0:
            return bound
        enough = max(parameters.column_growth * solved, parameters.min_columns)
        if len(columns) >= enough or target == gap:
            layout, proven, spent = solve_partitioning(
                graph, columns, duals, best.layout, work, budget
            )
            best.offer(layout)
            if not proven:
                return bound
            if target == gap:
                break
            bound, work, solved = root_bound - target, work - spent, len(columns)
        target *= 2
    return best.layout.objective


def promising_columns(
    best: Incumbent, certificate: Certificate, budget: Budget, parameters: FixingParameters
) -> Columns:
    """The columns with the best reduced costs, a few dozen for each block at most."""
    graph, layout = best.graph, best.layout
    gap = (certificate.bound(graph, layout.remnants) - layout.objective) / max(layout.cuts, 1)
    most = parameters.promising_per_block * len(graph.key)
    for target in parameters.promising_targets:
        columns = columns_within(graph, certificate, target * gap, most, budget, parameters)
        if columns is not None:
            return columns
    return Columns.of(graph, layout.labels)
