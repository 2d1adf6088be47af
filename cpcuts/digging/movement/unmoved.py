"""What happens if the moved rock is dug to lines that were drawn before it moved."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from cpcuts.base.arrays import Ints
from cpcuts.digging.markout import Markout
from cpcuts.mine.model import BlockModel


@dataclass(frozen=True)
class Takings:
    """What a blast yields. Dilution and ore loss are in tonnes."""

    value: float
    dilution: float
    ore_loss: float

    @classmethod
    def of(cls, model: BlockModel, destination: Ints) -> Self:
        assert model.values is not None
        assert model.apriori is not None
        is_ore, to_plant = model.is_plant[model.apriori], model.is_plant[destination]
        return cls(
            float(model.values[np.arange(len(model)), destination].sum()),
            float(model.tonnes[to_plant & ~is_ore].sum()),
            float(model.tonnes[is_ore & ~to_plant].sum()),
        )


def sent_by_old_lines(moved: BlockModel, unmoved: Markout) -> Ints:
    """Where each moved block goes. Rock thrown beyond the old lines is dug with the nearest."""
    destination = np.empty(len(moved), dtype=np.int64)
    for bench, rows in moved.benches.items():
        old = unmoved.model.benches[bench]
        nearest = KDTree(unmoved.model.centres[old, :2]).query(moved.centres[rows, :2])[1]
        destination[rows] = unmoved.destination[old[nearest]]
    return destination


def turned_away(moved: BlockModel, destination: Ints) -> Ints:
    """The destinations, with rock that its own refuses sent to a dump, or else anywhere it may."""
    assert moved.values is not None
    allowed = np.isfinite(moved.values)
    dumps = allowed & ~moved.is_plant
    open_to = np.where(dumps.any(axis=1, keepdims=True), dumps, allowed)
    instead = np.where(open_to, moved.values, -np.inf).argmax(axis=1)
    return np.where(allowed[np.arange(len(moved)), destination], destination, instead)
