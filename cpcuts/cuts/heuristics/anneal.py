"""Simulated annealing (Kirkpatrick, Gelatt and Vecchi, 1983), with adaptive penalties.

A run cools geometrically, from a labelling or from seeds. A last quench raises the penalties, and
blocks that still violate a rule become remnants, so every run ends with valid cuts.
"""

import numpy as np

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.base.jit import hot_kernel, inlined, subroutine
from cpcuts.base.progress import Tick, no_tick
from cpcuts.cuts.graph import Graph, best_pair_weights
from cpcuts.cuts.heuristics.cut_state import (
    AnnealingState,
    breaks_link,
    move_block,
    pair_weight,
    violates_shape,
    within_reach,
)
from cpcuts.cuts.heuristics.moves import SweepParameters, sweep
from cpcuts.cuts.layout import BenchLayout
from cpcuts.cuts.parameters import ANNEALING, AnnealingParameters
from cpcuts.cuts.problem import REMNANT, renumbered


def move_scale(graph: Graph) -> Floats:
    """What a typical move is worth around each block. It sets temperatures and penalties."""
    scale = best_pair_weights(graph) / 4
    if graph.values.shape[1] > 1:
        ranked = np.sort(graph.values, axis=1)
        margin = ranked[:, -1] - ranked[:, -2]
        if margin.any():  # The largest are those of forbidden destinations, and mean nothing.
            usual = min(np.quantile(margin[margin > 0], 0.75), 2 * np.abs(ranked[:, -1]).max())
            scale = scale + np.minimum(margin, usual) / 2
    around = np.where(graph.ring >= 0, scale[graph.ring], scale[:, None]).mean(axis=1)
    return np.maximum((scale + 2 * around) / 3, 1e-9 * scale.mean() or 1.0)


