"""Schedule-aware cuts, by simulated annealing of periods and shapes together.

A cut inherits the predecessors of all its blocks, so cuts that ignore the schedule flatten every
pit wall. Periods therefore come first. From a schedule of single blocks, each bench's period
regions are annealed until they are wide enough. They are then tiled with cuts, and annealed further
until those have the right shapes and sizes too. The cut engine repairs what is still wrong.

Only the end of such a pass is a valid plan. So short passes come first, and their plans are there
to show, to keep on disk, and to return on Ctrl-C. Each pass starts from the incumbent.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from cpcuts.base.arrays import Ints
from cpcuts.base.budget import Budget
from cpcuts.base.threads import run_on_threads
from cpcuts.base.tolerances import ROW_TOLERANCE
from cpcuts.cuts.heuristics.local_search import LocalSearch
from cpcuts.cuts.heuristics.repair import repair
from cpcuts.cuts.layout import BenchLayout
from cpcuts.cuts.placeable import placeable_blocks
from cpcuts.cuts.problem import REMNANT, Problem, renumbered
from cpcuts.cuts.result import CheckedCuts, check_labels, split_remnants_by_zone
from cpcuts.cuts.settings import Settings
from cpcuts.cuts.similarity import Objective
from cpcuts.mine.model import BlockModel
from cpcuts.scheduling.annealing.annealer import (
    Annealed,
    Assignment,
    Reporter,
    ScaledProblem,
    ScheduleAnnealer,
    Seed,
    best_of_runs,
)
from cpcuts.scheduling.annealing.geometry import geometry_of, shape_rules_of, tiles
from cpcuts.scheduling.annealing.state import UNMINED, ShapeRules
from cpcuts.scheduling.incumbent import Candidate, Incumbent, Request
from cpcuts.scheduling.lp_relaxation import relax, toposort
from cpcuts.scheduling.options import Processing
from cpcuts.scheduling.search import FoundSchedule
from cpcuts.scheduling.units import UnitPlan, Units, routing_kinds, totals


@dataclass(eq=False)
class ShapingPasses:
    """Shapes cuts on the mine's blocks `rows`, and offers each result to the `incumbent`."""

    incumbent: Incumbent
    rows: Ints
    free_edge: bool
    report: Callable[..., None]  # It takes a stage, and ignores an NPV that is not yet valid.

    def __post_init__(self) -> None:
        request = self.incumbent.request
        self._problem, self._settings = request.problem, request.settings
        self._processing, self._parameters = request.options.processing, request.parameters.shaping

    def run(
        self, first: Candidate, period: Ints, destination: Ints, bound: float, budget: Budget
    ) -> None:
        """`period` and `destination` are a schedule of the mine's single blocks to start from."""
        if budget.expired():
            return
        self.report("shaping cuts to the schedule")
        worth = self._problem.values[np.arange(len(period)), destination]
        gap = bound - worth @ np.append(self._problem.discount, 0)[period]
        tuning, settings = self._parameters, self._settings
        blocks = Units.of_blocks(self._problem.subset(self.rows))
        shaper = Shaper(blocks, self.incumbent.request, self.free_edge, gap)
        self.incumbent.unplaceable[self.rows] = shaper.unplaceable
        shaping = budget.share(1 - tuning.similarity_share)
        similarity_seconds = tuning.similarity_share * budget.remaining()
        shares = self._shares(shaping.remaining())
        for number, share in enumerate(shares):
            if shaping.expired():
                break
            stage = f"shaping cuts to the schedule, pass {number + 1} of {len(shares)}"
            latest = self.incumbent.best or first
            # Where a bench's cuts are counted, tiles would not do: the first cuts are reshaped.
            cuts = latest.cuts.cut_of_row if settings.rules.limits_count else None
            start, work = self._start(blocks, latest, period, destination), shaping.share(share)
            seed, annealing = (settings.search.seed, number), work.share(1 - tuning.repair_share)
            if found := shaper.shape(start, cuts, annealing, seed, partial(self.report, stage)):
                self._offer(found.assignment, work)
        best = self.incumbent.best
        if best is not None and best.cutting == "schedule-aware" and not budget.expired():
            self.report("recutting each period for similarity")
            self._recut(best, budget.at_most(similarity_seconds))

    def _shares(self, seconds: float) -> list[float]:
        """Each pass's share of the time that is left when it starts."""
        tuning, lengths = self._parameters, [1.0]
        least = max(tuning.min_pass_seconds, tuning.min_pass_seconds_a_block * len(self.rows))
        while seconds / (tuning.pass_growth * lengths[-1] + sum(lengths)) >= least:
            lengths.append(tuning.pass_growth * lengths[-1])
        return [length / sum(lengths[place:]) for place, length in enumerate(lengths)]

    def _start(self, blocks: Units, best: Candidate, period: Ints, destination: Ints) -> UnitPlan:
        if best.cutting == "schedule-aware" or self._settings.rules.limits_count:
            period, destination = np.full_like(period, self._problem.periods), destination.copy()
            period[best.rows], destination[best.rows] = self._whole_cuts(best)
        return blocks.from_rows(period[self.rows], destination[self.rows])

    def _offer(self, assignment: Assignment, budget: Budget) -> None:
        period = assignment.period[: len(self.rows)]
        kept = np.flatnonzero((period < self._problem.periods) | (not self.free_edge))
        if not len(kept):
            return
        rows, assignment = self.rows[kept], Assignment(*(part[kept] for part in assignment))
        recutter = self._recutter(rows, assignment)
        labels = recutter.repaired(assignment.label, budget)
        self._offer_cuts(rows, recutter.checked(labels), assignment)

    def _recut(self, best: Candidate, budget: Budget) -> None:
        assignment = Assignment(best.cuts.cut_of_row, *self._whole_cuts(best))
        recutter = self._recutter(best.rows, assignment)
        labels = recutter.most_similar(best.labels, budget, self._parameters.similarity_start_share)
        self._offer_cuts(best.rows, recutter.checked(labels), assignment)

    def _offer_cuts(self, rows: Ints, cuts: CheckedCuts, assignment: Assignment) -> None:
        if "min_cuts" in cuts.broken:  # Repair may dissolve a cut that a bench cannot spare.
            return
        candidate = self.incumbent.candidate(rows, cuts, "schedule-aware")
        plan = candidate.units.from_rows(assignment.period, assignment.destination)
        self.incumbent.offer(replace(candidate, found=FoundSchedule(candidate.units.shares(plan))))

    def _whole_cuts(self, candidate: Candidate) -> tuple[Ints, Ints]:
        """Periods and destinations by block, with no cut split and no pile, or else rough ones."""
        units = candidate.units
        if candidate.found is None:
            budget = Budget.of(self._parameters.rough_start_seconds)
            return units.by_row(toposort(units, relax(units, budget)))
        shares = candidate.found.shares
        unfinished = shares.sum(axis=1).cumsum(axis=1) < 1 - ROW_TOLERANCE
        sent = np.where(np.isfinite(units.open_values), shares.sum(axis=2), -1)
        period = unfinished.sum(axis=1)[units.first_parcel]
        return units.by_row(UnitPlan(period, sent.argmax(axis=1)))

    def _recutter(self, rows: Ints, assignment: Assignment) -> "Recutter":
        by_block = self._processing == "block" or self._problem.destinations_are_fixed
        kinds = None if by_block else routing_kinds(self._problem, "cut")[rows]
        return Recutter(self._problem.model.subset(rows), self._settings, zones(assignment, kinds))


