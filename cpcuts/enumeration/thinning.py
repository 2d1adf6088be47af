"""Dropping the cuts that pricing leaves in question, but that fit into no good solution.

Pricing judges a cut alone. Most of those that it keeps use up nearly all of the slack, and have no
neighbours good enough to complete them. CP-SAT would spend its time finding that out.
"""

import math
from bisect import bisect_right

import numpy as np

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.cuts.exact.columns import Columns
from cpcuts.cuts.problem import Problem

# About 300 MB.
_MOST_STEPS = 1_500_000


def thinned(
    problem: Problem, cuts: Columns, prices: Floats, floor: float, remnants: int, budget: Budget
) -> Columns:
    """Fewer cuts, among them all that a solution of `floor` or more with so many remnants uses.

    A cut loses what its profit lacks of the best cut's, and a remnant likewise. No loss is
    negative, and a solution's losses cannot exceed a slack that the floor sets.
    """
    coverable = np.unique(cuts.blocks[cuts.blocks >= 0])
    spare = remnants - (len(problem) - len(coverable))
    if spare < 0 or not len(cuts):
        return cuts
    profits, rules = cuts.profits(prices), problem.rules
    most_cuts = min(len(problem) // rules.min_size, rules.max_cuts or len(problem))
    cheapest = prices[coverable].min()
    ceiling = prices[coverable].sum() - spare * cheapest
    ceiling += max(count * profits.max() for count in (rules.min_cuts, most_cuts))

    places = np.searchsorted(coverable, cuts.blocks)
    shapes = [row[padded >= 0].tolist() for row, padded in zip(places, cuts.blocks, strict=True)]
    losses = profits.max() - profits
    if spare:
        shapes += [[place] for place in range(len(coverable))]
        losses = np.append(losses, prices[coverable] - cheapest)
    useful = _on_cheap_covers(len(coverable), shapes, losses, ceiling - floor, budget)
    return cuts if useful is None else cuts[useful[useful < len(cuts)]]


def _on_cheap_covers(
    blocks: int, shapes: list[list[int]], losses: Floats, slack: float, budget: Budget
) -> Ints | None:
    """The shapes in some exact cover that loses at most `slack`. None if that is too much work.

    A cover is a path: from a set of covered blocks, as bits, a step adds a shape that starts at
    the first block not yet covered. Shortest paths from both ends then judge each step.
    """
    choices: list[list[tuple[float, int, int]]] = [[] for _ in range(blocks)]
    for shape in np.argsort(losses).tolist():
        bits = sum(1 << block for block in shapes[shape])
        choices[min(shapes[shape])].append((float(losses[shape]), bits, shape))

    reached: list[dict[int, float]] = [{0: 0.0}, *({} for _ in range(blocks))]
    steps: list[tuple[int, int, float, float, int]] = []
    for first in range(blocks):
        for covered, lost in reached[first].items():
            if len(steps) > _MOST_STEPS or budget.expired():
                return None
            affordable = choices[first][: bisect_right(choices[first], (slack - lost, math.inf))]
            for loss, bits, shape in [choice for choice in affordable if not choice[1] & covered]:
                after = covered | bits
                layer = reached[(after ^ (after + 1)).bit_length() - 1]
                layer[after] = min(layer.get(after, math.inf), lost + loss)
                steps.append((covered, after, lost, loss, shape))

    to_finish, useful = dict.fromkeys(reached[blocks], 0.0), set()
    for covered, after, lost, loss, shape in reversed(steps):
        rest = loss + to_finish.get(after, math.inf)
        if lost + rest <= slack:
            to_finish[covered] = min(to_finish.get(covered, math.inf), rest)
            useful.add(shape)
    return np.array(sorted(useful), dtype=np.int64)
