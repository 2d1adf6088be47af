"""`cpcuts init`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from cpcuts.cli.console import stdout
from cpcuts.cli.model_options import MODEL
from cpcuts.cli.options import takes


@takes(MODEL)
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
    from cpcuts.io.project_template import write_project
    from cpcuts.report.text import printable

    path, open_question = write_project(file, options, out, overwrite)
    step = "Choose the grade in it, then run" if open_question else "Check it, then run"
    name = f'"{path}"' if " " in str(path) else path
    stdout().print(printable(f"Wrote {path}. {step}: cpcuts solve {name}"), soft_wrap=True)
