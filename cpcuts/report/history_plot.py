"""Objective and bound against time, for one run or for several methods."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, NullFormatter

from cpcuts.report.theme import ACCENT, INK, MUTED, as_label, new_figure, style

_COLOURS = (ACCENT, "#2f6fad", "#2e8b6a", "#b0477d", "#6f5bb8", INK, "#8a7b1c", "#1f9aa8")


@style()
def plot_histories(
    histories: Mapping[str, pd.DataFrame], name: str, logarithmic_ratio: float = 30
) -> Figure:
    """Time is logarithmic where the longest run takes so many times as long as the shortest.

    Cuts that were given took no time, and are a level line.
    """
    picture = new_figure(8.5, 4.8, ConstrainedLayoutEngine(w_pad=0.2, h_pad=0.2))
    axes, keys = picture.add_subplot(), []
    for (label, history), colour in zip(histories.items(), cycle(_COLOURS)):
        line: dict[str, Any] = {"color": colour, "drawstyle": "steps-post", "markevery": [-1]}
        seconds, label = history["seconds"], as_label(label, 30)
        if not seconds.any():
            keys.append(axes.axhline(history["objective"].max(), color=colour, ls=":", label=label))
            continue
        keys += axes.plot(seconds, history["objective"], "o-", label=label, **line)
        axes.plot(seconds, history["bound"], "--", marker="_", ms=10, lw=1.2, **line)
    if any(history["bound"].notna().any() for history in histories.values()):
        keys.append(Line2D([], [], color=MUTED, ls="--", lw=1.2, label="bound"))
    ends = [*filter(None, (history["seconds"].max() for history in histories.values()))] or [1]
    if logarithmic_ratio * min(ends) < max(ends):
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(FuncFormatter(lambda seconds, _: f"{seconds:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
    else:
        axes.set_xlim(0, 1.04 * max(ends))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda amount, _: f"{amount:,.10g}"))
    title = f"{as_label(name, 50)}: objective and bound against time"
    axes.set(title=title, xlabel="Seconds", ylabel="Objective")
    axes.grid()
    axes.legend(handles=keys, loc="upper left", bbox_to_anchor=(1.01, 1))
    return picture
