"""What `cpcuts info` shows of a drawing: its layers, its polygons, and a plan of them."""

from collections import Counter

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from rich.console import Console

from cpcuts.io.polygons.drawing import amount_text
from cpcuts.io.polygons.ground import OutlineDrawing, Use
from cpcuts.io.polygons.sorting import Kind, outer_shapes
from cpcuts.mine.model import BlockModel
from cpcuts.report.console import Format, new_table, print_table, whole
from cpcuts.report.layers import Layer
from cpcuts.report.maps import as_plan
from cpcuts.report.plan import draw_blocks, draw_lines, fill_shapes
from cpcuts.report.text import counted, printable
from cpcuts.report.theme import ACCENT, CATEGORIES, FAINT, INK, MUTED, as_label, new_figure, style

_MOST_ROWS = 40
_MOST_DRAWN = 20_000  # Lines of one kind. More would only blacken the plan, and slowly.
_LEAST_NAMED = 0.01  # Of the largest polygon's area. A name would hide a smaller one.
_HIDDEN, _NOT_CHOSEN = "hidden", "not chosen"
_WRONG = "#c0392b"
# How each kind of line is drawn, from the bottom up: its colour, width and dashes.
_PENS = {
    _HIDDEN: ("#c5ccd3", 0.7, ":"),
    Kind.OPEN_LINE.noun: ("#2f6fb0", 0.8, "-"),
    _NOT_CHOSEN: (MUTED, 0.8, "-"),
    Use.OTHER_BENCH: (MUTED, 0.8, "-."),
    Use.OFF_MODEL: (MUTED, 1.0, "--"),
    Kind.POLYGON.noun: (INK, 1.2, "-"),
    Use.OUTLINE: (INK, 1.6, "-"),
    Use.INSIDE: (ACCENT, 1.2, "--"),
    Use.CUT_OUT: (_WRONG, 1.2, "-"),
    Use.FAULTY: (_WRONG, 1.2, ":"),
}
_MARKS = {Kind.DRILL_HOLE.noun: "+", Kind.COLLAR.noun: "o", Kind.SYMBOL.noun: "s"}


def print_drawing(console: Console, drawing: OutlineDrawing) -> None:
    lines, layers, polygons = drawing.lines, _layers(drawing), _polygons(drawing)
    title = f"{counted(len(lines.traces), 'line')} on {counted(len(layers), 'layer')}"
    console.print(printable(f"{lines.drawing.path.name}: {title}"), style="bold")
    is_surpac = bool(lines.traces[0].number)
    formats: dict[str, tuple[str, Format]] = {"layer": ("String" if is_surpac else "Layer", str)}
    formats |= {name: (name.capitalize(), whole) for name in layers.columns[1:]}
    _print_some(console, layers, formats, len(layers))
    formats = {
        "name": ("Name as a blast", str),
        "layer": formats["layer"],
        "level": ("Elevation", "{:.6g}".format),
        "area": ("Area", amount_text),
        "use": ("Taken for", str),
    }
    _print_some(console, polygons, formats, len(lines.handles))
    console.print()


def _print_some(
    console: Console, table: pd.DataFrame, formats: dict[str, tuple[str, Format]], total: int
) -> None:
    if total:
        print_table(console, new_table(table.head(_MOST_ROWS), formats))
    if total > _MOST_ROWS:
        console.print(f"and {total - _MOST_ROWS:,} more", style="dim")


def _layers(drawing: OutlineDrawing) -> pd.DataFrame:
    """What each layer holds. Those with polygons come first."""
    lines, file = drawing.lines, drawing.lines.drawing
    nouns = [f"{kind.noun}s" for kind in Kind]
    counts = Counter(
        (trace.layer, _HIDDEN if trace.hidden else nouns[kind])
        for trace, kind in zip(lines.traces, lines.kinds.tolist(), strict=True)
    )
    counts.update((text.layer, "texts") for text in file.texts)
    counts.update({(layer, "other"): count for layer, count in file.others.items()})
    table = pd.Series(counts).unstack().reindex(columns=[*nouns, "texts", "other", _HIDDEN])
    table = table.sort_values(nouns[0], key=pd.Series.isna, kind="stable")
    return table.rename(index={"": "(none)"}).rename_axis("layer").reset_index()


def _polygons(drawing: OutlineDrawing) -> pd.DataFrame:
    """The first few: those of the outline, and then the largest."""
    lines, numbers = drawing.lines, list(drawing.lines.handles)
    areas = shapely.area(outer_shapes([lines.traces[number] for number in numbers]))
    uses = _uses(drawing)[numbers]
    rows = [
        (
            numbers[n],
            lines.handles[numbers[n]],
            trace.layer or None,
            trace.elevation,
            areas[n],
            uses[n],
        )
        for n in np.lexsort((-areas, uses != Use.OUTLINE))[:_MOST_ROWS]
        for trace in [lines.traces[numbers[n]]]
    ]
    return pd.DataFrame(rows, columns=["number", "name", "layer", "level", "area", "use"])


