"""The user's markout and ours, side by side."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cpcuts.digging.lines.drawn import Drawn
from cpcuts.digging.lines.places import (
    Places,
    blast_areas,
    differences,
    filled,
    narrow_places,
    uncovered,
)
from cpcuts.digging.lines.valuing import DigPolygons
from cpcuts.digging.markout import Markout


@dataclass(frozen=True, eq=False)
class Rivalry:
    """Two markouts of the benches that both have.

    Attributes:
        blockwise: Our polygons along the blocks. They are `ours` too, unless straightened.
        gaps: What their polygons do not cover.
        differences: Each has their destination, and then ours.
    """

    drawn: Drawn
    theirs: DigPolygons
    ours: DigPolygons
    blockwise: DigPolygons
    gaps: Places
    narrow: Places
    differences: Places

    @classmethod
    def of(cls, markout: Markout, drawn: Drawn) -> Self:
        laid, whole = drawn.laid, markout.model
        model = whole.subset(np.flatnonzero(np.isin(whole.cells[:, 2], laid.bench)))
        place = {destination.name: n for n, destination in enumerate(model.destinations)}
        sent = np.array([place[name] for name in drawn.destinations])
        theirs = DigPolygons(model, laid.shapes, sent, laid.bench)
        ours, blockwise = (
            DigPolygons(model, polygons.shapes, polygons.destination, polygons.bench)
            for polygons in (DigPolygons.of(markout), DigPolygons.along_blocks(markout))
        )
        blast = blast_areas(model)
        gaps = uncovered(theirs, blast)
        complete = filled(theirs, gaps)
        narrow = narrow_places(complete, markout.widths, blast)
        return cls(drawn, theirs, ours, blockwise, gaps, narrow, differences(complete, ours))
