"""The core: the choices whose regret is small, in clusters that do not affect each other."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.components import components
from cpcuts.regions.frames import covered, over_frames, whole_frames
from cpcuts.regions.ground import Ground
from cpcuts.regions.regrets import Regrets


@dataclass(frozen=True, eq=False)
class Core:
    """The frames and labels that are still open. They include those of the labels in hand.

    Attributes:
        corners: Labels by places: the frames that may hold a block.
        choices: Labels by places.
        unsure: The places whose rule some choice could break: the free ones, and their dependants.
    """

    ground: Ground
    corners: Bools
    choices: Bools
    unsure: Bools

    @classmethod
    def within(cls, ground: Ground, regrets: Regrets, labels: Ints, most: Floats) -> Self:
        """The choices whose regret is at most that given for one of their places."""
        layout = ground.frames, ground.stride
        for_frames = over_frames(np.maximum, np.tile(most, (len(ground.frames), 1)), *layout)
        corners = ground.corners & (regrets.of_frames <= for_frames) | ground.frames_of(labels)
        loose = (ground.depth > 0) & ground.permitted & (regrets.of_labels <= most)
        choices = (covered(corners, *layout) | loose) & (most >= 0) | ground.chosen(labels)
        free = choices.sum(axis=0) > 1
        held = covered(whole_frames(choices & ~free, *layout), *layout).any(axis=0)
        unsure = (ground.depth == 0) & ~held
        remnants = np.flatnonzero(ground.depth > 0)
        beside, leads = ground.leaders(remnants)
        unsure[remnants] = free[remnants] | (free[beside] & leads).any(axis=1)
        return cls(ground, corners, choices, unsure)

    @classmethod
    def whole(cls, ground: Ground) -> Self:
        return cls(ground, ground.corners, np.isfinite(ground.values), ground.depth >= 0)

    @cached_property
    def clusters(self) -> list[Ints]:
        """The unsure places, in sets that no frame or remnant ties to another."""
        ground, places = self.ground, np.flatnonzero(self.unsure)
        # Boxes as large as the reach overlap or touch just when their corners are within it.
        boxes = np.flatnonzero(covered(self.unsure[None], ground.reach[None], ground.stride))
        wanted = boxes[:, None] + [1, ground.stride - 1, ground.stride, ground.stride + 1]
        found = np.searchsorted(boxes, wanted) % max(len(boxes), 1)
        box, side = np.nonzero(boxes[found] == wanted)
        cluster = components(len(boxes), box, found[box, side])[np.searchsorted(boxes, places)]
        order = np.argsort(cluster, kind="stable")
        parts = np.split(places[order], np.flatnonzero(np.diff(cluster[order])) + 1)
        return parts if len(places) else []
