"""Judges clusters and a schedule drawpoint by drawpoint. It shares no code with the solvers."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.caving.columns import DrawColumns
from cpcuts.caving.options import CaveLimits, CaveSettings, Clustering

# As a share of a column's tonnes, or of the period's: what a solver's rounding may leave.
TOLERANCE = 1e-5


@dataclass(frozen=True)
class Violation:
    """A broken rule, and the first place where it is broken."""

    rule: str
    detail: str

    def __str__(self) -> str:
        return f"{self.rule}: {self.detail}"


def check_clusters(columns: DrawColumns, stages: Ints, rules: Clustering) -> list[Violation]:
    """`stages[s, i]` is the cluster of column `i` at stage `s`."""
    found, outer, pairs = [], np.zeros_like(stages[0]), _close_pairs(columns, rules.radius)
    for stage, labels in enumerate(stages):
        sizes = np.unique(labels, return_counts=True)[1]
        where = f"stage {stage + 1}"
        if len(sizes) > rules.max_clusters[stage]:
            found.append(Violation("cluster count", f"{where} has {len(sizes)} clusters"))
        if sizes.max() > rules.max_columns[stage]:
            found.append(
                Violation("cluster size", f"{where} has a cluster of {sizes.max()} columns")
            )
        if len(set(zip(labels, outer, strict=True))) > len(sizes):
            found.append(Violation("nesting", f"a cluster of {where} lies in two of stage {stage}"))
        first, second = pairs[labels[pairs[:, 0]] == labels[pairs[:, 1]]].T
        links = coo_array((np.ones(len(first)), (first, second)), shape=(len(labels),) * 2)
        if connected_components(links, directed=False)[0] > len(sizes):
            found.append(Violation("connected", f"a cluster of {where} is in several pieces"))
        outer = labels
    return found


def check_schedule(
    columns: DrawColumns, cluster: Ints, drawn: Floats, settings: CaveSettings
) -> list[Violation]:
    """`drawn[i, t]` is the tonnes that column `i`, of `cluster[i]`, gives in period `t`."""
    limits = settings.limits
    if drawn.shape != (len(columns), limits.periods) or not (drawn >= 0).all():
        return [Violation("draw", "each column needs tonnes, 0 or more, for each period")]
    # Every column must give the same shares as the first column of its cluster.
    first, cluster = np.unique(cluster, return_index=True, return_inverse=True)[1:]
    active = drawn[first] > 0
    by_column = _column_violations(columns, drawn, first[cluster], limits)
    by_cluster = {"precedence": _too_early(columns, cluster, active, settings.clustering)}
    places = [
        ("draw column {}, period {}", columns.ids, by_column),
        ("period {1}", [None], _period_violations(columns, drawn, active, limits)),
        ("the cluster of draw column {}, period {}", columns.ids[first], by_cluster),
    ]
    found = []
    for place, names, violations in places:
        for rule, broken in violations.items():
            for row, period in np.argwhere(np.atleast_2d(broken))[:1]:
                found.append(Violation(rule, place.format(names[row], period + 1)))  # type: ignore[index]
    return found


def cash_flows(
    columns: DrawColumns, drawn: Floats, settings: CaveSettings
) -> tuple[Floats, Floats]:
    """Each period's cash flow, as it falls at the period's end and discounted to the start."""
    economics = settings.economics
    metal = columns.grade / 100 @ drawn
    cash = metal * economics.recovery * economics.price - drawn.sum(axis=0) * economics.cost
    return cash, cash / (1 + economics.discount_rate) ** np.arange(1, len(cash) + 1)


def _close_pairs(columns: DrawColumns, radius: float) -> Ints:
    return KDTree(columns.positions).query_pairs(radius * (1 + 1e-9), output_type="ndarray")


def _column_violations(
    columns: DrawColumns, drawn: Floats, first: Ints, limits: CaveLimits
) -> dict[str, Bools]:
    tonnes = columns.tonnes[:, None]
    slack = TOLERANCE * tonnes
    steady = np.minimum(columns.draw_rate, limits.max_draw_rate)[:, None]
    active, shares = drawn > 0, drawn / tonnes
    after = drawn.cumsum(axis=1) / tonnes
    before = after - shares
    rising = _ramp(before + TOLERANCE, limits.ramp_up, limits.ramp_floor)
    falling = _ramp(1 - after + TOLERANCE, 1 - limits.ramp_down, limits.ramp_floor)
    return {
        "reserves": after > 1 + TOLERANCE,
        "least draw rate": active & (drawn < limits.min_draw_rate - slack),
        "greatest draw rate": drawn > steady + slack,
        "ramp-up": (rising < 1) & (drawn > steady * rising + slack),
        "ramp-down": (falling < 1) & (drawn > steady * falling + slack),
        "continuous draw": _starts(active).cumsum(axis=1) > 1,
        "least drawn": ~active & (after > 0) & (after < limits.min_drawn - TOLERANCE),
        "active life": active.cumsum(axis=1) > limits.max_life,
        "even draw": (np.abs(shares - shares[first]) > TOLERANCE) | (active != active[first]),
    }


def _ramp(distance: Floats, length: float, floor: float) -> Floats:
    """The share of the steady rate allowed at this distance from an end of the curve."""
    return np.interp(distance, [0, length], [floor, 1]) if length else np.ones_like(distance)


def _starts(active: Bools) -> Bools:
    return np.diff(active.astype(int), axis=1, prepend=0) > 0


def _period_violations(
    columns: DrawColumns, drawn: Floats, active: Bools, limits: CaveLimits
) -> dict[str, Bools]:
    tonnes, metal = drawn.sum(axis=0), columns.grade @ drawn
    low, high = tonnes * (1 - TOLERANCE), tonnes * (1 + TOLERANCE)
    new = _starts(active).sum(axis=0)
    return {
        "least capacity": high < limits.min_capacity,
        "greatest capacity": low > limits.max_capacity,
        "least head grade": metal < limits.min_grade * low,
        "greatest head grade": metal > limits.max_grade * high,
        "active clusters": active.sum(axis=0) > limits.max_active,
        "fewest new clusters": new < limits.min_new,
        "most new clusters": (new > limits.max_new) & (np.arange(len(new)) > 0),
    }


def _too_early(columns: DrawColumns, cluster: Ints, active: Bools, rules: Clustering) -> Bools:
    """Where a cluster is active before a neighbour behind it has opened."""
    angle = math.radians(rules.advance)
    east, north = (columns.positions - columns.positions.min(axis=0)).T
    ahead = east * math.sin(angle) + north * math.cos(angle)
    centre = np.bincount(cluster, ahead) / np.bincount(cluster)
    opened = active.cumsum(axis=1) > 0
    early = np.zeros_like(active)
    touching = cluster[_close_pairs(columns, rules.radius)]
    for one, other in np.unique(np.vstack([touching, touching[:, ::-1]]), axis=0):
        if centre[one] - centre[other] > rules.level_within:
            early[one] |= active[one] & ~opened[other]
    return early
