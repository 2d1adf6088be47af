"""One bench as each method cuts it, side by side."""

import math
from collections.abc import Mapping

from matplotlib.artist import Artist
from matplotlib.figure import Figure

from cpcuts.cuts.result import CheckedCuts
from cpcuts.errors import require
from cpcuts.report.layers import draw_key, layer_named, standard_layers
from cpcuts.report.maps import aspect_of, draw_bench, legend_marks, plan_extent, plan_page
from cpcuts.report.tables import totals
from cpcuts.report.text import counted, format_number
from cpcuts.report.theme import MUTED, as_label, style


@style()
def plot_comparison(
    cuts: Mapping[str, CheckedCuts],
    bench: int | None = None,
    layer: str | None = None,
    most_columns: int = 3,
) -> Figure:
    """By default the largest bench, coloured by destination where the mine has any."""
    first = next(iter(cuts.values()))
    model, done = first.model, [result.bench for result in first.benches]
    bench = max(done, key=lambda level: len(model.benches[level])) if bench is None else bench
    require(bench in done, f"Choose one of the benches that were compared: {done}.")
    rows = model.benches[bench]
    layer = layer or [*standard_layers(first, rows)][-1]
    lines = math.ceil(len(cuts) / most_columns)
    columns = math.ceil(len(cuts) / lines)
    picture, grid, keys = plan_page([aspect_of(plan_extent(model, rows))] * lines, columns)
    panels = [axes for line in grid for axes in line]
    marks: dict[object, Artist] = {}
    for place, (name, checked) in enumerate(cuts.items()):
        axes, colours = panels[place], layer_named(checked, layer, rows)
        draw_bench(axes, checked, bench, colours)
        axes.set_title(as_label(name, 36), pad=17)
        axes.text(
            0, 1.015, _caption(checked, bench), transform=axes.transAxes, size=8.5, color=MUTED
        )
        axes.tick_params(labelleft=place % columns == 0, labelbottom=place + columns >= len(cuts))
        marks |= {mark.get_label(): mark for mark in legend_marks(checked, colours, rows)}
    for unused in (*panels[len(cuts) :], *keys[1:]):
        unused.remove()
    draw_key(keys[0], colours, [*marks.values()])
    title = f"{as_label(model.title, 60)}, bench {bench}  ·  {as_label(colours.title, 40)}"
    top = 1 - 0.42 / picture.get_figheight()
    picture.text(keys[0].get_position(original=True).x0, top, title, size=15, weight="bold")
    return picture


def _caption(checked: CheckedCuts, bench: int) -> str:
    """Of this bench alone."""
    result = next(result for result in checked.benches if result.bench == bench)
    accounts = totals(checked, checked.ledger.bench == bench)
    status = "breaks rules" if result.status == "unknown" else result.status
    score = f"{checked.settings.objective.name} {format_number(result.objective, 0)}"
    return "  ·  ".join([counted(accounts["cuts"], "cut"), status, score])
