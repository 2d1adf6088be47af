"""The picture of a list of solutions: how their objectives spread, and what they are worth."""

from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from cpcuts.enumeration.parameters import DISPLAY
from cpcuts.report.theme import ACCENT, CATEGORIES, INK, as_label, new_figure, style

_DENSITY = LinearSegmentedColormap.from_list("density", ["#cfe1f0", CATEGORIES[0], "#1f4e79"])
_MARKS = {"similarity": ("*", 150, ACCENT), "value": ("D", 40, INK)}


@style()
def plot_solutions(
    shown: pd.DataFrame,
    total: int,
    best: Mapping[str, pd.DataFrame],
    others: Mapping[str, Mapping[str, float]],
    title: str,
    objective: str,
) -> Figure:
    """`shown` are all `total` solutions or some, and `best` the best by some measures.

    `others` are the measures of named cuts from elsewhere.
    """
    panels = 2 if "value" in best else 1
    figure = new_figure(1 + 5.2 * panels, 4.4)
    if len(shown) < total:
        title += f" (a sample of {len(shown):,} is drawn)"
    figure.suptitle(as_label(title), x=0.01, ha="left", fontsize=12, fontweight="bold")
    axes = figure.subplots(1, panels, squeeze=False)[0]
    _histogram(axes[0], shown["objective"], objective)
    if panels == 2:
        _scatter(axes[1], shown, best)
    if others:
        _mark_others(axes, others)
    for ax in axes:
        # Long figures need room, and those of the best solutions differ only in their last digits.
        ax.xaxis.set_major_locator(MaxNLocator(5 if max(map(abs, ax.get_xlim())) < 1e8 else 3))
        for axis in (ax.xaxis, ax.yaxis):
            if np.ptp(axis.get_view_interval()) >= 30:
                axis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    return figure


def _mark_others(axes: Sequence[Axes], others: Mapping[str, Mapping[str, float]]) -> None:
    """Each later ring is larger, so that cuts which score alike all show."""
    colours = cycle([INK, *CATEGORIES[1:]])
    for place, (name, measures) in enumerate(others.items()):
        colour = next(colours)
        axes[0].axvline(measures["objective"], color=colour, label=as_label(name))
        for ax in axes[1:]:
            where, size = (measures["similarity"], measures["value"]), (6 + 1.5 * place) ** 2
            ax.scatter(*where, size, facecolors="none", edgecolors=colour, linewidths=1.5, zorder=4)
    axes[0].legend(loc="upper center", bbox_to_anchor=(0.5, -0.13), ncols=3)


def _histogram(ax: Axes, objectives: pd.Series, name: str) -> None:
    bins = int(np.clip(2 * np.sqrt(len(objectives)), 5, 80))
    low, high = objectives.min(), objectives.max()
    margin = 0.0 if high - low > 1e-9 * abs(high) else max(0.5, 1e-3 * abs(high))
    ax.hist(objectives, bins, range=(low - margin, high + margin), color=CATEGORIES[0])
    ax.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    ax.set(title="Objective values", xlabel=name.capitalize(), ylabel="Solutions")
    ax.grid(axis="y")


def _scatter(ax: Axes, shown: pd.DataFrame, best: Mapping[str, pd.DataFrame]) -> None:
    points = shown["similarity"], shown["value"]
    if len(shown) <= DISPLAY.max_dots:
        ax.scatter(*points, s=12, color=CATEGORIES[0], alpha=0.7, linewidths=0)
    else:
        cells = ax.hexbin(*points, gridsize=70, mincnt=1, cmap=_DENSITY, norm=LogNorm(), lw=0.1)
        ax.figure.colorbar(cells, ax=ax, label="Solutions", shrink=0.8).outline.set_visible(False)
    for measure, row in best.items():
        marker, size, colour = _MARKS[measure]
        label = f"Most {measure}: solution {row.index[0]}"
        where = row["similarity"], row["value"]
        ax.scatter(*where, size, colour, marker=marker, edgecolors="white", label=label, zorder=3)
    ax.set(title="Similarity against value", xlabel="Similarity", ylabel="Value")
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.13), ncols=2)
