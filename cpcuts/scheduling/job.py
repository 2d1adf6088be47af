"""From a source and options to a run of `schedule`."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from cpcuts.api.base_result import RunFiles
from cpcuts.api.check import read_cuts, recorded_options, recorded_plan
from cpcuts.api.given import Cuts
from cpcuts.api.job import Job
from cpcuts.api.load import Source, open_source, resolve_settings, with_ignored_options
from cpcuts.base.conversion import convert
from cpcuts.base.progress import Listener
from cpcuts.base.warning import warn
from cpcuts.cuts.result import CheckedCuts
from cpcuts.cuts.settings import CUT_OPTIONS, TABLE_OPTIONS, Settings
from cpcuts.errors import Flag, InputError, Message, require, suggestion
from cpcuts.io.options import MODEL_OPTIONS
from cpcuts.io.project.opening import Project
from cpcuts.io.project.slopes import project_slopes
from cpcuts.mine.lookup import CellIndex
from cpcuts.mine.model import BlockModel
from cpcuts.report.colours import with_picture_remarks
from cpcuts.report.folder import RunFolder
from cpcuts.scheduling.checker import started_and_finished
from cpcuts.scheduling.ground import GroundLimits
from cpcuts.scheduling.incumbent import CheckedSchedule, Request
from cpcuts.scheduling.options import SCHEDULE_OPTIONS, ScheduleFiles, ScheduleOptions
from cpcuts.scheduling.parameters import DEFAULTS, PlannerParameters
from cpcuts.scheduling.planner import Planner
from cpcuts.scheduling.problem import ScheduleProblem
from cpcuts.scheduling.readers.minelib import read_problem
from cpcuts.scheduling.readers.table import EXAMPLE, PROBLEM_KEYS, problem_from_table
from cpcuts.scheduling.result import Schedule

Problem = str | PathLike[str] | Mapping[str, Any] | None
_ONLY_FOR_CUTTING = ("mode", "effort", "scheduler")


@dataclass(frozen=True, eq=False)
class ScheduleJob(Job[Schedule]):
    """A request to schedule that has been read and found sound. `inputs` are its own files.

    `start` is the plan that came with the given `cuts`, if they are a schedule's.
    """

    command = "schedule"
    resumable = True

    project: Project
    settings: Settings
    options: ScheduleOptions
    problem: ScheduleProblem
    ground: GroundLimits
    inputs: tuple[Path, ...] = ()
    cuts: CheckedCuts | None = None
    start: pd.DataFrame | None = None
    tuning: PlannerParameters = DEFAULTS

    @classmethod
    def prepare(
        cls, source: Source, problem: Problem, cuts: Cuts | None, options: Mapping[str, Any]
    ) -> Self:
        own = ScheduleOptions.options().pick(options)
        others = {name: value for name, value in options.items() if name not in own}
        known = SCHEDULE_OPTIONS | CUT_OPTIONS | MODEL_OPTIONS
        project = open_source(source, others, known, as_lease=True, names_more=True)
        require(
            options.get("bench") is None and options.get("elevation") is None,
            Message("A schedule takes the whole mine. Leave out {--bench} and {--elevation}."),
        )
        if cuts is None:
            cuts = _section(project).get("cuts")
        for name in TABLE_OPTIONS.pick(project.options) if cuts is None else ():
            fault = (
                "A schedule's own cuts cannot follow the project's {flag}. Make the cuts with "
                "'cpcuts solve', and pass them as {--cuts}."
            )
            raise InputError(Message(fault, flag=Flag(name)))
        recorded = {} if cuts is None else recorded_options(cuts, others)
        project, settings = resolve_settings(project, others, {"mode": "anneal", **recorded})
        if cuts is not None:
            idle = [name for name in _ONLY_FOR_CUTTING if others.get(name) is not None]
            reason = "{flag} has no effect on given {--cuts}."
            reasons = {name: Message(reason, flag=Flag(name)) for name in idle}
            project = with_ignored_options(project, reasons, idle)
        job = cls.of(project, replace(settings, benches=()), problem, own)
        if cuts is None:
            fault = (
                "A schedule needs one set of valid cuts, which {--mode:csp} and {--raw} do not "
                "give. Make the cuts with 'cpcuts solve', and pass them as {--cuts}."
            )
            require(settings.search.mode != "csp" and not settings.search.raw, Message(fault))
            return job
        fault = "{--cuts} are scheduled as they are. Leave out {--schedule-aware}, or {--cuts}."
        require(not own.get("schedule_aware"), Message(fault))
        inputs = job.inputs
        if isinstance(cuts, str | PathLike):
            inputs += (Path(cuts, "blocks.csv") if Path(cuts).is_dir() else Path(cuts),)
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
        own_slopes = None
        if isinstance(problem, Mapping) and "slopes" in problem:
            rest = {key: entry for key, entry in problem.items() if key != "slopes"}
            own_slopes, problem = problem["slopes"], rest or None
        slopes = project_slopes(project, settings.search.prec, settings.search.slope, own_slopes)
        ground = GroundLimits.of(project, slopes)
        model = ground.model
        inputs: tuple[Path, ...] = ()
        if isinstance(problem, Mapping):
            read = problem_from_table(problem, model, slopes.arcs)
        elif problem is None and table:
            with project.locating("schedule"):
                read = problem_from_table(table, model, slopes.arcs)
        else:
            inputs = (_problem_file(project, problem or section.get("problem")),)
            read = read_problem(inputs[0], model, slopes.arcs)
        read = replace(read, model=with_picture_remarks(read.model))
        warn(read.model.warnings)
        project = replace(project, model=replace(project.model, notes=read.model.notes))
        foreign = model.instance is not None and not slopes.from_minelib and bool(inputs)
        read = replace(
            read.sinking_at_most(options.max_benches),
            mine_everything=options.mine_everything,
            process_all_ore=options.process_all_ore,
            source=read.source + " with other slopes, so this is not MineLib's problem" * foreign,
            slopes=slopes.origin,
            slope_error=ground.slope_error,
        )
        if not (mineable := ground.mineable(read.arcs)).all():
            read = read.subset(np.flatnonzero(mineable))
        inputs += (slopes.file,) if slopes.file else ()
        return cls(project, settings, options, read, ground, inputs)

    @property
    def parameters(self) -> dict[str, Any]:
        """As a summary records them."""
        own = asdict(self.options) | {"solver": self.options.back_end}
        return self.settings.to_options() | own | {"problem": self.problem.source}

    @property
    def files(self) -> RunFiles:
        return RunFiles.of(self.project, *self.inputs)

    def solve(self, listener: Listener, folder: RunFolder | None) -> Schedule:
        return Schedule(self.plan(listener, checkpoint=folder.checkpoint if folder else None), self)

    def plan(
        self,
        listener: Listener,
        cuts: CheckedCuts | None = None,
        time_limit: float | None = None,
        checkpoint: Path | None = None,
    ) -> CheckedSchedule:
        """`cuts` and `time_limit` take the place of the job's own."""
        search = self.settings.search
        search = replace(search, time_limit=time_limit or search.time_limit)
        settings, given = replace(self.settings, search=search), cuts or self.cuts
        request = Request(self.problem, settings, self.options, self.tuning, given)
        schedule = Planner(request, listener, checkpoint).run(None if cuts else self.start)
        return self._checked_in_the_ground(schedule, given)

    def _checked_in_the_ground(
        self, schedule: CheckedSchedule, given: CheckedCuts | None
    ) -> CheckedSchedule:
        """The planner sees only arcs, and only the rock that may be mined."""
        ground, plan, cuts = self.ground, schedule.plan, schedule.cuts
        rows = ground.rows_of(schedule.problem.model)
        whole = plan._replace(row=rows[plan.row])
        mined = np.bincount(whole.row, whole.fraction, len(ground.model)).astype(float)
        ground.check(*started_and_finished(whole, mined))
        pit = mined > 0
        pit[rows[schedule.problem.reserve]] = True
        warnings = cuts.model.warnings + ground.side_warnings(pit)
        if given is not None and (trimmed := _trimmed_cuts(given, self.problem.model)):
            warnings += (
                f"{trimmed:,} of the given cuts reach past what the lease or the closed edges "
                "allow, and were trimmed. "
                + Message("For cuts that follow the wall, leave out {--cuts}."),
            )
        return replace(schedule, cuts=replace(cuts, model=replace(cuts.model, warnings=warnings)))


def _trimmed_cuts(given: CheckedCuts, mineable: BlockModel) -> int:
    inside, cut = CellIndex(mineable.cells).find(given.model.cells) >= 0, given.cut_of_row
    return len(np.intersect1d(cut[inside & (cut >= 0)], cut[~inside]))


def _section(project: Project) -> dict[str, Any]:
    """The [schedule] table, with its paths taken from the project file's folder."""
    section, files = dict(project.section("schedule")), ScheduleFiles.options()
    known = (*ScheduleOptions.options(), *PROBLEM_KEYS, "slopes", *files)
    with project.locating("schedule"):
        for name in section:
            on_top = "It belongs above [schedule]." if name in CUT_OPTIONS else None
            advice = on_top or suggestion(name, known)
            require(name in known, f"[schedule] has no key '{name}'. {advice}", name)
        require(
            "problem" not in section or not section.keys() & set(PROBLEM_KEYS),
            "'problem' names a file with its own periods and limits. Keep it, or those here.",
            "problem",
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
            f"{project.model.name} has no periods or limits to schedule by. "
            + Message("Give {--problem} a MineLib file, or write a project file with 'cpcuts init'")
            + f" and add:\n\n{EXAMPLE}"
        )
    return found
