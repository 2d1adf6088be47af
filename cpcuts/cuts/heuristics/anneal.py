"""Simulated annealing (Kirkpatrick, Gelatt and Vecchi, 1983), with adaptive penalties.

A run cools geometrically, from a labelling or from seeds. A last quench raises the penalties, and
blocks that still violate a rule become remnants, so every run ends with valid cuts.
"""

import numpy as np

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.base.progress import Tick, no_tick
from cpcuts.cuts.graph import Graph, best_pair_weights
from cpcuts.cuts.heuristics.cut_state import AnnealingState
from cpcuts.cuts.heuristics.moves import SweepParameters, sweep
from cpcuts.cuts.heuristics.start_and_end import drop_violations, grow_from_seeds, load_labels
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
            sweep(self._graph, state, self._step(progress), stride)
            self._tick(min(progress, 1.0))
        return self._quench(state, repairing=False)

    def _step(self, progress: float) -> SweepParameters:
        given = self._parameters
        start, end = np.column_stack([given.temperature, given.shape_penalty, given.size_penalty])
        temperature, shape, size = (start * (end / start) ** progress).tolist()
        adaptation = given.penalty_growth, given.penalty_decay
        return SweepParameters(temperature, shape, size, self._remnant_penalty, *adaptation)

    def _quench(self, state: AnnealingState, repairing: bool) -> BenchLayout:
        """Raise the penalties, drop the blocks that still violate a rule, and descend greedily."""
        growth, sweeps = self._parameters.quench_growth, self._parameters.quench_sweeps
        last = self._step(1)._replace(growth=growth, decay=1.0, repairing=repairing)
        sweep(self._graph, state, last, sweeps)
        drop_violations(self._graph, state)
        prohibitive = 1e12
        strict = last._replace(temperature=0.0, shape_penalty=prohibitive, size_penalty=prohibitive)
        sweep(self._graph, state, strict, sweeps // 2)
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
