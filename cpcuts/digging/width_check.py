"""The circle test on the polygons themselves, by code that the search does not use."""

import numpy as np
import shapely

from cpcuts.cuts.result import InvalidResultError
from cpcuts.digging.lattice import blast_areas
from cpcuts.digging.lines.polygons import DigPolygons, Places, narrow_places
from cpcuts.digging.markout import Markout
from cpcuts.mine.footprints import from_cells


def narrow_ground(markout: Markout) -> Places:
    """Where the polygons are too narrow. In a full rectangle of blocks, no frame is."""
    model, lattice = markout.model, markout.layout.lattice
    cells = (lattice.cells[own, :2] for own in lattice.benches.values())
    is_full = all(len(own) == (np.ptp(own, axis=0) + 1).prod() for own in cells)
    is_plain = is_full and not lattice.grounds and not markout.boundaries
    blast = {} if is_plain else blast_areas(model)
    return narrow_places(DigPolygons.of(markout), markout.widths, blast, lattice.grid)


def check_width(markout: Markout, narrow: Places) -> None:
    """The middle of every block must be wide enough, but for remnants."""
    layout, lattice = markout.layout, markout.layout.lattice
    is_bound = ~layout.remnant & (np.prod(markout.frames, axis=1) > 1)[layout.destination]
    for bench in np.unique(narrow.bench).tolist():
        own, places = lattice.benches[bench], narrow.shapes[narrow.bench == bench]
        own = own[is_bound[own]]
        corners = lattice.cells[own, :2]
        boxes = from_cells(lattice.grid, shapely.box(*corners.T, *(corners + 1).T))
        cell, place = shapely.STRtree(places).query(boxes, "intersects")
        parts = shapely.intersection(boxes[cell], markout.shapes[layout.polygon[own[cell]]])
        # A part that is not convex may have its centroid outside itself.
        middles = shapely.centroid(parts)
        fails = shapely.contains(places[place], middles) & shapely.contains(parts, middles)
        if fails.any():
            x, y = shapely.get_coordinates(middles[fails])[0]
            raise InvalidResultError(
                f"a polygon is too narrow at {x:.2f}, {y:.2f} on bench {bench}"
            )
