"""Enumerating the solutions of one part with CP-SAT, on the asymmetric representatives model.

One worker only: with more, CP-SAT skips solutions and still reports that it has seen them all.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from cpcuts.base.arrays import Ints
from cpcuts.base.budget import Budget
from cpcuts.cuts.exact.direct_cpsat import PLAIN_SEARCH, NativeModel
from cpcuts.cuts.exact.direct_model import (
    Assignment,
    connect_by_euler_number,
    fits_by_representative,
)
from cpcuts.cuts.exact.direct_remnants import are_connected
from cpcuts.cuts.exact.parameters import DEFAULTS
from cpcuts.cuts.problem import REMNANT
from cpcuts.enumeration.parts import Decision, Part
from cpcuts.milp.cpsat import run_cp_sat
from cpcuts.milp.program import ABSENT, Program

# From a way to ask whether a variable is set, to each block's label.
Reader = Callable[[Callable[[int], bool]], list[int]]


@dataclass(frozen=True, eq=False)
class Listing:
    """Solutions, one a row. A block's label is the lowest block of its cut, or `REMNANT`."""

    labels: Ints
    complete: bool


def list_part(
    part: Part, remnants: int, most: int, budget: Budget, **solver_options: Any
) -> Listing:
    """At most `most` solutions of a part, on the block-to-cut model."""
    problem = part.problem
    if not fits_by_representative(problem, DEFAULTS.direct.max_pair_rows):
        return Listing(np.empty((0, len(problem)), dtype=np.int64), complete=False)
    model = Assignment.by_representative(problem)
    model.limit_remnants(remnants)
    if problem.rules.connected:
        connect_by_euler_number(model)
    for decision in part.decisions:
        _impose(model, decision)
    program = model.builder.build()
    found = list_program(program, _reader(model), len(problem), most, budget, **solver_options)
    if problem.rules.connected and len(found.labels):
        return Listing(found.labels[are_connected(problem, found.labels)], found.complete)
    return found


def list_program(
    program: Program, read: Reader, blocks: int, most: int, budget: Budget, **solver_options: Any
) -> Listing:
    """At most `most` solutions of a program whose variables the labels determine."""
    recorder, status = _Recorder(read, most), cp_model.UNKNOWN
    native = NativeModel.of(program, budget)
    if native is not None:
        solver_options = PLAIN_SEARCH | solver_options | {"enumerate_all_solutions": True}
        _, status = run_cp_sat(native.model, budget, recorder, **solver_options)
    labels = np.array(recorder.solutions, dtype=np.int64).reshape(-1, blocks)
    finished = status in (cp_model.OPTIMAL, cp_model.INFEASIBLE)
    return Listing(labels, finished and len(labels) < most)


class _Recorder(cp_model.CpSolverSolutionCallback):
    def __init__(self, read: Reader, most: int) -> None:
        super().__init__()
        self.solutions: list[list[int]] = []
        self._read, self._most = read, most

    def on_solution_callback(self) -> None:
        if len(self.solutions) < self._most:
            self.solutions.append(self._read(self.SolutionBooleanValue))
        if len(self.solutions) == self._most:
            self.stop_search()


def _reader(model: Assignment) -> Reader:
    """Copying a whole solution costs as much as finding it, so ask only about the cuts in use."""
    variables: list[dict[int, int]] = [{} for _ in range(len(model.problem))]
    for block, cut, variable in np.column_stack([model.block, model.cut, model.member]).tolist():
        variables[block][cut] = variable

    def read(is_set: Callable[[int], bool]) -> list[int]:
        labels, cuts = [], list[int]()
        for block, choices in enumerate(variables):
            for label in reversed(cuts):
                if label in choices and is_set(choices[label]):
                    break
            else:
                label = block if is_set(choices[block]) else REMNANT
                if label == block:
                    cuts.append(block)
            labels.append(label)
        return labels

    return read


def _impose(model: Assignment, decision: Decision) -> None:
    """Any decision but a fixed cut, whose blocks have left the problem."""
    blocks, constrain = decision.blocks, model.builder.constrain
    cuts = blocks[:1] if decision.whole else model.cut[model.block == blocks[0]]
    inside = model.at(blocks, cuts[:, None])
    if decision.whole:
        others = np.setdiff1d(model.member[model.cut == cuts[0]], inside)
        constrain("not this cut", (inside, 1), (others[None], -1), upper=len(blocks) - 1)
    elif decision.holds:
        first = np.broadcast_to(inside[:, :1], inside.shape)
        constrain("together", (first[:, 1:].ravel(), 1), (inside[:, 1:].ravel(), -1), upper=0)
        constrain("together", (model.remnant[blocks], 1), upper=0)
    else:
        possible = inside[(inside != ABSENT).all(axis=1)]
        constrain("not together", (possible, 1), upper=len(blocks) - 1)
