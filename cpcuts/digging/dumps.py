"""Where rock goes that no polygon covers, or that its polygon's destination does not accept."""

import numpy as np

from cpcuts.base.arrays import Floats, Ints
from cpcuts.mine.model import BlockModel


def best_dumps(model: BlockModel) -> Ints:
    """Each block's most valuable permitted dump, or its best plant if no dump takes it.

    Of dumps that pay the same, the one that accepts fewest blocks is the rock's own.
    """
    assert model.values is not None
    allowed = np.isfinite(model.values)
    dumps = allowed & ~model.is_plant
    open_to = np.where(dumps.any(axis=1, keepdims=True), dumps, allowed)
    order = np.argsort(allowed.sum(axis=0), kind="stable")
    return order[np.where(open_to, model.values, -np.inf)[:, order].argmax(axis=1)]


def with_refusals_dumped(amounts: Floats, model: BlockModel) -> Floats:
    """Amounts by block and destination. Where that refuses the block, they are its best dump's."""
    at_dump = amounts[np.arange(len(model)), best_dumps(model)]
    return np.where(np.isfinite(amounts), amounts, np.expand_dims(at_dump, 1))
