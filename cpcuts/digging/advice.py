"""Notes and warnings: how the width was read, and signs that it is not what the user meant."""

from dataclasses import dataclass, replace

import numpy as np

from cpcuts.digging.blast import Shovel
from cpcuts.digging.markout import Markout
from cpcuts.errors import Message
from cpcuts.mine.lookup import CellIndex
from cpcuts.mine.model import BlockModel
from cpcuts.regions.widths import Width
from cpcuts.report.addition import Addition
from cpcuts.report.text import percent, significant


@dataclass(frozen=True)
class AdviceParameters:
    # A ragged edge leaves a few per cent. Far more means that the shovel does not fit the blast.
    most_remnants: float = 0.25
    wide_gap: float = 0.01  # Of the summed sizes of the blocks' values, as the total may be near 0.
    most_corners: int = 4  # A bench has four. More in the wrong place are on a slanting edge.


def with_width_notes(model: BlockModel, shovels: list[Shovel]) -> BlockModel:
    """With a note of each width's frame, and a warning if none is more than a block."""
    size, widths = model.grid.size, dict.fromkeys(width for shovel in shovels for width in shovel)
    note = f"Width {'; width '.join(_as_frame(width, model) for width in widths)}."
    warning = (
        f"The width is no more than one block of {size[0]:g} by {size[1]:g}, so each block goes "
        + Message("its own way. {--width} is in the unit of the coordinates, not in blocks.")
    )
    warnings = (warning,) if all(width.frame(size) == (1, 1) for width in widths) else ()
    return replace(model, notes=(*model.notes, note), warnings=model.warnings + warnings)


def advice_on(markout: Markout, overhang: float, parameters: AdviceParameters) -> Addition:
    account, notes, warnings = markout.account, [], []
    assert account.value is not None
    gap = 0.0 if markout.bound is None else markout.bound - markout.objective
    if gap > parameters.wide_gap * np.abs(account.value).sum():
        notes.append(
            f"Other polygons may be worth up to {significant(gap)} more. To find them or rule them "
            + Message("out, search for longer, with {--time-limit} or a greater {--effort}.")
        )
    if not overhang and _misplaced_corners(markout) > parameters.most_corners:
        notes.append(
            "Frames must lie inside the blast, so a slanting edge goes to one destination all "
            "along, and here some of it belongs elsewhere. If the shovel has room beyond the edge, "
            + Message("give {--overhang:{half:g}}.", half=max(map(max, markout.widths)) / 2)
        )
    if (share := float(markout.remnant.mean())) > parameters.most_remnants:
        warnings.append(
            f"{percent(share, 0)} of the blocks are remnants: the blast has no room for a shovel "
            f"of width {markout.width_in_words} there. Check the unit of "
            + Message("{--width}, and the {--boundaries}." if markout.boundaries else "{--width}.")
        )
    return Addition(notes=notes, warnings=warnings)


def _misplaced_corners(markout: Markout) -> int:
    """The most blocks on one bench that lack a neighbour along both axes, and lose value."""
    model, index = markout.model, CellIndex(markout.model.cells)
    is_lost = (np.asarray(markout.account.value_lost) > 0) & ~markout.remnant
    for step in np.eye(3, dtype=int)[:2]:
        is_lost &= (index.find(model.cells + step) < 0) | (index.find(model.cells - step) < 0)
    return max(int(is_lost[rows].sum()) for rows in model.benches.values())


def _as_frame(width: Width, model: BlockModel) -> str:
    across, along = width.frame(model.grid.size)
    whole = Width(round(across * model.grid.size[0], 4), round(along * model.grid.size[1], 4))
    rounded = f"rounded up to {whole}, which is " * (whole != width)
    return f"{width} is {rounded}{across} by {along} blocks"
