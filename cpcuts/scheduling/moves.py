"""The compiled core of the schedule's annealer.

A move gives a few blocks of one cut another period, destination or cut. Slopes and every cut rule
always hold. The limits may be broken, at a price that the caller adapts.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.jit import hot_kernel, inlined
from cpcuts.cuts.graph import RuleLimits
from cpcuts.mine.cones import Adjacency

# In place of a block of the cut to join.
_SAME_CUT, _NEW_CUT = -1, -2
# Where each kind of move ends on a die of 100 faces. On the rest, a few blocks change their cut.
_WHOLE_CUT, _CARVE, _ONE_BLOCK, _MERGE = 6, 25, 75, 80
# Moves within a period mostly just make room for others, so only this many in 100 are tried.
_WITHIN_PERIOD = 20


class Site(NamedTuple):
    """The problem. Its blocks are parcels when the cuts are fixed.

    Attributes:
        latest: The last period that a block may have.
        kind: Blocks of one cut and one kind share a destination.
        routable: Whether a block has a choice of destinations.
        discount: By period, and 0 for never.
        sides, weights: The sides that each period counts towards, and how, entry by entry.
    """

    above: Adjacency
    below: Adjacency
    values: Floats
    usage: Floats
    latest: Ints
    kind: Ints
    routable: Bools
    discount: Floats
    sides: Adjacency
    weights: Floats


class Shapes(NamedTuple):
    """What it takes to change cuts.

    Attributes:
        loose: Whether a block may change its cut.
        ring: The 8 neighbours that could share a block's cut, or -1.
    """

    rules: RuleLimits
    diameter: float
    loose: Bools
    ring: Ints
    position: Floats
    tonnes: Floats
    bench: Ints


class PlanState(NamedTuple):
    """A schedule and its cuts, with room to work in.

    Attributes:
        mate: The next block of the same cut, round in a circle.
        size: Of each block's cut.
        census: The cuts on each bench, and last the next free cut number.
        excess: By how much each side is broken; negative where there is room.
        price, stiffness, fine: Of each side's penalty. See `_penalty`.
        moving, routed: The blocks of the move in hand, and where each would go.
    """

    cut: Ints
    period: Ints
    destination: Ints
    mate: Ints
    size: Ints
    census: Ints
    excess: Floats
    price: Floats
    stiffness: Floats
    fine: Floats
    moving: Ints
    routed: Ints
    members: Ints
    seen: Bools
    loads: Floats
    random: NDArray[np.uint64]


class Best(NamedTuple):
    """The best schedule within the limits. `npv` holds its value, and then the current one."""

    cut: Ints
    period: Ints
    destination: Ints
    npv: Floats


@hot_kernel
def anneal(
    site: Site, shapes: Shapes, state: PlanState, best: Best, temperature: float, moves: int
) -> None:
    """Try so many moves, and keep the best schedule seen."""
    count = unsaved = len(state.cut)
    for _ in range(moves):
        unsaved += 1
        size, host, period = _propose(site, shapes, state, _draw(state, count))
        if size == 0:
            continue
        before = state.period[state.moving[0]]
        gain = _gain(site, state, size, before, period)
        if gain == -np.inf:
            continue
        # Discounted heat makes all periods freeze together. Leaving the plan gets no heat at all,
        # as a pit that has shrunk by chance seldom grows back.
        heat = temperature * site.discount[min(before, period)] * (site.discount[period] > 0)
        least_gain = heat * math.log((_draw(state, 2**30) + 1) / 2.0**30)
        wanted = gain + _book(site, state, before, period, 1.0) >= least_gain
        if not (wanted and (host == _SAME_CUT or _recut(shapes, state, size, host))):
            _book(site, state, before, period, -1.0)
            continue
        for place in range(size):
            state.period[state.moving[place]] = period
            state.destination[state.moving[place]] = state.routed[place]
        best.npv[1] += gain
        if best.npv[1] > best.npv[0] and 16 * unsaved >= count and keep_if_best(state, best):
            unsaved = 0
    keep_if_best(state, best)


@hot_kernel
def tally(site: Site, state: PlanState) -> float:
    """Add every block's loads to `state.excess`, and return the NPV."""
    npv, never = 0.0, len(site.discount) - 1
    for block in range(len(state.cut)):
        state.moving[0], state.routed[0] = block, state.destination[block]
        npv += _gain(site, state, 1, never, state.period[block])
        _book(site, state, never, state.period[block], 1.0)
    return npv


