"""Exploring one part: find a solution in it, then enumerate a neighbourhood of that solution.

As in large-neighbourhood search, most cuts are fixed and the rest, the patch, are left open for
CP-SAT to enumerate. Each task starts from a fresh random solution, which keeps the list varied.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from ortools.sat.python import cp_model
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from cpcuts.base.arrays import Ints
from cpcuts.base.budget import Budget
from cpcuts.cuts.exact.direct_cpsat import PLAIN_SEARCH, NativeModel
from cpcuts.cuts.exact.direct_model import Assignment, connect_by_euler_number
from cpcuts.cuts.exact.direct_remnants import are_connected, remnant_count
from cpcuts.cuts.exact.parameters import DEFAULTS
from cpcuts.cuts.heuristics.repair import repair
from cpcuts.cuts.problem import REMNANT, Problem, blocks_by_cut
from cpcuts.enumeration.parameters import PatchParameters
from cpcuts.enumeration.parts import Batch, Decision, Part
from cpcuts.milp.cpsat import run_cp_sat
from cpcuts.milp.program import ABSENT, Program
from cpcuts.mine.model import BlockModel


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
class PartResult:
    """All the solutions that agree with a part and with `chain`. No batch: the part is empty.

    Attributes:
        shrunk: How often the patch held too many solutions, and was made smaller.
    """

    chain: list[Decision] = field(default_factory=list)
    batch: Batch | None = None
    shrunk: int = 0


# It returns None where it gave up, knowing no solution and no proof that there is none.
Explorer = Callable[[PartTask, Budget], PartResult | None]
# From a way to ask whether a variable is set, to each block's label.
Reader = Callable[[Callable[[int], bool]], list[int]]


@dataclass(frozen=True, eq=False)
class PatchExplorer:
    """Explores all the solutions that have this many remnants, which must be the fewest."""

    model: BlockModel
    problem: Problem
    remnants: int
    parameters: PatchParameters

    def __call__(self, task: PartTask, budget: Budget) -> PartResult | None:
        tuning, part = self.parameters, Part.whole(self.problem).given(task.decisions)
        rng = np.random.default_rng([task.seed, task.number, task.tries])
        known = self._by_repair(part, rng, budget) if task.known is None else task.known[part.free]
        if known is None:
            work = tuning.finding_work * 2 ** min(task.tries, tuning.max_doublings)
            most = min(tuning.candidate_growth**task.tries, tuning.max_candidates)
            search = {"random_seed": int(rng.integers(2**31)), "max_deterministic_time": work}
            found = list_part(part, self.remnants, most, budget, **search)
            if not len(found.labels):
                return PartResult() if found.complete else None
            known = found.labels[0]
        ranks = _distance_ranks(part.problem, known, tuning.centres, rng)
        return self._around(part, known, task.patch, ranks, budget)

    def _by_repair(self, part: Part, rng: np.random.Generator, budget: Budget) -> Ints | None:
        """Random shapes made valid: quicker than CP-SAT, and at home on a bench of any size."""
        problem, tuning = part.problem, self.parameters
        for _ in range(min(len(problem) // tuning.blocks_per_repair, tuning.max_repairs)):
            if budget.expired():
                break
            shapes = _random_shapes(problem, rng.uniform(*tuning.shape_sizes), rng)
            found = repair(problem, shapes, int(rng.integers(2**31)), budget)
            labels, valid = found.labels, found.status in ("feasible", "optimal")
            fewest = valid and remnant_count(labels) == self.remnants
            if fewest and all(decision.agrees_with(labels) for decision in part.decisions):
                return labels
        return None

    def _around(
        self, part: Part, known: Ints, patch: float, ranks: Ints, budget: Budget
    ) -> PartResult:
        """List the patch, or a smaller one if it holds too many: at worst, `known` alone."""
        shrunk, tuning = 0, self.parameters
        search = {
            "search_branching": cp_model.FIXED_SEARCH,
            "max_deterministic_time": tuning.listing_work,
        }
        while patch >= 2 and not budget.expired():
            chain = [part.on_bench(step) for step in _fix_outside_patch(known, ranks, int(patch))]
            leaf = part.given(chain)
            found = list_part(leaf, self.remnants, tuning.max_solutions, budget, **search)
            if found.complete:
                batch = Batch.of(self.model, self.problem, leaf, found.labels)
                return PartResult(chain, batch, shrunk)
            patch, shrunk = tuning.shrink * min(patch, len(leaf.free)), shrunk + 1
        return replace(only_solution(self.model, self.problem, part, known), shrunk=shrunk)


def warm_up(explorer: Explorer) -> None:
    """Receiving an explorer makes a worker import all that it needs, which takes seconds."""


def only_solution(model: BlockModel, problem: Problem, part: Part, known: Ints) -> PartResult:
    """The result that fixes every cut of a part's known solution."""
    chain = [part.on_bench(Decision(cut)) for cut in blocks_by_cut(known)]
    leaf = part.given(chain)
    remnants = np.full((1, len(leaf.free)), REMNANT)
    return PartResult(chain, Batch.of(model, problem, leaf, remnants))


