"""What the methods return, before the checker has seen it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cpcuts.base.arrays import Ints
from cpcuts.base.status import Status
from cpcuts.cuts.problem import REMNANT, Problem, renumbered


@dataclass(frozen=True, eq=False)
class Solution:
    """A method's answer to one `Problem`.

    Attributes:
        labels: Each block's cut, from 0 up, or `REMNANT`.
        status: `infeasible` (proven) and `unknown` come with no cuts, except that a raw
            heuristic's cuts are `unknown` until the checker has judged them.
        bound: No valid solution with as few remnants scores more than this.
    """

    labels: Ints
    status: Status
    objective: float
    bound: float | None = None

    @classmethod
    def none(cls, blocks: int, status: Status) -> Self:
        return cls(np.full(blocks, REMNANT), status, 0.0)

    @classmethod
    def all_remnants(cls, problem: Problem) -> Self:
        """The answer to a problem that is proven to have no valid cut."""
        if problem.rules.min_cuts:
            return cls.none(len(problem), "infeasible")
        return replace(cls.none(len(problem), "optimal"), bound=0.0)

    def spread(self, blocks: Ints, total: int) -> Self:
        """As a solution for `total` blocks, of which all but these are remnants."""
        labels = np.full(total, REMNANT)
        labels[blocks] = renumbered(self.labels)
        return replace(self, labels=labels)


@dataclass(frozen=True, eq=False)
class BenchOutcome:
    """The solution of a whole bench. `rows` are the model rows that its labels belong to."""

    bench: int
    rows: Ints
    solution: Solution
    seconds: float


@dataclass(frozen=True, eq=False)
class Outcome:
    """A run over the chosen benches.

    Attributes:
        arcs_before: For `tabu`: the precedence arcs between the cuts that it started from.
    """

    benches: tuple[BenchOutcome, ...]
    seconds: float
    interrupted: bool = False
    arcs_before: int | None = None
