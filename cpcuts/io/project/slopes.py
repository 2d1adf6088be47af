"""A model's precedence arcs: from wall angles, or from a MineLib `.prec` file.

Each line of such a file is a block's id, its number of predecessors, and their ids.
"""

import re
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cpcuts.base.arrays import Bools, Ints
from cpcuts.errors import InputError, Message, require
from cpcuts.io.blockmodel.blocks import ImportedModel
from cpcuts.io.minelib.download import companion_file
from cpcuts.io.project.opening import Project
from cpcuts.io.project.walls import GENERAL_KEYS, has_general_angle, read_walls, slope_terms
from cpcuts.io.tables.text import LIMITS, ReaderLimits, read_text
from cpcuts.mine.model import BlockModel
from cpcuts.mine.precedence import bridge_air
from cpcuts.mine.slopes import Walls

DEFAULT_SLOPE = 45.0
_COMMENT = re.compile(r"[%#](?<!\S.)[^\n]*")
_FIELD = re.compile(r"[^\0- ]+")
_SEPARATORS = str.maketrans(dict.fromkeys(',;|"\t\xa0', " "))


@dataclass(frozen=True, eq=False)
class Slopes:
    """What must be mined before what, and where that came from.

    Attributes:
        source: The cones, or the arcs that a file gave.
        origin: For people, to follow "Slopes: ".
        file: The file that was read, if any.
        from_minelib: The arcs are those of the `.prec` that goes with a MineLib mine.
        warnings: Why these are probably not the slopes that were meant.
        edges: `closed` keeps the walls inside the model, and `open` accepts that they leave it.
    """

    model: BlockModel
    source: Walls | Ints
    origin: str
    file: Path | None = None
    from_minelib: bool = False
    warnings: tuple[str, ...] = ()
    edges: str | None = None

    @property
    def walls(self) -> Walls | None:
        return self.source if isinstance(self.source, Walls) else None

    @cached_property
    def arcs(self) -> Ints:
        """Rows of (row, predecessor row)."""
        return self.arcs_of(None)

    def arcs_of(self, blocks: Bools | None) -> Ints:
        """At least the arcs of these blocks, and of all that they need."""
        if not isinstance(self.source, Walls):
            return self.source
        from cpcuts.mine.slope_arcs import slope_arcs

        return slope_arcs(self.model, self.source, blocks)


def project_slopes(
    project: Project, prec: str | None, slope: float | None, table: Any = None
) -> Slopes:
    """`table` takes the place of the project's [schedule.slopes]."""
    if table is not None:
        if has_general_angle({"slopes": table}):  # It wins over the file's keys, but not a flag.
            prec = None if prec == project.options.get("prec") else prec
            slope = None if slope == project.options.get("slope") else slope
        return find_slopes(project.model, prec, slope, table)
    table = project.section("schedule").get("slopes", {})
    with project.locating("schedule") if table and prec is None else nullcontext():
        return find_slopes(project.model, prec, slope, table)


def find_slopes(
    model: BlockModel, prec: str | Path | None = None, slope: float | None = None, table: Any = None
) -> Slopes:
    """From the file named, else the slope and the table, else the model's own file.

    That may be downloaded. With none of them, the walls stand at `DEFAULT_SLOPE` degrees.
    """
    terms = slope_terms({} if table is None else table)
    if prec is not None:
        path = Path(prec)
        is_own = model.instance is not None and path.name.lower().startswith(f"{model.name}.prec")
        origin = Message("from {path}, as {--prec} says", path=path)
        slopes = Slopes(model, read_prec(path, model), origin, path, is_own)
    elif slope is not None:
        others = {key: terms[key] for key in terms if key not in GENERAL_KEYS}
        walls, words = read_walls(others, model, slope)
        general, semicolon, by_rock = words.partition(";")
        origin = general + Message(", as {--slope} says") + semicolon + by_rock
        slopes = Slopes(model, walls, origin)
    elif terms.keys() - {"edges"}:
        slopes = Slopes(model, *read_walls(terms, model, DEFAULT_SLOPE))
    else:
        slopes = _own_slopes(model)
    if slopes.file and terms:
        return replace(slopes, origin=slopes.origin + ", so [schedule.slopes] has no effect")
    edges = terms.get("edges")
    return replace(slopes, origin=slopes.origin + f"; {edges} edges" * bool(edges), edges=edges)


def _own_slopes(model: BlockModel) -> Slopes:
    own, warnings = model.precedence_file, []
    if not own and model.instance and isinstance(model, ImportedModel):
        try:
            own = companion_file(model.instance, Path(model.export.source), ".prec")
        except InputError as error:
            warnings.append(
                "This is not MineLib's problem, and its value cannot be compared with published "
                f"ones: the slopes are {DEFAULT_SLOPE:g} degrees on the grid, in place of those of "
                f"{model.name}.prec. " + error.message
            )
    if own is not None:
        return Slopes(model, read_prec(own, model), f"from {own}", own, model.instance is not None)
    remedy = Message("(give {--slope} or {--prec} for others)")
    origin = f"{DEFAULT_SLOPE:g} degrees, the default " + remedy
    return Slopes(model, Walls.uniform(len(model), DEFAULT_SLOPE), origin, warnings=tuple(warnings))


