"""`cpcuts init`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from cpcuts.base.shell import command_line
from cpcuts.cli.console import stdout
from cpcuts.cli.options import takes
from cpcuts.cli.progress import busy
from cpcuts.io.options import MODEL_OPTIONS
from cpcuts.report.text import printable


@takes(MODEL_OPTIONS)
def init(
    file: Annotated[str, typer.Argument(help="A block-model file, or a name such as newman1.")],
    out: Annotated[
        Path | None,
        typer.Option(help="The file to write.", metavar="FILE", show_default="NAME.toml, here"),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace that file.")] = False,
    **options: Any,
) -> None:
    """Write a commented project file from what a block model holds."""
    from cpcuts.io.project.template import write_project

    with busy("Reading"):
        path, open_question = write_project(file, options, out, overwrite)
    step = "Choose the grade in it, then run" if open_question else "Check it, then run"
    command = command_line("cpcuts", "solve", path)
    stdout().print(printable(f"Wrote {path}. {step}: {command}"), soft_wrap=True)
