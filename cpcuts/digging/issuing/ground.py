"""A run's ground, divided into fixed polygons and the blasts that are to be searched."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import shapely

from cpcuts.base.arrays import Floats, Ints
from cpcuts.digging.blast import Blast, Shovel, with_width_notes
from cpcuts.digging.issuing.keeping import KeptPolygons, polygon_frame
from cpcuts.digging.lattice import blast_areas
from cpcuts.digging.lines.polygons import DigPolygons
from cpcuts.io.polygons.drawing import POLYGON_LIMITS
from cpcuts.mine.footprints import area_shares, block_areas
from cpcuts.mine.model import BlockModel

Areas = Mapping[int, shapely.Geometry]  # By bench.


class Part(NamedTuple):
    """What is left to mark out of one blast. It holds this `share` of these `rows` of the model."""

    name: str
    blast: Blast
    rows: Ints
    share: Floats


@dataclass(frozen=True, eq=False)
class DividedGround:
    """The limits of `whole` are on the parts and the fixed polygons together.

    Attributes:
        areas: Each blast's.
        fixed: A `polygon_frame` of those that need no search.
    """

    whole: Blast
    areas: Mapping[str, Areas]
    parts: tuple[Part, ...]
    fixed: pd.DataFrame

    @classmethod
    def of(
        cls,
        whole: Blast,
        bearings: Mapping[str, float | None],
        shovels: Sequence[Shovel],
        kept: KeptPolygons | None = None,
    ) -> Self:
        """`bearings` has an entry for each blast. The model gains the remarks on the width."""
        model, areas = whole.model, areas_by_blast(whole.model, list(bearings))
        fixed, left = (polygon_frame(), areas) if kept is None else kept.laid_on(whole, areas)
        is_whole = kept is None and len(bearings) == 1
        sent = _as_polygons(model, fixed).assigned
        rows = (row for limit in whole.limits for row in limit.rows(model))
        taken = tuple(float((row.weights * sent).sum()) for row in rows)
        parts, notes, warnings = [], [*model.notes], [*model.warnings]
        for name, own in left.items():
            if found := (model, *_all_of(model)) if is_whole else rock_within(model, own):
                blast = replace(whole, model=found[0], bearing=bearings[name], taken=taken)
                if kept is not None and blast.bearing is not None:
                    ground = blast_areas(model)
                    edge = tuple(ground[bench] & area for bench, area in areas[name].items())
                    blast = replace(blast, edge=edge)
                parts.append(Part(name, blast.with_room_for_rim(shovels), *found[1:]))
                told = with_width_notes(parts[-1].blast, shovels, name * (len(areas) > 1))
                notes, warnings = [*notes, *told.notes], [*warnings, *told.warnings]
        if kept is not None:
            notes, warnings = [*notes, *kept.remarks.notes], [*warnings, *kept.remarks.warnings]
        notes, warnings = list(dict.fromkeys(notes)), list(dict.fromkeys(warnings))
        model = replace(model, notes=tuple(notes), warnings=tuple(warnings))
        return cls(replace(whole, model=model), areas, tuple(parts), fixed)

    @property
    def model(self) -> BlockModel:
        return self.whole.model

    @cached_property
    def fixed_polygons(self) -> DigPolygons:
        return _as_polygons(self.model, self.fixed)


def areas_by_blast(model: BlockModel, names: Sequence[str]) -> dict[str, Areas]:
    """On the benches that the model has. One blast has all the ground."""
    if not model.by_blast:
        return {names[0]: blast_areas(model)}
    areas = {
        name: {bench: area for bench, area in own.items() if bench in model.benches}
        for name, own in model.blasts.items()
    }
    return {name: own for name, own in areas.items() if own}


def rock_within(model: BlockModel, areas: Areas) -> tuple[BlockModel, Ints, Floats] | None:
    """The model limited to these areas, if they hold any rock, with its rows and their shares."""
    assert model.values is not None
    shapes, benches = np.array(list(areas.values()), dtype=object), np.array(list(areas), int)
    share = area_shares(model, shapes, benches).sum(axis=1)
    rows = np.flatnonzero(share * block_areas(model) > POLYGON_LIMITS.least_share)
    if not len(rows):
        return None
    rock, share = model.subset(rows), share[rows]
    outline = {bench: areas[bench] for bench in rock.benches}
    values = model.values[rows] * share[:, None]
    return replace(rock, tonnes=rock.tonnes * share, values=values, outline=outline), rows, share


def _all_of(model: BlockModel) -> tuple[Ints, Floats]:
    return np.arange(len(model)), np.ones(len(model))


def _as_polygons(model: BlockModel, frame: pd.DataFrame) -> DigPolygons:
    return DigPolygons(model, *(frame[name].to_numpy() for name in ("shape", "to", "bench")))
