"""Writing a commented project file from what was found in a block model."""

import json
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cpcuts.base.files import atomic
from cpcuts.cuts.rules import Rules
from cpcuts.errors import InputError, Message, require
from cpcuts.io.blockmodel.blocks import ImportedModel
from cpcuts.io.blockmodel.destinations import NET_VALUE
from cpcuts.io.blockmodel.placing import describe_grid
from cpcuts.io.project.file import FORMAT_VERSION
from cpcuts.io.project.opening import notes_apart_from_grade, open_for_inspection
from cpcuts.io.project.starter_economics import (
    MILLING_COST,
    MINING_COST,
    Proposal,
    propose_products,
)


def write_project(
    source: str, options: Mapping[str, Any], out: Path | None, overwrite: bool
) -> tuple[Path, bool]:
    """Return the file's path, and whether it leaves the choice of grade to the user."""
    require(not source.lower().endswith(".toml"), f"{source} is a project file. Give its blocks.")
    project, candidates = open_for_inspection(source, options)
    model = project.model
    assert isinstance(model, ImportedModel)
    path = out or Path(f"{model.name}.toml")
    if path.suffix.lower() != ".toml":
        raise InputError(Message("{--out} must end in .toml, unlike {path}.", path=path))
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists. " + Message("Give another {--out}, or {--overwrite}."))
    if project.blocks_path and not project.by_name:
        source = _as_seen_from(path.parent, project.blocks_path)
    proposals = _proposals(model, candidates)
    lines = [
        *_heading(model, source, bool(candidates)),
        *_columns(model, options, candidates),
        *_cuts(),
        *_economics(proposals),
        *_schedule(model, proposals),
    ]
    with atomic(path) as scratch:
        scratch.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path, bool(candidates)


def _heading(model: ImportedModel, source: str, grade_is_open: bool) -> Iterator[str]:
    yield _comment(f"A cpcuts project for {model.title}.")
    yield "# Any flag can stand here, as in max_size = 25. A flag on the command line wins."
    yield _comment(f"Found: {len(model):,} blocks of {describe_grid(model.grid)}.")
    yield from map(_comment, notes_apart_from_grade(model) if grade_is_open else model.notes)
    yield from (_comment(f"Warning: {warning}") for warning in model.warnings)
    yield from ("", _entry("format_version", FORMAT_VERSION), _entry("blocks", source))


def _columns(
    model: ImportedModel, options: Mapping[str, Any], candidates: tuple[str, ...]
) -> Iterator[str]:
    recognised, roles = model.recognised.by_role, model.roles
    found: dict[str, Any] = {role: name for role, name in recognised.items() if name in roles}
    if "density" in options and "tonnes" not in options:
        found.pop("tonnes", None)
    values = [name for name, role in roles.items() if role.startswith(("value at", NET_VALUE))]
    found |= {"value": values} if values else {}
    entries = found | dict(options) | ({"grade": list(model.grades)} if model.grades else {})
    yield from ("", "# Columns. The first grade is the primary one.")
    yield from (_entry(name, value) for name, value in entries.items())
    if candidates:
        yield "# Several columns could be the grade. Remove the # before one of them:"
        yield from (_comment(_entry("grade", name)) for name in candidates)
    if not {"tonnes", "density"} & entries.keys():
        yield "# density = 2.7       # a number or a column, to weigh the blocks"
    if model.apriori is None:
        yield "# cutoff = 0.5        # the least primary grade that is ore"
    if unused := [name for name in model.columns.columns if name not in (*roles, *candidates)]:
        yield _comment(f"Not used: {', '.join(unused)}")


def _cuts() -> Iterator[str]:
    rules = Rules()
    yield from ("", "# Cuts. Sizes and the width count blocks.")
    yield from (_entry("min_size", rules.min_size), _entry("max_size", rules.max_size))
    yield "# min_width = 3"
    yield '# boundaries = ["phase"]   # columns that may not change within a cut'
    yield '# objective = "value"      # needs value columns, or [economics]'
    yield '# time_limit = "5m"'


def _proposals(model: ImportedModel, candidates: tuple[str, ...]) -> list[Proposal]:
    if model.values is not None:
        return []
    rows = model.export.table.index.get_indexer(model.columns.index)
    grades = {**model.grades, **{name: model.export.amounts(name)[rows] for name in candidates}}
    return propose_products(grades, {name: model.export.unit(name) for name in grades})


def _economics(proposals: list[Proposal]) -> Iterator[str]:
    if not proposals:
        return
    yield from ("", "# To value the blocks, remove each #. These are round figures in US dollars:")
    yield "# put in your own, with prices net of selling costs, and check each grade's unit."
    yield "# [economics]"
    yield f"# mining_cost = {MINING_COST:g}"
    for column, product, *_ in proposals:
        terms = f'price = {product.price:.10g}, per = "{product.per}", unit = "{product.unit}"'
        yield _comment(f"products.{_key(column)} = {{ {terms} }}")
    yield "# [economics.destinations.dump]"
    yield "# [economics.destinations.mill]"
    yield f"# cost = {MILLING_COST:g}"
    yield from (_comment(f"recovery.{_key(each.column)} = {each.recovery:g}") for each in proposals)


def _schedule(model: ImportedModel, proposals: list[Proposal]) -> Iterator[str]:
    """The plant takes the ore in ten periods, with room for two tonnes of waste to each."""
    plant = "mill" if model.values is None else model.destinations[model.is_plant.argmax()].name
    is_ore = np.zeros(len(model), dtype=bool)
    if proposals:
        is_ore = sum(each.revenue for each in proposals) + is_ore > MILLING_COST
    elif model.apriori is not None:
        is_ore = model.is_plant[model.apriori]
    feed = float(f"{(model.tonnes[is_ore].sum() or model.tonnes.sum() / 3) / 10:.2g}")
    yield from ("", "# For `cpcuts schedule`. Limits are tonnes in a period.")
    yield "# [schedule]"
    yield "# periods = 10"
    yield "# discount_rate = 0.08"
    yield f"# mining = {{ max = {3 * feed:.10g} }}"
    yield f"# destinations.{_key(plant)}.tonnes = {{ max = {feed:.10g} }}"
    if model.precedence_file is None and model.instance is None:
        yield from ("", "# For `cpcuts pit` too.", "# [schedule.slopes]")
        yield "# angle = 45          # or bearings = { 0 = 45, 90 = 35, 180 = 50, 270 = 45 }"


def _key(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+", name, re.ASCII) else _toml(name)


def _as_seen_from(folder: Path, file: Path) -> str:
    """A relative path lets the two files move together, where they lie near each other."""
    try:
        relative = Path(os.path.relpath(file.resolve(), folder.resolve()))
    except ValueError:  # They are on different drives.
        return file.resolve().as_posix()
    return (relative if relative.parts.count("..") <= 1 else file.resolve()).as_posix()


def _entry(name: str, value: Any) -> str:
    return f"{name} = {_toml(value)}"


def _toml(value: Any) -> str:
    """JSON's strings, numbers and lists are also TOML's."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")


def _comment(text: str) -> str:
    return "# " + re.sub(r"[\x00-\x1f\x7f]", " ", text)
