"""Filtering columns by shortest paths, forward and backward, through the graph of exact covers.

Reduced-cost fixing judges a column alone. Most of those that it keeps use up nearly all of the
gap, and have no neighbours good enough to complete them. CP-SAT would be slow to find that out.
"""

import math
from bisect import bisect_right

import numpy as np

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.cuts.exact.columns import Columns
from cpcuts.cuts.problem import Problem


def filter_columns(
    problem: Problem,
    cuts: Columns,
    duals: Floats,
    threshold: float,
    remnants: int,
    max_arcs: int,
    budget: Budget,
) -> Columns:
    """Fewer cuts, among them all that any solution uses if it reaches `threshold`.

    A cut loses what its reduced cost lacks of the best cut's, and a remnant likewise. No loss is
    negative, and a solution's losses cannot exceed the gap between a bound and the threshold.
    """
    coverable = np.unique(cuts.blocks[cuts.blocks >= 0])
    spare = remnants - (len(problem) - len(coverable))
    if spare < 0 or not len(cuts):
        return cuts
    reduced_costs, rules = cuts.reduced_costs(duals), problem.rules
    most_cuts = min(len(problem) // rules.min_size, rules.max_cuts or len(problem))
    cheapest = duals[coverable].min()
    bound = duals[coverable].sum() - spare * cheapest
    bound += max(count * reduced_costs.max() for count in (rules.min_cuts, most_cuts))

    places = np.searchsorted(coverable, cuts.blocks)
    shapes = [row[padded >= 0].tolist() for row, padded in zip(places, cuts.blocks, strict=True)]
    losses = reduced_costs.max() - reduced_costs
    if spare:
        shapes += [[place] for place in range(len(coverable))]
        losses = np.append(losses, duals[coverable] - cheapest)
    useful = _on_cheap_covers(len(coverable), shapes, losses, bound - threshold, max_arcs, budget)
    return cuts if useful is None else cuts[useful[useful < len(cuts)]]


def _on_cheap_covers(
    blocks: int, shapes: list[list[int]], losses: Floats, gap: float, max_arcs: int, budget: Budget
) -> Ints | None:
    """The shapes in some exact cover that loses at most `gap`. None if that is too much work.

    A cover is a path: from a set of covered blocks, as bits, an arc adds a shape that starts at
    the first block not yet covered. Shortest paths from both ends then judge each arc.
    """
    choices: list[list[tuple[float, int, int]]] = [[] for _ in range(blocks)]
    for shape in np.argsort(losses).tolist():
        bits = sum(1 << block for block in shapes[shape])
        choices[min(shapes[shape])].append((float(losses[shape]), bits, shape))

    reached: list[dict[int, float]] = [{0: 0.0}, *({} for _ in range(blocks))]
    arcs: list[tuple[int, int, float, float, int]] = []
    for first in range(blocks):
        for covered, lost in reached[first].items():
            if len(arcs) > max_arcs or budget.expired():
                return None
            affordable = choices[first][: bisect_right(choices[first], (gap - lost, math.inf))]
            for loss, bits, shape in [choice for choice in affordable if not choice[1] & covered]:
                after = covered | bits
                layer = reached[(after ^ (after + 1)).bit_length() - 1]
                layer[after] = min(layer.get(after, math.inf), lost + loss)
                arcs.append((covered, after, lost, loss, shape))

    to_finish, useful = dict.fromkeys(reached[blocks], 0.0), set()
    for covered, after, lost, loss, shape in reversed(arcs):
        rest = loss + to_finish.get(after, math.inf)
        if lost + rest <= gap:
            to_finish[covered] = min(to_finish.get(covered, math.inf), rest)
            useful.add(shape)
    return np.array(sorted(useful), dtype=np.int64)
