"""The built-in similarity as a function of two tables, for a user to build on."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Unpack

import numpy as np
import pandas as pd

from cpcuts.api.load import Source, open_source, resolve_settings
from cpcuts.api.options import SIMILARITY_OPTIONS
from cpcuts.api.own_similarity import block_frame
from cpcuts.api.public import public
from cpcuts.base.arrays import Floats, Ints
from cpcuts.cuts.problem import Problem
from cpcuts.cuts.settings import Settings
from cpcuts.errors import InputError, require
from cpcuts.mine.model import BlockModel

if TYPE_CHECKING:
    from cpcuts.api.keywords import SimilarityKeywords


@public(SIMILARITY_OPTIONS)
def similarity(
    source: Source = None, **options: Unpack["SimilarityKeywords"]
) -> Callable[[pd.DataFrame, pd.DataFrame], Floats]:
    """The built-in similarity of a mine, in the form that `solve(similarity=...)` takes.

    The function takes two DataFrames, whose row i is one pair of blocks, and returns a value for
    each pair. It knows blocks by `id`. A block has 0 with itself, and with those of other benches.

    Args:
        source: What `solve` takes.
    """
    project = open_source(source, options, SIMILARITY_OPTIONS)
    project, settings = resolve_settings(project, options)
    return BuiltInSimilarity(project.model, Settings(similarity=settings.similarity))


class BuiltInSimilarity:
    """Its terms go by each bench's extent and range of grade, so it holds the whole mine."""

    def __init__(self, model: BlockModel, settings: Settings) -> None:
        self._model, self._settings, self._ids = model, settings, pd.Index(model.ids)
        self._benches: dict[int, Problem] = {}
        self._block_of_row = np.zeros(len(model), dtype=np.int64)

    def __call__(self, a: pd.DataFrame, b: pd.DataFrame) -> Floats:
        require(len(a) == len(b), f"The two tables have {len(a):,} and {len(b):,} rows, not pairs.")
        first, second = self._rows(a), self._rows(b)
        level, values = self._model.cells[first, 2], np.zeros(len(a))
        scored = (level == self._model.cells[second, 2]) & (first != second)
        for bench in pd.unique(level[scored]).tolist():
            problem, here = self._problem(bench), scored & (level == bench)
            blocks = self._block_of_row[first[here]], self._block_of_row[second[here]]
            values[here] = problem.pair_similarity(*blocks)
        return values

    def __repr__(self) -> str:
        return f"<The built-in similarity of {self._model.title}>"

    def _problem(self, bench: int) -> Problem:
        if bench not in self._benches:
            problem = self._benches[bench] = Problem.of_bench(self._model, bench, self._settings)
            self._block_of_row[problem.rows] = np.arange(len(problem))
        return self._benches[bench]

    def _rows(self, table: pd.DataFrame) -> Ints:
        """By id, or in a table that has none, by position."""
        if "id" in table:
            names, rows = ["id"], self._ids.get_indexer(pd.Index(table["id"]))
        else:
            names = ["x", "y", "z"]
            require({*names} <= {*table}, "The tables of blocks need a column 'id', or x, y and z.")
            known = pd.MultiIndex.from_frame(block_frame(self._model)[names])
            rows = known.get_indexer(pd.MultiIndex.from_frame(table[names]))
        for place in np.flatnonzero(rows < 0)[:1]:
            block = ", ".join(f"{name} {table[name].iloc[place]}" for name in names)
            raise InputError(f"{self._model.title} has no block with {block}.")
        return rows
