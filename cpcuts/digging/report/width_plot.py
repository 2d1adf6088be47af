"""The chart of value, dilution and ore loss against the shovel's width."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import FuncFormatter, MaxNLocator

from cpcuts.regions.widths import Width
from cpcuts.report.text import percent, significant
from cpcuts.report.theme import ACCENT, INK, MUTED, as_label, new_figure, style

_TONNAGES = (
    ("dilution", "dilution", "#3d7fb8"),
    ("ore_loss", "ore loss", ACCENT),
    ("misrouted", "ore to another plant", "#4fb3a5"),
)


@style()
def plot_widths(table: pd.DataFrame, title: str) -> Figure:
    """Value on the left and misplaced tonnes on the right. 8x2 stands where 4 would."""
    picture = new_figure(10.5, 4.6, ConstrainedLayoutEngine(w_pad=0.15, h_pad=0.12))
    title = f"{as_label(title, 50)}: what the shovel's width costs"
    picture.suptitle(title, x=0.015, ha="left", size=15, weight="bold")
    values, tonnes = picture.subplots(1, 2)
    sides = np.array([np.sqrt(np.prod(Width.parse(width))) for width in table["width"]])
    free = table["value"].iloc[0] + table["value_lost"].iloc[0]
    values.axhline(free, color=MUTED, ls="--", lw=1, label="a free choice for each block")
    values.plot(sides, table["value"], "o-", color=INK, label="dig limits")
    values.plot(sides, table["bound"], "_", color=ACCENT, ms=14, label="bound")
    for side, value in zip(sides, table["value"] if free else [], strict=False):
        share = percent((value - free) / abs(free))
        values.annotate(share, (side, value), (-3, -13), textcoords="offset points", ha="right")
    for name, label, colour in _TONNAGES:
        if name != "misrouted" or table[name].any():
            tonnes.plot(sides, table[name], "o-", color=colour, label=label)
    for axes, heading in ((values, "Value"), (tonnes, "Tonnes in the wrong place")):
        axes.set(title=heading, xlabel="Width")
        axes.set_xticks(sides, table["width"])
        axes.yaxis.set_major_locator(MaxNLocator(6))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda amount, _: significant(amount)))
        axes.margins(0.1, 0.12)
        axes.grid(axis="y")
        axes.legend()
    tonnes.set_ylim(bottom=0)
    return picture
