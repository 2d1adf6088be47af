"""Incremental evaluation of the rules of cuts, for the annealer's moves.

A block's penalty grows with the cells that would have to change for it to lie in a full stencil,
and a cut's with the blocks that it must gain or shed. The other rules are hard constraints.
"""

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.jit import hot_kernel, inlined
from cpcuts.scheduling.annealing.state import (
    NONE,
    UNMINED,
    WORD,
    AnnealingRun,
    Geometry,
    Labels,
    Scratch,
    ShapeRules,
)


@hot_kernel
def load(geometry: Geometry, labels: Labels, scratch: Scratch) -> None:
    """Give every node its proposed label, in empty `Labels`."""
    for node in range(len(labels.of)):
        label = labels.of[node] = labels.proposed[node]
        _resize(geometry, labels, node, label, 1)
        _link(labels, node, label)
        if geometry.movable[node]:
            best = _best_stencil(geometry, labels, scratch, node)
            labels.stencil[node], labels.missing[node] = best


@hot_kernel
def find_violations(rules: ShapeRules, labels: Labels, movable: Bools, violating: Bools) -> None:
    for block in range(len(violating)):
        violating[block] = movable[block] and is_violating(rules, labels, block)


@inlined
def relabel_within(run: AnnealingRun, allowance: float) -> bool:
    """Give the moved blocks their proposed labels, unless penalties rise by over `allowance`."""
    geometry, labels, scratch = run.geometry, run.labels, run.scratch
    moved = run.undo.node[: run.undo.length[0]]
    allowance -= _resize_cuts(run, moved, 1)
    affected = _find_affected(geometry, labels, scratch, moved)
    for block in scratch.queue[:affected]:
        scratch.seen[block] = False
        allowance += labels.weight[block] * geometry.penalty[labels.missing[block]]
    for place in range(affected):
        if allowance < 0:
            break
        block = scratch.queue[place]
        stencil, missing = _best_stencil(geometry, labels, scratch, block)
        scratch.stencil[place], scratch.missing[place] = stencil, missing
        allowance -= labels.weight[block] * geometry.penalty[missing]
    if allowance < 0 or (run.rules.in_cuts and not _cuts_hold(run, moved, affected)):
        _resize_cuts(run, moved, -1)
        return False
    for place in range(affected):
        block = scratch.queue[place]
        labels.stencil[block] = scratch.stencil[place]
        labels.missing[block] = scratch.missing[place]
    for block in moved:
        if labels.proposed[block] != labels.of[block]:
            _unlink(labels, block)
            _link(labels, block, labels.proposed[block])
    return True


@inlined
def _find_affected(geometry: Geometry, labels: Labels, scratch: Scratch, moved: Ints) -> int:
    """Queue the relabelled blocks, and those whose best stencil may have changed."""
    count, steps = 0, len(geometry.window)
    for block in moved:
        if labels.proposed[block] != labels.of[block]:
            scratch.queue[count], scratch.seen[block] = block, True
            count += 1
    for block in scratch.queue[:count]:
        old, new = labels.of[block], labels.proposed[block]
        for step in range(steps):
            other = geometry.grid[geometry.place[block] + geometry.window[step]]
            if labels.proposed[other] == old:
                word, bit = divmod(steps - 1 - step, WORD)
                matters = old != UNMINED and geometry.masks[labels.stencil[other], word] >> bit & 1
            else:
                matters = labels.proposed[other] == new and labels.missing[other] > 0
            if matters and not scratch.seen[other]:
                scratch.queue[count], scratch.seen[other] = other, True
                count += 1
    return count