class _Lines(NamedTuple):
    """The lines that list a block. `predecessors` holds those of all of them, end to end."""

    number: Ints
    block: NDArray[Any]
    lengths: Ints
    predecessors: NDArray[Any]


def read_prec(path: Path, model: BlockModel, limits: ReaderLimits = LIMITS) -> Ints:
    """Arcs between model rows. Listed blocks that the model lacks are air, and pass arcs on."""
    numeric = model.ids.dtype.kind in "iuf"
    chunks = _chunks(_text(path, numeric), limits.prec_chunk)
    parts = [_parse(path, *chunk, numeric) for chunk in chunks]
    lines = _Lines(*map(np.concatenate, zip(*parts, strict=True)))
    ids = pd.Index(model.ids if numeric else model.ids.astype(str).astype(object))
    require(ids.is_unique, f"{path} cannot be matched to {model.name}, whose ids repeat.")
    unlisted = ids[~ids.isin(lines.block)]
    if len(unlisted):
        raise InputError(
            f"{path} has no line for {len(unlisted):,} of the blocks of {model.name}, such as "
            f"{unlisted[0]}. Check that the file is whole and belongs to this model. "
            f"A block with no predecessors needs the line '{unlisted[0]} 0'."
        )
    nodes = ids.append(pd.Index(lines.block).difference(ids))
    blocks = np.repeat(nodes.get_indexer(lines.block), lines.lengths)
    arcs = np.column_stack([blocks, nodes.get_indexer(lines.predecessors)])
    _refuse_arcs(path, lines, arcs[:, 1] < 0, "has no line of its own")
    level = np.append(model.cells[:, 2], np.full(len(nodes) - len(model), np.nan))
    _refuse_arcs(path, lines, level[arcs[:, 1]] < level[arcs[:, 0]], "lies below that block")
    arcs = bridge_air(arcs, len(model))
    return arcs[arcs[:, 0] != arcs[:, 1]]


def _text(path: Path, numeric: bool) -> str:
    """The lines of data, with spaces between fields. Comments and headings are left blank."""
    text = _COMMENT.sub("", read_text(path).translate(_SEPARATORS))
    text = text.rstrip().removesuffix("EOF") + "\n"
    block = r"[-+\d.e]+" if numeric else r"\S+"
    data = re.search(rf"^ *{block} +\d", text, re.MULTILINE)
    start = data.start() if data else len(text)
    return "\n" * text.count("\n", 0, start) + text[start:]


def _chunks(text: str, length: int) -> Iterator[tuple[int, str]]:
    """Runs of whole lines, each with the number of its first line."""
    start, line = 0, 1
    while start < len(text):
        end = text.find("\n", start + length) + 1 or len(text)
        yield line, text[start:end]
        line += text.count("\n", start, end)
        start = end


def _parse(path: Path, first_line: int, text: str, numeric: bool) -> _Lines:
    line_of_field = first_line + _line_of_each_field(text)
    number, starts, widths = np.unique(line_of_field, return_index=True, return_counts=True)
    if not numeric:
        fields = np.array(_FIELD.findall(text), dtype=object)
    elif len(number) and not text.encode().translate(None, b"0123456789 \n"):
        fields = np.fromstring(text, dtype=np.int64, sep=" ")
    else:
        fields = _whole_numbers(path, np.array(_FIELD.findall(text), dtype=object), line_of_field)
    counts = pd.to_numeric(fields[starts + (widths > 1)], errors="coerce")
    for wrong in np.flatnonzero(counts != widths - 2)[:1]:
        raise InputError(
            f"{path}, line {number[wrong]}: {max(widths[wrong] - 2, 0)} predecessors follow "
            f"'{' '.join(map(str, fields[starts[wrong] :][: min(widths[wrong], 2)]))}'. A line "
            "must give a block's id, the number of its predecessors, and then each one's id."
        )
    return _Lines(number, fields[starts], widths - 2, np.delete(fields, np.r_[starts, starts + 1]))


def _line_of_each_field(text: str) -> Ints:
    characters = np.frombuffer(b" " + text.encode(), dtype=np.uint8)
    in_field = characters > ord(" ")
    starts = np.flatnonzero(in_field[1:] & ~in_field[:-1]) + 1
    return np.searchsorted(np.flatnonzero(characters == ord("\n")), starts)


def _whole_numbers(path: Path, fields: NDArray[Any], line_of_field: Ints) -> Ints:
    """The slow way, for signs, `12.0` and mistakes."""
    numbers = pd.to_numeric(fields, errors="coerce")
    for wrong in np.flatnonzero(~np.isfinite(numbers) | (numbers != np.floor(numbers)))[:1]:
        raise InputError(
            f"{path}, line {line_of_field[wrong]}: '{fields[wrong][:40]}' is no whole number, "
            "as the model's ids are. Correct it, or start the line with % if it is a comment."
        )
    return np.asarray(numbers, dtype=np.int64)


def _refuse_arcs(path: Path, lines: _Lines, wrong: Bools, fault: str) -> None:
    for arc in np.flatnonzero(wrong)[:1]:
        line = np.searchsorted(np.cumsum(lines.lengths), arc, side="right")
        raise InputError(
            f"{path}, line {lines.number[line]}: block {lines.block[line]} needs "
            f"{lines.predecessors[arc]}, which {fault}. Check that the file belongs to this model."
        )
