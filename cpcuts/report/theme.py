"""The look that all pictures share. Nothing here leaves matplotlib's global state changed."""

import io
import warnings
from functools import partial
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import matplotlib as mpl
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from cpcuts.base.files import atomic
from cpcuts.mine.model import BlockModel
from cpcuts.report.text import printable

INK = "#1d2733"
MUTED = "#66717e"
FAINT = "#e4e7eb"
ACCENT = "#d9730d"
# Told apart by most colour-blind readers, and light enough to carry a dark outline.
CATEGORIES = (
    *("#7fb2d9", "#f2c572", "#8fcbb0", "#d99bb8", "#b3a6dc"),
    *("#e8936f", "#c3d17e", "#79c7cf", "#c9ab8a", "#a9b4c0"),
)
_PLANTS = ("#f0a73e", "#4fb3a5", "#d9719b", "#8f86d6", "#a8c256")
_DUMPS = ("#d5dbe1", "#a7b2bd", "#cdc3b2", "#8593a1")

_STYLE: Any = {
    "figure.facecolor": "white",
    "axes.facecolor": "white",
    "font.size": 9,
    "text.color": INK,
    "axes.edgecolor": "#b9c0c8",
    "axes.labelcolor": MUTED,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10.5,
    "axes.titleweight": "bold",
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 9),
    "axes.axisbelow": True,
    "grid.color": FAINT,
    "legend.frameon": False,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
}
# Build figures inside `with style():`, or under the decorator `@style()`.
style = partial(mpl.rc_context, _STYLE)
_IMAGES: WeakKeyDictionary[Figure, bytes] = WeakKeyDictionary()


class Picture(Figure):
    """A figure that a notebook shows by itself, with no need for pyplot."""

    def _repr_png_(self) -> bytes:
        return _render(self, dpi=100)


def new_figure(width: float, height: float, layout: Any = "constrained") -> Figure:
    """An empty figure, with its size in inches."""
    figure = Picture(figsize=(width, height), layout=layout)
    FigureCanvasAgg(figure)
    return figure


def save_figure(figure: Figure, path: Path) -> None:
    with atomic(path) as scratch:
        scratch.write_bytes(png(figure))


def png(figure: Figure) -> bytes:
    """A finished figure's image. It is drawn once, though a file and the report both hold it."""
    if figure not in _IMAGES:
        _IMAGES[figure] = _render(figure, dpi=130, pil_kwargs={"compress_level": 3})
    return _IMAGES[figure]


def as_label(text: object, longest: int = 200) -> str:
    """Users' text as a label: never mathematics, and never hidden from a legend."""
    label = printable(text)
    label = label if len(label) <= longest else label[: longest - 1] + "…"
    label = label.replace("$", r"\$")
    return f" {label}" if label.startswith("_") else label


def period_colours(periods: int) -> list[str]:
    shades = mpl.colormaps["turbo"](np.linspace(0.1, 0.9, periods))
    return [to_hex(shade) for shade in shades]


def destination_colours(model: BlockModel) -> list[str]:
    """Bright for plants, grey for dumps."""
    colours = []
    for index, is_plant in enumerate(model.is_plant):
        palette = _PLANTS if is_plant else _DUMPS
        colours.append(palette[(model.is_plant[:index] == is_plant).sum() % len(palette)])
    return colours


def _render(figure: Figure, **options: Any) -> bytes:
    image = io.BytesIO()
    with style(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        figure.savefig(image, format="png", **options)
    return image.getvalue()