class Shaper:
    """Anneals single `blocks` into cuts. With a `free_edge`, unmined ground needs no shape.

    `gap` is how far the first schedule of blocks lies below its bound. One that is nearly the best
    needs only its shapes repaired, and a high temperature would undo it.
    """

    def __init__(self, blocks: Units, request: Request, free_edge: bool, gap: float) -> None:
        model, settings = blocks.problem.model, request.settings
        self._rules, parameters = settings.rules, request.parameters.shaping
        self._blocks, self._model, self._parameters = blocks, model, parameters
        self._scaled = ScaledProblem(blocks, blocks.inherited_arcs, parameters.annealing)
        movable, zone = np.zeros(len(blocks.values), dtype=bool), np.zeros(len(model), np.int64)
        for bench in model.benches:
            problem = Problem.of_bench(model, bench, settings)
            movable[problem.rows[placeable_blocks(problem)]] = True
            zone[problem.rows] = problem.zone
        movable &= ~blocks.in_cycle[blocks.unit_of_parcel]
        routes, exponent = _routes(blocks, request.options.processing), parameters.penalty_exponent
        self._geometry = geometry_of(model, self._rules, movable, zone, routes, exponent)
        self._shape_rules = shape_rules_of(model, self._rules, free_edge)
        self.unplaceable = ~movable[: len(model)]  # The blocks that no cut could hold.
        first = parameters.temperature_for_gap * gap / (self._scaled.scale * len(model))
        first = float(np.clip(first, *parameters.temperature_range))
        middle, last = first / parameters.cooling, first / parameters.total_cooling
        self._regions = replace(parameters.regions, temperature=(first, middle))
        self._cuts = replace(parameters.cuts, temperature=(middle, last))

    def shape(
        self, start: UnitPlan, cuts: Ints | None, budget: Budget, seed: Seed, report: Reporter
    ) -> Annealed | None:
        """The best that was met within the limits. `cuts`, by row, take the regions' place."""
        if not self._blocks.meets_precedence(start):
            return None
        period, destination = start.period[self._blocks.unit_of_parcel], start.destination
        routes, routing = self._geometry.routes, np.zeros_like(destination)
        if cuts is not None:
            cuts = np.pad(cuts, (0, len(period) - len(cuts)))
        if routes.shape[1]:
            routing = (routes == destination[:, None]).argmax(axis=1)
            if cuts is not None:
                routing = routing[np.unique(cuts, return_index=True)[1]][cuts]
            routed = routes[np.arange(len(routing)), routing]
            destination = np.where(self._geometry.movable, routed, destination)
        first, tuning = Assignment(period, period, destination), self._parameters

        def run(number: int) -> Annealed | None:
            annealer = ScheduleAnnealer(self._scaled, self._geometry, first, (*seed, number))
            labels, routings = cuts, routing
            if labels is None:
                labels, routings = self._tiled_regions(annealer, routing, budget, report)
            held = self._shape_rules._replace(periods_held=True)
            annealer.relabel(held, self._labelled(labels, annealer.state.period), routings)
            annealer.cool(tuning.within_periods, budget.share(tuning.within_periods_share), report)
            annealer.run = annealer.run._replace(rules=self._shape_rules)
            return annealer.cool(self._cuts, budget, report)

        return best_of_runs(run, budget)

    def _tiled_regions(
        self, annealer: ScheduleAnnealer, routing: Ints, budget: Budget, report: Reporter
    ) -> tuple[Ints, Ints]:
        period, choices = annealer.state.period, max(self._geometry.routes.shape[1], 1)
        routing = np.where(period < self._blocks.problem.periods, routing, 0)
        in_regions = ShapeRules(free_edge=self._shape_rules.free_edge)
        annealer.relabel(in_regions, self._labelled(period * choices + routing, period), routing)
        annealer.cool(self._regions, budget.share(self._parameters.regions_share), report)
        region, fill = annealer.labels.of, self._parameters.tile_fill
        tiled = tiles(self._model, self._rules, self._geometry, region, fill)
        return tiled, annealer.labels.routing[region]

    def _labelled(self, groups: Ints, period: Ints) -> Ints:
        """Labels for these groups of movable blocks, and after those for each unit that is not."""
        problem, unit = self._blocks.problem, self._blocks.unit_of_parcel
        taken = max(groups.max(), (problem.periods + 1) * problem.values.shape[1])
        unmined = self._shape_rules.free_edge & (period == problem.periods)
        labels = np.where(unmined, UNMINED, 1 + groups)
        return np.where(self._geometry.movable, labels, 2 + taken + unit)


