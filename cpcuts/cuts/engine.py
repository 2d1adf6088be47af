"""The default engine: search for cuts, price the blocks for a bound, and let CP-SAT close the gap.

`docs/method.md` explains the stages. All work is counted, in sweeps, nodes and CP-SAT's
deterministic time, so that a seed and an effort decide the result unless the clock cuts in.
"""

import math
import time
from functools import partial

import numpy as np

from cpcuts.base.budget import Budget
from cpcuts.base.progress import Listener, Progress
from cpcuts.base.status import checked_bound
from cpcuts.base.tolerances import DUAL_ROUNDING, PROOF_TOLERANCE
from cpcuts.cuts.carving.limits import can_carve
from cpcuts.cuts.exact.columns import Columns
from cpcuts.cuts.exact.destinations import DestinationModel
from cpcuts.cuts.exact.direct_remnants import are_fewest, fewest_remnants
from cpcuts.cuts.exact.pricing import can_price, coverable
from cpcuts.cuts.exact.proof import promising_cuts, prove
from cpcuts.cuts.exact.recombine import Pool
from cpcuts.cuts.exact.relaxation import Relaxation, plain_certificate
from cpcuts.cuts.exact.soft_relaxation import SoftRelaxation
from cpcuts.cuts.exact.tightening import Tightening
from cpcuts.cuts.heuristics.local_search import LocalSearch
from cpcuts.cuts.heuristics.tiling import is_vast
from cpcuts.cuts.layout import BenchLayout
from cpcuts.cuts.placeable import placeable
from cpcuts.cuts.problem import Problem
from cpcuts.cuts.regions import ValueRegions, suits_regions
from cpcuts.cuts.settings import Search
from cpcuts.cuts.solution import Solution

# Up to this many blocks, the default effort includes a proof: for a piece, and for a satellite.
_SMALL, _TINY = 150, 40
# What an effort of 1 allows. Work is in CP-SAT's deterministic seconds, and nodes are of pricing.
_PROOF_CUTS, _PROOF_WORK, _WORK_A_BLOCK = 40_000, 3.0, 5e-4
_ROUNDS_SMALL, _ROUNDS_LARGE = 80, 4
_NODES_SMALL, _NODES_A_BLOCK = 10_000_000, 2_000
# Tightening is for pieces of up to so many blocks, once the doubt is this share of the gap.
_MOST_TO_TIGHTEN, _CONVERGED = 1_200, 0.02
_NEAR_THE_REGIONS = 2e-3
# A stage that is out of time still reads all pairs about so often. For large cuts that is seconds.
_PASSES_TO_WIND_UP = 3


def optimise(problem: Problem, search: Search, budget: Budget, listener: Listener) -> Solution:
    """`--mode cop` with the default formulation."""
    by_regions = suits_regions(problem)
    without_pairs = by_regions and can_carve(problem) and problem.has_large_cuts
    blocks = placeable(problem) if without_pairs else coverable(problem, budget)
    if not len(blocks):
        return Solution.all_remnants(problem)
    part = problem.subset(blocks)
    regions = ValueRegions(part, search, budget.share(0.5), listener) if by_regions else None
    if regions is not None and without_pairs:
        return regions.solution(budget).spread(blocks, len(problem))
    return Engine(part, search, budget, listener, regions).run().spread(blocks, len(problem))


