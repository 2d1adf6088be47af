"""Reduced-cost fixing with column enumeration, which closes the gap that column generation leaves.

A solution falls short of the bound by at least what any of its columns lacks of the best reduced
cost at its anchor. So for a small target gap few columns are left, and CP-SAT chooses among them.
"""

from dataclasses import dataclass

import numpy as np

from cpcuts.base.budget import Budget
from cpcuts.base.tolerances import DUAL_ROUNDING
from cpcuts.cuts.exact.columns import Columns
from cpcuts.cuts.exact.master import Certificate, solve_partitioning
from cpcuts.cuts.exact.parameters import DEFAULTS, FixingParameters
from cpcuts.cuts.exact.pricing import all_cuts
from cpcuts.cuts.graph import Graph
from cpcuts.cuts.layout import BenchLayout, Incumbent


@dataclass(frozen=True, eq=False)
class ReducedCostFixing:
    graph: Graph
    certificate: Certificate
    parameters: FixingParameters = DEFAULTS.fixing

    def columns_within(self, target: float, most: int, budget: Budget) -> Columns | None:
        """All cuts of all solutions within `target` of the bound; None if over `most` or late."""
        duals = self.certificate.duals
        margin = DUAL_ROUNDING * duals.magnitude + 1e-300
        thresholds = duals.cut_count + self.certificate.best_reduced_costs - target - margin
        capacity = most * (self.parameters.surplus_with_rows if len(duals.subset_rows) else 1)
        anchors, nodes = np.arange(len(thresholds)), self.parameters.nodes_per_column * capacity
        columns = all_cuts(self.graph, duals.blocks, anchors, thresholds, capacity, nodes, budget)
        if columns is None or not len(duals.subset_rows):
            return columns
        columns = columns[duals.reduced_costs(columns) > thresholds[columns.anchors]]
        return columns if len(columns) <= most else None

    def close_gap(self, best: Incumbent, most: int, work: float, budget: Budget) -> float:
        """Improve the incumbent and return a bound, which is its objective if that is optimal.

        Either the best partition of the columns left is within the target, and so optimal, or the
        bound falls by the target, which then doubles. The steps stop at `most` columns or `work`.
        """
        duals, solved = self.certificate.duals, 0
        root_bound = bound = self.certificate.bound_over(self.graph, best.layout)
        target, few = root_bound - best.layout.objective, self.parameters.columns_for_one_step
        if len(duals.subset_rows):
            target *= self.parameters.first_target_with_rows
        elif self.columns_within(target, few, budget) is None:
            target *= self.parameters.first_target
        while bound > best.layout.objective + DUAL_ROUNDING * duals.magnitude:
            gap = root_bound - best.layout.objective
            target = min(target, gap)
            columns = self.columns_within(target, most, budget)
            if columns is None or work <= 0:
                return bound
            enough = max(self.parameters.column_growth * solved, self.parameters.min_columns)
            if len(columns) >= enough or target == gap:
                layout, proven, spent = solve_partitioning(
                    self.graph, columns, duals, best.layout, work, budget
                )
                best.offer(layout)
                if not proven:
                    return bound
                if target == gap:
                    break
                bound, work, solved = root_bound - target, work - spent, len(columns)
            target *= 2
        return best.layout.objective

    def promising_columns(self, layout: BenchLayout, budget: Budget) -> Columns:
        """The columns with the best reduced costs, a few dozen for each block at most."""
        bound = self.certificate.bound(self.graph, layout.remnants)
        gap = (bound - layout.objective) / max(layout.cuts, 1)
        most = self.parameters.promising_per_block * len(self.graph.key)
        for target in self.parameters.promising_targets:
            columns = self.columns_within(target * gap, most, budget)
            if columns is not None:
                return columns
        return Columns.of(self.graph, layout.labels)
