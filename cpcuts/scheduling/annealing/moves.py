"""The compiled core of the schedule's annealer.

A move gives a few nodes another period, destination or label, and drags along whatever the slopes
then demand. So the order of mining always holds. Limits and shapes may be broken, for fines that
the caller adapts. A move is made as it is priced, and undone from its journal if it is refused.
"""

import math

import numpy as np
from numpy.typing import NDArray

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.jit import hot_kernel, inlined
from cpcuts.scheduling.annealing.state import (
    NONE,
    UNMINED,
    WORD,
    Aims,
    AnnealingRun,
    Footing,
    Journal,
    Labels,
    MoveScratch,
    Site,
    Timetable,
)

_FACES, _EDGES = 1000, 4
# A move may always drag this many nodes, beside those that its own size earns it.
_LEAST_DRAG = 8
_XORSHIFT = np.uint64(13), np.uint64(7), np.uint64(17)
_RANDOM_BITS = 31


@hot_kernel
def anneal(search: AnnealingRun, temperature: float, moves: int, misfits: Ints) -> None:
    """Try so many moves, some of them at or beside these blocks."""
    site, ground, aims, labels, plan, journal, scratch, dice, random = search
    for _ in range(moves):
        node = _draw(random, len(plan.period))
        if len(misfits) and _draw(random, _FACES) < dice.focused:
            node = _beside(ground, random, misfits[_draw(random, len(misfits))])
        journal.length[0], before = 0, plan.period[node]
        _propose(search, node)
        if journal.length[0] == 0:
            continue
        # Discounted heat makes all periods freeze together.
        heat = temperature * site.discount[min(before, plan.period[node])]
        if _drag_cones(search):
            risk = -heat * math.log((_draw(random, 2**30) + 1) / 2.0**30)
            slack = risk + _book_move(site, plan, journal, 1.0)
            if _relabel_within(ground, aims, labels, journal, scratch, slack):
                continue
            _book_move(site, plan, journal, -1.0)
        for entry in range(journal.length[0]):
            node = journal.node[entry]
            plan.period[node], labels.wanted[node] = journal.period[entry], labels.of[node]
            plan.destination[node] = journal.destination[entry]


@hot_kernel
def load(ground: Footing, labels: Labels, scratch: MoveScratch) -> None:
    """Give every node the label that it wants, in empty `Labels`."""
    for node in range(len(labels.of)):
        label = labels.of[node] = labels.wanted[node]
        _resize(ground, labels, node, label, 1)
        _enlist(labels, node, label)
        if ground.loose[node]:
            labels.foothold[node], labels.lack[node] = _best_foothold(ground, labels, scratch, node)


@hot_kernel
def recount(site: Site, plan: Timetable) -> None:
    """Add every node's loads to the sides' excess, and its value to the NPV."""
    for node in range(len(plan.period)):
        _book(site, plan, node, plan.period[node], plan.destination[node], 1.0)


@hot_kernel
def find_misfits(aims: Aims, labels: Labels, loose: Bools, misfit: Bools) -> None:
    for block in range(len(misfit)):
        misfit[block] = loose[block] and _is_misfit(aims, labels, block)


# Proposing. This writes periods, destinations and wanted labels, and books nothing yet.


@inlined
def _beside(ground: Footing, random: NDArray[np.uint64], block: int) -> int:
    """The block itself, or one up to two edges away."""
    for _ in range(_draw(random, 3)):
        other = ground.grid[ground.place[block] + ground.edges[_draw(random, _EDGES)]]
        block = block if other == NONE else other
    return block


@inlined
def _propose(search: AnnealingRun, node: int) -> None:
    site, ground, _, labels, plan, journal, _, dice, random = search
    roll, period, loose = _draw(random, _FACES), plan.period[node], ground.loose[node]
    if site.routable[node] and (dice.merge <= roll < dice.reroute if loose else roll % 2 == 0):
        destination = _draw(random, site.values.shape[1])
        is_open = site.values[node, destination] > -np.inf and site.discount[period] > 0
        if is_open and destination != plan.destination[node]:
            _enter(journal, plan, node, period)
            plan.destination[node] = destination
    elif not loose:
        period += 2 * _draw(random, 2) - 1
        if 0 <= period <= site.latest[node]:
            _shift_fixed_label(journal, plan, labels, node, period)
    else:
        if roll < dice.whole or dice.reroute <= roll < dice.patch:
            label, period = _new_label(search, node)
        else:
            label, period = _neighbours_label(search, node)
        if label != NONE:
            _paint_around(search, node, label, period, roll)


