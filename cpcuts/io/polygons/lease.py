"""An outline as a lease: the blocks that may be mined, in a model that keeps all the others."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cpcuts.base.arrays import Bools
from cpcuts.io.polygons.ground import OutlineDrawing
from cpcuts.io.polygons.outline import Model, limit_to_outline
from cpcuts.mine.lookup import CellIndex


def read_lease(
    model: Model, outline: OutlineDrawing, names: Sequence[str] = (), overlap: float = 1e-3
) -> tuple[Model, Bools]:
    """The model with a note on the lease, and the blocks that lie wholly inside it.

    A block may cross the line by the share `overlap`, as coordinates are rounded.
    """
    path = outline.lines.drawing.path
    inside = limit_to_outline(model, outline, names, in_plan=True)
    rows, lease = CellIndex(model.cells).find(inside.cells), np.zeros(len(model), dtype=bool)
    lease[rows] = inside.tonnes >= (1 - overlap) * model.tonnes[rows]
    note = f"The lease {path.name} holds {lease.sum():,} of the {len(model):,} blocks"
    if edge := len(rows) - lease.sum():
        note += f", and part of {edge:,} more"
    note += ". Only whole blocks inside it are mined, and none that needs rock outside it gone."
    return replace(model, notes=(*model.notes, note), warnings=inside.warnings), lease
