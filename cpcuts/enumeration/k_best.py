"""The k best solutions, proven, by reduced-cost fixing with column enumeration.

Column generation leaves few columns that a solution above a threshold can use, and CP-SAT lists
every partition of them that reaches it. The threshold falls until k solutions stand above it.
"""

import math
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.base.progress import Listener, Progress
from cpcuts.base.tolerances import RANKING_TIE
from cpcuts.cuts.exact.column_generation import ColumnGeneration
from cpcuts.cuts.exact.columns import Columns
from cpcuts.cuts.exact.direct_remnants import remnant_count
from cpcuts.cuts.exact.pricing import can_price
from cpcuts.cuts.exact.reduced_cost_fixing import ReducedCostFixing
from cpcuts.cuts.graph import build_graph
from cpcuts.cuts.heuristics.anneal import move_scale
from cpcuts.cuts.layout import BenchLayout
from cpcuts.cuts.placeable import placeable_blocks
from cpcuts.cuts.problem import REMNANT, Problem, blocks_by_cut
from cpcuts.enumeration.explore import (
    Listing,
    PartResult,
    PartTask,
    Reader,
    list_program,
    only_solution,
)
from cpcuts.enumeration.parameters import DEFAULTS, KBestParameters
from cpcuts.enumeration.parts import Batch, Decision, Part
from cpcuts.milp.program import Builder, Program
from cpcuts.mine.model import BlockModel


