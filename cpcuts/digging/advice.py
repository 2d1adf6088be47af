"""Notes and warnings: how the width was read, and signs that it is not what the user meant."""

from dataclasses import dataclass, replace

import numpy as np
import shapely

from cpcuts.base.tolerances import LIMIT_TOLERANCE
from cpcuts.digging.blast import Blast, Shovel
from cpcuts.digging.lattice import Lattice
from cpcuts.digging.markout import Markout
from cpcuts.digging.report.tables import LAYOUT
from cpcuts.digging.width_check import check_width, narrow_ground
from cpcuts.errors import Message
from cpcuts.mine.lookup import CellIndex
from cpcuts.mine.model import BlockModel
from cpcuts.regions.widths import Width
from cpcuts.report.addition import Addition
from cpcuts.report.text import counted, percent, significant

_SEARCH_LONGER = Message(
    "To find them or rule them out, search for longer, with {--time-limit} or a greater {--effort}."
)
_BOUND_IGNORES_TONNES = Message(
    "Much of that may be what {--min-tonnes} costs: the bound ignores it."
)


@dataclass(frozen=True)
class AdviceParameters:
    # A ragged edge leaves a few per cent. Far more means that the shovel does not fit the blast.
    most_remnants: float = 0.25
    wide_gap: float = 0.01  # Of the summed sizes of the blocks' values, as the total may be near 0.
    most_narrow: float = 0.005  # Of the blast's area. Corners of blocks on the rim are less.
    most_corners: int = 4  # A bench has four. More in the wrong place are on a slanting edge.


def with_width_notes(blast: Blast, shovels: list[Shovel]) -> BlockModel:
    """With a note of each width's frame, and a warning if none is more than a block."""
    model, widths = blast.model, dict.fromkeys(width for shovel in shovels for width in shovel)
    size = model.grid.size
    notes = [f"Width {'; width '.join(_as_frame(width, blast.lattice) for width in widths)}."]
    if blast.bearing is not None:
        notes.append(
            f"Digging is along a bearing of {blast.bearing:g}. A width is across by along."
        )
    warning = (
        f"The width is no more than one block of {size[0]:g} by {size[1]:g}, so each block goes "
        + Message("its own way. {--width} is in the unit of the coordinates, not in blocks.")
    )
    warnings = (warning,) if all(width.frame(size) == (1, 1) for width in widths) else ()
    return replace(model, notes=(*model.notes, *notes), warnings=model.warnings + warnings)


def advice_on(markout: Markout, blast: Blast, parameters: AdviceParameters) -> Addition:
    account, notes, warnings = markout.account, [], []
    assert account.value is not None
    gap = 0.0 if markout.bound is None else markout.bound - markout.objective
    if gap > parameters.wide_gap * np.abs(account.value).sum():
        notes.append(
            f"Other polygons may be worth up to {significant(gap)} more. "
            + (_BOUND_IGNORES_TONNES if any(blast.min_tonnes) else _SEARCH_LONGER)
        )
    if len(markout.ledger) > LAYOUT.most_printed:
        notes.append(
            f"There is no plan.pdf for more than {LAYOUT.most_printed:,} polygons. "
            + Message("Choose a blast with {--outline}, or a {--bench}.")
        )
    if blast.overhang == 0 and _misplaced_corners(markout) > parameters.most_corners:
        warnings.append(
            "Frames must lie inside the blast, so a slanting edge goes to one destination all "
            + Message("along, and here some of it belongs elsewhere. Leave out {--overhang:0}.")
        )
    if (share := float(markout.remnant.mean())) > parameters.most_remnants:
        warnings.append(
            f"{percent(share, 0)} of the blocks are remnants: the blast has no room for a shovel "
            f"of width {markout.width_in_words} there. Check the unit of "
            + Message("{--width}, and the {--boundaries}." if markout.boundaries else "{--width}.")
        )
    most = np.take(blast.max_tonnes, markout.polygon_destination) if blast.max_tonnes else np.inf
    if heavy := int((markout.ledger.tonnes > most * (1 + LIMIT_TOLERANCE)).sum()):
        warnings.append(
            f"{counted(heavy, 'polygon')} could not be divided to "
            + Message("{--max-tonnes}, as a part would be under {--min-tonnes} or under a block. ")
            + "Raise the greatest tonnes to twice the least, or more."
        )
    return Addition(notes=notes, warnings=warnings)


def advice_on_width(markout: Markout, blast: Blast, parameters: AdviceParameters) -> Addition:
    """The share of the ground that fails the circle test, once the checker has passed the rest."""
    narrow = narrow_ground(markout)
    if blast.overhang is None:
        check_width(markout, narrow)
    share = (
        float(shapely.area(narrow.shapes).sum() / shapely.area(markout.shapes).sum())
        if narrow
        else 0.0
    )
    if share <= parameters.most_narrow:
        return Addition(summary={"narrow_share": share})
    words = (
        f"{percent(share)} of the ground is narrower than the shovel, in "
        f"{counted(len(narrow), 'place')} on an edge or a boundary: see narrow_blocks.csv."
    )
    remedy = Message(" Blocks are coarse for this width: {--bearing} draws on finer cells.")
    # An overhang asks for just this, and boundaries may leave no other way.
    is_meant = blast.overhang is not None or markout.divides_blocks or bool(blast.boundaries)
    return Addition(
        summary={"narrow_share": share},
        tables={"narrow_blocks": narrow.table("destination")},
        notes=[words] * is_meant,
        warnings=[words + remedy] * (not is_meant),
    )


def _misplaced_corners(markout: Markout) -> int:
    """The most blocks on one bench that lack a neighbour along both axes, and lose value."""
    model, index = markout.model, CellIndex(markout.model.cells)
    is_lost = (np.asarray(markout.account.value_lost) > 0) & ~markout.remnant
    for step in np.eye(3, dtype=int)[:2]:
        is_lost &= (index.find(model.cells + step) < 0) | (index.find(model.cells - step) < 0)
    return max(int(is_lost[rows].sum()) for rows in model.benches.values())


def _as_frame(width: Width, lattice: Lattice) -> str:
    size = lattice.grid.size
    across, along = width.frame(size)
    whole = Width(round(across * size[0], 4), round(along * size[1], 4))
    rounded = f"rounded up to {whole}, which is " * (whole != width)
    unit = "blocks" if lattice.shares is None else f"turned cells of {size[0]:.3g} by {size[1]:.3g}"
    return f"{width} is {rounded}{across} by {along} {unit}"
