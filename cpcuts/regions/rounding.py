"""From regrets to labels that keep the width, in milliseconds. Limits are not looked at."""

import numpy as np

from cpcuts.base.arrays import Ints
from cpcuts.regions.ground import EMPTY, Ground
from cpcuts.regions.laying import lay_frames
from cpcuts.regions.regrets import Regrets


def round_off(ground: Ground, regrets: Regrets) -> Ints:
    """Lay the frames of least regret. Blocks stay narrow only if no label fits everywhere."""
    usable = np.flatnonzero(ground.corners)
    labels = lay_frames(ground, usable[np.argsort(regrets.of_frames.flat[usable], kind="stable")])
    stranded = np.flatnonzero((ground.depth == 0) & (labels == EMPTY))
    labels[stranded] = regrets.of_labels[:, stranded].argmin(axis=0)
    if len(ground.narrow(labels)):
        framed = np.flatnonzero(ground.depth == 0)
        labels = min(
            (_flooded(ground, labels, label, regrets) for label in range(len(ground.frames))),
            key=lambda flooded: (
                len(ground.narrow(flooded)),
                regrets.of_labels[flooded[framed], framed].sum(),
            ),
        )
    return _with_remnants(ground, labels, regrets)


def _flooded(ground: Ground, labels: Ints, label: int, regrets: Regrets) -> Ints:
    """Cover narrow blocks with frames of one label. Its area only grows, so this ends."""
    labels, steps = labels.copy(), ground.steps(label)
    while True:
        narrow = ground.narrow(labels)
        waiting = set(narrow[np.isfinite(ground.values[label, narrow])].tolist())
        if not waiting:
            return labels
        for place in sorted(waiting):
            if place in waiting:
                corners = place - steps
                frame = corners[regrets.of_frames[label, corners].argmin()] + steps
                labels[frame] = label
                waiting.difference_update(frame.tolist())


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