@dataclass(frozen=True, eq=False)
class PoolExplorer:
    """Explores the solutions that score at least `threshold`, given every cut that they can use."""

    model: BlockModel
    problem: Problem
    remnants: int
    cuts: Columns
    duals: Floats
    threshold: float
    max_solutions: int

    def __call__(self, task: PartTask, budget: Budget) -> PartResult | None:
        whole, chain = Part.whole(self.problem), list[Decision]()
        while not budget.expired():
            found = self.solutions([*task.decisions, *chain], self.max_solutions, budget)
            if found.complete:
                return PartResult(chain, self.measured(found.labels) if len(found.labels) else None)
            if len(found.labels) == self.max_solutions:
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

    def filtered(self, max_arcs: int, budget: Budget) -> Self:
        """The same solutions from fewer cuts, by shortest paths through the graph of exact covers.

        Reduced-cost fixing judges a column alone. Most that it keeps use up nearly all of the gap,
        and have no neighbours good enough to complete them. CP-SAT would be slow to find that out.

        A cut loses what its reduced cost lacks of the best cut's, and a remnant likewise. No loss
        is negative, and a solution's losses cannot exceed the gap from a bound to the threshold.
        """
        problem, cuts, duals = self.problem, self.cuts, self.duals
        coverable = np.unique(cuts.blocks[cuts.blocks >= 0])
        spare = self.remnants - (len(problem) - len(coverable))
        if spare < 0 or not len(cuts):
            return self
        reduced_costs, rules = cuts.reduced_costs(duals), problem.rules
        most_cuts = min(len(problem) // rules.min_size, rules.max_cuts or len(problem))
        cheapest = duals[coverable].min()
        bound = duals[coverable].sum() - spare * cheapest
        bound += max(count * reduced_costs.max() for count in (rules.min_cuts, most_cuts))

        places = np.searchsorted(coverable, cuts.blocks)
        shapes = [
            row[padded >= 0].tolist() for row, padded in zip(places, cuts.blocks, strict=True)
        ]
        losses = reduced_costs.max() - reduced_costs
        if spare:
            shapes += [[place] for place in range(len(coverable))]
            losses = np.append(losses, duals[coverable] - cheapest)
        gap = bound - self.threshold
        useful = _on_cheap_covers(len(coverable), shapes, losses, gap, max_arcs, budget)
        return self if useful is None else replace(self, cuts=cuts[useful[useful < len(cuts)]])

    def _program(self, cuts: Columns, fixed: np.ndarray) -> Program:
        builder, blocks, rules = Builder(), len(self.problem), self.problem.rules
        chosen = builder.variables(len(cuts), lower=fixed, integer=True)
        remnant = builder.variables(
            blocks, integer=True, where=(self.remnants > 0) & ~self.problem.is_linked
        )
        block, cut = cuts.incidence(blocks).nonzero()
        rows = np.append(block, np.arange(blocks))
        entries = rows, np.append(chosen[cut], remnant), np.ones(len(rows))
        builder.constrain_sparse("one cut each", blocks, entries, lower=1, upper=1)
        builder.constrain("remnants", (remnant[None], 1), upper=self.remnants)
        if rules.limits_count:
            most = rules.max_cuts or np.inf
            builder.constrain("count", (chosen[None], 1), lower=rules.min_cuts, upper=most)
        # Reduced costs are at most about 0, so CP-SAT sees early that the threshold is missed.
        terms = (chosen[None], cuts.reduced_costs(self.duals)), (remnant[None], -self.duals)
        builder.constrain("threshold", *terms, lower=self.threshold - self.duals.sum())
        return builder.build()


class KBestSearch:
    """The search for a bench's best solutions.

    Attributes:
        found: The best so far, in falling order of objective.
    """

    def __init__(
        self,
        model: BlockModel,
        problem: Problem,
        start: Ints,
        parameters: KBestParameters = DEFAULTS.k_best,
    ) -> None:
        self._model, self._problem, self._start = model, problem, start
        self._parameters, self._blocks = parameters, placeable_blocks(problem)
        self._generation: ColumnGeneration | None = None
        labels = np.full(len(problem), REMNANT)
        for cut in blocks_by_cut(start):
            labels[cut] = cut[0]
        self.found = Batch.of(model, problem, Part.whole(problem), labels[None])

    @property
    def objective(self) -> float:
        return float(self.found.objectives[0])

    def prove(self, count: int, budget: Budget, listener: Listener) -> bool:
        """Lower a threshold from the best known until `count` solutions stand above it."""
        tuning, lowest = self._parameters, _lowest_objective(self._problem)
        proven_gap, growth = 0.0, tuning.fast_growth
        while growth > tuning.min_growth and not budget.expired():
            pool = self.above(self.objective - growth * proven_gap, budget)
            if pool is None and proven_gap:
                growth **= 0.5
                continue
            if pool is None or not self._collect(pool, count, budget):
                break
            proven = int((self.found.objectives >= pool.threshold).sum())
            if proven == count or pool.threshold < lowest:
                return True
            listener(Progress(f"proven the best {proven:,} of {count:,}", objective=self.objective))
            proven_gap = max(growth * proven_gap, tuning.first_gap * _tie(pool.duals))
            if proven > max(2, tuning.slowing_fraction * count):
                growth = min(growth, tuning.slow_growth)
        return False

    def above(self, threshold: float, budget: Budget) -> PoolExplorer | None:
        """An explorer of all that reach `threshold` or tie with it. None if out of reach."""
        generation = self._generation = self._generation or self._generate_columns(budget)
        if generation is None:
            return None
        tuning, problem, blocks = self._parameters, self._problem, self._blocks
        graph, certificate, duals = generation.graph, generation.certificate, np.zeros(len(problem))
        duals[blocks] = certificate.duals.blocks
        threshold -= _tie(duals)
        gap = certificate.bound_over(graph, BenchLayout.of(graph, self._start[blocks])) - threshold
        fixing = ReducedCostFixing(graph, certificate, tuning.fixing)
        cuts = fixing.columns_within(gap, tuning.max_columns, budget)
        if cuts is None:
            return None
        cuts, remnants = cuts.renumbered(blocks), remnant_count(self._start)
        pool = PoolExplorer(
            self._model, problem, remnants, cuts, duals, threshold, tuning.max_solutions
        )
        return pool.filtered(tuning.max_filter_arcs, budget)

    def _generate_columns(self, budget: Budget) -> ColumnGeneration | None:
        """None if there is no cut, the cuts are too large to price, or the budget ends."""
        blocks, tuning = self._blocks, self._parameters.column_generation
        if not len(blocks) or not can_price(graph := build_graph(self._problem.subset(blocks))):
            return None
        layout = BenchLayout.of(graph, self._start[blocks])
        columns = Columns.of(graph, layout.labels)
        generation = ColumnGeneration(graph, layout, columns, move_scale(graph), tuning)
        for _ in range(self._parameters.rounds):
            if budget.expired():
                return None
            if generation.converged(0):
                break
            generation.advance(budget)
        return generation

    def _collect(self, pool: PoolExplorer, count: int, budget: Budget) -> bool:
        """Keep the best of the pool. Where there are many, ask only for better than those."""
        while not budget.expired():
            listing = pool.solutions([], 2 * count + self._parameters.spare_solutions, budget)
            solutions = np.unique(np.vstack([self.found.local, listing.labels]), axis=0)
            batch = pool.measured(solutions)
            self.found = batch[np.argsort(-batch.objectives, kind="stable")[:count]]
            if listing.complete:
                return True
            pool = replace(pool, threshold=self.found.objectives[-1] + _tie(pool.duals))
        return False


def _tie(duals: Floats) -> float:
    return RANKING_TIE * max(float(np.abs(duals).sum()), 1e-3)


def _lowest_objective(problem: Problem) -> float:
    """No solution scores less."""
    if problem.values is None:
        return 0.0
    losses = np.where(np.isfinite(problem.values), problem.values, 0).min(axis=1).clip(max=0)
    return problem.objective.value * float(losses.sum())


def _on_cheap_covers(
    blocks: int, shapes: list[list[int]], losses: Floats, gap: float, max_arcs: int, budget: Budget
) -> Ints | None:
    """The shapes in some exact cover that loses at most `gap`. None if that is too much work.

    A cover is a path: from a set of covered blocks, as bits, an arc adds a shape that starts at
    the first block not yet covered. Shortest paths from both ends then judge each arc.
    """
    choices: list[list[tuple[float, int, int]]] = [[] for _ in range(blocks)]
    for shape in np.argsort(losses).tolist():
        bits = sum(1 << block for block in shapes[shape])
        choices[min(shapes[shape])].append((float(losses[shape]), bits, shape))

    reached: list[dict[int, float]] = [{0: 0.0}, *({} for _ in range(blocks))]
    arcs: list[tuple[int, int, float, float, int]] = []
    for first in range(blocks):
        for covered, lost in reached[first].items():
            if len(arcs) > max_arcs or budget.expired():
                return None
            affordable = choices[first][: bisect_right(choices[first], (gap - lost, math.inf))]
            for loss, bits, shape in [choice for choice in affordable if not choice[1] & covered]:
                after = covered | bits
                layer = reached[(after ^ (after + 1)).bit_length() - 1]
                layer[after] = min(layer.get(after, math.inf), lost + loss)
                arcs.append((covered, after, lost, loss, shape))

    to_finish, useful = dict.fromkeys(reached[blocks], 0.0), set()
    for covered, after, lost, loss, shape in reversed(arcs):
        rest = loss + to_finish.get(after, math.inf)
        if lost + rest <= gap:
            to_finish[covered] = min(to_finish.get(covered, math.inf), rest)
            useful.add(shape)
    return np.array(sorted(useful), dtype=np.int64)


def _halving_cut(guide: Ints, solutions: Ints) -> Decision:
    """The cut of `guide` that the nearest to half of the solutions have, and not all of them."""
    cuts = blocks_by_cut(guide)
    has_cut = [((solutions == cut[0]) == (guide == guide[cut[0]])).all(axis=1) for cut in cuts]
    shares = np.mean(has_cut, axis=1)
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
