"""The promise of a warm start: where it is valid, the result is never worse.

The searches take a start as one more solution. But a time limit, tabu search's arcs or the cuts of
the bench below can still lead them under it, so it is compared with their answer at the end.
"""

from dataclasses import replace

import numpy as np

from cpcuts.base.tolerances import PROOF_TOLERANCE
from cpcuts.cuts.problem import REMNANT, Problem
from cpcuts.cuts.result import check_labels
from cpcuts.cuts.settings import Settings
from cpcuts.cuts.solution import Solution
from cpcuts.errors import Message
from cpcuts.mine.model import BlockModel


def valid_starts(
    model: BlockModel, settings: Settings, problems: dict[int, Problem]
) -> tuple[dict[int, Solution], tuple[str, ...]]:
    """The start of each bench on which the checker passes it, and a note if any needs repair."""
    given = {
        bench: problem.start for bench, problem in problems.items() if problem.start is not None
    }
    # The checker weighs every pair of a cut, and any labels may put a whole bench in one.
    most, valid = settings.rules.max_size, {}
    sized = [bench for bench, start in given.items() if np.bincount(start + 1)[1:].max() <= most]
    if sized:
        rows = np.concatenate([problems[bench].rows for bench in sized])
        labels = np.concatenate([given[bench] for bench in sized])
        valid = {
            found.bench: Solution(given[found.bench], "feasible", found.objective)
            for found in check_labels(model, settings, labels, rows).benches
            if found.status == "feasible"
        }
    if len(valid) == len(given) or settings.search.raw:
        return valid, ()
    benches = ", ".join(str(bench) for bench in given if bench not in valid)
    template = (
        "The cuts of {--start} break the rules, and were repaired, on these benches: {which}."
    )
    return valid, (Message(template, which=benches),)


def no_worse_than_start(
    solved: dict[int, Solution], starts: dict[int, Solution], settings: Settings
) -> dict[int, Solution]:
    """The starts that beat what was found, with its bounds. A proven optimum stands."""
    groups = [[bench] for bench in starts if solved[bench].status != "optimal"]
    if settings.similarity.below_penalty < 1:  # A bench's score holds only above the same cuts.
        groups = [[*starts]] if len(starts) == len(solved) else []
    return {
        bench: replace(starts[bench], bound=solved[bench].bound, seconds=solved[bench].seconds)
        for group in groups
        if _beat([starts[bench] for bench in group], [solved[bench] for bench in group])
        for bench in group
    }


def _beat(starts: list[Solution], found: list[Solution]) -> bool:
    """Fewer remnants come first, and then the objective."""
    pairs = zip(starts, found, strict=True)
    saved = sum(int((b.labels == REMNANT).sum() - (a.labels == REMNANT).sum()) for a, b in pairs)
    theirs, ours = (sum(solution.objective for solution in side) for side in (starts, found))
    return saved > 0 or (saved == 0 and theirs > ours + PROOF_TOLERANCE * abs(ours))
