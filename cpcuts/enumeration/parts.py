"""The partitioning scheme of Murty (1968) and Lawler (1972), which splits a bench's solutions.

A part is the solutions that agree with some decisions. A chain of branching decisions a, b, c
divides it into (not a), (a, not b), (a, b, not c) and (a, b, c). The last is listed at once, and
the others wait their turn.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cpcuts.base.arrays import Ints
from cpcuts.cuts.problem import REMNANT, Problem


@dataclass(frozen=True, eq=False)
class Decision:
    """That some blocks share a cut, or with `whole` that they are a cut. Or else, that they do not.

    The blocks are in rising order.
    """

    blocks: Ints
    whole: bool = True
    holds: bool = True

    @property
    def fixes_a_cut(self) -> bool:
        return self.whole and self.holds

    def agrees_with(self, labels: Ints) -> bool:
        label = labels[self.blocks[0]]
        together = label != REMNANT and (labels[self.blocks] == label).all()
        alone = not self.whole or (labels == label).sum() == len(self.blocks)
        return bool(together and alone) == self.holds


@dataclass(frozen=True, eq=False)
class Part:
    """Some solutions of a bench, as its fixed cuts and a smaller problem for the other blocks.

    Attributes:
        fixed: For each block of the bench: the lowest block of its fixed cut, else `REMNANT`.
        free: The blocks in no fixed cut. They are the blocks of `problem`, in order.
        decisions: Those that still restrict `problem`, in its numbering.
    """

    fixed: Ints
    free: Ints
    problem: Problem
    decisions: tuple[Decision, ...] = ()

    @classmethod
    def whole(cls, problem: Problem) -> Self:
        return cls(np.full(len(problem), REMNANT), np.arange(len(problem)), problem)

    def given(self, chain: list[Decision]) -> Self:
        """The part that is left after more decisions, which are in the numbering of the bench.

        The cuts that they fix come from a solution that agrees with every earlier decision. So
        a decision that touches such a cut already holds.
        """
        fixed, cuts = self.fixed.copy(), [step.blocks for step in chain if step.fixes_a_cut]
        for cut in cuts:
            fixed[cut] = cut[0]
        free = np.flatnonzero(fixed == REMNANT)
        decisions = tuple(
            replace(step, blocks=np.searchsorted(free, step.blocks))
            for step in (*map(self.on_bench, self.decisions), *chain)
            if (fixed[step.blocks] == REMNANT).all()
        )
        rest = self.problem.subset(np.searchsorted(self.free, free))
        return type(self)(fixed, free, _with_fewer_cuts(rest, len(cuts)), decisions)

    def on_bench(self, decision: Decision) -> Decision:
        """A decision about `problem`, in the numbering of the bench."""
        return replace(decision, blocks=self.free[decision.blocks])

    def admits(self, labels: Ints) -> bool:
        """Whether a solution of `problem` agrees with the decisions."""
        return all(decision.agrees_with(labels) for decision in self.decisions)


def _with_fewer_cuts(problem: Problem, fixed: int) -> Problem:
    """Rules cannot allow no cuts at all. But a part with every cut fixed is never searched."""
    rules = problem.rules
    most = None if rules.max_cuts is None else max(1, rules.max_cuts - fixed)
    rules = replace(rules, min_cuts=max(0, rules.min_cuts - fixed), max_cuts=most)
    return replace(problem, rules=rules)