@hot_kernel
def keep_if_best(state: PlanState, best: Best) -> bool:
    for excess in state.excess:
        if excess > 0:
            return False
    if best.npv[1] <= best.npv[0]:
        return False
    best.npv[0] = best.npv[1]
    for block in range(len(state.cut)):
        best.cut[block] = state.cut[block]
        best.period[block] = state.period[block]
        best.destination[block] = state.destination[block]
    return True


@inlined
def _propose(site: Site, shapes: Shapes, state: PlanState, block: int) -> tuple[int, int, int]:
    """Fill `state.moving` and `state.routed`. Returns their size, the host and the period."""
    period, dice = state.period[block], _draw(state, 100)
    destination = state.destination[block]
    if (dice < _CARVE or not shapes.loose[block]) and site.routable[block] and _draw(state, 2):
        destination = _draw(state, site.values.shape[1])
    if dice < _WHOLE_CUT or not shapes.loose[block]:
        same_place = destination == state.destination[block]
        period += 2 * _draw(state, 2) - 1 if same_place else _draw(state, 3) - 1
        return _take_cut(site, state, block, period, destination), _SAME_CUT, period
    if dice < _CARVE:
        host, period = _NEW_CUT, period + _draw(state, 3) - 1
        wanted = shapes.rules.min_size + _draw(state, 3)
    else:
        host = shapes.ring[block, 2 * _draw(state, 4)]
        if host < 0 or state.cut[host] == state.cut[block]:
            return 0, host, period
        period, few = state.period[host], 2 + _draw(state, 3)
        wanted = 1 if dice < _ONE_BLOCK else state.size[block] if dice < _MERGE else few
    if period == state.period[block] and _draw(state, 100) >= _WITHIN_PERIOD:
        return 0, host, period
    size = _take_patch(site, shapes, state, block, period, wanted)
    for place in range(size):
        member = state.moving[place]
        own = destination if site.kind[member] == site.kind[block] else state.destination[member]
        state.routed[place] = _destination_with(site, state, member, host, own)
    return size, host, period


@inlined
def _take_cut(site: Site, state: PlanState, block: int, period: int, destination: int) -> int:
    """A whole cut for another period, or one of its parcels for another destination, or both."""
    stays = period == state.period[block]
    if not _may_take(site, state, block, period) or (stays and site.discount[period] == 0):
        return 0
    size, member = 0, block
    for _ in range(state.size[block]):
        if not _may_take(site, state, member, period):
            return 0
        alike = site.kind[member] == site.kind[block]
        if not stays or (alike and destination != state.destination[member]):
            state.moving[size] = member
            state.routed[size] = destination if alike else state.destination[member]
            size += 1
        member = state.mate[member]
    return size


@inlined
def _take_patch(
    site: Site, shapes: Shapes, state: PlanState, block: int, period: int, wanted: int
) -> int:
    """Up to `wanted` blocks of a cut, spreading from `block`, that may all have `period`."""
    if not _may_take(site, state, block, period):
        return 0
    state.moving[0], state.seen[block] = block, True
    head, size = 0, 1
    while head < size < wanted:
        first = _draw(state, 4)
        for turn in range(4):
            other = shapes.ring[state.moving[head], 2 * ((first + turn) & 3)]
            if size == wanted or not _in_cut(state, other, state.cut[block]) or state.seen[other]:
                continue
            if _may_take(site, state, other, period):
                state.moving[size], state.seen[other] = other, True
                size += 1
        head += 1
    for place in range(size):
        state.seen[state.moving[place]] = False
    return size