def _fix_outside_patch(known: Ints, ranks: Ints, patch: int) -> list[Decision]:
    """Decisions that `known` agrees with, and that leave about `patch` blocks open.

    Each row of `ranks` offers a place. The one whose nearest cuts fill the patch best is taken, and
    the other cuts are fixed. Two always stay open; if those are too large, their far ends are tied.
    """
    cuts = blocks_by_cut(known)
    sizes = np.array([len(cut) for cut in cuts], dtype=np.int64)
    nearest = np.array([ranks[:, cut].min(axis=1) for cut in cuts]).reshape(-1, len(ranks))
    orders = nearest.T.argsort()
    counts = np.maximum(2, (sizes[orders].cumsum(axis=1) <= patch).sum(axis=1))
    unfilled = patch - (sizes[orders] * (np.arange(len(cuts)) < counts[:, None])).sum(axis=1)
    place = np.where(unfilled >= 0, unfilled, patch - unfilled).argmin()
    near, far = ([cuts[cut] for cut in side] for side in np.split(orders[place], [counts[place]]))
    # The first is what the rest of the part goes without. A large cut is rare, and little missed.
    chain = [Decision(cut) for cut in sorted(far, key=len, reverse=True)]
    if unfilled[place] < 0:
        rank = ranks[place]
        edge = np.sort(rank[np.concatenate(near)])[patch - 1]
        ends = (cut[rank[cut] >= edge] for cut in near)
        chain += [Decision(end, whole=False) for end in ends if len(end) > 1]
    return chain


def _distance_ranks(problem: Problem, known: Ints, count: int, rng: np.random.Generator) -> Ints:
    """For some random places where two cuts meet, each block's rank by distance."""
    around = np.append(known, REMNANT)[problem.ring]
    meets = (known != REMNANT) & ((around != REMNANT) & (around != known[:, None])).any(axis=1)
    places = rng.choice(np.flatnonzero(meets) if meets.any() else len(problem), count)
    distances = cdist(problem.cells[places], problem.cells)
    return np.asarray(distances.argsort(kind="stable").argsort())


def _random_shapes(problem: Problem, fullness: float, rng: np.random.Generator) -> Ints:
    """Voronoi cells of random blocks, whose mean size lies `fullness` up the allowed range."""
    rules = problem.rules
    size = rules.min_size + fullness * (rules.max_size - rules.min_size)
    count = np.clip(round(len(problem) / size), max(1, rules.min_cuts), rules.max_cuts)
    points = problem.cells * problem.spacing
    return np.asarray(KDTree(rng.permutation(points)[:count]).query(points)[1])


