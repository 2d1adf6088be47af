"""Where a drawn markout differs from ours, as a layer of the report's map."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import shapely

from cpcuts.digging.lines.drawn import MarkoutComparison
from cpcuts.digging.lines.polygons import DigPolygons, Places
from cpcuts.report.addition import Overlay
from cpcuts.report.text import significant

_COLOURS = ("#e4675f", "#f7cfc9", "#9cc3e6")
_COSTLY = 0.1  # Of the greatest cost.


def difference_layer(
    both: MarkoutComparison, differences: pd.DataFrame, our_names: Sequence[str]
) -> Overlay:
    """`differences` is the table of the places, as it is written."""
    drawn, places, cost = both.drawn, both.differences, differences["cost"]
    your_names = [label or name for label, name in zip(drawn.labels, drawn.names, strict=True)]
    first = {
        "place": differences["place"].astype(str),
        "yours": differences["yours"],
        "ours": differences["ours"],
        "cost": cost,
        "your_polygon": _names_at(places, both.theirs, your_names),
        "our_polygon": _names_at(places, both.ours, our_names),
    }
    figures = differences.drop(columns=["place", "yours", "ours", "cost", "x", "y"])
    costly = float(f"{_COSTLY * np.max(cost.to_numpy(), initial=0):.1g}")
    key = f"costs you over {significant(costly)}", "costs you less", "earns you more"
    code = np.select([cost > costly, cost >= 0], [0, 1], 2)
    yours = {"name": your_names, "bench": both.theirs.bench, "geometry": both.theirs.shapes}
    return Overlay(
        "Differences",
        f"The polygons of {drawn.path.name} are dashed, and named in purple.",
        dict(zip(key, _COLOURS, strict=True)),
        pd.DataFrame(first).join(figures).assign(code=code, geometry=places.shapes),
        pd.DataFrame(yours),
    )


def _names_at(places: Places, polygons: DigPolygons, names: Sequence[str]) -> list[str]:
    """The polygon that each place lies in."""
    found = ["not covered"] * len(places)
    points = shapely.point_on_surface(places.shapes)
    for place, polygon in shapely.STRtree(polygons.shapes).query(points, "intersects").T:
        if places.bench[place] == polygons.bench[polygon]:
            found[place] = names[polygon]
    return found
