"""The corners of the polygons as numbered stakes, in the order of a walk along the lines."""

import numpy as np
import pandas as pd
import shapely

from cpcuts.digging.lines.polygons import DigPolygons, names_of


def stake_table(polygons: DigPolygons) -> pd.DataFrame:
    """One row a stake. Neighbours share theirs.

    On each bench the walk goes clockwise round the plants' polygons, then round the others.
    Corners of the blast's edge that only one polygon has come last, as they are often pegged
    already.
    """
    model = polygons.model
    parts, polygon_of_part = shapely.get_parts(
        shapely.normalize(polygons.shapes), return_index=True
    )
    rings, part_of_ring = shapely.get_rings(parts, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    polygon = polygon_of_part[part_of_ring[ring]]
    visits = pd.DataFrame({"bench": polygons.bench[polygon], "x": points[:, 0], "y": points[:, 1]})
    point = visits.groupby(["bench", "x", "y"]).ngroup().to_numpy()
    meeting = _distinct_by_group(point, polygon)
    on_edge = np.array([len(found) == 1 for found in meeting])

    is_dump = ~model.is_plant[polygons.destination[polygon]]
    walk = np.lexsort((is_dump, on_edge[point], polygons.bench[polygon]))
    in_order = pd.unique(point[walk])
    stake = np.argsort(in_order)[point] + 1
    first, second = stake[:-1][ring[:-1] == ring[1:]], stake[1:][ring[:-1] == ring[1:]]
    joins = _distinct_by_group(np.append(first, second) - 1, np.append(second, first))

    table = visits.iloc[np.unique(stake, return_index=True)[1]].reset_index(drop=True)
    table.insert(0, "stake", np.arange(1, len(table) + 1))
    names = np.array(names_of(model, polygons.destination), dtype=object)
    return table.assign(
        z=table["bench"].map({bench: model.grid.elevation(bench) for bench in model.benches}),
        polygons=[" ".join(map(str, meeting[at])) for at in in_order],
        destinations=[" / ".join(dict.fromkeys(names[meeting[at]])) for at in in_order],
        joins=[" ".join(map(str, others)) for others in joins],
        edge=on_edge[in_order].astype(int),
    )


def count_corners(polygons: DigPolygons) -> np.ndarray:
    """Each polygon's, in all its rings. A corner that two polygons have counts for both."""
    parts, polygon = shapely.get_parts(polygons.shapes, return_index=True)
    corners = shapely.get_num_coordinates(parts) - 1 - shapely.get_num_interior_rings(parts)
    return np.bincount(polygon, corners, len(polygons.shapes)).astype(int)


def _distinct_by_group(groups: np.ndarray, items: np.ndarray) -> list[list[int]]:
    """The distinct items of each group, from group 0 up."""
    pairs = np.unique(np.column_stack([groups, items]), axis=0)
    return [run.tolist() for run in np.split(pairs[:, 1], np.flatnonzero(np.diff(pairs[:, 0])) + 1)]
