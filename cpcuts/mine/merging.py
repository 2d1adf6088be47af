"""Merging sub-blocks into their parent blocks, with tonnes, metal and value conserved."""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cpcuts.base.arrays import Ints
from cpcuts.mine.account import Account, Flows
from cpcuts.mine.model import BlockModel

Model = TypeVar("Model", bound=BlockModel)


def merge_sub_blocks(model: Model, parent: Ints) -> Model:
    """One block for each `parent`, which counts from 0 in order of first appearance.

    Rock type and destination go by tonnage majority, other columns by the heaviest part. A part
    with no grade adds tonnes but no metal.
    """
    account = Account.of(model, Flows(np.arange(len(model)), None)).by(parent)
    first = np.unique(parent, return_index=True)[1]

    def majority(kinds: NDArray[Any] | None) -> NDArray[Any] | None:
        if kinds is None:
            return None
        codes, names = pd.factorize(kinds, sort=True)
        pairs = pd.factorize(parent * len(names) + codes)[0]
        return kinds[_heaviest_rows(parent, np.bincount(pairs, model.tonnes)[pairs], codes)]

    values, realisations = model.values, model.realisations
    if realisations is not None:
        from scipy.sparse import csr_array  # Slow to import, and most models never need it.

        tonnes = csr_array((model.tonnes, (parent, np.arange(len(model)))))
        realisations = realisations.blended(tonnes)
    if values is not None:
        values = np.column_stack([np.bincount(parent, column) for column in values.T])
    return replace(
        model,
        ids=model.ids[first],
        cells=model.cells[first],
        tonnes=account.tonnes,
        grades=account.grades(),
        realisations=realisations,
        rock=majority(model.rock),
        values=values,
        given_destination=majority(model.given_destination),
        columns=model.columns.iloc[_heaviest_rows(parent, model.tonnes, np.arange(len(model)))],
    )


def _heaviest_rows(parent: Ints, weight: NDArray[Any], tie_break: Ints) -> Ints:
    """The row of greatest weight in each parent."""
    heaviest = np.full(parent.max() + 1, -np.inf)
    np.maximum.at(heaviest, parent, weight)
    rows = np.flatnonzero(weight == heaviest[parent])
    rows = rows[np.argsort(parent[rows] * (tie_break.max() + 1) + tie_break[rows], kind="stable")]
    return rows[np.flatnonzero(np.diff(parent[rows], prepend=-1))]
