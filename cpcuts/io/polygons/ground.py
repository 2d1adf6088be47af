"""From a drawing's chosen polygons to the ground of each blast, bench by bench."""

import shlex
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import Self

import numpy as np
import shapely

from cpcuts.base.arrays import Floats, Ints
from cpcuts.errors import InputError, Message, require
from cpcuts.io.polygons import read_drawing
from cpcuts.io.polygons.benches import BenchAssignment, plan_box, snap_tolerance, why_they_miss
from cpcuts.io.polygons.blasts import choose, chosen_polygons, outermost
from cpcuts.io.polygons.drawing import POLYGON_LIMITS, PolygonLimits, amount_text, listed
from cpcuts.io.polygons.flitches import with_chosen_benches
from cpcuts.io.polygons.rings import enclosed, first_has_the_ground
from cpcuts.io.polygons.sorting import SortedDrawing, layer_text, sort_lines
from cpcuts.io.tables.text import Remarks
from cpcuts.mine.footprints import area_shares, areas_only
from cpcuts.mine.model import BlockModel
from cpcuts.mine.outlines import Shapes


class Use(StrEnum):
    """What became of a polygon."""

    OUTLINE = "outline"
    INSIDE = "inside another"
    CUT_OUT = "cut out"
    OFF_MODEL = "off the model"
    OTHER_BENCH = "on another bench"
    FAULTY = "faulty"


@dataclass(frozen=True, eq=False)
class OutlineDrawing:
    """What was understood of a file, for `cpcuts info` to show.

    Attributes:
        uses: By their places in the drawing, what became of the polygons that were chosen.
        extent: The whole model's, in plan.
    """

    lines: SortedDrawing
    uses: dict[int, Use] = field(default_factory=dict)
    extent: shapely.Polygon | None = None

    @classmethod
    def read(
        cls, path: Path | str, model: BlockModel | None, limits: PolygonLimits = POLYGON_LIMITS
    ) -> Self:
        drawing = read_drawing(path, limits)
        if model is None:
            return cls(sort_lines(drawing, limits.snap * limits.usual_block))
        return cls(sort_lines(drawing, snap_tolerance(model, limits)), extent=plan_box(model))


