"""The horizon, limits, phases and stockpiles in the [schedule] table of a project file."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.conversion import convert
from cpcuts.errors import InputError, require
from cpcuts.io.entries import keys_of, one_of, table_of
from cpcuts.io.project.limits import (
    accepted,
    accepted_values,
    bounds_of,
    by_period,
    head_grades,
    with_remarks,
)
from cpcuts.io.tables.text import Remarks
from cpcuts.mine.model import BlockModel, Destination
from cpcuts.report.colours import with_stockpiles
from cpcuts.scheduling.problem import (
    MINED,
    Limit,
    Phases,
    ScheduleProblem,
    Stockpile,
    check_horizon,
    feed_name,
    head_grade_name,
)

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
    (model, values), remarks = accepted_values(model, table.get("destinations", {})), Remarks()
    piles = {
        str(name): keys_of(terms, name, _PILE_KEYS)
        for name, terms in table_of(table.get("stockpiles", {}), "stockpiles").items()
    }
    if piles:
        model, values = _with_piles(model, values, piles, remarks)
    places |= dict(enumerate(piles.values(), len(names)))
    limits = []
    if "mining" in table:
        tonnes = np.broadcast_to(model.tonnes[:, None], values.shape)
        limits.append(Limit(MINED, tonnes, *bounds_of("mining", table["mining"], periods)))
    for number, terms in places.items():
        limits += _destination_limits(model, number, terms, periods)
    return ScheduleProblem(
        with_remarks(model, remarks),
        values,
        arcs,
        periods,
        rate,
        tuple(limits),
        source="[schedule]",
        phases=_phases(table["phases"], model) if "phases" in table else None,
        piles=tuple(
            _read_stockpile(model, values, number, places[number], limits, periods)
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
    named = _needed(terms, "phases", "column", ": the one that names each block's phase.")
    column = one_of(named, [*map(str, model.columns)], "column")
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


def _with_piles(
    model: BlockModel, values: Floats, piles: Mapping[str, Mapping[str, Any]], remarks: Remarks
) -> tuple[BlockModel, Floats]:
    """The model and the problem's values, with a destination for each pile.

    A pile takes only rock that its plant does. Mining it costs what dumping it would, even where
    no dump accepts it.
    """
    need = "'stockpiles' need a dump, whose values say what mining costs"
    require(not model.is_plant.all(), f"{need}, and {model.name} has none.", "stockpiles")
    assert model.values is not None
    at_dumps = [worth[:, ~model.is_plant].max(axis=1) for worth in (values, model.values)]
    mining = np.where(np.isfinite(at_dumps[0]), *at_dumps)
    taken = {place.name.lower() for place in model.destinations}
    columns = []
    for name, terms in piles.items():
        fault = f"'{name}' is a destination already. Rename the pile."
        require(name.lower() not in taken, fault, name)
        taken.add(name.lower())
        takes = np.isfinite(values[:, _plant(model, name, terms)])
        if "accepts" in terms:
            takes &= accepted(model, terms["accepts"], remarks)
        columns.append(np.where(takes, mining, -np.inf))
    colours = with_stockpiles(model, piles)
    destinations = (*model.destinations, *(Destination(name, is_plant=False) for name in piles))
    model = replace(
        model,
        destinations=destinations,
        colours=colours,
        values=np.column_stack([model.values, *columns]),
    )
    return model, np.column_stack([values, *columns])


def _read_stockpile(
    model: BlockModel,
    values: Floats,
    number: int,
    terms: Mapping[str, Any],
    limits: Sequence[Limit],
    periods: int,
) -> Stockpile:
    name = model.destinations[number].name
    cost = _needed(terms, name, "rehandling", ": the cost of reclaiming a tonne.")
    rehandling = convert("rehandling", cost, float)
    require(rehandling >= 0, f"'rehandling' is a cost, and cannot be {rehandling:g}.", "rehandling")
    capacity = terms.get("capacity", math.inf)
    if isinstance(capacity, Mapping):  # As the other limits are written.
        capacity = keys_of(capacity, "capacity", ("max",)).get("max", math.inf)
    plant = _plant(model, name, terms)
    pile = Stockpile(number, plant, rehandling, by_period("capacity", capacity, periods))
    return _stocked(pile, terms["start"], model, values, limits) if "start" in terms else pile


def _needed(terms: Mapping[str, Any], table: str, key: str, meaning: str) -> Any:
    require(key in terms, f"'{table}' needs '{key}'{meaning}", table, key)
    return terms[key]


def _plant(model: BlockModel, name: str, terms: Mapping[str, Any]) -> int:
    plants = {place.name: at for at, place in enumerate(model.destinations) if place.is_plant}
    plant = _needed(terms, name, "feeds", f": one of the plants {', '.join(plants)}.")
    return plants[one_of(plant, plants, "plant")]


def _stocked(
    pile: Stockpile, table: Any, model: BlockModel, values: Floats, limits: Sequence[Limit]
) -> Stockpile:
    start = keys_of(table, "start", ("tonnes", "grades", "value"))
    stock = _needed(start, "start", "tonnes", ", as in start = { tonnes = 2e5, value = 9 }.")
    tonnes, plant = convert("tonnes", stock, float), model.destinations[pile.feeds].name
    grades = {
        one_of(word, model.grades, "grade"): convert(word, grade, float)
        for word, grade in table_of(start.get("grades", {}), "grades").items()
    }
    least = min([tonnes, *grades.values()])
    require(least >= 0, "'start' cannot have negative tonnes or grades.", "start")
    tightest = int(pile.capacity.argmin())
    require(
        tonnes <= pile.capacity[tightest],
        f"'start' has {tonnes:,.10g} t, above the 'capacity' of {pile.capacity[tightest]:,.10g} in "
        f"period {tightest + 1}. Lower the first or raise the second.",
        "start",
        "capacity",
    )
    loads = {limit.name: (tonnes, 0.0) for limit in limits if limit.at == pile.feeds}
    for element in model.grades:
        if (limited := head_grade_name(element, plant)) in loads:
            fault = f"'start' needs grades.{element}, which {plant} limits."
            require(element in grades, fault, "start")
            loads[limited] = tonnes * grades[element], tonnes
    if "value" in start:
        value = convert("value", start["value"], float)
    else:
        value = _value_at(grades, pile, model, values)
    return replace(
        pile,
        start_tonnes=tonnes,
        start_value=tonnes * value,
        start_grades=grades,
        start_loads=loads,
    )


def _value_at(
    grades: Mapping[str, float],
    pile: Stockpile,
    model: BlockModel,
    values: Floats,
    tolerance: float = 1e-4,
) -> float:
    """A tonne's margin at the plant, if the blocks' own are linear in these grades.

    The line may miss a margin by `tolerance` of the largest.
    """
    traits = np.column_stack([np.ones(len(model)), *(model.grades[name] for name in grades)])
    rows = np.isfinite(values[:, pile.destination]) & np.isfinite(traits).all(axis=1)
    margins = (values[rows, pile.feeds] - values[rows, pile.destination]) / model.tonnes[rows]
    line, _, rank, _ = np.linalg.lstsq(traits[rows], margins)
    require(
        rank == traits.shape[1]
        and np.abs(traits[rows] @ line - margins).max() <= tolerance * np.abs(margins).max(),
        "'start' needs 'value': what a tonne of it earns at the plant, after processing and before "
        "rehandling. It does not follow from the grades given.",
        "start",
        "value",
    )
    return float(line @ [1, *grades.values()])
