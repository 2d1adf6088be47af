"""The files that `cpcuts cave` writes."""

from pathlib import Path

from cpcuts.caving.planner import CheckedCave
from cpcuts.caving.report import tables
from cpcuts.caving.report.plots import plot_clusters, plot_periods
from cpcuts.caving.report.terminal import describe, remarks
from cpcuts.io.tables.csv_writer import write_csv
from cpcuts.report.html import Section, write_page
from cpcuts.report.summary import write_summary
from cpcuts.report.terminal import whole
from cpcuts.report.text import percent
from cpcuts.report.theme import save_figure


def write_cave(checked: CheckedCave, folder: Path) -> None:
    clusters, periods = tables.cluster_table(checked), tables.period_table(checked)
    write_csv(tables.drawpoint_table(checked), folder / "drawpoints.csv")
    write_csv(tables.draw_table(checked), folder / "draws.csv")
    write_csv(clusters, folder / "clusters.csv")
    write_csv(periods, folder / "periods.csv")
    plans, charts = plot_clusters(checked), plot_periods(checked)
    save_figure(plans, folder / "clusters.png")
    save_figure(charts, folder / "periods.png")
    sections = [
        Section("Clusters in plan", figure=plans, table=tables.stage_table(checked)),
        Section("Schedule", figure=charts, table=periods),
        Section("Each cluster", table=clusters),
    ]
    write_page(
        folder / "report.html",
        f"Cave: {checked.columns.title}",
        sections,
        _lead(checked),
        warnings=checked.columns.warnings,
    )
    write_summary(tables.summarise(checked), folder)


def _lead(checked: CheckedCave) -> Section:
    facts = {
        "Status": checked.schedule.status,
        "NPV": whole(checked.npv),
        "Bound": whole(checked.bound),
        "Gap": percent(checked.gap, 2),
        "Clusters": whole(len(checked.schedule.shares)),
    }
    text = " ".join([f"{describe(checked.columns)}.", *remarks(checked)])
    return Section("", text, facts, checked.columns.notes)
