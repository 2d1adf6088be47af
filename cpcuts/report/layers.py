"""What a plan is coloured by: grade, rock type, destination, or any other column of the blocks."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, LinearSegmentedColormap, ListedColormap, Normalize
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from cpcuts.base.arrays import Ints
from cpcuts.errors import require, suggestion
from cpcuts.report.colours import destination_colours
from cpcuts.report.tables import Grouping
from cpcuts.report.theme import CATEGORIES, FAINT, as_label

_GRADES = LinearSegmentedColormap.from_list(
    "grade", ["#f7f6ee", "#fbe7a8", "#f8bd6b", "#ef8354", "#d1495b", "#9a3472"]
)


@dataclass(frozen=True, eq=False)
class Layer:
    """A number for each model row, where NaN is none, and the colours that stand for them.

    Attributes:
        names: For categories, the name of each number from 0 up. Otherwise the scale is smooth.
        limits: The ends of a smooth scale.
    """

    title: str
    values: NDArray[Any]
    colours: Colormap
    limits: tuple[float, float]
    names: tuple[str, ...] = ()

    @classmethod
    def smooth(
        cls, title: str, values: NDArray[Any], limits: tuple[float, float], colours: Any = _GRADES
    ) -> "Layer":
        low, high = limits
        return cls(title, values, mpl.colormaps.get_cmap(colours), (low, max(high, low + 1e-9)))

    @classmethod
    def categories(
        cls, title: str, codes: Ints, names: Sequence[str], colours: Sequence[str] = CATEGORIES
    ) -> "Layer":
        palette = ListedColormap([colours[code % len(colours)] for code in range(len(names))])
        return cls(title, codes, palette, (-0.5, len(names) - 0.5), tuple(names))

    def paint(self, rows: Ints) -> NDArray[Any]:
        """The colour of each of these blocks, as RGBA."""
        shares = Normalize(*self.limits)(np.ma.masked_invalid(self.values[rows].astype(float)))
        return self.colours.with_extremes(bad=FAINT)(shares)


def standard_layers(checked: Grouping, rows: Ints | None = None) -> dict[str, Layer]:
    """Those of `grade`, `rock` and `destination` that the model has, scaled to suit `rows`."""
    model, layers = checked.model, {}
    rows = checked.rows if rows is None else rows
    if model.grade is not None and not np.isnan(model.grade[rows]).all():
        element = next(iter(model.grades))
        title = "Grade" if element.lower() == "grade" else f"Grade: {element}"
        layers["grade"] = Layer.smooth(title, model.grade, _grade_limits(model.grade[rows]))
    if model.rock is not None:
        layers["rock"] = _rock_layer(model.rock, rows)
    if checked.ledger.destination is not None:
        layers["destination"] = Layer.categories(
            "Destination",
            checked.ledger.destination[checked.cut_of_row],
            [destination.name for destination in model.destinations],
            destination_colours(model),
        )
    return layers or {"cuts": Layer.categories("Cuts", np.zeros(len(model), int), ["cut"])}


def layer_named(checked: Grouping, name: str, rows: Ints | None = None) -> Layer:
    layers = standard_layers(checked, rows)
    require(name in layers, f"{checked.model.name} has no '{name}'. {suggestion(name, layers)}")
    return layers[name]


def draw_key(axes: Axes, layer: Layer, extras: Sequence[Any] = (), columns: int = 3) -> None:
    """Fill `axes` with a layer's colour bar or legend. `extras` join a legend."""
    axes.set_axis_off()
    if layer.names:
        swatches = [
            Patch(facecolor=layer.colours(code), label=as_label(name, 22))
            for code, name in enumerate(layer.names)
        ]
        axes.legend(
            handles=[*swatches, *extras],
            loc="upper left",
            ncols=columns,
            borderaxespad=0,
            borderpad=0,
            handlelength=1.1,
            handleheight=1.1,
            handletextpad=0.5,
            columnspacing=1.2,
            fontsize=8.5,
        )
        return
    bar = axes.figure.colorbar(
        ScalarMappable(Normalize(*layer.limits), layer.colours),
        cax=axes.inset_axes((0, 0.8, 1, 0.2)),
        orientation="horizontal",
        ticks=MaxNLocator(5),
    )
    bar.outline.set_visible(False)


def _grade_limits(grades: NDArray[Any]) -> tuple[float, float]:
    """Up to the 99th percentile, so that a few very rich blocks do not wash out the rest."""
    low, high, highest = np.nanpercentile(grades, [0, 99, 100]).tolist()
    return low, high if high > low else highest


def _rock_layer(rock: NDArray[Any], rows: Ints) -> Layer:
    """Past the number of colours, the rarest rock types share the last one."""
    names = pd.Series(rock[rows]).value_counts().index
    crowded = len(names) > len(CATEGORIES)
    shown = sorted(names[: len(CATEGORIES) - crowded], key=str)
    codes = pd.Index(shown).get_indexer(pd.Index(rock))
    labels = [str(name) or "(blank)" for name in shown] + ["others"] * crowded
    return Layer.categories("Rock type", np.where(codes < 0, len(shown), codes), labels)
