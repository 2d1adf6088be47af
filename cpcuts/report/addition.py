"""What an optional step, such as a comparison or a spread of values, adds to a result."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from rich.console import RenderableType

from cpcuts.io.tables.csv_writer import write_csv
from cpcuts.report.html import Section

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Overlay:
    """A layer of the report's map that has areas of its own, in place of the cuts.

    In both tables the first column is a name, and a row has a `bench` and a `geometry`.

    Attributes:
        colours: The key. A place's `code` counts in it.
        places: Filled, and listed with their other columns.
        drawn: Polygons that are outlined and named over them.
    """

    title: str
    text: str
    colours: Mapping[str, str]
    places: pd.DataFrame
    drawn: pd.DataFrame


@dataclass(frozen=True, eq=False)
class Addition:
    """Every part may be left out. What is slow to make is a function, called only if needed.

    Attributes:
        summary: Entries at the top level of `summary.json`.
        terminal: Lines and tables, printed after the result's own.
        columns: More columns for `cuts.csv`, with a row for each cut.
        tables: By name. Each is written as `NAME.csv`.
        pictures: By name. Each is written as `NAME.png`.
        files: Any others, by file name. Each function writes to the path that it is given.
        sections: For the report. A figure that is also in `pictures` is rendered only once,
            if both get it from one cached function.
        overlays: For the report's map. The function is given the name of each cut.
    """

    summary: Mapping[str, Any] = field(default_factory=dict)
    terminal: Sequence[RenderableType] = ()
    columns: pd.DataFrame | None = None
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    pictures: Mapping[str, Callable[[], "Figure"]] = field(default_factory=dict)
    files: Mapping[str, Callable[[Path], None]] = field(default_factory=dict)
    sections: Callable[[], Sequence[Section]] = tuple
    overlays: Callable[[Sequence[str]], Sequence[Overlay]] = lambda names: ()
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()

    def beside(self, cuts: pd.DataFrame) -> pd.DataFrame:
        """A table of cuts, with the added columns."""
        return cuts if self.columns is None else cuts.join(self.columns.set_axis(cuts.index))


def write_addition(addition: Addition, folder: Path) -> None:
    """Its tables, pictures and other files."""
    for name, table in addition.tables.items():
        write_csv(table, folder / f"{name}.csv")
    for name, draw in addition.pictures.items():
        from cpcuts.report.theme import save_figure  # Most additions have no picture.

        save_figure(draw(), folder / f"{name}.png")
    for name, write in addition.files.items():
        write(folder / name)
