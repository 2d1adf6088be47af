"""The frame model: a variable for each block and label, and for each frame."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.milp.program import ABSENT, Builder, Program, values_of
from cpcuts.regions.ground import Ground


@dataclass(frozen=True, eq=False)
class FrameModel:
    """The choice of labels at some places, while all others keep theirs."""

    program: Program
    places: Ints
    takes: Ints

    @classmethod
    def of(cls, ground: Ground, labels: Ints, places: Ints, choices: Bools) -> Self:
        """`places` are sorted, and `choices` says which labels each may take."""
        writer = _Writer(ground, labels, places, choices)
        for label in range(len(ground.frames)):
            writer.blocks_lie_in_frames(label)
        writer.remnants_follow()
        writer.limits_hold()
        return cls(writer.builder.build(), places, writer.takes)

    def labels(self, point: Floats) -> Ints:
        return values_of(self.takes, point).argmax(axis=1)


class _Writer:
    def __init__(self, ground: Ground, labels: Ints, places: Ints, choices: Bools) -> None:
        self.ground, self.labels, self.places = ground, labels, places
        self.builder = builder = Builder()
        self.one = builder.variables(1, lower=1, integer=True)[0]
        self.takes = builder.variables(choices.shape, integer=True, where=choices)
        builder.constrain("one label", (self.takes, 1), lower=1, upper=1)
        builder.maximise(self.takes, ground.values[:, places].T)

    def has(self, places: Ints, label: int) -> Ints:
        """The variables that say whether these places have the label."""
        row = np.searchsorted(self.places, places) % len(self.places)
        held = np.where(self.labels[places] == label, self.one, ABSENT)
        return np.where(self.places[row] == places, self.takes[row, label], held)

    def blocks_lie_in_frames(self, label: int) -> None:
        ground, steps = self.ground, self.ground.steps(label)
        blocks = np.unique(np.unique(self.places[:, None] - steps)[:, None] + steps)
        blocks = blocks[(ground.depth[blocks] == 0) & (self.has(blocks, label) != ABSENT)]
        corners, holding = np.unique(blocks[:, None] - steps, return_inverse=True)
        members = self.has(corners[:, None] + steps, label)
        possible = (members != ABSENT).all(axis=1) & ground.corners[label, corners]
        certain = (members == self.one).all(axis=1)
        unsure = ~certain[holding].any(axis=1)
        wanted = possible & np.isin(np.arange(len(corners)), holding[unsure])
        frames = self.builder.variables(len(corners), integer=True, where=wanted)
        frame, member = np.nonzero(wanted[:, None] & (members != self.one))
        self.builder.constrain(
            "a frame has one label", (frames[frame], 1), (members[frame, member], -1), upper=0
        )
        self.builder.constrain(
            "a block lies in a frame",
            (self.has(blocks[unsure], label), 1),
            (frames[holding[unsure]], -1),
            upper=0,
        )

    def remnants_follow(self) -> None:
        """A remnant has the label of a leader, if any leader has a label that it permits."""
        ground, every = self.ground, range(len(self.ground.frames))
        near = np.union1d(self.places, self.places[:, None] + ground.sides)
        remnants = near[ground.depth[near] > 0]
        beside = remnants[:, None] + ground.sides
        leads = ground.depth[beside] == ground.depth[remnants, None] - 1
        leaders = np.stack([np.where(leads, self.has(beside, d), ABSENT) for d in every], axis=2)
        remnant, side = np.nonzero(leads)
        permitted = ground.permitted[:, remnants[remnant]].T
        for label in every:
            self.builder.constrain(
                "a remnant follows",
                (self.has(remnants[remnant], label), 1),
                (leaders[remnant, :, label], -1),
                (np.where(permitted, ABSENT, leaders[remnant, side]), -1),
                upper=0,
            )

    def limits_hold(self) -> None:
        ground = self.ground
        if not len(ground.room):
            return
        weights = ground.weights[:, :, self.places].transpose(0, 2, 1)
        here = ground.weights[:, self.labels[self.places], self.places].sum(axis=1)
        room = ground.room - ground.used(self.labels) + here
        takes = np.broadcast_to(self.takes, weights.shape)
        self.builder.constrain("limits", (takes, weights), upper=room + ground.leeway / 2)
