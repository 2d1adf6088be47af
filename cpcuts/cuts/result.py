"""Cuts that have passed through the checker, as data. Nothing is reported in any other form."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cpcuts.base.arrays import Bools, Ints
from cpcuts.base.components import components
from cpcuts.base.history import History
from cpcuts.base.status import Status, relative_gap, worst_status
from cpcuts.base.tolerances import AGREEMENT
from cpcuts.cuts.accounting import Ledger
from cpcuts.cuts.checker import CheckResult, check_cuts
from cpcuts.cuts.settings import Settings
from cpcuts.cuts.solution import Solution
from cpcuts.errors import Message, NoSolutionError
from cpcuts.mine.lookup import CellIndex
from cpcuts.mine.model import BlockModel


class InvalidResultError(RuntimeError):
    """The checker refused a solver's answer. That is a fault in cpcuts, not in the input."""

    def __init__(self, finding: str) -> None:
        super().__init__(f"The checker refused the solver's answer: {finding}. This is a bug.")


@dataclass(frozen=True)
class BenchResult:
    """How one bench came out. The objective is the checker's."""

    bench: int
    status: Status
    objective: float
    bound: float | None = None
    seconds: float = 0.0

    @property
    def gap(self) -> float | None:
        return relative_gap(self.objective, self.bound)


@dataclass(frozen=True, eq=False)
class CheckedCuts:
    """The cuts of some or all benches, with the checker's verdict.

    Attributes:
        cut_of_row: Each model row's cut or remnant group, from 0; -1 where its bench was not cut.
        unfinished: Benches that were asked for, but have no cuts because the run was stopped.
        arcs, arcs_before: Precedence arcs between these cuts, and between those before `tabu`.
        given_names: For cuts that were read from a table: what it called each.
        history: Of the search, for cuts that one has just made.
    """

    model: BlockModel
    settings: Settings
    cut_of_row: Ints
    remnant: Bools
    verdict: CheckResult
    benches: tuple[BenchResult, ...]
    unfinished: tuple[int, ...] = ()
    seconds: float = 0.0
    interrupted: bool = False
    arcs: int | None = None
    arcs_before: int | None = None
    given_names: NDArray[Any] | None = None
    history: History = ()

    @cached_property
    def rows(self) -> Ints:
        """The model rows that were cut, remnants included."""
        return np.flatnonzero(self.cut_of_row >= 0)

    @cached_property
    def ledger(self) -> Ledger:
        return Ledger.of(self.model, self.cut_of_row, self.remnant)

    @cached_property
    def names(self) -> NDArray[Any]:
        """What the user knows each cut as."""
        ids = np.arange(len(self.verdict.objective))
        return ids if self.given_names is None else self.given_names

    @property
    def status(self) -> Status:
        return "unknown" if self.unfinished else worst_status(b.status for b in self.benches)

    @property
    def objective(self) -> float:
        return math.fsum(bench.objective for bench in self.benches)

    @property
    def bound(self) -> float | None:
        bounds = [bench.bound for bench in self.benches if bench.bound is not None]
        complete = len(bounds) == len(self.benches) and not self.unfinished
        return math.fsum(bounds) if complete else None

    @property
    def gap(self) -> float | None:
        return relative_gap(self.objective, self.bound)

    @property
    def broken(self) -> dict[str, int]:
        return self.verdict.broken


def check_labels(
    model: BlockModel, settings: Settings, labels: Ints, rows: Ints | None = None
) -> CheckedCuts:
    """Judge cuts made by any means. A bench is `feasible`, or `unknown` if it breaks a rule.

    `labels` belong to `rows`, by default all of the model's. A label counts within its bench, and
    a negative one marks a remnant.
    """
    rows = np.arange(len(model)) if rows is None else rows
    cut_of_row, remnant = number_cuts(model, rows, labels, settings.rules.boundaries)
    verdict = check_cuts(model, settings, cut_of_row, remnant)
    bench_of_cut = np.zeros(len(verdict.objective), dtype=np.int64)
    bench_of_cut[cut_of_row[rows]] = model.cells[rows, 2]
    faulty = {int(bench) for cuts in verdict.faulty_cuts.values() for bench in bench_of_cut[cuts]}
    faulty |= {int(bench) for benches in verdict.faulty_benches.values() for bench in benches}
    levels, position = np.unique(bench_of_cut, return_inverse=True)
    objectives = np.bincount(position, verdict.objective)
    benches = tuple(
        BenchResult(bench, "unknown" if bench in faulty else "feasible", objective)
        for bench, objective in zip(levels.tolist(), objectives.tolist(), strict=True)
    )
    return CheckedCuts(model, settings, cut_of_row, remnant, verdict, benches)


