"""The limits, beside what the markout sends."""

import numpy as np
import pandas as pd

from cpcuts.digging.limits import FeedLimit
from cpcuts.digging.markout import Markout
from cpcuts.report.addition import Addition
from cpcuts.report.console import new_table
from cpcuts.report.html import Section
from cpcuts.report.text import format_number


def limits_met(markout: Markout, limits: tuple[FeedLimit, ...]) -> Addition:
    if not limits:
        return Addition()
    records = [(limit.name, limit.lower, limit.achieved(markout), limit.upper) for limit in limits]
    table = pd.DataFrame(records, columns=["limit", "min", "achieved", "max"])
    table = table.replace([-np.inf, np.inf], np.nan)
    amounts = {name: (name.capitalize(), _amount) for name in ("min", "achieved", "max")}
    shown = table.assign(**{name: table[name].map(_amount, na_action="ignore") for name in amounts})
    return Addition(
        summary={"limits": table.to_dict("records")},
        terminal=[new_table(table, {"limit": ("Limit", str), **amounts})],
        sections=lambda: [Section("Limits", "The bound holds under these too.", table=shown)],
    )


def _amount(amount: float) -> str:
    """Tonnes and grades share a column."""
    return format_number(amount, 0) if abs(amount) >= 1000 else f"{amount:.4g}"
