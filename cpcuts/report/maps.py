"""Plans of benches: cut outlines over grade, rock type and destination."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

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
from cpcuts.report.layers import Layer, draw_key, standard_layers
from cpcuts.report.tables import ACCOUNTS, Grouping, block_account, totals
from cpcuts.report.text import counted, describe_benches, format_number, percent
from cpcuts.report.theme import INK, MUTED, as_label, new_figure, style


@dataclass(frozen=True)
class MapLayout:
    """Lengths are in inches. They are set by hand, as a solved layout doubles the drawing time."""

    panel: float = 4.0  # The width of one plan of three. Fewer are wider.
    left: float = 0.95
    gutter: float = 0.3
    title: float = 1.2
    row_gap: float = 0.6
    key: float = 0.65
    most_benches: int = 4  # In one picture, unless the user picks them.
    most_blocks: int = 120_000  # Past this, one picture takes fewer benches.
    most_numbers: int = 40  # A bench with more cuts has none numbered.
    most_labels: int = 80  # Only so many of the largest polygons are labelled,
    label_points: tuple[float, ...] = (9.5, 7.5, 6.0)  # in type of these sizes.
    most_pixels: int = 2_000  # Along a side of an image of blocks.


MAP_LAYOUT = MapLayout()
# A block's corners, anticlockwise, and the neighbour beyond the side that starts at each.
_CORNERS = np.array([(-0.5, -0.5, 0), (0.5, -0.5, 0), (0.5, 0.5, 0), (-0.5, 0.5, 0)])
_NEIGHBOURS = np.array([(0, -1, 0), (1, 0, 0), (0, 1, 0), (-1, 0, 0)])


@style()
def plot_cuts(checked: CheckedCuts, benches: Sequence[int] | None = None) -> Figure:
    """A row of plans for each bench. By default a large mine shows a few, evenly spread."""
    shown = benches_to_show(checked, benches)
    rows = np.concatenate([checked.model.benches[bench] for bench in shown])
    layers = list(standard_layers(checked, rows).values())
    titles = [as_label(layer.title, 40) for layer in layers]
    picture, panels, keys = bench_page(checked.model, shown, titles, len(checked.benches) > 1)
    for bench, row in zip(shown, panels, strict=True):
        for axes, layer in zip(row, layers, strict=True):
            draw_bench(axes, checked, bench, layer)
        _number_cuts(row[-1], checked, checked.model.benches[bench])
    for axes, layer in zip(keys, layers, strict=True):
        draw_key(axes, layer, legend_marks(checked, layer, rows))
    _write_title(picture, checked, len(shown))
    return picture


def draw_bench(axes: Axes, checked: CheckedCuts, bench: int, layer: Layer) -> None:
    """Draw one bench in world coordinates. Remnants are hatched."""
    model, rows = checked.model, checked.model.benches[bench]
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
    x, y = _outlines(checked, rows, corners).T
    axes.plot(x, y, color=INK, lw=weight, solid_capstyle="projecting")
    if layer.title == "Destination":
        mark_misplaced(axes, checked, rows, weight)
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
    neighbour = CellIndex(cells).find(cells[:, None] + _NEIGHBOURS)
    block, side = np.nonzero((neighbour < 0) | (cut[neighbour] < cut[:, None]))
    breaks = np.full((len(block), 2), np.nan)
    starts, ends = corners[block, side], corners[block, (side + 1) % 4]
    return np.stack([starts, ends, breaks], axis=1).reshape(-1, 2)


def _misplaced(checked: Grouping, rows: Ints) -> list[tuple[str, str, Ints]]:
    """The blocks of dilution and of ore loss, each with its name and marker."""
    account = block_account(checked, rows)
    kinds = ("dilution", "x", account.dilution), ("ore loss", ".", account.ore_loss)
    return [
        (name, marker, rows[tonnes > 0])
        for name, marker, tonnes in kinds
        if tonnes is not None and tonnes.any()
    ]


def mark_misplaced(axes: Axes, checked: Grouping, rows: Ints, weight: float) -> None:
    for _, marker, blocks in _misplaced(checked, rows):
        x, y, _ = checked.model.centres[blocks].T
        axes.plot(x, y, marker, color=INK, ms=3.4 * weight, mew=0.6 * weight)


def _number_cuts(axes: Axes, checked: CheckedCuts, rows: Ints) -> None:
    """Write each cut's id in the block nearest its middle that carries no other mark."""
    rows = rows[~checked.remnant[rows]]
    cuts = np.unique(checked.cut_of_row[rows])
    if len(cuts) > MAP_LAYOUT.most_numbers:
        return
    marked = [block for *_, blocks in _misplaced(checked, rows) for block in blocks]
    for cut in cuts:
        blocks = rows[checked.cut_of_row[rows] == cut]
        points = checked.model.centres[blocks, :2]
        off_centre = np.hypot(*(points - points.mean(axis=0)).T)
        x, y = points[np.lexsort((off_centre, np.isin(blocks, marked)))[0]]
        size = 9 if len(cuts) <= 15 else 7
        name = as_label(checked.names[cut], 8)
        axes.text(x, y, name, ha="center", va="center_baseline", size=size, weight="bold")


