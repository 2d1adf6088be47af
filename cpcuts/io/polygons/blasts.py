"""Which polygons of a drawing are chosen, and which of them are blasts of their own."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray

from cpcuts.base.arrays import Ints
from cpcuts.errors import Flag, InputError, Message, suggestion
from cpcuts.io.polygons.drawing import listed
from cpcuts.io.polygons.sorting import Kind, SortedDrawing
from cpcuts.io.tables.text import Remarks
from cpcuts.mine.outlines import Shapes

ALL = "all"


@dataclass(frozen=True, eq=False)
class BlastChoice:
    """The lines that `--blast` picks out, as their places in the drawing.

    Attributes:
        named: The lines of each blast that was named, in the order given.
        rest: With `all` or with no name, every other line that is shown.
        cut_out: The polygons whose name came after a minus sign.
    """

    named: dict[str, Ints]
    rest: Ints
    cut_out: Ints


def choose(lines: SortedDrawing, names: Sequence[str]) -> BlastChoice:
    """A name is a layer, a string's number, a description or a polygon's own name, in any case."""
    index = _index(lines) if names else {}
    named, cut_out, takes_all = {}, np.empty(0, dtype=np.int64), False
    for name in map(str.strip, names):
        key = name.casefold()
        if key in index and key != ALL:
            named[name] = _shown_first(lines, index[key])
        elif key == ALL:
            takes_all = True
        elif key.startswith("-") and key[1:] in index:
            polygons = lines.of_kind(_shown_first(lines, index[key[1:]]), Kind.POLYGON)
            if not len(polygons):
                raise InputError(Message.of(Flag("blast", name), " names no polygon to cut out."))
            cut_out = np.append(cut_out, polygons)
        else:
            raise InputError(_unknown(lines, name))
    shown = np.flatnonzero(~lines.hidden & (takes_all or not named))
    rest = np.setdiff1d(shown, np.concatenate([cut_out, *named.values()]))
    named = {name: np.setdiff1d(numbers, cut_out) for name, numbers in named.items()}
    return BlastChoice(named, rest, cut_out)


def chosen_polygons(
    lines: SortedDrawing, choice: BlastChoice, remarks: Remarks
) -> tuple[Ints, NDArray[np.object_]]:
    """The polygons among the chosen lines, and for each the name that chose it, or "".

    The other lines are left out, with a remark.
    """
    groups, polygons = {**choice.named, "": choice.rest}, {}
    for name, numbers in groups.items():
        polygons[name] = lines.of_kind(numbers, Kind.POLYGON)
        if name and not len(polygons[name]):
            polygons[name] = _to_be_closed(lines, name, numbers, remarks)
    taken = np.concatenate(list(polygons.values()))
    hidden = np.flatnonzero(lines.hidden & (not choice.named))
    if not len(taken):
        raise InputError(lines.why_no_polygon(np.append(choice.rest, hidden)))
    others = np.setdiff1d(np.concatenate(list(groups.values())), taken)
    marks = lines.of_kind(others, Kind.DRILL_HOLE, Kind.COLLAR, Kind.SYMBOL)
    remarks.notes += lines.left_out(marks, hidden)
    if len(strays := lines.of_kind(others, Kind.OPEN_LINE)):
        remarks.warn(
            f"{lines.drawing.path.name}: these open lines were left out: "
            f"{lines.open_text(strays)}. Close any that is part of the outline. To choose the "
            + Message("blast alone, give {--blast} a name that `cpcuts info` lists.")
        )
    names = np.array(list(polygons), dtype=object)
    return taken, np.repeat(names, list(map(len, polygons.values())))


def _to_be_closed(lines: SortedDrawing, name: str, numbers: Ints, remarks: Remarks) -> Ints:
    """A blast that is asked for by name, and is one line that lacks its last side."""
    strays = lines.of_kind(numbers, Kind.OPEN_LINE)
    if len(strays) != 1 or not lines.area_if_closed(strays[0]):
        raise InputError(Message.of(Flag("blast", name), ": ", lines.why_no_polygon(numbers)))
    remarks.warn(
        f"{lines.drawing.path.name}: blast {name} is open, and was closed by a straight side: "
        f"{lines.open_text(strays)}. Check it with `cpcuts info`, and close it in the drawing."
    )
    return strays


def _index(lines: SortedDrawing) -> dict[str, list[int]]:
    index = defaultdict(list)
    for number, trace in enumerate(lines.traces):
        names = trace.layer, trace.label, *trace.aliases, lines.handles.get(number, "")
        for key in {name.strip().casefold() for name in names if name}:
            index[key].append(number)
    return dict(index)


def _shown_first(lines: SortedDrawing, matches: list[int]) -> Ints:
    """A hidden layer counts if it is asked for, but not the hidden lines of one that is shown."""
    numbers = np.array(matches)
    shown = numbers[~lines.hidden[numbers]]
    return shown if len(shown) else numbers


def _unknown(lines: SortedDrawing, name: str) -> Message:
    own = [(lines.traces[number].layer, handle) for number, handle in lines.handles.items()]
    known = [*dict.fromkeys(text for texts in own for text in texts if text)][:1000]
    nearest = suggestion(name, known)
    advice = f"It has {listed(known, 12) or 'no polygon'}."
    advice += f" {nearest}" * nearest.startswith("Did")
    return Message.of(
        f"{lines.drawing.path} has nothing called '{name}', for ", Flag("blast"), f". {advice}"
    )


def outermost(shapes: Shapes, least_share: float) -> Ints:
    """For each shape, the largest that holds this share of it and lies in no other; else itself."""
    areas, tree = shapely.area(shapes), shapely.STRtree(shapes)
    outer = np.full(len(shapes), -1)
    for number in np.argsort(-areas, kind="stable").tolist():
        if outer[number] >= 0:
            continue
        outer[number], shape = number, shapes[number]
        near = tree.query(shape)
        if len(near := near[outer[near] < 0]):
            shapely.prepare(shape)
            inside = shapely.covers(shape, shapes[near])
            crossing = near[~inside]
            shared = shapely.area(shapely.intersection(shape, shapes[crossing]))
            outer[near[inside]] = outer[crossing[shared > least_share * areas[crossing]]] = number
    return outer
