"""A CP-SAT model as a file for other solvers: free MPS, CPLEX's LP format, or its own protobuf.

OR-Tools' writers of MPS and LP keep six digits of a coefficient, which would change the optimum.
"""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from ortools.sat.python import cp_model

from cpcuts.base.arrays import Floats
from cpcuts.base.files import atomic
from cpcuts.errors import InputError, require

_OWN_FORMAT = (".pb", ".pbtxt", ".txt")
_NOT_LINEAR = "MPS and LP hold only linear models. Restate it, or write a .pb or a .pbtxt file."


@dataclass(frozen=True, eq=False)
class LinearObjective:
    """A model's objective, `value @ x + offset`. `sign` is 1 to maximise it, and -1 to minimise."""

    value: Floats
    offset: float
    sign: int

    @classmethod
    def of(cls, model: cp_model.CpModel) -> Self | None:
        proto, value = model.proto, np.zeros(len(model.proto.variables))
        terms: Any
        if proto.has_floating_point_objective():
            terms = proto.floating_point_objective
            scale, sign = 1.0, 1 if terms.maximize else -1
        elif proto.has_objective():
            terms = proto.objective
            scale = terms.scaling_factor or 1.0
            sign = 1 if scale < 0 else -1
        else:
            return None
        np.add.at(value, np.array([*terms.vars], dtype=int), scale * np.array([*terms.coeffs]))
        return cls(value, scale * terms.offset, sign)

    def at(self, point: Floats) -> float:
        return math.fsum(self.value * point) + self.offset


class _Row(NamedTuple):
    name: str
    terms: Mapping[int, float]
    sense: Literal["<=", "=", ">="]
    side: float


def write_model(model: cp_model.CpModel, path: Path, row_scales: Mapping[int, float]) -> None:
    """The suffix names the format. In MPS and LP, constraints are multiplied by `row_scales`."""
    suffix = path.suffix.lower()
    require(
        suffix in (".mps", ".lp", *_OWN_FORMAT),
        f"{path} names no format. End it in .mps or .lp, or for CP-SAT's own in .pb or .pbtxt.",
    )
    linear = None if suffix in _OWN_FORMAT else _LinearModel(model, row_scales)
    with atomic(path) as scratch:
        if linear is not None:
            with scratch.open("w", encoding="ascii", newline="\n") as file:
                lines = linear.mps() if suffix == ".mps" else linear.lp()
                file.writelines(line + "\n" for line in lines)
        elif suffix != ".pb":
            scratch.write_text(str(model.proto), encoding="utf-8")
        else:
            scratch.touch()  # For the reason, if the file cannot be written.
            if not model.export_to_file(str(scratch)):
                raise OSError("CP-SAT could not write it")


