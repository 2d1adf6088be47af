"""Value against similarity, for the solutions of a trade-off."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import FuncFormatter, MaxNLocator

from cpcuts.cuts.result import CheckedCuts
from cpcuts.report.tables import totals
from cpcuts.report.text import describe_benches, format_number, significant
from cpcuts.report.theme import ACCENT, MUTED, as_label, new_figure, style


@style()
def plot_tradeoff(table: pd.DataFrame, cuts: CheckedCuts) -> Figure:
    picture = new_figure(7.5, 5, ConstrainedLayoutEngine(w_pad=0.2, h_pad=0.2))
    axes = picture.add_subplot()
    axes.plot(table["similarity"], table["value"], ":", color=MUTED, lw=1)
    for proven, face, label in ((True, ACCENT, "optimal for its blend"), (False, "white", "found")):
        shown = table[(table["status"] == "optimal") == proven]
        if len(shown):
            axes.plot(
                shown["similarity"], shown["value"], "o", ms=8, mec=ACCENT, mfc=face, label=label
            )
    for number, place in enumerate(zip(table["similarity"], table["value"], strict=True)):
        axes.annotate(str(number), place, (6, 6), textcoords="offset points", weight="bold")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5))
        axis.set_major_formatter(FuncFormatter(lambda amount, _: significant(amount)))
    benches = describe_benches([result.bench for result in cuts.benches])
    where = f"{as_label(cuts.model.title, 40)}, {benches}"
    axes.set(title=f"{where}: value against similarity", xlabel="Similarity")
    free_value = format_number(totals(cuts)["free_value"], 0)
    axes.set_ylabel(f"Value in cuts (with free choice of blocks: {free_value})")
    axes.margins(0.08)
    axes.grid()
    axes.legend(loc="lower left")
    return picture
