"""MineLib's scheduling problems: `.cpit`, with one destination a block, and `.pcpsp`."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import NoReturn

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.errors import InputError, require
from cpcuts.io.tables.text import read_text
from cpcuts.mine.model import BlockModel, Destination
from cpcuts.scheduling.problem import MAX_PERIODS, MINED, Limit, ScheduleProblem, feed_name

# MineLib forbids a destination with a value far below this.
_FORBIDDEN = -1e17
_HEADING = re.compile(r"([A-Za-z][A-Za-z_ ]*):(.*)")
_SEPARATORS = str.maketrans(dict.fromkeys(',;"\x1a', " "))
# The most destinations, resources or kinds of general side constraint.
_MAX_COLUMNS = 100


def read_problem(path: Path, model: BlockModel, arcs: Ints) -> ScheduleProblem:
    """The problem in the file, for the model whose ids it uses."""
    file = _File(path)
    kind = file.text("TYPE").upper()
    require(kind in ("CPIT", "PCPSP"), f"{path} is of type {kind}. Give a .cpit or .pcpsp file.")
    periods, rate = file.count("NPERIODS", MAX_PERIODS), file.number("DISCOUNT_RATE")
    require(
        periods > 0 and 0 <= rate < 1,
        f"{path} needs NPERIODS above 0, and a DISCOUNT_RATE from 0 to below 1: 8% is 0.08.",
    )
    destinations = file.count("NDESTINATIONS", _MAX_COLUMNS) if kind == "PCPSP" else 1
    resources = file.count("NRESOURCE_SIDE_CONSTRAINTS", _MAX_COLUMNS)
    values = _values(file, destinations)
    amounts = _amounts(file, (*values.shape, resources), by_destination=kind == "PCPSP")
    is_whole = not resources or (amounts.any() and file.lines.get("RESOURCE_CONSTRAINT_LIMITS"))
    file.require_eof_unless(is_whole, "its resources' limits or coefficients")
    rows = _rows(file, model, values, amounts)
    general = _general_limits(file, values.shape, periods, rows) if kind == "PCPSP" else []
    values, amounts = values[rows], amounts[rows]
    if kind == "CPIT":
        fixed = _fixed_destinations(model, values[:, 0])[:, None]
        values = np.where(fixed == np.arange(len(model.destinations)), values, -np.inf)
        amounts = amounts * np.isfinite(values)[:, :, None]
    else:
        model = _with_destinations(model, values)
    lower, upper = _bounds(
        file, "RESOURCE_CONSTRAINT_LIMITS", {"resource": resources, "period": periods}
    )
    names = _names(model, amounts, np.isfinite(values))
    limits = (*map(Limit, names, np.moveaxis(amounts, 2, 0), lower, upper), *general)
    problem = ScheduleProblem(model, values, arcs, periods, rate, limits, source=path.name)
    return replace(problem, numbered_destinations=kind == "PCPSP")


class _File:
    """The headings of a file, and the numbered lines of fields under each."""

    def __init__(self, path: Path) -> None:
        self.path, self.ends_with_eof = path, False
        self.lines: dict[str, list[tuple[int, list[str]]]] = {}
        section: list[tuple[int, list[str]]] = []
        for number, line in enumerate(read_text(path).splitlines(), 1):
            line = line.partition("%")[0].translate(_SEPARATORS).strip()
            if heading := ":" in line and _HEADING.match(line):
                section = self.lines.setdefault("_".join(heading[1].upper().split()), [])
                line = heading[2].strip()
            if line.upper().rstrip(" :") == "EOF":
                self.ends_with_eof = True
                break
            if fields := line.replace(":", " ").split():
                section.append((number, fields))

    def refuse(self, line: int, fault: str) -> NoReturn:
        raise InputError(f"{self.path}, line {line}: {fault}")

    def require_eof_unless(self, is_whole: object, lacking: str) -> None:
        """EOF is optional. Without it, a section that is missing is more likely lost than empty."""
        fault = f"{self.path} lacks {lacking}, and does not end with EOF, so it may be cut short."
        require(is_whole or self.ends_with_eof, f"{fault} Copy it again.")

    def text(self, heading: str) -> str:
        require(
            bool(self.lines.get(heading)),
            f"{self.path} has no '{heading}:' line. Is it a MineLib .cpit or .pcpsp file?",
        )
        return " ".join(self.lines[heading][0][1])

    def number(self, heading: str) -> float:
        return self.parse(self.text(heading), self.lines[heading][0][0])

    def count(self, heading: str, most: int = 10**9) -> int:
        return self.index(self.number(heading), most + 1, heading, self.lines[heading][0][0])

    def parse(self, field: str, line: int) -> float:
        try:
            number = float(field)
        except ValueError:
            number = math.nan
        if math.isnan(number):
            self.refuse(line, f"'{field[:40]}' is no number. Correct it; decimals take a point.")
        return number

    def index(self, number: float, count: int, what: str, line: int) -> int:
        if not (0 <= number < count and number.is_integer()):
            self.refuse(
                line, f"{what} must be a whole number from 0 to {count - 1}, not {number:g}."
            )
        return int(number)

    def table(self, heading: str, keys: dict[str, int], figures: int) -> tuple[Ints, Floats]:
        """A section whose lines give these keys, each below its count, and then some figures."""
        found: dict[tuple[int, ...], list[float]] = {}
        for line, fields in self.lines.get(heading, ()):
            if len(fields) != len(keys) + figures:
                wanted = f"{', '.join(keys)} and {figures} more"
                self.refuse(line, f"{len(fields)} fields, where {heading} needs {wanted}.")
            numbers = [self.parse(field, line) for field in fields]
            key = tuple(
                self.index(number, count, f"the {what}", line)
                for number, (what, count) in zip(numbers, keys.items(), strict=False)
            )
            if key in found:
                self.refuse(line, f"it repeats an earlier line's {' and '.join(keys)}. Remove one.")
            if math.inf in numbers or (-math.inf in numbers and len(keys) > 1):
                self.refuse(line, "a figure is infinite. Correct it.")
            found[key] = numbers[len(keys) :]
        places = np.array(list(found), dtype=np.int64).reshape(-1, len(keys))
        return places, np.array(list(found.values())).reshape(-1, figures)


def _values(file: _File, destinations: int) -> Floats:
    blocks = file.count("NBLOCKS")
    require(destinations > 0, f"{file.path} has no destinations. Correct NDESTINATIONS.")
    ids, values = file.table("OBJECTIVE_FUNCTION", {"block": blocks}, destinations)
    require(
        len(ids) == blocks,
        f"{file.path} gives values for {len(ids):,} blocks, but NBLOCKS is {blocks:,}. "
        "Check that the file is whole.",
    )
    values = np.where(values > _FORBIDDEN, values, -np.inf)[ids[:, 0].argsort()]
    for block in np.flatnonzero(np.isinf(values).all(axis=1))[:1]:
        raise InputError(f"{file.path} forbids block {block} every destination. Allow it one.")
    return values


def _amounts(file: _File, shape: tuple[int, ...], by_destination: bool) -> Floats:
    keys = dict(zip(("block", "destination", "resource"), shape, strict=True))
    if not by_destination:
        del keys["destination"]
    places, figures = file.table("RESOURCE_CONSTRAINT_COEFFICIENTS", keys, 1)
    amounts = np.zeros(tuple(keys.values()))
    amounts[tuple(places.T)] = figures[:, 0]
    return amounts.reshape(shape)


def _bounds(file: _File, heading: str, keys: dict[str, int]) -> tuple[Floats, Floats]:
    """A section whose lines give these keys, and then a least, a most or both."""
    lower, upper = np.full([*keys.values()], -np.inf), np.full([*keys.values()], np.inf)
    for line, fields in file.lines.get(heading, ()):
        sense, figures = "".join(fields[len(keys) : len(keys) + 1]).upper(), fields[len(keys) + 1 :]
        if len(figures) != {"L": 1, "G": 1, "I": 2}.get(sense):
            named = ", ".join(f"a {key}" for key in keys)
            file.refuse(line, f"a limit is {named}, and 'L most', 'G least' or 'I least most'.")
        place = tuple(
            file.index(file.parse(field, line), count, f"the {key}", line)
            for field, (key, count) in zip(fields, keys.items(), strict=False)
        )
        if sense != "L":
            lower[place] = max(lower[place], file.parse(figures[0], line))
        if sense != "G":
            upper[place] = min(upper[place], file.parse(figures[-1], line))
        if lower[place] == np.inf or upper[place] == -np.inf:
            file.refuse(line, "no amount can meet this infinite limit. Correct it.")
        if lower[place] > upper[place]:
            file.refuse(line, "the least is above the most. Lower the first or raise the second.")
    return lower, upper


def _general_limits(file: _File, shape: tuple[int, ...], periods: int, rows: Ints) -> list[Limit]:
    """The general side constraints. Those that differ in their period alone become one limit."""
    coefficients, declared = "GENERAL_CONSTRAINT_COEFFICIENTS", "NGENERAL_SIDE_CONSTRAINTS"
    count = file.count(declared, _MAX_COLUMNS * MAX_PERIODS) if declared in file.lines else 0
    if not count and not file.lines.get(coefficients):
        return []
    require(count > 0, f"{file.path} has general side constraints. Count them in {declared}.")
    file.text(coefficients)
    keys = {"block": shape[0], "destination": shape[1], "period": periods, "row": count}
    places, figures = file.table(coefficients, keys, 1)
    lower, upper = _bounds(file, "GENERAL_CONSTRAINT_LIMITS", {"row": count})
    is_whole = (np.isfinite(lower) | np.isfinite(upper)).all()
    file.require_eof_unless(is_whole, "the limit of a general side constraint")
    for row in np.setdiff1d(np.flatnonzero((lower > 0) | (upper < 0)), places[:, 3])[:1]:
        raise InputError(
            f"{file.path}: general side constraint {row} has no coefficients, so no schedule can "
            "meet its limit. Give it some, or remove it."
        )
    limits: dict[tuple[bytes, bool], Limit] = {}
    for row in np.unique(places[:, 3]):
        own = places[:, 3] == row
        spanned, place = np.unique(places[own, 2], return_inverse=True)
        amounts = np.zeros((len(spanned), *shape))
        amounts[place, places[own, 0], places[own, 1]] = figures[own, 0]
        period, cumulative = spanned[-1], len(spanned) > 1
        require(
            not cumulative or (len(spanned) == period + 1 and (amounts == amounts[0]).all()),
            f"{file.path}: general side constraint {row} weighs several periods unequally. "
            "State it for one period, or alike for all periods from the first.",
        )
        free = np.full(periods, np.inf)
        fresh = Limit(f"general constraint {row}", amounts[0, rows], -free, free, cumulative)
        limit = limits.setdefault((fresh.amount.tobytes(), cumulative), fresh)
        limit.lower[period] = max(limit.lower[period], lower[row])
        limit.upper[period] = min(limit.upper[period], upper[row])
    require(
        len(limits) <= _MAX_COLUMNS,
        f"{file.path} has {len(limits):,} kinds of general side constraint; "
        f"the limit is {_MAX_COLUMNS}. Leave some out.",
    )
    return list(limits.values())


def _rows(file: _File, model: BlockModel, values: Floats, amounts: Floats) -> Ints:
    """Each model row's block in the file. The file's other blocks must be air."""
    rows = pd.RangeIndex(len(values)).get_indexer(pd.Index(model.ids))
    remedy = "Check that the problem belongs to this model."
    for row in np.flatnonzero(rows < 0)[:1]:
        raise InputError(
            f"{file.path} has no block {model.ids[row]}, as {model.name} has. {remedy}"
        )
    counts = (values.max(axis=1) != 0) | amounts.any(axis=(1, 2))
    for block in np.setdiff1d(np.flatnonzero(counts), rows)[:1]:
        raise InputError(f"{file.path} has a block {block}, which {model.name} lacks. {remedy}")
    return rows.astype(np.int64)


def _fixed_destinations(model: BlockModel, values: Floats) -> Ints:
    """A `.cpit` does not name a block's destination, but has fixed it in the block's value."""
    verdict = model.apriori
    if verdict is None:
        verdict = np.where(values > 0, model.is_plant.argmax(), model.is_plant.argmin())
    if model.values is None:
        return verdict
    agrees = np.isclose(model.values, values[:, None], rtol=1e-6, atol=0.01)
    overruled = agrees.any(axis=1) & ~agrees[np.arange(len(model)), verdict]
    return np.where(overruled, agrees.argmax(axis=1), verdict)


def _with_destinations(model: BlockModel, values: Floats) -> BlockModel:
    """The model with the file's destinations, in the file's order. A plant can make a profit."""
    is_plant = values.max(axis=0) > 0
    if np.array_equal(is_plant, model.is_plant):
        return model
    destinations = tuple(
        Destination(f"{'plant' if plant else 'dump'} {number}", plant)
        for number, plant in enumerate(is_plant.tolist())
    )
    return replace(model, destinations=destinations, values=values, given_destination=None)


def _names(model: BlockModel, amounts: Floats, allowed: Bools) -> list[str]:
    """The file only numbers its resources. Name those that are plainly tonnes."""
    tonnes = model.tonnes[:, None] * allowed
    meanings = {MINED: tonnes} | {
        feed_name(destination.name): tonnes * (np.arange(tonnes.shape[1]) == number)
        for number, destination in enumerate(model.destinations)
    }
    names = []
    for resource in range(amounts.shape[2]):
        used = amounts[:, :, resource] * allowed
        same = (name for name, meant in meanings.items() if np.allclose(used, meant, rtol=1e-3))
        names.append(next(same, f"use of resource {resource}"))
        meanings.pop(names[-1], None)
    return names
