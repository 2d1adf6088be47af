"""All that `pit` takes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from cpcuts.base.options import OptionGroup, option
from cpcuts.cuts.settings import CUT_OPTIONS
from cpcuts.errors import Message
from cpcuts.io.options import MODEL_OPTIONS


@dataclass(frozen=True)
class ShellOptions(OptionGroup):
    shells: int = option(
        20, "The number of evenly spaced factors on the prices.", least=1, most=500
    )
    max_factor: float = option(1.0, "The highest of those factors.", above=0, most=100)
    factor: tuple[float, ...] = option(
        (), Message("A factor on the prices, in place of {--shells}."), above=0, most=100
    )

    @property
    def factors(self) -> list[float]:
        """In rising order. They always include 1, whose pit is the ultimate one."""
        steps = range(1, self.shells + 1)
        even = (round(self.max_factor * step / self.shells, 12) for step in steps)
        return sorted({1.0, *(self.factor or even)})


@dataclass(frozen=True)
class SlopeTable(OptionGroup):
    slopes: Mapping[str, Any] | None = option(
        None,
        "Wall angles, as in a project file's [schedule.slopes] table.",
        parse=lambda table: table,
        accepts="Mapping[str, Any]",
        is_flag=False,
    )


_SLOPES = CUT_OPTIONS.only("prec", "slope")
PIT_OPTIONS = (
    ShellOptions.options() | _SLOPES | SlopeTable.options() | MODEL_OPTIONS.without("elevation")
)
