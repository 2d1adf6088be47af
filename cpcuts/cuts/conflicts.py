"""Necessary conditions for feasibility, tested before a search, and which rules to change."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from cpcuts.base.arrays import Floats
from cpcuts.cuts.placeable import placeable_blocks
from cpcuts.cuts.problem import Problem
from cpcuts.cuts.rules import TOLERANCE, Rules
from cpcuts.errors import Flag, InfeasibleError, Message
from cpcuts.mine.model import BlockModel

Spacing = tuple[float, float]

# The fewest blocks in which each has so many of its 4, and of its 8, neighbours.
_BLOCKS_FOR_EDGES = (1, 2, 4)
_BLOCKS_FOR_ALL = (1, 2, 3, 4, 12)


@dataclass(frozen=True)
class WidthAdviceParameters:
    """When to advise a greater `max_size` for a mining width."""

    frames_per_cut: int = 4  # Such cuts follow most outlines. Half as many leave many remnants.
    many_remnants: float = 0.05  # As a share of the blocks.


WIDTH_ADVICE = WidthAdviceParameters()


class _Width:
    """The mining width in blocks of these sides, and the words for it."""

    def __init__(self, rules: Rules, spacing: Spacing, advice: WidthAdviceParameters) -> None:
        self.frame = across, along = rules.frame(spacing)
        self.blocks, self.sides = across * along, f"{spacing[0]:g} by {spacing[1]:g}"
        self.diagonal = math.hypot((across - 1) * spacing[0], (along - 1) * spacing[1])
        self.flag = _flag(rules, "min_width" if across == along == rules.min_width else "width")
        # Room for a few frames, with a default diameter well beyond the diagonal of one.
        for_diameter = math.ceil(self.diagonal**2 / math.prod(spacing))
        self.advised_size = max(advice.frames_per_cut * self.blocks, for_diameter)


def refuse_conflicting_rules(
    rules: Rules, model: BlockModel, advice: WidthAdviceParameters = WIDTH_ADVICE
) -> None:
    """Refuse rules that no cut of this mine could meet, however its blocks lay."""
    spacing = model.grid.size[:2]
    diameter, width = rules.diameter_for(spacing), _Width(rules, spacing, advice)
    _refuse_too_wide(rules, width, diameter)
    for_tonnes = math.ceil(rules.min_tonnes * (1 - TOLERANCE) / model.tonnes.max())
    needs = {
        _flag(rules, "min_size"): rules.min_size,
        width.flag: width.blocks,
        _flag(rules, "edge_neighbours"): _BLOCKS_FOR_EDGES[rules.edge_neighbours],
        _flag(rules, "all_neighbours"): _BLOCKS_FOR_ALL[rules.all_neighbours],
        Message("{--min-tonnes:{tonnes:g}}", tonnes=rules.min_tonnes): for_tonnes,
    }
    cause = max(needs, key=needs.__getitem__)
    lightest = needs[cause] * model.tonnes.min()
    remedy = "Lower the first or raise the second."
    if needs[cause] > rules.max_size:
        conflict = Message("but {--max-size} is {size}. ", size=rules.max_size) + remedy
    elif rules.max_tonnes is not None and lightest > rules.max_tonnes * (1 + TOLERANCE):
        template = "which weigh {least:,.0f} t or more, but {--max-tonnes} is {most:g}. "
        conflict = Message(template, least=lightest, most=rules.max_tonnes) + remedy
    elif (most := _blocks_within(diameter * (1 + TOLERANCE), spacing, needs[cause])) < needs[cause]:
        held = f"but a diameter of {diameter:.4g} holds at most {most} of {width.sides}. "
        template = "Raise {--diameter}, which is in coordinate units, or ask for smaller cuts."
        conflict = held + Message(template)
    else:
        return
    raise InfeasibleError(cause + f" needs cuts of at least {needs[cause]:,} blocks, " + conflict)


def _refuse_too_wide(rules: Rules, width: _Width, diameter: float) -> None:
    """The default size does not follow the width, so the message names one that will serve."""
    frame, sides, diagonal = width.frame, width.sides, width.diagonal
    remedy = Flag("max_size", str(width.advised_size))
    if width.blocks > rules.max_size:
        need: str = f"cuts of at least {width.blocks:,} blocks, " + Message("but {--max-size}")
        need += f" is {rules.max_size}. That width is {frame[0]} by {frame[1]} blocks of {sides}"
    elif diagonal > diameter * (1 + TOLERANCE):
        need = f"a diameter of {diagonal:.4g} for blocks of {sides}, "
        need += f"but the diameter is {diameter:.4g}"
        remedy = Flag("diameter", f"{2 * diagonal:.3g}") if rules.diameter else remedy
    else:
        return
    ending = Message(" needs {need}. Pass {remedy}, or lower the width.", need=need, remedy=remedy)
    raise InfeasibleError(width.flag + ending)


def width_warnings(
    benches: list[Problem], remnants: int, advice: WidthAdviceParameters
) -> tuple[str, ...]:
    """For a solve that left many remnants in ground that is wide enough, as its cuts are small."""
    rules, width = benches[0].rules, _Width(benches[0].rules, benches[0].spacing, advice)
    size, blocks = width.advised_size, sum(map(len, benches))
    if width.blocks == 1 or 2 * rules.max_size >= size:
        return ()
    unplaceable = blocks - sum(len(placeable_blocks(bench)) for bench in benches)
    if remnants - unplaceable < advice.many_remnants * blocks:
        return ()
    found = f"{remnants / blocks:.0%} of the blocks are remnants. Cuts of at most {rules.max_size} "
    template = "blocks have little room for {width}. Pass {--max-size:{size}}."
    return (found + Message(template, width=width.flag, size=size),)


def _flag(rules: Rules, name: str) -> Message:
    return Message.of(Flag(name, str(getattr(rules, name))))


def refuse_impossible_count(problem: Problem, bench: int) -> None:
    """Refuse a number of cuts that the bench is too small, or too large, for."""
    rules = problem.rules
    if not rules.limits_count:
        return
    blocks = len(placeable_blocks(problem.without_links()))
    has = f"Bench {bench} has {blocks:,} blocks that a cut could hold"
    if rules.min_cuts * rules.min_size > blocks:
        template = (
            ", too few for {--min-cuts:{rules.min_cuts}} with {--min-size:{rules.min_size}}. "
            "Lower {--min-cuts} to {most} or less, or lower {--min-size}."
        )
        raise InfeasibleError(has + Message(template, rules=rules, most=blocks // rules.min_size))
    if rules.max_cuts is not None and rules.max_cuts * rules.max_size < blocks:
        template = (
            ", too many for {--max-cuts:{rules.max_cuts}} with {--max-size:{rules.max_size}}. "
            "Raise {--max-cuts} to {least} or more, or raise {--max-size}."
        )
        least = math.ceil(blocks / rules.max_size)
        raise InfeasibleError(has + Message(template, rules=rules, least=least))


def _blocks_within(diameter: float, spacing: Spacing, enough: int) -> int:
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
