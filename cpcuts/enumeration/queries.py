"""Questions to a store. Each reads a batch at a time, so a night's solutions need little memory."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Floats, Ints
from cpcuts.enumeration.batch import MEASURES
from cpcuts.enumeration.store import Store

_COLUMN = {name: column for column, name in enumerate(MEASURES)}
_DECIMALS = 6
_NOISE = 10.0**-_DECIMALS


def table(numbers: Ints, measures: Floats) -> pd.DataFrame:
    """One row a solution, indexed by its number."""
    frame = pd.DataFrame(measures, pd.Index(numbers, name="solution"), list(MEASURES))
    return frame.astype({"cuts": int})


def tables(store: Store) -> Iterator[pd.DataFrame]:
    """All the solutions, in order, a batch at a time."""
    for first, count, _ in store.batches_by():
        yield table(first + np.arange(count), store.measures(first))


def sample(store: Store, most: int) -> pd.DataFrame:
    """All the solutions, or if there are more than `most`, about so many, evenly spread."""
    batches = store.batches_by()
    step = -(-len(store) // most)
    # Thinning each batch a little lets the sample come from many more of them.
    within = min(step, 16)
    chosen = batches[:: -(-step // within)]
    numbers = [np.arange(first + -first % within, first + n, within) for first, n, _ in chosen]
    measures = [store.measures(first)[-first % within :: within] for first, _, _ in chosen]
    return table(np.concatenate(numbers), np.concatenate(measures))


def best(store: Store, count: int, measure: str) -> pd.DataFrame:
    """The best solutions by a measure. Ties go to the higher objective, then the lower number."""
    sign, column = MEASURES[measure], _COLUMN[measure]
    numbers, measures = np.empty(0, dtype=np.int64), np.empty((0, len(MEASURES)))
    for first, size, best_of_batch in store.batches_by(measure):
        if (
            len(numbers) == count
            and sign * (best_of_batch or 0) < _level(measures[-1, column], sign) - _NOISE
        ):
            break
        numbers = np.append(numbers, first + np.arange(size))
        measures = np.vstack([measures, store.measures(first)])
        kept = np.lexsort((numbers, -measures[:, 0], -_level(measures[:, column], sign)))[:count]
        numbers, measures = numbers[kept], measures[kept]
    return table(numbers, measures)


def histogram(store: Store, bins: int) -> pd.DataFrame:
    """How many solutions have an objective in each of so many equal ranges."""
    firsts = [first for first, _, _ in store.batches_by()]
    lowest = min(store.measures(first)[:, 0].min() for first in firsts)
    edges = np.histogram_bin_edges([lowest, store.best_objective() or 0.0], bins)
    counts = sum(np.histogram(store.measures(first)[:, 0], edges)[0] for first in firsts)
    return pd.DataFrame({"from": edges[:-1], "to": edges[1:], "solutions": counts})


def _level(amounts: Floats, sign: int) -> Floats:
    """More is better, and sums that differ only by the order of adding are equal."""
    return np.round(sign * amounts, _DECIMALS)
