"""What every printed sheet has: one blast's flitch on A3, north up, at a round scale."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from itertools import count
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import shapely
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.files import atomic
from cpcuts.base.version import VERSION
from cpcuts.digging.markout import Markout
from cpcuts.mine.footprints import areas_only
from cpcuts.mine.outlines import Shapes
from cpcuts.report.colours import destination_colours
from cpcuts.report.fonts import text_width
from cpcuts.report.labels import Label, LabelStyle, draw_labels, place_labels, shortened
from cpcuts.report.plan import draw_lines, fill_shapes
from cpcuts.report.tables import cut_names
from cpcuts.report.text import printable
from cpcuts.report.theme import ALARM, INK, MUTED, as_label, new_figure, style

POINT = 25.4 / 72  # In millimetres, as all lengths on the paper are.
PAPER = (420.0, 297.0)
LEFT, RIGHT, BOTTOM, TOP = 16.0, 408.0, 30.0, 268.0  # Of the plan and what stands beside it.
_MARGIN = 7.0  # Inside the plan.
_ROUND_SCALES = (1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 7.5)
_HATCHES = ("", "//", "..", "\\\\", "xx")
_TINT = 0.7  # Of a destination's colour, to leave lines and stakes clear.


@dataclass(frozen=True, eq=False)
class Flitch:
    """One blast on one bench. `polygons` are rows of the table of polygons, each with a `label`."""

    markout: Markout
    blast: str
    bench: int
    polygons: pd.DataFrame
    shapes: Shapes

    @classmethod
    def all_of(cls, markout: Markout, polygons: pd.DataFrame) -> Iterator[Self]:
        """Blast by blast, each from its top down."""
        table = polygons.assign(label=list(map(printable, cut_names(polygons))))
        only = next(iter(markout.model.blasts)) if len(markout.model.blasts) == 1 else ""
        blasts = table.get("blast", pd.Series(only, table.index)).fillna("").astype(str).to_numpy()
        for blast in dict.fromkeys(blasts):
            for bench in sorted(set(table["bench"][blasts == blast]), reverse=True):
                own = np.flatnonzero((blasts == blast) & (table["bench"] == bench))
                yield cls(markout, blast, bench, table.iloc[own], markout.shapes[own])

    @property
    def extent(self) -> Floats:
        return np.asarray(shapely.total_bounds(self.shapes)).reshape(2, 2)

    @property
    def title(self) -> str:
        model = self.markout.model
        middle, half = model.grid.elevation(self.bench), model.grid.height(self.bench) / 2
        named = "blast " * ("blast" not in self.blast.casefold()) + self.blast
        where = named[0].upper() + named[1:] if self.blast else model.title
        return f"{as_label(where, 60)}, level {middle - half:z.7g} to {middle + half:z.7g}"

    def fills(self) -> dict[str, dict[str, Any]]:
        """By destination. All dumps but the palest are hatched, for a printer with no colour."""
        model, fills = self.markout.model, {}
        tints = 1 - _TINT * (1 - np.array(list(map(to_rgb, destination_colours(model)))))
        dumps = sorted(np.flatnonzero(~model.is_plant).tolist(), key=lambda to: -tints[to].sum())
        for to, place in enumerate(model.destinations):
            hatch = _HATCHES[dumps.index(to) % len(_HATCHES)] if to in dumps else ""
            fills[place.name] = {"facecolor": tuple(tints[to]), "hatch": hatch, "edgecolor": MUTED}
        return fills


@dataclass(frozen=True, eq=False)
class View:
    """The ground that a plan shows.

    Attributes:
        scale: In coordinate units to the millimetre.
        width: Of the plan on the paper.
        own: Those of the points that it was laid out for which fall to this view.
    """

    centre: Floats
    scale: float
    width: float
    own: Ints

    @property
    def size(self) -> Floats:
        return np.array([self.width, TOP - BOTTOM])

    @property
    def bounds(self) -> Floats:
        return self.centre + np.outer([-0.5, 0.5], self.size) * self.scale

    def sees(self, shapes: Shapes) -> tuple[Ints, Shapes]:
        """The polygons that show, and their visible parts."""
        frame = shapely.box(*self.bounds.ravel())
        near = np.flatnonzero(shapely.intersects(shapes, frame))
        parts = np.array([areas_only(shape & frame) for shape in shapes[near]], dtype=object)
        return near[shapely.area(parts) > 0], parts[shapely.area(parts) > 0]


def lay_out(extent: Floats, points: Floats, most: int, width: float) -> tuple[View, list[View]]:
    """The whole extent, and the fewest views at one round scale with at `most` so many points."""
    size, centre, usable = np.ptp(extent, axis=0), extent.mean(axis=0), _usable(width)
    least = float((size / usable).max())
    scales = (
        factor * 10.0**power
        for power in count(math.ceil(math.log10(least)), -1)
        for factor in _ROUND_SCALES[::-1]
    )
    whole = None
    while (scale := next(scales)) >= least:
        whole = View(centre, scale, width, np.arange(len(points)))
    assert whole is not None
    if len(points) <= most:
        return whole, [whole]
    views: list[View] = []
    while True:  # Once there is room, the scale grows for as long as that takes no more sheets.
        closer = _tiles(extent, points, scale, width)
        if max(len(view.own) for view in closer) <= most:
            if views and len(closer) > len(views):
                return whole, views
            views = closer
        elif views:
            return whole, views
        scale = next(scales)


def _tiles(extent: Floats, points: Floats, scale: float, width: float) -> list[View]:
    """The views of a regular tiling that hold any point, row by row from the north."""
    size = _usable(width) * scale
    counts = np.ceil(np.ptp(extent, axis=0) / size)
    corner = extent.mean(axis=0) - counts * size / 2
    tile = ((points - corner) // size).clip(0, counts - 1) * (1, -1)
    tiles, own = np.unique(tile, axis=0, return_inverse=True)
    middles = corner + (tiles * (1, -1) + 0.5) * size
    return [View(middles[n], scale, width, np.flatnonzero(own == n)) for n in np.lexsort(tiles.T)]


def _usable(width: float) -> Floats:
    return np.array([width, TOP - BOTTOM]) - 2 * _MARGIN


def write_pages(pages: Iterable[Figure], path: Path) -> None:
    """A page of Western text is set in the fonts that every PDF reader has, which is quicker."""
    with style(), atomic(path) as scratch, PdfPages(scratch) as file:
        for page in pages:
            text = "".join(text.get_text() for text in page.findobj(Text))
            is_western = text.encode("cp1252", "replace").decode("cp1252") == text
            with rc_context({"pdf.use14corefonts": is_western}):
                file.savefig(page)


def new_page(flitch: Flitch, subject: str) -> Figure:
    """An empty page, but for its heading."""
    page, markout = new_figure(PAPER[0] / 25.4, PAPER[1] / 25.4, layout="none"), flitch.markout
    title = f"{flitch.title}: {subject}"
    size = min(18, (RIGHT - LEFT) / POINT / (1.2 * text_width(title)))
    facts = [
        as_label(markout.model.title, 60),
        f"bench {flitch.bench}",
        f"width {as_label(markout.width_in_words, 60)}",
        f"made on {date.today().isoformat()} by cpcuts {VERSION}",
    ]
    write(page, LEFT, 281, title, size=size, weight="bold")
    write(page, LEFT, 273.5, "  ·  ".join(facts), size=10)
    return page


def write(page: Figure, across: float, up: float, text: str, **look: Any) -> None:
    page.text(*on_paper(across, up), text, **look)


def on_paper(across: float, up: float) -> tuple[float, float]:
    """Millimetres as shares of the page."""
    return across / PAPER[0], up / PAPER[1]


def add_shapes(page: Figure, corners: Any, **look: Any) -> None:
    """Polygons whose corners are in millimetres on the paper."""
    shares = list(np.divide(corners, PAPER))
    page.add_artist(PolyCollection(shares, transform=page.transFigure, **look))


def draw_plan(page: Figure, flitch: Flitch, view: View, signed_by: str) -> Axes:
    """The polygons on a grid of coordinates, with the key, the scale and the north arrow below."""
    axes = page.add_axes((*on_paper(LEFT, BOTTOM), *on_paper(*view.size)))
    seen, fills = view.sees(flitch.shapes)[0], flitch.fills()
    shapes, sent = flitch.shapes[seen], flitch.polygons["destination"].to_numpy()[seen]
    fills = {name: fill for name, fill in fills.items() if name in sent}
    for name, fill in fills.items():
        look = {key: fill[key] for key in ("hatch", "edgecolor")}
        fill_shapes(axes, shapes[sent == name], [fill["facecolor"]], **look)
    draw_lines(axes, shapes, linewidth=0.9)
    axes.set_aspect("auto")
    axes.set(xlim=view.bounds[:, 0], ylim=view.bounds[:, 1], xticks=[], yticks=[])
    axes.spines[:].set_visible(True)
    _draw_grid(page, axes, view)
    _draw_scale(page, view)
    swatches = [Patch(label=as_label(name, 40), lw=0.6, **fill) for name, fill in fills.items()]
    widest = max(text_width(swatch.get_label()) for swatch in swatches) + 5  # type: ignore[arg-type]
    columns = max(int((RIGHT - 130) / (widest * 9.5 * POINT)), 1)
    corner: Any = {"loc": "upper left", "bbox_to_anchor": on_paper(130, 24), "borderpad": 0}
    page.legend(handles=swatches, ncols=columns, fontsize=9.5, handleheight=1.3, **corner)
    signing = f"{signed_by} ________________   Checked by ________________   Date __________"
    write(page, RIGHT, 273.5, signing, size=9, color=MUTED, ha="right")
    return axes


def _draw_grid(page: Figure, axes: Axes, view: View) -> None:
    """By hand, as matplotlib's ticks would take a third of a sheet's time."""
    low, high = view.bounds
    step = np.diff(MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(0, high[1] - low[1]))[0]
    xs, ys = (np.arange(math.ceil(a / step), b / step) * step for a, b in view.bounds.T)
    lines = [[(x, low[1]), (x, high[1])] for x in xs] + [[(low[0], y), (high[0], y)] for y in ys]
    axes.add_collection(LineCollection(lines, colors=MUTED, alpha=0.3, lw=0.4), autolim=False)
    look = {"size": 7.5, "color": MUTED, "ha": "center", "va": "center"}
    for x in xs:
        write(page, LEFT + (x - low[0]) / view.scale, BOTTOM - 2.5, f"{x:z.10g} E", **look)
    for y in ys:
        up = BOTTOM + (y - low[1]) / view.scale
        write(page, LEFT - 2.5, up, f"{y:z.10g} N", rotation=90, **look)


def _draw_scale(page: Figure, view: View) -> None:
    """The bar stays true on paper of any size."""
    arrow = np.add([[(0, 0), (side, -12), (0, -9)] for side in (-3, 3)], (LEFT + 3, 21.5))
    add_shapes(page, arrow, facecolors=[INK, "white"], edgecolors=INK, linewidths=0.7)
    write(page, LEFT + 6.5, 17.5, "N", size=13, weight="bold")
    power = 10.0 ** math.floor(math.log10(80 * view.scale))
    length = next(step * power for step in (5, 2, 1) if step * power <= 80 * view.scale)
    start, part = LEFT + 22, length / view.scale / 2
    halves = [[(x, 15), (x + part, 15), (x + part, 16.6), (x, 16.6)] for x in (start, start + part)]
    add_shapes(page, halves, facecolors=[INK, "white"], edgecolors=INK, linewidths=0.7)
    for step in range(3):
        write(page, start + step * part, 17.8, f"{step * length / 2:g}", size=8, ha="center")
    ratio = f"Scale 1:{1000 * view.scale:,.6g} on A3, if the units are metres"
    write(page, start, 10, ratio, size=8)


def label_polygons(
    page: Figure, axes: Axes, flitch: Flitch, view: View, stakes: Floats | None = None
) -> list[Label]:
    """Every one that shows.

    If the names do not all fit, they lose the start that they share. If leaders would still crowd
    the plan, they are cut down to initials.
    """
    (seen, parts), look, point = view.sees(flitch.shapes), LabelStyle(), POINT * view.scale
    names, said, frame = flitch.polygons["label"].tolist(), "", view.bounds.ravel()
    labels = place_labels(parts, [names[n] for n in seen], point, look)
    for to_initials, most_left in ((False, 0), (True, look.most_leaders)):
        if len(seen) - len(labels) > most_left:
            texts, said = shortened(names, to_initials)
            labels = place_labels(parts, [texts[n] for n in seen], point, look)
    if said:
        write(page, LEFT + 2, TOP - 4.5, said, size=9, weight="bold", backgroundcolor="white")
        frame[3] -= 6.5 * view.scale
    if len(labels) < len(seen):
        labels = place_labels(
            parts, [texts[n] for n in seen], point, look, shapely.box(*frame), stakes
        )
    sent = flitch.markout.polygon_destination[flitch.polygons["cut"].to_numpy()[seen]]
    draw_labels(axes, labels, np.take(destination_colours(flitch.markout.model), sent).tolist())
    return labels


def mark_views(axes: Axes, views: list[View]) -> None:
    """Number each on a key to the sheets."""
    for number, view in enumerate(views, start=1):
        size = _usable(view.width) * view.scale
        axes.add_patch(Rectangle(tuple(view.centre - size / 2), *size, fill=False, ec=ALARM, lw=1))
        x, y = np.clip(view.centre, *np.transpose([axes.get_xlim(), axes.get_ylim()]))
        axes.text(
            x, y, str(number), size=28, c=ALARM, ha="center", va="center", backgroundcolor="w"
        )
