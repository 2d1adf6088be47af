"""Cut-and-price with subset-row inequalities, and one branching on the number of mining cuts.

Violated inequalities are added to the master. Their dual values only lower a reduced cost, so
pricing ignores them: it lists every column that improves without them, and they are charged after.
"""

import math
from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np

from cpcuts.base.arrays import Ints
from cpcuts.base.budget import Budget
from cpcuts.base.threads import run_on_threads
from cpcuts.cuts.exact.column_generation import ColumnGeneration
from cpcuts.cuts.exact.columns import Columns
from cpcuts.cuts.exact.master import Certificate, solve_master
from cpcuts.cuts.exact.parameters import DEFAULTS, CutAndPriceParameters
from cpcuts.cuts.exact.pricing import all_cuts
from cpcuts.cuts.layout import BenchLayout
from cpcuts.cuts.problem import REMNANT


class CutAndPrice:
    """Goes on from column generation that has converged.

    On even ground the LP takes a fractional number of cuts, which no subset row sees. So once the
    inequalities gain little, the root branches on that number.
    """

    def __init__(
        self,
        generation: ColumnGeneration,
        parameters: CutAndPriceParameters = DEFAULTS.cut_and_price,
    ) -> None:
        self.root, self._parameters = Node(generation, parameters), parameters
        self.leaves = [self.root]

    @property
    def bound(self) -> float:
        return max(leaf.bound for leaf in self.leaves)

    @property
    def stuck(self) -> bool:
        """Whether further rounds are in vain."""
        return max(self.leaves, key=lambda leaf: leaf.bound).stuck

    def advance(self, best: BenchLayout, budget: Budget) -> None:
        """One round at each open leaf."""
        gap, before = self.bound - best.objective, self.root.dual_objective
        live = [leaf for leaf in self.leaves if not leaf.stuck and leaf.bound > best.objective]
        run_on_threads(
            lambda leaf, _: live[leaf].advance(best, gap, budget), [1] * len(live), budget
        )
        stalled = before - self.root.dual_objective < self._parameters.stalled_gap * gap
        if stalled and self.leaves == [self.root]:
            self.leaves = self.root.branch()


class Node:
    """The solutions within its graph's limits on the number of cuts, and their best certificate."""

    def __init__(self, generation: ColumnGeneration, parameters: CutAndPriceParameters) -> None:
        self._graph, self._remnants = generation.graph, generation.remnants
        self._parameters, self._solver = parameters, generation.parameters.interior_point
        self.certificate, self._duals = generation.certificate, generation.certificate.duals
        self._columns = self._pool = generation.columns
        self._levels, self._blocks = np.zeros(len(self._columns)), len(generation.scale)
        self._box, self.stuck = parameters.box * generation.scale, False

    @property
    def bound(self) -> float:
        return self.certificate.bound(self._graph, self._remnants)

    @property
    def dual_objective(self) -> float:
        return self._duals.objective(self._graph.limits, self._remnants)

    def advance(self, best: BenchLayout, gap: float, budget: Budget) -> None:
        """Separate violated inequalities, solve the master again, and price for a bound."""
        tuning, start = self._parameters, Columns.of(self._graph, best.labels)
        if not self._levels.any():
            self._solve_master(start, gap, budget)
        rows, used = self._duals.subset_rows, self._levels > tuning.min_level
        rows = rows[rows.duals > tuning.idle_gap * gap / self._blocks].with_violated(
            self._columns[used], self._levels[used], self._blocks, tuning.min_violation
        )
        self._duals = replace(self._duals, subset_rows=rows)
        for _ in range(tuning.solves_per_round):
            self._solve_master(start, gap, budget)
        self._price(budget)

    def branch(self) -> list[Self]:
        """Nodes with fewer cuts than the LP takes, and with more; or itself, if those are whole."""
        cuts, limits = float(self._levels.sum()), self._graph.limits
        is_whole = abs(cuts - round(cuts)) < self._parameters.min_fraction
        if is_whole or not limits.min_cuts < cuts < limits.max_cuts:
            return [self]
        return [self._child(max_cuts=math.floor(cuts)), self._child(min_cuts=math.floor(cuts) + 1)]

    def rounded(self, rng: np.random.Generator) -> Ints:
        """Randomised rounding: disjoint columns, drawn by their levels. They leave some gaps."""
        labels = np.full(self._blocks, REMNANT)
        waits = rng.exponential(size=len(self._levels)) / self._levels**2
        for cut in np.argsort(waits)[: self._blocks]:
            blocks = self._columns.blocks[cut]
            if (labels[blocks[blocks >= 0]] == REMNANT).all():
                labels[blocks[blocks >= 0]] = cut
        return labels

    def promising(self) -> Columns:
        pooled = self._best(self._pool, self._parameters.kept_per_block)
        return Columns.joined(self._columns, pooled)

    def _child(self, **limits: Any) -> Self:
        child = copy(self)
        child._graph = self._graph._replace(limits=self._graph.limits._replace(**limits))
        return child

    def _solve_master(self, start: Columns, gap: float, budget: Budget) -> None:
        tuning = self._parameters
        kept = self._best(self._columns, tuning.kept_per_block)
        added = self._best(self._pool, tuning.added_per_block)
        self._columns = Columns.joined(kept, added, start).distinct()
        master = self._columns, self._graph.limits, self._remnants, self._duals, self._box
        self._duals, _, self._levels = solve_master(
            *master, tuning.master_gap * gap, budget, self._solver, tuning.overfill
        )

    def _best(self, columns: Columns, per_block: int) -> Columns:
        return columns.best(self._duals.reduced_costs(columns), per_block * self._blocks)

    def _price(self, budget: Budget) -> None:
        tuning, duals, blocks = self._parameters, self._duals, self._blocks
        anchors, thresholds = np.arange(blocks), np.full(blocks, duals.cut_count)
        limits = tuning.pooled_per_block * blocks, tuning.nodes_per_block * blocks
        listed = all_cuts(self._graph, duals.blocks, anchors, thresholds, *limits, budget)
        if listed is None:
            self.stuck = not budget.expired()
            return
        self._pool, certificate = listed, Certificate.of(duals, listed)
        if certificate.bound(self._graph, self._remnants) < self.bound:
            self.certificate = certificate
