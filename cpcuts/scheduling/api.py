"""Scheduling a mine: reading what is asked, and what `schedule` returns."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, Unpack

import pandas as pd
from rich.console import Console

from cpcuts.api.check import Cuts, read_cuts, recorded_options, recorded_plan
from cpcuts.api.load import Source, open_source, settle, telling_of
from cpcuts.api.public import naming_keywords, public
from cpcuts.api.result import Result, run_folder
from cpcuts.base.conversion import convert
from cpcuts.base.progress import Listener
from cpcuts.base.status import Status
from cpcuts.base.warning import warn
from cpcuts.cuts.result import CheckedCuts
from cpcuts.cuts.settings import CUT_OPTIONS, Settings
from cpcuts.errors import InputError, require, suggestion
from cpcuts.io.options import MODEL_OPTIONS
from cpcuts.io.prec import find_slopes
from cpcuts.io.project import Project
from cpcuts.report.progress import shown_if_slow
from cpcuts.scheduling.options import SCHEDULE_OPTIONS, ScheduleFiles, ScheduleOptions
from cpcuts.scheduling.planner import plan_mine
from cpcuts.scheduling.problem import ScheduleProblem
from cpcuts.scheduling.readers.minelib import read_problem
from cpcuts.scheduling.readers.table import EXAMPLE, PROBLEM_KEYS, problem_from_table
from cpcuts.scheduling.report import tables
from cpcuts.scheduling.report.files import summarise_schedule, write_schedule
from cpcuts.scheduling.report.terminal import headline, print_schedule
from cpcuts.scheduling.result import Scheduled

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from cpcuts.api.keywords import ScheduleKeywords

Problem = str | PathLike[str] | Mapping[str, Any] | None
_ONLY_FOR_CUTTING = ("mode", "effort", "scheduler")


@public(SCHEDULE_OPTIONS)
def schedule(
    source: Source = None,
    *,
    problem: Problem = None,
    cuts: Cuts | None = None,
    **options: Unpack["ScheduleKeywords"],
) -> "Schedule":
    """Say when each cut is mined and where its rock goes, for the greatest net present value.

    Ctrl-C ends the search, and returns its best schedule.

    Args:
        source: The mine, as for `solve`.
        problem: A MineLib `.cpit` or `.pcpsp` file, or a mapping like a project file's
            `[schedule]` table. By default that table, else the `.cpit` beside the blocks.
        cuts: Cuts to schedule as they are, as `check` takes them. By default the pit is cut.

    Raises:
        InputError: The data or an option is wrong.
        InfeasibleError: The limits cannot all be met. The message names those in conflict.
        NoSolutionError: Nothing was found in time.
    """
    job = ScheduleJob.prepare(source, problem, cuts, options)
    with shown_if_slow() as listener:
        return Schedule(job.run(listener), job)


@dataclass(frozen=True, eq=False)
class ScheduleJob:
    """A request to schedule that has been read and found sound. `inputs` are its own files.

    `start` is the plan that came with the given `cuts`, if they are a schedule's.
    """

    project: Project
    settings: Settings
    options: ScheduleOptions
    problem: ScheduleProblem
    inputs: tuple[Path, ...] = ()
    cuts: CheckedCuts | None = None
    start: pd.DataFrame | None = None

    @classmethod
    def prepare(
        cls, source: Source, problem: Problem, cuts: Cuts | None, options: Mapping[str, Any]
    ) -> Self:
        own = ScheduleOptions.options().pick(options)
        others = {name: value for name, value in options.items() if name not in own}
        project = open_source(source, others, SCHEDULE_OPTIONS | CUT_OPTIONS | MODEL_OPTIONS)
        require(
            options.get("bench") is None and options.get("elevation") is None,
            "A schedule takes the whole mine. Leave out --bench and --elevation.",
        )
        if cuts is None:
            cuts = _section(project).get("cuts")
        recorded = {} if cuts is None else recorded_options(cuts, others)
        project, settings = settle(project, others, {"mode": "anneal", **recorded})
        if cuts is not None:
            idle = [name for name in _ONLY_FOR_CUTTING if others.get(name) is not None]
            reasons = {name: f"--{name} has no effect on given --cuts." for name in idle}
            project = telling_of(project, reasons, idle)
        job = cls.of(project, replace(settings, benches=()), problem, own)
        if cuts is None:
            _refuse_invalid_cutting(settings)
            return job
        require(
            not own.get("schedule_aware"),
            "--cuts are scheduled as they are. Leave out --schedule-aware, or --cuts.",
        )
        inputs = (*job.inputs, *_files_of(cuts))
        given, start = read_cuts(project, job.settings, cuts), recorded_plan(project, cuts)
        return replace(job, cuts=given, start=start, inputs=inputs)

    @classmethod
    def of(
        cls,
        project: Project,
        settings: Settings,
        problem: Problem = None,
        flags: Mapping[str, Any] | None = None,
    ) -> Self:
        """The project's own schedule, with `problem` and `flags` laid over it."""
        section = _section(project)
        with project.locating("schedule"):
            ScheduleOptions.from_options(section)
        options = ScheduleOptions.from_options({**section, **(flags or {})})
        table = {key: section[key] for key in PROBLEM_KEYS if key in section}
        slopes = find_slopes(project.model, settings.search.prec, settings.search.slope)
        warn(slopes.warnings)
        model = replace(project.model, warnings=project.model.warnings + slopes.warnings)
        arcs = slopes.arcs
        inputs: tuple[Path, ...] = ()
        if isinstance(problem, Mapping):
            read = problem_from_table(problem, model, arcs)
        elif problem is None and table:
            with project.locating("schedule"):
                read = problem_from_table(table, model, arcs)
        else:
            inputs = (_problem_file(project, problem or section.get("problem")),)
            read = read_problem(inputs[0], model, arcs)
        foreign = model.instance is not None and not slopes.is_minelibs and bool(inputs)
        read = replace(
            read.sinking_at_most(options.max_benches),
            mine_everything=options.mine_everything,
            process_all_ore=options.process_all_ore,
            source=read.source + " with other slopes, so this is not MineLib's problem" * foreign,
            slopes=slopes.origin,
        )
        inputs += (slopes.file,) if slopes.file else ()
        return cls(project, settings, options, read, inputs)

    @property
    def parameters(self) -> dict[str, Any]:
        """As a summary records them."""
        own = asdict(self.options) | {"solver": self.options.back_end}
        return self.settings.to_options() | own | {"problem": self.problem.source}

    def run(
        self,
        listener: Listener,
        cuts: CheckedCuts | None = None,
        time_limit: float | None = None,
        checkpoint: Path | None = None,
    ) -> Scheduled:
        """`cuts` and `time_limit` take the place of the job's own."""
        search = self.settings.search
        search = replace(search, time_limit=time_limit or search.time_limit)
        settings = replace(self.settings, search=search)
        given, start = cuts or self.cuts, None if cuts else self.start
        return plan_mine(self.problem, settings, self.options, listener, given, checkpoint, start)


