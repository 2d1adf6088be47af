"""From draw columns to a checked schedule: cluster them, schedule the clusters, and check both."""

import math
import time
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from cpcuts.base.arrays import Floats
from cpcuts.base.budget import Budget, stop_on_interrupt
from cpcuts.base.progress import Listener, Progress, counting_down, ignore
from cpcuts.base.status import checked_bound, relative_gap
from cpcuts.base.tolerances import AGREEMENT
from cpcuts.caving.checker import cash_flows, check_clusters, check_schedule
from cpcuts.caving.clustering import Clusters, cluster_columns
from cpcuts.caving.columns import DrawColumns
from cpcuts.caving.options import CaveSettings
from cpcuts.caving.parameters import DEFAULTS, CaveParameters
from cpcuts.caving.problem import CaveProblem, refuse_impossible, refuse_undrawable
from cpcuts.caving.search import BranchAndBound, ClusterSchedule
from cpcuts.cuts.result import InvalidResultError
from cpcuts.errors import NoSolutionError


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
        violations: list[object] = [
            *check_clusters(self.columns, self.clusters.stages, self.settings.clustering),
            *check_schedule(self.columns, self.clusters.final, self.drawn, self.settings),
        ]
        noise = AGREEMENT * self._revenue
        if not math.isclose(self.npv, self.schedule.npv, rel_tol=AGREEMENT, abs_tol=noise):
            violations.append(f"the NPV is {self.npv}, not {self.schedule.npv}")
        if violations:
            raise InvalidResultError("; ".join(map(str, violations)))
        _ = self.bound  # Raises if the NPV is above it.

    @property
    def _revenue(self) -> float:
        """What all the cave's metal would fetch: the size of the terms in an NPV."""
        return float(self.settings.economics.price * self.columns.tonnes @ self.columns.grade / 100)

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
        return checked_bound(self.schedule.bound, self.npv, self._revenue, AGREEMENT)

    @property
    def gap(self) -> float | None:
        is_proven_zero = not self.npv and self.schedule.status == "optimal"
        return 0.0 if is_proven_zero else relative_gap(self.npv, self.bound)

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
    parameters: CaveParameters = DEFAULTS,
) -> CheckedCave:
    """Cluster, schedule and check. Ctrl-C ends the search, and keeps its best schedule."""
    began, budget = time.monotonic(), Budget.of(settings.search.time_limit)
    listener = counting_down(listener, budget.deadline)
    with stop_on_interrupt(budget.stop):
        try:
            listener(Progress(f"Clustering {len(columns):,} draw columns"))
            clusters = cluster_columns(columns, settings.clustering, budget, parameters.clustering)
            clustered = time.monotonic()
            problem = CaveProblem.of(columns, clusters.final, settings)
            refuse_undrawable(problem, columns, clusters.final)
            refuse_impossible(problem)
            search = BranchAndBound(problem, settings.search, budget, checkpoint, parameters.search)
            schedule = search.run(listener)
        except NoSolutionError:
            if budget.stop.is_set():
                raise KeyboardInterrupt from None
            raise
    seconds = clustered - began, time.monotonic() - began
    return CheckedCave(columns, settings, clusters, schedule, *seconds, budget.stop.is_set())
