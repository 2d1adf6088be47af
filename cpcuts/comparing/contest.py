"""Running a comparison. Whatever can be refused is refused before the first method starts."""

import time
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, Self

import pandas as pd

from cpcuts.api.check import Cuts, read_cuts
from cpcuts.api.cutting import with_arcs, with_slopes
from cpcuts.api.load import Source, open_source, telling_of
from cpcuts.api.result import Result
from cpcuts.base.arrays import Ints
from cpcuts.base.conversion import convert
from cpcuts.base.progress import Listener, Progress
from cpcuts.comparing.contenders import Allowance, running_order, searches
from cpcuts.comparing.options import COMPARE_OPTIONS, CompareOptions
from cpcuts.comparing.standings import Entry, Standings
from cpcuts.cuts.result import CheckedCuts
from cpcuts.cuts.settings import CUT_OPTIONS, Search, Settings
from cpcuts.errors import InfeasibleError, NoSolutionError, require
from cpcuts.io.project.opening import Project
from cpcuts.scheduling.job import ScheduleJob

# A method that used this share of its time was stopped by it. The rest goes to repair.
_NEARLY_ALL = 0.8


@dataclass(frozen=True, eq=False)
class Contest:
    """What is to be compared.

    Attributes:
        given: The cuts from elsewhere, already judged. `inputs` are their files.
        arcs: Between blocks; None for a single bench, which has none to count.
        job: The schedule to make of each set of cuts, where NPV is asked for.
    """

    project: Project
    settings: Settings
    methods: dict[str, Search]
    given: dict[str, CheckedCuts]
    inputs: tuple[Path, ...]
    arcs: Ints | None
    job: ScheduleJob | None

    @classmethod
    def prepare(cls, source: Source, methods: Any, cuts: Any, options: Mapping[str, Any]) -> Self:
        require(options.get("mode") is None, "Name the methods to compare, and leave out 'mode'.")
        project = open_source(source, options, COMPARE_OPTIONS.without("method") | CUT_OPTIONS)
        given = CUT_OPTIONS.pick(options)
        merged = {**project.options, **given}
        settings = Settings.from_options(merged | {"mode": "cop", "raw": False})
        search, raw = settings.search, convert("raw", merged.get("raw", False), bool)
        flags = CompareOptions.options().pick({**options, "method": methods})
        asked = CompareOptions.from_options({**project.run_options, **flags})
        named, npv = searches(asked.method, search, raw), asked.npv
        project = telling_of(project, _ignored_by_all(merged, settings, named.values()), given)
        model = project.model
        sources = _named(cuts, taken=named)
        require(bool(named or sources), "There is nothing to compare. Name a method.")
        benches = set(settings.benches or model.benches)
        require(
            not npv or benches == set(model.benches),
            "--npv schedules the whole mine. Leave out --bench, or --npv.",
        )
        read = {name: _read(project, settings, name, cuts) for name, cuts in sources.items()}
        paths = tuple(Path(cuts) for cuts in sources.values() if isinstance(cuts, str | PathLike))
        model, arcs = with_slopes(model, settings, len(benches) > 1)
        project = replace(project, model=model)
        job = ScheduleJob.of(project, settings) if npv else None
        return cls(project, settings, named, read, paths, arcs, job)

    def run(self, listener: Listener) -> Standings:
        entries = {
            name: Entry(name, with_arcs(cuts, self.arcs)) for name, cuts in self.given.items()
        }
        schedules = len(self.methods) + len(self.given) if self.job else 0
        allowance = Allowance(self.settings.search.time_limit, len(self.methods) + schedules)
        interrupted = False
        try:
            for entry in self._stages(entries, allowance, listener):
                entries[entry.name] = entry
        except KeyboardInterrupt:
            interrupted = True
        if not any(entry.checked for entry in entries.values()):
            if interrupted:
                raise KeyboardInterrupt
            raise NoSolutionError("No method found valid cuts. Raise --time-limit, or try --raw.")
        ordered = tuple(entries[name] for name in (*self.methods, *self.given) if name in entries)
        return Standings(ordered, self.settings, self.inputs, interrupted)

    def _stages(
        self, entries: Mapping[str, Entry], allowance: Allowance, listener: Listener
    ) -> Iterator[Entry]:
        """Each entry as it is made, and again once it has an NPV."""
        for name in running_order(self.methods):
            if allowance.spent and any(entry.checked for entry in entries.values()):
                yield Entry(name, None, cut_short=True)
                continue
            entry, interrupted = self._cut(name, allowance.next_limit(), _about(name, listener))
            allowance.charge(entry.seconds or 0)
            yield entry
            if interrupted:
                raise KeyboardInterrupt
        if self.job is None:
            return
        for name, entry in [*entries.items()]:
            if allowance.spent:
                return
            started, limit = time.perf_counter(), allowance.next_limit()
            entry, interrupted = _with_npv(entry, self.job, limit, _about(name, listener))
            allowance.charge(time.perf_counter() - started)
            yield entry
            if interrupted:
                raise KeyboardInterrupt

    def _cut(self, name: str, seconds: float | None, listener: Listener) -> tuple[Entry, bool]:
        """A method's entry, and whether Ctrl-C ended it."""
        from cpcuts.cuts.driver import cut_mine

        model, started = self.project.model, time.perf_counter()
        settings = replace(self.settings, search=replace(self.methods[name], time_limit=seconds))
        try:
            checked = cut_mine(model, settings, listener=listener, arcs=self.arcs)
        except NoSolutionError:
            return Entry(name, None, time.perf_counter() - started), False
        whole = None if checked.unfinished else with_arcs(checked, self.arcs)
        late = seconds is not None and checked.seconds >= _NEARLY_ALL * seconds
        cut_short = (late or checked.interrupted) and checked.status != "optimal"
        return Entry(name, whole, checked.seconds, cut_short), checked.interrupted


