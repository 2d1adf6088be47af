"""From regrets to labels that keep the width, in milliseconds. Limits are not looked at."""

import numpy as np

from cpcuts.base.arrays import Ints
from cpcuts.regions.ground import EMPTY, Ground, over_holders
from cpcuts.regions.kernels import paint
from cpcuts.regions.regrets import Regrets

_PASSES = 200
# From this pass on, one label is preferred wherever it fits. Its area only grows, so that ends.
_FLOOD_PASS = 40
_FIRST_WEAR = 0.01


def round_off(ground: Ground, regrets: Regrets) -> Ints:
    """Each block takes the label of its best frame, and narrow blocks are painted over.

    Some may stay narrow, but only where no label fits everywhere.
    """
    best_frames = over_holders(np.minimum, regrets.of_frames, ground.frames, ground.stride)
    labels = np.where(ground.depth == 0, best_frames.argmin(axis=0), EMPTY)
    costs, wear = regrets.of_frames, np.full(ground.size, _FIRST_WEAR * ground.unit)
    for number in range(_PASSES):
        narrow = ground.narrow(labels)
        if not len(narrow):
            break
        if number == _FLOOD_PASS:
            costs = costs + 1e6 * wear.sum()
            flood = ground.corners.sum(axis=1).argmax()
            costs[flood] = regrets.of_frames[flood]
        painted = np.zeros(ground.size, dtype=bool)
        paint(narrow, labels, ground.stride, ground.frames, costs, wear, painted)
    return _with_remnants(ground, labels, regrets)


def _with_remnants(ground: Ground, labels: Ints, regrets: Regrets) -> Ints:
    """From framed ground outwards, each remnant takes the best label that a leader offers."""
    remnants = np.flatnonzero(ground.depth > 0)
    remnants = remnants[np.argsort(ground.depth[remnants], kind="stable")]
    every = np.arange(len(ground.frames))[:, None, None]
    for ring in np.split(remnants, np.flatnonzero(np.diff(ground.depth[remnants])) + 1):
        beside, leads = ground.leaders(ring)
        offered = ((labels[beside] == every) & leads).any(axis=2) & ground.permitted[:, ring]
        offered |= ~offered.any(axis=0)
        labels[ring] = np.where(offered, regrets.of_labels[:, ring], np.inf).argmin(axis=0)
    return labels
