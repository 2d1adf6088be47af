"""Judging cuts that any tool made, and reading a result folder back."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, Unpack

import numpy as np
import pandas as pd

from cpcuts.api.base_result import RunFiles
from cpcuts.api.cutting import CutsJob, counts_arcs, with_arcs, with_slopes
from cpcuts.api.given import Cuts, table_of_cuts
from cpcuts.api.load import Source, prepare
from cpcuts.api.options import CHECK_OPTIONS
from cpcuts.api.public import public
from cpcuts.api.result import Result
from cpcuts.base.arrays import Ints
from cpcuts.base.progress import Listener, Progress
from cpcuts.base.warning import warn_before_work
from cpcuts.cuts.result import CheckedCuts, check_labels, split_remnants_by_zone
from cpcuts.cuts.rules import Rules
from cpcuts.cuts.settings import PRESETS, Settings
from cpcuts.cuts.similarity import OBJECTIVES, Similarity
from cpcuts.errors import Message, require
from cpcuts.io.project.opening import Project
from cpcuts.io.results.cut_labels import match_cuts, refuse_gaps
from cpcuts.report.folder import RunFolder
from cpcuts.report.staging import SUMMARY
from cpcuts.report.summary import read_summary

if TYPE_CHECKING:
    from cpcuts.api.keywords import CheckKeywords


@public(CHECK_OPTIONS)
def check(source: Source, cuts: Cuts, **options: Unpack["CheckKeywords"]) -> Result:
    """Judge cuts against the rules, and work out their objective, accounts and scores.

    Args:
        source: The mine, as for `solve`.
        cuts: A result folder, a `Result`, or a file or DataFrame with the columns `cut` and
            either `id` or `x, y, z`. An empty cut, or `remnant` set to 1, marks a remnant.
            By default, a folder or a `Result` is judged by its own rules.
    """
    return CheckJob.prepare(source, cuts, options).run()


@dataclass(frozen=True, eq=False)
class CheckJob(CutsJob[Result]):
    command = "check"

    cuts: Cuts

    @classmethod
    def prepare(cls, source: Source, cuts: Cuts, options: Mapping[str, Any]) -> Self:
        recorded = recorded_options(cuts, options) | _recorded_tables(cuts, options)
        project, settings = prepare(source, options, CHECK_OPTIONS, recorded)
        if options.get("similarity") is None and (warning := _lost_similarity(cuts, settings)):
            warn_before_work([warning])
            model = replace(project.model, warnings=(*project.model.warnings, warning))
            project = replace(project, model=model)
        return cls(project, settings, cuts)

    @property
    def files(self) -> RunFiles:
        given = [self.cuts, self.cuts / "blocks.csv"] if isinstance(self.cuts, Path) else []
        return RunFiles.of(self.project, *given)

    def solve(self, listener: Listener, folder: RunFolder | None) -> Result:
        listener(Progress("Checking"))
        return Result(read_cuts(self.project, self.settings, self.cuts), self.project)


def read_cuts(project: Project, settings: Settings, cuts: Cuts) -> CheckedCuts:
    """These cuts of the project's mine, judged by `settings`, on its benches if it names any.

    A schedule cuts the pit alone, so its cuts come back with a model of the pit alone.
    """
    model, arcs = with_slopes(project, settings, counts_arcs(settings))
    of_a_schedule = "npv" in _summary_of(cuts)
    table, source = table_of_cuts(cuts)
    found = match_cuts(table, model, source)
    if of_a_schedule:
        model, arcs = model.subset(found.rows), None if arcs is None else _among(arcs, found.rows)
        found = replace(found, rows=np.arange(len(model)))
    refuse_gaps(found.rows, model, source)
    benches = model.cells[found.rows, 2]
    for bench in settings.benches:
        remedy = Message("Leave out {--bench}.")
        require(bench in benches, f"{source} has no cuts on bench {bench}. " + remedy)
    wanted = np.isin(benches, settings.benches or benches)
    checked = check_labels(model, settings, found.labels[wanted], found.rows[wanted])
    if of_a_schedule and wanted.all():  # It may mine remnants that touch in different periods.
        checked = split_remnants_by_zone(checked, pd.factorize(found.names)[0])
    names = np.empty(len(checked.verdict.objective), dtype=object)
    names[checked.cut_of_row[found.rows[wanted]]] = found.names[wanted]
    return with_arcs(replace(checked, given_names=names), arcs)


def recorded_plan(project: Project, cuts: Cuts) -> pd.DataFrame | None:
    """Of a schedule's cuts: the `period` and `destination` of each block, by its model row."""
    if "npv" not in _summary_of(cuts):
        return None
    table, source = table_of_cuts(cuts)
    if not {"period", "destination"} <= set(table.columns):
        return None
    # Rows come back in the model's order, and the names of cuts with them.
    found = match_cuts(table.assign(cut=np.arange(len(table))), project.model, source)
    return table[["period", "destination"]].iloc[found.names.astype(int)].set_axis(found.rows)


def recorded_options(cuts: Cuts, options: Mapping[str, Any]) -> dict[str, Any]:
    """The rules and the objective that cuts were made under, if they tell, as defaults for
    `prepare`. A preset among `options` takes over the settings that presets are about."""
    recorded = _summary_of(cuts).get("parameters", {})
    require(isinstance(recorded, dict), f"The summary of {cuts} is damaged. Solve again.")
    names = {*Rules.options(), *Similarity.options()}
    if options.get("preset") is not None:
        names -= {name for preset in PRESETS.values() for name in preset}
    if recorded.get("objective") in [*OBJECTIVES]:
        names.add("objective")
    return {name: recorded[name] for name in names & recorded.keys()}


def _recorded_tables(cuts: Cuts, options: Mapping[str, Any]) -> dict[str, Any]:
    """A summary holds the links. Of the user's similarity it holds only the name of its file."""
    recorded = _summary_of(cuts).get("parameters", {})
    tables = {name: recorded.get(name) for name in ("must_link", "cannot_link")}
    if Similarity.options().pick(options):
        return tables
    if isinstance(cuts, Result):
        return tables | {"similarity": cuts._checked.settings.own_similarity}
    file = Path(str(recorded.get("similarity")))
    return tables | {"similarity": file if file.is_absolute() and file.is_file() else None}


def _lost_similarity(cuts: Cuts, settings: Settings) -> str | None:
    source = _summary_of(cuts).get("parameters", {}).get("similarity")
    if source is None or settings.own_similarity is not None:
        return None
    return Message(
        "These cuts were made for a similarity of your own ({source}), and are scored here by the "
        "built-in one. Give it again as {--similarity}.",
        source=source,
    )


def _summary_of(cuts: Cuts) -> Mapping[str, Any]:
    if isinstance(cuts, Result):
        return cuts.summary
    if isinstance(cuts, str | PathLike) and Path(cuts, SUMMARY).is_file():
        summary = read_summary(Path(cuts))
        require(
            summary.get("command") != "dig",
            f"{cuts} holds dig polygons, not cuts. To value them, give their cuts.geojson to "
            "'cpcuts dig --against'.",
        )
        return summary
    return {}


def _among(arcs: Ints, rows: Ints) -> Ints:
    """The arcs within these sorted rows, in terms of their places."""
    return np.searchsorted(rows, arcs[np.isin(arcs, rows).all(axis=1)])
