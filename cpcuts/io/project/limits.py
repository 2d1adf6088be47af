"""Limits on what a destination receives, as the [schedule] and [dig] tables both write them."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Bools, Floats
from cpcuts.base.conversion import convert
from cpcuts.errors import InputError, require
from cpcuts.io.blockmodel.acceptance import Acceptance
from cpcuts.io.blockmodel.blocks import ImportedModel
from cpcuts.io.entries import keys_of, one_of, plain_key, table_of
from cpcuts.io.formats.export import Export
from cpcuts.io.tables.text import Remarks
from cpcuts.mine.model import BlockModel


class HeadGrade(NamedTuple):
    """Bounds, by period, on summed `metal` over summed `assayed` tonnes. Both are by block."""

    element: str
    metal: Floats
    assayed: Floats
    lower: Floats
    upper: Floats


def head_grades(model: BlockModel, table: Any, periods: int = 1) -> Iterator[HeadGrade]:
    """From a destination's `grades`. A block with no assay neither helps nor harms."""
    for word, entry in table_of(table, "grades").items():
        element = one_of(word, model.grades, "grade")
        grade = model.grades[element]
        metal, assayed = model.tonnes * np.nan_to_num(grade), model.tonnes * ~np.isnan(grade)
        yield HeadGrade(element, metal, assayed, *bounds_of(word, entry, periods))


def accepted(model: BlockModel, accepts: Any, remarks: Remarks) -> Bools:
    """Which blocks a destination's `accepts` lets in. A merged block has its mean grades."""
    acceptance = accepts if isinstance(accepts, Acceptance) else Acceptance.parse(accepts)
    own = model.columns if len(model.columns) else pd.DataFrame(index=range(len(model)))
    table = own.assign(**model.grades)
    export = model.export if isinstance(model, ImportedModel) else Export("", model.title, table)
    return acceptance.rows(replace(export, table=table), model.rock, remarks)


def accepted_values(model: BlockModel, destinations: Any) -> tuple[BlockModel, Floats]:
    """The model with any remarks, and its values under the `accepts` of [schedule.destinations]."""
    assert model.values is not None
    values, remarks = model.values.copy(), Remarks()
    names = [destination.name for destination in model.destinations]
    for name, table in table_of(destinations, "destinations").items():
        number = names.index(one_of(name, names, "destination"))
        terms = {plain_key(key): entry for key, entry in table_of(table, name).items()}
        if "accepts" in terms:
            values[~accepted(model, terms["accepts"], remarks), number] = -np.inf
    for row in np.flatnonzero(np.isinf(values).all(axis=1))[:1]:
        fault = f"No destination takes block {model.ids[row]}. Widen the 'accepts' of one."
        raise InputError(fault, "accepts")
    return with_remarks(model, remarks), values


def with_remarks(model: BlockModel, remarks: Remarks) -> BlockModel:
    notes = tuple(dict.fromkeys([*model.notes, *remarks.notes]))
    warnings = tuple(dict.fromkeys([*model.warnings, *remarks.warnings]))
    return replace(model, notes=notes, warnings=warnings)


def bounds_of(name: str, entry: Any, periods: int = 1) -> tuple[Floats, Floats]:
    """The `min` and the `max` of each period. One that is left out is infinite."""
    example = f"{name} = {{ min = 1e6, max = 2e6 }}"
    if not isinstance(entry, Mapping):
        raise InputError(f"'{name}' must say which bound it is, as in {example}.", name)
    sides = keys_of(entry, name, ("min", "max"))
    lower = by_period(name, sides["min"], periods) if "min" in sides else np.full(periods, -np.inf)
    upper = by_period(name, sides.get("max", math.inf), periods)
    require(bool((lower < np.inf).all()), f"The min of '{name}' cannot be infinite.", name)
    for period in np.flatnonzero(lower > upper)[:1]:
        when = f" in period {period + 1}" if periods > 1 else ""
        fault = f"has a min of {lower[period]:,.10g} above its max of {upper[period]:,.10g}{when}"
        raise InputError(f"'{name}' {fault}. Lower the first or raise the second.", name)
    return lower, upper


def by_period(name: str, given: Any, periods: int) -> Floats:
    """One number for all periods, or a list whose last entry holds from then on."""
    listed = list(given) if isinstance(given, list | tuple | np.ndarray) else [given]
    wanted = f" for {periods} periods. Give from 1 to {periods}" if periods > 1 else ". Give one"
    require(0 < len(listed) <= periods, f"'{name}' lists {len(listed)} figures{wanted}.", name)
    numbers = [math.inf if item == math.inf else convert(name, item, float) for item in listed]
    require(min(numbers) >= 0, f"'{name}' cannot be negative, as {min(numbers):g} is.", name)
    return np.pad(numbers, (0, periods - len(numbers)), mode="edge")
