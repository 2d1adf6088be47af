"""Values for a blast that has no prices: from cut-off grades, or from its own ore and waste."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from itertools import combinations
from typing import Any, Self

import numpy as np

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.base.conversion import convert
from cpcuts.digging.options import DESTINATION_KEYS, Named
from cpcuts.errors import InputError, Message, require
from cpcuts.io.blockmodel.amounts import no_grade_warning
from cpcuts.io.blockmodel.blocks import ImportedModel
from cpcuts.io.entries import keys_of, table_of
from cpcuts.io.project.limits import accepted, with_remarks
from cpcuts.io.tables.names import names_a_plant
from cpcuts.io.tables.text import Remarks
from cpcuts.mine.model import BlockModel, Destination

_DUMP = "dump"
_USUAL_NAMES = {
    1: ("plant",),
    2: ("low_grade", "high_grade"),
    3: ("low_grade", "medium_grade", "high_grade"),
}


@dataclass(frozen=True, eq=False)
class Cutoffs:
    """Rising grades, each the least that its plant takes of the rock that it accepts.

    Attributes:
        plants, dumps: The blocks that each accepts. The dump that accepts fewest comes first.
        tie_break: What a tonne costs at another dump than its own, as a share of the top cut-off.
    """

    grades: tuple[float, ...]
    plants: dict[str, Bools]
    dumps: dict[str, Bools]
    tie_break: float = 0.001

    @classmethod
    def of(cls, given: Sequence[Named[float]], rules: "_DestinationRules") -> Self:
        rising = sorted(given, key=lambda cutoff: cutoff.amount)
        usual = _USUAL_NAMES.get(len(rising)) or [f"ore_{n + 1}" for n in range(len(rising))]
        names = [cutoff.name or name for cutoff, name in zip(rising, usual, strict=True)]
        require(
            len({_DUMP, *map(str.casefold, names)}) == len(names) + 1,
            f"The cut-offs name {', '.join(names)}. Each needs a name of its own, and not 'dump', "
            "which takes what lies below them all.",
        )
        grades = tuple(cutoff.amount for cutoff in rising)
        plants = {name: rules.accepted(name) for name in names}
        pairs = combinations(zip(grades, plants.values(), strict=True), 2)
        for (grade, blocks), (other_grade, other_blocks) in pairs:
            require(
                grade < other_grade or not (blocks & other_blocks).any(),
                Message("{--cutoff:{grade:g}} is given twice. ", grade=grade)
                + "Each destination needs its own grade, or its own rock in 'accepts'.",
            )
        return cls(grades, plants, rules.dumps(names))

    @property
    def destinations(self) -> tuple[Destination, ...]:
        return tuple(Destination(name, name in self.plants) for name in self.dumps | self.plants)

    def margins(self, grade: Floats) -> Floats:
        """What a tonne earns at each destination: its grade less each of its cut-offs up to there.

        So a block on the wrong side of a cut-off costs its tonnes times its distance from it.
        """
        at_dumps, at_plants = _by_block(self.dumps), _by_block(self.plants)
        excess = (np.nan_to_num(grade)[:, None] - np.array(self.grades)) * at_plants
        is_other = at_dumps.cumsum(axis=1) > 1
        dumped = np.where(is_other, -self.tie_break * (abs(self.grades[-1]) or 1), 0.0)
        margins = np.hstack([dumped, excess.cumsum(axis=1)])
        return np.where(np.hstack([at_dumps, at_plants]), margins, -np.inf)

    def classes(self, grade: Floats) -> Ints:
        """Where each block belongs: at the highest cut-off that it reaches, else at its dump."""
        reached = (grade[:, None] >= np.array(self.grades)) & _by_block(self.plants)
        highest = len(self.dumps) + len(self.plants) - 1 - reached[:, ::-1].argmax(axis=1)
        return np.where(reached.any(axis=1), highest, _by_block(self.dumps).argmax(axis=1))

    def in_words(self, element: str) -> str:
        pairs = zip(self.plants, self.grades, strict=True)
        listed = ", ".join(f"{name} from {grade:g}" for name, grade in pairs)
        listed += ", each for the rock that it accepts" * (not _by_block(self.plants).all())
        summed = ", summed over each cut-off up to its destination's" * (len(self.grades) > 1)
        waste = f" Waste belongs at the first of {', '.join(self.dumps)} that accepts it."
        return (
            f"Ore is told by {element}: {listed}. A block's value is its tonnes times its grade "
            f"less the cut-off{summed}, and 0 at the dump. It is metal, not money."
        ) + waste * (len(self.dumps) > 1)


def _by_block(accepted: Mapping[str, Bools]) -> Bools:
    return np.column_stack(list(accepted.values()))


class _DestinationRules:
    """What [dig.destinations] and [economics] say of each destination, whatever the values."""

    def __init__(self, model: BlockModel, table: Mapping[str, Any]) -> None:
        self.model, self.remarks = model, Remarks()
        self.table = {
            str(name): keys_of(entry, name, DESTINATION_KEYS)
            for name, entry in table_of(table, "destinations").items()
        }
        prices = model.prices if isinstance(model, ImportedModel) else None
        self.priced = prices.accepts if prices else {}

    def accepted(self, name: str) -> Bools:
        own = [
            (place, terms["accepts"]) for place, terms in self.table.items() if "accepts" in terms
        ]
        blocks = np.ones(len(self.model), bool)
        for place, accepts in (*self.priced.items(), *own):
            if place.casefold() == name.casefold():
                blocks &= accepted(self.model, accepts, self.remarks)
        return blocks

    def dumps(self, plants: list[str]) -> dict[str, Bools]:
        """Those that are named, and the usual one if any block would have none."""
        priced = [place.name for place in self.model.destinations if not place.is_plant]
        names = [name for name in priced if not self.priced.keys().isdisjoint(priced)]
        for name in self.table:
            known = [other.casefold() for other in (*plants, *names)]
            if name.casefold() not in known and self._is_dump(name, known):
                names.append(name)
        ore = set(map(str.casefold, plants))
        dumps = {name: self.accepted(name) for name in names if name.casefold() not in ore}
        is_short = not dumps or not _by_block(dumps).any(axis=1).all()
        if is_short and _DUMP not in map(str.casefold, dumps):
            dumps[_DUMP] = self.accepted(_DUMP)
        return dict(sorted(dumps.items(), key=lambda dump: dump[1].sum()))

    def _is_dump(self, name: str, known: list[str]) -> bool:
        """Any other name is refused later, as that of no destination."""
        terms = self.table[name]
        if "plant" in terms:
            return not convert("plant", terms["plant"], bool)
        if (is_plant := names_a_plant(name)) is not None:
            return not is_plant and ("accepts" in terms or name.casefold() == _DUMP)
        if "accepts" not in terms or get_close_matches(name.casefold(), [*known, _DUMP]):
            return False
        self.remarks.warn(
            f"'{name}' has no cut-off, and was taken for a dump. If it is one, give it "
            "plant = false. If not, give it a cut-off."
        )
        return True


def with_values(
    model: BlockModel, cutoffs: Sequence[Named[float]], destinations: Mapping[str, Any]
) -> BlockModel:
    """Valued by these cut-offs, else by the model's values, its cut-off, or its destinations.

    `destinations` is the [dig.destinations] table.
    """
    if not cutoffs and model.values is None and model.cutoff is not None:
        cutoffs = [Named(None, model.cutoff)]
    if not cutoffs:
        return _with_tonnes_as_value(model) if model.values is None else model
    rules = _DestinationRules(model, destinations)
    return with_remarks(_with_cutoffs(model, Cutoffs.of(cutoffs, rules)), rules.remarks)


def _with_cutoffs(model: BlockModel, cutoffs: Cutoffs) -> BlockModel:
    """The model with the cut-offs' destinations and values in place of any that it had."""
    if model.grade is None:
        raise InputError(Message("{--cutoff} needs a grade. Name one with {--grade}."))
    element, grade = next(iter(model.grades)), np.nan_to_num(model.grade)
    realisations = model.realisations
    if realisations is not None:
        realisations = (
            realisations.valued(lambda grades: cutoffs.margins(grades[element]))
            if element in realisations.grades
            else replace(realisations, margins=None)
        )
    # What the reader said of ore, waste and values was said without these cut-offs.
    notes = [note for note in model.notes if "cutoff" not in Message.of(note).options]
    notes.append(cutoffs.in_words(element))
    answered = model.value_warnings if isinstance(model, ImportedModel) else ()
    warnings = [text for text in model.warnings if "cutoff" not in Message.of(text).options]
    warnings = [text for text in warnings if text not in answered]
    if model.values is not None or model.given_destination is not None:
        notes.append("The cut-offs stand in place of the model's own values and destinations.")
    if np.isnan(model.grade).all():
        warnings.append(no_grade_warning(element))
    elif cutoffs.grades[0] > grade.max() or cutoffs.grades[-1] <= grade.min():
        warnings.append(
            f"{element} runs from {grade.min():.4g} to {grade.max():.4g}, so every block is on one "
            + Message("side of every cut-off. Give {--cutoff} in the unit of the grade.")
        )
    return replace(
        model,
        destinations=cutoffs.destinations,
        values=model.tonnes[:, None] * cutoffs.margins(grade),
        given_destination=cutoffs.classes(model.grade),
        cutoff=cutoffs.grades[0],
        realisations=realisations,
        notes=tuple(notes),
        warnings=tuple(warnings),
    )


def _with_tonnes_as_value(model: BlockModel) -> BlockModel:
    """For a model that only says where each block should go: move the fewest tonnes from there."""
    if model.given_destination is None:
        raise InputError(
            f"Nothing in {model.title} tells ore from waste. "
            + Message("Give {--cutoff} with a grade, {--value} with a column for each destination")
            + ", or prices under [economics] in a project file."
        )
    as_given = model.given_destination[:, None] == np.arange(len(model.destinations))
    note = Message(
        "There are no values, so the value is the tonnes that go where the model's own column "
        "sends them. To weigh them by grade, give {--cutoff}."
    )
    return replace(model, values=model.tonnes[:, None] * as_given, notes=(*model.notes, note))
