"""A least weight for each polygon, by large-neighbourhood search with lazy constraints.

The engine's answer ignores the least weight, so its bound holds. Light polygons are merged into
their neighbours. Each is then grown, and dropped, while CP-SAT redraws the ground around it, and
the better is kept. A small problem goes on to logic-based Benders decomposition (Hooker and
Ottosson, 2003), which can prove its answer.
"""

import math
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.progress import Tick
from cpcuts.base.tolerances import LIMIT_TOLERANCE
from cpcuts.regions.incumbent import Incumbent
from cpcuts.regions.packed_grid import split_by
from cpcuts.regions.problem import LeastWeight, RegionProblem
from cpcuts.regions.repair import Windows


class Pod(NamedTuple):
    """A polygon that is too light."""

    places: Ints
    label: int
    least: float  # What it must weigh. That of its whole component is always enough.


class Decision(NamedTuple):
    """All of these places have the pod's label if it is grown, and none if it is dropped."""

    pod: Pod
    places: Ints
    is_grown: bool

    def holds_for(self, labels: Ints) -> bool:
        return bool(((labels[self.places] == self.pod.label) == self.is_grown).all())


@dataclass(eq=False)
class LightPolygons:
    """`incumbent` is offered only labels that have none."""

    problem: RegionProblem
    rule: LeastWeight
    windows: Windows
    incumbent: Incumbent
    pool: Executor
    effort: float
    _decisions: list[Decision] = field(default_factory=list)

    def remove(self, labels: Ints, tick: Tick) -> None:
        """From labels that keep every other rule."""
        grid, budget = self.windows.grid, self.windows.budget
        pods, parameters = self.pods(labels), self.windows.parameters
        self._decisions = [Decision(pod, pod.places, False) for pod in pods]
        labels = self.merged(labels)
        self._decisions = [each for each in self._decisions if each.holds_for(labels)]
        for label in np.flatnonzero(np.isfinite(self.problem.values).all(axis=0)):
            self._offer(self._with_air(grid.by_place(np.full(len(grid.places), label))))
        self._offer(labels)
        for done, pod in enumerate(reversed(pods)):
            if budget.expired():
                break
            labels = self._improved(labels, pod)
            self._offer(labels)
            tick((done + 1) / len(pods))
        # Where no merge is wide enough, redrawing one may leave or make another.
        while (left := self.pods(labels)) and self.incumbent.status == "unknown":
            for pod in left:
                if not budget.expired() and (labels[pod.places] == pod.label).all():
                    labels = self._improved(labels, pod)
            self._offer(labels)
            if len(self.pods(labels)) >= len(left):
                break
        if len(grid.places) <= parameters.few_blocks:
            self._prove(pods)

    def pods(self, labels: Ints) -> list[Pod]:
        """The lightest first."""
        places, own = self.windows.grid.places, labels[self.windows.grid.places]
        polygon = self._polygons(own)
        weight = np.bincount(polygon, self.rule.weights)[polygon]
        least = np.minimum(self.rule.least[own], self._component_weight)
        light = np.flatnonzero(weight < least * (1 - LIMIT_TOLERANCE / 2))
        groups = split_by(polygon[light], light) if len(light) else []
        groups.sort(key=lambda blocks: weight[blocks[0]])
        return [Pod(np.sort(places[each]), int(own[each[0]]), least[each[0]]) for each in groups]

    def merged(self, labels: Ints) -> Ints:
        """Each light polygon takes the best label beside it that breaks no rule, while any can."""
        while True:
            before = labels
            for pod in self.pods(before):
                near = np.append(pod.places, self._beside(pod.places))
                if (labels[near] == before[near]).all():
                    merges = self._merges(labels, pod)
                    labels = max(merges, key=self.windows.grid.total_value, default=labels)
            if labels is before:
                return labels

    @cached_property
    def _component(self) -> Ints:
        return self._polygons(np.zeros(len(self.problem), dtype=np.int64))

    @cached_property
    def _component_weight(self) -> Floats:
        return np.bincount(self._component, self.rule.weights).astype(float)[self._component]

    @cached_property
    def _weights(self) -> Floats:
        """By place."""
        grid = self.windows.grid
        return np.bincount(grid.places, self.rule.weights, grid.size).astype(float)

    @cached_property
    def _is_air(self) -> Bools:
        """By place."""
        grid = self.windows.grid
        return np.bincount(grid.places[len(grid.places) - self.rule.air :], None, grid.size) > 0

    def _polygons(self, labels: Ints) -> Ints:
        """By block. Air joins none, and makes some of its own that need weigh nothing."""
        is_air = self._is_air[self.windows.grid.places]
        return self.problem.connected_components(np.where(is_air, -1, labels))

    def _with_air(self, labels: Ints) -> Ints:
        """Air that no frame holds takes its own label."""
        if self.rule.air:
            narrow = self.windows.grid.narrow(labels)
            labels[narrow[self._is_air[narrow]]] = len(self.rule.least) - 1
        return labels

    def _merges(self, labels: Ints, pod: Pod) -> list[Ints]:
        inside = np.bincount(pod.places, minlength=len(labels)) > 0
        offered = np.unique(labels[self._beside(pod.places)])
        if self.rule.air:  # The air around goes with it, or its frames would be broken.
            near = self.windows.around(pod.places, self.windows.grid.reach)
            inside[near] |= self._is_air[near] & (labels[near] == pod.label)
        merges = (self._with_air(np.where(inside, label, labels)) for label in offered)
        return list(filter(self._keeps_other_rules, merges))

    def _keeps_other_rules(self, labels: Ints) -> bool:
        grid = self.windows.grid
        is_permitted = grid.total_value(labels) > -math.inf
        return is_permitted and not (
            len(grid.narrow(labels)) or grid.violation(labels) or grid.has_strays(labels)
        )

    def _offer(self, labels: Ints) -> None:
        if self._keeps_other_rules(labels) and not self.pods(labels):
            self.incumbent.offer(labels)

    def _beside(self, places: Ints) -> Ints:
        grid = self.windows.grid
        around = np.setdiff1d(places[:, None] + grid.sides, places)
        return around[(grid.depth[around] >= 0) & ~self._is_air[around]]

    def _improved(self, labels: Ints, pod: Pod) -> Ints:
        """The best of these labels, and of those with the pod grown or dropped."""
        free = labels.copy()
        free[pod.places] = pod.label
        choices = [self._grown(free, pod), Decision(pod, pod.places, False)]
        found = self.pool.map(partial(self._solved, labels), filter(None, choices))
        labels, self._decisions = max(
            [(labels, self._decisions), *filter(None, found)],
            key=lambda each: self._merit(each[0]),
        )
        return labels

    def _merit(self, labels: Ints) -> tuple[int, float]:
        return -len(self.pods(labels)), self.windows.grid.total_value(labels)

    def _solved(self, labels: Ints, decision: Decision) -> tuple[Ints, list[Decision]] | None:
        """The best labels around a decision. Each light polygon that appears gets one too."""
        windows, grid, parameters = self.windows, self.windows.grid, self.windows.parameters
        window = windows.around(decision.places, grid.frames.max(axis=0))
        decisions = [*(each for each in self._decisions if each.pod is not decision.pod), decision]
        work = parameters.work_each * float(np.clip(self.effort, *parameters.efforts))
        best = None
        for _ in range(parameters.rounds):
            allowed = np.ones(grid.values.shape, dtype=bool)
            for pod, places, is_grown in decisions:
                if is_grown:
                    allowed[:, places] = False
                elif not allowed[:, places].any(axis=0, where=self._others(pod)).all():
                    allowed[:, places] = True
                allowed[pod.label, places] = is_grown
            model = windows.model(labels, window, allowed)
            model.keep_limits()
            result = windows.solve(model, parameters.precision * grid.value_scale, work)
            if result.labels is None:
                break
            found = labels.copy()
            found[window] = result.labels
            if not self._keeps_other_rules(found):
                break
            merged = self.merged(found)
            if best is None or self._merit(merged) > self._merit(best[0]):
                best = merged, [each for each in decisions if each.holds_for(merged)]
            new = [pod for pod in self.pods(found) if np.isin(pod.places, window).any()]
            if not new or grid.total_value(found) <= self.incumbent.objective:
                break
            decisions += [self._likely_best(found, pod) for pod in new]
            window = np.union1d(
                window,
                windows.around(
                    np.concatenate([each.places for each in decisions[-len(new) :]]),
                    grid.frames.max(axis=0) // 2,
                ),
            )
        return best

    def _others(self, pod: Pod) -> Bools:
        return (np.arange(len(self.rule.least)) != pod.label)[:, None]

    def _likely_best(self, labels: Ints, pod: Pod) -> Decision:
        """To grow or to drop, judged without what either does to the neighbours' widths."""
        grid, grown = self.windows.grid, self._grown(labels, pod)
        if grown is not None:
            painted = labels.copy()
            painted[grown.places] = pod.label
            merges = map(grid.total_value, self._merges(labels, pod))
            if grid.total_value(painted) > max(merges, default=-math.inf):
                return grown
        return Decision(pod, pod.places, False)

    def _grown(self, labels: Ints, pod: Pod) -> Decision | None:
        """Greedy growth, by the frame that loses least for each tonne that it brings.

        A frame that touches another polygon of the label brings that too.
        """
        grid, weights = self.windows.grid, self._weights
        polygon = grid.by_place(self._polygons(labels[grid.places]))
        polygon[(labels != pod.label) | self._is_air] = -1
        of_polygon = np.bincount(polygon[polygon >= 0], weights[polygon >= 0], len(grid.places) + 1)
        steps, inside = grid.frame_steps(pod.label), np.zeros(grid.size, dtype=bool)
        ring = np.unique(steps[:, None] + grid.sides)
        joined, places = [polygon[pod.places[0]]], pod.places
        while True:
            inside[places] = True
            of_polygon[joined] = 0
            lacking = pod.least - weights[inside | np.isin(polygon, joined)].sum()
            if lacking <= 0:
                return Decision(pod, np.flatnonzero(inside), True)
            corners = np.unique(np.flatnonzero(inside | np.isin(polygon, joined))[:, None] - ring)
            corners = corners[grid.corners[pod.label, corners]]
            frames, touched = corners[:, None] + steps, polygon[corners[:, None] + ring]
            is_new = ~inside[frames] & (labels[frames] != pod.label)
            losses = grid.values[labels[frames], frames] - grid.values[pod.label, frames]
            brought = (weights[frames] * is_new).sum(axis=1) + of_polygon[touched].max(axis=1)
            useful = np.flatnonzero(brought > 0)
            if not len(useful):
                return None
            price = (losses * is_new).sum(axis=1)[useful] / brought[useful].clip(max=lacking)
            best = useful[price.argmin()]
            places = corners[best] + np.append(steps, ring[touched[best] >= 0])
            joined += np.unique(touched[best][touched[best] >= 0]).tolist()

    def _prove(self, pods: list[Pod]) -> None:
        """Solve the whole problem, forbid each light polygon of its answer, and solve it again."""
        windows, incumbent, grid = self.windows, self.incumbent, self.windows.grid
        places, labels = np.sort(grid.places), incumbent.labels
        component = grid.by_place(self._component)
        work = windows.parameters.proof_work * self.effort
        while work > 0 and not windows.budget.expired() and not incumbent.is_within(0.0):
            model = windows.model(labels, places)
            model.keep_limits()
            for pod in pods:
                model.reach_beyond(pod.places, pod.label, self._beside(pod.places))
            for label, own in {(pod.label, component[pod.places[0]]): 0 for pod in pods}:
                piece = np.flatnonzero(component == own)
                least = min(self.rule.least[label], self._weights[piece].sum())
                model.none_or_enough(piece, label, self._weights[piece] / least)
            result = windows.solve(model, grid.tolerance(0.0) / 2, work)
            work -= result.work
            incumbent.tighten_bound(grid.total_value(labels) + result.most_gain)
            if result.labels is None:
                return
            found = labels.copy()
            found[places] = result.labels
            self._offer(found)
            if not (new := self.pods(found)):
                return
            pods += new