class Schedule(Result):
    """A life-of-mine plan and its cuts, judged block by block by the independent checkers.

    It covers the blocks of the pit. Its tables count periods from 1.
    """

    def __init__(self, scheduled: Scheduled, job: ScheduleJob) -> None:
        super().__init__(scheduled.cuts, job.project)
        self._scheduled, self._job = scheduled, job

    @property
    def npv(self) -> float:
        """The net present value. The first period is not discounted."""
        return self._scheduled.npv

    @property
    def objective(self) -> float:
        """The net present value."""
        return self.npv

    @property
    def status(self) -> Status:
        """`optimal` if no schedule of these cuts is worth more, else `feasible`."""
        return self._scheduled.status

    @property
    def bound(self) -> float:
        """No schedule of these cuts is worth more. `summary` has a bound for any cuts."""
        return self._scheduled.bound

    @property
    def gap(self) -> float | None:
        return self._scheduled.gap

    @property
    def periods(self) -> pd.DataFrame:
        """One row a period: tonnes by destination, strip ratio, head grades and cash flow."""
        return tables.period_table(self._scheduled)

    @property
    def cuts(self) -> pd.DataFrame:
        """One row a cut or remnant group: when it is mined, where it goes and what it earns."""
        return tables.cut_table(self._scheduled)

    @property
    def blocks(self) -> pd.DataFrame:
        """One row a block: `id, x, y, z, bench, cut, remnant, destination, period`."""
        return tables.block_table(self._scheduled)

    @property
    def destinations(self) -> pd.DataFrame:
        """One row a destination: what it receives over the life of the mine."""
        return tables.destination_table(self._scheduled)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """What `summary.json` holds."""
        return summarise_schedule(self._scheduled, self._job.parameters)

    @naming_keywords
    def plot(self, bench: Any = None) -> "Figure":
        """Tonnes, strip ratio, head grades and cash flow; or with `bench`, plans by period."""
        from cpcuts.scheduling.report.charts import plot_schedule
        from cpcuts.scheduling.report.maps import plot_plans

        if bench is None:
            return plot_schedule(self._scheduled)
        return plot_plans(self._scheduled, convert("bench", bench, tuple[int, ...]))

    def plot_sections(self) -> "Figure":
        """Two sections through the deepest part of the pit, coloured by period."""
        from cpcuts.scheduling.report.maps import plot_sections

        return plot_sections(self._scheduled)

    @naming_keywords
    def save(self, folder: str | PathLike[str], *, overwrite: bool = False) -> Path:
        """Write the files of `cpcuts schedule`, and return the folder."""
        target = run_folder(
            self._project, "schedule", {}, Path(folder), overwrite, self._job.inputs
        )
        with target.publishing() as staging:
            write_schedule(self._scheduled, self.summary, staging)
        return target.path

    def __repr__(self) -> str:
        return f"<Schedule: {headline(self._scheduled).plain.splitlines()[0]}>"

    def _print(self, console: Console) -> None:
        print_schedule(console, self._scheduled, self.summary)


