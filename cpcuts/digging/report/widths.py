"""Value, dilution and ore loss against the shovel's width."""

from collections.abc import Sequence
from functools import cache, partial
from typing import TYPE_CHECKING

import pandas as pd

from cpcuts.digging.markout import Markout
from cpcuts.digging.report.accounts import totals
from cpcuts.digging.report.terminal import ACCOUNTS
from cpcuts.report.addition import Addition
from cpcuts.report.html import Section
from cpcuts.report.terminal import Format, new_table, whole
from cpcuts.report.text import percent, significant

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIGURES = ("cuts", "remnant_blocks", "value", "value_lost", "dilution", "ore_loss", "misrouted")


def width_curve(markouts: Sequence[Markout], widths: Sequence[str]) -> Addition:
    """The markouts, and the words for their widths, go from the narrowest to the widest."""
    records = [
        {"width": width, "status": markout.status}
        | {name: figure for name, figure in totals(markout).items() if name in _FIGURES}
        | {"bound": markout.bound, "gap": markout.gap}
        for markout, width in zip(markouts, widths, strict=True)
    ]
    table = pd.DataFrame(records)

    @cache
    def picture() -> "Figure":
        from cpcuts.digging.report.width_plot import plot_widths

        return plot_widths(table, markouts[0].model.title)

    shown = table.drop(columns="bound").rename(columns={"cuts": "polygons"})
    shown["gap"] = [percent(gap, 2) for gap in shown["gap"]]
    words = "What a wider shovel costs. Dilution, ore loss and misrouted ore are in tonnes."
    columns: dict[str, tuple[str, Format]] = {
        "width": ("Width", str),
        "cuts": ("Polygons", whole),
        "gap": ("Gap", partial(percent, decimals=2)),
        "value": ACCOUNTS["value"],
        "value_lost": ("Lost", significant),
    }
    return Addition(
        summary={"widths": records},
        terminal=[new_table(table, columns | ACCOUNTS)],
        tables={"widths": table},
        pictures={"widths": picture},
        sections=lambda: [Section("By width", words, figure=picture(), table=shown)],
    )
