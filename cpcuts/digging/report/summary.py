"""The `summary.json` and the `cuts.csv` of a markout."""

from typing import Any

import pandas as pd

from cpcuts.digging.outcome import DigOutcome
from cpcuts.digging.report.accounts import bench_records, totals
from cpcuts.report.summary import FORMAT_VERSION, versions
from cpcuts.report.tables import destination_table, ledger_table


def summarise_dig(outcome: DigOutcome) -> dict[str, Any]:
    """`docs/dig-limits.md` explains the figures."""
    markout, model = outcome.markout, outcome.markout.model
    shovels = zip(markout.widths, markout.frames, strict=True)
    destinations = [
        record | {"width": list(width), "frame": list(frame)}
        for record, (width, frame) in zip(
            destination_table(markout).to_dict("records"), shovels, strict=True
        )
    ]
    return {
        "format_version": FORMAT_VERSION,
        "command": "dig",
        "instance": model.name,
        "synthetic": model.synthetic,
        "status": markout.status,
        "objective": markout.objective,
        "bound": markout.bound,
        "gap": markout.gap,
        "valid": True,  # The checker lets no other markout through.
        "interrupted": outcome.interrupted,
        "seconds": outcome.seconds,
        **totals(markout),
        "destinations": destinations,
        "benches": bench_records(markout),
        **{key: entry for added in outcome.additions for key, entry in added.summary.items()},
        "parameters": dict(outcome.parameters),
        "columns": dict(model.roles),
        "notes": [*model.notes, *outcome.notes],
        "warnings": list(outcome.warnings),
        "versions": versions(),
    }


def polygon_table(outcome: DigOutcome) -> pd.DataFrame:
    """One row a polygon."""
    table = ledger_table(outcome.markout)
    for addition in outcome.additions:
        table = addition.beside(table)
    return table
