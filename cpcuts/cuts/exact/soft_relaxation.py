"""Prices for a vast piece, in time that grows in step with its blocks.

The master problem is softened at a temperature and solved by gradient steps, so it has no band.
One pass of exact search then lifts the prices until no cut makes a profit. Their sum is a bound.
"""

import math

import numpy as np

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.base.progress import Tick, no_tick
from cpcuts.base.threads import sharing_time
from cpcuts.cuts.exact.columns import Columns
from cpcuts.cuts.exact.master import BlockPrices
from cpcuts.cuts.exact.pricing import Found, best_cuts, lift
from cpcuts.cuts.exact.relaxation import Certificate, Relaxation, plain_certificate
from cpcuts.cuts.problem import groups

# In what a typical move is worth. They fall with the root of the rounds, after the first few.
# The markup spares the exact search the many cuts that would barely profit.
_TEMPERATURE, _LEEWAY, _MARKUP, _FIRST_ROUNDS = 0.1, 0.3, 0.01, 6
_STEPS, _MOMENTUM = 40, 0.9
_GREATEST_EXPONENT, _STEEPEST_FALL = 40, -2
_BLOCKS_A_STRIPE = 500


class SoftRelaxation(Relaxation):
    """Its bound is a little looser than that of the exact master problem, and far cheaper."""

    _rounds = 0

    @property
    def _warmth(self) -> float:
        return math.sqrt(_FIRST_ROUNDS / max(self._rounds, _FIRST_ROUNDS))

    def advance(self, budget: Budget) -> None:
        """One round, in which the search dives just once at each block."""
        self._rounds += 1
        warmth = self._warmth
        floor = -2 * warmth * _TEMPERATURE * float(self._scale.mean())
        nodes = round((self.graph.limits.max_size + 2) / warmth**2)
        found = best_cuts(self.graph, self.prices.blocks, floor, nodes, budget)
        self._keep(found)
        self.prices = BlockPrices(self._softened(warmth, budget))

    def certify(self, nodes_a_block: int, budget: Budget, tick: Tick = no_tick) -> None:
        """Stripe by stripe. Where the search does not finish, the plain prices stand in."""
        graph, prices = self.graph, self.prices.blocks + self._warmth * _MARKUP * self._scale
        stripes = self._stripes()
        finished = np.zeros(len(prices), dtype=bool)
        # Cuts reach only into the next stripe, so every other stripe can be lifted at once.
        for parity, some in enumerate((stripes[::2], stripes[1::2])):

            def lift_stripe(number: int, _: Budget, some: list[Ints] = some) -> Found:
                return lift(graph, prices, some[number], nodes_a_block * len(some[number]), budget)

            def tick_half(share: float, parity: int = parity) -> None:
                tick((parity + share) / 2)

            founds = sharing_time(lift_stripe, [*map(len, some)], budget, tick_half)
            for anchors, found in zip(some, founds, strict=True):
                finished[anchors] = found.finished
            self.columns = Columns.joined(self.columns, *(found.columns for found in founds))
        if not finished.all():
            position = graph.cells[:, 0]
            in_doubt = np.unique(position[~finished])[:, None] + np.arange(graph.reach[0] + 1)
            plain = plain_certificate(graph).prices.blocks
            prices = np.where(np.isin(position, in_doubt), np.maximum(prices, plain), prices)
        self._consider(Certificate(BlockPrices(prices), np.zeros(len(prices))))

    def _stripes(self) -> list[Ints]:
        position = self.graph.cells[:, 0] - self.graph.cells[0, 0]
        depth = max(self.graph.reach[0], _BLOCKS_A_STRIPE * position[-1] // len(position), 1)
        return groups(position // depth)

    def _softened(self, warmth: float, budget: Budget) -> Floats:
        """Take each cut by the exponential of its profit, and move prices until blocks add to 1."""
        holders = self.columns.incidence(len(self._scale))
        members, heat = holders.T, warmth * _TEMPERATURE * self._scale
        heat_of_cuts = members @ heat / members.sum(axis=1)
        prices, speeds = self.prices.blocks, np.zeros(len(heat))
        least = prices - warmth * _LEEWAY * self._scale
        for _ in range(round(_STEPS / warmth)):
            if budget.expired():
                break
            profits = self.columns.scores - members @ (prices + _MOMENTUM * speeds)
            levels = np.exp((profits / heat_of_cuts).clip(-_GREATEST_EXPONENT, _GREATEST_EXPONENT))
            excess = np.log(np.maximum(holders @ levels, np.exp(_STEEPEST_FALL)))
            speeds = _MOMENTUM * speeds + heat * excess / self.graph.limits.max_size
            speeds = np.maximum(speeds, least - prices)
            prices = prices + speeds
        return prices