@inlined
def _neighbours_label(search: AnnealingRun, block: int) -> tuple[int, int]:
    """A label for the block to join, or `NONE`, and its period."""
    site, ground, aims, labels, plan, _, _, dice, random = search
    host, own = (
        ground.grid[ground.place[block] + ground.edges[_draw(random, _EDGES)]],
        labels.of[block],
    )
    if host == NONE:
        return UNMINED if aims.free_edge and own != UNMINED else NONE, len(site.discount) - 1
    label, period = labels.of[host], plan.period[host]
    if label == own or (label != UNMINED and ground.zone[host] != ground.zone[block]):
        return NONE, period
    idle = period == plan.period[block] and labels.aim[label] == labels.aim[own]
    if idle and not (_is_misfit(aims, labels, block) or _is_misfit(aims, labels, host)):
        return label if _draw(random, _FACES) < dice.idle else NONE, period
    return label, period


@inlined
def _new_label(search: AnnealingRun, block: int) -> tuple[int, int]:
    """A label of another period or aim than the block's, or `NONE`, and its period."""
    site, ground, aims, labels, plan, _, _, _, random = search
    aim, period, choices = labels.aim[labels.of[block]], plan.period[block], ground.routes.shape[1]
    if choices > 1 and _draw(random, 2):
        aim, period = _draw(random, choices), period + _draw(random, 3) - 1
    elif not (aims.in_cuts and _is_misfit(aims, labels, block) and _draw(random, 2)):
        period += 2 * _draw(random, 2) - 1
    if not 0 <= period <= site.latest[block]:
        return NONE, period
    label = _region(aims, period, site.discount[period] == 0, aim, choices)
    while label == NONE or (aims.in_cuts and label != UNMINED and labels.size[label] > 0):
        label = 1 + _draw(random, len(labels.size) - 1)
    if aims.in_cuts and label != UNMINED:
        labels.aim[label], labels.label_weight[label] = aim, labels.weight[block]
    return label, period


@inlined
def _region(aims: Aims, period: int, never: bool, aim: int, choices: int) -> int:
    """The label that all ground of this period and aim shares, or `NONE` where labels are cuts."""
    if never and aims.free_edge:
        return UNMINED
    return NONE if aims.in_cuts else 1 + period * max(choices, 1) + (0 if never else aim)


@inlined
def _paint_around(search: AnnealingRun, block: int, label: int, period: int, roll: int) -> None:
    """The block takes the label: with its whole cut, with a foothold or a few, or alone."""
    _, ground, aims, labels, plan, journal, _, dice, random = search
    if dice.reroute <= roll < dice.spread:
        least = aims.min_size if label != UNMINED and labels.size[label] == 0 else 0
        for _ in range(1 + least):
            foothold = _draw(random, len(ground.footholds))
            for step in range(ground.footholds.shape[1] * ground.on_rock[block, foothold]):
                other = ground.grid[ground.place[block] + ground.footholds[foothold, step]]
                _paint(journal, plan, labels, ground.routes, other, label, period)
            if not 0 < journal.length[0] < least:
                return
            block = journal.node[_draw(random, journal.length[0])]
        return
    whole = roll < dice.merge and aims.in_cuts and labels.of[block] != UNMINED
    member = labels.head[labels.of[block]] if whole else block
    while member != NONE:
        _paint(journal, plan, labels, ground.routes, member, label, period)
        member = labels.following[member] if whole else NONE


@inlined
def _paint(
    journal: Journal,
    plan: Timetable,
    labels: Labels,
    routes: Ints,
    block: int,
    label: int,
    period: int,
) -> None:
    if labels.wanted[block] != label:
        _enter(journal, plan, block, period)
        labels.wanted[block] = label
        if routes.shape[1]:
            plan.destination[block] = routes[block, labels.aim[label]]


@inlined
def _shift_fixed_label(
    journal: Journal, plan: Timetable, labels: Labels, node: int, period: int
) -> None:
    member = labels.head[labels.of[node]]
    while member != NONE:
        _enter(journal, plan, member, period)
        member = labels.following[member]


