"""Pictures of a result's spread over the realisations."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from cpcuts.base.arrays import Floats, Ints
from cpcuts.mine.model import BlockModel
from cpcuts.mine.outlines import cut_shapes
from cpcuts.mine.spread import Spread, chance_of_ore, percentiles
from cpcuts.report.layers import Layer, draw_key
from cpcuts.report.maps import MAP_LAYOUT, bench_page, write_title
from cpcuts.report.plan import draw_blocks, draw_lines, label_shapes
from cpcuts.report.text import describe_benches, percent
from cpcuts.report.theme import ACCENT, INK, as_label, new_figure, style

# Low chances must catch the eye, so certainty is pale.
_DOUBT = LinearSegmentedColormap.from_list(
    "doubt", [(0, "#b0508c"), (0.5, "#ec7560"), (0.7, "#f9c878"), (0.9, "#f3f0d5"), (1, "#dcebf2")]
)
_ORE = LinearSegmentedColormap.from_list("ore", ["#8fa6bc", "#f7f6ee", "#e8952a"])


@style()
def plot_chance(
    model: BlockModel, cut_of_row: Ints, spread: Spread, noun: str, facts: Sequence[str]
) -> Figure:
    """For each bench, or the few with the most rock in doubt: a plan by cut, and one by block."""
    assert spread.chance is not None
    chance = spread.chance[cut_of_row]
    doubt = {
        bench: model.tonnes[rows] @ (1 - chance[rows])
        for bench, rows in model.benches.items()
        if cut_of_row[rows[0]] >= 0
    }
    most_in_doubt = sorted(doubt, key=lambda bench: -doubt[bench])[: MAP_LAYOUT.most_benches]
    shown = sorted(most_in_doubt, reverse=True)
    titles = (
        f"Chance that a {noun}'s destination is its best, %",
        f"Chance that a block is ore, %, with the {noun}s' numbers",
    )
    layers = (
        Layer.smooth(titles[0], 100 * chance, (0, 100), _DOUBT),
        Layer.smooth(titles[1], 100 * chance_of_ore(model), (0, 100), _ORE),
    )
    picture, panels, keys = bench_page(model, shown, titles, len(doubt) > 1)
    for bench, row in zip(shown, panels, strict=True):
        rows = model.benches[bench]
        cuts, cut = np.unique(cut_of_row[rows], return_inverse=True)
        shapes = cut_shapes(model.grid, model.cells[rows], cut)
        for axes, layer in zip(row, layers, strict=True):
            draw_blocks(axes, model, rows, layer)
            draw_lines(axes, shapes, linewidth=1.0 if len(cuts) < 150 else 0.4)
        label_shapes(row[0], shapes, [percent(spread.chance[number], 0) for number in cuts])
        label_shapes(row[1], shapes, [str(number) for number in cuts])
    for axes, layer in zip(keys, layers, strict=True):
        draw_key(axes, layer)
    where = describe_benches(list(doubt)) + f", the {len(shown)} most in doubt" * (
        len(shown) < len(doubt)
    )
    write_title(picture, f"{as_label(model.title, 60)}, {where}", facts)
    return picture


@style()
def plot_periods(spread: Spread, most_elements: int = 2) -> Figure:
    """The NPV as it builds up, and the grades fed to the plants, each as a band."""
    bands = {} if spread.values is None else {"NPV so far": spread.values.cumsum(axis=0)}
    for element, grade in list(spread.grades.items())[:most_elements]:
        bands[f"{as_label(element, 30)} fed to plants"] = grade
    picture = new_figure(5 * len(bands), 3.4)
    panels = picture.subplots(1, len(bands), squeeze=False)[0]
    for axes, (title, outcomes) in zip(panels, bands.items(), strict=True):
        _draw_band(axes, outcomes)
        axes.set(title=title, xlabel="Period")
    panels[0].legend()
    return picture


def _draw_band(axes: Axes, outcomes: Floats) -> None:
    low, middle, high = percentiles(outcomes).values()
    periods = np.arange(1, len(outcomes) + 1)
    axes.bar(periods, high - low, 0.7, low, color=ACCENT, alpha=0.35, label="P10 to P90")
    axes.plot(periods, middle, "o-", color=INK, lw=1, ms=3, label="P50")
    axes.use_sticky_edges = False
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.12g}"))
    axes.grid(axis="y")
