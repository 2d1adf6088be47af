"""Column generation on the set-partitioning formulation, with box-step stabilisation.

The box step is that of Marsten, Hogan and Blankenship (1975). Here it limits only how far a dual
value falls, and it widens wherever it binds. Pricing is heuristic in the early rounds. If the
rounds end before it is exact, the dual values are repaired to give a bound all the same.
"""

import math
from typing import Any

import numpy as np

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.base.progress import Tick, no_tick
from cpcuts.base.threads import run_on_threads
from cpcuts.base.tolerances import DUAL_ROUNDING
from cpcuts.cuts.exact.columns import Columns
from cpcuts.cuts.exact.master import Certificate, Duals, solve_master
from cpcuts.cuts.exact.parameters import DEFAULTS, ColumnGenerationParameters, SmoothingParameters
from cpcuts.cuts.exact.pricing import Priced, all_cuts, best_cuts, raise_duals
from cpcuts.cuts.graph import Graph, best_pair_weights, block_contributions, build_graph
from cpcuts.cuts.layout import BenchLayout
from cpcuts.cuts.placeable import placeable_blocks
from cpcuts.cuts.problem import Problem, blocks_by_cut


class ColumnGeneration:
    """Solves the pricing problem and the restricted master in turn, and keeps the best bound.

    Attributes:
        nodes: The branch-and-bound nodes spent, as a repeatable measure of work.
        priced_exactly: Whether the latest pricing finished at every anchor.
    """

    def __init__(
        self,
        graph: Graph,
        layout: BenchLayout,
        columns: Columns,
        scale: Floats,
        parameters: ColumnGenerationParameters = DEFAULTS.column_generation,
    ) -> None:
        self.graph, self.columns, self.remnants = graph, columns, layout.remnants
        self.scale, self.parameters = scale, parameters
        self.duals = _first_duals(graph, layout, scale)
        self.certificate = best_partners_certificate(graph)
        self.nodes, self.priced_exactly = 0, False
        self._start = Columns.of(graph, layout.labels)  # They keep the master feasible.
        self._box, self._node_limit = parameters.box * scale, parameters.first_nodes
        self._magnitude = max(self.duals.magnitude, float(scale.sum()))
        self._lagrangian_gap = np.inf
        # How far the master may be from its optimum, and how far with no box.
        self._master_gap = self._unboxed_gap = parameters.first_master_gap * self._magnitude

    @property
    def bound(self) -> float:
        return self.certificate.bound(self.graph, self.remnants)

    def converged(self, tolerance: float) -> bool:
        """Whether the bound is within about `tolerance` of the LP optimum."""
        least = self.parameters.converged_gap * self._magnitude
        gap = max(self._lagrangian_gap, self._unboxed_gap)
        return self.priced_exactly and gap <= max(tolerance, least)

    def advance(self, budget: Budget) -> None:
        """One round: price, and then solve the master."""
        tuning, cut_count = self.parameters, self.duals.cut_count
        found = self._price(cut_count, self._node_limit, budget)
        certificate = Certificate(self.duals, found.thresholds - cut_count)
        self._lagrangian_gap = float(certificate.best_reduced_costs.sum())
        self.priced_exactly = bool(found.finished.all())
        gap = max(self._lagrangian_gap, self._unboxed_gap)
        if self.priced_exactly:
            self._offer(certificate)
        elif gap < tuning.deepening_gap * self._magnitude:
            self._node_limit = min(tuning.node_growth * self._node_limit, tuning.max_nodes)
        if budget.expired():
            return
        gap = min(self._master_gap, gap / tuning.master_gap_divisor)
        self._master_gap = max(gap, tuning.min_master_gap * self._magnitude)
        master = self.columns, self.graph.limits, self.remnants, self.duals, self._box
        self.duals, artificials, _ = solve_master(
            *master, self._master_gap, budget, tuning.interior_point
        )
        self._box = np.where(artificials > tuning.growth_level, tuning.box_growth, 1) * self._box
        binding = artificials > tuning.zero_level
        self._unboxed_gap = self._master_gap + float(artificials[binding] @ self._box[binding])

    def repair_duals(self, nodes_per_block: int, budget: Budget, tick: Tick = no_tick) -> None:
        """Get a bound from dual values that have not converged, by making them feasible.

        List every improving column, and raise the dual values by the least that leaves none. That
        makes no other column improving. If the list would be long, they are all raised first.
        """
        tuning, cut_count, blocks = self.parameters, self.duals.cut_count, len(self.scale)

        def improving(duals: Duals, step: int, margin: int) -> Columns | None:
            anchors = np.arange(0, blocks, step)
            thresholds, weight = np.full(len(anchors), cut_count), margin * len(anchors)
            limits = weight * tuning.repair_columns_per_block, weight * nodes_per_block
            return all_cuts(self.graph, duals.blocks, anchors, thresholds, *limits, budget)

        for tried, rise in enumerate(tuning.repair_raises):
            tick(tried / len(tuning.repair_raises))
            raised = Duals(self.duals.blocks + rise * self.scale, cut_count)
            if improving(raised, tuning.sample_step, 1) is None:
                continue
            if (listed := improving(raised, 1, tuning.sample_margin)) is None:
                continue
            uncounted = self.graph.limits._replace(min_cuts=0, max_cuts=blocks)
            net = Columns(listed.blocks, listed.scores - cut_count)
            box, gap = np.zeros(blocks), tuning.repair_gap * self._magnitude
            least, _, _ = solve_master(
                net, uncounted, 0, raised, box, gap, budget, tuning.interior_point
            )
            repaired = Duals(np.maximum(least.blocks, raised.blocks), cut_count)
            self._offer(Certificate.of(repaired, listed))
            return

    def _offer(self, certificate: Certificate) -> None:
        """Where `min_cuts` binds, the dual values can grow until their sum is mostly rounding."""
        added = certificate.duals.magnitude - self.certificate.duals.magnitude
        if certificate.bound(self.graph, self.remnants) + DUAL_ROUNDING * added < self.bound:
            self.certificate = certificate

    def _price(self, threshold: float, node_limit: int, budget: Budget) -> Priced:
        """Add columns to the master, and drop its worst if it has too many."""
        tuning, duals = self.parameters, self.duals.blocks
        keep = tuning.pricing.columns_per_anchor
        found = best_cuts(self.graph, duals, threshold, node_limit, keep, budget)
        self.nodes += found.nodes
        capacity = tuning.columns_per_block * len(duals) + tuning.spare_columns
        if len(self.columns) > capacity:
            self.columns = self.columns.best(self.columns.reduced_costs(duals), capacity)
        self.columns = Columns.joined(self.columns, found.columns, self._start).distinct()
        return found


