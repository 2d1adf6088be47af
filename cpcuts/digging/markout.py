"""A blast divided into dig polygons, and all that a run found of it. See `docs/dig-limits.md`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.status import Status, relative_gap
from cpcuts.cuts.accounting import Ledger
from cpcuts.cuts.result import BenchResult
from cpcuts.digging.lattice import Lattice
from cpcuts.digging.layout import Layout
from cpcuts.mine.account import Account, Flows
from cpcuts.mine.model import BlockModel
from cpcuts.mine.outlines import Shapes
from cpcuts.regions.widths import Width
from cpcuts.report.addition import Addition
from cpcuts.report.summary import FORMAT_VERSION, versions
from cpcuts.report.tables import destination_table, ledger_table


@dataclass(frozen=True, eq=False)
class Markout:
    """Where each block of a blast goes. A polygon is a connected area of one destination.

    Attributes:
        model: The blast's blocks and no others, always with values. The tonnes and values of a
            block on the blast's outline are those of its share.
        widths: The shovel's, for each of the model's destinations.
        destination: Each block's, as an index into the model's destinations. A block that a line
            divides has that of its greatest part.
        remnant: The blocks that no frame can hold.
        boundaries: Columns of the model whose zones no frame and no polygon crosses.
        bound: No destinations that keep the rule and the limits are worth more.
        lines: Each polygon's shape, where that is not the one that the search found.
        found: What the search found, on its own lattice. Left out, it follows from `destination`.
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
    found: Layout | None = None

    @classmethod
    def of(cls, model: BlockModel, destination: Ints, width: object) -> Self:
        """Destinations taken on trust, with one width and no remnant."""
        widths = (Width.parse(width),) * len(model.destinations)
        return cls(model, widths, np.asarray(destination), np.zeros(len(model), dtype=bool))

    @classmethod
    def laid_out(
        cls,
        model: BlockModel,
        widths: tuple[Width, ...],
        boundaries: tuple[str, ...],
        layout: Layout,
    ) -> Self:
        sent = layout.polygon_destination[layout.polygon_of_block]
        return cls(model, widths, sent, layout.remnant_blocks, boundaries, found=layout)

    @property
    def values(self) -> Floats:
        """One row a block, and one column a destination. Minus infinity forbids it."""
        assert self.model.values is not None
        return self.model.values

    @cached_property
    def frames(self) -> tuple[tuple[int, int], ...]:
        """Each destination's frame, in cells along the lattice's first and second axis."""
        return tuple(width.frame(self.layout.lattice.grid.size) for width in self.widths)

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
        return float(np.asarray(self.account.value).sum())

    @property
    def gap(self) -> float | None:
        return relative_gap(self.objective, self.bound)

    @cached_property
    def layout(self) -> Layout:
        if self.found is not None:
            return self.found
        lattice = Lattice.of_blocks(self.model, self.boundaries)
        return Layout.of(lattice, self.destination, self.remnant)

    @property
    def divides_blocks(self) -> bool:
        """Whether the search's own lines do, as they follow a bearing."""
        return self.layout.lattice.shares is not None

    @cached_property
    def pieces(self) -> tuple[BlockModel, Ints]:
        """The rock, with a row for each block's part in each polygon, and those polygons."""
        if not self.divides_blocks:
            return self.model, self.layout.polygon
        block, polygon, share = self.layout.flows
        rock = self.model.subset(block)
        values = self.values[block] * share[:, None]
        return replace(rock, tonnes=rock.tonnes * share, values=values), polygon

    @cached_property
    def account(self) -> Account:
        """A row for each block."""
        block, polygon, share = self.layout.flows
        flows = Flows(block, self.layout.polygon_destination[polygon], share)
        return Account.of(self.model, flows).by(block, len(self.model))

    @cached_property
    def ledger(self) -> Ledger:
        """Each polygon's accounts. It is marked a remnant only if all its blocks are."""
        layout, (rock, polygon) = self.layout, self.pieces
        is_remnant = np.bincount(layout.polygon, ~layout.remnant) == 0
        ledger = Ledger.of(rock, polygon, is_remnant[polygon], layout.polygon_destination[polygon])
        return replace(ledger, blocks=np.bincount(self.cut_of_row, minlength=len(ledger)))

    @property
    def cut_of_row(self) -> Ints:
        """Each block's polygon, or that which has most of it."""
        return self.layout.polygon_of_block

    @property
    def polygon_destination(self) -> Ints:
        return np.asarray(self.ledger.destination)

    @property
    def polygon_bench(self) -> Ints:
        return self.ledger.bench

    @cached_property
    def shapes(self) -> Shapes:
        """Each polygon as it is written and drawn, in world coordinates."""
        return self.layout.shapes if self.lines is None else self.lines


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
    """The figures of all blocks, or of some whole benches."""
    account, remnant = markout.account[rows], markout.remnant[rows]
    is_counted = np.isin(markout.polygon_bench, markout.model.cells[rows, 2])
    return {
        "blocks": len(remnant),
        "cuts": int((is_counted & ~markout.ledger.remnant).sum()),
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
