"""A blast before and after it moved, and where the unmoved lines would lose value."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from cpcuts.base.arrays import Ints
from cpcuts.digging.markout import Markout
from cpcuts.digging.movement.markers import Markers
from cpcuts.report.layers import Layer, draw_key
from cpcuts.report.maps import MOST_BENCHES, aspect_of, page, plan_extent, write_head
from cpcuts.report.plan import draw_blocks, draw_lines
from cpcuts.report.text import scope
from cpcuts.report.theme import INK, destination_colours, plain, style

_LOSS = LinearSegmentedColormap.from_list("loss", ["#3f7fb5", "#f6f6f3", "#c8374d"])
_TITLES = (
    "Before, with the markers' movement",
    "After, marked out again",
    "After, dug to the unmoved lines",
)


@style()
def plot_movement(
    markers: Markers, moved: Markout, unmoved: Markout, sent: Ints, facts: Sequence[str]
) -> Figure:
    """`sent` is where the unmoved lines send each moved block. The costliest benches are shown."""
    model, everything = moved.model, np.arange(len(moved.model))
    loss = moved.values[everything, moved.destination] - moved.values[everything, sent]
    cost = {bench: loss[rows].sum() for bench, rows in model.benches.items()}
    shown = sorted(sorted(cost, key=lambda bench: -cost[bench])[:MOST_BENCHES], reverse=True)
    loss /= model.tonnes
    most = float(np.percentile(np.abs(loss[loss != 0]), 95)) if loss.any() else 1.0
    views = (
        (unmoved, _destinations(unmoved), unmoved),
        (moved, _destinations(moved), moved),
        (moved, Layer.smooth("", loss, (-most, most), _LOSS), unmoved),
    )
    corners = [plan_extent(m.model, m.model.benches[b]) for m in (moved, unmoved) for b in shown]
    extent = np.array([np.min(corners, axis=(0, 1)), np.max(corners, axis=(0, 1))])
    picture, panels, keys = page([aspect_of(extent)] * len(shown), len(views))
    for bench, row in zip(shown, panels, strict=True):
        for axes, title, (rock, layer, lines) in zip(row, _TITLES, views, strict=True):
            draw_blocks(axes, rock.model, rock.model.benches[bench], layer)
            draw_lines(axes, lines.shapes[lines.polygon_bench == bench], linewidth=0.7)
            axes.update_datalim(extent)
            axes.autoscale_view()
            axes.set_title(title if bench == shown[0] else "")
            axes.tick_params(labelleft=axes is row[0])
        _draw_markers(row[0], markers)
        if len(cost) > 1:
            row[0].set_ylabel(f"Bench {bench}", color=INK, fontweight="bold", fontsize=10.5)
    arrow = Line2D([], [], color=INK, marker="o", mfc="white", ms=4, label="marker, to scale")
    draw_key(keys[0], views[0][1], [arrow], columns=4)
    keys[1].set_axis_off()
    draw_key(keys[2], views[2][1])
    keys[2].text(0.5, 0.3, "Value lost on a tonne", ha="center", va="top", size=8.5)
    where = scope(list(cost)) + f", the {len(shown)} costliest" * (len(shown) < len(cost))
    write_head(picture, f"{plain(model.title, 60)}, {where}", facts)
    return picture


def _destinations(markout: Markout) -> Layer:
    names = [destination.name for destination in markout.model.destinations]
    return Layer.categories("", markout.destination, names, destination_colours(markout.model))


def _draw_markers(axes: Axes, markers: Markers) -> None:
    to_scale: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 1}
    axes.quiver(*markers.before.T, *markers.shift.T, color=INK, width=0.007, zorder=3, **to_scale)
    axes.plot(*markers.before.T, "o", color=INK, mfc="white", ms=4, zorder=4)