@inlined
def _enter(journal: Journal, plan: Timetable, node: int, period: int) -> None:
    entry = journal.length[0]
    journal.length[0] += 1
    journal.node[entry], journal.destination[entry] = node, plan.destination[node]
    journal.period[entry], plan.period[node] = plan.period[node], period


# The order of mining.


@inlined
def _drag_cones(search: AnnealingRun) -> bool:
    """Move whatever must go along, unless that is too much, or a node would have to move twice."""
    site, ground, aims, _, plan, journal, _, dice, random = search
    most = journal.length[0]
    if most > 1 or _draw(random, _FACES) < dice.dragging:
        most += _LEAST_DRAG + dice.reach * min(most, ground.footholds.shape[1])
    entry, never = 0, len(site.discount) - 1
    while entry < journal.length[0]:
        node, before = journal.node[entry], journal.period[entry]
        period, entry = plan.period[node], entry + 1
        if period == before:
            continue
        if aims.periods_held or period > site.latest[node]:
            return False
        links, sign = (site.above, -1) if period < before else (site.below, 1)
        for arc in range(links.start[node], links.start[node + 1]):
            other, bound = links.nodes[arc], min(period + sign * links.lag[arc], never)
            if sign * plan.period[other] >= sign * bound:
                continue
            if bound < 0 or journal.length[0] >= most or not _drag(search, other, bound):
                return False
    return True


@inlined
def _drag(search: AnnealingRun, node: int, period: int) -> bool:
    """Give a node this period. Among cuts, a block must find one of that period to join."""
    site, ground, aims, labels, plan, journal, _, _, random = search
    if not ground.loose[node]:
        for entry in range(journal.length[0]):
            if journal.node[entry] == node:
                return False
        _shift_fixed_label(journal, plan, labels, node, period)
        return True
    never, aim = site.discount[period] == 0, labels.aim[labels.of[node]]
    label, first = _region(aims, period, never, aim, ground.routes.shape[1]), _draw(random, _EDGES)
    for turn in range(_EDGES):
        host = ground.grid[ground.place[node] + ground.edges[(first + turn) % _EDGES]]
        if host != NONE and plan.period[host] == period and ground.zone[host] == ground.zone[node]:
            label = labels.wanted[host]
    if label == NONE or labels.wanted[node] != labels.of[node]:
        return False
    _paint(journal, plan, labels, ground.routes, node, label, period)
    return True


# The NPV and the limits.


@inlined
def _book_move(site: Site, plan: Timetable, journal: Journal, sign: float) -> float:
    """Enter the move in the NPV and the sides, and return the gain. A `sign` of -1 undoes it."""
    gain = 0.0
    for entry in range(journal.length[0]):
        node, before = journal.node[entry], (journal.period[entry], journal.destination[entry])
        after = plan.period[node], plan.destination[node]
        if before != after:
            gain += _book(site, plan, node, before[0], before[1], -sign)
            gain += _book(site, plan, node, after[0], after[1], sign)
    return gain


@inlined
def _book(
    site: Site, plan: Timetable, node: int, period: int, destination: int, sign: float
) -> float:
    gain = sign * site.values[node, destination] * site.discount[period]
    plan.npv[0] += gain
    for entry in range(site.sides.start[period], site.sides.start[period + 1]):
        side, load = site.sides.nodes[entry], 0.0
        for measure in range(site.weights.shape[1]):
            load += site.weights[entry, measure] * site.usage[node, destination, measure]
        if load:
            gain += _penalty(plan, side)
            plan.excess[side] += sign * load
            gain -= _penalty(plan, side)
    return gain


@inlined
def _penalty(plan: Timetable, side: int) -> float:
    """An augmented Lagrangian, which lets periods trade blocks freely, and a fine on any excess."""
    excess, stiffness = plan.excess[side], plan.stiffness[side]
    marginal = max(0.0, plan.price[side] + stiffness * excess)
    return marginal * marginal / (2 * stiffness) + plan.fine[side] * max(0.0, excess)


# Shapes.