def _routes(blocks: Units, processing: Processing) -> Ints:
    """For each routing of a cut, where its blocks go. Rock that is refused goes to a dump."""
    problem, values = blocks.problem, blocks.values
    if processing == "block" or problem.destinations_are_fixed:
        return np.zeros((len(values), 0), dtype=np.int64)
    kinds = routing_kinds(problem, "cut")
    worth = totals(kinds, problem.values)
    is_dump = ~problem.model.is_plant & ~problem.is_pile & np.isfinite(worth)
    is_fallback = is_dump | ~is_dump.any(axis=1, keepdims=True)
    fallback = np.where(is_fallback, worth, -np.inf).argmax(axis=1)
    targets = np.flatnonzero(~problem.is_pile)
    routes = np.where(np.isfinite(worth)[:, targets], targets, fallback[:, None])
    return np.pad(np.unique(routes, axis=1)[kinds], ((0, len(values) - len(kinds)), (0, 0)))


def zones(assignment: Assignment, kinds: Ints | None) -> Ints:
    """Blocks of one zone may share a cut. With `kinds`, a cut routes each kind as a whole."""
    traits = assignment.period[:, None]
    if kinds is not None:
        cut = renumbered(assignment.label)
        routes = np.zeros((cut.max() + 1, kinds.max() + 1), dtype=np.int64)
        routes[cut] = assignment.destination[:, None]  # Stands in for the kinds that a cut lacks.
        routes[cut, kinds] = assignment.destination
        traits = np.column_stack([traits, routes[cut]])
    return np.unique(traits, axis=0, return_inverse=True)[1].ravel()


