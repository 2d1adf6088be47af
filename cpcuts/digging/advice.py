"""Notes and warnings: signs that a markout is not what the user meant."""

from dataclasses import dataclass

import numpy as np
import shapely

from cpcuts.base.tolerances import LIMIT_TOLERANCE
from cpcuts.digging.issuing.issued import IssuedMarkout
from cpcuts.digging.lines.polygons import Places
from cpcuts.digging.markout import Markout
from cpcuts.digging.report.tables import LAYOUT
from cpcuts.digging.width_check import check_width, narrow_ground
from cpcuts.errors import Message
from cpcuts.io.polygons.drawing import listed
from cpcuts.mine.lookup import CellIndex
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


def advice_on(markout: IssuedMarkout, parameters: AdviceParameters) -> Addition:
    blast = markout.ground.whole
    account, notes, warnings = markout.block_account, [], []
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
    pairs = zip(markout.ground.parts, markout.searched, strict=True)
    corners = [_misplaced_corners(own) for part, own in pairs if part.blast.overhang == 0]
    if max(corners, default=0) > parameters.most_corners:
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
    tonnes, is_fixed = markout.ledger.tonnes, markout.polygons.index < len(markout.ground.fixed)
    least = np.take(blast.min_tonnes, markout.polygon_destination) if blast.min_tonnes else 0.0
    is_heavy = tonnes > most * (1 + LIMIT_TOLERANCE)
    if (is_out := is_fixed & (is_heavy | (tonnes < least * (1 - LIMIT_TOLERANCE)))).any():
        warnings.append(
            Message("These polygons are fixed, and break {--min-tonnes} or {--max-tonnes}: ")
            + f"{listed(markout.names[number] for number in np.flatnonzero(is_out))}. Redraw them."
        )
    if heavy := int((is_heavy & ~is_fixed).sum()):
        warnings.append(
            f"{counted(heavy, 'polygon')} could not be divided to "
            + Message("{--max-tonnes}, as a part would be under {--min-tonnes} or under a block. ")
            + "Raise the greatest tonnes to twice the least, or more."
        )
    if parted := int((shapely.get_num_geometries(markout.shapes[~is_fixed]) > 1).sum()):
        (warnings if any(blast.min_tonnes) else notes).append(
            f"Gaps in the ground that are narrower than a block leave {counted(parted, 'polygon')} "
            + Message("in several parts, whose tonnes count together.")
        )
    return Addition(notes=notes, warnings=warnings)


def advice_on_width(markout: IssuedMarkout, parameters: AdviceParameters) -> Addition:
    """The share of the ground that fails the circle test, once the checker has passed the rest."""
    blast, found = markout.ground.whole, []
    for part, own in zip(markout.ground.parts, markout.searched, strict=True):
        found.append(narrow_ground(own))
        if part.blast.overhang is None:
            check_width(own, found[-1])
    narrow = Places.joined(markout.model, found)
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
    is_meant = bool(blast.boundaries) or any(
        part.blast.overhang is not None or part.blast.lattice.shares is not None
        for part in markout.ground.parts
    )
    is_slight = shapely.area(narrow.shapes).sum() < np.prod(markout.model.grid.size[:2])
    is_doubted = not (is_meant or is_slight)
    return Addition(
        summary={"narrow_share": share},
        tables={"narrow_blocks": narrow.table("destination")},
        notes=[words] * (not is_doubted),
        warnings=[words + remedy] * is_doubted,
    )


def _misplaced_corners(markout: Markout) -> int:
    """The most blocks on one bench that lack a neighbour along both axes, and lose value."""
    model, index = markout.model, CellIndex(markout.model.cells)
    is_lost = (np.asarray(markout.account.value_lost) > 0) & ~markout.remnant
    for step in np.eye(3, dtype=int)[:2]:
        is_lost &= (index.find(model.cells + step) < 0) | (index.find(model.cells - step) < 0)
    return max(int(is_lost[rows].sum()) for rows in model.benches.values())
