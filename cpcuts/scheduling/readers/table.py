"""The horizon and the limits in the [schedule] table of a project file."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.conversion import convert
from cpcuts.errors import InputError, require
from cpcuts.io.prices import keys_of, one_of, table_of
from cpcuts.mine.model import BlockModel
from cpcuts.scheduling.problem import (
    MINED,
    Limit,
    ScheduleProblem,
    check_horizon,
    feed_name,
    head_grade_name,
)

PROBLEM_KEYS = ("periods", "discount_rate", "mining", "destinations")
EXAMPLE = (
    "[schedule]\nperiods = 10\ndiscount_rate = 0.08\nmining = { max = 5e6 }\n"
    "destinations.plant.tonnes = { max = 2e6 }"
)


def problem_from_table(table: Mapping[str, Any], model: BlockModel, arcs: Ints) -> ScheduleProblem:
    table = keys_of(table, "schedule", PROBLEM_KEYS)
    for key in ("periods", "discount_rate"):
        require(key in table, f"[schedule] needs '{key}'. For example:\n\n{EXAMPLE}")
    if model.values is None:
        raise InputError(
            f"A schedule needs values, and {model.name} has none. Name its value columns, or give "
            "prices, recoveries and costs under [economics]."
        )
    periods = convert("periods", table["periods"], int)
    rate = convert("discount_rate", table["discount_rate"], float)
    check_horizon(periods, rate)
    values, limits = model.values.copy(), []
    if "mining" in table:
        tonnes = np.broadcast_to(model.tonnes[:, None], values.shape)
        limits.append(Limit(MINED, tonnes, *_bounds("mining", table["mining"], periods)))
    names = [destination.name for destination in model.destinations]
    for name, terms in table_of(table.get("destinations", {}), "destinations").items():
        number = names.index(one_of(name, names, "destination"))
        terms = keys_of(terms, name, ("tonnes", "total", "grades", "accepts"))
        limits += _destination_limits(model, number, terms, periods)
        if "accepts" in terms:
            values[~_accepted(model, terms["accepts"]), number] = -np.inf
    for row in np.flatnonzero(np.isinf(values).all(axis=1))[:1]:
        raise InputError(
            f"No destination takes block {model.ids[row]}. Add its rock type to 'accepts' of one."
        )
    return ScheduleProblem(model, values, arcs, periods, rate, tuple(limits), source="[schedule]")


def _destination_limits(
    model: BlockModel, number: int, terms: Mapping[str, Any], periods: int
) -> Iterator[Limit]:
    name = model.destinations[number].name
    feed = np.outer(model.tonnes, np.arange(len(model.destinations)) == number)
    if "tonnes" in terms:
        yield Limit(feed_name(name), feed, *_bounds("tonnes", terms["tonnes"], periods))
    if "total" in terms:
        bounds = _bounds("total", terms["total"], periods)
        yield Limit(f"total {feed_name(name)}", feed, *bounds, cumulative=True)
    for word, entry in table_of(terms.get("grades", {}), "grades").items():
        element = one_of(word, model.grades, "grade")
        grade = model.grades[element][:, None]
        metal, assayed = feed * np.nan_to_num(grade), feed * ~np.isnan(grade)
        yield Limit(
            head_grade_name(element, name), metal, *_bounds(word, entry, periods), per=assayed
        )


def _accepted(model: BlockModel, accepts: Any) -> Any:
    kinds = [] if model.rock is None else sorted(set(model.rock))
    listed = accepts if isinstance(accepts, list | tuple) else [accepts]
    chosen = [one_of(kind, kinds, "rock type") for kind in listed]
    require(bool(chosen), "'accepts' names no rock type. Name some, or leave it out.")
    return np.isin(np.asarray(model.rock), chosen)


def _bounds(name: str, entry: Any, periods: int) -> tuple[Floats, Floats]:
    require(
        isinstance(entry, Mapping),
        f"'{name}' must say which bound it is, as in {name} = {{ min = 1e6, max = 2e6 }}.",
    )
    sides = keys_of(entry, name, ("min", "max"))
    lower = _by_period(name, sides["min"], periods) if "min" in sides else np.full(periods, -np.inf)
    upper = _by_period(name, sides.get("max", math.inf), periods)
    require(bool((lower < np.inf).all()), f"The min of '{name}' cannot be infinite.")
    for period in np.flatnonzero(lower > upper)[:1]:
        raise InputError(
            f"'{name}' has a min of {lower[period]:,.10g} above its max of {upper[period]:,.10g} "
            f"in period {period + 1}. Lower the first or raise the second."
        )
    return lower, upper


def _by_period(name: str, given: Any, periods: int) -> Floats:
    """One number for all periods, or a list whose last entry holds from then on."""
    listed = list(given) if isinstance(given, list | tuple | np.ndarray) else [given]
    require(
        0 < len(listed) <= periods,
        f"'{name}' lists {len(listed)} figures for {periods} periods. Give from 1 to {periods}.",
    )
    numbers = [math.inf if item == math.inf else convert(name, item, float) for item in listed]
    require(min(numbers) >= 0, f"'{name}' cannot be negative, as {min(numbers):g} is.")
    return np.pad(numbers, (0, periods - len(numbers)), mode="edge")
