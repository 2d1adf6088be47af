"""`--lines-at`: the elevation at which lines and stakes are written."""

from dataclasses import replace

from cpcuts.mine.model import BlockModel
from cpcuts.report.addition import Addition

_LIFTS = {"floor": -0.5, None: 0.0, "top": 0.5}  # From the middle, in heights of the bench.


def line_levels(model: BlockModel, lines_at: str | None) -> dict[int, float]:
    """By bench. `None` is its middle."""
    grid, lift = model.grid, _LIFTS[lines_at]
    return {at: round(grid.elevation(at) + lift * grid.height(at), 6) + 0.0 for at in model.benches}


def with_stakes_at(step: Addition, model: BlockModel, lines_at: str | None) -> Addition:
    if (stakes := step.tables.get("stakes")) is None:
        return step
    stakes = stakes.assign(z=stakes["bench"].map(line_levels(model, lines_at)))
    return replace(step, tables={**step.tables, "stakes": stakes})
