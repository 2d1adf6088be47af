"""Several methods, and cuts from other tools, on the same blocks under the same rules."""

import time
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, Unpack, get_args

import pandas as pd

from cpcuts.api.base_result import RunFiles
from cpcuts.api.check import read_cuts
from cpcuts.api.cutting import CutsJob, with_arcs, with_slopes
from cpcuts.api.given import Cuts
from cpcuts.api.load import Source, cut_options, open_source, settings_for, with_ignored_options
from cpcuts.api.public import public
from cpcuts.api.result import Result
from cpcuts.base.arrays import Ints
from cpcuts.base.conversion import convert
from cpcuts.base.progress import Listener, about
from cpcuts.comparing.options import COMPARE_OPTIONS, CompareOptions
from cpcuts.comparing.result import Comparison
from cpcuts.comparing.table import Entry
from cpcuts.cuts.result import CheckedCuts
from cpcuts.cuts.settings import CUT_OPTIONS, Search, Settings
from cpcuts.errors import Flag, InfeasibleError, Message, NoSolutionError, require, suggestion
from cpcuts.io.project.opening import Project
from cpcuts.report.folder import RunFolder
from cpcuts.scheduling.job import ScheduleJob

if TYPE_CHECKING:
    from cpcuts.api.keywords import CompareKeywords

HEURISTICS = ("hierarchical", "tabu", "kmeans", "fuzzy", "ward")
# These use all the time that they are given, so they run last, on what the others leave.
OPEN_ENDED = ("anneal", "cop")

_LINKAGES = get_args(Search.__annotations__["linkage"])
_ENDINGS = {
    "hierarchical": (*_LINKAGES, "raw"),
    "tabu": (*_LINKAGES, "raw"),
    **dict.fromkeys(("kmeans", "fuzzy", "ward"), ("raw",)),
    **dict.fromkeys(OPEN_ENDED, ()),
}


@dataclass(frozen=True)
class TimeSharingParameters:
    """How the methods share a time limit."""

    least_seconds: float = 1e-3  # For one stage, as a time limit must be above 0.
    # A method that used this share of its time was stopped by it. The rest goes to repair.
    stopped_share: float = 0.8


DEFAULTS = TimeSharingParameters()


@public(COMPARE_OPTIONS.without("method"))
def compare(
    source: Source = None,
    *,
    methods: str | Iterable[str] | None = None,
    cuts: Cuts | Iterable[Cuts] | Mapping[str, Cuts] = (),
    **options: Unpack["CompareKeywords"],
) -> Comparison:
    """Cut the same blocks by several methods. Ctrl-C returns the methods run so far.

    The methods share a time limit.

    Args:
        source: What `solve` takes.
        methods: Modes of `solve`, perhaps with endings, as in `"hierarchical-single-raw"`.
            By default `cop`, `hierarchical`, `tabu`, `kmeans`, `fuzzy` and `ward`.
        cuts: Cuts from elsewhere, as `check` takes them. A mapping gives them names.
    """
    return CompareJob.prepare(source, methods, cuts, options).run()


