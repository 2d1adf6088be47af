"""Blocks that no valid cut can hold, found by counting before any search starts."""

import numpy as np

from cpcuts.base.arrays import Bools, Ints
from cpcuts.base.components import components
from cpcuts.cuts.graph import frames
from cpcuts.cuts.problem import Problem
from cpcuts.cuts.rules import TOLERANCE


def placeable(problem: Problem) -> Ints:
    """The blocks that are left once thin tails and specks are peeled away."""
    rules = problem.rules
    whole_frames = frames(problem.ring, problem.frame)[0]
    kept = problem.tonnes <= (rules.max_tonnes or np.inf) * (1 + TOLERANCE)
    while True:
        present = np.append(kept, False)  # Row -1 is no block.
        around = present[problem.ring]
        wide = np.zeros_like(kept)
        wide[whole_frames[present[whole_frames].all(axis=1)]] = True
        still = (
            wide
            & (around[:, ::2].sum(axis=1) >= rules.edge_neighbours)
            & (around.sum(axis=1) >= rules.all_neighbours)
        )
        if (still == kept).all() and rules.connected:
            still &= _in_large_pieces(problem, kept)
        if (still == kept).all():
            return np.flatnonzero(kept) if kept.sum() >= rules.min_size else np.arange(0)
        kept = still


def _in_large_pieces(problem: Problem, kept: Bools) -> Bools:
    edges = problem.ring[:, ::2]
    first, side = np.nonzero(np.append(kept, False)[edges] & kept[:, None])
    piece = components(len(kept), first, edges[first, side])
    return np.asarray(np.bincount(piece)[piece] >= problem.rules.min_size)
