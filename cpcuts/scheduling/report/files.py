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
from cpcuts.report.text import figure, percent
from cpcuts.scheduling.report import tables
from cpcuts.scheduling.report.flows import spread
from cpcuts.scheduling.report.terminal import headline, remarks
from cpcuts.scheduling.result import Scheduled

# These would be the accounts of each cut at its best destination, which a schedule need not choose.
_UNSCHEDULED = ("value", "free_value", "dilution", "ore_loss", "spread")


def summarise_schedule(scheduled: Scheduled, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """That of the cuts, with the schedule's status, objective, bound and accounts laid over it."""
    summary, cuts = _without_accounts(summarise(scheduled.cuts)), tables.cut_table(scheduled)
    blocks, value = scheduled.ultimate_pit
    sizes = scheduled.sizes and dict(
        zip(("before", "after"), map(asdict, scheduled.sizes), strict=True)
    )
    return summary | {
        "notes": list(scheduled.cuts.model.notes),
        "status": scheduled.status,
        "npv": scheduled.npv,
        "objective": scheduled.npv,
        "bound": scheduled.bound,
        "bound_for": "these cuts" + ", within this pit" * scheduled.confined,
        "gap": scheduled.gap,
        "block_bound": scheduled.block_bound,
        "block_bound_for": scheduled.block_bound_for,
        "block_gap": scheduled.block_gap,
        "interrupted": scheduled.interrupted,
        "seconds": scheduled.seconds,
        "cutting": scheduled.cutting,
        "processing": scheduled.processing,
        "problem": scheduled.problem.source,
        "slopes": scheduled.problem.slopes,
        "resumed": scheduled.resumed,
        "mined_remnant_share": scheduled.mined_remnant_share,
        "ultimate_pit": {"blocks": blocks, "value": value},
        "unmined_blocks": int(cuts["blocks"][cuts["period"].isna()].sum()),
        **{name: cuts[name].sum() for name in ("value", "dilution", "ore_loss")},
        "model_size": sizes,
        "destinations": tables.destination_table(scheduled).to_dict("records"),
        "periods": tables.period_table(scheduled).to_dict("records"),
        "benches": [_without_accounts(bench) for bench in summary["benches"]],
        **spread(scheduled).summary,
        "parameters": dict(parameters),
    }


def write_schedule(scheduled: Scheduled, summary: Mapping[str, Any], folder: Path) -> None:
    from cpcuts.report.exports import write_exports
    from cpcuts.report.theme import save_figure
    from cpcuts.scheduling.report.charts import plot_schedule
    from cpcuts.scheduling.report.maps import plot_plans, plot_sections

    periods = pd.DataFrame(summary["periods"])
    write_csv(periods, folder / "periods.csv")
    write_csv(tables.cut_table(scheduled), folder / "cuts.csv")
    write_csv(tables.block_table(scheduled), folder / "blocks.csv")
    _write_solution(scheduled, folder / "schedule.sol")
    charts, sections = plot_schedule(scheduled), plot_sections(scheduled)
    for name, picture in (
        ("schedule", charts),
        ("sections", sections),
        ("plans", plot_plans(scheduled)),
    ):
        save_figure(picture, folder / f"{name}.png")
    facts = {"NPV": figure(scheduled.npv, 0), "Gap for these cuts": percent(scheduled.gap, 2)}
    text = headline(scheduled).plain.replace("\n", ": ") + "."
    parts = [
        Section("Schedule", text, facts, remarks(scheduled, summary), charts),
        Section("By period", table=periods),
        Section("Sections", figure=sections),
        *spread(scheduled).sections(),
    ]
    write_addition(spread(scheduled), folder)
    period, destination = tables.by_block(scheduled)
    write_exports(
        scheduled.cuts, folder, summary, period=period, destination=destination, sections=parts
    )
    write_summary(summary, folder)


def _write_solution(scheduled: Scheduled, path: Path) -> None:
    """MineLib's rows of block, destination, period and fraction, counted from 0."""
    rows = pd.DataFrame(scheduled.plan._asdict())
    rows["row"] = scheduled.problem.model.ids[scheduled.plan.row]
    rows["destination"] *= scheduled.problem.numbered_destinations
    with atomic(path) as scratch:
        rows.to_csv(
            scratch, sep=" ", header=False, index=False, float_format="%.15g", lineterminator="\n"
        )


def _without_accounts(record: Mapping[str, Any]) -> dict[str, Any]:
    return {name: entry for name, entry in record.items() if not name.startswith(_UNSCHEDULED)}
