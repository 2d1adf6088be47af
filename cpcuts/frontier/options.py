"""All that `tradeoff` takes."""

from dataclasses import dataclass
from typing import Literal

from cpcuts.base.options import OptionGroup, option
from cpcuts.cuts.settings import CHECKER_OPTIONS, CUT_OPTIONS
from cpcuts.io.options import MODEL_OPTIONS


@dataclass(frozen=True)
class TradeOffOptions(OptionGroup):
    points: int = option(8, "The most blends to solve, the two ends included.", least=2)


_SEARCH = CUT_OPTIONS.only(
    "time_limit", "workers", "seed", "mode", "effort", "scheduler", "start"
).reworded("mode", help="cop or anneal.", hint=Literal["cop", "anneal"])
TRADEOFF_OPTIONS = (
    TradeOffOptions.options() | CHECKER_OPTIONS.without("objective") | _SEARCH | MODEL_OPTIONS
)
