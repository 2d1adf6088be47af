"""Requests that cannot be met, and which rules to change."""

import math

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from cpcuts.base.arrays import Floats
from cpcuts.cuts.placeable import placeable
from cpcuts.cuts.problem import Problem
from cpcuts.cuts.rules import TOLERANCE, Rules
from cpcuts.errors import InfeasibleError
from cpcuts.mine.model import BlockModel

# The fewest blocks in which each has so many of its 4, and of its 8, neighbours.
_BLOCKS_FOR_EDGES = (1, 2, 4)
_BLOCKS_FOR_ALL = (1, 2, 3, 4, 12)
# Cuts of so many frames can follow most outlines. With half as much room, many blocks are left.
_ROOMY = 4
_MANY_REMNANTS = 0.05


def refuse_conflicting_rules(rules: Rules, model: BlockModel) -> None:
    """Refuse rules that no cut of this mine could meet, however its blocks lay."""
    spacing = model.grid.size[:2]
    diameter = rules.diameter_for(spacing)
    _refuse_cramped_width(rules, spacing)
    needs = {
        f"--min-size {rules.min_size}": rules.min_size,
        _width_flag(rules, spacing): math.prod(rules.frame(spacing)),
        f"--edge-neighbours {rules.edge_neighbours}": _BLOCKS_FOR_EDGES[rules.edge_neighbours],
        f"--all-neighbours {rules.all_neighbours}": _BLOCKS_FOR_ALL[rules.all_neighbours],
        f"--min-tonnes {rules.min_tonnes:g}": math.ceil(
            rules.min_tonnes * (1 - TOLERANCE) / model.tonnes.max()
        ),
    }
    cause = max(needs, key=needs.__getitem__)
    demand = f"{cause} needs cuts of at least {needs[cause]:,} blocks"
    if needs[cause] > rules.max_size:
        raise InfeasibleError(
            f"{demand}, but --max-size is {rules.max_size}. Lower the first or raise the second."
        )
    lightest = needs[cause] * model.tonnes.min()
    if rules.max_tonnes is not None and lightest > rules.max_tonnes * (1 + TOLERANCE):
        raise InfeasibleError(
            f"{demand}, which weigh {lightest:,.0f} t or more, but --max-tonnes is "
            f"{rules.max_tonnes:g}. Lower the first or raise the second."
        )
    room = _blocks_within(diameter * (1 + TOLERANCE), spacing, enough=needs[cause])
    if room < needs[cause]:
        raise InfeasibleError(
            f"{demand}, but a diameter of {diameter:.4g} holds at most {room} of "
            f"{_sides(spacing)}. Raise --diameter, which is in coordinate units, or ask for "
            "smaller cuts."
        )


def _refuse_cramped_width(rules: Rules, spacing: tuple[float, float]) -> None:
    """The default size knows nothing of the width, so the message names one that will serve."""
    frame, flag = rules.frame(spacing), _width_flag(rules, spacing)
    larger = f"--max-size {_roomy_size(rules, spacing)}"
    if math.prod(frame) > rules.max_size:
        raise InfeasibleError(
            f"{flag} needs cuts of at least {math.prod(frame):,} blocks, but --max-size is "
            f"{rules.max_size}. That width is {frame[0]} by {frame[1]} blocks of "
            f"{_sides(spacing)}. Pass {larger}, or lower the width."
        )
    diagonal, diameter = _diagonal(frame, spacing), rules.diameter_for(spacing)
    if diagonal > diameter * (1 + TOLERANCE):
        remedy = f"--diameter {2 * diagonal:.3g}" if rules.diameter else larger
        raise InfeasibleError(
            f"{flag} needs a diameter of {diagonal:.4g} for blocks of {_sides(spacing)}, but the "
            f"diameter is {diameter:.4g}. Pass {remedy}, or lower the width."
        )