class _LinearModel:
    """Clauses become rows, and a constraint that is enforced by literals takes a big M."""

    def __init__(self, model: cp_model.CpModel, row_scales: Mapping[int, float]) -> None:
        proto = model.proto
        self.names = _legal_names((each.name for each in proto.variables), "x")
        self.bounds = []
        for name, variable in zip(self.names, proto.variables, strict=True):
            domain = [*variable.domain]
            require(len(domain) == 2, f"The variable {name} has gaps in its domain. {_NOT_LINEAR}")
            self.bounds.append(domain)
        require(not len(proto.assumptions), f"The model has assumptions. {_NOT_LINEAR}")
        none = LinearObjective(np.zeros(len(self.names)), 0.0, 1)
        self.objective = LinearObjective.of(model) or none
        rows = [
            row
            for number, constraint in enumerate(proto.constraints)
            for row in self._rows(constraint, number, row_scales.get(number, 1))
        ]
        names = _legal_names((row.name for row in rows), "row")
        self.rows = [row._replace(name=name) for row, name in zip(rows, names, strict=True)]

    def mps(self) -> Iterator[str]:
        objective = self.objective
        yield from ("NAME cpcuts", "OBJSENSE", "    MAX" if objective.sign > 0 else "    MIN")
        yield from ("ROWS", " N  objective_")
        columns = [[f"objective_ {value!r}"] for value in objective.value.tolist()]
        for row in self.rows:
            yield f" {'L' if row.sense == '<=' else 'E' if row.sense == '=' else 'G'}  {row.name}"
            for variable, weight in row.terms.items():
                columns[variable].append(f"{row.name} {weight!r}")
        yield from ("COLUMNS", "    MARKER 'MARKER' 'INTORG'")
        for name, entries in zip(self.names, columns, strict=True):
            yield from (f"    {name} {entry}" for entry in entries)
        yield from ("    MARKER 'MARKER' 'INTEND'", "RHS")
        if objective.offset:
            yield f"    RHS objective_ {-objective.offset!r}"
        yield from (f"    RHS {row.name} {row.side!r}" for row in self.rows if row.side)
        yield "BOUNDS"
        for name, (lower, upper) in zip(self.names, self.bounds, strict=True):
            yield from (f" LO BOUND {name} {lower}", f" UP BOUND {name} {upper}")
        yield "ENDATA"

    def lp(self) -> Iterator[str]:
        objective = self.objective
        yield from ("Maximize" if objective.sign > 0 else "Minimize", " objective_:")
        values = enumerate(objective.value.tolist())
        yield from self._sum({variable: value for variable, value in values if value})
        if objective.offset:
            yield f"  {objective.offset:+}"
        yield "Subject To"
        for row in self.rows:
            *lines, last = f" {row.name}:", *self._sum(row.terms)
            yield from (*lines, f"{last} {row.sense} {row.side!r}")
        yield "Bounds"
        for name, (lower, upper) in zip(self.names, self.bounds, strict=True):
            yield f" {lower} <= {name} <= {upper}"
        yield from ("Generals", *(f" {name}" for name in self.names), "End")

    def _sum(self, terms: Mapping[int, float], per_line: int = 4) -> Iterator[str]:
        """Some readers limit a line's length, and none takes a sum with no term."""
        words = [f"{weight:+} {self.names[each]}" for each, weight in (terms or {0: 0}).items()]
        for start in range(0, len(words), per_line):
            yield "  " + " ".join(words[start : start + per_line])

    def _rows(self, constraint: Any, number: int, scale: float) -> Iterator[_Row]:
        enforced, constant = _count_of(constraint.enforcement_literal)
        conditions = len(constraint.enforcement_literal) - constant
        name = constraint.name or "added"
        terms, domain = _as_linear(constraint, f"Constraint {constraint.name or number}")
        least = sum(w * self.bounds[each][w < 0] for each, w in terms.items())
        most = sum(w * self.bounds[each][w > 0] for each, w in terms.items())
        intervals = zip(domain[::2], domain[1::2], strict=True)
        reachable = [(low, high) for low, high in intervals if low <= most and high >= least]
        require(
            len(reachable) < 2,
            f"Constraint {constraint.name or number} leaves a gap, as != does. {_NOT_LINEAR}",
        )
        low, high = reachable[0] if reachable else (most + 1, most + 1)
        sides: list[Any] = [(">=", low, least)] * (low > least)
        sides += [("<=", high, most)] * (high < most)
        if low == high and sides and not enforced and not conditions:
            sides = [("=", low, low)]
        for sense, side, extreme in sides:
            # Each condition that fails moves the side as far as the sum can ever go.
            big_m, row = extreme - side, Counter(terms)
            row.update({each: big_m * weight for each, weight in enforced.items()})
            scaled = {each: scale * weight for each, weight in row.items() if weight}
            yield _Row(name, scaled, sense, scale * (side + big_m * conditions))


def _as_linear(constraint: Any, what: str) -> tuple[Counter[int], list[int]]:
    """Its terms, and the domain of their sum."""
    if constraint.has_linear():
        terms = Counter[int]()
        for variable, weight in zip(constraint.linear.vars, constraint.linear.coeffs, strict=True):
            terms[variable] += weight
        return terms, [*constraint.linear.domain]
    for kind in ("bool_or", "bool_and", "at_most_one", "exactly_one"):
        if getattr(constraint, f"has_{kind}")():
            literals = getattr(constraint, kind).literals
            (terms, constant), count = _count_of(literals), len(literals)
            least = {"bool_and": count, "at_most_one": 0}.get(kind, 1)
            most = max(count, least) if kind.startswith("bool") else 1
            return terms, [least - constant, most - constant]
    kinds = (name[4:] for name in dir(constraint) if name.startswith("has_"))
    kind = next((kind for kind in kinds if getattr(constraint, f"has_{kind}")()), "empty")
    raise InputError(f"{what} is of the kind {kind}. {_NOT_LINEAR}")


def _count_of(literals: Iterable[int]) -> tuple[Counter[int], int]:
    """How many of these literals are true, as terms and a constant."""
    terms, constant = Counter[int](), 0
    for literal in literals:
        terms[max(literal, ~literal)] += 1 if literal >= 0 else -1
        constant += literal < 0
    return terms, constant


def _legal_names(names: Iterable[str], stem: str, longest: int = 80) -> list[str]:
    """Distinct names of letters, digits and underscores, that no reader takes for a keyword.

    One that the format could misread, such as `end`, `inflow` or `e1`, gets the stem before it.
    """
    legal, taken = [], {"objective_"}
    for number, name in enumerate(names):
        name = re.sub(r"\W", "_", name, flags=re.ASCII)[:longest] or str(number)
        is_safe = "_" in name and not re.match(r"(?i)[\d_]|e[\de]|inf|nan", name)
        name = name if is_safe else f"{stem}_{name}"
        while name in taken:
            name += f"_{number}"
        taken.add(name)
        legal.append(name)
    return legal
