"""What happens if the moved rock is dug to lines that were drawn before it moved."""

import numpy as np
from scipy.spatial import KDTree

from cpcuts.base.arrays import Ints
from cpcuts.digging.markout import Markout
from cpcuts.mine.model import BlockModel


def assigned_by_unmoved_lines(moved: BlockModel, unmoved: Markout) -> Ints:
    """Where each moved block goes. Rock thrown beyond the old lines is dug with the nearest."""
    destination = np.empty(len(moved), dtype=np.int64)
    for bench, rows in moved.benches.items():
        old = unmoved.model.benches[bench]
        nearest = KDTree(unmoved.model.centres[old, :2]).query(moved.centres[rows, :2])[1]
        destination[rows] = unmoved.destination[old[nearest]]
    return destination


def rerouted_where_refused(moved: BlockModel, destination: Ints) -> Ints:
    """Rock that its destination refuses goes to its best dump, or else to its best plant."""
    assert moved.values is not None
    allowed = np.isfinite(moved.values)
    dumps = allowed & ~moved.is_plant
    open_to = np.where(dumps.any(axis=1, keepdims=True), dumps, allowed)
    instead = np.where(open_to, moved.values, -np.inf).argmax(axis=1)
    return np.where(allowed[np.arange(len(moved)), destination], destination, instead)
