"""A markout that the user drew: its polygons and their destinations, and its overlay with ours."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Self

import numpy as np
import shapely

from cpcuts.base.arrays import Ints
from cpcuts.digging.lattice import blast_areas
from cpcuts.digging.lines.polygons import DigPolygons, Places, narrow_places
from cpcuts.digging.markout import Markout
from cpcuts.errors import require
from cpcuts.io.polygons import read_drawing
from cpcuts.io.polygons.benches import plan_box, snap_tolerance
from cpcuts.io.polygons.drawing import Drawing, Trace, listed, split_flitch
from cpcuts.io.polygons.dxf import layer_names
from cpcuts.io.polygons.placing import PlacedPolygons, place_on_benches
from cpcuts.io.polygons.sorting import Kind, SortedDrawing, outer_shapes, sort_lines
from cpcuts.io.tables.names import meaning, words
from cpcuts.io.tables.text import Remarks
from cpcuts.mine.model import BlockModel
from cpcuts.mine.outlines import cut_shapes

_KIND_WORDS = {
    "plant": {"ore", "plant", "mineral", "minerio"},
    "dump": {"waste", "dump", "esteril"},
}
_BESIDE_A_DESTINATION = {"to", "feed", "rl", "bench", "flitch", "level"}


@dataclass(frozen=True, eq=False)
class DrawnMarkout:
    """`names`, `labels` and `destination` have an entry for each polygon of `laid`.

    Attributes:
        names: What a message calls each, so that the user can find it.
        labels: The name that its author gave it, or "".
    """

    path: Path
    laid: PlacedPolygons
    names: list[str]
    labels: list[str]
    destination: Ints
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def read_markout(
    path: Path | str, model: BlockModel, settles_overlaps: bool = False
) -> DrawnMarkout:
    """Check a file's polygons against the model that they are to be valued on.

    Two destinations that overlap are refused, unless the smaller polygon is to have the ground.
    """
    lines, remarks = sort_lines(read_drawing(path), snap_tolerance(model)), Remarks()
    drawing, shown = lines.drawing, np.flatnonzero(~lines.hidden)
    marks = lines.of_kind(shown, Kind.DRILL_HOLE, Kind.COLLAR)
    remarks.notes += lines.left_out(marks, np.flatnonzero(lines.hidden))
    rings = lines.of_kind(shown, Kind.POLYGON, Kind.SYMBOL)
    require(len(rings), lines.why_no_polygon(np.arange(len(lines.traces))))
    drawn = np.append(rings, lines.of_kind(shown, Kind.OPEN_LINE))
    sent = np.full(len(lines.traces), -1)
    sent[drawn] = _destinations(drawing, drawn, len(rings), model, remarks)

    known, unknown = rings[sent[rings] >= 0], rings[sent[rings] < 0]
    unexplained = _not_annotation(lines, unknown, known, model) if len(known) else unknown
    require(
        not len(unexplained),
        f"{drawing.path}: these polygons name no destination of the model: "
        f"{listed(_with_tag(lines.traces[number]) for number in unexplained)}. "
        f"{drawing.naming}: {', '.join(each.name for each in model.destinations)}.",
    )
    if len(idle := drawn[sent[drawn] < 0]):
        remarks.note(
            f"{drawing.path.name}: these lines name no destination, and were left out: "
            f"{listed((lines.traces[number].name for number in idle), 3)}."
        )
    _report_open(lines, lines.of_kind(drawn[sent[drawn] >= 0], Kind.OPEN_LINE), model, remarks)
    laid = place_on_benches(lines, known, sent[known], model, settles_overlaps)
    return DrawnMarkout(
        drawing.path,
        laid,
        [lines.traces[number].name for number in laid.trace],
        [lines.traces[number].label for number in laid.trace],
        sent[laid.trace],
        (*remarks.notes, *laid.notes),
        (*remarks.warnings, *laid.warnings),
    )


def _destinations(
    drawing: Drawing, numbers: Ints, rings: int, model: BlockModel, remarks: Remarks
) -> list[int]:
    """The destination of each of these traces, or -1. The first `rings` of them are closed."""
    names = [each.name for each in model.destinations]
    traces = [drawing.traces[number] for number in numbers]
    exact = {name: to for to, name in enumerate(names)}
    exact |= {name.strip(): to for to, name in enumerate(drawing.spell(names))}
    short = {name: to for to, name in enumerate(layer_names(names, has_flitches=True))}
    tags = {tag for trace in traces for tag in trace.tags}
    exact = {
        tag: short[bare] for tag in tags if (bare := split_flitch(tag)[0]) != tag and bare in short
    } | exact
    meant = cache(lambda tag: exact[tag] if tag in exact else _meant_by(tag, model))
    used = [next((tag for tag in trace.tags if meant(tag) >= 0), None) for trace in traces]
    if inferred := [
        f"'{tag}' as {names[meant(tag)]}"
        for tag in dict.fromkeys(used)
        if tag and tag not in exact and words(tag) != words(names[meant(tag)])
    ]:
        remarks.note(f"{drawing.path.name}: read {listed(inferred, 10)}.")

    strings = sorted({trace.number or 0 for trace in traces[:rings]})
    if any(used[:rings]) or not 1 <= strings[0] <= strings[-1] <= len(names):
        return [-1 if tag is None else meant(tag) for tag in used]
    key = ", ".join(f"{number} is {names[number - 1]}" for number in strings)
    remarks.warn(
        f"{drawing.path.name} names no destination, so its strings were read by number: {key}. "
        f"{drawing.naming}."
    )
    return [t.number - 1 if t.number and t.number <= len(names) else -1 for t in traces]


def _meant_by(tag: str, model: BlockModel) -> int:
    """The one destination of this name or of this kind, or -1.

    Codes may stand beside the name, as in `MILL_1240`. Any other word may change its meaning, as
    in `ORE_CONTROL_BOUNDARY` or `PLANT_OLD`, so such a tag names nothing.
    """
    said, own = words(tag), [words(each.name) for each in model.destinations]
    same = ["".join(name) == "".join(said) != "" for name in own]
    # A bare number within a longer name is more likely a bench than a destination.
    within = [len(name) * (not "".join(name).isdigit() and _says_only(said, name)) for name in own]
    longest = [0 < length == max(within) for length in within]
    kind = _kind_named(_without_codes(said))
    of_kind = [kind == ("plant" if is_plant else "dump") for is_plant in model.is_plant]
    matches = next((matches for matches in (same, longest, of_kind) if any(matches)), [])
    return matches.index(True) if sum(matches) == 1 else -1


def _says_only(said: list[str], name: list[str]) -> bool:
    """Beside codes, a name may have the words for its kind: `MILL_ORE`, but not `MILL_WASTE`."""
    kind = next((kind for kind in _KIND_WORDS if meaning(kind) & set(name)), None)
    others = set(_without_codes([word for word in said if word not in name]))
    is_named = set(name) <= {*said, *_without_codes(said)}
    return is_named and others <= {*name, *(_KIND_WORDS[kind] if kind else ())}


def _without_codes(said: list[str]) -> list[str]:
    """`ore` of `B12_ORE3_A_RL410`."""
    bare = (re.sub(r"^\d+|\d+$", "", word) for word in said)
    return [
        stem
        for word, stem in zip(said, bare, strict=True)
        if stem.isalpha() and len(stem) > (1 if stem == word else 2)
        if stem not in _BESIDE_A_DESTINATION
    ]


def _kind_named(said: list[str]) -> str | None:
    """`plant` or `dump`, if every word says so. What is not ore is waste."""
    if len(said) == 2 and said[0] in meaning("without") and said[1] in _KIND_WORDS["plant"]:
        return "dump"
    kinds = _KIND_WORDS.items()
    return next((k for k, plain in kinds if plain & set(said) and meaning(k) >= set(said)), None)


def _not_annotation(lines: SortedDrawing, unknown: Ints, known: Ints, model: BlockModel) -> Ints:
    """Specks, and frames beside or around the markout, are no dig polygons. Others may well be."""
    block, blast = model.grid.size[0] * model.grid.size[1], plan_box(model)
    drawn, areas = (outer_shapes([lines.traces[n] for n in some]) for some in (known, unknown))
    marked = shapely.multipoints(shapely.get_coordinates([*drawn, blast.centroid]))
    size = shapely.area(areas := shapely.make_valid(areas))
    is_frame = size > blast.area / 2
    is_frame &= np.array([len(lines.traces[n].rings) == 1 for n in unknown], dtype=bool)
    is_frame[is_frame] = shapely.covers(shapely.buffer(areas[is_frame], lines.tolerance), marked)
    return unknown[~((size < block / 2) | shapely.disjoint(areas, blast) | is_frame)]


def _report_open(lines: SortedDrawing, numbers: Ints, model: BlockModel, remarks: Remarks) -> None:
    """An open line of a destination is an error if it is plainly a polygon that was left open."""
    path, block = lines.drawing.path, model.grid.size[0] * model.grid.size[1]
    unclosed = [number for number in numbers.tolist() if lines.area_if_closed(number) > block]
    remedy = "Close each on its first point, or delete it."
    require(not unclosed, f"{path} has open lines: {lines.open_text(unclosed)}. {remedy}")
    if len(numbers):
        named = lines.open_text(numbers)
        remarks.warn(f"{path.name}: these open lines were left out: {named}. {remedy}")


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
        blast, dumps = blast_areas(model), theirs.block_fallback
        uncovered = {
            bench: area - shapely.union_all(laid.shapes[laid.bench == bench])
            for bench, area in blast.items()
        }
        gaps = Places.of(model, _by_dump(model, uncovered, dumps))
        # The lines between two dumps' rock are not the user's, so are not held to the width.
        usual = np.full(len(gaps), np.bincount(dumps, model.tonnes).argmax())
        as_drawn, complete = (
            DigPolygons(
                model,
                np.append(theirs.shapes, gaps.shapes),
                np.append(theirs.destination, sent),
                np.append(theirs.bench, gaps.bench),
            )
            for sent in (usual, gaps.destinations[:, 0])
        )
        narrow = narrow_places(as_drawn, markout.widths, blast, markout.grid)
        return cls(drawn, theirs, ours, blockwise, gaps, narrow, _differences(complete, ours))


def _by_dump(
    model: BlockModel, areas: dict[int, shapely.Geometry], dumps: Ints
) -> Iterator[tuple[shapely.Geometry, int, int, int]]:
    """Each bench's area, divided along the blocks by where their rock goes."""
    for bench, area in areas.items():
        rows = model.benches[bench]
        kinds, kind = np.unique(dumps[rows], return_inverse=True)
        is_mixed = len(kinds) > 1
        parts = (
            shapely.intersection(area, cut_shapes(model.grid, model.cells[rows], kind))
            if is_mixed
            else [area]
        )
        yield from ((part, bench, to, to) for part, to in zip(parts, kinds.tolist(), strict=True))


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
