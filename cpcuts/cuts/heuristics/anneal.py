"""One run of simulated annealing, from a labelling or from seeds, to valid cuts."""

import numpy as np

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.base.progress import Tick, no_tick
from cpcuts.cuts.graph import Graph, best_links
from cpcuts.cuts.heuristics import moves
from cpcuts.cuts.layout import BenchLayout
from cpcuts.cuts.problem import REMNANT, renumbered

# The temperature, the fine for a misshapen block and the fine for a misfit cut, at the start and
# at the end. They were tuned together on several mines, for small and for large cuts.
_HOT = np.array([2.7, 0.7, 0.25])
_COLD = np.array([0.11, 1.7, 1.7])
_FINE_GROWTH, _FINE_DECAY = 1.1, 0.988
_REMNANT_FINE = 20.0
_PROHIBITIVE = 1e12

_STAGES = 20
# A move costs about as much as its cuts have blocks.
_WORK_BETWEEN_CLOCK_CHECKS = 16_000_000
_CLOSING_SWEEPS = 30
_OVERFLOW = 4


def move_scale(graph: Graph) -> Floats:
    """What a typical move is worth around each block. It sets temperatures and fines."""
    scale = best_links(graph) / 4
    if graph.values.shape[1] > 1:
        ranked = np.sort(graph.values, axis=1)
        regret = ranked[:, -1] - ranked[:, -2]
        if regret.any():  # The largest are those of forbidden destinations, and mean nothing.
            usual = min(np.quantile(regret[regret > 0], 0.75), 2 * np.abs(ranked[:, -1]).max())
            scale = scale + np.minimum(regret, usual) / 2
    around = np.where(graph.ring >= 0, scale[graph.ring], scale[:, None]).mean(axis=1)
    return np.maximum((scale + 2 * around) / 3, 1e-9 * scale.mean() or 1.0)


class Annealer:
    """Anneals one graph, as often as asked."""

    def __init__(
        self, graph: Graph, scale: Floats, rng: np.random.Generator, tick: Tick = no_tick
    ) -> None:
        self._graph, self._scale, self._rng, self._tick = graph, scale, rng, tick
        # A remnant scores nothing, which would tempt the blocks that cost money to mine.
        costliest = max(0.0, -float(graph.values.max(axis=1).min()))
        self._remnant_fine = _REMNANT_FINE * float(scale.max()) + 2 * costliest

    def from_labels(self, labels: Ints, sweeps: int, budget: Budget) -> BenchLayout:
        """Melt any labelling and cool it. Cuts can vanish on the way, but none is born."""
        return self._cool(self._loaded(labels), sweeps, budget)

    def from_seeds(self, cuts: int, sweeps: int, budget: Budget) -> BenchLayout:
        """Start afresh with so many cuts, or as near to that as the rules allow."""
        limits = self._graph.limits
        cuts = min(max(cuts, limits.min_cuts), limits.max_cuts, len(self._scale))
        state = self._empty_state(cuts)
        moves.grow(self._graph, state, self._rng.permutation(len(self._scale))[:cuts])
        return self._cool(state, sweeps, budget)

    def mended(self, labels: Ints) -> BenchLayout:
        """Make any labelling valid, moving blocks only where it breaks a rule."""
        return self._close(self._loaded(labels), mending=True)

    def _cool(self, state: moves.CutState, sweeps: int, budget: Budget) -> BenchLayout:
        work = len(self._scale) * max(self._graph.limits.max_size, 16)
        stride = max(1, min(sweeps // _STAGES, _WORK_BETWEEN_CLOCK_CHECKS // work))
        allowed = budget.remaining()
        for done in range(0, sweeps, stride):
            if budget.expired():
                break
            # Cool faster where the time would run out before the sweeps do.
            late = 1 - budget.remaining() / allowed if budget.timed else 0
            progress = max(done / max(1, sweeps - stride), late - 0.02)
            moves.sweep(self._graph, state, self._climate(progress), stride)
            self._tick(min(progress, 1.0))
        return self._close(state, mending=False)

    def _climate(self, progress: float) -> moves.Climate:
        temperature, block_fine, cut_fine = (_HOT * (_COLD / _HOT) ** progress).tolist()
        adaptation = _FINE_GROWTH, _FINE_DECAY
        return moves.Climate(
            temperature, block_fine, cut_fine, *adaptation, self._remnant_fine, False
        )

    def _close(self, state: moves.CutState, mending: bool) -> BenchLayout:
        """Raise the fines until few breaches are left, and give up the blocks that cause those."""
        closing = self._climate(1)._replace(growth=1.3, decay=1.0, mending=mending)
        moves.sweep(self._graph, state, closing, _CLOSING_SWEEPS)
        moves.settle(self._graph, state)
        strict = closing._replace(temperature=0.0, block_fine=_PROHIBITIVE, cut_fine=_PROHIBITIVE)
        moves.sweep(self._graph, state, strict, _CLOSING_SWEEPS // 2)
        objective = moves.settle(self._graph, state)
        return BenchLayout.of(self._graph, state.labels, objective)

    def _loaded(self, labels: Ints) -> moves.CutState:
        dense = renumbered(labels)
        largest_first = np.argsort(-np.bincount(dense[dense != REMNANT]), kind="stable")
        dense[np.isin(dense, largest_first[self._graph.limits.max_cuts :])] = REMNANT
        state = self._empty_state(len(largest_first))
        moves.load(self._graph, state, dense)
        return state

    def _empty_state(self, cuts: int) -> moves.CutState:
        graph, blocks = self._graph, len(self._scale)

        def counters(*shape: int) -> Ints:
            return np.zeros(shape, dtype=np.int64)

        return moves.CutState(
            labels=np.full(blocks, REMNANT),
            members=counters(cuts, graph.limits.max_size + _OVERFLOW),
            place=counters(blocks),
            size=counters(cuts),
            tonnes=np.zeros(cuts),
            values=np.zeros((cuts, graph.values.shape[1])),
            edge_mates=counters(blocks),
            mates=counters(blocks),
            whole=counters(blocks),
            cover=counters(blocks),
            scale=self._scale,
            block_fine=np.ones(blocks),
            cut_scale=np.zeros(cuts),
            cut_fine=np.ones(cuts),
            census=counters(1),
            random=self._rng.integers(2**63, size=1, dtype=np.uint64),
            trail=counters(blocks + 2, 2),
        )
