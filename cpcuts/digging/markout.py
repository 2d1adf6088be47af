"""A blast divided into dig polygons, with their accounts. See `docs/dig-limits.md`."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.history import History
from cpcuts.base.status import Status, relative_gap
from cpcuts.cuts.accounting import Ledger
from cpcuts.cuts.result import BenchResult
from cpcuts.digging.dumps import with_refusals_dumped
from cpcuts.digging.lattice import Lattice
from cpcuts.digging.layout import Layout, PolygonFlows
from cpcuts.mine.account import Account, Flows
from cpcuts.mine.footprints import area_shares
from cpcuts.mine.grid import Grid
from cpcuts.mine.model import BlockModel
from cpcuts.mine.outlines import Shapes
from cpcuts.regions.widths import Width


@dataclass(frozen=True, eq=False)
class Markout:
    """Where each block of a blast goes. A polygon is a connected area of one destination.

    Shapes, flows and accounts are those of the lines that are written. Those whose names begin
    with `block`, and `objective`, are those of the lines that the search found.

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
        history: Of the search, for all the benches together.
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
    history: History = ()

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
        return tuple(width.frame(self.grid.size) for width in self.widths)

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
        return float(np.asarray(self.block_account.value).sum())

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
    def grid(self) -> Grid:
        """That of the search, along whose axes the widths lie."""
        return self.layout.lattice.grid

    @property
    def divides_blocks(self) -> bool:
        """Whether the search's own lines do, as they follow a bearing."""
        return self.layout.lattice.shares is not None

    @property
    def block_flows(self) -> PolygonFlows:
        return self.layout.flows

    @cached_property
    def flows(self) -> PolygonFlows:
        if self.lines is None:
            return self.block_flows
        return PolygonFlows(*sparse.find(area_shares(self.model, self.lines, self.polygon_bench)))

    @cached_property
    def valued(self) -> BlockModel:
        """The model, with rock that a kept polygon should not hold valued at its best dump."""
        model, simulated = self.model, self.model.realisations
        block, polygon, _ = self.flows
        refused = np.zeros(self.values.shape, dtype=bool)
        refused[block, self.polygon_destination[polygon]] = True
        refused[self.block_flows.block, self.polygon_destination[self.block_flows.polygon]] = True
        if not (refused := refused & np.isinf(self.values)).any():
            return model
        if simulated is not None and simulated.margins is not None:
            dumped = with_refusals_dumped(simulated.margins, model)
            simulated = replace(
                simulated, margins=np.where(refused[..., None], dumped, simulated.margins)
            )
        values = np.where(refused, with_refusals_dumped(self.values, model), self.values)
        return replace(
            model, values=values, given_destination=model.apriori, realisations=simulated
        )

    @cached_property
    def pieces(self) -> tuple[BlockModel, Ints]:
        """The rock, with a row for each block's part in each polygon, and those polygons."""
        if np.array_equal(self.flows.block, self.rows) and (self.flows.share == 1).all():
            return self.valued, self.flows.polygon
        # A polygon with next to no rock still needs a row.
        empty = np.setdiff1d(np.arange(len(self.polygon_bench)), self.flows.polygon)
        firsts = [self.model.benches[bench][0] for bench in self.polygon_bench[empty]]
        more = np.array(firsts, dtype=np.int64), empty, np.full(len(empty), np.finfo(float).tiny)
        block, polygon, share = PolygonFlows._make(map(np.append, self.flows, more))
        rock = self.valued.subset(block)
        values = np.asarray(rock.values) * share[:, None]
        values[len(self.flows.block) :] = 0
        return replace(rock, tonnes=rock.tonnes * share, values=values), polygon

    def account_of(self, flows: PolygonFlows) -> Account:
        """A row for each of these."""
        sent = self.polygon_destination[flows.polygon]
        return Account.of(self.valued, Flows(flows.block, sent, flows.share))

    @cached_property
    def account(self) -> Account:
        """A row for each block."""
        return self.account_of(self.flows).by(self.flows.block, len(self.model))

    @cached_property
    def block_account(self) -> Account:
        """A row for each block."""
        return self.account_of(self.block_flows).by(self.block_flows.block, len(self.model))

    @cached_property
    def ledger(self) -> Ledger:
        """Each polygon's accounts."""
        rock, polygon = self.pieces
        sent = self.polygon_destination[polygon]
        ledger = Ledger.of(rock, polygon, self.polygon_remnant[polygon], sent)
        return replace(ledger, blocks=np.bincount(self.cut_of_row, minlength=len(ledger)))

    @property
    def cut_of_row(self) -> Ints:
        """Each block's polygon in the search, or that which has most of it."""
        return self.layout.polygon_of_block

    @property
    def polygon_destination(self) -> Ints:
        return self.layout.polygon_destination

    @property
    def polygon_bench(self) -> Ints:
        return self.layout.lattice.cells[self.layout.first_cells, 2]

    @property
    def polygon_remnant(self) -> Bools:
        """A polygon is a remnant only if all its blocks are."""
        return np.asarray(np.bincount(self.layout.polygon, ~self.layout.remnant) == 0)

    @cached_property
    def names(self) -> list[str]:
        return list(map(str, range(len(self.polygon_bench))))

    @property
    def block_shapes(self) -> Shapes:
        return self.layout.shapes

    @property
    def shapes(self) -> Shapes:
        """Each polygon as it is written and drawn, in world coordinates."""
        return self.block_shapes if self.lines is None else self.lines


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
