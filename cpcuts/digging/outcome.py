"""All that a run of `dig` found, and its figures. `docs/dig-limits.md` explains them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Ints
from cpcuts.cuts.result import BenchResult
from cpcuts.digging.markout import Markout
from cpcuts.report.addition import Addition
from cpcuts.report.summary import FORMAT_VERSION, versions
from cpcuts.report.tables import destination_table, ledger_table


@dataclass(frozen=True, eq=False)
class DigOutcome:
    """The markout, and what each optional step has to say of it, in the order of the report."""

    markout: Markout
    additions: tuple[Addition, ...]
    parameters: Mapping[str, Any]
    seconds: float
    interrupted: bool

    @property
    def notes(self) -> tuple[str, ...]:
        """Those of the run, which follow the model's own."""
        return tuple(note for addition in self.additions for note in addition.notes)

    @property
    def warnings(self) -> tuple[str, ...]:
        added = (warning for addition in self.additions for warning in addition.warnings)
        return tuple(dict.fromkeys([*self.markout.model.warnings, *added]))

    def polygon_table(self) -> pd.DataFrame:
        table = ledger_table(self.markout)
        for addition in self.additions:
            table = addition.beside(table)
        return table

    def summarise(self) -> dict[str, Any]:
        markout, model = self.markout, self.markout.model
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
            "interrupted": self.interrupted,
            "seconds": self.seconds,
            **totals(markout),
            "destinations": destinations,
            "benches": [_bench_record(markout, result) for result in markout.benches],
            **{key: entry for step in self.additions for key, entry in step.summary.items()},
            "parameters": dict(self.parameters),
            "columns": dict(model.roles),
            "notes": [*model.notes, *self.notes],
            "warnings": list(self.warnings),
            "versions": versions(),
        }


def totals(markout: Markout, rows: Ints | slice = slice(None)) -> dict[str, Any]:
    """The figures of all blocks, or of some whole polygons."""
    account, remnant = markout.account[rows], markout.remnant[rows]
    return {
        "blocks": len(remnant),
        "cuts": len(np.unique(markout.cut_of_row[rows][~remnant])),
        "remnant_blocks": int(remnant.sum()),
        "remnant_share": float(remnant.mean()),
        "tonnes": float(account.tonnes.sum()),
        "remnant_tonnes": float(account.tonnes[remnant].sum()),
        **account.totals(remnant, count_remnants=True),
    }


def _bench_record(markout: Markout, result: BenchResult) -> dict[str, Any]:
    return {
        "bench": result.bench,
        "elevation": markout.model.grid.elevation(result.bench),
        **{name: getattr(result, name) for name in ("status", "objective", "bound", "gap")},
        **totals(markout, markout.model.benches[result.bench]),
        "seconds": result.seconds,
    }
