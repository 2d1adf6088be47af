"""The steps that every command takes around its own work."""

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cpcuts.base.budget import stop_on_interrupt
from cpcuts.cli.console import for_whereabouts, stderr
from cpcuts.errors import InfeasibleError, NoSolutionError
from cpcuts.mine.model import BlockModel
from cpcuts.report.folder import RunFolder
from cpcuts.report.model_info import describe_destinations
from cpcuts.report.summary import failure_summary, write_summary
from cpcuts.report.text import counted, printable


def introduce(model: BlockModel) -> None:
    """Say what was read, what each column was taken for, and what had to be assumed."""
    size = f"{counted(len(model), 'block')} on {counted(len(model.benches), 'bench')}"
    lines = [f"{model.title}: {size}"]
    if model.roles:
        roles = (name if name == role else f"{name} ({role})" for name, role in model.roles.items())
        lines.append(f"Columns: {', '.join(roles)}")
    if model.apriori is not None:
        lines.append(describe_destinations(model))
    console = stderr()
    for line in lines:
        console.print(printable(line), style="dim", soft_wrap=not console.is_terminal)
    for note in model.notes:
        console.print(printable(f"Note: {note}"), style="yellow", soft_wrap=not console.is_terminal)


@contextmanager
def recording_failure(folder: RunFolder, parameters: Mapping[str, Any]) -> Iterator[None]:
    """Leave a summary that says `infeasible` or `unknown`, where that is how the work ends."""
    try:
        yield
    except (InfeasibleError, NoSolutionError) as error:
        with folder.publishing() as staging:
            write_summary(failure_summary(error, parameters), staging)
        raise


@contextmanager
def publishing(folder: RunFolder) -> Iterator[Path]:
    """`folder.publishing()`, which one Ctrl-C does not cut short, and a word on the files."""
    kept_before, interrupted = folder.latest_earlier(), threading.Event()
    with stop_on_interrupt(interrupted), folder.publishing() as staging:
        yield staging
        names = sorted(path.name for path in staging.iterdir())
    console = for_whereabouts()
    console.print(printable(f"\nResults are in {folder.path}"), style="bold", soft_wrap=True)
    console.print(printable(", ".join(names)), style="dim")
    if (kept := folder.latest_earlier()) != kept_before:
        console.print(printable(f"What was there before is now in {kept}"), soft_wrap=True)
    if interrupted.is_set():
        raise KeyboardInterrupt


def finish(folder: RunFolder, interrupted: bool, unfinished: bool = False) -> None:
    """Keep the checkpoint only while there is work to resume."""
    if interrupted or unfinished:
        stderr().print("Stopped early. The same command takes up the work that is left.")
    else:
        folder.drop_checkpoint()
    if interrupted:
        raise KeyboardInterrupt
