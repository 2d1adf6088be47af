"""Pictures of a schedule: charts by period with their limits, and the pit's plans and sections."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from cpcuts.base.arrays import Floats, Ints
from cpcuts.errors import require
from cpcuts.report.colours import destination_colours
from cpcuts.report.layers import Layer, draw_key
from cpcuts.report.maps import draw_bench
from cpcuts.report.text import format_number
from cpcuts.report.theme import (
    ACCENT,
    CATEGORIES,
    FAINT,
    INK,
    as_label,
    new_figure,
    period_colours,
    style,
)
from cpcuts.scheduling.incumbent import CheckedSchedule
from cpcuts.scheduling.problem import MINED, Stockpile, feed_name, head_grade_name
from cpcuts.scheduling.report.tables import (
    LAYOUT,
    by_block,
    head_grade_column,
    period_table,
    reclaimed_column,
    stock_column,
    tonnes_column,
)
from cpcuts.scheduling.report.terminal import grades_to_show


@style()
def plot_schedule(schedule: CheckedSchedule) -> Figure:
    model, charts, columns = schedule.problem.model, _Charts(schedule), LAYOUT.columns
    plants = [place.name for place in model.destinations if place.is_plant]
    overview = [charts.tonnes, charts.strip_ratio, charts.cash_flow]
    feeds = [partial(charts.feed, plant) for plant in plants]
    grades = [partial(charts.head_grade, *pair) for pair in grades_to_show(schedule)]
    stocks = [partial(charts.stock, pile) for pile in schedule.problem.piles[: 2 * columns]]
    panels: list[Callable[[Axes], None]] = [*overview, *feeds, *grades]
    panels = [*panels[: LAYOUT.max_charts - len(stocks)], *stocks]
    rows = math.ceil(len(panels) / columns)
    picture = new_figure(13, 0.5 + 3 * rows)
    for number, draw in enumerate(panels, 1):
        draw(axes := picture.add_subplot(rows, columns, number))
        _finish(axes, schedule.problem.periods)
    title = f"{as_label(model.title, 60)}: NPV {format_number(schedule.npv, 0)}"
    picture.suptitle(title, x=0.01, ha="left", size=15, weight="bold")
    return picture


class _Charts:
    """Each public method draws one panel."""

    def __init__(self, schedule: CheckedSchedule) -> None:
        self._problem, self._table = schedule.problem, period_table(schedule)
        model, self._period = self._problem.model, self._table["period"]
        self._names = [place.name for place in model.destinations]
        self._colours = dict(zip(self._names, destination_colours(model), strict=True))

    def tonnes(self, axes: Axes) -> None:
        below = np.zeros(len(self._table))
        for place in sorted(self._problem.model.destinations, key=lambda place: not place.is_plant):
            sent, colour = self._from_the_pit(place.name), self._colours[place.name]
            axes.bar(self._period, sent, bottom=below, color=colour, label=as_label(place.name, 18))
            below += sent
        self._limits(axes, MINED)
        axes.use_sticky_edges = False
        axes.set_ylim(0, None)
        _title_amounts(axes, "Tonnes mined, by destination")

    def strip_ratio(self, axes: Axes) -> None:
        self._line(axes, "strip_ratio")
        kept = "kept" if self._problem.piles else "processed"
        axes.set(title=f"Strip ratio: tonnes dumped a tonne {kept}", ylim=(0, None))

    def cash_flow(self, axes: Axes) -> None:
        axes.bar(self._period, self._table["cash_flow"], color=CATEGORIES[0], label="undiscounted")
        self._line(axes, "cumulative_npv", ACCENT, "NPV so far")
        axes.axhline(0, color=INK, lw=0.6)
        _title_amounts(axes, "Cash flow")

    def feed(self, plant: str, axes: Axes) -> None:
        below = self._from_the_pit(plant)
        axes.bar(self._period, below, color=self._colours[plant])
        for pile in self._piles_of(plant):
            fed = self._table[reclaimed_column(pile)].to_numpy()
            label = f"from {as_label(pile, 18)}"
            axes.bar(self._period, fed, bottom=below, color=self._colours[pile], label=label)
            below = below + fed
        self._limits(axes, feed_name(plant))
        _title_amounts(axes, f"Tonnes to {plant}")

    def head_grade(self, element: str, plant: str, axes: Axes) -> None:
        self._line(axes, head_grade_column(element, plant))
        self._limits(axes, head_grade_name(element, plant))
        axes.set_title(as_label(f"Head grade: {element} at {plant}", 50))

    def stock(self, pile: Stockpile, axes: Axes) -> None:
        name, table = self._names[pile.destination], self._table
        colour = self._colours[name]
        axes.bar(self._period, table[tonnes_column(name)], color=colour, label="in")
        axes.bar(self._period, -table[reclaimed_column(name)], color=colour, alpha=0.5, label="out")
        self._line(axes, stock_column(name), label="held")
        _bound(axes, pile.capacity, "max", "--")
        axes.axhline(0, color=INK, lw=0.6)
        _title_amounts(axes, f"Stockpile {name}: tonnes")

    def _piles_of(self, plant: str) -> list[str]:
        names, piles = self._names, self._problem.piles
        return [names[pile.destination] for pile in piles if names[pile.feeds] == plant]

    def _from_the_pit(self, place: str) -> Floats:
        reclaimed = self._table[[reclaimed_column(pile) for pile in self._piles_of(place)]]
        return np.asarray(self._table[tonnes_column(place)] - reclaimed.sum(axis=1), dtype=float)

    def _line(self, axes: Axes, column: str, colour: str = INK, label: str | None = None) -> None:
        axes.plot(self._period, self._table[column], "o-", color=colour, ms=4, label=label)

    def _limits(self, axes: Axes, name: str) -> None:
        for limit in self._problem.limits:
            if limit.name == name:
                _bound(axes, limit.upper, "max", "--")
                _bound(axes, limit.lower, "min", ":")


def _title_amounts(axes: Axes, title: str) -> None:
    axes.set_title(as_label(title, 50))
    axes.yaxis.set_major_formatter(EngFormatter(sep=" "))


def _bound(axes: Axes, bounds: Floats, word: str, line: str) -> None:
    if np.isfinite(bounds).any():
        heights, edges = np.where(np.isfinite(bounds), bounds, np.nan), np.arange(len(bounds) + 1)
        colour = LAYOUT.limit_colour
        axes.stairs(heights, edges + 0.5, baseline=None, color=colour, ls=line, lw=1.2, label=word)


def _finish(axes: Axes, periods: int) -> None:
    axes.set(xlabel="Period", xlim=(0.4, periods + 0.6))
    axes.xaxis.set_major_locator(MaxNLocator(12, integer=True, min_n_ticks=1))
    axes.grid(axis="y")
    if axes.get_legend_handles_labels()[0]:
        low, high = axes.get_ylim()
        axes.set_ylim(low, high + 0.14 * (high - low))  # Room for the legend.
        axes.legend(loc="upper left", ncols=4, fontsize=8.5, borderaxespad=0.1, columnspacing=1)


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
    """Colours each block by the period in which it is started."""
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
