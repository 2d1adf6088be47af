"""The linear relaxation of choosing whole cuts, solved for the prices that it gives the blocks."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cpcuts.base.arrays import Floats
from cpcuts.base.budget import Budget
from cpcuts.cuts.exact.columns import Columns
from cpcuts.cuts.exact.interior import maximise
from cpcuts.cuts.graph import RuleLimits


@dataclass(frozen=True, eq=False)
class BlockPrices:
    """A price for each block, and one for being a cut at all, where their number is limited."""

    blocks: Floats
    cut: float = 0.0

    def total(self, limits: RuleLimits, remnants: int) -> float:
        """The most that a solution can score if none of its cuts makes a profit."""
        cuts = limits.max_cuts if self.cut > 0 else limits.min_cuts
        spared = np.sort(self.blocks)[:remnants].clip(max=0).sum()
        return float(self.blocks.sum() - spared + self.cut * cuts)


def solve_master(
    columns: Columns,
    limits: RuleLimits,
    remnants: int,
    centre: BlockPrices,
    leeway: Floats,
    gap: float,
    budget: Budget,
) -> tuple[BlockPrices, Floats]:
    """Prices at most `leeway` below `centre`, and for each block how hard it pulls at that limit.

    The leeway keeps prices from swinging wildly while few cuts are known. The gains are stated
    against the centre, so that precision goes to what is still in doubt.
    """
    blocks, cuts = len(leeway), len(columns)
    each_block = sparse.eye_array(blocks, format="csc")
    parts = [columns.incidence(blocks), each_block]
    gains = [columns.profits(centre.blocks), -leeway]
    sides: list[tuple[slice, float, float]] = []
    if remnants:
        parts.append(each_block)
        gains.append(-centre.blocks)
        sides.append((slice(-blocks, None), 1, remnants))
    if limits.max_cuts * limits.min_size < blocks:
        sides.append((slice(cuts), 1, limits.max_cuts))
    if limits.min_cuts:
        sides.append((slice(cuts), -1, limits.min_cuts))

    matrix = sparse.hstack(parts, format="csc")
    side_rows = np.zeros((len(sides), matrix.shape[1]))
    for row, (counted, _, _) in zip(side_rows, sides, strict=True):
        row[counted] = 1
    if sides:
        slacks = np.diag([float(sign) for _, sign, _ in sides])
        matrix = sparse.block_array([[matrix, None], [side_rows, slacks]], format="csc")
    totals = np.append(np.ones(blocks), [total for _, _, total in sides])
    all_gains = np.concatenate([*gains, np.zeros(len(sides))])
    point = maximise(matrix, totals, all_gains, len(sides), gap, budget)
    cut_price = float(point.prices[blocks + bool(remnants) :].sum())
    strain = point.levels[cuts : cuts + blocks]
    return BlockPrices(centre.blocks + point.prices[:blocks], cut_price), strain
