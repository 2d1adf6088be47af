"""The horizon, the limits and the phases in the [schedule] table of a project file."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Ints
from cpcuts.base.conversion import convert
from cpcuts.errors import InputError, require
from cpcuts.io.entries import keys_of, one_of, table_of
from cpcuts.io.project.limits import accepted, bounds_of, head_grades
from cpcuts.mine.model import BlockModel
from cpcuts.scheduling.problem import (
    MINED,
    Limit,
    Phases,
    ScheduleProblem,
    check_horizon,
    feed_name,
    head_grade_name,
)
from cpcuts.scheduling.readers.stockpiles import read_stockpile, with_piles

PROBLEM_KEYS = ("periods", "discount_rate", "mining", "destinations", "stockpiles", "phases")
EXAMPLE = (
    "[schedule]\nperiods = 10\ndiscount_rate = 0.08\nmining = { max = 5e6 }\n"
    "destinations.plant.tonnes = { max = 2e6 }"
)
_LIMIT_KEYS = ("tonnes", "total", "grades", "accepts")
_PILE_KEYS = ("feeds", "rehandling", "capacity", "start", *_LIMIT_KEYS)


def problem_from_table(table: Mapping[str, Any], model: BlockModel, arcs: Ints) -> ScheduleProblem:
    table = keys_of(table, "schedule", PROBLEM_KEYS)
    for key in ("periods", "discount_rate"):
        require(key in table, f"[schedule] needs '{key}'. For example:\n\n{EXAMPLE}", key)
    if model.values is None:
        raise InputError(
            f"A schedule needs values, and {model.name} has none. Name its value columns, or give "
            "prices, recoveries and costs under [economics]."
        )
    periods = convert("periods", table["periods"], int)
    rate = convert("discount_rate", table["discount_rate"], float)
    check_horizon(periods, rate)
    names = [destination.name for destination in model.destinations]
    places = {
        names.index(one_of(name, names, "destination")): keys_of(terms, name, _LIMIT_KEYS)
        for name, terms in table_of(table.get("destinations", {}), "destinations").items()
    }
    values = model.values.copy()
    for number, terms in places.items():
        if "accepts" in terms:
            values[~accepted(model, terms["accepts"]), number] = -np.inf
    for row in np.flatnonzero(np.isinf(values).all(axis=1))[:1]:
        raise InputError(
            f"No destination takes block {model.ids[row]}. Add its rock type to 'accepts' of one.",
            "accepts",
        )
    piles = {
        str(name): keys_of(terms, name, _PILE_KEYS)
        for name, terms in table_of(table.get("stockpiles", {}), "stockpiles").items()
    }
    if piles:
        model, values = with_piles(model, values, piles)
    places |= dict(enumerate(piles.values(), len(names)))
    limits = []
    if "mining" in table:
        tonnes = np.broadcast_to(model.tonnes[:, None], values.shape)
        limits.append(Limit(MINED, tonnes, *bounds_of("mining", table["mining"], periods)))
    for number, terms in places.items():
        limits += _destination_limits(model, number, terms, periods)
    return ScheduleProblem(
        model,
        values,
        arcs,
        periods,
        rate,
        tuple(limits),
        source="[schedule]",
        phases=_phases(table["phases"], model) if "phases" in table else None,
        piles=tuple(
            read_stockpile(model, values, number, places[number], limits, periods)
            for number in range(len(names), len(model.destinations))
        ),
    )


def _destination_limits(
    model: BlockModel, number: int, terms: Mapping[str, Any], periods: int
) -> Iterator[Limit]:
    name, here = model.destinations[number].name, np.arange(len(model.destinations)) == number
    feed = np.outer(model.tonnes, here)
    if "tonnes" in terms:
        bounds = bounds_of("tonnes", terms["tonnes"], periods)
        yield Limit(feed_name(name), feed, *bounds, at=number)
    if "total" in terms:
        bounds = bounds_of("total", terms["total"], periods)
        yield Limit(f"total {feed_name(name)}", feed, *bounds, cumulative=True, at=number)
    for grade in head_grades(model, terms.get("grades", {}), periods):
        yield Limit(
            head_grade_name(grade.element, name),
            np.outer(grade.metal, here),
            grade.lower,
            grade.upper,
            per=np.outer(grade.assayed, here),
            at=number,
        )


def _phases(table: Any, model: BlockModel) -> Phases:
    terms = keys_of(table, "phases", ("column", "order", "min_lead", "max_lead"))
    fault = "'phases' needs 'column': the one that names each block's phase."
    require("column" in terms, fault, "phases", "column")
    column = one_of(terms["column"], [*map(str, model.columns)], "column")
    codes, found = pd.factorize(model.columns[column])
    spelt = [_spelling(entry) for entry in found]
    present = [name for name in dict.fromkeys(spelt) if name]
    if "order" in terms:
        listed = terms["order"] if isinstance(terms["order"], list | tuple) else [terms["order"]]
        names = [one_of(_spelling(name), present, "phase") for name in listed]
        fault = "'order' names a phase twice. Name each once."
        require(len(set(names)) == len(names), fault, "order")
    else:
        are_numbers = pd.to_numeric(pd.Series(present, dtype=object), errors="coerce").notna().all()
        fault = f"'phases' needs 'order', as those in '{column}' are not numbers."
        remedy = f"List them from the first to the last, as in order = {present[:3]}."
        require(are_numbers, f"{fault} {remedy}", "phases", "order", column, *present[:3])
        names = sorted(present, key=float)
    fault = f"'phases' needs at least two in '{column}' to put in order."
    require(len(names) > 1, fault, "phases", column)
    least = convert("min_lead", terms.get("min_lead", 0), int)
    greatest = convert("max_lead", terms["max_lead"], int) if "max_lead" in terms else None
    require(least >= 0, f"'min_lead' counts benches, and cannot be {least}.", "min_lead")
    fault = f"'max_lead' must be above 'min_lead', which is {least}, or no phase could move first."
    require(greatest is None or greatest > least, fault, "max_lead", "min_lead")
    place = pd.Index(names).get_indexer(pd.Index([*spelt, ""]))  # A blank has the code -1.
    return Phases(column, tuple(names), place[codes].astype("int64"), least, greatest)


def _spelling(entry: Any) -> str:
    """A column with blanks holds its whole numbers as 1.0 and 2.0."""
    return str(entry).strip().removesuffix(".0")
