"""`cpcuts solve --mode csp`. Only that mode imports this module."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from cpcuts.base.shell import command_line
from cpcuts.cli.console import stdout
from cpcuts.cli.running import run_command
from cpcuts.enumeration.api import EnumerationJob, EnumerationResult
from cpcuts.enumeration.parameters import DISPLAY
from cpcuts.enumeration.report.terminal import print_solutions
from cpcuts.errors import Message
from cpcuts.report.text import counted, printable
from cpcuts.solving.api import SolveJob

# Templates of messages, by how the run ended.
_ADVICE = {
    "time": "Stopped at the time limit. The same command goes on from here.",
    "solutions": "Stopped at {--max-solutions}. Raise it, and the same command goes on from here.",
    "disk": "Stopped for lack of room. Raise {--max-disk} or free some space, and the same command "
    "goes on from here.",
    "interrupt": "Stopped by Ctrl-C. The same command goes on from here.",
    "unproven": "Pricing cannot prove this list: the cuts are too large, or too many are in "
    "question. Ask for fewer, or leave out {--best} and {--within} and rank what is listed.",
    "repeats": "Stopped, as draws brought nothing new. These may be all the solutions that exist.",
    "estimated": "With a {--time-limit}, the same command narrows the estimate for that long.",
    "ranking cut short": "Stopped before the list was proven. Run it again with a longer "
    "{--time-limit}.",
    "default time": "Stopped after {seconds} s, as no limit was given. The same command goes on "
    "from here; add {--time-limit:8h} for a night's run.",
}


def run_enumeration(
    request: SolveJob, asked: Mapping[str, Any], out: Path | None, overwrite: bool
) -> None:
    """Fill the folder's store, and write its best solution as the result."""
    job = request.as_enumeration()
    # A count shares the folder of what it counts for, and a sample keeps its own as it grows.
    named_for = {**asked, **job.parameters, **request.listing}
    named_for = {name: value for name, value in named_for.items() if name != "count"}
    named_for |= {"sample": True} if job.limits.sample else {}
    advise = partial(_advise, job)
    run_command(job, named_for, out, overwrite, show=_show, write=_write, afterword=advise)


def _show(result: EnumerationResult) -> None:
    result._print(stdout())
    if result._job.limits.only_counts:
        return
    stdout().print()
    best = result.solutions.best(DISPLAY.rows_after_run)
    print_solutions(stdout(), result.solutions._title, best)


def _write(result: EnumerationResult, folder: Path) -> None:
    from cpcuts.report.theme import save_figure  # Matplotlib is slow to import.

    result._write(folder)
    save_figure(result.solutions.plot(), folder / "solutions.png")


def _advise(job: EnumerationJob, result: EnumerationResult, folder: Path) -> None:
    found, earlier = result.solutions, result._statistics.earlier_solutions
    ending: str = result._statistics.ending
    if ending in ("time", "interrupt") and job.limits.ranked and found._optimum is None:
        ending = "ranking cut short"
    elif ending == "counted" and not found.count_exact:
        ending = "estimated"
    elif ending == "time" and job.settings.search.time_limit is None:
        ending = "default time"
    added = f", {len(found) - earlier:,} of them new" if earlier else ""
    size = f"{found.path.stat().st_size / 1e6:,.2f} MB"
    lines = [
        f"The store holds {counted(len(found), 'solution')}{added}, in {size}.",
        f"Ask it more with: {command_line('cpcuts', 'solutions', folder)}",
        Message(_ADVICE.get(ending, ""), seconds=job.tuning.default_seconds),
    ]
    stdout().print(printable("\n".join(lines).strip()), soft_wrap=True)
