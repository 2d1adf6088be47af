"""The look that all pictures share. Nothing here leaves matplotlib's global state changed."""

import io
from functools import partial
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import matplotlib as mpl
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.text import Text

from cpcuts.base.files import atomic
from cpcuts.report.fonts import fallback_families, missing_font_notes, quiet_fonts
from cpcuts.report.text import printable

INK = "#1d2733"
MUTED = "#66717e"
FAINT = "#e4e7eb"
ACCENT = "#d9730d"
ALARM = "#c8102e"
# Told apart by most colour-blind readers, and light enough to carry a dark outline.
CATEGORIES = (
    *("#7fb2d9", "#f2c572", "#8fcbb0", "#d99bb8", "#b3a6dc"),
    *("#e8936f", "#c3d17e", "#79c7cf", "#c9ab8a", "#a9b4c0"),
)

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
    """A figure that a notebook shows by itself, with no need for pyplot.

    Its text may be in any script. If a font is missing, a line at its foot says which.
    """

    def draw(self, renderer: Any) -> None:
        texts = [text for text in self.findobj(Text) if not text.get_text().isascii()]
        for text in texts:
            if more := fallback_families(text.get_text()):
                text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *more])))
        for note in missing_font_notes(text.get_text() for text in texts):
            if all(text.get_text() != note for text in self.texts):
                self.text(0.5, 0.012, note, size=7, color=ALARM, ha="center")
        with quiet_fonts():
            super().draw(renderer)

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


def _render(figure: Figure, **options: Any) -> bytes:
    image = io.BytesIO()
    with style():
        figure.savefig(image, format="png", **options)
    return image.getvalue()
