"""Questions to a store. Each reads a batch at a time, so a night's solutions need little memory."""

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Floats, Ints
from cpcuts.enumeration.batch import MEASURES
from cpcuts.enumeration.store import Store


def table(numbers: Ints, measures: Floats) -> pd.DataFrame:
    """One row a solution, indexed by its number."""
    frame = pd.DataFrame(measures, pd.Index(numbers, name="solution"), list(MEASURES))
    return frame.astype({"cuts": int})


def sample(store: Store, most: int | None, max_stride: int = 16) -> pd.DataFrame:
    """All the solutions, or if there are more than `most`, about so many, evenly spread."""
    batches = store.batches_by()
    step = -(-len(store) // most) if most else 1
    # Thinning each batch a little lets the sample come from many more of them.
    within = min(step, max_stride)
    chosen = batches[:: -(-step // within)]
    numbers = [first + np.arange(-first % within, size, within) for first, size, _ in chosen]
    measures = [store.measures(first)[-first % within :: within] for first, _, _ in chosen]
    return table(np.concatenate(numbers), np.concatenate(measures))


def best(store: Store, count: int, measure: str, decimals: int = 6) -> pd.DataFrame:
    """The best solutions by a measure. Ties go to the higher objective, then the lower number."""
    sign, column = MEASURES[measure], list(MEASURES).index(measure)
    numbers, measures = np.empty(0, dtype=np.int64), np.empty((0, len(MEASURES)))
    last = -np.inf
    for first, size, best_of_batch in store.batches_by(measure):
        if len(numbers) == count and sign * (best_of_batch or 0) < last - 10.0**-decimals:
            break
        numbers = np.append(numbers, first + np.arange(size))
        measures = np.vstack([measures, store.measures(first)])
        # Rounded, so that sums which differ only by the order of adding are tied.
        merits = np.round(sign * measures[:, column], decimals)
        kept = np.lexsort((numbers, -measures[:, 0], -merits))[:count]
        numbers, measures, last = numbers[kept], measures[kept], merits[kept[-1]]
    return table(numbers, measures)


def histogram(store: Store, bins: int) -> pd.DataFrame:
    """How many solutions have an objective in each of so many equal ranges."""
    firsts = [first for first, _, _ in store.batches_by()]
    lowest = min(store.measures(first)[:, 0].min() for first in firsts)
    edges = np.histogram_bin_edges([lowest, store.best_objective() or 0.0], bins)
    counts = sum(np.histogram(store.measures(first)[:, 0], edges)[0] for first in firsts)
    return pd.DataFrame({"from": edges[:-1], "to": edges[1:], "solutions": counts})
