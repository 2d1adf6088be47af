"""Which nodes are joined to which. The checkers work this out for themselves, on purpose."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from cpcuts.base.arrays import Ints


def components(count: int, first: Ints, second: Ints) -> Ints:
    """A label for each of `count` nodes, shared by those that the links join."""
    links = coo_array((np.ones(len(first), dtype=bool), (first, second)), shape=(count, count))
    return np.asarray(connected_components(links, directed=False)[1], dtype=np.int64)