class Engine:
    """One run on a problem. Each stage leaves a valid layout and a valid bound."""

    def __init__(
        self,
        problem: Problem,
        search: Search,
        budget: Budget,
        listener: Listener,
        regions: ValueRegions | None = None,
    ) -> None:
        self._budget, self._listener, self._regions = budget, listener, regions
        # Proving a satellite of a large bench would take long and barely narrow the bench's gap.
        satellite = len(problem) < problem.bench_size / 10
        self._small = len(problem) <= (_TINY if satellite else _SMALL)
        self._open_ended = budget.timed and search.effort is None
        start = None if regions is None else regions.cuts(search.effort or 1, budget.share(0.5))
        listener(Progress("annealing"))
        self._local = LocalSearch(problem, search, budget.share(0.8), start, listener)
        self.graph, self.best = self._local.graph, self._local.best
        self.relaxation: Relaxation | None = None
        self._tightening: Tightening | None = None
        # No solution has fewer remnants than this; None where there is no solution at all.
        self.least_remnants: int | None = 0
        self._bound = math.inf
        self._destinations: DestinationModel | None = None
        started = time.perf_counter()
        self._plain = plain_certificate(self.graph)
        self._winding_up = _PASSES_TO_WIND_UP * (time.perf_counter() - started)
        self._magnitude = float(np.abs(self._plain.prices.blocks).sum())
        self._scale_of_moves = float(self._local.scale.sum())

    def run(self) -> Solution:
        """Work at the given effort; with only a time limit, go on at doubling effort."""
        effort = self._local.effort
        work = self._budget.share(0.9 if self._is_pure_value else 1)
        work = work.at_most(self._budget.remaining() - self._winding_up)
        self._pass(effort, work)
        while self._open_ended and not (work.expired() or self._settled):
            effort = min(2 * effort, 64)
            self._pass(effort, work)
        return self._solution()

    def _pass(self, effort: float, budget: Budget) -> None:
        if effort <= 1 and self._is_near_the_regions(budget):
            return
        self._anneal(effort, budget.share(0.4))
        if self._provable(effort) or self._closed or self.best.layout.missing:
            self._minimise_remnants(effort, budget.share(0.3))
        if self._is_pure_value and not self.best.layout.missing:
            self._decide_destinations(effort, budget.share(0.6))
        if self.best.layout.missing or self._settled:
            return
        self._price(effort, budget.share(0.7))
        self._tighten(effort, budget.share(0.75))
        if not self._small:
            self._recombine(effort, budget)
        if self._provable(effort):
            self._prove(effort, budget)

    def _is_near_the_regions(self, budget: Budget) -> bool:
        """Whether their cuts lose so little that the other stages have next to nothing to gain."""
        layout = self.best.layout
        if self._regions is None or self._small or layout.missing or layout.remnants:
            return False
        self._bound = min(self.bound, self._regions.bound(0, budget))
        return self.bound - layout.objective <= _NEAR_THE_REGIONS * self._magnitude

    def _provable(self, effort: float) -> bool:
        return self._small or (effort > 1 and len(self.graph.key) <= _SMALL * math.sqrt(effort))

    def _anneal(self, effort: float, budget: Budget) -> None:
        # On a vast piece a second run all but never wins, so the default effort leaves it out.
        for _ in range(int(min(effort, 8)) - is_vast(self.graph)):
            if not budget.expired():
                self._report("annealing")
                self._local.restart(budget)
        self._local.place_remnants(budget)

    def _minimise_remnants(self, effort: float, budget: Budget) -> None:
        """CP-SAT places the remnants that search has left, or proves that it cannot."""
        if self._fewest_remnants or budget.expired() or effort < 0.5:
            return
        self._report("placing remnants")
        start = None if self.best.layout.missing else self.best.layout.labels
        labels, least = fewest_remnants(self._local.problem, budget, start, _PROOF_WORK * effort)
        if least is None or self.least_remnants is None:
            self.least_remnants = None
        else:
            self.least_remnants = max(least, self.least_remnants)
        if labels is not None:
            self.best.offer(BenchLayout.of(self.graph, labels))

    def _decide_destinations(self, effort: float, budget: Budget) -> None:
        remnants = self.best.layout.remnants
        if self._regions is not None:
            self._bound = min(self.bound, self._regions.bound(remnants, budget))
            if not self._provable(effort):
                return
        if self._closed or budget.expired() or effort < 0.5:
            return
        if self._destinations is None or self._destinations.remnants != remnants:
            self._destinations = DestinationModel(self._local.problem, self.graph, remnants)
        model, blocks = self._destinations, len(self.graph.key)
        work = effort * (_PROOF_WORK if self._small else _WORK_A_BLOCK * blocks)
        ruled_out = True
        while ruled_out and work > 0 and not (self._closed or budget.expired()):
            self._report("choosing destinations")
            work = model.refine(work, budget.share(0.8))
            self._bound = min(self._bound, model.bound)
            if model.choice is None:
                return
            labels, ruled_out = model.cut_regions(budget)
            self._local.adopt(labels, budget)

    def _price(self, effort: float, budget: Budget) -> None:
        rounds = int((_ROUNDS_SMALL if self._small else _ROUNDS_LARGE) * effort)
        if budget.expired() or not rounds:
            return
        blocks = len(self.graph.key)
        if self.relaxation is None or self.relaxation.remnants != self.best.layout.remnants:
            if not can_price(self.graph):
                return
            kind = SoftRelaxation if is_vast(self.graph) else Relaxation
            self.relaxation = kind(
                self.graph, self.best.layout, self._annealed_cuts(), self._local.scale
            )
            self._tightening = None
        relaxation = self.relaxation
        allowance = _NODES_SMALL if self._small else _NODES_A_BLOCK * blocks
        nodes = relaxation.nodes + allowance * effort
        searching = budget.share(0.7)
        for done in range(rounds):
            if searching.expired() or relaxation.nodes > nodes or self._priced_enough(relaxation):
                break
            self._report("pricing", done / rounds)
            relaxation.advance(searching)
        if not relaxation.exhaustive:
            relaxation.certify(
                int(_NODES_A_BLOCK * effort), budget, partial(self._report, "bounding")
            )

    def _priced_enough(self, relaxation: Relaxation) -> bool:
        """More rounds are in vain once the prices are far surer than the gap is wide."""
        if self._tightening is not None:  # Its bound is lower than any that these could give.
            return True
        gap = self.bound - self.best.layout.objective
        return self._closed or relaxation.converged(gap / 500)

    def _tighten(self, effort: float, budget: Budget) -> None:
        """Fees on triples lower the bound, and the cuts that they favour are often better too."""
        relaxation = self.relaxation
        if effort <= 1 or relaxation is None or len(self.graph.key) > _MOST_TO_TIGHTEN:
            return
        if self._tightening is None:
            if not relaxation.converged(_CONVERGED * (self.bound - self.best.layout.objective)):
                return
            self._tightening = Tightening(relaxation, self._local.scale)
        for done in range(int(effort)):
            if self._tightening.stuck or self._closed or budget.expired():
                return
            self._report("tightening", done / effort)
            self._tightening.advance(self.best.layout, budget)
            self._bound = min(self._bound, self._tightening.bound)
            for labels in self._tightening.roundings(self._local.rng):
                self._local.adopt(labels, budget)

    def _recombine(self, effort: float, budget: Budget) -> None:
        """CP-SAT on windows, with every promising cut that the other stages have come upon."""
        if self._closed or budget.expired() or effort < 0.5:
            return
        columns, prices = self._annealed_cuts(), self._plain.prices.blocks
        if self.relaxation is not None:
            prices = self.relaxation.prices.blocks
            columns = Columns.joined(columns, self.relaxation.columns)
            if effort > 1 and self._tightening is None and not is_vast(self.graph):
                listed = promising_cuts(self.best, self.relaxation.certificate, budget.share(0.3))
                columns = Columns.joined(columns, listed)
        if self._tightening is not None:
            columns = Columns.joined(columns, self._tightening.promising())
        # On a larger piece, time is better spent on more windows than on each.
        depth = effort if len(self.graph.key) <= _MOST_TO_TIGHTEN else 1
        pool = Pool(columns.distinct(), prices, self._local.scale, depth)
        for _ in range(math.ceil(min(effort, 4))):
            self._report("windows")
            pool.improve(self.best, self._local.rng, budget, partial(self._report, "windows"))

    def _prove(self, effort: float, budget: Budget) -> None:
        if self.relaxation is None or self._closed or budget.expired():
            return
        self._report("proving")
        most, certificate = int(_PROOF_CUTS * min(effort, 8)), self.relaxation.certificate
        if self._tightening is not None:
            certificate = self._tightening.certificate
        bound = prove(self.best, certificate, most, _PROOF_WORK * effort, budget)
        self._bound = min(self._bound, bound)

    @property
    def bound(self) -> float:
        """Holds for as many remnants as the incumbent has.

        They only ever get fewer, once there are enough cuts. Until then, any block may be one.
        """
        if self.best.layout.missing:
            return self._plain.bound(self.graph, len(self.graph.key))
        if self._bound == math.inf:
            self._bound = self._plain.bound(self.graph, self.best.layout.remnants)
        if self.relaxation is not None:
            self._bound = min(self._bound, self.relaxation.bound)
        scale = max(self._magnitude, self._scale_of_moves)
        return checked_bound(self._bound, self.best.layout.objective, scale, PROOF_TOLERANCE)

    @property
    def _closed(self) -> bool:
        tolerance = PROOF_TOLERANCE if self._is_pure_value else DUAL_ROUNDING
        return self.bound - self.best.layout.objective <= tolerance * self._magnitude

    @property
    def _fewest_remnants(self) -> bool:
        layout = self.best.layout
        if layout.missing:
            return False
        return are_fewest(layout.remnants, self.least_remnants)

    @property
    def _settled(self) -> bool:
        return (self._fewest_remnants and self._closed) or self.least_remnants is None

    @property
    def _is_pure_value(self) -> bool:
        return not self._local.problem.objective.similarity

    def _annealed_cuts(self) -> Columns:
        layouts = [self.best.layout, *self._local.runs]
        return Columns.joined(*(Columns.of(self.graph, layout.labels) for layout in layouts))

    def _report(self, stage: str, share: float | None = None) -> None:
        objective = self.best.layout.objective
        self._listener(Progress(stage, objective=objective, bound=self.bound, share=share))

    def _solution(self) -> Solution:
        if self.best.layout.missing:
            impossible = self.least_remnants is None
            return Solution.none(len(self.graph.key), "infeasible" if impossible else "unknown")
        self._local.break_ties(self._budget)
        layout = self.best.layout
        if self._settled:
            return Solution(layout.labels, "optimal", layout.objective, layout.objective)
        return Solution(layout.labels, "feasible", layout.objective, self.bound)
