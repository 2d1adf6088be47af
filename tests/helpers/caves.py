"""Small caves, and a brute-force scheduler that shares no code with the product."""

import itertools
import math

import numpy as np
from scipy.optimize import linprog

from cpcuts.caving.columns import DrawColumns
from cpcuts.caving.options import CaveSettings
from cpcuts.caving.parameters import CaveParameters, SearchParameters

# Limits that bind nothing in `row_of`'s caves. A tonne at 1% is worth 100.
LOOSE = {
    "radius": 10,
    "max_clusters": (99, 99, 99),
    "max_columns": (1, 1, 1),
    "periods": 3,
    "min_capacity": 0,
    "max_capacity": 1e4,
    "min_grade": 0,
    "max_grade": 100,
    "min_draw_rate": 1,
    "max_draw_rate": 1e3,
    "ramp_up": 0,
    "ramp_down": 1,
    "max_life": 9,
    "max_active": 9,
    "max_new": 9,
    "price": 1e4,
    "recovery": 1,
    "cost": 0,
    "discount_rate": 0.25,
    "gap": 0,
}


def loose(**options):
    return CaveSettings.from_options(LOOSE | options)


def searching(**parameters):
    return CaveParameters(search=SearchParameters(**parameters))


def columns_at(positions, tonnes=100.0, grade=1.0, rate=50.0):
    count = len(positions)
    amounts = (np.broadcast_to(amount, count).astype(float) for amount in (tonnes, grade, rate))
    return DrawColumns("test", np.arange(count), np.array(positions, dtype=float), *amounts)


def row_of(grades, **amounts):
    """Columns 10 apart, from south to north."""
    return columns_at([(0, 10 * n) for n in range(len(grades))], grade=grades, **amounts)


def best_npv(columns, cluster, settings):
    """Try every run of active periods for every cluster. `None` if no schedule exists."""
    limits = settings.limits
    periods = range(limits.periods)
    runs = [periods[first:end] for first in periods for end in range(first + 1, len(periods) + 1)]
    runs = [range(0), *(run for run in runs if len(run) <= limits.max_life)]
    waits = _who_waits(columns, cluster, settings.clustering)
    values = [
        _best_draws(columns, cluster, choice, settings)
        for choice in itertools.product(runs, repeat=max(cluster) + 1)
        if _counts_and_order_hold(choice, waits, limits)
    ]
    return max((value for value in values if value is not None), default=None)


def _who_waits(columns, cluster, rules):
    heading = math.sin(math.radians(rules.advance)), math.cos(math.radians(rules.advance))
    centre = {c: (columns.positions[cluster == c] @ heading).mean() for c in set(cluster)}
    return {
        (cluster[one], cluster[other])
        for one, other in itertools.permutations(range(len(columns)), 2)
        if math.dist(columns.positions[one], columns.positions[other]) <= rules.radius
        and centre[cluster[one]] > centre[cluster[other]] + 1e-6
    }


def _counts_and_order_hold(choice, waits, limits):
    opens = [run[0] if run else math.inf for run in choice]
    return all(opens[ahead] >= opens[behind] for ahead, behind in waits) and all(
        sum(period in run for run in choice) <= limits.max_active
        and limits.min_new <= opens.count(period) <= (limits.max_new if period else math.inf)
        for period in range(limits.periods)
    )


def _best_draws(columns, cluster, choice, settings):
    """An LP over the clusters' shares, with a row for every limit of every column."""
    limits, money = settings.limits, settings.economics
    periods = range(limits.periods)
    share = np.eye(len(choice) * len(periods)).reshape(len(choice), len(periods), -1)
    rows = []  # Each says: coefficients @ shares <= side.
    for c, tonnes, rate in zip(cluster, columns.tonnes, columns.draw_rate, strict=True):
        rate, floor = min(rate, limits.max_draw_rate), limits.ramp_floor
        rows.append((share[c].sum(axis=0), 1))
        if choice[c] and choice[c][-1] != periods[-1]:
            rows.append((-share[c].sum(axis=0), -limits.min_drawn))
        for t in choice[c]:
            draw, before = tonnes * share[c, t], share[c, :t].sum(axis=0)
            rows += [(-draw, -limits.min_draw_rate), (draw, rate)]
            if limits.ramp_up > 0:
                rows.append((draw - rate * (1 - floor) / limits.ramp_up * before, rate * floor))
            if limits.ramp_down < 1:
                slope = rate * (1 - floor) / (1 - limits.ramp_down)
                rows.append((draw + slope * (before + share[c, t]), rate * floor + slope))
    value = 0
    for t in periods:
        tonnes = columns.tonnes @ share[cluster, t]
        metal = (columns.tonnes * columns.grade) @ share[cluster, t]
        rows += [(tonnes, limits.max_capacity), (-tonnes, -limits.min_capacity)]
        rows += [(metal - limits.max_grade * tonnes, 0), (limits.min_grade * tonnes - metal, 0)]
        cash = metal / 100 * money.price * money.recovery - tonnes * money.cost
        value += cash / (1 + money.discount_rate) ** (t + 1)
    bounds = [(0, int(t in run)) for run in choice for t in periods]
    answer = linprog(-value, *zip(*rows, strict=True), bounds=bounds)
    return -answer.fun if answer.success else None
