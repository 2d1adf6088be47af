"""The published block-to-cut model of one bench, as a plain `CpModel` for a user to extend."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd
from ortools.sat.python import cp_model

from cpcuts.api.given import Start, with_tables
from cpcuts.api.load import Source, prepare
from cpcuts.api.options import CHECK_OPTIONS
from cpcuts.api.public import naming_keywords, public
from cpcuts.base.arrays import Ints
from cpcuts.base.warning import warn_before_work
from cpcuts.cuts.problem import Problem
from cpcuts.cuts.settings import CUT_OPTIONS, Search
from cpcuts.errors import InputError, Message, require
from cpcuts.io.results.cut_labels import rows_by_id
from cpcuts.milp.model_files import write_model
from cpcuts.solving.bench_result import BenchModelResult
from cpcuts.solving.bench_search import BenchModelJob, SolutionLister
from cpcuts.solving.named_model import NamedModel

if TYPE_CHECKING:
    from cpcuts.api.keywords import CheckKeywords

_MODEL_OPTIONS = CHECK_OPTIONS.without("prec", "slope", "below_penalty")
_SEARCH_OPTIONS = CUT_OPTIONS.only("time_limit", "workers", "seed", "start")


class BenchModel:
    """The model of Mariz, Peroni and Silva for one bench, to add constraints to.

    >>> bench = cpcuts.BenchModel("newman1", bench=3)
    >>> bench.model.add(bench.same_cut(*bench.ids[:2]) == 0)
    >>> bench.solve(time_limit=30)

    Blocks are named by `id`, and cuts by their label, from 0.
    """

    @public(_MODEL_OPTIONS)
    def __init__(self, source: Source = None, **options: Unpack["CheckKeywords"]) -> None:
        """Build the model, with as few remnants as the rules allow.

        Args:
            source: What `solve` takes. If it has several benches, name one.
        """
        _MODEL_OPTIONS.refuse_unknown(options)
        project, settings = prepare(source, options, _MODEL_OPTIONS)
        mine, benches = project.model, settings.benches or (*project.model.benches,)
        require(
            len(benches) == 1 and benches[0] in mine.benches,
            Message("A BenchModel is of one bench. Give {--bench} as one number, from ")
            + f"{min(mine.benches)} to {max(mine.benches)}.",
        )
        self._project, self._strict = project, bool(options.get("strict"))
        self._settings = replace(settings, benches=benches, search=Search(formulation="direct"))
        self._named = NamedModel.of(mine, self._settings)

    @property
    def model(self) -> cp_model.CpModel:
        """Add variables and constraints to it, or give it another objective."""
        return self._named.model

    @property
    def ids(self) -> list[Any]:
        """The bench's blocks, in the order of the mine."""
        return list(self._project.model.ids[np.sort(self._named.problem.rows)].tolist())

    @property
    def labels(self) -> range:
        """One for each cut that the bench could have. A solution may leave any of them unused."""
        return range(len(self._named.assignment.used))

    @cached_property
    def objective(self) -> cp_model.LinearExpr:
        """What the model maximises at first, for use in an objective of your own."""
        return self._named.objective()

    def same_cut(self, first: Any, second: Any) -> cp_model.IntVar:
        """True if, and only if, these two blocks share a cut."""
        blocks = sorted((self._block(first), self._block(second)))
        require(blocks[0] != blocks[1], f"({first}, {second}) is one block twice, and no pair.")
        return self._named.together(*blocks)

    def in_cut(self, block: Any, label: int) -> cp_model.IntVar:
        """True if the block is in the cut with this label."""
        number = self._named.assignment.at(np.array([self._block(block)]), self._label(label))
        return self._named.variable(number[0])

    def used(self, label: int) -> cp_model.IntVar:
        """True if the cut with this label has any block."""
        return self._named.variable(self._named.assignment.used[self._label(label)])

    def remnant(self, block: Any) -> cp_model.IntVar:
        """True if the block is in no cut."""
        return self._named.variable(self._named.assignment.remnant[self._block(block)])

    @public(_SEARCH_OPTIONS.without("start"))
    def solve(
        self,
        *,
        time_limit: float | str | None = None,
        workers: int | None = None,
        seed: int | None = None,
        warm_start: Start | None = None,
    ) -> BenchModelResult:
        """Optimise the model as it stands, and check the cuts. Ctrl-C returns the best so far.

        Args:
            time_limit: Without one the search ends at a proof, which only a small bench gets.
            workers: CP-SAT's threads; by default, all cores. Only 1 is repeatable.
            seed: Of the random choices.
            warm_start: Cuts to start from, as `cpcuts.solve` takes them.

        Raises:
            InfeasibleError: No cuts meet the constraints.
            NoSolutionError: None were found in time.
        """
        warn_before_work((), self._strict)
        job = self._job(time_limit=time_limit, workers=workers, seed=seed)
        return replace(job, start=self._start(warm_start)).run()

    def solutions(
        self, *, time_limit: float | str | None = None, seed: int | None = None
    ) -> Iterator[BenchModelResult]:
        """Each set of cuts that meets the constraints, once, whatever its labels and objective.

        The loop ends only once it is proven that there are no more.

        Args:
            time_limit: For finding each solution. Past it, `NoSolutionError` is raised.
            seed: Of the random choices.
        """
        lister = SolutionLister(self._job(time_limit=time_limit, workers=1, seed=seed))
        return iter(public(_SEARCH_OPTIONS.only())(lambda: next(lister, None)), None)

    def write(self, path: str | PathLike[str]) -> Path:
        """Write the model as it stands: `.mps`, `.lp`, or CP-SAT's own `.pb` or `.pbtxt`."""
        target = Path(path).expanduser()
        try:
            self._named.refuse_if_invalid()
            write_model(self.model, target, self._named.row_scales())
        except InputError as error:
            if "out" not in error.options:
                raise
            reason = str(error).partition(" Free the file")[0]
            raise InputError(f"{reason} Free the file or some space, or give another.") from None
        return target

    def __repr__(self) -> str:
        proto, title = self.model.proto, self._project.model.title
        return (
            f"<BenchModel of {title}, bench {self._settings.benches[0]}: {len(self.ids):,} blocks, "
            f"{len(proto.variables):,} variables, {len(proto.constraints):,} constraints>"
        )

    @naming_keywords
    def _job(self, **options: Any) -> BenchModelJob:
        search = Search.from_options({**options, "formulation": "direct"})
        self._named.refuse_if_invalid()
        settings = replace(self._settings, search=search)
        return BenchModelJob(self._project, settings, self._named, self._named.start)

    def _start(self, given: Start | None) -> Ints | None:
        if given is None or given is True:
            return self._named.start
        if given is False:
            return None
        mine = self._project.model
        settings = with_tables(mine, self._settings, {"start": given})
        return Problem.of_bench(mine, settings.benches[0], settings).start

    @cached_property
    def _block_of_id(self) -> dict[Any, int]:
        ids = self._project.model.ids[self._named.problem.rows].tolist()
        return {name: block for block, name in enumerate(ids)}

    def _block(self, name: Any) -> int:
        require(pd.api.types.is_scalar(name), f"Name a block by its id, not by {name!r}.")
        if name in self._block_of_id:
            return self._block_of_id[name]
        mine, bench = self._project.model, self._settings.benches[0]
        row = rows_by_id(pd.Series([name]), mine)[0]
        require(row >= 0, f"{mine.title} has no block with id {name}. `ids` lists the bench's.")
        level = mine.cells[row, 2]
        require(level == bench, f"Block {name} is on bench {level}, not on bench {bench}.")
        return self._block_of_id[mine.ids[row]]

    def _label(self, label: int) -> int:
        last = len(self.labels) - 1
        require(label in self.labels, f"The labels of cuts run from 0 to {last}, not to {label}.")
        return int(label)
