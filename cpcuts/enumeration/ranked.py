"""The best solutions, proven: CP-SAT combines the only cuts that pricing leaves in question."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.base.progress import Listener, Progress
from cpcuts.base.tolerances import RANKING_TIE
from cpcuts.cuts.exact.columns import Columns
from cpcuts.cuts.exact.direct_remnants import remnant_count
from cpcuts.cuts.exact.ranking import Ranking
from cpcuts.cuts.problem import REMNANT, Problem, groups
from cpcuts.enumeration.batch import Batch
from cpcuts.enumeration.explore import MOST_A_PART, Finding, PartTask, only_solution
from cpcuts.enumeration.listing import Listing, Reader, list_program
from cpcuts.enumeration.parts import Decision, Part
from cpcuts.enumeration.thinning import thinned
from cpcuts.milp.program import Builder, Program
from cpcuts.mine.model import BlockModel

MAX_CUTS = 200_000
# How the slack below the best widens. The cuts in question multiply, so it slows down.
_FAST_GROWTH, _SLOW_GROWTH, _SLOWEST_GROWTH = 3.0, 1.4, 1.05


@dataclass(frozen=True, eq=False)
class PoolExplorer:
    """Explores the solutions that score at least `floor`, given every cut that they can use."""

    model: BlockModel
    problem: Problem
    remnants: int
    cuts: Columns
    prices: Floats
    floor: float

    def __call__(self, task: PartTask, budget: Budget) -> Finding | None:
        whole, chain = Part.whole(self.problem), list[Decision]()
        while not budget.expired():
            found = self.solutions([*task.decisions, *chain], MOST_A_PART, budget)
            if found.complete:
                return Finding(chain, self.measured(found.labels) if len(found.labels) else None)
            if len(found.labels) == MOST_A_PART:
                guide = found.labels[0] if task.known is None else task.known
                chain.append(_halving_cut(guide, found.labels))
        if task.known is None:
            return None
        return only_solution(self.model, self.problem, whole, task.known)

    def solutions(self, decisions: list[Decision], most: int, budget: Budget) -> Listing:
        """At most so many solutions that agree with decisions about whole cuts."""
        holders = self.cuts.incidence(len(self.problem)).tocsr()
        sizes = (self.cuts.blocks >= 0).sum(axis=1)
        allowed, fixed = np.ones(len(self.cuts), dtype=bool), np.zeros(len(self.cuts), dtype=bool)
        for decision in decisions:
            shared = holders[decision.blocks].sum(axis=0)
            same = (shared == len(decision.blocks)) & (shared == sizes)
            allowed &= same | (shared == 0) if decision.holds else ~same
            fixed |= same & decision.holds
        cuts, blocks = self.cuts[allowed], len(self.problem)
        program = self._program(cuts, fixed[allowed])
        return list_program(program, _reader(cuts, blocks), blocks, most, budget)

    def measured(self, solutions: Ints) -> Batch:
        return Batch.of(self.model, self.problem, Part.whole(self.problem), solutions)

    def _program(self, cuts: Columns, fixed: np.ndarray) -> Program:
        builder, blocks, rules = Builder(), len(self.problem), self.problem.rules
        chosen = builder.variables(len(cuts), lower=fixed, integer=True)
        remnant = builder.variables(blocks, integer=True, where=self.remnants > 0)
        block, cut = cuts.incidence(blocks).nonzero()
        rows = np.append(block, np.arange(blocks))
        entries = rows, np.append(chosen[cut], remnant), np.ones(len(rows))
        builder.constrain_sparse("one cut each", blocks, entries, lower=1, upper=1)
        builder.constrain("remnants", (remnant[None], 1), upper=self.remnants)
        if rules.limits_count:
            most = rules.max_cuts or np.inf
            builder.constrain("count", (chosen[None], 1), lower=rules.min_cuts, upper=most)
        # Net of the prices, a cut can only lose, so CP-SAT sees early that the floor is missed.
        profits = (chosen[None], cuts.profits(self.prices)), (remnant[None], -self.prices)
        builder.constrain("floor", *profits, lower=self.floor - self.prices.sum())
        return builder.build()


class Leaders:
    """The search for a bench's best solutions.

    Attributes:
        found: The best so far, in falling order of objective.
    """

    def __init__(self, model: BlockModel, problem: Problem, start: Ints) -> None:
        self._model, self._problem, self._start = model, problem, start
        self._ranking: Ranking | None = None
        labels = np.full(len(problem), REMNANT)
        for cut in groups(start):
            labels[cut] = cut[0]
        self.found = Batch.of(model, problem, Part.whole(problem), labels[None])

    @property
    def objective(self) -> float:
        return float(self.found.measures[0, 0])

    def prove(self, count: int, budget: Budget, listener: Listener) -> bool:
        """Lower a floor from the best known until `count` solutions stand above it."""
        settled, growth, lowest = 0.0, _FAST_GROWTH, _lowest_objective(self._problem)
        while growth > _SLOWEST_GROWTH and not budget.expired():
            pool = self.above(self.objective - growth * settled, budget)
            if pool is None and settled:
                growth **= 0.5
                continue
            if pool is None or not self._collect(pool, count, budget):
                break
            proven = int((self.found.measures[:, 0] >= pool.floor).sum())
            if proven == count or pool.floor < lowest:
                return True
            listener(Progress(f"proven the best {proven:,} of {count:,}", objective=self.objective))
            settled = max(growth * settled, 100 * _tie(pool.prices))
            growth = min(growth, _SLOW_GROWTH) if proven > max(2, count / 20) else growth
        return False

    def above(self, floor: float, budget: Budget) -> PoolExplorer | None:
        """An explorer of all that reach `floor`, ties included. None if that is out of reach."""
        self._ranking = self._ranking or Ranking.of(self._problem, self._start, budget)
        if self._ranking is None:
            return None
        prices = self._ranking.prices
        floor -= _tie(prices)
        cuts = self._ranking.cuts_above(floor, MAX_CUTS, budget)
        if cuts is None:
            return None
        remnants = remnant_count(self._start)
        cuts = thinned(self._problem, cuts, prices, floor, remnants, budget)
        return PoolExplorer(self._model, self._problem, remnants, cuts, prices, floor)

    def _collect(self, pool: PoolExplorer, count: int, budget: Budget) -> bool:
        """Keep the best above the floor. Where there are many, ask only for better than those."""
        while not budget.expired():
            listing = pool.solutions([], 2 * count + 500, budget)
            solutions = np.unique(np.vstack([self.found.local, listing.labels]), axis=0)
            batch = pool.measured(solutions)
            self.found = batch[np.argsort(-batch.measures[:, 0], kind="stable")[:count]]
            if listing.complete:
                return True
            pool = replace(pool, floor=self.found.measures[-1, 0] + _tie(pool.prices))
        return False


def _tie(prices: Floats) -> float:
    return RANKING_TIE * max(float(np.abs(prices).sum()), 1e-3)


def _lowest_objective(problem: Problem) -> float:
    """No solution scores less."""
    if problem.values is None:
        return 0.0
    losses = np.where(np.isfinite(problem.values), problem.values, 0).min(axis=1).clip(max=0)
    return problem.objective.value * float(losses.sum())


def _halving_cut(guide: Ints, solutions: Ints) -> Decision:
    """The cut of `guide` that the nearest to half of the solutions have, and not all of them."""
    cuts = groups(guide)
    members = np.array([guide == guide[cut[0]] for cut in cuts])
    shares = np.array(
        [
            ((solutions == cut[0]) == own).all(axis=1).mean()
            for cut, own in zip(cuts, members, strict=True)
        ]
    )
    return Decision(cuts[np.where(shares < 1, np.abs(shares - 0.5), np.inf).argmin()])


def _reader(cuts: Columns, blocks: int) -> Reader:
    starting_at: list[list[tuple[int, list[int]]]] = [[] for _ in range(blocks)]
    for variable, padded in enumerate(cuts.blocks.tolist()):
        cut = [block for block in padded if block >= 0]
        starting_at[min(cut)].append((variable, cut))

    def read(is_set: Callable[[int], bool]) -> list[int]:
        labels = [REMNANT] * blocks
        for lowest, choices in enumerate(starting_at):
            if labels[lowest] == REMNANT:
                for block in next((cut for variable, cut in choices if is_set(variable)), ()):
                    labels[block] = lowest
        return labels

    return read
