"""Large-neighbourhood search (Shaw, 1998) on the core that reduced-cost fixing leaves.

A neighbourhood is a window of one of the core's components, and CP-SAT solves it while all other
places keep their labels. A component that is solved whole also lowers the bound.
"""

import math
from concurrent.futures import Executor
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from cpcuts.base.arrays import Ints
from cpcuts.base.budget import Budget
from cpcuts.base.progress import Tick
from cpcuts.regions.incumbent import Incumbent
from cpcuts.regions.model import FrameModel, SubproblemResult
from cpcuts.regions.parameters import NeighbourhoodParameters
from cpcuts.regions.reduced_costs import Core, ReducedCosts


@dataclass(eq=False)
class _Component:
    places: Ints
    most_gain: float


_Task = tuple[_Component, Ints]


class NeighbourhoodSearch:
    """Each pass fixes fewer choices than the last, or if that was cut short, works longer."""

    def __init__(
        self, incumbent: Incumbent, pool: Executor, seed: int, parameters: NeighbourhoodParameters
    ) -> None:
        self._incumbent, self._grid, self._pool = incumbent, incumbent.grid, pool
        self._random, self._parameters = np.random.default_rng(seed), parameters
        few = len(self._grid.places) <= parameters.few_blocks
        self._threshold = math.inf if few else parameters.first_threshold * self._grid.value_scale
        self._window, self._work_each = float(parameters.first_window), parameters.first_work_each

    def run(self, costs: ReducedCosts, work: float, budget: Budget, tick: Tick) -> float:
        """One pass over the core, the most promising components first. Returns the work done."""
        incumbent, grid, parameters = self._incumbent, self._grid, self._parameters
        labels = incumbent.labels.copy()
        before, gap = grid.total_value(labels), costs.bound - incumbent.objective
        # No better labels make a choice whose reduced cost is above the gap, so that is a proof.
        threshold = gap if gap <= parameters.proof_stretch * self._threshold else self._threshold
        core, components = self._fix(costs, threshold, gap)
        precision = grid.tolerance(before if gap < math.inf else 0.0) / (2 * len(components) + 1)
        promising = [component for component in components if component.most_gain > precision]
        batches = self._batches(promising, proving=gap <= threshold < math.inf)
        seed, wide = int(self._random.integers(2**31)), not len(grid.narrow(labels))
        spent, finished = parameters.work_per_pass + parameters.work_per_place * grid.size, []
        strict = self._threshold >= parameters.strict_threshold * grid.value_scale

        def solve(task: _Task) -> SubproblemResult:
            component, window = task
            if budget.expired():
                return SubproblemResult(None, math.inf, 0.0, finished=False)
            model = FrameModel(core, labels, window, parameters.model)
            model.add_lagrangian_cuts(costs)
            if len(grid.rhs):
                # Limits that are kept strictly prove more, but only a whole core can hope to.
                whole = len(window) == len(component.places)
                model.keep_limits(0.0 if strict and whole else grid.violation(labels))
            model.hint()
            allowed = min(self._work_each, work - spent)
            return model.solve(budget, precision, allowed, random_seed=seed, linearization_level=2)

        for number, batch in enumerate(batches):
            if spent >= work or budget.expired():
                break
            results = list(self._pool.map(solve, batch))
            for (component, window), result in zip(batch, results, strict=True):
                spent += result.work
                finished.append(result.finished)
                if len(window) == len(component.places):
                    component.most_gain = min(component.most_gain, result.most_gain)
                if result.labels is not None:
                    self._accept(labels, window, result.labels, wide)
            tick((number + 1) / len(batches))
        incumbent.offer(labels)

        gains = [component.most_gain for component in components]
        nothing_valid = -math.inf in gains or (gap == math.inf and not components)
        in_core = -math.inf if nothing_valid else before + sum(gains)
        incumbent.tighten_bound(max(in_core, costs.bound_beyond(threshold, grid)))
        if 2 * sum(finished) < len(finished) or (threshold >= gap and not all(finished)):
            self._work_each *= 2
        else:
            self._threshold *= 2
            self._window = min(parameters.window_growth * self._window, grid.size)
        return spent

    def _fix(
        self, costs: ReducedCosts, threshold: float, gap: float
    ) -> tuple[Core, list[_Component]]:
        """The core and its components. None can gain more than the part of the gap around it.

        So its choices of a greater reduced cost can be fixed too, which may split it further.
        """
        grid, labels, noise = self._grid, self._incumbent.labels, self._grid.tolerance(0.0)
        core = Core.within(grid, costs, labels, np.full(grid.size, threshold + noise))
        if len(grid.rhs) and core.active.any():  # Limits tie all places together.
            return core, [_Component(np.flatnonzero(core.active), gap)]
        if gap == math.inf:
            return core, [_Component(places, gap) for places in core.components()]
        gaps = costs.gap_by_place(labels)
        unplaced = max(gap - gaps.sum(), 0.0)
        for refixings_left in range(self._parameters.refixings, -1, -1):
            components = [
                _Component(places, max(gaps[grid.around(places)].sum() + unplaced, 0.0))
                for places in core.components()
            ]
            if not refixings_left or all(part.most_gain >= threshold for part in components):
                break
            thresholds = np.full(grid.size, -math.inf)
            for component in components:
                thresholds[component.places] = min(component.most_gain, threshold) + noise
            core = Core.within(grid, costs, labels, thresholds)
        return core, components

    def _batches(self, components: list[_Component], proving: bool) -> list[list[_Task]]:
        """Tasks that can run at once: windows of different components."""
        components = sorted(components, key=lambda component: -component.most_gain)
        # Only a whole component proves anything, which is worth a larger model.
        most_whole = self._parameters.proof_windows * self._window if proving else 0
        windows = [
            [part.places] if len(part.places) <= most_whole else self._windows(part.places)
            for part in components
        ]
        batches, size = [], self._parameters.batch
        for one_each in zip_longest(*windows):
            tasks = [task for task in zip(components, one_each, strict=True) if task[1] is not None]
            batches += [tasks[first : first + size] for first in range(0, len(tasks), size)]
        return batches

    def _windows(self, places: Ints) -> list[Ints]:
        """Split across the longer side, at a line that differs from pass to pass."""
        if len(places) <= self._window:
            return [places]
        rows, columns = np.divmod(places, self._grid.stride)
        order = np.argsort(rows if np.ptp(rows) > np.ptp(columns) else columns, kind="stable")
        line = math.ceil(len(places) * self._random.uniform(*self._parameters.split))
        parts = np.split(places[order], [line])
        return [window for part in parts for window in self._windows(np.sort(part))]

    def _accept(self, labels: Ints, window: Ints, found: Ints, wide: bool) -> None:
        """Take what was found, unless labels that were already `wide` enough would get worse."""
        grid, held = self._grid, labels[window]

        def violation_and_loss() -> tuple[float, float]:
            violation = grid.violation(labels) if len(grid.rhs) else 0.0
            return violation, -grid.values[labels[window], window].sum()

        before = violation_and_loss()
        labels[window] = found
        if wide and before <= violation_and_loss():
            labels[window] = held
