"""Any polygons, and the places where they are too narrow, leave a gap, or differ from others.

Tonnes, grades and value count each block by its share of area. No code is shared with the search.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any, Self

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from cpcuts.base.arrays import Floats, Ints
from cpcuts.digging.dumps import best_dumps, with_refusals_dumped
from cpcuts.digging.markout import Markout
from cpcuts.mine.account import Account, Flows
from cpcuts.mine.footprints import area_shares, areas_only, from_cells, to_cells
from cpcuts.mine.grid import Grid
from cpcuts.mine.model import BlockModel
from cpcuts.mine.outlines import Shapes
from cpcuts.regions.widths import Width
from cpcuts.report.tables import grade_column

_REFUSED_ROUNDING = 1e-4  # Of a block. The check of refused rock allows this much.
_LEAST_PLACE = 1e-3  # Of a block. A smaller place is the rounding of a shared line.
TOLERANCE = 0.1  # Of the width.
_ARC_ROUNDING = 0.005  # Of the width: anything thinner is the rounding of an arc.
_ROUGHNESS = (0.0025, 0.005, 0.01, 0.02, 0.04)  # Of the width.
_MOST_VERTICES = 1_000  # More than this, and than 30 to a square of the width, are a survey's.


@dataclass(frozen=True, eq=False)
class DigPolygons:
    """Polygons on a model with values, each with its destination and its bench.

    Rock that none covers, or that its polygon's destination does not accept, goes to its best dump.
    """

    model: BlockModel
    shapes: Shapes
    destination: Ints
    bench: Ints

    @classmethod
    def of(cls, markout: Markout) -> Self:
        """The polygons as they are written, straightened or not."""
        model = markout.model
        return cls(model, markout.shapes, markout.polygon_destination, markout.polygon_bench)

    @classmethod
    def along_blocks(cls, markout: Markout) -> Self:
        """The polygons as the search found them."""
        return replace(cls.of(markout), shapes=markout.block_shapes)

    @property
    def values(self) -> Floats:
        assert self.model.values is not None
        return self.model.values

    @cached_property
    def block_fallback(self) -> Ints:
        """Where each block goes if no polygon sends it anywhere that takes it."""
        return best_dumps(self.model)

    @cached_property
    def effective_values(self) -> Floats:
        """What each block earns if a polygon of each destination holds it."""
        return with_refusals_dumped(self.values, self.model)

    @cached_property
    def shares(self) -> sparse.csr_array:
        return area_shares(self.model, self.shapes, self.bench)

    @cached_property
    def assigned(self) -> Floats:
        """Each block's share in the polygons of each destination."""
        return np.asarray(self.shares @ np.eye(len(self.model.destinations))[self.destination])

    @cached_property
    def sent(self) -> Floats:
        """Each block's share that goes to each destination."""
        assigned = self.assigned
        sent, uncovered = assigned * np.isfinite(self.values), 1 - self.shares.sum(axis=1)
        rest = np.where(uncovered > 1e-12, uncovered, 0) + (assigned - sent).sum(axis=1)
        sent[np.arange(len(sent)), self.block_fallback] += rest
        return sent

    @cached_property
    def account(self) -> Account:
        """All the rock, with a row for each destination."""
        return account_of(self.model, self.sent, np.arange(len(self.model.destinations)))

    @property
    def value(self) -> float:
        return float(self.account.totals(count_remnants=True)["value"])

    @cached_property
    def refused(self) -> Floats:
        """The tonnes of each polygon that its destination does not accept."""
        shares = self.shares.tocoo(copy=True)
        shares.data *= np.isinf(self.values[shares.row, self.destination[shares.col]])
        tonnes = account_of(self.model, shares.tocsr()).tonnes
        return np.where(tonnes > _REFUSED_ROUNDING * self.model.tonnes.mean(), tonnes, 0)

    def totals(self) -> dict[str, Any]:
        """`tonnes` are those inside the polygons. The other figures count all the rock."""
        figures = self.account.totals(count_remnants=True)
        figures["tonnes"] = float(account_of(self.model, self.shares).tonnes.sum())
        names = ("value", "tonnes", "dilution", "ore_loss", "misrouted")
        return {name: figures[name] for name in names}

    def by_destination(self) -> pd.DataFrame:
        table = account_table(self.account)
        table.insert(0, "destination", [each.name for each in self.model.destinations])
        return table

    def by_polygon(self) -> pd.DataFrame:
        model, values = self.model, self.effective_values
        return account_table(account_of(model, self.shares, self.destination, values))


