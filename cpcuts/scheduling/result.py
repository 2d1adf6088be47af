"""What `schedule` returns, and the files that it is saved as."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from rich.console import Console

from cpcuts.api.job import Job
from cpcuts.api.public import naming_keywords
from cpcuts.api.result import Result
from cpcuts.base.conversion import convert
from cpcuts.base.files import atomic
from cpcuts.base.status import Status
from cpcuts.io.tables.csv_writer import write_csv
from cpcuts.report.addition import write_addition
from cpcuts.report.html import Section
from cpcuts.report.summary import summarise, write_summary
from cpcuts.report.text import format_number, percent
from cpcuts.scheduling.incumbent import CheckedSchedule
from cpcuts.scheduling.report import tables
from cpcuts.scheduling.report.terminal import headline, print_schedule, remarks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# These would be the accounts of each cut at its best destination, which a schedule need not choose.
_UNSCHEDULED = ("value", "free_value", "dilution", "ore_loss", "spread")


class Schedule(Result):
    """A life-of-mine plan and its cuts, judged block by block by the independent checkers.

    It covers the blocks of the pit. Its tables count periods from 1.
    """

    def __init__(self, schedule: CheckedSchedule, job: Job["Schedule"]) -> None:
        super().__init__(schedule.cuts, job.project, job.files)
        self._schedule, self._parameters = schedule, job.parameters
        self._interrupted, self._unfinished = schedule.interrupted, False

    @property
    def npv(self) -> float:
        """The net present value. The first period is not discounted."""
        return self._schedule.npv

    objective = npv

    @property
    def status(self) -> Status:
        """`optimal` if no schedule of these cuts is worth more, else `feasible`."""
        return self._schedule.status

    @property
    def bound(self) -> float:
        """No schedule of these cuts is worth more. `summary` has a bound for any cuts."""
        return self._schedule.bound

    @property
    def periods(self) -> pd.DataFrame:
        """One row a period: tonnes by destination, strip ratio, head grades and cash flow."""
        return tables.period_table(self._schedule)

    @property
    def cuts(self) -> pd.DataFrame:
        """One row a cut or remnant group: when it is mined, where it goes and what it earns."""
        return tables.cut_table(self._schedule)

    @property
    def blocks(self) -> pd.DataFrame:
        """One row a block: `id, x, y, z, bench, cut, remnant, destination, period`."""
        return tables.block_table(self._schedule)

    @property
    def destinations(self) -> pd.DataFrame:
        """One row a destination: what it receives over the life of the mine."""
        return tables.destination_table(self._schedule)

    @naming_keywords
    def plot(self, bench: Any = None) -> "Figure":
        """Tonnes, strip ratio, head grades and cash flow; or with `bench`, plans by period."""
        from cpcuts.scheduling.report.pictures import plot_plans, plot_schedule

        if bench is None:
            return plot_schedule(self._schedule)
        return plot_plans(self._schedule, convert("bench", bench, tuple[int, ...]))

    def plot_sections(self) -> "Figure":
        """Two sections through the deepest part of the pit, coloured by period."""
        from cpcuts.scheduling.report.pictures import plot_sections

        return plot_sections(self._schedule)

    def __repr__(self) -> str:
        return f"<Schedule: {headline(self._schedule).plain.splitlines()[0]}>"

    def _summarise(self) -> dict[str, Any]:
        """That of the cuts, with the schedule's status, bound and accounts laid over it."""
        schedule = self._schedule
        summary, cuts = _without_accounts(summarise(schedule.cuts)), self.cuts
        blocks, value = schedule.ultimate_pit
        sizes = schedule.sizes
        return summary | {
            "notes": list(schedule.cuts.model.notes),
            "status": schedule.status,
            "npv": schedule.npv,
            "objective": schedule.npv,
            "bound": schedule.bound,
            "bound_for": "these cuts" + ", within this pit" * schedule.confined,
            "gap": schedule.gap,
            "block_bound": schedule.block_bound,
            "block_bound_for": schedule.block_bound_for,
            "block_gap": schedule.block_gap,
            "interrupted": schedule.interrupted,
            "seconds": schedule.seconds,
            "cutting": schedule.cutting,
            "processing": schedule.processing,
            "problem": schedule.problem.source,
            "slopes": schedule.problem.slopes,
            "slope_error": schedule.problem.slope_error,
            "resumed": schedule.resumed,
            "mined_remnant_share": schedule.mined_remnant_share,
            "ultimate_pit": {"blocks": blocks, "value": value},
            "unmined_blocks": int(cuts["blocks"][cuts["period"].isna()].sum()),
            **{name: cuts[name].sum() for name in ("value", "dilution", "ore_loss")},
            "model_size": sizes and {"before": asdict(sizes[0]), "after": asdict(sizes[1])},
            "destinations": self.destinations.to_dict("records"),
            "periods": self.periods.to_dict("records"),
            "benches": [_without_accounts(bench) for bench in summary["benches"]],
            **tables.spread(schedule).summary,
            "parameters": dict(self._parameters),
        }

    def _write(self, folder: Path) -> None:
        from cpcuts.report.exports import write_exports
        from cpcuts.report.theme import save_figure
        from cpcuts.scheduling.report.pictures import plot_plans, plot_schedule, plot_sections

        schedule, summary = self._schedule, self.summary
        periods = pd.DataFrame(summary["periods"])
        write_csv(periods, folder / "periods.csv")
        write_csv(self.cuts, folder / "cuts.csv")
        write_csv(self.blocks, folder / "blocks.csv")
        _write_solution(schedule, folder / "schedule.sol")
        charts, sections = plot_schedule(schedule), plot_sections(schedule)
        pictures = {"schedule": charts, "sections": sections, "plans": plot_plans(schedule)}
        for name, picture in pictures.items():
            save_figure(picture, folder / f"{name}.png")
        facts = {
            "NPV": format_number(schedule.npv, 0),
            "Gap for these cuts": percent(schedule.gap, 2),
        }
        text = headline(schedule).plain.replace("\n", ": ") + "."
        parts = [
            Section("Schedule", text, facts, remarks(schedule, summary), charts),
            Section("By period", table=periods),
            Section("Sections", figure=sections),
            *tables.spread(schedule).sections(),
        ]
        write_addition(tables.spread(schedule), folder)
        period, destination = tables.by_block(schedule)
        write_exports(
            schedule.cuts, folder, summary, period=period, destination=destination, sections=parts
        )
        write_summary(summary, folder)

    def _print(self, console: Console) -> None:
        print_schedule(console, self._schedule, self.summary)


def _write_solution(schedule: CheckedSchedule, path: Path) -> None:
    """MineLib's rows of block, destination, period and fraction, counted from 0."""
    rows = pd.DataFrame(schedule.plan._asdict())
    rows["row"] = schedule.problem.model.ids[schedule.plan.row]
    rows["destination"] *= schedule.problem.numbered_destinations
    with atomic(path) as scratch:
        rows.to_csv(
            scratch, sep=" ", header=False, index=False, float_format="%.15g", lineterminator="\n"
        )


def _without_accounts(record: Mapping[str, Any]) -> dict[str, Any]:
    return {name: entry for name, entry in record.items() if not name.startswith(_UNSCHEDULED)}
