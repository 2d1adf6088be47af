"""Moving a blast's rock as its markers moved."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from cpcuts.base.arrays import Floats
from cpcuts.digging.movement.field import MovementField, markers_of_blast, misses
from cpcuts.digging.movement.markers import MOVEMENT, Markers, MovementParameters, read_markers
from cpcuts.digging.movement.transport import move_rock
from cpcuts.io.tables.table import lines
from cpcuts.mine.model import BlockModel


@dataclass(frozen=True, eq=False)
class Movement:
    """The rock before and after the blast, and the markers that it was moved by."""

    drilled: BlockModel
    model: BlockModel
    markers: Markers
    misses: Floats  # How far each marker lies from where the others alone would put it.


def move(
    model: BlockModel, path: Path | str, parameters: MovementParameters = MOVEMENT
) -> Movement:
    """Move all the blocks of `model` as the markers in a table moved."""
    markers = markers_of_blast(read_markers(Path(path), parameters.most_markers), model, parameters)
    shift_at = partial(MovementField(markers).shift_at, bench_height=model.grid.size[2])
    moved = move_rock(model, shift_at, parameters.snap)
    missed = misses(markers)
    note = (
        f"The rock was moved onto {len(moved):,} new blocks, whose ids are their row numbers. "
        "Tonnes, metal and value are conserved."
    )
    moved = replace(
        moved,
        notes=(*model.notes, *markers.notes, note),
        warnings=(*model.warnings, *_warnings(markers, missed, model, parameters)),
    )
    return Movement(model, moved, markers, missed)


def _warnings(
    markers: Markers, missed: Floats, model: BlockModel, parameters: MovementParameters
) -> list[str]:
    if not markers.shift.any():
        return [f"No marker in {markers.source} has moved. Check its columns for after the blast."]
    usual, worst = float(np.median(markers.distance)), int(missed.argmax())
    is_suspect = missed[worst] > parameters.suspect_miss * max(usual, *model.grid.size[:2])
    if len(markers) < parameters.least_to_suspect or not is_suspect:
        return []
    return [
        f"{markers.source}, {lines(markers.line_numbers[[worst]])}: marker {markers.names[worst]} "
        f"ended {missed[worst]:,.1f} from where the others would put it, and the usual movement is "
        f"{usual:,.1f}. Check its survey, or remove the line."
    ]