@inlined
def _relabel_within(
    ground: Footing,
    aims: Aims,
    labels: Labels,
    journal: Journal,
    scratch: MoveScratch,
    slack: float,
) -> bool:
    """Give the moved blocks the labels that they want, unless fines rise by more than `slack`."""
    moved = journal.node[: journal.length[0]]
    slack -= _resize_cuts(ground, aims, labels, moved, 1)
    affected = _find_affected(ground, labels, scratch, moved)
    for block in scratch.queue[:affected]:
        scratch.seen[block] = False
        slack += labels.weight[block] * ground.fine_for[labels.lack[block]]
    for place in range(affected):
        if slack < 0:
            break
        block = scratch.queue[place]
        scratch.foothold[place], scratch.lack[place] = _best_foothold(
            ground, labels, scratch, block
        )
        slack -= labels.weight[block] * ground.fine_for[scratch.lack[place]]
    if slack < 0 or (
        aims.in_cuts and not _cuts_hold(ground, aims, labels, scratch, moved, affected)
    ):
        _resize_cuts(ground, aims, labels, moved, -1)
        return False
    for place in range(affected):
        block = scratch.queue[place]
        labels.foothold[block], labels.lack[block] = scratch.foothold[place], scratch.lack[place]
    for block in moved:
        if labels.wanted[block] != labels.of[block]:
            _delist(labels, block)
            _enlist(labels, block, labels.wanted[block])
    return True


@inlined
def _find_affected(ground: Footing, labels: Labels, scratch: MoveScratch, moved: Ints) -> int:
    """Queue the relabelled blocks, and those whose foothold is hurt or could be bettered."""
    count, steps = 0, len(ground.window)
    for block in moved:
        if labels.wanted[block] != labels.of[block]:
            scratch.queue[count], scratch.seen[block] = block, True
            count += 1
    for block in scratch.queue[:count]:
        old, new = labels.of[block], labels.wanted[block]
        for step in range(steps):
            other = ground.grid[ground.place[block] + ground.window[step]]
            if labels.wanted[other] == old:
                word, bit = divmod(steps - 1 - step, WORD)
                matters = old != UNMINED and ground.masks[labels.foothold[other], word] >> bit & 1
            else:
                matters = labels.wanted[other] == new and labels.lack[other] > 0
            if matters and not scratch.seen[other]:
                scratch.queue[count], scratch.seen[other] = other, True
                count += 1
    return count


