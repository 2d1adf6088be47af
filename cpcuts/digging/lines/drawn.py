"""A markout that the user drew: its polygons and their destinations, and its overlay with ours."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
import shapely

from cpcuts.base.arrays import Ints
from cpcuts.digging.lines.polygons import DigPolygons, Places, blast_areas, narrow_places
from cpcuts.digging.markout import Markout
from cpcuts.errors import require
from cpcuts.io.polygons import read_drawing
from cpcuts.io.polygons.drawing import Drawing, Trace, listed
from cpcuts.io.polygons.placing import PlacedPolygons, place_on_benches, snap_tolerance
from cpcuts.io.polygons.rings import is_closed
from cpcuts.io.tables.names import words
from cpcuts.mine.model import BlockModel

_PLANT_WORDS, _DUMP_WORDS = {"ore", "plant", "mineral", "minerio"}, {"waste", "dump", "esteril"}


@dataclass(frozen=True, eq=False)
class DrawnMarkout:
    """`names` and `destination` have an entry for each polygon of `laid`."""

    path: Path
    laid: PlacedPolygons
    names: list[str]
    destination: Ints
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def read_markout(path: Path | str, model: BlockModel) -> DrawnMarkout:
    """Check a file's polygons against the model that they are to be valued on."""
    drawing = read_drawing(path)
    file, names = drawing.path.name, [each.name for each in model.destinations]
    found, notes, warnings = _destinations(drawing, model)
    known = [trace for trace, to in zip(drawing.traces, found, strict=True) if to is not None]
    unknown = [trace for trace, to in zip(drawing.traces, found, strict=True) if to is None]
    unexplained = _not_annotation(unknown, known, model) if known else unknown
    require(
        not unexplained,
        f"{drawing.path}: these polygons name no destination of the model: "
        f"{listed(map(_with_tag, unexplained))}. {drawing.naming}: {', '.join(names)}.",
    )
    if unknown:
        notes.append(
            f"{file}: these lines name no destination, and were left out: "
            f"{listed((trace.name for trace in unknown), 3)}."
        )
    destinations = [to for to in found if to is not None]
    laid = place_on_benches(Drawing(drawing.path, known, drawing.naming), destinations, model)
    if laid.islands:
        notes.append(
            f"{file}: each inner polygon was cut out of the outer: {listed(laid.islands, 1)}."
        )
    return DrawnMarkout(
        drawing.path,
        laid,
        [known[number].name for number in laid.trace],
        np.array(destinations)[laid.trace],
        (*notes, *laid.notes),
        (*warnings, *laid.warnings),
    )


def _destinations(
    drawing: Drawing, model: BlockModel
) -> tuple[list[int | None], list[str], list[str]]:
    """Each trace's destination, if it has one, with the notes and the warnings."""
    names = [each.name for each in model.destinations]
    exact = {name: to for to, name in enumerate(names)}
    exact |= {name.strip(): to for to, name in enumerate(drawing.spell(names))}
    found: list[int | None] = []
    inferred = []
    for trace in drawing.traces:
        to = next((exact[tag] for tag in trace.tags if tag in exact), None)
        for tag in trace.tags:
            if to is None and (to := _meant_by(tag, model)) is not None:
                inferred += [f"'{tag}' as {names[to]}"] * (words(tag) != words(names[to]))
        found.append(to)
    notes = [f"{drawing.path.name}: read {listed(inferred, 10)}."] * bool(inferred)

    numbers = [trace.number or 0 for trace in drawing.traces]
    are_destinations = 1 <= min(numbers) <= max(numbers) <= len(names)
    if any(to is not None for to in found) or not are_destinations:
        return found, notes, []
    key = ", ".join(f"{number} is {names[number - 1]}" for number in sorted(set(numbers)))
    warning = (
        f"{drawing.path.name} names no destination, so its strings were read by number: {key}. "
        f"{drawing.naming}."
    )
    return [number - 1 for number in numbers], notes, [warning]


def _meant_by(tag: str, model: BlockModel) -> int | None:
    """The one destination of this name in any spelling, or in `MILL_1240`, or of this kind."""
    said, own = words(tag), [words(each.name) for each in model.destinations]
    # A bare number within a longer name is more likely a bench than a destination.
    within = [set(name) <= set(said) and not "".join(name or "0").isdigit() for name in own]
    kinds = [_PLANT_WORDS if is_plant else _DUMP_WORDS for is_plant in model.is_plant]
    for matches in (
        ["".join(name) == "".join(said) != "" for name in own],
        within,
        [not kind.isdisjoint(said) for kind in kinds],
    ):
        if any(matches):
            return matches.index(True) if sum(matches) == 1 else None
    return None


def _not_annotation(unknown: list[Trace], known: list[Trace], model: BlockModel) -> list[Trace]:
    """Open lines, the marks of drill holes, and frames beside or around the markout are no
    dig polygons. Anything else with no destination may well be."""
    slack, block = snap_tolerance(model), model.grid.size[0] * model.grid.size[1]
    blast = shapely.box(*model.centres[:, :2].min(axis=0), *model.centres[:, :2].max(axis=0))
    marked = shapely.multipoints(np.nan_to_num([trace.rings[0][0, :2] for trace in known]))

    def is_annotation(trace: Trace) -> bool:
        points = trace.rings[0][:, :2]
        if not trace.nests or not np.isfinite(points).all():
            return False
        if len(points) < 4 or not is_closed(trace, slack):
            return True
        area = shapely.make_valid(shapely.Polygon(points))
        is_frame = area.buffer(slack).covers(marked | blast.centroid) and area.area > blast.area / 2
        return bool(area.area < block / 2 or area.disjoint(blast) or is_frame)

    return [trace for trace in unknown if not is_annotation(trace)]


def _with_tag(trace: Trace) -> str:
    is_said = not trace.tags or trace.tags[0] in trace.name
    return trace.name if is_said else f"{trace.name}, marked '{trace.tags[0]}'"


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
