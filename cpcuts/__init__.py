"""Group an open-pit mine's blocks into diggable cuts, and schedule them.

>>> result = cpcuts.solve("demo", bench=15)
>>> result.cuts
>>> result.plot()
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cpcuts.errors import CpcutsError, InfeasibleError, InputError, NoSolutionError

if TYPE_CHECKING:
    from cpcuts.api.check import check
    from cpcuts.api.result import Result
    from cpcuts.api.solve import load, solve
    from cpcuts.caving.api import Cave, cave
    from cpcuts.comparing.api import Comparison, compare
    from cpcuts.enumeration.api import Solutions
    from cpcuts.frontier.api import TradeOff, tradeoff
    from cpcuts.scheduling.api import Schedule, schedule

__version__ = "0.1.0"

__all__ = [
    "Cave",
    "Comparison",
    "CpcutsError",
    "InfeasibleError",
    "InputError",
    "NoSolutionError",
    "Result",
    "Schedule",
    "Solutions",
    "TradeOff",
    "cave",
    "check",
    "compare",
    "load",
    "schedule",
    "solve",
    "tradeoff",
]

# Imported on first use, so that the command line starts at once. No subpackage may share one of
# these names: importing it would hide the function.
_EXPORTS = {
    "Cave": "cpcuts.caving.api",
    "Comparison": "cpcuts.comparing.api",
    "Result": "cpcuts.api.result",
    "Schedule": "cpcuts.scheduling.api",
    "Solutions": "cpcuts.enumeration.api",
    "TradeOff": "cpcuts.frontier.api",
    "cave": "cpcuts.caving.api",
    "check": "cpcuts.api.check",
    "compare": "cpcuts.comparing.api",
    "load": "cpcuts.api.solve",
    "schedule": "cpcuts.scheduling.api",
    "solve": "cpcuts.api.solve",
    "tradeoff": "cpcuts.frontier.api",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _EXPORTS:
            raise AttributeError(f"module 'cpcuts' has no attribute '{name}'")
        return getattr(import_module(_EXPORTS[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