@dataclass(frozen=True, eq=False)
class Listing:
    """Solutions, one a row. A block's label is the lowest block of its cut, or `REMNANT`."""

    labels: Ints
    complete: bool


def list_part(
    part: Part, remnants: int, most: int, budget: Budget, **solver_options: Any
) -> Listing:
    """At most `most` solutions of a part, on the asymmetric representatives model."""
    problem = part.problem
    model = Assignment.by_representative(problem, DEFAULTS.direct.max_pair_rows)
    if model is None:
        return Listing(np.empty((0, len(problem)), dtype=np.int64), complete=False)
    model.limit_remnants(remnants)
    if problem.rules.connected:
        connect_by_euler_number(model)
    for decision in part.decisions:
        _impose(model, decision)
    program = model.builder.build()
    found = list_program(program, _reader(model), len(problem), most, budget, **solver_options)
    if problem.rules.connected and len(found.labels):
        return Listing(found.labels[are_connected(problem, found.labels)], found.complete)
    return found


def list_program(
    program: Program, read: Reader, blocks: int, most: int, budget: Budget, **solver_options: Any
) -> Listing:
    """At most `most` solutions of a program whose variables the labels determine.

    One worker only: with more, CP-SAT skips solutions and still reports that it has seen them all.
    """
    recorder, status = _Recorder(read, most), cp_model.UNKNOWN
    native = NativeModel.of(program, budget)
    if native is not None:
        solver_options = PLAIN_SEARCH | solver_options | {"enumerate_all_solutions": True}
        _, status = run_cp_sat(native.model, budget, recorder, **solver_options)
    labels = np.array(recorder.solutions, dtype=np.int64).reshape(-1, blocks)
    finished = status in (cp_model.OPTIMAL, cp_model.INFEASIBLE)
    return Listing(labels, finished and len(labels) < most)


class _Recorder(cp_model.CpSolverSolutionCallback):
    def __init__(self, read: Reader, most: int) -> None:
        super().__init__()
        self.solutions: list[list[int]] = []
        self._read, self._most = read, most

    def on_solution_callback(self) -> None:
        if len(self.solutions) < self._most:
            self.solutions.append(self._read(self.SolutionBooleanValue))
        if len(self.solutions) == self._most:
            self.stop_search()


def _reader(model: Assignment) -> Reader:
    """Copying a whole solution costs as much as finding it, so ask only about the cuts in use."""
    variables: list[dict[int, int]] = [{} for _ in range(len(model.problem))]
    for block, cut, variable in np.column_stack([model.block, model.cut, model.member]).tolist():
        variables[block][cut] = variable

    def read(is_set: Callable[[int], bool]) -> list[int]:
        labels, cuts = [], list[int]()
        for block, choices in enumerate(variables):
            for label in reversed(cuts):
                if label in choices and is_set(choices[label]):
                    break
            else:
                label = block if is_set(choices[block]) else REMNANT
                if label == block:
                    cuts.append(block)
            labels.append(label)
        return labels

    return read


def _impose(model: Assignment, decision: Decision) -> None:
    """Any decision but a fixed cut, whose blocks have left the problem."""
    blocks, constrain = decision.blocks, model.builder.constrain
    cuts = blocks[:1] if decision.whole else model.cut[model.block == blocks[0]]
    inside = model.at(blocks, cuts[:, None])
    if decision.whole:
        others = np.setdiff1d(model.member[model.cut == cuts[0]], inside)
        constrain("not this cut", (inside, 1), (others[None], -1), upper=len(blocks) - 1)
    elif decision.holds:
        first = np.broadcast_to(inside[:, :1], inside.shape)
        constrain("together", (first[:, 1:].ravel(), 1), (inside[:, 1:].ravel(), -1), upper=0)
        constrain("together", (model.remnant[blocks], 1), upper=0)
    else:
        possible = inside[(inside != ABSENT).all(axis=1)]
        constrain("not together", (possible, 1), upper=len(blocks) - 1)
