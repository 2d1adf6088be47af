"""The frame model on CP-SAT: a variable for each block and label, and one for each frame."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from cpcuts.base.arrays import Floats, Ints
from cpcuts.base.budget import Budget
from cpcuts.milp.cpsat import run_cp_sat
from cpcuts.regions.core import Core
from cpcuts.regions.regrets import Regrets

# Literals are CP-SAT's own: variable v is v, and its negation is ~v. Variable 0 is always true.
_TRUE, _FALSE = 0, ~0
_LOWEST, _HIGHEST = -(2**62), 2**62
# A sum is measured in at most this many steps, which keeps CP-SAT's integers far from overflow.
_MOST_STEPS = 2**40
_PRICE_STEP = 2**-24
_EXCESS_STEPS = 64
# CP-SAT's deterministic seconds run slow, and leave out building the model and much of presolve.
_WORK_PER_SECOND, _WORK_PER_ROW = 2.5, 1e-4


@dataclass(frozen=True, eq=False)
class Mend:
    """The best labels found for some places, if any, and the most that any could gain.

    `most_gain` is minus infinity if no labels are valid. `work` is in about a core's seconds.
    """

    labels: Ints | None
    most_gain: float
    work: float
    finished: bool


class FrameModel:
    """The core's choices at some places, while all other places keep their labels."""

    def __init__(self, core: Core, labels: Ints, places: Ints) -> None:
        """`places` are sorted."""
        self._core, self._ground, self._labels, self._places = core, core.ground, labels, places
        self._model = cp_model.CpModel()
        self._hints = [1]
        self._model.new_int_var(1, 1, "")
        self._steps_of_excess: list[int] = []
        choices, held = core.choices[:, places].T, core.ground.chosen(labels[places]).T
        open_choices = choices & (choices.sum(axis=1, keepdims=True) > 1)
        self._takes = np.where(choices, _TRUE, _FALSE)
        self._takes[open_choices] = self._variables(held[open_choices].astype(np.int64))
        near = core.ground.around(places)
        self._unsure = near[core.unsure[near]]

        self._each_block_has_one_label()
        for label in range(len(core.ground.frames)):
            self._blocks_lie_in_frames(label)
        self._remnants_follow()

    def keep_limits(self, excess: float = 0.0) -> None:
        """With an `excess`, the limits may be missed by as much, and less comes before value."""
        ground, places = self._ground, self._places
        held = ground.weights[:, self._labels[places], places]
        left = ground.room - ground.used(self._labels)
        for weights, here, spare, leeway in zip(
            ground.weights, held, left, ground.leeway, strict=True
        ):
            changes = (weights[:, places] - here).T[self._takes > _TRUE]
            # Rounding down loses no valid labels, and lets in none beyond the leeway.
            step = leeway / (2 * len(places)) or 1.0
            variables, terms = self._takes[self._takes > _TRUE], np.floor(changes / step)
            if excess:
                slice_of_excess = excess / _EXCESS_STEPS
                missed = np.array([math.ceil(max(-spare, 0) / slice_of_excess)])
                self._steps_of_excess += self._variables(missed, most=2 * _EXCESS_STEPS).tolist()
                variables = np.append(variables, self._steps_of_excess[-1])
                terms = np.append(terms, -math.ceil(slice_of_excess / step))
            most = np.clip((spare + leeway / 2) / step, _LOWEST / 2, _HIGHEST / 2)
            self._linear(variables, terms, _LOWEST, math.floor(most))

    def add_price_cuts(self, regrets: Regrets) -> None:
        """Each block owes at least its fee. With these rows, the LP is as tight as the prices."""
        table = regrets.table
        if table is None:
            return
        blocks = self._unsure[(self._ground.depth[self._unsure] == 0)]
        for block in blocks[regrets.fees[blocks] > 0].tolist():
            prices = table.of_block(block)
            entries = np.flatnonzero(prices)
            literals = self._has(block + table.steps[entries], table.labels[entries])
            due = regrets.fees[block] * (1 - 1e-9) - prices[entries[literals == _TRUE]].sum()
            if due > _PRICE_STEP:
                step = max(_PRICE_STEP, due / _MOST_STEPS)
                terms = np.ceil(np.minimum(prices[entries[literals > _TRUE]], due) / step)
                self._linear(literals[literals > _TRUE], terms, math.floor(due / step), _HIGHEST)

    def hint(self) -> None:
        """Start from the labels in hand."""
        self._model.proto.solution_hint.vars.extend(range(len(self._hints)))
        self._model.proto.solution_hint.values.extend(self._hints)

    def solve(
        self, budget: Budget, precision: float, work: float = math.inf, **parameters: Any
    ) -> Mend:
        """Maximise the gain over the labels in hand, to within `precision`."""
        values = self._ground.values[:, self._places].T
        held = values[np.arange(len(values)), self._labels[self._places]]
        variables = self._takes[self._takes > _TRUE]
        gains = (values - held[:, None])[self._takes > _TRUE]
        step = max(precision / (2 * len(self._places)), np.abs(gains).sum() / _MOST_STEPS)
        # CP-SAT minimises. Gains are rounded up, so that its bound holds for the true ones.
        costs = -np.ceil(gains / step).astype(np.int64)
        fines = [int(np.abs(costs).sum()) + 1] * len(self._steps_of_excess)
        proto = self._model.proto
        proto.objective.vars.extend(variables.tolist() + self._steps_of_excess)
        proto.objective.coeffs.extend(costs.tolist() + fines)
        solver, status = run_cp_sat(
            self._model,
            budget,
            max_deterministic_time=work / _WORK_PER_SECOND,
            absolute_gap_limit=precision / 2 / step,
            # In 9.15 this step of presolve loses solutions when coefficients are large.
            presolve_inclusion_work_limit=0,
            **parameters,
        )
        work = _WORK_PER_SECOND * solver.deterministic_time + _WORK_PER_ROW * len(proto.constraints)
        finished = status in (cp_model.OPTIMAL, cp_model.INFEASIBLE)
        if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return Mend(None, -math.inf if finished else math.inf, work, finished)
        truths = np.array([*solver.response_proto.solution, 0])
        most_gain = math.inf if fines else -solver.best_objective_bound * step
        return Mend(truths[self._takes].argmax(axis=1), most_gain, work, finished)

    def _each_block_has_one_label(self) -> None:
        for literals in self._takes[self._takes.max(axis=1) > _TRUE].tolist():
            one = self._model.proto.constraints.add().exactly_one
            one.literals.extend([literal for literal in literals if literal != _FALSE])

    def _blocks_lie_in_frames(self, label: int) -> None:
        ground, steps = self._ground, self._ground.steps(label)
        blocks = self._unsure[ground.depth[self._unsure] == 0]
        blocks = blocks[self._has(blocks, label) != _FALSE]
        holders = blocks[:, None] - steps
        corners = np.unique(holders[self._core.corners[label, holders]])
        members = self._has(corners[:, None] + steps, label)
        possible, certain = (members != _FALSE).all(axis=1), (members == _TRUE).all(axis=1)
        in_doubt = ~np.isin(holders, corners[certain]).any(axis=1)
        blocks, holders = blocks[in_doubt], holders[in_doubt]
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

    def _remnants_follow(self) -> None:
        """If a leader has a label that the remnant permits, the remnant has some leader's label."""
        ground = self._ground
        remnants = self._unsure[ground.depth[self._unsure] > 0]
        beside, leads = ground.leaders(remnants)
        remnant, side = np.nonzero(leads)
        every = np.arange(len(ground.frames))
        excuses = self._has(beside[remnant, side, None], every)
        excuses[ground.permitted[:, remnants[remnant]].T] = _FALSE
        for label in every.tolist():
            offers = np.where(leads, self._has(beside, label), _FALSE)[remnant]
            self._clauses(np.column_stack([~self._has(remnants[remnant], label), offers, excuses]))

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
