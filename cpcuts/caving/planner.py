"""From draw columns to a checked schedule."""

import math
import time
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from cpcuts.base.arrays import Floats
from cpcuts.base.budget import Budget, stop_on_interrupt
from cpcuts.base.progress import Listener, Progress, counting_down, ignore
from cpcuts.base.status import checked_bound
from cpcuts.caving.checker import cash_flows, check_clusters, check_schedule
from cpcuts.caving.clustering import Clusters, cluster_columns
from cpcuts.caving.columns import DrawColumns
from cpcuts.caving.diagnosis import refuse_impossible, refuse_undrawable
from cpcuts.caving.options import CaveSettings
from cpcuts.caving.problem import CaveProblem
from cpcuts.caving.search import ClusterSchedule, schedule_clusters
from cpcuts.cuts.result import InvalidResultError
from cpcuts.errors import NoSolutionError

_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class CheckedCave:
    """Clusters and a schedule. It cannot be built unless the checker passes them."""

    columns: DrawColumns
    settings: CaveSettings
    clusters: Clusters
    schedule: ClusterSchedule
    clustering_seconds: float
    seconds: float
    interrupted: bool = False

    def __post_init__(self) -> None:
        faults: list[object] = [
            *check_clusters(self.columns, self.clusters.stages, self.settings.clustering),
            *check_schedule(self.columns, self.clusters.final, self.drawn, self.settings),
        ]
        noise = _ROUNDING * self._revenue
        if not math.isclose(self.npv, self.schedule.npv, rel_tol=_ROUNDING, abs_tol=noise):
            faults.append(f"the NPV is {self.npv}, not {self.schedule.npv}")
        if faults:
            raise InvalidResultError("; ".join(map(str, faults)))
        checked_bound(self.schedule.bound, self.npv, self._revenue, _ROUNDING)

    @property
    def _revenue(self) -> float:
        """What all the cave's metal would fetch: the size of the terms in an NPV."""
        metal = self.columns.tonnes @ self.columns.grade / 100
        return float(self.settings.economics.price * metal)

    @cached_property
    def drawn(self) -> Floats:
        """The tonnes from each column in each period."""
        return self.schedule.shares[self.clusters.final] * self.columns.tonnes[:, None]

    @cached_property
    def npv(self) -> float:
        return float(cash_flows(self.columns, self.drawn, self.settings)[1].sum())

    @property
    def bound(self) -> float:
        """No schedule of these clusters is worth more."""
        return checked_bound(self.schedule.bound, self.npv, self._revenue, _ROUNDING)

    @property
    def gap(self) -> float | None:
        if self.npv:
            return (self.bound - self.npv) / abs(self.npv)
        return 0.0 if self.schedule.status == "optimal" else None

    @property
    def unfinished(self) -> bool:
        """Whether the search ended short of the gap that was asked for."""
        near = self.gap is not None and self.gap <= self.settings.search.gap
        return self.schedule.status != "optimal" and not near


def plan_cave(
    columns: DrawColumns,
    settings: CaveSettings,
    listener: Listener = ignore,
    checkpoint: Path | None = None,
) -> CheckedCave:
    """Cluster, schedule and check. Ctrl-C ends the search, and keeps its best schedule."""
    began, budget = time.monotonic(), Budget.of(settings.search.time_limit)
    listener = counting_down(listener, budget.deadline)
    with stop_on_interrupt(budget.stop):
        try:
            listener(Progress(f"Clustering {len(columns):,} draw columns"))
            clusters = cluster_columns(columns, settings.clustering, budget)
            clustered = time.monotonic()
            problem = CaveProblem.of(columns, clusters.final, settings)
            refuse_undrawable(problem, columns, clusters.final)
            refuse_impossible(problem)
            schedule = schedule_clusters(problem, settings.search, budget, listener, checkpoint)
        except NoSolutionError:
            if budget.stop.is_set():
                raise KeyboardInterrupt from None
            raise
    seconds = clustered - began, time.monotonic() - began
    return CheckedCave(columns, settings, clusters, schedule, *seconds, budget.stop.is_set())
