"""What a user gives about single blocks: a similarity of their own, links, and cuts to start from.

Each is plain data that knows blocks by id, so it holds for any part of the mine. A user's function
is called before these are made, and never reaches a worker, a checkpoint or a store.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd
from numpy.typing import NDArray

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.checkpoint import fingerprint

Ids = NDArray[Any]


@dataclass(frozen=True, eq=False)
class BlockValues:
    """A row of `values` for each of the `ids`. `source` says where they came from."""

    source: str
    ids: Ids
    values: NDArray[Any]

    @cached_property
    def index(self) -> pd.Index:
        return pd.Index(self.ids)

    @cached_property
    def digest(self) -> str:
        return fingerprint((self.ids, self.values))

    def of(self, ids: Ids, absent: float = 0) -> NDArray[Any]:
        places = self.index.get_indexer(pd.Index(ids))
        values = self.values[places]
        values[places < 0] = absent
        return values


@dataclass(frozen=True, eq=False)
class PairSimilarity(BlockValues):
    """The similarity of each block to those that lie up to `reach` cells away along x and y.

    A pair is held once, by the block from which the step to the other is positive: a step of
    (i, j) cells counts `i * (2 * reach[1] + 1) + j`, and its column is that less 1. A pair too far
    apart to share a cut has 0.
    """

    values: Floats
    reach: tuple[int, int]


@dataclass(frozen=True, eq=False)
class Links:
    """Must-link and cannot-link constraints (Wagstaff and Cardie, 2000), a pair of ids a row.

    A must-link's blocks lie in one cut, so neither is a remnant. A cannot-link's share no cut.
    """

    must: Ids
    cannot: Ids

    def among(self, ids: Ids) -> tuple[Ints, Ints]:
        """The must-links and the cannot-links within these blocks, by their places in `ids`."""
        index = pd.Index(ids)
        must, cannot = (
            index.get_indexer(pd.Index(pairs.ravel())).reshape(-1, 2)
            for pairs in (self.must, self.cannot)
        )
        return must[(must >= 0).all(axis=1)], cannot[(cannot >= 0).all(axis=1)]
