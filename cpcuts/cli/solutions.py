"""`cpcuts solutions`"""

from pathlib import Path
from typing import Annotated

import typer

from cpcuts.cli.console import stdout
from cpcuts.cli.options import Overwrite
from cpcuts.errors import Flag, Message


def solutions(
    store: Annotated[
        Path,
        typer.Argument(help=Message("The folder of a 'solve {--mode:csp}' run, or its store.")),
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
        bool, typer.Option(str(Flag("histogram")), help="Also count them all by objective.")
    ] = False,
    show: Annotated[
        int | None,
        typer.Option(help="Write this solution as an ordinary result.", metavar="NUMBER"),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            help=Message("A folder for the list and its picture, or for {--show}."), metavar="DIR"
        ),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Rank, plot and pick from the solutions that 'solve --mode csp' has listed."""
    from cpcuts.api.base_result import RunFiles
    from cpcuts.cli.running import publishing
    from cpcuts.enumeration.api import Solutions
    from cpcuts.enumeration.parameters import DISPLAY
    from cpcuts.enumeration.report.terminal import print_histogram, print_solutions
    from cpcuts.io.tables.csv_writer import write_csv
    from cpcuts.report.cut_files import write_results

    found, console = Solutions(store), stdout()
    files = RunFiles("", (found.path,))
    if show is not None:
        result, out = found.result(show), out or found.path.parent / f"solution-{show}"
        with publishing(files.folder(out, overwrite)) as staging:
            result._print(console)
            write_results(result._checked, staging, result.summary | {"solution": show})
        return
    table = found.best(best, by)
    print_solutions(console, found._title, table.head(DISPLAY.max_rows))
    if (more := len(table) - DISPLAY.max_rows) > 0:
        console.print(Message("... and {more:,} more, which {--out} writes.", more=more))
    if histogram:
        print_histogram(console, found.histogram())
    if out is None:
        console.print(Message("\nAdd {--show:NUMBER} for a solution's files and picture."))
        return
    from cpcuts.report.theme import save_figure  # Matplotlib is slow to import.

    with publishing(files.folder(out, overwrite)) as staging:
        write_csv(table.reset_index(), staging / "solutions.csv")
        save_figure(found.plot(), staging / "solutions.png")
