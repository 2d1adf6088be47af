"""Value against similarity, for the solutions of a trade-off."""

from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import FuncFormatter, MaxNLocator

from cpcuts.frontier.dichotomic import Frontier
from cpcuts.report.tables import totals
from cpcuts.report.text import figure, scope, significant
from cpcuts.report.theme import ACCENT, MUTED, new_figure, plain, style


@style()
def plot_tradeoff(frontier: Frontier) -> Figure:
    picture = new_figure(7.5, 5, ConstrainedLayoutEngine(w_pad=0.2, h_pad=0.2))
    axes = picture.add_subplot()
    places = [(point.similarity, point.value) for point in frontier.points]
    axes.plot(*zip(*places, strict=True), ":", color=MUTED, lw=1)
    for proven, face, label in ((True, ACCENT, "optimal for its blend"), (False, "white", "found")):
        shown = [
            place
            for place, point in zip(places, frontier.points, strict=True)
            if (point.cuts.status == "optimal") == proven
        ]
        if shown:
            axes.plot(*zip(*shown, strict=True), "o", ms=8, mec=ACCENT, mfc=face, label=label)
    for number, place in enumerate(places):
        axes.annotate(str(number), place, (6, 6), textcoords="offset points", weight="bold")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5))
        axis.set_major_formatter(FuncFormatter(lambda amount, _: significant(amount)))
    cuts = frontier.points[0].cuts
    where = f"{plain(cuts.model.title, 40)}, {scope([result.bench for result in cuts.benches])}"
    axes.set(title=f"{where}: value against similarity", xlabel="Similarity")
    axes.set_ylabel(
        f"Value in cuts (with free choice of blocks: {figure(totals(cuts)['free_value'], 0)})"
    )
    axes.margins(0.08)
    axes.grid()
    axes.legend(loc="lower left")
    return picture
