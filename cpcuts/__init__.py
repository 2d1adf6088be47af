"""Group an open-pit mine's blocks into diggable cuts, and schedule them.

>>> result = cpcuts.solve("demo", bench=15)
>>> result.cuts
>>> result.plot()
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cpcuts.errors import CpcutsError, InfeasibleError, InputError, NoSolutionError

if TYPE_CHECKING:
    from cpcuts.api.cave import Cave, cave
    from cpcuts.api.check import check
    from cpcuts.api.compare import Comparison, compare
    from cpcuts.api.result import Result
    from cpcuts.api.schedule import Schedule, schedule
    from cpcuts.api.solutions import Solutions
    from cpcuts.api.solve import load, solve
    from cpcuts.api.tradeoff import TradeOff, tradeoff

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
    "Cave": "cpcuts.api.cave",
    "Comparison": "cpcuts.api.compare",
    "Result": "cpcuts.api.result",
    "Schedule": "cpcuts.api.schedule",
    "Solutions": "cpcuts.api.solutions",
    "TradeOff": "cpcuts.api.tradeoff",
    "cave": "cpcuts.api.cave",
    "check": "cpcuts.api.check",
    "compare": "cpcuts.api.compare",
    "load": "cpcuts.api.solve",
    "schedule": "cpcuts.api.schedule",
    "solve": "cpcuts.api.solve",
    "tradeoff": "cpcuts.api.tradeoff",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _EXPORTS:
            raise AttributeError(f"module 'cpcuts' has no attribute '{name}'")
        return getattr(import_module(_EXPORTS[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
