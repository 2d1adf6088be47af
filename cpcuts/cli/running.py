"""The steps that every command takes around its own work."""

import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cpcuts.api.job import AnyResult, Job
from cpcuts.base.budget import stop_on_interrupt
from cpcuts.cli.console import open_stream, stderr, stdout
from cpcuts.cli.progress import busy
from cpcuts.errors import InfeasibleError, NoSolutionError
from cpcuts.report.folder import RunFolder
from cpcuts.report.summary import failure_summary, write_summary
from cpcuts.report.text import printable


def run_command(
    job: Job[AnyResult],
    asked: Mapping[str, Any],
    out: Path | None,
    overwrite: bool,
    *,
    saves: bool = True,
    show: Callable[[AnyResult], None] = lambda result: result._print(stdout()),
    write: Callable[[AnyResult, Path], None] = lambda result, folder: result._write(folder),
    afterword: Callable[[AnyResult, Path], None] | None = None,
) -> AnyResult:
    """Run a job, print its result, and save it. The options that were `asked` name the folder.

    `show` and `write` take the place of the result's own report and files. `afterword` speaks once
    the files are in their folder.
    """
    if not saves:
        job.introduce(stderr())
        with busy("Starting") as listener:
            result = job.run(listener)
        show(result)
        return result
    folder = job.files.folder(out, overwrite, job.command, {**asked, **job.parameters})
    job.introduce(stderr())
    result = _run_into(folder, job)
    with publishing(folder) as staging:
        show(result)
        with busy("Writing"):
            write(result, staging)
    if afterword:
        afterword(result, folder.path)
    if job.resumable and (result._interrupted or result._unfinished):
        stderr().print("Stopped early. The same command takes up the work that is left.")
    elif job.resumable:
        folder.drop_checkpoint()
    if result._interrupted:
        raise KeyboardInterrupt
    return result


def _run_into(folder: RunFolder, job: Job[AnyResult]) -> AnyResult:
    """A run that finds nothing leaves a summary that says `infeasible` or `unknown`."""
    if not stderr().is_interactive:
        stderr().print("Starting")
    try:
        with busy("Starting") as listener:
            return job.run(listener, folder)
    except (InfeasibleError, NoSolutionError) as error:
        with folder.publishing() as staging:
            write_summary(failure_summary(error, job.parameters), staging)
        raise


@contextmanager
def publishing(folder: RunFolder) -> Iterator[Path]:
    """`folder.publishing()`, which one Ctrl-C does not cut short, and a word on the files."""
    kept_before, interrupted = folder.latest_earlier(), threading.Event()
    with stop_on_interrupt(interrupted), folder.publishing() as staging:
        yield staging
        names = sorted(path.name for path in staging.iterdir())
    console = open_stream()
    console.print(printable(f"\nResults are in {folder.path}"), style="bold", soft_wrap=True)
    console.print(printable(", ".join(names)), style="dim")
    if (kept := folder.latest_earlier()) != kept_before:
        console.print(printable(f"What was there before is now in {kept}"), soft_wrap=True)
    if interrupted.is_set():
        raise KeyboardInterrupt
