"""Value, dilution and ore loss against the shovel's width."""

from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING

import pandas as pd

from cpcuts.digging.markout import Markout
from cpcuts.digging.outcome import totals
from cpcuts.digging.report.terminal import table_of
from cpcuts.report.addition import Addition
from cpcuts.report.html import Section
from cpcuts.report.text import percent

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIGURES = ("cuts", "remnant_blocks", "value", "value_lost", "dilution", "ore_loss", "misrouted")


def width_curve(markouts: Sequence[Markout], varied: int) -> Addition:
    """The markouts go from the narrowest to the widest. Destination `varied` gives the width."""
    records = [
        {"width": str(markout.widths[varied]), "status": markout.status}
        | {name: figure for name, figure in totals(markout).items() if name in _FIGURES}
        | {"bound": markout.bound, "gap": markout.gap}
        for markout in markouts
    ]
    table = pd.DataFrame(records)

    @cache
    def picture() -> "Figure":
        from cpcuts.digging.report.width_plot import plot_widths

        return plot_widths(table, markouts[0].model.title)

    shown = table.drop(columns="bound").rename(columns={"cuts": "polygons"})
    shown["gap"] = [percent(gap, 2) for gap in shown["gap"]]
    words = "What a wider shovel costs. Dilution, ore loss and misrouted ore are in tonnes."
    columns = ("width", "cuts", "gap", "value", "value_lost", "dilution", "ore_loss")
    return Addition(
        summary={"widths": records},
        terminal=[table_of(table, *columns)],
        tables={"widths": table},
        pictures={"widths": picture},
        sections=lambda: [Section("By width", words, figure=picture(), table=shown)],
    )
