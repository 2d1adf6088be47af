"""Group an open-pit mine's blocks into diggable cuts, and schedule them.

>>> result = cpcuts.solve("demo", bench=15)
>>> result.cuts
>>> result.plot()
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cpcuts.base.version import VERSION
from cpcuts.comparing.options import CompareOptions
from cpcuts.enumeration.options import ListingOptions
from cpcuts.errors import CpcutsError, CpcutsWarning, InfeasibleError, InputError, NoSolutionError
from cpcuts.frontier.options import TradeOffOptions
from cpcuts.io.options import allow_in_project_files
from cpcuts.scheduling.shells.options import ShellOptions

if TYPE_CHECKING:
    from cpcuts.api.built_in import similarity
    from cpcuts.api.check import check
    from cpcuts.api.load import load
    from cpcuts.api.result import Result
    from cpcuts.caving.api import cave
    from cpcuts.caving.result import Cave
    from cpcuts.comparing.api import compare
    from cpcuts.comparing.result import Comparison
    from cpcuts.digging.api import dig
    from cpcuts.digging.result import DigResult
    from cpcuts.enumeration.api import EnumerationResult, Solutions
    from cpcuts.frontier.api import TradeOff, tradeoff
    from cpcuts.mine.model import BlockModel
    from cpcuts.scheduling.api import schedule
    from cpcuts.scheduling.result import Schedule
    from cpcuts.scheduling.shells.api import pit
    from cpcuts.scheduling.shells.result import Pit
    from cpcuts.solving.api import solve
    from cpcuts.solving.bench_model import BenchModel
    from cpcuts.solving.bench_result import BenchModelResult
    from cpcuts.solving.estimator import CutClustering

__version__ = VERSION

__all__ = [
    "BenchModel",
    "BenchModelResult",
    "BlockModel",
    "Cave",
    "Comparison",
    "CpcutsError",
    "CpcutsWarning",
    "CutClustering",
    "DigResult",
    "EnumerationResult",
    "InfeasibleError",
    "InputError",
    "NoSolutionError",
    "Pit",
    "Result",
    "Schedule",
    "Solutions",
    "TradeOff",
    "cave",
    "check",
    "compare",
    "dig",
    "load",
    "pit",
    "schedule",
    "similarity",
    "solve",
    "tradeoff",
]

# Imported on first use, so that the command line starts at once. No subpackage may share one of
# these names: importing it would hide the function.
_EXPORTS = {
    "BenchModel": "cpcuts.solving.bench_model",
    "BenchModelResult": "cpcuts.solving.bench_result",
    "BlockModel": "cpcuts.mine.model",
    "Cave": "cpcuts.caving.result",
    "Comparison": "cpcuts.comparing.result",
    "CutClustering": "cpcuts.solving.estimator",
    "DigResult": "cpcuts.digging.result",
    "EnumerationResult": "cpcuts.enumeration.api",
    "Pit": "cpcuts.scheduling.shells.result",
    "Result": "cpcuts.api.result",
    "Schedule": "cpcuts.scheduling.result",
    "Solutions": "cpcuts.enumeration.api",
    "TradeOff": "cpcuts.frontier.api",
    "cave": "cpcuts.caving.api",
    "check": "cpcuts.api.check",
    "compare": "cpcuts.comparing.api",
    "dig": "cpcuts.digging.api",
    "load": "cpcuts.api.load",
    "pit": "cpcuts.scheduling.shells.api",
    "schedule": "cpcuts.scheduling.api",
    "similarity": "cpcuts.api.built_in",
    "solve": "cpcuts.solving.api",
    "tradeoff": "cpcuts.frontier.api",
}

allow_in_project_files(ListingOptions, CompareOptions, TradeOffOptions, ShellOptions)

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _EXPORTS:
            raise AttributeError(f"module 'cpcuts' has no attribute '{name}'")
        return getattr(import_module(_EXPORTS[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
