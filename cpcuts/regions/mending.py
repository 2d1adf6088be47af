"""Searching the core with CP-SAT, which improves the labels and lowers the bound."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field
from itertools import zip_longest

import numpy as np

from cpcuts.base.arrays import Ints
from cpcuts.base.budget import Budget
from cpcuts.regions.core import Core
from cpcuts.regions.model import FrameModel, Mend
from cpcuts.regions.regrets import Regrets
from cpcuts.regions.standing import Standing

# The first pass: its greatest regret in the ground's unit, and the places and work of one model.
_FIRST_REGRET, _FIRST_WINDOW, _FIRST_WORK_EACH = 0.15, 400, 0.6
# So few blocks need no core: CP-SAT takes them whole.
FEW_BLOCKS = 100
_STRICT_REGRET = 2.0
_NARROWINGS = 3
_WORK_PER_PASS, _WORK_PER_PLACE = 0.005, 2e-6
# Windows are solved this many at a time, however many threads there are.
_BATCH = 16


@dataclass(eq=False)
class _Cluster:
    places: Ints
    most_gain: float
    windows: list[Ints] = field(default_factory=list)


_Task = tuple[_Cluster, Ints]


class Mender:
    """Each pass opens more choices than the last, or if that was cut short, works longer."""

    def __init__(self, standing: Standing, pool: Executor, seed: int) -> None:
        self._standing, self._ground, self._pool = standing, standing.ground, pool
        self._random = np.random.default_rng(seed)
        few = len(self._ground.places) <= FEW_BLOCKS
        self._regret = math.inf if few else _FIRST_REGRET * self._ground.unit
        self._window, self._work_each = float(_FIRST_WINDOW), _FIRST_WORK_EACH

    def mend(
        self, regrets: Regrets, work: float, budget: Budget, report: Callable[[float], None]
    ) -> float:
        """One pass over the core, the most promising clusters first. Returns the work done."""
        standing, ground = self._standing, self._ground
        labels = standing.labels.copy()
        before, gap = ground.worth(labels), regrets.bound - standing.objective
        # No better labels make a choice whose regret is above the gap, so that core is a proof.
        regret = gap if gap <= 1.5 * self._regret else self._regret
        core, clusters = _open_core(standing, regrets, regret)
        precision = ground.tolerance(before if gap < math.inf else 0.0) / (2 * len(clusters) + 1)
        batches = self._batches(
            [part for part in clusters if part.most_gain > precision], gap <= regret < math.inf
        )
        seed, wide = int(self._random.integers(2**31)), not len(ground.narrow(labels))
        spent, finished = _WORK_PER_PASS + _WORK_PER_PLACE * ground.size, []

        def solve(task: _Task) -> Mend:
            cluster, places = task
            if budget.expired():
                return Mend(None, math.inf, 0.0, finished=False)
            model = FrameModel(core, labels, places)
            model.add_price_cuts(regrets)
            if len(ground.room):
                # Limits that are kept strictly prove more, but only a whole core can hope to.
                strict = len(cluster.windows) == 1 and self._regret >= _STRICT_REGRET * ground.unit
                model.keep_limits(0.0 if strict else ground.excess(labels))
            model.hint()
            allowed = min(self._work_each, work - spent)
            return model.solve(budget, precision, allowed, random_seed=seed, linearization_level=2)

        for number, batch in enumerate(batches):
            if spent >= work or budget.expired():
                break
            mends = list(self._pool.map(solve, batch))
            for (cluster, places), mend in zip(batch, mends, strict=True):
                spent += mend.work
                finished.append(mend.finished)
                if len(cluster.windows) == 1:
                    cluster.most_gain = min(cluster.most_gain, mend.most_gain)
                if mend.labels is not None:
                    self._adopt(labels, places, mend.labels, wide)
            report((number + 1) / len(batches))
        standing.offer(labels)

        gains = [cluster.most_gain for cluster in clusters]
        nothing_valid = -math.inf in gains or (gap == math.inf and not clusters)
        inside = -math.inf if nothing_valid else before + sum(gains)
        standing.cap(max(inside, regrets.bound_beyond(regret, ground)))
        self._deepen(finished, stalled=regret >= gap)
        return spent

    def _deepen(self, finished: list[bool], stalled: bool) -> None:
        if 2 * sum(finished) < len(finished) or (stalled and not all(finished)):
            self._work_each *= 2
        else:
            self._regret *= 2
            self._window = min(1.4 * self._window, self._ground.size)

    def _batches(self, clusters: list[_Cluster], proving: bool) -> list[list[_Task]]:
        """Tasks that can run at once: windows of different clusters."""
        clusters = sorted(clusters, key=lambda cluster: -cluster.most_gain)
        for cluster in clusters:
            # Only a whole cluster proves anything, which is worth a larger model.
            whole = proving and len(cluster.places) <= 2 * self._window
            cluster.windows = [cluster.places] if whole else self._windows(cluster.places)
        batches = []
        for windows in zip_longest(*(cluster.windows for cluster in clusters)):
            wave = [task for task in zip(clusters, windows, strict=True) if task[1] is not None]
            batches += [wave[first : first + _BATCH] for first in range(0, len(wave), _BATCH)]
        return batches

    def _windows(self, places: Ints) -> list[Ints]:
        """Split across the longer side, at a line that differs from pass to pass."""
        if len(places) <= self._window:
            return [places]
        rows, columns = np.divmod(places, self._ground.stride)
        order = np.argsort(rows if np.ptp(rows) > np.ptp(columns) else columns, kind="stable")
        parts = np.split(places[order], [math.ceil(len(places) * self._random.uniform(0.3, 0.7))])
        return [window for part in parts for window in self._windows(np.sort(part))]

    def _adopt(self, labels: Ints, places: Ints, found: Ints, wide: bool) -> None:
        """Take what was found, unless labels that were already `wide` enough would get worse."""
        ground, held = self._ground, labels[places]

        def demerit() -> tuple[float, float]:
            excess = ground.excess(labels) if len(ground.room) else 0.0
            return excess, -ground.values[labels[places], places].sum()

        before = demerit()
        labels[places] = found
        if wide and before <= demerit():
            labels[places] = held


def _open_core(standing: Standing, regrets: Regrets, regret: float) -> tuple[Core, list[_Cluster]]:
    """The core and its clusters. None can gain more than the labels fall short around it.

    So its choices of greater regret can be closed, which may split it further.
    """
    ground, labels = standing.ground, standing.labels
    gap, noise = regrets.bound - standing.objective, ground.tolerance(0.0)
    core = Core.within(ground, regrets, labels, np.full(ground.size, regret + noise))
    if len(ground.room) and core.unsure.any():  # Limits tie all places together.
        return core, [_Cluster(np.flatnonzero(core.unsure), gap)]
    if gap == math.inf:
        return core, [_Cluster(places, gap) for places in core.clusters]
    shortfalls = regrets.shortfalls(labels)
    unplaced = max(gap - shortfalls.sum(), 0.0)
    for narrowing in range(_NARROWINGS + 1):
        clusters = [
            _Cluster(places, max(shortfalls[ground.around(places)].sum() + unplaced, 0.0))
            for places in core.clusters
        ]
        if narrowing == _NARROWINGS or all(part.most_gain >= regret for part in clusters):
            break
        most = np.full(ground.size, -math.inf)
        for cluster in clusters:
            most[cluster.places] = min(cluster.most_gain, regret) + noise
        core = Core.within(ground, regrets, labels, most)
    return core, clusters
