"""The block-to-cut model of Mariz, Peroni and Silva, as a program that any solver can take.

Equation numbers are those of doi:10.1590/0370-44672023770060. Remnants, tonnes, connectivity,
width, boundaries, links and value are additions.
"""

from itertools import product
from typing import Self

import numpy as np

from cpcuts.base.arrays import Floats, Ints
from cpcuts.cuts.problem import REMNANT, Problem, blocks_by_cut
from cpcuts.cuts.rules import TOLERANCE
from cpcuts.milp.program import ABSENT, Builder, Program
from cpcuts.mine.lookup import CellIndex


class Assignment:
    """Which block is in which cut, under every rule but connectivity.

    The labels determine every variable here, so no partition is counted twice on their account.

    Attributes:
        anchored: Whether each cut is named after its lowest-numbered block.
        block, cut: The pairings that are possible, in rising order of cut and then of block.
        member: A variable for each pairing: the paper's M.
        used: For each cut, whether it has any block.
        remnant: For each block, whether it is in no cut.
        together: For each of `problem.pairs()`, the paper's p. Empty until an objective needs it.
        auxiliary: The other variables, by what they are for.
    """

    def __init__(self, problem: Problem, block: Ints, cut: Ints, *, anchored: bool) -> None:
        order = np.lexsort((block, cut))
        self.problem, self.anchored = problem, anchored
        self.block, self.cut = block[order], cut[order]
        self._index = CellIndex(np.column_stack([self.block, self.cut]))
        self.builder = Builder()
        self.together = np.zeros(0, dtype=np.int64)
        self.auxiliary: dict[str, Ints] = {}
        self.member = self.binaries(len(block))
        self.remnant = self.binaries(len(problem))
        self.used = (
            self.member[self.block == self.cut] if anchored else self.binaries(cut.max() + 1)
        )
        families = _one_cut_each, _size, _tonnes, _count, _smoothness, _diameter
        for family in (*families, _width, _must_link):
            family(self)

    @classmethod
    def labelled(cls, problem: Problem) -> Self:
        """As in the paper: any block may take any label, so the model is highly symmetric."""
        block, cut = np.indices((len(problem), label_count(problem))).reshape(2, -1)
        return cls(problem, block, cut, anchored=False)

    @classmethod
    def by_representative(cls, problem: Problem, max_pair_rows: int) -> Self | None:
        """The asymmetric representatives formulation, in which a partition has one labelling.

        It has up to a row for each pair of blocks in each cut. None if those could be too many.
        """
        later = np.minimum(np.arange(len(problem)), len(problem.offsets) // 2)
        if (later**2).sum() // 2 > max_pair_rows:
            return None
        first, second = problem.pairs()
        own = np.arange(len(problem))
        return cls(problem, np.append(own, second), np.append(own, first), anchored=True)

    def binaries(self, count: int) -> Ints:
        return self.builder.variables(count, integer=True)

    def at(self, block: Ints, cut: Ints | int) -> Ints:
        """The variables of these pairings. `ABSENT` for an impossible one, or for block -1."""
        found = self._index.find(np.stack(np.broadcast_arrays(block, cut), axis=-1))
        return np.where(found >= 0, self.member[found], ABSENT)

    def beside(self, steps: list[tuple[int, int]]) -> Ints:
        """For each pairing and step: whether the block that far away is in the same cut."""
        partners = np.column_stack([self.problem.partners(np.array(step)) for step in steps])
        return self.at(partners[self.block], self.cut[:, None])

    def conjunction(self, name: str, true: Ints, false: Ints | None = None) -> Ints:
        """For each row: whether all of `true` and none of `false` hold."""
        false = true[:, :0] if false is None else false
        possible = (true != ABSENT).all(axis=1)
        holds = self.builder.variables(len(true), integer=True, where=possible)
        self.auxiliary[name] = holds
        result, true, false = holds[possible], true[possible], false[possible]
        for column in true.T:
            self.builder.constrain(name, (result, 1), (column, -1), upper=0)
        for column in false.T:
            self.builder.constrain(name, (result, 1), (column, 1), upper=1)
        self.builder.constrain(name, (true, 1), (false, -1), (result, -1), upper=true.shape[1] - 1)
        return holds

    def sum_by_cut(
        self, name: str, variables: Ints, weights: Floats, low: float, high: float
    ) -> None:
        """Keep a weighted sum over each used cut's pairings from `low` to `high`."""
        cuts = np.arange(len(self.used))
        rows = np.append(np.resize(self.cut, len(variables)), cuts)
        for limit, sign in ((low, -1), (high, 1)):
            if np.isfinite(limit):
                coefficients = sign * np.append(weights, np.full(len(cuts), -limit))
                entries = rows, np.append(variables, self.used), coefficients
                self.builder.constrain_sparse(name, len(cuts), entries, upper=0)

    def limit_remnants(self, most: int) -> None:
        self.builder.constrain("remnants", (self.remnant[None], 1), upper=most)

    def chosen_by(self, labels: Ints) -> Ints:
        """The `member` variables that valid labels set to 1."""
        cuts = enumerate(blocks_by_cut(labels))
        chosen = [self.at(cut, cut[0] if self.anchored else label) for label, cut in cuts]
        return np.concatenate([self.member[:0], *chosen])

    def labels_of(self, point: Floats) -> Ints:
        """(2): each block's cut, numbered from 0 with no gaps."""
        chosen = point[self.member] > 0.5
        labels = np.full(len(self.problem), REMNANT)
        labels[self.block[chosen]] = np.unique(self.cut[chosen], return_inverse=True)[1]
        return labels


def paper_model(
    problem: Problem, remnants: int, *, exact_pairs: bool = False
) -> tuple[Assignment, Program]:
    """The whole model, with at most this many remnants.

    Maximising similarity sets each p that may be 1. Any other use of p needs `exact_pairs`.
    """
    model = Assignment.labelled(problem)
    model.limit_remnants(remnants)
    if problem.rules.connected:
        connect_by_flow(model)
    if problem.objective.similarity or exact_pairs:
        model.together = _together(model, *problem.pairs(), exact=exact_pairs)
    if problem.objective.similarity:
        maximise_similarity(model)
    if problem.objective.value:
        maximise_value(model)
    return model, model.builder.build()


def label_count(problem: Problem) -> int:
    """The paper's n: the most cuts that a solution can have."""
    most = max(1, len(problem) // problem.rules.min_size)
    return min(most, problem.rules.max_cuts or most)


def _one_cut_each(model: Assignment) -> None:
    """(3): a block is in exactly one cut, unless it is a remnant."""
    rows = np.append(model.block, np.arange(len(model.problem)))
    entries = rows, np.append(model.member, model.remnant), np.ones(len(rows))
    model.builder.constrain_sparse("one cut each", len(model.problem), entries, lower=1, upper=1)


def _size(model: Assignment) -> None:
    """(1), (4), (5) and (6): a cut is empty, or its size is within the limits."""
    rules = model.problem.rules
    model.builder.constrain("empty", (model.member, 1), (model.used[model.cut], -1), upper=0)
    most = min(rules.max_size, len(model.problem))
    model.sum_by_cut("size", model.member, np.ones(len(model.member)), rules.min_size, most)


def _tonnes(model: Assignment) -> None:
    rules = model.problem.rules
    low = rules.min_tonnes * (1 - TOLERANCE) or -np.inf
    high = (rules.max_tonnes or np.inf) * (1 + TOLERANCE)
    model.sum_by_cut("tonnes", model.member, model.problem.tonnes[model.block], low, high)


def _count(model: Assignment) -> None:
    rules = model.problem.rules
    if rules.limits_count:
        most = rules.max_cuts or np.inf
        model.builder.constrain("count", (model.used[None], 1), lower=rules.min_cuts, upper=most)


def _smoothness(model: Assignment) -> None:
    """(7) and (8): a block has enough of its 4, and of its 8, neighbours in its own cut."""
    rules = model.problem.rules
    ring = model.at(model.problem.ring[model.block], model.cut[:, None])
    for neighbours, needed in ((ring[:, ::2], rules.edge_neighbours), (ring, rules.all_neighbours)):
        if needed:
            model.builder.constrain("smoothness", (neighbours, 1), (model.member, -needed), lower=0)


def _diameter(model: Assignment) -> None:
    """(9): blocks too far apart, across a boundary or with a cannot-link do not share a cut."""
    count = len(model.problem)
    lower, higher = model.problem.pairs()
    pairs = np.concatenate(
        [cut[np.column_stack(np.triu_indices(len(cut), 1))] for cut in blocks_by_cut(model.cut)]
    )
    near = np.isin(model.block[pairs] @ (count, 1), lower * count + higher)
    model.builder.constrain("diameter", (model.member[pairs[~near]], 1), upper=1)


def _width(model: Assignment) -> None:
    """A block lies in a whole frame of its cut. A frame is known by its first corner."""
    rows, columns = model.problem.frame
    steps = list(product(range(rows), range(columns)))
    if len(steps) > len(model.problem):
        model.builder.constrain("width", (model.member, 1), upper=0)
    elif len(steps) > 1:
        frame = model.conjunction("width", model.beside(steps))
        corners = model.beside([(-across, -along) for across, along in steps])
        covering = np.where(corners != ABSENT, frame[corners], ABSENT)  # `member` counts from 0.
        model.builder.constrain("width", (covering, 1), (model.member, -1), lower=0)


def _must_link(model: Assignment) -> None:
    """A linked block is no remnant, and its cut holds the next block of its group."""
    problem, constrain = model.problem, model.builder.constrain
    if problem.is_linked.any():
        own = problem.is_linked[model.block]
        following = model.at(problem.next_linked[model.block[own]], model.cut[own])
        constrain("must link", (model.member[own], 1), (following, -1), upper=0)
        constrain("must link", (model.remnant[problem.is_linked], 1), upper=0)


def connect_by_flow(model: Assignment) -> None:
    """Single-commodity flow: one source in each cut sends a unit to each of its blocks."""
    problem, builder = model.problem, model.builder
    most = min(problem.rules.max_size, len(problem))
    first, side = np.nonzero(problem.ring[:, :4:2] >= 0)
    open_edge = _together(model, first, problem.ring[first, 2 * side])
    flow = builder.variables(len(first), 1 - most, most - 1, integer=True)
    for sign in (1, -1):
        builder.constrain("flow", (flow, sign), (open_edge, 1 - most), upper=0)
    leaving = np.full((len(problem) + 1, 2), ABSENT)  # The spare row stands for "no neighbour".
    leaving[first, side] = flow
    entering = leaving[problem.ring[:, 4::2], (0, 1)]
    source = model.binaries(len(problem))
    balance = (leaving[:-1], 1), (entering, -1), (source, -most), (model.remnant, -1)
    builder.constrain("flow", *balance, upper=-1)
    builder.constrain("sources", (source[None], 1), (model.used[None], -1), upper=0)
    model.auxiliary |= {"open edge": open_edge, "flow": flow, "source": source}


def connect_by_euler_number(model: Assignment) -> None:
    """A relaxation of connectivity, with no variable that the labels leave open.

    A shape's outer corners that face one way, less its inner corners that face the other, equal
    its pieces less its holes (Euler). Holding that to 1 lets every connected cut through, and of
    the others only those with a hole for each extra piece.
    """
    near = model.beside([(0, 0), (-1, 0), (0, -1), (-1, -1)])
    outer = model.conjunction("outer corner", near[:, :1], near[:, 1:3])
    inner = model.conjunction("inner corner", near[:, :3], near[:, 3:])
    signs = np.repeat([1.0, -1.0], len(outer))
    model.sum_by_cut("pieces less holes", np.append(outer, inner), signs, -np.inf, 1)


def maximise_similarity(model: Assignment) -> None:
    """(10): each pair that shares a cut scores its similarity."""
    first, second = model.problem.pairs()
    scores = model.problem.objective.similarity * model.problem.pair_similarity(first, second)
    model.builder.maximise(model.together, scores)


def maximise_value(model: Assignment) -> None:
    """A cut goes to one destination, and each of its blocks earns its value there."""
    builder, values = model.builder, model.problem.values
    assert values is not None
    sends = builder.variables((len(model.used), values.shape[1]), integer=True)
    goes = builder.variables(values.shape, integer=True, where=np.isfinite(values))
    builder.constrain("destination", (sends, 1), (model.used, -1), lower=0, upper=0)
    builder.constrain("destination", (goes, 1), (model.remnant, 1), lower=1, upper=1)
    for cut_sends, block_goes in zip(sends[model.cut].T, goes[model.block].T, strict=True):
        builder.constrain("follow", (model.member, 1), (cut_sends, 1), (block_goes, -1), upper=1)
    builder.maximise(goes, model.problem.objective.value * values)
    model.auxiliary |= {"cut goes": sends, "block goes": goes}


def _together(model: Assignment, first: Ints, second: Ints, *, exact: bool = False) -> Ints:
    """For each pair, a variable that can be 1 only if the two share a cut. If `exact`, it is."""
    together = model.binaries(len(first))
    model.builder.constrain("together", (together, 1), (model.remnant[first], 1), upper=1)
    cuts_of = blocks_by_cut(model.block)
    pairing = np.concatenate([first[:0], *(cuts_of[block] for block in first)])
    pair = np.repeat(np.arange(len(first)), np.bincount(model.block)[first])
    other = model.at(second[pair], model.cut[pairing])
    terms = (together[pair], 1), (model.member[pairing], 1), (other, -1)
    model.builder.constrain("together", *terms, upper=1)
    if exact:
        terms = (together[pair], -1), (model.member[pairing], 1), (other, 1)
        model.builder.constrain("together", *terms, upper=1)
    return together
