"""The solutions that `--mode csp` lists, and the questions that they answer."""

import shutil
import tempfile
import weakref
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from rich.console import Console

from cpcuts.api.job import Job
from cpcuts.api.public import naming_keywords
from cpcuts.api.result import Result
from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.conversion import convert
from cpcuts.base.progress import Listener
from cpcuts.base.tolerances import DUAL_ROUNDING
from cpcuts.cuts.problem import REMNANT, Problem, renumbered
from cpcuts.cuts.result import CheckedCuts, check_solutions
from cpcuts.cuts.settings import Settings
from cpcuts.cuts.solution import Solution
from cpcuts.enumeration.counting.count import Count
from cpcuts.enumeration.options import ListingOptions
from cpcuts.enumeration.parameters import DEFAULTS, DISPLAY, EnumerationParameters
from cpcuts.enumeration.parts import MEASURES, Batch, Part
from cpcuts.enumeration.report.terminal import print_count
from cpcuts.enumeration.request import restore_blocks, restore_rules
from cpcuts.enumeration.store import FILE_NAME, Store
from cpcuts.errors import Message, require
from cpcuts.io.project.opening import Project
from cpcuts.report.folder import RunFolder
from cpcuts.report.text import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from cpcuts.enumeration.run import RunStatistics


@dataclass(frozen=True, eq=False)
class ListedSolution:
    """One solution. `labels` has the cut of each block of `Solutions.ids`; -1 is a remnant."""

    number: int
    labels: Ints
    objective: float
    similarity: float
    value: float
    dilution: float
    ore_loss: float
    cuts: int


