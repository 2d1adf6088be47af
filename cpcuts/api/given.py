"""Reading the options that name blocks: the user's similarity, links, and cuts to start from."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cpcuts.api.result import Result
from cpcuts.base.arrays import Ints
from cpcuts.cuts.given import BlockValues, Ids, Links
from cpcuts.cuts.problem import REMNANT
from cpcuts.cuts.settings import Settings
from cpcuts.errors import Flag, InputError, Message, require
from cpcuts.io.results.cut_labels import match_cuts
from cpcuts.io.results.pair_tables import read_pairs
from cpcuts.io.tables.table import numbered, read_table
from cpcuts.mine.model import BlockModel

Cuts = str | PathLike[str] | pd.DataFrame | Result
Start = Cuts | ArrayLike | Mapping[Any, Any]
Pairs = str | PathLike[str] | pd.DataFrame | Iterable[Iterable[Any]]
# `Iterable` takes in arrays and sparse matrices.
OwnSimilarity = Callable[[pd.DataFrame, pd.DataFrame], ArrayLike] | Pairs


def with_tables(model: BlockModel, settings: Settings, tables: Mapping[str, Any]) -> Settings:
    """The settings, with these `BlockTables` read."""
    from cpcuts.api.own_similarity import read_similarity

    must, cannot = (
        _links(model, name, tables.get(name, ())) for name in ("must_link", "cannot_link")
    )
    if len(must) or len(cannot):
        settings = replace(settings, links=Links(must, cannot))
    if "start" in tables:
        settings = replace(settings, start=_start(model, settings, tables["start"]))
    if "similarity" in tables:
        own = read_similarity(model, settings, tables["similarity"])
        settings = replace(settings, own_similarity=own, similarity=Settings().similarity)
    return settings


def table_of_cuts(cuts: Cuts) -> tuple[pd.DataFrame, Path | str]:
    """A table with a row for each block, and what to call it in a message."""
    if isinstance(cuts, Result):
        return cuts.blocks, "The result"
    if isinstance(cuts, pd.DataFrame):
        return numbered(cuts, first=0), "The DataFrame of cuts"
    if not isinstance(cuts, str | PathLike):
        raise InputError(f"Give cuts as a path or a DataFrame, not as a {type(cuts).__name__}.")
    path = Path(cuts).expanduser()
    if path.is_dir():
        require(
            (path / "blocks.csv").exists(),
            f"{path} holds no blocks.csv, and so no cuts. Give the folder of a finished solve.",
        )
        path /= "blocks.csv"
    return read_table(path), path


def _links(model: BlockModel, option: str, given: Pairs) -> Ids:
    """Each pair once and in one order, so that the same links always make the same request."""
    pairs = read_pairs(given, model, option)
    for place in np.flatnonzero(pairs.rows[:, 0] == pairs.rows[:, 1])[:1]:
        raise InputError(pairs.name(place) + " links a block to itself. Mend it, or leave it out.")
    ids, ranks = np.unique(model.ids[pairs.rows.ravel()], return_inverse=True)
    return ids[np.unique(np.sort(ranks.reshape(-1, 2)), axis=0)]


def _start(model: BlockModel, settings: Settings, given: Start) -> BlockValues:
    """Blocks that it leaves out count as remnants."""
    if isinstance(given, Mapping):
        given = pd.DataFrame({"id": [*given], "cut": [*given.values()]})
    elif isinstance(given, pd.Series) and given.index.name == "id":
        given = given.to_frame("cut")
    chosen = np.flatnonzero(np.isin(model.cells[:, 2], settings.benches or [*model.benches]))
    if isinstance(given, str | PathLike | pd.DataFrame | Result):
        table, source = table_of_cuts(given)
        found = match_cuts(table, model, source)
        require(
            not len(chosen) or np.isin(found.rows, chosen).any(),
            f"{source} has no cuts on the benches to be cut. "
            + Message("Change {--bench}, or leave out {--start}."),
        )
        name = str(source) if isinstance(source, Path) else "table"
        return BlockValues(name, model.ids[found.rows], found.labels)
    labels = _labels(given)
    counts = " or ".join(f"{count:,}" for count in dict.fromkeys([len(model), len(chosen)]))
    require(
        len(labels) in (len(model), len(chosen)),
        f"The start has {len(labels):,} labels, and needs {counts}: one for each block of the "
        "mine or of the benches to be cut, in their order. Or give a table of 'id' and 'cut'.",
    )
    return BlockValues(
        "labels", model.ids if len(labels) == len(model) else model.ids[chosen], labels
    )


def _labels(given: Any) -> Ints:
    """Any values may name cuts. A missing or a negative one marks a remnant."""
    values = np.asarray(given, dtype=object)
    require(
        values.ndim == 1 and all(map(pd.api.types.is_scalar, values)),
        Message.of(Flag("start"), " takes a label for each block, a table of cuts or a result."),
    )
    is_negative = pd.to_numeric(pd.Series(values), errors="coerce").to_numpy(float, na_value=0) < 0
    return np.where(is_negative, REMNANT, pd.factorize(values)[0])
