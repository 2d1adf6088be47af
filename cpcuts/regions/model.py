"""The frame model on CP-SAT: a Boolean for each block and label, and one for each frame.

A frame implies its label at all of its places, and a block's label implies one of its frames.
On the rim, shapes take the place of frames.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.base.tolerances import LIMIT_TOLERANCE, PROOF_TOLERANCE
from cpcuts.milp.cpsat import run_cp_sat
from cpcuts.regions.parameters import DEFAULTS, FrameModelParameters
from cpcuts.regions.reduced_costs import Core, ReducedCosts

# Literals are CP-SAT's own: variable v is v, and its negation is ~v. Variable 0 is always true.
_TRUE, _FALSE = 0, ~0
_LOWEST, _HIGHEST = -(2**62), 2**62


@dataclass(frozen=True, eq=False)
class SubproblemResult:
    """What CP-SAT found and proved for some places."""

    labels: Ints | None  # The best that it found, if any.
    most_gain: float  # A bound on the gain of any labels. Minus infinity if none are valid.
    work: float  # In about a core's seconds.
    finished: bool


class FrameModel:
    """The core's choices at some places, while all other places keep their labels."""

    def __init__(
        self,
        core: Core,
        labels: Ints,
        places: Ints,
        parameters: FrameModelParameters = DEFAULTS.search.model,
    ) -> None:
        """`places` are sorted."""
        self._core, self._grid, self._labels, self._places = core, core.grid, labels, places
        self._model, self._parameters = cp_model.CpModel(), parameters
        self._hints = [1]
        self._model.new_int_var(1, 1, "")
        self._violations: list[int] = []
        choices, held = core.choices[:, places].T, core.grid.chosen(labels[places]).T
        open_choices = choices & (choices.sum(axis=1, keepdims=True) > 1)
        self._takes = np.where(choices, _TRUE, _FALSE)
        self._takes[open_choices] = self._variables(held[open_choices].astype(np.int64))
        near = core.grid.around(places)
        active = near[core.active[near]]
        self._framed = active[core.grid.depth[active] == 0]

        self._each_block_has_one_label()
        for label in range(len(core.grid.frames)):
            self._blocks_lie_in_frames(label)
        self._rim_lies_in_shapes()
        self._remnants_follow(active[core.grid.depth[active] > 0])

    def keep_limits(self, violation: float = 0.0) -> None:
        """The limits may be missed by `violation`, and lowering that then comes before value."""
        grid, places, steps = self._grid, self._places, self._parameters.violation_steps
        held = grid.weights[:, self._labels[places], places]
        certain = self._labels.copy()
        forced, label = np.nonzero(self._takes == _TRUE)
        certain[places[forced]] = label
        slacks = grid.rhs - grid.activity(certain)
        limits = zip(grid.weights, held, slacks, grid.rhs_tolerance, strict=True)
        for weights, here, slack, tolerance in limits:
            changes = (weights[:, places] - here).T[self._takes > _TRUE]
            # Rounding down loses no valid labels, and lets in none beyond the tolerance.
            step = tolerance / (2 * len(places)) or 1.0
            variables, terms = self._takes[self._takes > _TRUE], np.floor(changes / step)
            if violation:
                missed = np.array([math.ceil(max(-slack, 0) / (violation / steps))])
                self._violations += self._variables(missed, most=2 * steps).tolist()
                variables = np.append(variables, self._violations[-1])
                terms = np.append(terms, -math.ceil(violation / steps / step))
            most = np.clip((slack + tolerance / 2) / step, _LOWEST / 2, _HIGHEST / 2)
            self._linear(variables, terms, _LOWEST, math.floor(most))

    def add_lagrangian_cuts(self, costs: ReducedCosts) -> None:
        """Under valid labels, a block's multipliers sum to at least its cheapest frame's cost.

        With these rows, the LP relaxation is as tight as the Lagrangian bound.
        """
        finest = self._parameters.multiplier_step
        if costs.table is None or costs.rim is None:
            return
        for block in self._framed[costs.least_costs[self._framed] > 0].tolist():
            table = costs.rim if self._grid.rim.places[block] else costs.table
            labels, places, multipliers = table.of_block(block)
            entries = np.flatnonzero(multipliers)
            literals = self._has(places[entries], labels[entries])
            certain = multipliers[entries[literals == _TRUE]].sum()
            rhs = costs.least_costs[block] * (1 - PROOF_TOLERANCE) - certain
            if rhs > finest:
                step = max(finest, rhs / self._parameters.most_steps)
                terms = np.ceil(np.minimum(multipliers[entries[literals > _TRUE]], rhs) / step)
                self._linear(literals[literals > _TRUE], terms, math.floor(rhs / step), _HIGHEST)

    def reach_beyond(self, pod: Ints, label: int, beside: Ints) -> None:
        """A Benders cut: if a place of the pod has the label, so has one beside the pod."""
        beyond = np.tile(self._has(beside, label), (len(pod), 1))
        self._clauses(np.column_stack([~self._has(pod, label), beyond]))

    def none_or_enough(self, places: Ints, label: int, weights: Floats) -> None:
        """The places with the label weigh 1 or more together, if there are any."""
        literals, (is_used,) = self._has(places, label), self._variables(np.array([1]))
        self._clauses(np.column_stack([~literals, np.full(len(places), is_used)]))
        possible, steps = literals != _FALSE, self._parameters.weight_steps
        # Rounding up loses no valid labels.
        terms = np.ceil(weights[possible].clip(max=1) * steps / (1 - LIMIT_TOLERANCE))
        self._linear(np.append(literals[possible], is_used), np.append(terms, -steps), 0, _HIGHEST)

    def hint(self) -> None:
        """Start from the incumbent."""
        self._model.proto.solution_hint.vars.extend(range(len(self._hints)))
        self._model.proto.solution_hint.values.extend(self._hints)

    def solve(
        self, budget: Budget, precision: float, work: float = math.inf, **options: Any
    ) -> SubproblemResult:
        """Maximise the gain over the incumbent, to within `precision`."""
        parameters, values = self._parameters, self._grid.values[:, self._places].T
        held = values[np.arange(len(values)), self._labels[self._places]]
        variables = self._takes[self._takes > _TRUE]
        gains = (values - held[:, None])[self._takes > _TRUE]
        step = max(precision / (2 * len(self._places)), np.abs(gains).sum() / parameters.most_steps)
        # CP-SAT minimises. Gains are rounded up, so that its bound holds for the true ones.
        costs = -np.ceil(gains / step).astype(np.int64)
        penalties = [int(np.abs(costs).sum()) + 1] * len(self._violations)
        proto = self._model.proto
        proto.objective.vars.extend(variables.tolist() + self._violations)
        proto.objective.coeffs.extend(costs.tolist() + penalties)
        solver, status = run_cp_sat(
            self._model,
            budget,
            max_deterministic_time=work / parameters.work_per_second,
            absolute_gap_limit=precision / 2 / step,
            # In 9.15 this step of presolve loses solutions when coefficients are large.
            presolve_inclusion_work_limit=0,
            **options,
        )
        work = parameters.work_per_second * solver.deterministic_time
        work += parameters.work_per_row * len(proto.constraints)
        finished = status in (cp_model.OPTIMAL, cp_model.INFEASIBLE)
        if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return SubproblemResult(None, -math.inf if finished else math.inf, work, finished)
        truths = np.array([*solver.response_proto.solution, 0])
        most_gain = math.inf if penalties else -solver.best_objective_bound * step
        return SubproblemResult(truths[self._takes].argmax(axis=1), most_gain, work, finished)

    def _each_block_has_one_label(self) -> None:
        for literals in self._takes[self._takes.max(axis=1) > _TRUE].tolist():
            one = self._model.proto.constraints.add().exactly_one
            one.literals.extend([literal for literal in literals if literal != _FALSE])

    def _blocks_lie_in_frames(self, label: int) -> None:
        steps = self._grid.frame_steps(label)
        inner = self._framed[~self._grid.rim.places[self._framed]]
        blocks = inner[self._has(inner, label) != _FALSE]
        holders = blocks[:, None] - steps
        corners = np.unique(holders[self._core.corners[label, holders]])
        members = self._has(corners[:, None] + steps, label)
        possible, certain = (members != _FALSE).all(axis=1), (members == _TRUE).all(axis=1)
        uncovered = ~np.isin(holders, corners[certain]).any(axis=1)
        blocks, holders = blocks[uncovered], holders[uncovered]
        wanted = possible & np.isin(corners, holders)
        corners, members = corners[wanted], members[wanted]
        frames = self._variables((self._labels[corners[:, None] + steps] == label).all(axis=1) * 1)

        for frame, literals in zip(frames.tolist(), members, strict=True):
            self._implies(frame, literals)
        its_frames = np.append(frames, _FALSE)[np.searchsorted(corners, holders)]
        its_frames[~np.isin(holders, corners)] = _FALSE
        self._clauses(np.column_stack([~self._has(blocks, label), its_frames]))

    def _rim_lies_in_shapes(self) -> None:
        grid, rim = self._grid, self._grid.rim
        blocks, every = self._framed[rim.places[self._framed]], np.arange(len(grid.frames))
        takes = self._has(blocks[:, None], every)
        choices = (blocks[:, None] + every * grid.size)[takes != _FALSE]
        if not len(choices):
            return
        holders = rim.held_by[choices]
        shapes = np.unique(holders.indices[self._core.shapes[holders.indices]])
        needs, literals = rim.needs[shapes], np.full(len(rim), _FALSE)
        labels, places = np.divmod(needs.indices, grid.size)
        members, starts = self._has(places, labels), needs.indptr
        possible = np.logical_and.reduceat(members != _FALSE, starts[:-1])
        literals[shapes[np.logical_and.reduceat(members == _TRUE, starts[:-1])]] = _TRUE
        uncovered = holders @ (literals == _TRUE) == 0
        holders = holders[uncovered]
        wanted = np.flatnonzero(possible & np.isin(shapes, holders.indices))
        hints = np.logical_and.reduceat(self._labels[places] == labels, starts[:-1])
        # Shapes that leave the same choices open share a variable.
        variables: dict[bytes, int] = {}
        for row in wanted.tolist():
            own = members[starts[row] : starts[row + 1]]
            if (key := own[own != _TRUE].tobytes()) not in variables:
                variables[key] = int(self._variables(hints[row : row + 1] * 1)[0])
                self._implies(variables[key], own)
            literals[shapes[row]] = variables[key]
        for row, taken in enumerate(takes[takes != _FALSE][uncovered].tolist()):
            own = literals[holders.indices[holders.indptr[row] : holders.indptr[row + 1]]]
            self._clauses(np.append(~taken, np.unique(own))[None])

    def _remnants_follow(self, remnants: Ints) -> None:
        """A remnant has an inner neighbour's label, unless it forbids all of theirs."""
        grid = self._grid
        beside, inner = grid.inner_neighbours(remnants)
        remnant, side = np.nonzero(inner)
        every = np.arange(len(grid.frames))
        forbidden = self._has(beside[remnant, side, None], every)
        forbidden[grid.permitted[:, remnants[remnant]].T] = _FALSE
        for label in every.tolist():
            offers = np.where(inner, self._has(beside, label), _FALSE)[remnant]
            self._clauses(
                np.column_stack([~self._has(remnants[remnant], label), offers, forbidden])
            )

    def _has(self, places: Ints, label: int | Ints) -> Ints:
        """The literals that say whether these places have the label."""
        row = np.searchsorted(self._places, places) % len(self._places)
        held = np.where(self._labels[places] == label, _TRUE, _FALSE)
        return np.where(self._places[row] == places, self._takes[row, label], held)

    def _variables(self, hints: Ints, most: int = 1) -> Ints:
        for _ in hints:
            self._model.proto.variables.add().domain.extend([0, most])
        self._hints += hints.tolist()
        return np.arange(len(self._hints) - len(hints), len(self._hints))

    def _implies(self, literal: int, literals: Ints) -> None:
        implication = self._model.proto.constraints.add()
        implication.enforcement_literal.append(literal)
        implication.bool_and.literals.extend(literals[literals != _TRUE].tolist())

    def _clauses(self, rows: Ints) -> None:
        for literals in rows[(rows != _TRUE).all(axis=1)]:
            clause = self._model.proto.constraints.add().bool_or
            clause.literals.extend([*literals[literals != _FALSE].tolist(), _FALSE])

    def _linear(self, variables: Ints, terms: Floats, least: int, most: int) -> None:
        row = self._model.proto.constraints.add().linear
        row.vars.extend(variables.tolist())
        row.coeffs.extend(terms.astype(np.int64).tolist())
        row.domain.extend([least, most])
