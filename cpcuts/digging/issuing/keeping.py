"""`--keep` and `--rest`: polygons that are fixed, and the ground that they leave."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import shapely

from cpcuts.digging.blast import Blast
from cpcuts.digging.dumps import best_dumps
from cpcuts.digging.issuing.names import safe
from cpcuts.digging.lattice import blast_areas
from cpcuts.digging.lines.drawn import DrawnMarkout, read_markout
from cpcuts.digging.lines.polygons import DigPolygons, names_of
from cpcuts.errors import Message
from cpcuts.io.entries import one_of
from cpcuts.io.polygons.benches import snap_tolerance
from cpcuts.io.polygons.drawing import amount_text, listed
from cpcuts.io.tables.text import Remarks
from cpcuts.mine.footprints import area_shares, areas_only
from cpcuts.mine.model import BlockModel
from cpcuts.mine.outlines import cut_shapes

AreasByBlast = Mapping[str, Mapping[int, shapely.Geometry]]
_COLUMNS = {
    "shape": object,
    "to": int,
    "bench": int,
    "blast": object,
    "label": object,
    "kept": bool,
}


@dataclass(frozen=True)
class KeepingParameters:
    """Lengths are in sides of a block."""

    hairline: float = 0.005  # A thinner gap beside a kept polygon is the rounding of their line.
    sliver: float = 0.9  # A piece that is thinner throughout is dug with a neighbour.
    pieces_apart: float = 3.0  # Rings of one name that are this near are pieces of one polygon.
    least_inside: float = 1e-3  # Of its area. With less on the ground, a polygon only touches it.
    digits: float = 1e-6  # In the unit of the coordinates: those of the files.


KEEPING = KeepingParameters()


def polygon_frame(rows: Any = ()) -> pd.DataFrame:
    """One row a polygon: `shape`, the destination that it goes `to`, and so on."""
    return pd.DataFrame(list(rows), columns=list(_COLUMNS)).astype(_COLUMNS)


@dataclass(frozen=True, eq=False)
class KeptPolygons:
    """A file's polygons, and the destination of the `rest`, if that is not to be searched."""

    drawn: DrawnMarkout
    rest: int | None
    remarks: Remarks = field(default_factory=Remarks)
    parameters: KeepingParameters = KEEPING

    @classmethod
    def read(cls, path: Path, rest: str | None, model: BlockModel) -> Self:
        names = [each.name for each in model.destinations]
        to = None if rest is None else names.index(one_of(rest, names, "destination"))
        kept = cls(read_markout(path, model, settles_overlaps=True), to)
        kept.remarks.notes += kept.drawn.notes
        kept.remarks.warnings += kept.drawn.warnings
        return kept

    def laid_on(self, blast: Blast, areas: AreasByBlast) -> tuple[pd.DataFrame, AreasByBlast]:
        """The polygons that need no search, and each blast's ground that does."""
        model, ground = blast.model, blast_areas(blast.model)
        kept = self._in_blasts(model, areas, ground)
        self._tell_of_names(kept)
        self._tell_of_refusals(model, kept)
        fixed, left = [], {name: dict[int, shapely.Geometry]() for name in areas}
        for name, own in areas.items():
            for bench, area in own.items():
                beside = kept[kept["bench"] == bench]
                pieces = self._pieces_left(model, areas_only(area & ground[bench]), beside)
                sent = [
                    found for piece in pieces for found in self._sent(blast, bench, piece, beside)
                ]
                fixed += [(shape, to, bench, name, "", False) for shape, to in sent if to >= 0]
                if free := [shape for shape, to in sent if to < 0]:
                    left[name][bench] = areas_only(shapely.MultiPolygon(free))
        others = polygon_frame(fixed)
        self._tell_of_others(model, others)
        return pd.concat([kept, others], ignore_index=True), left

    def _in_blasts(
        self, model: BlockModel, areas: AreasByBlast, ground: Mapping[int, shapely.Geometry]
    ) -> pd.DataFrame:
        """Each polygon belongs to the blast that has most of it."""
        rows, beyond, empty = [], {}, shapely.Polygon()
        for shape, to, bench, label, called in self._whole_polygons(model):
            held = {name: (shape & own.get(bench, empty)).area for name, own in areas.items()}
            outside = shape - ground[bench]
            if outside.area < (1 - self.parameters.least_inside) * shape.area:
                rows.append((shape, to, bench, max(held, key=held.__getitem__), label, True))
                if not outside.buffer(-snap_tolerance(model)).is_empty:
                    beyond[label or called] = outside.area
        if beyond:
            self.remarks.warn(
                f"{self.drawn.path.name}: these polygons reach beyond the blast or its blocks, by "
                f"an area of {amount_text(sum(beyond.values()))}: {listed(beyond)}. They are kept "
                "as drawn, but their figures count only the rock inside. Trim them, or widen the "
                "outline."
            )
        return polygon_frame(rows)

    def _whole_polygons(self, model: BlockModel) -> list[tuple[Any, int, int, str, str]]:
        """An outline may cut a polygon in pieces, which a file has as rings of one name."""
        drawn, reach = self.drawn, self.parameters.pieces_apart * max(model.grid.size[:2])
        whole: list[tuple[Any, int, int, str, str]] = []
        places: dict[tuple[Any, ...], int] = {}
        sent, benches = drawn.destination.tolist(), drawn.laid.bench.tolist()
        for row in zip(drawn.laid.shapes, sent, benches, drawn.labels, drawn.names, strict=True):
            place = places.setdefault(row[1:4], len(whole))
            if row[3] and place < len(whole) and row[0].distance(whole[place][0]) < reach:
                pieces = shapely.MultiPolygon(list(shapely.get_parts([whole[place][0], row[0]])))
                if pieces.is_valid:
                    whole[place] = (pieces, *whole[place][1:])
                    continue
            whole.append(row)
        return whole

    def _pieces_left(
        self, model: BlockModel, area: shapely.Geometry, kept: pd.DataFrame
    ) -> list[shapely.Polygon]:
        """What these polygons leave of an area. A morphological opening takes the hairlines."""
        shapes, digits = kept["shape"].to_numpy(), self.parameters.digits
        if shapely.intersects(area, shapes).any():
            half = self.parameters.hairline * min(model.grid.size[:2]) / 2
            area = area - shapely.union_all(shapes)
            opened = area.buffer(-half, join_style="mitre")
            opened = opened.buffer(half, join_style="mitre", mitre_limit=1000)
            area = areas_only(shapely.intersection(area, opened, grid_size=digits))
            area = shapely.set_precision(area.simplify(10 * digits), 0)
        return [
            piece for piece in shapely.get_parts(area) if piece.area > snap_tolerance(model) ** 2
        ]

    def _sent(
        self, blast: Blast, bench: int, piece: shapely.Polygon, kept: pd.DataFrame
    ) -> Iterator[tuple[shapely.Polygon, int]]:
        """The polygons that a piece becomes, with a destination for each, or -1 for the search."""
        model = blast.model
        assert model.values is not None
        is_sliver = piece.buffer(-self.parameters.sliver * min(model.grid.size[:2]) / 2).is_empty
        if self.rest is None and (blast.limits or not is_sliver):
            yield piece, -1
            return
        shares = area_shares(model, np.array([piece]), np.array([bench])).tocoo()
        rows, values = shares.row, model.values[shares.row]
        if self.rest is None:
            touches = shapely.dwithin(kept["shape"].to_numpy(), piece, snap_tolerance(model))
            is_beside = np.isin(np.arange(len(model.destinations)), kept["to"][touches])
            worth = np.where(is_beside, (shares.data[:, None] * values).sum(axis=0), -np.inf)
            yield piece, int(worth.argmax()) if len(rows) and np.isfinite(worth.max()) else -1
            return
        sent = np.where(np.isfinite(values[:, self.rest]), self.rest, best_dumps(model)[rows])
        kinds, kind = np.unique(sent, return_inverse=True)
        grounds = cut_shapes(model.grid, model.cells[rows], kind) if len(kinds) > 1 else [piece]
        for to, ground in zip(kinds.tolist(), grounds, strict=False):
            parts = shapely.get_parts(areas_only(piece & ground))
            yield from ((part, to) for part in parts if part.area > snap_tolerance(model) ** 2)

    def _tell_of_names(self, kept: pd.DataFrame) -> None:
        labels = kept["label"][kept["label"] != ""]
        names, file = labels.map(safe).astype(object), self.drawn.path.name
        if len(twice := labels[names.map(str.casefold).duplicated()]):
            self.remarks.warn(
                f"{file}: these names stand on more than one polygon, so the later ones gained a "
                f"number: {listed(twice)}. Give each its own name, or none."
            )
        if len(changed := labels[names != labels]):
            pairs = (f"'{label}' as '{safe(label)}'" for label in changed)
            self.remarks.note(f"{file}: so that every format holds it, wrote {listed(pairs, 3)}.")

    def _tell_of_refusals(self, model: BlockModel, kept: pd.DataFrame) -> None:
        columns = (kept[name].to_numpy() for name in ("shape", "to", "bench"))
        if (refused := DigPolygons(model, *columns).refused).any():
            culprits = kept[refused > 0]
            called = (
                label or f"the one at {shape.representative_point().coords[0]}"
                for label, shape in zip(culprits["label"], culprits["shape"], strict=True)
            )
            self.remarks.warn(
                f"{self.drawn.path.name}: these polygons hold {amount_text(refused.sum())} t that "
                f"their destination does not accept: {listed(called)}. They are kept as drawn, and "
                "that rock is valued at its best dump. Redraw them."
            )

    def _tell_of_others(self, model: BlockModel, others: pd.DataFrame) -> None:
        file, area = self.drawn.path.name, shapely.area(others["shape"].to_numpy())
        if self.rest is None and len(others):
            self.remarks.note(
                f"{file} leaves slivers, thinner than a block, with an area of "
                f"{amount_text(area.sum())}. Each is a polygon that goes where a neighbour does."
            )
        elif (is_refused := (others["to"] != self.rest).to_numpy()).any():
            rest, *dumps = names_of(
                model, np.append(self.rest or 0, others["to"][is_refused].unique())
            )
            self.remarks.warn(
                f"{rest} does not accept an area of {amount_text(area[is_refused].sum())} that "
                f"{file} leaves. It went to {' and '.join(dumps)}, in polygons that may be too "
                "narrow to dig. " + Message("Leave out {--rest} to have them marked out.")
            )
