"""The [schedule.stockpiles.NAME] tables."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cpcuts.base.arrays import Floats
from cpcuts.base.conversion import convert
from cpcuts.errors import require
from cpcuts.io.entries import keys_of, one_of, table_of
from cpcuts.io.project.limits import accepted, by_period
from cpcuts.mine.model import BlockModel, Destination
from cpcuts.scheduling.problem import Limit, Stockpile, head_grade_name


def with_piles(
    model: BlockModel, values: Floats, piles: Mapping[str, Mapping[str, Any]]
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
            takes &= accepted(model, terms["accepts"])
        columns.append(np.where(takes, mining, -np.inf))
    destinations = (*model.destinations, *(Destination(name, is_plant=False) for name in piles))
    model = replace(
        model, destinations=destinations, values=np.column_stack([model.values, *columns])
    )
    return model, np.column_stack([values, *columns])


def read_stockpile(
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
