"""What a set of prices proves: a bound, and how far below it each choice must fall."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cpcuts.base.arrays import Floats, Ints
from cpcuts.regions.frames import over_frames
from cpcuts.regions.ground import Ground
from cpcuts.regions.price_kernels import LANES, Singles


@dataclass(frozen=True, eq=False)
class PriceTable:
    """What each block offers for each label at each place within its reach, in the ground's unit.

    Attributes:
        starts: The first place of each strip.
        prices: Strips by entries by lanes.
        labels: The label that each entry is for.
        steps: From the block to the place that each entry is for.
    """

    starts: Ints
    prices: Singles
    labels: Ints
    steps: Ints

    @classmethod
    def zeros(cls, ground: Ground, starts: Ints) -> Self:
        patches = [
            np.arange(1 - rows, rows)[:, None] * ground.stride + np.arange(1 - columns, columns)
            for rows, columns in ground.frames
        ]
        labels = np.repeat(np.arange(len(patches)), [patch.size for patch in patches])
        prices = np.zeros((len(starts), len(labels), LANES), dtype=np.float32)
        return cls(starts, prices, labels, np.concatenate(patches, axis=None))

    def of_block(self, place: int) -> Floats:
        strip = np.searchsorted(self.starts, place, side="right") - 1
        return self.prices[strip, :, place - self.starts[strip]].astype(float)

    def owed(self, labels: Ints) -> Floats:
        """By place: the block's prices, summed over the labels that the places have."""
        blocks = self.starts[:, None] + np.arange(LANES)
        sums, owed = np.zeros(blocks.shape), np.zeros(len(labels))
        for entry, (label, step) in enumerate(zip(self.labels, self.steps, strict=True)):
            sums += self.prices[:, entry] * (labels[blocks + step] == label)
        owed[blocks] = sums
        return owed


@dataclass(frozen=True, eq=False)
class Regrets:
    """No valid labels are worth more than `bound`, less the regret of any one choice in them.

    Attributes:
        of_labels: Labels by places. Infinite where the label is forbidden.
        of_frames: Labels by corners, for a frame whose places all have the label.
        fees: By place, the cost of the block's cheapest frame. Under valid labels it owes no less.
        table: The prices themselves, if they were kept. The next cooling overwrites them.
    """

    bound: float
    of_labels: Floats
    of_frames: Floats
    fees: Floats
    table: PriceTable | None
    unit: float

    @classmethod
    def of(
        cls,
        ground: Ground,
        loads: Floats,
        fees: Floats,
        beyond_fees: Floats,
        limit_prices: Floats,
        table: PriceTable | None,
    ) -> Self:
        """From sums of prices in the ground's unit: by label and place, by block and by frame."""
        unit = ground.unit
        scores = ground.priced_values(unit * limit_prices) + unit * loads
        ground.ties.level(scores)
        best = np.where(ground.depth >= 0, scores.max(axis=0), 0.0)
        bound = best.sum() + unit * (limit_prices @ (ground.room + ground.leeway) - fees.sum())
        of_labels = best - scores
        of_frames = over_frames(np.add, of_labels, ground.frames, ground.stride)
        of_frames = np.where(ground.corners, of_frames + unit * beyond_fees, np.inf)
        return cls(float(bound), of_labels, of_frames, fees, table, unit)

    @classmethod
    def unpriced(cls, ground: Ground) -> Self:
        """With no prices, the bound is that of every block choosing freely."""
        nothing = np.zeros(ground.values.shape)
        return cls.of(ground, nothing, nothing[0], nothing, np.zeros(len(ground.room)), None)

    def bound_beyond(self, regret: float, ground: Ground) -> float:
        """The most that labels can be worth if they make a choice of greater regret."""
        of_remnants = self.of_labels[:, ground.depth > 0]
        beyond = (each[each > regret] for each in (self.of_frames, of_remnants))
        return self.bound - min(each.min(initial=np.inf) for each in beyond)

    def shortfalls(self, labels: Ints) -> Floats:
        """Where valid labels fall short of the bound. None is negative, and some go unplaced."""
        blocks = np.flatnonzero(labels >= 0)
        shortfalls = np.zeros(len(labels))
        shortfalls[blocks] = self.of_labels[labels[blocks], blocks]
        if self.table is not None:
            shortfalls += self.unit * (self.table.owed(labels) - self.fees)
        return shortfalls
