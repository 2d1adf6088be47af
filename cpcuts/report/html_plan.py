"""The data behind the report's bench map. A bench is parsed only when the reader picks it."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import to_hex

from cpcuts.base.arrays import Ints
from cpcuts.cuts.result import CheckedCuts
from cpcuts.report.html import heading
from cpcuts.report.layers import Layer, standard_layers
from cpcuts.report.text import printable, significant
from cpcuts.report.theme import destination_colours, period_colours

_SHADES = 64
_DECIMALS = 6


def plan_data(
    checked: CheckedCuts, cuts: pd.DataFrame, period: Ints | None, destination: Ints | None
) -> dict[str, Any]:
    model = checked.model
    layers = _layers(checked, period, destination)
    codes = [_codes(layer) for layer in layers]
    figures = cuts.drop(columns=["bench", "similarity"]).dropna(axis="columns", how="all")
    numbers = [result.bench for result in reversed(checked.benches)]
    benches = []
    for bench in numbers:
        rows, own = model.benches[bench], np.flatnonzero(checked.ledger.bench == bench)
        table = figures.iloc[own].round(_DECIMALS)
        data = {
            "i": model.cells[rows, 0].tolist(),
            "j": model.cells[rows, 1].tolist(),
            "cut": np.searchsorted(own, checked.cut_of_row[rows]).tolist(),
            "layers": [code[rows].tolist() for code in codes],
            "cuts": table.astype(object).where(table.notna(), None).to_numpy().tolist(),
        }
        label = f"Bench {bench}, elevation {model.grid.elevation(bench):.6g}"
        benches.append({"number": bench, "label": label, "data": data})
    return {
        "benches": benches,
        "first": max(numbers, key=lambda bench: len(model.benches[bench])),
        "common": {
            "grid": vars(model.grid),
            "layers": [_key(layer) for layer in layers],
            "columns": [{"name": name, "heading": heading(name)} for name in figures],
        },
    }


def _layers(checked: CheckedCuts, period: Ints | None, destination: Ints | None) -> list[Layer]:
    model, layers = checked.model, standard_layers(checked)
    if destination is not None:
        names = [*(place.name for place in model.destinations), "not mined"]
        colours = [*destination_colours(model), "white"]
        codes = np.where(destination < 0, len(names) - 1, destination)
        layers["destination"] = Layer.categories("Destination", codes, names, colours)
    if period is not None:
        last = max(int(period.max()), 1)
        colours = ["white", *period_colours(last)]
        names = ["not mined", *map(str, range(1, last + 1))]
        layers["period"] = Layer.categories("Period", period, names, colours)
    return [replace(layer, title=printable(layer.title)) for layer in layers.values()]


def _codes(layer: Layer) -> Ints:
    """Each block's place in the layer's palette, or -1 where it has no value."""
    if layer.names:
        return layer.values
    low, high = layer.limits
    shades = np.rint(((layer.values - low) / (high - low)).clip(0, 1) * (_SHADES - 1))
    return np.nan_to_num(shades, nan=-1).astype(np.int64)


def _key(layer: Layer) -> dict[str, Any]:
    places = np.arange(len(layer.names)) if layer.names else np.linspace(0, 1, _SHADES)
    return {
        "title": layer.title,
        "palette": [to_hex(colour) for colour in layer.colours(places)],
        "names": [printable(name) for name in layer.names],
        "ends": [significant(limit) for limit in layer.limits],
    }
