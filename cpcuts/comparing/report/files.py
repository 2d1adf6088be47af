"""The files of a comparison."""

from pathlib import Path

from cpcuts.comparing.standings import Standings
from cpcuts.io.tables.csv_writer import write_csv
from cpcuts.report.cut_files import write_cut_files
from cpcuts.report.summary import FORMAT_VERSION, versions, write_summary


def write_comparison(standings: Standings, folder: Path) -> None:
    """The table, the maps, the summary, and a folder of ordinary results for each method run."""
    from cpcuts.comparing.report.maps import plot_comparison
    from cpcuts.report.theme import save_figure

    table = standings.table.reset_index()
    write_csv(table, folder / "comparison.csv")
    save_figure(plot_comparison(standings.cuts), folder / "comparison.png")
    for entry in standings.entries:
        if entry.checked and entry.seconds is not None:
            write_cut_files(entry.checked, folder / entry.name)
    # The summary speaks for the best cuts: valid, then with fewest remnants, then by objective.
    ranks = table.assign(invalid=table["broken_rules"] != 0, loss=-table["objective"])
    best = ranks.sort_values(["invalid", "remnant_blocks", "loss"], kind="stable").iloc[0]
    model = standings.cuts[best["method"]].model
    summary = {
        "format_version": FORMAT_VERSION,
        "instance": model.name,
        "synthetic": model.synthetic,
        "warnings": list(model.warnings),
        "best_method": best["method"],
        **{name: best[name] for name in ("status", "objective", "gap")},
        "bound": standings.bound,
        "interrupted": standings.interrupted,
        "comparison": table.to_dict("records"),
        "parameters": standings.settings.to_options() | {"mode": None},
        "versions": versions(),
    }
    write_summary(summary, folder)
