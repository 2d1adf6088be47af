"""A schedule by period: tonnes, strip ratio, cash flow and head grades, with their limits."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from cpcuts.base.arrays import Floats
from cpcuts.mine.model import Destination
from cpcuts.report.text import figure
from cpcuts.report.theme import (
    ACCENT,
    CATEGORIES,
    INK,
    destination_colours,
    new_figure,
    plain,
    style,
)
from cpcuts.scheduling.problem import MINED, Stockpile, feed_name, head_grade_name
from cpcuts.scheduling.report.tables import (
    head_grade_column,
    period_table,
    reclaimed_column,
    stock_column,
    tonnes_column,
)
from cpcuts.scheduling.report.terminal import grades_to_show
from cpcuts.scheduling.result import Scheduled

_COLUMNS, _MOST_PANELS = 3, 18
_LIMIT = "#b3261e"


@style()
def plot_schedule(scheduled: Scheduled) -> Figure:
    model, periods = scheduled.problem.model, period_table(scheduled)
    colours = _colours(scheduled)
    plants = [place.name for place in model.destinations if place.is_plant]
    # Each is a title, a column, the name of its limit, and a colour.
    feeds = [(f"Tonnes to {p}", tonnes_column(p), feed_name(p), colours[p]) for p in plants]
    grades = [
        (
            f"Head grade: {pair[0]} at {pair[1]}",
            head_grade_column(*pair),
            head_grade_name(*pair),
            INK,
        )
        for pair in grades_to_show(scheduled)
    ]
    piles = scheduled.problem.piles[: 2 * _COLUMNS]
    details = [*feeds, *grades][: _MOST_PANELS - _COLUMNS - len(piles)]
    count = _COLUMNS + len(details) + len(piles)
    rows = math.ceil(count / _COLUMNS)
    picture = new_figure(13, 0.5 + 3 * rows)
    panels = [picture.add_subplot(rows, _COLUMNS, n + 1) for n in range(count)]
    _tonnes(panels[0], scheduled, periods, colours)
    for axes, pile in zip(panels[count - len(piles) :], piles, strict=True):
        _stock(axes, scheduled, periods, pile, colours)
    panels[1].plot(periods["period"], periods["strip_ratio"], "o-", color=INK, ms=4)
    kept = "kept" if piles else "processed"
    panels[1].set(title=f"Strip ratio: tonnes dumped a tonne {kept}", ylim=(0, None))
    _cash_flow(panels[2], periods)
    for number, (title, column, limit, colour) in enumerate(details):
        axes = panels[_COLUMNS + number]
        if number < len(feeds):
            _feed(axes, scheduled, periods, plants[number], colours)
            axes.yaxis.set_major_formatter(EngFormatter(sep=" "))
        else:
            axes.plot(periods["period"], periods[column], "o-", color=colour, ms=4)
        _limits(axes, scheduled, limit)
        axes.set_title(plain(title, 50))
    for axes in panels:
        _finish(axes, len(periods))
    title = f"{plain(model.title, 60)}: NPV {figure(scheduled.npv, 0)}"
    picture.suptitle(title, x=0.01, ha="left", size=15, weight="bold")
    return picture


def _colours(scheduled: Scheduled) -> dict[str, str]:
    """A pile holds ore, so it is coloured as a plant is, and not in a dump's grey."""
    model = scheduled.problem.model
    places = tuple(
        Destination(place.name, place.is_plant or bool(is_pile))
        for place, is_pile in zip(model.destinations, scheduled.problem.is_pile, strict=True)
    )
    colours = destination_colours(replace(model, destinations=places))
    return {place.name: colour for place, colour in zip(places, colours, strict=True)}


def _tonnes(
    axes: Axes, scheduled: Scheduled, periods: pd.DataFrame, colours: dict[str, str]
) -> None:
    below = np.zeros(len(periods))
    for place in sorted(scheduled.problem.model.destinations, key=lambda place: not place.is_plant):
        sent = _hauled(scheduled, periods, place.name)
        label = plain(place.name, 18)
        axes.bar(periods["period"], sent, bottom=below, color=colours[place.name], label=label)
        below += sent
    _limits(axes, scheduled, MINED)
    axes.use_sticky_edges = False
    axes.set(title="Tonnes mined, by destination", ylim=(0, None))
    axes.yaxis.set_major_formatter(EngFormatter(sep=" "))


