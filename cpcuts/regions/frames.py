"""Morphology with each label's frame, on the packed grid. Arrays are labels by places."""

from typing import TypeVar

import numpy as np

from cpcuts.base.arrays import Bools, Floats, Ints

Entries = TypeVar("Entries", Bools, Ints, Floats)


def whole_frames(chosen: Bools, frames: Ints, stride: int) -> Bools:
    """Erosion: for each label, the corners of the frames that hold only chosen places."""
    return over_frames(np.logical_and, chosen, frames, stride)


def covered(corners: Bools, frames: Ints, stride: int) -> Bools:
    """Dilation: for each label, the places in the frames at these corners."""
    return over_holders(np.logical_or, corners, frames, stride)


def over_frames(combine: np.ufunc, at_places: Entries, frames: Ints, stride: int) -> Entries:
    """For each label and corner, combine the entries of the frame's places."""
    result = at_places.copy()
    for entries, frame in zip(result, frames, strict=True):
        for side, step in zip(frame, (stride, 1), strict=True):
            before = entries.copy()
            for shift in range(step, side * step, step):
                combine(entries[:-shift], before[shift:], out=entries[:-shift])
    return result


def over_holders(combine: np.ufunc, at_corners: Entries, frames: Ints, stride: int) -> Entries:
    """For each label and place, combine the entries of the frames that hold it."""
    return over_frames(combine, at_corners[:, ::-1], frames, stride)[:, ::-1].copy()