@inlined
def _may_take(site: Site, state: PlanState, block: int, period: int) -> bool:
    """Whether the slopes let this block alone move to `period`."""
    if period < state.period[block]:
        for arc in range(site.above.start[block], site.above.start[block + 1]):
            if state.period[site.above.nodes[arc]] > period:
                return False
    elif period > state.period[block]:
        for arc in range(site.below.start[block], site.below.start[block + 1]):
            if state.period[site.below.nodes[arc]] < period:
                return False
    return 0 <= period <= site.latest[block]


@inlined
def _destination_with(site: Site, state: PlanState, block: int, host: int, own: int) -> int:
    """Where a block goes in the host's cut: with the others of its kind, else to `own`."""
    if host >= 0 and site.routable[block]:
        for _ in range(state.size[host]):
            if site.kind[host] == site.kind[block]:
                return state.destination[host]
            host = state.mate[host]
    return own


@inlined
def _gain(site: Site, state: PlanState, size: int, before: int, after: int) -> float:
    """The move's change in NPV. Its measures, before and after, are left in `state.loads`."""
    lost = won = 0.0
    for measure in range(site.usage.shape[2]):
        state.loads[0, measure] = state.loads[1, measure] = 0.0
    for place in range(size):
        block, destination = state.moving[place], state.routed[place]
        lost += site.values[block, state.destination[block]]
        won += site.values[block, destination]
        for measure in range(site.usage.shape[2]):
            state.loads[0, measure] += site.usage[block, state.destination[block], measure]
            state.loads[1, measure] += site.usage[block, destination, measure]
    return won if won == -np.inf else won * site.discount[after] - lost * site.discount[before]


@inlined
def _book(site: Site, state: PlanState, before: int, after: int, sign: float) -> float:
    """Enter the move's loads in the sides, or with a `sign` of -1 undo that. Returns the relief."""
    relief = 0.0
    for step in range(2):
        period, direction = (after, sign) if step else (before, -sign)
        for entry in range(site.sides.start[period], site.sides.start[period + 1]):
            side, change = site.sides.nodes[entry], 0.0
            for measure in range(site.weights.shape[1]):
                change += site.weights[entry, measure] * state.loads[step, measure]
            if change:
                relief += _penalty(state, side)
                state.excess[side] += direction * change
                relief -= _penalty(state, side)
    return relief


@inlined
def _penalty(state: PlanState, side: int) -> float:
    """An augmented Lagrangian, which lets periods trade blocks freely, and a fine on any excess."""
    excess = state.excess[side]
    marginal = max(0.0, state.price[side] + state.stiffness[side] * excess)
    return marginal * marginal / (2 * state.stiffness[side]) + state.fine[side] * max(0.0, excess)


@hot_kernel
def _recut(shapes: Shapes, state: PlanState, size: int, host: int) -> bool:
    """Hand the moving blocks to the host's cut, or to a new one, if every rule then holds."""
    first, rules = state.moving[0], shapes.rules
    donor, target = state.cut[first], state.cut[host] if host >= 0 else state.census[-1]
    left, grown = state.size[first] - size, size + (state.size[host] if host >= 0 else 0)
    cuts = state.census[shapes.bench[first]] + int(host < 0) - int(left == 0)
    if 0 < left < rules.min_size or not rules.min_size <= grown <= rules.max_size:
        return False
    if not rules.min_cuts <= cuts <= rules.max_cuts:
        return False
    for place in range(size):
        state.cut[state.moving[place]] = target
    # `members` lists the donor's blocks, then the moving ones, then the host's.
    _list_members(state, first, donor, 0)
    _list_members(state, first, target, left)
    if host >= 0:
        _list_members(state, host, target, left + size)
    remainder, joined = state.members[:left], state.members[left : left + grown]
    if not (
        _within_diameter(shapes, joined, size)
        and _is_sound(shapes, state, joined)
        and (
            left == 0
            or (_is_sound(shapes, state, remainder) and _is_whole(shapes, state, remainder))
        )
    ):
        for place in range(size):
            state.cut[state.moving[place]] = donor
        return False
    link(state, remainder)
    link(state, joined)
    state.census[shapes.bench[first]] = cuts
    state.census[-1] += 1
    return True