def _piles_of(scheduled: Scheduled, plant: str) -> list[str]:
    names = [place.name for place in scheduled.problem.model.destinations]
    return [
        names[pile.destination] for pile in scheduled.problem.piles if names[pile.feeds] == plant
    ]


def _hauled(scheduled: Scheduled, periods: pd.DataFrame, place: str) -> Floats:
    """The tonnes that come straight from the pit."""
    reclaimed = periods[[reclaimed_column(pile) for pile in _piles_of(scheduled, place)]]
    return np.asarray(periods[tonnes_column(place)] - reclaimed.sum(axis=1), dtype=float)


def _feed(
    axes: Axes, scheduled: Scheduled, periods: pd.DataFrame, plant: str, colours: dict[str, str]
) -> None:
    below = _hauled(scheduled, periods, plant)
    axes.bar(periods["period"], below, color=colours[plant])
    for pile in _piles_of(scheduled, plant):
        reclaimed, label = periods[reclaimed_column(pile)].to_numpy(), f"from {plain(pile, 18)}"
        axes.bar(periods["period"], reclaimed, bottom=below, color=colours[pile], label=label)
        below = below + reclaimed


def _stock(
    axes: Axes,
    scheduled: Scheduled,
    periods: pd.DataFrame,
    pile: Stockpile,
    colours: dict[str, str],
) -> None:
    name, period = scheduled.problem.model.destinations[pile.destination].name, periods["period"]
    axes.bar(period, periods[tonnes_column(name)], color=colours[name], label="in")
    axes.bar(period, -periods[reclaimed_column(name)], color=colours[name], alpha=0.5, label="out")
    axes.plot(period, periods[stock_column(name)], "o-", color=INK, ms=4, label="held")
    _bound(axes, pile.capacity, "max", "--")
    axes.axhline(0, color=INK, lw=0.6)
    axes.set_title(plain(f"Stockpile {name}: tonnes", 50))
    axes.yaxis.set_major_formatter(EngFormatter(sep=" "))


def _cash_flow(axes: Axes, periods: pd.DataFrame) -> None:
    axes.bar(periods["period"], periods["cash_flow"], color=CATEGORIES[0], label="undiscounted")
    axes.plot(
        periods["period"], periods["cumulative_npv"], "o-", color=ACCENT, ms=4, label="NPV so far"
    )
    axes.axhline(0, color=INK, lw=0.6)
    axes.set_title("Cash flow")
    axes.yaxis.set_major_formatter(EngFormatter(sep=" "))


def _limits(axes: Axes, scheduled: Scheduled, name: str) -> None:
    for limit in scheduled.problem.limits:
        if limit.name == name:
            _bound(axes, limit.upper, "max", "--")
            _bound(axes, limit.lower, "min", ":")


def _bound(axes: Axes, bounds: Floats, word: str, line: str) -> None:
    if np.isfinite(bounds).any():
        heights, edges = np.where(np.isfinite(bounds), bounds, np.nan), np.arange(len(bounds) + 1)
        axes.stairs(heights, edges + 0.5, baseline=None, color=_LIMIT, ls=line, lw=1.2, label=word)


def _finish(axes: Axes, periods: int) -> None:
    axes.set(xlabel="Period", xlim=(0.4, periods + 0.6))
    axes.xaxis.set_major_locator(MaxNLocator(12, integer=True, min_n_ticks=1))
    axes.grid(axis="y")
    if axes.get_legend_handles_labels()[0]:
        low, high = axes.get_ylim()
        axes.set_ylim(low, high + 0.14 * (high - low))  # Room for the legend.
        axes.legend(loc="upper left", ncols=4, fontsize=8.5, borderaxespad=0.1, columnspacing=1)
