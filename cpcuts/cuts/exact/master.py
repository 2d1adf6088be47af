"""The linear relaxation of choosing whole cuts, solved for the prices that it gives the blocks."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cpcuts.base.arrays import Floats
from cpcuts.base.budget import Budget
from cpcuts.cuts.exact.columns import Columns
from cpcuts.cuts.exact.interior import maximise
from cpcuts.cuts.exact.triples import Triples
from cpcuts.cuts.graph import RuleLimits

# Triples may be overfilled by this much. Of all the best prices, that picks those with low fees.
_GIVE = 0.005


@dataclass(frozen=True, eq=False)
class BlockPrices:
    """A price for each block, and one for being a cut at all, where their number is limited."""

    blocks: Floats
    cut: float = 0.0
    triples: Triples = field(default_factory=Triples)

    def profits(self, columns: Columns) -> Floats:
        """Each cut's score, less its blocks' prices and its fees."""
        return columns.profits(self.blocks) - self.triples.due(columns, len(self.blocks))

    def total(self, limits: RuleLimits, remnants: int) -> float:
        """The most that a solution can score if none of its cuts makes a profit."""
        cuts = limits.max_cuts if self.cut > 0 else limits.min_cuts
        spared = np.sort(self.blocks)[:remnants].clip(max=0).sum()
        return float(self.blocks.sum() - spared + self.cut * cuts + self.triples.fees.sum())


class Master(NamedTuple):
    """Its prices, how hard each block pulls at the limit on those, and the cuts' levels."""

    prices: BlockPrices
    strain: Floats
    levels: Floats


def solve_master(
    columns: Columns,
    limits: RuleLimits,
    remnants: int,
    centre: BlockPrices,
    leeway: Floats,
    gap: float,
    budget: Budget,
) -> Master:
    """Prices at most `leeway` below `centre`, and fees for its triples.

    The leeway keeps prices from swinging wildly while few cuts are known. The gains are stated
    against the centre, so that precision goes to what is still in doubt.
    """
    blocks, cuts, triples = len(leeway), len(columns), centre.triples
    each_block = sparse.eye_array(blocks, format="csc")
    parts = [columns.incidence(blocks), each_block]
    gains = [columns.profits(centre.blocks), -leeway]
    sides: list[tuple[slice, float, float]] = []
    if remnants:
        parts.append(each_block)
        gains.append(-centre.blocks)
        sides.append((slice(cuts + blocks, cuts + 2 * blocks), 1, remnants))
    if limits.max_cuts * limits.min_size < blocks:
        sides.append((slice(cuts), 1, limits.max_cuts))
    if limits.min_cuts:
        sides.append((slice(cuts), -1, limits.min_cuts))

    matrix = sparse.hstack(parts, format="csc")
    # Each triple's row stands among those of its blocks, which keeps the band narrow.
    order = np.argsort(np.append(np.arange(blocks), triples.blocks[:, 1]), kind="stable")
    if len(triples):
        held = triples.incidence(columns, blocks)
        held.resize((len(triples), matrix.shape[1]))
        rows = [[matrix, None], [held, sparse.eye_array(len(triples))]]
        matrix = sparse.block_array(rows, format="csr")[order].tocsc()
    side_rows = np.zeros((len(sides), matrix.shape[1]))
    for row, (counted, _, _) in zip(side_rows, sides, strict=True):
        row[counted] = 1
    if sides:
        slacks = np.diag([float(sign) for _, sign, _ in sides])
        matrix = sparse.block_array([[matrix, None], [side_rows, slacks]], format="csc")
    totals = np.append(np.where(order < blocks, 1, 1 + _GIVE), [total for _, _, total in sides])
    all_gains = np.concatenate([*gains, np.zeros(len(triples) + len(sides))])
    point = maximise(matrix, totals, all_gains, len(sides), gap, budget)
    rises, fees = np.split(point.prices[np.argsort(order)], [blocks])
    cut_price = float(point.prices[len(order) + bool(remnants) :].sum())
    prices = BlockPrices(
        centre.blocks + rises, cut_price, Triples(triples.blocks, fees.clip(min=0))
    )
    return Master(prices, point.levels[cuts : cuts + blocks], point.levels[:cuts])
