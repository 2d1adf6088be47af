"""Plans and sections of the pit, coloured by the period in which each block is started."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cpcuts.base.arrays import Ints
from cpcuts.errors import require
from cpcuts.report.layers import Layer, draw_key
from cpcuts.report.maps import draw_bench
from cpcuts.report.theme import FAINT, as_label, new_figure, period_colours, style
from cpcuts.scheduling.checked import CheckedSchedule
from cpcuts.scheduling.report.tables import LAYOUT, by_block


@style()
def plot_plans(schedule: CheckedSchedule, benches: Sequence[int] | None = None) -> Figure:
    """By default a few benches, at even steps through the pit's blocks."""
    model = schedule.problem.model
    if benches is None:
        steps = (np.arange(LAYOUT.usual_plans) + 0.5) / LAYOUT.usual_plans
        benches = np.quantile(model.cells[:, 2], steps, method="nearest").tolist()
    shown = sorted(set(benches), reverse=True)
    require(
        0 < len(shown) <= LAYOUT.max_plans and set(shown) <= set(model.benches),
        f"Choose up to {LAYOUT.max_plans} of the pit's benches: {list(model.benches)}.",
    )
    columns, layer = min(len(shown), LAYOUT.columns), _period_layer(schedule)
    rows = math.ceil(len(shown) / columns)
    centres = model.centres[np.isin(model.cells[:, 2], shown), :2]
    width, height = np.ptp(centres, axis=0) + model.grid.size[:2]
    depth = np.clip(height / width, 0.5, 1.2) * min(13 / columns, 6.5)
    picture, panels = _page(schedule, layer, "plans by period", (rows, columns), depth)
    for axes, bench in zip(panels, shown, strict=False):
        draw_bench(axes, schedule.cuts, bench, layer)
        axes.update_datalim([centres.min(axis=0), centres.max(axis=0)])  # One scale for all.
        axes.autoscale_view()
        axes.set_title(f"Bench {bench}")
    for axes in panels[len(shown) :]:
        axes.set_axis_off()
    return picture


@style()
def plot_sections(schedule: CheckedSchedule) -> Figure:
    """Along each axis of the grid, through the middle of the lowest bench."""
    model, layer = schedule.problem.model, _period_layer(schedule)
    floor = model.cells[model.benches[min(model.benches)]]
    middle = floor[np.abs(floor - floor.mean(axis=0)).sum(axis=1).argmin()]
    extent = (np.ptp(model.cells, axis=0) + 1) * model.grid.size
    depth = float(np.clip(6 * extent[2] / extent[:2].min(), 2, 5.5))
    picture, panels = _page(schedule, layer, "sections by period", (1, 2), depth)
    for along, axes in enumerate(panels):
        rows = np.flatnonzero(model.cells[:, 1 - along] == middle[1 - along])
        _draw_section(axes, schedule, layer, rows, along)
    return picture


def _draw_section(
    axes: Axes, schedule: CheckedSchedule, layer: Layer, rows: Ints, along: int
) -> None:
    model, shown = schedule.problem.model, [along, 2]
    cells, grid = model.cells[rows][:, shown], model.grid
    low, high = cells.min(axis=0), cells.max(axis=0)
    image = np.zeros((*(high - low + 1)[::-1], 4))
    image[tuple((cells - low).T[::-1])] = layer.paint(rows)
    # On a turned grid a section runs along no world axis, so it shows distance instead.
    origin = np.array(grid.origin)[shown] * [grid.azimuth == 0, 1]
    left, bottom = origin + (low - 0.5) * np.array(grid.size)[shown]
    right, top = origin + (high + 0.5) * np.array(grid.size)[shown]
    axes.imshow(image, origin="lower", extent=(left, right, bottom, top), interpolation="nearest")
    names = "xy" if grid.azimuth == 0 else "ij"
    name, other = names[along], names[1 - along]
    at = (model.centres if grid.azimuth == 0 else model.cells)[rows[0], 1 - along]
    label = name if grid.azimuth == 0 else f"Distance along the grid's {name} axis"
    axes.set(title=f"At {other} = {at:,.10g}", xlabel=label, ylabel="z")


def _period_layer(schedule: CheckedSchedule) -> Layer:
    period = by_block(schedule)[0]
    last = max(int(period.max()), 1)
    if last > LAYOUT.max_period_colours:
        return Layer.smooth("Period", np.where(period > 0, period, np.nan), (1, last), "turbo")
    colours = period_colours(last)
    names = [*map(str, range(1, last + 1)), *["never"] * bool((period == 0).any())]
    category = np.where(period > 0, period - 1, last)
    return Layer.categories("Period", category, names, [*colours, FAINT])


def _page(
    schedule: CheckedSchedule, layer: Layer, subject: str, shape: tuple[int, int], depth: float
) -> tuple[Figure, list[Axes]]:
    """Panels of this depth in inches, under a title and above the key to the periods."""
    rows, columns = shape
    picture = new_figure(min(13, 7.5 * columns), 1.1 + rows * (depth + 0.5))
    places = picture.add_gridspec(rows + 1, columns, height_ratios=[*[depth] * rows, 0.4])
    draw_key(picture.add_subplot(places[-1, :]), layer, columns=13)
    title = f"{as_label(schedule.problem.model.title, 60)}: {subject}"
    picture.suptitle(title, x=0.01, ha="left", size=15, weight="bold")
    return picture, [picture.add_subplot(places[place]) for place in np.ndindex(shape)]
