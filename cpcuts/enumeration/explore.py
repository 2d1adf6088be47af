"""One task: find a solution in a part, then list all that agree with it but for one patch."""

from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np
from ortools.sat.python import cp_model
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from cpcuts.base.arrays import Ints
from cpcuts.base.budget import Budget
from cpcuts.cuts.exact.direct_remnants import remnant_count
from cpcuts.cuts.heuristics.repair import repair
from cpcuts.cuts.problem import REMNANT, Problem, groups
from cpcuts.enumeration.batch import Batch
from cpcuts.enumeration.listing import list_part
from cpcuts.enumeration.parts import Decision, Part
from cpcuts.mine.model import BlockModel

# CP-SAT keeps a clause for each solution that it lists. Short listings keep it quick and small.
MOST_A_PART = 8_000
# Deterministic seconds for listing a patch, and at first for finding a solution.
_LISTING_WORK = 4.0
_FINDING_WORK = 2.0
# A try at repair for every so many blocks, as on few blocks CP-SAT is as quick.
_BLOCKS_A_REPAIR, _MOST_REPAIRS = 12, 20
_SHRINK = 0.85
_PLACES = 8


@dataclass(frozen=True, eq=False)
class PartTask:
    """A part to explore.

    Attributes:
        patch: How many blocks to leave open.
        tries: How often the part has been given up on.
        known: A solution of the part, for the whole bench, where there is one.
    """

    number: int
    decisions: list[Decision]
    seed: int
    patch: float
    tries: int = 0
    known: Ints | None = None


@dataclass(frozen=True, eq=False)
class Finding:
    """All the solutions that agree with a part and with `chain`. No batch: the part is empty.

    Attributes:
        shrunk: How often the patch held too many solutions, and was made smaller.
    """

    chain: list[Decision] = field(default_factory=list)
    batch: Batch | None = None
    shrunk: int = 0


class Explorer(Protocol):
    def __call__(self, task: PartTask, budget: Budget) -> Finding | None:
        """None where it gave up, knowing no solution and no proof that there is none."""


@dataclass(frozen=True, eq=False)
class PatchExplorer:
    """Explores all the solutions that have this many remnants, which must be the fewest."""

    model: BlockModel
    problem: Problem
    remnants: int

    def __call__(self, task: PartTask, budget: Budget) -> Finding | None:
        part = Part.whole(self.problem).given(task.decisions)
        rng = np.random.default_rng([task.seed, task.number, task.tries])
        known = self._by_repair(part, rng, budget) if task.known is None else task.known[part.free]
        if known is None:
            # Each try gets more work, and room to pass over more rings with islands.
            work, most = _FINDING_WORK * 2 ** min(task.tries, 20), 8 ** min(task.tries, 4)
            search = {"random_seed": int(rng.integers(2**31)), "max_deterministic_time": work}
            found = list_part(part, self.remnants, most, budget, **search)
            if not len(found.labels):
                return Finding() if found.complete else None
            known = found.labels[0]
        return self._around(part, known, task.patch, _nearness(part.problem, known, rng), budget)

    def _by_repair(self, part: Part, rng: np.random.Generator, budget: Budget) -> Ints | None:
        """Random shapes made valid: quicker than CP-SAT, and at home on a bench of any size."""
        problem = part.problem
        for _ in range(min(len(problem) // _BLOCKS_A_REPAIR, _MOST_REPAIRS)):
            if budget.expired():
                break
            found = repair(problem, _random_shapes(problem, rng), int(rng.integers(2**31)), budget)
            labels, valid = found.labels, found.status in ("feasible", "optimal")
            if valid and remnant_count(labels) == self.remnants and part.admits(labels):
                return labels
        return None

    def _around(
        self, part: Part, known: Ints, patch: float, ranks: Ints, budget: Budget
    ) -> Finding:
        """List the patch, or a smaller one if it holds too many: at worst, `known` alone."""
        shrunk, search = 0, {"search_branching": cp_model.FIXED_SEARCH}
        while patch >= 2 and not budget.expired():
            chain = [part.on_bench(step) for step in _closing_in(known, ranks, int(patch))]
            leaf = part.given(chain)
            found = list_part(
                leaf,
                self.remnants,
                MOST_A_PART,
                budget,
                max_deterministic_time=_LISTING_WORK,
                **search,
            )
            if found.complete:
                return Finding(
                    chain, Batch.of(self.model, self.problem, leaf, found.labels), shrunk
                )
            patch, shrunk = _SHRINK * min(patch, len(leaf.free)), shrunk + 1
        return replace(only_solution(self.model, self.problem, part, known), shrunk=shrunk)


def only_solution(model: BlockModel, problem: Problem, part: Part, known: Ints) -> Finding:
    """The finding that fixes every cut of a part's known solution."""
    chain = [part.on_bench(Decision(cut)) for cut in groups(known)]
    leaf = part.given(chain)
    remnants = np.full((1, len(leaf.free)), REMNANT)
    return Finding(chain, Batch.of(model, problem, leaf, remnants))


def _closing_in(known: Ints, ranks: Ints, patch: int) -> list[Decision]:
    """Decisions that `known` agrees with, and that leave about `patch` blocks open.

    Each row of `ranks` offers a place. The one whose nearest cuts fill the patch best is taken, and
    the other cuts are fixed. Two always stay open; if those are too large, their far ends are tied.
    """
    cuts = groups(known)
    sizes = np.array([len(cut) for cut in cuts], dtype=np.int64)
    nearest = np.array([ranks[:, cut].min(axis=1) for cut in cuts]).reshape(-1, len(ranks))
    orders = nearest.T.argsort()
    counts = np.maximum(2, (sizes[orders].cumsum(axis=1) <= patch).sum(axis=1))
    room = patch - (sizes[orders] * (np.arange(len(cuts)) < counts[:, None])).sum(axis=1)
    place = np.where(room >= 0, room, patch - room).argmin()
    near, far = ([cuts[cut] for cut in side] for side in np.split(orders[place], [counts[place]]))
    # The first is what the rest of the part goes without. A large cut is rare, and little missed.
    chain = [Decision(cut) for cut in sorted(far, key=len, reverse=True)]
    if room[place] < 0:
        rank = ranks[place]
        edge = np.sort(rank[np.concatenate(near)])[patch - 1]
        ends = (cut[rank[cut] >= edge] for cut in near)
        chain += [Decision(end, whole=False) for end in ends if len(end) > 1]
    return chain


def _nearness(problem: Problem, known: Ints, rng: np.random.Generator) -> Ints:
    """For some random places where two cuts meet, each block's rank by distance."""
    around = np.append(known, REMNANT)[problem.ring]
    meets = (known != REMNANT) & ((around != REMNANT) & (around != known[:, None])).any(axis=1)
    places = rng.choice(np.flatnonzero(meets) if meets.any() else len(problem), _PLACES)
    distances = cdist(problem.cells[places], problem.cells)
    return np.asarray(distances.argsort(kind="stable").argsort())


def _random_shapes(problem: Problem, rng: np.random.Generator) -> Ints:
    """Each block goes to the nearest of some random blocks."""
    rules = problem.rules
    size = rules.min_size + rng.uniform(0.2, 0.7) * (rules.max_size - rules.min_size)
    count = np.clip(round(len(problem) / size), max(1, rules.min_cuts), rules.max_cuts)
    points = problem.cells * problem.spacing
    return np.asarray(KDTree(rng.permutation(points)[:count]).query(points)[1])