class BlastGround(Remarks):
    """Each blast's ground on each bench, with all that a user should know of how it was found.

    `_numbers`, `_shapes` and `_owner` have an entry for each chosen polygon: its place in the
    drawing, its area, and the name that chose it, or "".

    Attributes:
        ground: By bench and by blast, its area and its polygons.
        shown: The benches that the remarks speak of: those that the user chose, or else all.
        levels: The elevation of each polygon.
    """

    def __init__(
        self,
        drawing: OutlineDrawing,
        model: BlockModel,
        names: Sequence[str],
        benches: list[int],
        in_plan: bool,
    ) -> None:
        super().__init__()
        self._lines, self._uses, self._model = drawing.lines, drawing.uses, model
        self._path, self._limits = drawing.lines.drawing.path, drawing.lines.drawing.limits
        self._inner: dict[int, int] = {}  # For each polygon that lies in another, that one.
        self._parts: dict[str, int] = {}  # The first polygon of each blast that no name chose.
        self._apart: dict[str, Ints] = {}  # The polygons of a name that chose several blasts.
        self._overlap = 0.0
        choice = choose(self._lines, names)
        self._numbers, self._owner = chosen_polygons(self._lines, choice, self)
        self._keep_sound_and_near(drawing.extent)
        in_plan = in_plan and not self._is_drawn_by_bench()
        on_bench = self._everywhere() if in_plan else self._assign(benches)

        # A drawing in plan has the same polygons on every bench.
        found = {
            key: self._ground(np.array(key)) for key in dict.fromkeys(map(tuple, on_bench.values()))
        }
        self.ground = {bench: dict(found[tuple(own)]) for bench, own in on_bench.items()}
        self.shown = benches or list(self.ground)
        self._drop_misses()
        self._cut_out(choice.cut_out)
        self._tell_of_parts(is_asked=bool(names))
        self._tell_of_inner_rings()

    def _keep_sound_and_near(self, extent: shapely.Polygon) -> None:
        """A faulty ring is refused if it may be the outline, and is otherwise left out."""
        self._shapes, faults = enclosed(self._lines, self._numbers)
        is_sound = ~np.isin(np.arange(len(self._shapes)), list(faults))
        hulls = self._shapes.copy()
        hulls[~is_sound] = shapely.convex_hull(hulls[~is_sound])
        is_near = shapely.intersects(hulls, extent)
        self._mark(~is_near, Use.OFF_MODEL)
        if not is_near.any():
            self._refuse_as_missed(hulls)
        self._mark(~is_sound, Use.FAULTY)
        if faulty := [fault for place, fault in faults.items() if is_near[place]]:
            remedy = Message("Redraw or delete each, or choose the blast with {--blast}.")
            largest = np.where(is_near, shapely.area(hulls), -1).argmax()
            require(is_sound[largest], f"{self._path}: {listed(faulty)}. " + remedy)
            self.warn(f"{self._path.name}: these were left out: {listed(faulty, 3)}. " + remedy)
        self._missed = dict(zip(self._numbers[~is_near], hulls[~is_near], strict=True))
        self._numbers, self._shapes, self._owner = (
            column[is_sound & is_near] for column in (self._numbers, self._shapes, self._owner)
        )

    def _is_drawn_by_bench(self) -> bool:
        """Whether level polygons lie one over another, as in a pit's design."""
        traces = [self._lines.traces[number] for number in self._numbers]
        if any(np.ptp(trace.rings[0][:, 2]) > 0 for trace in traces):
            return False
        levels = np.nan_to_num([(trace.elevation, trace.bench or 0) for trace in traces])
        return bool((levels != levels[outermost(self._shapes, self._limits.within_share)]).any())

    def _everywhere(self) -> dict[int, Ints]:
        every = np.arange(len(self._numbers))
        self._mark(every, Use.OUTLINE)
        self.levels = np.full(len(every), np.nan)
        return dict.fromkeys(self._model.benches, every)

    def _assign(self, benches: list[int]) -> dict[int, Ints]:
        """The polygons of each bench that has any."""
        assigned = BenchAssignment(self._lines.drawing, self._numbers, self._model, bool(benches))
        self.levels, on_bench = assigned.levels, assigned.traces
        if benches:
            on_bench = with_chosen_benches(
                assigned, self._shapes, self._owner, self._model, benches, self._lines.drawing, self
            )
        else:
            self.notes += assigned.notes
            self.warnings += assigned.warnings
        used = np.concatenate([on_bench[bench] for bench in benches or on_bench])
        if len(unused := np.setdiff1d(np.arange(len(self._numbers)), used)):
            self.note(
                f"{self._path.name}: these polygons are at the elevation of no bench in use, and "
                f"were left out: {listed(map(self._called, self._numbers[unused]), 3)}."
            )
        self._mark(unused, Use.OTHER_BENCH)
        self._mark(used, Use.OUTLINE)
        return {bench: places for bench, places in on_bench.items() if len(places)}

    def _ground(self, places: Ints) -> dict[str, tuple[shapely.Geometry, Ints]]:
        """The blasts of one bench, each with its polygons. The first has the ground they share."""
        members: dict[str, list[int]] = defaultdict(list)
        pieces: dict[str, list[shapely.Geometry]] = defaultdict(list)
        for owner in dict.fromkeys(self._owner[places].tolist()):
            own = places[self._owner[places] == owner]
            outer = own[outermost(self._shapes[own], self._limits.within_share)]
            names = self._names(own[outer == own], owner)
            if owner and len(names) > 1:
                self._apart[owner] = self._numbers[list(names)]
            adds = (outer == own) | ~shapely.covers(self._shapes[outer], self._shapes[own])
            for place, around, does_add in zip(own.tolist(), outer.tolist(), adds, strict=True):
                members[names[around]].append(place)
                pieces[names[around]] += [self._shapes[place]] * bool(does_add)
                if place != around:
                    self._inner[place] = around
        whole = np.array(
            [own[0] if len(own) == 1 else shapely.union_all(own) for own in pieces.values()]
        )
        pairs = shapely.STRtree(whole).query(whole, "intersects")
        left = first_has_the_ground(whole, pairs[:, pairs[0] < pairs[1]])
        self._overlap = max(self._overlap, (shapely.area(whole) - shapely.area(left)).sum())
        return {
            name: (area, np.array(members[name])) for name, area in zip(pieces, left, strict=True)
        }

    def _names(self, places: Ints, owner: str) -> dict[int, str]:
        """A blast takes the name that chose it, or its own, or its layer's if it is alone there."""
        traces = [self._lines.traces[number] for number in self._numbers[places]]
        on_layer, names = Counter(trace.layer for trace in traces), {}
        for place, trace in zip(places.tolist(), traces, strict=True):
            is_alone = on_layer[trace.layer] == 1
            own = trace.label or (trace.layer or self._path.stem) * is_alone
            names[place] = owner or own or self._lines.handles[self._numbers[place]]
            if not owner:
                self._parts.setdefault(names[place], self._numbers[place])
        return names

    def _drop_misses(self) -> None:
        """Leave out the blasts that hold no rock, and tell of all that miss."""
        keys = [(bench, name) for bench, blasts in self.ground.items() for name in blasts]
        shapes = np.array([self.ground[bench][name][0] for bench, name in keys])
        hits = area_shares(self._model, shapes, np.array([bench for bench, _ in keys])).sum(axis=0)
        held, missed = set[int](), set[int]()
        for (bench, name), hit, shape in zip(keys, hits, shapes, strict=True):
            places = self.ground[bench][name][1]
            if not hit:
                del self.ground[bench][name]
            if bench in self.shown and shape.is_empty:
                self.warn(
                    f"{self._path.name}: blast {name} lies wholly in those before it. "
                    "Name it first, or leave it out."
                )
            elif bench in self.shown:
                (held if hit else missed).update(places.tolist())
        self._mark(off := np.array(sorted(missed - held), dtype=np.int64), Use.OFF_MODEL)
        if not held:
            self._refuse_as_missed(self._shapes)
        self._missed |= dict(zip(self._numbers[off], self._shapes[off], strict=True))
        if self._missed:
            area = shapely.area(list(self._missed.values())).sum()
            self.warn(
                f"{self._path.name}: these polygons, with an area of "
                f"{amount_text(area)}, miss the blocks and were left out: "
                f"{listed(map(self._called, self._missed), 3)}. "
                + Message("Delete them, or choose the blast with {--blast}.")
            )

    def _cut_out(self, numbers: Ints) -> None:
        """Take away the polygons that the user asks to, and say how much all holes take."""
        shapes, faults = enclosed(self._lines, numbers)
        require(not faults, f"{self._path}: {listed(faults.values())}. Redraw each.")
        self._uses |= dict.fromkeys(numbers.tolist(), Use.CUT_OUT)
        asked, holes = shapely.union_all([shapely.Polygon(), *shapes]), {}
        is_holed = np.array([len(self._lines.traces[n].rings) > 1 for n in self._numbers])
        is_holed |= shapely.get_num_interior_rings(self._shapes) > 0
        for bench, blasts in self.ground.items() if len(numbers) or is_holed.any() else ():
            places = [place for _, own in blasts.values() for place in own if is_holed[place]]
            filled = shapely.polygons(
                shapely.get_exterior_ring(shapely.get_parts(self._shapes[places]))
            )
            before = shapely.union_all([area for area, _ in blasts.values()])
            if blasts and bench in self.shown:
                holes[bench] = areas_only(shapely.union_all([*filled, before]) - (before - asked))
            for name, (area, own) in blasts.items():
                blasts[name] = areas_only(area - asked), own
        area = max((hole.area for hole in holes.values()), default=0)
        if area > self._lines.tolerance**2:
            tonnes = float(self._model.tonnes @ shares_within(self._model, holes))
            self.note(
                f"{self._path.name}: holes take an area of {amount_text(area)} out of the outline, "
                f"with {amount_text(tonnes)} t."
            )
        elif len(numbers):
            self.warn(
                f"{self._path.name}: what was to be cut out lies outside the outline. "
                + Message("Check {--blast}.")
            )

    def _tell_of_parts(self, is_asked: bool) -> None:
        areas: dict[str, float] = {}
        for bench in self.shown:
            for name, (area, _) in self.ground.get(bench, {}).items():
                areas[name] = max(areas.get(name, 0), area.area)
        file, remedy = self._path.name, Message(" Choose among them with {--blast}.")
        parts = {
            name: f"{name}{self._where(name)}, with an area of {amount_text(area)}"
            for name, area in areas.items()
        }
        if len(parts) > 1:
            note = f"{file}: the outline {'has' if is_asked else 'is the union of'} "
            note += f"{len(parts):,} blasts: "
            note += f"{listed(parts.values(), 8)}."
            if (overlap := self._overlap) > self._lines.tolerance:
                note += f" They overlap by {amount_text(overlap)}, which counts for the first."
            self.note(note + ("" if is_asked else remedy))
        least = self._limits.mark_share * max(areas.values())
        if slight := [parts[name] for name in areas if name in self._parts and areas[name] < least]:
            self.warn(
                f"{file}: these parts of the outline are so small that they may be lettering or "
                f"symbols: {listed(slight, 3)}. " + Message("Choose the blast with {--blast}.")
            )
        for name, numbers in self._apart.items():
            handles = listed((self._lines.handles[number] for number in numbers), 8)
            self.note(f"{file}: {name} is {len(numbers):,} polygons: {handles}." + remedy)

    def _tell_of_inner_rings(self) -> None:
        shapes, sizes = self._shapes, shapely.area(self._shapes)
        inner = [
            (place, around)
            for place, around in sorted(self._inner.items(), key=lambda pair: -sizes[pair[0]])
            if self._uses[self._numbers[place]] is Use.OUTLINE
            # The same ring may be drawn twice, or at the crest and at the toe.
            if sizes[around] - sizes[place] > self._limits.max_loop * sizes[around]
            or (shapes[around] ^ shapes[place]).area > self._limits.max_loop * sizes[around]
        ]
        if not inner:
            return
        self._mark(np.array(inner)[:, 0], Use.INSIDE)
        rings = (
            f"{self._called(self._numbers[place])}, "
            f"with an area of {amount_text(self._shapes[place].area)}"
            for place, _ in inner[:4]
        )
        ring, outer = (self._lines.handles.get(self._numbers[place], "NAME") for place in inner[0])
        self.warn(
            f"{self._path.name}: all ground inside the outer line was kept, though "
            f"{len(inner):,} other {'ring lies' if len(inner) == 1 else 'rings lie'} within it: "
            f"{'; '.join(rings)}{'; and more' * (len(inner) > 4)}. "
            + Message(
                "Give {--blast:{outer}} for the outer line alone, {--blast:{ring}} for the inner, "
                "or {--blast:{hole}} to make that a hole.",
                outer=shlex.quote(outer),
                ring=shlex.quote(ring),
                hole=shlex.quote(f"-{ring}"),
            )
        )

    def _refuse_as_missed(self, shapes: Shapes) -> None:
        names, reason = listed(map(self._called, self._numbers)), why_they_miss(shapes, self._model)
        raise InputError(f"{self._path}: the polygons miss the model: {names}. {reason}")

    def _mark(self, places: np.ndarray, use: Use) -> None:
        self._uses.update(dict.fromkeys(self._numbers[places].tolist(), use))

    def _called(self, number: int) -> str:
        trace = self._lines.traces[number]
        return trace.name + f" ({trace.label})" * (trace.label not in trace.name)

    def _where(self, name: str) -> str:
        trace = self._lines.traces[self._parts[name]] if name in self._parts else None
        return layer_text(trace) if trace and trace.label else ""


def shares_within(model: BlockModel, areas: dict[int, shapely.Geometry]) -> Floats:
    """The share of each block that lies in its bench's area."""
    shapes = np.array(list(areas.values()), dtype=object)
    return np.asarray(area_shares(model, shapes, np.array(list(areas))).sum(axis=1))
