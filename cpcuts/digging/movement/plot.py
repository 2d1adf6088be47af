"""A blast before and after it moved, and where the unmoved lines would lose value."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from cpcuts.base.arrays import Floats
from cpcuts.digging.markout import Markout
from cpcuts.digging.movement.markers import Markers
from cpcuts.digging.report.plan import destination_layer
from cpcuts.report.layers import Layer, draw_key
from cpcuts.report.maps import MAP_LAYOUT, bench_page, plan_extent, write_title
from cpcuts.report.plan import draw_blocks, draw_lines
from cpcuts.report.text import describe_benches
from cpcuts.report.theme import INK, as_label, style

_LOSS = LinearSegmentedColormap.from_list("loss", ["#3f7fb5", "#f6f6f3", "#c8374d"])
_TITLES = (
    "Before, with the markers' movement",
    "After, marked out again",
    "After, dug to the unmoved lines",
)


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
    picture, panels, keys = bench_page(model, shown, _TITLES, len(cost) > 1)
    for bench, row in zip(shown, panels, strict=True):
        for axes, (rock, layer, lines) in zip(row, views, strict=True):
            draw_blocks(axes, rock.model, rock.model.benches[bench], layer)
            draw_lines(axes, lines.shapes[lines.polygon_bench == bench], linewidth=0.7)
            axes.update_datalim(before)
            axes.autoscale_view()
        _draw_markers(row[0], markers)
    arrow = Line2D([], [], color=INK, marker="o", mfc="white", ms=4, label="marker, to scale")
    draw_key(keys[0], views[0][1], [arrow], columns=4)
    keys[1].set_axis_off()
    draw_key(keys[2], views[2][1])
    keys[2].text(0.5, 0.3, "Value lost on a tonne", ha="center", va="top", size=8.5)
    where = describe_benches(list(cost)) + f", the {len(shown)} costliest" * (
        len(shown) < len(cost)
    )
    write_title(picture, f"{as_label(model.title, 60)}, {where}", facts)
    return picture


def _draw_markers(axes: Axes, markers: Markers) -> None:
    to_scale: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 1}
    axes.quiver(*markers.before.T, *markers.shift.T, color=INK, width=0.007, zorder=3, **to_scale)
    axes.plot(*markers.before.T, "o", color=INK, mfc="white", ms=4, zorder=4)