@inlined
def _best_foothold(
    ground: Footing, labels: Labels, scratch: MoveScratch, block: int
) -> tuple[int, int]:
    """The foothold with the fewest cells of another wanted label than the block's, and how many."""
    label, strangers = labels.wanted[block], scratch.strangers
    if label == UNMINED:
        return 0, 0
    centre, bits = ground.place[block], 0
    for step in range(len(ground.window) - 1, -1, -1):
        bits = 2 * bits + (labels.wanted[ground.grid[centre + ground.window[step]]] != label)
        if step % WORD == 0:
            strangers[step // WORD], bits = bits, 0
    best, least = 0, len(ground.fine_for) - 1
    for foothold in range(len(ground.masks)):
        lack, word = 0, len(strangers)
        while word and lack < least:
            word -= 1
            lack += _count_bits(strangers[word] & ground.masks[foothold, word])
        if lack < least and ground.on_rock[block, foothold]:
            best, least = foothold, lack
            if lack == 0:
                break
    return best, least


@inlined
def _resize_cuts(ground: Footing, aims: Aims, labels: Labels, moved: Ints, sign: int) -> float:
    """Enter the move in the cuts' sizes, and return the added fines. A `sign` of -1 undoes it."""
    added = 0.0
    for block in moved:
        if labels.wanted[block] != labels.of[block]:
            for label, change in (labels.of[block], -sign), (labels.wanted[block], sign):
                before = _size_fault(aims, labels, label)
                _resize(ground, labels, block, label, change)
                added += labels.label_weight[label] * (_size_fault(aims, labels, label) - before)
    return added


@inlined
def _resize(ground: Footing, labels: Labels, node: int, label: int, change: int) -> None:
    existed = labels.size[label] > 0
    labels.size[label] += change
    if ground.loose[node]:
        labels.tonnes[label] += change * ground.tonnes[node]
        labels.census[ground.bench[node]] += int(labels.size[label] > 0) - int(existed)


@inlined
def _size_fault(aims: Aims, labels: Labels, label: int) -> float:
    """The blocks that a cut must shed or gain. One that is far too small had better vanish."""
    size, tonnes = labels.size[label], labels.tonnes[label]
    if not aims.in_cuts or label == UNMINED or size == 0:
        return 0.0
    short = max(aims.min_size - size, aims.min_tonnes - tonnes)
    surplus = max(size - aims.max_size, tonnes - aims.max_tonnes)
    fault = max(min(short, size), surplus)
    return max(fault, 0.5) if fault > 0 else 0.0


@inlined
def _is_misfit(aims: Aims, labels: Labels, block: int) -> bool:
    return labels.lack[block] > 0 or _size_fault(aims, labels, labels.of[block]) > 0


@inlined
def _cuts_hold(
    ground: Footing, aims: Aims, labels: Labels, scratch: MoveScratch, moved: Ints, queued: int
) -> bool:
    """What no fine stands for: the number of cuts on a bench, the diameter, and being one piece."""
    checked = NONE, NONE
    for block in moved:
        pair = labels.of[block], labels.wanted[block]
        if pair[0] == pair[1]:
            continue
        if not aims.min_cuts <= labels.census[ground.bench[block]] <= aims.max_cuts:
            return False
        if pair[1] != UNMINED and not _within_diameter(ground, labels, block, moved, aims.diameter):
            return False
        if aims.connected and pair != checked:  # Blocks that move together mostly share labels.
            checked, stayer = pair, labels.head[pair[0]]
            while stayer != NONE and labels.wanted[stayer] != pair[0]:
                stayer = labels.following[stayer]
            for start in stayer, block if len(moved) > 1 else NONE:
                if not _is_one_piece(ground, labels, scratch.seen, scratch.queue[queued:], start):
                    return False
    return True


@inlined
def _within_diameter(
    ground: Footing, labels: Labels, block: int, moved: Ints, limit: float
) -> bool:
    label = labels.wanted[block]
    member = labels.head[label]
    while member != NONE:
        if labels.wanted[member] == label and _too_far(ground.position, block, member, limit):
            return False
        member = labels.following[member]
    for other in moved:
        if labels.wanted[other] == label and _too_far(ground.position, block, other, limit):
            return False
    return True


@inlined
def _too_far(position: Floats, block: int, other: int, limit: float) -> bool:
    across, along = position[block, 0] - position[other, 0], position[block, 1] - position[other, 1]
    return across * across + along * along > limit * limit


@inlined
def _is_one_piece(ground: Footing, labels: Labels, seen: Bools, queue: Ints, start: int) -> bool:
    """Whether the cut that `start` wants can all be reached from it."""
    label = labels.wanted[start]
    if label in (NONE, UNMINED):
        return True
    queue[0], seen[start] = start, True
    done, reached = 0, 1
    while done < reached:
        for edge in ground.edges:
            other = ground.grid[ground.place[queue[done]] + edge]
            if labels.wanted[other] == label and not seen[other]:
                queue[reached], seen[other] = other, True
                reached += 1
        done += 1
    for block in queue[:reached]:
        seen[block] = False
    return reached == labels.size[label]


@inlined
def _enlist(labels: Labels, node: int, label: int) -> None:
    labels.preceding[node], labels.following[node] = NONE, labels.head[label]
    if labels.head[label] != NONE:
        labels.preceding[labels.head[label]] = node
    labels.of[node], labels.head[label] = label, node


@inlined
def _delist(labels: Labels, node: int) -> None:
    before, after = labels.preceding[node], labels.following[node]
    if before == NONE:
        labels.head[labels.of[node]] = after
    else:
        labels.following[before] = after
    if after != NONE:
        labels.preceding[after] = before


@inlined
def _count_bits(word: int) -> int:
    """The compiler knows this loop, and makes one instruction of it."""
    count = 0
    while word:
        word &= word - 1
        count += 1
    return count


@inlined
def _draw(random: NDArray[np.uint64], choices: int) -> int:
    """A whole number below `choices`, by Marsaglia's xorshift."""
    bits = random[0]
    bits ^= bits << _XORSHIFT[0]
    bits ^= bits >> _XORSHIFT[1]
    bits ^= bits << _XORSHIFT[2]
    random[0] = bits
    highest = np.int64(bits >> np.uint64(64 - _RANDOM_BITS))
    return highest * choices >> _RANDOM_BITS  # type: ignore[return-value]
