"""A blast divided into dig polygons, and all that a run found of it. See `docs/dig-limits.md`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.components import components
from cpcuts.base.status import Status, relative_gap
from cpcuts.cuts.accounting import Ledger
from cpcuts.cuts.result import BenchResult
from cpcuts.mine.account import Account, Flows
from cpcuts.mine.footprints import clip
from cpcuts.mine.lookup import CellIndex
from cpcuts.mine.model import BlockModel
from cpcuts.mine.outlines import Shapes, cut_shapes
from cpcuts.regions.widths import Width
from cpcuts.report.addition import Addition
from cpcuts.report.summary import FORMAT_VERSION, versions
from cpcuts.report.tables import destination_table, ledger_table


@dataclass(frozen=True, eq=False)
class Markout:
    """Where each block of a blast goes. A polygon is one connected area of one destination.

    Attributes:
        model: The blast's blocks and no others, always with values. The tonnes and values of a
            block on the blast's outline are those of its share.
        widths: The shovel's, for each of the model's destinations.
        destination: Each block's, as an index into the model's destinations.
        remnant: The blocks that no frame can hold.
        boundaries: Columns of the model whose zones no frame and no polygon crosses.
        bound: No destinations that keep the rule and the limits are worth more.
        lines: Each polygon's shape, where that is not simply its blocks: clipped or straightened.
    """

    model: BlockModel
    widths: tuple[Width, ...]
    destination: Ints
    remnant: Bools
    boundaries: tuple[str, ...] = ()
    status: Status = "feasible"
    bound: float | None = None
    benches: tuple[BenchResult, ...] = ()
    lines: Shapes | None = None

    @classmethod
    def of(cls, model: BlockModel, destination: Ints, width: object) -> Self:
        """Destinations taken on trust, with one width and no remnant."""
        widths = (Width.parse(width),) * len(model.destinations)
        return cls(model, widths, np.asarray(destination), np.zeros(len(model), dtype=bool))

    @property
    def values(self) -> Floats:
        """One row a block, and one column a destination. Minus infinity forbids it."""
        assert self.model.values is not None
        return self.model.values

    @cached_property
    def frames(self) -> tuple[tuple[int, int], ...]:
        """Each destination's frame, in blocks along the grid's first and second axis."""
        return tuple(width.frame(self.model.grid.size) for width in self.widths)

    @property
    def width_in_words(self) -> str:
        """Such as `8`, or `8 (mill 5)`."""
        usual = max(self.widths, key=self.widths.count)
        pairs = zip(self.model.destinations, self.widths, strict=True)
        others = ", ".join(f"{to.name} {width}" for to, width in pairs if width != usual)
        return f"{usual} ({others})" if others else str(usual)

    @cached_property
    def rows(self) -> Ints:
        return np.arange(len(self.model))

    @cached_property
    def objective(self) -> float:
        """The value of all blocks, remnants included."""
        return float(self.values[self.rows, self.destination].sum())

    @property
    def gap(self) -> float | None:
        return relative_gap(self.objective, self.bound)

    @cached_property
    def account(self) -> Account:
        """A row for each block."""
        return Account.of(self.model, Flows(self.rows, self.destination))

    @cached_property
    def ledger(self) -> Ledger:
        """Each polygon's accounts. It is marked a remnant only if all its blocks are."""
        framed = np.bincount(self.cut_of_row, ~self.remnant)
        is_remnant = (framed == 0)[self.cut_of_row]
        return Ledger.of(self.model, self.cut_of_row, is_remnant, self.destination)

    @cached_property
    def cut_of_row(self) -> Ints:
        """Each block's polygon. The numbers rise with the bench, and from the south-west."""
        cells, index = self.model.cells, CellIndex(self.model.cells)
        kind = (
            zones_of(self.model, self.boundaries, self.rows) * len(self.widths) + self.destination
        )
        first = np.tile(np.arange(len(cells)), 2)
        second = np.concatenate([index.find(cells + step) for step in np.eye(3, dtype=int)[:2]])
        joined = (second >= 0) & (kind[first] == kind[second])
        area, order = components(len(cells), first[joined], second[joined]), np.lexsort(cells.T)
        numbers = np.empty(len(cells), dtype=np.int64)
        numbers[order] = pd.factorize(area[order])[0]
        return numbers

    @property
    def polygon_destination(self) -> Ints:
        return np.asarray(self.ledger.destination)

    @property
    def polygon_bench(self) -> Ints:
        return self.ledger.bench

    @cached_property
    def shapes(self) -> Shapes:
        """Each polygon as it is written and drawn, in world coordinates."""
        if self.lines is not None:
            return self.lines
        return cut_shapes(self.model.grid, self.model.cells, self.cut_of_row)

    def within_outline(self) -> Self:
        if not self.model.outline:
            return self
        return replace(self, lines=clip(self.shapes, self.polygon_bench, self.model.outline))


def zones_of(model: BlockModel, boundaries: tuple[str, ...], rows: Ints) -> Ints:
    """A number for each of these blocks, which changes with the bench and with any boundary."""
    if not boundaries:
        return model.cells[rows, 2]
    table = model.columns.iloc[rows]
    keys = [model.cells[rows, 2], *(table[name].to_numpy() for name in boundaries)]
    return np.asarray(table.groupby(keys, dropna=False, sort=False).ngroup())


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
