"""A bench and its rules as plain data, so that a store answers questions with no other file."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Ints
from cpcuts.cuts.rules import Rules
from cpcuts.cuts.settings import Search, Settings
from cpcuts.cuts.similarity import Objective, Similarity
from cpcuts.mine.grid import Grid, UnevenGrid
from cpcuts.mine.model import BlockModel, Destination

_ARRAYS = ("ids", "cells", "tonnes", "rock", "values", "given_destination")


def describe_blocks(model: BlockModel, rows: Ints, boundaries: tuple[str, ...]) -> dict[str, Any]:
    """All that the solutions and their measures depend on, for these rows in this order."""
    bench = model.subset(rows)
    arrays = {name: getattr(bench, name) for name in _ARRAYS}
    return {
        **{name: None if array is None else array.tolist() for name, array in arrays.items()},
        "grid": asdict(bench.grid),
        "grades": [[element, grade.tolist()] for element, grade in bench.grades.items()],
        "destinations": [asdict(destination) for destination in bench.destinations],
        "cutoff": bench.cutoff,
        "columns": {name: pd.factorize(bench.columns[name])[0].tolist() for name in boundaries},
    }


def restore_blocks(blocks: dict[str, Any], name: str, synthetic: bool) -> BlockModel:
    arrays: Any = {key: None if blocks[key] is None else np.array(blocks[key]) for key in _ARRAYS}
    return BlockModel(
        name,
        **arrays,
        grid=_restore_grid(blocks["grid"]),
        grades={element: np.array(grade) for element, grade in blocks["grades"]},
        destinations=tuple(Destination(**destination) for destination in blocks["destinations"]),
        cutoff=blocks["cutoff"],
        columns=pd.DataFrame(blocks["columns"]),
        synthetic=synthetic,
    )


def _restore_grid(grid: dict[str, Any]) -> Grid:
    size, origin, azimuth = tuple(grid["size"]), tuple(grid["origin"]), grid["azimuth"]
    if "heights" in grid:
        return UnevenGrid(size, origin, azimuth, tuple(grid["heights"]))
    return Grid(size, origin, azimuth)


def describe_rules(settings: Settings, bench: int) -> dict[str, Any]:
    """The settings that decide which solutions there are, and what they score."""
    flat = asdict(settings.rules) | asdict(settings.similarity)
    return {"bench": bench, **flat, "objective": asdict(settings.objective)}


def restore_rules(rules: dict[str, Any]) -> Settings:
    objective, search = Objective(**rules["objective"]), Search(mode="csp")
    return Settings(
        Rules.from_options(rules),
        Similarity.from_options(rules),
        objective,
        search,
        (rules["bench"],),
    )
