"""Iterated local search (Lourenço, Martin and Stützle, 2003) on a few large cuts.

A trial perturbs the cuts and anneals them briefly, and is kept if it is better. The loop over
trials is compiled, so that windows gain from threads.
"""

from typing import NamedTuple

import numpy as np

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.base.jit import hot_kernel, subroutine
from cpcuts.base.random import random_below, random_share
from cpcuts.cuts.graph import Graph
from cpcuts.cuts.heuristics.anneal import Annealer, drop_violations, load_labels
from cpcuts.cuts.heuristics.cut_state import AnnealingState, move_block
from cpcuts.cuts.heuristics.moves import SweepParameters, sweep
from cpcuts.cuts.heuristics.windows import seed_count
from cpcuts.cuts.large.parameters import TrialParameters
from cpcuts.cuts.large.perturbations import (
    dissolve,
    insert_disc,
    insert_partners,
    pull,
    round_levels,
    split,
)
from cpcuts.cuts.large.triangles import Bytes
from cpcuts.cuts.layout import BenchLayout
from cpcuts.cuts.problem import REMNANT, renumbered


class _Trials(NamedTuple):
    """What the trials on one window share.

    Attributes:
        schedule: The steps of cooling, then that of the quench, and that of the last descent.
        links: As `sweep` takes them.
        best, labels: The best cuts so far, and those on trial.
    """

    tuning: TrialParameters
    schedule: tuple[SweepParameters, ...]
    links: Ints | None
    levels: Bytes
    best: Ints
    labels: Ints
    scratch: Floats