class SmoothedColumnGeneration(ColumnGeneration):
    """Column generation with an entropy-smoothed master, in time that is linear in the blocks.

    On a large connected component the interior-point method's band is too wide. So the master is
    smoothed at a temperature, and its dual is solved by Nesterov's accelerated gradient method. One
    pass of exact pricing then repairs dual feasibility, which gives a slightly looser bound.
    """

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


def best_partners_certificate(graph: Graph) -> Certificate:
    """Feasible dual values with no search: each block has its best partners and destination."""
    duals = best_pair_weights(graph) / 2 + graph.values.max(axis=1)
    return Certificate(Duals(duals), np.zeros(len(duals)))


def best_partners_bound(problem: Problem) -> float:
    """The bound of the best partners, for any number of remnants."""
    blocks = placeable_blocks(problem)
    if not len(blocks):
        return 0.0
    graph = build_graph(problem.subset(blocks))
    return best_partners_certificate(graph).bound(graph, len(blocks))


def _first_duals(graph: Graph, layout: BenchLayout, scale: Floats) -> Duals:
    """What each block earns in a good layout, blurred so that no trace of its cuts' rims stays."""
    earned = block_contributions(graph, layout.labels) / scale
    around = np.where(graph.ring >= 0, earned[graph.ring], earned[:, None])
    return Duals(scale * (earned + around.sum(axis=1)) / 9)