@inlined
def _list_members(state: PlanState, block: int, cut: int, place: int) -> None:
    """List, from `place` on, the blocks of `block`'s circle that are now in `cut`."""
    for _ in range(state.size[block]):
        if state.cut[block] == cut:
            state.members[place] = block
            place += 1
        block = state.mate[block]


@inlined
def link(state: PlanState, members: Ints) -> None:
    for place in range(len(members)):
        state.mate[members[place - 1]] = members[place]
        state.size[members[place]] = len(members)


@inlined
def _within_diameter(shapes: Shapes, members: Ints, newcomers: int) -> bool:
    for block in members[:newcomers]:
        for other in members[newcomers:]:
            across = shapes.position[block, 0] - shapes.position[other, 0]
            along = shapes.position[block, 1] - shapes.position[other, 1]
            if across * across + along * along > shapes.diameter * shapes.diameter:
                return False
    return True


@hot_kernel
def _is_sound(shapes: Shapes, state: PlanState, members: Ints) -> bool:
    """Whether a cut is smooth, wide enough and of the right weight."""
    rules, cut, tonnes = shapes.rules, state.cut[members[0]], 0.0
    for block in members:
        edges = corners = 0
        for side in range(0, 8, 2):
            edges += _in_cut(state, shapes.ring[block, side], cut)
            corners += _in_cut(state, shapes.ring[block, side + 1], cut)
        if edges < rules.edge_neighbours or edges + corners < rules.all_neighbours:
            return False
        tonnes += shapes.tonnes[block]
    fits = rules.min_tonnes <= tonnes <= rules.max_tonnes
    return fits and (rules.min_width == 1 or _is_wide(shapes, state, members))


@inlined
def _is_wide(shapes: Shapes, state: PlanState, members: Ints) -> bool:
    for corner in members:
        if _walk_square(shapes, state, corner, False):
            _walk_square(shapes, state, corner, True)
    return _unmark(state, members) == len(members)


@inlined
def _walk_square(shapes: Shapes, state: PlanState, corner: int, mark: bool) -> bool:
    """Whether the minimum-width square that starts at `corner` lies in its cut."""
    cut = state.cut[corner]
    for _ in range(shapes.rules.min_width):
        block = corner
        for _ in range(shapes.rules.min_width):
            if not _in_cut(state, block, cut):
                return False
            state.seen[block] |= mark
            block = shapes.ring[block, 0]
        corner = shapes.ring[corner, 2]
    return True


@inlined
def _is_whole(shapes: Shapes, state: PlanState, members: Ints) -> bool:
    """Whether a cut is one piece through shared edges, if it has to be."""
    if not shapes.rules.connected:
        return True
    queue = state.members[len(state.cut) :]
    queue[0], state.seen[members[0]] = members[0], True
    head, reached = 0, 1
    while head < reached:
        for side in range(0, 8, 2):
            other = shapes.ring[queue[head], side]
            if _in_cut(state, other, state.cut[members[0]]) and not state.seen[other]:
                queue[reached], state.seen[other] = other, True
                reached += 1
        head += 1
    return _unmark(state, members) == len(members)


@inlined
def _unmark(state: PlanState, members: Ints) -> int:
    marked = 0
    for block in members:
        marked += state.seen[block]
        state.seen[block] = False
    return marked


@inlined
def _in_cut(state: PlanState, block: int, cut: int) -> bool:
    return (block >= 0) & (state.cut[block] == cut)


@inlined
def _draw(state: PlanState, choices: int) -> int:
    """A whole number below `choices`, by xorshift."""
    bits = state.random[0]
    bits ^= bits << np.uint64(13)
    bits ^= bits >> np.uint64(7)
    bits ^= bits << np.uint64(17)
    state.random[0] = bits
    return np.int64(bits >> np.uint64(33)) * choices >> 31  # type: ignore[return-value]
