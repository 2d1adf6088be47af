"""The frame model on CP-SAT: a Boolean for each block and label, and one for each frame.

A frame implies its label at all of its places, and a block's label implies one of its frames.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.base.tolerances import PROOF_TOLERANCE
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
        self._remnants_follow(active[core.grid.depth[active] > 0])

    def keep_limits(self, violation: float = 0.0) -> None:
        """The limits may be missed by `violation`, and lowering that then comes before value."""
        grid, places, steps = self._grid, self._places, self._parameters.violation_steps
        held = grid.weights[:, self._labels[places], places]
        slacks = grid.rhs - grid.activity(self._labels)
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
        table, finest = costs.table, self._parameters.multiplier_step
        if table is None:
            return
        for block in self._framed[costs.least_costs[self._framed] > 0].tolist():
            multipliers = table.of_block(block)
            entries = np.flatnonzero(multipliers)
            literals = self._has(block + table.steps[entries], table.labels[entries])
            certain = multipliers[entries[literals == _TRUE]].sum()
            rhs = costs.least_costs[block] * (1 - PROOF_TOLERANCE) - certain
            if rhs > finest:
                step = max(finest, rhs / self._parameters.most_steps)
                terms = np.ceil(np.minimum(multipliers[entries[literals > _TRUE]], rhs) / step)
                self._linear(literals[literals > _TRUE], terms, math.floor(rhs / step), _HIGHEST)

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
        blocks = self._framed[self._has(self._framed, label) != _FALSE]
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
            implication = self._model.proto.constraints.add()
            implication.enforcement_literal.append(frame)
            implication.bool_and.literals.extend(literals[literals != _TRUE].tolist())
        its_frames = np.append(frames, _FALSE)[np.searchsorted(corners, holders)]
        its_frames[~np.isin(holders, corners)] = _FALSE
        self._clauses(np.column_stack([~self._has(blocks, label), its_frames]))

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

    def _clauses(self, rows: Ints) -> None:
        for literals in rows[(rows != _TRUE).all(axis=1)]:
            clause = self._model.proto.constraints.add().bool_or
            clause.literals.extend([*literals[literals != _FALSE].tolist(), _FALSE])

    def _linear(self, variables: Ints, terms: Floats, least: int, most: int) -> None:
        row = self._model.proto.constraints.add().linear
        row.vars.extend(variables.tolist())
        row.coeffs.extend(terms.astype(np.int64).tolist())
        row.domain.extend([least, most])
