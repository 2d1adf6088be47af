"""The rules that carving keeps. A union of frames is smooth, and wide, by construction."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.cuts.graph import limits_of
from cpcuts.cuts.problem import Problem, row_ends
from cpcuts.cuts.rules import TOLERANCE, Rules

_SUPPORTED_RULES = (
    *("min_size", "max_size", "min_tonnes", "max_tonnes", "diameter", "connected", "boundaries"),
    *("width", "min_width", "edge_neighbours", "all_neighbours"),
)
# The corner of a frame has this many of its 8 neighbours in it.
_NEIGHBOURS_OF_A_CORNER = 3


def can_carve(problem: Problem) -> bool:
    """Whether carving keeps every rule in force. One that it does not know is left to annealing."""
    defaults = Rules()
    others = replace(problem.rules, **{name: getattr(defaults, name) for name in _SUPPORTED_RULES})
    smooth = min(problem.frame) > 1 and problem.rules.all_neighbours <= _NEIGHBOURS_OF_A_CORNER
    return smooth and others == defaults and not problem.has_links


class CutLimits:
    """A cut's load is its blocks and its tonnes, which must lie from `least` to `most`.

    Attributes:
        reach: How many cells a cut can span along each axis, less one.
        needs_more_than_a_frame: Whether a single frame may be too small for a cut.
    """

    def __init__(self, problem: Problem) -> None:
        limits, area = limits_of(problem), math.prod(problem.frame)
        self.frame, self.spacing = problem.frame, problem.spacing
        self.least = np.array([limits.min_size, limits.min_tonnes])
        self.most = np.array([limits.max_size, limits.max_tonnes])
        self.diameter = problem.rules.diameter_for(problem.spacing) * (1 + TOLERANCE)
        self.reach = np.abs(problem.offsets).max(axis=0, initial=0)
        self.needs_more_than_a_frame = (self.least > [area, area * problem.tonnes.min()]).any()

    def admit(self, loads: Floats) -> Bools:
        return np.asarray(((self.least <= loads) & (loads <= self.most)).all(axis=-1))

    def too_far(self, across: ArrayLike, along: ArrayLike) -> Bools:
        """Whether blocks so many cells apart lie beyond the diameter."""
        sides = np.multiply(across, self.spacing[0]), np.multiply(along, self.spacing[1])
        return np.asarray(sides[0] ** 2 + sides[1] ** 2 > self.diameter**2)

    def far_pairs(self, first: Ints, second: Ints) -> Bools:
        """For each of the first cells and each of the second, whether they are too far apart."""
        return self.too_far(first[:, None, 0] - second[:, 0], first[:, None, 1] - second[:, 1])

    def too_far_from(self, cells: Ints, cut: Ints) -> Bools:
        """Which of the cells are too far from some cell of the cut."""
        return np.asarray(self.far_pairs(cells, row_ends(cut)).any(axis=1))
