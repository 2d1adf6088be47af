"""What the tables, maps and exports need of a result, be its groups cuts or dig polygons."""

from typing import Protocol

from cpcuts.base.arrays import Bools, Ints
from cpcuts.cuts.accounting import Ledger
from cpcuts.cuts.result import BenchResult
from cpcuts.mine.model import BlockModel


class Grouping(Protocol):
    """Blocks in numbered groups. `CheckedCuts` explains each attribute."""

    @property
    def model(self) -> BlockModel: ...

    @property
    def rows(self) -> Ints: ...

    @property
    def cut_of_row(self) -> Ints: ...

    @property
    def remnant(self) -> Bools: ...

    @property
    def ledger(self) -> Ledger: ...

    @property
    def benches(self) -> tuple[BenchResult, ...]: ...
