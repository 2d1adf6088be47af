"""Places on a plan: where polygons are too narrow, leave a gap, or differ from others."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from cpcuts.base.arrays import Floats, Ints
from cpcuts.digging.lines.narrow import too_narrow
from cpcuts.digging.lines.valuing import DigPolygons, account_of, account_table, names_of
from cpcuts.mine.footprints import area_shares, areas_only, clip, from_cells, to_cells
from cpcuts.mine.model import BlockModel
from cpcuts.mine.outlines import Shapes, cut_shapes
from cpcuts.regions.widths import Width

_ROUNDING = 1e-3  # Of a block. A smaller place is the rounding of a shared line.


@dataclass(frozen=True, eq=False)
class Places:
    """Connected areas, each with a bench, some destinations, and its share of each block."""

    model: BlockModel
    shapes: Shapes
    bench: Ints
    destinations: Ints
    shares: sparse.csr_array

    @classmethod
    def of(cls, model: BlockModel, areas: Iterable[tuple[shapely.Geometry, int, int, int]]) -> Self:
        """From areas that do not overlap, each with its bench and two destinations."""
        rows = [
            (part, *rest) for area, *rest in areas for part in shapely.get_parts(areas_only(area))
        ]
        shapes = np.array([row[0] for row in rows], dtype=object)
        labels = np.array([row[1:] for row in rows], dtype=np.int64).reshape(-1, 3)
        share = area_shares(model, shapes, labels[:, 0])
        kept = np.flatnonzero(share.sum(axis=0) > _ROUNDING)
        return cls(model, shapes, labels[:, 0], labels[:, 1:], share).take(kept)

    def take(self, places: Ints) -> Self:
        chosen = self.shapes[places], self.bench[places], self.destinations[places]
        return type(self)(self.model, *chosen, self.shares[:, places])

    def __len__(self) -> int:
        return len(self.shapes)

    @property
    def tonnes(self) -> float:
        return float(account_of(self.model, self.shares).tonnes.sum())

    def gain(self, values: Floats) -> Floats:
        """What each earns more at its second destination than at its first."""
        accounts = (account_of(self.model, self.shares, to, values) for to in self.destinations.T)
        first, second = (np.asarray(account.value) for account in accounts)
        return second - first

    def table(self, *destination_columns: str) -> pd.DataFrame:
        """A point in each, its first one or two destinations, and its tonnes and grades."""
        x, y = shapely.get_coordinates(shapely.point_on_surface(self.shapes)).round(2).T
        table = pd.DataFrame({"bench": self.bench, "x": x, "y": y})
        for column, destination in zip(destination_columns, self.destinations.T, strict=False):
            table[column] = names_of(self.model, destination)
        return table.join(account_table(account_of(self.model, self.shares)))


def blast_areas(model: BlockModel) -> dict[int, shapely.Geometry]:
    """The ground that each bench's blocks cover, within any outline."""
    benches, bench = np.unique(model.cells[:, 2], return_inverse=True)
    areas = clip(cut_shapes(model.grid, model.cells, bench), benches, model.outline)
    return dict(zip(benches.tolist(), areas, strict=True))


def narrow_places(
    polygons: DigPolygons, widths: Sequence[Width], blast: dict[int, shapely.Geometry]
) -> Places:
    """Neighbours of one destination count as one. A narrow part of the blast itself is no fault."""
    grid, areas = polygons.model.grid, []
    for bench, ground in blast.items():
        for to in np.unique(polygons.destination[polygons.bench == bench]).tolist():
            own = polygons.shapes[(polygons.bench == bench) & (polygons.destination == to)]
            area = areas_only(shapely.union_all(own) & ground)
            area, whole = map(valid_area, to_cells(grid, np.array([area, ground])))
            width = np.divide(widths[to], grid.size[:2])
            if not (narrow := too_narrow(area, width)).is_empty:
                narrow -= too_narrow(whole, width)
                areas.append((valid_area(from_cells(grid, narrow)), bench, to, to))
    return Places.of(polygons.model, areas)


def valid_area(area: shapely.Geometry) -> shapely.Geometry:
    """Valid again after rounding. The default method can fail on a speck that is now a point."""
    return areas_only(shapely.make_valid(area, method="structure", keep_collapsed=False))
