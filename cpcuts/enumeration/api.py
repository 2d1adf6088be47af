"""The solutions that `--mode csp` lists, and the questions that they answer."""

import shutil
import tempfile
import weakref
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from cpcuts.api.public import naming_keywords
from cpcuts.api.result import Result
from cpcuts.base.arrays import Ints
from cpcuts.base.conversion import convert
from cpcuts.cuts.problem import Problem, renumbered
from cpcuts.cuts.result import CheckedCuts, check_solutions
from cpcuts.cuts.settings import Settings
from cpcuts.cuts.solution import Solution
from cpcuts.enumeration import queries
from cpcuts.enumeration.batch import MEASURES
from cpcuts.enumeration.options import ListingOptions
from cpcuts.enumeration.snapshot import restore_blocks, restore_rules
from cpcuts.enumeration.store import FILE_NAME, Store
from cpcuts.errors import require
from cpcuts.io.project.opening import Project
from cpcuts.report.progress import shown_if_slow
from cpcuts.report.text import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from cpcuts.enumeration.run import Stint

_PLOTTED = 500_000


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
    """A store of solutions, read from disk as it is asked. It may be opened while a run fills it.

    Args:
        path: The folder of a `--mode csp` run, or its `solutions.sqlite`.
    """

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = _store_path(path)
        self._store = Store(self.path)
        weakref.finalize(self, self._store.close)
        require(len(self) > 0, f"{self.path} holds no solutions yet. Run 'solve --mode csp' again.")
        fact = self._store.fact
        self._rules = fact("rules")
        self._project = Project(restore_blocks(fact("blocks"), fact("name"), fact("synthetic")))
        self._settings = restore_rules(self._rules)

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
        return self._store.finished

    @property
    def proven(self) -> bool:
        """Whether these are proven to be all that was asked for: with `best` or `within`, too."""
        return self._store.finished and (not self._ranked or self._optimum is not None)

    def to_frame(self) -> pd.DataFrame:
        """The measures of every solution, indexed by its number. A million take 56 MB."""
        return pd.concat(queries.tables(self._store))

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
        return queries.best(self._store, count, by)

    @naming_keywords
    def result(self, number: int) -> Result:
        """One solution as an ordinary, checked result, with its tables, picture and files."""
        return Result(self._checked(number, self._project, self._settings), self._project)

    @naming_keywords
    def histogram(self, bins: int = 20) -> pd.DataFrame:
        """One row for each equal range of the objective: `from`, `to` and `solutions`."""
        bins = convert("bins", bins, int)
        require(1 <= bins <= 100_000, f"A histogram needs from 1 to 100,000 bins, not {bins}.")
        return queries.histogram(self._store, bins)

    @naming_keywords
    def plot(self) -> "Figure":
        """The histogram of the objective, and similarity against value."""
        from cpcuts.enumeration.report.plot import plot_solutions

        shown = queries.sample(self._store, _PLOTTED)
        marked = ["similarity", "value"] if shown["value"].notna().any() else ["similarity"]
        leaders = {measure: self.best(1, measure) for measure in marked}
        return plot_solutions(shown, len(self), leaders, self._title, self._settings.objective.name)

    @property
    def _ranked(self) -> bool:
        return self._rules["best"] is not None or self._rules["within"] is not None

    @property
    def _optimum(self) -> float | None:
        if self._ranked:
            return self._store.fact("optimum")
        return self._store.best_objective() if self.exhausted else None

    @property
    def _title(self) -> str:
        count = counted(len(self), "solution")
        if self.exhausted:
            count += ", all that exist"
        elif self._rules["best"] and self.proven:
            count += ", proven to be the best"
        elif self._rules["within"] is not None and self._optimum is not None:
            share = "all" if self.proven else "some"
            count += f", {share} of those within {self._rules['within']:g}% of the optimum"
        else:
            count += ", and there may be more"
        return f"{self._project.model.title}, bench {self._rules['bench']}: {count}"

    def _checked(self, number: int, project: Project, settings: Settings) -> CheckedCuts:
        """A solution, as the checker finds it on a project that has this store's bench."""
        number = convert("solution", number, int)
        require(
            0 <= number < len(self),
            f"There is no solution {number}. They are numbered from 0 to {len(self) - 1}.",
        )
        first, batch = self._store.batch_with(number)
        objective, bound = float(batch.measures[number - first, 0]), self._optimum
        is_best = bound is not None and objective >= bound - 1e-12 * abs(bound)
        status: Any = "optimal" if is_best else "feasible"
        solution = Solution(batch.labels(number - first), status, objective, bound)
        bench = self._rules["bench"]
        rows = Problem.of_bench(project.model, bench, settings).rows
        return check_solutions(project.model, settings, [(rows, solution)])


class EnumerationResult(Result):
    """The best solution that an enumeration found, and in `solutions` all the others."""

    def __init__(
        self, solutions: Solutions, project: Project, settings: Settings, stint: "Stint"
    ) -> None:
        self.solutions = solutions
        self._number = int(solutions.best(1).index[0])
        checked = solutions._checked(self._number, project, settings)
        benches = (replace(checked.benches[0], seconds=stint.seconds),)
        interrupted = stint.ending == "interrupt"
        super().__init__(
            replace(checked, benches=benches, seconds=stint.seconds, interrupted=interrupted),
            project,
        )

    @cached_property
    def summary(self) -> dict[str, Any]:
        """That of any result, with `solutions`, `exhausted`, `proven` and its own `solution`."""
        found = self.solutions
        extra = {"solutions": len(found), "exhausted": found.exhausted, "proven": found.proven}
        summary = super()._summarise()
        asked = {name: found._rules[name] for name in ("best", "within")}
        return (
            summary
            | extra
            | {"solution": self._number, "parameters": summary["parameters"] | asked}
        )


def enumerate_project(
    project: Project, settings: Settings, options: Mapping[str, Any]
) -> EnumerationResult:
    """`solve(mode="csp")`. With no `store`, the solutions last as long as the result does."""
    from cpcuts.enumeration.run import enumerate_bench

    limits = ListingOptions.from_options(options)
    folder = "" if limits.store else tempfile.mkdtemp(prefix="cpcuts-")
    path = _store_path(limits.store or folder)
    try:
        with shown_if_slow() as listener:
            stint = enumerate_bench(project.model, settings, limits, path, listener)
        solutions = Solutions(path)
    except BaseException:
        if folder:
            shutil.rmtree(folder, ignore_errors=True)
        raise
    if folder:
        weakref.finalize(solutions, shutil.rmtree, folder, ignore_errors=True)
    return EnumerationResult(solutions, project, settings, stint)


def _store_path(path: str | PathLike[str]) -> Path:
    """A file as it is named, and a folder's usual file."""
    path = Path(path).expanduser()
    is_file = path.is_file() or (path.suffix in (".sqlite", ".db") and not path.is_dir())
    return path if is_file else path / FILE_NAME
