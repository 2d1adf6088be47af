"""The data behind the report's bench map. A bench is parsed only when the reader picks it."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import to_hex

from cpcuts.base.arrays import Ints
from cpcuts.mine.grid import Grid
from cpcuts.mine.outlines import Outline
from cpcuts.report.layers import Layer
from cpcuts.report.plan import cells_to_world
from cpcuts.report.tables import Grouping
from cpcuts.report.text import heading, printable, significant

# Facts of the page's data: the steps of a smooth colour scale, and the precision of its figures.
_SHADES, _DECIMALS = 64, 6


def plan_data(
    checked: Grouping,
    cuts: pd.DataFrame,
    layers: Iterable[Layer],
    outlines: Sequence[Outline] | None = None,
    noun: str = "cut",
) -> dict[str, Any]:
    """With no `outlines`, the page traces each cut's blocks. `noun` is what it calls a cut."""
    model, layers = checked.model, list(layers)
    codes = [_codes(layer) for layer in layers]
    figures = cuts.drop(columns=["bench", "similarity"], errors="ignore").dropna(axis=1, how="all")
    numbers = [result.bench for result in reversed(checked.benches)]
    benches = []
    for bench in numbers:
        rows, own = model.benches[bench], np.flatnonzero(checked.ledger.bench == bench)
        table = figures.iloc[own].round(_DECIMALS)
        data = {
            "i": model.cells[rows, 0].tolist(),
            "j": model.cells[rows, 1].tolist(),
            "cut": np.searchsorted(own, checked.cut_of_row[rows]).tolist(),
            "remnants": np.flatnonzero(checked.remnant[rows]).tolist(),
            "layers": [code[rows].tolist() for code in codes],
            "cuts": table.astype(object).where(table.notna(), None).to_numpy().tolist(),
            "lines": outlines and _lines(model.grid, [outlines[cut] for cut in own.tolist()]),
        }
        label = f"Bench {bench}, elevation {model.grid.elevation(bench):.6g}"
        benches.append({"number": bench, "label": label, "data": data})
    return {
        "benches": benches,
        "first": max(numbers, key=lambda bench: len(model.benches[bench])),
        "common": {
            "grid": {"size": model.grid.size, "azimuth": model.grid.azimuth},
            "noun": noun,
            "layers": [_key(layer, checked) for layer in layers],
            "columns": [
                {"name": name, "heading": heading(noun if name == "cut" else name)}
                for name in figures
            ],
        },
    }


def _lines(grid: Grid, outlines: Sequence[Outline]) -> list[dict[str, Any]]:
    """Each cut's rings and the place of its label, in cells."""
    to_cells = cells_to_world(grid).inverted().transform
    return [
        {
            "rings": [to_cells(ring).round(3).tolist() for part in outline.parts for ring in part],
            "label": to_cells(outline.inside).round(3).tolist(),
            "room": round(outline.clearance, _DECIMALS),
        }
        for outline in outlines
    ]


def _codes(layer: Layer) -> Ints:
    """Each block's place in the layer's palette, or -1 where it has no value."""
    if layer.names:
        return layer.values
    low, high = layer.limits
    shades = np.rint(((layer.values - low) / (high - low)).clip(0, 1) * (_SHADES - 1))
    return np.nan_to_num(shades, nan=-1).astype(np.int64)


def _key(layer: Layer, checked: Grouping) -> dict[str, Any]:
    values, cut = layer.values[checked.rows], checked.cut_of_row[checked.rows]
    of_cut = np.zeros(len(checked.ledger), dtype=values.dtype)
    of_cut[cut] = values
    places = np.arange(len(layer.names)) if layer.names else np.linspace(0, 1, _SHADES)
    return {
        "title": printable(layer.title),
        "byCut": bool((of_cut[cut] == values).all()),
        "palette": [to_hex(colour) for colour in layer.colours(places)],
        "names": [printable(name) for name in layer.names],
        "ends": [significant(limit) for limit in layer.limits],
    }
