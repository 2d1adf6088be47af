"""The files that a schedule is written as."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from cpcuts.base.files import atomic
from cpcuts.io.tables.csv_writer import write_csv
from cpcuts.report.addition import write_addition
from cpcuts.report.html import Section
from cpcuts.report.summary import summarise, write_summary
from cpcuts.report.text import format_number, percent
from cpcuts.scheduling.checked import CheckedSchedule
from cpcuts.scheduling.report import tables
from cpcuts.scheduling.report.tables import spread
from cpcuts.scheduling.report.terminal import headline, remarks

# These would be the accounts of each cut at its best destination, which a schedule need not choose.
_UNSCHEDULED = ("value", "free_value", "dilution", "ore_loss", "spread")


def summarise_schedule(schedule: CheckedSchedule, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """That of the cuts, with the schedule's status, objective, bound and accounts laid over it."""
    summary, cuts = _without_accounts(summarise(schedule.cuts)), tables.cut_table(schedule)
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
        "resumed": schedule.resumed,
        "mined_remnant_share": schedule.mined_remnant_share,
        "ultimate_pit": {"blocks": blocks, "value": value},
        "unmined_blocks": int(cuts["blocks"][cuts["period"].isna()].sum()),
        **{name: cuts[name].sum() for name in ("value", "dilution", "ore_loss")},
        "model_size": sizes and {"before": asdict(sizes[0]), "after": asdict(sizes[1])},
        "destinations": tables.destination_table(schedule).to_dict("records"),
        "periods": tables.period_table(schedule).to_dict("records"),
        "benches": [_without_accounts(bench) for bench in summary["benches"]],
        **spread(schedule).summary,
        "parameters": dict(parameters),
    }


def write_schedule(schedule: CheckedSchedule, summary: Mapping[str, Any], folder: Path) -> None:
    from cpcuts.report.exports import write_exports
    from cpcuts.report.theme import save_figure
    from cpcuts.scheduling.report.charts import plot_schedule
    from cpcuts.scheduling.report.maps import plot_plans, plot_sections

    periods = pd.DataFrame(summary["periods"])
    write_csv(periods, folder / "periods.csv")
    write_csv(tables.cut_table(schedule), folder / "cuts.csv")
    write_csv(tables.block_table(schedule), folder / "blocks.csv")
    _write_solution(schedule, folder / "schedule.sol")
    charts, sections = plot_schedule(schedule), plot_sections(schedule)
    pictures = {"schedule": charts, "sections": sections, "plans": plot_plans(schedule)}
    for name, picture in pictures.items():
        save_figure(picture, folder / f"{name}.png")
    facts = {"NPV": format_number(schedule.npv, 0), "Gap for these cuts": percent(schedule.gap, 2)}
    text = headline(schedule).plain.replace("\n", ": ") + "."
    parts = [
        Section("Schedule", text, facts, remarks(schedule, summary), charts),
        Section("By period", table=periods),
        Section("Sections", figure=sections),
        *spread(schedule).sections(),
    ]
    write_addition(spread(schedule), folder)
    period, destination = tables.by_block(schedule)
    write_exports(
        schedule.cuts, folder, summary, period=period, destination=destination, sections=parts
    )
    write_summary(summary, folder)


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
