"""`cpcuts solutions`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cpcuts.cli.console import stdout
from cpcuts.cli.options import Overwrite

if TYPE_CHECKING:
    import pandas as pd

    from cpcuts.enumeration.api import Solutions

_MOST_PRINTED = 200


def solutions(
    store: Annotated[
        Path, typer.Argument(help="The folder of a 'solve --mode csp' run, or its store.")
    ],
    best: Annotated[int, typer.Option(help="How many to list.", metavar="N")] = 10,
    by: Annotated[
        str,
        typer.Option(
            help="Most objective, similarity or value; least dilution, ore-loss or cuts.",
            metavar="MEASURE",
        ),
    ] = "objective",
    histogram: Annotated[
        bool, typer.Option("--histogram", help="Also count them all by objective.")
    ] = False,
    show: Annotated[
        int | None,
        typer.Option(help="Write this solution as an ordinary result.", metavar="NUMBER"),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(help="A folder for the list and its picture, or for --show.", metavar="DIR"),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Rank, plot and pick from the solutions that 'solve --mode csp' has listed."""
    from cpcuts.enumeration.api import Solutions
    from cpcuts.enumeration.report.terminal import print_histogram, print_solutions
    from cpcuts.report.text import printable

    found, console = Solutions(store), stdout()
    if show is not None:
        _write_one(found, show, out or found.path.parent / f"solution-{show}", overwrite)
        return
    leaders = found.best(best, by)
    console.print(printable(found._title), style="bold", soft_wrap=True)
    print_solutions(console, leaders.head(_MOST_PRINTED))
    if len(leaders) > _MOST_PRINTED:
        console.print(f"... and {len(leaders) - _MOST_PRINTED:,} more, which --out writes.")
    if histogram:
        print_histogram(console, found.histogram())
    if out is None:
        console.print("\nAdd --show NUMBER for a solution's files and picture.")
    else:
        _write_list(found, leaders, out, overwrite)


def _write_one(found: "Solutions", number: int, out: Path, overwrite: bool) -> None:
    from cpcuts.cli.running import publishing
    from cpcuts.report.cut_files import write_results
    from cpcuts.report.folder import RunFolder
    from cpcuts.report.terminal import print_cuts

    result = found.result(number)
    with publishing(RunFolder.choose(out, "solutions", "", {}, [found.path], overwrite)) as staging:
        print_cuts(stdout(), result._checked, result.summary)
        write_results(result._checked, staging, result.summary | {"solution": number})


def _write_list(found: "Solutions", leaders: "pd.DataFrame", out: Path, overwrite: bool) -> None:
    from cpcuts.cli.running import publishing
    from cpcuts.io.tables.csv_writer import write_csv
    from cpcuts.report.folder import RunFolder
    from cpcuts.report.theme import save_figure

    with publishing(RunFolder.choose(out, "solutions", "", {}, [found.path], overwrite)) as staging:
        write_csv(leaders.reset_index(), staging / "solutions.csv")
        save_figure(found.plot(), staging / "solutions.png")
