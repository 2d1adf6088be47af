"""Plans of benches: cut outlines over grade, rock type and destination."""

import math
from collections.abc import Sequence
from itertools import chain

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from cpcuts.base.arrays import Floats, Ints
from cpcuts.cuts.result import CheckedCuts
from cpcuts.errors import require
from cpcuts.mine.lookup import CellIndex
from cpcuts.mine.model import BlockModel
from cpcuts.report.grouping import Grouping
from cpcuts.report.layers import Layer, draw_key, layer_named, standard_layers
from cpcuts.report.tables import totals
from cpcuts.report.text import counted, figure, percent, scope
from cpcuts.report.theme import INK, MUTED, new_figure, plain, style

MOST_BENCHES = 4
_MOST_LABELS = 40
_MOST_BLOCKS = 120_000  # Past this, one picture takes fewer benches.
# A block's corners, anticlockwise, and the neighbour beyond the side that starts at each.
_CORNERS = np.array([(-0.5, -0.5, 0), (0.5, -0.5, 0), (0.5, 0.5, 0), (-0.5, 0.5, 0)])
_BEYOND = np.array([(0, -1, 0), (1, 0, 0), (0, 1, 0), (-1, 0, 0)])
# The layout, in inches. It is set by hand because a solved layout doubles the drawing time.
_PANEL, _LEFT, _GUTTER, _HEAD, _ROW_GAP, _KEY = 4.0, 0.95, 0.3, 1.2, 0.6, 0.65


@style()
def plot_cuts(checked: CheckedCuts, benches: Sequence[int] | None = None) -> Figure:
    """A row of plans for each bench. By default a large mine shows a few, evenly spread."""
    shown = benches_to_show(checked, benches)
    rows = np.concatenate([checked.model.benches[bench] for bench in shown])
    layers = list(standard_layers(checked, rows).values())
    extent = plan_extent(checked.model, rows)
    picture, panels, keys = page([aspect_of(extent)] * len(shown), len(layers))
    for bench, row in zip(shown, panels, strict=True):
        for axes, layer in zip(row, layers, strict=True):
            draw_bench(axes, checked, bench, layer, numbered=layer is layers[-1])
            axes.set_title(plain(layer.title, 40) if bench == shown[0] else "")
            axes.tick_params(labelleft=layer is layers[0])
        if len(checked.benches) > 1:
            row[0].set_ylabel(f"Bench {bench}", color=INK, fontweight="bold", fontsize=10.5)
    for axes in chain(*panels):  # One scale for all benches.
        axes.update_datalim(extent)
        axes.autoscale_view()
    for axes, layer in zip(keys, layers, strict=True):
        draw_key(axes, layer, legend_marks(checked, layer, rows))
    _head(picture, checked, len(shown))
    return picture


def draw_bench(
    axes: Axes,
    checked: CheckedCuts,
    bench: int,
    layer: str | Layer = "destination",
    numbered: bool = False,
) -> None:
    """Draw one bench in world coordinates. Remnants are hatched."""
    model, rows = checked.model, checked.model.benches[bench]
    if isinstance(layer, str):
        layer = layer_named(checked, layer, rows)
    corners = _corners(model, rows)
    # Lines thin out as the blocks get smaller on the page.
    weight = float(np.clip(28 / (np.ptp(model.cells[rows, :2], axis=0).max() + 1), 0.12, 1.5))
    axes.add_collection(
        PolyCollection(
            corners,  # type: ignore[arg-type]
            facecolors=layer.paint(rows),
            edgecolors=(1, 1, 1, 0.45),
            linewidths=0.4 if weight > 0.7 else 0,
            antialiased=False,
        )
    )
    hatch_remnants(axes, checked, rows)
    axes.plot(
        *_outlines(checked, rows, corners).T, color=INK, lw=weight, solid_capstyle="projecting"
    )
    if layer.title == "Destination":
        mark_misplaced(axes, checked, rows, weight)
    if numbered:
        _number_cuts(axes, checked, rows)
    as_plan(axes)


def as_plan(axes: Axes) -> None:
    """One scale for both axes, and round coordinates along them."""
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.03)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))


def hatch_remnants(axes: Axes, checked: Grouping, rows: Ints) -> None:
    remnants = list(_corners(checked.model, rows[checked.remnant[rows]]))
    axes.add_collection(
        PolyCollection(remnants, facecolors="none", edgecolors=MUTED, linewidths=0, hatch="/////")
    )


def _corners(model: BlockModel, rows: Ints) -> Floats:
    return model.grid.to_world(model.cells[rows, None] + _CORNERS)[..., :2]


def _outlines(checked: CheckedCuts, rows: Ints, corners: Floats) -> Floats:
    """Each side between two cuts, or on the bench's edge, as one line broken by NaN."""
    cells, cut = checked.model.cells[rows], checked.cut_of_row[rows]
    beyond = CellIndex(cells).find(cells[:, None] + _BEYOND)
    block, side = np.nonzero((beyond < 0) | (cut[beyond] < cut[:, None]))
    breaks = np.full((len(block), 2), np.nan)
    return np.stack([corners[block, side], corners[block, (side + 1) % 4], breaks], 1).reshape(
        -1, 2
    )


def misplaced(checked: Grouping, rows: Ints) -> list[tuple[str, str, Ints]]:
    """The blocks of dilution and of ore loss, each with its name and marker."""
    model, destination = checked.model, checked.ledger.destination
    if destination is None or model.apriori is None:
        return []
    is_ore = model.is_plant[model.apriori[rows]]
    to_plant = model.is_plant[destination[checked.cut_of_row[rows]]]
    kinds = [
        ("dilution", "x", rows[to_plant & ~is_ore]),
        ("ore loss", ".", rows[is_ore & ~to_plant]),
    ]
    return [kind for kind in kinds if len(kind[2])]


