"""The [schedule.stockpiles.NAME] tables."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cpcuts.base.arrays import Floats
from cpcuts.base.conversion import convert
from cpcuts.errors import require
from cpcuts.io.blockmodel.prices import keys_of, one_of, table_of
from cpcuts.io.project.limits import accepted, by_period
from cpcuts.mine.model import BlockModel, Destination
from cpcuts.scheduling.problem import Limit, Stockpile, head_grade_name

# A straight line gives the margins if it misses none by more than this share of the largest.
_STRAIGHT = 1e-4


def with_piles(
    model: BlockModel, values: Floats, piles: Mapping[str, Mapping[str, Any]]
) -> tuple[BlockModel, Floats]:
    """The model and the problem's values, with a destination for each pile.

    A pile takes only rock that its plant does. Mining it costs what dumping it would, even where
    no dump accepts it.
    """
    require(
        not model.is_plant.all(),
        f"'stockpiles' need a dump, whose values say what mining costs, and {model.name} has none.",
    )
    assert model.values is not None
    accepting, any_dump = (
        worth[:, ~model.is_plant].max(axis=1) for worth in (values, model.values)
    )
    mining = np.where(np.isfinite(accepting), accepting, any_dump)
    taken = {place.name.lower() for place in model.destinations}
    columns = []
    for name, terms in piles.items():
        require(name.lower() not in taken, f"'{name}' is a destination already. Rename the pile.")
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
    require("rehandling" in terms, f"'{name}' needs 'rehandling': the cost of reclaiming a tonne.")
    rehandling = convert("rehandling", terms["rehandling"], float)
    require(rehandling >= 0, f"'rehandling' is a cost, and cannot be {rehandling:g}.")
    capacity = terms.get("capacity", math.inf)
    if isinstance(capacity, Mapping):  # As the other limits are written.
        capacity = keys_of(capacity, "capacity", ("max",)).get("max", math.inf)
    pile = Stockpile(
        number, _plant(model, name, terms), rehandling, by_period("capacity", capacity, periods)
    )
    return _stocked(pile, terms["start"], model, values, limits) if "start" in terms else pile


def _plant(model: BlockModel, name: str, terms: Mapping[str, Any]) -> int:
    plants = [place.name for place in model.destinations if place.is_plant]
    require("feeds" in terms, f"'{name}' needs 'feeds': one of the plants {', '.join(plants)}.")
    return [place.name for place in model.destinations].index(
        one_of(terms["feeds"], plants, "plant")
    )


def _stocked(
    pile: Stockpile, table: Any, model: BlockModel, values: Floats, limits: Sequence[Limit]
) -> Stockpile:
    start = keys_of(table, "start", ("tonnes", "grades", "value"))
    require("tonnes" in start, "'start' needs 'tonnes', as in start = { tonnes = 2e5, value = 9 }.")
    tonnes, plant = convert("tonnes", start["tonnes"], float), model.destinations[pile.feeds].name
    grades = {
        one_of(word, model.grades, "grade"): convert(word, grade, float)
        for word, grade in table_of(start.get("grades", {}), "grades").items()
    }
    require(min([tonnes, *grades.values()]) >= 0, "'start' cannot have negative tonnes or grades.")
    tightest = int(pile.capacity.argmin())
    require(
        tonnes <= pile.capacity[tightest],
        f"'start' has {tonnes:,.10g} t, above the 'capacity' of {pile.capacity[tightest]:,.10g} in "
        f"period {tightest + 1}. Lower the first or raise the second.",
    )
    loads = {limit.name: (tonnes, 0.0) for limit in limits if limit.at == pile.feeds}
    for element in model.grades:
        if (limited := head_grade_name(element, plant)) in loads:
            require(element in grades, f"'start' needs grades.{element}, which {plant} limits.")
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
    grades: Mapping[str, float], pile: Stockpile, model: BlockModel, values: Floats
) -> float:
    """A tonne's margin at the plant, if the blocks' own are linear in these grades."""
    traits = np.column_stack([np.ones(len(model)), *(model.grades[name] for name in grades)])
    rows = np.isfinite(values[:, pile.destination]) & np.isfinite(traits).all(axis=1)
    margins = (values[rows, pile.feeds] - values[rows, pile.destination]) / model.tonnes[rows]
    line, _, rank, _ = np.linalg.lstsq(traits[rows], margins)
    require(
        rank == traits.shape[1]
        and np.abs(traits[rows] @ line - margins).max() <= _STRAIGHT * np.abs(margins).max(),
        "'start' needs 'value': what a tonne of it earns at the plant, after processing and before "
        "rehandling. It does not follow from the grades given.",
    )
    return float(line @ [1, *grades.values()])