def legend_marks(checked: Grouping, layer: Layer, rows: Ints) -> list[Patch | Line2D]:
    """The legend's entries for what is drawn over the destinations."""
    if layer.title not in ("Destination", "Cuts"):
        return []
    marks: list[Patch | Line2D] = [
        Line2D([], [], marker=marker, color=INK, ls="", ms=5, mew=0.9, label=name)
        for name, marker, _ in _misplaced(checked, rows)
    ]
    if checked.remnant[rows].any():
        marks.append(Patch(fc="white", ec=MUTED, lw=0.5, hatch="/////", label="remnant"))
    return marks


def benches_to_show(checked: Grouping, asked: Sequence[int] | None = None) -> list[int]:
    """From the top down: those asked for, else all, or those at even steps through the blocks."""
    benches = [result.bench for result in checked.benches]
    if asked is not None:
        most = 5 * MAP_LAYOUT.most_benches
        is_valid = 0 < len(set(asked)) <= most and set(asked) <= set(benches)
        require(is_valid, f"Choose up to {most} of the benches that were cut: {benches}.")
        return sorted(set(asked), reverse=True)
    sizes = [len(checked.model.benches[bench]) for bench in benches]
    count = min(MAP_LAYOUT.most_benches, math.ceil(MAP_LAYOUT.most_blocks / max(sizes)))
    if len(benches) <= count:
        return benches[::-1]
    steps = np.searchsorted(np.cumsum(sizes), (np.arange(count) + 0.5) / count * sum(sizes))
    return [benches[step] for step in np.unique(steps)[::-1]]


def plan_extent(model: BlockModel, rows: Ints) -> Floats:
    """The south-west and the north-east corner of a box around these blocks."""
    corners = _corners(model, rows).reshape(-1, 2)
    return np.array([corners.min(axis=0), corners.max(axis=0)])


def aspect_of(extent: Floats) -> float:
    """The height of a panel that suits this extent, over its width."""
    width, height = extent[1] - extent[0]
    return float(np.clip(height / width, 0.4, 1.35))


def plan_page(aspects: list[float], columns: int) -> tuple[Figure, list[list[Axes]], list[Axes]]:
    """A figure with a row of panels for each aspect, and a strip for a key under each column."""
    layout = MAP_LAYOUT
    panel = layout.panel * {1: 1.8, 2: 1.3}.get(columns, 1)
    width = layout.left + columns * (panel + layout.gutter)
    height = layout.title + sum(panel * aspect + layout.row_gap for aspect in aspects) + layout.key
    picture = new_figure(width, height, layout="none")

    def add_row(top: float, depth: float) -> list[Axes]:
        lefts = layout.left + np.arange(columns) * (panel + layout.gutter)
        bottom = 1 - (top + depth) / height
        return [picture.add_axes((x / width, bottom, panel / width, depth / height)) for x in lefts]

    panels, top = [], layout.title
    for aspect in aspects:
        panels.append(add_row(top, panel * aspect))
        top += panel * aspect + layout.row_gap
    return picture, panels, add_row(top - 0.15, layout.key)


def bench_page(
    model: BlockModel, benches: Sequence[int], titles: Sequence[str], name_rows: bool
) -> tuple[Figure, list[list[Axes]], list[Axes]]:
    """A `plan_page` with a row for each bench and a column for each title, all at one scale."""
    extent = plan_extent(model, np.concatenate([model.benches[bench] for bench in benches]))
    picture, panels, keys = plan_page([aspect_of(extent)] * len(benches), len(titles))
    for bench, row in zip(benches, panels, strict=True):
        for axes, title in zip(row, titles, strict=True):
            axes.update_datalim(extent)
            axes.set_title(title if bench == benches[0] else "")
            axes.tick_params(labelleft=axes is row[0])
        if name_rows:
            row[0].set_ylabel(f"Bench {bench}", color=INK, fontweight="bold", fontsize=10.5)
    return picture, panels, keys


def _write_title(picture: Figure, checked: CheckedCuts, shown: int) -> None:
    figures, count = totals(checked), len(checked.benches)
    where = describe_benches([result.bench for result in checked.benches])
    where = where if shown == count else f"{where}, of which {shown} shown"
    facts = [counted(figures["cuts"], "cut"), "breaks rules" if checked.broken else checked.status]
    if checked.gap:
        facts.append(f"gap {percent(checked.gap, 2)}")
    for name, unit in zip(ACCOUNTS, ("", " t", " t"), strict=True):
        if figures[name] is not None:
            facts.append(f"{name.replace('_', ' ')} {format_number(figures[name], 0)}{unit}")
    write_title(picture, f"{as_label(checked.model.title, 60)}, {where}", facts)


def write_title(picture: Figure, title: str, facts: Sequence[str]) -> None:
    """The title of a `plan_page`, and a line of figures under it."""
    width, height = picture.get_size_inches()
    left = MAP_LAYOUT.left / width
    picture.text(left, 1 - 0.42 / height, title, size=15, weight="bold")
    picture.text(left, 1 - 0.68 / height, "  ·  ".join(facts), size=9.5, color=MUTED)
