"""The overlay of the user's markout and ours: gaps, narrow ground and differences."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import shapely

from cpcuts.digging.lines.drawn import DrawnMarkout
from cpcuts.digging.lines.places import Places, blast_areas, narrow_places
from cpcuts.digging.lines.valuing import DigPolygons
from cpcuts.digging.markout import Markout


@dataclass(frozen=True, eq=False)
class MarkoutComparison:
    """Two markouts of the benches that both have."""

    drawn: DrawnMarkout
    theirs: DigPolygons
    ours: DigPolygons
    blockwise: DigPolygons  # Our polygons along the blocks: the same, unless straightened.
    gaps: Places  # What their polygons do not cover.
    narrow: Places
    differences: Places  # Each has their destination, and then ours.

    @classmethod
    def of(cls, markout: Markout, drawn: DrawnMarkout) -> Self:
        laid, whole = drawn.laid, markout.model
        model = whole.subset(np.flatnonzero(np.isin(whole.cells[:, 2], laid.bench)))
        theirs = DigPolygons(model, laid.shapes, drawn.destination, laid.bench)
        ours = replace(DigPolygons.of(markout), model=model)
        blockwise = replace(DigPolygons.along_blocks(markout), model=model)
        blast, fallback = blast_areas(model), theirs.fallback
        uncovered = (
            (area - shapely.union_all(laid.shapes[laid.bench == bench]), bench, fallback, fallback)
            for bench, area in blast.items()
        )
        gaps = Places.of(model, uncovered)
        complete = DigPolygons(
            model,
            np.append(theirs.shapes, gaps.shapes),
            np.append(theirs.destination, gaps.destinations[:, 0]),
            np.append(theirs.bench, gaps.bench),
        )
        narrow = narrow_places(complete, markout.widths, blast)
        return cls(drawn, theirs, ours, blockwise, gaps, narrow, _differences(complete, ours))


def _differences(theirs: DigPolygons, ours: DigPolygons) -> Places:
    """Where the two send rock to different destinations, from the costliest place down."""
    first, second = shapely.STRtree(ours.shapes).query(theirs.shapes)
    differ = theirs.bench[first] == ours.bench[second]
    differ &= theirs.destination[first] != ours.destination[second]
    first, second = first[differ], second[differ]
    areas = shapely.intersection(theirs.shapes[first], ours.shapes[second])
    labels = theirs.bench[first], theirs.destination[first], ours.destination[second]
    places = Places.of(ours.model, zip(areas, *labels, strict=True))
    return places.take(np.argsort(-places.gain(ours.effective_values), kind="stable"))
