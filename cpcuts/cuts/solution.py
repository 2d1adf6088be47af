"""What a method claims, before the checker has seen it.

An answer passes through three forms. A method returns a `Solution` for each piece, and
`driver.cut_mine` joins those of a bench. `result.check_solutions` tests the claims and gives
`CheckedCuts`, from which every table and file is made. The public `Result` presents those.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cpcuts.base.arrays import Ints
from cpcuts.base.history import History
from cpcuts.base.status import Status
from cpcuts.cuts.problem import REMNANT, Problem, renumbered


@dataclass(frozen=True, eq=False)
class Solution:
    """A method's answer to one `Problem`.

    Attributes:
        labels: Each block's cut, from 0 up, or `REMNANT`.
        status: `infeasible` (proven) and `unknown` come with no cuts, except that a raw
            heuristic's cuts are `unknown` until the checker has judged them.
        bound: No valid solution with the fewest remnants scores more than this.
        history: Of the search, which a worker sends back with its answer.
    """

    labels: Ints
    status: Status
    objective: float
    bound: float | None = None
    seconds: float = 0.0
    history: History = ()

    @classmethod
    def none(cls, blocks: int, status: Status) -> Self:
        return cls(np.full(blocks, REMNANT), status, 0.0)

    @classmethod
    def all_remnants(cls, problem: Problem) -> Self:
        """The answer to a problem that is proven to have no valid cut."""
        if problem.rules.min_cuts or problem.is_linked.any():
            return cls.none(len(problem), "infeasible")
        return replace(cls.none(len(problem), "optimal"), bound=0.0)

    def expanded(self, blocks: Ints, total: int) -> Self:
        """As a solution for `total` blocks, of which all but these are remnants."""
        labels = np.full(total, REMNANT)
        labels[blocks] = renumbered(self.labels)
        return replace(self, labels=labels)