@dataclass(frozen=True, eq=False)
class Recutter:
    """Runs the cut engine within zones of one period and routing, which keeps the schedule."""

    model: BlockModel
    settings: Settings
    zone: Ints

    def repaired(self, labels: Ints, budget: Budget) -> Ints:
        """Valid cuts near `labels`, with the blocks that fit none as remnants."""

        def repair_bench(bench: Problem, own: Ints, work: Budget) -> Ints:
            return repair(bench, own, self.settings.search.seed, work).labels

        return self._by_bench(repair_bench, labels, budget)

    def most_similar(self, labels: Ints, budget: Budget, share: float) -> Ints:
        """The most similar cuts of what the valid `labels` place. `share` is for first cuts."""

        def recut(bench: Problem, own: Ints, work: Budget) -> Ints:
            placed = np.flatnonzero(own != REMNANT)
            if work.expired() or not len(placed):
                return own
            search = LocalSearch(bench.subset(placed), self.settings.search, work.share(share))
            search.best.crossover(BenchLayout.of(search.graph, own[placed]))
            search.anneal_windows(work)
            if not search.best.layout.remnants and not search.best.layout.missing_cuts:
                own[placed] = search.best.layout.labels
            return own

        return self._by_bench(recut, labels, budget)

    def checked(self, labels: Ints) -> CheckedCuts:
        """The checker's verdict, with remnants that touch grouped only within a zone."""
        return split_remnants_by_zone(check_labels(self.model, self.settings, labels), self.zone)

    def _by_bench(self, cut: Callable[..., Ints], labels: Ints, budget: Budget) -> Ints:
        model, zone, labels = self.model, self.zone, labels.copy()
        benches = [Problem.of_bench(model, bench, self.settings) for bench in model.benches]

        def work_on(number: int, work: Budget) -> None:
            bench = benches[number]
            within = bench.zone * (zone.max() + 1) + zone[bench.rows]
            zoned = replace(bench, zone=within, objective=Objective())
            labels[bench.rows] = cut(zoned, renumbered(labels[bench.rows]), work)

        run_on_threads(work_on, [len(bench) for bench in benches], budget)
        return labels