def cramped_warnings(benches: list[Problem], remnants: int) -> tuple[str, ...]:
    """For a solve that left many blocks over in ground that is wide enough, for want of size."""
    rules, spacing = benches[0].rules, benches[0].spacing
    roomy, blocks = _roomy_size(rules, spacing), sum(map(len, benches))
    if rules.frame(spacing) == (1, 1) or 2 * rules.max_size >= roomy:
        return ()
    unplaceable = blocks - sum(len(placeable(bench)) for bench in benches)
    if remnants - unplaceable < _MANY_REMNANTS * blocks:
        return ()
    return (
        f"{remnants / blocks:.0%} of the blocks are remnants. Cuts of at most {rules.max_size} "
        f"blocks have little room for {_width_flag(rules, spacing)}. Pass --max-size {roomy}.",
    )


def _roomy_size(rules: Rules, spacing: tuple[float, float]) -> int:
    """Room for a few frames, with a default diameter well beyond the diagonal of one."""
    frame = rules.frame(spacing)
    return max(
        _ROOMY * math.prod(frame), math.ceil(_diagonal(frame, spacing) ** 2 / math.prod(spacing))
    )


def _diagonal(frame: tuple[int, int], spacing: tuple[float, float]) -> float:
    return math.hypot((frame[0] - 1) * spacing[0], (frame[1] - 1) * spacing[1])


def _width_flag(rules: Rules, spacing: tuple[float, float]) -> str:
    in_blocks = rules.frame(spacing) == (rules.min_width, rules.min_width)
    return f"--min-width {rules.min_width}" if in_blocks else f"--width {rules.width}"


def _sides(spacing: tuple[float, float]) -> str:
    return f"{spacing[0]:g} by {spacing[1]:g}"


def refuse_impossible_count(problem: Problem, bench: int) -> None:
    """Refuse a number of cuts that the bench is too small, or too large, for."""
    rules = problem.rules
    if not rules.limits_count:
        return
    blocks = len(placeable(problem))
    has = f"Bench {bench} has {blocks:,} blocks that a cut could hold"
    if rules.min_cuts * rules.min_size > blocks:
        raise InfeasibleError(
            f"{has}, too few for --min-cuts {rules.min_cuts} with --min-size {rules.min_size}. "
            f"Lower --min-cuts to {blocks // rules.min_size} or less, or lower --min-size."
        )
    if rules.max_cuts is not None and rules.max_cuts * rules.max_size < blocks:
        raise InfeasibleError(
            f"{has}, too many for --max-cuts {rules.max_cuts} with --max-size {rules.max_size}. "
            f"Raise --max-cuts to {math.ceil(blocks / rules.max_size)} or more, "
            "or raise --max-size."
        )


def _blocks_within(diameter: float, spacing: tuple[float, float], enough: int) -> int:
    """The most blocks that lie within `diameter` of each other, or any count from `enough` up."""
    square = math.prod(int(diameter / math.sqrt(2) / side) + 1 for side in spacing)
    if square >= enough:
        return square
    across, along = (int(diameter / side) for side in spacing)
    points = np.mgrid[-across : across + 1, -along : along + 1].reshape(2, -1).T * spacing
    lengths = np.hypot(*points.T)
    far_ends = np.flatnonzero((points >= 0).all(axis=1) & (lengths <= diameter))
    most = 1
    for end in far_ends[np.argsort(-lengths[far_ends])]:
        most = max(most, _largest_set_in_lens(points, points[end]))
        if most >= enough:
            break
    return most


def _largest_set_in_lens(points: Floats, end: Floats) -> int:
    """The largest set whose farthest two points are the origin and `end`.

    Points on one side of that line are all near enough to each other, so the conflicts form a
    bipartite graph, and König's theorem gives the answer.
    """
    from scipy.spatial.distance import cdist  # Slow to import, and seldom needed.

    length = np.hypot(*end) * (1 + TOLERANCE)
    lens = points[(np.hypot(*points.T) <= length) & (np.hypot(*(points - end).T) <= length)]
    left = lens @ [-end[1], end[0]] > 0
    if not left.any():
        return len(lens)
    conflicts = csr_array(cdist(lens[left], lens[~left]) > length)
    return len(lens) - int((maximum_bipartite_matching(conflicts) >= 0).sum())
