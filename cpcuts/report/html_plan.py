"""The data behind the report's bench map. A bench is parsed only when the reader picks it."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import to_hex

from cpcuts.base.arrays import Ints
from cpcuts.mine.grid import Grid
from cpcuts.mine.outlines import Outline, outline_shapes
from cpcuts.report.addition import Overlay
from cpcuts.report.colours import destination_colours
from cpcuts.report.layers import Layer
from cpcuts.report.plan import cells_to_world
from cpcuts.report.tables import Grouping, cut_names
from cpcuts.report.text import heading, printable, shared_start, significant

# Facts of the page's data: the steps of a smooth colour scale, and the precision of its figures.
_SHADES, _DECIMALS = 64, 6
_NOT_LISTED = ("cut", "name", "bench", "remnant", "similarity")


def plan_data(
    checked: Grouping,
    cuts: pd.DataFrame,
    layers: Iterable[Layer],
    outlines: Sequence[Outline] | None = None,
    noun: str = "cut",
    overlays: Sequence[Overlay] = (),
) -> dict[str, Any]:
    """With no `outlines`, the page traces each cut's blocks. `noun` is what it calls a cut."""
    model, layers, figures = checked.model, list(layers), _figures(cuts, noun)
    # What is the same all over a cut fills it up to its own lines.
    by_cut = [_codes_by_cut(layer, checked, cuts) if outlines else None for layer in layers]
    by_block = [_codes(layer) for layer in layers]
    numbers = [result.bench for result in reversed(checked.benches)]
    benches = []
    for bench in numbers:
        rows, own = model.benches[bench], np.flatnonzero(checked.ledger.bench == bench)
        lines = outlines and [outlines[cut] for cut in own.tolist()]
        data = {
            **_areas(model.grid, lines, figures.iloc[own]),
            "i": model.cells[rows, 0].tolist(),
            "j": model.cells[rows, 1].tolist(),
            "cut": None if outlines else np.searchsorted(own, checked.cut_of_row[rows]).tolist(),
            "remnants": np.flatnonzero(checked.remnant[rows]).tolist(),
            "layers": [
                (blocks[rows] if whole is None else whole[own]).tolist()
                for blocks, whole in zip(by_block, by_cut, strict=True)
            ],
            "overlays": [_overlay(model.grid, overlay, bench) for overlay in overlays],
        }
        label = f"Bench {bench}, elevation {model.grid.elevation(bench):.6g}"
        benches.append({"number": bench, "label": label, "data": data})
    keys = [_key(layer) | {"byCut": c is not None} for layer, c in zip(layers, by_cut, strict=True)]
    names = [place.name for place in model.destinations]
    return {
        "benches": benches,
        "first": max(numbers, key=lambda bench: len(model.benches[bench])),
        "has_remnants": bool(checked.remnant[checked.rows].any()),
        "common": {
            "grid": {"size": model.grid.size, "azimuth": model.grid.azimuth},
            "layers": keys + [_overlay_key(*each) for each in enumerate(overlays)],
            "listing": _listing(figures),
            "colours": list(zip(names, destination_colours(model), strict=True)),
        },
    }


def _figures(cuts: pd.DataFrame, noun: str) -> pd.DataFrame:
    """What is wanted in the pit comes first: the name, the destination, the tonnes and grades."""
    figures = cuts.drop(columns=list(_NOT_LISTED), errors="ignore").dropna(axis=1, how="all")
    figures = figures.loc[:, ~figures.columns.str.startswith("straightened_")]  # These are repeats.
    first = [name for name in ("destination", "period", "tonnes") if name in figures]
    last = [name for name in ("blocks",) if name in figures]
    figures = figures[[*first, *figures.columns.drop(first + last), *last]]
    return pd.concat([pd.Series(cut_names(cuts), cuts.index, name=noun), figures], axis=1)


def _listing(table: pd.DataFrame) -> dict[str, Any]:
    """How the page shows a table whose first column names its rows."""
    columns = [
        {
            "heading": heading(name),
            "isNumber": column.dtype.kind in "iuf",
            "isDestination": name in ("destination", "yours", "ours"),
        }
        for name, column in table.items()
    ]
    return {"noun": columns[0]["heading"], "columns": columns}


def _areas(grid: Grid, outlines: Sequence[Outline] | None, table: pd.DataFrame) -> dict[str, Any]:
    """On the map, labels leave out the start that all of a bench's names share."""
    names, table = [printable(name) for name in table.iloc[:, 0]], table.round(_DECIMALS)
    start = shared_start(names)
    return {
        "lines": outlines and _lines(grid, outlines),
        "labels": [name.removeprefix(start) for name in names],
        "rows": table.astype(object).where(table.notna(), None).to_numpy().tolist(),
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


def _overlay(grid: Grid, overlay: Overlay, bench: int) -> dict[str, Any]:
    def areas(table: pd.DataFrame) -> dict[str, Any]:
        here = table[table["bench"] == bench]
        shapes, benches = here["geometry"].to_numpy(), here["bench"].to_numpy()
        outlines = outline_shapes(grid, shapes, benches) if len(here) else []
        return _areas(grid, outlines, _listed(here))

    codes = overlay.places.loc[overlay.places["bench"] == bench, "code"].tolist()
    drawn = areas(overlay.drawn)
    drawn["labels"] = [printable(name) for name, *_ in drawn["rows"]]
    return {"areas": areas(overlay.places), "codes": codes, "drawn": drawn}


def _listed(table: pd.DataFrame) -> pd.DataFrame:
    return table.drop(columns=["bench", "geometry", "code"], errors="ignore")


def _overlay_key(number: int, overlay: Overlay) -> dict[str, Any]:
    return {
        "title": overlay.title,
        "text": printable(overlay.text),
        "names": list(overlay.colours),
        "palette": list(overlay.colours.values()),
        "overlay": number,
        "listing": _listing(_listed(overlay.places)),
    }


def _codes(layer: Layer) -> Ints:
    """Each block's place in the layer's palette, or -1 where it has no value."""
    if layer.names:
        return layer.values
    low, high = layer.limits
    shades = np.rint(((layer.values - low) / (high - low)).clip(0, 1) * (_SHADES - 1))
    return np.nan_to_num(shades, nan=-1).astype(np.int64)


def _codes_by_cut(layer: Layer, checked: Grouping, cuts: pd.DataFrame) -> Ints | None:
    """Each cut's code, if all its blocks share one."""
    codes, cut = _codes(layer)[checked.rows], checked.cut_of_row[checked.rows]
    of_cut = np.full(len(cuts), -1)
    if layer.title == "Destination":  # A small polygon may have the greater part of no block.
        of_cut = pd.Index(layer.names).get_indexer(pd.Index(cuts["destination"])).astype(np.int64)
    of_cut[cut] = codes
    return of_cut if (of_cut[cut] == codes).all() else None


def _key(layer: Layer) -> dict[str, Any]:
    places = np.arange(len(layer.names)) if layer.names else np.linspace(0, 1, _SHADES)
    return {
        "title": printable(layer.title),
        "palette": [to_hex(colour) for colour in layer.colours(places)],
        "names": [printable(name) for name in layer.names],
        "ends": [significant(limit) for limit in layer.limits],
    }