def mark_misplaced(axes: Axes, checked: Grouping, rows: Ints, weight: float) -> None:
    for _, marker, blocks in misplaced(checked, rows):
        x, y, _ = checked.model.centres[blocks].T
        axes.plot(x, y, marker, color=INK, ms=3.4 * weight, mew=0.6 * weight)


def _number_cuts(axes: Axes, checked: CheckedCuts, rows: Ints) -> None:
    """Write each cut's id in the block nearest its middle that carries no other mark."""
    rows = rows[~checked.remnant[rows]]
    cuts = np.unique(checked.cut_of_row[rows])
    if len(cuts) > _MOST_LABELS:
        return
    marked = [block for *_, blocks in misplaced(checked, rows) for block in blocks]
    for cut in cuts:
        blocks = rows[checked.cut_of_row[rows] == cut]
        points = checked.model.centres[blocks, :2]
        off_centre = np.hypot(*(points - points.mean(axis=0)).T)
        x, y = points[np.lexsort((off_centre, np.isin(blocks, marked)))[0]]
        size = 9 if len(cuts) <= 15 else 7
        name = plain(checked.names[cut], 8)
        axes.text(x, y, name, ha="center", va="center_baseline", size=size, weight="bold")


def legend_marks(checked: Grouping, layer: Layer, rows: Ints) -> list[Patch | Line2D]:
    """The legend's entries for what is drawn over the destinations."""
    if layer.title not in ("Destination", "Cuts"):
        return []
    marks: list[Patch | Line2D] = [
        Line2D([], [], marker=marker, color=INK, ls="", ms=5, mew=0.9, label=name)
        for name, marker, _ in misplaced(checked, rows)
    ]
    if checked.remnant[rows].any():
        marks.append(Patch(fc="white", ec=MUTED, lw=0.5, hatch="/////", label="remnant"))
    return marks


def benches_to_show(checked: Grouping, asked: Sequence[int] | None = None) -> list[int]:
    """From the top down: those asked for, else all, or those at even steps through the blocks."""
    benches = [result.bench for result in checked.benches]
    if asked is not None:
        require(
            0 < len(set(asked)) <= 5 * MOST_BENCHES and set(asked) <= set(benches),
            f"Choose up to {5 * MOST_BENCHES} of the benches that were cut: {benches}.",
        )
        return sorted(set(asked), reverse=True)
    sizes = [len(checked.model.benches[bench]) for bench in benches]
    room = min(MOST_BENCHES, math.ceil(_MOST_BLOCKS / max(sizes)))
    if len(benches) <= room:
        return benches[::-1]
    steps = np.searchsorted(np.cumsum(sizes), (np.arange(room) + 0.5) / room * sum(sizes))
    return [benches[step] for step in np.unique(steps)[::-1]]


def bench_aspect(model: BlockModel, bench: int) -> float:
    """The height of a panel that suits a bench, over its width."""
    return aspect_of(plan_extent(model, model.benches[bench]))


def plan_extent(model: BlockModel, rows: Ints) -> Floats:
    """The south-west and the north-east corner of a box around these blocks."""
    corners = _corners(model, rows).reshape(-1, 2)
    return np.array([corners.min(axis=0), corners.max(axis=0)])


def aspect_of(extent: Floats) -> float:
    width, height = extent[1] - extent[0]
    return float(np.clip(height / width, 0.4, 1.35))


def page(aspects: list[float], columns: int) -> tuple[Figure, list[list[Axes]], list[Axes]]:
    """A figure with a row of panels for each aspect, and a strip for a key under each column."""
    panel = _PANEL * {1: 1.8, 2: 1.3}.get(columns, 1)
    width = _LEFT + columns * (panel + _GUTTER)
    height = _HEAD + sum(panel * aspect + _ROW_GAP for aspect in aspects) + _KEY
    picture = new_figure(width, height, layout="none")

    def add_row(top: float, depth: float) -> list[Axes]:
        lefts = _LEFT + np.arange(columns) * (panel + _GUTTER)
        bottom = 1 - (top + depth) / height
        return [picture.add_axes((x / width, bottom, panel / width, depth / height)) for x in lefts]

    panels, top = [], _HEAD
    for aspect in aspects:
        panels.append(add_row(top, panel * aspect))
        top += panel * aspect + _ROW_GAP
    return picture, panels, add_row(top - 0.15, _KEY)


def _head(picture: Figure, checked: CheckedCuts, shown: int) -> None:
    figures, count = totals(checked), len(checked.benches)
    where = scope([result.bench for result in checked.benches])
    where = where if shown == count else f"{where}, of which {shown} shown"
    facts = [counted(figures["cuts"], "cut"), "breaks rules" if checked.broken else checked.status]
    if checked.gap:
        facts.append(f"gap {percent(checked.gap, 2)}")
    for name, unit in (("value", ""), ("dilution", " t"), ("ore_loss", " t")):
        if figures[name] is not None:
            facts.append(f"{name.replace('_', ' ')} {figure(figures[name], 0)}{unit}")
    write_head(picture, f"{plain(checked.model.title, 60)}, {where}", facts)


def write_head(picture: Figure, title: str, facts: Sequence[str]) -> None:
    """The title of a `page`, and a line of figures under it."""
    width, height = picture.get_size_inches()
    picture.text(_LEFT / width, 1 - 0.42 / height, title, size=15, weight="bold")
    picture.text(_LEFT / width, 1 - 0.68 / height, "  ·  ".join(facts), size=9.5, color=MUTED)
