"""What `cave` returns. In its tables and files, clusters and periods count from 1."""

from collections.abc import Mapping
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from rich.console import Console
from rich.text import Text

from cpcuts.api.base_result import BaseResult, RunFiles
from cpcuts.base.durations import format_duration
from cpcuts.base.status import Status
from cpcuts.caving.checker import cash_flows
from cpcuts.caving.formulation import binary_count
from cpcuts.caving.options import STAGES
from cpcuts.caving.planner import CheckedCave
from cpcuts.errors import Message
from cpcuts.io.tables.csv_writer import write_csv
from cpcuts.report.console import STATUS_STYLES, Format, new_table, print_table, whole
from cpcuts.report.html import Section, write_page
from cpcuts.report.summary import FORMAT_VERSION, versions, write_summary
from cpcuts.report.text import counted, percent, printable, significant

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STAGE_COLUMNS: dict[str, tuple[str, Format]] = {
    "stage": ("Stage", whole),
    "by": ("By", str),
    "clusters": ("Clusters", whole),
    "max_clusters": ("Limit", whole),
    "largest": ("Largest", whole),
    "max_columns": ("Limit", whole),
    "clusters_by_merging": ("Merging alone", whole),
    "columns_moved": ("Columns moved", whole),
}
_PERIOD_COLUMNS: dict[str, tuple[str, Format]] = {
    "period": ("Period", whole),
    "tonnes": ("Tonnes", whole),
    "grade": ("Grade %", significant),
    "cash_flow": ("Cash flow", whole),
    "discounted_cash_flow": ("Discounted", whole),
    "active_clusters": ("Active", whole),
    "new_clusters": ("New", whole),
}


class Cave(BaseResult):
    """Clusters of draw columns and their schedule, checked drawpoint by drawpoint."""

    def __init__(self, checked: CheckedCave, files: RunFiles) -> None:
        super().__init__(files, checked.interrupted, checked.unfinished)
        self._checked, self._columns = checked, checked.columns

    @property
    def status(self) -> Status:
        """`optimal` if that is proven for these clusters, else `feasible`."""
        return self._checked.schedule.status

    @property
    def objective(self) -> float:
        """The NPV, as the checker works it out."""
        return self._checked.npv

    npv = objective

    @property
    def bound(self) -> float:
        """No schedule of these clusters has a greater NPV."""
        return self._checked.bound

    @property
    def gap(self) -> float | None:
        """From the NPV to the bound, as a share of the NPV."""
        return self._checked.gap

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._columns.warnings

    @property
    def drawpoints(self) -> pd.DataFrame:
        """One row a draw column: its data, its cluster at each stage, and when it is drawn."""
        checked, columns = self._checked, self._columns
        stages, life = checked.clusters.stages + 1, (checked.drawn > 0).sum(axis=1)
        opens = pd.Series((checked.drawn > 0).argmax(axis=1) + 1, dtype="Int64").where(life > 0)
        return pd.DataFrame(
            {
                "id": columns.ids,
                "x": columns.positions[:, 0],
                "y": columns.positions[:, 1],
                "tonnes": columns.tonnes,
                "grade": columns.grade,
                "draw_rate": columns.draw_rate.clip(max=checked.settings.limits.max_draw_rate),
                **dict(zip(("stage_1", "stage_2", "cluster"), stages, strict=True)),
                "first_period": opens,
                "last_period": opens + life - 1,
                "drawn": checked.drawn.sum(axis=1),
            }
        )

    @property
    def clusters(self) -> pd.DataFrame:
        """One row a cluster of the last stage."""
        cluster, members = self._checked.clusters.final, self.drawpoints.groupby("cluster")
        held = self._columns.account().by(cluster)
        table = members[["stage_1", "stage_2"]].first()
        table = table.assign(columns=members.size(), tonnes=held.tonnes, **held.grades())
        table = table.join(members[["first_period", "last_period"]].first())
        drawn = members["drawn"].sum()
        return table.assign(drawn=drawn, share_drawn=drawn / held.tonnes).reset_index()

    @property
    def periods(self) -> pd.DataFrame:
        """Tonnes, grade, cash flow, and active and new clusters."""
        drawn, active = self._checked.drawn, self._checked.schedule.shares > 0
        column, period = np.nonzero(drawn)
        account = self._columns.account(column, drawn[column, period]).by(period, drawn.shape[1])
        cash, discounted = cash_flows(self._columns, drawn, self._checked.settings)
        return pd.DataFrame(
            {
                "period": np.arange(1, len(cash) + 1),
                "tonnes": account.tonnes,
                **account.grades(),
                "cash_flow": cash,
                "discounted_cash_flow": discounted,
                "active_clusters": active.sum(axis=0),
                "new_clusters": (active & (active.cumsum(axis=1) == 1)).sum(axis=0),
                "active_drawpoints": (drawn > 0).sum(axis=0),
            }
        )

    @property
    def draws(self) -> pd.DataFrame:
        """The tonnes from each draw column in each period in which it is active."""
        column, period = np.nonzero(self._checked.drawn)
        return pd.DataFrame(
            {
                "id": self._columns.ids[column],
                "cluster": self._checked.clusters.final[column] + 1,
                "period": period + 1,
                "tonnes": self._checked.drawn[column, period],
            }
        )

    def plot(self) -> "Figure":
        """The schedule, period by period."""
        from cpcuts.caving.plots import plot_periods

        return plot_periods(self._checked, self.periods)

    def plot_clusters(self) -> "Figure":
        """Plans of the three stages, the grade, the opening periods and the share drawn."""
        from cpcuts.caving.plots import plot_clusters

        return plot_clusters(self._checked, self.clusters)

    def __repr__(self) -> str:
        notes = (f"Note: {note}" for note in self._columns.notes)
        return "\n".join([headline(self._checked).plain, *notes])

    def _repr_html_(self) -> str:
        return f"<pre>{escape(repr(self))}</pre>"

    def _summarise(self) -> dict[str, Any]:
        checked, columns = self._checked, self._columns
        clusters, periods = checked.schedule.shares.shape
        stages = [
            {
                "stage": stage + 1,
                "by": STAGES[stage],
                "clusters": int(labels.max()) + 1,
                "max_clusters": checked.settings.clustering.max_clusters[stage],
                "largest": int(np.bincount(labels).max()),
                "max_columns": checked.settings.clustering.max_columns[stage],
                "clusters_by_merging": checked.clusters.merged[stage],
                "columns_moved": checked.clusters.moved[stage],
            }
            for stage, labels in enumerate(checked.clusters.stages)
        ]
        return {
            "format_version": FORMAT_VERSION,
            "instance": columns.name,
            "synthetic": columns.synthetic,
            "notes": list(columns.notes),
            "warnings": list(self.warnings),
            **{key: getattr(self, key) for key in ("status", "objective", "npv", "bound", "gap")},
            "bound_holds_for": "these clusters",
            "resumed_from": checked.schedule.resumed_from,
            "interrupted": checked.interrupted,
            "seconds": checked.seconds,
            "clustering_seconds": checked.clustering_seconds,
            "draw_columns": len(columns),
            "clusters": clusters,
            "tonnes": float(columns.tonnes.sum()),
            "tonnes_drawn": float(checked.drawn.sum()),
            "binary_variables": binary_count(clusters, periods),
            "binary_variables_by_drawpoint": binary_count(len(columns), periods),
            "stages": stages,
            "parameters": checked.settings.to_options(),
            "versions": versions(),
        }

    def _print(self, console: Console) -> None:
        console.print(headline(self._checked))
        print_table(console, new_table(pd.DataFrame(self.summary["stages"]), _STAGE_COLUMNS))
        print_table(console, new_table(self.periods, _PERIOD_COLUMNS))
        console.print()
        for line in remarks(self._checked, self.summary):
            console.print(line, soft_wrap=not console.is_terminal)

    def _write(self, folder: Path) -> None:
        from cpcuts.report.theme import save_figure

        for table in ("drawpoints", "draws", "clusters", "periods"):
            write_csv(getattr(self, table), folder / f"{table}.csv")
        plans, charts = self.plot_clusters(), self.plot()
        save_figure(plans, folder / "clusters.png")
        save_figure(charts, folder / "periods.png")
        sections = [
            Section("Clusters in plan", figure=plans, table=pd.DataFrame(self.summary["stages"])),
            Section("Schedule", figure=charts, table=self.periods),
            Section("Each cluster", table=self.clusters),
        ]
        facts = {
            "Status": self.status,
            "NPV": whole(self.objective),
            "Bound": whole(self.bound),
            "Gap": percent(self.gap, 2),
            "Clusters": whole(self.summary["clusters"]),
        }
        text = " ".join([f"{self._columns.description}.", *remarks(self._checked, self.summary)])
        title, lead = f"Cave: {self._columns.title}", Section("", text, facts, self._columns.notes)
        write_page(folder / "report.html", title, sections, lead, warnings=self.warnings)
        write_summary(self.summary, folder)