class Solutions:
    """A store of solutions, read a batch at a time. It may be opened while a run fills it.

    Args:
        path: The folder of a `--mode csp` run, or its `solutions.sqlite`.
    """

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = _store_path(path)
        self._store = Store(self.path)
        weakref.finalize(self, self._store.close)
        again = Message("Run 'solve {--mode:csp}' again.")
        require(len(self) > 0, f"{self.path} holds no solutions yet. " + again)
        fact = self._store.fact
        self._rules = fact("rules")
        self._ranked = self._rules["best"] is not None or self._rules["within"] is not None
        self._project = Project(restore_blocks(fact("blocks"), fact("name"), fact("synthetic")))
        self._settings = restore_rules(self._rules, self.ids)

    def __len__(self) -> int:
        return len(self._store)

    def __iter__(self) -> Iterator[ListedSolution]:
        for first, count, _ in self._store.batches_by():
            batch = self._store.batch_with(first)[1]
            for row in range(count):
                named = dict(zip(MEASURES, batch.measures[row].tolist(), strict=True))
                named["cuts"] = int(named["cuts"])
                yield ListedSolution(first + row, renumbered(batch.labels(row)), **named)

    def __repr__(self) -> str:
        return f"<Solutions: {self._title}>"

    @property
    def ids(self) -> np.ndarray:
        """The ids of the bench's blocks, in the order of every solution's `labels`."""
        return self._project.model.ids

    @property
    def exhausted(self) -> bool:
        """Whether these are proven to be all the valid solutions with the fewest remnants."""
        if self._ranked:
            return self.proven and len(self) < (self._rules["best"] or 0)
        return self._store.finished or self._store.count == Count(len(self))

    @property
    def proven(self) -> bool:
        """Whether these are proven to be all that was asked for: with `best` or `within`, too."""
        return (
            self._store.finished and self._optimum is not None if self._ranked else self.exhausted
        )

    @property
    def count(self) -> float | None:
        """How many solutions exist, stored or not. `None` if they have not been counted."""
        return None if self._count is None else self._count.value

    @property
    def count_exact(self) -> bool:
        """Whether `count` is proven. Otherwise it is an unbiased estimate."""
        return self._count is not None and self._count.exact

    @property
    def count_error(self) -> float | None:
        """The standard error of `count`, which is 0 if that is exact."""
        return None if self._count is None else self._count.error

    @property
    def sample_exact(self) -> bool:
        """Whether these were drawn by `sample`, and each is proven as likely as any other."""
        return self._store.is_sample and (self._store.fact("sample")["exact"] or self.exhausted)

    def to_frame(self) -> pd.DataFrame:
        """The measures of every solution, indexed by its number. A million take 56 MB."""
        return self._sample(None)

    @naming_keywords
    def best(self, count: int = 10, by: str = "objective") -> pd.DataFrame:
        """The best solutions, as rows of `to_frame()`. Ties go to the higher objective.

        Args:
            by: The most `objective`, `similarity` or `value`; or the least `dilution`,
                `ore_loss` or `cuts`.
        """
        count = convert("count", count, int)
        require(count > 0, f"Ask for at least 1 of the best solutions, not {count}.")
        by = convert("measure", str(by).replace("-", "_"), Literal[tuple(MEASURES)])
        require(
            not np.isnan(self._store.measures(0)[0, list(MEASURES).index(by)]),
            f"These solutions have no {by.replace('_', ' ')}, as their model has no values or "
            "destinations to work it out from. Rank them by objective.",
        )
        return self._best(count, by)

    @naming_keywords
    def result(self, number: int) -> Result:
        """One solution as an ordinary, checked result, with its tables, picture and files."""
        return Result(self._checked(number, self._project, self._settings), self._project)

    @naming_keywords
    def histogram(self, bins: int = 20) -> pd.DataFrame:
        """One row for each equal range of the objective: `from`, `to` and `solutions`."""
        bins = convert("bins", bins, int)
        require(1 <= bins <= 100_000, f"A histogram needs from 1 to 100,000 bins, not {bins}.")
        store, firsts = self._store, [first for first, _, _ in self._store.batches_by()]
        lowest = min(store.measures(first)[:, 0].min() for first in firsts)
        edges = np.histogram_bin_edges([lowest, store.best_objective() or 0.0], bins)
        counts = sum(np.histogram(store.measures(first)[:, 0], edges)[0] for first in firsts)
        return pd.DataFrame({"from": edges[:-1], "to": edges[1:], "solutions": counts})

    @naming_keywords
    def plot(self, marks: Mapping[str, Result] | None = None) -> "Figure":
        """The histogram of the objective, and similarity against value.

        Args:
            marks: Other cuts of this bench by name, such as the optimum, to show among these.
        """
        from cpcuts.enumeration.report.plot import plot_solutions

        shown = self._sample(DISPLAY.max_plotted)
        marked = ["similarity", "value"] if shown["value"].notna().any() else ["similarity"]
        best = {measure: self.best(1, measure) for measure in marked}
        others = {name: self._measured(name, result) for name, result in (marks or {}).items()}
        objective = self._settings.objective.name
        return plot_solutions(shown, len(self), best, others, self._title, objective)

    def _measured(self, name: str, result: Result) -> dict[str, float]:
        """The measures of other cuts, by this store's similarity and objective."""
        wanted = f"The mark '{name}' must be a result that cuts bench {self._rules['bench']}."
        require(isinstance(result, Result), wanted)
        blocks = result.blocks.set_index("id").reindex(self.ids)
        require(bool(blocks["cut"].notna().all()), wanted)
        _, lowest, cut = np.unique(blocks["cut"], return_index=True, return_inverse=True)
        labels = np.where(blocks["remnant"], REMNANT, lowest[cut])
        model = self._project.model
        bench = Problem.of_bench(model, self._rules["bench"], self._settings)
        [measures] = Batch.of(model, bench, Part.whole(bench), labels[None]).measures
        return dict(zip(MEASURES, measures, strict=True))

    @property
    def _count(self) -> Count | None:
        return Count(len(self)) if self.exhausted else self._store.count

    @property
    def _optimum(self) -> float | None:
        if self._ranked:
            return self._store.fact("optimum")
        return self._store.best_objective() if self.exhausted else None

    @property
    def _title(self) -> str:
        count, whole = counted(len(self), "solution"), self._count
        if self.exhausted:
            count += ", all that exist"
        elif self._rules["best"] and self.proven:
            count += ", proven to be the best"
        elif self._rules["within"] is not None and self._optimum is not None:
            share = "all" if self.proven else "some"
            count += f", {share} of those within {self._rules['within']:g}% of the optimum"
        elif self._store.is_sample:
            fairness = "fair" if self.sample_exact else "nearly fair"
            count = f"a {fairness} sample of {count}" + (f", of {whole}" if whole else "")
        else:
            count += f", of {whole}" if whole else ", and there may be more"
        return f"{self._project.model.title}, bench {self._rules['bench']}: {count}"

    def _sample(self, most: int | None, max_stride: int = 16) -> pd.DataFrame:
        """All the solutions, or if there are more than `most`, about so many, evenly spread."""
        batches = self._store.batches_by()
        step = -(-len(self) // most) if most else 1
        # Thinning each batch a little lets the sample come from many more of them.
        within = min(step, max_stride)
        chosen = batches[:: -(-step // within)]
        numbers = [first + np.arange(-first % within, size, within) for first, size, _ in chosen]
        measures = [
            self._store.measures(first)[-first % within :: within] for first, _, _ in chosen
        ]
        return _table(np.concatenate(numbers), np.concatenate(measures))

    def _best(self, count: int, measure: str, decimals: int = 6) -> pd.DataFrame:
        """Ties go to the higher objective, and then to the lower number."""
        sign, column = MEASURES[measure], list(MEASURES).index(measure)
        numbers, measures = np.empty(0, dtype=np.int64), np.empty((0, len(MEASURES)))
        last = -np.inf
        for first, size, best_of_batch in self._store.batches_by(measure):
            if len(numbers) == count and sign * (best_of_batch or 0) < last - 10.0**-decimals:
                break
            numbers = np.append(numbers, first + np.arange(size))
            measures = np.vstack([measures, self._store.measures(first)])
            # Rounded, so that sums which differ only by the order of adding are tied.
            merits = np.round(sign * measures[:, column], decimals)
            kept = np.lexsort((numbers, -measures[:, 0], -merits))[:count]
            numbers, measures, last = numbers[kept], measures[kept], merits[kept[-1]]
        return _table(numbers, measures)

    def _checked(self, number: int, project: Project, settings: Settings) -> CheckedCuts:
        """A solution, as the checker finds it on a project that has this store's bench."""
        number = convert("solution", number, int)
        require(
            0 <= number < len(self),
            f"There is no solution {number}. They are numbered from 0 to {len(self) - 1}.",
        )
        first, batch = self._store.batch_with(number)
        objective, bound = float(batch.objectives[number - first]), self._optimum
        is_best = bound is not None and objective >= bound - DUAL_ROUNDING * abs(bound)
        status: Any = "optimal" if is_best else "feasible"
        solution = Solution(batch.labels(number - first), status, objective, bound)
        bench = self._rules["bench"]
        rows = Problem.of_bench(project.model, bench, settings).rows
        return check_solutions(project.model, settings, [(rows, solution)])


class EnumerationResult(Result):
    """The best solution that an enumeration found, and in `solutions` all the others.

    Its summary adds its own number, `solution`, and what `solutions` says of itself.
    """

    def __init__(self, solutions: Solutions, job: "EnumerationJob", run: "RunStatistics") -> None:
        self.solutions, self._statistics, self._job = solutions, run, job
        self._number = int(solutions.best(1).index[0])
        checked, seconds = solutions._checked(self._number, job.project, job.settings), run.seconds
        benches = (replace(checked.benches[0], seconds=seconds),)
        interrupted = run.ending == "interrupt"
        checked = replace(checked, benches=benches, seconds=seconds, interrupted=interrupted)
        super().__init__(checked, job.project)

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*super().warnings, *self._count_warnings())

    def _count_warnings(self) -> list[str]:
        limits, count = self._job.limits, self.solutions._count
        if limits.count and count is None:
            return [Message("The run ended before it had a count. Raise {--time-limit}.")]
        is_rough = count is None or count.relative_error > self._job.tuning.counting.rough_error
        if not is_rough or not (limits.count or limits.sample):
            return []
        doubt = "Estimates disagree widely, so the count may be low by far more than its error"
        doubt += ", and the sample is only roughly fair. " if limits.sample else ". "
        remedy = "Give {--count} a longer {--time-limit}, or divide the bench with {--boundaries}."
        return [Message(doubt + remedy)]

    def _print(self, console: Console) -> None:
        super()._print(console)
        print_count(console, self.solutions._count, len(self.solutions), self._job.limits.sample)

    def _summarise(self) -> dict[str, Any]:
        found, summary = self.solutions, super()._summarise()
        summary["parameters"] |= {name: found._rules[name] for name in ("best", "within")}
        listed = {"solutions": len(found), "exhausted": found.exhausted, "proven": found.proven}
        counts = ("count", "count_exact", "count_error", "sample_exact")
        share = found._count.share(len(found)) if found._count else None
        summary["parameters"] |= {
            name: getattr(self._job.limits, name) for name in ("count", "sample")
        }
        summary |= listed | {name: getattr(found, name) for name in counts}
        return summary | {"warnings": list(self.warnings), "share": share, "solution": self._number}


@dataclass(frozen=True, eq=False)
class EnumerationJob(Job[EnumerationResult]):
    """`solve(mode="csp")`. With no folder or `store`, the solutions last while they are in use."""

    command = "solve"

    project: Project
    settings: Settings
    limits: ListingOptions
    tuning: EnumerationParameters = DEFAULTS

    @property
    def parameters(self) -> dict[str, Any]:
        return self.settings.to_options()

    def solve(self, listener: Listener, folder: RunFolder | None) -> EnumerationResult:
        from cpcuts.enumeration.run import Enumeration

        with ExitStack() as cleanup:
            if not (place := folder.path / FILE_NAME if folder else self.limits.store):
                place = tempfile.mkdtemp(prefix="cpcuts-")
                cleanup.callback(shutil.rmtree, place, ignore_errors=True)
            path, overwrite = _store_path(place), folder is not None and folder.overwrite
            enumeration = Enumeration(self.settings, self.limits, listener, self.tuning)
            statistics = enumeration.run(self.project.model, path, overwrite)
            solutions = Solutions(path)
            weakref.finalize(solutions, cleanup.pop_all().close)
        return EnumerationResult(solutions, self, statistics)


def _table(numbers: Ints, measures: Floats) -> pd.DataFrame:
    """One row a solution, indexed by its number."""
    frame = pd.DataFrame(measures, pd.Index(numbers, name="solution"), list(MEASURES))
    return frame.astype({"cuts": int})


def _store_path(path: str | PathLike[str]) -> Path:
    """A file as it is named, and a folder's usual file."""
    path = Path(path).expanduser()
    is_file = path.is_file() or (path.suffix in (".sqlite", ".db") and not path.is_dir())
    return path if is_file else path / FILE_NAME
