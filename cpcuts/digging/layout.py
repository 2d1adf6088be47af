"""A destination and a polygon for each cell of a lattice, and what that means for the blocks."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.components import components
from cpcuts.digging.lattice import Lattice, trimmed
from cpcuts.mine.footprints import clip, from_cells
from cpcuts.mine.lookup import CellIndex
from cpcuts.mine.outlines import Shapes, cut_shapes
from cpcuts.regions.ground import CORNER_GRID

PRECISION = 1e-6  # In cells. Corners this near differ only by rounding.


class PolygonFlows(NamedTuple):
    """An entry for each share of a block's rock that lies in a polygon."""

    block: Ints
    polygon: Ints
    share: Floats


def greatest_parts(flows: PolygonFlows, blocks: int) -> Ints:
    """The polygon that has most of each block, or -1."""
    order, found = np.lexsort((-flows.share, flows.block)), np.full(blocks, -1)
    held, first = np.unique(flows.block[order], return_index=True)
    found[held] = flows.polygon[order[first]]
    return found


@dataclass(frozen=True, eq=False)
class Layout:
    """Each array has an entry for each cell. Polygons are numbered by bench, and then by row."""

    lattice: Lattice
    destination: Ints
    remnant: Bools
    polygon: Ints

    @classmethod
    def of(cls, lattice: Lattice, destination: Ints, remnant: Bools) -> Self:
        """Each connected area of one destination, within a zone, is a polygon."""
        cells = np.column_stack([lattice.cells[:, :2], lattice.zones])
        first, index = np.tile(np.arange(len(cells)), 2), CellIndex(cells)
        second = np.concatenate([index.find(cells + step) for step in np.eye(3, dtype=int)[:2]])
        joined = (second >= 0) & (destination[first] == destination[second])
        areas = components(len(cells), first[joined], second[joined])
        return cls(lattice, destination, remnant, areas).with_polygons(areas)

    def with_polygons(self, areas: Ints) -> Self:
        """`areas` tells the polygons apart, by any numbers."""
        order, numbers = np.lexsort(self.lattice.cells.T), np.empty(len(areas), dtype=np.int64)
        numbers[order] = pd.factorize(areas[order])[0]
        return replace(self, polygon=numbers)

    @cached_property
    def first_cells(self) -> Ints:
        """One of each polygon."""
        return np.unique(self.polygon, return_index=True)[1]

    @cached_property
    def polygon_destination(self) -> Ints:
        return self.destination[self.first_cells]

    @cached_property
    def flows(self) -> PolygonFlows:
        cells, ones = np.arange(len(self.polygon)), np.ones(len(self.polygon))
        if self.lattice.shares is None:
            return PolygonFlows(cells, self.polygon, ones)
        shares = self.lattice.shares.T @ sparse.csr_array((ones, (cells, self.polygon)))
        return PolygonFlows(*sparse.find(shares))

    @cached_property
    def polygon_of_block(self) -> Ints:
        """That which has most of it."""
        return greatest_parts(self.flows, self.flows.block.max() + 1)

    @cached_property
    def remnant_blocks(self) -> Bools:
        """Those that are mostly remnant."""
        shares = self.lattice.shares
        return self.remnant if shares is None else np.asarray(self.remnant @ shares > 0.5)

    @cached_property
    def shapes(self) -> Shapes:
        """Each polygon in world coordinates. It ends at the blast's true edge."""
        lattice = self.lattice
        if lattice.shares is not None:
            return from_cells(lattice.grid, self.shapes_in_cells)
        whole = cut_shapes(lattice.grid, lattice.cells, self.polygon)
        return clip(whole, lattice.zones[self.first_cells], lattice.grounds)

    @cached_property
    def shapes_in_cells(self) -> Shapes:
        """On a turned lattice, where cell (i, j) reaches from (i, j) to (i + 1, j + 1)."""
        lattice, zones = self.lattice, self.lattice.zones[self.first_cells]
        shapes = cut_shapes(CORNER_GRID, lattice.cells, self.polygon)
        grounds, bench = lattice.grounds_in_cells(zones), lattice.cells[self.first_cells, 2]
        for level in lattice.benches:
            own = np.array([grounds[zone] for zone in zones[bench == level]], dtype=object)
            shapes[bench == level] = trimmed(shapes[bench == level], own, PRECISION)
        return shapely.normalize(shapes)
