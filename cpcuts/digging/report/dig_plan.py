"""The shift boss's sheets: each blast's flitch, with its polygons' tonnes and grades beside it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from cpcuts.digging.markout import Markout
from cpcuts.digging.report import sheet
from cpcuts.digging.report.sheet import BOTTOM, LEFT, POINT, RIGHT, TOP, Flitch
from cpcuts.digging.report.tables import LAYOUT
from cpcuts.mine.outlines import widest_places
from cpcuts.report.fonts import text_width
from cpcuts.report.tables import grade_column
from cpcuts.report.text import counted, format_number
from cpcuts.report.theme import FAINT, INK, as_label

_DIGIT = 0.602  # The width of a letter of the monospaced font, in font sizes.
_PITCH = 1.42  # Of the table's lines, in font sizes.
_BOLD = 1.17  # Bold text is so much wider.
_GUTTER = 6.0  # Millimetres between the plan and the table, and between two tables.


@dataclass(frozen=True)
class _Line:
    """A row of the table. Its figures are set as one text, which is far quicker to draw."""

    name: str = ""
    destination: str | None = None
    figures: tuple[str, ...] = ()
    is_heading: bool = False


@dataclass(frozen=True)
class _Table:
    """Its widths are in font sizes."""

    lines: list[_Line]

    @cached_property
    def name_width(self) -> float:
        return max(self._width(line, line.name) for line in self.lines) + 1

    @cached_property
    def destination_width(self) -> float:
        return max(self._width(line, _destination(line)) for line in self.lines) + 1.6

    @cached_property
    def digits(self) -> list[int]:
        """The room for each column of figures."""
        lines = [line for line in self.lines if line.figures]
        widths = [
            [
                self._width(line, text) / _DIGIT if line.is_heading else len(text)
                for text in line.figures
            ]
            for line in lines
        ]
        return [math.ceil(widest) + 2 for widest in np.max(widths, axis=0)]

    @property
    def width(self) -> float:
        return self.name_width + self.destination_width + _DIGIT * sum(self.digits)

    @cached_property
    def size(self) -> float:
        """Of type, in points: the largest with which it all fits beside the plan, within reason."""
        smallest, largest = LAYOUT.sheet_type
        by_height = (TOP - BOTTOM) / POINT / _PITCH / (len(self.lines) + 0.1)
        return min(max(by_height, smallest), largest, LAYOUT.widest_table / POINT / self.width)

    @property
    def millimetres(self) -> float:
        return self.width * self.size * POINT

    @staticmethod
    def _width(line: _Line, text: str) -> float:
        return text_width(text) * (_BOLD if line.is_heading else 1)


def write_dig_plan(markout: Markout, polygons: pd.DataFrame, path: Path) -> None:
    flitches = Flitch.all_of(markout, polygons)
    sheet.write_pages((page for flitch in flitches for page in dig_plan_pages(flitch)), path)


def dig_plan_pages(flitch: Flitch) -> Iterator[Figure]:
    """One page, as a rule. A long table goes on overleaf, and a crowded plan is divided."""
    totals = _totals(flitch)
    table = _Table(totals + _polygon_lines(flitch, flitch.polygons))
    width = RIGHT - LEFT - _GUTTER - table.millimetres
    places = widest_places(flitch.shapes)[0]
    whole, views = sheet.lay_out(flitch.extent, places, LAYOUT.polygons_on_a_sheet, width)
    if len(views) > 1:
        page = sheet.new_page(flitch, "dig plan, key to the sheets")
        sheet.mark_views(sheet.draw_plan(page, flitch, whole, "Issued by"), views)
        yield from _with_table(page, flitch, table, totals, "dig plan")
    for number, view in enumerate(views, start=1):
        subject = "dig plan" + f", sheet {number} of {len(views)}" * (len(views) > 1)
        page = sheet.new_page(flitch, subject)
        sheet.label_polygons(page, sheet.draw_plan(page, flitch, view, "Issued by"), flitch, view)
        seen = flitch.polygons.iloc[view.sees(flitch.shapes)[0]]
        lines = table.lines if len(views) == 1 else _polygon_lines(flitch, seen)
        yield from _with_table(page, flitch, table, lines, subject)


def _with_table(
    page: Figure, flitch: Flitch, table: _Table, lines: list[_Line], subject: str
) -> Iterator[Figure]:
    """The page with as many lines as fit, and then pages for the rest."""
    rows = int((TOP - BOTTOM) / (table.size * POINT * _PITCH))
    first, rest = lines, []
    if len(lines) > rows:
        first, rest = [*lines[: rows - 1], _Line("See overleaf.")], lines[rows - 1 :]
    _draw_lines(page, flitch, table, first, RIGHT - table.millimetres)
    yield page
    pitch = table.millimetres + 2 * _GUTTER
    while rest:
        page = sheet.new_page(flitch, f"{subject}, the rest of the table")
        for left in np.arange(LEFT, RIGHT - table.millimetres, pitch):
            if rest:
                _draw_lines(page, flitch, table, [_heading(flitch), *rest[: rows - 1]], left)
            rest = rest[rows - 1 :]
        yield page


def _elements(flitch: Flitch) -> list[str]:
    return list(flitch.markout.model.grades)[: LAYOUT.grades_on_a_sheet]


def _heading(flitch: Flitch, first: str = "Polygon") -> _Line:
    grades = (as_label(element, 14) for element in _elements(flitch))
    return _Line(first, "Destination", ("Tonnes", *grades), is_heading=True)


def _polygon_lines(flitch: Flitch, polygons: pd.DataFrame) -> list[_Line]:
    """Ore comes before waste."""
    order = {name: place for place, name in enumerate(_ore_first(flitch))}
    polygons = polygons.sort_values("destination", key=lambda to: to.map(order), kind="stable")
    rows = zip(polygons["label"], polygons["destination"], _amounts(flitch, polygons), strict=True)
    decimals = _decimals(flitch)
    lines = [_Line(as_label(name), to, _figures(amounts, decimals)) for name, to, amounts in rows]
    return [_heading(flitch), *lines]


def _totals(flitch: Flitch) -> list[_Line]:
    """By destination, and in all. Grades are weighted by tonnes."""
    amounts, sent = _amounts(flitch, flitch.polygons), flitch.polygons["destination"].to_numpy()
    groups: dict[str | None, np.ndarray] = {to: amounts[sent == to] for to in _ore_first(flitch)}
    lines, decimals = [_heading(flitch, "Totals")], _decimals(flitch)
    for to, own in (groups | {None: amounts}).items():
        if len(own):
            tonnes, grades = own[:, 0], own[:, 1:]
            with np.errstate(invalid="ignore"):  # None of them may have a grade.
                means = tonnes @ np.nan_to_num(grades) / (tonnes @ np.isfinite(grades))
            name = counted(len(own), "polygon") + " in all" * (to is None)
            lines.append(_Line(name, to, _figures(np.append(tonnes.sum(), means), decimals)))
    return [*lines, _Line()]


def _ore_first(flitch: Flitch) -> list[str]:
    places = flitch.markout.model.destinations
    return [place.name for place in sorted(places, key=lambda place: not place.is_plant)]


def _amounts(flitch: Flitch, polygons: pd.DataFrame) -> np.ndarray:
    """Tonnes, and then the grades, of the lines that are drawn."""
    names = ["tonnes", *map(grade_column, _elements(flitch))]
    return polygons[names].to_numpy(float)


def _decimals(flitch: Flitch) -> list[int]:
    """The same down a column, and enough for three digits of its usual figure."""
    amounts = np.abs(np.nan_to_num(_amounts(flitch, flitch.polygons)))
    usual = [np.median(column[column > 0]) if column.any() else 1 for column in amounts.T]
    return [0, *(int(np.clip(2 - np.floor(np.log10(grade)), 0, 6)) for grade in usual[1:])]


def _figures(amounts: np.ndarray, decimals: list[int]) -> tuple[str, ...]:
    return tuple(map(format_number, amounts.tolist(), decimals))


def _destination(line: _Line) -> str:
    return as_label(line.destination or "", 40)


def _draw_lines(
    page: Figure, flitch: Flitch, table: _Table, lines: list[_Line], left: float
) -> None:
    em, fills = table.size * POINT, flitch.fills()
    right, second = left + table.millimetres, left + table.name_width * em
    ups = TOP - (np.arange(len(lines)) + 0.72) * _PITCH * em
    for line, up in zip(lines, ups, strict=True):
        look = {"size": table.size, "weight": "bold" if line.is_heading else "normal"}
        sheet.write(page, left, up, line.name, **look)
        sheet.write(page, second + 1.4 * em, up, _destination(line), **look)
        if line.is_heading:
            after = sum(table.digits) - np.cumsum(table.digits)
            for text, digits in zip(line.figures, after, strict=True):
                sheet.write(page, right - digits * _DIGIT * em, up, text, ha="right", **look)
        elif line.figures:
            text = "".join(map(str.rjust, line.figures, table.digits))
            start = right - sum(table.digits) * _DIGIT * em
            sheet.write(page, start, up, text, family="monospace", size=table.size, weight="bold")
    swatch = np.array([(0, -0.12), (1.1, -0.12), (1.1, 0.88), (0, 0.88)]) * em
    for name, fill in fills.items():
        own = [not line.is_heading and line.destination == name for line in lines]
        if any(own):
            sheet.add_shapes(
                page, [np.add(swatch, (second, up)) for up in ups[own]], lw=0.4, **fill
            )
    ruled = [(line, up - 0.38 * em) for line, up in zip(lines, ups, strict=True) if line.figures]
    colours = [INK if line.is_heading else FAINT for line, _ in ruled]
    sheet.add_shapes(page, [[(left, up), (right, up)] for _, up in ruled], ec=colours, lw=0.5)
