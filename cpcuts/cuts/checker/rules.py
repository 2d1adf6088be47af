"""Each rule, as a question put to all cuts at once."""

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
_HAIR = 1e-6


def cuts_at_fault(layout: CutMembers, rules: Rules) -> dict[str, Ints]:
    """The cuts that break each rule. A rule that holds everywhere is left out."""
    sides = [layout.mate_at(*step) for step in ((1, 0), (0, 1), (-1, 0), (0, -1))]
    east, north, _, _ = sides
    corners = [layout.mate_at(*step) for step in ((1, 1), (-1, 1), (-1, -1), (1, -1))]
    by_edge = np.count_nonzero(np.array(sides) >= 0, axis=0)
    by_corner = np.count_nonzero(np.array(corners) >= 0, axis=0)
    tonnes = layout.total(layout.model.tonnes[layout.rows])
    faults = {
        "min_size": layout.sizes < rules.min_size,
        "max_size": layout.sizes > rules.max_size,
        "min_tonnes": tonnes < rules.min_tonnes * (1 - TOLERANCE),
        "max_tonnes": tonnes > (rules.max_tonnes or math.inf) * (1 + TOLERANCE),
        "edge_neighbours": layout.holding(by_edge < rules.edge_neighbours),
        "all_neighbours": layout.holding(by_edge + by_corner < rules.all_neighbours),
        "diameter": _too_long(layout, rules),
        "connected": _in_pieces(layout, east, north) & rules.connected,
        "width" if rules.width else "min_width": _too_narrow(layout, rules, sides),
        "boundaries": _crossing(layout, rules.boundaries),
        "one_bench": _varying(layout, layout.cells[:, 2]),
    }
    found = {rule: np.flatnonzero(fault & (layout.sizes > 0)) for rule, fault in faults.items()}
    return {rule: cuts for rule, cuts in found.items() if len(cuts)}


def benches_at_fault(layout: CutMembers, rules: Rules, benches: Ints) -> dict[str, Ints]:
    """Those of `benches` that have too few cuts, or too many."""
    one_block_each = np.unique(layout.cut, return_index=True)[1]
    positions = np.searchsorted(benches, layout.cells[one_block_each, 2])
    cuts = np.bincount(positions, minlength=len(benches))
    found = {
        "min_cuts": benches[cuts < rules.min_cuts],
        "max_cuts": benches[cuts > (rules.max_cuts or math.inf)],
    }
    return {rule: faulty for rule, faulty in found.items() if len(faulty)}


def _too_long(layout: CutMembers, rules: Rules) -> Bools:
    width, depth, _ = layout.model.grid.size
    limit = rules.diameter or 1.25 * math.sqrt(rules.max_size * width * depth)
    has_far_mate = np.zeros(len(layout), dtype=bool)
    for first, second in layout.pairs():
        has_far_mate[first[layout.distance(first, second) > limit * (1 + TOLERANCE)]] = True
    return layout.holding(has_far_mate)


def _in_pieces(layout: CutMembers, east: Ints, north: Ints) -> Bools:
    first, second = np.tile(np.arange(len(layout)), 2), np.concatenate([east, north])
    first, second = first[second >= 0], second[second >= 0]
    links = coo_array((np.ones(len(first)), (first, second)), shape=(len(layout), len(layout)))
    return _varying(layout, connected_components(links, directed=False)[1])


def _too_narrow(layout: CutMembers, rules: Rules, sides: list[Ints]) -> Bools:
    """Shrink each cut to the south-west corners of its frames, then grow the frames back."""
    lengths = zip(rules.width or (0, 0), layout.model.grid.size[:2], strict=True)
    frame = [max(rules.min_width, math.ceil(length / side - _HAIR)) for length, side in lengths]
    covered = np.ones(len(layout), dtype=bool)
    for mate, blocks in zip(sides[:2], frame, strict=True):
        for _ in range(blocks - 1):
            covered = covered & covered[mate] & (mate >= 0)
            if not covered.any():
                return layout.holding(~covered)
    for mate, blocks in zip(sides[2:], frame, strict=True):
        for _ in range(blocks - 1):
            covered = covered | (covered[mate] & (mate >= 0))
    return layout.holding(~covered)


def _crossing(layout: CutMembers, boundaries: tuple[str, ...]) -> Bools:
    model = layout.model
    crossing = np.zeros(layout.count, dtype=bool)
    for name in boundaries:
        require(
            name in model.columns,
            f"{model.name} has no column '{name}' to use as a boundary. "
            + suggestion(name, map(str, model.columns)),
            name,
        )
        crossing |= _varying(layout, pd.factorize(model.columns[name].iloc[layout.rows])[0])
    return crossing


def _varying(layout: CutMembers, codes: Ints) -> Bools:
    """The cuts whose blocks do not all have one code."""
    changes = (np.diff(codes) != 0) & (np.diff(layout.cut) == 0)
    return layout.holding(np.flatnonzero(changes))
