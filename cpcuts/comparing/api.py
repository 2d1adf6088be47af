"""Several methods, and cuts from other tools, on the same blocks under the same rules."""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

import pandas as pd
from rich.console import Console

from cpcuts.api.check import Cuts
from cpcuts.api.load import Source
from cpcuts.api.public import naming_keywords, public
from cpcuts.api.result import Result, run_folder
from cpcuts.base.conversion import convert
from cpcuts.comparing.contest import Contest
from cpcuts.comparing.options import COMPARE_OPTIONS
from cpcuts.comparing.report.files import write_comparison
from cpcuts.comparing.report.terminal import print_comparison
from cpcuts.comparing.standings import Standings
from cpcuts.io.project.opening import Project
from cpcuts.report.printed import Printed
from cpcuts.report.progress import shown_if_slow

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from cpcuts.api.keywords import CompareKeywords


class Comparison(Printed):
    """What `compare` returns. Printing one shows the terminal's report."""

    def __init__(self, standings: Standings, project: Project) -> None:
        self._standings = standings
        self._project = project

    @property
    def table(self) -> pd.DataFrame:
        """One row a method, indexed by its name. `docs/compare.md` explains the columns."""
        return self._standings.table.copy()

    @property
    def results(self) -> Mapping[str, Result]:
        """The cuts of each method that found any."""
        return {name: Result(cuts, self._project) for name, cuts in self._standings.cuts.items()}

    @naming_keywords
    def plot(self, bench: int | None = None, layer: str | None = None) -> "Figure":
        """One bench, by default the largest, as each method cuts it.

        Args:
            layer: What colours the blocks: `destination` (the default), `grade` or `rock`.
        """
        from cpcuts.comparing.report.maps import plot_comparison

        return plot_comparison(self._standings.cuts, convert("bench", bench, int | None), layer)

    @naming_keywords
    def save(self, folder: str | PathLike[str], *, overwrite: bool = False) -> Path:
        """Write the files of `cpcuts compare`, and return the folder."""
        given = self._standings.inputs
        target = run_folder(self._project, "compare", {}, Path(folder), overwrite, given)
        with target.publishing() as staging:
            write_comparison(self._standings, staging)
        return target.path

    def __repr__(self) -> str:
        return f"<Comparison: {', '.join(self._standings.table.index)}>"

    def _print(self, console: Console) -> None:
        print_comparison(console, self._standings)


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
    contest = Contest.prepare(source, methods, cuts, options)
    with shown_if_slow() as listener:
        return Comparison(contest.run(listener), contest.project)
