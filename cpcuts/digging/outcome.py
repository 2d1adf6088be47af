"""All that a run of `dig` found, as tables and as a summary."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from cpcuts.cuts.result import BenchResult
from cpcuts.digging.issuing.issued import IssuedMarkout
from cpcuts.digging.issuing.totals import MetalUnit, metal_columns, totals_by
from cpcuts.digging.lines.polygons import account_table
from cpcuts.digging.markout import Markout, totals
from cpcuts.report.addition import Addition
from cpcuts.report.summary import FORMAT_VERSION, versions
from cpcuts.report.tables import destination_table, ledger_table


@dataclass(frozen=True, eq=False)
class DigOutcome:
    """The markout, and what each optional step has to say of it, in the order of the report."""

    markout: IssuedMarkout
    additions: tuple[Addition, ...]
    parameters: Mapping[str, Any]
    seconds: float
    interrupted: bool
    metal: Mapping[str, MetalUnit]

    @property
    def notes(self) -> tuple[str, ...]:
        """Those of the run, which follow the model's own."""
        return tuple(note for addition in self.additions for note in addition.notes)

    @property
    def warnings(self) -> tuple[str, ...]:
        added = (warning for addition in self.additions for warning in addition.warnings)
        return tuple(dict.fromkeys([*self.markout.model.warnings, *added]))

    def polygon_table(self) -> pd.DataFrame:
        """Newer columns go last, as a script may take the older ones by their places."""
        markout, polygons = self.markout, self.markout.polygons
        table = ledger_table(markout)
        for addition in self.additions:
            table = addition.beside(table)
        table = table.assign(name=markout.names, blast=polygons["blast"].to_numpy())
        if self.parameters["keep"]:
            table["kept"] = polygons["kept"].to_numpy(int)
        table = table.join(metal_columns(markout.ledger.account, self.metal))
        if markout.lines is None:
            return table
        found = markout.account_of(markout.block_flows).by(markout.block_flows.polygon, len(table))
        blockwise = account_table(found).assign(dilution=found.dilution, ore_loss=found.ore_loss)
        return table.join(blockwise.add_prefix("block_"))

    def summarise(self) -> dict[str, Any]:
        markout, model = self.markout, self.markout.model
        fed = markout.ledger.account.by(markout.polygon_destination, len(model.destinations))
        destinations = destination_table(markout).join(metal_columns(fed, self.metal))
        destinations["width"] = list(map(list, markout.widths))
        destinations["frame"] = list(map(list, markout.frames))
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
            "destinations": destinations.to_dict("records"),
            "benches": [_bench_record(markout, result) for result in markout.benches],
            "blasts": totals_by(markout, self.metal, "blast").to_dict("records"),
            **{key: entry for step in self.additions for key, entry in step.summary.items()},
            "parameters": dict(self.parameters),
            "columns": dict(model.roles),
            "notes": [*model.notes, *self.notes],
            "warnings": list(self.warnings),
            "versions": versions(),
        }


def _bench_record(markout: Markout, result: BenchResult) -> dict[str, Any]:
    return {
        "bench": result.bench,
        "elevation": markout.model.grid.elevation(result.bench),
        **{name: getattr(result, name) for name in ("status", "objective", "bound", "gap")},
        **totals(markout, markout.model.benches[result.bench]),
        "seconds": result.seconds,
    }
