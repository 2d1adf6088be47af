"""The pictures of a markout: its plan, what the shovel's width costs, and the blast's movement."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator

from cpcuts.base.arrays import Floats, Ints
from cpcuts.digging.markout import Markout
from cpcuts.digging.movement.markers import Markers
from cpcuts.digging.report.tables import LAYOUT
from cpcuts.mine.model import BlockModel
from cpcuts.regions.widths import Width
from cpcuts.report.colours import destination_colours
from cpcuts.report.layers import Layer, draw_key, standard_layers
from cpcuts.report.maps import (
    MAP_LAYOUT,
    bench_page,
    benches_to_show,
    hatch_remnants,
    legend_marks,
    mark_misplaced,
    plan_extent,
    write_title,
)
from cpcuts.report.plan import draw_blocks, draw_lines, fill_shapes, label_shapes
from cpcuts.report.tables import cut_names
from cpcuts.report.text import counted, describe_benches, percent, significant
from cpcuts.report.theme import ACCENT, INK, MUTED, as_label, new_figure, style

_TONNAGES = (
    ("dilution", "dilution", "#3d7fb8"),
    ("ore_loss", "ore loss", ACCENT),
    ("misrouted", "ore to another plant", "#4fb3a5"),
)
_LOSS = LinearSegmentedColormap.from_list("loss", ["#3f7fb5", "#f6f6f3", "#c8374d"])
_ARROWS: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 1, "zorder": 3}
_MOVEMENT_TITLES = (
    "Before, with the markers' movement",
    "After, marked out again",
    "After, dug to the unmoved lines",
)


@style()
def plot_markout(
    markout: Markout,
    polygons: pd.DataFrame,
    summary: Mapping[str, Any],
    benches: Sequence[int] | None = None,
) -> Figure:
    """A row of plans for each bench. By default a large mine shows a few, evenly spread."""
    model, shown = markout.model, benches_to_show(markout, benches)
    rows = np.concatenate([model.benches[bench] for bench in shown])
    layers = [layer for name, layer in standard_layers(markout, rows).items() if name != "rock"]
    extent, titles = plan_extent(model, rows), [as_label(layer.title, 40) for layer in layers]
    picture, panels, keys = bench_page(model, shown, titles, len(model.benches) > 1)
    block_share = min(model.grid.size[:2]) / np.ptp(extent, axis=0).max()
    # A mark stands for a whole block, and straightened or turned lines divide blocks.
    is_marked = block_share >= LAYOUT.smallest_marked and "straightened" not in summary
    is_marked &= not markout.divides_blocks
    for bench, row in zip(shown, panels, strict=True):
        for axes, layer in zip(row, layers, strict=True):
            _draw_bench(axes, markout, bench, layer, block_share, is_marked)
        _name_polygons(row[-1], markout, polygons, bench)
    for axes, layer in zip(keys, layers, strict=True):
        marks = legend_marks(markout, layer, rows)
        drawn = [mark for mark in marks if is_marked or mark.get_label() == "remnant"]
        draw_key(axes, layer, drawn)
    _head(picture, markout, summary, len(shown))
    return picture


def destination_layer(model: BlockModel, destination: Ints) -> Layer:
    names = [each.name for each in model.destinations]
    return Layer.categories("", destination, names, destination_colours(model))


def _draw_bench(
    axes: Axes, markout: Markout, bench: int, layer: Layer, block_share: float, is_marked: bool
) -> None:
    rows, polygons = markout.model.benches[bench], np.flatnonzero(markout.polygon_bench == bench)
    shapes = markout.shapes[polygons]
    if layer.title == "Destination":
        fill_shapes(axes, shapes, list(layer.colours(markout.polygon_destination[polygons])))
        hatch_remnants(axes, markout, rows)
        if is_marked:
            mark_misplaced(axes, markout, rows, min(50 * block_share, 1.5))
    else:
        draw_blocks(axes, markout.model, rows, layer)
    draw_lines(axes, shapes, linewidth=np.clip(110 * block_share, 0.5, 1.3))


def _name_polygons(axes: Axes, markout: Markout, polygons: pd.DataFrame, bench: int) -> None:
    here = markout.polygon_bench == bench
    colours = np.take(destination_colours(markout.model), markout.polygon_destination[here])
    label_shapes(axes, markout.shapes[here], cut_names(polygons[here]), colours.tolist())


def _head(picture: Figure, markout: Markout, summary: Mapping[str, Any], shown: int) -> None:
    """The figures are those of the lines that are drawn."""
    figures = summary.get("straightened", summary)
    where = describe_benches([result.bench for result in markout.benches])
    where = where if shown == len(markout.benches) else f"{where}, of which {shown} shown"
    proof = "optimal" if markout.status == "optimal" else f"gap {percent(markout.gap, 2)}"
    if figures is not summary:  # The bound is for lines along the blocks.
        proof = f"straightened to {counted(figures['stakes'], 'stake')}"
    facts = [
        counted(summary["cuts"], "polygon"),
        f"value {significant(figures['value'])}",
        proof,
        f"dilution {significant(figures['dilution'])} t",
        f"ore loss {significant(figures['ore_loss'])} t",
    ]
    name, width = as_label(markout.model.title, 40), as_label(markout.width_in_words, 30)
    write_title(picture, f"{name}, {where}: width {width}", facts)


@style()
def plot_widths(table: pd.DataFrame, title: str) -> Figure:
    """Value on the left and misplaced tonnes on the right. 8x2 stands where 4 would."""
    picture = new_figure(10.5, 4.6, ConstrainedLayoutEngine(w_pad=0.15, h_pad=0.12))
    title = f"{as_label(title, 50)}: what the shovel's width costs"
    picture.suptitle(title, x=0.015, ha="left", size=15, weight="bold")
    values, tonnes = picture.subplots(1, 2)
    sides = np.array([np.sqrt(np.prod(Width.parse(width))) for width in table["width"]])
    free = table["value"].iloc[0] + table["value_lost"].iloc[0]
    values.axhline(free, color=MUTED, ls="--", lw=1, label="a free choice for each block")
    values.plot(sides, table["value"], "o-", color=INK, label="dig limits")
    values.plot(sides, table["bound"], "_", color=ACCENT, ms=14, label="bound")
    for side, value in zip(sides, table["value"] if free else [], strict=False):
        share = percent((value - free) / abs(free))
        values.annotate(share, (side, value), (-3, -13), textcoords="offset points", ha="right")
    for name, label, colour in _TONNAGES:
        if name != "misrouted" or table[name].any():
            tonnes.plot(sides, table[name], "o-", color=colour, label=label)
    for axes, heading in ((values, "Value"), (tonnes, "Tonnes in the wrong place")):
        axes.set(title=heading, xlabel="Width")
        axes.set_xticks(sides, table["width"])
        axes.yaxis.set_major_locator(MaxNLocator(6))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda amount, _: significant(amount)))
        axes.margins(0.1, 0.12)
        axes.grid(axis="y")
        axes.legend()
    tonnes.set_ylim(bottom=0)
    return picture


@style()
def plot_movement(
    markers: Markers, moved: Markout, unmoved: Markout, loss: Floats, facts: Sequence[str]
) -> Figure:
    """`loss` is what the unmoved lines cost on each block. The costliest benches are shown."""
    model = moved.model
    cost = {bench: loss[rows].sum() for bench, rows in model.benches.items()}
    shown = sorted(sorted(cost, key=lambda bench: -cost[bench])[: MAP_LAYOUT.most_benches])[::-1]
    loss = loss / model.tonnes
    most = float(np.percentile(np.abs(loss[loss != 0]), 95)) if loss.any() else 1.0
    views = (
        (unmoved, destination_layer(model, unmoved.destination), unmoved),
        (moved, destination_layer(model, moved.destination), moved),
        (moved, Layer.smooth("", loss, (-most, most), _LOSS), unmoved),
    )
    before = plan_extent(unmoved.model, np.concatenate([unmoved.model.benches[at] for at in shown]))
    picture, panels, keys = bench_page(model, shown, _MOVEMENT_TITLES, len(cost) > 1)
    for bench, row in zip(shown, panels, strict=True):
        for axes, (rock, layer, lines) in zip(row, views, strict=True):
            draw_blocks(axes, rock.model, rock.model.benches[bench], layer)
            draw_lines(axes, lines.shapes[lines.polygon_bench == bench], linewidth=0.7)
            axes.update_datalim(before)
            axes.autoscale_view()
        row[0].quiver(*markers.before.T, *markers.shift.T, color=INK, width=0.007, **_ARROWS)
        row[0].plot(*markers.before.T, "o", color=INK, mfc="white", ms=4, zorder=4)
    arrow = Line2D([], [], color=INK, marker="o", mfc="white", ms=4, label="marker, to scale")
    draw_key(keys[0], views[0][1], [arrow], columns=4)
    keys[1].set_axis_off()
    draw_key(keys[2], views[2][1])
    keys[2].text(0.5, 0.3, "Value lost on a tonne", ha="center", va="top", size=8.5)
    where = describe_benches(list(cost))
    where += f", the {len(shown)} costliest" * (len(shown) < len(cost))
    write_title(picture, f"{as_label(model.title, 60)}, {where}", facts)
    return picture
