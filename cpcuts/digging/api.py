"""Marking out a blast."""

from typing import TYPE_CHECKING, Unpack

from cpcuts.api.load import Source
from cpcuts.api.public import public
from cpcuts.digging.job import DigJob
from cpcuts.digging.options import DIG_OPTIONS
from cpcuts.digging.result import DigResult

if TYPE_CHECKING:
    from cpcuts.api.keywords import DigKeywords


@public(DIG_OPTIONS)
def dig(source: Source = None, **options: Unpack["DigKeywords"]) -> DigResult:
    """Mark out a blast into the most valuable polygons that a shovel can dig.

    Keywords win over a project file. Ctrl-C ends the search, and returns its best polygons.

    Args:
        source: What `load` takes, or what it returns. Left out, it is `"demo-blast"`, a
            synthetic blast.

    Raises:
        InputError: The data or an option is wrong.
        InfeasibleError: The limits cannot all be met.
        NoSolutionError: Nothing that meets the limits was found in time.
    """
    return DigJob.prepare(source, options).run()