def _section(project: Project) -> dict[str, Any]:
    """The [schedule] table, with its paths taken from the project file's folder."""
    section, files = dict(project.section("schedule")), ScheduleFiles.options()
    known = (*ScheduleOptions.options(), *PROBLEM_KEYS, *files)
    with project.locating("schedule"):
        for name in section:
            on_top = "It belongs above [schedule]." if name in CUT_OPTIONS else None
            advice = on_top or suggestion(name, known)
            require(name in known, f"[schedule] has no key '{name}'. {advice}")
        require(
            "problem" not in section or not section.keys() & set(PROBLEM_KEYS),
            "'problem' names a file with its own periods and limits. Keep it, or those here.",
        )
        for name, path in files.pick(section).items():
            assert project.file is not None
            section[name] = project.file.beside(files[name].read(path))
    return section


def _problem_file(project: Project, named: Any) -> Path:
    found = Path(convert("problem", named, str)).expanduser() if named else None
    found = found or project.companion(".cpit")
    if found is None:
        raise InputError(
            f"{project.model.name} has no periods or limits to schedule by. Give --problem a "
            f"MineLib file, or write a project file with 'cpcuts init' and add:\n\n{EXAMPLE}"
        )
    return found


def _files_of(cuts: Cuts) -> list[Path]:
    if not isinstance(cuts, str | PathLike):
        return []
    return [Path(cuts, "blocks.csv") if Path(cuts).is_dir() else Path(cuts)]


def _refuse_invalid_cutting(settings: Settings) -> None:
    require(
        settings.search.mode != "csp" and not settings.search.raw,
        "A schedule needs one set of valid cuts, which --mode csp and --raw do not give. Make "
        "the cuts with 'cpcuts solve', and pass them as --cuts.",
    )