class Annealer:
    """Anneals one graph, as often as asked."""

    def __init__(
        self,
        graph: Graph,
        scale: Floats,
        rng: np.random.Generator,
        tick: Tick = no_tick,
        parameters: AnnealingParameters = ANNEALING,
    ) -> None:
        self._graph, self._scale, self._rng, self._tick = graph, scale, rng, tick
        self._parameters = parameters
        self._links = graph.linked if graph.limits.has_must_links else None
        # A remnant scores nothing, which would tempt the blocks that cost money to mine.
        costliest = max(0.0, -float(graph.values.max(axis=1).min()))
        self._remnant_penalty = parameters.remnant_penalty * float(scale.max()) + 2 * costliest

    def from_labels(self, labels: Ints, sweeps: int, budget: Budget) -> BenchLayout:
        """Anneal any labelling. Cuts can vanish on the way, but none is added."""
        return self._cool(self.state_of(labels), sweeps, budget)

    def from_seeds(self, cuts: int, sweeps: int, budget: Budget) -> BenchLayout:
        """Start afresh with so many cuts, or as near to that as the rules allow."""
        limits = self._graph.limits
        cuts = min(max(cuts, limits.min_cuts), limits.max_cuts, len(self._scale))
        state = self._empty_state(cuts)
        grow_from_seeds(self._graph, state, self._rng.permutation(len(self._scale))[:cuts])
        return self._cool(state, sweeps, budget)

    def repaired(self, labels: Ints) -> BenchLayout:
        """Make any labelling valid, moving blocks only where it breaks a rule."""
        return self._quench(self.state_of(labels), repairing=True)

    def valid_part(self, labels: Ints) -> BenchLayout:
        """Any labelling, less the blocks that break a rule. A valid one stays as it is."""
        state = self.state_of(labels)
        objective = drop_violations(self._graph, state)
        return BenchLayout.of(self._graph, state.labels, objective)

    def _cool(self, state: AnnealingState, sweeps: int, budget: Budget) -> BenchLayout:
        parameters = self._parameters
        work = len(self._scale) * max(self._graph.limits.max_size, parameters.least_move_work)
        most = parameters.work_between_clock_checks // work
        stride = max(1, min(sweeps // parameters.temperature_steps, most))
        allowed = budget.remaining()
        for done in range(0, sweeps, stride):
            if budget.expired():
                break
            # Cool faster where the time would run out before the sweeps do.
            late = 1 - budget.remaining() / allowed if budget.timed else 0
            progress = max(done / max(1, sweeps - stride), late - parameters.allowed_lag)
            sweep(self._graph, state, self._step(progress), stride, self._links)
            self._tick(min(progress, 1.0))
        return self._quench(state, repairing=False)

    def _step(self, progress: float) -> SweepParameters:
        given = self._parameters
        start, end = np.column_stack([given.temperature, given.shape_penalty, given.size_penalty])
        temperature, shape, size = (start * (end / start) ** progress).tolist()
        adaptation = given.penalty_growth, given.penalty_decay
        return SweepParameters(temperature, shape, size, self._remnant_penalty, *adaptation)

    def _last_steps(self, repairing: bool) -> tuple[SweepParameters, SweepParameters]:
        """That of the quench, and that of a greedy descent which breaks no rule."""
        growth, prohibitive = self._parameters.quench_growth, 1e12
        last = self._step(1)._replace(growth=growth, decay=1.0, repairing=repairing)
        strict = last._replace(temperature=0.0, shape_penalty=prohibitive, size_penalty=prohibitive)
        return last, strict

    def _quench(self, state: AnnealingState, repairing: bool) -> BenchLayout:
        """Raise the penalties, drop the blocks that still violate a rule, and descend greedily."""
        (last, strict), sweeps = self._last_steps(repairing), self._parameters.quench_sweeps
        sweep(self._graph, state, last, sweeps, self._links)
        drop_violations(self._graph, state)
        sweep(self._graph, state, strict, sweeps // 2, self._links)
        objective = drop_violations(self._graph, state)
        return BenchLayout.of(self._graph, state.labels, objective)

    def state_of(self, labels: Ints) -> AnnealingState:
        """The cuts of a labelling, less what breaks a hard constraint."""
        dense = renumbered(labels)
        largest_first = np.argsort(-np.bincount(dense[dense != REMNANT]), kind="stable")
        dense[np.isin(dense, largest_first[self._graph.limits.max_cuts :])] = REMNANT
        state = self._empty_state(len(largest_first))
        load_labels(self._graph, state, dense)
        return state

    def _empty_state(self, cuts: int) -> AnnealingState:
        graph, blocks = self._graph, len(self._scale)

        def counters(*shape: int) -> Ints:
            return np.zeros(shape, dtype=np.int64)

        return AnnealingState(
            labels=np.full(blocks, REMNANT),
            members=counters(cuts, graph.limits.max_size + self._parameters.max_oversize),
            place=counters(blocks),
            size=counters(cuts),
            tonnes=np.zeros(cuts),
            values=np.zeros((cuts, graph.values.shape[1])),
            edge_neighbours=counters(blocks),
            all_neighbours=counters(blocks),
            frame_is_full=counters(blocks),
            cover=counters(blocks),
            scale=self._scale,
            shape_penalty=np.ones(blocks),
            cut_scale=np.zeros(cuts),
            size_penalty=np.ones(cuts),
            open_cuts=counters(1),
            random=self._rng.integers(2**63, size=1, dtype=np.uint64),
            step_block=counters(blocks + 2),
            step_cut=counters(blocks + 2),
        )


@hot_kernel
def load_labels(graph: Graph, state: AnnealingState, labels: Ints) -> None:
    """Fill an empty state. Blocks that would break a hard constraint stay remnants."""
    for block in range(len(labels)):
        cut = labels[block]
        if cut != REMNANT and _has_room(graph, state, block, cut):
            move_block(graph, state, block, cut)
            state.cut_scale[cut] = state.scale[block]
    for cut in range(len(state.size)):
        _keep_connected(graph, state, cut)


@hot_kernel
def grow_from_seeds(graph: Graph, state: AnnealingState, seeds: Ints) -> None:
    """Fill an empty state with cuts that spread from these blocks, a step at a time."""
    queue = state.step_block
    for cut, block in enumerate(seeds):
        move_block(graph, state, block, cut)
        state.cut_scale[cut] = state.scale[block]
        queue[cut] = block
    head, tail = 0, len(seeds)
    while head < tail:
        cut = state.labels[queue[head]]
        for side in range(0, 8, 2):
            other = graph.ring[queue[head], side]
            is_remnant = other >= 0 and state.labels[other] == REMNANT
            if is_remnant and _has_room(graph, state, other, cut):
                move_block(graph, state, other, cut)
                queue[tail] = other
                tail += 1
        head += 1


@subroutine
def _has_room(graph: Graph, state: AnnealingState, block: int, cut: int) -> bool:
    for member in state.members[cut, : state.size[cut]]:
        if not within_reach(graph, block, member):
            return False
    is_full = state.size[cut] >= state.members.shape[1]
    return not is_full and pair_weight(graph, state, block, cut) > -np.inf


@hot_kernel
def drop_violations(graph: Graph, state: AnnealingState) -> float:
    """Turn blocks into remnants until every cut is valid, and return the objective."""
    objective = 0.0
    for cut in range(len(state.size)):
        while True:
            dropped = _block_to_drop(graph, state, cut)
            if dropped < 0:
                break
            move_block(graph, state, dropped, int(REMNANT))
            _keep_connected(graph, state, cut)
        for block in state.members[cut, : state.size[cut]]:
            objective += pair_weight(graph, state, block, cut) / 2
        if state.size[cut]:
            best = -np.inf
            for value in state.values[cut]:
                best = max(best, value)
            objective += best
    return objective


@inlined
def _block_to_drop(graph: Graph, state: AnnealingState, cut: int) -> int:
    """The block that an invalid cut should give up first, or -1 if the cut is valid."""
    limits, size, tonnes = graph.limits, state.size[cut], state.tonnes[cut]
    loosest = -1
    for block in state.members[cut, :size]:
        if violates_shape(graph, state, block) or breaks_link(graph, state, block):
            return block
        if loosest < 0 or state.all_neighbours[block] < state.all_neighbours[loosest]:
            loosest = block
    fits = limits.min_size <= size <= limits.max_size
    return -1 if fits and limits.min_tonnes <= tonnes <= limits.max_tonnes else loosest


@subroutine
def _keep_connected(graph: Graph, state: AnnealingState, cut: int) -> None:
    """Make remnants of the blocks that are not connected to the block with most neighbours."""
    if not graph.limits.connected or state.size[cut] == 0:
        return
    members = state.members[cut]
    for block in members[: state.size[cut]]:
        if state.all_neighbours[block] > state.all_neighbours[members[0]]:
            _swap_places(state, cut, block, 0)
    head, reached = 0, 1
    while head < reached:
        for side in range(0, 8, 2):
            other = graph.ring[members[head], side]
            if other >= 0 and state.labels[other] == cut and state.place[other] >= reached:
                _swap_places(state, cut, other, reached)
                reached += 1
        head += 1
    while state.size[cut] > reached:
        move_block(graph, state, members[state.size[cut] - 1], int(REMNANT))


@inlined
def _swap_places(state: AnnealingState, cut: int, block: int, place: int) -> None:
    other = state.members[cut, place]
    state.members[cut, state.place[block]], state.place[other] = other, state.place[block]
    state.members[cut, place], state.place[block] = block, place
