"""The markout that is issued: the fixed polygons and those of each blast's search, together."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.status import worst_status
from cpcuts.cuts.result import BenchResult
from cpcuts.digging.blast import Shovel
from cpcuts.digging.issuing.ground import DividedGround
from cpcuts.digging.issuing.names import BY_FLITCH, unique_names
from cpcuts.digging.layout import PolygonFlows, greatest_parts
from cpcuts.digging.markout import Markout
from cpcuts.mine.grid import Grid
from cpcuts.mine.outlines import Shapes


@dataclass(frozen=True, eq=False, kw_only=True)
class IssuedMarkout(Markout):
    """It has no lattice of its own. Polygons are numbered by blast and bench, the kept ones first.

    Attributes:
        searched: The markout of each of the ground's parts.
        polygons: A `polygon_frame` of the lines along the blocks. Its index is each polygon's
            place among the fixed ones and then those of each part.
        template: Of the names.
    """

    ground: DividedGround
    searched: tuple[Markout, ...]
    polygons: pd.DataFrame
    template: str = BY_FLITCH

    @classmethod
    def joined(
        cls, ground: DividedGround, shovel: Shovel, searched: Sequence[Markout], gap: float
    ) -> Self:
        """`gap` is what the searches, all together, may have missed."""
        model, frames = ground.model, [ground.fixed.assign(remnant=False)]
        remnant = np.zeros(len(model))
        for part, markout in zip(ground.parts, searched, strict=True):
            own = {"to": markout.polygon_destination, "bench": markout.polygon_bench}
            rest = {"blast": part.name, "label": "", "kept": False}
            frame = pd.DataFrame({"shape": markout.block_shapes} | own | rest)
            frames.append(frame.assign(remnant=markout.polygon_remnant))
            remnant[part.rows] += part.share * markout.remnant
        polygons = pd.concat(frames, ignore_index=True)
        blast = polygons["blast"].map(list(ground.areas).index)
        draft = cls(
            model,
            shovel,
            np.empty(0, dtype=np.int64),
            remnant > 0.5,
            ground.whole.boundaries,
            ground=ground,
            searched=tuple(searched),
            polygons=polygons.iloc[np.lexsort((polygons["bench"], blast))],
        )
        benches = tuple(draft._bench_results())
        return replace(
            draft,
            destination=draft.polygon_destination[draft.cut_of_row],
            status=worst_status(result.status for result in benches),
            bound=draft.objective + gap if searched else None,
            benches=benches,
        )

    def with_lines(self, straightened: Sequence[Markout]) -> Self:
        """Each part's polygons as they are to be written."""
        lines = [self.ground.fixed["shape"].to_numpy(), *(part.shapes for part in straightened)]
        return replace(self, lines=np.concatenate(lines)[self.polygons.index])

    @property
    def grid(self) -> Grid:
        if self.searched or self.ground.whole.bearing is None:
            return self.searched[0].grid if self.searched else self.model.grid
        return replace(self.model.grid, azimuth=self.ground.whole.bearing)

    @property
    def divides_blocks(self) -> bool:
        is_shared = len(self.block_flows.block) > len(self.model)
        return is_shared or any(markout.divides_blocks for markout in self.searched)

    @cached_property
    def block_flows(self) -> PolygonFlows:
        flows, count = (
            [PolygonFlows(*sparse.find(self.ground.fixed_polygons.shares))],
            len(self.ground.fixed),
        )
        for part, markout in zip(self.ground.parts, self.searched, strict=True):
            block, polygon, share = markout.block_flows
            flows.append(PolygonFlows(part.rows[block], count + polygon, share * part.share[block]))
            count += len(markout.polygon_bench)
        block, place, share = map(np.concatenate, zip(*flows, strict=True))
        return PolygonFlows(block, np.argsort(self.polygons.index.to_numpy())[place], share)

    @cached_property
    def cut_of_row(self) -> Ints:
        """A speck of rock in a hairline between two polygons counts to the nearest."""
        cut = greatest_parts(self.block_flows, len(self.model))
        for row in np.flatnonzero(cut < 0):
            apart = shapely.distance(self.block_shapes, shapely.Point(self.model.centres[row, :2]))
            cut[row] = np.lexsort((apart, self.polygon_bench != self.model.cells[row, 2]))[0]
        return cut

    @property
    def block_shapes(self) -> Shapes:
        return self.polygons["shape"].to_numpy()

    @property
    def polygon_destination(self) -> Ints:
        return self.polygons["to"].to_numpy()

    @property
    def polygon_bench(self) -> Ints:
        return self.polygons["bench"].to_numpy()

    @property
    def polygon_remnant(self) -> Bools:
        return self.polygons["remnant"].to_numpy()

    @cached_property
    def names(self) -> list[str]:
        grid, places = self.model.grid, self.model.destinations
        levels = {
            bench: {
                "bench": bench,
                "elevation": middle,
                "floor": middle - half,
                "top": middle + half,
            }
            for bench in self.model.benches
            for middle, half in [(grid.elevation(bench), grid.height(bench) / 2)]
        }
        fields = (
            {"cut": cut, "blast": blast, "destination": places[to].name, **levels[bench]}
            for cut, (blast, to, bench) in enumerate(self.polygons[["blast", "to", "bench"]].values)
        )
        return unique_names(self.template, fields, self.polygons["label"])

    def _bench_results(self) -> Iterator[BenchResult]:
        """Where nothing at all was searched, nothing is claimed."""
        found, value = defaultdict(list), np.asarray(self.block_account.value)
        for result in (result for markout in self.searched for result in markout.benches):
            found[result.bench].append(result)
        for bench, rows in self.model.benches.items():
            own, objective = found[bench], math.fsum(value[rows])
            gaps = [each.bound - each.objective for each in own if each.bound is not None]
            bound = objective + math.fsum(gaps) if self.searched and len(gaps) == len(own) else None
            status = worst_status(each.status for each in own) if self.searched else "feasible"
            yield BenchResult(bench, status, objective, bound, sum(each.seconds for each in own))

    def part_limits(self, place: int, others: Sequence[Markout]) -> list[tuple[Floats, float]]:
        """The upper limits on one part, with what the fixed polygons and the `others` leave."""
        parts = self.ground.parts
        limits = parts[place].blast.upper_limits()
        for number, (part, markout) in enumerate(zip(parts, others, strict=True)):
            if limits and number != place:
                block, polygon, share = markout.flows
                sent = markout.polygon_destination[polygon]
                used = (amounts[block, sent] @ share for amounts, _ in part.blast.upper_limits())
                limits = [
                    (own, most - float(less))
                    for (own, most), less in zip(limits, used, strict=True)
                ]
        return limits