class Recutter(Annealer):
    """An annealer that can also run trials."""

    def recut(
        self, levels: Bytes, start: BenchLayout | None, tuning: TrialParameters, budget: Budget
    ) -> BenchLayout:
        """The best of the trials. With no start, the first is the LP's solution, rounded."""
        graph, blocks, steps = self._graph, len(levels), self._parameters.temperature_steps
        cooling = [self._step(done / (steps - 1)) for done in range(steps)]
        best = np.full(blocks, REMNANT) if start is None else renumbered(start.labels)
        schedule = (*cooling, *self._last_steps(repairing=False))
        work = blocks * graph.limits.max_size
        tuning = tuning._replace(sweeps=min(tuning.sweeps, max(steps, tuning.max_work // work)))
        trials = _Trials(tuning, schedule, self._links, levels, best, best.copy(), np.zeros(blocks))
        cuts = max(best.max() + 1, seed_count(graph, 1), graph.limits.min_cuts)
        state = self._empty_state(round(tuning.cut_slots * cuts) + tuning.spare_cuts)
        objective = -np.inf if start is None else start.objective
        stride = max(1, self._parameters.work_between_clock_checks // (work * tuning.sweeps))
        for left in range(tuning.trials, 0, -stride):
            if not budget.expired():
                objective = _iterate(graph, state, trials, objective, min(left, stride))
        return BenchLayout.of(graph, best)


@hot_kernel
def _iterate(
    graph: Graph, state: AnnealingState, trials: _Trials, objective: float, count: int
) -> float:
    """Improve `trials.best`, which has this objective, and return its new one."""
    tuning, remnants = trials.tuning, _count_remnants(trials.best)
    for _ in range(count):
        _copy(trials.best, trials.labels)
        _perturb(graph, state, trials, afresh=objective == -np.inf)
        for repairs in range(1 + tuning.repairs):
            found = _anneal(graph, state, trials, repairs > 0)
            left = _count_remnants(state.labels)
            better = left < remnants or (left == remnants and found > objective)
            if better and _is_solution(graph, state):
                _copy(state.labels, trials.best)
                objective, remnants = found, left
            if left <= remnants or found < objective:
                break
            # The gain may outlast placing the remnants that it left.
            _copy(state.labels, trials.labels)
            _place_a_remnant(graph, state, trials)
    return objective


@subroutine
def _perturb(graph: Graph, state: AnnealingState, trials: _Trials, afresh: bool) -> None:
    tuning, labels, random = trials.tuning, trials.labels, state.random
    if afresh or random_share(random) < tuning.rounding:
        cuts = min(len(state.size), graph.limits.max_cuts)
        round_levels(graph, trials.levels, labels, cuts, tuning.pivot_draws, trials.scratch, random)
        return
    if random_share(random) < tuning.remnant and _count_remnants(labels):
        _place_a_remnant(graph, state, trials)
        return
    if random_share(random) < tuning.merge:
        dissolve(labels, labels[random_below(random, len(labels))])
    block, cut = random_below(random, len(labels)), _unused_cut(state, labels)
    draw = random_share(random) * (tuning.partners + tuning.disc + tuning.split + tuning.pull)
    if draw < tuning.partners:
        insert_partners(graph, trials.levels, labels, block, cut, random)
    elif draw < tuning.partners + tuning.disc:
        insert_disc(graph, labels, block, cut, graph.limits.max_size * random_share(random))
    elif draw < tuning.partners + tuning.disc + tuning.split:
        split(graph, labels, block, cut, random)
    else:
        pull(graph, labels, block, _cut_nearby(graph, state, labels, block))


@subroutine
def _place_a_remnant(graph: Graph, state: AnnealingState, trials: _Trials) -> None:
    """It gets a new cut, or one is pulled over it."""
    labels, remnant, seen = trials.labels, 0, 0
    for block in range(len(labels)):
        if labels[block] == REMNANT:
            seen += 1
            remnant = block if random_below(state.random, seen) == 0 else remnant
    if random_share(state.random) < trials.tuning.pull_to_remnant:
        pull(graph, labels, remnant, _cut_nearby(graph, state, labels, remnant))
    else:
        area = graph.limits.min_size * (1 + random_share(state.random))
        insert_disc(graph, labels, remnant, _unused_cut(state, labels), area)


@subroutine
def _cut_nearby(graph: Graph, state: AnnealingState, labels: Ints, start: int) -> int:
    """The first other cut that a random walk from a block comes to."""
    block = start
    for _ in range(len(labels)):
        neighbour = graph.ring[block, random_below(state.random, 8)]
        block = block if neighbour < 0 else neighbour
        if labels[block] != labels[start] and labels[block] != REMNANT:
            break
    return int(labels[block])


@subroutine
def _anneal(graph: Graph, state: AnnealingState, trials: _Trials, keeps_count: bool) -> float:
    """Cool and quench the labels on trial, as `Annealer` does, and return the objective."""
    for block in range(len(state.labels)):
        move_block(graph, state, block, int(REMNANT))
        state.shape_penalty[block] = 1
    for cut in range(len(state.size)):
        state.size_penalty[cut], state.tonnes[cut] = 1, 0
    state.open_cuts[0] = 0
    load_labels(graph, state, trials.labels)
    if keeps_count:  # With none to spare, a small cut must grow, and cannot vanish.
        state.open_cuts[0] = min(state.open_cuts[0], graph.limits.min_cuts)
    objective, tuning, cooling_steps = 0.0, trials.tuning, len(trials.schedule) - 2
    for step in range(len(trials.schedule)):
        sweeps = tuning.sweeps // cooling_steps if step < cooling_steps else tuning.quench_sweeps
        sweep(graph, state, trials.schedule[step], sweeps, trials.links)
        if step >= cooling_steps:
            objective = drop_violations(graph, state)
    return objective


@subroutine
def _is_solution(graph: Graph, state: AnnealingState) -> bool:
    """Whether cuts that are each valid also keep the rules on all of them together."""
    for block in range(len(state.labels)):
        if graph.linked[block] >= 0 and state.labels[block] == REMNANT:
            return False
    cuts = 0
    for size in state.size:
        cuts += size > 0
    return graph.limits.min_cuts <= cuts <= graph.limits.max_cuts


@subroutine
def _unused_cut(state: AnnealingState, labels: Ints) -> int:
    """Or the last, if the state has no room for another."""
    for cut in range(len(state.size)):
        used = False
        for label in labels:
            used |= label == cut
        if not used:
            break
    return cut


@subroutine
def _count_remnants(labels: Ints) -> int:
    count = 0
    for label in labels:
        count += label == REMNANT
    return count


@subroutine
def _copy(source: Ints, target: Ints) -> None:
    for block in range(len(source)):
        target[block] = source[block]