def _ignored_by_all(
    names: Iterable[str], settings: Settings, methods: Collection[Search]
) -> dict[str, str]:
    ignored = dict.fromkeys(names if methods else (), "")
    for search in methods:
        ignored = CUT_OPTIONS.ignored(ignored, replace(settings, search=search).to_options())
    return {name: reason.replace("--mode", "--method") for name, reason in ignored.items()}


def _with_npv(
    entry: Entry, job: ScheduleJob, seconds: float | None, listener: Listener
) -> tuple[Entry, bool]:
    """Limits that one set of cuts cannot meet may yet be met by another, so the contest goes on."""
    if entry.checked is not None:
        with suppress(InfeasibleError, NoSolutionError):
            plan = job.run(listener, entry.checked, seconds)
            return replace(entry, npv=plan.npv, npv_bound=plan.bound), plan.interrupted
    return entry, False


def _about(name: str, listener: Listener) -> Listener:
    def hear(progress: Progress) -> None:
        listener(replace(progress, stage=f"{name}: {progress.stage}"))

    return hear


def _named(cuts: Any, taken: Iterable[str]) -> dict[str, Cuts]:
    """Cuts are called after their files, with a number where a name would come twice."""
    if isinstance(cuts, Mapping):
        wanted = [(str(name), given) for name, given in cuts.items()]
    else:
        several = isinstance(cuts, Iterable) and not isinstance(cuts, str | pd.DataFrame)
        listed = cuts if several else [] if cuts is None else [cuts]
        wanted = [(_default_name(given), given) for given in listed]
    named: dict[str, Cuts] = {}
    for stem, given in wanted:
        name, copy = stem, 1
        while name in named or name in taken or name == "cop":
            copy += 1
            name = f"{stem} ({copy})"
        named[name] = given
    return named


def _default_name(cuts: Cuts) -> str:
    if isinstance(cuts, str | PathLike):
        return Path(cuts).resolve().stem
    return "result" if isinstance(cuts, Result) else "given"


def _read(project: Project, settings: Settings, name: str, cuts: Cuts) -> CheckedCuts:
    checked = read_cuts(project, settings, cuts)
    require(
        len(checked.model) == len(project.model),
        f"The cuts '{name}' are a schedule's, and cover its pit alone. Give cuts of whole benches.",
    )
    covered = [result.bench for result in checked.benches]
    require(
        set(covered) == set(settings.benches or project.model.benches),
        f"The cuts '{name}' cover only a part of the mine. Compare on their benches, with "
        + " ".join(f"--bench {bench}" for bench in covered)
        + ".",
    )
    return checked
