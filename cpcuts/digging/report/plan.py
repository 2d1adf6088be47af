"""The plan of a markout: its polygons over grade, and by destination."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cpcuts.base.arrays import Ints
from cpcuts.digging.markout import Markout
from cpcuts.digging.report.layout import LAYOUT
from cpcuts.mine.model import BlockModel
from cpcuts.report.layers import Layer, draw_key, standard_layers
from cpcuts.report.maps import (
    bench_page,
    benches_to_show,
    hatch_remnants,
    legend_marks,
    mark_misplaced,
    plan_extent,
    write_title,
)
from cpcuts.report.plan import draw_blocks, draw_lines, fill_shapes, label_shapes
from cpcuts.report.text import counted, describe_benches, percent, significant
from cpcuts.report.theme import as_label, destination_colours, style


@style()
def plot_markout(
    markout: Markout, summary: Mapping[str, Any], benches: Sequence[int] | None = None
) -> Figure:
    """A row of plans for each bench. By default a large mine shows a few, evenly spread."""
    model, shown = markout.model, benches_to_show(markout, benches)
    rows = np.concatenate([model.benches[bench] for bench in shown])
    layers = [layer for name, layer in standard_layers(markout, rows).items() if name != "rock"]
    extent, titles = plan_extent(model, rows), [as_label(layer.title, 40) for layer in layers]
    picture, panels, keys = bench_page(model, shown, titles, len(model.benches) > 1)
    block_share = min(model.grid.size[:2]) / np.ptp(extent, axis=0).max()
    # A mark stands for a whole block, and straightened lines divide blocks.
    is_marked = block_share >= LAYOUT.smallest_marked and "straightened" not in summary
    for bench, row in zip(shown, panels, strict=True):
        for axes, layer in zip(row, layers, strict=True):
            _draw_bench(axes, markout, bench, layer, block_share, is_marked)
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
        is_remnant = markout.ledger.remnant.tolist()
        label_shapes(axes, shapes, [f"{'R' * is_remnant[number]}{number}" for number in polygons])
    else:
        draw_blocks(axes, markout.model, rows, layer)
    draw_lines(axes, shapes, linewidth=np.clip(110 * block_share, 0.5, 1.3))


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