def split_remnants_by_zone(cuts: CheckedCuts, zone: Ints) -> CheckedCuts:
    """With remnants that touch grouped only within a zone. All the model's rows must have cuts."""
    parts = np.column_stack([cuts.cut_of_row, zone * cuts.remnant])
    cut_of_row = np.unique(parts, axis=0, return_inverse=True)[1].ravel()
    if cut_of_row.max() == cuts.cut_of_row.max():
        return cuts
    verdict = check_cuts(cuts.model, cuts.settings, cut_of_row, cuts.remnant)
    return replace(cuts, cut_of_row=cut_of_row, verdict=verdict)


def check_solutions(
    model: BlockModel, settings: Settings, solved: Iterable[tuple[Ints, Solution]]
) -> CheckedCuts:
    """Test the solution of each bench, given with the model rows that its labels belong to.

    Only a raw heuristic may break a rule.
    """
    solved = [(rows, claim) for rows, claim in solved if _has_cuts(claim, settings)]
    if not solved:
        raise NoSolutionError(
            Message("No cuts were found in the time given. Raise {--time-limit}.")
        )
    claims = {int(model.cells[rows[0], 2]): claim for rows, claim in solved}
    rows = np.concatenate([rows for rows, _ in solved])
    labels = np.concatenate([claim.labels for _, claim in solved])
    if not np.array_equal(np.sort(rows), np.flatnonzero(np.isin(model.cells[:, 2], [*claims]))):
        raise InvalidResultError("it does not place each block exactly once")
    checked = check_labels(model, settings, labels, rows)
    if checked.broken and not settings.search.raw:
        raise InvalidResultError(f"it breaks the rules {checked.broken}")
    return replace(
        checked,
        benches=tuple(_confirm(claims[found.bench], found, settings) for found in checked.benches),
        unfinished=tuple(sorted(set(settings.benches or model.benches) - set(claims))),
    )


def _has_cuts(claim: Solution, settings: Settings) -> bool:
    if claim.status in ("optimal", "feasible"):
        return True
    return settings.search.raw and bool((claim.labels >= 0).any())


def _confirm(claim: Solution, found: BenchResult, settings: Settings) -> BenchResult:
    """The solver's status and bound, once its figures agree with the checker's."""
    if settings.search.raw:
        return replace(found, seconds=claim.seconds)
    bound = math.inf if claim.bound is None else float(claim.bound)
    slack = AGREEMENT * max(abs(found.objective), 1.0)
    where = f"bench {found.bench} scores {found.objective!r}"
    if not abs(claim.objective - found.objective) <= slack:
        raise InvalidResultError(f"{where}, not {claim.objective!r}")
    if not bound >= found.objective - slack:
        raise InvalidResultError(f"{where}, above its bound of {bound!r}")
    if claim.status == "optimal" and bound > found.objective + slack:
        raise InvalidResultError(f"{where}, and is called optimal with a bound of {bound!r}")
    bound = found.objective if claim.status == "optimal" else max(bound, found.objective)
    known = bound if math.isfinite(bound) else None
    return BenchResult(found.bench, claim.status, found.objective, known, claim.seconds)


def number_cuts(
    model: BlockModel, rows: Ints, labels: Ints, boundaries: tuple[str, ...]
) -> tuple[Ints, Bools]:
    """Each model row's cut id, and whether it is a remnant. Other rows than `rows` get -1.

    A label counts within its bench, and a negative one marks a remnant. Ids rise with the bench,
    cuts before remnants, from the south-west: neither labels nor file order change them.
    """
    is_remnant = labels < 0
    groups = labels.copy()
    if is_remnant.any():
        groups[is_remnant] = -1 - _connected_groups(model, rows[is_remnant], boundaries)
    across, along, bench = model.cells[rows].T
    order = np.lexsort((across, along, is_remnant, bench))
    keys = pd.DataFrame({"bench": bench[order], "group": groups[order]})
    cut_of_row = np.full(len(model), -1, dtype=np.int64)
    cut_of_row[rows[order]] = keys.groupby(["bench", "group"], sort=False).ngroup()
    remnant = np.zeros(len(model), dtype=bool)
    remnant[rows] = is_remnant
    return cut_of_row, remnant


def _connected_groups(model: BlockModel, rows: Ints, boundaries: tuple[str, ...]) -> Ints:
    """Blocks are joined by a shared edge, unless a boundary runs along it."""
    cells = model.cells[rows]
    index = CellIndex(cells)
    first = np.tile(np.arange(len(rows)), 2)
    second = np.concatenate([index.find(cells + step) for step in np.eye(3, dtype=int)[:2]])
    joined = second >= 0
    # A boundary that names no column is the checker's to refuse.
    for name in set(boundaries) & set(model.columns):
        zone = pd.factorize(model.columns[name].iloc[rows])[0]
        joined &= zone[first] == zone[second]
    return components(len(rows), first[joined], second[joined])
