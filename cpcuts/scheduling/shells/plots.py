"""The pit-by-pit chart, and the shells in plan and in section."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.mine.model import BlockModel
from cpcuts.report.colours import destination_colours
from cpcuts.report.layers import Layer
from cpcuts.report.text import format_number
from cpcuts.report.theme import INK, as_label, new_figure, style
from cpcuts.scheduling.report.tables import tonnes_column

_OUTSIDE_THE_LEASE = "#a9b1ba"


@style()
def plot_pit_by_pit(shells: pd.DataFrame, model: BlockModel, factors_on: str) -> Figure:
    picture = new_figure(9, 5)
    axes, factors = picture.add_subplot(), shells["factor"].to_numpy()
    width, stacked = 0.8 * np.diff(factors, prepend=0).min(), np.zeros(len(shells))
    places = list(zip(model.destinations, destination_colours(model), strict=True))
    for place, colour in sorted(places, key=lambda pair: not pair[0].is_plant):
        tonnes = shells[tonnes_column(place.name)].to_numpy()
        axes.bar(factors, tonnes, width, stacked, color=colour, label=as_label(place.name, 24))
        stacked = stacked + tonnes
    money = axes.twinx()
    money.plot(factors, shells["value"], "o-", color=INK, ms=4, label="value")
    money.set_ylim(bottom=min(shells["value"].min(), 0))
    money.set_ylabel("Undiscounted value at the full prices")
    money.spines["right"].set_visible(True)
    for each in (axes, money):
        each.yaxis.set_major_formatter(FuncFormatter(lambda amount, _: format_number(amount, 0)))
    title = f"{as_label(model.title, 40)}: pit by pit"
    axes.set(title=title, xlabel=f"Factor on {factors_on}", ylabel="Tonnes")
    picture.legend(loc="outside lower center", ncols=min(len(places) + 1, 6))
    return picture


@style()
def plot_shells(model: BlockModel, factor: Floats, lease: Bools | None) -> Figure:
    """`factor` is that of each block's first pit, and NaN for a block in none."""
    mined, cells = ~np.isnan(factor), model.cells
    most = np.nanmax(factor, initial=1)
    least = np.min(factor[factor < most], initial=0.9 * most)
    layer = Layer.smooth("Factor", factor, (least, most), "turbo")
    colours = layer.paint(np.arange(len(model)))
    pit = cells[mined] if mined.any() else cells
    floor = pit[pit[:, 2] == pit[:, 2].min()]
    middle = floor[np.abs(floor - floor.mean(axis=0)).sum(axis=1).argmin()]
    picture = new_figure(12, 5.5)
    if lease is not None:
        colours[~lease] = to_rgba(_OUTSIDE_THE_LEASE)
        key = Patch(color=_OUTSIDE_THE_LEASE, label="Outside the lease")
        picture.legend(handles=[key], loc="outside lower center")
    panels = picture.subplot_mosaic([["plan", "0"], ["plan", "1"]], width_ratios=(2, 3))
    from_below = np.argsort(cells[:, 2], kind="stable")
    _draw(panels["plan"], model, colours, from_below, (0, 1))
    panels["plan"].set_title(f"{as_label(model.title, 30)}: the surface")
    for along in (0, 1):
        rows, axes = np.flatnonzero(cells[:, 1 - along] == middle[1 - along]), panels[str(along)]
        _draw(axes, model, colours, rows, (along, 2))
        at = _coordinates(model, 1 - along, middle[[1 - along]])[0]
        axes.set_title(f"At {_axis_name(model, 1 - along)} = {at:,.10g}")
    scale = ScalarMappable(Normalize(*layer.limits), layer.colours)
    label = "Least factor at which a block is mined"
    picture.colorbar(scale, ax=list(panels.values()), label=label, shrink=0.8, aspect=30)
    return picture


def _draw(
    axes: Axes, model: BlockModel, colours: Floats, rows: Ints, shown: tuple[int, int]
) -> None:
    """Of the blocks in one place, the last is seen. Air is left white."""
    cells = model.cells[rows][:, shown]
    last = ~pd.DataFrame(cells).duplicated(keep="last").to_numpy()
    # Only the edges of blocks are kept, so that a stray block costs nothing.
    edges = [np.union1d(index - 0.5, index + 0.5) for index in cells.T]
    across, up = (np.searchsorted(*pair) - 1 for pair in zip(edges, cells[last].T, strict=True))
    image = np.zeros((len(edges[1]) - 1, len(edges[0]) - 1, 4))
    image[up, across] = colours[rows[last]]
    axes.pcolormesh(*(_coordinates(model, *pair) for pair in zip(shown, edges, strict=True)), image)
    axes.set(aspect=1, xlabel=_axis_name(model, shown[0]), ylabel=_axis_name(model, shown[1]))
    axes.xaxis.set_major_locator(MaxNLocator(5))


def _coordinates(model: BlockModel, axis: int, indices: Floats) -> Floats:
    """A turned grid runs along no world axis, so it shows distance instead."""
    if axis < 2 and model.grid.azimuth:
        return indices * model.grid.size[axis]
    return model.grid.to_world(np.outer(indices, np.arange(3) == axis))[:, axis]


def _axis_name(model: BlockModel, axis: int) -> str:
    return f"distance along {'ij'[axis]}" if axis < 2 and model.grid.azimuth else "xyz"[axis]