def account_of(
    model: BlockModel,
    shares: Floats | sparse.csr_array,
    destination: Ints | None = None,
    values: Floats | None = None,
) -> Account:
    """A row for each column of the blocks' shares. `destination` has an entry for each, too."""
    block, column, share = sparse.find(shares)
    flows = Flows(block, None if destination is None else destination[column], share)
    return Account.of(model, flows, values).by(column, shares.shape[1])


def account_table(account: Account) -> pd.DataFrame:
    """Tonnes, mean grades, and any value. Rock with no assay at all has no grade."""
    table = pd.DataFrame({"tonnes": account.tonnes})
    for element, grade in account.grades().items():
        table[grade_column(element)] = grade
    return table if account.value is None else table.assign(value=account.value)


def names_of(model: BlockModel, destination: Ints) -> list[str]:
    return [model.destinations[index].name for index in destination]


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
        kept = np.flatnonzero(share.sum(axis=0) > _LEAST_PLACE)
        return cls(model, shapes, labels[:, 0], labels[:, 1:], share).take(kept)

    @classmethod
    def joined(cls, model: BlockModel, several: Iterable[Self]) -> Self:
        """Those of some parts of this model."""
        rows = (zip(own.shapes, own.bench, *own.destinations.T, strict=True) for own in several)
        return cls.of(model, chain.from_iterable(rows))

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


def narrow_places(
    polygons: DigPolygons,
    widths: Sequence[Width],
    blast: dict[int, shapely.Geometry],
    grid: Grid | None = None,
) -> Places:
    """Neighbours of one destination count as one. A narrow part of the blast itself is no fault.

    Widths lie along the axes of `grid`, which by default is the model's.
    """
    grid, areas = grid or polygons.model.grid, []
    for bench, ground in blast.items():
        excused: dict[Width, shapely.Geometry] = {}
        for to in np.unique(polygons.destination[polygons.bench == bench]).tolist():
            own = polygons.shapes[(polygons.bench == bench) & (polygons.destination == to)]
            area = areas_only(shapely.union_all(own) & ground)
            area, whole = map(valid_area, to_cells(grid, np.array([area, ground])))
            width = np.divide(widths[to], grid.size[:2])
            if not (narrow := too_narrow(area, width)).is_empty:
                if widths[to] not in excused:
                    excused[widths[to]] = too_narrow(whole, width)
                narrow -= excused[widths[to]]
                areas.append((valid_area(from_cells(grid, narrow)), bench, to, to))
    return Places.of(polygons.model, areas)


def valid_area(area: shapely.Geometry) -> shapely.Geometry:
    """Valid again after rounding. The default method can fail on a speck that is now a point."""
    return areas_only(shapely.make_valid(area, method="structure", keep_collapsed=False))


def too_narrow(area: shapely.Geometry, width: Floats) -> shapely.Geometry:
    """The part of an area that a shovel of this width, along x and y, cannot dig cleanly.

    This is a morphological opening. A shovel may face any way, so a circle stands for it. That may
    be smaller than the width by the tolerance, and reaches the corners of the square around it.
    """
    scaled = shapely.transform(area, lambda points: points / width)
    simple, allowance = scaled, 0.0
    # Buffering a surveyed edge would take many seconds. Its roughness is allowed for instead.
    for tolerance in _ROUGHNESS:
        if shapely.get_num_coordinates(simple) > max(_MOST_VERTICES, 30 * scaled.area):
            simple, allowance = scaled.simplify(tolerance, preserve_topology=False), tolerance
    # Neighbours of one destination may be a hair apart.
    joined = simple.buffer(_ARC_ROUNDING + allowance, join_style="mitre")
    centres = joined.buffer(-(1 - TOLERANCE) / 2 - _ARC_ROUNDING, quad_segs=16)
    missed = scaled - centres.buffer(math.sqrt(0.5) + _ARC_ROUNDING, quad_segs=16)
    parts = shapely.get_parts(areas_only(missed))
    solid = parts[~shapely.is_empty(shapely.buffer(parts, -_ARC_ROUNDING))]
    return shapely.transform(shapely.MultiPolygon(list(solid)), lambda points: points * width)


def sharpest_angle(shapes: Shapes, among: Floats) -> float:
    """The least angle between two sides of a ring, inside or outside, at any of these corners."""
    least, corners = 180.0, among @ (1, 1j)
    for ring in shapely.get_rings(shapely.get_parts(shapes)):
        points = shapely.get_coordinates(ring) @ (1, 1j)
        sides = np.diff(points)
        turns = np.abs(np.angle(sides / np.roll(sides, 1), deg=True))
        least = min(least, 180 - turns[np.isin(points[:-1], corners)].max(initial=0))
    return float(least)