def _uses(drawing: OutlineDrawing) -> np.ndarray:
    """What each line was taken for, in words."""
    lines = drawing.lines
    uses = np.array([kind.noun for kind in Kind], dtype=object)[lines.kinds]
    if drawing.uses:
        uses[lines.kinds == Kind.POLYGON] = _NOT_CHOSEN
    uses[lines.hidden] = _HIDDEN
    uses[list(drawing.uses)] = [use.value for use in drawing.uses.values()]
    return uses


@style()
def plot_drawing(drawing: OutlineDrawing, model: BlockModel | None) -> Figure:
    """Every line as it was understood, over the blasts and the blocks that they hold."""
    figure = new_figure(9, 7.5)
    axes, lines, uses = figure.add_subplot(), drawing.lines, _uses(drawing)
    if drawing.extent is not None:
        edge = np.array([drawing.extent])
        draw_lines(
            axes, edge, color="#a9b4c0", linewidth=2.5, alpha=0.6, label="the model's extent"
        )
    if model is not None:
        _draw_blasts(axes, model)
    for use in (*_PENS, *_MARKS):
        numbers = np.flatnonzero(uses == use)
        some = [lines.traces[n] for n in numbers[:: len(numbers) // _MOST_DRAWN + 1]]
        label = f"{use} ({len(numbers):,})"
        if some and use in _MARKS:
            x, y, _ = np.array([trace.rings[0].mean(axis=0) for trace in some]).T
            size = 4 if len(some) < _MOST_DRAWN / 20 else 1
            axes.plot(x, y, _MARKS[use], color=MUTED, mfc="none", mew=0.6, ms=size, label=label)
        elif some:
            colour, width, dashes = _PENS[use]
            rings = [ring[:, :2] for trace in some for ring in trace.rings]
            pen = LineCollection(
                rings, color=colour, linewidth=width, linestyle=dashes, label=label
            )
            axes.add_collection(pen)
    _name_polygons(axes, drawing)
    as_plan(axes)
    axes.autoscale_view()
    if model is not None:  # A whole mine, or a title block far away, would dwarf the blast.
        low, high = shapely.total_bounds(list(model.outline.values())).reshape(2, 2)
        reach = (high - low).max() / 2
        seen = np.clip(axes.dataLim.get_points(), low - reach, high + reach)
        axes.dataLim.set_points(seen)
        axes.autoscale_view()
    axes.set(xlabel="Easting", ylabel="Northing")
    axes.set_title(f"{as_label(lines.drawing.path.name, 60)}, as it was read")
    figure.legend(loc="outside lower center", ncols=5)
    return figure


def _draw_blasts(axes: Axes, model: BlockModel) -> None:
    rock = Layer.categories("Rock", np.zeros(len(model), dtype=np.int64), ["rock"], [FAINT])
    draw_blocks(axes, model, np.arange(len(model)), rock)
    shapes = np.array([shapely.union_all(list(own.values())) for own in model.blasts.values()])
    shapes = shapes[~shapely.is_empty(shapes)][:_MOST_DRAWN]
    colours = [CATEGORIES[number % len(CATEGORIES)] for number in range(len(shapes))]
    fill_shapes(axes, shapes, colours, alpha=0.4)
    axes.fill([], [], color=FAINT, label="blocks that are kept")


def _name_polygons(axes: Axes, drawing: OutlineDrawing) -> None:
    """Each name stands just inside its polygon's top, so that nested ones do not collide."""
    polygons = _polygons(drawing)
    is_plain = polygons["area"] > _LEAST_NAMED * polygons["area"].max()
    polygons = polygons[is_plain | (polygons["use"] == Use.OUTLINE)]
    shapes = outer_shapes([drawing.lines.traces[number] for number in polygons["number"]])
    for name, use, shape in zip(polygons["name"], polygons["use"], shapes, strict=True):
        left, bottom, right, top = shape.bounds
        band = shapely.clip_by_rect(
            shapely.make_valid(shape), left, top - (top - bottom) / 12, right, top
        )
        place = shapely.get_coordinates(shapely.point_on_surface(band))
        for x, y in place.tolist():
            box = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 1}
            colour, text = _PENS[use][0] if use != _HIDDEN else MUTED, as_label(name, 24)
            axes.text(
                x,
                y,
                text,
                color=colour,
                size=8,
                ha="center",
                va="center",
                bbox=box,
                clip_on=True,
                in_layout=False,
            )
