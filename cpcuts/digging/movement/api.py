"""Moving a blast, and what marking it out unmoved would have cost."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from cpcuts.base.arrays import Floats
from cpcuts.digging.markout import Markout
from cpcuts.digging.movement.field import MovementField, markers_of_blast, misses
from cpcuts.digging.movement.markers import Markers, read_markers
from cpcuts.digging.movement.transport import move_rock
from cpcuts.io.tables.table import lines
from cpcuts.mine.model import BlockModel
from cpcuts.report.addition import Addition

# A marker is suspect if the others miss it by this many times the usual movement.
_SUSPECT_MISS = 2.0


@dataclass(frozen=True, eq=False)
class Movement:
    """The rock after the blast, and the markers that it was moved by.

    Attributes:
        misses: How far each marker lies from where the others alone would put it.
    """

    model: BlockModel
    markers: Markers
    misses: Floats

    def addition(self, moved: Markout, unmoved: Markout) -> Addition:
        """Compare the markout of the moved rock with that of the rock as it lay before."""
        from cpcuts.digging.movement.report import describe_movement

        return describe_movement(self.markers, self.misses, moved, unmoved)


def move(model: BlockModel, path: Path | str) -> Movement:
    """Move all the blocks of `model` as the markers in a table moved."""
    markers = markers_of_blast(read_markers(Path(path)), model)
    moved = move_rock(
        model, partial(MovementField(markers).shift_at, bench_height=model.grid.size[2])
    )
    missed = misses(markers)
    note = (
        f"The rock was moved onto {len(moved):,} new blocks, whose ids are their row numbers. "
        "Tonnes, metal and value are conserved."
    )
    moved = replace(
        moved,
        notes=(*model.notes, *markers.notes, note),
        warnings=(*model.warnings, *_warnings(markers, missed, model)),
    )
    return Movement(moved, markers, missed)


def _warnings(markers: Markers, missed: Floats, model: BlockModel) -> list[str]:
    if not markers.shift.any():
        return [f"No marker in {markers.source} has moved. Check its columns for after the blast."]
    usual, worst = float(np.median(markers.distance)), int(missed.argmax())
    # With three markers or fewer, nothing tells which one is wrong.
    if len(markers) < 4 or missed[worst] <= _SUSPECT_MISS * max(usual, *model.grid.size[:2]):
        return []
    return [
        f"{markers.source}, {lines(markers.places[[worst]])}: marker {markers.names[worst]} ended "
        f"{missed[worst]:,.1f} from where the others would put it, and the usual movement is "
        f"{usual:,.1f}. Check its survey, or remove the line."
    ]