@dataclass(frozen=True, eq=False)
class CompareJob(CutsJob[Comparison]):
    """What is to be compared. Whatever can be refused is refused before the first method starts.

    Attributes:
        given: The cuts from elsewhere, already judged. `inputs` are their files.
        arcs: Between blocks; None for a single bench, which has none to count.
        schedule: The schedule to make of each set of cuts, where NPV is asked for.
    """

    command = "compare"

    methods: dict[str, Search]
    given: dict[str, CheckedCuts]
    inputs: tuple[Path, ...]
    arcs: Ints | None
    schedule: ScheduleJob | None
    time_sharing: TimeSharingParameters = DEFAULTS

    @classmethod
    def prepare(cls, source: Source, methods: Any, cuts: Any, options: Mapping[str, Any]) -> Self:
        require(options.get("mode") is None, "Name the methods to compare, and leave out 'mode'.")
        project = open_source(source, options, COMPARE_OPTIONS.without("method") | CUT_OPTIONS)
        given = cut_options(options)
        project, merged = project.with_table_files(given), {**project.options, **given}
        settings = settings_for(project.model, merged | {"mode": "cop", "raw": False})
        search, raw = settings.search, convert("raw", merged.get("raw", False), bool)
        flags = CompareOptions.options().pick({**options, "method": methods})
        asked = CompareOptions.from_options({**project.run_options, **flags})
        named, npv = searches(asked.method, search, raw), asked.npv
        project = with_ignored_options(
            project, _ignored_by_all(merged, settings, named.values()), given
        )
        model = project.model
        sources = _named(cuts, taken=named)
        require(bool(named or sources), "There is nothing to compare. Name a method.")
        benches = set(settings.benches or model.benches)
        require(
            not npv or benches == set(model.benches),
            Message("{--npv} schedules the whole mine. Leave out {--bench}, or {--npv}."),
        )
        read = {name: _read(project, settings, name, cuts) for name, cuts in sources.items()}
        paths = tuple(Path(cuts) for cuts in sources.values() if isinstance(cuts, str | PathLike))
        model, arcs = with_slopes(replace(project, model=model), settings, len(benches) > 1)
        project = replace(project, model=model)
        schedule = ScheduleJob.of(project, settings) if npv else None
        return cls(project, settings, named, read, paths, arcs, schedule)

    @property
    def files(self) -> RunFiles:
        return RunFiles.of(self.project, *self.inputs)

    def solve(self, listener: Listener, folder: RunFolder | None) -> Comparison:
        entries = {
            name: Entry(name, with_arcs(cuts, self.arcs)) for name, cuts in self.given.items()
        }
        interrupted = True
        with suppress(KeyboardInterrupt):
            interrupted = self._run_stages(entries, listener)
        if not any(entry.checked for entry in entries.values()):
            if interrupted:
                raise KeyboardInterrupt
            raise NoSolutionError(
                Message("No method found valid cuts. Raise {--time-limit}, or try {--raw}.")
            )
        ordered = [entries[name] for name in (*self.methods, *self.given) if name in entries]
        return Comparison(ordered, self.project, self.settings, self.files, interrupted)

    def _run_stages(self, entries: dict[str, Entry], listener: Listener) -> bool:
        """Add each method's entry, then each entry's NPV. Return whether Ctrl-C ended that."""
        stages = len(self.methods) + (len(self.methods) + len(self.given) if self.schedule else 0)
        limit = SharedTimeLimit(self.settings.search.time_limit, stages, self.time_sharing)
        for name in sorted(self.methods, key=lambda name: (name in OPEN_ENDED, name == "cop")):
            if limit.spent and any(entry.checked for entry in entries.values()):
                entries[name] = Entry(name, None, cut_short=True)
                continue
            entries[name], interrupted = self._cut(name, limit.next_limit(), about(name, listener))
            limit.charge(entries[name].seconds or 0)
            if interrupted:
                return True
        for name, entry in [*entries.items()]:
            if self.schedule is None or limit.spent:
                break
            started = time.perf_counter()
            # Limits that one set of cuts cannot meet may yet be met by another.
            with suppress(InfeasibleError, NoSolutionError):
                if entry.checked:
                    hear = about(name, listener)
                    plan = self.schedule.plan(hear, entry.checked, limit.next_limit())
                    entries[name] = replace(entry, npv=plan.npv, npv_bound=plan.bound)
                    if plan.interrupted:
                        return True
            limit.charge(time.perf_counter() - started)
        return False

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
        late = seconds is not None and checked.seconds >= self.time_sharing.stopped_share * seconds
        cut_short = (late or checked.interrupted) and checked.status != "optimal"
        return Entry(name, whole, checked.seconds, cut_short), checked.interrupted


@dataclass
class SharedTimeLimit:
    """A time limit that several stages share. Each may use an equal part of what is left."""

    seconds: float | None
    stages: int
    parameters: TimeSharingParameters = DEFAULTS

    @property
    def spent(self) -> bool:
        return self.seconds is not None and self.seconds <= 0

    def next_limit(self) -> float | None:
        least = self.parameters.least_seconds
        return None if self.seconds is None else max(self.seconds / self.stages, least)

    def charge(self, seconds: float) -> None:
        """End a stage that took this long."""
        self.stages -= 1
        if self.seconds is not None:
            self.seconds -= seconds


def searches(methods: tuple[str, ...], base: Search, raw: bool) -> dict[str, Search]:
    """The search that each name stands for, as `hierarchical-single-raw` does."""
    named = {}
    for method in methods:
        mode, *endings = method.strip().lower().split("-")
        require(
            mode in _ENDINGS, f"'{method}' is no method to compare. {suggestion(mode, _ENDINGS)}"
        )
        allowed = _ENDINGS[mode]
        advice = "It may end in -" + " or -".join(allowed) if allowed else "Drop it"
        for ending in endings:
            require(ending in allowed, f"{mode} takes no ending '-{ending}'. {advice}.")
        linkages = [ending for ending in endings if ending != "raw"]
        require(len(linkages) <= 1, f"'{method}' names several linkages. Give each its own method.")
        is_raw = "raw" in endings or (raw and mode in HEURISTICS)
        changes: dict[str, Any] = {"mode": mode, "raw": is_raw}
        changes |= {"linkage": linkages[0]} if linkages else {}
        changes |= {"formulation": "cuts", "solver": "cp-sat"} if mode != "cop" else {}
        changes |= {"target_cuts": None} if mode in OPEN_ENDED else {}
        named["-".join([mode, *linkages, *["raw"] * is_raw])] = replace(base, **changes)
    return named


def _ignored_by_all(
    names: Iterable[str], settings: Settings, methods: Collection[Search]
) -> dict[str, str]:
    ignored = dict.fromkeys(names if methods else (), "")
    for search in methods:
        ignored = CUT_OPTIONS.ignored(ignored, replace(settings, search=search).to_options())

    def as_method(flag: Flag) -> Flag:
        return Flag("method", flag.value) if flag.name == "mode" else flag

    return {name: Message.of(reason).spelt(as_method) for name, reason in ignored.items()}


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
        + Message(" ").join(Flag("bench", str(bench)) for bench in covered)
        + ".",
    )
    return checked