@inlined
def _best_stencil(
    geometry: Geometry, labels: Labels, scratch: Scratch, block: int
) -> tuple[int, int]:
    """The stencil with the fewest cells whose proposed label is not the block's, and how many."""
    label, other_labels = labels.proposed[block], scratch.other_labels
    if label == UNMINED:
        return 0, 0
    centre, bits = geometry.place[block], 0
    for step in range(len(geometry.window) - 1, -1, -1):
        bits = 2 * bits + (labels.proposed[geometry.grid[centre + geometry.window[step]]] != label)
        if step % WORD == 0:
            other_labels[step // WORD], bits = bits, 0
    best, least = 0, len(geometry.penalty) - 1
    for stencil in range(len(geometry.masks)):
        missing, word = 0, len(other_labels)
        while word and missing < least:
            word -= 1
            missing += _count_bits(other_labels[word] & geometry.masks[stencil, word])
        if missing < least and geometry.fits[block, stencil]:
            best, least = stencil, missing
            if missing == 0:
                break
    return best, least


@inlined
def _resize_cuts(run: AnnealingRun, moved: Ints, sign: int) -> float:
    """Update the cuts' sizes, and return the added penalty. A `sign` of -1 undoes that."""
    rules, labels, added = run.rules, run.labels, 0.0
    for block in moved:
        if labels.proposed[block] != labels.of[block]:
            for label, change in (labels.of[block], -sign), (labels.proposed[block], sign):
                before = _size_violation(rules, labels, label)
                _resize(run.geometry, labels, block, label, change)
                after = _size_violation(rules, labels, label)
                added += labels.label_weight[label] * (after - before)
    return added


@inlined
def _resize(geometry: Geometry, labels: Labels, node: int, label: int, change: int) -> None:
    existed = labels.size[label] > 0
    labels.size[label] += change
    if geometry.movable[node]:
        labels.tonnes[label] += change * geometry.tonnes[node]
        labels.cuts_on_bench[geometry.bench[node]] += int(labels.size[label] > 0) - int(existed)


@inlined
def _size_violation(rules: ShapeRules, labels: Labels, label: int) -> float:
    """The blocks that a cut must shed or gain. One that is far too small had better vanish."""
    size, tonnes = labels.size[label], labels.tonnes[label]
    if not rules.in_cuts or label == UNMINED or size == 0:
        return 0.0
    short = max(rules.min_size - size, rules.min_tonnes - tonnes)
    surplus = max(size - rules.max_size, tonnes - rules.max_tonnes)
    violation = max(min(short, size), surplus)
    return max(violation, 0.5) if violation > 0 else 0.0


@inlined
def is_violating(rules: ShapeRules, labels: Labels, block: int) -> bool:
    return labels.missing[block] > 0 or _size_violation(rules, labels, labels.of[block]) > 0


@inlined
def _cuts_hold(run: AnnealingRun, moved: Ints, queued: int) -> bool:
    """The hard constraints: the number of cuts on a bench, the diameter, and being one piece."""
    geometry, rules, labels, scratch = run.geometry, run.rules, run.labels, run.scratch
    checked = NONE, NONE
    for block in moved:
        pair = labels.of[block], labels.proposed[block]
        if pair[0] == pair[1]:
            continue
        if not rules.min_cuts <= labels.cuts_on_bench[geometry.bench[block]] <= rules.max_cuts:
            return False
        if pair[1] != UNMINED and not _within_diameter(run, block, moved):
            return False
        if rules.connected and pair != checked:  # Blocks that move together mostly share labels.
            checked, remaining = pair, labels.head[pair[0]]
            while remaining != NONE and labels.proposed[remaining] != pair[0]:
                remaining = labels.following[remaining]
            for start in remaining, block if len(moved) > 1 else NONE:
                if not _is_connected(geometry, labels, scratch.seen, scratch.queue[queued:], start):
                    return False
    return True


@inlined
def _within_diameter(run: AnnealingRun, block: int, moved: Ints) -> bool:
    labels, position, limit = run.labels, run.geometry.position, run.rules.diameter
    label = labels.proposed[block]
    member = labels.head[label]
    while member != NONE:
        if labels.proposed[member] == label and _too_far(position, block, member, limit):
            return False
        member = labels.following[member]
    for other in moved:
        if labels.proposed[other] == label and _too_far(position, block, other, limit):
            return False
    return True


@inlined
def _too_far(position: Floats, block: int, other: int, limit: float) -> bool:
    across, along = position[block, 0] - position[other, 0], position[block, 1] - position[other, 1]
    return across * across + along * along > limit * limit


@inlined
def _is_connected(geometry: Geometry, labels: Labels, seen: Bools, queue: Ints, start: int) -> bool:
    """Whether the cut proposed for `start` can all be reached from it."""
    label = labels.proposed[start]
    if label in (NONE, UNMINED):
        return True
    queue[0], seen[start] = start, True
    done, reached = 0, 1
    while done < reached:
        for edge in geometry.edges:
            other = geometry.grid[geometry.place[queue[done]] + edge]
            if labels.proposed[other] == label and not seen[other]:
                queue[reached], seen[other] = other, True
                reached += 1
        done += 1
    for block in queue[:reached]:
        seen[block] = False
    return reached == labels.size[label]


@inlined
def _link(labels: Labels, node: int, label: int) -> None:
    labels.preceding[node], labels.following[node] = NONE, labels.head[label]
    if labels.head[label] != NONE:
        labels.preceding[labels.head[label]] = node
    labels.of[node], labels.head[label] = label, node


@inlined
def _unlink(labels: Labels, node: int) -> None:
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
