"""The independent checker: are these cuts valid, and what do they score?

It reads the block model, the settings and a cut id for each block, and shares no code with the
solvers, so that a fault in them cannot hide itself.
"""

from dataclasses import dataclass

import numpy as np

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.cuts.checker.members import CutMembers
from cpcuts.cuts.checker.objective import best_values, similarities
from cpcuts.cuts.checker.rules import benches_at_fault, cuts_at_fault
from cpcuts.cuts.settings import Settings
from cpcuts.mine.model import BlockModel


@dataclass(frozen=True, eq=False)
class CheckResult:
    """The checker's findings. Arrays are indexed by cut id, and remnants score 0.

    Attributes:
        faulty_cuts: For each broken rule, the cuts that break it.
        faulty_benches: Likewise, for the rules on the number of cuts.
    """

    similarity: Floats
    objective: Floats
    faulty_cuts: dict[str, Ints]
    faulty_benches: dict[str, Ints]

    @property
    def broken(self) -> dict[str, int]:
        """How many cuts, or benches, break each rule. Rules are named as their options are."""
        return {rule: len(ids) for rule, ids in (self.faulty_cuts | self.faulty_benches).items()}

    @property
    def valid(self) -> bool:
        return not self.broken


def check_cuts(
    model: BlockModel, settings: Settings, cut_of_row: Ints, remnant: Bools
) -> CheckResult:
    """Judge cuts numbered from 0 across the mine. Rows whose cut is -1 are no part of the run."""
    count = int(cut_of_row.max()) + 1
    members = CutMembers(model, np.where(remnant, -1, cut_of_row), count)
    similarity = similarities(members, settings.similarity)
    objective = settings.objective.similarity * similarity
    if settings.objective.value:
        objective += settings.objective.value * best_values(members)
    benches = np.unique(model.cells[cut_of_row >= 0, 2])
    return CheckResult(
        similarity,
        objective,
        cuts_at_fault(members, settings.rules),
        benches_at_fault(members, settings.rules, benches),
    )
