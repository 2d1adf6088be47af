"""`cpcuts solve --mode csp`"""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cpcuts.base.shell import command_line
from cpcuts.cli.console import stdout

if TYPE_CHECKING:
    from cpcuts.cuts.settings import Settings
    from cpcuts.enumeration.options import ListingOptions
    from cpcuts.io.project.opening import Project

_SHOWN = 5
_ADVICE = {
    "time": "Stopped at the time limit. The same command goes on from here.",
    "solutions": "Stopped at --max-solutions. Raise it, and the same command goes on from here.",
    "disk": "Stopped for lack of room. Raise --max-disk or free some space, and the same command "
    "goes on from here.",
    "interrupt": "Stopped by Ctrl-C. The same command goes on from here.",
    "unproven": "Pricing cannot prove this list: the cuts are too large, or too many are in "
    "question. Ask for fewer, or leave out --best and --within and rank what is listed.",
}


def run_enumeration(
    project: "Project",
    settings: "Settings",
    options: Mapping[str, Any],
    asked: Mapping[str, Any],
    out: Path | None,
    overwrite: bool,
) -> None:
    """Fill the folder's store, and write its best solution as the result."""
    from cpcuts.api.result import run_folder
    from cpcuts.cli.progress import busy, live_progress
    from cpcuts.cli.running import introduce, publishing, recording_failure
    from cpcuts.enumeration.api import EnumerationResult, Solutions
    from cpcuts.enumeration.options import ListingOptions
    from cpcuts.enumeration.report.terminal import print_solutions
    from cpcuts.enumeration.run import enumerate_bench
    from cpcuts.enumeration.store import FILE_NAME
    from cpcuts.report.cut_files import write_results
    from cpcuts.report.terminal import print_cuts
    from cpcuts.report.text import counted, printable
    from cpcuts.report.theme import save_figure

    folder = run_folder(
        project, "solve", {**asked, **settings.to_options(), **options}, out, overwrite
    )
    introduce(project.model)
    limits, path, console = ListingOptions.from_options(options), folder.path / FILE_NAME, stdout()
    with recording_failure(folder, settings.to_options()), live_progress() as listener:
        stint = enumerate_bench(project.model, settings, limits, path, listener, folder.overwrite)
    with publishing(folder) as staging:
        solutions = Solutions(path)
        best = EnumerationResult(solutions, project, settings, stint)
        print_cuts(console, best._checked, best.summary)
        console.print(f"\n{printable(solutions._title)}", style="bold", soft_wrap=True)
        print_solutions(console, solutions.best(_SHOWN))
        with busy("Writing"):
            write_results(best._checked, staging, best.summary)
            save_figure(solutions.plot(), staging / "solutions.png")

    added = f", {len(solutions) - stint.before:,} of them new" if stint.before else ""
    size = f"{path.stat().st_size / 1e6:,.2f} MB"
    lines = [
        f"The store holds {counted(len(solutions), 'solution')}{added}, in {size}.",
        f"Ask it more with: {command_line('cpcuts', 'solutions', folder.path)}",
        _advice(stint.ending, limits, settings.search.time_limit, solutions._optimum),
    ]
    console.print(printable("\n".join(lines).strip()), soft_wrap=True)
    if stint.ending == "interrupt":
        raise KeyboardInterrupt


def _advice(
    ending: str, limits: "ListingOptions", time_limit: float | None, optimum: float | None
) -> str:
    if ending in ("time", "interrupt") and limits.ranked and optimum is None:
        return "Stopped before the list was proven. Run it again with a longer --time-limit."
    if ending == "time" and time_limit is None:
        return (
            f"Stopped after {limits.seconds(None)} s, as no limit was given. The same command "
            "goes on from here; add --time-limit 8h for a night's run."
        )
    return _ADVICE.get(ending, "")
