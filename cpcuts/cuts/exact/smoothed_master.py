"""Column generation with an entropy-smoothed master, in time that is linear in the blocks.

On a large connected component the interior-point method's band is too wide. So the master is
smoothed at a temperature, and its dual is solved by Nesterov's accelerated gradient method. One
pass of exact pricing then repairs dual feasibility, and the sum of the dual values is a bound.
"""

import math
from typing import Any

import numpy as np

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.base.progress import Tick, no_tick
from cpcuts.base.threads import run_on_threads
from cpcuts.cuts.exact.column_generation import ColumnGeneration, best_partners_certificate
from cpcuts.cuts.exact.columns import Columns
from cpcuts.cuts.exact.master import Certificate, Duals
from cpcuts.cuts.exact.parameters import DEFAULTS, SmoothingParameters
from cpcuts.cuts.exact.pricing import Priced, raise_duals
from cpcuts.cuts.problem import blocks_by_cut


class SmoothedColumnGeneration(ColumnGeneration):
    """Its bound is a little looser than that of the exact master problem, and far cheaper."""

    def __init__(self, *given: Any, smoothing: SmoothingParameters = DEFAULTS.smoothing) -> None:
        super().__init__(*given)
        self._smoothing, self._rounds, self._decay = smoothing, 0, 1.0

    def advance(self, budget: Budget) -> None:
        """One round, in which pricing dives about once at each anchor."""
        tuning = self._smoothing
        self._rounds += 1
        self._decay = math.sqrt(tuning.warm_rounds / max(self._rounds, tuning.warm_rounds))
        # Columns that fall a little short still have weight in the smoothed master.
        threshold = -2 * self._decay * tuning.temperature * float(self.scale.mean())
        self._price(threshold, round((self.graph.limits.max_size + 2) / self._decay**2), budget)
        self.duals = Duals(self._solve_master(budget))

    def repair_duals(self, nodes_per_block: int, budget: Budget, tick: Tick = no_tick) -> None:
        """Stripe by stripe. Where pricing does not finish, the best partners' values stand in."""
        graph, keep = self.graph, self.parameters.pricing.columns_per_anchor
        duals = self.duals.blocks + self._decay * self._smoothing.repair_raise * self.scale
        position = graph.cells[:, 0] - graph.cells[0, 0]
        depth = self._smoothing.blocks_per_stripe * position[-1] // len(position)
        stripes = blocks_by_cut(position // max(graph.reach[0], depth, 1))
        finished = np.zeros(len(duals), dtype=bool)
        # Cuts reach only into the next stripe, so every other stripe can be repaired at once.
        for parity, some in enumerate((stripes[::2], stripes[1::2])):

            def repair_stripe(number: int, _: Budget, some: list[Ints] = some) -> Priced:
                nodes = nodes_per_block * len(some[number])
                return raise_duals(graph, duals, some[number], nodes, keep, budget)

            def tick_half(share: float, parity: int = parity) -> None:
                tick((parity + share) / 2)

            results = run_on_threads(repair_stripe, [*map(len, some)], budget, tick_half)
            for anchors, found in zip(some, results, strict=True):
                finished[anchors] = found.finished
            self.columns = Columns.joined(self.columns, *(found.columns for found in results))
        if not finished.all():
            unproven = np.unique(position[~finished])[:, None] + np.arange(graph.reach[0] + 1)
            feasible = best_partners_certificate(graph).duals.blocks
            duals = np.where(np.isin(position, unproven), np.maximum(duals, feasible), duals)
        self._offer(Certificate(Duals(duals), np.zeros(len(duals))))

    def _solve_master(self, budget: Budget) -> Floats:
        """A column's level is exponential in its reduced cost. Steps bring each row's sum to 1."""
        tuning, incidence = self._smoothing, self.columns.incidence(len(self.scale))
        members, temperature = incidence.T, self._decay * tuning.temperature * self.scale
        of_columns = members @ temperature / members.sum(axis=1)
        duals, velocity = self.duals.blocks, np.zeros(len(temperature))
        least = duals - self._decay * tuning.box * self.scale
        for _ in range(round(tuning.steps / self._decay)):
            if budget.expired():
                break
            reduced_costs = self.columns.scores - members @ (duals + tuning.momentum * velocity)
            exponents = (reduced_costs / of_columns).clip(-tuning.max_exponent, tuning.max_exponent)
            cover = np.maximum(incidence @ np.exp(exponents), np.exp(tuning.min_log_cover))
            step = temperature * np.log(cover) / self.graph.limits.max_size
            velocity = np.maximum(tuning.momentum * velocity + step, least - duals)
            duals = duals + velocity
        return duals
