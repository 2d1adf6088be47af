"""What a markout earns, and the rock that it sends to the wrong place. Remnants always count."""

from typing import Any

import numpy as np

from cpcuts.base.arrays import Ints
from cpcuts.digging.markout import Markout


def totals(markout: Markout, rows: Ints | None = None) -> dict[str, Any]:
    """Of all blocks, or of some whole polygons."""
    model, rows = markout.model, markout.rows if rows is None else rows
    assert model.apriori is not None
    sent, alone = markout.destination[rows], model.apriori[rows]
    tonnes, remnant = model.tonnes[rows], markout.remnant[rows]
    is_ore, to_plant = model.is_plant[alone], model.is_plant[sent]
    value, free_value = markout.values[rows, sent].sum(), markout.values[rows].max(axis=1).sum()
    return {
        "blocks": len(rows),
        "cuts": len(np.unique(markout.cut_of_row[rows][~remnant])),
        "remnant_blocks": int(remnant.sum()),
        "remnant_share": float(remnant.mean()),
        "tonnes": float(tonnes.sum()),
        "remnant_tonnes": float(tonnes[remnant].sum()),
        "value": float(value),
        "free_value": float(free_value),
        "value_lost": float(free_value - value),
        "dilution": float(tonnes[to_plant & ~is_ore].sum()),
        "ore_loss": float(tonnes[is_ore & ~to_plant].sum()),
        "misrouted": float(tonnes[is_ore & to_plant & (sent != alone)].sum()),
    }


def bench_records(markout: Markout) -> list[dict[str, Any]]:
    return [
        {
            "bench": result.bench,
            "elevation": markout.model.grid.elevation(result.bench),
            "status": result.status,
            "objective": result.objective,
            "bound": result.bound,
            "gap": result.gap,
            **totals(markout, markout.model.benches[result.bench]),
            "seconds": result.seconds,
        }
        for result in markout.benches
    ]
