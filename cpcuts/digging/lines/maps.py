"""Plans of straightened lines, and of a drawn markout beside ours."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from cpcuts.digging.lines.drawn import MarkoutComparison
from cpcuts.digging.lines.polygons import DigPolygons, Places
from cpcuts.digging.markout import Markout
from cpcuts.digging.report.plots import destination_layer
from cpcuts.digging.report.tables import LAYOUT
from cpcuts.mine.footprints import clip
from cpcuts.mine.model import BlockModel
from cpcuts.mine.outlines import widest_places
from cpcuts.report.layers import Layer, draw_key, standard_layers
from cpcuts.report.maps import MAP_LAYOUT, bench_page, plan_extent, write_title
from cpcuts.report.plan import draw_blocks, draw_lines, fill_shapes
from cpcuts.report.text import describe_benches, significant
from cpcuts.report.theme import INK, MUTED, as_label, style

_NARROW = "#e000c8"  # Unlike any destination.
_COSTS = LinearSegmentedColormap.from_list("costs", ["#2f6fa8", "#f3f0ea", "#c8374d"])


@style()
def plot_straightened(
    markout: Markout,
    before: DigPolygons,
    after: DigPolygons,
    stakes: pd.DataFrame,
    narrow: Places,
    facts: Sequence[str],
) -> Figure:
    """The largest benches: the new lines over the grade, and over the old polygons."""
    model = markout.model
    shown = _top_benches(model, lambda bench: len(model.benches[bench]))
    grade = standard_layers(markout).get("grade")
    titles = ["Straightened lines, over the blocks' destinations"]
    titles = [as_label(grade.title, 40), *titles] if grade else titles
    picture, panels, keys, weight = _page(model, shown, titles, "straightened", facts)
    for bench, row in zip(shown, panels, strict=True):
        if grade:
            draw_blocks(row[0], model, model.benches[bench], grade)
        _fill(row[-1], before, bench)
        _mark_narrow(row[-1], narrow, bench)
        for axes in row:
            draw_lines(axes, after.shapes[after.bench == bench], linewidth=weight)
        pegged = stakes[(stakes["bench"] == bench) & (stakes["edge"] == 0)]
        row[-1].plot(
            pegged["x"], pegged["y"], "o", c=INK, mfc="white", ms=3 * weight, mew=weight / 1.5
        )
    if grade:
        draw_key(keys[0], grade)
    stake = Line2D([], [], marker="o", color=INK, mfc="white", ms=4, label="stake")
    draw_key(
        keys[-1],
        destination_layer(model, after.destination),
        [stake, *_narrow_key(narrow)],
        columns=5,
    )
    return picture


@style()
def plot_comparison(comparison: MarkoutComparison, our_name: str, facts: Sequence[str]) -> Figure:
    """The benches where the drawn markout costs most."""
    theirs, ours, places = comparison.theirs, comparison.ours, comparison.differences
    model, cost = theirs.model, places.gain(ours.effective_values)
    shown = _top_benches(model, lambda bench: cost[places.bench == bench].sum())
    titles = ["Yours", our_name.capitalize(), "What each difference costs you"]
    subject = f"against {as_label(comparison.drawn.path.name, 40)}"
    picture, panels, keys, weight = _page(model, shown, titles, subject, facts)
    most = float(np.abs(cost).max(initial=0)) or 1.0
    costs = Layer.smooth("", cost, (-most, most), _COSTS)
    for bench, (yours, optimised, both) in zip(shown, panels, strict=True):
        gaps = comparison.gaps.shapes[comparison.gaps.bench == bench]
        fill_shapes(yours, gaps, ["white"], edgecolor="#b9c0c8", hatch="....")
        for axes, polygons in ((yours, theirs), (optimised, ours)):
            draw_lines(axes, _fill(axes, polygons, bench), linewidth=0.8 * weight)
        _mark_narrow(yours, comparison.narrow, bench)
        here = np.flatnonzero(places.bench == bench)
        fill_shapes(
            both, places.shapes[here], list(costs.paint(here)), edgecolor=MUTED, linewidth=0.3
        )
        draw_lines(both, ours.shapes[ours.bench == bench], linewidth=0.5 * weight)
        _number_costliest(both, places, cost, here[cost[here] > 0][: LAYOUT.most_numbered])
    gap_key = Patch(fc="white", ec="#b9c0c8", hatch="....", label="not covered")
    marks = [*_narrow_key(comparison.narrow), *[gap_key] * bool(comparison.gaps)]
    draw_key(keys[0], destination_layer(model, ours.destination), marks, columns=6)
    keys[1].set_axis_off()
    draw_key(keys[2], costs)
    keys[2].text(0.5, 0.3, "Value lost; below 0, yours earns more", ha="center", va="top", size=8.5)
    return picture


def _top_benches(model: BlockModel, weight: Callable[[int], float]) -> list[int]:
    return sorted(sorted(model.benches, key=weight)[-MAP_LAYOUT.most_benches :], reverse=True)


def _page(
    model: BlockModel, shown: list[int], titles: list[str], subject: str, facts: Sequence[str]
) -> tuple[Figure, list[list[Axes]], list[Axes], float]:
    """Empty panels at one scale, their keys, and a weight of line that suits them."""
    extent = plan_extent(model, np.concatenate([model.benches[bench] for bench in shown]))
    picture, panels, keys = bench_page(model, shown, titles, len(model.benches) > 1)
    where = describe_benches(list(model.benches))
    where += f", of which {len(shown)} shown" * (len(shown) < len(model.benches))
    write_title(picture, f"{as_label(model.title, 40)}, {where}: {subject}", facts)
    blocks_across = np.ptp(extent, axis=0).max() / min(model.grid.size[:2])
    return picture, panels, keys, float(np.clip(110 / blocks_across, 0.5, 1.3))


def _fill(axes: Axes, polygons: DigPolygons, bench: int) -> np.ndarray:
    """Colour a bench's polygons by destination, as far as the outline, and return their shapes."""
    here, layer = polygons.bench == bench, destination_layer(polygons.model, polygons.destination)
    shapes = clip(polygons.shapes[here], polygons.bench[here], polygons.model.outline)
    fill_shapes(axes, shapes, list(layer.paint(np.flatnonzero(here))))
    return shapes


def _mark_narrow(axes: Axes, narrow: Places, bench: int) -> None:
    shapes = narrow.shapes[narrow.bench == bench]
    fill_shapes(axes, shapes, [_NARROW], edgecolor=_NARROW, linewidth=1.5, zorder=3)


def _narrow_key(narrow: Places) -> list[Patch]:
    return [Patch(fc=_NARROW, label="too narrow")] * bool(narrow)


def _number_costliest(axes: Axes, places: Places, cost: np.ndarray, chosen: np.ndarray) -> None:
    """Each with its number in the table. One that would run into another's is left out."""
    halo = [withStroke(linewidth=2.2, foreground="white")]
    spacing = np.array([0.17, 0.045]) * max(axes.dataLim.size)
    centred: dict[str, Any] = {"ha": "center", "va": "center"}
    written: list[np.ndarray] = []
    for place, at in zip(chosen, widest_places(places.shapes[chosen])[0], strict=True):
        if all((np.abs(at - other) > spacing).any() for other in written):
            words = f"{place + 1}: {significant(cost[place])}"
            axes.text(at[0], at[1], words, size=7.5, weight="bold", path_effects=halo, **centred)
            written.append(at)
