"""What the steps that read a block model share."""

from dataclasses import dataclass

from cpcuts.base.arrays import Bools
from cpcuts.errors import Message
from cpcuts.io.formats.export import Export
from cpcuts.io.options import Reading
from cpcuts.io.tables.text import Remarks


@dataclass(frozen=True)
class Plausibility:
    """What a real block model looks like. Figures beyond these draw a warning, or an error."""

    densities: tuple[float, float] = (0.8, 8.0)  # t/m3, from coal to massive sulphide.
    imperial_densities: tuple[float, float] = (0.03, 0.25)  # Tons a cubic foot.
    densest_metal: float = 25.0  # t/m3.
    densest_model: float = 4.5  # t/m3, through a whole model.
    highest_grade: float = 1e6  # Pure metal, in ppm.
    max_coordinate: float = 1e9
    highest_first_index: int = 100  # Even with its edges cut away, a model has a lower index.
    side_rounding: float = 0.01  # Of the longest side, in Datamine's sub-cells.
    fullest_cell: float = 1.05  # The rows in a cell may add up to this much of it, by rounding.
    volume_shares: tuple[float, float] = (0.05, 1.1)  # Of its cell, for the largest stated volume.
    heavy_block: float = 1.12  # A block is too heavy at this multiple of volume times density,
    most_heavy: float = 0.1  # and this share of the blocks may be.
    heaviest_parcels: float = 1.5  # Together, as a multiple of the heaviest block of one row.
    most_isolated: float = 1 / 3  # With more blocks that touch no other, the rows are points.
    all_isolated: float = 0.95  # With more, and no tonnes, they are surely samples.
    own_holes: float = 0.9  # With this many names of holes for each place in plan, so they are.
    most_apart: tuple[float, float] = (0.03, 0.003)  # With gaps all round, of 1 and of 2 cells.
    most_gapped: float = 0.1  # With gaps and no neighbour along one axis.
    fewest_blocks: int = 12  # Fewer show no pattern of gaps.
    gap_sample: int = 2_000  # The blocks whose neighbours are looked for,
    widest_gap: int = 12  # and how many cells away.
    least_value: float = 0.1  # Of a tonne. Even dumping costs more, in any currency.
    least_ore_value: float = 1.0  # Of a tonne of the very best block.
    lightest_block: float = 10.0  # Tonnes. Lighter blocks are probably only counted.
    near_code: float = 0.1  # Values within this share of a missing-value code are its neighbours.
    beyond_chance: int = 100  # A code is this many times as frequent as its neighbours predict.
    by_chance: int = 25  # -99 is a value, unless it is this many times as frequent as that.
    fullest_share: float = 1.05  # A share of a block that is greater is in per cent.
    loosest_fit: float = 0.02  # The residual of value against grade, as a share of its spread.
    tie_break: float = 0.01  # Waste costs this share more at a plant, so none goes there idly.


PLAUSIBLE = Plausibility()


class ReadingContext(Remarks):
    """An export, the user's options and each role's column, with the remarks made so far."""

    def __init__(
        self, export: Export, reading: Reading, roles: dict[str, str], plausible: Plausibility
    ) -> None:
        super().__init__(list(export.notes), list(export.warnings))
        self.export, self.reading, self.roles, self.plausible = export, reading, roles, plausible

    def doubt(self, rows: Bools, fault: str, code: float, what: str) -> None:
        """Warn that a number in these rows may be a code for no value, unless the user has said."""
        if code not in self.reading.not_missing:
            text = str(float(code)).removesuffix(".0")
            remedy = (
                "If it is a true {what}, give {--not-missing:{text}}. "
                "If it means no {what}, give {--missing:{text}}."
            )
            where = self.export.where(rows, most=5)
            self.warn(f"{where}: {fault}. " + Message(remedy, what=what, text=text))
