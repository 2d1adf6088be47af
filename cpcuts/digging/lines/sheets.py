"""The plan to print: A3 sheets at a round scale, each with its stakes numbered and listed."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from cpcuts.base.arrays import Floats
from cpcuts.base.files import atomic
from cpcuts.digging.lines.polygons import DigPolygons, names_of
from cpcuts.digging.markout import Markout
from cpcuts.mine.footprints import areas_only
from cpcuts.mine.outlines import widest_places
from cpcuts.report.plan import draw_lines, fill_shapes
from cpcuts.report.theme import INK, MUTED, as_label, destination_colours, new_figure, style

_PAPER = np.array([420.0, 297.0])  # A3, in millimetres.
_ROUND_SCALES = (1, 1.5, 2, 2.5, 3, 4, 5, 7.5)


@dataclass(frozen=True)
class SheetLayout:
    """Lengths are in millimetres on the paper."""

    plan_at: tuple[float, float] = (26.0, 30.0)
    plan: tuple[float, float] = (262.0, 238.0)
    margin: float = 7.0  # Inside the plan.
    label_offset: float = 3.4
    list_at: float = 296.0
    list_width: float = 58.0
    lists: int = 2
    rows: int = 70  # In each list.
    most_edge_stakes: int = 60  # More are the steps of a ragged bench, which nobody pegs.


_SHEET = SheetLayout()


@dataclass(frozen=True, eq=False)
class _Sheet:
    """`scale` is in coordinate units to the millimetre."""

    centre: Floats
    scale: float
    stakes: pd.DataFrame

    @property
    def bounds(self) -> Floats:
        return self.centre + np.outer([-0.5, 0.5], _SHEET.plan) * self.scale


@style()
def write_sheets(markout: Markout, polygons: DigPolygons, stakes: pd.DataFrame, path: Path) -> None:
    """A bench that needs several sheets begins with a key to them."""
    with atomic(path) as scratch, PdfPages(scratch) as pages, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        for bench in reversed(markout.model.benches):
            for page in _bench_pages(markout, polygons, stakes[stakes["bench"] == bench], bench):
                pages.savefig(page)


def _bench_pages(
    markout: Markout, polygons: DigPolygons, stakes: pd.DataFrame, bench: int
) -> Iterator[Figure]:
    if stakes["edge"].sum() > _SHEET.most_edge_stakes:
        stakes = stakes[stakes["edge"] == 0]
    extent = shapely.total_bounds(polygons.shapes[polygons.bench == bench]).reshape(2, 2)
    whole, sheets = lay_out_sheets(extent, stakes)
    if len(sheets) > 1:
        page, axes = _page(markout, polygons, bench, whole, "key to the sheets")
        for number, sheet in enumerate(sheets, start=1):
            corner, size = sheet.centre - _usable(sheet.scale) / 2, _usable(sheet.scale)
            axes.add_patch(Rectangle(tuple(corner), *size, fill=False, ec="#c8102e", lw=1))
            x, y = sheet.centre
            axes.text(x, y, str(number), size=28, c="#c8102e", ha="center", va="center")
        yield page
    for number, sheet in enumerate(sheets, start=1):
        page, axes = _page(markout, polygons, bench, sheet, f"sheet {number} of {len(sheets)}")
        _draw_stakes(axes, sheet, polygons.shapes[polygons.bench == bench])
        _list_stakes(page, sheet.stakes)
        yield page


def _usable(scale: float) -> Floats:
    return np.subtract(_SHEET.plan, 2 * _SHEET.margin) * scale


def lay_out_sheets(extent: Floats, stakes: pd.DataFrame) -> tuple[_Sheet, list[_Sheet]]:
    """The whole bench, and the fewest sheets at one round scale whose lists have room."""
    size, centre = np.ptp(extent, axis=0), extent.mean(axis=0)
    least = float((size / _usable(1)).max())
    scales = (
        factor * 10.0**power
        for power in count(math.ceil(math.log10(least)), -1)
        for factor in _ROUND_SCALES[::-1]
    )
    whole, points = None, stakes[["x", "y"]].to_numpy()
    while (scale := next(scales)) >= least:
        whole = _Sheet(centre, scale, stakes)
    assert whole is not None
    if len(stakes) <= _SHEET.rows * _SHEET.lists:
        return whole, [whole]
    while True:
        counts = np.ceil(size / _usable(scale))
        corner = centre - counts * _usable(scale) / 2
        tile = ((points - corner) // _usable(scale)).clip(0, counts - 1)
        tiles, own, sizes = np.unique(
            tile * (1, -1), axis=0, return_inverse=True, return_counts=True
        )
        if sizes.max() <= _SHEET.rows * _SHEET.lists:
            middles = corner + (tiles * (1, -1) + 0.5) * _usable(scale)
            in_rows = np.lexsort(tiles.T)
            return whole, [_Sheet(middles[n], scale, stakes[own == n]) for n in in_rows]
        scale = next(scales)


def _page(
    markout: Markout, polygons: DigPolygons, bench: int, sheet: _Sheet, which: str
) -> tuple[Figure, Axes]:
    model, page = markout.model, new_figure(_PAPER[0] / 25.4, _PAPER[1] / 25.4, layout="none")
    axes = page.add_axes((*_on_paper(*_SHEET.plan_at), *_on_paper(*_SHEET.plan)))
    view = shapely.box(*sheet.bounds.ravel())
    here = np.flatnonzero((polygons.bench == bench) & shapely.intersects(polygons.shapes, view))
    # Pale, to save ink and to leave the numbers clear.
    colours = [tuple(0.55 + 0.45 * np.array(to_rgb(c))) for c in destination_colours(model)]
    fill_shapes(axes, polygons.shapes[here], [colours[n] for n in polygons.destination[here]])
    draw_lines(axes, polygons.shapes[here], linewidth=0.9)
    _name_polygons(axes, polygons, here, view, sheet.scale)
    axes.set_aspect("auto")
    axes.set(xlim=sheet.bounds[:, 0], ylim=sheet.bounds[:, 1], xlabel="x", ylabel="y")
    axes.locator_params(nbins=10)
    axes.spines[:].set_visible(True)
    axes.grid(color=MUTED, alpha=0.25, linewidth=0.4)
    axes.set_axisbelow(False)

    elevation = f"{model.grid.elevation(bench):g}"
    title = f"{as_label(model.title, 50)}, bench {bench}, elevation {elevation}: {which}"
    facts = (
        f"Width {as_label(markout.width_in_words, 40)}  ·  y is up the page  ·  10 mm is "
        f"{10 * sheet.scale:g} units on A3 at full size: 1:{1000 * sheet.scale:,.6g} in metres"
    )
    page.text(*_on_paper(_SHEET.plan_at[0], 281), title, size=16, weight="bold")
    page.text(*_on_paper(_SHEET.plan_at[0], 273.5), facts, size=10, color=MUTED)
    names = names_of(model, np.arange(len(colours)))
    swatches = [
        Patch(fc=colour, ec=INK, lw=0.6, label=as_label(name, 20))
        for name, colour in zip(names, colours, strict=True)
    ]
    page.legend(handles=swatches, loc=_on_paper(_SHEET.plan_at[0], 10), ncols=8, fontsize=10)
    signing = "Pegged by ________________   Checked by ________________   Date __________"
    page.text(*_on_paper(408, 12), signing, size=9, color=MUTED, ha="right")
    return page, axes


def _name_polygons(
    axes: Axes, polygons: DigPolygons, here: np.ndarray, view: shapely.Geometry, scale: float
) -> None:
    seen = np.array([areas_only(shape & view) for shape in polygons.shapes[here]], dtype=object)
    here, seen = here[shapely.area(seen) > 0], seen[shapely.area(seen) > 0]
    names = names_of(polygons.model, polygons.destination[here])
    for number, name, (x, y), radius in zip(here, names, *widest_places(seen), strict=True):
        if radius > 4 * scale:
            fits = radius > (len(name) + 2) * scale
            words = f"{as_label(name, 14)}\n{number}" if fits else str(number)
            axes.text(x, y, words, ha="center", va="center", size=9, color=MUTED, style="italic")


def _draw_stakes(axes: Axes, sheet: _Sheet, shapes: np.ndarray) -> None:
    """Each number stands on the side of its stake that is clearest of lines and other numbers."""
    points = sheet.stakes[["x", "y"]].to_numpy()
    axes.plot(*points.T, "o", color=INK, mfc="white", ms=3.6, mew=0.9, zorder=3)
    near = shapely.clip_by_rect(shapely.boundary(shapes), *sheet.bounds.ravel())
    lines = shapely.geometrycollections(near[~shapely.is_empty(near)])
    turns = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    around = np.column_stack([np.cos(turns), np.sin(turns)]) * _SHEET.label_offset * sheet.scale
    names = np.array([text.get_position() for text in axes.texts]).reshape(-1, 1, 2)
    taken = (names + np.outer([-3, 0, 3], [sheet.scale, 0]) + (0, sheet.scale)).reshape(-1, 2)
    for stake, point in zip(sheet.stakes["stake"], points, strict=True):
        stretch = np.array([max(1, len(str(stake)) / 2.2), 1])
        spots = point + around * np.sqrt(stretch)
        clear = shapely.distance(shapely.points(spots), lines)
        others = np.vstack([taken, points[(points != point).any(axis=1)]])
        apart = np.hypot(*((spots[:, None] - others) / stretch).T).min(axis=0, initial=np.inf)
        x, y = spots[np.argmax(np.minimum(clear, 0.7 * apart) + 0.01 * clear)]
        axes.text(x, y, str(stake), ha="center", va="center_baseline", size=7, weight="bold")
        taken = np.vstack([taken, (x, y)])


def _list_stakes(page: Figure, stakes: pd.DataFrame) -> None:
    rows = [
        f"{stake:>5} {x:>11.2f} {y:>12.2f}"
        for stake, x, y in stakes[["stake", "x", "y"]].itertuples(index=False)
    ]
    depth = max(math.ceil(len(rows) / _SHEET.lists), min(len(rows), _SHEET.rows // 2), 1)
    for column, first in enumerate(range(0, len(rows), depth)):
        text = "\n".join([f"{'Stake':>5} {'x':>11} {'y':>12}", *rows[first : first + depth]])
        at = _on_paper(
            _SHEET.list_at + column * _SHEET.list_width, _SHEET.plan_at[1] + _SHEET.plan[1]
        )
        page.text(*at, text, family="monospace", size=7.5, va="top", linespacing=1.25)


def _on_paper(across: float, up: float) -> tuple[float, float]:
    """Millimetres as shares of the page."""
    return across / _PAPER[0], up / _PAPER[1]
