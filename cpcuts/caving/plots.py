"""Pictures of a cave: its clusters in plan, and its schedule by period."""

import numpy as np
import pandas as pd
import shapely
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator
from scipy.spatial import KDTree

from cpcuts.base.arrays import Floats, Ints
from cpcuts.caving.options import STAGES
from cpcuts.caving.planner import CheckedCave
from cpcuts.report.text import counted
from cpcuts.report.theme import ACCENT, CATEGORIES, FAINT, INK, MUTED, as_label, new_figure, style


@style()
def plot_clusters(checked: CheckedCave, clusters: pd.DataFrame) -> Figure:
    columns, stages = checked.columns, checked.clusters.stages
    cells = _cells(columns.positions)
    west, south, east, north = shapely.total_bounds(cells)
    height = np.clip(3.3 * (north - south) / (east - west), 1.5, 5.6)
    figure = new_figure(12, 2 * height + 1.4)
    bearing = checked.settings.clustering.advance % 360
    figure.suptitle(
        f"{as_label(columns.title)}, advancing on a bearing of {bearing:g}°", x=0.01, ha="left"
    )
    top, bottom = figure.subplots(2, 3, sharex=True, sharey=True)

    for stage, (axes, labels) in enumerate(zip(top, stages, strict=True)):
        # Colour shows the nesting: each stage is drawn over the clusters of the one before.
        outer = stages[max(stage - 1, 0)]
        _draw_plan(axes, cells, labels).set_facecolor([*np.take(CATEGORIES, outer, mode="wrap")])
        count = counted(int(labels.max()) + 1, "cluster")
        axes.set_title(f"Stage {stage + 1}, by {STAGES[stage]}: {count}")

    layers = (
        ("Grade, %", clusters["grade"], "YlOrBr", None),
        ("Opening period", clusters["first_period"], "viridis_r", (1, checked.drawn.shape[1])),
        ("Share drawn, %", 100 * clusters["share_drawn"], "Blues", (0, 100)),
    )
    for axes, (title, values, colours, span) in zip(bottom, layers, strict=True):
        fill = _draw_plan(axes, cells, stages[-1])
        fill.set_array(np.ma.masked_invalid(values.to_numpy(float, na_value=np.nan)[stages[-1]]))
        fill.set(cmap=colormaps[colours].with_extremes(bad=FAINT), clim=span or (None, None))
        ticks = MaxNLocator(6, integer=span is not None)
        figure.colorbar(fill, ax=axes, shrink=0.7, ticks=ticks).outline.set_visible(False)
        axes.set_title(title + " (grey: never)" * bool(values.isna().any()))
    return figure


@style()
def plot_periods(checked: CheckedCave, periods: pd.DataFrame) -> Figure:
    limits = checked.settings.limits
    figure = new_figure(12, 7)
    figure.suptitle(
        f"{as_label(checked.columns.title)}. Dashed lines are limits.", x=0.01, ha="left"
    )
    tonnes, grade, cash, counts = figure.subplots(2, 2, sharex=True).flat

    tonnes.bar(periods["period"], periods["tonnes"], color=CATEGORIES[0])
    _mark_limits(tonnes, "Tonnes drawn", limits.min_capacity, limits.max_capacity)
    grade.plot(periods["period"], periods["grade"], color=ACCENT, marker="o", markersize=4)
    _mark_limits(grade, "Head grade, %", limits.min_grade, limits.max_grade)
    _two_bars(cash, periods, {"cash_flow": "Cash flow", "discounted_cash_flow": "Discounted"})
    _mark_limits(cash, "Cash flow")
    _two_bars(counts, periods, {"active_clusters": "Active", "new_clusters": "New"})
    _mark_limits(counts, "Clusters", limits.max_new, limits.max_active)

    for axes in (tonnes, cash):
        axes.yaxis.set_major_formatter(EngFormatter())
    for axes in (cash, counts):
        axes.set_xlabel("Period")
    for axis in (counts.xaxis, counts.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return figure


def _mark_limits(axes: Axes, title: str, *levels: float) -> None:
    """A limit far above the data is left out, as it would flatten the chart."""
    highest = axes.get_ylim()[1]
    for level in levels:
        if 0 < level <= 2 * highest:
            axes.axhline(level, color=MUTED, linestyle="--", linewidth=0.9)
    axes.set_title(title)
    axes.grid(axis="y")


def _two_bars(axes: Axes, periods: pd.DataFrame, labels: dict[str, str]) -> None:
    for (name, label), colour in zip(labels.items(), (CATEGORIES[0], "#27537a"), strict=True):
        axes.bar(periods["period"], periods[name], color=colour, label=label)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)


def _cells(positions: Floats) -> np.ndarray:
    """The Voronoi cell of each drawpoint, as far out as the usual spacing."""
    nearest = KDTree(positions).query(positions, k=2)[0][:, 1]
    spacing = np.median(nearest) if len(positions) > 1 else 1.0
    points = shapely.points(positions)
    # Far corners give the outer cells an end, even where the drawpoints stand in one line.
    frame = shapely.multipoints(points).envelope.buffer(10 * spacing).envelope
    sites = shapely.multipoints(np.vstack([positions, shapely.get_coordinates(frame)[:4]]))
    regions = shapely.get_parts(shapely.voronoi_polygons(sites))
    own = shapely.STRtree(regions).query_nearest(points, all_matches=False)[1]
    return shapely.intersection(regions[own], shapely.buffer(points, 0.85 * spacing, quad_segs=3))


def _draw_plan(axes: Axes, cells: np.ndarray, labels: Ints) -> PolyCollection:
    """The cells, for the caller to colour, under the outlines of their clusters."""
    fill = PolyCollection([*map(shapely.get_coordinates, cells)], edgecolor="face", linewidth=0.3)
    shapes = [shapely.union_all(cells[labels == label]) for label in range(labels.max() + 1)]
    overlap = 1e-3 * np.sqrt(shapely.area(cells).mean())  # Closes the cracks left by rounding.
    rings = shapely.get_rings(shapely.get_parts(shapely.buffer(shapes, overlap, quad_segs=1)))
    axes.add_collection(fill)
    outlines = list(map(shapely.get_coordinates, rings))
    axes.add_collection(LineCollection(outlines, color=INK, linewidth=0.6))
    axes.autoscale_view()
    axes.set_aspect("equal")
    axes.locator_params(nbins=4)
    return fill
