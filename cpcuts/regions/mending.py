"""Searching the core with CP-SAT, which improves the labels and lowers the bound."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.regions.core import Core
from cpcuts.regions.model import FrameModel, Mend
from cpcuts.regions.regrets import Regrets
from cpcuts.regions.standing import Standing

# Work is counted in about a core's seconds. CP-SAT's own count leaves out building and presolve.
_WORK_PER_DETERMINISTIC_SECOND, _WORK_PER_ROW = 2.0, 4e-5
_NARROWINGS = 3
# Windows are solved this many at a time, however many threads there are.
_BATCH = 8


@dataclass(frozen=True)
class Depth:
    """How far one pass goes.

    Attributes:
        regret: The greatest that an open choice may have.
        window: The most places in one model.
        work_each: What one model may take.
        work: What all together may take.
    """

    regret: float
    window: int
    work_each: float
    work: float


@dataclass(eq=False)
class _Cluster:
    places: Ints
    most_gain: float
    windows: list[Ints]


@dataclass(frozen=True)
class Mender:
    standing: Standing
    regrets: Regrets
    pool: Executor
    random: np.random.Generator
    report: Callable[[float], None]

    def mend(self, depth: Depth, budget: Budget) -> float:
        """One pass over the core, the most promising clusters first. Returns the work done."""
        standing, ground = self.standing, self.standing.ground
        labels = standing.labels.copy()
        before, valid = ground.worth(labels), standing.objective > -math.inf
        gap = self.regrets.bound - standing.objective
        core, clusters = self._open(labels, min(depth.regret, gap), gap)
        precision = ground.tolerance(before if valid else 0.0) / (2 * len(clusters) + 1)
        promising = [cluster for cluster in clusters if cluster.most_gain > precision]
        promising.sort(key=lambda cluster: -cluster.most_gain)
        for cluster in promising:
            cluster.windows = self._windows(cluster.places, depth.window)
        wide = not len(ground.narrow(labels))
        work, seed = 0.0, int(self.random.integers(2**31))

        def solve(task: tuple[_Cluster, Ints]) -> Mend:
            cluster, places = task
            if budget.expired():
                return Mend(None, math.inf, 0.0)
            model = FrameModel(core, labels, places)
            model.add_price_cuts(self.regrets)
            if len(ground.room):
                model.keep_limits(ground.excess(labels) if len(cluster.windows) > 1 else 0.0)
            limit = min(depth.work_each, depth.work - work) / _WORK_PER_DETERMINISTIC_SECOND
            options = {"max_deterministic_time": limit, "linearization_level": 2}
            mend = model.solve(budget, precision, hinted=True, random_seed=seed, **options)
            spent = _WORK_PER_DETERMINISTIC_SECOND * mend.work + _WORK_PER_ROW * model.size
            return Mend(mend.labels, mend.most_gain, spent)

        batches = _batches(promising)
        for number, batch in enumerate(batches):
            if work >= depth.work or budget.expired():
                break
            for (cluster, places), mend in zip(
                batch, list(self.pool.map(solve, batch)), strict=True
            ):
                work += mend.work
                if len(cluster.windows) == 1:
                    cluster.most_gain = min(cluster.most_gain, mend.most_gain)
                if mend.labels is not None:
                    self._adopt(labels, places, mend.labels, wide)
            self.report((number + 1) / len(batches))
        standing.offer(labels)

        gains = [cluster.most_gain for cluster in clusters]
        nothing_valid = -math.inf in gains or not (valid or clusters)
        inside = -math.inf if nothing_valid else before + sum(gains)
        standing.cap(max(inside, self._bound_outside(min(depth.regret, gap))))
        return work

    def _open(self, labels: Ints, regret: float, gap: float) -> tuple[Core, list[_Cluster]]:
        """The core and its clusters. None can gain more than the labels fall short around it.

        So its choices of greater regret can be closed, which may split it further.
        """
        ground, regrets = self.standing.ground, self.regrets
        noise = ground.tolerance(0.0)
        core = Core.within(ground, regrets, labels, np.full(ground.size, regret + noise))
        if len(ground.room):  # Limits tie all places together.
            return core, [_Cluster(np.flatnonzero(core.unsure), gap, [])] * bool(core.unsure.any())
        if gap == math.inf:
            return core, [_Cluster(places, gap, []) for places in core.clusters]
        shortfalls = regrets.shortfalls(labels)
        unplaced = max(gap - shortfalls.sum(), 0.0)
        for narrowing in range(_NARROWINGS + 1):
            clusters = [
                _Cluster(places, shortfalls[ground.around(places)].sum() + unplaced, [])
                for places in core.clusters
            ]
            if narrowing == _NARROWINGS or all(part.most_gain >= regret for part in clusters):
                break
            most: Floats = np.full(ground.size, -math.inf)
            for cluster in clusters:
                most[cluster.places] = min(max(cluster.most_gain, 0.0), regret) + noise
            core = Core.within(ground, regrets, labels, most)
        return core, clusters

    def _bound_outside(self, regret: float) -> float:
        """The most that labels can be worth if they make a choice of greater regret."""
        regrets = self.regrets
        of_remnants = regrets.of_labels[:, self.standing.ground.depth > 0]
        closed = (each[each > regret] for each in (regrets.of_frames, of_remnants))
        return regrets.bound - min(each.min(initial=math.inf) for each in closed)

    def _windows(self, places: Ints, most: int) -> list[Ints]:
        """Split across the longer side, at a place that differs from pass to pass."""
        if len(places) <= most:
            return [places]
        cells = np.divmod(places, self.standing.ground.stride)
        order = np.argsort(max(cells, key=np.ptp), kind="stable")
        parts = np.split(places[order], [int(len(places) * self.random.uniform(0.3, 0.7))])
        return [window for part in parts for window in self._windows(np.sort(part), most)]

    def _adopt(self, labels: Ints, places: Ints, found: Ints, wide: bool) -> None:
        """Take what was found, unless labels that were already `wide` enough would get worse."""
        ground, held = self.standing.ground, labels[places]

        def demerit() -> tuple[float, float]:
            excess = ground.excess(labels) if len(ground.room) else 0.0
            return excess, -ground.values[labels[places], places].sum()

        before = demerit()
        labels[places] = found
        if wide and before <= demerit():
            labels[places] = held


def _batches(clusters: list[_Cluster]) -> list[list[tuple[_Cluster, Ints]]]:
    """Tasks that can run at once: windows of different clusters."""
    batches = []
    for windows in zip_longest(*(cluster.windows for cluster in clusters)):
        wave = [task for task in zip(clusters, windows, strict=True) if task[1] is not None]
        batches += [wave[first : first + _BATCH] for first in range(0, len(wave), _BATCH)]
    return batches
