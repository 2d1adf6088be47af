"""Each rule, tested on all cuts at once."""

import math

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from cpcuts.base.arrays import Bools, Ints
from cpcuts.cuts.checker.members import CutMembers
from cpcuts.cuts.rules import TOLERANCE, Rules
from cpcuts.errors import require, suggestion

# A width may exceed whole blocks by this share of one, as their sides come from rounded figures.
_WIDTH_TOLERANCE = 1e-6


def cuts_at_fault(members: CutMembers, rules: Rules) -> dict[str, Ints]:
    """The cuts that break each rule. A rule that holds everywhere is left out."""
    sides = [members.neighbour_in_cut(*step) for step in ((1, 0), (0, 1), (-1, 0), (0, -1))]
    east, north, _, _ = sides
    corners = [members.neighbour_in_cut(*step) for step in ((1, 1), (-1, 1), (-1, -1), (1, -1))]
    by_edge = np.count_nonzero(np.array(sides) >= 0, axis=0)
    by_corner = np.count_nonzero(np.array(corners) >= 0, axis=0)
    tonnes = members.total(members.model.tonnes[members.rows])
    faults = {
        "min_size": members.sizes < rules.min_size,
        "max_size": members.sizes > rules.max_size,
        "min_tonnes": tonnes < rules.min_tonnes * (1 - TOLERANCE),
        "max_tonnes": tonnes > (rules.max_tonnes or math.inf) * (1 + TOLERANCE),
        "edge_neighbours": members.holding(by_edge < rules.edge_neighbours),
        "all_neighbours": members.holding(by_edge + by_corner < rules.all_neighbours),
        "diameter": _too_long(members, rules),
        "connected": _disconnected(members, east, north) & rules.connected,
        "width" if rules.width else "min_width": _too_narrow(members, rules, sides),
        "boundaries": _crossing(members, rules.boundaries),
        "one_bench": _varying(members, members.cells[:, 2]),
    }
    found = {rule: np.flatnonzero(fault & (members.sizes > 0)) for rule, fault in faults.items()}
    return {rule: cuts for rule, cuts in found.items() if len(cuts)}


def benches_at_fault(members: CutMembers, rules: Rules, benches: Ints) -> dict[str, Ints]:
    """Those of `benches` that have too few cuts, or too many."""
    one_block_each = np.unique(members.cut, return_index=True)[1]
    positions = np.searchsorted(benches, members.cells[one_block_each, 2])
    cuts = np.bincount(positions, minlength=len(benches))
    found = {
        "min_cuts": benches[cuts < rules.min_cuts],
        "max_cuts": benches[cuts > (rules.max_cuts or math.inf)],
    }
    return {rule: faulty for rule, faulty in found.items() if len(faulty)}


def _too_long(members: CutMembers, rules: Rules) -> Bools:
    width, depth, _ = members.model.grid.size
    limit = rules.diameter or 1.25 * math.sqrt(rules.max_size * width * depth)
    is_too_far = np.zeros(len(members), dtype=bool)
    for first, second in members.pairs():
        is_too_far[first[members.distance(first, second) > limit * (1 + TOLERANCE)]] = True
    return members.holding(is_too_far)


def _disconnected(members: CutMembers, east: Ints, north: Ints) -> Bools:
    first, second = np.tile(np.arange(len(members)), 2), np.concatenate([east, north])
    first, second = first[second >= 0], second[second >= 0]
    links = coo_array((np.ones(len(first)), (first, second)), shape=(len(members), len(members)))
    return _varying(members, connected_components(links, directed=False)[1])


def _too_narrow(members: CutMembers, rules: Rules, sides: list[Ints]) -> Bools:
    """A morphological opening: erode each cut to its frames' corners, then dilate those."""
    lengths = zip(rules.width or (0, 0), members.model.grid.size[:2], strict=True)
    frame = [
        max(rules.min_width, math.ceil(length / side - _WIDTH_TOLERANCE))
        for length, side in lengths
    ]
    covered = np.ones(len(members), dtype=bool)
    for neighbour, blocks in zip(sides[:2], frame, strict=True):
        for _ in range(blocks - 1):
            covered = covered & covered[neighbour] & (neighbour >= 0)
            if not covered.any():
                return members.holding(~covered)
    for neighbour, blocks in zip(sides[2:], frame, strict=True):
        for _ in range(blocks - 1):
            covered = covered | (covered[neighbour] & (neighbour >= 0))
    return members.holding(~covered)


def _crossing(members: CutMembers, boundaries: tuple[str, ...]) -> Bools:
    model = members.model
    crossing = np.zeros(members.count, dtype=bool)
    for name in boundaries:
        require(
            name in model.columns,
            f"{model.name} has no column '{name}' to use as a boundary. "
            + suggestion(name, map(str, model.columns)),
            name,
        )
        crossing |= _varying(members, pd.factorize(model.columns[name].iloc[members.rows])[0])
    return crossing


def _varying(members: CutMembers, codes: Ints) -> Bools:
    """The cuts whose blocks do not all have one code."""
    changes = (np.diff(codes) != 0) & (np.diff(members.cut) == 0)
    return members.holding(np.flatnonzero(changes))
