"""Cutting a mine."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, Self, Unpack, overload

from cpcuts.api.cutting import cut_project
from cpcuts.api.job import Job
from cpcuts.api.load import Source, prepare
from cpcuts.api.public import public
from cpcuts.api.result import Result
from cpcuts.base.progress import Listener
from cpcuts.cuts.settings import Mode, Settings
from cpcuts.enumeration.options import ListingOptions
from cpcuts.errors import Flag, Message, require
from cpcuts.io.project.opening import Project
from cpcuts.report.folder import RunFolder
from cpcuts.solving.options import SOLVE_OPTIONS

if TYPE_CHECKING:
    from cpcuts.api.keywords import SolveKeywords
    from cpcuts.enumeration.api import EnumerationJob, EnumerationResult


@overload
def solve(
    source: Source = None, *, mode: Literal["csp"], **options: Unpack["SolveKeywords"]
) -> "EnumerationResult": ...
@overload
def solve(
    source: Source = None, *, mode: Mode | None = None, **options: Unpack["SolveKeywords"]
) -> Result: ...
@public(SOLVE_OPTIONS)
def solve(
    source: Source = None, *, mode: Mode | None = None, **options: Unpack["SolveKeywords"]
) -> Result:
    """Group the blocks of a mine into cuts. Ctrl-C ends the search, and returns its best cuts.

    Keywords win over a project file.

    Args:
        source: What `load` takes, or what it returns.
        mode: `"cop"`, the default, finds the best cuts that it can, with a bound. `"csp"` lists
            solutions: its result is the best of them, and has them all in `.solutions`. The rest
            are heuristics.

    Raises:
        InputError: The data or an option is wrong.
        InfeasibleError: The rules cannot all be met.
        NoSolutionError: Nothing was found in time.
    """
    job = SolveJob.prepare(source, {**options, "mode": mode})
    return job.as_enumeration().run() if job.settings.search.mode == "csp" else job.run()


@dataclass(frozen=True, eq=False)
class SolveJob(Job[Result]):
    command = "solve"
    resumable = True

    project: Project
    settings: Settings
    listing: dict[str, Any]  # The options that only `csp` takes.

    @classmethod
    def prepare(cls, source: Source, options: Mapping[str, Any]) -> Self:
        project, settings = prepare(source, options, SOLVE_OPTIONS)
        listing = ListingOptions.options()
        for name in listing.pick(options):
            misplaced = "{flag} belongs to {--mode:csp}. Add that, or leave it out."
            require(settings.search.mode == "csp", Message(misplaced, flag=Flag(name)))
        return cls(project, settings, listing.pick(project.run_options) | listing.pick(options))

    def as_enumeration(self) -> "EnumerationJob":
        from cpcuts.enumeration.api import EnumerationJob

        limits = ListingOptions.from_options(self.listing)
        return EnumerationJob(self.project, self.settings, limits)

    @property
    def parameters(self) -> dict[str, Any]:
        return self.settings.to_options()

    def solve(self, listener: Listener, folder: RunFolder | None) -> Result:
        checkpoint = folder.checkpoint if folder else None
        return Result(cut_project(self.project, self.settings, listener, checkpoint), self.project)
