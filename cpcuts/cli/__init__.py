"""The command line. Each command is a function in the module of its name.

Those modules import the engine inside their functions, so that `--help` answers at once.
Those imports are slow enough to stand under the progress display.
"""

import gc
import os
import sys
from collections.abc import Collection, Sequence
from importlib import import_module
from typing import Annotated, NoReturn

import typer
from rich.text import Text

from cpcuts.base.version import VERSION
from cpcuts.base.warning import PendingWarnings, collecting_warnings
from cpcuts.cli.console import stderr
from cpcuts.cli.options import with_flags
from cpcuts.errors import CpcutsError
from cpcuts.report.text import printable

COMMANDS = [
    "solve",
    "dig",
    "solutions",
    "check",
    "pit",
    "schedule",
    "info",
    "init",
    "compare",
    "tradeoff",
    "cave",
]

INTERRUPTED = 130


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"cpcuts {VERSION}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_show_version, metavar=" "),
    ] = False,
) -> None:
    """Group an open-pit mine's blocks into diggable cuts, and schedule them.

    Try: cpcuts solve --bench 15
    """


def build_app(wanted: Collection[str] = COMMANDS) -> typer.Typer:
    """Only the `wanted` commands get their flags, as making hundreds would slow every start."""
    app = typer.Typer(
        callback=_root,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for name in COMMANDS:
        command = getattr(import_module(f"cpcuts.cli.{name}"), name)
        app.command(name)(with_flags(command, name in wanted))
    return app


def run(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status. Warnings come last."""
    with collecting_warnings() as gathered:
        status = _run(sys.argv[1:] if arguments is None else arguments, gathered)
    for message in gathered.messages:
        _say("Warning: ", "bold yellow", message)
    return status


def _run(arguments: Sequence[str], gathered: PendingWarnings) -> int:
    try:
        try:
            build_app(arguments)(arguments, prog_name="cpcuts")
        except SystemExit as stop:
            if not stop.code:
                gathered.refuse_if_strict()
            return int(stop.code or 0)
    except KeyboardInterrupt:
        return INTERRUPTED
    except CpcutsError as error:
        return _fail(str(error), error.exit_status)
    except MemoryError:
        return _fail("Out of memory. Take fewer benches at a time, or use fewer --workers.", 1)
    except Exception as error:
        if not _caused_by_interrupt(error):
            raise
        return INTERRUPTED
    return 0


def _caused_by_interrupt(error: BaseException | None) -> bool:
    """A compiled module that is interrupted while it loads reports some error of its own."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None


def main() -> NoReturn:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # A name that the terminal cannot show is no error.
            stream.reconfigure(errors="replace")
    # The matrices here are tiny, and a pool of BLAS threads only slows the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make a million objects that never die. Searching them for garbage, again and again
    # and once more at the exit, would be a fifth of a short run.
    gc.set_threshold(1_000_000)
    status = run()
    gc.freeze()
    sys.exit(status)


def _fail(message: str, status: int) -> int:
    _say("Error: ", "bold red", message)
    return status


def _say(label: str, style: str, message: str) -> None:
    stderr().print(Text.assemble((label, style), printable(message)), soft_wrap=True)
