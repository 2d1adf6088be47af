"""How the width was understood, and what suggests that it was not what the user meant."""

import numpy as np

from cpcuts.digging.blast import Shovel
from cpcuts.digging.edge import corner_blocks
from cpcuts.digging.markout import Markout
from cpcuts.mine.model import BlockModel
from cpcuts.regions.widths import Width
from cpcuts.report.addition import Addition
from cpcuts.report.text import percent, significant

# A ragged edge leaves a few per cent. Far more means that the shovel does not fit the blast.
_MOST_REMNANTS = 0.25
_WIDE_GAP = 0.01


def frame_note(model: BlockModel, shovels: list[Shovel]) -> str:
    widths = dict.fromkeys(width for shovel in shovels for width in shovel)
    return f"Width {'; width '.join(_as_frame(width, model) for width in widths)}."


def width_warnings(model: BlockModel, shovels: list[Shovel]) -> tuple[str, ...]:
    size = model.grid.size
    if any(width.frame(size) != (1, 1) for shovel in shovels for width in shovel):
        return ()
    return (
        f"The width is no more than one block of {size[0]:g} by {size[1]:g}, so each block goes "
        "its own way. --width is in the unit of the coordinates, not in blocks.",
    )


def advice_on(markout: Markout, overhang: float) -> Addition:
    notes = _gap_notes(markout) + ([] if overhang else _edge_notes(markout))
    return Addition(notes=notes, warnings=_remnant_warnings(markout))


def _edge_notes(markout: Markout) -> list[str]:
    """A bench has four corners of its own. Many more in the wrong place are a slanting edge."""
    model, worth = markout.model, markout.values[markout.rows, markout.destination]
    lost = corner_blocks(model.cells) & ~markout.remnant & (worth < markout.values.max(axis=1))
    half = max(map(max, markout.widths)) / 2
    note = (
        "Frames must lie inside the blast, so a slanting edge goes to one destination all along, "
        "and here some of it belongs elsewhere. If the shovel has room beyond the edge, give "
        f"--overhang {half:g}."
    )
    most = max(int(lost[rows].sum()) for rows in model.benches.values())
    return [note] * (most > 4)


def _gap_notes(markout: Markout) -> list[str]:
    """The value itself may be near 0, so the gap is weighed against the sums that make it up."""
    room = 0.0 if markout.bound is None else markout.bound - markout.objective
    at_stake = np.abs(markout.values[markout.rows, markout.destination]).sum()
    note = (
        f"Other polygons may be worth up to {significant(room)} more. To find them or rule them "
        "out, search for longer, with --time-limit or a greater --effort."
    )
    return [note] * bool(room > _WIDE_GAP * at_stake)


def _remnant_warnings(markout: Markout) -> list[str]:
    share = float(markout.remnant.mean())
    warning = (
        f"{percent(share, 0)} of the blocks are remnants: the blast has no room for a shovel of "
        f"width {markout.width_in_words} there. Check the unit of --width"
        f"{', and the --boundaries' * bool(markout.boundaries)}."
    )
    return [warning] * (share > _MOST_REMNANTS)


def _as_frame(width: Width, model: BlockModel) -> str:
    across, along = width.frame(model.grid.size)
    whole = Width(round(across * model.grid.size[0], 4), round(along * model.grid.size[1], 4))
    rounded = f"rounded up to {whole}, which is " * (whole != width)
    return f"{width} is {rounded}{across} by {along} blocks"
