"""Presolve: the blocks that no valid cut can hold are removed before any search starts."""

import numpy as np

from cpcuts.base.arrays import Ints
from cpcuts.cuts.graph import frames
from cpcuts.cuts.problem import Problem
from cpcuts.cuts.rules import TOLERANCE


def placeable_blocks(problem: Problem) -> Ints:
    """The blocks that are left once thin tails and small islands are removed, to a fixed point.

    Blocks with a must-link always stay, as the problem has no solution without them.
    """
    rules = problem.rules
    whole_frames = frames(problem.ring, problem.frame)[0]
    kept = problem.tonnes <= (rules.max_tonnes or np.inf) * (1 + TOLERANCE)
    while True:
        present = np.append(kept, False)  # Row -1 is no block.
        around = present[problem.ring]
        wide = np.zeros_like(kept)
        wide[whole_frames[present[whole_frames].all(axis=1)]] = True
        remaining = (
            wide
            & (around[:, ::2].sum(axis=1) >= rules.edge_neighbours)
            & (around.sum(axis=1) >= rules.all_neighbours)
        )
        if (remaining == kept).all() and rules.connected:
            part = problem.connected_parts(kept.astype(int))
            remaining &= np.bincount(part)[part] >= rules.min_size
        if (remaining == kept).all():
            kept |= problem.is_linked
            return np.flatnonzero(kept) if kept.sum() >= rules.min_size else np.arange(0)
        kept = remaining