def headline(checked: CheckedCave) -> Text:
    status, (clusters, periods) = checked.schedule.status, checked.schedule.shares.shape
    return Text.assemble(
        (f"{printable(checked.columns.title)}: ", "bold"),
        f"{counted(len(checked.columns), 'draw column')} in {counted(clusters, 'cluster')}, ",
        f"over {counted(periods, 'period')}\n",
        (status, STATUS_STYLES[status]),
        f": NPV {whole(checked.npv)}, bound {whole(checked.bound)} for these clusters, ",
        f"gap {percent(checked.gap, 2)}, {format_duration(checked.seconds)}",
    )


def remarks(checked: CheckedCave, summary: Mapping[str, Any]) -> list[str]:
    """What is drawn and left, how much smaller the model is, and why the search fell short."""
    limits, shares = checked.settings.limits, checked.schedule.shares.sum(axis=1)
    binaries, unclustered = summary["binary_variables"], summary["binary_variables_by_drawpoint"]
    lines = [
        f"Drawn: {whole(summary['tonnes_drawn'])} t, "
        f"{percent(summary['tonnes_drawn'] / summary['tonnes'])} of the cave. "
        "Every limit was checked at every drawpoint.",
        f"Binary variables: {whole(binaries)}, {percent(1 - binaries / unclustered)} fewer than "
        f"the {whole(unclustered)} of the same model on drawpoints.",
    ]
    closed = (shares > 0) & (checked.schedule.shares[:, -1] == 0)
    if skimmed := int((closed & (shares < limits.ramp_up)).sum()):
        lines.append(
            f"Closed with less than {percent(limits.ramp_up, 0)} drawn: "
            f"{counted(skimmed, 'cluster')}. " + Message("To forbid that, set {--min-drawn}.")
        )
    if unopened := int((shares == 0).sum()):
        lines.append(f"Never opened: {counted(unopened, 'cluster')}.")
    if (resumed_from := checked.schedule.resumed_from) is not None:
        lines.append(f"Resumed from an earlier run's schedule, of NPV {whole(resumed_from)}.")
    if checked.unfinished:
        asked = checked.settings.search.gap
        cause = "Stopped" if checked.interrupted else "The time ran out"
        lines.append(f"{cause} before the gap fell to {percent(asked, 2)}.")
    return lines
