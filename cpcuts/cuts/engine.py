"""The default engine: simulated annealing for the cuts, and column generation for their bound.

Column generation solves the LP relaxation of a set-partitioning formulation, with box-step
stabilisation. Subset-row inequalities strengthen it. Reduced-cost fixing then leaves few enough
columns for CP-SAT to close the gap, or on a large piece, large-neighbourhood search narrows it. For
the value objective, logic-based Benders decomposition chooses the destinations first. Cuts that
are too large to price are bounded by the clique-partitioning LP, which also guides their search.

`docs/method.md` has the details. All work is counted, in sweeps, nodes and CP-SAT's deterministic
time, so that a seed and an effort decide the result unless the clock cuts in.
"""

import math
import time
from functools import partial

from cpcuts.base.budget import Budget
from cpcuts.base.progress import Listener, Progress
from cpcuts.base.status import checked_bound
from cpcuts.base.tolerances import DUAL_ROUNDING, PROOF_TOLERANCE
from cpcuts.cuts.carving.limits import can_carve
from cpcuts.cuts.exact.benders import BendersDecomposition
from cpcuts.cuts.exact.column_generation import (
    ColumnGeneration,
    SmoothedColumnGeneration,
    best_partners_certificate,
)
from cpcuts.cuts.exact.columns import Columns
from cpcuts.cuts.exact.cut_and_price import CutAndPrice
from cpcuts.cuts.exact.direct_remnants import are_fewest, fewest_remnants
from cpcuts.cuts.exact.neighbourhood_search import NeighbourhoodSearch
from cpcuts.cuts.exact.parameters import DEFAULTS, EngineParameters
from cpcuts.cuts.exact.pricing import can_price, coverable
from cpcuts.cuts.exact.reduced_cost_fixing import ReducedCostFixing
from cpcuts.cuts.heuristics.local_search import LocalSearch
from cpcuts.cuts.heuristics.tiling import is_large_component
from cpcuts.cuts.large.bound import CliqueBound
from cpcuts.cuts.large.search import LargeCutSearch
from cpcuts.cuts.layout import BenchLayout
from cpcuts.cuts.placeable import placeable_blocks
from cpcuts.cuts.problem import Problem
from cpcuts.cuts.regions import ValueRegions, suits_regions
from cpcuts.cuts.settings import Search
from cpcuts.cuts.solution import Solution


def optimise(
    problem: Problem,
    search: Search,
    budget: Budget,
    listener: Listener,
    parameters: EngineParameters = DEFAULTS,
) -> Solution:
    """`--mode cop` with the default formulation."""
    by_regions, pricing = suits_regions(problem), parameters.column_generation.pricing
    without_pairs = by_regions and can_carve(problem) and problem.has_large_cuts
    blocks = placeable_blocks(problem) if without_pairs else coverable(problem, budget, pricing)
    if not len(blocks):
        return Solution.all_remnants(problem)
    part, regions = problem.subset(blocks), None
    if by_regions:
        work = budget.share(parameters.regions_share)
        regions = ValueRegions(part, search, work, listener, parameters.regions)
        if without_pairs:
            return regions.solution(budget).expanded(blocks, len(problem))
    engine = Engine(part, search, budget, listener, regions, parameters)
    return engine.run().expanded(blocks, len(problem))


