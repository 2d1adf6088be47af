"""The user's own similarity, from a function, a matrix or a table.

It is asked once, in batches, for the pairs near enough to share a cut. Only the values go further.
"""

from collections.abc import Callable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from cpcuts.base.arrays import Floats, Ints
from cpcuts.cuts.given import PairSimilarity
from cpcuts.cuts.parameters import GRAPH
from cpcuts.cuts.problem import steps_within_a_cut
from cpcuts.cuts.settings import Settings
from cpcuts.errors import InputError, Message, require
from cpcuts.io.results.cut_labels import rows_by_id
from cpcuts.io.results.pair_tables import read_pairs
from cpcuts.mine.lookup import CellIndex
from cpcuts.mine.model import BlockModel

# From the model rows of some pairs, to their checked values.
Lookup = Callable[[Ints, Ints], Floats]


@dataclass(frozen=True)
class AskingParameters:
    cells_per_batch: int = 1_000_000  # Pairs times columns, in each table that a function gets.
    asymmetry: float = 1e-6  # A pair's two values may differ by this share, as float32 does.
    greatest: float = 1e100  # Penalties are large multiples of the values, and must stay finite.


ASKING = AskingParameters()


def read_similarity(model: BlockModel, settings: Settings, given: Any) -> PairSimilarity:
    """Its values on the benches to be cut."""
    if isinstance(given, PairSimilarity):
        return given
    source, lookup = _lookup(model, given)
    rows = np.flatnonzero(np.isin(model.cells[:, 2], settings.benches or [*model.benches]))
    rows = rows if len(rows) else np.arange(1)  # The caller refuses a bench that has no blocks.
    cells = model.cells[rows]
    steps = steps_within_a_cut(settings.rules, model.grid.size[:2], cells[:, :2])
    steps = steps[len(steps) // 2 :]
    across, along = np.abs(steps).max(axis=0, initial=0).tolist()
    columns, width = steps @ (2 * along + 1, 1) - 1, across * (2 * along + 1) + along
    require(
        (size := len(rows) * width) <= GRAPH.max_pairs,
        Message("{--similarity} would need {size:,} values; the limit is ", size=size)
        + Message(
            "{most:,}. Cut fewer benches at a time, or lower {--diameter}.", most=GRAPH.max_pairs
        ),
    )
    values, index = np.zeros((len(rows), width)), CellIndex(cells)
    pairs_per_batch = ASKING.cells_per_batch // max(len(model.columns.columns), 10)
    stride = max(1, pairs_per_batch // max(len(steps), 1))
    for start in range(0, len(rows), stride):
        partners = index.find(cells[start : start + stride, None] + np.pad(steps, ((0, 0), (0, 1))))
        block, step = np.nonzero(partners >= 0)
        if len(block):
            first, second = rows[start + block], rows[partners[block, step]]
            values[start + block, columns[step]] = lookup(first, second)
    return PairSimilarity(source, model.ids[rows], values, (across, along))


def block_frame(model: BlockModel) -> pd.DataFrame:
    """What a function sees: the input's columns, with ids and grades as they were read."""
    table = model.columns if len(model.columns) else pd.DataFrame(index=range(len(model)))
    usual: dict[str, Any] = dict(zip("xyz", model.centres.T, strict=True))
    usual |= {"bench": model.cells[:, 2], "tonnes": model.tonnes, "rock": model.rock}
    added = {name: part for name, part in usual.items() if part is not None and name not in table}
    return table.reset_index(drop=True).assign(**{**added, **model.grades, "id": model.ids})


def _lookup(model: BlockModel, given: Any) -> tuple[str, Lookup]:
    if callable(given):
        return f"function {getattr(given, '__name__', type(given).__name__)}", _asking(model, given)
    if isinstance(given, pd.DataFrame) and _is_square(given, model):
        return "matrix", _dense(model, _in_block_order(given, model))
    if sparse.issparse(given):
        _require_shape(model, given.shape)
        return "matrix", _sparse(model, sparse.csr_array(given, dtype=float))
    is_listed_matrix = isinstance(given, list) and [*map(np.size, given)] == [len(model)] * len(
        model
    )
    if isinstance(given, np.ndarray) or is_listed_matrix:
        return "matrix", _dense(model, np.asarray(given))
    is_file = isinstance(given, str | PathLike)
    return str(Path(given).expanduser().resolve()) if is_file else "table", _tabled(model, given)


def _asking(model: BlockModel, function: Callable[..., Any]) -> Lookup:
    blocks = block_frame(model)

    def ask(first: Ints, second: Ints) -> Floats:
        # With one index, pandas subtracts `b.cu` from `a.cu` row by row.
        answer = function(*(blocks.take(rows).reset_index(drop=True) for rows in (first, second)))
        values = _as_numbers(answer, "The similarity function must return numbers")
        if values.shape not in ((len(first),), (len(first), 1)) and values.size * len(first) != 1:
            got = f"{len(values):,} values" if values.ndim == 1 else f"the shape {values.shape}"
            got = got if values.ndim else str(answer)
            raise InputError(
                f"The similarity function was asked for {len(first):,} pairs, from the pair "
                f"{_pair(model, first[0], second[0])} on, and returned {got}. It must return one "
                "number for each row of its two tables."
            )
        return values.ravel()

    def lookup(first: Ints, second: Ints) -> Floats:
        values = ask(first, second)
        _check(model, first, second, values, ask(second, first))
        return values

    return lookup


def _dense(model: BlockModel, matrix: np.ndarray) -> Lookup:
    _require_shape(model, matrix.shape)
    usage = "The similarity matrix must hold numbers"
    for block in range(len(model) - 1):
        later = np.arange(block + 1, len(model))
        row, column = (_as_numbers(part[block, block + 1 :], usage) for part in (matrix, matrix.T))
        _check(model, np.full(len(later), block), later, row, column)
    return lambda first, second: matrix[first, second].astype(float)


def _sparse(model: BlockModel, matrix: sparse.csr_array) -> Lookup:
    entries = matrix.tocoo()
    first, second = (rows[entries.row != entries.col] for rows in (entries.row, entries.col))
    if len(first):
        _check(model, first, second, matrix[first, second], matrix[second, first])
    return lambda first, second: matrix[first, second]


def _tabled(model: BlockModel, given: Any) -> Lookup:
    """A pair may stand in either order, or in both. One that is not listed has 0."""
    pairs = read_pairs(given, model, "similarity", valued=True)
    kept = np.flatnonzero(pairs.rows[:, 0] != pairs.rows[:, 1])
    require(
        len(kept), pairs.source + " lists no pair of blocks. Give it two ids and a value a row."
    )
    rows, values = pairs.rows[kept], pairs.values[kept]

    def keys(first: Ints, second: Ints) -> Ints:
        return np.minimum(first, second) * len(model) + np.maximum(first, second)

    distinct, earliest, same = np.unique(keys(*rows.T), return_index=True, return_inverse=True)
    for place in np.flatnonzero(_are_unfit(values))[:1]:
        raise InputError(pairs.name(kept[place]) + _unfit(values[place]))
    for place in np.flatnonzero(_differ(values, values[earliest][same]))[:1]:
        raise InputError(
            pairs.name(kept[place]) + f" has the similarity {values[place]:.10g}, but above it has "
            f"{values[earliest[same[place]]]:.10g}. A similarity is symmetric, so keep one."
        )
    index, padded = pd.Index(distinct), np.append(values[earliest], 0)
    return lambda first, second: padded[index.get_indexer(pd.Index(keys(first, second)))]


def _is_square(table: pd.DataFrame, model: BlockModel) -> bool:
    has_words = any(isinstance(name, str) for name in table.columns)
    return table.shape == (len(model),) * 2 and (len(model) > 3 or not has_words)


def _in_block_order(table: pd.DataFrame, model: BlockModel) -> np.ndarray:
    """A matrix whose rows and columns are labelled with the ids goes by those."""
    rows, columns = (rows_by_id(pd.Series(axis), model) for axis in table.axes)
    are_ids = all(np.array_equal(np.sort(found), range(len(model))) for found in (rows, columns))
    if are_ids and not all(isinstance(axis, pd.RangeIndex) for axis in table.axes):
        return table.to_numpy()[np.ix_(rows.argsort(), columns.argsort())]
    return table.to_numpy()


def _require_shape(model: BlockModel, shape: tuple[int, ...]) -> None:
    require(
        shape == (len(model),) * 2,
        f"The similarity matrix has the shape {shape}, and {model.title} has {len(model):,} "
        "blocks. It needs a row and a column for each, in their order. Or give a table of pairs.",
    )


def _as_numbers(given: Any, usage: str) -> Floats:
    try:
        if np.iscomplexobj(given):
            raise TypeError("they are complex")
        return np.array(given, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{usage}: {error}.") from None


def _check(model: BlockModel, first: Ints, second: Ints, values: Floats, back: Floats) -> None:
    """`back` has the values of the same pairs the other way round."""
    for one, other, found in ((first, second, values), (second, first, back)):
        for place in np.flatnonzero(_are_unfit(found))[:1]:
            raise InputError(
                f"The pair {_pair(model, one[place], other[place])}{_unfit(found[place])}"
            )
    for place in np.flatnonzero(_differ(values, back))[:1]:
        pair = first[place], second[place]
        raise InputError(
            f"The pair {_pair(model, *pair)} has the similarity {values[place]:.10g}, but "
            f"{_pair(model, *pair[::-1])} has {back[place]:.10g}. Make it symmetric, as the mean "
            "of the two is."
        )


def _are_unfit(values: Floats) -> np.ndarray:
    return ~((values >= 0) & (values <= ASKING.greatest))


def _unfit(value: float) -> str:
    remedy = f"It must be at most {ASKING.greatest:g}, so scale it down."
    if not np.isfinite(value):
        remedy = "It must be finite. Look for a missing grade, or a division by 0."
    elif value < 0:
        remedy = "It must not be negative. Give unlike blocks 0."
    return f" has the similarity {value:.10g}. {remedy}"


def _differ(first: Floats, second: Floats) -> np.ndarray:
    return np.asarray(np.abs(first - second) > ASKING.asymmetry * np.maximum(first, second))


def _pair(model: BlockModel, first: int, second: int) -> str:
    return f"({model.ids[first]}, {model.ids[second]})"