class Engine:
    """One run on a problem. Each stage leaves a valid layout and a valid bound."""

    def __init__(
        self,
        problem: Problem,
        search: Search,
        budget: Budget,
        listener: Listener,
        regions: ValueRegions | None = None,
        parameters: EngineParameters = DEFAULTS,
    ) -> None:
        self._problem, self._budget, self._listener = problem, budget, listener
        self._regions, self._parameters, start = regions, parameters, None
        satellite = len(problem) < problem.bench_size / parameters.satellite_ratio
        small = parameters.small_satellite_blocks if satellite else parameters.small_blocks
        self._small, self._medium = len(problem) <= small, len(problem) <= parameters.medium_blocks
        self._open_ended = budget.timed and search.effort is None
        self._is_pure_value = not problem.objective.similarity
        if regions is not None:
            start = regions.cuts(search.effort or 1, budget.share(parameters.carving_share))
        listener(Progress("annealing"))
        work = budget.share(parameters.first_search_share)
        self._local = LocalSearch(problem, search, work, start, listener, parameters.local_search)
        self.graph, self.best = self._local.graph, self._local.best
        self._large = is_large_component(self.graph, parameters.local_search.tiling)
        self._can_price = can_price(self.graph)
        beyond_pricing = self.graph.limits.max_size > parameters.priced_cut_blocks
        self._large_cuts = not self._is_pure_value and (beyond_pricing or not self._can_price)
        self._clique: CliqueBound | None = None
        self._generation: ColumnGeneration | None = None
        self._cut_and_price: CutAndPrice | None = None
        self._benders: BendersDecomposition | None = None
        # No solution has fewer remnants than this; None where there is no solution at all.
        self._least_remnants: int | None = 0
        self._bound, started = math.inf, time.perf_counter()
        self._best_partners = best_partners_certificate(self.graph)
        self._pass_seconds = time.perf_counter() - started
        self._winding_up = parameters.passes_to_wind_up * self._pass_seconds
        self._magnitude = self._best_partners.duals.magnitude
        self._scale_of_moves = float(self._local.scale.sum())

    def run(self) -> Solution:
        """Work at the given effort; with only a time limit, go on at doubling effort."""
        effort = self._local.effort
        work = self._budget.share(self._parameters.value_share if self._is_pure_value else 1)
        work = work.at_most(self._budget.remaining() - self._winding_up)
        self._run_stages(effort, work)
        while self._open_ended and not (work.expired() or self._solved):
            effort = min(2 * effort, self._parameters.max_effort)
            self._run_stages(effort, work)
        return self._solution()

    def _run_stages(self, effort: float, budget: Budget) -> None:
        tuning = self._parameters
        if effort <= 1 and self._is_near_the_regions(budget):
            return
        self._anneal(effort, budget.share(tuning.restart_share))
        if self._provable(effort) or self._gap_closed or self.best.layout.missing_cuts:
            self._minimise_remnants(effort, budget.share(tuning.remnant_share))
        if self._is_pure_value and not self.best.layout.missing_cuts:
            self._decide_destinations(effort, budget.share(tuning.benders_share))
        if self.best.layout.missing_cuts or self._solved:
            return
        self._generate_columns(effort, budget.share(tuning.column_generation_share))
        self._add_subset_rows(effort, budget.share(tuning.cut_and_price_share))
        if not (self._small or self._large_cuts):
            self._search_neighbourhoods(effort, budget)
        if self._provable(effort):
            self._fix_by_reduced_cost(effort, budget)
        if self._large_cuts and not (self._gap_closed or budget.expired()):
            self._bound_and_search_large_cuts(effort, budget)

    def _is_near_the_regions(self, budget: Budget) -> bool:
        """Whether their cuts lose so little that the other stages have next to nothing to gain."""
        layout = self.best.layout
        if self._regions is None or self._small or layout.missing_cuts or layout.remnants:
            return False
        self._bound = min(self.bound, self._regions.bound(0, budget))
        return self._gap <= self._parameters.near_regions_gap * self._magnitude

    def _provable(self, effort: float) -> bool:
        most = self._parameters.small_blocks * math.sqrt(effort)
        return self._small or (effort > 1 and len(self._problem) <= most)

    def _affords_cp_sat(self, effort: float, budget: Budget) -> bool:
        return effort >= self._parameters.min_cp_sat_effort and not budget.expired()

    def _anneal(self, effort: float, budget: Budget) -> None:
        # On a large component a second run all but never wins, so the default effort leaves it out.
        for _ in range(int(min(effort, self._parameters.max_restarts)) - self._large):
            if not budget.expired():
                self._report("annealing")
                self._local.restart(budget)
        self._local.place_remnants(budget)

    def _minimise_remnants(self, effort: float, budget: Budget) -> None:
        """CP-SAT places the remnants that search has left, or proves that it cannot."""
        if self._has_fewest_remnants or not self._affords_cp_sat(effort, budget):
            return
        self._report("placing remnants")
        start = None if self.best.layout.missing_cuts else self.best.layout.labels
        work, known = self._parameters.proof_work * effort, self._least_remnants
        labels, least = fewest_remnants(self._problem, budget, start, work, self._parameters.direct)
        self._least_remnants = None if least is None or known is None else max(least, known)
        if labels is not None:
            self.best.offer(BenchLayout.of(self.graph, labels))

    def _decide_destinations(self, effort: float, budget: Budget) -> None:
        tuning, remnants = self._parameters, self.best.layout.remnants
        if self._regions is not None:
            self._bound = min(self.bound, self._regions.bound(remnants, budget))
            if not self._provable(effort):
                return
        if self._gap_closed or not self._affords_cp_sat(effort, budget):
            return
        if self._benders is None or self._benders.remnants != remnants:
            self._benders = BendersDecomposition(self._problem, self.graph, remnants, tuning)
        by_size = tuning.benders_work_per_block * len(self._problem)
        work, ruled_out = effort * (tuning.proof_work if self._small else by_size), True
        while ruled_out and work > 0 and not (self._gap_closed or budget.expired()):
            self._report("choosing destinations")
            work = self._benders.solve_master(work, budget.share(tuning.benders_master_share))
            self._bound = min(self._bound, self._benders.bound)
            if self._benders.choice is None:
                return
            labels, ruled_out = self._benders.solve_subproblems(budget)
            self._local.adopt(labels, budget)

    def _generate_columns(self, effort: float, budget: Budget) -> None:
        tuning, layout = self._parameters, self.best.layout
        rounds = int((tuning.small_rounds if self._small else tuning.large_rounds) * effort)
        if budget.expired() or not (rounds and self._can_price):
            return
        if self._generation is None or self._generation.remnants != layout.remnants:
            smoothed = partial(SmoothedColumnGeneration, smoothing=tuning.smoothing)
            start = self.graph, layout, self._annealed_cuts(), self._local.scale
            method = smoothed if self._large else ColumnGeneration
            self._generation, self._cut_and_price = method(*start, tuning.column_generation), None
        generation, by_size = self._generation, tuning.nodes_per_block * len(self._problem)
        if_small = tuning.small_nodes_for_large_cuts if self._large_cuts else tuning.small_nodes
        nodes = generation.nodes + (if_small if self._small else by_size) * effort
        searching = budget.share(tuning.rounds_share)
        # Once cut-and-price has begun, its bound is lower than any that more rounds could give.
        for done in range(rounds if self._cut_and_price is None else 0):
            converged = self._gap_closed or generation.converged(tuning.converged_gap * self._gap)
            if converged or searching.expired() or generation.nodes > nodes:
                break
            self._report("column generation", done / rounds)
            generation.advance(searching)
        if not generation.priced_exactly:
            tick = partial(self._report, "repairing duals")
            generation.repair_duals(int(tuning.nodes_per_block * effort), budget, tick)

    def _add_subset_rows(self, effort: float, budget: Budget) -> None:
        """The inequalities lower the bound, and rounding their LP often gives better cuts too."""
        if effort <= 1 or self._generation is None or not self._medium:
            return
        if self._cut_and_price is None:
            if not self._generation.converged(self._parameters.cut_and_price_gap * self._gap):
                return
            self._cut_and_price = CutAndPrice(self._generation, self._parameters.cut_and_price)
        for done in range(int(effort)):
            if self._cut_and_price.stuck or self._gap_closed or budget.expired():
                return
            self._report("cut-and-price", done / effort)
            self._cut_and_price.advance(self.best.layout, budget)
            self._bound = min(self._bound, self._cut_and_price.bound)
            for labels in [leaf.rounded(self._local.rng) for leaf in self._cut_and_price.leaves]:
                self._local.adopt(labels, budget)

    def _search_neighbourhoods(self, effort: float, budget: Budget) -> None:
        """Its pool has every promising column that the other stages have come upon."""
        if self._gap_closed or not self._affords_cp_sat(effort, budget):
            return
        tuning, found, duals = self._parameters, [self._annealed_cuts()], self._best_partners.duals
        if self._generation is not None:
            duals, certificate = self._generation.duals, self._generation.certificate
            found.append(self._generation.columns)
            if self._cut_and_price is not None:
                found += [leaf.promising() for leaf in self._cut_and_price.leaves]
            elif effort > 1 and not self._large:
                fixing = ReducedCostFixing(self.graph, certificate, tuning.fixing)
                listing = budget.share(tuning.promising_share)
                found.append(fixing.promising_columns(self.best.layout, listing))
        # On a larger piece, time is better spent on more windows than on each.
        pool, depth = Columns.joined(*found).distinct().by_anchor(), effort if self._medium else 1
        scale, tick = self._local.scale, partial(self._report, "neighbourhood search")
        search = NeighbourhoodSearch(pool, duals.blocks, scale, depth, tuning)
        for _ in range(math.ceil(min(effort, tuning.max_window_passes))):
            tick()
            search.improve(self.best, self._local.rng, budget, tick)

    def _fix_by_reduced_cost(self, effort: float, budget: Budget) -> None:
        if self._generation is None or self._gap_closed or budget.expired():
            return
        self._report("reduced-cost fixing")
        tuning = self._parameters
        root = self._cut_and_price.root if self._cut_and_price else self._generation
        is_deep = self._large_cuts and not self._generation.priced_exactly
        columns = tuning.proof_columns_for_large_cuts if is_deep else tuning.proof_columns
        most = int(columns * min(effort, tuning.max_proof_effort))
        fixing = ReducedCostFixing(self.graph, root.certificate, tuning.fixing)
        bound = fixing.close_gap(self.best, most, tuning.proof_work * effort, budget)
        self._bound = min(self._bound, bound)

    def _bound_and_search_large_cuts(self, effort: float, budget: Budget) -> None:
        tuning, rng = self._parameters, self._local.rng
        self._clique = clique = self._clique or CliqueBound(self.graph, tuning.clique)
        tick = partial(self._report, "clique-partitioning LP")
        clique.tighten(self.best.layout.remnants, effort, budget.share(tuning.clique_share), tick)
        runs, tick = math.ceil(effort), partial(self._report, "recutting large cuts")
        search = LargeCutSearch(
            clique.levels, self._local.scale, effort / runs, tuning.large_search
        )
        # A trial cannot be stopped, and on very large cuts its window is the whole piece.
        window = tuning.large_search.window_cuts[1] * self.graph.limits.max_size
        passes = tuning.passes_for_a_trial * min(1, window / len(self._problem))
        work = budget.at_most(budget.remaining() - passes * self._pass_seconds)
        for _ in range(runs):
            if not (self._gap_closed or work.expired()):
                search.improve(self.best, rng, work, tick)

    @property
    def bound(self) -> float:
        """Holds for as many remnants as the incumbent has.

        They only ever get fewer, once there are enough cuts. Until then, any block may be one.
        """
        if self.best.layout.missing_cuts:
            return self._best_partners.bound(self.graph, len(self._problem))
        if self._bound == math.inf:
            self._bound = self._best_partners.bound(self.graph, self.best.layout.remnants)
        if self._generation is not None:
            self._bound = min(self._bound, self._generation.bound)
        if self._clique is not None:
            self._bound = min(self._bound, self._clique.allowing(self.best.layout.remnants))
        scale = max(self._magnitude, self._scale_of_moves)
        return checked_bound(self._bound, self.best.layout.objective, scale, PROOF_TOLERANCE)

    @property
    def _gap(self) -> float:
        return self.bound - self.best.layout.objective

    @property
    def _gap_closed(self) -> bool:
        tolerance = PROOF_TOLERANCE if self._is_pure_value else DUAL_ROUNDING
        return self._gap <= tolerance * self._magnitude

    @property
    def _has_fewest_remnants(self) -> bool:
        layout = self.best.layout
        return not layout.missing_cuts and are_fewest(layout.remnants, self._least_remnants)

    @property
    def _solved(self) -> bool:
        return (self._has_fewest_remnants and self._gap_closed) or self._least_remnants is None

    def _annealed_cuts(self) -> Columns:
        layouts = [self.best.layout, *self._local.runs]
        return Columns.joined(*(Columns.of(self.graph, layout.labels) for layout in layouts))

    def _report(self, stage: str, share: float | None = None) -> None:
        objective = self.best.layout.objective
        self._listener(Progress(stage, objective=objective, bound=self.bound, share=share))

    def _solution(self) -> Solution:
        if self.best.layout.missing_cuts:
            impossible = self._least_remnants is None
            return Solution.none(len(self._problem), "infeasible" if impossible else "unknown")
        self._local.break_ties(self._budget)
        layout = self.best.layout
        if self._solved:
            return Solution(layout.labels, "optimal", layout.objective, layout.objective)
        return Solution(layout.labels, "feasible", layout.objective, self.bound)
